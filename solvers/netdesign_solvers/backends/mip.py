"""Solves a `Milp` with HiGHS under a hard deadline."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import SolverError
from netdesign_models.core.highs import Options, plain
from netdesign_solvers.backends.process import solver_process
from netdesign_solvers.backends.scaling import in_natural_units
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

GRACE_SECONDS = 0.25  # for HiGHS to stop by itself before its process is ended
POLL_SECONDS = 0.02

MipStatus = Literal["optimal", "infeasible", "unbounded", "stopped"]
_STATUSES: dict[str, MipStatus] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "stopped",
    "kInterrupt": "stopped",
    "kSolutionLimit": "stopped",
    "kIterationLimit": "stopped",
    "kObjectiveBound": "stopped",
    "kObjectiveTarget": "stopped",
}


@dataclass
class MipSolution:
    """`optimal` means within the gap that was asked for. The point's integers are exact."""

    status: MipStatus = "stopped"
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = 0


def solve_mip(
    milp: Milp,
    stop: Deadline,
    *,
    start: Floats | None = None,
    gap: float = 1e-6,
    threads: int = 1,
    seed: int = 0,
    options: Options | None = None,
    solver: str | None = None,
    on_point: Callable[[Floats], object] | None = None,
    on_bound: Callable[[float], object] | None = None,
    suggest: Callable[[], Floats | None] | None = None,
) -> MipSolution:
    """Solve in a process that is kept between calls, so a small sub-problem costs milliseconds.

    HiGHS drops an infeasible `start` without a word: check it first. `suggest` is polled for better points
    to hand over. For a repeatable result, limit the work with the option `mip_max_nodes`, not with time.
    `solver` names another of Pyomo's solvers, which reports only when it ends.
    """
    if not len(milp.cost):
        return _solve_empty(milp, on_point)
    solution = MipSolution()
    if stop.expired:
        return solution
    defaults: Options = {
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "threads": threads,
        "random_seed": seed % 2**31,
    }
    scaled, units = in_natural_units(milp)
    start = None if start is None else start / units
    grace = None
    with solver_process() as process:
        settings = {**defaults, "time_limit": stop.left, **(options or {})}
        process.send(
            "solve", {"program": plain(scaled), "start": start, "options": settings, "solver": solver}
        )
        while True:
            match process.receive(POLL_SECONDS):
                case ("point", found):
                    point = milp.rounded(found * units)
                    if solver is not None and not milp.admits(point):
                        continue  # a stopped solver may hand back its relaxation
                    if (objective := milp.objective(point)) < solution.objective:
                        solution.point, solution.objective = point, objective
                        if on_point:
                            on_point(point)
                case ("bound", bound):
                    solution.bound = bound
                    if on_bound:
                        on_bound(bound)
                case ("done", status, bound, nodes):
                    if status not in _STATUSES:
                        raise SolverError(f"HiGHS ended with the status {status}")
                    solution.status, solution.nodes = _STATUSES[status], nodes
                    if solution.status in ("optimal", "stopped") and bound < math.inf:
                        solution.bound = max(solution.bound, bound)
                    return solution
                case ("error", error):
                    raise error
                case ("died", code):
                    raise SolverError(
                        f"the solver's process ended with code {code}; it may have run out of memory"
                    )
            if grace is None and stop.expired:
                process.send("stop")
                grace = Deadline(GRACE_SECONDS)
            elif grace is not None and grace.expired:
                process.kill()
                return solution
            elif suggest and (better := suggest()) is not None:
                process.send("suggest", better / units)


def _solve_empty(milp: Milp, on_point: Callable[[Floats], object] | None) -> MipSolution:
    point = np.empty(0)
    if not milp.admits(point):
        return MipSolution("infeasible")
    if on_point:
        on_point(point)
    return MipSolution("optimal", point, milp.offset, milp.offset)
