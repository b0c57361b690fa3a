"""`netdesign redundancy`."""

import json
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from netdesign.cli import options
from netdesign.cli.reading import with_reader_options


@with_reader_options
def command(
    instance: options.InstanceArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A tree: a result file, or a design.")],
    *,
    rule: Annotated[
        str,
        typer.Option("--rule", metavar="RULE", help="cheapest: leave no bridge. leaves: the paper's rule."),
    ] = "cheapest",
    reserve: Annotated[
        float, typer.Option("--reserve", metavar="FLOW", help="A spare link is priced at this flow.")
    ] = 1.0,
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="N", help="With leaves: pick neighbours at random.")
    ] = None,
    time_limit: options.TimeLimitOption = 60.0,
    output: Annotated[
        Path | None, typer.Option("--output", metavar="FILE.json", help="Save the report.")
    ] = None,
    as_json: options.JsonOption = False,
    reader: dict[str, Any],
) -> None:
    """Add spare links to a tree, and list the single failures that still cut traffic."""
    from netdesign.api.add_redundancy import add_redundancy
    from netdesign.io.files import check_writable, write_atomically
    from netdesign.io.read import read

    if output is not None:
        options.refuse_overwriting(output, instance, result)
        check_writable(output)
    redundancy = add_redundancy(
        read(instance, **reader),
        result,
        rule=cast(Any, rule),
        reserve=reserve,
        seed=seed,
        time_limit=time_limit,
    )
    text = json.dumps(redundancy.to_dict(), indent=1, allow_nan=False)
    if output is not None:
        write_atomically(output, text + "\n")
    print(text if as_json else redundancy)
