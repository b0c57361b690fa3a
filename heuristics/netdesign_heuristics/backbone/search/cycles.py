"""Cycles of annealing: where each begins, and how it cools."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from netdesign_heuristics.backbone.bounds.ascent import Root
from netdesign_heuristics.backbone.parameters import BackboneParameters
from netdesign_heuristics.backbone.search.local_search import LocalSearch
from netdesign_heuristics.core.annealing import cooling
from netdesign_models.core.arrays import Floats

HEAT = (1, 1, 1, 2, 3)  # some cycles begin hotter, to leave a deep valley
GAP_MULTIPLE = 15  # times the gap: temperatures go by this or by the links' cost, whichever is less
FIRST_CYCLE = 5  # steps for each link; each cycle has twice as many as the last
DESCENT = 4  # steps for each link, at most
REPAIR_ROUNDS = 300
QUANTILE, QUANTILE_NOISE = 0.55, 0.08  # of a link's fractional levels, at which a start rounds it


def temperatures(local: LocalSearch, root: Root, parameters: BackboneParameters) -> Iterator[float]:
    """One for each step. Cycles grow longer, and begin by turns from the relaxation and the best design."""
    costs, steps = local.costs, FIRST_CYCLE
    for cycle in count():
        local.settle()
        if cycle % 2 == 0 or local.best is None:
            _start_from(local, root.shares, noise=QUANTILE_NOISE * min(cycle, 2))
        else:
            local.move_to(local.best)
        yield from _descent(local)
        level = local.walk.level
        links_cost = float(np.abs(costs.least_cost[local.arrays.links, level]).sum()) or costs.typical
        # Where the bound is near, there is little to gain from straying far.
        scale = min(links_cost, GAP_MULTIPLE * max(0.0, local.cost - root.bound)) / max(
            1, int(np.count_nonzero(level))
        )
        hot = parameters.hot * HEAT[cycle % len(HEAT)]
        yield from (scale * cooling(hot, parameters.cold, steps * len(level))).tolist()
        yield from _descent(local)
        steps = min(parameters.longest_cycle, 2 * steps)


def _descent(local: LocalSearch) -> Iterator[float]:
    """A temperature of 0, at which only moves that save are tried, until there is none."""
    for _ in range(DESCENT * len(local.walk.level)):
        yield 0.0
        if local.stalled:
            break
    if local.best is None or not local.costs.terms.complete:  # the edit may know better than our penalties
        local.consider(local.walk.level, regardless=True)


def _start_from(local: LocalSearch, shares: Floats, noise: float) -> None:
    """Round a fractional design in two ways, repair both, and go on from the cheaper.

    A link's median level suits a few sizes with economies of scale; its mean capacity suits many sizes.
    """
    useful, starts = local.arrays.useful, []
    quantile = np.clip(local.search.rng.normal(QUANTILE, noise, len(shares)), 0.05, 0.95)
    median = (shares.cumsum(axis=1) >= quantile[:, None]).argmax(axis=1)
    mean = (shares * useful).sum(axis=1) * (quantile + 0.4)
    for level in (median, np.abs(useful - mean[:, None]).argmin(axis=1)):
        local.move_to(level)
        local.repair(REPAIR_ROUNDS)
        starts.append(local.walk.level.copy())
    if local.best is not None and not noise:
        starts.append(local.best)
    local.move_to(min(starts, key=local.appraisal.value))
