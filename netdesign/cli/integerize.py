"""`netdesign integerize`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from netdesign.cli import options

_STEP_COLUMNS = (
    "stage",
    "action",
    "variable",
    "value",
    "target",
    "entering",
    "leaving",
    "ratio",
    "objective",
)


def command(
    file: Annotated[Path, Argument(metavar="FILE.mps", help="An MPS or LP file, which may be gzipped.")],
    *,
    time_limit: options.TimeLimitOption = 60.0,
    seed: options.SeedOption = 0,
    iterations: Annotated[
        int | None, Option(metavar="N", help="Wide neighbourhoods to search; 0 is the paper's method alone.")
    ] = None,
    maximize: Annotated[
        bool | None, Option("--maximize/--minimize", help="The objective's sense, whatever the file says.")
    ] = None,
    fallback: Annotated[bool, Option(help="Dive and pump where pivoting finds no point.")] = True,
    record: Annotated[bool, Option("--record", help="Show each step, pivot by pivot.")] = False,
    output: Annotated[Path | None, Option(metavar="FILE.json", help="Save the result.")] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find an integer point of any MILP by pivoting."""
    from netdesign.api.integerize import integerize
    from netdesign.io.files import check_writable
    from netdesign.results.text import table_text

    if output:
        check_writable(output)
        options.refuse_overwriting(output, file)
    result = integerize(
        file,
        time_limit=time_limit,
        seed=seed,
        iterations=iterations,
        fallback=fallback,
        record=record,
        maximize=maximize,
    )
    try:  # the answer reaches the screen even if the file cannot be written
        if output:
            result.save(output)
    finally:
        if as_json:
            print(result.to_json())
        else:
            steps = [{name: step.get(name) for name in _STEP_COLUMNS} for step in result.records]
            values = [{"name": name, "value": value} for name, value in (result.variables or {}).items()]
            tables = (steps and table_text("steps", steps, None), values and table_text("nonzeros", values))
            print(*filter(None, tables), result, sep="\n\n")

    if result.stop_reason == "interrupted":
        options.leave(options.INTERRUPTED)
    options.leave(options.NO_DESIGN if result.design is None else 0)
