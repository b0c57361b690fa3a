"""JSON, read strictly: no key twice, and no nesting past the limit."""

import json
from typing import Any

import numpy as np

from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import shown
from netdesign_models.core.limits import MOST_NESTING

_CHUNK = 1 << 20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def parse_json(text: str, name: str) -> Any:
    """The value that a text holds. `name` stands for the file in messages."""
    _check_nesting(text, name)

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content = dict(pairs)
        if len(content) < len(pairs):
            seen: dict[str, int] = {}
            twice = next(key for at, (key, _) in enumerate(pairs) if seen.setdefault(key, at) != at)
            first = f"{shown(pairs[0][0])}: {shown(pairs[0][1])}"
            raise InputError(
                f"{name}: the key {shown(twice)} comes twice in the object that starts with {first}"
            )
        return content

    try:
        return json.loads(text, object_pairs_hook=record)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}, column {error.colno}: {_cause(error)}") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name}: a number has too many digits") from error


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[max(0, error.pos - 200) : error.pos], error.doc[error.pos : error.pos + 200]
    if not error.doc.strip():
        return "the file is empty"
    if error.msg.startswith("Unterminated") or (len(after) < 10 and not set(after) & set("]}\n")):
        return "the file ends too early; it may be truncated"
    if after.startswith(("//", "/*", "#")):
        return 'JSON has no comments; use a key such as "comment"'
    if "trailing comma" in error.msg or (before.rstrip().endswith(",") and after.startswith(("]", "}"))):
        return "JSON allows no comma after the last item"
    return f"not valid JSON: {error.msg.lower().removesuffix(' at')} at {shown(after.splitlines()[0][:20])}"


def _check_nesting(text: str, name: str) -> None:
    """Count brackets outside strings, before the parser recurses into them."""
    depth, in_string, escape = 0, 0, b""
    for start in range(0, len(text), _CHUNK):
        chunk = escape + text[start : start + _CHUNK].encode(errors="replace")
        chunk = chunk.replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if chunk.endswith(b"\\") else b""
        signs = np.frombuffer(chunk.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
        if not len(signs):
            continue
        quoted = (in_string + np.cumsum(signs == ord('"'))) & 1
        opens = (signs == ord("[")) | (signs == ord("{"))
        closes = (signs == ord("]")) | (signs == ord("}"))
        depths = depth + np.cumsum((opens.astype(np.int8) - closes) * (1 - quoted))
        if depths.max() > MOST_NESTING:
            raise InputError(f"{name}: nested more than {MOST_NESTING} deep, which is the limit")
        depth, in_string = int(depths[-1]), int(quoted[-1])
