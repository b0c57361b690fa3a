"""A mixed-integer linear program as arrays, and the rows that can be added to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints

FEASIBILITY = 1e-6


@dataclass(frozen=True, eq=False)
class Cut:
    """The row `lower <= values @ x[columns] <= upper`. No column appears twice."""

    columns: Ints
    values: Floats
    lower: float = -np.inf
    upper: float = np.inf

    def violation(self, point: Floats) -> float:
        activity = float(self.values @ point[self.columns])
        return max(self.lower - activity, activity - self.upper, 0.0)


Separator = Callable[[Floats], Sequence[Cut]]
"""Gives cuts that a point violates, and none where it finds none."""


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimize `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    matrix: Any  # a scipy.sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point) + self.offset

    def rounded(self, point: Floats) -> Floats:
        """The point with its integers exact."""
        return np.where(self.integer, np.rint(point), point) + 0.0

    def violated_rows(self, point: Floats) -> Ints:
        """Rows that the point breaks. A row with an unknown (NaN) value is not among them."""
        activity = self.matrix @ point
        # A continuous value carries a solver's relative error; a whole one only the rounding of the sum.
        error = np.where(self.integer, 1e-13, 1e-7) * np.abs(point)
        slack = np.maximum(FEASIBILITY, abs(self.matrix) @ error)
        return np.flatnonzero((activity < self.row_lower - slack) | (activity > self.row_upper + slack))

    def violated_columns(self, point: Floats) -> Ints:
        """Columns that are outside their bounds, or fractional though integer."""
        slack = FEASIBILITY * np.maximum(1.0, np.abs(point))
        fractional = self.integer & (np.abs(point - np.rint(point)) > FEASIBILITY)
        return np.flatnonzero((point < self.lower - slack) | (point > self.upper + slack) | fractional)

    def admits(self, point: Floats) -> bool:
        """Whether the point is complete and feasible."""
        return bool(
            np.isfinite(point).all()
            and not self.violated_columns(point).size
            and not self.violated_rows(point).size
        )

    def with_cuts(self, cuts: Sequence[Cut]) -> "Milp":
        if not cuts:
            return self
        rows, lower, upper = stack(cuts, len(self.cost))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_only_rows(self, keep: Bools) -> "Milp":
        rows = np.flatnonzero(keep)
        return replace(
            self, matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows]
        )

    def relaxed(self) -> "Milp":
        """The linear relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))

    def with_fixed(self, columns: Ints | Bools, point: Floats) -> "Milp":
        """This program with those columns held at the point's values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = point[columns]
        return replace(self, lower=lower, upper=upper)


def stack(cuts: Sequence[Cut], width: int) -> tuple[Any, Floats, Floats]:
    """Cuts as a sparse matrix with its lower and upper sides."""
    starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
    values = np.concatenate([cut.values for cut in cuts]).astype(float)
    columns = np.concatenate([cut.columns for cut in cuts]).astype(np.int64)
    return (
        sparse.csr_array((values, columns, starts), shape=(len(cuts), width)),
        np.array([cut.lower for cut in cuts], dtype=float),
        np.array([cut.upper for cut in cuts], dtype=float),
    )
