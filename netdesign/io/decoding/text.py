"""From a file to its text, within the limits, whatever program saved it."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netdesign.io.decoding.code_pages import guess_code_page
from netdesign_models.core.errors import InputError
from netdesign_models.core.limits import MOST_FILE_BYTES, check_limit

_MARKS = (  # UTF-32 first, since one of its marks starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")
_FENCE = re.compile(r"\s{0,100}```\w*[ \t]*(?=[\r\n])")


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Report what the system refuses as the user's mistake."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def read_bytes(path: str | Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    with reading(path), Path(path).open("rb") as file:
        check_limit(str(path), "bytes", Path(path).stat().st_size, MOST_FILE_BYTES)
        content = _read_within_limit(file, str(path))  # a pipe does not tell its size
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{path}, unpacked")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or truncated ({error})") from error


def _read_within_limit(file: io.BufferedIOBase, name: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(1 << 22):
        content.write(chunk)
        if content.tell() > MOST_FILE_BYTES:
            raise InputError(f"{name}: more than {MOST_FILE_BYTES:,} bytes, which is the limit")
    return content.getvalue()


def read_text(path: str | Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """The text, with no byte-order mark. What the file says of itself overrules `encoding`."""
    encoding = marked_encoding(content) or encoding
    if encoding is None and is_legacy(content):
        encoding = guess_code_page({name: content})
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: the byte 0x{content[error.start]:02x} is not {encoding} text; "
            "the file is truncated or needs another --encoding"
        ) from error
    except (LookupError, ValueError) as error:
        raise InputError(f"{name}: unknown encoding {encoding!r}") from error
    return _without_fence(text.removeprefix("\ufeff"))


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, UTF-16's zero bytes or an XML declaration shows."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:16:2], content[1:16:2]
    if len(odd) > 1 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) > 1 and all(odd) and not any(even):
        return "utf-16-be"
    declared = _DECLARED.match(content)
    return declared[1].decode() if declared else None


def is_legacy(content: bytes) -> bool:
    """Whether the content is in a code page that it does not name."""
    if content.isascii() or marked_encoding(content):
        return False
    try:
        content.decode()
    except UnicodeDecodeError:
        return True
    return False


def _without_fence(text: str) -> str:
    """Drop the ``` lines around text that was copied from Markdown. Line numbers stay as they were."""
    opening = _FENCE.match(text)
    if opening and text.rstrip().endswith("```"):
        return "\n" * opening[0].count("\n") + text[opening.end() :].rstrip().removesuffix("```")
    return text
