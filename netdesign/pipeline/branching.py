"""The exact stage: root cuts with fixing by reduced cost, then HiGHS from the best point."""

import math
from dataclasses import replace

import numpy as np

from netdesign.pipeline.run import Run
from netdesign.pipeline.searching import heuristic_beside
from netdesign.pipeline.translation import Bridge
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import BoundError, DesignError, InputError
from netdesign_models.core.highs import Options
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.backends.mip import MipSolution
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

ROOT_SHARE = 0.5  # the most of HiGHS's time that rounds of root cuts may take
FOLLOW_SECONDS = 1.0  # for completing a design that arrives from the heuristic
WIDEST_RANGE = 1e10  # of costs, or of coefficients, on which presolve is trusted
CAREFUL: Options = {"presolve": "off", "mip_feasibility_tolerance": 1e-9}
"""For a second solve, when the first contradicts the checker: presolve has returned wrong optima and bounds,
and a binary that is 1e-6 short of whole lets a large coefficient leak."""


def branch(run: Run, bridge: Bridge) -> None:
    stop = run.deadline.share(1.0)
    with heuristic_beside(run, stop) as threads:
        milp = _strengthened(run, bridge, stop)
        run.statistics["cuts"] = len(milp.row_lower) - len(bridge.milp.row_lower)
        run.statistics["fixed"] = int((milp.lower == milp.upper).sum())
        if not run.finished:
            with run.phase("solver"):
                _solve_until_consistent(run, bridge, milp, stop, threads)
    if run.edit.changed:
        bridge.follow_heuristic(run.deadline.after(FOLLOW_SECONDS))


def _strengthened(run: Run, bridge: Bridge, stop: Deadline) -> Milp:
    milp, root_time = bridge.milp, stop.share(ROOT_SHARE)
    cuts = bridge.separator(run.problem.cuts, root_time) if run.edit.restricts else None
    separators = [separator for separator in (cuts, bridge.lazy.separator) if separator is not None]
    if not separators:
        return milp

    def incumbent() -> Floats | None:
        bridge.follow_heuristic(root_time.after(FOLLOW_SECONDS))
        return bridge.best

    def on_bound(bound: float) -> None:
        run.answer.add_bound(bound, "root cuts")
        if run.gap_closed:
            root_time.cancel()

    # Only points of the unedited model are known to cost a whole number when they waste nothing.
    step = 1.0 if run.instance.whole_costs and not run.edit.changed else 0.0
    with run.phase("cuts"):
        root = cut_rounds(milp, separators, root_time, incumbent=incumbent, on_bound=on_bound, step=step)
    return root.milp


def _solve_until_consistent(run: Run, bridge: Bridge, milp: Milp, stop: Deadline, threads: int) -> None:
    name = run.request.solver or "HiGHS"
    try:
        solution = _solve(run, bridge, milp, stop, threads, _first_options(run, milp))
        in_doubt = solution.status == "optimal" and run.answer.gap > max(run.request.gap, OPTIMAL_GAP)
    except BoundError:
        if run.request.solver:
            raise
        run.answer.retract(name)
        in_doubt = True
    if in_doubt and not run.request.solver:
        solution = _solve(run, bridge, milp, stop, threads, CAREFUL)

    if solution.status == "unbounded":
        if bridge.best is not None or _has_a_point(bridge, milp, stop):
            raise InputError("the edited model is unbounded: its objective can improve without end")
        solution.status = "stopped" if stop.expired else "infeasible"
    if solution.status == "infeasible":
        run.declare_infeasible(why_infeasible(run, name))
    elif solution.status == "stopped":
        out_of_time = run.deadline.left < 0.15 * run.request.time_limit + 1.5 or not run.request.highs_options
        run.stop_reason = "time_limit" if out_of_time else "iterations"
    elif bridge.refusal and not run.gap_closed:
        refusal = f"the optimum of the model {run.formulation!r} is no valid design: {bridge.refusal}"
        if run.answer.design is None and not run.edit.changed:
            raise DesignError(refusal)
        run.messages.append(refusal)
    elif not run.gap_closed and run.answer.gap > OPTIMAL_GAP:
        run.messages.append(f"{name} ended within its own tolerances, but the recomputed cost leaves a gap")


def _first_options(run: Run, milp: Milp) -> Options:
    """Presolve errs on ill-scaled models, and with no design to contradict it, that would pass unseen."""
    sizes = (np.abs(numbers[numbers != 0]) for numbers in (milp.cost, milp.matrix.data))
    ill_scaled = any(size.size and size.max() > WIDEST_RANGE * size.min() for size in sizes)
    return {"presolve": "off"} if ill_scaled and "presolve" not in run.request.highs_options else {}


def _solve(
    run: Run, bridge: Bridge, milp: Milp, stop: Deadline, threads: int, options: Options
) -> MipSolution:
    request = run.request
    name = request.solver or "HiGHS"

    def suggest() -> Floats | None:
        point = bridge.follow_heuristic(stop.after(FOLLOW_SECONDS))
        if run.gap_closed:
            stop.cancel()
        return point

    bridge.follow_heuristic(stop.after(FOLLOW_SECONDS))
    solution = bridge.lazy.solve(
        milp,
        stop,
        start=bridge.best,
        gap=0.99 * request.gap,  # recosting may move the last digits
        threads=threads,
        seed=request.seed,
        options={**request.highs_options, **options},
        solver=request.solver,
        on_point=lambda point: bridge.take(point, name),
        on_bound=lambda bound: run.answer.add_bound(bound, name),
        suggest=suggest,
    )
    run.statistics["nodes"] = run.statistics.get("nodes", 0) + solution.nodes
    if solution.status == "infeasible" and run.answer.design is not None:
        raise BoundError(
            f"{name} calls the model {run.formulation!r} infeasible, but a checked design exists"
        )
    if math.isfinite(solution.bound):
        run.answer.add_bound(solution.bound, name)
    return solution


def _has_a_point(bridge: Bridge, milp: Milp, stop: Deadline) -> bool:
    return bridge.lazy.solve(replace(milp, cost=np.zeros_like(milp.cost)), stop).point is not None


def why_infeasible(run: Run, prover: str) -> str:
    if not run.edit.changed:
        return f"{prover} proved that no design meets all the capacities and rules at once"
    cause = f"{prover} proved that the edited model has no feasible point"
    if run.warm_start is not None and run.warm_start.violated:
        return f"{cause}; the instance has a design, but it breaks {', '.join(run.warm_start.violated[:5])}"
    return cause
