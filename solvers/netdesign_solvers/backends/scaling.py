"""Powers of two that bring rows and continuous columns near 1, since a solver's tolerances are absolute.

With flows in bit/s, a row mixes coefficients of 1 and 1e9, and HiGHS then calls feasible models infeasible.
"""

from dataclasses import replace

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Milp
from netdesign_solvers.numerics.units import FINEST, row_sizes

HANDY = 64.0  # a unit from 1 to this is left alone, so that a solver still sees that flows are whole
# Beside a big M, the terms of an integer row stay above the solver's tolerance, if the M stays below this.
FAINTEST, STRONGEST = 2.0**-20, 2.0**24


def power_below(sizes: Floats) -> Floats:
    """The greatest power of two that is not above each size, and 1 for a size of 0 or infinity."""
    return np.where((sizes > 0) & (sizes < np.inf), np.ldexp(0.5, np.frexp(sizes)[1]), 1.0)


def column_scales(units: Floats) -> Floats:
    """What one unit of each column of the scaled program stands for."""
    return np.where((units >= 1) & (units < HANDY), 1.0, power_below(units))


def row_scales(milp: Milp) -> Floats:
    """What each row of a linear program is divided by."""
    whole_rows = row_sizes(milp.terms, milp.row_lower, milp.row_upper)
    visible = np.maximum(milp.terms.smallest() / FAINTEST, milp.terms.largest() / STRONGEST)
    whole_rows = np.minimum(whole_rows, visible)
    sizes = np.where(milp.flow_sizes > 0, milp.flow_sizes, whole_rows)
    sides = np.where(np.isfinite(milp.row_upper), milp.row_upper, milp.row_lower)
    return power_below(np.where(sizes > 0, np.maximum(sizes, FINEST * milp.terms.largest()), np.abs(sides)))


def scaled(milp: Milp, rows: Floats, columns: Floats) -> Milp:
    """The program with its rows divided by `rows`, in which `x` stands for `columns * x`."""
    entries = milp.entries
    values = entries.value * columns[entries.column] / rows[entries.row]
    return replace(
        milp,
        cost=milp.cost * columns,
        matrix=entries.with_values(values).matrix(len(columns)),
        row_lower=milp.row_lower / rows,
        row_upper=milp.row_upper / rows,
        lower=milp.lower / columns,
        upper=milp.upper / columns,
    )


def in_natural_units(milp: Milp) -> tuple[Milp, Floats]:
    """The same program with numbers near 1; and the factors that turn back its columns, then its rows."""
    rows, columns = row_scales(milp), column_scales(milp.units)
    return scaled(milp, rows, columns).measured_in(milp.units / columns), np.concatenate([columns, rows])
