"""The tolerances that decide what is feasible, cheaper or optimal. They are relative, so any units do."""

import math
from typing import TypeVar

from netdesign_models.core.arrays import Floats

TOLERANCE = 1e-9
"""The share by which a sum of demands may pass a capacity, and two equal costs may differ: rounding."""
FLOW_TOLERANCE = 1e-6
"""The same for traffic that is split over paths, since linear programs meet their rows no closer."""
OPTIMAL_GAP = 1e-6
"""A design this close to a bound is called optimal."""
ZERO = 1e-12
"""Nothing is relative to a cost of exactly 0, so beside that cost alone a bound this small counts as 0."""

Amount = TypeVar("Amount", float, Floats)


def allowed(capacity: Amount) -> Amount:
    """The greatest load that a capacity takes, as the checkers and the bounds count it."""
    return capacity * (1 + TOLERANCE)


def exceeds(load: float, capacity: float) -> bool:
    """Whether a load is over a capacity by more than the rounding of a sum."""
    return load > allowed(capacity)


def cheaper(cost: float, other: float) -> bool:
    """Whether a cost is below another by more than rounding. Either may be negative or infinite."""
    return cost < cutoff(other, whole_costs=False)


def cutoff(cost: float, *, whole_costs: bool) -> float:
    """The most that a design may cost if it is to beat `cost`. A branch with a higher bound is closed."""
    if not math.isfinite(cost):
        return cost
    noise = TOLERANCE * abs(cost)
    return cost - max(noise, 1 - OPTIMAL_GAP - noise if whole_costs else math.ulp(0.0))


def rounded_up(bound: float) -> float:
    """The least whole cost that a bound allows, with room for rounding errors in the bound."""
    return max(bound, float(math.ceil(bound - 1e-6 - 1e-7 * abs(bound)))) if math.isfinite(bound) else bound


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / |cost|: 0 where they meet, and infinite where it is unknown."""
    if not (math.isfinite(cost) and math.isfinite(bound)):
        return math.inf
    if cost == 0:
        return 0.0 if bound >= -ZERO else math.inf
    gap = (cost - bound) / abs(cost)
    return gap if gap > ZERO else 0.0


def above(bound: float, cost: float) -> bool:
    """Whether a bound exceeds a cost by more than a solver's tolerance. A bound that is NaN does."""
    return not bound <= (cost + OPTIMAL_GAP * abs(cost) if cost else TOLERANCE)
