"""The fast way through a long sheet, whose rows differ only in their numbers and texts.

One row is made into a pattern that takes out all rows like it. Whatever else there is, from a formula to an
escaped `&`, is left for the XML parser, so this changes how fast a sheet is read and nothing more.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from netdesign.io.decoding.text import marked_encoding

_BLOCK = 1 << 18
_ROW = re.compile(r'<row r="[0-9]+"((?: [\w:]+="[\w:.]*")*)>')
_CELL = re.compile(
    r'<c r="([A-Z]{1,3})[0-9]+"((?: s="([0-9]+)")?(?: t="(n|s|b|inlineStr)")?)'
    r"(?:( ?/>)|(><v>|><is><t>)[^<]+(</v></c>|</t></is></c>))"
)
_VALUE = r"([^<&\s][^<&\r]*)"


@dataclass(frozen=True)
class UniformColumn:
    letters: str
    kind: str  # the cells' attribute t
    style: str
    texts: list[str]


@dataclass(frozen=True)
class UniformRows:
    numbers: list[str]
    columns: list[UniformColumn]


def split_off(chunks: Iterable[bytes], found: list[UniformRows]) -> Iterator[bytes]:
    """Add a sheet's uniform rows to `found`, and yield the rest of its XML."""
    plain = None
    for block in _blocks(chunks):
        if plain is None:
            plain = (marked_encoding(block) or "utf-8").lower() == "utf-8"
        plain = plain and b"<!" not in block  # a row in a comment is no row
        yield _without_uniform_rows(block, found) if plain else block


def _blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, cut after a row wherever there is one."""
    pending = b""
    for chunk in chunks:
        pending += chunk
        if len(pending) >= _BLOCK:
            rows, end, rest = pending.rpartition(b"</row>")
            yield rows + end or rest
            pending = rest if end else b""
    yield pending


def _without_uniform_rows(block: bytes, found: list[UniformRows]) -> bytes:
    try:
        text = block.decode()
    except UnicodeDecodeError:  # cut within a letter, or damaged: the parser will tell which
        return block
    pattern, cells = _pattern_of_row(text, text.find("<row ", len(text) // 2))
    if not cells:
        return block
    parts = re.split(pattern, text)  # what lies between rows, the row's number, its values, and so on
    step = len(cells) + 2
    if len(parts) > 1:
        columns = [UniformColumn(*cell, parts[at::step]) for at, cell in enumerate(cells, 2)]
        found.append(UniformRows(parts[1::step], columns))
    return "".join(parts[::step]).encode()


def _pattern_of_row(text: str, start: int) -> tuple[str, list[tuple[str, str, str]]]:
    """A pattern for rows like the one at `start`, and the letters, kind and style of its values."""
    row = _ROW.match(text, start) if start >= 0 else None
    if row is None:
        return "", []
    pattern, cells, position = [f'<row r="([0-9]{{1,9}})"{re.escape(row[1])}>'], [], row.end()
    while cell := _CELL.match(text, position):
        letters, attributes, style, kind, empty, opening, closing = cell.groups()
        pattern.append(f'<c r="{letters}[0-9]+"{attributes}{empty or opening + _VALUE + closing}')
        if not empty:
            cells.append((letters, kind or "n", style or "0"))
        position = cell.end()
    return ("".join(pattern) + "</row>", cells) if text.startswith("</row>", position) else ("", [])
