"""Compiles kernels in advance, by solving each problem's examples in a worker process of its own."""

import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial

from netdesign.io.discovery import problem_names
from netdesign.pipeline.request import all_cores
from netdesign_models.core.errors import InputError, SolverError, unknown
from netdesign_solvers.backends.process import SolverProcess

SECONDS_EACH = 0.3  # of search, for each example and method; the clock stands still while kernels compile
POLL_SECONDS = 0.05


def compile_problems(names: Sequence[str] | None, jobs: int | None) -> Iterator[str]:
    """Yields a line for each problem, as soon as it is done."""
    waiting = list(dict.fromkeys(names or problem_names()))
    for name in waiting:
        if name not in problem_names():
            raise InputError(unknown("problem", name, problem_names()))
    at_once = min(len(waiting), jobs or all_cores())
    if at_once == 1:
        yield from (compile_problem(name, progress=True) for name in waiting)
        return
    workers = [SolverProcess("netdesign.studies.worker") for _ in range(at_once)]
    busy: dict[SolverProcess, str] = {}
    try:
        while waiting or busy:
            for worker in workers:
                if worker not in busy and waiting:
                    busy[worker] = waiting.pop(0)
                    print(f"{busy[worker]}: compiling", file=sys.stderr, flush=True)
                    worker.send("task", partial(compile_problem, busy[worker], progress=False))
                match worker.receive(POLL_SECONDS) if worker in busy else None:
                    case ("done", line, _):
                        del busy[worker]
                        yield line
                    case ("failed" | "died", *_, cause):
                        raise SolverError(f"the process that compiled {busy[worker]} failed ({cause})")
    finally:
        for worker in workers:
            worker.kill()


def compile_problem(name: str, *, progress: bool) -> str:
    """Run every method briefly, and say what was compiled."""
    from netdesign.api.solve import solve
    from netdesign.io.read import example, examples
    from netdesign.problems.registry import get_problem
    from netdesign_heuristics.core.kernel import compilation

    problem, began, before = get_problem(name), time.monotonic(), compilation.count
    compilation.announced = compilation.welcome = True
    instances = [instance for instance in map(example, examples()) if instance.problem == name]
    smallest = min(instances, key=problem.formulations[0].size)
    runs = [(instance, method) for instance in instances for method in ("heuristic", "auto")]
    runs += [(smallest, method) for method in (*problem.heuristics, "cold", "integerize")]
    for instance, method in runs:
        result = solve(instance, method=method, time_limit=SECONDS_EACH, threads=1, progress=progress)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
    fresh = compilation.count - before
    done = f"{fresh} kernels compiled in {time.monotonic() - began:.0f} s" if fresh else "compiled already"
    return f"{name}: {done}"
