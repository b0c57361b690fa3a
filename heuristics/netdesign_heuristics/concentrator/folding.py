"""Folds into the arrays what an edit's rows say of one site or one terminal, and strengthens those rows.

The user's variables count with their bounds, so more can be folded each time that a branch narrows those.
"""

from dataclasses import replace

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, new_arrays
from netdesign_heuristics.concentrator.rows import (
    COUNT,
    LINK,
    LOAD,
    NONE,
    OWN,
    STEP,
    Rows,
    new_entries,
    totals,
)
from netdesign_models.concentrator.instance import common_divisor, fillable
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import TOLERANCE, ZERO

CANCELLATION = 2e-15  # of a row's need: what a difference may lose, as that of `load <= 5 + M * (1 - open)`


def folded(arrays: ConcentratorArrays, rows: Rows) -> tuple[ConcentratorArrays, Rows]:
    """The same problem, with the same number of rows. `capacity` stays, and may be more than a site holds."""
    if not len(rows):
        return arrays, rows
    need = rows.need - rows.own_range[1]  # of the design, with all the help that it can get
    return _fold_terminals(_fold_sites(arrays, rows, need), rows, need), _strengthened(arrays, rows)


def simplified(arrays: ConcentratorArrays, rows: Rows) -> tuple[ConcentratorArrays, Rows, Bools]:
    """Fold the rows, and drop what can no longer count. Also returns which rows are kept."""
    needed = ~_redundant(rows)
    (demand, members, cost, _, step_capacity, step_cost, forced, constant), rows = folded(arrays, rows)
    cost = np.where(np.isfinite(step_cost).any(axis=1), cost, np.inf)
    arrays = new_arrays(demand, members, cost, step_capacity, step_cost, forced, constant)
    return arrays, alive(arrays, rows.only(needed)), needed


def alive(arrays: ConcentratorArrays, rows: Rows) -> Rows:
    """The rows without the entries of barred links, and of sites that stay shut."""
    entries = rows.entries
    dead = (entries.kind != OWN) & np.isinf(arrays.step_cost.min(axis=1))[entries.site]
    links = entries.kind == LINK
    dead[links] |= np.isinf(arrays.cost[entries.at[links], entries.site[links]])
    return replace(rows, entries=entries.where(~dead))


def _redundant(rows: Rows) -> Bools:
    """The rows of which the folded arrays say everything."""
    limits = (rows.site != NONE) & ~rows.has(COUNT, LINK) & (rows.slope(LOAD) <= 0)
    empty = ~rows.has(STEP, LOAD, COUNT, LINK) & (rows.need <= rows.noise)
    return np.asarray((limits | empty | (rows.terminal != NONE)) & ~rows.has(OWN))


def _fold_sites(arrays: ConcentratorArrays, rows: Rows, need: Floats) -> ConcentratorArrays:
    """Force open the sites that cannot be shut, lower capacities, and bar the steps that cannot be taken."""
    local = (rows.site != NONE) & np.isfinite(need)
    forced = arrays.forced.copy()
    forced[rows.site[local & (need > rows.noise)]] = True

    chosen = local & ~rows.has(COUNT, LINK)
    site, slope = rows.site[chosen], rows.slope(LOAD)[chosen, None]
    spare = rows.by_step[chosen] - need[chosen, None]  # slope * load + spare >= 0
    spare += CANCELLATION * (np.abs(need) + np.abs(rows.need))[chosen, None]
    most = np.divide(np.maximum(spare, 0), -slope, out=np.full(spare.shape, np.inf), where=slope < 0)
    step_capacity, step_cost = arrays.step_capacity.copy(), arrays.step_cost.copy()
    np.minimum.at(step_capacity, site, fillable(most, arrays.demand))
    row, step = np.nonzero(spare + np.maximum(slope, 0) * step_capacity[site] < -rows.noise[chosen, None])
    step_cost[site[row], step] = np.inf
    return arrays._replace(step_capacity=step_capacity, step_cost=step_cost, forced=forced)


def _fold_terminals(arrays: ConcentratorArrays, rows: Rows, need: Floats) -> ConcentratorArrays:
    """A terminal takes exactly one link, so a row about its links alone bars those that do not meet it."""
    local = rows.terminal != NONE
    if not local.any():
        return arrays
    terminals, sites = arrays.cost.shape
    row, _, site, terminal, value = rows.entries.where(local[rows.entries.row]).of(LINK)
    # A link with no entry meets a row unless the row has a positive need.
    demanding = local & (need > rows.noise)
    change = 1.0 * (value < (need - rows.noise)[row]) - demanding[row]
    missed = totals(terminal * sites + site, change, terminals * sites).reshape(terminals, sites)
    missed += np.bincount(rows.terminal[demanding], minlength=terminals)[:, None]
    return arrays._replace(cost=np.where(missed > 0, np.inf, arrays.cost))


def _strengthened(arrays: ConcentratorArrays, rows: Rows) -> Rows:
    """Rows that admit the same designs, and fewer fractional ones.

    What a row about one site has to spare while the site is shut moves to the site's steps: `count <= 5`
    becomes `count <= 5 * open`. And a limit on a sum of multiples is rounded to a multiple.
    """
    local = np.flatnonzero((rows.site != NONE) & (rows.terminal == NONE))
    least_help = rows.own_range[0][local]
    slack = np.maximum(least_help - rows.need[local], 0.0)
    need = rows.need.copy()
    need[local] += slack
    by_step = rows.by_step[local] + slack[:, None]

    grain = _grains(arrays, rows)
    rounded = grain[local] > 0
    unit, floor = grain[local][rounded, None], need[local][rounded, None]
    spare = by_step[rounded] - floor + CANCELLATION * np.abs(rows.need[local][rounded, None])
    by_step[rounded] = floor + unit * whole_part(spare / unit)
    spread = (rows.site == NONE) & (grain > 0)
    need[spread] = -grain[spread] * whole_part(-need[spread] / grain[spread])

    at, step = np.nonzero(by_step)
    steps = new_entries(local[at], STEP, rows.site[local[at]], step, by_step[at, step])
    others = rows.entries.where((rows.entries.kind != STEP) | ~np.isin(rows.entries.row, local))
    return replace(rows, entries=others.plus(steps), need=need)


def _grains(arrays: ConcentratorArrays, rows: Rows) -> Floats:
    """By row: what its sum is a multiple of, or 0. In a row about one site, the steps do not count."""
    entries = rows.entries.where((rows.entries.kind != STEP) | (rows.site == NONE)[rows.entries.row])
    size = np.abs(entries.value) * np.where(entries.kind == LOAD, common_divisor(arrays.demand), 1.0)
    grain = np.where(rows.has(OWN) | (np.bincount(entries.row, minlength=len(rows)) == 0), 0.0, np.inf)
    np.minimum.at(grain, entries.row, size)
    with np.errstate(divide="ignore", invalid="ignore"):
        grain[entries.row[~is_whole(size / grain[entries.row])]] = 0.0
    return grain


def whole_part(number: Floats) -> Floats:
    """Rounded down, unless only rounding keeps it below the next whole number."""
    return np.asarray(np.floor(number + TOLERANCE * (1 + np.abs(number))))


def is_whole(number: Floats) -> Bools:
    return np.asarray(np.abs(number - np.rint(number)) <= ZERO * np.abs(number))
