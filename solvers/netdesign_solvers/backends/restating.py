"""A `Milp` as a solver is to see it: no fixed columns, no needlessly big Ms, and numbers near 1.

Every point that the `Milp` admits stays feasible, so the solver's bounds hold. The solver may accept more,
and `mip.py` checks what it returns.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import OPTIMAL_GAP, TOLERANCE
from netdesign_solvers.backends.scaling import column_scales, power_below, scaled
from netdesign_solvers.backends.tightening import implied_bounds, with_small_ms
from netdesign_solvers.milp import FEASIBILITY, Cut, Milp
from netdesign_solvers.numerics.entries import ROUNDING
from netdesign_solvers.numerics.units import UNLIMITED

# The spread of a row is its largest coefficient of an integer over its smallest term.
WIDE = 1e4  # from this spread on, big Ms are tightened here: HiGHS would do it with absolute tolerances
WIDEST = 1e7  # beyond it, the small terms hide behind even the least tolerance on integers, and are left out
WIDE_COSTS = 1e9  # with such a spread of costs, the columns that are too dear to be used are taken out
NOISE = 1e-12  # a scaled value below this is the rounding error of a zero
GREATEST_COEFFICIENT = 2.0**16  # its rounding errors stay far below the solver's tolerances


@dataclass(frozen=True, eq=False)
class Restated:
    """The program for the solver, and the way between its points and those of the original."""

    milp: Milp
    held: Floats  # a point of the original with the values of its fixed columns
    free: Ints  # the other columns
    scales: Floats
    spread: float  # of the widest row
    switches: Ints  # the original's integer columns beside which small terms were left out

    def lift(self, point: Floats) -> Floats:
        whole = self.held.copy()
        whole[self.free] = np.where(np.abs(point) > NOISE, point, 0.0) * self.scales
        return whole

    def project(self, point: Floats) -> Floats:
        return point[self.free] / self.scales

    def without_far_limits(self) -> Milp:
        """`milp`, relaxed by the sides and bounds that stand for "unlimited". It is `milp` if it has none."""
        changes: dict[str, Any] = {}
        for name, sign in (("lower", -1), ("upper", 1), ("row_lower", -1), ("row_upper", 1)):
            limits = getattr(self.milp, name)
            if (far := (sign * limits > UNLIMITED) & np.isfinite(limits)).any():
                changes[name] = np.where(far, sign * np.inf, limits)
        return replace(self.milp, **changes) if changes else self.milp

    def goes_far(self, point: Floats) -> bool:
        return bool(np.abs(np.append(point, self.milp.matrix @ point)).max(initial=0.0) > UNLIMITED)


def restate(milp: Milp, ceiling: float = math.inf) -> Restated | None:
    """None if it is plain that there is no point. Points that cost more than `ceiling` may be lost."""
    loose = _with_allowances(milp)
    lower, upper = loose.lower, loose.upper
    wide = _spreads(milp).max(initial=0.0) > WIDE or _spread_of_costs(milp) > WIDE_COSTS
    if wide:
        lower, upper = implied_bounds(_no_dearer_than(loose, ceiling))
        loose = loose.with_bounds(
            np.where(milp.integer, lower, loose.lower), np.where(milp.integer, upper, loose.upper)
        )
    if (lower > upper + FEASIBILITY * milp.units).any():
        return None

    free = np.flatnonzero(loose.lower != loose.upper)
    held = np.where(loose.lower == loose.upper, loose.lower, 0.0)
    small = _in_whole_numbers(loose if len(free) == len(held) else loose.restricted(free, held))
    switches = free[:0]
    if wide:
        small = with_small_ms(small, lower[free], upper[free])
        small, switches = _without_faint_terms(small, lower[free], upper[free])

    largest = small.terms.largest()
    empty = largest == 0
    if np.any(
        (small.row_lower > small.row_upper) | (empty & ((small.row_lower > 0) | (small.row_upper < 0)))
    ):
        return None
    integers = small.terms.where(small.integer[small.terms.column])
    sizes = np.where(small.flow_sizes > 0, milp.flow_sizes, np.minimum(1.0, integers.smallest()))
    rows = power_below(np.maximum(sizes, integers.largest() / GREATEST_COEFFICIENT))
    columns = column_scales(small.units)
    program = scaled(small, rows, columns).measured_in(small.units / columns)
    needed = ~empty & (np.isfinite(small.row_lower) | np.isfinite(small.row_upper))
    spread = _spreads(small)[needed].max(initial=0.0) if wide else 0.0
    program = program if needed.all() else program.with_only_rows(needed)
    return Restated(program, held, free, columns, spread, free[switches])


def _with_allowances(milp: Milp) -> Milp:
    """The program with sides that let every admitted point through, and whole bounds on its integers."""
    lower, upper = milp.whole_bounds()
    return replace(
        milp,
        row_lower=milp.row_lower - _allowances(milp, milp.row_lower),
        row_upper=milp.row_upper + _allowances(milp, milp.row_upper),
        lower=lower,
        upper=upper,
    ).measured_in(milp.units)


def _allowances(milp: Milp, side: Floats) -> Floats | float:
    return milp.allowances(side) if np.isfinite(side).any() else 0.0


def _spreads(milp: Milp) -> Floats:
    terms = milp.terms
    return terms.where(milp.integer[terms.column]).largest() / terms.smallest()


def _spread_of_costs(milp: Milp) -> float:
    sizes = np.abs(milp.cost * milp.units)[milp.cost != 0]
    return float(sizes.max() / sizes.min()) if sizes.size else 1.0


def _no_dearer_than(milp: Milp, ceiling: float) -> Milp:
    if ceiling == math.inf:
        return milp
    priced = np.flatnonzero(milp.cost)
    most = ceiling - milp.offset + OPTIMAL_GAP * (abs(ceiling) + abs(milp.offset))
    return milp.with_cuts([Cut(priced, milp.cost[priced], upper=most)]).measured_in(milp.units)


def _in_whole_numbers(milp: Milp) -> Milp:
    """Rows of integer columns get whole coefficients and sides, where they or their ratios are whole."""
    entries = milp.entries
    continuous = ~milp.integer[entries.column]

    def whole_rows(values: Floats) -> Bools:
        fractional = np.abs(values - np.rint(values)) > ROUNDING / 4 * np.abs(values)
        return np.asarray(entries.sums(continuous | fractional) == 0)

    smallest = entries.smallest()
    filled = np.isfinite(smallest)
    divisor = np.where(filled & whole_rows(entries.value / smallest[entries.row]), smallest, 1.0)
    values = entries.value / divisor[entries.row]
    whole = filled & whole_rows(values)
    row_lower, row_upper = milp.row_lower / divisor, milp.row_upper / divisor
    return replace(
        milp,
        matrix=entries.with_values(np.where(whole[entries.row], np.rint(values), values)).matrix(
            len(milp.cost)
        ),
        row_lower=np.where(whole, np.ceil(row_lower - TOLERANCE), row_lower),
        row_upper=np.where(whole, np.floor(row_upper + TOLERANCE), row_upper),
    ).measured_in(milp.units)


def _without_faint_terms(milp: Milp, lower: Floats, upper: Floats) -> tuple[Milp, Ints]:
    """A relaxation in which such terms count as favourably as they can; and the integers that dwarf them."""
    entries, terms = milp.entries, milp.terms
    largest = terms.where(milp.integer[terms.column]).largest()[terms.row]
    is_faint = WIDEST * np.abs(terms.value) < largest
    faint = entries.where(is_faint)
    relaxation = replace(
        milp,
        matrix=entries.where(~is_faint).matrix(len(lower)),
        row_lower=milp.row_lower - faint.sums(faint.greatest_terms(lower, upper)),
        row_upper=milp.row_upper - faint.sums(faint.least_terms(lower, upper)),
    )
    dwarfing = (entries.sums(is_faint) > 0)[terms.row] & (np.abs(terms.value) == largest)
    return relaxation.measured_in(milp.units), terms.column[dwarfing & milp.integer[terms.column]]
