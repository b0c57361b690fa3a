"""The errors and warnings that netdesign raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class NetdesignError(Exception):
    """The base of every error below."""


class InputError(NetdesignError, ValueError):
    """A mistake in a user's data or request. Each of `faults` is one line that names its place."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class DesignError(NetdesignError):
    """A heuristic or a formulation produced a design that the checker refuses."""


class BoundError(NetdesignError):
    """A bound lies above the cost of a checked design, so it cannot be valid."""


class SolverError(NetdesignError):
    """The solver failed for a reason that is not in the input."""


class InputWarning(UserWarning):
    """The input holds something that the model does not use."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, with the nearest match or the choices."""
    choices = list(known)
    if nearest := get_close_matches(str(name), choices, n=1):
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    if not choices or len(choices) > 16:
        return f"unknown {kind} {name!r}"
    return f"unknown {kind} {name!r}; choose from {', '.join(choices)}"
