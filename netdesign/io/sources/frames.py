"""Instances from DataFrames, arrays and other data in memory."""

import math
import sys
from collections.abc import Mapping, Set
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from netdesign.io.sources.assembling import checked_tables, instance_of, named_schema
from netdesign.io.sources.options import own_names
from netdesign_models.core.errors import InputError
from netdesign_models.core.instance import Instance
from netdesign_models.core.limits import MOST_COLUMNS
from netdesign_models.core.raw_tables import Origin, RawMatrix, RawTable
from netdesign_models.core.schema import Kind, TableSchema
from netdesign_models.core.spelling.headings import count_headings, heads_matrix, match_headings
from netdesign_models.core.spelling.names import find_column, find_cost_source, find_table


def from_tables(problem: str, *, columns: Mapping[str, Any] | None = None, **given: Any) -> Instance:
    """An instance from tables and settings, each under its name.

    Args:
        problem: The problem's name.
        columns: Your own headings for our columns, as in `{"sites.capacity": "monthly_capacity"}`.
        **given: Settings and tables. A table is a DataFrame, a list of records, a dict of columns, a list of
            ids, or a Series of demands by id. Links and demands may also be a matrix (a DataFrame labelled
            by ids, or an array in the order of their tables) or a dict by pair.
    """
    raw = {"problem": problem, **given}
    schema = named_schema(raw, Origin(), own_names("columns", columns))
    tables = {
        key: table for key in given if (table := find_table(key, schema) or find_cost_source(key, schema))
    }

    def assemble(usual_ids: bool) -> Instance:
        converted = {key: raw_table(given[key], table, usual_ids) for key, table in tables.items()}
        return instance_of(checked_tables(schema, raw | converted, Origin()))

    try:
        return assemble(usual_ids=True)
    except InputError:
        if any(_has_usual_ids(given[key], table) for key, table in tables.items()):
            with suppress(InputError):  # the first error is the one to report
                return assemble(usual_ids=False)  # links may know places by row number, and `name` be a note
        raise


def raw_table(given: Any, schema: TableSchema, usual_ids: bool = True) -> Any:
    """Anything that is not recognized goes to `validate` as it is.

    With `usual_ids`, a column such as `name` gives the ids where the rows have only numbers.
    """
    pandas = sys.modules.get("pandas")  # if it is not loaded, this is none of its types
    if pandas and isinstance(given, pandas.Index):
        given = (
            given.to_frame(index=False, name=["source", "target"])
            if schema.of_pairs and given.nlevels == 2
            else list(given)
        )
    if pandas and isinstance(given, pandas.Series):
        given = given.to_frame(_heading_of_series(given, schema))
    if (
        pandas
        and isinstance(given, Mapping)
        and given
        and all(_is_labelled(cells, pandas) for cells in given.values())
    ):
        given = pandas.DataFrame(given)  # which lines the Series up by their labels
    if pandas and isinstance(given, pandas.DataFrame):
        return _from_frame(given, schema, usual_ids)
    if hasattr(given, "tocoo") and schema.matrix:
        return _from_sparse(given.tocoo())
    if isinstance(given, Mapping):
        return _from_mapping(given, schema, usual_ids)
    if isinstance(given, np.ndarray) and given.ndim != 1:
        return np.asarray(given)
    if isinstance(given, Set):
        given = sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)
    listed = isinstance(given, list | tuple | range | np.ndarray) and len(given)
    return {"id": given} if listed and all(isinstance(cell, str | Number) for cell in given) else given


def _is_labelled(cells: Any, pandas: Any) -> bool:
    return isinstance(cells, pandas.Series) and cells.index.dtype.kind not in "iu" and cells.index.is_unique


def _heading_of_series(series: Any, schema: TableSchema) -> Any:
    """Its name if that is a column's. Else text is the ids, and numbers are the table's main column."""
    if series.name is not None and match_headings([series.name], schema):
        return series.name
    if (
        not schema.of_pairs
        and all(isinstance(cell, str) for cell in series)
        and series.index.dtype.kind in "iu"
    ):
        return "id"
    return _main_column(schema)


