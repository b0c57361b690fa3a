"""Says why a model has no feasible point: for an edited one, by a small set of rows that conflict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netdesign.pipeline.model import Model, compile_built
from netdesign.pipeline.run import Run
from netdesign_solvers.algorithms.conflict import smallest_conflict
from netdesign_solvers.algorithms.presolve import propagated
from netdesign_solvers.backends.mip import MipSolution, solve_mip
from netdesign_solvers.modelling.compiled import CompiledModel

MOST_SECONDS, TRIAL_SHARE = 5.0, 0.2  # for the whole search, and of what is left of that for one trial
MOST_LISTED = 4  # rows of one constraint that are named one by one


def why_infeasible(run: Run, prover: str, model: Model) -> str:
    if run.edit is None:
        run.declare_infeasible(
            cause := f"{prover} proved that no design meets all the capacities and rules at once"
        )
        return run.problem.explain(run.instance) or cause
    run.declare_infeasible(cause := f"{prover} proved that the edited model has no feasible point")
    compiled = run.edit.with_bounds_as_rows.apply(compile_built(run, model.built_on, model.formulation))
    assert compiled is not None
    also = ", and the rows that are found while it is solved" if model.lazy.found else ""
    return f"{cause}; these conflict: {_conflict(run, compiled, model.lazy.solve)}{also}"


def contradiction_within(run: Run) -> str | None:
    """The conflict, if an edit's own rows and bounds contradict one another. That takes no model to see."""
    assert run.edit is not None
    milp = propagated(run.edit.milp)
    if (milp.lower <= milp.upper).all():
        return None
    program = run.edit.with_bounds_as_rows.program
    if (
        solve_mip(replace(run.edit.milp, cost=0 * milp.cost), run.deadline.share(TRIAL_SHARE)).status
        != "infeasible"
    ):
        return None
    return f"the edited model has no feasible point; these conflict: {_conflict(run, program, solve_mip)}"


def _conflict(run: Run, compiled: CompiledModel, solve: Callable[..., MipSolution]) -> str:
    """Whole constraints are dropped first, then single rows."""
    stop, milp = run.deadline.after(MOST_SECONDS), replace(compiled.milp, cost=0 * compiled.milp.cost)

    def infeasible(rows: list[int]) -> bool:
        if stop.expired:
            raise TimeoutError
        kept = np.zeros(len(milp.row_lower), bool)
        kept[rows] = True
        if found := solve(milp.with_only_rows(kept), stop.share(TRIAL_SHARE)).status == "infeasible":
            smallest[:] = rows
        return found

    smallest = list(range(len(compiled.row_keys)))
    try:
        constraints = list(_by_constraint(compiled, smallest).values())
        smallest_conflict(constraints, lambda some: infeasible([row for rows in some for row in rows]))
        smallest_conflict(list(smallest), infeasible)
    except TimeoutError:
        return f"{_listed(compiled, smallest)} (there was no time to narrow them further)"
    return _listed(compiled, smallest)


def _by_constraint(compiled: CompiledModel, rows: list[int]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for row in rows:
        groups.setdefault(compiled.row_keys[row][0], []).append(row)
    return groups


def _listed(compiled: CompiledModel, rows: list[int]) -> str:
    """The edit's own rows come first."""
    names: list[str] = []
    for name, members in reversed(_by_constraint(compiled, rows).items()):
        names += (
            map(compiled.row_name, members)
            if len(members) <= MOST_LISTED
            else [f"{len(members):,} rows of {name}"]
        )
    return ", ".join(dict.fromkeys(names)) or "the bounds of a variable"
