"""One table from one file, CSV or GeoJSON, and the tables that `--table` names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netdesign.io.decoding.json_files import parse_json
from netdesign.io.decoding.other_formats import advice_on_format
from netdesign.io.decoding.text import read_text, reading
from netdesign.io.files import CSV_ENDINGS
from netdesign.io.grids.csv_files import csv_grid
from netdesign.io.grids.geojson import points_table
from netdesign.io.grids.grid import as_table
from netdesign.io.sources.options import ReadOptions, key_of_table, named_table
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.raw_tables import RawMatrix, RawTable
from netdesign_models.core.schema import Schema, TableSchema
from netdesign_models.core.spelling.names import find_table

MAP_ENDINGS = (".geojson", ".json")


def check_ending(file: str, schema: TableSchema) -> None:
    if not file.lower().removesuffix(".gz").endswith((*CSV_ENDINGS, *MAP_ENDINGS)):
        advice = advice_on_format(file) or "the tables of a folder must be CSV files, or GeoJSON for places"
        raise InputError(f"{file}, table {schema.name}: {advice}")


def table_in_text(text: str, file: str, schema: TableSchema) -> RawTable | RawMatrix:
    place = f"{file}, table {schema.name}"
    if file.lower().removesuffix(".gz").endswith(MAP_ENDINGS):
        return points_table(parse_json(text, file), place, schema)
    return as_table(csv_grid(text, place, schema), schema)


def table_at_path(
    name: str, schema: TableSchema, encoding: str | None, parts: list[str]
) -> RawTable | RawMatrix:
    """A table whose `name` is none of the `parts` of the instance itself, and so must be a path."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    with reading(name):
        if not path.is_file():
            raise InputError(f"--table {schema.name}: {unknown('file or sheet', name, parts)}")
    check_ending(name, schema)
    return table_in_text(read_text(path, encoding), name, schema)


def with_own_tables(raw: Mapping[str, Any], schema: Schema, asked: ReadOptions) -> dict[str, Any]:
    """Put each table that the user names, a key of `raw` or a file, in the place of the one that is there."""
    parts = [key for key, value in raw.items() if isinstance(value, list | dict)]
    result = {
        key: value for key, value in raw.items() if key not in parts or key not in asked.tables.values()
    }
    for ours, name in asked.tables.items():
        table = schema.table(named_table("--table", ours, schema).name)
        result = {key: value for key, value in result.items() if find_table(key, schema) != table}
        given = raw[name] if name in parts else table_at_path(name, table, asked.encoding, parts)
        result[key_of_table(table, schema, asked, Path(name).stem)] = given
    return result
