"""A labelled matrix, as a table of pairs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, listed, shown, warn
from netdesign_models.core.raw_tables import RawMatrix, RawTable, as_list
from netdesign_models.core.schema import Column, Kind, TableSchema
from netdesign_models.core.spelling.headings import column_flag
from netdesign_models.core.spelling.names import is_remark, is_total
from netdesign_models.core.spelling.numerals import Notation
from netdesign_models.core.validation.columns import read_column
from netdesign_models.core.validation.number_columns import check_numbers, parse_numbers
from netdesign_models.core.validation.relations import Draft, ids_of, restore_zeros, unknown_id

_LABEL = Column("label", Kind.TEXT, required=True)
_NO_PAIR = {"-", "\u2013", "\u2014", "x", "X"}


def unfold(
    schema: TableSchema, matrix: RawMatrix, drafts: Mapping[str, Draft], notation: Notation, faults: Faults
) -> RawTable:
    """A row for each pair. An empty or infinite cell is no pair, nor is a demand of 0."""
    if schema.matrix is None:
        raise InputError(f"{matrix.place}: expected a list of records; this table cannot be a matrix")
    faults_before = len(faults)
    matrix = _without_margins(schema, matrix, drafts)
    rows, columns, transposed = _labels(schema, matrix, drafts, faults)
    amounts = _amounts(schema.column(schema.matrix), matrix, columns, notation, faults)
    if len(faults) > faults_before:
        return RawTable(matrix.place, [], [], [])

    adds_up = schema.repeats and not any(column.kind is Kind.ID for column in schema.columns)
    if transposed:
        rows, columns, amounts = columns, rows, amounts.T
    if not schema.directed:
        amounts = _one_direction(matrix, amounts, rows, columns, adds_up, faults)
    elif not schema.two_kinds:
        amounts[np.equal.outer(np.array(rows, dtype=object), np.array(columns, dtype=object))] = np.nan
    at_row, at_column = np.nonzero(amounts > 0 if adds_up else amounts >= 0)
    table = {
        "source": np.array(rows, dtype=object)[at_row].tolist(),
        "target": np.array(columns, dtype=object)[at_column].tolist(),
        schema.matrix: amounts[at_row, at_column],
    }
    row_numbers = np.asarray(matrix.row_numbers, dtype=np.int64)[at_column if transposed else at_row]
    return RawTable(matrix.place, list(table), list(table.values()), row_numbers.tolist())


def _without_margins(schema: TableSchema, matrix: RawMatrix, drafts: Mapping[str, Draft]) -> RawMatrix:
    """Drop rows and columns of totals or remarks, unless they have the id of a place."""
    if matrix.row_labels is None or matrix.column_labels is None:
        return matrix
    ids = {name for end in ("source", "target") for name in ids_of(schema.column(end), drafts)}
    rows, columns = (
        [
            at
            for at, label in enumerate(labels)
            if str(label).strip() in ids or not (is_total(label) or is_remark(label))
        ]
        for labels in (matrix.row_labels, matrix.column_labels)
    )
    if len(rows) * len(columns) == len(matrix.cells):
        return matrix
    return replace(
        matrix,
        cells=[matrix.cells[row * matrix.width + column] for row in rows for column in columns],
        row_numbers=[matrix.row_numbers[row] for row in rows],
        width=len(columns),
        row_labels=[matrix.row_labels[row] for row in rows],
        column_labels=[matrix.column_labels[column] for column in columns],
    )


def _labels(
    schema: TableSchema, matrix: RawMatrix, drafts: Mapping[str, Draft], faults: Faults
) -> tuple[list[str], list[str], bool]:
    """The ids of the rows and of the columns, and whether the rows are the targets."""
    ends = [schema.column("source"), schema.column("target")]
    known = [ids_of(end, drafts) for end in ends]
    if matrix.row_labels is None or matrix.column_labels is None:
        shape = (len(matrix.row_numbers), matrix.width)
        if shape != (len(known[0]), len(known[1])):
            raise InputError(
                f"{matrix.place}: a matrix without labels needs {len(known[0])} rows and "
                f"{len(known[1])} columns, but this has {shape[0]} and {shape[1]}"
            )
        return known[0], known[1], False

    given = [matrix.row_labels, matrix.column_labels]
    names = [read_column(_LABEL, list(labels), Notation(), _leave_unsaid) for labels in given]

    def recognized(known: list[list[str]]) -> int:
        return sum(len(set(labels) & set(ids)) for labels, ids in zip(names, known, strict=True))

    if transposed := recognized(known[::-1]) > recognized(known):
        ends.reverse()
        known.reverse()
    rows, columns = (
        _restore_case(restore_zeros(labels, cells, ids), ids)
        for labels, cells, ids in zip(names, given, known, strict=True)
    )
    if not set(columns) & set(known[1]):
        headings = [label for label in (matrix.corner, *given[1]) if isinstance(label, str) and label.strip()]
        flags = map(column_flag, [schema.name] * 2, ("source", "target"), [*headings, "HEADING", "HEADING"])
        raise InputError(
            f"{matrix.place}: expected the columns source and target, or a matrix headed by ids of "
            f"{' or '.join(ends[1].refers)}; the header has {listed(given[1]) or 'one column'}. "
            f"Name the columns, as in {' '.join(flags)}"
        )
    _check_labels(rows, ends[0], known[0], lambda at: f"{matrix.place}, row {matrix.row_numbers[at]}", faults)
    _check_labels(columns, ends[1], known[1], lambda at: f"{matrix.place}, header, column {at + 2}", faults)
    return rows, columns, transposed


def _leave_unsaid(rows: Sequence[int], say: Callable[[int], str]) -> None:
    """A label that cannot be read becomes None, which `_check_labels` reports."""


def _restore_case(labels: list[Any], ids: list[str]) -> list[Any]:
    """Labels are headings, which may be in another case, unless ids differ only in theirs."""
    by_fold = {name.casefold(): name for name in ids}
    if len(by_fold) < len(ids):
        return labels
    return [label and by_fold.get(label.casefold(), label) for label in labels]


def _check_labels(
    labels: list[Any], end: Column, known: list[str], where: Callable[[int], str], faults: Faults
) -> None:
    first: dict[str, int] = {}
    ids = set(known)

    def say(at: int) -> str:
        if labels[at] is None:
            return f"{where(at)}: no label, or one that is not text"
        if labels[at] in ids:
            return f"{where(at)}: duplicate label {shown(labels[at])}"
        return f"{where(at)}: {unknown_id(labels[at], end, known)}"

    faults.add_each(
        [at for at, label in enumerate(labels) if label not in ids or first.setdefault(label, at) != at], say
    )


def _amounts(
    column: Column, matrix: RawMatrix, labels: list[str], notation: Notation, faults: Faults
) -> Floats:
    """The checked cells, with NaN where there is no pair."""

    def complain(cases: Sequence[int], say: Callable[[int], str]) -> None:
        faults.add_each(
            cases,
            lambda at: (
                f"{matrix.place}, row {matrix.row_numbers[at // matrix.width]}, "
                f"column {labels[at % matrix.width]}: {say(at)}"
            ),
        )

    cells = matrix.cells
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "iuf":
        cells = [
            None if isinstance(cell, str) and cell.strip() in _NO_PAIR else cell for cell in as_list(cells)
        ]
    amounts, empty = parse_numbers(cells, notation, complain)
    empty |= amounts == np.inf
    check_numbers(column, amounts, ~empty & (amounts != 0), complain)
    amounts[empty] = np.nan
    return amounts.reshape(len(matrix.row_numbers), matrix.width)


def _one_direction(
    matrix: RawMatrix, amounts: Floats, rows: list[str], columns: list[str], adds_up: bool, faults: Faults
) -> Floats:
    """Blank the diagonal and the mirror image of each pair, so that a symmetric matrix counts once."""
    column_of = {name: at for at, name in enumerate(columns)}
    shared = [(at, column_of[name]) for at, name in enumerate(rows) if name in column_of]
    if not shared:
        return amounts
    block = np.ix_(*zip(*shared, strict=True))
    square = amounts[block]
    np.fill_diagonal(square, np.nan)
    above = np.triu(np.ones(square.shape, dtype=bool), 1)
    for triangle in (above, above.T):  # a triangular matrix may have zeros for its other half
        if not np.any(square[triangle] > 0) and np.any(square[triangle.T] > 0):
            square[triangle & ~np.isnan(square.T)] = np.nan
            square[triangle & (square == 0)] = np.nan

    both = above & ~np.isnan(square + square.T)
    differing = np.argwhere(both & ~np.isclose(square, square.T, rtol=1e-9, atol=0)).tolist()
    if differing and adds_up:
        warn(f"{matrix.place}: the matrix is not symmetric, so the two directions of each pair add up")
    else:

        def say(cell: list[int]) -> str:
            one, other = (shared[at][0] for at in cell)
            return (
                f"{matrix.place}, row {matrix.row_numbers[other]}, column {rows[one]}: "
                f"{square[cell[1], cell[0]]:g} differs from {square[cell[0], cell[1]]:g} in row "
                f"{matrix.row_numbers[one]}, column {rows[other]}; pairs are undirected"
            )

        faults.add_each(differing, say)
        square[both.T] = np.nan
    amounts[block] = square
    return amounts
