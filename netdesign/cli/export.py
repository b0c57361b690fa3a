"""`netdesign export`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import netdesign as nd
from netdesign.cli import options
from netdesign.cli.reading import with_reader_options
from netdesign_models.core.errors import InputError


@with_reader_options
def command(
    instance: options.InstanceArgument,
    file: Annotated[Path | None, Argument(metavar="FILE", help="The model file: .lp or .mps.")] = None,
    *,
    output: Annotated[Path | None, Option(metavar="FILE", help="The same as FILE.")] = None,
    formulation: options.FormulationOption = None,
    rule: options.RuleOption = None,
    edit: options.EditOption = None,
    plugin: options.PluginOption = None,
    no_start: Annotated[bool, Option("--no-start", help="Write the model alone.")] = False,
    time_limit: options.TimeLimitOption = 5.0,
    seed: options.SeedOption = 0,
    reader: dict[str, Any],
) -> None:
    """Write the model as LP or MPS, and the heuristic's start."""
    path = file or output
    if path is None or (file and output):
        raise InputError("name one model file to write, ending in .lp or .mps")
    with options.users_code(plugin):
        case = nd.read(instance, **reader)
        written = nd.export(
            case,
            path,
            formulation=formulation,
            edit=edit,
            rules=options.parse_rules(rule),
            with_start=not no_start,
            time_limit=time_limit,
            seed=seed,
        )
    print(*(f"wrote {each}" for each in written), sep="\n")
    if len(written) == 1 and not no_start:
        print("warning: the heuristic found no start for this model", file=sys.stderr)
