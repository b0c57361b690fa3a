"""The Lagrangian relaxation: `served_once` is priced, and the sites come apart.

With a multiplier u[i] for each terminal, site j is worth its cost less the most profitable
load it can carry, where terminal i brings u[i] - cost[i, j]: a knapsack. One more knapsack,
the cover, then opens the cheapest sites that together can carry all the demand. The sum of the
multipliers and the open sites' values is a lower bound, whatever the multipliers are.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, ConcentratorArrays, Links, link_terminals
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.knapsack import Knapsack, empty_knapsack, pack, rank
from netdesign_models.core.arrays import Bools, Floats, Ints

CLOSED, FREE, OPEN = 0, 1, 2
ROUNDING = 1e-13  # large values cancel in the cover, and what rounding leaves must not lift the bound


class Branch(NamedTuple):
    """A part of the design space. The whole of it has every site free and nothing pinned."""

    links: Links  # none to a closed site, and none from a pinned terminal
    state: Ints  # by site: CLOSED, FREE or OPEN
    pinned: Ints  # by terminal: the open site that it must join, or UNASSIGNED
    # Rows of (begin, end, least, most): how many of the sites line[begin:end] are open. The sites of a row
    # have one capacity; two rows are nested or apart, and the smaller comes first.
    line: Ints
    quotas: Ints


class Relaxed(NamedTuple):
    """The relaxation's solution, site by site. It is overwritten by each call of `relax`."""

    opened: Bools
    decided: Ints  # the sites' states once the quotas are met
    value: Floats  # the site's cost less its terminals' profit; a lower estimate until solved
    solved: Bools
    price: Floats  # of a unit of the site's capacity, when its knapsack was last solved
    rounding: Floats  # what the linear knapsack promised beyond the true one
    load: Floats  # of the pinned terminals
    bids: Ints  # how many terminals would bring a profit
    bid_terminal: Ints  # site by bid, like the next three
    bid_link: Ints
    bid_profit: Floats
    accepted: Bools


class Workspace(NamedTuple):
    """What the relaxation writes to."""

    relaxed: Relaxed
    knapsack: Knapsack
    subgradient: Floats  # by terminal: 1 less the number of open sites that serve it
    members: Ints  # room for the free sites of a quota


def whole_space(arrays: ConcentratorArrays, links: Links) -> Branch:
    """The branch in which nothing is decided."""
    terminals, sites = arrays.cost.shape
    state, pinned = np.full(sites, FREE, np.int64), np.full(terminals, UNASSIGNED, np.int64)
    return Branch(links, state, pinned, np.arange(sites), np.empty((0, 4), np.int64))


def links_of(arrays: ConcentratorArrays, branches: Iterable[Branch]) -> Bools:
    """Terminal by site: the links that any of these branches has, or has pinned."""
    present = np.zeros(arrays.cost.shape, np.bool_)
    for branch in branches:
        pinned = np.flatnonzero(branch.pinned != UNASSIGNED)
        present[pinned, branch.pinned[pinned]] = True
        present[link_terminals(branch.links), branch.links.site] = True
    return present


def workspace(arrays: ConcentratorArrays) -> Workspace:
    """Allocate once what `relax` needs at every call."""
    terminals, sites = arrays.cost.shape
    relaxed = Relaxed(
        opened=np.zeros(sites, np.bool_),
        decided=np.zeros(sites, np.int64),
        value=np.zeros(sites),
        solved=np.zeros(sites, np.bool_),
        price=np.zeros(sites),
        rounding=np.zeros(sites),
        load=np.zeros(sites),
        bids=np.zeros(sites, np.int64),
        bid_terminal=np.zeros((sites, terminals), np.int64),
        bid_link=np.zeros((sites, terminals), np.int64),
        bid_profit=np.zeros((sites, terminals)),
        accepted=np.zeros((sites, terminals), np.bool_),
    )
    knapsack = empty_knapsack(max(terminals, sites))
    return Workspace(relaxed, knapsack, np.zeros(terminals), np.zeros(sites, np.int64))


@lean_kernel
def collect_bids(arrays: ConcentratorArrays, branch: Branch, multipliers: Floats, relaxed: Relaxed) -> float:
    """Hand each site the terminals that would bring it a profit, and estimate its value.

    Only links cheaper than the multiplier are read. Returns the bound's constant part.
    """
    demand, (start, link_site, link_cost) = arrays.demand, branch.links
    bids, price, load, value = relaxed.bids, relaxed.price, relaxed.load, relaxed.value
    bid_terminal, bid_link, bid_profit = relaxed.bid_terminal, relaxed.bid_link, relaxed.bid_profit
    sites, steps = arrays.step_cost.shape
    for site in range(sites):
        bids[site], load[site], value[site], relaxed.solved[site] = 0, 0.0, 0.0, False
    constant = 0.0
    for terminal in range(len(demand)):
        site = branch.pinned[terminal]
        if site != UNASSIGNED:
            constant += arrays.cost[terminal, site]
            load[site] += demand[terminal]
            continue
        constant += multipliers[terminal]
        for link in range(start[terminal], start[terminal + 1]):
            profit = multipliers[terminal] - link_cost[link]
            if profit <= 0:
                break
            site = link_site[link]
            bid = bids[site]
            bid_terminal[site, bid], bid_link[site, bid] = terminal, link
            bid_profit[site, bid] = profit
            bids[site] = bid + 1
            value[site] -= max(0.0, profit - price[site] * demand[terminal])
    # Any price for capacity bounds a knapsack, and the last one is usually close.
    for site in range(sites):
        cheapest = np.inf
        for step in range(steps):
            room = arrays.step_capacity[site, step] - load[site]
            if room >= 0:
                cheapest = min(cheapest, arrays.step_cost[site, step] - price[site] * room)
        value[site] += cheapest
    return constant


