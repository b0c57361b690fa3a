"""What the stages of one run share: the LP solver, the best checked point and the trace."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from netdesign_heuristics.integerizing.program import Program
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import cutoff
from netdesign_solvers.backends.lp import Lp, LpSolution
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

Step = dict[str, Any]
Tracer = Callable[[Step, Floats], object]
"""Is told of each step, with its variables by number, and of the point that it led to."""


class Run:
    """One run of the method."""

    def __init__(
        self,
        milp: Milp,
        rng: np.random.Generator,
        on_point: Callable[[Floats], object] | None = None,
        tracer: Tracer | None = None,
        admits: Callable[[Floats], bool] | None = None,
    ) -> None:
        self.program = Program(milp)
        self.milp = self.program.milp
        self.lp = Lp(self.milp)
        self.rng = rng
        self.point: Floats | None = None
        self.cost = math.inf
        self.bound = -math.inf
        self.costs: dict[str, float] = {}  # each stage's last gain, in the order of those gains
        self.first_stage: str | None = None  # which found the first point
        self.counts = dict.fromkeys(("pivots", "releases", "passes", "dive_nodes", "iterations"), 0)
        self.tracer, self._on_point, self._admits = tracer, on_point, admits or milp.admits
        priced = milp.cost != 0
        self._whole_costs = bool(milp.integer[priced].all() and np.all(milp.cost == np.rint(milp.cost)))

    @property
    def cutoff(self) -> float:
        """An LP whose objective is not below this holds no better point."""
        return cutoff(self.cost, whole_costs=self._whole_costs)

    @property
    def proved(self) -> bool:
        """Whether the bound leaves no room for a better point."""
        return self.point is not None and self.bound >= self.cutoff

    def relax(self, lower: Floats, upper: Floats, stop: Deadline) -> LpSolution:
        """Solve the LP with the integers within these bounds. Continuous variables keep the program's own."""
        now = self.lp.milp
        changed = np.flatnonzero(now.integer & ((lower != now.lower) | (upper != now.upper)))
        if changed.size:
            self.lp.set_bounds(changed, lower[changed], upper[changed])
        return self.lp.solve(stop)

    def complete(self, point: Floats, stage: str, stop: Deadline) -> bool:
        """Round the integers, give the other variables their best values, and `offer` the point."""
        point = self.milp.rounded(point)
        if self.program.mixed:
            solution = self.relax(point, point, stop)
            if solution.status == "optimal" and self.offer(solution.point, stage):
                return True
        return self.offer(point, stage)

    def offer(self, point: Floats, stage: str) -> bool:
        """Keep a point if it is better than the best and passes the check against rows and bounds."""
        point = np.clip(self.milp.rounded(point), self.milp.lower, self.milp.upper) + 0.0
        cost = self.milp.objective(point)
        if cost >= self.cutoff or not self._admits(point):
            return False
        self.point, self.cost = point, cost
        self.costs.pop(stage, None)
        self.costs[stage] = cost
        self.first_stage = self.first_stage or stage
        self.trace(stage, "point", point)
        if self._on_point is not None:
            self._on_point(point.copy())
        return True

    def trace(self, stage: str, action: str, point: Floats, **details: Any) -> None:
        if self.tracer is not None:
            state = {
                "objective": self.milp.objective(point),
                "fractional": len(self.program.fractional(point)),
            }
            self.tracer({"stage": stage, "action": action, **details, **state}, point)
