"""Rounding cuts, for the Lagrangian relaxation and for the formulations `strong` and `load`.

What leaves a set of nodes, less what enters it, is at least the set's demand D; a port in the set counts as
a demand of minus its capacity. Mixed-integer rounding by a divisor turns that into

    sum over links out of F(load) + sum over links in of F(-load) >= F(D),

where F(load) counts the channels of that size which the load needs. With the largest load as divisor these
are the rounded capacity cuts and connectivity cuts; with single loads as steps, the homogeneous extended
capacity cuts of Uchoa et al. (2008). F is not linear, so on each link a linear function of `step` and
`flow` that is never below it takes its place: of two, the one that is lower at the fractional point.
"""

import math
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_heuristics.core.search import Search
from netdesign_models.access.cost_steps import Steps, arc_starts
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats, Ints

MOST_CUTS = 60
MOST_DIVISORS = 12
MOST_FLIPS = 60
LEAST_VIOLATION = 0.02
#: A smaller remainder, as a share of the divisor, would give coefficients that the solver cannot trust.
LEAST_REMAINDER = 1e-3


class Support(NamedTuple):
    """Arcs at a fractional point. Arc a has the steps from `first_step[a]` to `first_step[a + 1]`."""

    user: Ints
    node: Ints
    flow: Floats
    first_step: Ints
    least: Floats
    most: Floats
    share: Floats


class Row(NamedTuple):
    """The cut `on_step @ step + on_flow @ flow >= needed`, where `flow` goes by arc."""

    on_step: Floats
    on_flow: Floats
    needed: float


class Rounding:
    """Finds cuts over some steps. It grows a set from each node, and rounds by each size of channel."""

    def __init__(
        self, instance: AccessInstance, steps: Steps, search: Search, *, by_load: bool = False
    ) -> None:
        arrays = instance.arrays
        self._search, self._users, self._steps = search, arrays.users, steps
        starts = arc_starts(steps)
        self.first_step = starts[:-1]  # this and the next two by arc
        self.user, self.node = steps.user[self.first_step], steps.node[self.first_step]
        self.arc = np.repeat(np.arange(len(self.user)), np.diff(starts))  # by step
        capacity = np.minimum(arrays.capacity[arrays.users :], instance.demand.sum() * 1.001)
        self._demand = np.concatenate([instance.demand, -_on_grid(instance, capacity)])
        self._divisors = _divisors(instance, by_load)

    def violated(self, share: Floats, flow: Floats) -> list[Row]:
        """Cuts on sets that differ, the most violated first, at these values of `step` and `flow`."""
        used = share > 1e-6
        arcs, first_step = np.unique(self.arc[used], return_index=True)
        support = Support(
            self.user[arcs],
            self.node[arcs],
            flow[arcs],
            np.append(first_step, used.sum()),
            self._steps.least[used],
            self._steps.most[used],
            share[used],
        )
        nodes = len(self._demand)
        found: dict[bytes, tuple[float, float, Bools]] = {}
        everyone = np.arange(nodes) < self._users
        for inside in [everyone, *np.eye(nodes, dtype=np.bool_)]:
            if self._search.deadline.expired:
                break
            flips = min(MOST_FLIPS, nodes)
            sets, violation, divisor = np.zeros((flips, nodes), np.bool_), np.zeros(flips), np.zeros(flips)
            noise = self._search.rng.random((flips, nodes)) * 0.02
            _walk_sets(support, self._demand, self._divisors, inside.copy(), noise, sets, violation, divisor)
            for flip in np.argsort(-violation)[:4]:
                if violation[flip] > LEAST_VIOLATION:
                    found[sets[flip].tobytes()] = (violation[flip], divisor[flip], sets[flip])
        chosen: list[Bools] = []
        cuts = []
        for _, size, inside in sorted(found.values(), key=lambda entry: -entry[0]):
            if all((inside ^ other).sum() > 0.25 * inside.sum() for other in chosen):
                chosen.append(inside)
                cuts.append(self._cut(inside, size, share, flow))
                if len(cuts) == MOST_CUTS:
                    break
        return cuts

    def _cut(self, inside: Bools, divisor: float, share: Floats, flow: Floats) -> Row:
        steps, starts, arc = self._steps, self.first_step, self.arc
        demand = float(self._demand[inside].sum())
        remainder = _remainder(demand, divisor)
        sign = inside[self.user].astype(float) - inside[self.node]  # by arc: 1 out, -1 in
        low = np.where(sign[arc] > 0, steps.least, -steps.most) * np.abs(sign[arc])
        high = np.where(sign[arc] > 0, steps.most, -steps.least) * np.abs(sign[arc])
        flat = _round_all(high, divisor, remainder)
        sloped = _round_all(low, divisor, remainder) - low / remainder
        with_flow = np.add.reduceat((sloped - flat) * share, starts) + sign * flow / remainder < -1e-6
        needed = float(_round_all(np.array([demand]), divisor, remainder)[0]) - 1e-9
        return Row(np.where(with_flow[arc], sloped, flat), with_flow * sign / remainder, needed)


