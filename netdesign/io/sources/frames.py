"""Instances from DataFrames, arrays and other data in memory."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from netdesign.io.sources.assembling import assemble, named_schema
from netdesign_models.core.faults import warn
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin, RawMatrix, RawTable
from netdesign_models.core.schema import Kind, TableSchema
from netdesign_models.core.spelling.names import find_column, find_table, is_heading


def from_tables(problem: str, **given: Any) -> Instance:
    """An instance from tables and settings, each under its name.

    A table is a DataFrame, a list of records, a dict of columns or a list of ids. Links and demands may also
    be a matrix (a DataFrame labelled by ids, or an array in the order of their tables) or a dict by pair.
    """
    raw = {"problem": problem, **given}
    schema = named_schema(raw, Origin())
    for key, value in given.items():
        if table := find_table(key, schema):
            raw[key] = raw_table(value, table)
    return assemble(raw, Origin())


def raw_table(given: Any, schema: TableSchema) -> Any:
    """Anything that is not recognized goes to `validate` as it is."""
    pandas = sys.modules.get("pandas")  # if it is not loaded, this is none of its types
    if pandas and isinstance(given, pandas.Series):
        given = given.to_frame(schema.matrix if schema.matrix and given.name is None else given.name)
    if pandas and isinstance(given, pandas.DataFrame):
        return _from_frame(given, schema)
    if hasattr(given, "tocoo") and schema.matrix:
        return _from_sparse(given.tocoo())
    if isinstance(given, Mapping):
        return _from_mapping(given, schema)
    if isinstance(given, np.ndarray) and given.ndim != 1:
        return np.asarray(given)
    listed = isinstance(given, list | tuple | range | np.ndarray) and len(given)
    return (
        {"id": given} if listed and all(isinstance(cell, str | int | np.integer) for cell in given) else given
    )


def _lacks_ids(headings: Any, schema: TableSchema) -> bool:
    ids = [column for column in schema.columns if column.kind is Kind.ID]
    return bool(ids) and not any(find_column(heading, ids) for heading in headings)


def _from_mapping(given: Mapping[Any, Any], schema: TableSchema) -> Any:
    if schema.matrix and given and all(isinstance(key, tuple) and len(key) == 2 for key in given):
        sources, targets = zip(*given, strict=True)
        given = {"source": sources, "target": targets, schema.matrix: list(given.values())}
    elif not schema.of_pairs and given and all(isinstance(row, Mapping) for row in given.values()):
        return [{"id": key, **row} for key, row in given.items()]
    columns = {name: _cells(cells) if hasattr(cells, "isna") else cells for name, cells in given.items()}
    first = next(iter(columns.values()), None)
    if isinstance(first, list | tuple | np.ndarray) and np.iterable(first) and _lacks_ids(columns, schema):
        columns["id"] = range(len(first))
    return columns


def _from_sparse(matrix: Any) -> Any:
    """Only the stored entries are pairs."""
    matrix.sum_duplicates()
    dense = np.full(matrix.shape, math.inf)
    dense[matrix.row, matrix.col] = matrix.data
    return dense


def _from_frame(frame: Any, schema: TableSchema) -> RawTable | RawMatrix:
    place, rows = f"table {schema.name}", range(1, len(frame) + 1)
    header = list(map(str, frame.columns))
    columns = [_cells(frame.iloc[:, at]) for at in range(len(header))]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]

    for level in levels:
        if level.name and find_column(level.name, schema.columns) and level.name not in header:
            header.append(str(level.name))
            columns.append(_cells(level))
    ends = [column for column in schema.columns if column.name in ("source", "target")]
    if ends and not any(find_column(heading, ends) for heading in header) and len(levels) == 2:
        header += ["source", "target"]
        columns += map(_cells, levels)
    if schema.matrix and len(frame) and sum(is_heading(heading, schema) for heading in header) < 2:
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().ravel().tolist()
        return RawMatrix(place, cells, rows, frame.shape[1], frame.index.tolist(), frame.columns.tolist())
    if _lacks_ids(header, schema):
        header.append("id")
        columns.append(
            _cells(levels[0]) if len(levels) == 1 else ["-".join(map(str, key)) for key in frame.index]
        )
    _warn_of_gaps(frame, schema, place)
    return RawTable(place, header, columns, rows)


def _cells(series: Any) -> Any:
    """NaN is how pandas leaves a cell empty."""
    missing = np.asarray(series.isna())
    if not missing.any():
        return series.to_numpy() if getattr(series.dtype, "kind", "O") in "iuf" else series.tolist()
    return [None if gap else cell for gap, cell in zip(missing.tolist(), series.tolist(), strict=True)]


def _warn_of_gaps(frame: Any, schema: TableSchema, place: str) -> None:
    """A NaN among costs is more often a merge that failed than a cost of 0."""
    for heading, gaps in frame.isna().sum().items():
        column = find_column(heading, schema.columns)
        if (
            gaps
            and column
            and column.kind is Kind.AMOUNT
            and column.has_default
            and column.default < math.inf
        ):
            warn(f"{place}, column {heading}: {gaps:,} NaN read as {column.default:g}")
