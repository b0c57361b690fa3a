"""Each link's choice of a level in the flow relaxation, at the prices of the relaxed inequalities."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Bools, Floats, Ints


class Gains(NamedTuple):
    """Some inequalities, with an entry for each link that stands in one."""

    row: Ints
    link: Ints
    gain: Floats  # [entry, level]


def gains_of(dense: Floats) -> Gains:
    """From `dense[row, link, level]`."""
    row, link = np.nonzero(dense.any(axis=2))
    return Gains(np.ascontiguousarray(row), np.ascontiguousarray(link), dense[row, link])


@lean_kernel
def choose_levels(
    gains: Gains, prices: Floats, allowed: Bools, cost: Floats, level: Ints, slope: Floats
) -> float:
    """Set each link's cheapest `level` and each inequality's `slope`, and return the priced total.

    `cost[link, level]` becomes what each level would add to that total.
    """
    total = 0.0
    for row in range(len(prices)):
        total, slope[row] = total + prices[row], 1.0
    for entry in range(len(gains.row)):
        price, gain, of_link = prices[gains.row[entry]], gains.gain[entry], cost[gains.link[entry]]
        for each in range(len(gain) if price != 0 else 0):
            of_link[each] -= price * gain[each]
    for link in range(len(level)):
        least, level[link] = np.inf, 0
        for each in range(cost.shape[1]):
            cost[link, each] = cost[link, each] if allowed[link, each] else np.inf
            if cost[link, each] < least:
                least, level[link] = cost[link, each], each
        for each in range(cost.shape[1]):
            cost[link, each] -= least
        total += least
    for entry in range(len(gains.row)):
        slope[gains.row[entry]] -= gains.gain[entry, level[gains.link[entry]]]
    return total
