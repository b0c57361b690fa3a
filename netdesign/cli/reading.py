"""The options that every command which reads an instance shares."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from netdesign_models.core.errors import InputError

# name: (type, flag, placeholder, help)
_OPTIONS: dict[str, tuple[Any, str, str, str]] = {
    "format": (str, "--format", "NAME", "The file's layout, where the file does not settle it."),
    "capacity": (float, "--capacity", "Q", "The capacity in a public layout; inf for none."),
    "instance": (str, "--instance", "NAME", "Which instance, in a file that holds several."),
    "capacities": (str, "--capacities", "KIND", "SNDlib link capacities: explicit or modular."),
    "sndlib_model": (str, "--sndlib-model", "CODE", "SNDlib's problem: a code or a model file."),
    "traffic": (Path, "--traffic", "PATH", "Demands by period: a CSV file, or a folder or archive."),
    "diversification": (float, "--diversification", "SHARE", "The most of a demand that a failure may hit."),
    "settings": (
        list[str],
        "--set",
        "KEY=VALUE",
        "Replace a setting, or give a layout's option. Repeatable.",
    ),
    "columns": (list[str], "--column", "TABLE.COLUMN=HEADING", "Your heading for a column. Repeatable."),
    "tables": (list[str], "--table", "TABLE=FILE", "Your file or sheet for a table. Repeatable."),
    "encoding": (str, "--encoding", "NAME", "The text's encoding, such as cp1250."),
    "decimal": (str, "--decimal", "MARK", "The decimal mark, point or comma: it settles 1,200."),
}
_PREFIX = "reader_"  # keeps them apart from a command's own parameters, such as `instance`


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reader` by the readers' options.

    The command gets those that were given as a dict, for `read(source, **reader)`.
    """

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        given = {name: arguments.pop(_PREFIX + name, None) for name in _OPTIONS}
        for name in ("settings", "columns", "tables"):
            given[name] = _assignments(name, given[name] or []) or None
        command(**arguments, reader={name: value for name, value in given.items() if value is not None})

    signature = inspect.signature(command, eval_str=True)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reader"]
    shared = [
        inspect.Parameter(
            _PREFIX + name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, typer.Option(flag, metavar=placeholder, help=text, rich_help_panel="Reading")
            ],
        )
        for name, (kind, flag, placeholder, text) in _OPTIONS.items()
    ]
    vars(wrapped)["__signature__"] = signature.replace(parameters=own + shared)
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return wrapped


def _assignments(option: str, assignments: list[str]) -> dict[str, str]:
    _, flag, form, _ = _OPTIONS[option]
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"{flag} takes {form}, not {assignment!r}")
    return dict(assignment.split("=", 1) for assignment in assignments)
