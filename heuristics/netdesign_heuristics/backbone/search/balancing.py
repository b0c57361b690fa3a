"""Fits traffic into capacities by gradient projection on the sum of squared overloads.

Each demand keeps a few splits in slots, with weights that add up to 1. A link's overload is its price:
`reprice` finds each demand's cheapest split, and `balance` moves weight onto the cheapest ones. Arrays have
a column for each of the periods that share the routing: one, unless it is static.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.search.paths import Graph, Rules, admissible, disjoint_paths, min_cost_flow
from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_models.core.arrays import Floats, Ints


class Slots(NamedTuple):
    """The splits that each demand has at hand."""

    weight: Floats  # [demand, slot]
    steps: Ints  # 0 in an empty slot
    changes: Ints  # how often the slot has been filled
    link: NDArray[np.uint32]  # [demand, slot, step]
    share: Floats


class Shortest(NamedTuple):
    """What a search for cheapest splits finds. With one period, costs are for a unit of traffic."""

    cost: Floats  # [demand]: on the best split known
    least: Floats  # on the min-cost flow, which is less only under hop limits and risk groups
    potentials: Floats  # [vertex, demand]: the duals of those flows
    loads: Floats  # [link, period]: of those flows


class Load(NamedTuple):
    """Traffic, and where the weights put it."""

    traffic: Floats  # [demand, period]
    load: Floats  # [link, period]
    target: Floats  # [link]: a little below the capacity, so that loads fall under it in finitely many steps


@kernel
def reprice(
    graph: Graph, rules: Rules, slots: Slots, order: Ints, traffic: Floats, prices: Floats, found: Shortest
) -> None:
    """Give each demand a slot with its cheapest split, in an `order` that keeps sources together."""
    links, periods = prices.shape
    lengths = np.zeros(links + 1)
    step_link, step_share = np.empty(slots.link.shape[2], np.int64), np.empty(slots.link.shape[2])
    for link in range(links):
        lengths[link] = prices[link, 0]
    last_source = -1
    for demand in order:
        source, target = rules.ends[demand, 0], rules.ends[demand, 1]
        if periods > 1:
            for link in range(links):
                lengths[link] = 0.0
                for period in range(periods):
                    lengths[link] += traffic[demand, period] * prices[link, period]
            if lengths[0] == 0:  # prices are positive, so the demand is silent in these periods
                continue
        new_tree, last_source = periods > 1 or source != last_source, source
        steps = min_cost_flow(
            graph, lengths, source, target, rules.limit[demand], new_tree, step_link, step_share
        )
        for vertex in range(len(graph.potential)):
            found.potentials[vertex, demand] = graph.potential[vertex]
        for step in range(steps):
            found.least[demand] += step_share[step] * lengths[step_link[step]]
            for period in range(periods):
                found.loads[step_link[step], period] += step_share[step] * traffic[demand, period]
        if rules.restricted[demand] and not admissible(rules, demand, step_link, step_share, steps):
            steps = disjoint_paths(rules, demand, lengths, step_link, step_share)
        found.cost[demand] = keep_split(slots, demand, lengths, step_link, step_share, steps)


@lean_kernel
def keep_split(
    slots: Slots, demand: int, lengths: Floats, step_link: Ints, step_share: Floats, steps: int
) -> float:
    """Put a new split in place of the dearest idle one if it beats them all. Returns the least cost."""
    new = 0.0 if steps else np.inf
    for step in range(steps):
        new += step_share[step] * lengths[step_link[step]]
    least, dearest, victim, lightest, heaviest = np.inf, -1.0, -1, 0, 0
    weight = slots.weight[demand]
    for slot in range(len(weight)):
        cost = 0.0 if slots.steps[demand, slot] else np.inf
        for step in range(slots.steps[demand, slot]):
            cost += slots.share[demand, slot, step] * lengths[slots.link[demand, slot, step]]
        least = min(least, cost)
        if weight[slot] == 0 and cost > dearest:
            dearest, victim = cost, slot
        lightest = slot if weight[slot] < weight[lightest] else lightest
        heaviest = slot if weight[slot] >= weight[heaviest] else heaviest
    if new < least * (1 - 1e-10):
        if victim < 0:
            weight[heaviest] += weight[lightest]
            victim = lightest
        weight[victim] = 1.0 if least == np.inf else 0.0
        slots.steps[demand, victim] = steps
        slots.changes[demand, victim] += 1
        for step in range(steps):
            slots.link[demand, victim, step], slots.share[demand, victim, step] = (
                step_link[step],
                step_share[step],
            )
    return min(least, new)


@kernel
def link_usage(slots: Slots, usage: Floats) -> None:
    """The share of each demand on each link, into `usage[demand, link]`."""
    for demand in range(len(usage)):
        for link in range(usage.shape[1]):
            usage[demand, link] = 0.0
        for slot in range(slots.weight.shape[1]):
            weight = slots.weight[demand, slot]
            for step in range(slots.steps[demand, slot] if weight else 0):
                usage[demand, slots.link[demand, slot, step]] += weight * slots.share[demand, slot, step]


@kernel
def balance(slots: Slots, state: Load, allowed: Floats, sweeps: int) -> bool:
    """Sweep over the demands until no load is above what is `allowed`, and say whether that came about."""
    cost, difference = np.empty(slots.weight.shape[1]), np.zeros(len(allowed))
    differing = np.empty(2 * slots.link.shape[2], np.int64)
    for sweep in range(sweeps + 1):
        if sweep == 0 or _fits(state, allowed, 1e-6):
            _add_up(slots, state)  # afresh, so that a link that was emptied holds exactly nothing
            if _fits(state, allowed, 0.0):
                return True
        for demand in range(len(state.traffic) if sweep < sweeps else 0):
            best = _price_slots(slots, state, demand, sweep % 4 == 0, cost)
            for slot in range(len(cost)):
                if slots.weight[demand, slot] > 0 and cost[slot] > cost[best]:
                    _shift(slots, state, demand, slot, best, difference, differing)
    return False


@lean_kernel
def _add_up(slots: Slots, state: Load) -> None:
    links, periods = state.load.shape
    for link in range(links):
        for period in range(periods):
            state.load[link, period] = 0.0
    for demand in range(len(state.traffic)):
        for slot in range(slots.weight.shape[1]):
            weight = slots.weight[demand, slot]
            for step in range(slots.steps[demand, slot] if weight else 0):
                link, share = slots.link[demand, slot, step], weight * slots.share[demand, slot, step]
                for period in range(periods):
                    state.load[link, period] += share * state.traffic[demand, period]


@lean_kernel
def _fits(state: Load, allowed: Floats, rounding: float) -> bool:
    for link in range(len(allowed)):
        for period in range(state.load.shape[1]):
            if state.load[link, period] > allowed[link] + rounding * (allowed[link] - state.target[link]):
                return False
    return True


@lean_kernel
def _price_slots(slots: Slots, state: Load, demand: int, idle_too: bool, cost: Floats) -> int:
    """What each slot costs at the present overloads; returns the cheapest."""
    best, rivals = 0, 0
    for slot in range(len(cost)):
        rivals += slots.weight[demand, slot] > 0
    for slot in range(len(cost)):
        cost[slot] = np.inf
        if slots.steps[demand, slot] and (idle_too or (rivals > 1 and slots.weight[demand, slot] > 0)):
            total = 0.0
            for period in range(state.load.shape[1]):
                length = 0.0
                for step in range(slots.steps[demand, slot]):
                    link = slots.link[demand, slot, step]
                    length += slots.share[demand, slot, step] * max(
                        0.0, state.load[link, period] - state.target[link]
                    )
                total += length * state.traffic[demand, period]
            cost[slot] = total
            best = slot if total < cost[best] else best
    return best


@lean_kernel
def _shift(
    slots: Slots, state: Load, demand: int, giver: int, taker: int, difference: Floats, differing: Ints
) -> None:
    """Move weight by a Newton step, counting the curvature of every link that is or may become overloaded."""
    traffic, available, count = state.traffic[demand], slots.weight[demand, giver], 0
    for slot, sign in ((giver, -1.0), (taker, 1.0)):
        for step in range(slots.steps[demand, slot]):
            link = slots.link[demand, slot, step]
            if difference[link] == 0:
                differing[count], count = link, count + 1
            difference[link] += sign * slots.share[demand, slot, step]
    slope = curvature = 0.0
    for position in range(count):
        link = differing[position]
        for period in range(len(traffic)):
            change, overload = (
                difference[link] * traffic[period],
                state.load[link, period] - state.target[link],
            )
            slope += change * max(0.0, overload)
            if overload > 0 or overload + change * available > 0:
                curvature += change * change
    moved = min(available, -slope / curvature) if slope < 0 else 0.0
    slots.weight[demand, giver] -= moved
    slots.weight[demand, taker] += moved
    for position in range(count):
        link = differing[position]
        for period in range(len(traffic)):
            state.load[link, period] += moved * difference[link] * traffic[period]
        difference[link] = 0.0
