"""The 0-1 knapsack, by dynamic programming outwards from the greedy solution.

Near good Lagrangian multipliers the items all have about the same profit per unit of weight,
which defeats branch and bound. Lists of undominated packings cope with that, and unlike a
table over capacities they need no whole weights.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Bools, Floats, Ints

#: Packings tried before a knapsack settles for its linear bound, which is weaker but valid.
MOST_PACKINGS = 4000
FEW_ITEMS = 200


class Knapsack(NamedTuple):
    """A knapsack's items and answer, and room to work in, so that solving allocates nothing."""

    profit: Floats
    weight: Floats
    taken: Bools
    ratio: Floats
    order: Ints
    # A packing is its parent with one item flipped; packing 0 is the greedy one.
    packing_profit: Floats
    packing_weight: Floats
    packing_parent: Ints
    packing_item: Ints
    frontier: Ints  # two lists of packings, lightest first: the current one and the next


def empty_knapsack(items: int) -> Knapsack:
    """Room for a knapsack of up to this many items."""
    return Knapsack(
        profit=np.zeros(items),
        weight=np.zeros(items),
        taken=np.zeros(items, np.bool_),
        ratio=np.zeros(items),
        order=np.zeros(items, np.int64),
        packing_profit=np.zeros(MOST_PACKINGS),
        packing_weight=np.zeros(MOST_PACKINGS),
        packing_parent=np.zeros(MOST_PACKINGS, np.int64),
        packing_item=np.zeros(MOST_PACKINGS, np.int64),
        frontier=np.zeros((2, MOST_PACKINGS), np.int64),
    )


@lean_kernel
def rank(key: Floats, order: Ints, items: int) -> None:
    """Fill `order` with the first `items` positions by falling key.

    For few items, counting those ahead of each beats sorting, since it has no branches to mispredict.
    Many items take Shell's sort.
    """
    if items <= FEW_ITEMS:
        for item in range(items):
            ahead, own = 0, key[item]
            for other in range(items):
                ahead += (key[other] > own) | ((key[other] == own) & (other < item))
            order[ahead] = item
        return
    for item in range(items):
        order[item] = item
    stride = 1
    while stride < items // 4:
        stride = 3 * stride + 1
    while stride > 0:
        for position in range(stride, items):
            item, hole = order[position], position
            while hole >= stride and key[order[hole - stride]] < key[item]:
                order[hole] = order[hole - stride]
                hole -= stride
            order[hole] = item
        stride //= 3


@lean_kernel
def pack(knapsack: Knapsack, items: int, capacity: float) -> tuple[float, float, float]:
    """Pack the first `items` items, all of positive profit, and mark the choice in `taken`.

    Returns a profit that no packing exceeds (the optimum, unless the work ran out), the
    linear relaxation's profit, and its price for a unit of capacity.
    """
    profit, weight, taken, ratio, order, profits, weights, parent, flipped, frontier = knapsack
    load, best = 0.0, 0.0
    for item in range(items):
        load, best, taken[item] = load + weight[item], best + profit[item], True
    if load <= capacity:
        return best, best, 0.0
    for item in range(items):
        ratio[item] = profit[item] / weight[item] if weight[item] > 0 else np.inf
        taken[item] = False
    rank(ratio, order, items)

    split, load, best = 0, 0.0, 0.0
    while split < items and load + weight[order[split]] <= capacity:
        load += weight[order[split]]
        best += profit[order[split]]
        taken[order[split]] = True
        split += 1
    if split == items:
        return best, best, 0.0
    price = ratio[order[split]]
    linear = best + price * (capacity - load)

    profits[0], weights[0], frontier[0, 0] = best, load, 0
    packings, size, side, winner = 1, 1, 0, 0
    inner, outer = split - 1, split  # the next items to take out and to put in
    while size > 0 and best < linear and (inner >= 0 or outer < items):
        if outer < items and (inner < 0 or outer - split < split - inner):
            item, sign = order[outer], 1.0
            outer += 1
        else:
            item, sign = order[inner], -1.0
            inner -= 1
        if linear - abs(profit[item] - price * weight[item]) <= best:
            continue
        if packings + size > MOST_PACKINGS:
            best = linear
            break
        # Spare room is worth the next item's ratio at most, and overload costs at least that.
        fill_rate = ratio[order[outer]] if outer < items else 0.0
        shed_rate = ratio[order[inner]] if inner >= 0 else np.inf
        more_weight, more_profit = sign * weight[item], sign * profit[item]
        kept, plain, changed, record = 0, 0, 0, -np.inf
        while plain < size or changed < size:
            flip = plain == size or (
                changed < size
                and weights[frontier[side, changed]] + more_weight < weights[frontier[side, plain]]
            )
            if flip:
                packing = frontier[side, changed]
                load, gain = weights[packing] + more_weight, profits[packing] + more_profit
                changed += 1
            else:
                packing = frontier[side, plain]
                load, gain = weights[packing], profits[packing]
                plain += 1
            if gain <= record:
                continue
            record = gain
            fits = load <= capacity
            if gain + (capacity - load) * (fill_rate if fits else shed_rate) <= best:
                continue
            if flip:
                profits[packings], weights[packings] = gain, load
                parent[packings], flipped[packings] = packing, item
                packing = packings
                packings += 1
            if fits and gain > best:
                best, winner = gain, packing
            frontier[1 - side, kept] = packing
            kept += 1
        size, side = kept, 1 - side

    while winner > 0:
        taken[flipped[winner]] = not taken[flipped[winner]]
        winner = parent[winner]
    return best, linear, price
