"""The Lagrangian relaxation: `served_once` is priced, and the sites come apart.

With a multiplier u[i] for each terminal, site j is worth its cost less the most profitable
load it can carry, where terminal i brings u[i] - cost[i, j]: a knapsack. One more knapsack,
the cover, then opens the cheapest sites that together can carry all the demand. The sum of the
multipliers and the open sites' values is a lower bound, whatever the multipliers are.

An edit's rows are priced too. Their multipliers follow the terminals', and change what links and steps cost.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, UNASSIGNED, ConcentratorArrays, Plan
from netdesign_heuristics.concentrator.branches import CLOSED, FREE, OPEN, Branch, Subproblem
from netdesign_heuristics.concentrator.packed_rows import PackedRows, join, link_surcharge
from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.core.knapsack import Knapsack, empty_knapsack, pack, rank
from netdesign_heuristics.core.side_rows import price_rows, take
from netdesign_models.core.arrays import Bools, Floats, Ints

ROUNDING = 1e-13  # large values cancel in the cover, and what rounding leaves must not lift the bound


class Relaxed(NamedTuple):
    """The relaxation's solution, site by site. It is overwritten by each call of `relax`."""

    opened: Bools
    value: Floats  # the site's cost less its terminals' profit; a lower estimate until solved
    solved: Bools
    step: Ints  # the one that gives that value
    price: Floats  # of a unit of the site's capacity, when its knapsack was last solved
    rounding: Floats  # what the linear knapsack promised beyond the true one
    load: Floats  # of the pinned terminals
    bids: Ints  # how many terminals would bring a profit
    bid_terminal: Ints  # site by bid, like the next three
    bid_link: Ints
    bid_profit: Floats
    accepted: Bools
    decided: Ints  # the sites' states once the quotas are met
    members: Ints  # room for the free sites of a quota


class Workspace(NamedTuple):
    """What the relaxation writes to."""

    relaxed: Relaxed
    knapsack: Knapsack
    multipliers: Floats  # room for those being tried
    # 1 less the number of open sites that serve each terminal; each row's shortfall; and room for the toll's
    subgradient: Floats
    surcharge: Floats  # what the rows' multipliers add to the cost of each column of `PackedRows`
    discount: Floats  # by terminal: the most that they take off one of its links


def workspace(problem: Subproblem) -> Workspace:
    """Allocate once what `relax` needs at every call."""
    terminals, sites = problem.arrays.cost.shape
    relaxed = Relaxed(
        opened=np.zeros(sites, np.bool_),
        value=np.zeros(sites),
        solved=np.zeros(sites, np.bool_),
        step=np.zeros(sites, np.int64),
        price=np.zeros(sites),
        rounding=np.zeros(sites),
        load=np.zeros(sites),
        bids=np.zeros(sites, np.int64),
        bid_terminal=np.zeros((sites, terminals), np.int64),
        bid_link=np.zeros((sites, terminals), np.int64),
        bid_profit=np.zeros((sites, terminals)),
        accepted=np.zeros((sites, terminals), np.bool_),
        decided=np.zeros(sites, np.int64),
        members=np.zeros(sites, np.int64),
    )
    return Workspace(
        relaxed,
        empty_knapsack(max(terminals, sites)),
        multipliers=np.zeros(terminals + len(problem.rows)),
        subgradient=np.zeros(terminals + len(problem.rows) + 1),
        surcharge=np.zeros(problem.rows.packed.first_own),
        discount=np.zeros(terminals),
    )


@inner_kernel
def find_discounts(
    demand: Floats, members: Floats, side: PackedRows, state: Ints, surcharge: Floats, discount: Floats
) -> None:
    """Bound what the rows take off each terminal's links, so that its dearer links need not be read."""
    on_load = on_count = 0.0
    for site in range(len(state)):
        if state[site] != CLOSED:
            on_load = max(on_load, -surcharge[side.first_load + site])
            on_count = max(on_count, -surcharge[side.first_count + site])
    for terminal in range(len(demand)):
        discount[terminal] = 0.0
    for position in range(side.first_link, len(side.rows.touched)):
        column = side.rows.touched[position]
        terminal = (column - side.first_link) // len(state)
        discount[terminal] = max(discount[terminal], -surcharge[column])
    for terminal in range(len(demand)):
        discount[terminal] += on_load * demand[terminal] + on_count * members[terminal]


