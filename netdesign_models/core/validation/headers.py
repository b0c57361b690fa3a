"""A table's header: its columns, its periods, and the headings that look meant for a missing column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from netdesign_models.core.faults import Faults, listed, shown, warn
from netdesign_models.core.raw_tables import RawTable, as_list, is_empty
from netdesign_models.core.schema import Column, Kind, TableSchema
from netdesign_models.core.spelling.headings import column_flag, match_headings
from netdesign_models.core.spelling.names import (
    canonical,
    find_column,
    is_error_value,
    is_marked_as_note,
    is_remark,
    misspells,
    paraphrases,
    period_number,
)
from netdesign_models.core.spelling.numerals import starts_as_number

_COST_WORD = re.compile(r"(^|_)(price|fee|charge|rent|capex|opex)s?(_|$)|costs?(_|$)")
_LENGTH_WORD = re.compile(r"(^|_)(distance|dist|length|km|miles)(_|$)")
_SAMPLE_ROWS = 1000  # enough to guess what a column holds
_IF_A_NOTE = "If it is only a note, begin its name with #"


@dataclass
class Header:
    """Positions in a raw table."""

    known: dict[str, int]
    others: list[int]
    periods: list[int] = field(default_factory=list)  # where each period has a column of its own
    doubts: dict[str, str] = field(default_factory=dict)  # a warning for a heading that may be meant for us


def read_header(
    schema: TableSchema, table: RawTable, ids: Mapping[str, list[str]], faults: Faults, versioned: bool
) -> Header:
    """Match columns. One that is unknown is let be, unless it looks meant for one that the model uses.

    `ids` are those that each referring column may name. A file that is `versioned` may be one that we
    stored with the user's own columns in it, so a heading that is merely likely does not keep it shut.
    """
    known = match_headings(table.header, schema)
    header = Header(known, sorted(set(range(len(table.header))) - set(known.values())))
    _refuse_repeats_and_errors(schema, table, header, faults)
    periodic = next((column for column in schema.columns if column.kind is Kind.PERIODS), None)
    if periodic and periodic.name not in known:
        _take_numbered_periods(table, header, faults)

    explained = set()
    for position in list(header.others):
        name = table.header[position]
        if is_remark(name):
            continue
        misspelt = _misspelt(schema, table, header, position)
        if meant := misspelt or _likely(schema, table, header, position):
            message = f"{table.place}: unknown column {shown(name)}; did you mean {meant!r}? "
            if any(column.name == meant for column in schema.columns):
                message += f"Then give {column_flag(schema.name, meant, name)}. "
            if misspelt or not versioned:
                faults.add(message + _IF_A_NOTE)
                explained.add(meant)
                header.others.remove(position)
            else:
                header.doubts[name] = message + _IF_A_NOTE
    if periodic and periodic.name not in {*known, *explained} and not header.periods:
        _take_named_periods(table, header)

    guessed: set[int] = set()
    for column in schema.columns:
        given = column.name in known or (column is periodic and header.periods and column.heading is None)
        if given or column.name in explained or not table.row_numbers:
            continue
        missing = (
            f"no column {column.name}" if column.heading is None else f"no column {shown(column.heading)}"
        )
        if column.heading is not None or (column.required and not _can_be_derived(column, schema)):
            guess = _best_guess(column, table, [at for at in header.others if at not in guessed], ids)
            guessed.update([] if guess is None else [guess])
            flag = column_flag(schema.name, column.name, "HEADING" if guess is None else table.header[guess])
            faults.add(
                f"{table.place}: {missing}; the columns are {listed(table.header)}. Name it, as in {flag}"
            )
    return header


def _can_be_derived(column: Column, schema: TableSchema) -> bool:
    """Links can be named for their ends, and measured between them."""
    return schema.of_pairs and (column.kind is Kind.ID or column.name == "length")


def _refuse_repeats_and_errors(schema: TableSchema, table: RawTable, header: Header, faults: Faults) -> None:
    for position in list(header.others):
        name = table.header[position]
        column = find_column(name, schema.columns)
        if column and column.heading is None:
            first = table.header[header.known[column.name]]
            faults.add(f"{table.place}: {shown(first)} and {shown(name)} both give the column {column.name}")
        elif is_error_value(name) and schema.format > 1:  # format 1 kept it as a note, and stored it
            faults.add(f"{table.place}: the heading {name} is a spreadsheet's error value; type it again")
        else:
            continue
        header.others.remove(position)


def _take_numbered_periods(table: RawTable, header: Header, faults: Faults) -> None:
    families: dict[str, dict[int, int]] = {}  # by the word before the number, so that `p95` is no period 95
    for position in header.others:
        if (number := period_number(table.header[position])) is not None:
            family = families.setdefault(_stem(table.header[position]), {})
            if family.setdefault(number, position) != position:
                faults.add(f"{table.place}: period {number} has two columns")
    if families:
        stem = max(families, key=lambda stem: (stem.startswith(("value", "period")), len(families[stem])))
        _take(header, [position for _, position in sorted(families[stem].items())])


def _stem(heading: str) -> str:
    return canonical(heading).rstrip("0123456789_")


def _take(header: Header, periods: list[int]) -> None:
    header.periods = periods
    header.others = sorted(set(header.others) - set(periods))


def _take_named_periods(table: RawTable, header: Header) -> None:
    """Periods may have any names, such as `morning` or dates, if no column is numbered."""
    if {"source", "target"} <= header.known.keys():  # or else one of the other columns is an end
        named = [at for at in header.others if table.header[at].strip() and not is_remark(table.header[at])]
        _take(header, [at for at in named if any(map(starts_as_number, as_list(table.columns[at])))])
    if header.periods:
        warn(f"{table.place}: {listed([table.header[at] for at in header.periods])} are read as the periods")


def _misspelt(schema: TableSchema, table: RawTable, header: Header, position: int) -> str | None:
    """The column, or the period, whose name this heading nearly is."""
    name = table.header[position]
    stem = _stem(table.header[header.periods[0]]) if header.periods else ""
    if misspells(_stem(name), stem):
        return f"{stem}_{canonical(name).removeprefix(_stem(name)).lstrip('_') or len(header.periods) + 1}"
    columns = [
        column
        for column in schema.columns
        if column.heading is None and not (header.periods and column.kind is Kind.PERIODS)
    ]
    for column in columns:
        if any(misspells(name, known) for known in (column.name, *column.aliases) if len(known) > 2):
            if column.name not in header.known:
                return column.name
            both = (as_list(table.columns[at]) for at in (position, header.known[column.name]))
            if any(is_empty(proper) and not is_empty(stray) for stray, proper in zip(*both, strict=True)):
                return column.name
    absent = (
        column.name
        for column in columns
        if column.name not in header.known and column.name not in schema.cost_sources
    )
    return next((known for known in absent if paraphrases(name, known)), None)


def _likely(schema: TableSchema, table: RawTable, header: Header, position: int) -> str | None:
    """The absent cost or length that numbers under a heading such as `annual_rent` may be."""
    name = canonical(table.header[position])
    absent = [column for column in schema.columns if column.name not in header.known and not column.heading]
    if name == "weight" and schema.priced and not any(schema.column(known).is_cost for known in header.known):
        candidates = [str(schema.matrix)]  # as lists of edges call their one number
    elif _COST_WORD.search(name):
        candidates = [column.name for column in absent if column.is_cost]
    elif _LENGTH_WORD.search(name):
        candidates = [column.name for column in absent if column.name == "length"]
    else:
        return None
    if not any(map(starts_as_number, as_list(table.columns[position][:_SAMPLE_ROWS]))):
        return None
    return max(candidates, key=lambda known: _likeness(name, known), default=None)


def _best_guess(column: Column, table: RawTable, free: list[int], ids: Mapping[str, list[str]]) -> int | None:
    """The position of the unused column whose cells, and then whose heading, suit `column` best."""
    known = set(ids.get(column.name, ()))

    def suitability(at: int) -> float:
        cells = as_list(table.columns[at][:_SAMPLE_ROWS])
        texts = [str(cell).strip() for cell in cells]
        if column.kind is Kind.ID:
            return len(set(texts)) / len(texts)
        if column.refers:
            return sum(text in known for text in texts) / len(texts)
        return 1.0 if column.kind is Kind.TEXT else sum(map(starts_as_number, cells)) / len(cells)

    def named_alike(at: int) -> float:
        likeness = _likeness(canonical(table.header[at]), canonical(column.heading or column.name))
        return likeness if likeness >= 0.5 or column.name in canonical(table.header[at]).split("_") else 0.0

    named = [at for at in free if table.header[at].strip() and not is_marked_as_note(table.header[at])]
    suitable = [at for at in named if suitability(at)]
    return max(suitable, key=lambda at: (suitability(at), named_alike(at)), default=None)


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
