"""`netdesign verify`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from netdesign.cli import options
from netdesign.cli.reading import with_reader_options


@with_reader_options
def command(
    instance: options.InstanceArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A file from `solve --output`.")],
    *,
    edit: options.EditOption = None,
    plugin: options.PluginOption = None,
    as_json: options.JsonOption = False,
    reader: dict[str, Any],
) -> None:
    """Recheck a result's design, cost, gap and bound."""
    from netdesign.reading import read
    from netdesign.verification import verify

    with options.users_code(plugin):
        verification = verify(read(instance, **reader), result, edit=edit)
    print(json.dumps({"ok": verification.ok, **asdict(verification)}, indent=1) if as_json else verification)
    raise typer.Exit(0 if verification else options.NO_DESIGN)
