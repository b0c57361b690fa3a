"""Runs a heuristic: before HiGHS, in its place, or beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from netdesign.pipeline.run import Run
from netdesign.pipeline.supervisor import Task
from netdesign_heuristics.core.search import Search, State
from netdesign_models.core.errors import DesignError
from netdesign_solvers.deadline import Deadline

PARTING_SECONDS = 0.3


def run_heuristic(run: Run, deadline: Deadline, *, brief: bool, seed_offset: int = 0) -> None:
    request = run.request
    name = request.method.starter or "heuristic"
    search = run.search(name, deadline, brief=brief, records=run.records, seed=request.seed + seed_offset)
    try:
        with run.phase("heuristic"):
            _call(run, search)
    finally:
        run.statistics["iterations"] = run.statistics.get("iterations", 0) + search.iteration
        run.share_bound()
    if not brief and request.iterations is not None and search.iteration >= request.iterations:
        run.stop_reason = "iterations"


@contextmanager
def heuristic_beside(run: Run, stop: Deadline) -> Iterator[int]:
    """With a second thread, keep searching while the block runs. Gives the threads left for HiGHS."""
    request = run.request
    if request.threads < 2 or request.method.heuristic is None:
        yield request.threads
        return
    deadline = stop.share(1.0)

    def keep_searching() -> None:
        for restart in count(1):
            search = run.search(f"{request.method.starter} beside HiGHS", deadline, memo={}, state=State())
            search.seed += restart
            _call(run, search)
            # Only the best heuristic is known to gain from another seed.
            if search.stopped or not search.iteration or request.iterations is not None:
                break
            if request.method.starter != "heuristic":
                break
        if run.gap_closed:
            stop.cancel()

    task = Task(keep_searching)
    try:
        task.start()
        yield request.threads - 1
    finally:
        deadline.cancel()
        task.done.wait(PARTING_SECONDS)
        task.finish()


def _call(run: Run, search: Search) -> None:
    method = run.request.method
    assert method.heuristic is not None
    design = method.heuristic(run.instance, search, **method.parameters)
    if isinstance(design, dict):
        search.offer(design)
    elif design is not None:
        raise DesignError(f"{search.name} must return a design (a dict) or None, not {type(design).__name__}")
