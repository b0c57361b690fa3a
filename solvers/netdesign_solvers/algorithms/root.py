"""Rounds of cuts on the linear relaxation, with fixing by reduced cost, before branching begins."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.algorithms.bounds import dual_bound, narrowed
from netdesign_solvers.backends.lp import Lp, LpSolution, LpStatus
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import FEASIBILITY, Cut, Milp, Separator

PATIENCE = 5  # rounds over which progress is judged
LEAST_PROGRESS = 0.01  # of the gap, in that many rounds
IDLE_ROUNDS = 3  # a cut that was slack for so many rounds is dropped
LEAST_VIOLATION = 2e-7  # of a cut's size: the LP would meet a cut that is violated by less without moving
GUESSED_GAP = 0.05  # of the bound, while no point is known


@dataclass(frozen=True, eq=False)
class Root:
    """The program with the cuts that ended up tight and the bounds that were narrowed."""

    milp: Milp
    status: LpStatus
    bound: float


def cut_rounds(
    milp: Milp,
    separators: Sequence[Separator],
    stop: Deadline,
    *,
    incumbent: Callable[[], Floats | None] = lambda: None,
    on_bound: Callable[[float], object] = lambda bound: None,
    step: float = 0.0,
    exhaustive: bool = False,
) -> Root:
    """Solve, separate and solve again, until no cut is found or (unless `exhaustive`) progress tails off.

    A separator is asked only if those before it found nothing. `step` is the least amount by which one
    objective value can be below another.
    """
    relaxation = _Relaxation(milp)
    bounds = [-math.inf]
    while True:
        solution = relaxation.lp.solve(stop)
        if solution.status not in ("optimal", "stopped"):
            break
        best = incumbent()
        bounds.append(max(bounds[-1], relaxation.bound_and_fix(solution, best, step)))
        if math.isfinite(bounds[-1]):
            on_bound(bounds[-1])
        if solution.status == "stopped" or stop.expired:
            break
        if not exhaustive and _tails_off(bounds, math.inf if best is None else milp.objective(best)):
            relaxation.drop_idle(solution, rounds=1)
            break
        cuts = next(filter(None, (separate(solution.point) for separate in separators)), [])
        cuts = relaxation.violated(cuts, solution.point)
        if not cuts:
            relaxation.drop_idle(solution, rounds=1)
            break
        if bounds[-1] > bounds[-2]:  # dropping cuts while the bound stands still could cycle
            relaxation.drop_idle(solution, rounds=IDLE_ROUNDS)
        relaxation.add(cuts)
    return Root(relaxation.lp.milp, solution.status, bounds[-1])


def _tails_off(bounds: list[float], cost: float) -> bool:
    if len(bounds) <= 2 * PATIENCE:
        return False
    earlier = bounds[-1 - PATIENCE]
    gap = cost - earlier if math.isfinite(cost) else GUESSED_GAP * abs(earlier)
    return bounds[-1] - earlier <= LEAST_PROGRESS * gap


class _Relaxation:
    """The LP with its cuts, and how long each of them has been slack."""

    def __init__(self, milp: Milp) -> None:
        self.lp = Lp(milp)
        self._own_rows = len(milp.row_lower)
        self._idle: Ints = np.zeros(0, dtype=np.int64)  # for each cut, the rounds since it was last tight

    def bound_and_fix(self, solution: LpSolution, incumbent: Floats | None, step: float) -> float:
        milp = self.lp.milp
        bound = dual_bound(milp, solution.duals)
        if incumbent is not None:
            lower, upper = narrowed(milp, bound, incumbent, step)
            moved = np.flatnonzero((lower != milp.lower) | (upper != milp.upper))
            self.lp.set_bounds(moved, lower[moved], upper[moved])
        return bound.value

    def violated(self, cuts: Sequence[Cut], point: Floats) -> list[Cut]:
        sizes = self.lp.scales_of(cuts)
        return [
            cut
            for cut, size in zip(cuts, sizes, strict=True)
            if cut.violation(point) > LEAST_VIOLATION * size
        ]

    def add(self, cuts: Sequence[Cut]) -> None:
        self.lp.add_rows(cuts)
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts), dtype=np.int64)])

    def drop_idle(self, solution: LpSolution, rounds: int) -> None:
        milp, activity = self.lp.milp, solution.activities
        slack = np.minimum(activity - milp.row_lower, milp.row_upper - activity) / self.lp.row_scales
        self._idle = np.where(slack[self._own_rows :] > FEASIBILITY, self._idle + 1, 0)
        if (self._idle >= rounds).any():
            self.lp.delete_rows(self._own_rows + np.flatnonzero(self._idle >= rounds))
            self._idle = self._idle[self._idle < rounds]