@inner_kernel
def collect_bids(
    arrays: ConcentratorArrays, side: PackedRows, branch: Branch, multipliers: Floats, work: Workspace
) -> float:
    """Hand each site the terminals that would bring it a profit, and estimate its value.

    Only links that may be cheaper than the multiplier are read. Returns the bound's constant part.
    """
    demand, members, (start, link_site, link_cost) = arrays.demand, arrays.members, branch.links
    relaxed, _, _, subgradient, surcharge, discount = work
    bids, price, load, value = relaxed.bids, relaxed.price, relaxed.load, relaxed.value
    sites, steps = arrays.step_cost.shape
    of_rows = multipliers[len(demand) :]
    constant = arrays.constant + price_rows(side.rows, of_rows, surcharge, subgradient[len(demand) :])
    if side.on_terminals:
        find_discounts(demand, members, side, branch.state, surcharge, discount)
    for site in range(sites):
        bids[site], load[site], value[site], relaxed.solved[site] = 0, 0.0, 0.0, False
    for terminal in range(len(demand)):
        site, size, count = branch.pinned[terminal], demand[terminal], members[terminal]
        if site != UNASSIGNED:
            constant += arrays.cost[terminal, site]
            if side.on_terminals:
                constant += link_surcharge(side, of_rows, surcharge, terminal, site, size, count)
            load[site] += size
            continue
        constant += multipliers[terminal]
        for link in range(start[terminal], start[terminal + 1]):
            profit, site = multipliers[terminal] - link_cost[link], link_site[link]
            if profit + discount[terminal] <= 0:
                break
            if side.on_terminals:
                profit -= link_surcharge(side, of_rows, surcharge, terminal, site, size, count)
                if profit <= 0:
                    continue
            bid = bids[site]
            relaxed.bid_terminal[site, bid], relaxed.bid_link[site, bid] = terminal, link
            relaxed.bid_profit[site, bid], bids[site] = profit, bid + 1
            value[site] -= max(0.0, profit - price[site] * size)
    # Any price for capacity bounds a knapsack, and the last one is usually close.
    for site in range(sites):
        cheapest = np.inf
        for step in range(steps):
            room = arrays.step_capacity[site, step] - load[site]
            if room >= 0:
                cost = arrays.step_cost[site, step] + surcharge[site * steps + step]
                cheapest = min(cheapest, cost - price[site] * room)
        value[site] += cheapest
    return constant


@inner_kernel
def solve_site(arrays: ConcentratorArrays, site: int, work: Workspace) -> None:
    """Find the site's true value and the bids it accepts: a knapsack for each step."""
    relaxed, knapsack, steps = work.relaxed, work.knapsack, arrays.step_cost.shape[1]
    bids = relaxed.bids[site]
    for bid in range(bids):
        knapsack.profit[bid] = relaxed.bid_profit[site, bid]
        knapsack.weight[bid] = arrays.demand[relaxed.bid_terminal[site, bid]]
    relaxed.value[site], relaxed.solved[site] = np.inf, True
    for step in range(steps):
        room = arrays.step_capacity[site, step] - relaxed.load[site]
        cost = arrays.step_cost[site, step] + work.surcharge[site * steps + step]
        if room < 0 or cost == np.inf:
            continue
        profit, linear, price = pack(knapsack, bids, room)
        if cost - profit < relaxed.value[site]:
            relaxed.value[site], relaxed.step[site] = cost - profit, step
            relaxed.price[site], relaxed.rounding[site] = price, linear - profit
            for bid in range(bids):
                relaxed.accepted[site, bid] = knapsack.taken[bid]


@inner_kernel
def cover(
    arrays: ConcentratorArrays, line: Ints, quotas: Ints, state: Ints, work: Workspace, opened: Bools
) -> tuple[float, float, float]:
    """Open the sites of least total value that meet the quotas and can carry all the demand.

    This is a knapsack in which sites are packed to stay shut, within the capacity to spare.
    Returns the total value, that of the linear relaxation, and the latter's price of capacity.
    """
    value, decided, knapsack = work.relaxed.value, work.relaxed.decided, work.knapsack
    if not meet_quotas(line, quotas, state, work.relaxed, knapsack):
        return np.inf, np.inf, 0.0
    spare, total, items = 0.0, 0.0, 0
    for terminal in range(len(arrays.demand)):
        spare -= arrays.demand[terminal]
    for site in range(len(state)):
        opened[site] = decided[site] != CLOSED
        if opened[site]:
            spare += arrays.capacity[site]
            total += value[site] * (1 - ROUNDING if value[site] > 0 else 1 + ROUNDING)
            if decided[site] == FREE and value[site] > 0:
                knapsack.profit[items], knapsack.weight[items] = value[site], arrays.capacity[site]
                items += 1
    if spare < 0 or total == np.inf:
        return np.inf, np.inf, 0.0
    saved, linear, price = pack(knapsack, int(items), spare)  # int(), or Numba compiles a copy for 0
    items = 0
    for site in range(len(state)):
        if decided[site] == FREE and value[site] > 0:
            opened[site] = not knapsack.taken[items]
            items += 1
    return total - saved, total - linear, price


