"""`netdesign verify`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import netdesign as nd
from netdesign.cli import options
from netdesign.cli.reading import with_reader_options


@with_reader_options
def command(
    instance: options.InstanceArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A file from `solve --output`.")],
    *,
    rule: options.RuleOption = None,
    edit: options.EditOption = None,
    plugin: options.PluginOption = None,
    as_json: options.JsonOption = False,
    reader: dict[str, Any],
) -> None:
    """Recheck a result's design, cost, gap and bound."""
    with options.users_code(plugin):
        case = nd.read(instance, **reader)
        verification = nd.verify(case, result, edit=edit, rules=options.parse_rules(rule))
    print(json.dumps({"ok": verification.ok, **asdict(verification)}, indent=1) if as_json else verification)
    raise typer.Exit(0 if verification else options.NO_DESIGN)
