"""The costs of links that state none, and the warnings that keep anything from being free unnoticed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import listed, shown, warn
from netdesign_models.core.limits import LARGEST_NUMBER
from netdesign_models.core.places import lengths_between
from netdesign_models.core.raw_tables import RawTable, as_list, is_empty
from netdesign_models.core.schema import PLACE, PRICE_BY_COORDINATES, Column, TableSchema
from netdesign_models.core.spelling.headings import match_headings
from netdesign_models.core.validation.relations import Draft, ids_of


def without_spare_columns(schema: TableSchema, table: RawTable) -> TableSchema:
    """The columns of later formats, and `cost_sources` that no link needs, stay the user's own."""
    schema = replace(schema, columns=tuple(filter(schema.has, schema.columns)))
    if not schema.priced:
        return schema
    found = match_headings(table.header, schema)
    costs = [column.name for column in schema.columns if column.is_cost and column.name in found]

    def covered(names: list[str]) -> bool:
        blanks = [_empty_cells(table.columns[found[name]]) for name in names]
        return bool(blanks) and not np.logical_and.reduce(blanks).any()

    if schema.matrix is not None and schema.matrix in costs and covered([schema.matrix]):
        spare = schema.cost_sources
    else:
        spare = ("length",) if covered(costs) else ()
    return replace(schema, columns=tuple(column for column in schema.columns if column.name not in spare))


def _empty_cells(cells: Any) -> Bools:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return np.zeros(len(cells), dtype=bool)
    return np.fromiter(map(is_empty, as_list(cells)), bool, len(cells))


def _filled(draft: Draft, column: Column) -> Bools:
    """Which cells of a column of numbers the user filled."""
    if column.name not in draft.positions:
        return np.zeros(len(draft.raw.row_numbers), dtype=bool)
    filled: Bools = draft.columns[column.name] != column.default
    cells = draft.raw.columns[draft.positions[column.name]]
    doubtful = np.flatnonzero(~filled)
    filled[doubtful] = [not is_empty(cells[row]) for row in doubtful.tolist()]
    return filled


def settle_costs(drafts: Mapping[str, Draft], settings: Mapping[str, Any]) -> None:
    """Fill in the costs and lengths that follow from other data, and name what is left free."""
    for draft in drafts.values():
        if draft.raw.row_numbers:
            settled = _price_links(draft, drafts, settings) if draft.schema.priced else None
            _measure_links(draft, drafts)
            _warn_of_empty_cells(draft, settled)
            _warn_of_no_capacity(draft)
    _warn_of_no_costs(list(drafts.values()))


def _warn_of_no_costs(drafts: list[Draft]) -> None:
    if any(column.name in draft.positions for draft in drafts for column in _costs(draft.schema)):
        return
    for draft in drafts:
        names = [column.name for column in _costs(draft.schema)]
        if "cost_per_length" in names and draft.raw.row_numbers:  # the catalogue that prices all links
            warn(f"{draft.raw.place}: no column {' or '.join(names)}, nor any other cost, so all is free")


def _costs(schema: TableSchema) -> list[Column]:
    return [column for column in schema.columns if column.is_cost]


def _price_links(links: Draft, drafts: Mapping[str, Draft], settings: Mapping[str, Any]) -> dict[str, Bools]:
    """Price each link by its parts, else its length, else its coordinates.

    Returns, for each cost column, the rows in which an empty cell needs no further word.
    """
    schema, columns = links.schema, links.columns
    filled = {column.name: _filled(links, column) for column in _costs(schema)}
    cost = columns[str(schema.matrix)]
    costless = ~np.logical_or.reduce(list(filled.values()))

    by_parts = np.zeros(len(cost), dtype=bool)
    if "unit_cost" in schema.cost_sources:
        by_parts = ~filled[str(schema.matrix)] & ~costless
        if by_parts.any():
            demand = _at_end(links, "source", "demand", drafts)
            cost[by_parts] = (columns["fixed_cost"] + columns["unit_cost"] * demand)[by_parts]

    length = np.where(costless, columns["length"], math.nan)
    unmeasured = costless & np.isnan(length)
    if unmeasured.any() and settings[PRICE_BY_COORDINATES.name]:
        length[unmeasured] = _lengths(links, unmeasured, drafts)
    elif unmeasured.any():
        which = f"{links.raw.place}: no link has a cost or a length, so all are free"
        if not unmeasured.all() or schema.matrix in links.positions:
            which = _empty_cells_in_words(links, str(schema.matrix), unmeasured, 0)
        warn(
            f"{which}; to price such links at cost_per_length times the distance between their ends, "
            f"give --set {PRICE_BY_COORDINATES.name}=true"
        )
    by_length = ~np.isnan(length)
    cost[by_length] = settings["cost_per_length"] * length[by_length]
    if cost.max() > LARGEST_NUMBER:
        place = links.raw.where(int(cost.argmax()))
        raise InputError(f"{place}: the link costs {cost.max():g}; the limit is {LARGEST_NUMBER:g}")

    complete = any(filled[name].all() and columns[name].any() for name in filled)
    links.stated.update({name: rows for name, rows in filled.items() if columns[name].any() or not complete})
    return {name: ~by_parts if name in schema.cost_sources else by_parts | costless for name in filled}


