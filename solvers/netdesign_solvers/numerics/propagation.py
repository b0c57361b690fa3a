"""What each row implies for each of its columns, given the bounds of the others."""

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_solvers.numerics.entries import ROUNDING, Entries, least

Limits = tuple[Floats, Floats]
"""The lower and the upper sides of rows, or bounds of columns."""


def implied_once(entries: Entries, sides: Limits, bounds: Limits, *, safely: bool) -> Limits:
    """The best bounds from any one row. Rounding errors widen them `safely`, or else count as nothing."""
    lower, upper = bounds
    for sign, side in zip((-1, 1), sides, strict=True):
        signed = entries.with_values(sign * entries.value).where(np.isfinite(side)[entries.row])
        row, terms = signed.row, signed.least_terms(*bounds)
        endless = np.isinf(terms)
        terms[endless] = 0.0
        room = (sign * side - signed.sums(terms))[row] + terms
        rounding = ROUNDING * (signed.sums(np.abs(terms)) + np.abs(side))[row]
        room = room + rounding if safely else np.where(np.abs(room) > rounding, room, 0.0)
        room[signed.sums(endless)[row] > endless] = np.inf
        limit, rising = room / np.abs(signed.value), signed.value > 0
        lower = np.maximum(lower, -least(limit[~rising], signed.column[~rising], len(lower)))
        upper = np.minimum(upper, least(limit[rising], signed.column[rising], len(upper)))
    return lower, upper
