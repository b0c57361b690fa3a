"""What a user says about a file: how it is written, and what its own names stand for."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import shown
from netdesign_models.core.schema import Schema, TableSchema
from netdesign_models.core.spelling.names import find_column, find_cost_source, find_table


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    decimal: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)  # a heading for each `table.column`
    tables: Mapping[str, str] = field(default_factory=dict)  # a file, sheet or key for each table
    traffic: Any = None


def own_names(keyword: str, given: Any) -> dict[str, str]:
    """The value of `columns=` or `tables=`. `{"sites": {"id": "code"}}` is `{"sites.id": "code"}`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{keyword}: expected a mapping from our names to yours, found {shown(given)}")
    names = {}
    for key, value in given.items():
        inner = (
            {f"{key}.{column}": name for column, name in value.items()}
            if isinstance(value, Mapping)
            else None
        )
        for ours, theirs in (inner or {str(key): value}).items():
            if not isinstance(theirs, str | int | os.PathLike) or not str(theirs).strip():
                raise InputError(f"{keyword}: expected a name for {ours}, found {shown(theirs)}")
            names[ours.strip()] = str(theirs).strip()
    return names


def with_headings(schema: Schema, columns: Mapping[str, str]) -> Schema:
    """The schema, with the user's headings on its columns."""
    headings: dict[tuple[str, str], str] = {}
    for key, heading in columns.items():
        table_name, dot, name = key.partition(".")
        if not dot:
            raise InputError(f"--column takes TABLE.COLUMN=HEADING, not {shown(f'{key}={heading}')}")
        table = named_table("--column", table_name, schema)
        column = find_column(name, table.columns)
        if column is None:
            known = [column.name for column in table.columns]
            raise InputError(f"--column, table {table.name}: {unknown('column', name[:60], known)}")
        headings[table.name, column.name] = heading

    def renamed(table: TableSchema) -> TableSchema:
        own = (replace(column, heading=headings.get((table.name, column.name))) for column in table.columns)
        return replace(table, columns=tuple(own))

    return replace(schema, tables=tuple(map(renamed, schema.tables))) if headings else schema


def with_chosen_tables(schema: Schema, tables: Mapping[str, str]) -> Schema:
    """The schema, with a mark on each table for which the user names a file."""
    chosen = {named_table("--table", name, schema).name for name in tables}
    return replace(
        schema, tables=tuple(replace(table, chosen=table.name in chosen) for table in schema.tables)
    )


def key_of_table(table: TableSchema, schema: Schema, asked: ReadOptions, title: str) -> str:
    """A table's name for the validation. A matrix's, such as `distances`, says what it holds."""
    given = [name for name in asked.tables if named_table("--table", name, schema).name == table.name]
    return next(
        (name for name in (*given, title) if table.priced and find_cost_source(name, schema)), table.name
    )


def named_table(flag: str, name: str, schema: Schema) -> TableSchema:
    table = find_table(name, schema) or find_cost_source(name, schema)
    if table is None:
        raise InputError(f"{flag}: {unknown('table', name[:60], [table.name for table in schema.tables])}")
    return table
