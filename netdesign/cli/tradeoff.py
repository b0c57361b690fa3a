"""`netdesign tradeoff`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import netdesign as nd
from netdesign.cli import options
from netdesign.cli.reading import with_reader_options
from netdesign_models.core.errors import InputError


@with_reader_options
def command(
    instance: options.InstanceArgument,
    varied: Annotated[
        str,
        Argument(metavar="NAME=VALUES", help="A rule or a setting, strictest value first: max_sites=5..8."),
    ],
    *,
    method: Annotated[str, Option(metavar="NAME", help="As in solve.")] = "auto",
    formulation: options.FormulationOption = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each value.")] = 60.0,
    gap: Annotated[float, Option(metavar="G", help="Stop each solve at this gap; 0.01 is 1%.")] = 1e-6,
    seed: options.SeedOption = 0,
    iterations: Annotated[int | None, Option(metavar="N", help="Limit the heuristic's main loop.")] = None,
    threads: Annotated[int, Option(metavar="N", help="For each solve.")] = 1,
    rule: options.RuleOption = None,
    edit: options.EditOption = None,
    plugin: options.PluginOption = None,
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the results, with a chart. The same command resumes.")
    ] = None,
    reader: dict[str, Any],
) -> None:
    """Say what a rule or a setting costs."""
    name, equals, values = (part.strip() for part in varied.partition("="))
    if not (name and equals and values):
        raise InputError(f"expected NAME=VALUES, such as max_sites=5..8, not {varied!r}")
    with options.users_code(plugin):
        found = nd.tradeoff(
            nd.read(instance, **reader),
            name,
            values,
            method=method,
            formulation=formulation,
            edit=edit,
            rules=options.parse_rules(rule),
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            iterations=iterations,
            threads=threads,
            output=output,
            progress=True,
        )
    print(found)
    if found.missing:
        raise Exit(options.INTERRUPTED)
    if output:
        print(f"\nThe chart and the designs are in {output / 'report.html'}")
    if found.table["cost"].isna().all():
        raise Exit(options.NO_DESIGN)
