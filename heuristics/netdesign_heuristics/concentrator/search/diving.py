"""Rounds the sites a few at a time, re-tuning the multipliers after each batch.

Rounding all at once fails where two neighbours are each half open: both open, or neither does.
Once one of them is fixed open, the relaxation lets go of the other.
"""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator.arrays import link_terminals
from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.branches import CLOSED, FREE, OPEN, restrict
from netdesign_heuristics.concentrator.search.incumbent import TIGHT_MARGINS, Incumbent

SURE, DOUBTFUL, UNUSED = 0.9, 0.1, 0.01  # how often a site is open in the averaged relaxed solution
STEPS, AIM = 50, 0.02  # of the volume algorithm after each batch; it aims this share above the bound
REACH, FEWEST_LINKS = 2.0, 30  # beyond its first links, a terminal keeps those within twice its multiplier


def dive(incumbent: Incumbent, ascent: Ascent, noise: float = 0.0) -> Iterator[None]:
    """Go from a tuned ascent to a design, yielding after each batch. With `noise`, dives differ."""
    while True:
        problem, share = ascent.problem, ascent.site_share
        links, state = problem.branch[:2]
        free = state == FREE
        doubtful = np.flatnonzero(free & (share > DOUBTFUL) & (share < SURE))
        if not doubtful.size:
            break
        state = np.where(free & (share >= SURE), OPEN, np.where(free & (share < UNUSED), CLOSED, state))
        batch = 1 + int(incumbent.parameters.dive_batch * share[doubtful].sum())
        promise = share[doubtful] + (incumbent.rng.normal(0, noise, len(doubtful)) if noise else 0.0)
        state[doubtful[np.argsort(-promise, kind="stable")[:batch]]] = OPEN
        terminal = link_terminals(links)
        near = (links.cost <= REACH * ascent.multipliers[terminal]) | (ascent.shares.link > 0)
        near |= np.arange(len(terminal)) < links.start[terminal] + FEWEST_LINKS
        if (narrowed := restrict(problem, state, near)) is None:
            break
        retuned = Ascent(narrowed, ascent.work, ascent.multipliers, incumbent.scale)
        if retuned.climb(STEPS, ascent.bound + AIM * incumbent.magnitude) == np.inf:
            break
        ascent = retuned
        yield
    incumbent.round(ascent, TIGHT_MARGINS, polished=True)
    yield
