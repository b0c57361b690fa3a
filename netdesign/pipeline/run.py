"""The state of one solve, from which a result can be drawn at any moment."""

import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from netdesign.pipeline.request import Request
from netdesign.pipeline.start import Start
from netdesign.problems.registry import get_problem
from netdesign.results.record import Record, Status, StopReason, WarmStart
from netdesign.version import __version__
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import Search, State
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.comparison import UNEDITED


class Run:
    """Heuristics know the instance only, so they write to `found`. The result comes from `answer`.

    The two are one ledger unless the model is edited; then only what still holds passes between them.
    """

    def __init__(self, instance: Instance, request: Request, deadline: Deadline) -> None:
        self.instance = instance
        self.problem = get_problem(instance.problem)
        self.request = request
        self.deadline = deadline
        self.found = Ledger(deadline, whole_costs=instance.whole_costs and request.method.name != "lp")
        self.answer = self.found
        self.reserve = Ledger(deadline, whole_costs=instance.whole_costs)  # a bound to fall back on
        self.edit = UNEDITED
        self.sign = 1
        self.start: Start | None = None
        self.formulation: str | None = None
        self.warm_start: WarmStart | None = None
        self.variables: dict[str, float] | None = None
        self.violations: list[str] = []
        self.infeasible = False
        self.stop_reason: StopReason | None = None
        self.messages: list[str] = []
        self.statistics: dict[str, int] = {}
        self.records: list[dict[str, Any]] | None = [] if request.record else None
        self.memo: dict[str, Any] = {}
        self.state = State()
        self.phase_name = "start"
        self._timings: dict[str, float] = {}

    @property
    def finished(self) -> bool:
        """Whether there is nothing left to do, or no time for it."""
        return self.infeasible or self.deadline.expired or self.gap_closed

    @property
    def gap_closed(self) -> bool:
        return self.answer.gap <= self.request.gap

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.phase_name, began = name, self.deadline.elapsed
        try:
            yield
        finally:
            self._timings[name] = self._timings.get(name, 0.0) + self.deadline.elapsed - began

    def search(self, name: str, deadline: Deadline, **settings: Any) -> Search:
        """A heuristic's view of this run; `settings` override the fields of `Search`."""
        request = self.request
        defaults = {
            "ledger": self.found,
            "seed": request.seed,
            "iterations": request.iterations,
            "gap": request.gap,
            "memo": self.memo,
            "state": self.state,
        }
        check = partial(self.problem.check, self.instance)
        return Search(name, check, deadline=deadline, **{**defaults, **settings})

    def share_bound(self) -> None:
        """Pass the instance's bound on to an edited model, if the edit leaves it valid."""
        if self.answer is not self.found and self.edit.keeps_bounds and self.found.bound_source:
            self.answer.add_bound(self.found.bound, self.found.bound_source)

    def declare_infeasible(self, cause: str) -> None:
        self.infeasible = True
        self.messages.append(cause)

    def result(self, interrupted: bool) -> Record:
        answer, request = self.answer, self.request
        with answer.lock:
            if self.reserve.bound_source and self.stop_reason != "solved":  # as `lp` is, with its own bound
                answer.add_bound(self.reserve.bound, self.reserve.bound_source)
            status = self._status()
            stop_reason = "interrupted" if interrupted else self._stop_reason()
            seconds = self.deadline.elapsed
            start_cost = self.start.cost if self.start and self.edit.same_objective else None
            bound = None if self.infeasible else self._shown(answer.bound)
            return Record(
                problem=self.instance.problem,
                instance=self.instance.name,
                method=request.method.name,
                formulation=self.formulation,
                seed=int(request.seed),
                versions=dict(versions()),
                status=status,
                stop_reason=stop_reason,
                cost=self._shown(answer.cost),
                bound=bound,
                bound_source=None if bound is None else answer.bound_source,
                gap=answer.gap if math.isfinite(answer.gap) else None,
                edited=self.edit.changed,
                sense="minimize" if self.sign > 0 else "maximize",
                warm_start=self.warm_start,
                start_cost=start_cost,
                saving=1 - answer.cost / start_cost if start_cost and answer.design is not None else None,
                design=answer.design,
                design_source=answer.design_source,
                violations=self.violations,
                variables=self.variables,
                certificate=self.found.certificate if self.edit.keeps_bounds and bound is not None else None,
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
