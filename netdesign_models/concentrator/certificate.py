"""Recomputes a Lagrangian bound from its multipliers, with no solver and none of the heuristics' code."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netdesign_models.concentrator.instance import ConcentratorInstance, fillable
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError

MOST_STATES = 300_000  # beyond this many partial packings, a knapsack settles for a bound
LARGEST_MULTIPLIER = 1e150  # so that no sum overflows
ROUNDING = 1e-14  # the most that a sum is off, as a share of its terms' sizes


def recompute_bound(instance: ConcentratorInstance, certificate: Mapping[str, Any]) -> float:
    """The multipliers' sum, plus the cheapest sites that can hold all demand.

    A site is valued at its cost less the best profit of a load that it can carry, where a terminal
    brings its multiplier less its link's cost. Any multipliers at all give a valid bound.
    """
    multipliers = _multipliers(instance, certificate)
    prices = instance.type_cost if instance.site_types else np.zeros(1)
    capacities = fillable(instance.sizes, instance.demand)
    values = instance.fixed_cost.copy()
    for site, profit in enumerate(multipliers - instance.cost.T):
        values[site] += min(
            price - best_profit(profit, instance.demand, capacity)
            for price, capacity in zip(prices, capacities[site], strict=True)
        )
    # The sites worth shutting are a knapsack too, within the capacity that is to spare.
    room = capacities.max(axis=1)
    spare = max(0.0, math.fsum(room) - math.fsum(instance.demand))
    total = math.fsum([*multipliers, *values, -best_profit(values, room, spare)])
    # Huge multipliers cancel, and must not pass off what rounding leaves of them as a bound.
    return total - ROUNDING * math.fsum(np.abs([*multipliers, *values, *(instance.fixed_cost - values)]))


def best_profit(profit: Floats, weight: Floats, capacity: float) -> float:
    """The optimum of a 0-1 knapsack, or a bound on it where that is out of reach.

    The linear relaxation prices capacity. Every packing then falls short of the linear bound by
    the price of its unused room, plus a loss for each item that it treats otherwise than the
    relaxation does. Items are tried by rising loss, keeping the packings that could still win.
    """
    useful = (profit > 0) & (weight <= capacity)
    weightless = math.fsum(profit[useful & (weight == 0)])
    profit, weight = profit[useful & (weight > 0)], weight[useful & (weight > 0)]
    order = np.argsort(-profit / weight)
    profit, weight = profit[order], weight[order]
    split = int(np.searchsorted(np.cumsum(weight), capacity, side="right"))
    best = math.fsum(profit[:split])
    if split == len(profit):
        return weightless + best

    price = profit[split] / weight[split]
    loss, change = np.abs(profit - price * weight), np.where(np.arange(len(profit)) < split, -1.0, 1.0)
    gains, loads = np.array([best]), np.array([weight[:split].sum()])
    for item in np.argsort(loss):
        ceilings = gains + price * (capacity - loads)
        alive = ceilings - loss[item] > best
        if not alive.any():
            break
        if len(gains) > MOST_STATES:
            return weightless + float(ceilings.max())
        gains = np.concatenate((gains[alive], gains[alive] + change[item] * profit[item]))
        loads = np.concatenate((loads[alive], loads[alive] + change[item] * weight[item]))
        best = float(gains[loads <= capacity].max(initial=best))
        order = np.lexsort((-gains, loads))
        gains, loads = gains[order], loads[order]
        undominated = np.append(True, gains[1:] > np.maximum.accumulate(gains)[:-1])
        gains, loads = gains[undominated], loads[undominated]
    return weightless + best


def _multipliers(instance: ConcentratorInstance, certificate: Mapping[str, Any]) -> Floats:
    given = certificate.get("multipliers")
    if not isinstance(given, dict):
        raise InputError("the certificate has no 'multipliers', a number for each terminal")
    for name in given:
        if name not in instance.terminal_index:
            raise InputError(f"the certificate has a multiplier for {name!r}, which is not a terminal")
    for terminal in instance.terminals:
        value = given.get(terminal)
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not abs(value) < LARGEST_MULTIPLIER
        ):
            raise InputError(f"the certificate has no usable multiplier for terminal {terminal}")
    return np.array([given[terminal] for terminal in instance.terminals], dtype=np.float64)
