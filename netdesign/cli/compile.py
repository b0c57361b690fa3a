"""`netdesign compile`."""

from typing import Annotated

import typer


def command(
    problems: Annotated[
        list[str] | None, typer.Argument(metavar="[PROBLEM]...", help="By default, all of them.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Problems to compile at once. By default, one for each core.")
    ] = None,
) -> None:
    """Compile the kernels now, so that no later solve waits for them."""
    from netdesign.studies.compiling import compile_problems

    for line in compile_problems(problems, jobs):
        print(line, flush=True)
