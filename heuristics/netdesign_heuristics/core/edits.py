"""An edit in a heuristic's own terms: prices and bounds to fold into its data, and side rows for the rest.

A problem numbers the decision variables that its heuristics know. Under an edit, a design `x` then costs
`weight * (its usual cost) + price @ x + offset`, plus whatever the columns outside that numbering cost.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.side_rows import SideRows
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.algorithms.presolve import CANCELLATION, propagated, substituted, without_big_ms
from netdesign_solvers.modelling.edit import Edit

Numbering = Mapping[str, Callable[[Any], int]]
"""By variable name: the position of each index in the problem's vector of decisions, or -1 for none."""


@dataclass(frozen=True, eq=False)
class Terms:
    """The side rows are `matrix @ x + outside.matrix @ y >= need`, or equations where `equation` says so.

    Each row's largest coefficient is 1. Using only some of the rows or bounds gives a valid relaxation.
    """

    weight: float
    offset: float
    price: Floats  # by position, as are the bounds, which are infinite where the edit says nothing
    lower: Floats
    upper: Floats
    matrix: Any  # a csr_array, row by position
    need: Floats
    equation: Bools
    outside: "Outside"

    @property
    def plain(self) -> bool:
        """Whether prices and bounds say it all."""
        return not len(self.need)

    @property
    def complete(self) -> bool:
        """Whether `x` settles every row and the whole cost. If not, only `Search.offer` knows the cost."""
        return not len(self.outside.cost)

    @property
    def least(self) -> Floats:
        """The least multiplier of each row, for `start_volume`."""
        return np.where(self.equation, -np.inf, 0.0)

    def without(self, folded: Bools) -> "Terms":
        """These terms less the rows that the problem has folded into its data."""
        kept = np.flatnonzero(~folded)
        outside = replace(self.outside, matrix=self.outside.matrix[kept])
        return replace(
            self,
            matrix=self.matrix[kept],
            need=self.need[kept],
            equation=self.equation[kept],
            outside=outside,
        )

    def with_rows(self, matrix: Any, need: Floats, on_outside: Any = None) -> "Terms":
        """These terms, and after their rows `matrix @ x + on_outside @ y >= need`."""
        if not len(need):
            return self
        if on_outside is None:
            on_outside = sparse.csr_array((len(need), len(self.outside.cost)))
        on_outside = sparse.vstack([self.outside.matrix, on_outside], format="csr")
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            need=np.append(self.need, need),
            equation=np.append(self.equation, np.zeros(len(need), np.bool_)),
            outside=replace(self.outside, matrix=on_outside),
        )

    def need_given(self, point: Floats | None) -> Floats:
        """What a search must meet with `x` alone, with the outside columns as in `Search.edit_point`.

        With no point, each row counts on all the help that they could give it. That may leave it infinite.
        """
        outside = self.outside
        if point is not None:
            return np.asarray(self.need - outside.matrix @ point[outside.columns])
        lower, upper = (
            np.maximum(outside.lower, outside.implied_lower),
            np.minimum(outside.upper, outside.implied_upper),
        )
        return np.asarray(self.need - outside.matrix.maximum(0) @ upper - outside.matrix.minimum(0) @ lower)

    @cached_property
    def rows(self) -> SideRows:
        """The rows as kernels take them."""
        outside = self.outside
        matrix = sparse.hstack([self.matrix, outside.matrix], format="csc")
        return SideRows(
            start=matrix.indptr.astype(np.int64),
            row=matrix.indices.astype(np.int64),
            value=matrix.data.astype(float),
            need=self.need,
            least=self.least,
            touched=np.flatnonzero(np.diff(matrix.indptr)[: len(self.price)]),
            outside=np.column_stack(
                [outside.cost, outside.lower, outside.upper, outside.implied_lower, outside.implied_upper]
            ),
        )


@dataclass(frozen=True, eq=False)
class Outside:
    """The columns that the problem does not number: the user's own, and a formulation's auxiliary ones."""

    columns: Ints  # in the edit's program
    matrix: Any
    cost: Floats
    lower: Floats  # as declared
    upper: Floats
    implied_lower: Floats  # as the rows imply
    implied_upper: Floats
    whole: Bools


def read_terms(edit: Edit | None, numbering: Numbering, size: int) -> Terms:
    """The edit over `size` numbered decisions. With no edit, the terms change nothing."""
    if edit is None:
        none, nowhere = np.zeros(0), np.zeros(0, np.int64)
        outside = Outside(nowhere, sparse.csr_array((0, 0)), none, none, none, none, none, none > 0)
        price, endless = np.broadcast_to(0.0, size), np.broadcast_to(np.inf, size)
        rows = sparse.csr_array((0, size))
        return Terms(1.0, 0.0, price, np.broadcast_to(-np.inf, size), endless, rows, none, none > 0, outside)

    position = np.full(len(edit.milp.cost), -1, np.int64)
    for name, number in numbering.items():
        columns = edit.columns.get(name, {})
        at = np.fromiter(columns.values(), np.int64, len(columns))
        built = ~edit.added[at]
        position[at[built]] = np.fromiter(map(number, compress(columns, built.tobytes())), np.int64)
    declared = substituted(edit.milp, edit.added)
    milp = without_big_ms(propagated(declared))
    inside = np.flatnonzero(position >= 0)
    price, lower, upper = np.zeros(size), np.full(size, -np.inf), np.full(size, np.inf)
    at = position[inside]
    price[at], lower[at], upper[at] = milp.cost[inside], milp.lower[inside], milp.upper[inside]

    # A fixed column moves to the right-hand side, and every row is turned to read "at least".
    fixed = milp.lower == milp.upper
    held = np.where(fixed, milp.lower, 0.0)
    constant, noise = milp.matrix @ held, CANCELLATION * (abs(milp.matrix) @ np.abs(held))
    free = sparse.csr_array(milp.matrix @ sparse.diags_array((~fixed).astype(float)))
    free.eliminate_zeros()
    equation, filled = milp.row_lower == milp.row_upper, np.diff(free.indptr) > 0
    floors = np.flatnonzero(np.isfinite(milp.row_lower) & filled)
    ceilings = np.flatnonzero(np.isfinite(milp.row_upper) & filled & ~equation)
    rows = sparse.vstack([free[floors], -free[ceilings]], format="csr")
    need = np.concatenate([(milp.row_lower - constant)[floors], (constant - milp.row_upper)[ceilings]])
    need[np.abs(need) <= noise[np.append(floors, ceilings)]] = 0.0
    largest = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1]) if len(need) else need
    rows = sparse.csr_array(sparse.diags_array(1 / largest) @ rows)
    terms = rows[:, inside]

    # An outside column in no row goes to its cheaper bound at once.
    cheapest = np.where(milp.cost > 0, milp.lower, np.where(milp.cost < 0, milp.upper, 0.0))
    in_rows = np.bincount(rows.indices, minlength=len(position)) > 0
    settled = (position < 0) & ~in_rows & (edit.added | fixed) & np.isfinite(cheapest)
    others = np.flatnonzero((position < 0) & ~settled)
    return Terms(
        edit.weight,
        milp.offset + float(milp.cost[settled] @ cheapest[settled]),
        price,
        lower,
        upper,
        sparse.csr_array((terms.data, at[terms.indices], terms.indptr), (len(need), size)),
        need / largest,
        np.concatenate([equation[floors], equation[ceilings]]),
        Outside(
            others,
            rows[:, others],
            milp.cost[others],
            declared.lower[others],
            declared.upper[others],
            milp.lower[others],
            milp.upper[others],
            milp.integer[others],
        ),
    )
