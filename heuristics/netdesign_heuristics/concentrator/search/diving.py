"""Rounds the sites a few at a time, re-tuning the multipliers after each batch.

Rounding all at once fails where two neighbours are each half open: both open, or neither does.
Once one of them is fixed open, the relaxation lets go of the other.
"""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator.arrays import link_terminals
from netdesign_heuristics.concentrator.bounds.ascent import RETUNING, Ascent, ascend, start_ascent
from netdesign_heuristics.concentrator.bounds.relaxation import CLOSED, FREE, OPEN, Branch, Workspace
from netdesign_heuristics.concentrator.exact.fixing import restrict
from netdesign_heuristics.concentrator.search.incumbent import Incumbent

SURE, DOUBTFUL, UNUSED = 0.9, 0.1, 0.01  # how often a site is open in the averaged relaxed solution
STEPS, AIM = 50, 0.02  # of the volume algorithm after each batch, which aims this share above the bound
REACH, FEWEST_LINKS = 2.0, 30  # beyond its first links, a terminal keeps those within twice its multiplier
THOROUGH = 6  # a dive is worth this many times the usual descents


def dive(
    incumbent: Incumbent, branch: Branch, ascent: Ascent, work: Workspace, bound: float
) -> Iterator[None]:
    """Go from a tuned ascent to a design, yielding after each batch."""
    arrays = incumbent.arrays
    while True:
        share, free = ascent.site_share, branch.state == FREE
        doubtful = np.flatnonzero(free & (share > DOUBTFUL) & (share < SURE))
        if not doubtful.size:
            break
        state = np.where(free & (share >= SURE), OPEN, branch.state)
        state[free & (share < UNUSED)] = CLOSED
        batch = 1 + int(incumbent.parameters.dive_batch * share[doubtful].sum())
        state[doubtful[np.argsort(-share[doubtful], kind="stable")[:batch]]] = OPEN
        terminal = link_terminals(branch.links)
        near = branch.links.cost <= REACH * ascent.volume.best[terminal]
        near |= np.arange(len(terminal)) < branch.links.start[terminal] + FEWEST_LINKS
        narrowed = restrict(arrays, branch, state, near)
        if narrowed is None:
            break
        retuned = start_ascent(arrays, narrowed, ascent.volume.best)
        bound = ascend(arrays, narrowed, work, retuned, RETUNING, bound + AIM * abs(bound), np.inf, STEPS)
        if bound == np.inf:
            break
        branch, ascent = narrowed, retuned
        yield
    incumbent.round(branch, ascent, incumbent.rounded_sites(branch, ascent), work.relaxed.price, THOROUGH)
    yield
