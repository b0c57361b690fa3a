"""Gathering what is wrong with an input, so that one run reports it all."""

import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Any

from netdesign_models.core.errors import InputError, InputWarning

MOST_FAULTS = 25
MOST_OF_A_KIND = 5


class Faults:
    """The first faults in full, and a count of the others."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.unlisted = 0

    def __len__(self) -> int:
        return len(self.lines) + self.unlisted

    def add(self, line: str) -> None:
        self.add_each([line], str)

    def add_each(self, cases: Sequence[Any], line: Callable[[Any], str]) -> None:
        """Add faults of one kind. Only those that are shown are put into words, which can be slow."""
        listed = cases[: min(MOST_OF_A_KIND, MOST_FAULTS - len(self.lines))]
        self.lines.extend(map(line, listed))
        self.unlisted += len(cases) - len(listed)

    def raise_any(self) -> None:
        if self.lines:
            raise InputError(*self.lines, *([f"and {self.unlisted:,} more"] if self.unlisted else []))


def warn(line: str) -> None:
    warnings.warn(line, InputWarning, stacklevel=2)


def shown(value: object) -> str:
    """A user's value as a message quotes it: on one line, and short."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a very long number"
    text = (
        f"{value:.12g}" if isinstance(value, float) else repr(value[:70] if isinstance(value, str) else value)
    )
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: Collection[object]) -> str:
    """The first few of a user's values."""
    first = [shown(value) for _, value in zip(range(8), values, strict=False)]
    return ", ".join(first) + (f" and {len(values) - len(first):,} more" if len(values) > len(first) else "")
