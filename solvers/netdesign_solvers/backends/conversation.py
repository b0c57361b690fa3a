"""One run of the solver process on one program: what is sent to it, and what it reports until it ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import SolverError
from netdesign_solvers.backends.dialects import own_limit
from netdesign_solvers.backends.process import solver_process
from netdesign_solvers.deadline import Deadline

GRACE_SECONDS = 0.25  # for HiGHS to stop by itself before its process is ended
POLL_SECONDS = 0.02
KILLED = -9  # the exit code of a process that the system has ended

Between = Callable[[], Callable[[], object] | None]
"""Asked again and again during a solve. A function that it gives is called while the solver stands still."""

MipStatus = Literal["optimal", "infeasible", "unbounded", "stopped"]
_STATUSES: dict[str, MipStatus | Literal["failed"]] = {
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


@dataclass(frozen=True)
class Ending:
    """How a run ended. It `failed` if the solver gave up over its numbers."""

    status: MipStatus | Literal["failed"]
    bound: float = -math.inf
    nodes: int = 0


def converse(
    request: dict[str, Any],
    stop: Deadline,
    on_point: Callable[[Floats], object],
    on_bound: Callable[[float], object],
    suggest: Callable[[], Floats | None],
    between: Between | None,
) -> Ending:
    """Have the worker solve a request. It is asked to stop at the deadline, and ended if it does not."""
    grace = suggested = None
    # Another solver must be awake at its own time limit, or what it has found would be lost.
    wake = None if request["solver"] is None else Deadline(own_limit(stop.left))
    with solver_process() as process:
        process.send("solve", request)
        while True:
            match process.receive(POLL_SECONDS):
                case ("point", point):
                    on_point(point)
                case ("bound", bound):
                    on_bound(bound)
                case ("done", status, bound, nodes):
                    return Ending(_STATUSES.get(status, "failed"), bound, nodes)
                case ("error", error):
                    raise error
                case ("died", code) if suggested is not None and code != KILLED:
                    break
                case ("died", code):
                    cause = "; it may have run out of memory" if code == KILLED else ""
                    raise SolverError(f"the solver's process ended with code {code}{cause}")
            if process.has_news:
                continue
            if grace is not None:
                if grace.expired:
                    process.kill()
                    return Ending("stopped")
            elif stop.expired:
                process.send("stop")
                grace = Deadline(GRACE_SECONDS)
            else:
                if between and not (wake and wake.expired) and (turn := between()):
                    with process.paused(wake.left if wake else None):
                        turn()
                if (better := suggest()) is not None and not np.array_equal(better, request["start"]):
                    process.send("suggest", suggested := better)
    # HiGHS crashes if a suggestion closes the root just before the tree begins. As a start, it is safe.
    return converse({**request, "start": suggested}, stop, on_point, on_bound, suggest, between)
