"""Spanning trees to start from and to bound with."""

import numpy as np
from scipy.sparse import csgraph

from netdesign_heuristics.synthesis.arrays import SynthesisArrays, graph_of
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.deadline import Deadline

LINKS_PER_CALL = 30_000_000  # scanned between looks at the clock


def cheapest_tree(arrays: SynthesisArrays, weights: Floats) -> Ints:
    """The links of a minimum spanning forest, for weights of any sign."""
    order = np.argsort(weights, kind="stable")
    ranked = graph_of(arrays, order, np.arange(1.0, len(order) + 1))  # scipy drops a weight of 0
    return np.asarray(order[csgraph.minimum_spanning_tree(ranked).data.astype(np.int64) - 1])


def shortest_path_tree(arrays: SynthesisArrays, lengths: Floats, root: int) -> Ints:
    """The links of the shortest paths from a root to all other nodes."""
    graph = graph_of(arrays, np.arange(len(lengths)), lengths)
    _, parent = csgraph.dijkstra(graph, directed=False, indices=root, return_predecessors=True)
    reached = np.flatnonzero(parent >= 0)
    return np.asarray(arrays.link_at[reached, parent[reached]])


def distances(arrays: SynthesisArrays, lengths: Floats, stop: Deadline | None = None) -> Floats:
    """The length of a shortest path between each two nodes; 0 where there is none, or time ran out first."""
    graph = graph_of(arrays, np.arange(len(lengths)), lengths)
    nodes = len(arrays.traffic)
    found = np.zeros((nodes, nodes))
    for origins in np.array_split(np.arange(nodes), min(nodes, 1 + nodes * len(lengths) // LINKS_PER_CALL)):
        found[origins] = csgraph.dijkstra(graph, directed=False, indices=origins)
        if stop is not None and stop.expired:
            break
    return np.asarray(np.nan_to_num(np.maximum(found, found.T), posinf=0.0))
