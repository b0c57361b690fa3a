"""The edit of a lazy model, read from the parts that were touched or added. The others are as built."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from netdesign_models.core.lazy.parts import Expressions
from netdesign_models.core.lazy.plan import Plan
from netdesign_solvers.modelling.columns import Columns
from netdesign_solvers.modelling.comparison import difference
from netdesign_solvers.modelling.compiler import (
    add_constraints,
    add_variables,
    assembled,
    check_components,
    read_objective,
)
from netdesign_solvers.modelling.edit import Edit
from netdesign_solvers.modelling.linear import LinearRows

#: A new objective with fewer terms than this share of a large model's size hardly restates the built one.
FEW_TERMS = 0.01


def traceable(plan: Plan) -> bool:
    """Whether each part shows its own changes. Rows that are not built would hide those that fail here."""
    model = plan.model
    return (
        model.parent_block() is None
        and all(part.intact for part in plan.variables())
        and not any(any(part.changes()) for part in plan.expressions(pyo.Expression))
        and len(plan.expressions(pyo.Objective)) == 1
        and model.active
    )


def read_changes(plan: Plan, size: int) -> Edit | None:
    """The edit of a traceable model, whose whole would have about `size` columns and rows."""
    check_components(plan.model)
    with PauseGC():
        old_rows, new_rows = _changed_rows(plan)
        old_cost, new_cost, sign, weight = _changed_objective(plan, size)

        # Only now are all variables built that these use.
        columns, originals = Columns(plan.model), []
        for part in plan.variables():
            columns.add(part.name, part.indices(), dict.values(part))
            originals += part.originals()
        add_variables(plan.model, columns, but=_in_place(plan))
        after = assembled(new_rows, new_cost, columns)
        added = np.arange(len(columns.variables)) >= len(originals)
        before = assembled(old_rows, old_cost, columns, originals + columns.variables[len(originals) :])
        indices = columns.indices
        del old_rows, new_rows, old_cost, new_cost, columns, originals  # they may be millions long
        return difference(before, after, indices, added, sign, weight)


def _changed_rows(plan: Plan) -> tuple[LinearRows, LinearRows]:
    """The built rows that are no longer as they were, and all rows that are new."""
    old_rows, new_rows = LinearRows(), LinearRows()
    for part in plan.expressions(pyo.Constraint):
        gone, new = part.changes()
        old_rows.add_constraints(part.name, gone.items())
        new_rows.add_constraints(part.name, new.items())
    add_constraints(plan.model, new_rows, but=_in_place(plan))
    return old_rows, new_rows


def _changed_objective(plan: Plan, size: int) -> tuple[LinearRows, LinearRows, int, float | None]:
    """The built objective and the present one, both empty if they are the same; the sign; a known weight."""
    (built,), old_cost = plan.expressions(pyo.Objective), LinearRows()
    if _still_minimized(plan.model, built):
        return old_cost, LinearRows(), 1, None
    new_cost, sign = read_objective(plan.model, plan.named_cost)
    if 0 < new_cost.weight < math.inf:
        return old_cost, new_cost, sign, new_cost.weight
    if new_cost.weight:  # an edit's weight is never negative
        new_cost, sign = read_objective(plan.model)
    if plan.large and len(new_cost.variables) < FEW_TERMS * size:
        return old_cost, new_cost, sign, 0.0
    built.complete()
    old_cost.add_objective(built.name, built.originals[None], 1)
    return old_cost, new_cost, sign, None


def _in_place(plan: Plan) -> set[int]:
    return {id(part.component) for part in plan.parts.values() if part.in_place}


def _still_minimized(model: Any, objective: Expressions) -> bool:
    """Whether the built objective is the model's only one, and is as it was."""
    active = list(model.component_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0] is not objective.component or not objective.in_place:
        return False
    return not objective.whole or (not any(objective.changes()) and objective.component.is_minimizing())