def _on_grid(instance: AccessInstance, capacity: Floats) -> Floats:
    """Capacities rounded down to loads that can occur."""
    return np.floor(capacity / instance.unit + 1e-9) * instance.unit if instance.unit else capacity


def _divisors(instance: AccessInstance, by_load: bool) -> Floats:
    top = instance.arrays.levels[-1]
    sizes = _on_grid(instance, np.minimum(np.append(instance.channels["capacity"], top) * (1 + 1e-9), top))
    more = np.concatenate([sizes / 2, sizes[-1:] / 3])
    if by_load:
        more = np.append(more, np.arange(sizes[-1], 1.5 * instance.unit, -instance.unit))
    divisors = [size for size in dict.fromkeys([*sizes, *more]) if size > instance.unit]
    return np.array(divisors[:MOST_DIVISORS] or [top])


@lean_kernel
def _remainder(demand: float, divisor: float) -> float:
    """What is left for the last channel: a whole channel if the others come out even."""
    left = demand - divisor * (math.ceil(demand / divisor - 1e-9) - 1)
    return min(divisor, max(left, LEAST_REMAINDER * divisor))


@lean_kernel
def _rounded(load: float, divisor: float, remainder: float) -> float:
    """F: it is subadditive, never falls, and rises with a slope of at most 1 / remainder."""
    whole = np.floor(load / divisor)
    return float(whole + min(1.0, (load - whole * divisor) / remainder))


def _round_all(loads: Floats, divisor: float, remainder: float) -> Floats:
    """F of each load."""
    whole = np.floor(loads / divisor)
    return np.asarray(whole + np.minimum(1.0, (loads - whole * divisor) / remainder))


@lean_kernel
def _best_divisor(
    support: Support, inside: Bools, demand: Floats, divisors: Floats, crossing: Ints
) -> tuple[float, float]:
    """The greatest violation of a cut on this set, and its divisor. `crossing` is room to work in."""
    total, arcs = 0.0, 0
    for node in range(len(demand)):
        total += demand[node] * inside[node]
    for arc in range(len(support.user)):
        crossing[arcs] = arc
        arcs += inside[support.user[arc]] != inside[support.node[arc]]
    greatest, best_divisor = -np.inf, 0.0
    if arcs == 0:
        return greatest, best_divisor
    for divisor in divisors:
        remainder = _remainder(total, divisor)
        violation = _rounded(total, divisor, remainder)
        for arc in crossing[:arcs]:
            leaves = inside[support.user[arc]]
            flat, sloped = 0.0, (support.flow[arc] if leaves else -support.flow[arc]) / remainder
            for step in range(support.first_step[arc], support.first_step[arc + 1]):
                low = support.least[step] if leaves else -support.most[step]
                high = support.most[step] if leaves else -support.least[step]
                flat += support.share[step] * _rounded(high, divisor, remainder)
                sloped += support.share[step] * (_rounded(low, divisor, remainder) - low / remainder)
            violation -= flat if flat < sloped else sloped
        if violation > greatest:
            greatest, best_divisor = violation, divisor
    return greatest, best_divisor


@kernel
def _walk_sets(
    support: Support,
    demand: Floats,
    divisors: Floats,
    inside: Bools,
    noise: Floats,
    sets: Bools,
    violation: Floats,
    divisor: Floats,
) -> None:
    """From a set, keep moving in or out the node on its border that gives the most violated cut.

    Each node moves once. Every set on the way is written down, with its violation and its best divisor.
    """
    nodes = len(demand)
    crossing = np.empty(len(support.user), np.int64)
    on_border = np.full(nodes, -1, np.int64)  # the last turn in which it was; beyond all turns once it moved
    for turn in range(len(sets)):
        violation[turn], divisor[turn] = _best_divisor(support, inside, demand, divisors, crossing)
        for node in range(nodes):
            sets[turn, node] = inside[node]
        for arc in range(len(support.user)):
            if inside[support.user[arc]] != inside[support.node[arc]]:
                for end in (support.user[arc], support.node[arc]):
                    on_border[end] = max(on_border[end], turn)
        best, best_node = -np.inf, -1
        for node in range(nodes):
            if on_border[node] == turn:
                inside[node] = not inside[node]
                value = _best_divisor(support, inside, demand, divisors, crossing)[0] + noise[turn, node]
                inside[node] = not inside[node]
                if value > best:
                    best, best_node = value, node
        if best_node < 0:
            return
        inside[best_node], on_border[best_node] = not inside[best_node], len(sets)
