"""Mends a start that breaks an edit by the problem's own moves, judged by the edited model's rows."""

import numpy as np

from netdesign.pipeline.run import Run
from netdesign.pipeline.translation import Bridge
from netdesign_models.core.verdict import Design
from netdesign_solvers.deadline import Deadline

PATIENCE = 150  # neighbours of a design that fits, tried in vain before the walk ends


def walk(run: Run, bridge: Bridge, design: Design, stop: Deadline) -> Design | None:
    """Step to the first neighbour that breaks the rows less, or as little at less cost. None if none fits.

    A row with a variable that the design does not settle is not judged, so check the result as any start.
    """
    if run.problem.neighbours is None:
        return None
    standing, moved = _standing(bridge, design), True
    while moved:
        moved = False
        for tried, neighbour in enumerate(run.problem.neighbours(run.instance, design)):
            if stop.expired or (standing[0] == 0 and tried >= PATIENCE):
                break
            verdict = run.problem.check(run.instance, neighbour)
            if verdict.feasible and (rival := _standing(bridge, verdict.design)) < standing:
                design, standing, moved = verdict.design, rival, True
                break
    return design if standing[0] == 0 else None


def _standing(bridge: Bridge, design: Design) -> tuple[float, float]:
    """How far the design breaks rows and bounds in all, and its objective."""
    milp, point = bridge.milp, bridge.partial_point(design)
    rows, columns = milp.violated_rows(point), milp.violated_columns(point)
    activity = milp.matrix[rows] @ point
    excess = np.abs(activity - np.clip(activity, milp.row_lower[rows], milp.row_upper[rows])).sum()
    excess += np.abs(point - np.clip(point, milp.lower, milp.upper))[columns].sum()
    return float(excess), milp.objective(np.nan_to_num(point))
