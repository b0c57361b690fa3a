"""The cheap bound of a mesh: each demand pays for its shortest path, and links that must exist are paid."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netdesign_heuristics.synthesis.arrays import ROUNDING
from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_models.core.arrays import Floats
from netdesign_solvers.deadline import Deadline

LINKS_PER_CALL = 30_000_000  # scanned between looks at the clock


def shortest_path_bound(case: MeshCase, stop: Deadline) -> float:
    """Whatever an edit makes negative is taken in full. Demands that there is no time for count as free."""
    arrays, terms = case.arrays, case.terms
    cost_at_knots = np.cumsum(arrays.rates * np.diff(arrays.knots, prepend=0.0), axis=1)
    average = np.divide(cost_at_knots, arrays.knots, out=arrays.rates.copy(), where=arrays.knots > 0)
    rate = average.min(axis=1)
    fixed = np.where(terms.allowed, arrays.fixed_cost + np.minimum(rate, 0) * case.capacity, 0.0)
    certain = terms.kept | (fixed < 0)
    parts = [
        terms.least_extra,
        fixed[certain].sum(),
        _building(case, np.where(certain, 0.0, fixed)),
        _carriage(case, np.maximum(rate, 0), stop),
    ]
    return float(sum(parts) - ROUNDING * np.abs(parts).sum())


def _carriage(case: MeshCase, lengths: Floats, stop: Deadline) -> float:
    arrays, graph, total = case.arrays, _graph(case, lengths), 0.0
    origins = np.unique(arrays.source)
    for some in np.array_split(origins, 1 + len(origins) * case.links // LINKS_PER_CALL):
        distance = csgraph.dijkstra(graph, directed=arrays.directed, indices=some)
        sent = np.isin(arrays.source, some)
        found = distance[np.searchsorted(some, arrays.source[sent]), arrays.target[sent]]
        total += np.nan_to_num(found, posinf=0.0) @ arrays.demand[sent]
        if stop.expired:
            break
    return float(total)


def _building(case: MeshCase, fixed: Floats) -> float:
    """The more of the cheapest forest with enough links, and the cheapest links that each node needs."""
    if not fixed.any():
        return 0.0
    instance, arrays = case.instance, case.arrays
    forest = csgraph.minimum_spanning_tree(_graph(case, np.maximum(fixed, np.finfo(float).tiny))).data
    links = np.flatnonzero(case.terms.allowed)
    tails, heads, costs = arrays.tail[links], arrays.head[links], fixed[links]
    if arrays.directed:
        sides = [(tails, costs, instance.demand.sum(axis=1)), (heads, costs, instance.demand.sum(axis=0))]
    else:
        sides = [(np.append(tails, heads), np.tile(costs / 2, 2), instance.traffic)]
    bounds = [np.sort(forest)[: len(instance.spanning_pairs)].sum()]
    for nodes, shares, traffic in sides:
        order = np.lexsort((shares, nodes))
        rank = np.arange(len(order)) - np.searchsorted(nodes[order], nodes[order])
        bounds.append(shares[order][(rank < instance.routes) & (traffic[nodes[order]] > 0)].sum())
    return float(max(bounds))


def _graph(case: MeshCase, lengths: Floats) -> Any:
    """The allowed links for SciPy, which would add parallel ones up: the shortest stands for them."""
    links, (tail, head) = np.flatnonzero(case.terms.allowed), (case.arrays.tail, case.arrays.head)
    if case.instance.has_parallel_links:
        links = links[np.argsort(lengths[links], kind="stable")]
        links = links[np.unique(tail[links] * case.nodes + head[links], return_index=True)[1]]
    return sparse.csr_array((lengths[links], (tail[links], head[links])), shape=(case.nodes, case.nodes))
