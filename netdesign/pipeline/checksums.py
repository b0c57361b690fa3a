"""Tells quickly whether an instance has the numbers that a model was built from."""

import zlib
from typing import Any

import numpy as np

from netdesign_models.core.instance import Instance


def checksums(instance: Instance) -> dict[str, int]:
    """Of the data as they were given, and of each array that is derived from them so far."""
    given = [
        (name, column, _checksum(values))
        for name, table in instance.data.tables.items()
        for column, values in table.columns.items()
    ]
    derived = {
        name: _checksum(array) for name, array in vars(instance).items() if isinstance(array, np.ndarray)
    }
    return {**derived, "data": _checksum([instance.settings, given])}


def _checksum(values: Any) -> int:
    if isinstance(values, np.ndarray) and values.dtype != object:
        return zlib.crc32(np.ascontiguousarray(values).data)
    if len(values) and isinstance(values[0], np.ndarray):
        return _checksum([_checksum(cell) for cell in values])
    return zlib.crc32(ascii(list(values)).encode())
