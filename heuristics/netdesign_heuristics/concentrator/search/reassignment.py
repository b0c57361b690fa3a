"""Reassignment search: move terminals among a given set of sites.

Overloading a site, or breaking a row of an edit, is allowed at a penalty for each unit, so that
the search can pass between full sites. A penalty rises until its fault is mended, and once the
design is feasible all the penalties fall again. This strategic oscillation keeps to the edge of
feasibility, which is where the cheap designs are.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, Links, Plan
from netdesign_heuristics.concentrator.branches import Subproblem
from netdesign_heuristics.concentrator.packed_rows import PackedRows, join_at_penalty
from netdesign_heuristics.concentrator.rows import Rows
from netdesign_heuristics.concentrator.search.costing import settle
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.core.side_rows import COST
from netdesign_models.core.arrays import Bools, Floats, Ints

NOBODY = -1
MOST_SWEEPS = 50  # with costs of very different sizes, rounding can make a circle of moves look like a gain
NOISE = 1e-10  # a gain below this share of the costs at hand is rounding
RISE, FALL = (1.15, 1.65), (0.2, 0.8)  # a penalty is multiplied by a random factor in one of these ranges
PERSISTENCE = 8  # a promising search takes up to this many times its descents
URGENT_RISE = 1.3, 2.5  # once the usual descents have met no feasible plan
STALL = 15  # of those further descents without coming nearer to one, before the search gives up


class Penalties(NamedTuple):
    site: Floats  # for a unit of overload
    row: Floats  # for a unit of shortfall
    row_limit: Floats  # above it, it is cheaper to let a variable of the user's make up the shortfall


class Effort(NamedTuple):
    """How long a search goes on after its first descents."""

    descents: int
    goal: float  # while it has a plan that costs less
    hope: float  # while it has none, and costs less with its penalties


class Position(NamedTuple):
    """Where a descent stands. A site's terminals are `first[site]` and those `following` it."""

    site_of: Ints
    first: Ints
    following: Ints
    load: Floats
    charged: Floats  # by site: its cheapest step, with the penalty
    shortfall: Floats
    # By a clock that counts tries: when each site last changed, and when each terminal was last tried.
    touched: Ints
    scanned: Ints


def reassign(
    problem: Subproblem,
    links: Links,
    start: Plan,
    penalties: Penalties,
    rng: np.random.Generator,
    effort: Effort,
) -> Plan | None:
    """The cheapest feasible plan met in the descents from `start`."""
    arrays, rows, _ = problem
    if rows.tells_steps_apart:
        taken = start.step_of[:, None] == np.arange(arrays.step_cost.shape[1])
        arrays = arrays._replace(step_cost=np.where(taken, arrays.step_cost, np.inf))
    position = _position(start, rows.shortfall_of(arrays, start))
    best, best_cost, clock = None, np.inf, 1
    least_fault, last_progress, mean_demand = np.inf, 0, arrays.demand.mean() or 1.0
    for descent in range(PERSISTENCE * effort.descents):
        if descent >= effort.descents and best is not None and best_cost >= effort.goal:
            break
        urgent = descent >= effort.descents and best is None
        if urgent and (
            descent > last_progress + STALL or _penalized_cost(arrays, rows, start, position) >= effort.hope
        ):
            break
        clock = descend(arrays, rows.packed, links, position, penalties, clock) + 1
        overload = np.maximum(position.load - arrays.capacity, 0.0).sum()
        broken, limit = (position.shortfall > rows.noise) & (penalties.row > 0), penalties.row_limit
        if not overload:
            plan = Plan(position.site_of, start.step_of, start.level).copy()
            if (cost := settle(problem, plan)) < best_cost:
                best, best_cost = plan, cost
            if cost == np.inf:  # the user's variables cannot make up for it
                limit = np.full(len(rows), np.inf)
        if (fault := overload / mean_demand + broken.sum()) < least_fault:
            least_fault, last_progress = fault, descent

        overloaded = _overloaded(arrays, position.load, penalties.site)
        broken &= penalties.row < limit
        if overloaded.any() or broken.any():
            rise = URGENT_RISE if urgent else RISE
            penalties.site[overloaded] *= rng.uniform(*rise, len(overloaded))[overloaded]
            penalties.row[broken] = np.minimum(penalties.row * rng.uniform(*rise, len(broken)), limit)[broken]
            position.touched[overloaded | broken.any()] = clock
        else:
            penalties.site[:] *= rng.uniform(*FALL, len(overloaded))
            penalties.row[:] *= rng.uniform(*FALL, len(broken))
            position.touched[:] = clock
    return best


def _position(start: Plan, shortfall: Floats) -> Position:
    terminals, sites = len(start.site_of), len(start.step_of)
    return Position(
        site_of=start.site_of.copy(),
        first=np.zeros(sites, np.int64),
        following=np.zeros(terminals, np.int64),
        load=np.zeros(sites),
        charged=np.zeros(sites),
        shortfall=shortfall,
        touched=np.zeros(sites, np.int64),
        scanned=np.zeros(terminals, np.int64),
    )


def _penalized_cost(arrays: ConcentratorArrays, rows: Rows, start: Plan, position: Position) -> float:
    links = arrays.cost[np.arange(len(start.site_of)), position.site_of].sum()
    sites = position.charged[position.load > 0].sum()
    return float(arrays.constant + links + sites + rows.own[:, COST] @ start.level)


