"""A large set of pairs that is held as a matrix, and listed only on demand."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats


class Pairs(Collection[tuple[str, str]]):
    """The pairs (row, column) that a matrix marks, row by row. A `Set` of dimension 2 can start from it."""

    def __init__(self, rows: Sequence[str], columns: Sequence[str], marked: Bools) -> None:
        self._rows = {name: position for position, name in enumerate(rows)}
        self._columns = {name: position for position, name in enumerate(columns)}
        self._marked = marked
        self._count = int(np.count_nonzero(marked))

    def table(self, matrix: Floats) -> dict[tuple[str, str], float]:
        """The matrix's entry for each pair."""
        return dict(zip(self, matrix[self._marked].tolist(), strict=True))

    def by_row(self) -> dict[str, list[str]]:
        """The columns that each row is paired with."""
        return _partners(self._rows, self._columns, self._marked)

    def by_column(self) -> dict[str, list[str]]:
        """The rows that each column is paired with."""
        return _partners(self._columns, self._rows, self._marked.T)

    def __len__(self) -> int:
        return self._count

    def __contains__(self, pair: object) -> bool:
        if not isinstance(pair, tuple) or len(pair) != 2:
            return False
        row, column = self._rows.get(pair[0]), self._columns.get(pair[1])
        return row is not None and column is not None and bool(self._marked[row, column])

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self._listed)

    def __deepcopy__(self, memo: Any) -> "Pairs":
        return self

    @cached_property
    def _listed(self) -> list[tuple[str, str]]:
        return [(row, column) for row, columns in self.by_row().items() for column in columns]


def _partners(names: Collection[str], others: Collection[str], marked: Bools) -> dict[str, list[str]]:
    candidates = np.array(list(others), dtype=object)
    return {name: candidates[line].tolist() for name, line in zip(names, marked, strict=True)}
