"""Prices designs in an edited model, without building it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from netdesign.problems.registry import get_problem
from netdesign_heuristics.core.ledger import Ledger, Solution
from netdesign_models.core.arrays import Floats
from netdesign_models.core.formulation import Formulation, Values
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import ZERO
from netdesign_models.core.verdict import Design, Verdict
from netdesign_solvers.algorithms.completion import blocking_rows, complete
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.edit import Edit

COMPLETION_SECONDS = 1.0  # it may use the grace after the deadline, or a last design would be lost
MOST_NAMES = 100


@dataclass(frozen=True)
class Refused:
    """A design that the edit does not admit, from which a repair can begin."""

    design: Design
    source: str
    violation: float


class Judge:
    """A design that passes the checker meets every built row at its own cost, so only the edit's are left.

    `searched` is the instance that heuristics work on: the run's own, or one without what the edit dropped.
    """

    def __init__(self, instance: Instance, formulation: Formulation[Any], edit: Edit, ledger: Ledger) -> None:
        self.instance, self.formulation, self.edit, self.ledger = instance, formulation, edit, ledger
        self.problem = get_problem(instance.problem)
        relaxed = instance if edit.restricts else self.problem.relaxed(instance, edit, formulation.name)
        self.searched, self.bounds_hold = relaxed or instance, relaxed is not None
        self.nearest: Refused | None = None  # of those refused, the one that breaks the rows least
        self.beyond: Refused | None = None  # the latest that only `searched` allows; a model must judge it
        self._last: tuple[Floats, Floats] | None = None  # completion: what was asked, and the point

    def offer(self, verdict: Verdict, source: str) -> float:
        """Record a design that is feasible in `searched`, and return its cost: infinite if it is refused."""
        if self.searched is not self.instance:
            verdict = self.problem.check(self.instance, design := verdict.design)
            if not verdict.feasible:
                self.beyond = Refused(design, source, 0.0)
                return math.inf
        return self.price(verdict, source)

    def price(self, verdict: Verdict, source: str, hint: Values | None = None) -> float:
        """As `offer`, for a design that is feasible in the run's own instance.

        The user's own variables keep the values of a `hint`, if those suit the design.
        """
        program, milp = self.edit.program, self.edit.milp
        values = self.formulation.encode(self.instance, verdict.design)
        partial = self._partial(values)
        unknown = np.isnan(partial)
        # A built variable that the design leaves open is tied to built rows, which only a model knows.
        point = None if (unknown & ~self.edit.added).any() else self._completed(partial, hint)
        if point is None:
            violation = self._violation(partial)
            if self.nearest is None or violation <= self.nearest.violation:
                self.nearest = Refused(verdict.design, source, violation)
            return math.inf
        if unknown.any():
            own = program.values(np.where(unknown, point, 0.0))
            values = {name: {**own.get(name, {}), **values.get(name, {})} for name in (*values, *own)}
        cost = edited_cost(milp, point, self.edit.weight * verdict.cost)
        self.ledger.add_design(verdict.design, cost, source, Solution(values, point))
        return cost

    def take(self, verdict: Verdict, values: Values, cost: float, source: str) -> None:
        """Record a feasible point of the edited model, whose design has this verdict."""
        searchable = verdict.feasible or (
            self.searched is not self.instance and self.problem.check(self.searched, verdict.design).feasible
        )
        point = np.nan_to_num(self.edit.program.point(values))
        self.ledger.add_design(
            verdict.design, cost, source, Solution(values, point, verdict.violations, searchable)
        )

    def broken(self, design: Design, stop: Deadline) -> list[str]:
        """The names of the edit's rows and variables that a refused design does not keep."""
        program, milp = self.edit.program, self.edit.milp
        partial = self._partial(self.formulation.encode(self.instance, design))
        columns = milp.violated_columns(partial)[:MOST_NAMES]
        rows = (milp.violated_rows(partial) if columns.size else blocking_rows(milp, partial, stop))[
            :MOST_NAMES
        ]
        return list(dict.fromkeys([*map(program.row_name, rows), *map(program.column_name, columns)]))

    def _completed(self, partial: Floats, hint: Values | None) -> Floats | None:
        """The point with values for the user's own variables. Designs often ask the same of those."""
        milp, unknown = self.edit.milp, np.isnan(partial)
        if not unknown.any():
            return partial if milp.admits(partial) else None
        if hint is not None and milp.admits(
            point := np.where(unknown, self.edit.program.point(hint), partial)
        ):
            return point
        asked, last = (milp.matrix @ np.nan_to_num(partial))[np.isnan(milp.matrix @ partial)], self._last
        if last is not None and np.array_equal(asked, last[0]):
            point = np.where(unknown, last[1], partial)
            return point if milp.admits(point) else None
        if (found := complete(milp, partial, Deadline(COMPLETION_SECONDS))) is not None:
            self._last = asked, found
        return found

    def _partial(self, values: Values) -> Floats:
        return np.where(self.edit.added, np.nan, self.edit.program.point(values))

    def _violation(self, partial: Floats) -> float:
        """By how much in all the rows and bounds that the known values settle are broken."""
        milp = self.edit.milp
        activity = milp.matrix @ partial
        of_rows = np.abs(activity - np.clip(activity, milp.row_lower, milp.row_upper))
        return float(
            np.nansum(of_rows) + np.nansum(np.abs(partial - np.clip(partial, milp.lower, milp.upper)))
        )


def edited_cost(milp: Milp, point: Floats, more: float = 0.0) -> float:
    """A point's objective and `more`. Where the terms cancel, what is left of their rounding is 0."""
    cost = milp.objective(point) + more
    return 0.0 if abs(cost) <= ZERO * float(np.abs(milp.cost) @ np.abs(point)) else cost