@inner_kernel
def meet_quotas(line: Ints, quotas: Ints, state: Ints, relaxed: Relaxed, knapsack: Knapsack) -> bool:
    """Copy `state` to `decided`, opening the cheapest sites and shutting the dearest to meet the quotas.

    However the sites left free are then chosen, the quotas hold. Returns False if they cannot.
    """
    decided, members, merit, order = relaxed.decided, relaxed.members, knapsack.ratio, knapsack.order
    for site in range(len(state)):
        decided[site] = state[site]
    for quota in range(len(quotas)):
        least, most, free = quotas[quota, 2], quotas[quota, 3], 0
        for position in range(quotas[quota, 0], quotas[quota, 1]):
            site = line[position]
            if decided[site] == OPEN:
                least, most = least - 1, most - 1
            elif decided[site] == FREE:
                merit[free], members[free] = -relaxed.value[site], site
                free += 1
        if least > free or most < 0:
            return False
        rank(merit, order, int(free))
        for place in range(free):
            decided[members[order[place]]] = OPEN if place < least else FREE if place < most else CLOSED
    return True


@inner_kernel
def relax(
    arrays: ConcentratorArrays, side: PackedRows, branch: Branch, multipliers: Floats, work: Workspace
) -> float:
    """The bound at these multipliers. The solution and its subgradient are left in `work`.

    A site's knapsack is solved only once the cover wants to open it: for a site that stays
    shut even at a hopeful estimate, the true value changes nothing.
    """
    relaxed, subgradient, demand, members = work.relaxed, work.subgradient, arrays.demand, arrays.members
    opened, solved, value = relaxed.opened, relaxed.solved, relaxed.value
    constant = collect_bids(arrays, side, branch, multipliers, work)
    total, price, settled = 0.0, 0.0, False
    while not settled:
        for site in range(len(opened)):
            wanted = opened[site] or value[site] <= price * arrays.capacity[site]
            if wanted and not solved[site] and branch.state[site] != CLOSED:
                solve_site(arrays, site, work)
        total, _, price = cover(arrays, branch.line, branch.quotas, branch.state, work, opened)
        if total == np.inf:
            return np.inf
        settled = True
        for site in range(len(opened)):
            settled = settled and (solved[site] or not opened[site])

    shortfall = subgradient[len(demand) :]
    for terminal in range(len(demand)):
        site = branch.pinned[terminal]
        subgradient[terminal] = 1.0 if site == UNASSIGNED else 0.0
        if side.on_terminals and site != UNASSIGNED:
            join(side, shortfall, terminal, site, demand[terminal], members[terminal])
    for site in range(len(opened)):
        if not opened[site]:
            continue
        take(side.rows, shortfall, site * arrays.step_cost.shape[1] + relaxed.step[site], 1.0)
        for bid in range(relaxed.bids[site]):
            if relaxed.accepted[site, bid]:
                terminal = relaxed.bid_terminal[site, bid]
                subgradient[terminal] -= 1.0
                if side.on_terminals:
                    join(side, shortfall, terminal, site, demand[terminal], members[terminal])
    return constant + total


def relaxed_plan(problem: Subproblem, relaxed: Relaxed) -> Plan:
    """The relaxed solution. Each terminal has an open site that accepted its bid, or is UNASSIGNED."""
    site_of = problem.branch.pinned.copy()
    for site in np.flatnonzero(relaxed.opened):
        bids = slice(relaxed.bids[site])
        site_of[relaxed.bid_terminal[site, bids][relaxed.accepted[site, bids]]] = site
    return Plan(site_of, np.where(relaxed.opened, relaxed.step, SHUT), np.zeros(len(problem.rows.own)))
