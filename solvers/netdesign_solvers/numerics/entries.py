"""The nonzeros of a sparse matrix as flat arrays, with sums and extremes by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints

ROUNDING = 2e-15
"""The share of a sum that floating point may lose."""


@dataclass(frozen=True, eq=False)
class Entries:
    """In the order of the rows. On a small program these arrays are far quicker than SciPy's operations."""

    row: Ints
    column: Ints
    value: Floats
    height: int

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        rows = matrix.tocsr()
        row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        entries = cls(row, rows.indices, np.asarray(rows.data, float), rows.shape[0])
        return entries.where(entries.value != 0)

    def where(self, keep: Bools) -> "Entries":
        if keep.all():
            return self
        return Entries(self.row[keep], self.column[keep], self.value[keep], self.height)

    def with_values(self, value: Floats) -> "Entries":
        return Entries(self.row, self.column, value, self.height)

    def matrix(self, width: int) -> Any:
        starts = np.searchsorted(self.row, np.arange(self.height + 1))
        return sparse.csr_array((self.value, self.column, starts), shape=(self.height, width))

    def sums(self, values: Floats | Bools) -> Floats:
        """For each row, the sum of one number for each entry."""
        return np.bincount(self.row, values, self.height).astype(float, copy=False)

    def largest(self) -> Floats:
        """Each row's largest absolute value, and 0 for an empty row."""
        return greatest(np.abs(self.value), self.row, self.height, empty=0.0)

    def smallest(self) -> Floats:
        """Each row's smallest absolute value, and infinity for an empty row."""
        return least(np.abs(self.value), self.row, self.height)

    def least_terms(self, lower: Floats, upper: Floats) -> Floats:
        """The least that each entry adds to its row, within the bounds of the columns."""
        return self.value * np.where(self.value > 0, lower[self.column], upper[self.column])

    def greatest_terms(self, lower: Floats, upper: Floats) -> Floats:
        return self.least_terms(upper, lower)


def greatest(values: Floats, groups: Ints, count: int, empty: float = -np.inf) -> Floats:
    """The greatest value in each of `count` groups."""
    extremes = np.full(count, empty)
    np.maximum.at(extremes, groups, values)
    return extremes


def least(values: Floats, groups: Ints, count: int) -> Floats:
    return -greatest(-values, groups, count)


def medians(values: Floats, groups: Ints, count: int) -> Floats:
    """The median of each group, and minus infinity for an empty one."""
    ordered = values[np.lexsort((values, groups))]
    sizes = np.bincount(groups, minlength=count)
    starts, sizes, filled = (np.cumsum(sizes) - sizes)[sizes > 0], sizes[sizes > 0], sizes > 0
    middles = np.full(count, -np.inf)
    middles[filled] = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return middles
