"""Checks the start against the compiled model, and repairs it where an edit demands."""

import warnings

import numpy as np

from netdesign.pipeline.local_repair import walk
from netdesign.pipeline.run import Run
from netdesign.pipeline.translation import Bridge
from netdesign.results.record import WarmStart
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputWarning
from netdesign_models.core.verdict import Design
from netdesign_solvers.algorithms.repair import blocking_rows, repair
from netdesign_solvers.deadline import Deadline

CHECK_SHARE = 0.2
REPAIR_SHARE, MOST_REPAIR_SHARE = 0.3, 0.7
MOVES_SHARE = 0.7  # of the time for repair
LEAST_SECONDS = 0.5  # completing a start may use the grace after the deadline, or the design would be lost
MOST_NAMES = 100


def offer_users_start(run: Run, bridge: Bridge | None) -> None:
    """Let the heuristic and an edited model each have the user's start, if it fits them."""
    start = run.start
    if start is None:
        return
    if start.verdict.feasible:
        run.found.add_design(start.verdict.design, start.verdict.cost, "start")
    if bridge is not None and run.edit.changed:
        saved = None if start.variables is None else bridge.compiled.point_by_name(start.variables)
        if saved is not None and bridge.milp.admits(saved) and bridge.lazy.admit(saved):
            bridge.take(saved, "start")
        else:
            bridge.follow_heuristic(run.deadline.share(CHECK_SHARE))
    if not start.verdict.feasible and run.answer.design is None:
        violations = start.verdict.violations
        warnings.warn(f"the start is not used: {violations[0]}", InputWarning, stacklevel=1)
        run.warm_start = WarmStart("start", None, "rejected", violations[:MOST_NAMES], run.deadline.elapsed)


def note_accepted(run: Run) -> None:
    """Report the best design so far as the start, unless the user's own was rejected."""
    answer = run.answer
    if run.warm_start is None and answer.design_source is not None:
        cost = run.sign * answer.cost
        run.warm_start = WarmStart(answer.design_source, cost, "accepted", [], run.deadline.elapsed)


def check_start(run: Run, bridge: Bridge) -> None:
    """Turn the heuristic's design into `bridge.best`, and say what it took."""
    design, source = run.found.design, run.found.design_source
    with run.phase("start"):
        if design is not None and source is not None:
            point = bridge.point(design, _own_time(run, CHECK_SHARE))
            if point is not None:
                bridge.adopt(point, source)
            elif run.answer.design_source != "start" or not run.edit.changed:
                _mend(run, bridge, design, source)
        note_accepted(run)


def _mend(run: Run, bridge: Bridge, design: Design, source: str) -> None:
    milp, compiled, start = bridge.milp, bridge.compiled, bridge.partial_point(design)
    broken = milp.violated_rows(start)
    if not broken.size and not milp.violated_columns(start).size and np.isnan(start).any():
        broken = blocking_rows(milp, start, run.edit.own_rows, run.deadline.share(CHECK_SHARE))
    names = [compiled.constraints[row].name for row in broken[:MOST_NAMES]]
    names += [compiled.variables[column].name for column in milp.violated_columns(start)[:MOST_NAMES]]
    names = list(dict.fromkeys(names))
    earlier = run.warm_start
    run.warm_start = earlier or WarmStart(source, None, "rejected", names, run.deadline.elapsed)

    # Where the heuristic deserves most of the time, so does mending its design.
    share = min(MOST_REPAIR_SHARE, max(REPAIR_SHARE, run.problem.heuristic_share(run.instance)))
    stop = run.deadline.share(share if run.request.method.branches else 1.0)
    point = _by_own_moves(run, bridge, design, stop)
    if point is None:
        point = repair(milp, start, broken, stop, bridge.lazy.solve)
    if point is not None:
        bridge.take(point, f"{source}, repaired")
    if bridge.best is not None:
        cost = run.sign * milp.objective(bridge.best)
        run.warm_start = earlier or WarmStart(source, cost, "repaired", names, run.deadline.elapsed)


def _by_own_moves(run: Run, bridge: Bridge, design: Design, stop: Deadline) -> Floats | None:
    """Where a MILP is weak, as it is for routing costs, the problem's moves mend a design far better."""
    adapt, moving = run.problem.adapt, stop.share(MOVES_SHARE)
    if adapt is None:
        mended = walk(run, bridge, design, moving)
    else:
        mended = adapt(bridge.built_on, bridge.compiled, design, run.search("repair", moving))
    if mended is None or not (verdict := run.problem.check(run.instance, mended)).feasible:
        return None
    return bridge.point(verdict.design, stop)


def _own_time(run: Run, share: float) -> Deadline:
    if run.deadline.left * share >= LEAST_SECONDS or not run.edit.changed:
        return run.deadline.share(share)
    return Deadline(LEAST_SECONDS)
