"""A bound in a moment at any size, from a straight line under each link's cost.

If a link costs at least `a + b * load`, a tree costs at least a minimum spanning tree under `a`, plus the
cheapest path for each demand under `b`.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from netdesign_heuristics.access.edits import folded, least_cost
from netdesign_heuristics.access.search.spanning import span
from netdesign_heuristics.core.search import Search
from netdesign_models.access.arrays import ON_LINK, ON_LOAD, AccessArrays
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import ZERO

#: The slopes tried, as shares of the lowest cost per unit of load.
SLOPES = (0.5, 0.8, 1.0)
BISECTIONS = 8  # of the reward for a link into a port


def first_bound(instance: AccessInstance, search: Search) -> None:
    """Prove the best bound that a few slopes give."""
    problem = folded(instance, search)
    arrays, lightest = problem.arrays, problem.costs
    on_link: Floats | float = 0.0
    on_load: Floats | float = 0.0
    if arrays.prices.size:  # a reward for load is paid as if every link were full
        reward, on_load = (
            np.minimum(arrays.prices[..., ON_LOAD], 0.0),
            np.maximum(arrays.prices[..., ON_LOAD], 0.0),
        )
        on_link = arrays.prices[..., ON_LINK] + reward * arrays.levels[-1]
        lightest = lightest + reward * (arrays.levels[-1] - instance.demand[:, None])
    rate = _by_link(arrays, *(_unit_price(arrays, prices) for prices in _least_prices(arrays)))
    routing = _routing_cost(arrays, rate)
    if routing == math.inf:  # an edit has cut some user off
        return
    priced_routing = (
        _routing_cost(arrays, np.where(np.isfinite(rate), on_load, np.inf)) if np.any(on_load) else 0.0
    )
    bounds = [_spanning_cost(arrays, lightest)]
    for slope in SLOPES:
        fixed_cost, cost_per_length = (
            np.min(prices - slope * np.outer(_unit_price(arrays, prices), arrays.levels), axis=1)
            for prices in _least_prices(arrays)
        )
        spanning = _spanning_cost(arrays, _by_link(arrays, fixed_cost, cost_per_length) + on_link)
        bounds.append(slope * routing + priced_routing + spanning)
    constant = problem.offset + least_cost(problem.terms.outside)
    if math.isfinite(bound := max(bounds) + constant):
        search.prove(bound - ZERO * (abs(bound) + abs(constant)), "spanning tree and shortest paths")


def _routing_cost(arrays: AccessArrays, rate: Floats) -> float:
    """What all demands pay on their cheapest ways to a port, at these rates for a unit of load."""
    users, nodes = arrays.length.shape
    user, node = np.nonzero(np.isfinite(rate))
    downwards = sparse.csr_array((rate[user, node], (node, user)), shape=(nodes, nodes))
    paid = dijkstra(downwards, indices=np.arange(users, nodes), min_only=True)
    return float(arrays.demand @ paid) if np.isfinite(paid).all() else math.inf


def _least_prices(arrays: AccessArrays) -> tuple[Floats, Floats]:
    """The least fixed cost and the least cost per length, each by `[at_port, level]`."""
    return arrays.fixed_cost.min(axis=2), arrays.cost_per_length.min(axis=2)


def _unit_price(arrays: AccessArrays, prices: Floats) -> Floats:
    return np.asarray(np.min(prices / arrays.levels, axis=1))


def _by_link(arrays: AccessArrays, fixed_cost: Floats, cost_per_length: Floats) -> Floats:
    """User by node, from prices by `[at_port]`."""
    at_port = (np.arange(len(arrays.demand)) >= arrays.users).astype(np.int64)
    exists = np.isfinite(arrays.length)
    cost = fixed_cost[at_port] + cost_per_length[at_port] * np.where(exists, arrays.length, 0.0)
    return np.where(exists, cost, np.inf)


def _spanning_cost(arrays: AccessArrays, cost: Floats) -> float:
    """A bound on spanning trees that have enough links into ports for all demand.

    The ports count as one node, and a link is taken in its cheaper direction. A reward for each link into a
    port is raised or lowered until the minimum spanning tree has as many as are needed.
    """
    users = arrays.users
    between, to_port = cost[:, :users], cost[:, users:].min(axis=1)
    merged = np.column_stack([np.minimum(between, between.T), to_port])
    needed = math.ceil(arrays.demand.sum() / arrays.levels[-1])
    members, parent, link = np.arange(users, dtype=np.int64), np.zeros(users, np.int64), np.zeros(users)
    bound, reward, low, high = (
        -math.inf,
        0.0,
        0.0,
        float(to_port.max(where=np.isfinite(to_port), initial=0.0)),
    )
    for _ in range(BISECTIONS):
        merged[:, users] = to_port - reward
        bound = max(bound, span(merged, members, users, parent, link) + reward * needed)
        gates = np.count_nonzero(parent == users)
        if gates == needed or (gates > needed and reward == 0):
            break
        low, high = (reward, high) if gates < needed else (low, reward)
        reward = (low + high) / 2
    return bound
