"""Spanning trees to start from and to bound with."""

import numpy as np
from scipy.sparse import csgraph

from netdesign_heuristics.synthesis.arrays import SynthesisArrays, graph_of
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.deadline import Deadline

LINKS_PER_CALL = 30_000_000  # scanned between looks at the clock


def cheapest_tree(arrays: SynthesisArrays, weights: Floats) -> Ints:
    """A minimum spanning forest of the allowed links that has the kept ones, for weights of any sign."""
    links = np.flatnonzero(arrays.allowed)
    return forest(arrays, links[np.argsort(np.where(arrays.kept, -np.inf, weights)[links], kind="stable")])[0]


def forest(arrays: SynthesisArrays, links: Ints) -> tuple[Ints, Ints]:
    """Kruskal's algorithm: each link in turn that closes no cycle; and for each node, a label of its part."""
    nodes = len(arrays.traffic)
    part, taken = np.arange(nodes), []
    for begin in range(0, len(links), nodes):
        batch = links[begin : begin + nodes]
        for link in batch[part[arrays.tail[batch]] != part[arrays.head[batch]]].tolist():
            one, other = part[arrays.tail[link]], part[arrays.head[link]]
            if one != other:
                part[part == one] = other
                taken.append(link)
        if len(taken) == nodes - 1:
            break
    return np.array(taken, np.int64), part


def shortest_path_tree(arrays: SynthesisArrays, lengths: Floats, root: int) -> Ints:
    """The links of the shortest paths from a root to all other nodes, as far as the kept links permit."""
    links = _usable(arrays, lengths)
    graph = graph_of(arrays, links, lengths[links])
    _, parent = csgraph.dijkstra(graph, directed=False, indices=root, return_predecessors=True)
    reached = np.flatnonzero(parent >= 0)
    tree = np.asarray(arrays.link_at[reached, parent[reached]])
    return (
        cheapest_tree(arrays, np.where(np.isin(np.arange(len(lengths)), tree), 0.0, 1.0))
        if arrays.kept.any()
        else tree
    )


def distances(arrays: SynthesisArrays, lengths: Floats, stop: Deadline | None = None) -> Floats:
    """The length of a shortest path between each two nodes; 0 where there is none, or time ran out first."""
    links = _usable(arrays, lengths)
    graph = graph_of(arrays, links, lengths[links])
    nodes = len(arrays.traffic)
    found = np.zeros((nodes, nodes))
    for origins in np.array_split(np.arange(nodes), min(nodes, 1 + nodes * len(lengths) // LINKS_PER_CALL)):
        found[origins] = csgraph.dijkstra(graph, directed=False, indices=origins)
        if stop is not None and stop.expired:
            break
    return np.asarray(np.nan_to_num(np.maximum(found, found.T), posinf=0.0))


def _usable(arrays: SynthesisArrays, weights: Floats) -> Ints:
    """The allowed links; but of parallel ones, which scipy would add up, only the kept or cheapest one."""
    links = np.flatnonzero(arrays.allowed)
    if (arrays.twin < 0).all():
        return links
    links = links[np.lexsort((weights[links], ~arrays.kept[links]))]
    return np.asarray(
        links[np.unique(arrays.link_at[arrays.tail[links], arrays.head[links]], return_index=True)[1]]
    )
