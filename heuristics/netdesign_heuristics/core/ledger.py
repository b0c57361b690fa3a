"""The best design and the best bound of a run, and how they came about."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import BoundError
from netdesign_models.core.tolerances import above, relative_gap, rounded_up
from netdesign_models.core.verdict import Design, amount
from netdesign_solvers.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Solution:
    """A design's point in an edited model, which may say more than the design does."""

    values: Mapping[str, Mapping[Any, float]]
    point: Floats  # in the edit's own program
    violations: list[str] = field(default_factory=list)  # rules of the instance that the edit let it break
    searchable: bool = True  # whether heuristics can go on from the design


class Ledger:
    """Shared by all threads of a run. It takes checked designs only, and always minimizes."""

    def __init__(self, deadline: Deadline, *, whole_costs: bool = False) -> None:
        self.cost = math.inf
        self.design: Design | None = None
        self.design_source: str | None = None
        self.solution: Solution | None = None
        self.searchable: Design | None = None  # the best design that heuristics can go on from
        self.bound = -math.inf
        self.bound_source: str | None = None
        self.certificate: dict[str, Any] | None = None  # of the best bound that came with one
        self.trace: list[tuple[float, float, float]] = []  # seconds, cost, bound
        self.lock = threading.RLock()
        self._by_source: dict[str, float] = {}
        self._deadline = deadline
        self.whole_costs = whole_costs

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)

    def add_design(self, design: Design, cost: float, source: str, solution: Solution | None = None) -> bool:
        """Keep the design if it is the best so far, and say whether it is."""
        with self.lock:
            if cost >= self.cost:
                return False
            self.design, self.cost, self.design_source, self.solution = design, cost, source, solution
            if solution is None or solution.searchable:
                self.searchable = design
            self._refuse_conflict(self.bound, self.bound_source, cost)
            self.bound = min(self.bound, cost)
            self._note()
            return True

    def add_bound(self, bound: float, source: str, certificate: dict[str, Any] | None = None) -> None:
        bound = float(bound)
        if math.isnan(bound) or bound == math.inf:
            raise BoundError(f"the bound from {source} is {bound}")
        with self.lock:
            self._refuse_conflict(bound, source, self.cost)
            if certificate is not None and (self.certificate is None or bound > self.certificate["bound"]):
                self.certificate = {**certificate, "source": source, "bound": bound}
            bound = min(rounded_up(bound) if self.whole_costs else bound, self.cost)
            self._by_source[source] = max(bound, self._by_source.get(source, -math.inf))
            if bound > self.bound:
                self.bound, self.bound_source = bound, source
                self._note()

    def retract(self, source: str) -> None:
        """Forget the bounds from a source that was caught out, in the trace too."""
        with self.lock:
            self._by_source.pop(source, None)
            self.bound_source = max(self._by_source, key=self._by_source.__getitem__, default=None)
            bound = -math.inf if self.bound_source is None else self._by_source[self.bound_source]
            self._refuse_conflict(bound, self.bound_source, self.cost)
            self.bound = min(bound, self.cost)
            self.trace = [(seconds, cost, min(earlier, self.bound)) for seconds, cost, earlier in self.trace]
            self._note()

    def _note(self) -> None:
        """Extend the trace. Bounds that creep up many times a second share one entry."""
        now, trace = self._deadline.elapsed, self.trace
        if len(trace) > 1 and trace[-1][1] == trace[-2][1] == self.cost and now < 1.02 * trace[-2][0] + 0.005:
            trace.pop()
        trace.append((now, self.cost, self.bound))

    @staticmethod
    def _refuse_conflict(bound: float, source: str | None, cost: float) -> None:
        if above(bound, cost):
            raise BoundError(
                f"the bound {amount(bound)} from {source} is above a checked design's cost, {amount(cost)}"
            )
