"""CSV as spreadsheets of any country save it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from netdesign.io.files import unprotect
from netdesign.io.grids.grid import TITLE_ROWS, Grid, as_columns, find_header
from netdesign_models.core.errors import InputError
from netdesign_models.core.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit
from netdesign_models.core.raw_tables import RawTable
from netdesign_models.core.schema import TableSchema

_SEPARATORS = "\t;,|"  # where two fit equally well, commas are inside the cells
_DECLARED = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE = 1 << 18
_END = "\0end"


def read_csv_table(text: str, place: str, schema: TableSchema) -> RawTable:
    """The columns of a CSV file, as text. `schema` has the headings by which to know the header."""
    grid = csv_grid(text, place, schema)
    if not grid.rows:
        raise InputError(f"{place}: empty, without even a header")
    return as_columns(grid.from_row(find_header(grid.rows, schema)[0]))


def csv_grid(text: str, place: str, schema: TableSchema) -> Grid:
    text = text.rstrip("\0\x1a")
    declared = _DECLARED.match(text)
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda sign: _fit(text, sign, schema))
    text = text[declared.end() :] if declared else text
    check_limit(
        place, "columns", re.split(r"[\r\n]", text[:_SAMPLE], maxsplit=1)[0].count(separator), MOST_COLUMNS
    )
    check_limit(place, "rows", max(text.count("\n"), text.count("\r")), MOST_ROWS)
    check_limit(place, "cells", text.count(separator), MOST_CELLS)

    rows, row_numbers, number = [], [], 0
    try:
        for number, row in enumerate(_rows(text, separator), 1):
            if row and (row[0].strip() or "".join(row).strip()):
                rows.append(row)
                row_numbers.append(number)
    except csv.Error as error:
        raise InputError(f"{place}, row {number + 1}: a cell is too long; is a quote not closed?") from error
    if rows.pop() != [_END]:
        raise InputError(f"{place}, row {number}: a quote is never closed; the file may be truncated")
    row_numbers.pop()
    if "'" in text:
        rows = [list(map(unprotect, row)) for row in rows]
    return Grid(place, rows, row_numbers, separator)


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    """The rows and then `_END`, unless an open quote swallows it."""
    lines = chain(io.StringIO(text, newline=""), [_END])
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _fit(text: str, separator: str, schema: TableSchema) -> tuple[int, int, bool]:
    """How well a separator does: the headings that it reveals, then the rows that it splits alike."""
    rows: list[list[str]] = []
    with suppress(csv.Error):  # a wrong separator may leave a quote open
        rows.extend(islice(filter(any, _rows(text[:_SAMPLE], separator)), TITLE_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    headings = find_header(rows, schema)[1]
    if headings == 1 and not schema.matrix:  # a single column, whose cells may hold any sign
        return 1, len(rows[find_header(rows, schema)[0]]), separator == ","
    alike = max(widths.values(), default=0)
    return headings if headings > 1 else 0, alike, not alike and separator == ","
