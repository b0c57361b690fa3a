"""The best heuristic: a first design at once, the flow bound, then annealing and branching by turns."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from netdesign_heuristics.backbone.arrays import Network
from netdesign_heuristics.backbone.bounds import relaxation as flow_bound
from netdesign_heuristics.backbone.bounds.cuts import SAFE
from netdesign_heuristics.backbone.exact import branching as tree
from netdesign_heuristics.backbone.search.local_search import Designer, offer_if_trivial
from netdesign_heuristics.backbone.state import Workshop
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError

HOT, COLD = 0.08, 0.015
HEAT = (1, 1, 1, 2, 3)  # some cycles begin hotter, to leave a deep valley
STAKE = 15  # times the gap: temperatures are fractions of this or of the links' cost, whichever is less
FEW_LINKS, SOME_LINKS = 10, 16  # HiGHS raises the bound faster than the tree below, and slower above
REPAIR_ROUNDS = 300
FIRST_CYCLE, LONGEST_CYCLE = 5, 40  # steps for each link
DESCENT = 4
MOST_BRANCHES = 2  # for each step of annealing
PATIENCE = 2  # iterations without a gain, in squares of the number of links, before HiGHS takes over
LONG_PATIENCE = 25  # and before giving up, where nothing comes next


def heuristic(instance: BackboneInstance, search: Search, *, hot: float = HOT, cold: float = COLD) -> None:
    """Annealing on link designs with a fast router as its judge, and branching on a flow relaxation.

    Each cycle of annealing cools from `hot` to `cold`, which are fractions of the mean cost of a link.
    """
    if not 0 < cold <= hot < np.inf:
        raise InputError("the temperatures must have 0 < cold <= hot")
    if offer_if_trivial(instance, search):
        return
    workshop = Workshop.of(instance, search)
    if not workshop.router.complete:
        return

    # Shortest paths, and the links that carry their peak loads.
    network, designer = workshop.network, Designer(workshop, search)
    designer.adopt()
    designer.consider(network.within_hardware(network.levels_for(workshop.router.peak_loads())))

    relaxation = workshop.relaxation
    for bound in relaxation.rounds():
        if bound >= relaxation.hopeless:
            return
        search.prove(bound, flow_bound.SOURCE)
        if search.stopped:
            return
    for row in relaxation.inequalities():
        designer.require(row)
    designer.bound = relaxation.root.bound

    branches = tree.Tree(relaxation, designer)
    temperatures = cycles(designer, relaxation.root.shares, hot, cold)
    links = len(network.links)
    brief = search.brief and links <= FEW_LINKS
    patience = (PATIENCE if search.brief else LONG_PATIENCE) * links**2
    stale, credit = 0, 0.0
    for iteration in search.steps():
        before = designer.cost
        if credit >= 1 and branches.growing:
            credit, outcome = credit - 1, "branch"
            branches.step()
            if branches.bound < np.inf:
                search.prove(branches.bound, tree.SOURCE)
        else:
            # The longer annealing goes without a gain, the more of the work goes to the bound.
            credit += min(MOST_BRANCHES, stale / (4 * links**2))
            outcome = designer.step(next(temperatures))
        stale = 0 if designer.cost < before else stale + 1
        if search.recording:
            search.record(
                iteration=iteration,
                outcome=outcome,
                current=network.cost(designer.walk.level),
                cost=search.cost if search.design else None,
                bound=search.bound,
            )
        if stale > patience and (brief or not branches.growing):
            break
    designer.settle()


def cycles(
    designer: Designer, shares: Floats | None, hot: float = HOT, cold: float = COLD
) -> Iterator[float]:
    """Temperatures. Cycles grow longer, and begin by turns from `shares` and from the best design."""
    network = designer.network
    for cycle in count():
        designer.settle()
        if shares is not None and (cycle % 2 == 0 or designer.best is None):
            _start_from(designer, shares, noise=0.08 * min(cycle, 2))
        elif designer.best is not None:
            designer.move_to(designer.best)
        yield from _descent(designer)
        level = designer.walk.level
        links_cost = float(network.least_cost[network.links, level].sum())
        # Where the bound is near, there is little to gain from straying far.
        at_stake = min(links_cost, STAKE * (designer.cost - designer.bound)) / max(1, int((level > 0).sum()))
        steps = len(level) * min(LONGEST_CYCLE, FIRST_CYCLE * 2 ** min(cycle, 10))
        yield from (max(0.0, at_stake) * np.geomspace(hot * HEAT[cycle % len(HEAT)], cold, steps)).tolist()
        yield from _descent(designer)


def _descent(designer: Designer) -> Iterator[float]:
    """A temperature of 0, at which only moves that save are tried, until there is none."""
    for _ in range(DESCENT * len(designer.walk.level)):
        yield 0.0
        if designer.stalled:
            return


def _start_from(designer: Designer, shares: Floats, noise: float) -> None:
    """Round a fractional design in two ways, repair both, and go on from the cheaper.

    A link's median level suits a few sizes with economies of scale; its mean capacity suits many sizes.
    """
    network, starts = designer.network, []
    quantile = np.clip(designer.search.rng.normal(0.55, noise, len(shares)), 0.05, 0.95)
    median = (shares.cumsum(axis=1) >= quantile[:, None]).argmax(axis=1)
    mean = (shares * network.useful).sum(axis=1) * (quantile + 0.4)
    nearest = np.abs(network.useful - mean[:, None]).argmin(axis=1)
    for level in (median, nearest):
        designer.move_to(level)
        designer.repair(REPAIR_ROUNDS)
        starts.append(designer.walk.level.copy())
    if designer.best is not None and not noise:
        starts.append(designer.best)
    designer.move_to(min(starts, key=network.cost))


def time_share(instance: BackboneInstance) -> float:
    """The most of the time limit that the heuristic takes before HiGHS."""
    return 0.5 if len(instance.links) <= SOME_LINKS else 0.85


def first_bound(instance: BackboneInstance, search: Search) -> None:
    """The nodes that must be equipped, and the heaviest period on shortest paths at the best rates."""
    if not instance.demands:
        search.prove(instance.installed_cost, "nothing to build")
        return
    network = Network(instance)
    graph = np.full((len(instance.nodes),) * 2, np.inf)
    np.minimum.at(graph, tuple(instance.link_ends.T), network.rates)
    distance = shortest_path(csgraph_from_dense(graph, null_value=np.inf), directed=False)
    paid = network.traffic @ np.nan_to_num(distance[tuple(instance.demand_ends.T)], posinf=0.0)
    search.prove(network.fixed_cost + SAFE * paid.max(), "shortest paths")
