"""Writing an instance as JSON, a folder of CSV files or a workbook. It reads back the same."""

import json
import os
from pathlib import Path
from typing import Any

from netdesign.io.files import (
    CSV_ENDINGS,
    check_writable,
    csv_text,
    names_folder,
    write_atomically,
    write_folder,
)
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance
from netdesign_models.core.plain import given_content, oldest_format, sheets
from netdesign_models.core.spelling.names import find_cost_source, find_table

_FORMATS = {".json": "json", ".xlsx": "xlsx", "": "csv"}


def write(instance: Instance, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write an instance so that `read` gives it back.

    Args:
        instance: The instance.
        path: A `.json` file, an `.xlsx` workbook or, with no ending, a folder of CSV files.
        format: `json`, `xlsx` or `csv`, where the path does not settle it.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"write(instance, path) needs an instance, not a {type(instance).__name__}")
    format = output_format(path, format)
    path = Path(path)
    if format == "json":
        write_atomically(path, to_json(instance))
    elif format == "xlsx":
        from netdesign.io.writing.workbooks import workbook_bytes

        write_atomically(path, workbook_bytes(sheets(instance), str(path)))
    else:
        files = {
            f"{name}.csv": csv_text(list(columns), zip(*columns.values(), strict=True))
            for name, columns in sheets(instance).items()
        }
        write_folder(path, files, stale=_stale_tables(path, instance, files))


def output_format(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The format that a path stands for. It raises `InputError` if the path cannot be written."""
    if format is None:
        format = "csv" if names_folder(path) else _FORMATS.get(Path(path).suffix.lower())
    if format is None:
        raise InputError(
            f"{path}: an instance is written as .json, .xlsx or a folder of CSV files (end its name with /)"
        )
    if format not in _FORMATS.values():
        raise InputError(unknown("output format", format, _FORMATS.values()))
    check_writable(Path(path), folder=format == "csv")
    return format


def to_json(instance: Instance, *, oldest: bool = False) -> str:
    """JSON with one record a line, which is compact and compares well.

    In the `oldest` format that can hold it, an instance has the same text in every release.
    """
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode

    def entry(key: str, value: Any) -> str:
        if key in instance.data.tables and value:
            return f" {encode(key)}: [\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        return f" {encode(key)}: {encode(value)}"

    content = given_content(instance, oldest_format(instance)) if oldest else instance.to_dict()
    return "{\n" + ",\n".join(entry(key, value) for key, value in content.items()) + "\n}\n"


def _stale_tables(folder: Path, instance: Instance, files: dict[str, str]) -> list[str]:
    """Tables of an earlier instance in the folder, which would be read as part of this one."""
    texts = [file for file in folder.glob("*") if file.suffix.lower() in CSV_ENDINGS]
    pricing = [file.name for file in texts if find_cost_source(file.stem, instance.schema)]
    if pricing and "links.csv" not in files:
        raise InputError(f"cannot write {folder}: its {pricing[0]} would be read as a table of this instance")
    tables = [file.name for file in texts if find_table(file.stem, instance.schema)]
    stale = [name for name in tables if name not in files]
    if (
        stale and not (folder / "settings.csv").exists()
    ):  # then they are not an instance, and not ours to remove
        raise InputError(f"cannot write {folder}: its {stale[0]} would be read as a table of this instance")
    return stale
