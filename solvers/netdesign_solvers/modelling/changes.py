"""The edit of a lazy model, read from the parts that were touched or added. The others are as built."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from netdesign_models.core.lazy.parts import Expressions
from netdesign_models.core.lazy.plan import Plan
from netdesign_solvers.modelling.columns import Columns, domains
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

#: A new objective with fewer terms than this share of a large model's size cannot restate the built one.
FEW_TERMS, LARGE = 0.01, 100_000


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
    model = plan.model
    check_components(model)
    ours = {id(part.component) for part in plan.parts.values() if part.in_place}
    with PauseGC():
        old_rows, new_rows = LinearRows(), LinearRows()
        for part in plan.expressions(pyo.Constraint):
            gone, new = part.changes()
            old_rows.add_constraints(part.name, gone.items())
            new_rows.add_constraints(part.name, new.items())
        add_constraints(model, new_rows, but=ours)

        (total_cost,) = plan.expressions(pyo.Objective)
        old_cost, new_cost, sign, weight = LinearRows(), LinearRows(), 1, None
        if not _still_minimized(model, total_cost):
            new_cost, sign = read_objective(model)
            if size > LARGE and not total_cost.whole and len(new_cost.variables) < FEW_TERMS * size:
                weight = 0.0
            else:
                total_cost.complete()
                old_cost.add_objective(total_cost.name, total_cost.originals[None], 1)

        # Only now are all variables built that these rows use.
        columns, originals = Columns(model), []
        for variable in plan.variables():
            columns.add(variable.name, dict.keys(variable), dict.values(variable))
            originals += variable.originals()
        add_variables(model, columns, but=ours)
        places = columns.places(new_rows.variables + new_cost.variables)
        after = assembled(new_rows, new_cost, places, domains(columns.variables))
        added = np.arange(len(columns.variables)) >= len(originals)
        originals += columns.variables[len(originals) :]
        places = columns.places(old_rows.variables + old_cost.variables)
        before = assembled(old_rows, old_cost, places, domains(originals))
        return difference(before, after, columns.indices, added, sign, weight)


def _still_minimized(model: Any, objective: Expressions) -> bool:
    """Whether the built objective is the model's only one, and is as it was."""
    active = list(model.component_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0] is not objective.component or not objective.in_place:
        return False
    return not objective.whole or (not any(objective.changes()) and objective.component.is_minimizing())
