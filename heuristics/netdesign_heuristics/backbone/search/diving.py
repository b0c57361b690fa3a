"""Designs from the flow relaxation: fix the links that it is surest of, and let it adjust the others."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_heuristics.backbone.bounds.ascent import Ascent, Root
from netdesign_heuristics.backbone.bounds.cut_sets import CutSets
from netdesign_heuristics.backbone.costs import Costs, largest
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.algorithms.presolve import propagated
from netdesign_solvers.milp import Milp

STEPS, STRIDE, MEMORY = 20, 0.03, 2.0  # of the volume algorithm, which runs twice after each fixing
AT_ONCE = 0.08  # the share of the free links that are fixed together
SURE = 0.93  # a level with this share is fixed along with them
UNBUILT = 0.8  # a discount on the share of level 0, since a missing link is the hardest to make up for
NOISE = 0.04  # on the shares, so that dives differ
SEPARATE_EVERY = 6  # fixings
LAST_LINKS = 0.08  # the share that is just rounded: by then the relaxation has too little choice


def dive(root: Root, allowed: Bools, rng: np.random.Generator, stopped: Callable[[], bool]) -> Ints:
    """Levels within those `allowed`. They nearly meet the relaxation, and need a repair for the rest.

    Where an edit counts links, it first decides which are built. While their levels are still free, the
    traffic can take whatever shape the edit leaves.
    """
    implied = _Implications(root.relaxation.costs, root.cut_sets)
    narrowed = implied(allowed)
    allowed, fixings = allowed if narrowed is None else narrowed, 0
    ascent = root if np.array_equal(allowed, root.allowed) else _adjusted(root, root, allowed, separate=False)
    while True:
        shares = (ascent.shares + np.finfo(float).eps) * allowed
        shares[:, 0] *= UNBUILT
        free, level = allowed.sum(axis=1) > 1, shares.argmax(axis=1)
        if not free.any() or stopped() or ascent.bound > root.hopeless:
            return np.asarray(level)
        chosen, undecided = (
            np.arange(allowed.shape[1]) == level[:, None],
            free & allowed[:, 0] & implied.counted,
        )
        if undecided.any():
            chosen[:, 0] = 2 * shares[:, 0] > shares.sum(axis=1)
            chosen[:, 1:] = ~chosen[:, :1]
        links = np.flatnonzero(undecided if undecided.any() else free)
        sureness = (shares * chosen).sum(axis=1)[links] + rng.normal(0, NOISE, len(links))
        count = max(round(AT_ONCE * len(links)), 1, int(np.count_nonzero(sureness > SURE)))
        last = not undecided.any() and len(links) <= LAST_LINKS * len(level)
        for link in links[np.argsort(-sureness)[: None if last else count]].tolist():
            allowed = _fixed(allowed, link, chosen[link], implied)
        fixings += 1
        if not last:
            ascent = _adjusted(root, ascent, allowed, separate=fixings % SEPARATE_EVERY == 0)


def _fixed(allowed: Bools, link: int, levels: Bools, implied: "_Implications") -> Bools:
    """With the link at one of these levels, or at another if they leave no design."""
    only, other = allowed.copy(), allowed.copy()
    only[link] &= levels
    other[link] &= ~levels
    if not (only[link].any() and other[link].any()):
        return allowed
    for option in only, other:
        if (narrowed := implied(option)) is not None:
            return narrowed
    return other


def _adjusted(root: Root, before: Ascent, allowed: Bools, *, separate: bool) -> Ascent:
    steps = min(STEPS, len(allowed))
    ascent = Ascent(root.relaxation, allowed, before.volume.best, before.rows, STRIDE)
    ascent.ascend(steps, min(1.0, MEMORY / steps), root.hopeless)
    if separate:
        root.separate(ascent.shares)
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
        matrix, need, self.counted = _over_unbuilt_links(costs)
        self._milp = Milp(
            cost=np.zeros(len(lower) + len(outside.cost)),
            matrix=sparse.hstack([matrix, outside.matrix], format="csr"),
            row_lower=need,
            row_upper=np.where(terms.equation, need, np.inf),
            lower=np.append(lower, outside.implied_lower),
            upper=np.append(upper, outside.implied_upper),
            integer=np.append(whole, outside.whole),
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


def _over_unbuilt_links(costs: Costs) -> tuple[Any, Floats, Bools]:
    """The side rows and their needs with `1 - level 0` for each sum of all other levels; and those links."""
    terms, (links, levels) = costs.terms, costs.allowed.shape
    entries = terms.matrix.tocoo()
    counts = (entries.col < costs.allowed.size) & (entries.col % levels > 0)
    counts[counts] = costs.allowed.flat[entries.col[counts]]
    cells, cell = np.unique(
        entries.row[counts].astype(np.int64) * links + entries.col[counts] // levels, return_inverse=True
    )
    (row, link), value = np.divmod(cells, links), np.zeros(len(cells))
    value[cell] = entries.data[counts]
    alike = np.bincount(cell, entries.data[counts] == value[cell], len(cells))
    whole = alike == costs.allowed[:, 1:].sum(axis=1)[link]
    counts[counts] = whole[cell]
    row, link, value = row[whole], link[whole], value[whole]
    rest = sparse.csr_array(
        (entries.data[~counts], (entries.row[~counts], entries.col[~counts])), entries.shape
    )
    return (
        rest - sparse.csr_array((value, (row, link * levels)), entries.shape),
        terms.need - np.bincount(row, value, len(terms.need)),
        np.bincount(link, minlength=links) > 0,
    )
