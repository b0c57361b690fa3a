"""Columns of numbers."""

import math
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.faults import shown
from netdesign_models.core.limits import LARGEST_NUMBER
from netdesign_models.core.raw_tables import Cells, Complain, as_list, is_empty
from netdesign_models.core.schema import Column, Kind
from netdesign_models.core.spelling.numerals import CURRENCIES, Notation


def read_numbers(column: Column, cells: Cells, notation: Notation, complain: Complain) -> Floats:
    """The checked numbers of a column, with its default in the empty cells."""
    numbers, empty = parse_numbers(cells, notation, complain)
    if isinstance(cells, np.ndarray) and not column.has_default and not column.required:
        empty |= np.isnan(numbers)  # an array has no other way to leave a cell out
    check_numbers(column, numbers, ~empty, complain)
    if column.required:
        complain(np.flatnonzero(empty).tolist(), lambda row: "empty, but a number is needed")
    numbers[empty] = math.nan if column.default is None else column.default
    return numbers


def parse_numbers(cells: Cells, notation: Notation, complain: Complain) -> tuple[Floats, Bools]:
    """The number in each cell, and which cells are empty. One at fault is 1, which breaks no rule."""
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "iuf":
        return cells.astype(np.float64), np.zeros(len(cells), dtype=bool)
    cells = as_list(cells)
    with suppress(ValueError, OverflowError):  # the slow way below finds the cell and says what is wrong
        if (plain := _parse_plain(cells, notation)) is not None:
            return plain, np.zeros(len(cells), dtype=bool)

    numbers = np.ones(len(cells))
    empty = np.zeros(len(cells), dtype=bool)
    mistakes: dict[int, str] = {}
    parsed: dict[str, float] = {}
    for row, cell in enumerate(cells):
        try:
            if is_empty(cell):
                empty[row] = True
            elif not isinstance(cell, str):
                numbers[row] = _as_float(cell)
            else:
                numbers[row] = (
                    parsed[cell] if cell in parsed else parsed.setdefault(cell, notation.parse(cell))
                )
        except ValueError as mistake:
            mistakes[row] = str(mistake)
    complain(list(mistakes), mistakes.__getitem__)
    _check_currency(cells, "".join(parsed), complain)
    return numbers, empty


def _check_currency(cells: list[Any], texts: str, complain: Complain) -> None:
    signs = sorted((sign for sign in CURRENCIES if sign in texts), key=texts.index)
    if len(signs) > 1:
        rows = [row for row, cell in enumerate(cells) if isinstance(cell, str) and signs[1] in cell]
        complain(rows, lambda row: f"{shown(cells[row])} is in another currency than the {signs[0]} above")


def _parse_plain(cells: list[Any], notation: Notation) -> Floats | None:
    """The fast way, for a column that is full and holds nothing unusual."""
    types = set(map(type, cells))
    if types <= {int, float}:
        return np.array(cells, dtype=np.float64)
    if types != {str}:
        return None
    text = "".join(cells)
    marks = [mark for mark in ".," if mark in text]
    if "_" in text or len(marks) > 1 or any(notation.roles.get(mark) != mark for mark in marks):
        return None
    pointed = (cell.replace(",", ".") for cell in cells) if marks == [","] else cells
    return np.fromiter(map(float, pointed), np.float64, len(cells))


def _as_float(cell: Any) -> float:
    if isinstance(cell, bool) or not (isinstance(cell, Real) or type(cell).__name__ == "Decimal"):
        raise ValueError(f"{shown(cell)} is not a number")
    try:
        return float(cell)
    except OverflowError:
        raise ValueError("the number is too large") from None


def check_numbers(column: Column, numbers: Floats, given: Bools, complain: Complain) -> None:
    """Apply the rules of the column's kind. A cell is blamed for the first rule that it breaks."""
    if column.default == math.inf:
        numbers[given & (numbers > LARGEST_NUMBER)] = math.inf  # 1e30 is how many tools write "unlimited"
        given = given & (numbers != math.inf)
    rules = [
        (np.isnan(numbers), "is not a number"),
        (np.isinf(numbers), "is not finite"),
        (np.abs(numbers) > LARGEST_NUMBER, f"is too large; the limit is {LARGEST_NUMBER:g}"),
    ]
    if column.kind is not Kind.NUMBER:
        rules.append((numbers < 0, "is negative"))
    if column.kind is Kind.SHARE:
        rules.append(((numbers == 0) | (numbers > 1), "is not a share above 0 and at most 1"))
    if column.kind is Kind.COUNT:
        rules.append((numbers != np.rint(numbers), "is not a whole number"))
    if column.positive:
        rules.append((numbers == 0, "must be above 0"))
    if column.within:
        least, most = column.within
        rules.append(((numbers < least) | (numbers > most), f"is not between {least:g} and {most:g}"))

    def blame(broken: Bools, verdict: str) -> None:
        complain(np.flatnonzero(broken).tolist(), lambda row: f"{shown(float(numbers[row]))} {verdict}")

    for broken, verdict in rules:
        blame(broken & given, verdict)
        given = given & ~broken
