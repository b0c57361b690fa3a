"""Bound propagation: what the rows imply for the other variables once some bounds have changed."""

import math

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.integerizing.program import Lines, Program
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.milp import FEASIBILITY

VISITS_PER_ROW = 10  # bounds can creep for ever, a little at a time
WORTHWHILE = 1e-3  # the least relative tightening of a continuous variable
SUM_ERROR = 1e-12  # of the terms of a row: what their sum may lose to rounding


def propagate(program: Program, lower: Floats, upper: Floats, changed: Ints) -> bool:
    """Tighten the bounds in place, from the rows of the `changed` variables on. False if no point is left."""
    milp = program.milp
    queue, queued = np.empty(program.height, np.int64), np.zeros(program.height, bool)
    data = (milp.integer, milp.row_lower, milp.row_upper, program.rows, program.columns)
    return _propagate(changed, lower, upper, queue, queued, *data)


@lean_kernel
def _propagate(
    changed: Ints,
    lower: Floats,
    upper: Floats,
    queue: Ints,
    queued: Bools,
    integer: Bools,
    row_lower: Floats,
    row_upper: Floats,
    rows: Lines,
    columns: Lines,
) -> bool:
    head = tail = np.int64(0)
    for variable in changed:
        tail = _enqueue(variable, tail, queue, queued, columns)
    while head < tail and head < VISITS_PER_ROW * len(queue):
        row = queue[head % len(queue)]
        head += 1
        queued[row] = False
        for sign in (1.0, -1.0):  # each side, read as sign * row <= limit
            limit = row_upper[row] if sign > 0 else -row_lower[row]
            if limit == np.inf:
                continue
            least, size, unbounded = 0.0, 1.0, 0
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                weight, variable = sign * rows.values[entry], rows.indices[entry]
                term = weight * (lower[variable] if weight > 0 else upper[variable])
                if math.isinf(term):
                    unbounded += 1
                else:
                    least, size = least + term, size + abs(term)
            spare = limit - least + SUM_ERROR * size
            if unbounded == 0 and spare < -FEASIBILITY:
                return False
            if unbounded > 1:
                continue
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                weight, variable = sign * rows.values[entry], rows.indices[entry]
                own = lower[variable] if weight > 0 else upper[variable]
                if unbounded and not math.isinf(own):
                    continue
                implied = spare / weight if unbounded else own + max(spare, 0.0) / weight
                if _tighten(variable, implied, weight > 0, integer[variable], lower, upper):
                    tail = _enqueue(variable, tail, queue, queued, columns)
    return True


@lean_kernel
def _tighten(
    variable: int, bound: float, from_above: bool, whole: bool, lower: Floats, upper: Floats
) -> bool:
    if whole:
        bound = np.floor(bound + FEASIBILITY) if from_above else np.ceil(bound - FEASIBILITY)
    margin = 0.5 if whole else WORTHWHILE * max(1.0, abs(bound))
    if from_above and bound < upper[variable] - margin:
        upper[variable] = bound
        return True
    if not from_above and bound > lower[variable] + margin:
        lower[variable] = bound
        return True
    return False


@lean_kernel
def _enqueue(variable: int, tail: np.int64, queue: Ints, queued: Bools, columns: Lines) -> np.int64:
    for entry in range(columns.starts[variable], columns.starts[variable + 1]):
        row = columns.indices[entry]
        if not queued[row]:
            queued[row] = True
            queue[tail % len(queue)] = row
            tail += 1
    return tail
