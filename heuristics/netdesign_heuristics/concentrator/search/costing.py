"""What a plan costs, once its steps and the user's variables are as cheap as they can be."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, UNASSIGNED, ConcentratorArrays, Plan
from netdesign_heuristics.concentrator.branches import Subproblem
from netdesign_heuristics.concentrator.packed_rows import PackedRows, join
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.core.side_rows import (
    COST,
    IMPLIED_LOWER,
    IMPLIED_UPPER,
    take,
    take_at_penalty,
    violation,
)
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE


class Tally(NamedTuple):
    load: Floats  # by site
    used: Bools
    shortfall: Floats  # by row
    ones: Floats


def plan_of(problem: Subproblem, site_of: Ints) -> Plan:
    """An assignment, with all the rest left to `settle`."""
    return Plan(site_of, np.full(len(problem.arrays.capacity), SHUT), np.zeros(len(problem.rows.own)))


def settle(problem: Subproblem, plan: Plan) -> float:
    """Change the plan's steps and levels for the better, and return its cost; infinite if it is not feasible.

    If it was feasible with some levels, and the rows are separable, it is now no dearer than with the best.
    """
    arrays, rows, _ = problem
    sites = len(arrays.capacity)
    tally = Tally(np.zeros(sites), np.zeros(sites, np.bool_), rows.need.copy(), np.ones(len(rows)))
    return _settle(arrays, rows.packed, plan, tally)


@lean_kernel
def _settle(arrays: ConcentratorArrays, side: PackedRows, plan: Plan, tally: Tally) -> float:
    (site_of, step_of, level), (load, used, shortfall, ones) = plan, tally
    sites, steps = arrays.step_cost.shape
    total = arrays.constant
    for terminal in range(len(site_of)):
        site = site_of[terminal]
        if site == UNASSIGNED:
            return np.inf
        total += arrays.cost[terminal, site]
        load[site], used[site] = load[site] + arrays.demand[terminal], True
        if side.on_terminals:
            join(side, shortfall, terminal, site, arrays.demand[terminal], arrays.members[terminal])
    for site in range(sites):
        take(side.rows, shortfall, site * steps + max(step_of[site], 0), 1.0 * (step_of[site] != SHUT))
    for own in range(len(level)):
        take(side.rows, shortfall, side.first_own + own, level[own])
    set_levels(side, shortfall, level)

    for site in range(sites):  # each takes the step that breaks the rows least, and of those the cheapest
        take(side.rows, shortfall, site * steps + max(step_of[site], 0), -1.0 * (step_of[site] != SHUT))
        step_of[site] = SHUT
        least_harm = least_cost = np.inf if used[site] or arrays.forced[site] else 0.0
        for step in range(steps):
            cost = arrays.step_cost[site, step]
            if load[site] <= arrays.step_capacity[site, step] and cost < np.inf:
                harm = take_at_penalty(side.rows, shortfall, ones, site * steps + step, 1.0)
                take(side.rows, shortfall, site * steps + step, -1.0)
                if harm < least_harm - TOLERANCE or (harm <= least_harm + TOLERANCE and cost < least_cost):
                    step_of[site], least_harm, least_cost = step, harm, cost
        take(side.rows, shortfall, site * steps + max(step_of[site], 0), 1.0 * (step_of[site] != SHUT))
        total += least_cost

    total += set_levels(side, shortfall, level)
    for row in range(len(shortfall)):
        if violation(side.rows, shortfall, row):
            return np.inf
    return total


@inner_kernel
def set_levels(side: PackedRows, shortfall: Floats, level: Floats) -> float:
    """Give each of the user's variables in turn the cheapest value that meets its rows; return their cost."""
    rows, total = side.rows, 0.0
    for own in range(len(level)):
        column, cost = side.first_own + own, rows.outside[own, COST]
        lower, upper = rows.outside[own, IMPLIED_LOWER], rows.outside[own, IMPLIED_UPPER]
        least, most = lower, upper
        for entry in range(rows.start[column], rows.start[column + 1]):
            edge = level[own] + shortfall[rows.row[entry]] / rows.value[entry]
            if rows.value[entry] > 0:
                least = max(least, min(edge, upper))
            else:
                most = min(most, max(edge, lower))
        if side.whole[own]:
            least = np.ceil(least - TOLERANCE * (1 + abs(least))) if least > -np.inf else least
            most = np.floor(most + TOLERANCE * (1 + abs(most))) if most < np.inf else most
        cheapest = most if cost < 0 or (cost == 0 and least == -np.inf) else least
        if abs(cheapest) == np.inf:  # the model is unbounded, or the variable is free to stay
            cheapest = min(max(level[own], least), most)
        take(rows, shortfall, column, cheapest - level[own])
        level[own] = cheapest
        total += cost * cheapest
    return total
