"""Regret greedy assignment: whoever has most to lose chooses first."""

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, ConcentratorArrays, Links
from netdesign_heuristics.core.kernel import kernel
from netdesign_models.core.arrays import Ints

BLOCK = 2000  # terminals that compete at a time, so that the work does not grow with their square


@kernel
def assign_by_regret(arrays: ConcentratorArrays, links: Links, site_of: Ints) -> bool:
    """Assign every terminal, or return False once one has no site with room left.

    A terminal's regret is how much more its second choice costs than its first, among the sites
    that still have room for it. Of equal regrets, the larger demand goes first.
    """
    demand, room, terminals = arrays.demand, arrays.capacity.copy(), len(site_of)
    first, second = np.empty(terminals, np.int64), np.empty(terminals, np.int64)  # links
    for terminal in range(terminals):
        site_of[terminal] = UNASSIGNED
        first[terminal] = second[terminal] = links.start[terminal]
    for turn in range(terminals):
        chooser, greatest, block = 0, -1.0, turn - turn % BLOCK
        for terminal in range(block, min(block + BLOCK, terminals)):
            if site_of[terminal] != UNASSIGNED:
                continue
            end, size = links.start[terminal + 1], demand[terminal]
            while first[terminal] < end and room[links.site[first[terminal]]] < size:
                first[terminal] += 1
            if first[terminal] == end:
                return False
            second[terminal] = max(second[terminal], first[terminal] + 1)
            while second[terminal] < end and room[links.site[second[terminal]]] < size:
                second[terminal] += 1
            regret = np.inf
            if second[terminal] < end:
                regret = links.cost[second[terminal]] - links.cost[first[terminal]]
            if regret > greatest or (regret == greatest and size > demand[chooser]):
                chooser, greatest = terminal, regret
        site_of[chooser] = links.site[first[chooser]]
        room[site_of[chooser]] -= demand[chooser]
    return True