def _main_column(schema: TableSchema) -> str:
    """The column that one number for each row stands for, where that is beyond doubt."""
    amounts = [column.name for column in schema.columns if column.kind is Kind.AMOUNT]
    if schema.matrix or amounts == ["demand"]:
        return schema.matrix or "demand"
    raise InputError(
        f"table {schema.name}: which column are these numbers? Name it, as in "
        f"series.rename({[*amounts, 'id'][0]!r}), or give a list of ids"
    )


def _lacks_ids(headings: Any, schema: TableSchema, usual_ids: bool) -> bool:
    ids = [column for column in schema.columns if column.kind is Kind.ID]
    if (
        not ids
        or ids[0].heading is not None
        or (usual_ids and "id" in match_headings(list(headings), schema))
    ):
        return False
    return not any(find_column(heading, ids) for heading in headings)


def _has_usual_ids(given: Any, schema: TableSchema) -> bool:
    headings = list(given) if isinstance(given, Mapping) else list(getattr(given, "columns", ()))
    return _lacks_ids(headings, schema, usual_ids=False) and not _lacks_ids(headings, schema, usual_ids=True)


def _is_number_by_id(given: Mapping[Any, Any], schema: TableSchema) -> bool:
    """Under the names of columns, it would be one record without its list."""
    numbers = bool(given) and all(isinstance(cell, Number) for cell in given.values())
    return numbers and not count_headings(list(given), schema)


def _from_mapping(given: Mapping[Any, Any], schema: TableSchema, usual_ids: bool) -> Any:
    if schema.matrix and given and all(isinstance(key, tuple) and len(key) == 2 for key in given):
        sources, targets = zip(*given, strict=True)
        given = {"source": sources, "target": targets, schema.matrix: list(given.values())}
    elif not schema.of_pairs and given and all(isinstance(row, Mapping) for row in given.values()):
        return [{"id": key, **row} for key, row in given.items()]
    elif not schema.of_pairs and _is_number_by_id(given, schema):
        given = {"id": list(given), _main_column(schema): list(given.values())}
    columns = {name: _cells(cells) if hasattr(cells, "isna") else cells for name, cells in given.items()}
    first = next(iter(columns.values()), None)
    if (
        isinstance(first, list | tuple | np.ndarray)
        and np.iterable(first)
        and _lacks_ids(columns, schema, usual_ids)
    ):
        columns["id"] = range(len(first))
    return columns


def _from_sparse(matrix: Any) -> Any:
    """Only the stored entries are pairs."""
    matrix.sum_duplicates()
    dense = np.full(matrix.shape, math.inf)
    dense[matrix.row, matrix.col] = matrix.data
    return dense


def _from_frame(frame: Any, schema: TableSchema, usual_ids: bool) -> RawTable | RawMatrix:
    place, rows = f"table {schema.name}", range(1, len(frame) + 1)
    header = list(map(str, frame.columns))
    columns = [_cells(frame.iloc[:, at]) for at in range(len(header))]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]

    for level in levels:
        if level.name and level.name not in header:
            before, after = (match_headings(names, schema) for names in (header, [*header, level.name]))
            if find_column(level.name, schema.columns) or len(after) > len(before):
                header.append(str(level.name))
                columns.append(_cells(level))
    if (
        schema.of_pairs
        and len(levels) == 2
        and not {"source", "target"} & match_headings(header, schema).keys()
    ):
        header += ["source", "target"]
        columns += map(_cells, levels)
    if len(frame) and heads_matrix(header, frame.index[:MOST_COLUMNS], schema):
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().ravel().tolist()
        return RawMatrix(place, cells, rows, frame.shape[1], frame.index.tolist(), frame.columns.tolist())
    if _lacks_ids(header, schema, usual_ids and frame.index.dtype.kind in "iu"):
        header.append("id")
        columns.append(
            _cells(levels[0]) if len(levels) == 1 else ["-".join(map(str, key)) for key in frame.index]
        )
    return RawTable(place, header, columns, rows, empty_cell="NaN")


def _cells(series: Any) -> Any:
    """NaN is how pandas leaves a cell empty."""
    missing = np.asarray(series.isna())
    if not missing.any():
        return series.to_numpy() if getattr(series.dtype, "kind", "O") in "iuf" else series.tolist()
    return [None if gap else cell for gap, cell in zip(missing.tolist(), series.tolist(), strict=True)]
