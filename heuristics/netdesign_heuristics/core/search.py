"""What a heuristic is given, and how it reports back."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

import numpy as np

from netdesign_heuristics.core.ledger import Ledger
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import DesignError
from netdesign_models.core.tolerances import OPTIMAL_GAP, cutoff
from netdesign_models.core.verdict import Design, Verdict
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.edit import Edit

Kept = TypeVar("Kept")
Heuristic = Callable[..., Design | None]
"""`heuristic(instance, search, *, parameter=default, ...)`. It offers designs as it goes, or returns one.

Its keyword-only arguments are the parameters that a user can set. It should offer a first design before it
looks at the clock, and return once more work is unlikely to pay.
"""


class State:
    """What one phase of a run leaves for the next, such as its multipliers: one object of each class."""

    def __init__(self) -> None:
        self._kept: dict[type, Any] = {}

    def get(self, kind: type[Kept]) -> Kept | None:
        return self._kept.get(kind)

    def keep(self, value: Kept) -> Kept:
        self._kept[type(value)] = value
        return value


@dataclass(eq=False)
class Search:
    """One run of a heuristic.

    With `iterations` set, a heuristic must take no decision from the clock, other than to stop, so that
    the same seed gives the same design. `progress` takes care of that for schedules.
    """

    name: str
    check: Callable[[Design], Verdict]
    ledger: Ledger
    deadline: Deadline
    seed: int = 0
    iterations: int | None = None
    gap: float = OPTIMAL_GAP
    brief: bool = False  # HiGHS comes next, so hand over as soon as progress slows
    state: State = field(default_factory=State)
    horizon: Deadline | None = None  # in turns: when the time for all later calls is likely to be used up
    edit: Edit | None = None  # given only to heuristics that read it; `edits.read_terms` says how
    judge: Callable[[Verdict, str], float] | None = None  # records a checked design under the edit
    bounding: bool = True  # if not, nothing that is proved counts, so time is better spent on designs
    records: list[dict[str, Any]] | None = None
    iteration: int = 0  # how many have begun
    favour: float = 1.0  # a factor on the bound's share of the work; above 1 while other threads seek designs

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def design(self) -> Design | None:
        """The best checked design from any source. At first it is the user's start, if there is one."""
        return self.ledger.searchable

    @property
    def cost(self) -> float:
        """The best cost so far, in the edited model if there is one; infinite while there is no design."""
        return self.ledger.cost

    @property
    def cutoff(self) -> float:
        """The most that a better design can cost."""
        return cutoff(self.cost, whole_costs=self.ledger.whole_costs)

    @property
    def edit_point(self) -> Floats | None:
        """The best design's point in the edit's own program, for `Terms.need_given`."""
        solution = self.ledger.solution
        return None if solution is None else solution.point

    @property
    def bound(self) -> float:
        return self.ledger.bound

    @property
    def stopped(self) -> bool:
        """Whether time is up, the user interrupted, or the gap is closed."""
        return self.deadline.expired or self.ledger.gap <= self.gap

    @property
    def progress(self) -> float:
        """From 0 to 1: by iterations where they are limited, else by time."""
        if self.iterations is not None:
            return min(1.0, self.iteration / max(1, self.iterations))
        elapsed = self.deadline.elapsed
        return elapsed / max(elapsed + self.deadline.left, 1e-9)

    @property
    def recording(self) -> bool:
        return self.records is not None

    def steps(self) -> Iterator[int]:
        """Count iterations of the main loop until it must end. Successive loops share one count."""
        for _ in count():
            if self.stopped or (self.iterations is not None and self.iteration >= self.iterations):
                return
            self.iteration += 1
            yield self.iteration - 1

    def offer(self, design: Design) -> float:
        """Check a design, keep it if it is the best so far, and return its cost.

        Under an `edit` that is the edited model's cost, which is infinite if the edit refuses the design.

        Args:
            design: In the form that the problem's page gives. One that breaks the instance is an error.
        """
        verdict = self.check(design)
        if not verdict.feasible:
            raise DesignError(f"{self.name} gave a broken design: {'; '.join(verdict.violations[:3])}")
        if self.judge is not None:
            return self.judge(verdict, self.name)
        self.ledger.add_design(verdict.design, verdict.cost, self.name)
        return verdict.cost

    def prove(self, bound: float, source: str, certificate: dict[str, Any] | None = None) -> None:
        """Report a lower bound.

        Args:
            bound: No design may cost less. Under an `edit`, no point of the edited model may.
            source: What proved it, for the result's `bound_source`.
            certificate: JSON data from which `verify` recomputes it.
        """
        if self.bounding:
            self.ledger.add_bound(bound, source, certificate if self.edit is None else None)

    def record(self, **fields: Any) -> None:
        """Keep a row about this iteration, if the user asked for records.

        Args:
            **fields: The row's columns, as plain JSON values.
        """
        if self.records is not None:
            self.records.append(_plain(fields))


def _plain(value: Any) -> Any:
    """As JSON can hold it: no NumPy types, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | set):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
