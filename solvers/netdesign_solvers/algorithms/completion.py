"""Completes a partial point, and softens rows so that a point which breaks them can be mended."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.backends.scaling import row_scales
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

SMALL_SEARCH = {"mip_max_nodes": 100}


def complete(milp: Milp, partial: Floats, stop: Deadline) -> Floats | None:
    """The cheapest feasible point that agrees with the known (not NaN) values, if one is found."""
    if milp.violated_rows(partial).size or milp.violated_columns(partial).size:
        return None
    unknown = np.isnan(partial)
    if not unknown.any():
        return partial
    found = solve_mip(remainder(milp, partial), stop, options=SMALL_SEARCH).point
    if found is None:
        return None
    point = partial.copy()
    point[unknown] = found
    return point if milp.admits(point) else None


def remainder(milp: Milp, partial: Floats) -> Milp:
    """The program in a partial point's unknown columns, with the rows in which they stand."""
    unknown, known = np.flatnonzero(np.isnan(partial)), np.nan_to_num(partial)
    rows = _open_rows(milp, partial)
    matrix = milp.matrix[rows]
    constant = matrix @ known
    return Milp(
        milp.cost[unknown],
        matrix[:, unknown],
        milp.row_lower[rows] - constant,
        milp.row_upper[rows] - constant,
        milp.lower[unknown],
        milp.upper[unknown],
        milp.integer[unknown],
        milp.objective(known),
    )


def softened(milp: Milp, rows: Ints) -> Milp:
    """The program that minimizes the violation of these rows, each in its natural unit.

    Its last columns are the violations: first by how much each row is too low, then too high.
    """
    unit = row_scales(milp)[rows]
    shape, extra = (len(milp.row_lower), len(rows)), np.zeros(2 * len(rows))
    slack = sparse.csr_array((unit, (rows, np.arange(len(rows)))), shape)
    return replace(
        milp,
        cost=np.concatenate([np.zeros(len(milp.cost)), extra + 1]),
        matrix=sparse.hstack([milp.matrix, slack, -slack], format="csr"),
        lower=np.concatenate([milp.lower, extra]),
        upper=np.concatenate([milp.upper, extra + np.inf]),
        integer=np.concatenate([milp.integer, extra.astype(bool)]),
        offset=0.0,
    )


def blocking_rows(milp: Milp, partial: Floats, stop: Deadline) -> Ints:
    """Rows that a partial point breaks however it is completed."""
    broken, rows = milp.violated_rows(partial), _open_rows(milp, partial)
    if broken.size or not rows.size:
        return broken
    least_violation = softened(remainder(milp, partial), np.arange(len(rows)))
    point = solve_mip(least_violation, stop, options=SMALL_SEARCH).point
    if point is None:
        return broken
    return np.asarray(rows[point[-2 * len(rows) :].reshape(2, -1).sum(axis=0) > FLOW_TOLERANCE])


def _open_rows(milp: Milp, partial: Floats) -> Ints:
    return np.flatnonzero(np.isnan(milp.matrix @ partial))
