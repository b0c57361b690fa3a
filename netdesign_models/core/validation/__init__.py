"""From a user's settings and tables to checked `Tables`, by a problem's `Schema`.

All readers end here, so a rule and its message are written once. The work is done a column at a time.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import Faults, shown
from netdesign_models.core.raw_tables import Complain, Origin, RawMatrix, RawTable, as_list, as_raw
from netdesign_models.core.schema import Kind, Schema, TableSchema
from netdesign_models.core.spelling.names import canonical, find_column, find_table, is_remark, period_number
from netdesign_models.core.spelling.numerals import Evidence, Notation
from netdesign_models.core.tables import Table, Tables
from netdesign_models.core.validation.columns import NUMERIC, absent_column, read_column
from netdesign_models.core.validation.extras import kept, read_extras, warn_of_unused
from netdesign_models.core.validation.headers import read_header
from netdesign_models.core.validation.matrices import unfold
from netdesign_models.core.validation.number_columns import read_numbers
from netdesign_models.core.validation.relations import (
    Draft,
    check_ids,
    check_pairs,
    check_references,
    ids_of,
    restore_zeros,
)
from netdesign_models.core.validation.settings import COMMON, check_version, read_setting


def validate(schema: Schema, raw: Mapping[str, Any], origin: Origin | None = None) -> Tables:
    """Check settings and tables, laid out as in a JSON file, and raise all their faults in one `InputError`.

    A table is a list of records or a dict of columns, or a matrix where its schema allows one.
    """
    return _Validation(schema, origin or Origin()).run(raw)


class _Validation:
    def __init__(self, schema: Schema, origin: Origin) -> None:
        self.schema = schema
        self.origin = origin
        self.faults = Faults()
        self.given_settings: dict[str, Any] = {}
        self.setting_places: dict[str, str] = {}
        self.given_tables: dict[str, RawTable | RawMatrix] = {}
        self.notes: dict[str, Any] = {}
        self.drafts: dict[str, Draft] = {}
        self.unreadable: set[str] = set()  # tables whose ids are not known, so that no one is blamed for them
        self.evidence = cache(self._evidence)

    def run(self, raw: Mapping[str, Any]) -> Tables:
        if not isinstance(raw, Mapping):
            raise InputError(f"expected a mapping of settings and tables, found {shown(raw)}")
        for key, value in raw.items():
            self._sort(key, value)
        check_version(self.given_settings, self._setting_place("format"))
        settings = self._read_settings()
        for table in sorted(self.schema.tables, key=lambda table: table.of_pairs):  # matrices need the ids
            self._read_table(table)
        for draft in self.drafts.values():
            self._check_relations(draft)
        self.faults.raise_any()
        tables = {
            table.name: Table(table.name, read.columns, read.extras)
            for table in self.schema.tables
            if (read := self.drafts.get(table.name))
        }
        name = settings["name"] or self.schema.problem
        own = {column.name: settings[column.name] for column in self.schema.settings}
        return Tables(self.schema.problem, name, own, tables, self.notes)

    def _sort(self, key: str, value: Any) -> None:
        """File one entry as a setting, a table or a note."""
        place = self.origin.setting_places.get(key)
        if setting := find_column(key, (*COMMON, *self.schema.settings)):
            if setting.name in self.given_settings:
                self.faults.add(f"{self._setting_place(setting.name)}: given twice")
            self.given_settings[setting.name] = value
            if place:
                self.setting_places[setting.name] = place
        elif not place and (table := find_table(key, self.schema)):
            if table.name in self.given_tables:
                self.faults.add(f"{self.given_tables[table.name].place}: given again as {shown(key)}")
            try:
                if value is not None:
                    self.given_tables[table.name] = as_raw(value, self.origin.at(f"table {table.name}"))
            except InputError as error:
                self._give_up(table, error)
        elif is_remark(key):
            self.notes[str(key)] = kept(value)
        else:
            names = [column.name for column in (*COMMON, *self.schema.settings)]
            tables = [] if place else [table.name for table in self.schema.tables]
            kind = "table" if isinstance(value, list | dict | RawTable) else "setting"
            message = unknown(kind, str(key)[:60], names + tables)
            if "did you mean" not in message and place != "--set":
                message += ". If it is only a note, begin its name with #"
            self.faults.add(f"{place or self.origin.file}: {message}".removeprefix(": "))

    def _setting_place(self, name: str) -> str:
        place = self.setting_places.get(name)
        return f"{place}, setting {name}" if place else self.origin.at(f"setting {name}")

    def _read_settings(self) -> dict[str, Any]:
        notation = self._notation(None)
        settings = {
            column.name: read_setting(
                column,
                self.given_settings.get(column.name),
                self._setting_place(column.name),
                notation,
                self.faults,
            )
            for column in (*COMMON, *self.schema.settings)
        }
        if settings["problem"] and canonical(settings["problem"]) != self.schema.problem:
            place = self._setting_place("problem")
            raise InputError(f"{place}: expected {self.schema.problem}, found {shown(settings['problem'])}")
        return settings

    def _read_table(self, schema: TableSchema) -> None:
        given = self.given_tables.get(schema.name)
        if given is None:
            if schema.required and schema.name not in self.unreadable:
                self._give_up(schema, InputError(f"{self.origin.at(f'table {schema.name}')}: missing"))
            return
        notation = self._notation(schema.name)
        faults_before = len(self.faults)
        if isinstance(given, RawMatrix):
            if any(self.unreadable.intersection(column.refers) for column in schema.columns):
                return
            try:
                given = unfold(schema, given, self.drafts, notation, self.faults)
            except InputError as error:
                self._give_up(schema, error)
                return
        if not given.row_numbers and not schema.may_be_empty and len(self.faults) == faults_before:
            if schema.required:
                self._give_up(schema, InputError(f"{given.place}: no rows"))
                return
            if not schema.of_pairs:  # an empty list of links says something; an empty catalogue does not
                return
        self.drafts[schema.name] = draft = self._read_cells(schema, given, notation)
        if given.row_numbers and not any(draft.columns.get("id", [True])):
            self.unreadable.add(schema.name)

    def _give_up(self, table: TableSchema, error: InputError) -> None:
        self.faults.add_each(error.faults, str)
        self.unreadable.add(table.name)

    def _read_cells(self, schema: TableSchema, table: RawTable, notation: Notation) -> Draft:
        def complainer(position: int) -> Complain:
            def complain(rows: Sequence[int], say: Callable[[int], str]) -> None:
                heading = " ".join(table.header[position].split())[:60]
                self.faults.add_each(rows, lambda row: f"{table.where(row, heading)}: {say(row)}")

            return complain

        header = read_header(schema, table, self.faults)
        columns = {}
        for column in schema.columns:
            if (at := header.known.get(column.name)) is not None:
                columns[column.name] = read_column(column, table.columns[at], notation, complainer(at))
                if column.refers and column.kind is Kind.TEXT:
                    known = ids_of(column, self.drafts)
                    columns[column.name] = restore_zeros(columns[column.name], table.columns[at], known)
            elif column.kind is Kind.PERIODS and header.periods:
                period = replace(column, required=True)
                columns[column.name] = np.column_stack(
                    [
                        read_numbers(period, table.columns[at], notation, complainer(at))
                        for at in header.periods
                    ]
                )
            else:
                columns[column.name] = absent_column(column, len(table.row_numbers))
        extras = read_extras(table, header.others, notation)
        warn_of_unused(schema, table.place, header, extras)
        return Draft(schema, table, columns, extras)

    def _check_relations(self, draft: Draft) -> None:
        if "id" in draft.columns and any(column.kind is Kind.ID for column in draft.schema.columns):
            check_ids(draft, self.drafts, self.faults)
        for column in draft.schema.columns:
            if column.refers and not self.unreadable.intersection(column.refers):
                check_references(draft, column, ids_of(column, self.drafts), self.faults)
        if draft.schema.of_pairs:
            check_pairs(draft, self.drafts, self.faults)

    def _notation(self, table: str | None) -> Notation:
        """A table's own numbers settle how it writes them. Failing that, those of the whole instance do."""

        def evidence() -> Evidence:
            own = self.evidence(table) if table else Evidence.of("")
            if own.decimal or own.grouping:
                return own
            every = [self.evidence(name) for name in self.given_tables]
            return Evidence(
                frozenset().union(*(seen.decimal for seen in every)),
                frozenset().union(*(seen.grouping for seen in every)),
            )

        return Notation(
            self.origin.decimal, table is not None and self.given_tables[table].separator == ";", evidence
        )

    def _evidence(self, name: str) -> Evidence:
        given = self.given_tables[name]
        if isinstance(given, RawMatrix):
            columns = [given.cells]
        else:
            numeric = [column for column in self.schema.table(name).columns if column.kind in NUMERIC]
            columns = [
                cells
                for heading, cells in zip(given.header, given.columns, strict=True)
                if find_column(heading, numeric) or period_number(heading) is not None
            ]
        texts = (cell for cells in columns for cell in as_list(cells) if isinstance(cell, str))
        return Evidence.of("\n".join(texts))
