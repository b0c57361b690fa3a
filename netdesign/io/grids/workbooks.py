"""The cells of an .xlsx workbook.

openpyxl is several times slower at this, reads a formula that was never calculated as an empty cell (which
would be an unlimited capacity), and expands entities unless defusedxml happens to be installed.
"""

import posixpath
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from netdesign.io.decoding.archives import zip_chunks
from netdesign.io.decoding.xml_files import grow_xml, parse_xml
from netdesign.io.grids.grid import Grid
from netdesign.io.grids.uniform_rows import UniformRows, split_off
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import warn
from netdesign_models.core.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit
from netdesign_models.core.raw_tables import is_empty

_DATE_FORMATS = {str(number) for number in (*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59))}
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_RANGE = re.compile(r"([A-Z]+)(\d{1,9}):([A-Z]+)(\d{1,9})")
_RECALCULATE = (
    "open the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it"
)
_ZERO = ("0", "0.0")
_DIGITS = "0123456789"

Block = tuple[list[int], dict[str, list[Any]]]  # row numbers, and the rows' values by column letter


class Workbook:
    def __init__(self, archive: ZipFile, name: str) -> None:
        self._archive = archive
        self._name = name
        self._members = {_part_key(member): member for member in archive.namelist()}
        book = next((part for kind, part in self._related("").values() if kind == "officeDocument"), None)
        if book is None:
            raise InputError(f"{name}: this is not an .xlsx workbook")
        related = self._related(book)
        parts = dict(related.values())
        self.sheets: dict[str, str] = {}  # the part of each, by title
        root = self._parse(book)
        # A program that cannot calculate stores 0 for each formula, and asks the next one to calculate.
        self._uncalculated = any(
            flag.get("fullCalcOnLoad") in ("1", "true") for flag in root.iterfind("{*}calcPr")
        )
        for sheet in root.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, part = related.get(link, ("worksheet", ""))
            if kind == "worksheet":
                self.sheets[sheet.get("name", "")] = part
        self._strings = self._shared_strings(parts["sharedStrings"]) if "sharedStrings" in parts else {}
        self._shown_as = self._number_styles(parts["styles"]) if "styles" in parts else {}

    def grid(self, title: str, place: str) -> Grid:
        """A sheet's rows, without the rows and columns that are empty."""
        try:
            blocks, merged = self._blocks(self.sheets[title], place)
        except InputError:
            raise
        except (ValueError, KeyError, OverflowError) as error:
            raise InputError(f"{place}: a cell is damaged ({error})") from error
        letters = sorted({name for _, block in blocks for name in block}, key=_column_order)
        numbers = [number for block_numbers, _ in blocks for number in block_numbers]
        check_limit(place, "rows", len(numbers), MOST_ROWS)
        check_limit(place, "columns", len(letters), MOST_COLUMNS)
        check_limit(place, "cells", len(letters) * len(numbers), MOST_CELLS)
        rows: list[list[Any]] = []
        for block_numbers, block in blocks:
            empty = [None] * len(block_numbers)
            rows += map(list, zip(*(block.get(name, empty) for name in letters), strict=True))
        filled = (at for at, row in enumerate(rows) if row[0] or not all(map(is_empty, row)))
        order = sorted(filled, key=numbers.__getitem__)
        grid = Grid(place, [rows[at] for at in order], [numbers[at] for at in order])
        return _with_merged(grid, letters, merged)

    def _blocks(self, part: str, place: str) -> tuple[list[Block], list[str]]:
        """The rows of a sheet in blocks of no particular order, and its merged ranges."""
        uniform: list[UniformRows] = []
        merged: list[str] = []
        blocks: list[Block] = []
        formulas_at_zero: set[bool] = set()
        number = 0
        for element in self._finished(split_off(self._chunks(part), uniform), part, "{*}sheetData", merged):
            number = int(element.get("r") or number + 1)
            if row := self._row(element, f"{place}, row {number}", formulas_at_zero):
                if not blocks or blocks[-1][1].keys() != row.keys():
                    blocks.append(([], {letters: [] for letters in row}))
                blocks[-1][0].append(number)
                for letters, value in row.items():
                    blocks[-1][1][letters].append(value)
        if formulas_at_zero == {True}:  # LibreOffice may save such zeros again, without the flag
            warn(f"{place}: every formula gives 0, so perhaps none was calculated; if so, {_RECALCULATE}")
        while uniform:
            rows = uniform.pop()
            columns = {
                cells.letters: self._values(cells.texts, cells.kind, cells.style) for cells in rows.columns
            }
            blocks.append((list(map(int, rows.numbers)), columns))
        return blocks, merged

    def _row(self, element: Element, place: str, formulas_at_zero: set[bool]) -> dict[str, Any]:
        """The values by column letter. `formulas_at_zero` gets, for each formula, whether it gives 0."""
        row = {}
        space, letters = element.tag.removesuffix("row"), ""
        for cell in element:
            letters = cell.get("r", "").rstrip(_DIGITS) or _next_column(letters)
            kind = cell.get("t", "n")
            text = _runs(cell[-1], space) if kind == "inlineStr" and len(cell) else cell.findtext(space + "v")
            if cell.find(space + "f") is not None:
                if self._lacks_result(text, kind):
                    raise InputError(
                        f"{place}, column {letters}: a formula that was never calculated; {_RECALCULATE}"
                    )
                formulas_at_zero.add(text in _ZERO)
            if text:
                [value] = self._values([text], kind, cell.get("s", "0"))
                if value != "":
                    row[letters] = value
        return row

    def _lacks_result(self, text: str | None, kind: str) -> bool:
        """Whether what is stored for a formula is no result. The empty text is one, if stored as text."""
        if self._uncalculated and (text or "").strip() in _ZERO:
            return True
        return text is None or (not text and kind != "str")

    def _values(self, texts: list[str], kind: str, style: str) -> list[Any]:
        """What the stored texts of cells of one kind and style stand for."""
        if kind == "s":
            return list(map(self._strings.__getitem__, texts))
        if kind == "b":
            return [text.strip() in ("1", "true") for text in texts]
        if kind != "n":
            return list(map(_unescaped, texts))
        numbers = [int(text) if text.isdigit() else float(text) for text in texts]
        return list(map(self._shown_as[style], numbers)) if style in self._shown_as else numbers

    def _chunks(self, part: str) -> Iterator[bytes]:
        if _part_key(part) not in self._members:
            raise InputError(f"{self._name}: the workbook is damaged; it lacks the part {part!r}")
        return zip_chunks(self._archive, self._members[_part_key(part)], self._name)

    def _parse(self, part: str) -> Element:
        return parse_xml(b"".join(self._chunks(part)), f"{self._name}, {part}")

    def _finished(
        self, chunks: Iterator[bytes], part: str, parent_path: str, merged: list[str]
    ) -> Iterator[Element]:
        """The children of one element, each dropped once seen. `merged` gets the merged ranges."""
        for root in grow_xml(chunks, f"{self._name}, {part}"):
            parent = root.find(parent_path)
            if parent is not None:
                yield from parent[:-1]
                del parent[:-1]
        if parent is not None:
            yield from parent
        merged.extend(cells.get("ref", "") for cells in root.iterfind("{*}mergeCells/{*}mergeCell"))

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that a part refers to, by the reference's id."""
        folder, file = posixpath.split(part)
        return {
            link.get("Id", ""): (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            )
            for link in self._parse(posixpath.join(folder, "_rels", f"{file}.rels"))
        }

    def _shared_strings(self, part: str) -> dict[str, str]:
        items = self._finished(self._chunks(part), part, ".", [])
        return {
            str(at): _unescaped(_runs(item, item.tag.removesuffix("si"))) for at, item in enumerate(items)
        }

    def _number_styles(self, part: str) -> dict[str, Callable[[float], Any]]:
        """The styles under which a number is something else to the user: a date, or an id such as 007."""
        styles = self._parse(part)
        codes = {code.get("numFmtId"): code.get("formatCode", "") for code in styles.iterfind("{*}numFmts/*")}
        shown_as: dict[str, Callable[[float], Any]] = {}
        for at, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            code = codes.get(style.get("numFmtId"), "")[:200]
            literal = r'"[^"]*"|\[[^\]]*\]|[\\_*].|General'
            if re.search("[dmyhs]", re.sub(literal, "", code), re.I) or (
                not code and style.get("numFmtId") in _DATE_FORMATS
            ):
                shown_as[str(at)] = _as_date
            elif re.fullmatch("00+", code):
                shown_as[str(at)] = _padded_to(len(code))
        return shown_as


