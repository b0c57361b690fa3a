"""Variable fixing: drop the sites and links that the multipliers prove too dear."""

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, ConcentratorArrays, Links, select_links
from netdesign_heuristics.concentrator.bounds.relaxation import (
    CLOSED,
    FREE,
    OPEN,
    Branch,
    Workspace,
    collect_bids,
    cover,
    meet_quotas,
    solve_site,
)
from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_models.core.arrays import Bools, Floats, Ints

#: With more free sites than this, the cover is not solved again for each of them.
MOST_SITES_PROBED = 100


def narrow(
    arrays: ConcentratorArrays, branch: Branch, work: Workspace, multipliers: Floats, cutoff: float
) -> Branch | None:
    """The part of the branch that may hold a design costing `cutoff` or less; None if no part."""
    state, keep = branch.state.copy(), np.ones(len(branch.links.site), np.bool_)
    if not rule_out(arrays, branch, work, multipliers, cutoff, state, keep):
        return None
    return restrict(arrays, branch, state, keep)


def restrict(arrays: ConcentratorArrays, branch: Branch, state: Ints, keep: Bools) -> Branch | None:
    """The branch with these site states and links, and all that follows; None if it is empty."""
    pinned = branch.pinned.copy()
    if not propagate(arrays, branch, state, pinned, keep):
        return None
    return Branch(select_links(branch.links, keep), state, pinned, branch.line, branch.quotas)


def rule_out(
    arrays: ConcentratorArrays,
    branch: Branch,
    work: Workspace,
    multipliers: Floats,
    cutoff: float,
    state: Ints,
    keep: Bools,
) -> bool:
    """Decide in `state` and `keep` each site and link whose other choice lifts the bound too far.

    Returns False if the bound is above the cutoff already.
    """
    limit = cutoff - collect_bids(arrays, branch, multipliers, work.relaxed)
    if_open = np.empty(len(state))
    if not probe_sites(arrays, branch, work, limit, state, if_open):
        return False
    one_step = arrays.step_cost.shape[1] == 1
    price = work.relaxed.price if one_step else np.zeros(len(state))
    probe_links(branch.links, arrays.demand, multipliers, price, work.relaxed.rounding, limit - if_open, keep)
    return True


@lean_kernel
def probe_links(
    links: Links,
    demand: Floats,
    multipliers: Floats,
    price: Floats,
    rounding: Floats,
    slack: Floats,
    keep: Bools,
) -> None:
    """Keep a link if forcing its terminal into the site's knapsack may cost no more than the site's slack."""
    for terminal in range(len(demand)):
        for link in range(links.start[terminal], links.start[terminal + 1]):
            site = links.site[link]
            crowding = max(0.0, price[site] * demand[terminal] - rounding[site])
            keep[link] = max(0.0, links.cost[link] - multipliers[terminal] + crowding) <= slack[site]


@kernel
def probe_sites(
    arrays: ConcentratorArrays, branch: Branch, work: Workspace, limit: float, state: Ints, if_open: Floats
) -> bool:
    """Fix the sites that a cover worth `limit` or less must open or shut; False if there is none.

    `if_open` becomes a bound on the cover's value with each site open. The linear cover, with no quotas,
    settles many sites at once; each of the others is then tried the other way.
    """
    value, decided, knapsack = work.relaxed.value, work.relaxed.decided, work.knapsack
    opened, other = np.empty(len(state), np.bool_), np.empty(len(state), np.bool_)
    for site in range(len(state)):
        if state[site] != CLOSED:
            solve_site(arrays, site, work.relaxed, knapsack)
    _, linear, price = cover(arrays, state, value, opened, knapsack)
    free = 0
    for site in range(len(state)):
        reduced = value[site] - price * arrays.capacity[site]
        if_open[site] = linear
        if state[site] == FREE:
            if_open[site] += max(0.0, reduced)
            if linear + abs(reduced) > limit:
                state[site] = CLOSED if reduced > 0 else OPEN
            else:
                free += 1

    if not meet_quotas(branch, state, work):
        return False
    total = cover(arrays, decided, value, opened, knapsack)[0]
    if total > limit:
        return False
    for site in range(len(state)):
        if_open[site] = max(if_open[site], total)
        if state[site] == FREE and free <= MOST_SITES_PROBED:
            state[site], flipped = CLOSED if opened[site] else OPEN, np.inf
            if meet_quotas(branch, state, work):
                flipped = cover(arrays, decided, value, other, knapsack)[0]
            if not opened[site]:
                if_open[site] = max(if_open[site], flipped)
            state[site] = FREE if flipped <= limit else OPEN if opened[site] else CLOSED
    return True


@kernel
def propagate(arrays: ConcentratorArrays, branch: Branch, state: Ints, pinned: Ints, keep: Bools) -> bool:
    """Drop links to shut or full sites and pin terminals left with one; False at a dead end."""
    start, link_site, _ = branch.links
    demand, room = arrays.demand, arrays.capacity.copy()
    for terminal in range(len(pinned)):
        if pinned[terminal] != UNASSIGNED:
            room[pinned[terminal]] -= demand[terminal]
    reached = np.empty(len(state), np.bool_)
    changed = True
    while changed:
        changed = False
        for site in range(len(state)):
            reached[site] = False
        for terminal in range(len(pinned)):
            if pinned[terminal] != UNASSIGNED:
                continue
            choices, last = 0, 0
            for link in range(start[terminal], start[terminal + 1]):
                site = link_site[link]
                keep[link] = keep[link] and state[site] != CLOSED and demand[terminal] <= room[site]
                if keep[link]:
                    choices, last, reached[site] = choices + 1, link, True
            if choices == 0:
                return False
            if choices == 1:
                site = link_site[last]
                pinned[terminal], state[site], keep[last], changed = site, OPEN, False, True
                room[site] -= demand[terminal]
    for site in range(len(state)):
        if state[site] == FREE and not reached[site]:
            state[site] = CLOSED
    return True
