"""Which of a user's columns is which column of the schema."""

from dataclasses import dataclass, field
from typing import Any

from netdesign_models.core.faults import Faults, listed, shown, warn
from netdesign_models.core.raw_tables import RawTable, as_list, is_empty
from netdesign_models.core.schema import Column, Kind, TableSchema
from netdesign_models.core.spelling.names import (
    canonical,
    find_column,
    is_remark,
    misspells,
    paraphrases,
    period_number,
)


@dataclass
class Header:
    """Positions in a raw table."""

    known: dict[str, int] = field(default_factory=dict)
    periods: list[int] = field(default_factory=list)  # where each period has a column of its own
    others: list[int] = field(default_factory=list)


def read_header(schema: TableSchema, table: RawTable, faults: Faults) -> Header:
    """Match columns. One that is unknown is let be, unless it looks meant for one that the model uses."""
    header = Header()
    for position, name in enumerate(table.header):
        column = find_column(name, schema.columns)
        if column is None:
            header.others.append(position)
        elif header.known.setdefault(column.name, position) != position:
            first = table.header[header.known[column.name]]
            faults.add(f"{table.place}: {shown(first)} and {shown(name)} both give the column {column.name}")

    periodic = next((column for column in schema.columns if column.kind is Kind.PERIODS), None)
    if periodic:
        _take_numbered_periods(periodic, table, header, faults)
    explained = _refuse_misspellings(schema, table, header, faults)
    if periodic and periodic.name not in {*header.known, *explained} and not header.periods:
        _take_named_periods(table, header)

    for column in schema.columns:
        given = column.name in header.known or (column is periodic and header.periods)
        if column.required and not given and column.name not in explained and table.row_numbers:
            faults.add(f"{table.place}: no column {column.name}; the columns are {listed(table.header)}")
    return header


def _take_numbered_periods(periodic: Column, table: RawTable, header: Header, faults: Faults) -> None:
    if periodic.name in header.known:
        return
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
    named = [at for at in header.others if table.header[at].strip() and not is_remark(table.header[at])]
    _take(header, [at for at in named if any(map(starts_as_number, as_list(table.columns[at])))])
    if header.periods:
        warn(f"{table.place}: {listed([table.header[at] for at in header.periods])} are read as the periods")


def starts_as_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and cell.strip()[:1].isdigit())


def _refuse_misspellings(schema: TableSchema, table: RawTable, header: Header, faults: Faults) -> set[str]:
    """Returns the columns that a fault already speaks of."""
    explained = set()
    for position in list(header.others):
        name = table.header[position]
        if not is_remark(name) and (meant := _meant(schema, table, header, position)):
            faults.add(
                f"{table.place}: unknown column {shown(name)}; did you mean {meant!r}? "
                "If it is only a note, begin its name with #"
            )
            explained.add(meant)
            header.others.remove(position)
    return explained


def _meant(schema: TableSchema, table: RawTable, header: Header, position: int) -> str | None:
    name = table.header[position]
    stem = _stem(table.header[header.periods[0]]) if header.periods else ""
    if misspells(_stem(name), stem):
        return f"{stem}_{canonical(name).removeprefix(_stem(name)).lstrip('_') or len(header.periods) + 1}"
    columns = [column for column in schema.columns if not (header.periods and column.kind is Kind.PERIODS)]
    for column in columns:
        if any(misspells(name, known) for known in (column.name, *column.aliases) if len(known) > 2):
            if column.name not in header.known:
                return column.name
            both = (as_list(table.columns[at]) for at in (position, header.known[column.name]))
            if any(is_empty(proper) and not is_empty(stray) for stray, proper in zip(*both, strict=True)):
                return column.name
    absent = (column.name for column in columns if column.name not in header.known)
    return next((known for known in absent if paraphrases(name, known)), None)
