"""Bounds that hold under any edit, for when the problem's own do not."""

import math

from netdesign.pipeline.model import SECONDS_EACH, whole_model, why_no_whole_model
from netdesign.pipeline.run import Run
from netdesign.pipeline.turns import Activity
from netdesign_heuristics.core.first_order import FirstOrder
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import State
from netdesign_solvers.deadline import Deadline

SOURCE = "duals of the edited model"
SMALL = 20_000  # columns and rows of a model whose relaxation HiGHS solves sooner


def first_bound(run: Run, ledger: Ledger, state: State) -> None:
    """A cheap bound, so that every run has one."""
    with run.phase("bound"):
        search = run.search("first bound", run.deadline, state, any_method=True)
        if search.ledger is run.answer:
            search.ledger = ledger
        run.problem.first_bound(run.searched(search), search)
        run.share_bound(ledger)


class Bounding(Activity):
    """A first-order method on the whole edited model, whose bound nears its linear relaxation's."""

    def __init__(self, run: Run, weight: float) -> None:
        super().__init__(run, weight, State())
        self._ascent: FirstOrder | None = None

    @property
    def ready(self) -> bool:
        run = self.run
        if self._ascent is not None:
            return not self._ascent.converged
        left_to_highs = run.request.method.branches and run.size <= SMALL
        return run.answer.design is not None and not (left_to_highs or why_no_whole_model(run))

    @property
    def entry_fee(self) -> float:
        """The model is paid for at once: the later, the less likely it is to fit in the time left."""
        return 0.0 if self._ascent else -SECONDS_EACH * self.run.size

    def take_turn(self, stop: Deadline) -> None:
        run = self.run
        if self._ascent is None:
            with run.phase("build"):
                model = whole_model(run, self.state)
            self._ascent = FirstOrder(model.milp, run.answer.cost)
        with run.phase("bound"):
            while not (stop.expired or self._ascent.converged or run.finished):
                if math.isfinite(bound := self._ascent.restart(run.deadline)):
                    run.answer.add_bound(bound, SOURCE)
