"""Finding the table in the rows of a CSV file or a sheet: under its title, above its totals."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from operator import itemgetter
from typing import Any

from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, shown, warn
from netdesign_models.core.limits import MOST_CELLS, MOST_COLUMNS, check_limit
from netdesign_models.core.raw_tables import RawMatrix, RawTable, is_empty
from netdesign_models.core.schema import TableSchema
from netdesign_models.core.spelling.headings import count_headings, heads_matrix
from netdesign_models.core.spelling.names import find_column, is_total
from netdesign_models.core.spelling.numerals import Notation

TITLE_ROWS = 30  # the header is looked for this far down
_NUMERAL = re.compile(r"[-+\d.,eE\s]*")
_BRACKETED = re.compile(r"\s*[(\[]\D*[)\]]\s*")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty."""

    place: str
    rows: list[list[Any]]
    row_numbers: list[int]
    separator: str = ""
    merged_across: tuple[tuple[int, int, int], ...] = ()  # a row's number, and the first and last position

    def from_row(self, first: int) -> "Grid":
        return replace(self, rows=self.rows[first:], row_numbers=self.row_numbers[first:])


def find_header(rows: Sequence[Sequence[Any]], schema: TableSchema) -> tuple[int, int]:
    """The first row with the most names of the table's columns, and how many it has."""

    def rank(row: Sequence[Any]) -> tuple[int, int, int]:
        """A title such as `Warehouse` is a usual heading too, but it is narrower than the header."""
        proper = {find_column(cell, schema.columns) for cell in row[:100] if isinstance(cell, str)} - {None}
        count = count_headings(row, schema)
        return count, len(proper), sum(not is_empty(cell) for cell in row) if count and not proper else 0

    ranks = list(map(rank, rows[:TITLE_ROWS]))
    return (ranks.index(max(ranks)), max(ranks)[0]) if ranks else (0, 0)


def as_table(grid: Grid, schema: TableSchema) -> RawTable | RawMatrix:
    """Columns under their header or, where the schema allows one and there is no such header, a matrix."""
    if not grid.rows:
        raise InputError(f"{grid.place}: empty, without even a header")
    first, _ = find_header(grid.rows, schema)
    if heads_matrix(grid.rows[first], (row[0] for row in grid.rows[1:MOST_COLUMNS]), schema):
        return _as_matrix(grid)
    return as_columns(grid.from_row(first))


def as_columns(grid: Grid) -> RawTable:
    """The columns of a grid whose first row is the header."""
    header = ["" if cell is None else str(cell).strip() for cell in grid.rows[0]]
    named = max((at + 1 for at, name in enumerate(header) if name), default=0)
    body = _rectangle(_without_totals(_body(grid)), named, len(header))
    columns = [list(map(itemgetter(at), body.rows)) for at in range(len(header))]
    return RawTable(grid.place, header, columns, body.row_numbers, grid.separator)


def _as_matrix(grid: Grid) -> RawMatrix:
    filled = [sum(not is_empty(cell) for cell in row[1:]) for row in grid.rows[:TITLE_ROWS]]
    grid = grid.from_row(filled.index(max(filled)))
    header, body = grid.rows[0], _body(grid)
    triangular = len(body.rows) == len(header) - 1 and all(len(a) < len(b) for a, b in pairwise(body.rows))
    body = _rectangle(body, 1 if triangular else len(header), len(header))
    used = [
        at
        for at, label in enumerate(header)
        if not is_empty(label) or not all(is_empty(row[at]) for row in body.rows)
    ]
    labels, *columns = used
    cells = list(chain.from_iterable(map(row.__getitem__, columns) for row in body.rows))
    row_labels = [row[labels] for row in body.rows]
    column_labels = [header[at] for at in columns]
    return RawMatrix(
        grid.place,
        cells,
        body.row_numbers,
        len(columns),
        row_labels,
        column_labels,
        grid.separator,
        header[labels],
    )


def _body(grid: Grid) -> Grid:
    """The rows under the header. Only here does a cell merged across stand for each of its columns."""
    body = _without_units(grid.from_row(1))
    row_of = dict(zip(body.row_numbers, body.rows, strict=True)) if grid.merged_across else {}
    for number, first, last in grid.merged_across:
        if row := row_of.get(number):
            row[first : last + 1] = [row[first]] * (last + 1 - first)
    return body


def _rectangle(grid: Grid, least: int, width: int) -> Grid:
    """Rows of one width. A row with a cell too few or too many has its values under the wrong headings."""
    check_limit(grid.place, "columns", width, MOST_COLUMNS)
    check_limit(grid.place, "cells", width * len(grid.rows), MOST_CELLS)
    if set(map(len, grid.rows)) <= {width}:
        return grid

    def say(at: int) -> str:
        row = grid.rows[at]
        if len(row) > width:
            cause = "put quotes around a cell that holds the separator"
        else:
            cause = (
                "the file may be truncated"
                if at == len(grid.rows) - 1
                else "an empty cell needs its separator"
            )
        return (
            f"{grid.place}, row {grid.row_numbers[at]}: {len(row)} cells under a header of {width}; {cause}"
        )

    faults = Faults()
    faults.add_each(
        [at for at, row in enumerate(grid.rows) if len(row) < least or not all(map(is_empty, row[width:]))],
        say,
    )
    faults.raise_any()
    return replace(grid, rows=[row[:width] + [None] * (width - len(row)) for row in grid.rows])


def _without_units(grid: Grid) -> Grid:
    """Drop a row of units under the header: words, in brackets or with no id, and only above numbers."""
    if len(grid.rows) < 2:
        return grid
    first, second = grid.rows[:2]
    filled = [at for at, cell in enumerate(first) if not is_empty(cell)]
    words = all(isinstance(first[at], str) and not any(map(str.isdigit, first[at])) for at in filled)
    over_numbers = all(at < len(second) and _NUMERAL.fullmatch(str(second[at] or "")) for at in filled)
    nameless = any(not is_empty(cell) for cell in second[: min(filled, default=0)])
    if not (words and over_numbers and (nameless or all(_BRACKETED.fullmatch(first[at]) for at in filled))):
        return grid
    warn(f"{grid.place}, row {grid.row_numbers[0]}: taken for a row of units, and left out")
    return grid.from_row(1)


def _without_totals(grid: Grid) -> Grid:
    """Drop a last row that is labelled as the total and is one. It would pass for a place with that id."""
    last = grid.rows[-1] if grid.rows else []
    label = next((cell for cell in last if isinstance(cell, str) and is_total(cell)), None)
    if label is None:
        return grid
    place = f"{grid.place}, row {grid.row_numbers[-1]}"
    if not any(_sums_up(grid.rows, Notation(mark).parse) for mark in ".,"):
        warn(f"{place}: {shown(label)} is read as data, since it is not the sum of the rows above")
        return grid
    warn(f"{place}: the row of totals is left out")
    return replace(grid, rows=grid.rows[:-1], row_numbers=grid.row_numbers[:-1])


def _sums_up(rows: list[list[Any]], parse: Callable[[str], float]) -> bool:
    for at in range(min(len(rows[-1]), 100)):
        with suppress(ValueError, IndexError):  # not a column of numbers
            *parts, total = (0.0 if is_empty(row[at]) else parse(str(row[at])) for row in rows)
            if total and len(parts) > 1 and math.isclose(sum(parts), total, rel_tol=1e-4):
                return True
    return False
