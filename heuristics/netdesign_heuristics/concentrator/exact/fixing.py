"""Variable fixing: drop the sites and links that the multipliers prove too dear."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, Links
from netdesign_heuristics.concentrator.bounds.relaxation import Workspace, collect_bids, cover, solve_site
from netdesign_heuristics.concentrator.branches import CLOSED, FREE, OPEN, Branch, Subproblem, restrict
from netdesign_heuristics.concentrator.packed_rows import PackedRows, link_surcharge
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Bools, Floats, Ints

#: With more free sites than this, the cover is not solved again for each of them.
MOST_SITES_PROBED = 100


def narrow(problem: Subproblem, work: Workspace, multipliers: Floats, cutoff: float) -> Subproblem | None:
    """The part of the branch that may hold a design costing `cutoff` or less; None if no part."""
    arrays, rows, branch = problem
    state, slack = branch.state.copy(), np.empty(len(branch.state))
    keep = np.empty(len(branch.links.site), np.bool_)
    multipliers = multipliers.copy()  # pricing the rows may move them
    if not probe_sites(arrays, rows.packed, branch, work, multipliers, cutoff, state, slack):
        return None
    price = work.relaxed.price * (arrays.step_cost.shape[1] == 1)  # another step would have another price
    loss = Losses(multipliers, work.surcharge, price, work.relaxed.rounding)
    probe_links(branch.links, arrays.demand, arrays.members, rows.packed, loss, slack, keep)
    return restrict(problem, state, keep)


class Losses(NamedTuple):
    """What tells how much a site's knapsack loses by taking a terminal."""

    multipliers: Floats
    surcharge: Floats
    price: Floats
    rounding: Floats


@lean_kernel
def probe_links(
    links: Links,
    demand: Floats,
    members: Floats,
    side: PackedRows,
    losses: Losses,
    slack: Floats,
    keep: Bools,
) -> None:
    """Keep a link if forcing its terminal into the site's knapsack may cost no more than the site's slack."""
    multipliers, surcharge, price, rounding = losses
    of_rows = multipliers[len(demand) :]
    for terminal in range(len(demand)):
        size, count = demand[terminal], members[terminal]
        for link in range(links.start[terminal], links.start[terminal + 1]):
            site = links.site[link]
            loss = links.cost[link] - multipliers[terminal] + max(0.0, price[site] * size - rounding[site])
            if side.on_terminals:
                loss += link_surcharge(side, of_rows, surcharge, terminal, site, size, count)
            keep[link] = max(0.0, loss) <= slack[site]


@lean_kernel
def probe_sites(
    arrays: ConcentratorArrays,
    side: PackedRows,
    branch: Branch,
    work: Workspace,
    multipliers: Floats,
    cutoff: float,
    state: Ints,
    slack: Floats,
) -> bool:
    """Fix the sites that a design within the cutoff must open or shut; False if there is no such design.

    `slack` becomes how far below the cutoff the bound stays with each site open. The linear cover, with no
    quotas, settles many sites at once; each of the others is then tried the other way.
    """
    limit = cutoff - collect_bids(arrays, side, branch, multipliers, work)
    line, quotas, value, opened = branch.line, branch.quotas, work.relaxed.value, work.relaxed.opened
    other = work.relaxed.solved  # free for other use, once every site is solved
    for site in range(len(state)):
        if state[site] != CLOSED:
            solve_site(arrays, site, work)
    _, linear, price = cover(arrays, line, quotas[:0], state, work, opened)
    if linear == np.inf:
        return False
    free = 0
    for site in range(len(state)):
        reduced = value[site] - price * arrays.capacity[site]
        slack[site] = limit - linear
        if state[site] == FREE:
            slack[site] -= max(0.0, reduced)
            if linear + abs(reduced) > limit:
                state[site] = CLOSED if reduced > 0 else OPEN
            else:
                free += 1

    total = cover(arrays, line, quotas, state, work, opened)[0]
    if total > limit or total == np.inf:
        return False
    for site in range(len(state)):
        slack[site] = min(slack[site], limit - total)
        if state[site] == FREE and free <= MOST_SITES_PROBED:
            state[site] = CLOSED if opened[site] else OPEN
            flipped = cover(arrays, line, quotas, state, work, other)[0]
            possible = flipped <= limit and flipped < np.inf
            if possible and not opened[site]:
                slack[site] = min(slack[site], limit - flipped)
            state[site] = FREE if possible else OPEN if opened[site] else CLOSED
    return True
