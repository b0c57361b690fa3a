"""Stage 2, the search of section III: move integer variables by one unit while the objective improves."""

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.integerizing.program import Lines
from netdesign_heuristics.integerizing.run import Run
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.deadline import Deadline

STAGE = "unit search"
WORK_PER_CALL = 5_000_000  # matrix entries, so that a kernel call is short


def search_unit_neighbourhood(run: Run, stop: Deadline) -> None:
    """Improve `run.point` until no neighbour is both feasible and better."""
    while not (stop.expired or run.proved):
        improved = move_integers_alone(run, stop)
        if run.program.mixed:
            improved |= _move_and_reoptimize(run, stop)
        if not improved:
            return


def move_integers_alone(run: Run, stop: Deadline) -> bool:
    """One sweep of steps in one variable or in two at once, the continuous variables staying as they are."""
    assert run.point is not None
    program, milp = run.program, run.milp
    point = run.point.copy()
    activity = milp.matrix @ point
    # A row that the point meets only within the check's tolerance must not bar every move.
    sides = np.minimum(milp.row_lower, activity) - TOLERANCE, np.maximum(milp.row_upper, activity) + TOLERANCE
    data = (milp.cost, milp.integer, milp.lower, milp.upper, *sides, program.rows, program.columns)
    variable = 0
    while variable < program.width and not stop.expired:
        variable = _sweep(variable, point, activity, *data)
    return not np.array_equal(point, run.point) and run.complete(point, STAGE, stop)


def _move_and_reoptimize(run: Run, stop: Deadline) -> bool:
    """One sweep of steps in one variable, with an LP for the continuous variables.

    The LP's value is convex in the integers, so a step cannot gain unless its reduced cost says it may.
    """
    assert run.point is not None
    program, milp = run.program, run.milp
    solution = run.relax(run.point, run.point, stop)
    if solution.status != "optimal":
        return False
    reduced_costs = solution.reduced_costs
    activity = milp.matrix @ run.point
    improved = False
    for variable in program.integers[np.argsort(-np.abs(reduced_costs[program.integers]), kind="stable")]:
        step = -np.sign(reduced_costs[variable])
        if stop.expired or run.proved:
            break
        if run.cost - abs(reduced_costs[variable]) >= run.cutoff:
            continue
        if not milp.lower[variable] <= run.point[variable] + step <= milp.upper[variable]:
            continue
        span = program.columns.span(variable)
        rows = program.columns.indices[span]
        after = activity[rows] + step * program.columns.values[span]
        broken = (after < milp.row_lower[rows] - TOLERANCE) | (after > milp.row_upper[rows] + TOLERANCE)
        if np.any(broken & (milp.flow_sizes[rows] == 0)):
            continue
        neighbour = run.point.copy()
        neighbour[variable] += step
        solution = run.relax(neighbour, neighbour, stop)
        if solution.status == "optimal" and run.offer(solution.point, STAGE):
            improved, reduced_costs, activity = True, solution.reduced_costs, milp.matrix @ run.point
    return improved


@lean_kernel
def _sweep(
    first: int,
    point: Floats,
    activity: Floats,
    cost: Floats,
    integer: Bools,
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
    rows: Lines,
    columns: Lines,
) -> int:
    """Step each variable from `first` on the way its cost falls, and return the one to go on from.

    Where the step breaks a row, the cheapest step of another variable that mends every row goes with it.
    """
    work = 0
    for variable in range(first, len(point)):
        if work > WORK_PER_CALL:
            return variable
        step = -1.0 if cost[variable] > 0 else 1.0
        if not integer[variable] or cost[variable] == 0:
            continue
        if not lower[variable] <= point[variable] + step <= upper[variable]:
            continue
        _shift(variable, step, point, activity, columns)
        row = _broken_row(variable, activity, row_lower, row_upper, columns)
        if row < 0:
            continue
        partner, partner_step, dearest = -1, 0.0, abs(cost[variable]) * (1 - TOLERANCE)
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            other = rows.indices[entry]
            other_step = 1.0 if (rows.values[entry] > 0) == (activity[row] < row_lower[row]) else -1.0
            work += 1
            if other == variable or not integer[other] or cost[other] * other_step >= dearest:
                continue
            if not lower[other] <= point[other] + other_step <= upper[other]:
                continue
            work += columns.starts[other + 1] - columns.starts[other]
            _shift(other, other_step, point, activity, columns)
            if (
                _broken_row(other, activity, row_lower, row_upper, columns) < 0
                and _broken_row(variable, activity, row_lower, row_upper, columns) < 0
            ):
                partner, partner_step, dearest = other, other_step, cost[other] * other_step
            _shift(other, -other_step, point, activity, columns)
        if partner < 0:
            _shift(variable, -step, point, activity, columns)
        else:
            _shift(partner, partner_step, point, activity, columns)
    return len(point)


@lean_kernel
def _shift(variable: int, step: float, point: Floats, activity: Floats, columns: Lines) -> None:
    point[variable] += step
    for entry in range(columns.starts[variable], columns.starts[variable + 1]):
        activity[columns.indices[entry]] += step * columns.values[entry]


@lean_kernel
def _broken_row(variable: int, activity: Floats, row_lower: Floats, row_upper: Floats, columns: Lines) -> int:
    for entry in range(columns.starts[variable], columns.starts[variable + 1]):
        row = int(columns.indices[entry])
        if not row_lower[row] <= activity[row] <= row_upper[row]:
            return row
    return -1
