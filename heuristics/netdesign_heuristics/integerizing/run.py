"""What the stages of one run share: the LP solver, the best checked point and the trace."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign_heuristics.integerizing.program import Program
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.highs import objective_scale
from netdesign_solvers.backends.lp import Lp, LpSolution
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

Step = dict[str, Any]
PROGRESS = 1e-7  # the least relative gain that counts as one


class Relaxation:
    """The LP in HiGHS, under changing bounds on the integer variables."""

    def __init__(self, program: Program) -> None:
        milp = program.milp
        self._program = program
        self._scale = objective_scale(milp.cost)
        self._lp = Lp(replace(milp, cost=milp.cost * self._scale, offset=0.0))
        self._lower, self._upper = milp.lower.copy(), milp.upper.copy()

    def solve(self, lower: Floats, upper: Floats, stop: Deadline) -> LpSolution:
        """Solve within these bounds. Those of continuous variables stay the program's own."""
        milp = self._program.milp
        changed = np.flatnonzero(milp.integer & ((lower != self._lower) | (upper != self._upper)))
        if changed.size:
            self._lower[changed], self._upper[changed] = lower[changed], upper[changed]
            self._lp.set_bounds(changed, lower[changed], upper[changed])
        solution = self._lp.solve(stop)
        return replace(
            solution,
            objective=solution.objective / self._scale + milp.offset,
            reduced_costs=solution.reduced_costs / self._scale,
        )

    def basis(self) -> Ints:
        """HiGHS's basic variables after the last solve, numbered as in `Program.equations`."""
        return self._lp.basis()


class Run:
    """One run of the method."""

    def __init__(
        self,
        milp: Milp,
        rng: np.random.Generator,
        on_point: Callable[[Floats], object] | None = None,
        on_step: Callable[[Step], object] | None = None,
        name_of: Callable[[int], str] | None = None,
    ) -> None:
        self.program = Program(milp)
        self.milp = self.program.milp
        self.relaxation = Relaxation(self.program)
        self.rng = rng
        self.point: Floats | None = None
        self.cost = math.inf
        self.bound = -math.inf
        self.costs: dict[str, float] = {}  # each stage's last gain, in the order of those gains
        self.first_stage: str | None = None  # which found the first point
        self.counts = dict.fromkeys(("pivots", "releases", "passes", "dive_nodes", "iterations"), 0)
        self.name_of = name_of or self._number
        self.tracing = on_step is not None
        self._given, self._on_point, self._on_step = milp, on_point, on_step
        cost = milp.cost[milp.cost != 0]
        whole = milp.integer[milp.cost != 0].all() and np.all(cost == np.rint(cost))
        self._least_gain = 1 - 1e-6 if whole else 0.0

    @property
    def cutoff(self) -> float:
        """An LP whose objective is not below this holds no better point."""
        if self.cost == math.inf:
            return math.inf
        return self.cost - max(self._least_gain, PROGRESS * abs(self.cost), 1e-300)

    @property
    def proved(self) -> bool:
        """Whether the bound leaves no room for a better point."""
        return self.point is not None and self.bound >= min(self.cutoff, self.cost)

    def complete(self, point: Floats, stage: str, stop: Deadline) -> bool:
        """Round the integers, give the other variables their best values, and `offer` the point."""
        point = self.milp.rounded(point)
        if self.program.mixed:
            solution = self.relaxation.solve(point, point, stop)
            if solution.status == "optimal" and self.offer(solution.point, stage):
                return True
        return self.offer(point, stage)

    def offer(self, point: Floats, stage: str) -> bool:
        """Keep a point if it is better than the best and passes the check against rows and bounds."""
        point = np.clip(self.milp.rounded(point), self.milp.lower, self.milp.upper) + 0.0
        cost = self.milp.objective(point)
        if cost >= min(self.cutoff, self.cost) or not self._given.admits(point):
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
        """Tell of a step and the point that it led to, which is spelled out if the program is tiny."""
        if self._on_step is None:
            return
        step = {"stage": stage, "action": action, **details}
        step |= {"objective": self.milp.objective(point), "fractional": len(self.program.fractional(point))}
        if len(point) <= 10:
            step["point"] = {self.name_of(column): value for column, value in enumerate(point.tolist())}
        self._on_step(step)

    def _number(self, variable: int) -> str:
        width = self.program.width
        return f"column {variable}" if variable < width else f"row {variable - width}"
