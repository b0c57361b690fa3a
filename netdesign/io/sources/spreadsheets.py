"""An instance as named sheets: the CSV files of a folder or a zip file, or the sheets of a workbook."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from netdesign.io.decoding.archives import is_hidden, open_zip, zip_chunks
from netdesign.io.decoding.code_pages import guess_code_page
from netdesign.io.decoding.text import decode, is_legacy, read_bytes, reading
from netdesign.io.files import CSV_ENDINGS
from netdesign.io.grids.csv_files import csv_grid
from netdesign.io.grids.grid import Grid, as_columns, as_table, find_header
from netdesign.io.grids.workbooks import Workbook
from netdesign.io.sources.assembling import ReadOptions, named_schema, with_overrides
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, listed, shown, warn
from netdesign_models.core.limits import MOST_FILE_BYTES, MOST_MEMBERS, check_limit
from netdesign_models.core.raw_tables import Origin, is_empty
from netdesign_models.core.schema import Column, Kind, Schema, TableSchema
from netdesign_models.core.spelling.names import (
    canonical,
    find_column,
    find_table,
    is_remark,
    misspells,
    paraphrases,
)

SETTINGS = TableSchema(
    "settings",
    (
        Column("setting", Kind.TEXT, aliases=("key", "parameter", "option", "name")),
        Column("value", Kind.TEXT),
    ),
)


class Sheets(Protocol):
    titles: dict[str, str]  # by the name of the file or sheet

    def place(self, name: str) -> str: ...

    def prepare(self, names: Iterable[str]) -> None:
        """Called with the sheets that are about to be read."""

    def grid(self, name: str, schema: TableSchema) -> Grid: ...


class _CsvFiles:
    def __init__(
        self, path: Path, files: dict[str, tuple[int, Callable[[], bytes]]], encoding: str | None
    ) -> None:
        self._path = path
        self._files = files  # the size of each, and how to get its content
        self._encoding = encoding
        self._contents: dict[str, bytes] = {}
        self._code_page: str | None = None
        self.titles = {name: PurePosixPath(name).stem for name in files}

    def place(self, name: str) -> str:
        return str(self._path / name)

    def prepare(self, names: Iterable[str]) -> None:
        """The files share one code page, so that an id is the same in all."""
        names = list(names)
        check_limit(str(self._path), "bytes", sum(self._files[name][0] for name in names), MOST_FILE_BYTES)
        self._contents = {name: self._files[name][1]() for name in names}
        legacy = {self.place(name): content for name, content in self._contents.items() if is_legacy(content)}
        self._code_page = self._encoding or (guess_code_page(legacy) if legacy else None)

    def grid(self, name: str, schema: TableSchema) -> Grid:
        place = f"{self.place(name)}, table {schema.name}"
        if not name.lower().endswith(CSV_ENDINGS):
            raise InputError(f"{place}: the tables of a folder must be CSV files")
        content = self._contents.pop(name)
        encoding = self._code_page if is_legacy(content) else None  # a folder may be converted in part
        return csv_grid(decode(content, self.place(name), encoding), place, schema)


class _WorkbookSheets:
    def __init__(self, path: Path, workbook: Workbook) -> None:
        self._path = path
        self._workbook = workbook
        self.titles = {title: title for title in workbook.sheets}

    def place(self, name: str) -> str:
        return f"{self._path}, sheet {name}"

    def prepare(self, names: Iterable[str]) -> None:
        pass

    def grid(self, name: str, schema: TableSchema) -> Grid:
        return self._workbook.grid(name, self.place(name))


def read_spreadsheet(path: Path, content: bytes | None, asked: ReadOptions) -> tuple[dict[str, Any], Origin]:
    """Settings and raw tables for `validate`. `content` is None for a folder."""
    sheets = _open(path, content, asked.encoding)
    raw, origin = with_overrides(*_read_settings(sheets, path, asked), asked)
    schema = named_schema(raw, origin)
    chosen = _choose(sheets, schema)
    sheets.prepare(chosen.values())
    for table, name in chosen.items():
        if table in raw:
            raise InputError(f"{origin.setting_places[table]}: {table} is a table, not a setting")
        try:
            raw[table] = as_table(sheets.grid(name, schema.table(table)), schema.table(table))
        except InputError as error:
            raw[table] = error  # reported together with the faults of the other tables
    return raw, origin


def _open(path: Path, content: bytes | None, encoding: str | None) -> Sheets:
    files: dict[str, tuple[int, Callable[[], bytes]]]
    if content is None:
        with reading(path):
            entries = [
                file for file in sorted(path.iterdir()) if not is_hidden(file.name) and not file.is_dir()
            ]
            check_limit(str(path), "files", len(entries), MOST_MEMBERS)
            files = {
                file.name: (file.stat().st_size if file.exists() else 0, partial(read_bytes, file))
                for file in entries
            }
        return _CsvFiles(path, files, encoding)
    archive = open_zip(content, str(path))
    if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx")
    if "_rels/.rels" in archive.namelist():
        return _WorkbookSheets(path, Workbook(archive, str(path)))

    def unzip(member: str) -> bytes:
        return b"".join(zip_chunks(archive, member, str(path)))

    files = {
        entry.filename: (entry.file_size, partial(unzip, entry.filename))
        for entry in archive.infolist()
        if not entry.filename.endswith("/") and not is_hidden(entry.filename)
    }
    return _CsvFiles(path, files, encoding)


def _read_settings(sheets: Sheets, path: Path, asked: ReadOptions) -> tuple[dict[str, Any], Origin]:
    names = _readable_first(sheets, [name for name, title in sheets.titles.items() if _is_settings(title)])
    if len(names) > 1:
        raise InputError(f"{path}: {listed(names)} each give the settings")
    if not names:
        if any(canonical(key) == "problem" for key in asked.settings):
            return {}, Origin(str(path))
        raise InputError(
            f"{path}: no table settings among {listed(sheets.titles) or 'its files'}; "
            "add one with the row problem,NAME, or give --set problem=NAME"
        )
    sheets.prepare(names)
    settings: dict[str, Any] = {}
    places: dict[str, str] = {}
    faults = Faults()
    for key, value, place in _setting_rows(sheets.grid(names[0], SETTINGS)):
        if is_empty(key):
            faults.add(f"{place}: the value {shown(value)} has no setting")
        elif str(key) in settings:
            faults.add(f"{place}: the setting {shown(key)} is given twice")
        settings[str(key)], places[str(key)] = value, place
    faults.raise_any()
    return settings, Origin(str(path), setting_places=places)


def _is_settings(title: str) -> bool:
    return not is_remark(title) and canonical(title) in ("settings", "setting")


def _setting_rows(grid: Grid) -> list[tuple[Any, Any, str]]:
    """The key, the value and the place of each. The header may be left out."""
    first, headings = find_header(grid.rows, SETTINGS)
    if headings < 2:
        header = ["setting", "value", *[""] * (max(map(len, grid.rows), default=0) - 2)]
        grid, first = replace(grid, rows=[header, *grid.rows], row_numbers=[0, *grid.row_numbers]), 0
    table = as_columns(grid.from_row(first))
    columns: dict[str, Any] = {}
    for heading, cells in zip(table.header, table.columns, strict=True):
        if column := find_column(heading, SETTINGS.columns):
            columns.setdefault(column.name, cells)
    if len(columns) < 2:
        raise InputError(
            f"{grid.place}: expected the columns setting and value, found {listed(table.header)}"
        )
    pairs = enumerate(zip(columns["setting"], columns["value"], strict=True))
    return [
        (key, value, table.where(row))
        for row, (key, value) in pairs
        if not (is_empty(key) and is_empty(value))
    ]


def _readable_first(sheets: Sheets, names: list[str]) -> list[str]:
    """`sites.csv` is the table, and a `sites.xlsx` beside it is only where it came from."""
    return [
        name for name in names if name == sheets.titles[name] or name.lower().endswith(CSV_ENDINGS)
    ] or names


def _choose(sheets: Sheets, schema: Schema) -> dict[str, str]:
    """The sheet of each table. One that looks meant for a missing table is a fault, not a sheet of notes."""
    found = {name: find_table(title, schema) for name, title in sheets.titles.items()}
    faults = Faults()
    chosen = {}
    for table in schema.tables:
        names = _readable_first(sheets, [name for name in found if found[name] is table])
        if len(names) > 1:
            faults.add(f"{sheets.place(names[0])}: the table {table.name} is given again in {names[1]}")
        if names:
            chosen[table.name] = names[0]
    missing = [table.name for table in schema.tables if table.name not in chosen]
    for name, title in sheets.titles.items():
        if found[name] or is_remark(title) or _is_settings(title):
            continue
        if name != title and not name.lower().endswith((".csv", ".tsv")):
            continue
        meant = [table for table in missing if misspells(title, table)]
        if meant := meant or [table for table in missing if paraphrases(title, table)]:
            faults.add(
                f"{sheets.place(name)}: unknown table {shown(title)}; did you mean {meant[0]!r}? "
                "If it is only a note, begin its name with #"
            )
        else:
            warn(f"{sheets.place(name)}: not a table of the {schema.problem} problem, so it is not read")
    faults.raise_any()
    return chosen
