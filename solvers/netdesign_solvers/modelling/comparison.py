"""What an edit changed, found by comparing the compiled model with the unedited one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Ints
from netdesign_solvers.modelling.compiled import CompiledModel


@dataclass(frozen=True, eq=False)
class Edit:
    """Each judgement errs on the safe side: a row that was renamed or rescaled counts as dropped."""

    changed: bool
    restricts: bool  # every feasible point is feasible in the unedited model, so cuts still hold
    same_objective: bool
    own_rows: Bools | None = None  # the rows that were added or altered

    @property
    def keeps_bounds(self) -> bool:
        """Whether a bound on the unedited model is a bound on this one."""
        return self.restricts and self.same_objective


UNEDITED = Edit(changed=False, restricts=True, same_objective=True)
UNKNOWN_EDIT = Edit(changed=True, restricts=False, same_objective=False)


def compare(original: CompiledModel, edited: CompiledModel) -> Edit:
    """Match columns and rows by name, and see what is left of the original."""
    before, after = original.milp, edited.milp
    columns = _matches(original.keys, edited.keys)
    if (columns < 0).any():
        return UNKNOWN_EDIT
    cost = np.zeros(len(after.cost))
    cost[columns] = before.cost
    same_objective = (
        original.sign == edited.sign and before.offset == after.offset and np.array_equal(cost, after.cost)
    )

    matched = _matches(original.row_keys, edited.row_keys)
    old_rows = np.flatnonzero(matched >= 0)
    new_rows = matched[old_rows]
    kept = before.matrix[old_rows]
    spread = sparse.csr_array((kept.data, columns[kept.indices], kept.indptr), (len(old_rows), len(cost)))
    same_terms = np.diff(sparse.csr_array(spread != after.matrix[new_rows]).indptr) == 0
    lower, upper = before.row_lower[old_rows], before.row_upper[old_rows]
    no_looser = same_terms & (after.row_lower[new_rows] >= lower) & (after.row_upper[new_rows] <= upper)
    own_rows = np.ones(len(after.row_lower), dtype=bool)
    own_rows[new_rows] = (
        ~same_terms | (after.row_lower[new_rows] != lower) | (after.row_upper[new_rows] != upper)
    )

    restricts = bool(
        no_looser.sum() == len(matched)
        and (after.lower[columns] >= before.lower).all()
        and (after.upper[columns] <= before.upper).all()
        and (after.integer[columns] >= before.integer).all()
    )
    same_columns = len(columns) == len(cost) and all(
        np.array_equal(getattr(before, field), getattr(after, field)[columns])
        for field in ("lower", "upper", "integer")
    )
    if restricts and same_objective and same_columns and not own_rows.any():
        return UNEDITED
    return Edit(True, restricts, same_objective, own_rows)


def _matches(wanted: list[Any], present: list[Any]) -> Ints:
    position = {key: index for index, key in enumerate(present)}
    return np.array([position.get(key, -1) for key in wanted], dtype=np.int64)
