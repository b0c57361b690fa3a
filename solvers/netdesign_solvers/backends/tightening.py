"""Takes the huge numbers out of a program: the bounds that its rows imply, and big Ms cut down to size."""

from dataclasses import replace

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import FEASIBILITY, Milp
from netdesign_solvers.numerics.entries import Entries, least
from netdesign_solvers.numerics.units import ROUNDING

PASSES = 20  # each carries a bound one row further
WORTHWHILE = 0.5  # passes go on while some column's range shrinks to this share


def implied_bounds(milp: Milp) -> tuple[Floats, Floats]:
    """Bounds on the columns that every feasible point meets. They may cross if there is no such point."""
    lower, upper, entries = milp.lower, milp.upper, milp.entries
    sides = (entries, milp.row_upper), (entries.with_values(-entries.value), -milp.row_lower)
    for _ in range(PASSES):
        before = upper - lower
        for signed, side in sides:
            floor, ceiling = _implied_by(signed.where(np.isfinite(side)[signed.row]), side, lower, upper)
            slack = FEASIBILITY * milp.units
            floor, ceiling = floor - slack, ceiling + slack
            lower = np.maximum(lower, np.where(milp.integer, np.ceil(floor), floor))
            upper = np.minimum(upper, np.where(milp.integer, np.floor(ceiling), ceiling))
        if (lower > upper).any() or not (upper - lower < WORTHWHILE * before).any():
            break
    return lower, upper


def _implied_by(entries: Entries, side: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds from rows that are at most `side`, each with all its other columns at their least."""
    terms, row = entries.least_terms(lower, upper), entries.row
    endless = np.isinf(terms)
    terms[endless] = 0.0
    rounding = ROUNDING * (entries.sums(np.abs(terms)) + np.abs(side))
    room = (side - entries.sums(terms) + rounding)[row] + terms
    room[entries.sums(endless)[row] > endless] = np.inf
    limit, rising = room / np.abs(entries.value), entries.value > 0
    return (
        -least(limit[~rising], entries.column[~rising], len(lower)),
        least(limit[rising], entries.column[rising], len(lower)),
    )


def with_small_ms(milp: Milp, lower: Floats, upper: Floats) -> Milp:
    """The same points, with no integer's coefficient larger than it must be to switch its row off.

    `lower` and `upper` are implied bounds. Rows that hold throughout the program's own bounds are left open.
    """
    one_sided = np.isfinite(milp.row_lower) != np.isfinite(milp.row_upper)
    sign = np.where(np.isfinite(milp.row_upper), 1.0, -1.0)
    side = np.where(sign > 0, milp.row_upper, -milp.row_lower)
    row = milp.entries.row
    entries = milp.entries.with_values(sign[row] * milp.entries.value)
    terms = entries.greatest_terms(lower, upper)
    with np.errstate(invalid="ignore"):  # an open row with an unbounded column
        surplus = entries.sums(terms) - side
        idle = one_sided & (entries.sums(entries.greatest_terms(milp.lower, milp.upper)) <= side)
        big = (one_sided & ~idle)[row] & milp.integer[entries.column] & (np.abs(entries.value) > surplus[row])
        # Set the big terms against the side first, so that they cancel before they swallow the others.
        left = side - entries.sums(np.where(big, terms, 0.0))
        surplus = np.maximum(0.0, entries.sums(np.where(big, 0.0, terms)) - left)
    values = np.where(big, np.copysign(surplus[row], entries.value), entries.value)
    switches = entries.with_values(values).where(big & (values != 0))
    side = np.where(idle, np.inf, left + switches.sums(switches.greatest_terms(lower, upper)))
    return replace(
        milp,
        matrix=entries.with_values(sign[row] * values).matrix(len(lower)),
        row_lower=np.where(sign < 0, -side, milp.row_lower),
        row_upper=np.where(sign > 0, side, milp.row_upper),
    ).measured_in(milp.units)
