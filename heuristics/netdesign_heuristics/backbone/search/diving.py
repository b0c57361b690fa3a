"""Designs from the flow relaxation: fix the links that it is surest of, and let it adjust the others."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from netdesign_heuristics.backbone.bounds.ascent import ROWS_AT_ONCE, Ascent, Root
from netdesign_heuristics.backbone.bounds.cut_sets import CutSets
from netdesign_heuristics.backbone.costs import Costs, largest
from netdesign_models.core.arrays import Bools, Ints
from netdesign_solvers.algorithms.presolve import propagated
from netdesign_solvers.milp import Milp

STEPS, STRIDE, MEMORY = 20, 0.03, 2.0  # of the volume algorithm, which runs twice after each fixing
AT_ONCE = 0.08  # the share of the free links that are fixed together
SURE = 0.93  # a level with this share is fixed along with them
UNBUILT = 0.8  # a discount on the share of level 0, since a missing link is the hardest to make up for
NOISE = 0.04  # on the shares, so that dives differ
SEPARATE_EVERY = 6  # fixings
LAST_LINKS = (
    0.08  # the share of the links that are just rounded: by then the relaxation has too little choice
)


def dive(root: Root, allowed: Bools, rng: np.random.Generator, stopped: Callable[[], bool]) -> Ints:
    """Levels within those `allowed`. They nearly meet the relaxation, and need a repair for the rest."""
    implied = _Implications(root.relaxation.costs, root.cut_sets)
    narrowed = implied(allowed)
    allowed, fixings = allowed if narrowed is None else narrowed, 0
    ascent = root if np.array_equal(allowed, root.allowed) else _adjusted(root, root, allowed, separate=False)
    while True:
        shares = (ascent.shares + np.finfo(float).eps) * allowed
        shares[:, 0] *= UNBUILT
        level, free = shares.argmax(axis=1), np.flatnonzero(allowed.sum(axis=1) > 1)
        if not len(free) or stopped() or ascent.bound > root.hopeless:
            return np.asarray(level)
        sureness = shares[free, level[free]] + rng.normal(0, NOISE, len(free))
        count = max(round(AT_ONCE * len(free)), 1, int(np.count_nonzero(sureness > SURE)))
        last = len(free) <= LAST_LINKS * len(level)
        for link in free[np.argsort(-sureness)[: None if last else count]].tolist():
            allowed = _fixed(allowed, link, level[link], implied)
        fixings += 1
        if not last:
            ascent = _adjusted(root, ascent, allowed, separate=fixings % SEPARATE_EVERY == 0)


def _fixed(allowed: Bools, link: int, level: int, implied: "_Implications") -> Bools:
    """With the link at this level, or without that level if it leaves no design."""
    only, other = allowed.copy(), allowed.copy()
    only[link], other[link, level] = np.arange(allowed.shape[1]) == level, False
    if not (allowed[link, level] and other[link].any()):
        return allowed
    narrowed = implied(only)
    return other if narrowed is None else narrowed


def _adjusted(root: Root, before: Ascent, allowed: Bools, *, separate: bool) -> Ascent:
    steps = min(STEPS, len(allowed))
    ascent = Ascent(root.relaxation, allowed, before.volume.best, before.rows, STRIDE)
    ascent.ascend(steps, min(1.0, MEMORY / steps), root.hopeless)
    if separate:
        root.relaxation.add(root.cut_sets.violated(ascent.shares, ROWS_AT_ONCE))
    ascent.relax_violated_rows()
    ascent.ascend(steps, min(1.0, MEMORY / steps), root.hopeless)
    return ascent


class _Implications:
    """What an edit's rows make of the levels that are left: a full node takes no more links, say."""

    def __init__(self, costs: Costs, cut_sets: CutSets) -> None:
        terms, outside, self._costs = costs.terms, costs.terms.outside, costs
        self._cut_sets = cut_sets
        lower, upper = np.maximum(0.0, terms.lower), np.array(terms.upper)
        whole = np.ones(len(lower), np.bool_)
        self._milp = Milp(
            cost=np.zeros(len(lower) + len(outside.cost)),
            matrix=sparse.hstack([terms.matrix, outside.matrix], format="csr"),
            row_lower=terms.need,
            row_upper=np.where(terms.equation, terms.need, np.inf),
            lower=np.append(lower, outside.implied_lower),
            upper=np.append(upper, outside.implied_upper),
            integer=np.append(whole, costs.folded.whole_outside),
        )

    def __call__(self, allowed: Bools) -> Bools | None:
        """None if the rows cannot be met, or even the largest levels leave a cut short."""
        narrowed = allowed if self._costs.terms.plain else self._propagated(allowed)
        if narrowed is None or self._cut_sets.short(self._costs.arrays.capacity(largest(narrowed)), 1).size:
            return None
        return narrowed

    def _propagated(self, allowed: Bools) -> Bools | None:
        lower, upper = self._milp.lower.copy(), self._milp.upper.copy()
        lower[: allowed.size] = (allowed & (allowed.sum(axis=1, keepdims=True) == 1)).ravel()
        upper[: allowed.size] = allowed.ravel()
        narrow = propagated(self._milp.with_bounds(lower, upper))
        forced, possible = (
            side[: allowed.size].reshape(allowed.shape) > 0 for side in (narrow.lower, narrow.upper)
        )
        allowed = np.where(forced.any(axis=1, keepdims=True), forced, possible)
        return None if (narrow.lower > narrow.upper).any() or not allowed.any(axis=1).all() else allowed
