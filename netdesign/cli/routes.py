"""`netdesign routes`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from netdesign.cli import options
from netdesign.cli.reading import with_reader_options


@with_reader_options
def command(
    instance: options.InstanceArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A backbone: a result file, or a design.")],
    *,
    demand: Annotated[
        tuple[str, str] | None,
        typer.Option("--demand", metavar="NODE NODE", help="Show this demand's paths and shares instead."),
    ] = None,
    period: Annotated[
        int | None, typer.Option("--period", metavar="N", help="From 1. By default each row shows its worst.")
    ] = None,
    failure: Annotated[
        str | None,
        typer.Option(
            "--failure", metavar="ID", help="Show the new routing after this link, node or risk group fails."
        ),
    ] = None,
    as_json: options.JsonOption = False,
    reader: dict[str, Any],
) -> None:
    """Show a backbone's link loads and the traffic that survives each failure, or one demand's paths."""
    from netdesign.io.read import read

    backbone = read(instance, **reader)

    from netdesign.api.route import route
    from netdesign.results.text import table_text

    routes = route(backbone, result)
    if demand is not None:
        tables = {"paths": routes.paths(*demand, period, failure)}
    elif failure is not None:
        tables = {"loads": routes.loads(period, failure)}
    else:
        tables = {"loads": routes.loads(period), "failures": routes.failures(period)}
    if as_json:
        print(json.dumps(tables, indent=1, allow_nan=False))
        return
    print("\n\n".join(table_text(name, list(map(_readable, rows)), None) for name, rows in tables.items()))


def _readable(record: dict[str, Any]) -> dict[str, Any]:
    shown = dict(record)
    for name, value in record.items():
        if name in ("share", "least_share", "utilization"):
            shown[name] = f"{value:6.1%}"
        elif isinstance(value, bool):
            shown[name] = "yes" if value else "no"
        elif isinstance(value, list):
            shown[name] = " > ".join(value) if name == "nodes" else ", ".join(value)
    return shown