def is_workbook(archive: ZipFile) -> bool:
    return "_rels/.rels" in map(_part_key, archive.namelist())


def _part_key(name: str) -> str:
    """The names of parts are the same in any case."""
    return unquote(name).replace("\\", "/").lstrip("/").casefold()


def _runs(item: Element, space: str) -> str:
    """The text of a string, which may come in runs of several fonts. Phonetic guides are left out."""
    return "".join(run.findtext(space + "t", "") for run in (item, *item.findall(space + "r")))


def _unescaped(text: str) -> str:
    return (_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text).strip()


def _as_date(days: float) -> str:
    if not 0 <= days < 2_900_000:
        return "a date out of range"
    moment = datetime(1899, 12, 30) + timedelta(seconds=round(days * 86_400))
    return moment.time().isoformat() if days < 1 else moment.isoformat(" ").removesuffix(" 00:00:00")


def _padded_to(digits: int) -> Callable[[float], Any]:
    return lambda number: str(number).zfill(digits) if isinstance(number, int) else number


def _next_column(letters: str) -> str:
    stem = letters.rstrip("Z")
    return (stem[:-1] + chr(ord(stem[-1]) + 1) if stem else "A") + "A" * (len(letters) - len(stem))


def _column_order(letters: str) -> tuple[int, str]:
    return len(letters), letters


def _with_merged(grid: Grid, letters: list[str], merged: list[str]) -> Grid:
    """A merged cell stands for all that it covers, but only its first holds the value.

    It is copied down at once. Copying it across waits until the header is known, since titles are merged too.
    """
    columns = list(map(_column_order, letters))
    across, uncovered = [], len(grid.rows) * len(letters)
    for span in filter(None, map(_RANGE.fullmatch, merged)):
        left = bisect_left(columns, _column_order(span[1]))
        right = bisect_right(columns, _column_order(span[3])) - 1
        top, bottom = (
            bisect_left(grid.row_numbers, int(span[2])),
            bisect_right(grid.row_numbers, int(span[4])),
        )
        if left > right or top >= bottom:
            continue
        uncovered -= (right + 1 - left) * (bottom - top)
        if uncovered < 0:
            raise InputError(f"{grid.place}: the sheet is damaged; its merged cells overlap")
        holds_value = letters[left] == span[1] and grid.row_numbers[top] == int(span[2])
        value = grid.rows[top][left] if holds_value else None
        for at in range(top, bottom):
            grid.rows[at][left : right + 1] = [value, *[None] * (right - left)]
            if left < right:
                across.append((grid.row_numbers[at], left, right))
    return replace(grid, merged_across=tuple(across))