@lean_kernel
def solve_site(arrays: ConcentratorArrays, site: int, relaxed: Relaxed, knapsack: Knapsack) -> None:
    """Find the site's true value and the bids it accepts: a knapsack for each cost step."""
    bids = relaxed.bids[site]
    for bid in range(bids):
        knapsack.profit[bid] = relaxed.bid_profit[site, bid]
        knapsack.weight[bid] = arrays.demand[relaxed.bid_terminal[site, bid]]
    relaxed.value[site], relaxed.solved[site] = np.inf, True
    for step in range(arrays.step_cost.shape[1]):
        room = arrays.step_capacity[site, step] - relaxed.load[site]
        if room < 0:
            continue
        profit, linear, price = pack(knapsack, bids, room)
        if arrays.step_cost[site, step] - profit < relaxed.value[site]:
            relaxed.value[site] = arrays.step_cost[site, step] - profit
            relaxed.price[site], relaxed.rounding[site] = price, linear - profit
            for bid in range(bids):
                relaxed.accepted[site, bid] = knapsack.taken[bid]


@lean_kernel
def meet_quotas(branch: Branch, state: Ints, work: Workspace) -> bool:
    """Copy `state` to `decided`, opening the cheapest sites and shutting the dearest to meet the quotas.

    However the sites left free are then chosen, the quotas hold. Returns False if they cannot.
    """
    value, decided, members = work.relaxed.value, work.relaxed.decided, work.members
    merit, order = work.knapsack.ratio, work.knapsack.order
    for site in range(len(state)):
        decided[site] = state[site]
    for quota in range(len(branch.quotas)):
        least, most, free = branch.quotas[quota, 2], branch.quotas[quota, 3], 0
        for position in range(branch.quotas[quota, 0], branch.quotas[quota, 1]):
            site = branch.line[position]
            if decided[site] == OPEN:
                least, most = least - 1, most - 1
            elif decided[site] == FREE:
                merit[free], members[free] = -value[site], site
                free += 1
        if least > free or most < 0:
            return False
        rank(merit, order, int(free))
        for place in range(free):
            decided[members[order[place]]] = OPEN if place < least else FREE if place < most else CLOSED
    return True


@lean_kernel
def cover(
    arrays: ConcentratorArrays, state: Ints, value: Floats, opened: Bools, knapsack: Knapsack
) -> tuple[float, float, float]:
    """Open the sites of least total value that can carry all the demand.

    This is a knapsack in which sites are packed to stay shut, within the capacity to spare.
    Returns the total value, that of the linear relaxation, and the latter's price of capacity.
    """
    spare, total, items = 0.0, 0.0, 0
    for terminal in range(len(arrays.demand)):
        spare -= arrays.demand[terminal]
    for site in range(len(state)):
        opened[site] = state[site] != CLOSED
        if opened[site]:
            spare += arrays.capacity[site]
            total += value[site] - ROUNDING * abs(value[site])
            if state[site] == FREE and value[site] > 0:
                knapsack.profit[items], knapsack.weight[items] = value[site], arrays.capacity[site]
                items += 1
    if spare < 0 or total == np.inf:
        return np.inf, np.inf, 0.0
    saved, linear, price = pack(knapsack, int(items), spare)  # int(), or Numba compiles a copy for 0
    items = 0
    for site in range(len(state)):
        if state[site] == FREE and value[site] > 0:
            opened[site] = not knapsack.taken[items]
            items += 1
    return total - saved, total - linear, price


@lean_kernel
def relax(arrays: ConcentratorArrays, branch: Branch, multipliers: Floats, work: Workspace) -> float:
    """The bound at these multipliers. The solution and its subgradient are left in `work`.

    A site's knapsack is solved only once the cover wants to open it: for a site that stays
    shut even at a hopeful estimate, the true value changes nothing.
    """
    relaxed, knapsack, subgradient, _ = work
    opened, solved, value = relaxed.opened, relaxed.solved, relaxed.value
    constant = collect_bids(arrays, branch, multipliers, relaxed)
    total, price, settled = 0.0, 0.0, False
    while not settled:
        for site in range(len(opened)):
            wanted = opened[site] or value[site] <= price * arrays.capacity[site]
            if wanted and not solved[site] and branch.state[site] != CLOSED:
                solve_site(arrays, site, relaxed, knapsack)
        if not meet_quotas(branch, branch.state, work):
            return np.inf
        total, _, price = cover(arrays, relaxed.decided, value, opened, knapsack)
        settled = True
        for site in range(len(opened)):
            settled = settled and (solved[site] or not opened[site])

    for terminal in range(len(subgradient)):
        subgradient[terminal] = 1.0 if branch.pinned[terminal] == UNASSIGNED else 0.0
    for site in range(len(opened)):
        if opened[site]:
            for bid in range(relaxed.bids[site]):
                if relaxed.accepted[site, bid]:
                    subgradient[relaxed.bid_terminal[site, bid]] -= 1.0
    return constant + total


def relaxed_assignment(relaxed: Relaxed) -> Ints:
    """For each terminal, an open site that accepted its bid, or UNASSIGNED."""
    site_of = np.full(relaxed.accepted.shape[1], UNASSIGNED, np.int64)
    for site in np.flatnonzero(relaxed.opened):
        bids = slice(relaxed.bids[site])
        site_of[relaxed.bid_terminal[site, bids][relaxed.accepted[site, bids]]] = site
    return site_of
