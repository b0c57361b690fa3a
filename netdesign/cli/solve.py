"""`netdesign solve`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import netdesign as nd
from netdesign.cli import options
from netdesign.cli.reading import with_reader_options
from netdesign_models.core.errors import InputError

_SOLVER = "Solver"
_OUTPUT = "Output"


@with_reader_options
def command(
    instance: options.InstanceArgument,
    *,
    method: Annotated[
        str, Option(metavar="NAME", help="auto, heuristic, cold, lp, or another from `netdesign list`.")
    ] = "auto",
    formulation: options.FormulationOption = None,
    time_limit: options.TimeLimitOption = 60.0,
    gap: Annotated[float, Option(metavar="G", help="Stop at this (cost - bound) / cost; 0.01 is 1%.")] = 1e-6,
    seed: options.SeedOption = 0,
    iterations: Annotated[int | None, Option(metavar="N", help="Limit the heuristic's main loop.")] = None,
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A parameter of the heuristic.")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="By default, all cores.")] = None,
    start: Annotated[Path | None, Option(metavar="RESULT", help="Go on from a result or a design.")] = None,
    rule: options.RuleOption = None,
    edit: options.EditOption = None,
    plugin: options.PluginOption = None,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="A Pyomo solver in place of HiGHS.", rich_help_panel=_SOLVER)
    ] = None,
    highs_option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An option for HiGHS.", rich_help_panel=_SOLVER)
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE.json", help="Save the result.", rich_help_panel=_OUTPUT)
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page with pictures.", rich_help_panel=_OUTPUT)
    ] = None,
    record: Annotated[
        bool,
        Option("--record", help="Keep the heuristic's iterations in the result.", rich_help_panel=_OUTPUT),
    ] = False,
    as_json: options.JsonOption = False,
    reader: dict[str, Any],
) -> None:
    """Find a design and certify its gap."""
    from netdesign.io.files import check_writable
    from netdesign.io.keywords import parse_pairs
    from netdesign.results.text import design_text

    if output and report and output.resolve() == report.resolve():
        raise InputError(f"--output and --report both name {output}")
    for path in filter(None, (output, report)):
        check_writable(path)
        options.refuse_overwriting(path, instance, edit, *(plugin or ()))
    with options.users_code(plugin):
        case = nd.read(instance, **reader)  # first, so that a bad file is refused before Pyomo loads
        result = nd.solve(
            case,
            method=method,
            formulation=formulation,
            edit=edit,
            rules=options.parse_rules(rule),
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            iterations=iterations,
            threads=threads,
            start=start,
            parameters=parse_pairs(param or ()),
            solver=solver,
            highs_options=parse_pairs(highs_option or ()),
            record=record,
            progress=True,
        )
    try:  # the answer reaches the screen even if a file cannot be written, and the other way round
        if output:
            result.save(output)
    finally:
        if as_json:
            print(result.to_json())
        else:
            print(*filter(None, (result, result.design and design_text(result))), sep="\n\n")
    if report:
        result.report(report)
        if not as_json:
            print(f"\nThe picture and all tables are in {report}")

    if result.stop_reason == "interrupted":
        options.leave(options.INTERRUPTED)
    done = result.design is not None or (method == "lp" and result.bound is not None)
    options.leave(0 if done else options.NO_DESIGN)
