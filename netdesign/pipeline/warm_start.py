"""Brings a user's start into a run: as it is, completed where it is partial, or not at all."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netdesign.pipeline.judge import MOST_NAMES, Judge
from netdesign.pipeline.model import whole_model, why_no_whole_model
from netdesign.pipeline.run import Run
from netdesign.results.record import WarmStart
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import State
from netdesign_models.core.errors import InputWarning
from netdesign_models.core.verdict import Design
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.compiled import CompiledModel
from netdesign_solvers.modelling.edit import Edit

SOURCE = "start"
CHECK_SHARE = 0.2
COMPLETION_SHARE, MOST_COMPLETION_SECONDS = 0.25, 10.0


def offer_users_start(run: Run) -> None:
    start, judge = run.start, run.judge
    if start is None:
        return
    verdict = start.verdict
    if verdict.feasible:
        run.found.add_design(verdict.design, verdict.cost, SOURCE)
        run.follow_heuristic()
    if judge is not None and start.variables is not None and run.answer.design is None:
        _take_variables(run, start.variables)
    if run.answer.design is not None:
        return
    if verdict.feasible and judge is not None:
        broken = judge.broken(verdict.design, run.deadline.share(CHECK_SHARE))
        if broken:
            run.warm_start = WarmStart(SOURCE, None, "rejected", broken, run.deadline.elapsed)
    elif (completed := _completed(run, start.given)) is not None and completed.design is not None:
        run.found.add_design(completed.design, completed.cost, f"{SOURCE}, completed")
        run.follow_heuristic()
        if run.answer.design is not None:
            cost, missing = run.sign * run.answer.cost, verdict.violations[:MOST_NAMES]
            run.warm_start = WarmStart(SOURCE, cost, "repaired", missing, run.deadline.elapsed)
    else:
        warnings.warn(f"the start is not used: {verdict.violations[0]}", InputWarning, stacklevel=1)
        run.warm_start = WarmStart(
            SOURCE, None, "rejected", verdict.violations[:MOST_NAMES], run.deadline.elapsed
        )


def _take_variables(run: Run, variables: Mapping[str, float]) -> None:
    """A result of the edited model may be more than its design, or break the instance. Its point tells."""
    if why_no_whole_model(run):
        return
    with run.phase("start"):
        model = whole_model(run, State())
        point = model.compiled.point_by_name(variables)
        if point is not None and model.milp.admits(point) and model.lazy.admit(point):
            model.take(point, SOURCE)


def _completed(run: Run, design: Design) -> Ledger | None:
    """Search under an edit that keeps what the design states."""
    problem, instance = run.problem, run.instance
    if (
        not problem.reads_edits
        or not (stated := problem.stated(instance, design))
        or problem.diagnose(instance)
    ):
        return None
    stop = run.deadline.after(min(MOST_COMPLETION_SECONDS, COMPLETION_SHARE * run.deadline.left))
    judge = Judge(instance, run.formulation, _keeping(stated), Ledger(stop))
    search = run.plain_search(SOURCE, stop, State())
    search = replace(search, ledger=judge.ledger, edit=judge.edit, judge=judge.offer, brief=True)
    with run.phase("start"):
        problem.heuristics["heuristic"](instance, search)
    return judge.ledger


def _keeping(stated: Mapping[str, Sequence[Any]]) -> Edit:
    """The edit that fixes these binary variables at 1."""
    columns: dict[str, dict[Any, int]] = {}
    count = 0
    for name, indices in stated.items():
        columns[name] = {index: count + step for step, index in enumerate(dict.fromkeys(indices))}
        count += len(columns[name])
    ones, no_rows = np.ones(count), np.zeros(0)
    milp = Milp(0 * ones, sparse.csr_array((0, count)), no_rows, no_rows, ones, ones, ones > 0)
    return Edit(CompiledModel(milp, 1, columns, []), added=ones < 0, widened=ones < 0, dropped=[])
