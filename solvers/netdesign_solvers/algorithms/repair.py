"""Makes a start fit a model: completes the columns that it lacks, and mends the rows that it breaks."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.backends.mip import MipSolution, solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import FEASIBILITY, Milp

SMALL_SEARCH = {"mip_max_nodes": 100}
REPAIR_GAP = 1e-3
MOST_FREE = 0.4  # a neighbourhood with a larger share of the integer columns is not small


def complete(milp: Milp, partial: Floats, stop: Deadline) -> Floats | None:
    """The cheapest feasible point that agrees with the known (not NaN) values, if one is found."""
    known = ~np.isnan(partial)
    if milp.violated_rows(partial).size or milp.violated_columns(partial).size:
        return None
    if known.all():
        return partial
    return solve_mip(milp.with_fixed(known, partial), stop, options=SMALL_SEARCH).point


def blocking_rows(milp: Milp, partial: Floats, suspects: Bools | None, stop: Deadline) -> Ints:
    """Rows that a start breaks however it is completed, preferring the `suspects` as the ones to blame."""
    unknown = np.isnan(partial)
    open_rows = _rows_of(milp, unknown)
    elastic = np.flatnonzero(open_rows)
    blame = np.ones(len(elastic)) if suspects is None else np.where(suspects[elastic], 1.0, 1e4)
    held = milp.with_fixed(~unknown, partial).with_only_rows(open_rows)
    slack = sparse.eye_array(len(elastic))
    extra = np.zeros(2 * len(elastic))
    least_violation = replace(
        held,
        cost=np.concatenate([np.zeros(len(partial)), blame, blame]),
        matrix=sparse.hstack([held.matrix, slack, -slack], format="csr"),
        lower=np.concatenate([held.lower, extra]),
        upper=np.concatenate([held.upper, extra + np.inf]),
        integer=np.concatenate([held.integer, extra.astype(bool)]),
        offset=0.0,
    )
    point = solve_mip(least_violation, stop, options=SMALL_SEARCH).point
    if point is None:
        return elastic[:0]
    return np.asarray(elastic[point[len(partial) :].reshape(2, -1).sum(axis=0) > FEASIBILITY])


def repair(
    milp: Milp, start: Floats, broken: Ints, stop: Deadline, solve: Callable[..., MipSolution] = solve_mip
) -> Floats | None:
    """A feasible point near the start, from ever wider MILPs around it. `broken` are the rows at fault."""
    for nearby in _neighbourhoods(milp, start, broken, stop):
        point = solve(nearby, stop.share(0.5), gap=REPAIR_GAP, options=SMALL_SEARCH).point
        if point is not None:
            return point
    point = solve(_nearest(milp, start), stop.share(0.8), gap=0.1, options=SMALL_SEARCH).point
    if point is None:
        return None
    recosted = solve(milp.with_fixed(milp.integer, point), stop).point
    return point if recosted is None else recosted


def _neighbourhoods(milp: Milp, start: Floats, broken: Ints, stop: Deadline) -> Iterator[Milp]:
    """The program with most integers held at the start's values."""
    holdable = milp.integer & ~np.isnan(start)
    holdable[milp.violated_columns(start)] = False

    # First free the columns of the broken rows, then those that share a row with them.
    free = np.zeros(len(start), dtype=bool)
    free[milp.violated_columns(start)] = True
    free[milp.matrix[broken].indices] = True
    for _ in range(3):
        if not free.any() or (free & holdable).sum() > MOST_FREE * holdable.sum():
            break
        yield milp.with_fixed(holdable & ~free, start)
        free[milp.matrix[np.flatnonzero(_rows_of(milp, free))].indices] = True

    # Then free the columns on which the start and the relaxation disagree.
    relaxed = solve_mip(milp.relaxed(), stop.share(0.5)).point
    if relaxed is not None:
        yield milp.with_fixed(holdable & (np.abs(relaxed - start) < FEASIBILITY), start)


def _nearest(milp: Milp, start: Floats) -> Milp:
    """The program that moves as few integers as it can off the bounds at which the start has them."""
    at_lower, at_upper = milp.integer & (start <= milp.lower), milp.integer & (start >= milp.upper)
    moves = at_lower.astype(float) - at_upper
    tie_break = 0.1 * milp.cost / max(np.abs(milp.cost).max(), 1e-300)
    return replace(milp, cost=moves + tie_break, offset=-float(moves @ np.nan_to_num(start)))


def _rows_of(milp: Milp, columns: Bools) -> Bools:
    return np.asarray(abs(milp.matrix) @ columns.astype(float) > 0)
