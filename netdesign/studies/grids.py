"""Grids: tables in which a list gives the alternatives for its key."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np

from netdesign.io.keywords import parse_value
from netdesign.results.text import spell_value
from netdesign_models.core.errors import InputError

NONE = "none"  # TOML and the command line have no other way to say None
MOST_STEPS = 1000  # in a range; more is surely a typing mistake

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)(%?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")


def as_list(value: Any) -> list[Any]:
    single = isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable)
    return [value] if single else list(value)


def alternatives(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return list(value) if isinstance(value, list | range) else [value]


def grid(values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination, where a list, a range or an array gives a key's alternatives."""
    axes = {key: alternatives(value) for key, value in values.items()}
    for key, axis in axes.items():
        if not axis:
            raise InputError(f"{key} is an empty list, which leaves nothing to run")
    return (dict(zip(axes, choice, strict=True)) for choice in product(*axes.values()))


def points(values: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A grid of rules or settings. The value None, or "none", stands for leaving that one out."""
    found = [
        {str(name).replace("-", "_"): _plain(value) for name, value in point.items()}
        for point in grid(values)
    ]
    return list({spell(point): point for point in found}.values())


def _plain(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)  # the same in every process
    if isinstance(value, np.generic):
        return value.item()
    return None if value == NONE else value


def given(point: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in point.items() if value is not None}


def spell(values: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in values.items())


def spell_point(point: Mapping[str, Any]) -> str:
    return spell({name: spell_value(value) for name, value in given(point).items()})


def parse_values(text: str) -> list[Any]:
    """Alternatives between commas. `3..6` stands for 3,4,5,6 and `90%..70%:10%` for 90%,80%,70%."""
    items = [item.strip() for item in text.split(",")]
    if not all(items):
        raise InputError(f"a value is missing in {text!r}")
    return [parse_value(word) for item in items for word in _steps(item)]


def _steps(item: str) -> list[str]:
    if not (found := _RANGE.fullmatch(item)):
        return [item]
    first, last, step = Decimal(found[1]), Decimal(found[3]), abs(Decimal(found[5] or 1))
    if not step or abs(last - first) / step > MOST_STEPS:
        raise InputError(f"the range {item} has too many steps")
    count, rest = divmod(abs(last - first), step)
    if rest:
        raise InputError(f"steps of {step} do not lead from {first} to {last}; write FIRST..LAST:STEP")
    unit = found[2] or found[4]
    return [f"{first + number * step.copy_sign(last - first)}{unit}" for number in range(int(count) + 1)]
