"""Writing files: all at once or not at all, and so that a spreadsheet runs nothing in them."""

import csv
import io
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from netdesign_models.core.errors import InputError

CSV_ENDINGS = (".csv", ".tsv", ".txt")

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def check_writable(path: str | Path, *, folder: bool = False) -> None:
    """Raise `InputError` now if a file, or a folder of files, could not be written at `path` later."""
    path = Path(path)
    with _writing(path):
        if path.exists() and path.is_dir() != folder:
            raise InputError(f"cannot write {path}: it is a {'file' if folder else 'folder'}")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if _is_device(path):
            return
        target = path.resolve()
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        trial = _beside(target / "trial" if target.is_dir() else target)
        trial.touch(exist_ok=False)  # permissions alone do not tell of a read-only disk
        trial.unlink()


def names_folder(path: str | os.PathLike[str]) -> bool:
    """Whether an output path stands for a folder: it is one, ends in a slash, or has no ending."""
    with _writing(Path(path)):
        return os.fspath(path).endswith(("/", os.sep)) or not Path(path).suffix or Path(path).is_dir()


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace a file, so that a reader or a crash finds either all of the old one or all of the new."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A file with the same ending to write in place of `path`, which it replaces if all goes well."""
    path = Path(path)
    check_writable(path)
    with _writing(path):
        if _is_device(path):
            yield path
            return
        target = path.resolve()  # a link stays a link
        draft = _beside(target)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_folder(path: str | Path, files: Mapping[str, str], *, stale: Iterable[str] = ()) -> None:
    """Write files that belong together, and remove the `stale` ones. Other files in the folder stay.

    A new folder appears all at once. In an existing one, no file is replaced until all are written.
    """
    path = Path(path)
    check_writable(path, folder=True)
    with _writing(path):
        target = path.resolve()
        exists = target.exists()
        drafts = _beside(target / "drafts" if exists else target)
        drafts.mkdir()
        try:
            for name, content in files.items():
                write_atomically(drafts / name, content)
            if not exists:
                drafts.replace(target)
                return
            for name in stale:
                (target / name).unlink(missing_ok=True)
            for name in files:
                (drafts / name).replace(target / name)
        finally:
            shutil.rmtree(drafts, ignore_errors=True)


def _is_device(path: Path) -> bool:
    """Such as /dev/stdout or a named pipe, which is written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}{path.suffix[:16]}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def protect(text: str) -> str:
    """Text for a CSV cell. A spreadsheet would run `=A1` as a formula, but shows `'=A1` as text."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_cell(value: Any) -> str:
    """A value as CSV holds it: None and NaN are empty, numbers are exact, text is protected."""
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value) if isinstance(value, int) else protect(str(value))


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """A CSV file. One that is not ASCII starts with a byte-order mark, without which Excel garbles it."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(csv_cell, header))
    writer.writerows(map(csv_cell, row) for row in rows)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text


def records_csv(records: Sequence[Mapping[str, Any]]) -> str:
    """A CSV file with a column for each key that any record has."""
    header = list(dict.fromkeys(key for record in records for key in record))
    return csv_text(header, ([record.get(key) for key in header] for record in records))
