"""Tables as readers hand them over: unchecked cells that remember where they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import shown
from netdesign_models.core.limits import MOST_CELLS, MOST_COLUMNS, check_limit

Cells = Any
"""A list or a NumPy array, with an entry for each row. None and "" are empty cells."""

Complain = Callable[[Sequence[int], Callable[[int], str]], None]
"""Takes the rows of one column that are at fault, and a function that says what is wrong with a row."""


@dataclass(frozen=True)
class Origin:
    """Where an input comes from, and what the user said of it."""

    file: str = ""
    decimal: str | None = None
    setting_places: Mapping[str, str] = field(default_factory=dict)  # where not simply in `file`

    def at(self, place: str) -> str:
        return f"{self.file}, {place}" if self.file else place


@dataclass(frozen=True)
class RawTable:
    place: str  # file and table
    header: Sequence[str]
    columns: Sequence[Cells]
    row_numbers: Sequence[int]  # as the user's editor shows them
    separator: str = ""  # between the cells of a CSV file; a semicolon hints at decimal commas
    empty_cell: str = "empty"  # what a warning calls one; "" in records, which may well leave a key out

    def where(self, row: int, column: str | None = None) -> str:
        return f"{self.place}, row {self.row_numbers[row]}" + (f", column {column}" if column else "")


@dataclass(frozen=True)
class RawMatrix:
    """A number for each pair. Without labels, rows and columns are in the order of their tables."""

    place: str
    cells: Cells  # row after row
    row_numbers: Sequence[int]
    width: int
    row_labels: Sequence[Any] | None = None
    column_labels: Sequence[Any] | None = None
    separator: str = ""
    corner: Any = None  # the heading above the row labels


def is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def as_list(cells: Cells) -> list[Any]:
    return cells if isinstance(cells, list) else cells.tolist() if hasattr(cells, "tolist") else list(cells)


def as_raw(given: object, place: str) -> RawTable | RawMatrix:
    """Take a list of records, a dict of columns, a dict of dicts or a two-dimensional array.

    A reader that could not read a table passes its error instead, to be reported with the other faults.
    """
    if isinstance(given, InputError):
        raise given
    if isinstance(given, RawTable | RawMatrix):
        return given
    if isinstance(given, np.ndarray) and given.dtype.names:
        return _from_columns({name: given[name] for name in given.dtype.names}, place)
    if isinstance(given, np.ndarray) and given.ndim == 2:
        return RawMatrix(place, given.ravel(), range(1, len(given) + 1), given.shape[1])
    if isinstance(given, list | tuple):
        return table_of_records(given, place)
    if isinstance(given, Mapping) and given and all(isinstance(row, Mapping) for row in given.values()):
        table = table_of_records(list(given.values()), place)
        cells = list(chain.from_iterable(zip(*table.columns, strict=True)))
        return RawMatrix(place, cells, table.row_numbers, len(table.header), list(given), table.header)
    if isinstance(given, Mapping):
        return _from_columns(given, place)
    raise InputError(f"{place}: expected a list of records, found {shown(given)}")


def table_of_records(records: Sequence[Any], place: str) -> RawTable:
    if not set(map(type, records)) <= {dict}:
        for number, record in enumerate(records, 1):
            if not isinstance(record, Mapping):
                raise InputError(
                    f"{place}, row {number}: expected a record of columns, found {shown(record)}"
                )
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    check_limit(place, "columns", len(keys), MOST_COLUMNS)
    check_limit(place, "cells", len(keys) * len(records), MOST_CELLS)
    columns = [[record.get(key) for record in records] for key in keys]
    return RawTable(place, list(map(str, keys)), columns, range(1, len(records) + 1), empty_cell="")


def _from_columns(given: Mapping[Any, Any], place: str) -> RawTable:
    for name, cells in given.items():
        if not isinstance(cells, list | tuple | range) and not (isinstance(cells, np.ndarray) and cells.ndim):
            raise InputError(
                f"{place}: expected a list of records or a list for each column, "
                f"but {shown(name)} is {shown(cells)}"
            )
    lengths = {len(cells): name for name, cells in given.items()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{shown(name)} has {length:,}" for length, name in list(lengths.items())[:4])
        raise InputError(f"{place}: the columns differ in their number of rows: {sizes}")
    columns = [cells if isinstance(cells, np.ndarray) else as_list(cells) for cells in given.values()]
    return RawTable(place, list(map(str, given)), columns, range(1, max(lengths, default=0) + 1))
