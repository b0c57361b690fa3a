"""The settings of a heuristic that a researcher may vary, declared once as a dataclass."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import Any, TypeVar

from netdesign_heuristics.core.search import Heuristic, Search
from netdesign_models.core.errors import InputError

Value = TypeVar("Value")
Kind = TypeVar("Kind", bound="Parameters")


def setting(default: Value, meaning: str, least: float = -math.inf, most: float = math.inf) -> Value:
    """A field of `Parameters`, with the line that `netdesign list` shows and the range of a number."""
    return field(default=default, metadata={"meaning": meaning, "range": (least, most)})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The base of each problem's own. A subclass may extend `__post_init__` with rules between settings."""

    def __post_init__(self) -> None:
        faults = []
        for entry in fields(self):
            value, (least, most) = getattr(self, entry.name), entry.metadata["range"]
            if isinstance(value, int | float) and not (least <= value <= most and math.isfinite(value)):
                limits = f"from {least:,g} to {most:,g}" if most < math.inf else f"at least {least:,g}"
                faults.append(f"{entry.name} must be {limits}, not {value}")
        if faults:
            raise InputError(*faults)


def configured(kind: type[Kind]) -> Callable[[Callable[[Any, Search, Kind], None]], Heuristic]:
    """Turn `method(instance, search, parameters)` into a heuristic that takes the settings by keyword."""

    def decorate(method: Callable[[Any, Search, Kind], None]) -> Heuristic:
        @wraps(method)
        def heuristic(instance: Any, search: Search, **settings: Any) -> None:
            method(instance, search, kind(**settings))

        leading = list(inspect.signature(method).parameters.values())[:2]
        signature = inspect.Signature([*leading, *inspect.signature(kind).parameters.values()])
        vars(heuristic).update(__signature__=signature, parameters=kind)
        return heuristic

    return decorate
