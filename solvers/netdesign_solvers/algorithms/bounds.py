"""Bounds and variable fixing from any row multipliers, however inexact."""

from dataclasses import dataclass

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.highs import objective_scale
from netdesign_models.core.tolerances import OPTIMAL_GAP, TOLERANCE
from netdesign_solvers.milp import Milp
from netdesign_solvers.numerics.entries import ROUNDING
from netdesign_solvers.numerics.units import UNLIMITED

DUAL_TOLERANCE = 1e-7  # HiGHS's, on costs that are scaled
MARGIN = 1e-7  # of the cost, left for the errors of the bound when columns are fixed


@dataclass(frozen=True, eq=False)
class DualBound:
    """Every feasible point costs at least `value`, plus each reduced cost times its column's move."""

    value: float
    reduced_costs: Floats


def dual_bound(milp: Milp, duals: Floats) -> DualBound:
    """Weak duality, computed here rather than trusted, so it holds for an LP that was stopped early too."""
    side = np.where(duals > 0, milp.row_lower, milp.row_upper)
    priced = np.isfinite(side) & np.isfinite(duals) & (duals != 0)
    rows, duals, side = milp.with_only_rows(priced), duals[priced], side[priced]
    reduced = milp.cost - rows.matrix.T @ duals
    summed = np.abs(milp.cost) + abs(rows.matrix.T) @ np.abs(duals)
    best = np.where(reduced > 0, milp.lower, milp.upper)

    # On an unbounded column only an exact zero is harmless; allow for the solver's dual tolerance.
    cost = milp.cost * milp.units
    cheap = 1 / objective_scale(cost, value=float(duals @ side)) if cost.any() else 0.0
    noise = DUAL_TOLERANCE * cheap / milp.units + TOLERANCE * np.abs(milp.cost)
    reduced[(np.abs(best) > UNLIMITED * milp.units) & (np.abs(reduced) <= noise)] = 0.0
    best[reduced == 0] = 0.0

    rounding = ROUNDING * (np.abs(duals) @ np.abs(side) + summed @ np.abs(best))
    value = duals @ side - np.abs(duals) @ rows.allowances(side) + reduced @ best - rounding
    return DualBound(float(value) + milp.offset if np.isfinite(value) else -np.inf, reduced)


def narrowed(milp: Milp, bound: DualBound, incumbent: Floats, step: float) -> tuple[Floats, Floats]:
    """Bounds on the integer columns that keep the incumbent and every cheaper point.

    With a `step`, only cheaper points that cost a multiple of it need be kept.
    """
    cost = milp.objective(incumbent)
    wanted = step * (np.ceil(cost / step - OPTIMAL_GAP) - 1) if step else cost
    room = max(0.0, wanted - bound.value) + MARGIN * (abs(cost) + abs(bound.value))
    if not np.isfinite(room):
        return milp.lower, milp.upper
    lower, upper = milp.lower.copy(), milp.upper.copy()
    telling = milp.integer & (np.abs(bound.reduced_costs) > TOLERANCE * room)
    rising, falling = telling & (bound.reduced_costs > 0), telling & (bound.reduced_costs < 0)
    upper[rising] = np.floor(milp.lower[rising] + room / bound.reduced_costs[rising])
    lower[falling] = np.ceil(milp.upper[falling] + room / bound.reduced_costs[falling])
    return (
        np.maximum(milp.lower, np.minimum(lower, incumbent)),
        np.minimum(milp.upper, np.maximum(upper, incumbent)),
    )
