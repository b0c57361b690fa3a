"""Takes the huge numbers out of a program: the bounds that its rows imply, and big Ms cut down to size."""

from dataclasses import replace

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import FEASIBILITY, Milp
from netdesign_solvers.numerics.propagation import implied_once

PASSES = 30  # each carries a bound one row further
WORTHWHILE = 0.5  # passes go on while some column's range shrinks to this share
ROUNDED_BESIDE = 1e4  # beside a big M of so many times its size, a limit loses digits that count


def implied_bounds(milp: Milp) -> tuple[Floats, Floats]:
    """Bounds on the columns that every feasible point meets. They may cross if there is no such point."""
    lower, upper, slack = milp.lower, milp.upper, FEASIBILITY * milp.units
    for _ in range(PASSES):
        before = upper - lower
        floor, ceiling = implied_once(
            milp.entries, (milp.row_lower, milp.row_upper), (lower, upper), safely=True
        )
        lower = np.maximum(lower, np.where(milp.integer, np.ceil(floor - slack), floor - slack))
        upper = np.minimum(upper, np.where(milp.integer, np.floor(ceiling + slack), ceiling + slack))
        if (lower > upper).any() or not (upper - lower < WORTHWHILE * before).any():
            break
    return lower, upper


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
        cancelled = entries.sums(np.where(big, terms, 0.0))
        # A side such as 0.3 + M was rounded when the row was built, perhaps downwards.
        rounded = (np.abs(cancelled) > ROUNDED_BESIDE * np.abs(side - cancelled)) & (side % 1 > 0)
        left = side - cancelled + np.where(rounded & (side != cancelled), np.spacing(np.abs(side)), 0.0)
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
