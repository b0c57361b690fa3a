"""The `netdesign` program: its commands, and how errors and warnings reach the user."""

import atexit
import functools
import gc
import io
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer

from netdesign.cli.options import BAD_INPUT, NO_DESIGN
from netdesign.version import __version__
from netdesign_models.core.errors import InputError, InputWarning, NetdesignError

COMMANDS = {
    "solve": "solve",
    "verify": "verify",
    "compare": "compare",
    "tradeoff": "tradeoff",
    "report": "report",
    "list": "listing",
    "generate": "generate",
    "convert": "convert",
    "export": "export",
    "integerize": "integerize",
    "redundancy": "redundancy",
    "routes": "routes",
    "compile": "compile",
}
"""Each command's module in this package, whose function `command` it runs."""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"netdesign {__version__}")
        raise typer.Exit


@app.callback()
def program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Telecom network design with editable models, fast heuristics and certified gaps.

    Try: netdesign solve city
    """


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Show warnings and deliberate errors as plain lines on stderr."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            try:
                command(**arguments)
            except NetdesignError as error:
                for line in str(error).splitlines():
                    print(f"error: {line}", file=sys.stderr)
                raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else NO_DESIGN) from error

    return wrapped


def _show_warning(message: Warning | str, *_place: Any, **_more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


for _name, _module in COMMANDS.items():
    _command = import_module(f"netdesign.cli.{_module}")
    _settings = getattr(_command, "CONTEXT_SETTINGS", None)
    app.command(_name, context_settings=_settings)(_reporting(_command.command))


def main() -> None:
    # Pyomo, SciPy and Numba load a great many objects that are no garbage. Searching them for some, while
    # they load and again at exit, would be a quarter of a short solve's time.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # ids may hold what the terminal's code page lacks
    app(prog_name="netdesign")
