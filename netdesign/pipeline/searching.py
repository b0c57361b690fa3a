"""The problem's own activities: its heuristic, and the reduction that bounds, branches and fixes."""

from netdesign.pipeline.run import Run
from netdesign.pipeline.turns import Activity
from netdesign_heuristics.core.search import Search, State
from netdesign_models.core.errors import DesignError
from netdesign_solvers.deadline import Deadline

HEAD_START = 1.0  # seconds before other threads search too; most small cases are proved by then
FAVOUR = 4  # for each of those threads, the first one spends so many times more on the bound


def run_heuristic(run: Run, search: Search) -> None:
    """Call the method's heuristic once. Only one that was given the edit works on the relaxed instance."""
    method, begun = run.request.method, search.iteration
    assert method.heuristic is not None
    try:
        with run.phase("heuristic"):
            design = method.heuristic(run.searched(search), search, **method.parameters)
    finally:
        run.count("iterations", search.iteration - begun)
    if isinstance(design, dict):
        search.offer(design)
    elif design is not None:
        raise DesignError(f"{search.name} must return a design (a dict) or None, not {type(design).__name__}")


class Searching(Activity):
    """The best heuristic. Its first turn is a brief one, so that an easy proof need not wait."""

    def __init__(self, run: Run, weight: float) -> None:
        super().__init__(run, weight, run.state)
        self._search = run.search(run.heuristic_name, run.deadline, self.state)
        self._search.records, self._search.brief = run.records, run.request.method.branches
        self._search.favour = 1 + FAVOUR * (run.request.threads - 1)
        self._done = False

    @property
    def ready(self) -> bool:
        return not self._done

    def take_turn(self, stop: Deadline) -> None:
        search = self._search
        search.deadline = stop
        search.horizon = self.run.deadline.share(min(1.0, self.weight))
        run_heuristic(self.run, search)
        self._done, search.brief = not (search.brief or stop.expired), False


class Assisting(Activity):
    """The heuristic on a spare thread, from other seeds. It shares designs, and leaves bounds alone."""

    essential = False

    def __init__(self, run: Run, weight: float, number: int) -> None:
        super().__init__(run, weight, State())
        self._seed, self._done = run.request.seed + number, False
        self._search: Search | None = None
        # Only the best heuristic is known to go on where it stopped, and to gain from one seed after another.
        self.sliced = run.request.takes_turns

    @property
    def ready(self) -> bool:
        return not self._done and (self.run.deadline.elapsed > HEAD_START or not self.sliced)

    def take_turn(self, stop: Deadline) -> None:
        run = self.run
        if self._search is None:
            name = run.heuristic_name if self.sliced else f"{run.heuristic_name} beside HiGHS"
            self._search = run.search(name, stop, State())
            self._search.seed, self._search.bounding = self._seed, self._search.bounding and not self.sliced
        search = self._search
        search.deadline, search.horizon = stop, run.deadline
        run_heuristic(run, search)
        if not stop.expired:  # it has run its course, so begin anew
            self._search, self._done = None, not (search.iteration and self.sliced)
            self._seed += run.request.threads


class Reducing(Activity):
    """Shrinks the instance to what a better design may use, and raises the bound on the way."""

    def __init__(self, run: Run, weight: float) -> None:
        super().__init__(run, weight, run.state)
        # It may go on with the heuristic's work, so a design that it finds is the heuristic's.
        self._search = run.search(run.heuristic_name, run.deadline, self.state)
        self._done_at: float | None = None  # the best cost when it last had nothing left to do

    @property
    def ready(self) -> bool:
        return self._search.design is not None and self._search.cost != self._done_at

    def take_turn(self, stop: Deadline) -> None:
        run, search = self.run, self._search
        assert run.problem.reduce is not None
        search.deadline, search.horizon = stop, run.deadline.share(self.weight)
        with run.phase("reduce"):
            smaller = run.problem.reduce(run.searched(search), search)
        if run.searched(search) is run.instance:
            run.reduced = smaller
        self._done_at = None if stop.expired else search.cost
