"""The two methods that solve linear programs only: `lp` and `integerize`."""

import math

from netdesign.pipeline.conflicts import why_infeasible
from netdesign.pipeline.model import Model
from netdesign.pipeline.run import Run
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

SOURCE = "lp"
PROVER = "the linear relaxation"


def relax(run: Run, model: Model) -> None:
    """The bound of the model's relaxation, lazy rows included, and root cuts if they are asked for."""
    request = run.request
    with_cuts = request.method.parameters.get("cuts") and (run.edit is None or run.edit.restricts)
    cuts = model.separator(run.problem.cuts, run.deadline) if with_cuts else None
    separators = [separator for separator in (cuts, model.lazy.separator) if separator is not None]
    status: str
    with run.phase("solver"):
        if separators:
            root = cut_rounds(model.milp, separators, run.deadline, exhaustive=cuts is None)
            status, bound = root.status, root.bound
        else:
            relaxed = model.milp.relaxed()
            solution = solve_mip(relaxed, run.deadline, options=request.highs_options, solver=request.solver)
            status, bound = solution.status, solution.bound
            if status == "optimal" and solution.point is not None:
                # It is no design, but a user's model shows its fractions.
                run.values = model.compiled.values(solution.point)
    if status == "unbounded":
        raise InputError("the relaxation of the edited model is unbounded, or has no feasible point")
    if status == "infeasible":
        run.declare_infeasible(why_infeasible(run, PROVER, model))
    elif math.isfinite(bound):
        run.answer.add_bound(bound, SOURCE)
    if status == "optimal" and not run.deadline.expired:
        run.stop_reason = "solved"
        run.messages.append("the method lp gives a bound and no design")
    elif status == "stopped":
        run.stop_reason = "time_limit"


def pivot(run: Run, model: Model, stop: Deadline) -> None:
    """Integerize the model. Lazy rows that a point breaks are added, and the pivoting begins again."""
    from netdesign_heuristics.integerizing import integerize

    def on_point(point: Floats) -> None:
        if model.lazy.admit(point):
            model.take(point, "integerize")

    names = model.compiled.names
    with run.phase("integerize"):
        milp = _with_lazy_rows(model, stop)
        while True:
            known = len(model.lazy.found)
            outcome = integerize(
                milp.with_cuts(model.lazy.found),
                stop=stop,
                seed=run.request.seed,
                iterations=run.request.iterations,
                on_point=on_point,
                on_bound=lambda bound: run.answer.add_bound(bound, SOURCE),
                name_of=lambda index: names[index] if index < len(names) else "a lazy row",
                on_step=None if run.records is None else run.records.append,
            )
            if len(model.lazy.found) == known or model.best is not None or stop.expired:
                break
    run.statistics.update(outcome.counts, fallback=int(outcome.used_fallback))
    refused = outcome.point is not None and model.best is None  # its message would tell of that point
    if outcome.infeasible and run.answer.design is None:
        run.declare_infeasible(why_infeasible(run, PROVER, model))
    elif outcome.message and not refused and not run.request.method.branches:
        run.messages.append(outcome.message)


def _with_lazy_rows(model: Model, stop: Deadline) -> Milp:
    if model.lazy.separator is None:
        return model.milp
    return cut_rounds(model.milp, [model.lazy.separator], stop.share(0.4)).milp
