"""Fits traffic into capacities by gradient projection on the sum of squared overloads.

Each demand keeps a few splits in slots, with weights that add up to 1. A channel's overload is its price:
`reprice` finds each demand's cheapest split, and `balance` moves weight onto the cheapest ones. Arrays have
a row for each of the periods that share the routing: one, unless it is static.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.search.paths import Graph, Rules, admissible, disjoint_paths, min_cost_flow
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.core.arrays import Floats, Ints

IDLE_EVERY = 4  # sweeps, in which the slots without weight are priced too
LEAST_SAVING = 1e-10  # of a new split that is worth a slot
NEARLY = 1e-6  # of the margin: running sums that fit this well are added up afresh


class Slots(NamedTuple):
    """The splits that each demand has at hand, and room to work in."""

    weight: Floats  # [demand, slot]
    steps: Ints  # 0 in an empty slot
    changes: Ints  # how often the slot has been filled
    channel: NDArray[np.uint32]  # [demand, slot, step]
    share: Floats
    new_channel: Ints  # [step]: of a split that is about to be kept
    new_share: Floats
    lengths: Floats  # [channel], and a 0 for "none"
    cost: Floats  # [slot]
    difference: Floats  # [channel]
    differing: NDArray[np.uint32]


class Shortest(NamedTuple):
    """What a search for cheapest splits finds. With one period, costs are for a unit of traffic."""

    cost: Floats  # [demand]: on the best split known
    least: Floats  # on the min-cost flow, which is less only under hop limits and risk groups
    potentials: Floats  # [vertex, demand]: the duals of those flows
    loads: Floats  # [period, channel]: of those flows


class Load(NamedTuple):
    """Traffic, and where the weights put it."""

    traffic: Floats  # [period, demand]
    target: (
        Floats  # [channel]: a little below the capacity, so that loads fall under it in finitely many steps
    )
    allowed: Floats  # [channel]
    excess: Floats  # [period, channel]: the load less the target


@lean_kernel
def reprice(
    graph: Graph, rules: Rules, slots: Slots, order: Ints, traffic: Floats, prices: Floats, found: Shortest
) -> None:
    """Give each demand a slot with its cheapest split, in an `order` that keeps sources together."""
    periods, channels = prices.shape
    lengths, new_channel, new_share = slots.lengths, slots.new_channel, slots.new_share
    for channel in range(channels):
        lengths[channel] = prices[0, channel]
    last_source = -1
    for demand in order:
        source, target = rules.ends[demand, 0], rules.ends[demand, 1]
        if periods > 1:
            for channel in range(channels):
                lengths[channel] = 0.0
            for period in range(periods):
                for channel in range(channels):
                    lengths[channel] += traffic[period, demand] * prices[period, channel]
            if lengths[0] == 0:  # prices are positive, so the demand is silent in these periods
                continue
        new_tree, last_source = periods > 1 or source != last_source, source
        steps = min_cost_flow(
            graph, lengths, source, target, rules.limit[demand], new_tree, new_channel, new_share
        )
        for vertex in range(len(graph.potential)):
            found.potentials[vertex, demand] = graph.potential[vertex]
        for step in range(steps):
            found.least[demand] += new_share[step] * lengths[new_channel[step]]
            for period in range(periods):
                found.loads[period, new_channel[step]] += new_share[step] * traffic[period, demand]
        if rules.restricted[demand] and not admissible(rules, demand, new_channel, new_share, steps):
            steps = disjoint_paths(rules, demand, lengths, new_channel, new_share)
        found.cost[demand] = keep_split(slots, demand, steps)


@lean_kernel
def keep_split(slots: Slots, demand: int, steps: int) -> float:
    """Put the new split in place of the dearest idle one if it beats them all. Returns the least cost."""
    new = 0.0 if steps else np.inf
    for step in range(steps):
        new += slots.new_share[step] * slots.lengths[slots.new_channel[step]]
    least, dearest, victim, lightest, heaviest = np.inf, -1.0, -1, 0, 0
    weight = slots.weight[demand]
    for slot in range(len(weight)):
        cost = 0.0 if slots.steps[demand, slot] else np.inf
        for step in range(slots.steps[demand, slot]):
            cost += slots.share[demand, slot, step] * slots.lengths[slots.channel[demand, slot, step]]
        least = min(least, cost)
        if weight[slot] == 0 and cost > dearest:
            dearest, victim = cost, slot
        lightest = slot if weight[slot] < weight[lightest] else lightest
        heaviest = slot if weight[slot] >= weight[heaviest] else heaviest
    if new < least * (1 - LEAST_SAVING):
        if victim < 0:
            weight[heaviest] += weight[lightest]
            victim = lightest
        weight[victim] = 1.0 if least == np.inf else 0.0
        slots.steps[demand, victim] = steps
        slots.changes[demand, victim] += 1
        for step in range(steps):
            slots.channel[demand, victim, step] = slots.new_channel[step]
            slots.share[demand, victim, step] = slots.new_share[step]
    return min(least, new)


@inner_kernel
def _add_up(slots: Slots, traffic: Floats, loads: Floats) -> None:
    """The load that the weights put on each channel, into `loads[period, channel]`."""
    for period in range(len(loads)):
        load = loads[period]
        for channel in range(len(load)):
            load[channel] = 0.0
        for demand in range(traffic.shape[1]):
            for slot in range(slots.weight.shape[1]):
                carried = slots.weight[demand, slot] * traffic[period, demand]
                for step in range(slots.steps[demand, slot] if carried else 0):
                    load[slots.channel[demand, slot, step]] += carried * slots.share[demand, slot, step]


@lean_kernel
def balance(slots: Slots, load: Load, sweeps: int, stretch: float, least_gain: float) -> bool:
    """Sweep over the demands until no load is above what is allowed, and say whether that came about.

    It gives up once a few sweeps lessen the squared overloads by less than the share `least_gain`.
    """
    before = np.inf
    for sweep in range(sweeps + 1):
        if sweep == 0 or _nearly_fits(load):
            _add_up(
                slots, load.traffic, load.excess
            )  # afresh, so that an emptied channel holds exactly nothing
            fits = True
            for period in range(len(load.excess)):
                for channel in range(len(load.target)):
                    fits &= load.excess[period, channel] <= load.allowed[channel]
                    load.excess[period, channel] -= load.target[channel]
            if fits:
                return True
        idle_too = sweep % IDLE_EVERY == 0
        if idle_too:
            squares = 0.0
            for excess in load.excess.flat:
                squares += max(0.0, excess) ** 2
            if squares > (1 - least_gain) * before:
                return False
            before = squares
        for demand in range(len(slots.weight) if sweep < sweeps else 0):
            _balance_demand(slots, load, demand, idle_too, stretch)
    return False


@inner_kernel
def _nearly_fits(load: Load) -> bool:
    for period in range(len(load.excess)):
        for channel in range(len(load.target)):
            if load.excess[period, channel] > (1 + NEARLY) * (load.allowed[channel] - load.target[channel]):
                return False
    return True


@lean_kernel
def _balance_demand(slots: Slots, load: Load, demand: int, idle_too: bool, stretch: float) -> None:
    """Price the slots at the present overloads, and move weight to the cheapest."""
    weight, cost, used = slots.weight[demand], slots.cost, 0
    for slot in range(len(weight)):
        used += weight[slot] > 0
    if used == 1 and not idle_too:
        return
    best, least = 0, np.inf
    for idle in range(1 + idle_too):
        for slot in range(len(weight) if least > 0 else 0):
            if (weight[slot] == 0) == idle and slots.steps[demand, slot]:
                total = 0.0
                for period in range(len(load.excess)):
                    length = 0.0
                    for step in range(slots.steps[demand, slot]):
                        excess = load.excess[period, slots.channel[demand, slot, step]]
                        length += slots.share[demand, slot, step] * max(0.0, excess)
                    total += length * load.traffic[period, demand]
                cost[slot] = total
                if total < least:
                    best, least = slot, total
    for slot in range(len(weight)):
        if slot != best and weight[slot] > 0 and cost[slot] > least:
            _shift(slots, load, demand, slot, best, stretch)


@lean_kernel
def _shift(slots: Slots, load: Load, demand: int, giver: int, taker: int, stretch: float) -> None:
    """Move weight by a Newton step, counting the curvature of every channel that is or may be overloaded."""
    difference, differing, available, count = (
        slots.difference,
        slots.differing,
        slots.weight[demand, giver],
        0,
    )
    for slot, sign in ((giver, -1.0), (taker, 1.0)):
        for step in range(slots.steps[demand, slot]):
            channel = slots.channel[demand, slot, step]
            differing[count] = channel
            count += difference[channel] == 0
            difference[channel] += sign * slots.share[demand, slot, step]
    slope = curvature = 0.0
    for period in range(len(load.excess)):
        for position in range(count):
            channel = differing[position]
            change, excess = difference[channel] * load.traffic[period, demand], load.excess[period, channel]
            slope += change * max(0.0, excess)
            curvature += change * change * (max(excess, excess + change * available) > 0)
    moved = min(available, -stretch * slope / curvature) if slope < 0 else 0.0
    slots.weight[demand, giver] -= moved
    slots.weight[demand, taker] += moved
    for position in range(count):
        channel = differing[position]
        for period in range(len(load.excess)):
            load.excess[period, channel] += moved * difference[channel] * load.traffic[period, demand]
        difference[channel] = 0.0
