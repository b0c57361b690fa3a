"""Rounds the sites a few at a time, re-tuning the multipliers after each batch.

Rounding all at once fails where two neighbours are each half open: both open, or neither does.
Once one of them is fixed open, the relaxation lets go of the other.
"""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator.arrays import link_terminals
from netdesign_heuristics.concentrator.bounds.ascent import Ascent, Pace, ascend, start_ascent
from netdesign_heuristics.concentrator.bounds.relaxation import CLOSED, FREE, OPEN, Branch, Workspace
from netdesign_heuristics.concentrator.exact.fixing import restrict
from netdesign_heuristics.concentrator.search.incumbent import Designer

SURE, DOUBTFUL, UNUSED = 0.9, 0.1, 0.01  # how often a site is open in the averaged relaxed solution
BATCH = 0.12  # of the sites still to be opened, the share that is fixed at once
STEPS, PATIENCE = 50, 3
REACH, FEWEST_LINKS = 2.0, 30  # beyond its first links, a terminal keeps those within twice its multiplier
SWINGS = 60


def dive(designer: Designer, branch: Branch, ascent: Ascent, work: Workspace, bound: float) -> Iterator[None]:
    """Go from a tuned ascent to a design, yielding after each batch."""
    network = designer.network
    while True:
        share, free = ascent.site_share, branch.state == FREE
        doubtful = np.flatnonzero(free & (share > DOUBTFUL) & (share < SURE))
        if not doubtful.size:
            break
        state = np.where(free & (share >= SURE), OPEN, branch.state)
        state[free & (share < UNUSED)] = CLOSED
        batch = 1 + int(BATCH * share[doubtful].sum())
        state[doubtful[np.argsort(-share[doubtful], kind="stable")[:batch]]] = OPEN
        terminal = link_terminals(branch.links)
        near = branch.links.cost <= REACH * ascent.multipliers[terminal]
        near |= np.arange(len(terminal)) < branch.links.start[terminal] + FEWEST_LINKS
        narrowed = restrict(network, branch, state, near)
        if narrowed is None:
            break
        retuned = start_ascent(network, narrowed, ascent.multipliers)
        pace = Pace(bound + 0.02 * abs(bound), np.inf, 0.1, STEPS, PATIENCE)
        bound, _ = ascend(network, narrowed, work, retuned, pace, -np.inf, 0.1)
        if bound == np.inf:
            break
        branch, ascent = narrowed, retuned
        yield
    designer.round(branch, ascent, designer.rounded_sites(branch, ascent), work.relaxed.price, SWINGS)
    yield
