"""Designs, and what a checker says of them."""

from dataclasses import dataclass, field
from typing import Any

Design = dict[str, Any]
"""Plain JSON data under the user's ids, as docs/formats.md describes it."""

Description = dict[str, list[dict[str, Any]]]
"""A design as named tables of flat records, for people, pictures and exports.

`nodes` has `id`, `kind` and the place's coordinates, and lists every place, used or not. `links` has
`source` and `target`, and lists what is built. A problem adds its own columns and tables.
"""


@dataclass(frozen=True)
class Verdict:
    """A checker's answer. A checker never raises, however malformed the design."""

    cost: float  # recomputed from the design; of the parts that make sense where there are violations
    violations: list[str] = field(default_factory=list)  # in the user's terms
    design: Design = field(default_factory=dict)  # with what follows from it (loads, channels) beside it

    @property
    def feasible(self) -> bool:
        return not self.violations


def amount(number: float) -> str:
    """A number as messages show it."""
    return f"{number:,.10g}"
