"""Common shapes of row, recognized by their coefficients, and put in a quicker or stronger form."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays
from netdesign_heuristics.concentrator.folding import is_whole
from netdesign_heuristics.concentrator.rows import (
    COUNT,
    LINK,
    LOAD,
    OWN,
    STEP,
    Rows,
    extremes,
    new_entries,
    shape_of,
    totals,
)
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER
from netdesign_models.concentrator.instance import common_divisor
from netdesign_models.core.arrays import Bools, Ints
from netdesign_models.core.tolerances import ZERO


def with_loads_and_counts(arrays: ConcentratorArrays, rows: Rows, fixed: Bools) -> Rows:
    """Where a row weighs all of a site's links by their demands, or all alike, it weighs its load or count.

    The `fixed` links are missing from the rows, whose needs allow for them already.
    """
    sites, free = rows.shape[1], np.isfinite(arrays.cost) & ~fixed
    for kind, size in (LOAD, arrays.demand), (COUNT, arrays.members):
        links, others = rows.entries.of(LINK), rows.entries.where(rows.entries.kind != LINK)
        cells, cell, listed = np.unique(links.row * sites + links.site, False, True, True)
        row, site = np.divmod(cells, sites)
        fitting = free[links.at, links.site] & (size[links.at] > 0)
        rate = np.divide(links.value, size[links.at], out=np.zeros(len(cell)), where=fitting)
        least, greatest = extremes(cell, rate, len(cells))
        complete = (listed == free[size > 0].sum(axis=0)[site]) & (listed > 1)
        found = complete & (least != 0) & (greatest - least <= ZERO * np.abs(least))
        row, site, rate = row[found], site[found], least[found]
        entries = others.plus(links.where(~found[cell]), new_entries(row, kind, site, 0, rate))
        need = rows.need + totals(row, rate * (size @ fixed)[site], len(rows))
        rows = replace(rows, entries=entries, need=need)
    return rows


def with_one_row_a_terminal(rows: Rows) -> Rows:
    """`cost * assign <= longest`, for each link of a terminal, become one row: it takes only one link."""
    pairs = (np.bincount(rows.entries.row, minlength=len(rows)) == 2) & rows.has(LINK) & rows.has(OWN)
    entries = rows.entries.where((pairs & (rows.need == 0))[rows.entries.row])
    entries = entries.where(np.argsort(entries.row, kind="stable"))
    links, own = entries.of(LINK), entries.of(OWN)
    chosen = np.flatnonzero((links.value < 0) & (own.value > 0))
    terminals, sites, _ = rows.shape
    cells = own.at[chosen] * terminals + links.at[chosen]
    chosen = chosen[np.unique(cells * sites + links.site[chosen], return_index=True)[1]]  # each link once
    links, own = links.where(chosen), own.where(chosen)
    cells, cell = np.unique(own.at * terminals + links.at, return_inverse=True)
    value = links.value / own.value
    largest = np.maximum(1.0, -extremes(cell, value, len(cells))[0])
    kept = rows.only(~np.isin(np.arange(len(rows)), links.row))
    entries = kept.entries.plus(
        links._replace(row=len(kept) + cell, value=value / largest[cell]),
        new_entries(len(kept) + np.arange(len(cells)), OWN, 0, cells // terminals, 1 / largest),
    )
    return replace(rows, entries=entries, need=np.append(kept.need, np.zeros(len(cells))))


def joined_terminals(arrays: ConcentratorArrays, rows: Rows) -> tuple[Ints, ConcentratorArrays, Rows]:
    """Terminals that must share a site become one. Returns each terminal's new position, and the new data."""
    terminals, sites, _ = rows.shape
    pairs = (np.bincount(rows.entries.row, minlength=len(rows)) == 2) & ~rows.has(STEP, LOAD, COUNT, OWN)
    entries = rows.entries.where((pairs & (rows.site >= 0) & (rows.need == 0))[rows.entries.row])
    entries = entries.where(np.lexsort((entries.value, entries.row)))
    leader, follower = (entries.where(np.arange(first, len(entries.row), 2)) for first in (0, 1))
    follows = leader.value == -follower.value  # if the leader joins the site, so does the follower
    ties = np.unique(((leader.at * terminals + follower.at) * sites + leader.site)[follows])
    pair, covered = np.unique(ties // sites, return_counts=True)
    one, other = np.divmod(pair, terminals)
    tied = covered == np.isfinite(arrays.cost[one]).sum(axis=1)
    if not tied.any():
        return np.arange(terminals), arrays, rows
    from scipy.sparse.csgraph import connected_components

    graph = sparse.csr_array((np.ones(tied.sum()), (one[tied], other[tied])), (terminals, terminals))
    groups, group = connected_components(graph, directed=False)
    cost = np.zeros((groups, sites))
    np.add.at(cost, group, arrays.cost)
    demand, members = (totals(group, size, groups) for size in (arrays.demand, arrays.members))
    arrays = arrays._replace(demand=demand, members=members, cost=cost)
    links, others = rows.entries.of(LINK), rows.entries.where(rows.entries.kind != LINK)
    entries = others.plus(links._replace(at=group[links.at].astype(np.int64)).summed())
    return group.astype(np.int64), arrays, replace(rows, entries=entries, shape=shape_of(arrays))


def with_whole_levels(arrays: ConcentratorArrays, rows: Rows) -> Rows:
    """A variable that only bounds sums of whole numbers, as the busiest site's count, may as well be whole.

    A continuous one that many sites share is also taken to have no bound on its dear side, when multipliers
    are chosen. Otherwise it would leap to that bound and back, and drown every other subgradient.
    """
    own, others = rows.entries.of(OWN), rows.entries.where(rows.entries.kind != OWN)
    facts, whole = rows.own.copy(), rows.whole
    if rows.separable:
        unit = np.ones(len(rows))
        unit[own.row] = np.abs(own.value)
        size = others.value * np.where(others.kind == LOAD, common_divisor(arrays.demand), 1.0)
        uneven = ~is_whole(rows.need / unit)
        uneven[others.row[(size == 0) | ~is_whole(size / unit[others.row])]] = True
        ends = facts[:, [LOWER, UPPER, IMPLIED_LOWER, IMPLIED_UPPER]]
        whole = whole | (ends == np.rint(ends)).all(axis=1) & ~np.isin(
            np.arange(len(facts)), own.at[uneven[own.row]]
        )
    wide = rows.shared & (facts[:, UPPER] - facts[:, LOWER] > 1)
    facts[wide & (facts[:, COST] > 0), UPPER] = np.inf
    facts[wide & (facts[:, COST] < 0), LOWER] = -np.inf
    return replace(rows, own=facts, whole=whole)
