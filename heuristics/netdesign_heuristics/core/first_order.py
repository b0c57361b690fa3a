"""A bound on a program too large for the simplex method, which rises towards its linear relaxation's.

The method is the primal-dual one of Chambolle and Pock, with Halpern's anchor and restarts. A step costs two
products with the matrix, and any multipliers on the way give a valid bound.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.algorithms.bounds import dual_bound
from netdesign_solvers.algorithms.presolve import propagated
from netdesign_solvers.backends.scaling import scaled
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut, Milp

FIRST_RUN, LONGER = 30, 0.2  # steps before a restart: at least so many, or this share of all so far
SAFE_STEP = 0.99  # the scaling leaves the matrix a norm of at most 1
MOST_STEPS = 50_000


class _Lines(NamedTuple):
    """A sparse matrix by rows, or by columns."""

    start: Any
    position: Any
    value: Floats


class _Arrays(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    rows: _Lines
    columns: _Lines


class _Iterate(NamedTuple):
    anchor: Floats  # where the last run ended
    current: Floats
    latest: Floats  # the last plain step, which keeps its bounds and signs


class FirstOrder:
    def __init__(self, milp: Milp, cost: float) -> None:
        """`cost` is that of some feasible point, and sets the scale of the first steps."""
        self.milp = milp = propagated(milp)
        if np.isinf(milp.upper - milp.lower).any():  # only points as cheap as that one matter
            priced = np.flatnonzero(milp.cost)
            cheap = propagated(milp.with_cuts([Cut(priced, milp.cost[priced], upper=cost - milp.offset)]))
            self.milp = milp.with_bounds(cheap.lower, cheap.upper)
        self.bound, self.converged, self._steps = -math.inf, False, 0

        # Columns are measured by their ranges, rows by their largest terms, and then both by their sums.
        width = milp.upper - milp.lower
        columns = np.where(np.isfinite(width) & (width > 0), width, milp.units)
        sizes = abs(milp.matrix.multiply(columns).tocsr())
        rows = _or_one(sizes.max(axis=1).toarray().ravel()) if sizes.nnz else np.ones(sizes.shape[0])
        sizes = sizes.multiply(1 / rows[:, None]).tocsr()
        self._rows = rows * np.sqrt(_or_one(sizes.sum(axis=1)))
        lp = scaled(milp, self._rows, columns / np.sqrt(_or_one(sizes.sum(axis=0))))

        by_row, by_column = _lines(lp.matrix), _lines(lp.matrix.tocsc())
        self._arrays = _Arrays(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper, by_row, by_column)
        self._point, self._duals = np.clip(0.0, lp.lower, lp.upper), np.zeros(len(rows))
        # The ratio of the step lengths should be that of the duals' size to the point's. The sides stand in
        # for the point, and times the duals they give the cost.
        sides = float(norm(np.clip(0.0, lp.row_lower, lp.row_upper))) or 1.0
        self._weight = (abs(cost - lp.offset) or float(norm(lp.cost)) or 1.0) / sides**2

    def restart(self, stop: Deadline) -> float:
        """Make one more run of steps, and return the best bound so far."""
        primal, dual = (_Iterate(start, start.copy(), start.copy()) for start in (self._point, self._duals))
        reflected = np.empty_like(self._point)
        for step in range(max(FIRST_RUN, int(LONGER * self._steps))):
            self._steps += 1
            _step(self._arrays, primal, dual, reflected, self._weight, 1 / (step + 2))
            if stop.expired:
                break
        moved, dual_moved = float(norm(primal.latest - self._point)), float(norm(dual.latest - self._duals))
        self._point, self._duals = primal.latest, dual.latest
        if moved and dual_moved:
            self._weight = math.sqrt(self._weight * dual_moved / moved)
        still = moved <= TOLERANCE * norm(self._point) and dual_moved <= TOLERANCE * norm(self._duals)
        self.converged = bool(still) or self._steps > MOST_STEPS
        self.bound = max(self.bound, dual_bound(self.milp, self._duals / self._rows).value)
        return self.bound


@lean_kernel
def _step(lp: _Arrays, x: _Iterate, y: _Iterate, reflected: Floats, weight: float, pull: float) -> None:
    """One primal and one dual step, each reflected, and pulled towards its anchor."""
    primal_step, dual_step = SAFE_STEP / weight, SAFE_STEP * weight
    for column in range(len(lp.cost)):
        reduced = lp.cost[column] - _product(lp.columns, column, y.current)
        new = min(max(x.current[column] - primal_step * reduced, lp.lower[column]), lp.upper[column])
        x.latest[column], reflected[column] = new, 2 * new - x.current[column]
        x.current[column] = (1 - pull) * reflected[column] + pull * x.anchor[column]
    for row in range(len(lp.row_lower)):
        activity = _product(lp.rows, row, reflected) - y.current[row] / dual_step
        new = dual_step * (min(max(activity, lp.row_lower[row]), lp.row_upper[row]) - activity)
        y.latest[row] = new
        y.current[row] = (1 - pull) * (2 * new - y.current[row]) + pull * y.anchor[row]


@lean_kernel
def _product(lines: _Lines, line: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(lines.start[line], lines.start[line + 1]):
        total += lines.value[entry] * vector[lines.position[entry]]
    return total


def _lines(matrix: Any) -> _Lines:
    return _Lines(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
