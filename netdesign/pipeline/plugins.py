"""Runs a user's Python file: an edit, or a plugin that registers heuristics and formulations."""

import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from netdesign_models.core.errors import InputError

EditFunction = Callable[[Any, Any], Any]


def load_plugin(path: str | Path) -> dict[str, Any]:
    """Run the file and return what it defines. It may import the files beside it."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    with blaming(path):
        return runpy.run_path(str(path), run_name=f"netdesign_plugin_{path.stem}")


def load_edit(path: str | Path) -> EditFunction:
    """The file's `edit(model, instance)`, whose mistakes are reported by line."""
    function = load_plugin(path).get("edit")
    if not callable(function):
        raise InputError(f"{path}: it must define a function edit(model, instance)")

    def edit(model: Any, instance: Any) -> Any:
        with blaming(Path(path)):
            return function(model, instance)

    return edit


def as_edit(edit: EditFunction | str | Path | None) -> EditFunction | None:
    if isinstance(edit, str | Path):
        return load_edit(edit)
    if edit is not None and not callable(edit):
        raise InputError(
            "edit must be a function of (model, instance), or the path of a file that defines one"
        )
    return edit


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever the user's file raises into one line that names the place."""
    try:
        yield
    except Exception as error:
        raise InputError(mistake_in(path, error) or f"{path}: {_one_line(error)}") from error


def mistake_in(path: Path, error: BaseException) -> str | None:
    """The error as a line that names its place, if it passed through that file."""
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return f"{path}, line {error.lineno}: {error.msg}"
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    return f"{path}, line {lines[-1]}: {_one_line(error)}" if lines else None


def _one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"
