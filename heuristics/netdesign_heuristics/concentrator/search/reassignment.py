"""Reassignment search: move terminals among a given set of sites.

Overloading a site is allowed at a penalty for each unit, so that the search can pass between
full sites. An overloaded site's penalty rises until it sheds load, and once the design is
feasible all the penalties fall again: the search oscillates about the edge of feasibility, which
is where the cheap designs are.
"""

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, Links, design_cost
from netdesign_heuristics.core.kernel import kernel
from netdesign_models.core.arrays import Floats, Ints

NOBODY = -1
MOST_SWEEPS = 50  # with costs of very different sizes, rounding can make a circle of moves look like a gain


@kernel
def reassign(
    arrays: ConcentratorArrays, links: Links, site_of: Ints, penalty: Floats, luck: Floats, best: Ints
) -> float:
    """Search from `site_of`, one descent for each random fraction in `luck`.

    Writes the cheapest feasible assignment met to `best` and returns its cost, or infinity.
    """
    sites, steps = arrays.step_cost.shape
    load, touched = np.zeros(sites, np.float64), np.zeros(sites, np.int64)
    scanned = np.zeros(len(site_of), np.int64)
    best_cost, clock = np.inf, 1
    for descent in range(len(luck)):
        clock = descend(arrays, links, site_of, penalty, load, touched, scanned, int(clock)) + 1
        cost = design_cost(arrays, site_of)
        if cost < best_cost:
            best_cost = cost
            for terminal in range(len(site_of)):
                best[terminal] = site_of[terminal]
        strained = False
        for site in range(sites):
            step = 0  # the step that the penalised cost pays for
            for larger in range(1, steps):
                excess = load[site] - arrays.step_capacity[site, step]
                relief = excess - max(0.0, load[site] - arrays.step_capacity[site, larger])
                upgrade = arrays.step_cost[site, larger] - arrays.step_cost[site, step]
                if upgrade < penalty[site] * relief:
                    step = larger
            if load[site] > arrays.step_capacity[site, step]:
                penalty[site] *= 1.15 + 0.5 * luck[(descent + site) % len(luck)]
                touched[site], strained = clock, True
        if not strained:
            for site in range(sites):
                penalty[site] *= 0.2 + 0.6 * luck[(descent + site) % len(luck)]
                touched[site] = clock
    return best_cost


@kernel
def descend(
    arrays: ConcentratorArrays,
    links: Links,
    site_of: Ints,
    penalty: Floats,
    load: Floats,
    touched: Ints,
    scanned: Ints,
    clock: int,
) -> int:
    """Make improving moves until none is left, and return the clock, which counts them.

    A move shifts a terminal to another site, and may eject one of that site's terminals to a
    third site, or to the first, which is a swap. A terminal is tried at a site only if that
    site or its own was `touched` since the terminal was last `scanned`.
    """
    demand, cost, _, step_capacity, step_cost = arrays
    start, link_site, link_cost = links
    sites, steps = step_cost.shape
    first, following = np.empty(sites, np.int64), np.empty(len(site_of), np.int64)
    charged = np.empty(sites, np.float64)

    def charge(site: int, carried: float) -> float:
        least = np.inf
        for step in range(steps):
            overload = max(0.0, carried - step_capacity[site, step])
            least = min(least, step_cost[site, step] + penalty[site] * overload)
        return least

    def move(terminal: int, target: int) -> None:
        source = site_of[terminal]
        if first[source] == terminal:
            first[source] = following[terminal]
        else:
            before = first[source]
            while following[before] != terminal:
                before = following[before]
            following[before] = following[terminal]
        site_of[terminal], following[terminal], first[target] = target, first[target], terminal
        load[source] -= demand[terminal]
        load[target] += demand[terminal]
        charged[source], charged[target] = charge(source, load[source]), charge(target, load[target])
        touched[source] = touched[target] = clock

    for site in range(sites):
        first[site], load[site] = NOBODY, 0.0
    for terminal in range(len(site_of)):
        site = site_of[terminal]
        following[terminal], first[site] = first[site], terminal
        load[site] += demand[terminal]
    for site in range(sites):
        charged[site] = charge(site, load[site])

    for _ in range(MOST_SWEEPS):
        improved = False
        for terminal in range(len(site_of)):
            home, size = site_of[terminal], demand[terminal]
            leaving = charge(home, load[home] - size) - charged[home] - cost[terminal, home]
            noise = -1e-10 * (charged[home] + cost[terminal, home])
            best, best_target, best_ejected, best_refuge = noise, NOBODY, NOBODY, NOBODY
            for link in range(start[terminal], start[terminal + 1]):
                target, opening = link_site[link], leaving + link_cost[link]
                if opening >= noise:  # a chain that gains has a first step that gains
                    break
                if target == home or max(touched[home], touched[target]) < scanned[terminal]:
                    continue
                crowding = charge(target, load[target] + size) - charged[target]
                if opening + crowding < best:
                    best, best_target, best_ejected = opening + crowding, target, NOBODY
                ejected = first[target] if crowding > 0 else NOBODY
                while ejected != NOBODY:
                    freed = demand[ejected]
                    partial = opening + charge(target, load[target] + size - freed)
                    partial -= charged[target] + cost[ejected, target]
                    for onward in range(start[ejected], start[ejected + 1]):
                        refuge, change = link_site[onward], partial + link_cost[onward]
                        if change >= best:
                            break
                        if refuge == target:
                            continue
                        carried = load[refuge] - size if refuge == home else load[refuge]
                        change += charge(refuge, carried + freed) - charge(refuge, carried)
                        if change < best:
                            best, best_target = change, target
                            best_ejected, best_refuge = ejected, refuge
                    ejected = following[ejected]
            clock += 1
            scanned[terminal] = clock
            if best_target != NOBODY:
                move(terminal, best_target)
                if best_ejected != NOBODY:
                    move(best_ejected, best_refuge)
                improved = True
        if not improved:
            break
    return clock
