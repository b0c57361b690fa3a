"""Runs a program through any solver that Pyomo has, inside the solver process."""

import contextlib
import logging
import math
import subprocess
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from pyomo.opt import TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, SolverError, unknown
from netdesign_models.core.highs import Options
from netdesign_solvers.backends.dialects import INTERFACES, own_limit, translated
from netdesign_solvers.deadline import Deadline

INFINITE = 1e20  # as solvers write it
LOG_DECIMALS, LOG_DIGITS = 1e-3, 1e-5  # the rounding of a bound that Pyomo reads from a log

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


def _find_solver(name: str) -> Any:
    if name not in pyo.SolverFactory:
        raise InputError(unknown("solver", name, pyo.SolverFactory))
    for interface in INTERFACES.get(name, (name,)):
        with _errors_reported(name):
            solver = pyo.SolverFactory(interface)
            if solver.available(exception_flag=False):
                return solver
    raise InputError(f"Pyomo knows the solver {name!r} but cannot find it; is it installed, with a licence?")


def solve_externally(request: dict[str, Any]) -> tuple[str, Floats | None, float]:
    """The status under HiGHS's name for it, the point and the bound."""
    name, program, start, scale = (request[part] for part in ("solver", "program", "start", "scale"))
    stop = Deadline(request["options"]["time_limit"])
    solver, model = _find_solver(name), _as_model(program, start, scale)
    seconds = own_limit(stop.left)
    allowed = Deadline(seconds)
    with _errors_reported(name):
        try:
            results = _solve(
                solver, name, model, {**request["options"], "time_limit": seconds}, start is not None
            )
        except subprocess.TimeoutExpired:  # Pyomo ended a solver that overran its limit
            return "kTimeLimit", None, -math.inf
        condition = results.solver.termination_condition
        # Some interfaces have no word for a time limit.
        status = _STATUSES.get(condition, "kTimeLimit" if allowed.expired else None)
        solved = status in ("kOptimal", "kTimeLimit")
        point = _point(model, results, program) if solved and len(results.solution) else None
    if status is None:
        said = results.solver.termination_message
        reason = said if isinstance(said, str) else f"its status is '{condition}'"
        raise SolverError(f"{name} failed: {reason}")

    bound = results.problem.lower_bound
    if not program["integer"].any():
        optimal = status == "kOptimal" and point is not None
        return status, point, float(program["cost"] @ point) + program["offset"] if optimal else -math.inf
    if bound is None or not abs(bound) < INFINITE:
        return status, point, -math.inf
    rounding = 0.0 if status == "kOptimal" else LOG_DECIMALS + LOG_DIGITS * abs(bound)
    return status, point, (bound - rounding) / scale


@contextlib.contextmanager
def _errors_reported(name: str) -> Iterator[None]:
    """Silences banners, and Pyomo's warnings about what we report ourselves. An error names the solver."""
    try:
        with (
            LoggingIntercept(module="pyomo", level=logging.WARNING),
            warnings.catch_warnings(action="ignore"),
            capture_output(capture_fd=True),
        ):
            yield
    except Exception as error:  # each solver has exceptions of its own, for a licence among other things
        raise SolverError(f"{name} failed: {' '.join(str(error).split()) or type(error).__name__}") from error


def _solve(solver: Any, name: str, model: Any, options: Options, has_start: bool) -> Any:
    solver.options.update(translated(name, options))
    arguments: dict[str, Any] = {
        "load_solutions": False,
        "timelimit": max(1, int(options["time_limit"])),
    }
    switches = [
        word for word in ("warmstart_discrete_vars", "warmstart") if word in getattr(solver, "config", ())
    ]
    if has_start and getattr(solver, "warm_start_capable", lambda: False)():
        arguments["warmstart"] = True
    elif has_start and switches:
        solver.config[switches[0]] = True
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    return solver.solve(model, **arguments)


def _point(model: Any, results: Any, program: dict[str, Any]) -> Floats:
    results.solver.status = pyo.SolverStatus.ok  # Pyomo refuses to load from some solves that were stopped
    model.solutions.load_from(results)
    point = np.array([variable.value or 0.0 for variable in model.x.values()])
    return np.asarray(np.clip(point, program["lower"], program["upper"]))  # unused columns have no value


def _as_model(program: dict[str, Any], start: Floats | None, scale: float) -> Any:
    """The compiled model again, with its cuts, so that the user's own is left alone."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program["cost"])))
    x = list(model.x.values())
    for column, variable in enumerate(x):
        variable.domain = pyo.Integers if program["integer"][column] else pyo.Reals
        variable.bounds = (float(program["lower"][column]), float(program["upper"][column]))
        if start is not None:
            variable.set_value(float(start[column]), skip_validation=True)
    # This column carries the constant, which counts in the gap. Its row suits solvers that need one.
    model.one = pyo.Var(bounds=(0, 1), initialize=1)
    model.is_one = pyo.Constraint(expr=model.one == 1)
    costs = (program["cost"] * scale).tolist()
    terms = sum(cost * variable for cost, variable in zip(costs, x, strict=True))
    model.cost = pyo.Objective(expr=terms + program["offset"] * scale * model.one)
    starts, columns, values = (program[part].tolist() for part in ("starts", "columns", "values"))

    def row(model: Any, index: int) -> Any:
        body = sum(values[entry] * x[columns[entry]] for entry in range(starts[index], starts[index + 1]))
        lower, upper = float(program["row_lower"][index]), float(program["row_upper"][index])
        if lower == -math.inf and upper == math.inf:
            return pyo.Constraint.Skip
        return body == lower if lower == upper else (lower, body, upper)

    model.rows = pyo.Constraint(range(len(starts) - 1), rule=row)
    return model
