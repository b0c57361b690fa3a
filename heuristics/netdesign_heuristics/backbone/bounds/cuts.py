"""Inequalities on the levels of the links, and their mixed-integer rounding.

A point is `shares[link, level]`: how much of each level a fractional design has.
"""

from typing import Any, NamedTuple

import numpy as np

from netdesign_models.core.arrays import Floats, Ints

DIVISORS = 8  # how many are tried for rounding
IN_USE = 1e-3  # the share from which a point counts as using a level


class Metric(NamedTuple):
    """In every routable design, `worth[link, level]` adds up to the need, which is already shaved.

    Under hop limits and risk groups the splits that the router found need `likely_more`, which may guide a
    search but proves nothing.
    """

    worth: Floats
    need: float
    likely_more: float = 0.0


class Inequality(NamedTuple):
    """The sum of `gain[position, level]` over these links is at least 1."""

    links: Ints
    gain: Floats
    origin: dict[str, Any] | None = None  # what a certificate says of it

    def violation(self, shares: Floats) -> float:
        return 1 - float((self.gain * shares[self.links]).sum())


def covering(metric: Metric, *, divisor: float = 0.0, whole: bool = True) -> Inequality | None:
    """The metric in terms of what is built; None if what is installed sees to it.

    For `whole` designs no level gains more than the need, and the inequality may be rounded by a `divisor`.
    """
    gain, need = metric.worth - metric.worth[:, :1], metric.need - metric.worth[:, 0].sum()
    if need <= 0:
        return None
    links = np.flatnonzero(gain.any(axis=1))
    return Inequality(links, rounded(gain[links], np.array(need), divisor) if whole else gain[links] / need)


def best_covering(metric: Metric, shares: Floats) -> Inequality | None:
    """`covering`, by the divisor that leaves the point most violated."""
    tried = divisors(metric.worth - metric.worth[:, :1], shares)
    rows = [row for divisor in tried if (row := covering(metric, divisor=divisor))]
    return max(rows, key=lambda row: row.violation(shares), default=None)


def rounded(gain: Floats, need: Floats, divisor: float) -> Floats:
    """The gains of `sum(gain) >= need` after mixed-integer rounding, as parts of the new need."""
    if not divisor:
        return np.asarray(np.minimum(1.0, gain / need))
    wanted, have = np.ceil(need / divisor), gain / divisor
    remainder = np.maximum(need / divisor - (wanted - 1), np.finfo(float).tiny)  # in this order it is exact
    whole = np.floor(have)
    return np.asarray(np.minimum(1.0, (whole + np.minimum(remainder, have - whole) / remainder) / wanted))


def divisors(gain: Floats, shares: Floats) -> list[float]:
    """0 for no rounding, and then the gains that the point makes most use of."""
    used = (shares > IN_USE) & (gain > 0)
    sizes, which = np.unique(gain[used], return_inverse=True)
    weights = np.bincount(which, shares[used], len(sizes))
    return [0.0, *sizes[np.argsort(-weights, kind="stable")[:DIVISORS]].tolist()]
