"""Runs a program through any solver that Pyomo has, inside the solver process."""

import logging
import math
import subprocess
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, SolverError, unknown
from netdesign_solvers.deadline import Deadline

GAP_OPTIONS = {"cplex": "mipgap", "gurobi": "MIPGap", "highs": "mip_rel_gap", "xpress": "miprelstop"}
"""Solvers that would otherwise stop at a gap of 1e-4."""

_STATUSES = {
    TerminationCondition.optimal: "kOptimal",
    TerminationCondition.infeasible: "kInfeasible",
    TerminationCondition.unbounded: "kUnbounded",
    TerminationCondition.infeasibleOrUnbounded: "kUnboundedOrInfeasible",
    TerminationCondition.maxTimeLimit: "kTimeLimit",
    TerminationCondition.maxIterations: "kTimeLimit",
    TerminationCondition.maxEvaluations: "kTimeLimit",
    TerminationCondition.feasible: "kTimeLimit",
    TerminationCondition.intermediateNonInteger: "kTimeLimit",
    TerminationCondition.noSolution: "kTimeLimit",
}


def find_solver(name: str) -> Any:
    if name not in pyo.SolverFactory:
        raise InputError(unknown("solver", name, pyo.SolverFactory))
    with LoggingIntercept(module="pyomo", level=logging.WARNING):  # Pyomo logs what the error below says
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo knows the solver {name!r} but cannot find it; is it installed?")
    return solver


def solve_externally(request: dict[str, Any], scale: float) -> tuple[str, Floats | None, float]:
    """The status under HiGHS's name for it, the point and the bound."""
    name, program, start = request["solver"], request["program"], request["start"]
    stop = Deadline(request["options"]["time_limit"])
    solver, model = find_solver(name), _as_model(program, start, scale)
    # Such a solver reports only when it ends, so it has to end before its process is ended.
    arguments: dict[str, Any] = {"load_solutions": False, "timelimit": max(1, int(0.9 * stop.left - 0.5))}
    if start is not None and getattr(solver, "warm_start_capable", lambda: False)():
        arguments["warmstart"] = True
    for family, option in GAP_OPTIONS.items():
        if family in name:
            solver.options[option] = request["options"]["mip_rel_gap"]
    try:
        with LoggingIntercept(module="pyomo", level=logging.WARNING):  # about time limits, which we report
            results = _solve(solver, model, arguments)
            if found := len(results.solution) > 0:
                model.solutions.load_from(results)
    except subprocess.TimeoutExpired:  # Pyomo ended a solver that overran its limit
        return "kTimeLimit", None, -math.inf
    except (ApplicationError, RuntimeError, ValueError) as error:
        raise SolverError(f"{name} failed: {error}") from error

    condition = results.solver.termination_condition
    if condition not in _STATUSES:
        raise SolverError(f"{name} ended with the status {condition}")
    point = np.array([variable.value or 0.0 for variable in model.x.values()]) if found else None
    if point is not None:
        point = np.clip(point, program["lower"], program["upper"])  # unused columns come back without a value
    bound = results.problem.lower_bound
    if bound is None or not math.isfinite(bound) or abs(bound) >= 1e30:
        bound = -math.inf
    elif condition != TerminationCondition.optimal:
        bound -= 1e-3 + 1e-5 * abs(bound)  # it may have been read from a log, rounded up
    return _STATUSES[condition], point, bound / scale + program["offset"]


def _solve(solver: Any, model: Any, arguments: dict[str, Any]) -> Any:
    if hasattr(solver, "set_instance") and "persistent" in type(solver).__module__:
        solver.set_instance(model)
    return solver.solve(model, **arguments)


def _as_model(program: dict[str, Any], start: Floats | None, scale: float) -> Any:
    """The compiled model again, with its cuts and fixed columns, so that the user's own is left alone."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program["cost"])))
    x = list(model.x.values())
    for column, variable in enumerate(x):
        variable.domain = pyo.Integers if program["integer"][column] else pyo.Reals
        variable.bounds = (float(program["lower"][column]), float(program["upper"][column]))
        if start is not None:
            variable.set_value(float(start[column]), skip_validation=True)
    costs = (program["cost"] * scale).tolist()
    model.cost = pyo.Objective(expr=sum(cost * variable for cost, variable in zip(costs, x, strict=True)))
    starts, columns, values = (program[part].tolist() for part in ("starts", "columns", "values"))

    def row(model: Any, index: int) -> Any:
        terms = sum(values[entry] * x[columns[entry]] for entry in range(starts[index], starts[index + 1]))
        lower, upper = float(program["row_lower"][index]), float(program["row_upper"][index])
        body = terms if starts[index] < starts[index + 1] else 0 * x[0]
        return body == lower if lower == upper else (lower, body, upper)

    model.rows = pyo.Constraint(range(len(starts) - 1), rule=row)
    return model
