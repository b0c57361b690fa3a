"""What an edit changed, found by comparing the compiled model with the built one."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.errors import InputError
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.columns import numbered
from netdesign_solvers.modelling.compiled import CompiledModel
from netdesign_solvers.modelling.compiler import Program
from netdesign_solvers.modelling.edit import Edit

ROUNDING = 1e-13  # a relative difference of costs that comes from multiplying and dividing by the weight


def compare(built: CompiledModel, edited: CompiledModel) -> Edit | None:
    """Match two whole models' columns and rows by name, and keep what differs. None if nothing does."""
    place = built.places_in(edited)
    if (place < 0).any():
        raise InputError(
            f"the model has no variable {built.column_name(int(place.argmin()))}. It must be built from "
            "this instance, and keep the formulation's variables"
        )
    added = np.ones(len(edited.milp.cost), bool)
    added[place] = False
    before = Program(_spread(built.milp, place, edited.milp), built.row_keys)
    edit = difference(before, Program(edited.milp, edited.row_keys), edited.columns, added, edited.sign)
    return None if edit is None else replace(edit, built=built)


def difference(
    built: Program,
    edited: Program,
    indices: Mapping[str, Collection[Any]],
    added: Bools,
    sign: int,
    weight: float | None = None,
) -> Edit | None:
    """What differs between two programs over the same columns, which `indices` names in their order.

    Both may leave out what they share: rows, columns, and the objective.
    """
    before, after = built.milp, edited.milp
    weight = _weight(before.cost, after.cost) if weight is None else weight
    cost = after.cost - weight * before.cost
    cost[np.abs(cost) <= ROUNDING * np.abs(after.cost)] = 0.0
    widened = (after.lower < before.lower) | (after.upper > before.upper) | (after.integer < before.integer)
    new_rows, dropped = _changed_rows(before, after, _matches(built.row_keys, edited.row_keys))
    rows = after.matrix[new_rows]

    touched = added | (cost != 0) | (after.integer != before.integer)
    touched |= (after.lower != before.lower) | (after.upper != before.upper)
    touched[rows.indices] = True
    offset = after.offset - weight * before.offset
    if not (touched.any() or new_rows.size or dropped.size or offset or weight != 1 or sign < 0):
        return None
    kept, columns = np.flatnonzero(touched), numbered(indices, touched)
    milp = Milp(
        cost[kept],
        sparse.csr_array(
            (rows.data, np.cumsum(touched)[rows.indices] - 1, rows.indptr), (len(new_rows), len(kept))
        ),
        after.row_lower[new_rows],
        after.row_upper[new_rows],
        after.lower[kept],
        after.upper[kept],
        after.integer[kept],
        offset,
    )
    program = CompiledModel(
        milp,
        sign,
        {name: each for name, each in columns.items() if each},
        [edited.row_keys[row] for row in new_rows.tolist()],
    )
    return Edit(
        program, added[kept], widened[kept], [built.row_keys[row] for row in dropped.tolist()], weight
    )


def _spread(milp: Milp, place: Ints, over: Milp) -> Milp:
    """A program in the columns of another. Those that it lacks cost nothing, and have the other's domain."""
    cost, lower, upper, integer = 0 * over.cost, over.lower.copy(), over.upper.copy(), over.integer.copy()
    cost[place], lower[place], upper[place], integer[place] = milp.cost, milp.lower, milp.upper, milp.integer
    rows = milp.matrix
    matrix = sparse.csr_array((rows.data, place[rows.indices], rows.indptr), (rows.shape[0], len(cost)))
    return Milp(
        cost, matrix.sorted_indices(), milp.row_lower, milp.row_upper, lower, upper, integer, milp.offset
    )


def _weight(before: Floats, after: Floats) -> float:
    """The factor on the built objective that explains most of the new one. Any other would be right too."""
    priced = before != 0
    ratios = after[priced] / before[priced]
    if not ratios.size:
        return 1.0
    middle = float(np.partition(ratios, ratios.size // 2)[ratios.size // 2])
    usual = np.isclose(ratios, middle, rtol=ROUNDING, atol=0.0).mean() > 0.5
    return max(0.0, middle) if usual else 1.0


def _changed_rows(before: Milp, after: Milp, matched: Ints) -> tuple[Ints, Ints]:
    """The rows of `after` that are new or altered, and those of `before` that no longer hold."""
    old = np.flatnonzero(matched >= 0)
    new = matched[old]
    difference = sparse.csr_array(before.matrix[old] - after.matrix[new])
    difference.eliminate_zeros()
    lower, upper = after.row_lower[new], after.row_upper[new]
    fresh = np.ones(len(after.row_lower), bool)
    fresh[new] = (
        (np.diff(difference.indptr) > 0) | (lower != before.row_lower[old]) | (upper != before.row_upper[old])
    )

    # The old activity is the new one plus the difference, whose range follows from the columns' bounds.
    rising, falling = difference.maximum(0), difference.minimum(0)
    least, most = rising @ after.lower + falling @ after.upper, rising @ after.upper + falling @ after.lower
    holds: Bools = np.zeros(len(matched), bool)
    holds[old] = (lower + least >= before.row_lower[old]) & (upper + most <= before.row_upper[old])
    return np.flatnonzero(fresh), np.flatnonzero(~holds)


def _matches(wanted: list[Any], present: list[Any]) -> Ints:
    position = {key: index for index, key in enumerate(present)}
    return np.array([position.get(key, -1) for key in wanted], dtype=np.int64)
