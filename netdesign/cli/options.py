"""Arguments, options and exit codes that several commands share."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from netdesign_models.core.errors import InputError

NO_DESIGN = 1
BAD_INPUT = 2
INTERRUPTED = 130

InstanceArgument = Annotated[
    str,
    typer.Argument(metavar="INSTANCE", help="A file, a folder of CSV files, or a bundled example's name."),
]
FormulationOption = Annotated[
    str | None,
    typer.Option("--formulation", metavar="NAME", help="By default it is chosen for the instance."),
]
EditOption = Annotated[
    Path | None, typer.Option("--edit", metavar="FILE.py", help="A file that defines edit(model, instance).")
]
RuleOption = Annotated[
    list[str] | None,
    typer.Option("--rule", metavar="NAME=VALUE", help="A ready-made edit; `netdesign list` shows them."),
]
PluginOption = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="A file that registers heuristics or formulations."),
]
SeedOption = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of all random choices.")]
TimeLimitOption = Annotated[float, typer.Option("--time-limit", metavar="S", help="In seconds.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


def parse_rules(pairs: list[str] | None, flag: str = "--rule") -> dict[str, str]:
    """The values stay text, since an id may look like a number. A rule that is named again lists more."""
    rules: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}")
        rules[name] = f"{rules[name]},{value}" if name in rules else value
    return rules


@contextmanager
def users_code(plugins: list[Path] | None) -> Iterator[None]:
    """Load the plugins. Within the block, what a user's code prints goes to stderr, and its mistakes are
    reported by line."""
    from netdesign.pipeline.plugins import load_plugin, mistake_in

    with redirect_stdout(sys.stderr):
        for plugin in plugins or ():
            load_plugin(plugin)
        try:
            yield
        except Exception as error:
            for plugin in plugins or ():
                if mistake := mistake_in(plugin, error):
                    raise InputError(mistake) from error
            raise


def leave(code: int) -> None:
    """Exit, without waiting for work that was abandoned at the deadline."""
    from netdesign.pipeline.supervisor import work_lingers

    if work_lingers():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    raise typer.Exit(code)


def refuse_overwriting(output: Path, *inputs: str | Path | None) -> None:
    for source in filter(None, inputs):
        if output.is_file() and Path(source).is_file() and output.samefile(source):
            raise InputError(f"cannot write {output}: it is an input of this command")
