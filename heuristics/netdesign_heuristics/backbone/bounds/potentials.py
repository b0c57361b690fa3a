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

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_models.core.arrays import Floats, Ints

BUCKETS = 128  # a knapsack's items are only sorted this finely, which errs on the safe side


class Knapsacks(NamedTuple):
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


def knapsacks_of(arrays: BackboneArrays) -> Knapsacks:
    instance = arrays.instance
    return Knapsacks(
        arrays.options.ends,
        np.ascontiguousarray(instance.demand_ends),
        instance.diversification,
        len(instance.nodes) if instance.nodes_fail else 0,
        arrays.useful,
        np.zeros(len(instance.demands)),
        np.zeros(len(instance.demands), np.uint32),
        np.zeros(BUCKETS),
        np.zeros(BUCKETS),
    )


@kernel
def appraise(
    knapsacks: Knapsacks, potentials: Floats, traffic: Floats, worth: Floats, marginal: Floats
) -> float:
    """Return the need, and fill in `worth[link, level]` and the rise of the last demand that fits there."""
    for link in range(len(knapsacks.link_ends)):
        _appraise_link(knapsacks, potentials, traffic, link, worth[link], marginal[link])
    need = 0.0
    for demand in range(len(traffic)):
        source, target = knapsacks.demand_ends[demand, 0], knapsacks.demand_ends[demand, 1]
        height = potentials[target, demand] - potentials[source + knapsacks.exit, demand]
        for node in range(knapsacks.exit):  # a transit node, like a link, takes the diversification at most
            if node != source and node != target:
                rise = potentials[node + knapsacks.exit, demand] - potentials[node, demand]
                height -= knapsacks.limit[demand] * max(0.0, rise)
        need += traffic[demand] * height
    return need


@lean_kernel
def _appraise_link(
    knapsacks: Knapsacks, potentials: Floats, traffic: Floats, link: int, worth: Floats, marginal: Floats
) -> None:
    one, other = knapsacks.link_ends[link, 0], knapsacks.link_ends[link, 1]
    into_one, into_other = potentials[one], potentials[other]
    from_one, from_other = potentials[one + knapsacks.exit], potentials[other + knapsacks.exit]
    rise, bucket, amount, value = knapsacks.rise, knapsacks.bucket, knapsacks.amount, knapsacks.value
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
        carried = knapsacks.limit[demand] * traffic[demand]
        amount[bucket[demand]] += carried
        value[bucket[demand]] += carried * rise[demand]

    top, filled, gained = BUCKETS - 1, 0.0, 0.0
    for level in range(len(worth)):
        capacity = knapsacks.capacity[link, level]
        while top >= 0 and filled + amount[top] <= capacity:
            top, filled, gained = top - 1, filled + amount[top], gained + value[top]
        worth[level], marginal[level] = gained, 0.0
        if top >= 0:  # a part of this bucket: at its highest rise, or all of it less the rest at its lowest
            room = capacity - filled
            worth[level] += min(room * (top + 1) * width, value[top] - (amount[top] - room) * top * width)
            marginal[level] = (top + 1 - room / amount[top]) * width


@kernel
def imbalance(
    knapsacks: Knapsacks, potentials: Floats, traffic: Floats, marginal: Floats, left: Floats
) -> None:
    """The subgradient: the traffic left at each vertex when links carry what rises above `marginal`."""
    for vertex in range(len(left)):
        for demand in range(len(traffic)):
            left[vertex, demand] = 0.0
    for link in range(len(marginal)):
        for side in range(2 if marginal[link] < np.inf else 0):
            tail, head = knapsacks.link_ends[link, side] + knapsacks.exit, knapsacks.link_ends[link, 1 - side]
            low, high, at_tail, at_head = potentials[tail], potentials[head], left[tail], left[head]
            carried, least = knapsacks.rise, marginal[link]
            for demand in range(len(traffic)):
                carried[demand] = (
                    (high[demand] - low[demand] > least) * knapsacks.limit[demand] * traffic[demand]
                )
            for demand in range(len(traffic)):
                at_tail[demand] += carried[demand]
                at_head[demand] -= carried[demand]
    for demand in range(len(traffic)):
        source, target = knapsacks.demand_ends[demand, 0], knapsacks.demand_ends[demand, 1]
        left[target, demand] += traffic[demand]
        left[source + knapsacks.exit, demand] -= traffic[demand]
        for node in range(knapsacks.exit):
            if (
                node != source
                and node != target
                and potentials[node + knapsacks.exit, demand] > potentials[node, demand]
            ):
                left[node, demand] += knapsacks.limit[demand] * traffic[demand]
                left[node + knapsacks.exit, demand] -= knapsacks.limit[demand] * traffic[demand]


def worth_at_prices(
    knapsacks: Knapsacks, potentials: Floats, traffic: Floats, prices: Floats
) -> tuple[Floats, float]:
    """Worths and need of the potentials of shortest splits, never weaker than the metric of their prices."""
    worth = np.empty_like(knapsacks.capacity)
    need = appraise(knapsacks, potentials, traffic, worth, np.empty_like(worth))
    one, other = knapsacks.link_ends.T
    rise = np.maximum(
        potentials[other] - potentials[one + knapsacks.exit],
        potentials[one] - potentials[other + knapsacks.exit],
    )
    rent = np.maximum(0.0, rise - prices[:, None]) @ (knapsacks.limit * traffic)
    tangent = np.where(knapsacks.capacity > 0, rent[:, None] + prices[:, None] * knapsacks.capacity, 0.0)
    return np.minimum(worth, tangent), need
