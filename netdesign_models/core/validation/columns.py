"""Columns of text, flags, lists, mappings and periods."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import unknown
from netdesign_models.core.faults import shown
from netdesign_models.core.limits import LARGEST_NUMBER
from netdesign_models.core.raw_tables import Cells, Complain, as_list, is_empty
from netdesign_models.core.schema import Column, Kind
from netdesign_models.core.spelling.names import canonical, is_error_value
from netdesign_models.core.spelling.numerals import Notation
from netdesign_models.core.validation.number_columns import read_numbers

NUMERIC = (Kind.NUMBER, Kind.AMOUNT, Kind.COUNT, Kind.SHARE, Kind.PERIODS)
LIST_SEPARATOR = re.compile(r"[;,|\n]")

_TRUE = ("true", "yes", "y", "t", "1", "1.0", "x", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "sí")
_FALSE = ("false", "no", "n", "f", "0", "0.0", "falsch", "nein", "faux", "non", "falso")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def read_column(column: Column, cells: Cells, notation: Notation, complain: Complain) -> Any:
    """The cells as `Kind` describes them."""
    if column.kind is Kind.PERIODS:
        return _read_periods(column, cells, notation, complain)
    if column.kind in NUMERIC:
        return read_numbers(column, cells, notation, complain)
    readers: dict[Kind, Callable[[Any], Any]] = {Kind.FLAG: _flag, Kind.TEXTS: _texts, Kind.COUNTS: _counts}
    reader = (lambda cell: _choice(column, cell)) if column.choices else readers.get(column.kind, text)

    def read_cell(cell: Any) -> Any:
        value = None if is_empty(cell) else reader(cell)
        if value is None and column.required:
            raise ValueError("empty, but a value is needed")
        return column.default if value is None else value

    if isinstance(cells, np.ndarray) and cells.dtype == np.float32:
        cells = list(cells)  # as a Python float, the id 101.01 would gain digits
    values = _read_each(as_list(cells), read_cell, complain)
    return np.array(values, dtype=bool) if column.kind is Kind.FLAG else values


def absent_column(column: Column, rows: int) -> Any:
    """A column that was not given."""
    if column.kind is Kind.PERIODS:
        return np.zeros((rows, 1))
    if column.kind in NUMERIC:
        return np.full(rows, math.nan if column.default is None else column.default, dtype=np.float64)
    return np.full(rows, bool(column.default)) if column.kind is Kind.FLAG else [column.default] * rows


def _read_each(cells: list[Any], read_cell: Callable[[Any], Any], complain: Complain) -> list[Any]:
    """Read cell by cell, but a text that repeats only once. A cell at fault becomes None."""

    def attempt(cell: Any) -> Any:
        try:
            return read_cell(cell)
        except ValueError as mistake:
            return mistake

    if set(map(type, cells)) <= {str, int, type(None)}:
        outcomes = {cell: attempt(cell) for cell in set(cells)}
        values = list(map(outcomes.__getitem__, cells))
        if not any(isinstance(outcome, ValueError) for outcome in outcomes.values()):
            return values
    else:
        values = list(map(attempt, cells))
    wrong = [row for row, value in enumerate(values) if isinstance(value, ValueError)]
    complain(wrong, lambda row: str(values[row]))
    return [None if isinstance(value, ValueError) else value for value in values]


def text(cell: Any) -> str | None:
    """An id or a name: trimmed, its accents composed. The number 7, or 7.0, is the text `7`."""
    if isinstance(cell, str):
        cleaned = unicodedata.normalize("NFC", cell.strip().strip("\0\ufeff\u200b").strip())
        cleaned = cleaned.replace("\r\n", "\n").replace("\xa0", " ")
        if UNPRINTABLE.search(cleaned):
            raise ValueError(f"{shown(cell)} holds a control character")
        if is_error_value(cleaned):
            raise ValueError(f"{cleaned} is a spreadsheet's error value")
        return cleaned or None
    if isinstance(cell, tuple):  # as the nodes of NetworkX's grids are
        return str(cell)
    if isinstance(cell, Decimal | np.float32):
        cell = float(str(cell))
    number = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < 1e30:
        raise ValueError(f"expected text, found {shown(cell)}")
    return str(int(number) if number == int(number) else number)


def _choice(column: Column, cell: Any) -> str:
    word = text(cell) or ""
    for choice in column.choices:
        if canonical(word) == canonical(choice):
            return choice
    raise ValueError(unknown("value", word[:60], column.choices))


def _flag(cell: Any) -> bool:
    word = (
        str(cell).strip().casefold() if isinstance(cell, str | float | np.generic) or cell in (0, 1) else ""
    )
    if word not in _FLAGS:
        raise ValueError(f"{shown(cell)} is neither true nor false")
    return _FLAGS[word]


def _items(cell: Any, opening: str) -> Any:
    """A text cell holds JSON, or items with semicolons between them. Other cells are left as they are."""
    if not isinstance(cell, str):
        return as_list(cell) if isinstance(cell, np.ndarray) else cell
    if not cell.lstrip().startswith(opening):
        return [item for item in LIST_SEPARATOR.split(cell) if item.strip()]
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):  # as Python prints it, or with no quotes at all
        closing = {"[": "]", "{": "}"}[opening]
        if not cell.rstrip().endswith(closing):
            raise ValueError(f"{shown(cell)} lacks its closing {closing}") from None
        inside = re.sub("['\"]", "", cell.strip()[1:-1])
        return [item for item in LIST_SEPARATOR.split(inside) if item.strip()]


def _name(item: Any) -> str:
    if (name := text(item)) is None:
        raise ValueError("an item has no name")
    return name


def _texts(cell: Any) -> list[str]:
    items = _items(cell, "[")
    if isinstance(items, set | frozenset):
        return sorted(map(_name, items))
    return list(dict.fromkeys(map(_name, items if isinstance(items, list | tuple) else [items])))


def _counts(cell: Any) -> dict[str, int]:
    items = _items(cell, "{")
    if isinstance(items, Mapping):
        pairs = list(items.items())
    else:
        matches = [re.fullmatch(r"(.*)[:=]([^:=]*)", item) for item in items] if isinstance(cell, str) else []
        if not isinstance(cell, str) or not all(matches):
            raise ValueError(f"expected names with counts, such as 'a: 2; b: 1', found {shown(cell)}")
        pairs = [match.groups() for match in matches if match]
    counts = {_name(name): _count(count) for name, count in pairs}
    if len(counts) < len(pairs):
        raise ValueError(f"{shown(cell)} gives a name twice")
    return counts


def _count(item: Any) -> int:
    number = Notation().parse(item) if isinstance(item, str) else item
    if isinstance(number, bool) or not isinstance(number, int | float | np.number):
        raise ValueError(f"the count {shown(item)} is not a number")
    if not 0 <= number <= LARGEST_NUMBER or number != int(number):
        raise ValueError(f"the count {shown(item)} is not a whole number of at least 0")
    return int(number)


def _period_cells(cell: Any) -> Sequence[Any]:
    if isinstance(cell, str) and not cell.lstrip().startswith("["):
        if re.search(r"\d +\d", cell):
            raise ValueError(f"{shown(cell)} is ambiguous: give each period a column, or put ; between them")
        return re.split("[;|]", cell)  # not commas, which may be part of a number
    items = _items(cell, "[")
    if isinstance(items, list | tuple) and not items:
        raise ValueError("no periods")
    return items if isinstance(items, list | tuple) else [items]


def _read_periods(column: Column, cells: Cells, notation: Notation, complain: Complain) -> Floats:
    """A column whose cells each hold all periods."""
    flat: Cells
    if isinstance(cells, np.ndarray) and cells.ndim == 2 and cells.size:
        periods, flat = cells.shape[1], cells.ravel()
    else:
        rows = _read_each(as_list(cells), _period_cells, complain)
        lengths = Counter(len(row) for row in rows if row)
        periods = lengths.most_common(1)[0][0] if lengths else 1
        ragged = [number for number, row in enumerate(rows) if row and len(row) != periods]
        complain(ragged, lambda row: f"{len(rows[row])} periods, where other rows have {periods}")
        if ragged or None in rows:
            return np.zeros((len(rows), 1))
        flat = [cell for row in rows for cell in row]

    def complain_of_period(cases: Sequence[int], say: Callable[[int], str]) -> None:
        first = {case // periods: case for case in reversed(cases)}
        complain(sorted(first), lambda row: f"period {first[row] % periods + 1}: {say(first[row])}")

    amounts = read_numbers(replace(column, required=True), flat, notation, complain_of_period)
    return amounts.reshape(-1, periods)
