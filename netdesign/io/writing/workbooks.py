"""Sheets of plain values as an .xlsx workbook."""

import io
import re
from collections.abc import Mapping
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from netdesign_models.core.errors import InputError
from netdesign_models.core.plain import Columns

MOST_SHEET_ROWS = 1_048_576
MOST_SHEET_COLUMNS = 16_384
MOST_CELL_CHARACTERS = 32_767

_LOOKS_ESCAPED = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def workbook_bytes(sheets: Mapping[str, Columns], name: str) -> bytes:
    for title, columns in sheets.items():
        _check_fit(columns, f"cannot write {name}: the table {title}")
    workbook = Workbook(write_only=True)
    for title, columns in sheets.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, (heading, cells) in enumerate(columns.items(), 1):
            longest = max(len(str(cell)) for cell in [heading, *cells[:100]])
            sheet.column_dimensions[get_column_letter(number)].width = min(40, longest + 3)
        header = [_typed(sheet, heading, "s") for heading in columns]
        for cell in header:
            cell.font = Font(bold=True)
        sheet.append(header)
        for row in zip(*columns.values(), strict=True):
            sheet.append([_exact(sheet, value) for value in row])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _check_fit(columns: Columns, subject: str) -> None:
    if len(columns) > MOST_SHEET_COLUMNS or any(len(cells) >= MOST_SHEET_ROWS for cells in columns.values()):
        raise InputError(f"{subject} is larger than a sheet; write JSON or CSV")
    if any(
        isinstance(cell, str) and len(cell) > MOST_CELL_CHARACTERS
        for cells in columns.values()
        for cell in cells
    ):
        raise InputError(f"{subject} has a text that is longer than a cell; write JSON")


def _exact(sheet: Any, value: Any) -> Any:
    """Left to itself, openpyxl makes a formula of `=A1` and drops the seventeenth digit of a number."""
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        return _typed(sheet, repr(value), "n")
    if isinstance(value, str) and (value.startswith(("=", "#")) or "_x" in value):
        return _typed(sheet, value, "s")
    return value


def _typed(sheet: Any, text: str, data_type: str) -> Any:
    cell = WriteOnlyCell(sheet, _LOOKS_ESCAPED.sub("_x005F_", text))
    cell.data_type = data_type
    return cell
