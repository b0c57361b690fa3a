"""A mixed-integer linear program as arrays, and the rows that can be added to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_solvers.numerics.entries import ROUNDING, Entries
from netdesign_solvers.numerics.units import natural_units, row_sizes

FEASIBILITY = FLOW_TOLERANCE
"""How far a value may be from a whole number, or outside its bounds, in its column's natural unit."""
TRIFLE = 1e-3  # of a row's smallest term: the most that a large right-hand side may let pass
USUAL_COUNT = 1000.0  # an integer with wider bounds is taken to stay below this, in `Milp.allowances`


@dataclass(frozen=True, eq=False)
class Cut:
    """The row `lower <= values @ x[columns] <= upper`. No column appears twice."""

    columns: Ints
    values: Floats
    lower: float = -np.inf
    upper: float = np.inf

    def violation(self, point: Floats) -> float:
        activity = float(self.values @ point[self.columns])
        return max(self.lower - activity, activity - self.upper, 0.0)


Separator = Callable[[Floats], Sequence[Cut]]
"""Gives cuts that a point violates, and none where it finds none."""


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimize `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    matrix: Any  # a scipy.sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point) + self.offset

    def rounded(self, point: Floats) -> Floats:
        """The point with its integers exact."""
        return np.where(self.integer, np.rint(point), point) + 0.0

    def whole_bounds(self) -> tuple[Floats, Floats]:
        """The bounds of the columns, with those of the integers rounded inwards."""
        return (
            np.where(self.integer, np.ceil(self.lower - FEASIBILITY), self.lower) + 0.0,
            np.where(self.integer, np.floor(self.upper + FEASIBILITY), self.upper),
        )

    @cached_property
    def entries(self) -> Entries:
        return Entries.of(self.matrix)

    @cached_property
    def units(self) -> Floats:
        """A typical nonzero value of each column: 1 for an integer. Tolerances are relative to it."""
        if self.integer.all():
            return np.ones(len(self.cost))
        sides, bounds = (self.row_lower, self.row_upper), (self.lower, self.upper)
        return natural_units(self.entries, sides, bounds, self.cost, self.integer)

    @cached_property
    def terms(self) -> Entries:
        """The coefficients, each for one natural unit of its column."""
        return self.entries.with_values(self.entries.value * self.units[self.entries.column])

    @cached_property
    def flow_sizes(self) -> Floats:
        """The natural size of the continuous part of each row, and 0 for a row of integer columns."""
        continuous = self.terms.where(~self.integer[self.terms.column])
        return row_sizes(continuous, self.row_lower, self.row_upper)

    def violated_rows(self, point: Floats) -> Ints:
        """Rows that the point breaks. A row with an unknown (NaN) value is not among them.

        With each term moved to the side on which it is positive, a row compares a load with a capacity, and
        is judged as the checkers judge those. Its continuous terms may be off by `FLOW_TOLERANCE`.
        """
        activity = self.matrix @ point
        outside = (activity < self.row_lower) | (activity > self.row_upper)
        rows = np.flatnonzero(outside)
        if not rows.size:
            return rows
        suspects, over = self.with_only_rows(outside), activity[rows] > self.row_upper[rows]
        side, entries = np.where(over, suspects.row_upper, suspects.row_lower), suspects.entries
        terms = entries.value * point[entries.column]
        plus, minus = _by_sign(entries.sums(np.maximum(terms, 0)), entries.sums(np.maximum(-terms, 0)), side)
        load, capacity = np.where(over, plus, minus), np.where(over, minus, plus)
        return rows[load > capacity * (1 + suspects._precision(side)) + suspects._flow_error(point)]

    def violated_columns(self, point: Floats) -> Ints:
        """Columns that are outside their bounds, or fractional though integer."""
        wrong = (point < self.lower) | (point > self.upper)
        if wrong.any():
            slack = FEASIBILITY * np.where(self.integer, 1.0, np.maximum(self.units, np.abs(point)))
            wrong = (point < self.lower - slack) | (point > self.upper + slack)
        return np.flatnonzero(wrong | (self.integer & (np.abs(point - np.rint(point)) > FEASIBILITY)))

    def allowances(self, side: Floats) -> Floats:
        """How far a point that is admitted can pass one side of each row.

        It is 0 for a row with a continuous column that is not fixed, which a solver is to meet exactly.
        """
        entries, side = self.entries, np.where(np.isfinite(side), side, 0.0)
        nearest = np.clip(0.0, self.lower, self.upper)
        bounds = np.maximum(self.lower, nearest - USUAL_COUNT), np.minimum(self.upper, nearest + USUAL_COUNT)
        most_plus = entries.sums(np.maximum(entries.greatest_terms(*bounds), 0))
        most_minus = entries.sums(np.maximum(-entries.least_terms(*bounds), 0))
        allowance = self._precision(side) * np.minimum(*_by_sign(most_plus, most_minus, side))
        allowance += self._flow_error(nearest)

        fractions = entries.sums((entries.value != np.rint(entries.value)) | ~self.integer[entries.column])
        whole = (fractions == 0) & (side == np.rint(side))
        flowing = entries.sums((~self.integer & (self.lower != self.upper))[entries.column]) > 0
        return np.where(flowing, 0.0, np.where(whole, np.floor(allowance), allowance))

    def _precision(self, side: Floats) -> Floats:
        """`TOLERANCE`, but less where the side may hold a big M: `x <= 5 + 1e12 * (1 - y)` still means 5."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.fmax(ROUNDING, np.fmin(TRIFLE * self.terms.smallest() / np.abs(side), TOLERANCE))

    def _flow_error(self, point: Floats) -> Floats:
        flows = self.entries.where(~self.integer[self.entries.column])
        carried = flows.sums(np.abs(flows.value * point[flows.column]))
        return FLOW_TOLERANCE * np.maximum(carried, self.flow_sizes)

    def admits(self, point: Floats) -> bool:
        """Whether the point is complete and feasible."""
        return bool(
            np.isfinite(point).all()
            and not self.violated_columns(point).size
            and not self.violated_rows(point).size
        )

    def measured_in(self, units: Floats) -> "Milp":
        """This program with the natural units of another, of which it is a part or a variant."""
        twin = replace(self)
        vars(twin)["units"] = units
        return twin

    def with_cuts(self, cuts: Sequence[Cut]) -> "Milp":
        if not cuts:
            return self
        rows, lower, upper = stack(cuts, len(self.cost))
        extended = replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )
        return extended.measured_in(self.units) if self.integer[rows.indices].all() else extended

    def with_only_rows(self, keep: Bools) -> "Milp":
        rows = np.flatnonzero(keep)
        return replace(
            self, matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows]
        ).measured_in(self.units)

    def with_bounds(self, lower: Floats, upper: Floats) -> "Milp":
        return replace(self, lower=lower, upper=upper).measured_in(self.units)

    def relaxed(self) -> "Milp":
        """The linear relaxation."""
        return replace(self, integer=np.zeros_like(self.integer)).measured_in(self.units)

    def with_fixed(self, columns: Ints | Bools, point: Floats) -> "Milp":
        """This program with those columns held at the point's values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = point[columns]
        return self.with_bounds(lower, upper)

    def restricted(self, free: Ints, point: Floats) -> "Milp":
        """The program in the `free` columns alone. The others are constants, at the point's values."""
        held = point.copy()
        held[free] = 0.0
        taken = self.matrix @ held
        return Milp(
            cost=self.cost[free],
            matrix=self.matrix[:, free],
            row_lower=self.row_lower - taken,
            row_upper=self.row_upper - taken,
            lower=self.lower[free],
            upper=self.upper[free],
            integer=self.integer[free],
            offset=self.objective(held),
        ).measured_in(self.units[free])


def _by_sign(plus: Floats, minus: Floats, side: Floats) -> tuple[Floats, Floats]:
    """The sums of a row's positive and negative terms, once its side is moved among them."""
    return plus + np.maximum(-side, 0), minus + np.maximum(side, 0)


def stack(cuts: Sequence[Cut], width: int) -> tuple[Any, Floats, Floats]:
    """Cuts as a sparse matrix with its lower and upper sides."""
    starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
    values = np.concatenate([cut.values for cut in cuts]).astype(float)
    columns = np.concatenate([cut.columns for cut in cuts]).astype(np.int64)
    return (
        sparse.csr_array((values, columns, starts), shape=(len(cuts), width)),
        np.array([cut.lower for cut in cuts], dtype=float),
        np.array([cut.upper for cut in cuts], dtype=float),
    )
