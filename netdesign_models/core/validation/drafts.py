"""From the cells of one raw table to its typed columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools
from netdesign_models.core.faults import Faults
from netdesign_models.core.raw_tables import Complain, RawTable, as_list
from netdesign_models.core.schema import Kind, TableSchema
from netdesign_models.core.spelling.names import link_names
from netdesign_models.core.spelling.numerals import Notation
from netdesign_models.core.validation.columns import absent_column, read_column
from netdesign_models.core.validation.costs import without_spare_columns
from netdesign_models.core.validation.extras import read_extras, warn_of_unused
from netdesign_models.core.validation.headers import read_header
from netdesign_models.core.validation.number_columns import read_numbers
from netdesign_models.core.validation.relations import Draft, ids_of, restore_zeros, reversed_rows
from netdesign_models.core.validation.versions import warn_of_later_meanings


def read_draft(
    schema: TableSchema,
    table: RawTable,
    drafts: Mapping[str, Draft],
    notation: Notation,
    faults: Faults,
    versioned: bool,
) -> Draft:
    """`drafts` are the tables read so far. `versioned` is as in `read_header`."""
    used = without_spare_columns(schema, table)
    ids = {column.name: ids_of(column, drafts) for column in schema.columns if column.refers}
    header = read_header(used, table, ids, faults, versioned)
    cells = {name: table.columns[at] for name, at in header.known.items()}
    columns = {}
    for column in schema.columns:
        if (at := header.known.get(column.name)) is not None:
            columns[column.name] = read_column(
                column, table.columns[at], notation, complainer(table, at, faults)
            )
        elif column.kind is Kind.PERIODS and header.periods:
            period = replace(column, required=True)
            columns[column.name] = np.column_stack(
                [
                    read_numbers(period, table.columns[at], notation, complainer(table, at, faults))
                    for at in header.periods
                ]
            )
        else:
            columns[column.name] = absent_column(column, len(table.row_numbers))
    if schema.of_pairs and {"source", "target"} <= cells.keys():
        _settle_ends(schema, table.place, columns, cells, ids)
    extras = read_extras(table, used, header, notation)
    explained = warn_of_later_meanings(schema, table, header)
    unexplained = {name: cells for name, cells in extras.items() if name not in explained}
    warn_of_unused(schema, table.place, header, unexplained)
    return Draft(schema, table, columns, extras, header.known)


def complainer(table: RawTable, position: int, faults: Faults) -> Complain:
    def complain(rows: Sequence[int], say: Callable[[int], str]) -> None:
        heading = " ".join(table.header[position].split())[:60]
        faults.add_each(rows, lambda row: f"{table.where(row, heading)}: {say(row)}")

    return complain


def _settle_ends(
    schema: TableSchema,
    place: str,
    columns: dict[str, Any],
    cells: dict[str, Any],
    ids: Mapping[str, list[str]],
) -> None:
    """Put the ends of each pair in order, and spell them as their ids. Name the links that need it."""
    ends = ("source", "target")
    if schema.two_kinds:
        turned = reversed_rows(place, [columns[end] for end in ends], [ids[end] for end in ends])
        if turned.any():
            _exchange_ends(columns, turned)
            _exchange_ends(cells, turned)
    for end in ends:
        columns[end] = restore_zeros(columns[end], cells[end], ids.get(end, []))
    if "id" in columns and "id" not in cells and schema.column("id").required:
        columns["id"] = link_names(columns["source"], columns["target"])


def _exchange_ends(columns: dict[str, Any], turned: Bools) -> None:
    rows = list(zip(as_list(columns["source"]), as_list(columns["target"]), turned.tolist(), strict=True))
    columns["source"] = [target if turn else source for source, target, turn in rows]
    columns["target"] = [source if turn else target for source, target, turn in rows]
