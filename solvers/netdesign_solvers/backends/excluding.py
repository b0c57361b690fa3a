"""Ways to rule out a point that a solver's tolerances let through, and to keep every feasible point."""

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Cut, Milp


def cover_cuts(milp: Milp, point: Floats) -> list[Cut]:
    """For each broken row of integer columns: one of the columns that can mend it must leave its bound."""
    cuts = []
    for row in milp.violated_rows(point):
        entries = milp.matrix[[row]]
        over = (entries @ point)[0] > milp.row_upper[row]
        columns, falls = entries.indices, (entries.data > 0) == over
        values, lower, upper = point[columns], milp.lower[columns], milp.upper[columns]
        helps = (entries.data != 0) & np.where(falls, values > lower, values < upper)
        at_bound = milp.integer[columns] & (values == np.where(falls, upper, lower))
        if at_bound[helps].all():
            way = np.where(falls, -1.0, 1.0)[helps]
            cuts.append(Cut(columns[helps], way, lower=way @ values[helps] + 1))
    return cuts


def leaking_column(milp: Milp, found: Floats) -> int | None:
    """The free integer with the most weight in the rows that rounding breaks, or else in the cost it adds."""
    point = milp.rounded(found)
    free = milp.integer & (milp.lower < milp.upper)
    broken = np.zeros(len(milp.row_lower), dtype=bool)
    broken[milp.violated_rows(point)] = True
    entries = milp.entries.where(broken[milp.entries.row] & free[milp.entries.column])
    if entries.row.size:
        shares = np.abs(entries.value) / entries.largest()[entries.row]
        return int(np.bincount(entries.column, shares).argmax())
    added = np.where(free, np.abs(milp.cost * (point - found)), 0.0)
    return int(added.argmax()) if added.any() else None


def split(milp: Milp, column: int, value: float) -> list[Milp]:
    """The programs with an integer column at, below and above a whole value, as far as its bounds allow."""
    parts = []
    for least, most in ((value, value), (-np.inf, value - 1), (value + 1, np.inf)):
        lower, upper = milp.lower.copy(), milp.upper.copy()
        lower[column], upper[column] = max(least, lower[column]), min(most, upper[column])
        if lower[column] <= upper[column]:
            parts.append(milp.with_bounds(lower, upper))
    return parts
