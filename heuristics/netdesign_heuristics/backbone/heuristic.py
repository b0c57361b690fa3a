"""The best heuristic: a first design at once, the flow bound, then annealing that the router keeps honest."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from netdesign_heuristics.backbone.designer import Designer, offer_if_trivial
from netdesign_heuristics.backbone.flow_bound import SOURCE, Relaxed, linear_rates
from netdesign_heuristics.backbone.inequalities import SAFE
from netdesign_heuristics.backbone.network import Network
from netdesign_heuristics.backbone.workshop import Workshop
from netdesign_heuristics.search import Search
from netdesign_models.arrays import Ints
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.errors import InputError

REPAIR_ROUNDS = 300
FIRST_CYCLE = 5  # steps for each link
LONGEST_CYCLE = 40
PATIENCE = 2  # steps without a gain, in squares of the number of links, before HiGHS takes over
LONG_PATIENCE = 25  # and before giving up, where nothing comes next


def heuristic(instance: BackboneInstance, search: Search, *, hot: float = 0.08, cold: float = 0.015) -> None:
    """Annealing on link designs, with a fast router as its judge and a flow relaxation as its bound.

    Each cycle cools from `hot` to `cold`, which are fractions of the mean cost of a link.
    """
    if not 0 < cold <= hot < np.inf:
        raise InputError("the temperatures must have 0 < cold <= hot")
    if offer_if_trivial(instance, search):
        return
    workshop = Workshop.of(instance, search)
    if not workshop.router.complete:
        return
    network, designer = workshop.network, Designer(workshop, search)
    designer.adopt()
    designer.consider(network.within_hardware(network.levels_for(workshop.router.peak_loads())))

    for relaxed in workshop.flow_bound.rounds(workshop.cut_sets):
        search.prove(relaxed.bound, SOURCE)
        if search.stopped:
            break
    for row in workshop.flow_bound.inequalities(workshop.cut_sets, lambda: search.stopped):
        designer.require(row)

    patience = (PATIENCE if search.brief else LONG_PATIENCE) * len(network.links) ** 2
    schedule, last_gain = _cycles(designer, relaxed, hot, cold), 0
    for iteration in search.steps():
        before, temperature = designer.cost, next(schedule)
        outcome = designer.step(temperature)
        if search.recording:
            search.record(
                iteration=iteration,
                temperature=temperature,
                outcome=outcome,
                current=network.cost(designer.walk.level),
                cost=search.cost if search.design else None,
            )
        last_gain = iteration if designer.cost < before else last_gain
        if iteration - last_gain > patience:
            break
    designer.settle()


def _cycles(designer: Designer, relaxed: Relaxed, hot: float, cold: float) -> Iterator[float]:
    """Temperatures. Cycles grow longer, and begin by turns from the relaxation and from the best design."""
    network = designer.network
    for cycle in count():
        designer.settle()
        if cycle % 2 and designer.best is not None:
            designer.move_to(designer.best)
        else:
            designer.move_to(_rounded(designer, relaxed, noise=0.1 * min(cycle, 2)))
            designer.repair(REPAIR_ROUNDS)
        level = designer.walk.level
        mean_cost = float(network.least_cost[network.links, level].sum()) / max(1, np.count_nonzero(level))
        steps = len(level) * min(LONGEST_CYCLE, FIRST_CYCLE * 2 ** min(cycle, 10))
        yield from (mean_cost * np.geomspace(hot, cold, steps)).tolist()


def _rounded(designer: Designer, relaxed: Relaxed, noise: float) -> Ints:
    """Build the links that the relaxation mostly builds, at the capacity that it gives them."""
    network, rng = designer.network, designer.search.rng
    built = 1 - relaxed.shares[:, 0]
    capacity = (relaxed.shares * network.useful).sum(axis=1)
    wanted = built + rng.normal(0, noise, len(built)) > 0.4
    return np.where(wanted, network.levels_for(capacity * rng.lognormal(0, noise, len(built))), 0)


def first_bound(instance: BackboneInstance, search: Search) -> None:
    """The nodes that must be equipped, and the heaviest period on shortest paths at the best rates."""
    search.prove(instance.installed_cost, "installed cost")
    if not instance.demands:
        return
    network = Network(instance)
    rates, (one, other) = linear_rates(network), instance.link_ends.T
    graph = np.full((len(instance.nodes),) * 2, np.inf)
    np.minimum.at(graph, (one, other), rates)
    distance = shortest_path(csgraph_from_dense(graph, null_value=np.inf), directed=False)
    paid = network.traffic @ np.nan_to_num(distance[tuple(instance.demand_ends.T)], posinf=0.0)
    search.prove(network.fixed_cost + SAFE * paid.max(), "shortest paths")
