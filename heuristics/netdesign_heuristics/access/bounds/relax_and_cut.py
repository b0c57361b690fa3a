"""Relax and cut: rounding cuts, found at the ascent's average solution, join the Lagrangian relaxation.

The relaxation packs each link well but cannot count channels across a set of users, and the cuts do just
that, so together they leave a much smaller gap than either does.
"""

import numpy as np

from netdesign_heuristics.access.bounds.ascent import FIRST_STRIDE, SOURCE, Ascent, cutoff_for
from netdesign_heuristics.access.bounds.relaxation import Cuts, Relaxation
from netdesign_heuristics.access.bounds.rounding import Rounding
from netdesign_heuristics.core.search import Search
from netdesign_models.access.instance import AccessInstance
from netdesign_solvers.deadline import Deadline

STEPS_PER_ROUND, MOST_ROUNDS = 200, 20
#: The rounds end when so many of them close less than this share of the gap.
PATIENCE, LEAST_PROGRESS = 5, 0.02
#: The best prices sit on a ridge where the ascent stalls, so each round starts from this share of them.
STEP_BACK = 0.98
#: Steps times cuts; beyond this the cuts would slow each step of the ascent too much.
MOST_ENTRIES = 3_000_000
#: A step that was chosen less often than this is left out of the search for cuts.
RARE = 0.01


def relax_and_cut(instance: AccessInstance, search: Search, ascent: Ascent, stop: Deadline) -> Ascent:
    """An ascent with cuts, over the same steps, which must hold every tree that is cheaper than the best."""
    steps = ascent.relaxation.steps
    rounding, cutoff = Rounding(instance, steps, search), cutoff_for(instance, search.cost)
    ascent.climb(search.cost, cutoff, stop, STEPS_PER_ROUND)
    best, gaps = ascent, [search.cost - ascent.volume.bound]
    while (
        len(gaps) <= MOST_ROUNDS and ascent.volume.bound <= cutoff and not stop.expired and not search.stopped
    ):
        common = ascent.shares > RARE
        rows = rounding.violated(
            ascent.shares * common, np.add.reduceat(ascent.flows * common, rounding.first_step)
        )
        ascent = _without_idle_cuts(ascent)
        rows = rows[: max(0, MOST_ENTRIES // len(steps.cost) - len(ascent.relaxation.cuts.needed))]
        old = ascent.relaxation.cuts
        cuts = Cuts(
            np.column_stack([old.on_step, *(row.on_step for row in rows)]),
            np.column_stack([old.on_load, *(row.on_flow[rounding.arc] for row in rows)]),
            np.append(old.needed, [row.needed for row in rows]),
        )
        relaxation = Relaxation(instance.arrays, steps, cuts)
        ascent = Ascent(relaxation, STEP_BACK * np.pad(ascent.volume.best, (0, len(rows))), FIRST_STRIDE)
        ascent.climb(search.cost, cutoff, stop, STEPS_PER_ROUND)
        search.prove(min(ascent.volume.bound, search.cost), f"{SOURCE} with cuts")
        best = max(best, ascent, key=lambda candidate: candidate.volume.bound)
        gaps.append(search.cost - best.volume.bound)
        if len(gaps) > PATIENCE and gaps[-1] >= (1 - LEAST_PROGRESS) * gaps[-1 - PATIENCE]:
            break
    best = _without_idle_cuts(best)
    best.climb(search.cost, cutoff, stop, 2 * STEPS_PER_ROUND)
    return best


def _without_idle_cuts(ascent: Ascent) -> Ascent:
    """The same bound from only the cuts whose rate is above 0."""
    relaxation, volume = ascent.relaxation, ascent.volume
    first_cut = len(volume.best) - len(relaxation.cuts.needed)
    kept = (np.arange(len(volume.best)) < first_cut) | (volume.best > 0)
    cuts = Cuts(*(table[..., kept[first_cut:]] for table in relaxation.cuts))
    relaxation = Relaxation(relaxation.arrays, relaxation.steps, cuts)
    return Ascent(relaxation, volume.best[kept], FIRST_STRIDE / 2, volume.direction[kept])