def _measure_links(links: Draft, drafts: Mapping[str, Draft]) -> None:
    """Where links need a length and the table has no such column, it is the distance between their ends."""
    needed = any(column.name == "length" and column.required for column in links.schema.columns)
    if needed and "length" not in links.positions:
        links.columns["length"] = _lengths(links, np.ones(len(links.raw.row_numbers), dtype=bool), drafts)


def _at_end(links: Draft, end: str, column: str, drafts: Mapping[str, Draft]) -> Floats:
    """A number of the place at one end of each link."""
    reference = links.schema.column(end)
    numbers = np.concatenate([drafts[table].columns[column] for table in reference.refers])
    position = {name: at for at, name in enumerate(ids_of(reference, drafts))}
    return np.asarray(numbers[[position[name] for name in links.columns[end]]])


def _lengths(links: Draft, rows: Bools, drafts: Mapping[str, Draft]) -> Floats:
    sources, targets = (
        {axis.name: _at_end(links, end, axis.name, drafts)[rows] for axis in PLACE}
        for end in ("source", "target")
    )
    lengths = lengths_between(sources, targets)
    if np.isnan(lengths).any():
        row = int(np.flatnonzero(rows)[np.isnan(lengths).argmax()])
        ends = " and ".join(shown(links.columns[end][row]) for end in ("source", "target"))
        raise InputError(
            f"{links.raw.where(row)}: no length, and {ends} do not both have coordinates. Add a column "
            f"length, or name it, as in --column {links.schema.name}.length=HEADING"
        )
    return lengths


def _warn_of_empty_cells(draft: Draft, settled: Mapping[str, Bools] | None) -> None:
    """An empty cell among costs or demands is more often a lookup that failed than the default."""
    if not draft.raw.empty_cell and settled is None:
        return
    for column in draft.schema.columns:
        matters = column.is_cost or (column.name == "demand" and column.has_default)
        if not matters or column.name not in draft.positions:
            continue
        filled = _filled(draft, column)
        empty = ~filled if settled is None else ~filled & ~settled[column.name]
        if "installed" in draft.columns and column.name == "installed_cost":
            empty &= draft.columns["installed"] > 0
        if empty.any():
            warn(_empty_cells_in_words(draft, column.name, empty, column.default))


def _empty_cells_in_words(draft: Draft, column: str, empty: Bools, default: float) -> str:
    rows = [draft.raw.row_numbers[row] for row in np.flatnonzero(empty).tolist()]
    heading = draft.raw.header[draft.positions[column]] if column in draft.positions else column
    return (
        f"{draft.raw.place}, column {heading}: {len(rows):,} {draft.raw.empty_cell or 'missing'} "
        f"read as {default:g}, in row{'s' * (len(rows) > 1)} {listed(rows)}"
    )


def _warn_of_no_capacity(draft: Draft) -> None:
    """Files of uncapacitated problems often write 0 for no limit."""
    unlimited = any(
        column.name == "capacity" and column.default == math.inf for column in draft.schema.columns
    )
    if unlimited and not draft.columns["capacity"].any():
        warn(
            f"{draft.raw.place}: every capacity is 0, so nothing fits; if 0 means no limit, "
            "leave the column out or, for a public layout, give --capacity inf"
        )
