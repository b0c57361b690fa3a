"""The best heuristic: a first design at once, the flow bound, then annealing and branching by turns."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from netdesign_heuristics.backbone import flow_bound, tree
from netdesign_heuristics.backbone.designer import Designer, offer_if_trivial
from netdesign_heuristics.backbone.inequalities import SAFE
from netdesign_heuristics.backbone.network import Network
from netdesign_heuristics.backbone.workshop import Workshop
from netdesign_heuristics.search import Search
from netdesign_models.arrays import Floats, Ints
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.errors import InputError

REPAIR_ROUNDS = 300
FIRST_CYCLE, LONGEST_CYCLE = 5, 40  # steps for each link
MOST_BRANCHES = 4  # for each step of annealing
PATIENCE = 2  # iterations without a gain, in squares of the number of links, before HiGHS takes over
LONG_PATIENCE = 25  # and before giving up, where nothing comes next


def heuristic(instance: BackboneInstance, search: Search, *, hot: float = 0.08, cold: float = 0.015) -> None:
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
        search.prove(bound, flow_bound.SOURCE)
        if search.stopped:
            return
    for row in relaxation.inequalities():
        designer.require(row)

    branches, temperatures = (
        tree.Tree(relaxation, designer),
        _cycles(designer, relaxation.root.shares, hot, cold),
    )
    links = len(network.links)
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
            credit += min(MOST_BRANCHES, stale / (LONGEST_CYCLE * links))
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
        if stale > patience and (search.brief or not branches.growing):
            break
    designer.settle()


def _cycles(designer: Designer, shares: Floats, hot: float, cold: float) -> Iterator[float]:
    """Temperatures. Cycles grow longer, and begin by turns from the relaxation and from the best design."""
    network = designer.network
    for cycle in count():
        designer.settle()
        if cycle % 2 and designer.best is not None:
            designer.move_to(designer.best)
        else:
            designer.move_to(_rounded(shares, designer.search.rng, noise=0.08 * min(cycle, 2)))
            designer.repair(REPAIR_ROUNDS)
        level = designer.walk.level
        mean_cost = float(network.least_cost[network.links, level].sum()) / max(1, np.count_nonzero(level))
        steps = len(level) * min(LONGEST_CYCLE, FIRST_CYCLE * 2 ** min(cycle, 10))
        yield from (mean_cost * np.geomspace(hot, cold, steps)).tolist()


def _rounded(shares: Floats, rng: np.random.Generator, noise: float) -> Ints:
    """About the median of the levels that the relaxation gives each link."""
    quantile = np.clip(rng.normal(0.55, noise, (len(shares), 1)), 0.05, 0.95)
    return np.asarray((shares.cumsum(axis=1) >= quantile).argmax(axis=1))


def first_bound(instance: BackboneInstance, search: Search) -> None:
    """The nodes that must be equipped, and the heaviest period on shortest paths at the best rates."""
    if not instance.demands:
        search.prove(instance.installed_cost, "nothing to build")
        return
    network = Network(instance)
    graph = np.full((len(instance.nodes),) * 2, np.inf)
    np.minimum.at(graph, tuple(instance.link_ends.T), flow_bound.linear_rates(network))
    distance = shortest_path(csgraph_from_dense(graph, null_value=np.inf), directed=False)
    paid = network.traffic @ np.nan_to_num(distance[tuple(instance.demand_ends.T)], posinf=0.0)
    search.prove(network.fixed_cost + SAFE * paid.max(), "shortest paths")
