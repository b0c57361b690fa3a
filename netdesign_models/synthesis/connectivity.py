"""Which nodes a set of links joins, and by how many disjoint routes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.synthesis.instance import Pair, SynthesisInstance


def graph_of(
    instance: SynthesisInstance, links: Sequence[int] | None = None, capacities: Floats | None = None
) -> Any:
    """The arcs of those links, or of all, as a matrix of whole capacities: 1 for a link unless given."""
    chosen = slice(None) if links is None else np.array(links, np.int64)
    ends = instance.tail[chosen].astype(np.int32), instance.head[chosen].astype(np.int32)
    sizes = np.ones(len(ends[0])) if capacities is None else capacities
    one_way = sparse.csr_array((sizes.astype(np.int32), ends), shape=instance.demand.shape)
    return one_way if instance.directed else sparse.csr_array(one_way + one_way.T)


def reachable(instance: SynthesisInstance, graph: Any) -> Bools:
    """Whether a path leads from the node of each row to the node of each column."""
    count, part = csgraph.connected_components(graph, connection="strong")
    if count == 1 or not instance.directed:
        return np.asarray(part[:, None] == part)
    return np.asarray(np.isfinite(csgraph.dijkstra(graph, unweighted=True)))


def count_routes(instance: SynthesisInstance, graph: Any, pair: Pair) -> int:
    """The most routes between a pair of which no two share a link."""
    source, target = (instance.node_index[end] for end in pair)
    return int(csgraph.maximum_flow(graph, source, target).flow_value)


def narrowest_cut(graph: Any, source: int, target: int) -> Bools:
    """The nodes on the source's side of a minimum cut."""
    spare = (graph - csgraph.maximum_flow(graph, source, target).flow) > 0
    inside = np.zeros(graph.shape[0], bool)
    inside[csgraph.breadth_first_order(spare, source, return_predecessors=False)] = True
    return inside
