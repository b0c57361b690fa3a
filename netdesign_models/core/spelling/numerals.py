"""Numbers as people write them: `1,234.5`, `1.234,5`, `1 234,5`, `(3)`."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from netdesign_models.core.faults import shown

_MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_AMBIGUOUS = r"[1-9]\d{0,2}[.,]\d{3}"
CURRENCIES = "$€£¥₹"
_CURRENCY = re.compile(rf"(?:^|(?<=^[-(]))[{CURRENCIES}] ?| ?[{CURRENCIES}]$")
_UNLIMITED = {"inf", "infinity", "unlimited", "∞"}


def starts_as_number(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lstrip(f"{CURRENCIES} ")[:1].isdigit()
    return isinstance(cell, int | float)


def _grouped(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


_WRITTEN_WITH = {
    mark: re.compile(
        rf"(?:(?:\d+|{_grouped(f' {chr(39)}{other}')})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


@dataclass(frozen=True)
class Evidence:
    """What the unambiguous numbers in a text, one a line, show of how its author writes."""

    decimal: frozenset[str]  # marks seen before a fraction
    grouping: frozenset[str]  # marks seen between thousands

    @classmethod
    def of(cls, text: str) -> "Evidence":
        text = (
            re.sub(rf"[ \xa0]?[{CURRENCIES}] ?", "", text)
            if any(sign in text for sign in CURRENCIES)
            else text
        )

        def marks(pattern: Callable[[str], str]) -> frozenset[str]:
            return frozenset(
                mark
                for mark in _MARKS
                if mark in text
                and re.search(rf"^[-+ ]*(?!{_AMBIGUOUS} *$)(?:{pattern(mark)}) *$", text, re.MULTILINE)
            )

        return cls(
            decimal=marks(lambda mark: rf"(?:\d[\d\xa0\u202f'{_OTHER[mark]}]*)?[{mark}]\d+(?:[eE][-+]?\d+)?"),
            grouping=marks(lambda mark: rf"{_grouped(mark)}(?:[{_OTHER[mark]}]\d+)?"),
        )


@dataclass(frozen=True)
class Notation:
    """How one table writes its numbers. It matters only for those such as `1,200`."""

    decimal: str | None = None  # as the user gave it
    semicolons: bool = False
    evidence: Callable[[], Evidence] = lambda: Evidence.of("")

    @cached_property
    def roles(self) -> dict[str, str]:
        """For each mark whose part is settled, the decimal mark of the numbers that hold it."""
        if self.decimal:
            return dict.fromkeys(_MARKS, self.decimal)
        seen = self.evidence()
        roles = {}
        for mark, other in _OTHER.items():
            if mark in seen.decimal and mark not in seen.grouping:
                roles[mark] = mark
            elif mark in seen.grouping and mark not in seen.decimal:
                roles[mark] = other
        if not (self.semicolons or "," in seen.decimal or "." in seen.grouping):
            roles["."] = "."
        return roles

    def parse(self, cell: str) -> float:
        """The number in a cell. The `ValueError` for any other text is a message for the user."""
        text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("\u2019", "'")
        text = _CURRENCY.sub("", text, count=1)
        sign = 1.0
        if text.startswith("(") and text.endswith(")"):
            sign, text = -1.0, text[1:-1]
        elif text.startswith(("-", "+")):
            sign, text = -1.0 if text[0] == "-" else 1.0, text[1:]
        elif text.endswith("-"):
            sign, text = -1.0, text[:-1]
        if text.casefold() in _UNLIMITED:
            return sign * float("inf")
        if text.endswith("%"):
            return sign * self._unsigned(text[:-1].rstrip(), cell) / 100
        return sign * self._unsigned(text, cell)

    def _unsigned(self, text: str, cell: str) -> float:
        readings = {
            mark: float(re.sub(rf"[ '{_OTHER[mark]}]", "", text).replace(",", "."))
            for mark, pattern in _WRITTEN_WITH.items()
            if pattern.fullmatch(text)
        }
        if not readings:
            raise ValueError(f"{shown(cell)} is not a number")
        if self.decimal and self.decimal not in readings:
            raise ValueError(f"{shown(cell)} is not a number with a decimal {_MARKS[self.decimal]}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        mark = "," if "," in text else "."
        if mark not in self.roles:
            raise ValueError(
                f"{shown(cell)} is ambiguous: it is {readings['.']:g} with --decimal point "
                f"and {readings[',']:g} with --decimal comma"
            )
        return readings[self.roles[mark]]
