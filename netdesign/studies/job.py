"""What goes to a worker, and what comes back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

Failure = Literal["bad_input", "error", "crash", "hang", "memory"]
Task = Callable[[], object]
"""Work for a local worker once the runs are done, such as drawing pages."""


@dataclass(frozen=True)
class Job:
    """One run, complete in itself: a worker needs none of the user's files."""

    instance: str  # as JSON
    arguments: dict[str, Any]  # of `solve`
    user_code: bytes  # a packed `UserCode`
    hang_seconds: float  # seconds after which the run counts as hung
    memory_limit: float | None  # bytes


@dataclass(frozen=True)
class UserCode:
    """The parts of a run that may hold a user's own functions."""

    heuristics: dict[tuple[str, str], Any]
    formulations: dict[tuple[str, str], Any]
    edit: Any
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """A result, or a failure and its cause."""

    result: str | None = None  # as JSON
    failure: Failure | None = None
    cause: str | None = None
    seconds: float | None = None
    peak_memory: int | None = None  # bytes
    log: str = ""
    machine: dict[str, str] | None = None
