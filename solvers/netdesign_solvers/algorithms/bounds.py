"""Bounds and variable fixing from any row multipliers, however inexact."""

from dataclasses import dataclass

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Milp


@dataclass(frozen=True, eq=False)
class DualBound:
    """Every feasible point costs at least `value`, plus each reduced cost times its column's move."""

    value: float
    reduced_costs: Floats


def dual_bound(milp: Milp, duals: Floats) -> DualBound:
    """Weak duality, computed here rather than trusted, so it holds for an LP that was stopped early too."""
    side = np.where(duals > 0, milp.row_lower, milp.row_upper)
    duals = np.where(np.isfinite(side), duals, 0.0)
    reduced = milp.cost - milp.matrix.T @ duals
    best = np.where(reduced > 0, milp.lower, milp.upper)
    # On an unbounded column only an exact zero is harmless; allow for the solver's dual tolerance.
    noise = 1e-7 + 1e-10 * (np.abs(milp.cost) + abs(milp.matrix.T) @ np.abs(duals))
    reduced[np.isinf(best) & (np.abs(reduced) <= noise)] = 0.0
    rows, columns = duals != 0, reduced != 0
    return DualBound(
        float(duals[rows] @ side[rows] + reduced[columns] @ best[columns]) + milp.offset, reduced
    )


def narrowed(milp: Milp, bound: DualBound, incumbent: Floats, step: float) -> tuple[Floats, Floats]:
    """Bounds on the integer columns that keep the incumbent and every cheaper point.

    With a `step`, only cheaper points that cost a multiple of it need be kept.
    """
    cost = milp.objective(incumbent)
    wanted = step * (np.ceil(cost / step - 1e-6) - 1) if step else cost
    room = max(0.0, wanted - bound.value) + 1e-7 * abs(cost) + 1e-6
    if not np.isfinite(room):
        return milp.lower, milp.upper
    lower, upper = milp.lower.copy(), milp.upper.copy()
    rising = milp.integer & (bound.reduced_costs > 1e-9)
    falling = milp.integer & (bound.reduced_costs < -1e-9)
    upper[rising] = np.floor(milp.lower[rising] + room / bound.reduced_costs[rising])
    lower[falling] = np.ceil(milp.upper[falling] + room / bound.reduced_costs[falling])
    return (
        np.maximum(milp.lower, np.minimum(lower, incumbent)),
        np.minimum(milp.upper, np.maximum(upper, incumbent)),
    )
