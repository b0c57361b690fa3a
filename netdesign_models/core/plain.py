"""An instance's data as plain Python values, with None for what a file leaves out."""

import json
import math
from typing import Any, Protocol

import numpy as np

from netdesign_models.core.raw_tables import RawTable
from netdesign_models.core.schema import FORMAT, Column, Kind, Schema, TableSchema
from netdesign_models.core.tables import Table, Tables
from netdesign_models.core.validation.columns import LIST_SEPARATOR
from netdesign_models.core.validation.versions import claimed_headings

Columns = dict[str, list[Any]]


class Tabled(Protocol):
    """An instance, as far as its tables go."""

    @property
    def schema(self) -> Schema: ...

    @property
    def data(self) -> Tables: ...


def oldest_format(instance: Tabled) -> int:
    """The first version of the format that has every setting and column that the instance uses."""
    data = instance.data
    used = [column for column in instance.schema.settings if data.settings[column.name] != column.default]
    for table in data.tables:
        later = [column for column in instance.schema.table(table).columns if column.since > 1]
        used += [column for column in later if _given_cells(data[table], column) is not None]
    return max((column.since for column in used), default=1)


def written_format(instance: Tabled) -> int:
    """The newest version, unless the user's columns keep their names only in the one that was read."""
    data = instance.data
    if data.format < FORMAT and oldest_format(instance) <= data.format:
        for table in data.tables.values():
            if table.extras and table.extras.keys() - given_columns(instance, table.name, FORMAT).keys():
                return data.format
    return FORMAT


def given_content(instance: Tabled, version: int) -> dict[str, Any]:
    """Settings and tables as a JSON file of that version lays them out."""
    tables = {table: given_records(instance, table, version) for table in instance.data.tables}
    return {**given_settings(instance, version), **tables}


def given_settings(instance: Tabled, version: int, *, every: bool = False) -> dict[str, Any]:
    """The settings that differ from their defaults or, for a template, `every` one."""
    data = instance.data
    settings = {
        column.name: _plain(data.settings[column.name])
        for column in instance.schema.settings
        if (every and column.since <= version)
        or column.required
        or data.settings[column.name] != column.default
    }
    return {"format": version, "problem": data.problem, "name": data.name, **data.notes, **settings}


def given_columns(instance: Tabled, table: str, version: int | None) -> Columns:
    """The columns of a table that say anything, and then the user's own.

    `version` is the format that will be stated beside them, if any will.
    """
    schema, data = instance.schema.table(table).in_format(version or FORMAT), instance.data[table]
    columns = {
        column.name: cells for column in schema.columns if (cells := _given_cells(data, column)) is not None
    }
    return _with_extras(columns, data, schema, versioned=version is not None)


def _given_cells(table: Table, column: Column) -> list[Any] | None:
    if column.name not in table.columns:  # a table that a method made, with only what it needs
        return None
    values = table.columns[column.name]
    if column.name in table.stated:
        cells = list(map(_plain, np.where(table.stated[column.name], values, math.nan).tolist()))
    else:
        cells = _cells(column, values)
    return cells if column.required or any(cell is not None for cell in cells) else None


def _with_extras(columns: Columns, table: Table, schema: TableSchema, *, versioned: bool) -> Columns:
    """A column of the user's that would be read back as one of ours is marked as a note, with #."""
    names = list(table.extras)
    cells = [*columns.values(), *table.extras.values()]
    while names:  # once `distance` is a note, `km` is the next to be taken for the length
        written = RawTable("", [*columns, *names], cells, range(len(table)), empty_cell="")
        claimed = claimed_headings(schema, written, versioned=versioned)
        if claimed.isdisjoint(names):
            break
        names = [_as_note(name, names) if name in claimed else name for name in names]
    return dict(zip([*columns, *names], cells, strict=True))


def _as_note(name: str, taken: list[str]) -> str:
    note = f"#{name}"
    return _as_note(note, taken) if note in taken else note


def given_records(instance: Tabled, table: str, version: int) -> list[dict[str, Any]]:
    columns = given_columns(instance, table, version)
    return [
        {column: cell for column, cell in zip(columns, row, strict=True) if cell is not None}
        for row in zip(*columns.values(), strict=True)
    ]


def _cells(column: Column, values: Any) -> list[Any]:
    if not isinstance(values, np.ndarray):
        return list(values)
    if column.kind is Kind.PERIODS:
        return [list(map(_plain, row)) for row in values.tolist()]
    if column.kind is Kind.FLAG:
        return [None if flag == column.default else flag for flag in values.tolist()]
    if column.default == 0 and not column.required and not values.any():
        return [None] * len(values)
    return list(map(_plain, values.tolist()))


def _plain(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return None if not math.isfinite(value) else int(value) if value.is_integer() else value


def flat_columns(instance: Tabled, table: str, version: int | None) -> Columns:
    """As `given_columns`, but with a column for each period: `values_1`, `values_2` and so on."""
    periodic = {column.name for column in instance.schema.table(table).columns if column.kind is Kind.PERIODS}
    flat = {}
    for name, cells in given_columns(instance, table, version).items():
        if name in periodic:
            for period in range(instance.data[table][name].shape[1]):
                flat[f"{name}_{period + 1}"] = [row[period] for row in cells]
        else:
            flat[name] = cells
    return flat


def sheets(instance: Tabled) -> dict[str, Columns]:
    """Settings and tables with one value in each cell."""
    version = written_format(instance)
    settings = given_settings(instance, version, every=True)
    tables = {
        "settings": {"setting": list(settings), "value": list(settings.values())},
        **{table: flat_columns(instance, table, version) for table in instance.data.tables},
    }
    return {
        table: {name: list(map(as_cell, cells)) for name, cells in columns.items()}
        for table, columns in tables.items()
    }


def as_cell(value: Any) -> Any:
    """A list as `a; b` and counts as `a: 2; b: 1`, or as JSON where that would not read back the same."""
    if not isinstance(value, list | dict):
        return value
    if not value or any(LIST_SEPARATOR.search(name) or name.startswith(("[", "{")) for name in value):
        return json.dumps(value, ensure_ascii=False)
    return "; ".join(
        value if isinstance(value, list) else (f"{name}: {count}" for name, count in value.items())
    )
