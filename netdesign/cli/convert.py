"""`netdesign convert`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from netdesign.cli import options
from netdesign.cli.reading import with_reader_options
from netdesign_models.core.errors import InputError


@with_reader_options
def command(
    instance: options.InstanceArgument,
    target: Annotated[
        str | None, typer.Argument(metavar="OUTPUT", help="FILE.json, FILE.xlsx, a folder, or - for stdout.")
    ] = None,
    output: Annotated[str | None, typer.Option("--output", "-o", help="Another way to give OUTPUT.")] = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help="json, csv or xlsx, where OUTPUT's ending does not say."),
    ] = None,
    result: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.json", help="Write this result's design: .csv, .graphml, .geojson or a folder."
        ),
    ] = None,
    *,
    reader: dict[str, Any],
) -> None:
    """Write an instance as JSON, CSV or a workbook, or a design as CSV, GraphML or GeoJSON."""
    from netdesign.api.result import Result
    from netdesign.io.read import read
    from netdesign.io.writing.instances import output_format, to_json, write
    from netdesign.results.tables import check_design_path, write_design

    path = target or output
    if not path or (target and output):
        raise InputError("give one output: netdesign convert INSTANCE OUTPUT")
    if to and (result or (path == "-" and to != "json")):
        raise InputError("--to does not apply here: a design goes by OUTPUT's ending, and stdout gets JSON")
    if result:
        check_design_path(path)
        options.refuse_overwriting(Path(path), instance, result)
        write_design(Result.load(result, read(instance, **reader)), path)
        typer.echo(f"wrote the design to {path}", err=True)
    elif path == "-":
        typer.echo(to_json(read(instance, **reader)).encode(), nl=False)
    else:
        format = output_format(path, to)
        if Path(path).resolve() == Path(instance).resolve() and Path(path).exists():
            raise InputError(f"cannot write {path}: it is the input of this command")
        case = read(instance, **reader)
        write(case, path, format=format)
        typer.echo(f"wrote {repr(case).strip('<>')} to {path}", err=True)
