"""Parts of the design space, and what follows from deciding a site or a link."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import (
    UNASSIGNED,
    ConcentratorArrays,
    Links,
    link_terminals,
    select_links,
    sorted_links,
)
from netdesign_heuristics.concentrator.rows import Rows, no_rows
from netdesign_heuristics.core.kernel import kernel
from netdesign_models.core.arrays import Bools, Floats, Ints

CLOSED, FREE, OPEN = 0, 1, 2


class Branch(NamedTuple):
    """What has been decided of the sites and the links."""

    links: Links  # none from a pinned terminal
    state: Ints  # by site: CLOSED, FREE or OPEN
    pinned: Ints  # by terminal: the open site that it must join, or UNASSIGNED
    # Rows of (begin, end, least, most): how many of the sites line[begin:end] are open. The sites of a row
    # have one capacity; two rows are nested or apart, and the smaller comes first.
    line: Ints
    quotas: Ints


class Subproblem(NamedTuple):
    """A branch with its data, which change where it bars a step or narrows one of the user's variables."""

    arrays: ConcentratorArrays
    rows: Rows
    branch: Branch


def whole_problem(arrays: ConcentratorArrays, rows: Rows | None = None) -> Subproblem:
    """The subproblem in which nothing is decided but what the arrays say."""
    terminals, sites = arrays.cost.shape
    state = np.where(arrays.forced, OPEN, np.where(np.isfinite(arrays.step_cost).any(axis=1), FREE, CLOSED))
    pinned, quotas = np.full(terminals, UNASSIGNED, np.int64), np.empty((0, 4), np.int64)
    branch = Branch(sorted_links(arrays), state, pinned, np.arange(sites), quotas)
    return Subproblem(arrays, no_rows(arrays) if rows is None else rows, branch)


def links_of(arrays: ConcentratorArrays, branches: Iterable[Branch]) -> Bools:
    """Terminal by site: the links that any of these branches has, or has pinned."""
    present = np.zeros(arrays.cost.shape, np.bool_)
    for branch in branches:
        pinned = np.flatnonzero(branch.pinned != UNASSIGNED)
        present[pinned, branch.pinned[pinned]] = True
        present[link_terminals(branch.links), branch.links.site] = True
    return present


def with_data(problem: Subproblem, arrays: ConcentratorArrays, rows: Rows) -> Subproblem | None:
    """The branch under arrays that allow less than its own; None if nothing is left of it."""
    links, state, pinned = problem.branch[:3]
    opened, barred = (state == OPEN) | arrays.forced, ~np.isfinite(arrays.step_cost).any(axis=1)
    held = np.flatnonzero(pinned != UNASSIGNED)
    if (opened & (barred | (state == CLOSED))).any() or np.isinf(arrays.cost[held, pinned[held]]).any():
        return None
    keep = np.isfinite(arrays.cost[link_terminals(links), links.site])
    state = np.where(opened, OPEN, np.where(barred, CLOSED, state))
    return restrict(Subproblem(arrays, rows, problem.branch), state, keep)


def restrict(problem: Subproblem, state: Ints, keep: Bools | None = None) -> Subproblem | None:
    """The branch with these site states and links, and all that follows; None if it is empty.

    A site that nobody can reach is closed, unless a price or a row may pay for it to stand idle.
    """
    arrays, rows, branch = problem
    pinned, reached = branch.pinned.copy(), np.zeros(len(state), np.bool_)
    keep = np.ones(len(branch.links.site), np.bool_) if keep is None else keep
    if not propagate(arrays.demand, arrays.capacity.copy(), branch.links, state, pinned, keep, reached):
        return None
    may_idle = rows.wants_open | (arrays.step_cost.min(axis=1) < 0)
    state[(state == FREE) & ~reached & ~may_idle] = CLOSED
    narrowed = Branch(select_links(branch.links, keep), state, pinned, branch.line, branch.quotas)
    return Subproblem(arrays, rows, narrowed)


@kernel
def propagate(
    demand: Floats, room: Floats, links: Links, state: Ints, pinned: Ints, keep: Bools, reached: Bools
) -> bool:
    """Drop links to shut or full sites and pin terminals left with one; False at a dead end."""
    start, link_site, _ = links
    for terminal in range(len(pinned)):
        if pinned[terminal] != UNASSIGNED:
            room[pinned[terminal]] -= demand[terminal]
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
    return True
