"""`netdesign compile`."""

import time
from typing import Annotated

import typer

SECONDS_EACH = 0.3  # of search, for each example and method; the clock stands still while kernels compile


def command(
    problems: Annotated[
        list[str] | None, typer.Argument(metavar="[PROBLEM]...", help="By default, all of them.")
    ] = None,
) -> None:
    """Compile the kernels now, so that no later solve waits for them."""
    from netdesign.api.solve import solve
    from netdesign.io.discovery import problem_names
    from netdesign.io.read import example, examples
    from netdesign.problems.registry import get_problem
    from netdesign_heuristics.core.kernel import compilation

    chosen = [get_problem(name) for name in problems or problem_names()]
    bundled = [example(name) for name in examples()]
    compilation.announced = compilation.welcome = True
    for problem in chosen:
        began, before = time.monotonic(), compilation.count
        instances = [instance for instance in bundled if instance.problem == problem.name]
        smallest = min(instances, key=problem.formulations[0].size)
        runs = [(instance, method) for instance in instances for method in ("heuristic", "auto")]
        runs += [(smallest, method) for method in (*problem.heuristics, "cold", "integerize")]
        for instance, method in runs:
            result = solve(instance, method=method, time_limit=SECONDS_EACH, threads=1, progress=True)
            if result.stop_reason == "interrupted":
                raise KeyboardInterrupt
        fresh = compilation.count - before
        done = (
            f"{fresh} kernels compiled in {time.monotonic() - began:.0f} s" if fresh else "compiled already"
        )
        print(f"{problem.name}: {done}", flush=True)
