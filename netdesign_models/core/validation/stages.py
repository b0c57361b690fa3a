"""The validation of a whole instance: its settings, then each table, then what joins the tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import Faults, shown
from netdesign_models.core.raw_tables import Origin, RawMatrix, RawTable, as_list, as_raw
from netdesign_models.core.schema import COMMON, FORMAT, Kind, Schema, TableSchema
from netdesign_models.core.spelling.headings import match_headings
from netdesign_models.core.spelling.names import (
    canonical,
    find_column,
    find_cost_source,
    find_table,
    is_remark,
    period_number,
)
from netdesign_models.core.spelling.numerals import Evidence, Notation
from netdesign_models.core.tables import Table, Tables
from netdesign_models.core.validation.columns import NUMERIC
from netdesign_models.core.validation.costs import settle_costs
from netdesign_models.core.validation.drafts import read_draft
from netdesign_models.core.validation.extras import kept
from netdesign_models.core.validation.matrices import unfold
from netdesign_models.core.validation.relations import (
    Draft,
    check_ids,
    check_pairs,
    check_references,
    ids_of,
)
from netdesign_models.core.validation.settings import read_setting, read_version


class Validation:
    def __init__(self, schema: Schema, origin: Origin) -> None:
        self.schema = schema
        self.origin = origin
        self.faults = Faults()
        self.format = FORMAT
        self.given_settings: dict[str, Any] = {}
        self.setting_places: dict[str, str] = {}
        self.given_tables: dict[str, RawTable | RawMatrix] = {}
        self.matrix_columns: dict[str, str | None] = {}  # what a table gives if it is a matrix
        self.notes: dict[str, Any] = {}
        self.drafts: dict[str, Draft] = {}
        self.unreadable: set[str] = set()  # tables whose ids are not known, so that no one is blamed for them
        self.evidence = cache(self._evidence)

    def run(self, raw: Mapping[str, Any]) -> Tables:
        if not isinstance(raw, Mapping):
            raise InputError(f"expected a mapping of settings and tables, found {shown(raw)}")
        for key, value in raw.items():
            self._sort(key, value)
        self.format = read_version(self.given_settings.get("format"), self._setting_place("format"))
        settings = self._read_settings()
        for table in sorted(self.schema.tables, key=lambda table: table.of_pairs):  # matrices need the ids
            self._read_table(table.under(settings).in_format(self.format))
        for draft in self.drafts.values():
            self._check_relations(draft)
        self.faults.raise_any()
        settle_costs(self.drafts, settings)
        tables = {
            table.name: Table(table.name, read.columns, read.extras, read.stated)
            for table in self.schema.tables
            if (read := self.drafts.get(table.name))
        }
        name = settings["name"] or self.schema.problem
        own = {column.name: settings[column.name] for column in self.schema.settings}
        return Tables(self.schema.problem, name, own, tables, self.notes, self.format)

    def _sort(self, key: str, value: Any) -> None:
        """File one entry as a setting, a table or a note."""
        place = self.origin.setting_places.get(key)
        if setting := find_column(key, (*COMMON, *self.schema.settings)):
            if setting.name in self.given_settings:
                self.faults.add(f"{self._setting_place(setting.name)}: given twice")
            self.given_settings[setting.name] = value
            if place:
                self.setting_places[setting.name] = place
        elif not place and (table := find_table(key, self.schema) or find_cost_source(key, self.schema)):
            self.matrix_columns[table.name] = table.matrix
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
            if any(column.heading for column in schema.columns) and schema.name not in self.unreadable:
                self.faults.add(f"{self.origin.at('--column')}: there is no table {schema.name}")
            if schema.required and schema.name not in self.unreadable:
                self._give_up(schema, InputError(f"{self.origin.at(f'table {schema.name}')}: missing"))
            return
        notation = self._notation(schema.name)
        faults_before = len(self.faults)
        if isinstance(given, RawMatrix):
            if any(self.unreadable.intersection(column.refers) for column in schema.columns):
                return
            try:
                given = unfold(
                    replace(schema, matrix=self.matrix_columns[schema.name]),
                    given,
                    self.drafts,
                    notation,
                    self.faults,
                )
            except InputError as error:
                self._give_up(schema, error)
                return
        if not given.row_numbers and not schema.may_be_empty and len(self.faults) == faults_before:
            if schema.required:
                self._give_up(schema, InputError(f"{given.place}: no rows"))
                return
            if not schema.of_pairs:  # an empty list of links says something; an empty catalogue does not
                return
        self.drafts[schema.name] = draft = read_draft(
            schema, given, self.drafts, notation, self.faults, "format" in self.given_settings
        )
        if given.row_numbers and not any(draft.columns.get("id", [True])):
            self.unreadable.add(schema.name)

    def _give_up(self, table: TableSchema, error: InputError) -> None:
        self.faults.add_each(error.faults, str)
        self.unreadable.add(table.name)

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
            schema = self.schema.table(name).in_format(self.format)
            found = match_headings(given.header, schema)
            numeric = {at for column, at in found.items() if schema.column(column).kind in NUMERIC}
            columns = [
                cells
                for at, cells in enumerate(given.columns)
                if at in numeric or period_number(given.header[at]) is not None
            ]
        texts = (cell for cells in columns for cell in as_list(cells) if isinstance(cell, str))
        return Evidence.of("\n".join(texts))
