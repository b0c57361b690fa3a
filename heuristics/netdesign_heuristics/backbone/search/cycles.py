"""The order of the search: dives that give it new starts, and cycles of annealing from the best design."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from netdesign_heuristics.backbone.bounds.ascent import Root
from netdesign_heuristics.backbone.parameters import BackboneParameters
from netdesign_heuristics.backbone.search.diving import dive
from netdesign_heuristics.backbone.search.local_search import LocalSearch
from netdesign_heuristics.backbone.search.neighbourhoods import region
from netdesign_heuristics.core.annealing import cooling
from netdesign_models.core.arrays import Bools

HEAT = (1, 1, 1, 2, 3)  # some cycles begin hotter, to leave a deep valley
GAP_MULTIPLE = 15  # times the gap: temperatures go by this or by the links' cost, whichever is less
FIRST_CYCLE, GROWTH = 2, 1.5  # steps for each link, and how much longer each cycle is than the last
WHOLE_DIVES = 3  # at first; each later cycle has one
STEPS_A_DIVE = 16  # a cycle has a dive in a region for so many of its steps of annealing
REGION = (0.2, 0.5)  # the least and the most share of the links in a region
LEAST_REGION = 10  # links
DESCENT = 1.0  # steps for each link, at most
HOPE, FADING = 0.1, 3  # a descent ends when it is this share over the best, times a power of the steps left
REPAIR_ROUNDS = 300


def temperatures(local: LocalSearch, root: Root, parameters: BackboneParameters) -> Iterator[float]:
    """One for each step. Between two steps, the walk may be moved to a new start."""
    links, length = len(local.walk.level), float(FIRST_CYCLE)
    for cycle in count():
        steps = round(min(length, parameters.longest_cycle) * links)
        for _ in range(1 if cycle else WHOLE_DIVES):
            yield from _dive_and_descent(local, root, root.allowed)
        # Where the pool is so accurate that a step holds many moves, annealing is the better use of time.
        for _ in range(round(parameters.diving * steps / STEPS_A_DIVE / local.batch**0.5)):
            yield from _dive_and_descent(local, root, _free_in_a_region(local))
        local.move_to(local.walk.level if local.best is None else local.best)
        hot = parameters.hot * HEAT[cycle % len(HEAT)]
        yield from (_mean_link_cost(local, root) * cooling(hot, parameters.cold, steps)).tolist()
        yield from _descent(local)
        length *= GROWTH


def _dive_and_descent(local: LocalSearch, root: Root, allowed: Bools) -> Iterator[float]:
    local.move_to(dive(root, allowed, local.search.rng, local.out_of_time))
    local.repair(REPAIR_ROUNDS)
    yield from _descent(local)


def _descent(local: LocalSearch) -> Iterator[float]:
    """A temperature of 0, at which only moves that save are tried, until there is none or too little hope."""
    steps = round(DESCENT * len(local.walk.level))
    for left in range(steps, 0, -1):
        yield 0.0
        behind = local.appraisal.value(local.walk.level).cost - local.cost
        if local.stalled or behind > HOPE * abs(local.cost) * (left / steps) ** FADING:
            break
    while local.improving and not local.stalled:
        yield 0.0
    local.settle()
    if local.best is None or not local.costs.terms.complete:  # the edit may know better than our penalties
        local.consider(local.walk.level, regardless=True)


def _free_in_a_region(local: LocalSearch) -> Bools:
    """The best design's levels, and all levels of the links around a random node."""
    rng, links = local.search.rng, len(local.walk.level)
    if local.best is None:
        return local.costs.allowed
    allowed = local.arrays.shares_of(local.best) > 0
    free = region(local.arrays.instance, rng, max(LEAST_REGION, round(rng.uniform(*REGION) * links)))
    allowed[free] = local.costs.allowed[free]
    return allowed


def _mean_link_cost(local: LocalSearch, root: Root) -> float:
    """Or less, where the bound is near and there is little to gain from straying far."""
    costs, level = local.costs, local.walk.level
    total = float(np.abs(costs.least_cost[local.arrays.links, level]).sum()) or costs.typical
    return min(total, GAP_MULTIPLE * max(0.0, local.cost - root.bound)) / max(1, int(np.count_nonzero(level)))
