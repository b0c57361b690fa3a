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


def tighten(instance: AccessInstance, search: Search, ascent: Ascent, stop: Deadline) -> Ascent:
    """An ascent with cuts, over the same steps, which must hold every tree that is cheaper than the best."""
    steps, ports = ascent.relaxation.steps, len(instance.ports)
    rounding, cutoff = Rounding(instance, steps, search), cutoff_for(instance, search.cost)
    ascent.climb(search.cost, cutoff, stop, STEPS_PER_ROUND)
    best, gaps = ascent, [search.cost - ascent.bound]
    while len(gaps) <= MOST_ROUNDS and ascent.bound <= cutoff and not stop.expired and not search.stopped:
        common = ascent.shares > RARE
        rows = rounding.violated(
            ascent.shares * common, np.add.reduceat(ascent.flows * common, rounding.first_step)
        )
        ascent = _without_idle_cuts(ascent)
        rows = rows[: max(0, MOST_ENTRIES // len(steps.cost) - len(ascent.rates) + ports)]
        old = ascent.relaxation.cuts
        cuts = Cuts(
            np.column_stack([old.on_step, *(row.on_step for row in rows)]),
            np.column_stack([old.on_load, *(row.on_flow[rounding.arc] for row in rows)]),
            np.append(old.needed, [row.needed for row in rows]),
        )
        rates = np.append(ascent.rates, np.zeros(len(rows)))
        relaxation = Relaxation(instance.network, steps, cuts)
        ascent = Ascent(relaxation, STEP_BACK * ascent.prices, STEP_BACK * rates, FIRST_STRIDE)
        ascent.climb(search.cost, cutoff, stop, STEPS_PER_ROUND)
        search.prove(min(ascent.bound, search.cost), f"{SOURCE} with cuts")
        best = max(best, ascent, key=lambda candidate: candidate.bound)
        gaps.append(search.cost - best.bound)
        if len(gaps) > PATIENCE and gaps[-1] >= (1 - LEAST_PROGRESS) * gaps[-1 - PATIENCE]:
            break
    best = _without_idle_cuts(best)
    best.climb(search.cost, cutoff, stop, 2 * STEPS_PER_ROUND)
    return _without_idle_cuts(best)


def _without_idle_cuts(ascent: Ascent) -> Ascent:
    """The same bound from only the cuts whose rate is above 0."""
    relaxation, ports = ascent.relaxation, len(ascent.arrivals)
    busy = ascent.rates[ports:] > 0
    cuts = Cuts(*(table[..., busy] for table in relaxation.cuts))
    kept = np.append(np.ones(ports, np.bool_), busy)
    heading = ascent.heading._replace(for_rates=ascent.heading.for_rates[kept])
    relaxation = Relaxation(relaxation.network, relaxation.steps, cuts)
    leaner = Ascent(relaxation, ascent.prices, ascent.rates[kept], FIRST_STRIDE / 2, heading)
    leaner.bound = ascent.bound
    return leaner
