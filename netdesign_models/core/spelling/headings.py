"""Which of a user's headings stands for which column of a schema."""

import shlex
from collections.abc import Iterable, Sequence
from functools import cache

from netdesign_models.core.schema import USUAL_SINCE, Column, Kind, TableSchema
from netdesign_models.core.spelling.names import canonical, find_column, is_marked_as_note, period_number

# What planners call one row of a table.
_ROW_WORDS = {
    "terminals": "terminal customer client store demand_point user subscriber",
    "sites": "site warehouse facility depot plant dc distribution_center candidate",
    "users": "user customer client subscriber terminal",
    "nodes": "node city site pop router location",
    "links": "link edge arc lane route connection",
    "demands": "demand traffic flow",
    "channels": "channel cable line",
}
_UNITS = ("km", "m", "mi", "miles")
_USUAL = {
    "source": "origin src tail start node_a node_1 from_node from_city source_node",
    "target": "destination dst head end node_b node_2 to_node to_city target_node",
    "fixed_cost": "fixed_costs fixed_charge opening_cost open_cost setup_cost installation_cost build_cost",
    "unit_cost": "cost_per_unit per_unit_cost variable_cost unit_price",
    "cost": "price link_cost connection_cost assignment_cost",
    "cost_per_length": " ".join(f"cost_per_{unit}" for unit in ("km", "m", "mile")),
    "length": " ".join(
        ["distance", "dist", "km", *(f"{word}_{unit}" for word in ("distance", "length") for unit in _UNITS)]
    ),
    "demand": "traffic volume quantity",
    "value": "demand traffic volume amount",
    "x": "x_coord x_coordinate easting",
    "y": "y_coord y_coordinate northing",
}


def row_words(table: str) -> list[str]:
    return _ROW_WORDS.get(table, table.removesuffix("s")).split()


def match_headings(headings: Sequence[object], table: TableSchema) -> dict[str, int]:
    """The position of each column that is there.

    A heading that the user chose comes first, then the column's own name. A usual heading, such as
    `warehouse_id`, counts only where the column has neither. In an older format it is the user's own column,
    unless the table cannot be read without it.
    """
    found: dict[str, int] = {}
    for column in table.columns:
        if column.heading is not None and (at := _position(column.heading, headings)) is not None:
            found[column.name] = at
    others = [column for column in table.columns if column.heading is None and table.has(column)]
    free: dict[str, int] = {}
    for at, heading in enumerate(headings):
        if at not in found.values() and not is_marked_as_note(heading):
            if named := find_column(heading, others):
                found.setdefault(named.name, at)
            else:
                free.setdefault(_squeezed(heading), at)
    for column in others:
        has_place = column.name in ("x", "y") and "lon" in found
        if column.name not in found and not has_place and (table.format >= USUAL_SINCE or column.required):
            usual = next((word for word in _usual_headings(column, table) if word in free), None)
            if usual:
                found[column.name] = free.pop(usual)
    return found


def count_headings(row: Sequence[object], table: TableSchema) -> int:
    """How many of the table's columns a row names, which tells a header from a title or from data."""
    texts = [cell for cell in row[:100] if isinstance(cell, str)]
    periodic = any(column.kind is Kind.PERIODS for column in table.columns)
    periods = {
        text
        for text in texts
        if periodic and canonical(text).startswith(("value", "period")) and period_number(text) is not None
    }
    return len(match_headings(texts, table)) + len(periods)


def heads_matrix(header: Sequence[object], row_labels: Iterable[object], table: TableSchema) -> bool:
    """Whether a header is a matrix's labels. Places may be named like usual headings: `start`, `end`."""
    if not table.matrix or any(column.heading for column in table.columns):
        return False
    labels = {label for label in row_labels if isinstance(label, str)}
    headings = [cell for cell in header if cell not in labels or find_column(cell, table.columns)]
    return count_headings(headings, table) < 2


def column_flag(table: str, column: str, heading: object) -> str:
    """The words of a command line that give a column this heading."""
    return f"--column {shlex.quote(f'{table}.{column}={str(heading)[:60]}')}"


def _position(chosen: str, headings: Sequence[object]) -> int | None:
    """`Cost (EUR)` and `Cost (USD)` are spelt alike, so the exact heading comes first."""
    exact = [at for at, heading in enumerate(headings) if str(heading).strip() == chosen]
    alike = [at for at, heading in enumerate(headings) if _squeezed(heading) == _squeezed(chosen)]
    return next(iter(exact or (alike if len(alike) == 1 and _squeezed(chosen) else [])), None)


def _squeezed(heading: object) -> str:
    return canonical(heading).replace("_", "")


@cache
def _usual_headings(column: Column, table: TableSchema) -> list[str]:
    """The likeliest first."""
    if column.kind is Kind.ID:
        words = [*_identifiers(table.name), "identifier", "code", "name", "label"] if column.required else []
    elif column.name in ("source", "target"):
        words = _identifiers(column.refers[0]) if table.two_kinds else []
        stems = [column.name, *column.aliases, *_USUAL[column.name].split()]
        words += [stem + ending for stem in stems for ending in ("", "_id")]
    else:
        words = _USUAL.get(column.name, "").split() if column.kind in (Kind.AMOUNT, Kind.NUMBER) else []
    return list(map(_squeezed, words))


def _identifiers(table: str) -> list[str]:
    return [word + ending for ending in ("_id", "_code", "_no", "", "_name") for word in row_words(table)]
