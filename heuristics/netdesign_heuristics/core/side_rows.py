"""An edit's rows inside kernels: priced in a Lagrangian bound, and penalized in a search.

A row's `shortfall` is its need less its activity. In a bound it is the subgradient of the row's multiplier;
in a search, a positive one is a violation, as is a negative one of an equation.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

COST, LOWER, UPPER, IMPLIED_LOWER, IMPLIED_UPPER = range(5)  # the columns of `SideRows.outside`
PASSES, NEWTON_STEPS = 3, 20  # of the projection that keeps an unbounded column from paying
CANCELLATION = 1e-13  # a reduced cost this small beside its terms is rounding


class SideRows(NamedTuple):
    """The rows by column: first the numbered decisions, then the columns outside the numbering."""

    start: Ints
    row: Ints
    value: Floats
    need: Floats
    least: Floats  # of each multiplier: 0, or minus infinity for an equation
    touched: Ints  # the decisions that stand in some row
    outside: Floats


@lean_kernel
def price_rows(rows: SideRows, multipliers: Floats, surcharge: Floats, shortfall: Floats) -> float:
    """Relax the rows: set each touched decision's `surcharge`, and return the constant to add to the bound.

    `shortfall` is set as if no decision were taken; `take` those of the relaxed solution. Multipliers at
    which an unbounded outside column would pay are first moved to the nearest at which it does not.
    """
    first_outside = len(rows.start) - 1 - len(rows.outside)
    for _ in range(PASSES):
        for other in range(len(rows.outside)):
            _project(rows, multipliers, first_outside + other, rows.outside[other])
    constant = 0.0
    for row in range(len(rows.need)):
        constant += multipliers[row] * rows.need[row]
        shortfall[row] = rows.need[row]
    for position in rows.touched:
        surcharge[position] = -_income(rows, multipliers, position)
    for other in range(len(rows.outside)):
        facts, income = rows.outside[other], _income(rows, multipliers, first_outside + other)
        reduced = facts[COST] - income
        if abs(reduced) <= CANCELLATION * (abs(facts[COST]) + abs(income)):
            reduced, level = 0.0, min(max(0.0, facts[IMPLIED_LOWER]), facts[IMPLIED_UPPER])
        else:
            level = facts[IMPLIED_LOWER] if reduced > 0 else facts[IMPLIED_UPPER]
        constant += reduced * level
        if np.isfinite(level):
            take(rows, shortfall, first_outside + other, level)
    return constant


@lean_kernel
def take(rows: SideRows, shortfall: Floats, position: int, amount: float) -> None:
    """Raise a decision by `amount`, which may be negative."""
    for entry in range(rows.start[position], rows.start[position + 1]):
        shortfall[rows.row[entry]] -= amount * rows.value[entry]


@lean_kernel
def take_at_penalty(
    rows: SideRows, shortfall: Floats, penalty: Floats, position: int, amount: float
) -> float:
    """As `take`, and return the change in the sum of each row's violation times its `penalty`."""
    change = 0.0
    for entry in range(rows.start[position], rows.start[position + 1]):
        row = rows.row[entry]
        before = violation(rows, shortfall, row)
        shortfall[row] -= amount * rows.value[entry]
        change += penalty[row] * (violation(rows, shortfall, row) - before)
    return change


@lean_kernel
def violation(rows: SideRows, shortfall: Floats, row: int) -> float:
    """By how much a row is broken, beyond the rounding of its sum."""
    missing = shortfall[row] if rows.least[row] == 0 else abs(shortfall[row])
    return float(missing) if missing > TOLERANCE * (1 + abs(rows.need[row])) else 0.0


@lean_kernel
def _income(rows: SideRows, multipliers: Floats, column: int) -> float:
    income = 0.0
    for entry in range(rows.start[column], rows.start[column + 1]):
        income += multipliers[rows.row[entry]] * rows.value[entry]
    return income


@lean_kernel
def _project(rows: SideRows, multipliers: Floats, column: int, facts: Floats) -> None:
    """Move the multipliers along the column until it no longer pays to send it to an infinite bound."""
    for _ in range(NEWTON_STEPS if np.isinf(facts[LOWER]) or np.isinf(facts[UPPER]) else 0):
        excess, norm = _income(rows, multipliers, column) - facts[COST], 0.0
        if excess == 0 or np.isfinite(facts[UPPER] if excess > 0 else facts[LOWER]):
            return
        for entry in range(rows.start[column], rows.start[column + 1]):
            row = rows.row[entry]
            if multipliers[row] > rows.least[row] or excess * rows.value[entry] < 0:
                norm += rows.value[entry] ** 2
        if norm == 0:
            return
        for entry in range(rows.start[column], rows.start[column + 1]):
            row = rows.row[entry]
            multipliers[row] = max(rows.least[row], multipliers[row] - excess / norm * rows.value[entry])
