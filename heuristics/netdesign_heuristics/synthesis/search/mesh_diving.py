"""Diving: open the links that the relaxation builds most, let it settle, and repeat until it is whole."""

from collections.abc import Generator
from copy import copy

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace, start_volume
from netdesign_heuristics.synthesis.bounds.mesh_bound import MeshAscent
from netdesign_heuristics.synthesis.bounds.mesh_relaxation import CLOSED, FREE, OPEN, Relaxed
from netdesign_models.core.arrays import Floats

PACE = Pace(least_weight=0.02, most_weight=0.1, patience=8)
STRIDE, STEPS = 0.1, 60  # of the ascent after each round of opening
UNUSED = 0.005  # a link with a smaller share is closed, which makes the steps quick
WHOLE = 0.05  # a share this near to 0 or 1 counts as whole
OPENED = 0.15  # of the links with a fractional share, in each round
NOISE = 0.2  # on the shares, so that dives differ
MOST_WORK_PER_STEP = 500_000  # beyond it a dive takes longer than the annealing that it saves


def dive(ascent: MeshAscent, search: Search) -> Generator[None, None, Floats]:
    """Yield after each round, and return how far each link is built in the end."""
    frozen = copy(ascent)  # between two rounds the ascent may change its cuts, and so its multipliers' number
    state, volume, rng = ascent.state.copy(), ascent.volume, search.rng
    relaxed = Relaxed(ascent.relaxed.shares.copy(), *np.zeros((2, len(state))))
    shares, gap = relaxed.shares, ascent.target(search.cost, volume.bound) - volume.bound
    while True:
        state[(state == FREE) & (shares < UNUSED)] = CLOSED
        fractional = np.flatnonzero((state == FREE) & (shares > WHOLE) & (shares < 1 - WHOLE))
        if not fractional.size or ascent.work_per_step(state) > MOST_WORK_PER_STEP:
            return shares
        ranked = np.argsort(-shares[fractional] * rng.uniform(1 - NOISE, 1 + NOISE, len(fractional)))
        state[fractional[ranked[: max(1, int(OPENED * len(ranked)))]]] = OPEN
        target = volume.bound + gap
        volume = start_volume(
            volume.best, volume.scale, STRIDE, least=volume.least, direction=volume.direction
        )
        frozen.work = ascent.work
        frozen.climb(volume, state, relaxed, PACE, target, np.inf, STEPS)
        ascent.work = frozen.work
        yield
