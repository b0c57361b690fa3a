"""An instance's data as plain Python values, with None for what a file leaves out."""

import json
import math
from typing import Any, Protocol

import numpy as np

from netdesign_models.core.schema import FORMAT, Column, Kind, Schema
from netdesign_models.core.tables import Tables
from netdesign_models.core.validation.columns import LIST_SEPARATOR

Columns = dict[str, list[Any]]


class Tabled(Protocol):
    """An instance, as far as its tables go."""

    @property
    def schema(self) -> Schema: ...

    @property
    def data(self) -> Tables: ...


def given_settings(instance: Tabled, *, every: bool = False) -> dict[str, Any]:
    """The settings that differ from their defaults or, for a template, `every` one."""
    data = instance.data
    settings = {
        column.name: _plain(data.settings[column.name])
        for column in instance.schema.settings
        if every or column.required or data.settings[column.name] != column.default
    }
    return {"format": FORMAT, "problem": data.problem, "name": data.name, **data.notes, **settings}


def given_columns(instance: Tabled, table: str) -> Columns:
    """The columns of a table that say anything, and then the user's own."""
    data = instance.data[table]
    columns = {}
    for column in instance.schema.table(table).columns:
        if column.name not in data.columns:  # a table that a method made, with only what it needs
            continue
        values = data.columns[column.name]
        if column.name in data.stated:
            cells = list(map(_plain, np.where(data.stated[column.name], values, math.nan).tolist()))
        else:
            cells = _cells(column, values)
        if column.required or any(cell is not None for cell in cells):
            columns[column.name] = cells
    return {**columns, **data.extras}


def given_records(instance: Tabled, table: str) -> list[dict[str, Any]]:
    columns = given_columns(instance, table)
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


def flat_columns(instance: Tabled, table: str) -> Columns:
    """As `given_columns`, but with a column for each period: `values_1`, `values_2` and so on."""
    periodic = {column.name for column in instance.schema.table(table).columns if column.kind is Kind.PERIODS}
    flat = {}
    for name, cells in given_columns(instance, table).items():
        if name in periodic:
            for period in range(instance.data[table][name].shape[1]):
                flat[f"{name}_{period + 1}"] = [row[period] for row in cells]
        else:
            flat[name] = cells
    return flat


def sheets(instance: Tabled) -> dict[str, Columns]:
    """Settings and tables with one value in each cell."""
    settings = given_settings(instance, every=True)
    tables = {
        "settings": {"setting": list(settings), "value": list(settings.values())},
        **{table: flat_columns(instance, table) for table in instance.data.tables},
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
