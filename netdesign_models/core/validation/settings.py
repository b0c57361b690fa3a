"""An instance's settings, and the version of its format."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults
from netdesign_models.core.raw_tables import is_empty
from netdesign_models.core.schema import FORMAT, VERSION, Column, Kind
from netdesign_models.core.spelling.numerals import Notation
from netdesign_models.core.validation.columns import NUMERIC, read_column


def read_setting(column: Column, cell: Any, place: str, notation: Notation, faults: Faults) -> Any:
    """One setting as a plain Python value: an `int` for a count, the default if it is empty."""

    def complain(rows: Sequence[int], say: Callable[[int], str]) -> None:
        faults.add_each(rows, lambda row: f"{place}: {say(row)}")

    if is_empty(cell):
        if column.required:
            choices = f"; choose from {', '.join(column.choices)}" if column.choices else ""
            faults.add(f"{place}: missing{choices}")
        return column.default
    value = read_column(column, [cell], notation, complain)[0]
    if column.kind in NUMERIC:
        return int(value) if column.kind is Kind.COUNT and math.isfinite(value) else value.tolist()
    return bool(value) if column.kind is Kind.FLAG else value


def read_version(cell: Any, place: str) -> int:
    """Refuse a newer format before anything else, since nothing else in it need be as we expect."""
    faults = Faults()
    version: int = read_setting(VERSION, cell, place, Notation(), faults)
    faults.raise_any()
    if version > FORMAT:
        raise InputError(
            f"{place}: version {version} is newer than this release reads ({FORMAT}); upgrade netdesign"
        )
    return version
