"""An instance as named sheets: the files of a folder or a zip file, or the sheets of a workbook."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from netdesign.io.decoding.archives import is_hidden, open_zip, zip_chunks
from netdesign.io.decoding.code_pages import guess_code_page
from netdesign.io.decoding.other_formats import advice_on_format
from netdesign.io.decoding.text import decode, is_legacy, read_bytes, reading
from netdesign.io.files import CSV_ENDINGS
from netdesign.io.grids.csv_files import csv_grid
from netdesign.io.grids.grid import Grid, as_columns, as_table, find_header
from netdesign.io.grids.workbooks import Workbook, is_workbook
from netdesign.io.sources.assembling import named_schema, stated_format, with_overrides
from netdesign.io.sources.options import ReadOptions, key_of_table, named_table, with_chosen_tables
from netdesign.io.sources.table_files import check_ending, table_at_path, table_in_text
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, listed, shown, warn
from netdesign_models.core.limits import MOST_FILE_BYTES, MOST_MEMBERS, check_limit
from netdesign_models.core.raw_tables import Origin, RawMatrix, RawTable, is_empty
from netdesign_models.core.schema import USUAL_SINCE, Column, Kind, Schema, TableSchema
from netdesign_models.core.spelling.headings import row_words
from netdesign_models.core.spelling.names import (
    canonical,
    find_column,
    find_cost_source,
    find_table,
    is_remark,
    misspells,
    paraphrases,
)

_TEXT_ENDINGS = (*CSV_ENDINGS, ".geojson")
_TABLE_ENDINGS = (".csv", ".tsv", ".geojson")  # a .txt file of another name is more likely a note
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

    def table(self, name: str, schema: TableSchema) -> RawTable | RawMatrix: ...


class _Files:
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
        names = set(names)
        check_limit(str(self._path), "bytes", sum(self._files[name][0] for name in names), MOST_FILE_BYTES)
        self._contents = {name: self._files[name][1]() for name in sorted(names)}
        texts = {
            name: content for name, content in self._contents.items() if name.lower().endswith(_TEXT_ENDINGS)
        }
        legacy = {self.place(name): content for name, content in texts.items() if is_legacy(content)}
        self._code_page = self._encoding or (guess_code_page(legacy) if legacy else None)

    def grid(self, name: str, schema: TableSchema) -> Grid:
        return csv_grid(self._text(name, schema), f"{self.place(name)}, table {schema.name}", schema)

    def table(self, name: str, schema: TableSchema) -> RawTable | RawMatrix:
        return table_in_text(self._text(name, schema), self.place(name), schema)

    def _text(self, name: str, schema: TableSchema) -> str:
        check_ending(self.place(name), schema)
        content = self._contents.pop(name, None) or self._files[name][1]()  # it may give two tables
        encoding = self._code_page if is_legacy(content) else None  # a folder may be converted in part
        return decode(content, self.place(name), encoding)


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

    def table(self, name: str, schema: TableSchema) -> RawTable | RawMatrix:
        return as_table(self.grid(name, schema), schema)


def read_spreadsheet(
    path: Path, content: bytes | None, asked: ReadOptions
) -> tuple[Schema, dict[str, Any], Origin]:
    """Settings and raw tables. `content` is None for a folder."""
    sheets = _open(path, content, asked.encoding)
    settings, origin = _read_settings(sheets, path, asked)
    raw, origin = with_overrides(settings, replace(origin, decimal=asked.decimal), asked.settings)
    schema = with_chosen_tables(named_schema(raw, origin, asked.columns), asked.tables)
    chosen, spare = _choose(sheets, schema, asked.tables, stated_format(raw, origin))
    sheets.prepare(name for name in chosen.values() if name in sheets.titles)
    for table in schema.tables:
        name = chosen.get(table.name)
        if name is None:
            if table.required:
                guess = _likeliest_sheet(table.name, spare) or (
                    next(iter(spare)) if len(spare) == 1 else "FILE"
                )
                raw[table.name] = InputError(
                    f"{path}, table {table.name}: missing. Name it, as in {_table_flag(table.name, guess)}"
                )
            continue
        key = key_of_table(table, schema, asked, sheets.titles.get(name, Path(name).stem))
        if key in raw:
            raise InputError(f"{origin.setting_places[key]}: {key} is a table, not a setting")
        try:
            inside = name in sheets.titles
            raw[key] = (
                sheets.table(name, table)
                if inside
                else table_at_path(name, table, asked.encoding, list(spare))
            )
        except InputError as error:
            raw[key] = error  # reported together with the faults of the other tables
    return schema, raw, origin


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
        return _Files(path, files, encoding)
    archive = open_zip(content, str(path))
    if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx")
    if is_workbook(archive):
        return _WorkbookSheets(path, Workbook(archive, str(path)))

    def unzip(member: str) -> bytes:
        return b"".join(zip_chunks(archive, member, str(path)))

    files = {
        entry.filename: (entry.file_size, partial(unzip, entry.filename))
        for entry in archive.infolist()
        if not entry.filename.endswith("/") and not is_hidden(entry.filename)
    }
    return _Files(path, files, encoding)


def _read_settings(sheets: Sheets, path: Path, asked: ReadOptions) -> tuple[dict[str, Any], Origin]:
    names = _readable_first(sheets, [name for name, title in sheets.titles.items() if _is_settings(title)])
    if len(names) > 1:
        raise InputError(f"{path}: {listed(names)} each give the settings")
    if not names:
        if any(canonical(key) == "problem" for key in asked.settings):
            return {}, Origin(str(path))
        advice = next(filter(None, map(advice_on_format, sheets.titles)), None)
        if advice and not any(name.lower().endswith(CSV_ENDINGS) for name in sheets.titles):
            raise InputError(f"{path}: {advice}")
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
    for endings in (CSV_ENDINGS, _TEXT_ENDINGS):
        if readable := [
            name for name in names if name == sheets.titles[name] or name.lower().endswith(endings)
        ]:
            return readable
    return names


def _choose(
    sheets: Sheets, schema: Schema, own: Mapping[str, str], version: int
) -> tuple[dict[str, str], dict[str, str]]:
    """The sheet or path of each table, and the titles of the sheets that are left over.

    One that looks meant for a missing table is a fault, not a sheet of notes.
    """
    chosen = {named_table("--table", table, schema).name: _named(sheets, name) for table, name in own.items()}
    titles = {name: title for name, title in sheets.titles.items() if name not in chosen.values()}
    faults = Faults()
    readable = {
        name: title
        for name, title in titles.items()
        if name == title or name.lower().endswith(_TABLE_ENDINGS)
    }
    pricing = readable if version >= USUAL_SINCE else {}
    for finder, candidates in ((find_table, titles), (find_cost_source, pricing)):
        found = {name: table.name for name, title in candidates.items() if (table := finder(title, schema))}
        for table_name in dict.fromkeys(found.values()):
            if table_name not in chosen:
                first, *others = _readable_first(
                    sheets, [name for name in found if found[name] == table_name]
                )
                chosen[table_name] = first
                if others:
                    faults.add(f"{sheets.place(first)}: the table {table_name} is given again in {others[0]}")
    spare = {
        name: title
        for name, title in readable.items()
        if not (
            name in chosen.values() or find_table(title, schema) or is_remark(title) or _is_settings(title)
        )
    }
    missing = [table.name for table in schema.tables if table.name not in chosen]
    for name, title in spare.items():
        meant = [table for table in missing if misspells(title, table)]
        meant = meant or [table for table in missing if paraphrases(title, table)]
        if meant and not name.lower().endswith(".geojson"):  # a map may be a design that we exported
            faults.add(
                f"{sheets.place(name)}: unknown table {shown(title)}; did you mean {meant[0]!r}? "
                f"Then give {_table_flag(meant[0], name)}. If it is only a note, begin its name with #"
            )
        else:
            likely = meant or [table for table in missing if _likeliest_sheet(table, {name: title})]
            hint = f"; {_table_flag(likely[0], name)} reads it" if likely else ""
            warn(
                f"{sheets.place(name)}: not a table of the {schema.problem} problem, so it is not read{hint}"
            )
    faults.raise_any()
    return chosen, spare


def _named(sheets: Sheets, given: str) -> str:
    """The sheet that the user names, in any case and with or without its ending. Else `given` is a path."""
    alike = [
        name
        for name, title in sheets.titles.items()
        if given.casefold() in (title.casefold(), PurePosixPath(name).name.casefold())
    ]
    return given if given in sheets.titles or not alike else _readable_first(sheets, alike)[0]


def _likeliest_sheet(table: str, titles: Mapping[str, str]) -> str | None:
    """One whose title ends in a word for the table's rows, as `eu_warehouses` does."""
    words = [*row_words(table), *(("cost", "distance") if table == "links" else ())]
    endings = tuple(f"_{form}" for word in words for form in (word, f"{word}s", f"{word[:-1]}ies"))
    return next((name for name, title in titles.items() if f"_{canonical(title)}".endswith(endings)), None)


def _table_flag(table: str, name: str) -> str:
    return f"--table {shlex.quote(f'{table}={name}')}"
