"""Rules between rows and between tables: unique ids, known ids, and pairs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools
from netdesign_models.core.faults import Faults, shown, warn
from netdesign_models.core.limits import MOST_PLACE_PAIRS
from netdesign_models.core.raw_tables import RawTable
from netdesign_models.core.schema import Column, Kind, TableSchema

MOST_SUGGESTED_FROM = 20_000  # finding the nearest id takes time
_NUMERAL = re.compile(r"[0-9]+(\.[0-9]+)?")


@dataclass(frozen=True)
class Draft:
    """A table whose cells have been read. Those at fault are None or a harmless number."""

    schema: TableSchema
    raw: RawTable
    columns: dict[str, Any]
    extras: dict[str, list[Any]]
    positions: dict[str, int]  # in `raw`, of the columns that were given
    stated: dict[str, Bools] = field(default_factory=dict)


def ids_of(column: Column, drafts: Mapping[str, Draft]) -> list[str]:
    """The ids that a column may name."""
    tables = (drafts[name].columns["id"] for name in column.refers if name in drafts)
    return [name for name in chain.from_iterable(tables) if name is not None]


def unknown_id(name: str, column: Column, known: list[str]) -> str:
    message = f"unknown id {shown(name)}, not in {' or '.join(column.refers)}"
    alike = [other for other in known if other.casefold().lstrip("0") == name.casefold().lstrip("0")]
    nearest = alike or get_close_matches(name[:200], known[:MOST_SUGGESTED_FROM], n=1)
    return f"{message}; did you mean {shown(nearest[0])}?" if nearest else message


def restore_zeros(names: list[Any], cells: Any, known: list[str]) -> list[Any]:
    """Spreadsheets store a typed `007` as 7, and `1.10` as 1.1. Take that for the one id that it can be."""
    padded: dict[str, str | None] = {}
    for name in known:
        if (number := _without_zeros(name)) != name:
            padded[number] = None if number in padded else name
    if not padded:
        return names
    exact = set(known)
    return [
        name if isinstance(cell, str) or name in exact else padded.get(name) or name
        for name, cell in zip(names, cells, strict=True)
    ]


def _without_zeros(name: str) -> str:
    if "0" not in (name[0], name[-1]) or not _NUMERAL.fullmatch(name):
        return name
    whole, _, fraction = name.partition(".")
    return f"{whole.lstrip('0') or 0}.{fraction}".rstrip("0").removesuffix(".")


def reversed_rows(place: str, ends: list[list[Any]], known: list[list[str]]) -> Bools:
    """The links that are written from their target to their source. Both lists have the sources first."""
    sources, targets = ({*ids, *map(_without_zeros, ids)} for ids in known)
    starts, stops = set(ends[0]), set(ends[1])
    if starts <= sources and stops <= targets:
        return np.zeros(len(ends[0]), dtype=bool)
    if sources.isdisjoint(targets):
        pairs = zip(*ends, strict=True)
        return np.array([(u in targets) + (v in sources) > (u in sources) + (v in targets) for u, v in pairs])
    backwards = starts <= targets and stops <= sources  # where ids are shared, no single row can tell
    if backwards:
        warn(f"{place}: its ids fit only with source and target exchanged, so it is read that way")
    return np.full(len(ends[0]), backwards)


def check_ids(draft: Draft, drafts: Mapping[str, Draft], faults: Faults) -> None:
    ids = draft.columns["id"]
    faults.add_each(
        _repeats(ids),
        lambda rows: (
            f"{draft.raw.where(rows[1], 'id')}: duplicate id {shown(ids[rows[1]])}, "
            f"first in row {draft.raw.row_numbers[rows[0]]}"
        ),
    )
    taken = {
        name: table
        for table in draft.schema.distinct_from
        if table in drafts
        for name in drafts[table].columns["id"]
    }
    faults.add_each(
        [row for row, name in enumerate(ids) if name is not None and name in taken],
        lambda row: (
            f"{draft.raw.where(row, 'id')}: duplicate id {shown(ids[row])}, also in {taken[ids[row]]}"
        ),
    )


def check_references(draft: Draft, column: Column, known: list[str], faults: Faults) -> None:
    cells = draft.columns[column.name]
    single = column.kind is Kind.TEXT
    unknown_ones = set(cells if single else chain.from_iterable(filter(None, cells))) - {None, *known}
    if unknown_ones:
        named = (
            (row, name) for row, cell in enumerate(cells) for name in ((cell,) if single else cell or ())
        )
        faults.add_each(
            [(row, name) for row, name in named if name in unknown_ones],
            lambda case: f"{draft.raw.where(case[0], column.name)}: {unknown_id(case[1], column, known)}",
        )


def check_pairs(draft: Draft, drafts: Mapping[str, Draft], faults: Faults) -> None:
    sources, targets = draft.columns["source"], draft.columns["target"]
    counts = [len(ids_of(draft.schema.column(end), drafts)) for end in ("source", "target")]
    if counts[0] * counts[1] > MOST_PLACE_PAIRS:
        faults.add(
            f"{draft.raw.place}: {counts[0]:,} possible sources and {counts[1]:,} possible targets; "
            f"the limit on their product is {MOST_PLACE_PAIRS:,}"
        )
    pairs = [(u, v) if u and v else None for u, v in zip(sources, targets, strict=True)]
    if not draft.schema.two_kinds:
        faults.add_each(
            [row for row, pair in enumerate(pairs) if pair and pair[0] == pair[1]],
            lambda row: (
                f"{draft.raw.where(row, 'target')}: a self-loop, from {shown(sources[row])} to itself"
            ),
        )
    if not draft.schema.directed:
        pairs = [pair and (pair if pair[0] < pair[1] else (pair[1], pair[0])) for pair in pairs]
    if not draft.schema.repeats:
        ids = draft.columns.get("id")  # which tell parallel links apart
        faults.add_each(
            _repeats(
                [pair and (pair, name) for pair, name in zip(pairs, ids, strict=True)] if ids else pairs
            ),
            lambda rows: (
                f"{draft.raw.where(rows[1])}: duplicate pair {shown(sources[rows[1]])} and "
                f"{shown(targets[rows[1]])}, first in row {draft.raw.row_numbers[rows[0]]}"
                + ("; give parallel links different ids" if "id" in draft.positions else "")
            ),
        )


def _repeats(keys: list[Any]) -> list[tuple[int, int]]:
    """The first row and a later row of each key that comes again."""
    if len(set(keys)) == len(keys):
        return []
    first: dict[Any, int] = {}
    return [(first[key], row) for row, key in enumerate(keys) if key and first.setdefault(key, row) != row]
