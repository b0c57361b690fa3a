"""What a user's tables hold besides the schema's columns."""

import math
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from netdesign_models.core.faults import listed, warn
from netdesign_models.core.raw_tables import RawTable, as_list, is_empty
from netdesign_models.core.schema import TableSchema
from netdesign_models.core.spelling.names import canonical, find_column, is_remark
from netdesign_models.core.spelling.numerals import Notation, starts_as_number
from netdesign_models.core.validation.columns import UNPRINTABLE
from netdesign_models.core.validation.headers import Header

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?(e[-+][0-9]{2})?")


def read_extras(
    table: RawTable, schema: TableSchema, header: Header, notation: Notation
) -> dict[str, list[Any]]:
    """Columns that the model does not use. They are kept, for edits and so that converting loses nothing."""
    extras: dict[str, list[Any]] = {}
    for position in header.others:
        cells = list(map(kept, as_list(table.columns[position])))
        if any(cell is not None for cell in cells):
            if table.separator and not is_remark(table.header[position]):
                cells = _typed(cells, notation)
            name = kept(table.header[position]) or "unnamed"
            if (column := find_column(name, schema.columns)) and column.name in header.known:
                name = f"#{name}"  # the user chose another heading for that column
            extras[name if name not in extras else f"{name} ({position + 1})"] = cells
    return extras


def _typed(cells: list[Any], notation: Notation) -> list[Any]:
    """CSV has only text. A column of plain numbers, or of flags, becomes that; `007` is neither."""
    texts = set(cells) - {None}
    values: dict[str, Any] = {}
    if texts <= {"true", "false"}:
        values = {text: text == "true" for text in texts}
    elif all(map(_PLAIN_NUMBER.fullmatch, texts)):
        with suppress(ValueError):  # such as 1,200: no reason to refuse a column that is not used
            values = {
                text: int(text) if text.lstrip("-").isdigit() else notation.parse(text) for text in texts
            }
    return [values.get(cell, cell) for cell in cells]


def warn_of_unused(schema: TableSchema, place: str, header: Header, extras: Mapping[str, list[Any]]) -> None:
    """Numbers under a heading such as `bandwidth` may have been meant as a limit, so say if there is none."""
    unused = [name for name in extras if not is_remark(name)]
    if not unused:
        return
    for heading, doubt in header.doubts.items():
        if kept(heading) in unused:
            warn(doubt)
    message = f"{place}: the model does not use the column{'s' * (len(unused) > 1)} {listed(unused)}"
    if any(starts_as_number(cell) for name in unused for cell in extras[name]):
        unlimited = [column.name for column in schema.columns if column.default == math.inf]
        message += "".join(
            f"; {name} is absent, so unlimited" for name in unlimited if name not in header.known
        )
    if "unit_cost" in schema.cost_sources and "unit_cost" in map(canonical, unused):
        message += "; cost is the whole cost of a link, so call it fixed_cost if the two should add up"
    warn(message)


def kept(cell: Any) -> Any:
    """A cell that is only carried along, as a value that every format can hold."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if is_empty(cell) or (isinstance(cell, float) and not math.isfinite(cell)):
        return None
    if isinstance(cell, bool | float) or (isinstance(cell, int) and abs(cell) < 2**53):
        return cell
    text = unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ")
    return UNPRINTABLE.sub("", text).strip() or None
