"""The cells of an .xlsx workbook.

openpyxl is several times slower at this, reads a formula that was never calculated as an empty cell (which
would be an unlimited capacity), and expands entities unless defusedxml happens to be installed.
"""

import posixpath
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from netdesign.reading.archives import zip_chunks
from netdesign.reading.grids import Grid
from netdesign.reading.xml_files import grow_xml, parse_xml
from netdesign_models.errors import InputError
from netdesign_models.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit

_DATE_FORMATS = {str(number) for number in (*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59))}
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_DIGITS = "0123456789"

Row = dict[str, Any]  # by column letter


class Workbook:
    def __init__(self, archive: ZipFile, name: str) -> None:
        self._archive = archive
        self._name = name
        book = next((part for kind, part in self._related("").values() if kind == "officeDocument"), None)
        if book is None:
            raise InputError(f"{name}: this is not an .xlsx workbook")
        related = self._related(book)
        parts = dict(related.values())
        self.sheets: dict[str, str] = {}  # the part of each, by title
        for sheet in self._parse(book).iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, part = related.get(link, ("worksheet", ""))
            if kind == "worksheet":
                self.sheets[sheet.get("name", "")] = part
        self._strings = self._shared_strings(parts["sharedStrings"]) if "sharedStrings" in parts else {}
        self._shown_as = self._number_styles(parts["styles"]) if "styles" in parts else {}

    def grid(self, title: str, place: str) -> Grid:
        """A sheet's rows, without the rows and columns that are empty."""
        rows: list[Row] = []
        row_numbers: list[int] = []
        merged: list[str] = []
        number = 0
        for element in self._finished(self.sheets[title], "{*}sheetData", merged):
            try:
                number = int(element.get("r") or number + 1)
                row = self._row(element, place)
            except InputError:
                raise
            except (ValueError, KeyError, OverflowError) as error:
                raise InputError(f"{place}, row {number}: a cell is damaged ({error})") from error
            if row:
                rows.append(row)
                row_numbers.append(number)
        letters = sorted(set().union(*rows), key=lambda column: (len(column), column))
        check_limit(place, "rows", len(rows), MOST_ROWS)
        check_limit(place, "columns", len(letters), MOST_COLUMNS)
        check_limit(place, "cells", len(letters) * len(rows), MOST_CELLS)
        _fill_merged(rows, row_numbers, merged)
        return Grid(place, [list(map(row.get, letters)) for row in rows], row_numbers)

    def _row(self, element: Element, place: str) -> Row:
        row: Row = {}
        space = element.tag.removesuffix("row")
        letters, value_tag = "", space + "v"
        for cell in element:
            letters = cell.get("r", "").rstrip(_DIGITS) or _next_column(letters)
            kind, text = cell.get("t", "n"), cell.findtext(value_tag)
            value: Any = text
            if kind == "inlineStr":
                value = _rich_text(cell[-1], space) if len(cell) else ""
            elif not text:
                if kind != "str" and cell.find(space + "f") is not None:
                    raise InputError(
                        f"{place}, row {element.get('r')}, column {letters}: a formula that was never "
                        "calculated; open the workbook in a spreadsheet program and save it"
                    )
                continue
            elif kind == "s":
                value = self._strings[text]
            elif kind == "n":
                value = int(text) if text.isdigit() else float(text)
                if self._shown_as and (show := self._shown_as.get(cell.get("s", "0"))):
                    value = show(value)
            elif kind == "b":
                value = text.strip() in ("1", "true")
            if value != "":
                row[letters] = value
        return row

    def _chunks(self, part: str) -> Iterator[bytes]:
        if part not in self._archive.NameToInfo:
            raise InputError(f"{self._name}: the workbook is damaged; it lacks the part {part!r}")
        return zip_chunks(self._archive, part, self._name)

    def _parse(self, part: str) -> Element:
        return parse_xml(b"".join(self._chunks(part)), f"{self._name}, {part}")

    def _finished(self, part: str, parent_path: str, merged: list[str]) -> Iterator[Element]:
        """The children of one element, each dropped once seen. `merged` gets the merged ranges."""
        for root in grow_xml(self._chunks(part), f"{self._name}, {part}"):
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
        items = self._finished(part, ".", [])
        return {str(at): _rich_text(item, item.tag.removesuffix("si")) for at, item in enumerate(items)}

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


def _rich_text(item: Element, space: str) -> str:
    """The text of a string, which may come in runs of several fonts. Phonetic guides are left out."""
    text = item.findtext(space + "t") or "".join(
        [run.findtext(space + "t") or "" for run in item.findall(space + "r")]
    )
    if "_x" in text:
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return text.strip()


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


def _fill_merged(rows: list[Row], row_numbers: list[int], merged: list[str]) -> None:
    """A cell merged down a column stands for each of its rows, but only the first holds the value."""
    spans = (re.fullmatch(r"([A-Z]+)(\d{1,9}):\1(\d{1,9})", cells) for cells in merged)
    done: dict[str, int] = {}  # by column, the last row filled: ranges that overlap are not filled twice
    for letters, first, last in sorted((span[1], int(span[2]), int(span[3])) for span in spans if span):
        if first > done.get(letters, 0):
            done[letters] = last
            covered = rows[bisect_left(row_numbers, first) : bisect_right(row_numbers, last)]
            for row in covered[1:]:
                row.setdefault(letters, covered[0].get(letters))
