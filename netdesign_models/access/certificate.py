"""Recomputes a Lagrangian bound from its multipliers, with no solver and no code of the heuristics.

docs/access.md gives the formula. It holds for any potentials and prices, if no port's potential and no cut's
rate is negative. A cut holds for any set, divisor, remainder and sloped arcs, since it is derived here.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.packing import unpack
from netdesign_models.core.tolerances import allowed

#: The error of a sum, as a share of its terms; also how nearly a demand must be a multiple of the unit.
ROUNDING = 1e-13
#: Beyond so many packings a knapsack settles for its linear bound.
MOST_PACKINGS = 20_000
#: A knapsack is first bounded at these quantiles of its items' profit for a unit of weight.
SHADOWS = (0.0, 0.3, 0.6, 0.8, 0.95)


class Cuts(NamedTuple):
    inside: Bools  # cut by node
    divisor: Floats  # this and the next two in a column, by cut
    remainder: Floats
    rate: Floats
    sloped: dict[int, list[tuple[int, int]]]  # by user: each cut, and the node of the arc

    def channels(self, load: Floats, cuts: Any = slice(None)) -> Floats:
        """The function F of some cuts."""
        whole, rest = np.divmod(load, self.divisor[cuts])
        return np.asarray(whole + np.minimum(1.0, rest / self.remainder[cuts]))


def recompute_bound(instance: AccessInstance, certificate: Mapping[str, Any]) -> float:
    """The bound that a certificate proves, less what rounding could have added to it."""
    users, demand = len(instance.users), instance.demand
    try:
        unit, potential, price = _multipliers(instance, certificate)
        cuts = _cuts(certificate.get("cuts", []), len(potential))
    except (KeyError, TypeError, ValueError, IndexError, OverflowError) as error:
        raise InputError("the certificate's multipliers do not fit the instance") from error
    capacity = _down(np.minimum(allowed(instance.port_capacity), allowed(demand.sum())), unit)
    mixes = _mixes(instance, float(allowed(min(demand.sum(), instance.port_capacity.max()))))
    with np.errstate(over="ignore", invalid="ignore"):
        size = np.abs(potential).sum() * demand.sum() + 2 * users * np.abs(price).max(axis=0).sum()
        size += users * float(np.sum(cuts.rate * (2 + demand.sum() / cuts.remainder)))
        if not size < 1e300:
            raise InputError("the certificate's multipliers are too large to add up")
    needed = cuts.channels((cuts.inside.astype(float) @ np.append(demand, -capacity))[:, None])
    terms = [float(np.sum(cuts.rate * needed)), -float(potential[users:] @ capacity), -ROUNDING * float(size)]
    relaxation = _Relaxation(instance, unit, potential, price, cuts, mixes)
    return math.fsum([*terms, *map(relaxation.least_value, range(users))])


def _multipliers(instance: AccessInstance, certificate: Mapping[str, Any]) -> tuple[float, Floats, Floats]:
    """The unit of load, the potentials by node, and the prices, node by user."""
    users, nodes = instance.length.shape
    prices, price = unpack(certificate["prices"], "prices"), np.zeros((nodes, users))
    if "rates" in certificate:  # all prices are listed, and only ports have potentials
        potential, price[:users] = (
            np.append(np.zeros(users), unpack(certificate["rates"], "rates")),
            prices.reshape(users, users),
        )
    else:
        potential = unpack(certificate["potentials"], "potentials")
        price[:users][tuple(unpack(certificate["priced"], "priced").astype(np.int64).reshape(2, -1))] = prices
    if potential.shape != (nodes,) or (potential[users:] < 0).any():
        raise InputError("the certificate must give each node a potential, and no port a negative one")
    unit = float(certificate.get("unit", 0.0))
    if unit and not (
        unit > 0 and np.allclose(np.rint(instance.demand / unit) * unit, instance.demand, ROUNDING, 0)
    ):
        raise InputError("the demands are not multiples of the certificate's unit")
    return unit, potential, price


def _cuts(listed: Any, nodes: int) -> Cuts:
    inside, sloped = np.zeros((len(listed), nodes), np.bool_), dict[int, list[tuple[int, int]]]()
    for number, cut in enumerate(listed):
        inside[number, cut["nodes"]] = True
        for user, node in {divmod(int(arc), nodes) for arc in cut["sloped"]}:
            sloped.setdefault(user, []).append((number, node))
    divisor, remainder, rate = (
        unpack([cut[key] for cut in listed], key).reshape(len(listed), 1)
        for key in ("divisor", "remainder", "rate")
    )
    if (rate < 0).any() or (remainder <= 0).any() or (remainder > divisor).any():
        raise InputError(
            "in the certificate, a cut's rate must be at least 0, and its remainder within its divisor"
        )
    return Cuts(inside, divisor, remainder, rate, sloped)


def _down(load: Floats, unit: float) -> Floats:
    """The greatest load that can occur, up to this one."""
    load = load * (1 + 2 * ROUNDING)
    return np.floor(load / unit) * unit * (1 + 2 * ROUNDING) if unit else load


def _mixes(instance: AccessInstance, heaviest: float) -> Floats:
    """The capacity and three prices of each mix of channels that no other beats, by rising capacity."""
    table, longest = instance.channels, instance.length.max(where=np.isfinite(instance.length), initial=0.0)
    single = np.column_stack(
        [allowed(table["capacity"]), table["fixed_cost"], table["cost_per_length"], table["port_cost"]]
    )
    # Less capacity, and the cost of the shortest and the longest link to a user and to a port.
    badness = np.array([[-1, 0, 0, 0], [0, 1, 0, 0], [0, 1, longest, 0], [0, 1, 0, 1], [0, 1, longest, 1]]).T
    kept, latest, channels = single[:0], np.zeros((1, 4)), 0
    while len(latest) and channels < instance.max_channels:
        grown = np.minimum((latest[:, None] + single).reshape(-1, 4), [heaviest, np.inf, np.inf, np.inf])
        earlier, channels = len(kept), channels + 1
        for mix in grown[np.lexsort((grown[:, 1:].sum(axis=1), -grown[:, 0]))]:
            own = mix @ badness
            if not (kept @ badness <= own + ROUNDING * np.abs(own)).all(axis=1).any():
                kept = np.vstack([kept, mix])
        latest = kept[earlier:]
    return np.asarray(kept[np.argsort(kept[:, 0])])


class _Relaxation:
    def __init__(
        self,
        instance: AccessInstance,
        unit: float,
        potential: Floats,
        price: Floats,
        cuts: Cuts,
        mixes: Floats,
    ) -> None:
        self.instance, self.unit, self.potential, self.price, self.cuts, self.mixes = (
            instance,
            unit,
            potential,
            price,
            cuts,
            mixes,
        )
        self.lowest_price = price.min(axis=0)
        self.levels, self.first_mix = np.unique(mixes[:, 0], return_index=True)
        # A load that could lie in two levels counts in the lower, which costs no more.
        below = self.levels[:-1] * (1 - 2 * ROUNDING)
        self.floors = np.append(
            0.0, (np.floor(below / unit) + 1) * unit * (1 - 2 * ROUNDING) if unit else below
        )
        self.room = (
            np.append(self.levels[-1] - instance.demand, allowed(instance.port_capacity))
            + ROUNDING * self.levels[-1]
        )

    def least_value(self, user: int) -> float:
        """The least net cost of a user's choice of a parent, a level of load, and the demands to carry."""
        instance, mixes, demand = self.instance, self.mixes, self.instance.demand[user]
        node = np.flatnonzero(np.isfinite(instance.length[user]))
        by_mix = (
            mixes[:, 1]
            + np.outer(instance.length[user, node], mixes[:, 2])
            + np.outer(node >= len(instance.users), mixes[:, 3])
        )
        cost = np.minimum.accumulate(by_mix[:, ::-1], axis=1)[:, ::-1][:, self.first_mix]  # node by level
        least, most = (
            np.maximum(self.floors, demand * (1 - ROUNDING)),
            _down(np.minimum(self.levels, self.room[node, None]), self.unit),
        )
        income, slope = self._income(user, node, least, most)
        per_load, room = self.potential[node] - self.potential[user] - slope, np.maximum(0.0, most - demand)
        own = self.price[node, user] + (self.potential[node] - slope) * demand
        gross = np.where(
            least <= most, cost - income + own[:, None] + np.minimum(per_load, 0.0)[:, None] * room, np.inf
        )

        others = np.flatnonzero(
            (self.price[user] > self.lowest_price) & (np.arange(len(instance.users)) != user)
        )
        weight = instance.demand[others]
        profit = (
            self.price[user, others]
            - self.price[np.ix_(node, others)]
            - np.outer(np.maximum(per_load, 0.0), weight)
        )
        profit = np.maximum(profit, 0.0) * (others != node[:, None])
        # Knapsacks are solved in the order of a bound on them, until that bound rules the others out.
        rates = np.unique(
            np.quantile(
                np.append(0.0, profit.max(axis=0, initial=0.0)[weight > 0] / weight[weight > 0]), SHADOWS
            )
        )
        floor = gross - np.min(
            [np.maximum(profit - rate * weight, 0.0).sum(axis=1)[:, None] + rate * room for rate in rates],
            axis=0,
        )
        best = math.inf
        hopeful = np.argsort(floor, axis=None)
        for row, level in zip(*np.unravel_index(hopeful, floor.shape), strict=True):
            if floor[row, level] >= best:
                break
            best = min(
                best,
                gross[row, level]
                - _knapsack(profit[row], weight, room[row, level], gross[row, level] - best),
            )
        return float(best)

    def _income(self, user: int, node: Any, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """What the cuts pay, by node and level; and by node, for each unit of load."""
        cuts, income, slope = self.cuts, np.zeros(most.shape), np.zeros(len(node))
        holds = cuts.inside[:, user]
        income += (cuts.rate * cuts.channels(-least))[~holds].T.dot(cuts.inside[np.ix_(~holds, node)]).T
        for cut in np.flatnonzero(holds).tolist():
            income += cuts.rate[cut] * cuts.channels(most, cut) * ~cuts.inside[cut, node, None]
        for cut, parent in cuts.sloped.get(user, []):
            side = int(holds[cut]) - int(cuts.inside[cut, parent])
            for row in np.flatnonzero((node == parent) & (side != 0)):
                low, high = (least, most[row]) if side > 0 else (-most[row], -least)
                sloped = cuts.channels(low, cut) - low / cuts.remainder[cut]
                income[row] += cuts.rate[cut] * (sloped - cuts.channels(high, cut))
                slope[row] += side * (cuts.rate[cut] / cuts.remainder[cut]).item()
        return income, slope


def _knapsack(profit: Floats, weight: Floats, room: float, known: float) -> float:
    """A profit that no packing exceeds: the greatest, if that is above `known`."""
    useful = (profit > 0) & (weight <= room)
    profit, weight = profit[useful], weight[useful]
    if weight.sum() <= room:
        return float(profit.sum())
    order = np.argsort(weight / profit)
    fitting = int(np.searchsorted(weight[order].cumsum(), room, side="right"))
    critical = order[min(fitting, len(order) - 1)]
    rate, best = profit[critical] / weight[critical], max(known, float(profit[order[:fitting]].sum()))
    surplus = profit - rate * weight
    linear = float(rate * room + np.maximum(surplus, 0.0).sum())
    # Going against the sign of an item's surplus loses that much, so most items are settled.
    free = np.abs(surplus) < linear - best
    loads, gains, losses = (
        np.array([part[~free & (surplus > 0)].sum()]) for part in (weight, profit, 0 * profit)
    )
    for item in np.flatnonzero(free):
        loads, gains = np.append(loads, loads + weight[item]), np.append(gains, gains + profit[item])
        losses = np.append(losses + max(surplus[item], 0.0), losses + max(-surplus[item], 0.0))
        order = np.lexsort((-gains, loads))
        order = order[(loads[order] <= room) & (losses[order] < linear - best)]
        order = order[gains[order] > np.maximum.accumulate(np.append(-np.inf, gains[order]))[:-1]]
        loads, gains, losses = loads[order], gains[order], losses[order]
        if len(order) > MOST_PACKINGS:
            return linear
    return max(best, float(gains.max(where=loads <= room, initial=0.0)))
