"""What node potentials say about capacities: the kernel behind flow inequalities and the flow bound.

Give each demand a potential at each node. Its traffic must climb from its source to its target, which
makes a `need`. A link helps by carrying the demands whose potentials differ most across it: of each no more
than its diversification, and of all no more than its capacity. That continuous knapsack is the link's
`worth` at each level, and the worths of a routable design add up to the need. With the same lengths for all
demands this is a metric inequality; it is stronger because a link's worth is concave in its capacity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.arrays import Network
from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_models.core.arrays import Floats, Ints

BUCKETS = 128  # a knapsack's items are only sorted this finely, which errs on the safe side


class Climb(NamedTuple):
    """The data of the knapsacks. Potentials are `[vertex, demand]`, on the vertices of `paths.Graph`."""

    link_ends: Ints
    demand_ends: Ints
    limit: Floats  # each demand's diversification
    exit: int
    capacity: Floats  # [link, level]
    rise: Floats  # [demand]: room to work in, as are the rest
    bucket: NDArray[np.uint32]
    amount: Floats  # [bucket]
    value: Floats


def climb_of(network: Network) -> Climb:
    instance = network.instance
    return Climb(
        network.options.ends,
        np.ascontiguousarray(instance.demand_ends),
        instance.diversification,
        len(instance.nodes) if instance.nodes_fail else 0,
        network.useful,
        np.zeros(len(instance.demands)),
        np.zeros(len(instance.demands), np.uint32),
        np.zeros(BUCKETS),
        np.zeros(BUCKETS),
    )


@kernel
def appraise(climb: Climb, potentials: Floats, traffic: Floats, worth: Floats, marginal: Floats) -> float:
    """Return the need, and fill in `worth[link, level]` and the rise of the last demand that fits there."""
    for link in range(len(climb.link_ends)):
        _appraise_link(climb, potentials, traffic, link, worth[link], marginal[link])
    need = 0.0
    for demand in range(len(traffic)):
        source, target = climb.demand_ends[demand, 0], climb.demand_ends[demand, 1]
        height = potentials[target, demand] - potentials[source + climb.exit, demand]
        for node in range(climb.exit):  # a transit node, like a link, takes the diversification at most
            if node != source and node != target:
                rise = potentials[node + climb.exit, demand] - potentials[node, demand]
                height -= climb.limit[demand] * max(0.0, rise)
        need += traffic[demand] * height
    return need


@lean_kernel
def _appraise_link(
    climb: Climb, potentials: Floats, traffic: Floats, link: int, worth: Floats, marginal: Floats
) -> None:
    one, other = climb.link_ends[link, 0], climb.link_ends[link, 1]
    into_one, into_other = potentials[one], potentials[other]
    from_one, from_other = potentials[one + climb.exit], potentials[other + climb.exit]
    rise, bucket, amount, value = climb.rise, climb.bucket, climb.amount, climb.value
    for demand in range(len(rise)):
        rise[demand] = max(
            max(into_other[demand] - from_one[demand], into_one[demand] - from_other[demand]), 0.0
        )
    steepest = 1e-300
    for demand in range(len(rise)):
        steepest = rise[demand] if rise[demand] > steepest else steepest
    width = steepest * (1 + 1e-12) / BUCKETS
    per_rise = 1 / width
    for each in range(BUCKETS):
        amount[each] = value[each] = 0.0
    for demand in range(len(rise)):
        bucket[demand] = int(rise[demand] * per_rise)
    for demand in range(len(rise)):
        carried = climb.limit[demand] * traffic[demand]
        amount[bucket[demand]] += carried
        value[bucket[demand]] += carried * rise[demand]

    top, filled, gained = BUCKETS - 1, 0.0, 0.0
    for level in range(len(worth)):
        capacity = climb.capacity[link, level]
        while top >= 0 and filled + amount[top] <= capacity:
            top, filled, gained = top - 1, filled + amount[top], gained + value[top]
        worth[level], marginal[level] = gained, 0.0
        if top >= 0:  # a part of this bucket: at its highest rise, or all of it less the rest at its lowest
            room = capacity - filled
            worth[level] += min(room * (top + 1) * width, value[top] - (amount[top] - room) * top * width)
            marginal[level] = (top + 1 - room / amount[top]) * width


@kernel
def imbalance(climb: Climb, potentials: Floats, traffic: Floats, marginal: Floats, left: Floats) -> None:
    """The subgradient: the traffic left at each vertex when links carry what rises above `marginal`."""
    for vertex in range(len(left)):
        for demand in range(len(traffic)):
            left[vertex, demand] = 0.0
    for link in range(len(marginal)):
        for side in range(2 if marginal[link] < np.inf else 0):
            tail, head = climb.link_ends[link, side] + climb.exit, climb.link_ends[link, 1 - side]
            low, high, at_tail, at_head = potentials[tail], potentials[head], left[tail], left[head]
            carried, least = climb.rise, marginal[link]
            for demand in range(len(traffic)):
                carried[demand] = (high[demand] - low[demand] > least) * climb.limit[demand] * traffic[demand]
            for demand in range(len(traffic)):
                at_tail[demand] += carried[demand]
                at_head[demand] -= carried[demand]
    for demand in range(len(traffic)):
        source, target = climb.demand_ends[demand, 0], climb.demand_ends[demand, 1]
        left[target, demand] += traffic[demand]
        left[source + climb.exit, demand] -= traffic[demand]
        for node in range(climb.exit):
            if (
                node != source
                and node != target
                and potentials[node + climb.exit, demand] > potentials[node, demand]
            ):
                left[node, demand] += climb.limit[demand] * traffic[demand]
                left[node + climb.exit, demand] -= climb.limit[demand] * traffic[demand]


def worth_at_prices(
    climb: Climb, potentials: Floats, traffic: Floats, prices: Floats
) -> tuple[Floats, float]:
    """Worths and need of the potentials of shortest splits, never weaker than the metric of their prices."""
    worth = np.empty_like(climb.capacity)
    need = appraise(climb, potentials, traffic, worth, np.empty_like(worth))
    one, other = climb.link_ends.T
    rise = np.maximum(
        potentials[other] - potentials[one + climb.exit], potentials[one] - potentials[other + climb.exit]
    )
    rent = np.maximum(0.0, rise - prices[:, None]) @ (climb.limit * traffic)
    tangent = np.where(climb.capacity > 0, rent[:, None] + prices[:, None] * climb.capacity, 0.0)
    return np.minimum(worth, tangent), need
