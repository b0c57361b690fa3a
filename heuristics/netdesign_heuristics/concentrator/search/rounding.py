"""Chooses the sites to open: the most preferred that can hold the demand and meet an edit's rows on sites.

A table of preferences has a row for each site, a column for each step, and a last one, SHUT, for none.
"""

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, largest_steps
from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.branches import CLOSED, OPEN, Subproblem
from netdesign_heuristics.concentrator.rows import COUNT, LINK, LOAD, NONE, STEP, totals
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

LEAST_REGRET = 0.05  # so that, of changes that cost no preference, the one that mends most comes first
STALLS, EMPHASIS = 20, 1.5  # so often, and by this factor, the broken rows' weights rise if no change helps


def preferences(ascent: Ascent) -> Floats:
    """The averaged solution. What a branch has decided is much preferred, though a row may overrule it."""
    state, shut = ascent.problem.branch.state, 1 - ascent.site_share
    return np.column_stack(
        (ascent.shares.step, np.where(state == OPEN, -1, np.where(state == CLOSED, 2, shut)))
    )


def choose_sites(problem: Subproblem, preference: Floats, margin: float = 1.0) -> Ints | None:
    """A step for each site, such that they hold `margin` times the demand; None if the rows are not met."""
    arrays, rows, _ = problem
    allowed = np.column_stack((np.isfinite(arrays.step_cost), ~arrays.forced))
    preference = np.where(allowed, preference, -np.inf)
    step = np.where(allowed[:, :SHUT], arrays.step_capacity, -np.inf).argmax(axis=1)
    if rows.tells_steps_apart:
        step = np.where(preference[:, :SHUT].max(axis=1) > 0, preference[:, :SHUT].argmax(axis=1), step)
    possible = allowed[:, :SHUT].any(axis=1)
    order = np.argsort(np.where(possible, preference[:, SHUT], np.inf), kind="stable")
    held = np.cumsum(largest_steps(arrays.step_capacity, arrays.step_cost)[order])
    opened = preference[:, SHUT] < 0.5
    opened[order[: np.searchsorted(held, margin * arrays.demand.sum()) + 1]] = True
    step_of = np.where(opened & possible, step, SHUT)
    if not len(rows):
        return step_of
    if not rows.tells_steps_apart:
        preference[:, :SHUT] = -np.inf
        preference[possible, step[possible]] = 1 - np.maximum(preference[possible, SHUT], -1)
    return step_of if _mend(*_rows_on_sites(problem, margin), preference, step_of) else None


def _rows_on_sites(problem: Subproblem, margin: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Each row and site that meet, the coefficients there by step, and the rows' needs.

    These are the edit's rows on steps alone, and what its limits on single sites add up to: together the open
    sites must be able to take all the load and all the terminals, and must not ask for more.
    """
    arrays, rows, _ = problem
    _, sites, steps = rows.shape
    need = rows.need - rows.own_range[1]
    entries = rows.entries.where((rows.entries.kind == STEP) & ~rows.has(LOAD, COUNT, LINK)[rows.entries.row])
    cells, cell = np.unique(entries.row * sites + entries.site, return_inverse=True)
    value = np.zeros((len(cells), steps))
    value[cell, entries.at] = entries.value
    row, site = np.divmod(cells, sites)
    rows_of, sites_of, values = [row], [site], [value]
    needs = list(np.where(rows.has(LOAD, COUNT, LINK), -np.inf, need))

    for kind, other, size in (LOAD, COUNT, arrays.demand), (COUNT, LOAD, arrays.members):
        total, least = size.sum(), np.zeros((sites, steps))
        most = arrays.step_capacity.copy() if kind == LOAD else np.full((sites, steps), total)
        local = np.flatnonzero((rows.site != NONE) & rows.has(kind) & ~rows.has(other, LINK))
        slope = rows.slope(kind)[local]
        limit = (need[local, None] - rows.by_step[local]) / slope[:, None]
        np.maximum.at(least, rows.site[local[slope > 0]], limit[slope > 0])
        np.minimum.at(most, rows.site[local[slope < 0]], limit[slope < 0])
        for table, wanted in (most, total * margin), (-least, -total / margin):
            if unit := np.abs(table).max() if kind == LOAD or local.size else 0.0:
                rows_of.append(np.full(sites, len(needs)))
                sites_of.append(np.arange(sites))
                values.append(table / unit)
                needs.append(min(wanted, np.maximum(table, 0).max(axis=1).sum()) / unit)
    by_step = np.pad(np.concatenate(values), ((0, 0), (0, 1)))
    return np.concatenate(rows_of), np.concatenate(sites_of), by_step, np.array(needs)


def _mend(row: Ints, site: Ints, value: Floats, need: Floats, preference: Floats, step_of: Ints) -> bool:
    """Change one site at a time, the one that mends most for the preference lost, until the rows are met."""
    weight, noise, stalls = np.ones(len(need)), TOLERANCE * (1 + np.abs(need)), 0
    while stalls < STALLS:
        current = value[np.arange(len(row)), step_of[site]]
        shortfall = need - totals(row, current, len(need))
        if not (broken := shortfall > noise).any():
            return True
        after = np.maximum((shortfall[row] + current)[:, None] - value, 0.0)
        relief = np.zeros(preference.shape)
        np.add.at(relief, site, weight[row, None] * (np.maximum(shortfall, 0.0)[row, None] - after))
        regret = preference[np.arange(len(step_of)), step_of, None] - preference
        merit = np.where(
            relief > TOLERANCE * weight.max(), relief / (LEAST_REGRET + np.maximum(regret, 0.0)), 0.0
        )
        if merit.max() > 0:
            changed, step = np.unravel_index(merit.argmax(), merit.shape)
            step_of[changed] = step if step < preference.shape[1] - 1 else SHUT
        else:
            weight[broken] *= EMPHASIS
            stalls += 1
    return False
