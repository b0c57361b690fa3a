"""Large arrays of a certificate as short text."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError

MOST_PLAIN = 2_000  # numbers that stay a list, which a person can read
MOST_NUMBERS = 100_000_000


def pack(numbers: Floats) -> Any:
    """An array as JSON data, without loss. It is half as long if the numbers were rounded to float32."""
    if numbers.size <= MOST_PLAIN:
        return numbers.tolist()
    with np.errstate(over="ignore"):
        kind = "<f4" if np.array_equal(numbers.astype("<f4"), numbers) else "<f8"
    text = base64.b64encode(zlib.compress(numbers.astype(kind).tobytes(), 1)).decode()
    return {"shape": list(numbers.shape), "type": kind, "zlib": text}


def unpack(packed: Any, name: str) -> Floats:
    """The finite array that `pack` stored, or a plain list of numbers. `name` is for the error."""
    try:
        numbers = _inflated(packed) if isinstance(packed, dict) else np.array(packed, dtype=np.float64)
    except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{name!r} must be an array of numbers") from error
    if not np.isfinite(numbers).all():
        raise InputError(f"{name!r} must hold finite numbers only")
    return numbers


def _inflated(packed: dict[str, Any]) -> Floats:
    shape, kind = [int(length) for length in packed["shape"]], packed["type"]
    if kind not in ("<f4", "<f8") or min(shape) < 1 or math.prod(shape) > MOST_NUMBERS:
        raise ValueError("no such array")
    content = zlib.decompressobj().decompress(base64.b64decode(packed["zlib"]), 8 * math.prod(shape) + 1)
    return np.frombuffer(content, kind).reshape(shape).astype(np.float64)