def _overloaded(arrays: ConcentratorArrays, load: Floats, penalty: Floats) -> Bools:
    """The sites that carry more than the step holds which is cheapest with the penalty."""
    if arrays.step_cost.shape[1] == 1:
        return load > arrays.step_capacity[:, 0]
    overload = np.maximum(load[:, None] - arrays.step_capacity, 0.0)
    step = (arrays.step_cost + penalty[:, None] * overload).argmin(axis=1)
    return np.asarray(overload[np.arange(len(load)), step] > 0)


@inner_kernel
def charge(step_capacity: Floats, step_cost: Floats, site: int, load: float, penalty: float) -> float:
    """What a site costs with this load, at its cheapest step."""
    least = np.inf
    for step in range(step_cost.shape[1]):
        least = min(least, step_cost[site, step] + penalty * max(0.0, load - step_capacity[site, step]))
    return least


@inner_kernel
def relink(site_of: Ints, first: Ints, following: Ints, terminal: int, target: int) -> None:
    source = site_of[terminal]
    if first[source] == terminal:
        first[source] = following[terminal]
    else:
        before = first[source]
        while following[before] != terminal:
            before = following[before]
        following[before] = following[terminal]
    site_of[terminal], following[terminal], first[target] = target, first[target], terminal


@lean_kernel
def descend(
    arrays: ConcentratorArrays,
    side: PackedRows,
    links: Links,
    position: Position,
    penalties: Penalties,
    clock: int,
) -> int:
    """Make improving moves until none is left, and return the clock.

    A move shifts a terminal to another site, and may eject one of that site's terminals to a
    third site, or to the first, which is a swap. A terminal is tried at a site only if that
    site or its own was touched since the terminal was last scanned.
    """
    demand, members, cost, _, step_capacity, step_cost, _, _ = arrays
    site_of, first, following, load, charged, shortfall, touched, scanned = position
    (start, link_site, link_cost), (penalty, row_penalty, _) = links, penalties

    def charge_for(site: int, carried: float) -> float:
        return charge(step_capacity, step_cost, site, carried, penalty[site])

    def count(terminal: int, site: int, sign: float) -> float:
        """Count a terminal in or out of the rows, and return the change in their penalty."""
        if not side.on_terminals:
            return 0.0
        size, many = sign * demand[terminal], sign * members[terminal]
        return join_at_penalty(side, shortfall, row_penalty, terminal, site, size, many)

    for site in range(len(load)):
        first[site], load[site] = NOBODY, 0.0
    for terminal in range(len(site_of)):
        site = site_of[terminal]
        following[terminal], first[site] = first[site], terminal
        load[site] += demand[terminal]
    for site in range(len(load)):
        charged[site] = charge_for(site, load[site])

    for _ in range(MOST_SWEEPS):
        improved = False
        for terminal in range(len(site_of)):
            home, size = site_of[terminal], demand[terminal]
            leaving = charge_for(home, load[home] - size) - charged[home] - cost[terminal, home]
            strain = count(terminal, home, -1.0)
            noise = -NOISE * (abs(charged[home]) + cost[terminal, home] + abs(strain))
            best, best_target, best_ejected, best_refuge = noise, NOBODY, NOBODY, NOBODY
            for link in range(start[terminal], start[terminal + 1]):
                target, opening = link_site[link], leaving + link_cost[link]
                if opening >= noise and not side.on_terminals:
                    break
                if target == home or max(touched[home], touched[target]) < scanned[terminal]:
                    continue
                entering = count(terminal, target, 1.0)
                if (
                    opening + min(strain, 0.0) + min(entering, 0.0) < noise
                ):  # a chain gains from its first step
                    opening += strain + entering
                    crowding = charge_for(target, load[target] + size) - charged[target]
                    if opening + crowding < best:
                        best, best_target, best_ejected = opening + crowding, target, NOBODY
                    ejected = first[target] if crowding > 0 or strain + entering > 0 else NOBODY
                    while ejected != NOBODY:
                        freed = demand[ejected]
                        partial = opening + charge_for(target, load[target] + size - freed) - charged[target]
                        partial += count(ejected, target, -1.0) - cost[ejected, target]
                        for onward in range(start[ejected], start[ejected + 1]):
                            refuge, change = link_site[onward], partial + link_cost[onward]
                            if change - max(strain, 0.0) >= best:
                                break
                            if refuge == target or (change >= best and refuge != home):
                                continue
                            carried = load[refuge] - size if refuge == home else load[refuge]
                            change += charge_for(refuge, carried + freed) - charge_for(refuge, carried)
                            change += count(ejected, refuge, 1.0)
                            count(ejected, refuge, -1.0)
                            if change < best:
                                best, best_target, best_ejected, best_refuge = change, target, ejected, refuge
                        count(ejected, target, 1.0)
                        ejected = following[ejected]
                count(terminal, target, -1.0)
            count(terminal, home, 1.0)
            clock += 1
            scanned[terminal] = clock
            improved |= best_target != NOBODY
            mover, target = terminal, best_target
            while target != NOBODY:  # the terminal, then whoever it ejects
                source = site_of[mover]
                relink(site_of, first, following, mover, target)
                for site, sign in ((source, -1.0), (target, 1.0)):
                    count(mover, site, sign)
                    load[site] += sign * demand[mover]
                    charged[site], touched[site] = charge_for(site, load[site]), clock
                target = best_refuge if mover == terminal and best_ejected != NOBODY else NOBODY
                mover = best_ejected
        if not improved:
            break
    return clock
