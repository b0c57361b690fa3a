"""A large set of pairs that is held as a matrix, and listed only on demand."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints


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

    def numbered(self, chosen: Bools, first: int) -> "NumberedPairs":
        """Numbers from `first` on for some of the pairs, which `chosen` marks in their order."""
        return NumberedPairs(self._rows, self._columns, np.flatnonzero(self._marked)[chosen], first)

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


class NumberedPairs(Mapping[tuple[str, str], int]):
    """As a dict from pairs to consecutive numbers, in a fifteenth of its memory."""

    def __init__(self, rows: dict[str, int], columns: dict[str, int], cells: Ints, first: int) -> None:
        self._rows, self._columns, self._cells, self._first = rows, columns, cells, first
        self._names = np.array(list(rows), object), np.array(list(columns), object)

    def at(self, ranks: Ints) -> Iterator[tuple[str, str]]:
        """The pairs at these places in the order."""
        rows, columns = np.divmod(self._cells[ranks], len(self._columns))
        return zip(self._names[0][rows], self._names[1][columns], strict=True)

    def __getitem__(self, pair: tuple[str, str]) -> int:
        if isinstance(pair, tuple) and len(pair) == 2:
            cell = self._rows[pair[0]] * len(self._columns) + self._columns[pair[1]]
            rank = int(self._cells.searchsorted(cell))
            if rank < len(self._cells) and self._cells[rank] == cell:
                return self._first + rank
        raise KeyError(pair)

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return self.at(np.arange(len(self)))

    def values(self) -> Any:
        return range(self._first, self._first + len(self))

    def items(self) -> Any:
        return zip(self, self.values(), strict=True)


def _partners(names: Collection[str], others: Collection[str], marked: Bools) -> dict[str, list[str]]:
    candidates = np.array(list(others), dtype=object)
    return {name: candidates[line].tolist() for name, line in zip(names, marked, strict=True)}
