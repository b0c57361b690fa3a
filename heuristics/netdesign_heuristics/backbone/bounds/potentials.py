"""What node potentials say about capacities: the kernel behind flow inequalities and the flow bound.

Give each demand a potential at each node. Its traffic must climb from its source to its target, which
makes a `need`. A channel helps by carrying the demands whose potentials rise most along it: of each no more
than its diversification, and of all no more than its capacity. That continuous knapsack is the link's
`worth` at each level, and the worths of a routable design add up to the need. With the same lengths for all
demands this is a metric inequality; it is stronger because a link's worth is concave in its capacity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.arrays import SAFE, BackboneArrays
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.backbone.failures import OperatingState
from netdesign_models.core.arrays import Bools, Floats, Ints

BUCKETS = 128  # a knapsack's items are only sorted this finely, which errs on the safe side
FLAT = 1e-300  # a rise that is not 0, so that buckets have a width


class Knapsacks(NamedTuple):
    """One for each channel. Potentials are `[vertex, demand]`, on the vertices of `paths.Graph`."""

    ends: Ints  # [channel, 2]
    link: Ints
    two_way: bool
    demand_ends: Ints
    exit: int
    capacity: Floats  # [link, level]
    rise: Floats  # [demand]: room to work in, as are the rest
    rise_bits: Ints  # the same memory. Rises are in the order of their bits, whose maximum is found faster
    size: Floats
    bucket: NDArray[np.uint32]
    amount: Floats  # [bucket]
    value: Floats


class Scenario(NamedTuple):
    """Traffic that the links must carry in one operating state."""

    traffic: Floats  # [demand]
    most: Floats  # of that on one link or transit node
    alive: Bools  # [link]
    bulk: Floats  # [channel, demand]: the capacity that a unit takes up; with no rows, 1 everywhere
    marginal: Floats  # [channel, level]: the rise of the last demand that fits, as `appraise` leaves it


def knapsacks_of(arrays: BackboneArrays) -> Knapsacks:
    instance, demands = arrays.instance, len(arrays.instance.demands)
    rise = np.zeros(demands)
    return Knapsacks(
        ends=np.ascontiguousarray(instance.channel_ends),
        link=instance.channel_link,
        two_way=not instance.directed,
        demand_ends=np.ascontiguousarray(instance.demand_ends),
        exit=len(instance.nodes) if instance.nodes_fail else 0,
        capacity=arrays.useful,
        rise=rise,
        rise_bits=rise.view(np.int64),
        size=np.zeros(demands),
        bucket=np.zeros(demands, np.uint32),
        amount=np.zeros(BUCKETS),
        value=np.zeros(BUCKETS),
    )


def scenario_of(sacks: Knapsacks, state: OperatingState, traffic: Floats, *, bulky: bool = False) -> Scenario:
    traffic, channels = traffic * state.share, len(sacks.link)
    bulk, marginal = np.ones((bulky * channels, len(traffic))), np.zeros((channels, sacks.capacity.shape[1]))
    return Scenario(traffic, traffic * state.diversification, state.alive, bulk, marginal)


@lean_kernel
def appraise(sacks: Knapsacks, scenario: Scenario, potentials: Floats, worth: Floats) -> float:
    """Add to `worth[link, level]`, and return the need, already shaved."""
    for channel in range(len(sacks.link)):
        if scenario.alive[sacks.link[channel]]:
            _appraise_channel(sacks, scenario, potentials, channel, worth[sacks.link[channel]])
    need = 0.0
    for demand in range(len(scenario.traffic)):
        source, target = sacks.demand_ends[demand, 0], sacks.demand_ends[demand, 1]
        climb = potentials[target, demand] - potentials[source + sacks.exit, demand]
        need += SAFE * scenario.traffic[demand] * climb
        for node in range(sacks.exit):  # a transit node, like a link, takes the diversification at most
            if node != source and node != target:
                rise = potentials[node + sacks.exit, demand] - potentials[node, demand]
                need -= scenario.most[demand] * max(0.0, rise)
    return need


@inner_kernel
def _appraise_channel(
    sacks: Knapsacks, scenario: Scenario, potentials: Floats, channel: int, worth: Floats
) -> None:
    tail, head = sacks.ends[channel, 0], sacks.ends[channel, 1]
    low, high = potentials[tail + sacks.exit], potentials[head]
    back_low, back_high = (potentials[head + sacks.exit], potentials[tail]) if sacks.two_way else (low, high)
    rise, size, bucket, amount, value = sacks.rise, scenario.most, sacks.bucket, sacks.amount, sacks.value
    for demand in range(len(rise)):
        rise[demand] = max(max(high[demand] - low[demand], back_high[demand] - back_low[demand]), 0.0)
    if len(scenario.bulk):
        size, bulk = sacks.size, scenario.bulk[channel]
        for demand in range(len(rise)):
            rise[demand], size[demand] = rise[demand] / bulk[demand], scenario.most[demand] * bulk[demand]
    bits, steepest = sacks.rise_bits, 0
    for demand in range(len(bits)):
        steepest = max(steepest, bits[demand])
    width = max(FLAT, np.int64(steepest).view(np.float64)) * (1 + 1e-12) / BUCKETS
    per_rise = 1 / width
    for each in range(BUCKETS):
        amount[each] = value[each] = 0.0
    for demand in range(len(rise)):
        bucket[demand] = np.int32(rise[demand] * per_rise)
    for demand in range(len(rise)):
        amount[bucket[demand]] += size[demand]
        value[bucket[demand]] += size[demand] * rise[demand]

    top, filled, gained, marginal = BUCKETS - 1, 0.0, 0.0, scenario.marginal[channel]
    for level in range(len(worth)):
        capacity = sacks.capacity[sacks.link[channel], level]
        while top >= 0 and filled + amount[top] <= capacity:
            top, filled, gained = top - 1, filled + amount[top], gained + value[top]
        worth[level] += gained
        marginal[level] = 0.0
        if top >= 0:  # a part of this bucket: at its highest rise, or all of it less the rest at its lowest
            room = capacity - filled
            worth[level] += min(room * (top + 1) * width, value[top] - (amount[top] - room) * top * width)
            marginal[level] = (top + 1 - room / amount[top]) * width


@lean_kernel
def imbalance(
    sacks: Knapsacks, scenario: Scenario, potentials: Floats, level: Ints, left: Floats, flow: Floats
) -> None:
    """The subgradient: the traffic `left` at each vertex when channels carry what rises above their marginal.

    Where the scenario has a `bulk`, what they carry goes into `flow[channel, demand]`.
    """
    most, carried, bulky = scenario.most, sacks.rise, len(scenario.bulk) > 0
    for vertex in range(len(left)):
        for demand in range(len(most)):
            left[vertex, demand] = 0.0
    for channel in range(len(sacks.link)):
        link = sacks.link[channel]
        is_open = scenario.alive[link] and sacks.capacity[link, level[link]] > 0
        for demand in range(len(most) if bulky else 0):
            flow[channel, demand] = 0.0
        for side in range((1 + sacks.two_way) * is_open):
            tail, head = sacks.ends[channel, side] + sacks.exit, sacks.ends[channel, 1 - side]
            low, high, at_tail, at_head = potentials[tail], potentials[head], left[tail], left[head]
            least = scenario.marginal[channel, level[link]]
            if bulky:
                bulk, total = scenario.bulk[channel], flow[channel]
                for demand in range(len(most)):
                    carried[demand] = (high[demand] - low[demand] > least * bulk[demand]) * most[demand]
                    total[demand] += carried[demand]
            else:
                for demand in range(len(most)):
                    carried[demand] = (high[demand] - low[demand] > least) * most[demand]
            for demand in range(len(most)):
                at_tail[demand] += carried[demand]
                at_head[demand] -= carried[demand]
    for demand in range(len(most)):
        source, target = sacks.demand_ends[demand, 0], sacks.demand_ends[demand, 1]
        left[target, demand] += scenario.traffic[demand]
        left[source + sacks.exit, demand] -= scenario.traffic[demand]
        for node in range(sacks.exit):
            rises = potentials[node + sacks.exit, demand] > potentials[node, demand]
            if rises and node != source and node != target:
                left[node, demand] += most[demand]
                left[node + sacks.exit, demand] -= most[demand]


def worth_at_prices(
    sacks: Knapsacks, scenario: Scenario, potentials: Floats, prices: Floats
) -> tuple[Floats, float]:
    """Worths and need of the potentials of shortest splits, never weaker than the metric of their prices."""
    worth = np.zeros_like(sacks.capacity)
    need = appraise(sacks, scenario, potentials, worth)
    tail, head = sacks.ends.T
    rise = potentials[head] - potentials[tail + sacks.exit]
    if sacks.two_way:
        rise = np.maximum(rise, potentials[tail] - potentials[head + sacks.exit])
    rent = np.bincount(sacks.link, np.maximum(0.0, rise - prices[:, None]) @ scenario.most)
    tangent = rent[:, None] + np.bincount(sacks.link, prices)[:, None] * sacks.capacity
    return np.minimum(worth, tangent * (sacks.capacity > 0)), need
