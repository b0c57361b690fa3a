"""Solving with a simplex basis B as its columns are exchanged: LU factors, then an eta vector a pivot."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from netdesign_heuristics.kernel import kernel
from netdesign_models.arrays import Floats, Ints

MOST_UPDATES = 60  # beyond this, new factors are quicker and more accurate than more eta vectors
NEGLIGIBLE = 1e-13


class SingularBasis(ArithmeticError):
    """Rounding errors have led to columns that form no basis."""


class Factors:
    """The product form of the inverse."""

    def __init__(self, basis_matrix: Any) -> None:
        try:
            self._lu = splu(basis_matrix, permc_spec="COLAMD", relax=1, panel_size=1)
        except RuntimeError as error:
            raise SingularBasis(str(error)) from error
        room = MOST_UPDATES * basis_matrix.shape[0]
        self._updates = 0
        self._pivot_rows = np.empty(MOST_UPDATES, np.int64)
        self._starts = np.zeros(MOST_UPDATES + 1, np.int64)
        self._rows = np.empty(room, np.int64)
        self._values = np.empty(room)

    @property
    def worn(self) -> bool:
        return self._updates == MOST_UPDATES

    def solve(self, column: Floats) -> Floats:
        """B⁻¹ times a column."""
        answer: Floats = self._lu.solve(column)
        _apply_etas(answer, self._pivot_rows[: self._updates], self._starts, self._rows, self._values)
        return answer

    def solve_transposed(self, row: Floats) -> Floats:
        """A row times B⁻¹. The argument is overwritten."""
        _apply_etas_transposed(row, self._pivot_rows[: self._updates], self._starts, self._rows, self._values)
        answer: Floats = self._lu.solve(row, "T")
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
