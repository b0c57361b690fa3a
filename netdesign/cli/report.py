"""`netdesign report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from netdesign.cli import options
from netdesign.cli.reading import with_reader_options
from netdesign_models.core.errors import InputError

PAGES = (".html", ".htm")
PICTURES = (".png", ".svg", ".pdf")


@with_reader_options
def command(
    source: Annotated[
        str, Argument(metavar="INSTANCE|STUDY", help="The instance of a result, or the folder of a study.")
    ],
    result: Annotated[Path | None, Argument(metavar="[RESULT]", help="A saved result.")] = None,
    *,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A page (.html) or a picture (.png, .svg, .pdf); by default RESULT.html."
        ),
    ] = None,
    all_designs: Annotated[bool, Option("--all-designs", help="Draw every run of a study.")] = False,
    reader: dict[str, Any],
) -> None:
    """Draw a saved result, or a study."""
    if result is not None:
        if all_designs:
            raise InputError("--all-designs is for a study's folder, not for one result")
        output = output or result.parent / f"{result.stem}.html"
        _draw_result(source, result, output, reader)
    elif not Path(source).is_dir():
        raise InputError(f"{source} is no study folder; to draw a result: netdesign report INSTANCE RESULT")
    elif output or reader:
        raise InputError("a study's report is written in its folder; it takes no --output or reading options")
    else:
        from netdesign.studies.page import write_study_report

        output = write_study_report(source, all_designs=all_designs)
    print(f"wrote {output}")


def _draw_result(source: str, saved: Path, output: Path, reader: dict[str, Any]) -> None:
    from netdesign.api.result import Result
    from netdesign.io.files import check_writable
    from netdesign.io.read import read
    from netdesign.reports.figure import write_picture
    from netdesign.reports.result_page import write_report
    from netdesign.results.tables import checked_description

    if output.suffix.lower() not in PAGES + PICTURES:
        raise InputError(f"cannot write {output}: its name must end in {', '.join(PAGES + PICTURES)}")
    check_writable(output)
    options.refuse_overwriting(output, source, saved)

    result = Result.load(saved, read(source, **reader))
    if result.design is not None:
        checked_description(result)  # refuses the wrong instance
    (write_report if output.suffix.lower() in PAGES else write_picture)(result, output)
