"""The best heuristic: a first design at once, the flow bound, then annealing and branching by turns."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from netdesign_heuristics.backbone.bounds import relaxation as flow_bound
from netdesign_heuristics.backbone.exact import branching as tree
from netdesign_heuristics.backbone.parameters import BackboneParameters
from netdesign_heuristics.backbone.search.local_search import LocalSearch, offer_if_trivial
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.annealing import cooling
from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Floats

HEAT = (1, 1, 1, 2, 3)  # some cycles begin hotter, to leave a deep valley
GAP_MULTIPLE = 15  # times the gap: temperatures go by this or by the links' cost, whichever is less
FEW_LINKS, SOME_LINKS = 10, 16  # HiGHS raises the bound faster than the tree below, and slower above
REPAIR_ROUNDS = 300
FIRST_CYCLE = 5  # steps for each link
DESCENT = 4
MOST_BRANCHES = 2  # for each step of annealing
PATIENCE = 2  # iterations without a gain, in squares of the number of links, before HiGHS takes over
LONG_PATIENCE = 25  # and before giving up, where nothing comes next


@configured(BackboneParameters)
def heuristic(instance: BackboneInstance, search: Search, parameters: BackboneParameters) -> None:
    """Annealing on link designs with a fast router as its judge, and branching on a flow relaxation."""
    if offer_if_trivial(instance, search):
        return
    state = BackboneState.of(instance, search)
    if not state.router.complete:
        return

    # Shortest paths, and the links that carry their peak loads.
    arrays, local = state.arrays, LocalSearch(state, search)
    local.adopt()
    local.consider(arrays.within_hardware(arrays.levels_for(state.router.peak_loads())))

    relaxation = state.relaxation
    for bound in state.root.rounds(parameters.root_rounds):
        if bound >= relaxation.hopeless:
            return
        search.prove(bound, flow_bound.SOURCE)
        if search.stopped:
            return
    for row in state.root_inequalities():
        local.require(row)
    local.bound = state.root.bound

    branches = tree.Tree(state.root, local)
    temperatures = cycles(local, state.root.shares, parameters)
    links = len(arrays.links)
    brief = search.brief and links <= FEW_LINKS
    patience = (PATIENCE if search.brief else LONG_PATIENCE) * links**2
    stale, credit = 0, 0.0
    for iteration in search.steps():
        before = local.cost
        if credit >= 1 and branches.growing:
            credit, outcome = credit - 1, "branch"
            branches.step()
            if branches.bound < np.inf:
                search.prove(branches.bound, tree.SOURCE)
        else:
            # The longer annealing goes without a gain, the more of the work goes to the bound.
            credit += min(MOST_BRANCHES, stale / (4 * links**2))
            outcome = local.step(next(temperatures))
        stale = 0 if local.cost < before else stale + 1
        if search.recording:
            search.record(
                iteration=iteration,
                outcome=outcome,
                current=arrays.cost(local.walk.level),
                cost=search.cost if search.design else None,
                bound=search.bound,
            )
        if stale > patience and (brief or not branches.growing):
            break
    local.settle()


def cycles(local: LocalSearch, shares: Floats | None, parameters: BackboneParameters) -> Iterator[float]:
    """Temperatures. Cycles grow longer, and begin by turns from `shares` and from the best design."""
    arrays = local.arrays
    for cycle in count():
        local.settle()
        if shares is not None and (cycle % 2 == 0 or local.best is None):
            _start_from(local, shares, noise=0.08 * min(cycle, 2))
        elif local.best is not None:
            local.move_to(local.best)
        yield from _descent(local)
        level = local.walk.level
        links_cost = float(arrays.least_cost[arrays.links, level].sum())
        # Where the bound is near, there is little to gain from straying far.
        scale = min(links_cost, GAP_MULTIPLE * (local.cost - local.bound)) / max(1, int((level > 0).sum()))
        hot = parameters.hot * HEAT[cycle % len(HEAT)]
        steps = len(level) * min(parameters.longest_cycle, FIRST_CYCLE * 2 ** min(cycle, 10))
        yield from (max(0.0, scale) * cooling(hot, parameters.cold, steps)).tolist()
        yield from _descent(local)


def _descent(local: LocalSearch) -> Iterator[float]:
    """A temperature of 0, at which only moves that save are tried, until there is none."""
    for _ in range(DESCENT * len(local.walk.level)):
        yield 0.0
        if local.stalled:
            return


def _start_from(local: LocalSearch, shares: Floats, noise: float) -> None:
    """Round a fractional design in two ways, repair both, and go on from the cheaper.

    A link's median level suits a few sizes with economies of scale; its mean capacity suits many sizes.
    """
    arrays, starts = local.arrays, []
    quantile = np.clip(local.search.rng.normal(0.55, noise, len(shares)), 0.05, 0.95)
    median = (shares.cumsum(axis=1) >= quantile[:, None]).argmax(axis=1)
    mean = (shares * arrays.useful).sum(axis=1) * (quantile + 0.4)
    nearest = np.abs(arrays.useful - mean[:, None]).argmin(axis=1)
    for level in (median, nearest):
        local.move_to(level)
        local.repair(REPAIR_ROUNDS)
        starts.append(local.walk.level.copy())
    if local.best is not None and not noise:
        starts.append(local.best)
    local.move_to(min(starts, key=arrays.cost))


def time_share(instance: BackboneInstance) -> float:
    """The most of the time limit that the heuristic takes before HiGHS."""
    return 0.5 if len(instance.links) <= SOME_LINKS else 0.85
