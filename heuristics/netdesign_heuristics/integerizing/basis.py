"""Solving with a simplex basis B as its columns are exchanged: LU factors, then an eta vector a pivot."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from netdesign_heuristics.core.kernel import kernel
from netdesign_models.core.arrays import Floats, Ints

MOST_UPDATES = 60  # beyond this, new factors are quicker and more accurate than more eta vectors
NEGLIGIBLE = 1e-13  # an entry of an eta vector that is only a rounding error


class SingularBasis(ArithmeticError):
    """Rounding errors have led to columns that form no basis."""


class Factors:
    """The product form of the inverse.

    Most basic variables are activities of slack rows, whose columns are those of -I. Only the square that
    the other basic variables have in the tight rows is factorized; the activities follow by substitution.
    """

    def __init__(self, equations: Any, basic: Ints) -> None:
        height = len(basic)
        width = equations.shape[1] - height
        self._own, self._activities = np.flatnonzero(basic < width), np.flatnonzero(basic >= width)
        self._slack_rows = basic[self._activities] - width
        self._tight_rows = np.flatnonzero(np.bincount(self._slack_rows, minlength=height) == 0)
        columns = equations[:, basic[self._own]].tocsr()
        self._below = columns[self._slack_rows].tocsc()
        self._below_transposed = self._below.T
        try:
            self._lu = splu(columns[self._tight_rows].tocsc(), relax=1, panel_size=1)
        except RuntimeError as error:
            raise SingularBasis(str(error)) from error
        room = MOST_UPDATES * height
        self._updates = 0
        self._pivot_rows = np.empty(MOST_UPDATES, np.int64)
        self._starts = np.zeros(MOST_UPDATES + 1, np.int64)
        self._rows = np.empty(room, np.int64)
        self._values = np.empty(room)

    @property
    def full(self) -> bool:
        return self._updates == MOST_UPDATES

    def solve(self, column: Floats) -> Floats:
        """B⁻¹ times a column."""
        answer = np.empty(len(column))
        answer[self._own] = own = self._lu.solve(column[self._tight_rows])
        answer[self._activities] = self._below @ own - column[self._slack_rows]
        _apply_etas(answer, self._pivot_rows[: self._updates], self._starts, self._rows, self._values)
        return answer

    def solve_transposed(self, row: Floats) -> Floats:
        """A row times B⁻¹. The argument is overwritten."""
        _apply_etas_transposed(row, self._pivot_rows[: self._updates], self._starts, self._rows, self._values)
        answer, slack = np.empty(len(row)), row[self._activities]
        answer[self._slack_rows] = -slack
        answer[self._tight_rows] = self._lu.solve(row[self._own] + self._below_transposed @ slack, "T")
        return answer

    def exchange(self, row: int, alpha: Floats) -> None:
        """Put into that row of the basis the column whose `solve` is `alpha`."""
        start = self._starts[self._updates]
        self._pivot_rows[self._updates] = row
        self._updates += 1
        self._starts[self._updates] = _store_eta(row, alpha, start, self._rows, self._values)


@kernel
def _store_eta(pivot_row: int, alpha: Floats, end: int, rows: Ints, values: Floats) -> int:
    for row in range(len(alpha)):
        if row == pivot_row or abs(alpha[row]) > NEGLIGIBLE:
            rows[end] = row
            values[end] = (1.0 if row == pivot_row else -alpha[row]) / alpha[pivot_row]
            end += 1
    return end


@kernel
def _apply_etas(column: Floats, pivot_rows: Ints, starts: Ints, rows: Ints, values: Floats) -> None:
    for eta in range(len(pivot_rows)):
        multiple = column[pivot_rows[eta]]
        if multiple != 0.0:
            column[pivot_rows[eta]] = 0.0
            for entry in range(starts[eta], starts[eta + 1]):
                column[rows[entry]] += multiple * values[entry]


@kernel
def _apply_etas_transposed(row: Floats, pivot_rows: Ints, starts: Ints, rows: Ints, values: Floats) -> None:
    for eta in range(len(pivot_rows) - 1, -1, -1):
        total = 0.0
        for entry in range(starts[eta], starts[eta + 1]):
            total += row[rows[entry]] * values[entry]
        row[pivot_rows[eta]] = total
