"""The state of one solve, from which a result can be drawn at any moment."""

import math
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from importlib.metadata import version
from typing import Any

from netdesign.pipeline.judge import Judge
from netdesign.pipeline.request import Request
from netdesign.pipeline.start import Start
from netdesign.problems.registry import get_problem
from netdesign.results.record import Record, Status, StopReason, WarmStart
from netdesign.version import __version__
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import Search, State
from netdesign_models.core.formulation import Formulation, Values
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_models.core.verdict import Design
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.compiled import CompiledModel, named
from netdesign_solvers.modelling.edit import Edit


class Run:
    """The result comes from the ledger `answer`. Whatever knows only the instance writes to `found`.

    The two are one unless the model is edited; then only what still holds passes between them.
    """

    def __init__(
        self, instance: Instance, formulation: Formulation[Any], request: Request, deadline: Deadline
    ) -> None:
        self.instance, self.formulation, self.request, self.deadline = (
            instance,
            formulation,
            request,
            deadline,
        )
        self.problem = get_problem(instance.problem)
        self.answer = self.found = Ledger(
            deadline, whole_costs=instance.whole_costs and request.method.name != "lp"
        )
        self.reserve = Ledger(deadline)  # a bound to fall back on
        self.state = State()
        self.reduced = instance  # without what no better design uses
        self.built: CompiledModel | None = None  # the whole unedited model, once it was needed
        self.solved_formulation = formulation
        self.modelled = request.method.needs_model
        self.edited = False
        self.judge: Judge | None = None
        self.start: Start | None = None
        self.warm_start: WarmStart | None = None
        self.values: Values | None = None  # of all variables, for a user's model
        self.infeasible = False
        self.concluded = False  # the exact stage has had its last word
        self.stop_reason: StopReason | None = None
        self.messages: list[str] = []
        self.statistics: dict[str, int] = {}
        self.records: list[dict[str, Any]] | None = [] if request.record else None
        self.phase_name = "start"
        self._timings: dict[str, float] = {}
        self._idle = threading.local()  # the seconds that a thread has waited for its turn
        self._followed: Design | None = None

    @property
    def edit(self) -> Edit | None:
        return None if self.judge is None else self.judge.edit

    @property
    def sign(self) -> int:
        """-1 where the model maximizes. Ledgers always minimize."""
        return 1 if self.edit is None else self.edit.program.sign

    @cached_property
    def size(self) -> int:
        """Of the whole model, in columns and rows."""
        return self.formulation.size(self.instance)

    @property
    def heuristic_name(self) -> str:
        return self.request.method.starter or "heuristic"

    @property
    def sees_edit(self) -> bool:
        """Whether the heuristic's bounds and fixing are those of the model that is solved."""
        return self.judge is None or (self._reads_edit and self.judge.bounds_hold)

    @property
    def _reads_edit(self) -> bool:
        return self.problem.reads_edits and self.request.method.starter == "heuristic"

    @property
    def finished(self) -> bool:
        """Whether there is nothing left to do, or no time for it."""
        return self.concluded or self.infeasible or self.deadline.expired or self.gap_closed

    @property
    def gap_closed(self) -> bool:
        return self.answer.gap <= self.request.gap

    def take_edit(self, edit: Edit | None) -> None:
        self.edited = edit is not None
        if edit is not None:
            self.answer = Ledger(self.deadline, whole_costs=self.found.whole_costs and edit.keeps_whole_costs)
            self.judge, self.built = Judge(self.instance, self.formulation, edit, self.answer), edit.built

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.phase_name, began = name, self._worked()
        try:
            yield
        finally:
            self._timings[name] = self._timings.get(name, 0.0) + self._worked() - began

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Time that counts for none of this thread's phases."""
        name, worked = self.phase_name, self._worked()
        try:
            yield
        finally:
            self.phase_name, self._idle.seconds = name, self.deadline.elapsed - worked

    def _worked(self) -> float:
        return self.deadline.elapsed - getattr(self._idle, "seconds", 0.0)

    def count(self, what: str, more: int = 1) -> None:
        self.statistics[what] = self.statistics.get(what, 0) + more

    def plain_search(self, name: str, deadline: Deadline, state: State) -> Search:
        """A view of this run for what knows only the instance."""
        request, check = self.request, partial(self.problem.check, self.instance)
        search = Search(name, check, self.found, deadline, request.seed, request.iterations, request.gap)
        search.state = state
        return search

    def search(self, name: str, deadline: Deadline, state: State, *, any_method: bool = False) -> Search:
        """The heuristic's view: with the edit, if it reads edits or, for `any_method`, the best one does."""
        search, judge = self.plain_search(name, deadline, state), self.judge
        if judge is not None and (self.problem.reads_edits if any_method else self._reads_edit):
            search.check, search.ledger = partial(self.problem.check, judge.searched), self.answer
            search.edit, search.judge, search.bounding = judge.edit, judge.offer, judge.bounds_hold
        return search

    def searched(self, search: Search) -> Instance:
        """The instance that goes with a view."""
        return self.instance if self.judge is None or search.edit is None else self.judge.searched

    def follow_heuristic(self) -> None:
        """Pass on to an edited model what still holds of `found`."""
        if self.judge is None:
            return
        self.share_bound(self.answer)
        design, source = self.found.design, self.found.design_source
        if design is not None and design is not self._followed:
            self._followed = design
            self.judge.price(self.problem.check(self.instance, design), source or self.heuristic_name)

    def share_bound(self, ledger: Ledger) -> None:
        """The least of the built objective, and the least of what the edit adds, make a bound."""
        edit, found = self.edit, self.found
        if edit is None or not math.isfinite(edit.least_cost):
            return
        if edit.restricts and found.bound_source is not None:
            suffix = "" if edit.same_objective else ", and the edit's least cost"
            ledger.add_bound(edit.weight * found.bound + edit.least_cost, found.bound_source + suffix)
        elif not (edit.milp.lower[edit.widened] < 0).any():
            ledger.add_bound(edit.least_cost, "the bounds of the variables")

    def note_warm_start(self) -> None:
        """Report the best design so far as the start, unless one is reported already."""
        answer = self.answer
        warm = self.request.method.starter is not None or answer.design_source == "start"
        if self.warm_start is None and answer.design_source is not None and warm:
            source, cost = answer.design_source, self.sign * answer.cost
            self.warm_start = WarmStart(source, cost, "accepted", [], self.deadline.elapsed)

    def note_size(self, milp: Milp) -> None:
        self.statistics.update(columns=len(milp.cost), rows=len(milp.row_lower))

    def too_large(self, reason: str) -> None:
        self.stop_reason = "too_large"
        self.messages.append(reason)

    def declare_infeasible(self, cause: str) -> None:
        self.infeasible, self.messages = True, [cause]

    def result(self, interrupted: bool) -> Record:
        answer, request = self.answer, self.request
        with answer.lock:
            if self.reserve.bound_source and self.stop_reason != "solved":  # as `lp` is, with its own bound
                answer.add_bound(self.reserve.bound, self.reserve.bound_source)
            status = self._status()
            stop_reason = "interrupted" if interrupted else self._stop_reason()
            seconds = self.deadline.elapsed
            edit, solution = self.edit, answer.solution
            start_cost = self.start.cost if self.start and (edit is None or edit.same_objective) else None
            bound = None if self.infeasible else self._shown(answer.bound)
            return Record(
                problem=self.instance.problem,
                instance=self.instance.name,
                method=request.method.name,
                formulation=self.solved_formulation.name if self.modelled else None,
                seed=int(request.seed),
                versions=dict(versions()),
                status=status,
                stop_reason=stop_reason,
                cost=self._shown(answer.cost),
                bound=bound,
                bound_source=None if bound is None else answer.bound_source,
                gap=answer.gap if math.isfinite(answer.gap) else None,
                edited=self.edited,
                rules=dict(request.rules),
                sense="minimize" if self.sign > 0 else "maximize",
                warm_start=self.warm_start,
                start_cost=start_cost,
                saving=1 - answer.cost / start_cost if start_cost and answer.design is not None else None,
                design=answer.design,
                design_source=answer.design_source,
                violations=[] if solution is None else solution.violations,
                variables=None if solution is None else named(self.values or solution.values),
                certificate=self.found.certificate
                if bound is not None and (edit is None or edit.keeps_bounds)
                else None,
                seconds=seconds,
                timings=dict(self._timings),
                trace=[
                    {"seconds": moment, "cost": self._shown(cost), "bound": self._shown(earlier)}
                    for moment, cost, earlier in (*answer.trace, (seconds, answer.cost, answer.bound))
                ],
                statistics=dict(self.statistics),
                records=list(self.records or []),
                message="; ".join(self.messages) or self._why_no_design(status, stop_reason),
                source=self.instance,
            )

    def _shown(self, value: float) -> float | None:
        return self.sign * float(value) + 0.0 if math.isfinite(value) else None

    def _status(self) -> Status:
        if self.answer.design is None:
            return "infeasible" if self.infeasible else "no_solution"
        return "optimal" if self.answer.gap <= OPTIMAL_GAP else "feasible"

    def _stop_reason(self) -> StopReason:
        if self.infeasible or self.answer.gap <= OPTIMAL_GAP:
            return "solved"
        if self.gap_closed:
            return "gap"
        return self.stop_reason or ("time_limit" if self.deadline.expired else "converged")

    def _why_no_design(self, status: Status, stop_reason: StopReason) -> str | None:
        if status != "no_solution":
            return None
        if stop_reason == "interrupted":
            return "interrupted before a design was found"
        if stop_reason == "time_limit":
            return f"no design was found in {self.request.time_limit:g} s; there may be one all the same"
        return f"{self.request.method.name} found no design; there may be one all the same"


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("pyomo", "highspy", "numpy", "numba")}
    return {"netdesign": __version__, "python": platform.python_version(), **packages}
