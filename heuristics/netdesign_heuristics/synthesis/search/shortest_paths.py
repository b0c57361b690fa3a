"""Shortest paths over the open links of a mesh, directed or not."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, kernel
from netdesign_heuristics.synthesis.mesh_arrays import MeshArrays
from netdesign_models.core.arrays import Bools, Floats, Ints


class Graph(NamedTuple):
    """The arcs that leave each node, and room for a search."""

    first: Ints  # by node: where its arcs begin
    link: Ints  # by arc
    far: Ints  # by arc: the node that it enters
    via: Ints  # by node: the link on which the last search came to it
    previous: Ints  # by node: the node from which it came
    queue: Ints
    queued: Bools


def graph_of(arrays: MeshArrays, nodes: int) -> Graph:
    """The graph of all links."""
    near, far = arrays.tail, arrays.head
    if not arrays.directed:
        near, far = np.append(near, far), np.append(far, near)
    order = np.argsort(near, kind="stable")
    first = np.searchsorted(near[order], np.arange(nodes + 1))
    via, previous, queue = np.zeros((3, nodes + 1), np.int64)
    return Graph(
        first, order % max(1, len(arrays.tail)), far[order], via, previous, queue, np.zeros(nodes, bool)
    )


@inner_kernel
def keep_open(whole: Graph, is_open: Bools, part: Graph) -> None:
    """Make `part` the graph of the open links."""
    count = 0
    for node in range(len(whole.queued)):
        for arc in range(whole.first[node], whole.first[node + 1]):
            part.link[count], part.far[count] = whole.link[arc], whole.far[arc]
            count += is_open[whole.link[arc]]
        part.first[node + 1] = count


@inner_kernel
def grow_tree(graph: Graph, lengths: Floats, origin: int, distance: Floats) -> None:
    """Find each node's distance from the origin, by correcting labels. A negative length counts as 0."""
    first, link, far, via, previous, queue, queued = graph
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[origin], queue[0], front, back = 0.0, origin, 0, 1
    while front != back:
        node = queue[front]
        front = front + 1 if front + 1 < len(queue) else 0
        queued[node] = False
        for arc in range(first[node], first[node + 1]):
            other, reach = far[arc], distance[node] + max(0.0, lengths[link[arc]])
            if reach < distance[other]:
                distance[other], via[other], previous[other] = reach, link[arc], node
                if not queued[other]:
                    queue[back], queued[other] = other, True
                    back = back + 1 if back + 1 < len(queue) else 0


@kernel
def find_distances(graph: Graph, lengths: Floats, origin: int, distance: Floats) -> None:
    """`grow_tree`, for Python to call. A link of infinite length is never taken."""
    grow_tree(graph, lengths, origin, distance)


def distances_from(graph: Graph, lengths: Floats, origins: Ints) -> Floats:
    """A row of distances for each origin."""
    found = np.empty((len(origins), len(graph.queued)))
    for row, origin in zip(found, origins.tolist(), strict=True):
        find_distances(graph, lengths, origin, row)
    return found


def shortest_path(graph: Graph, lengths: Floats, source: int, target: int) -> list[int]:
    """The links of a shortest path, from the target back; none if there is no path."""
    distance = np.empty(len(graph.queued))
    find_distances(graph, lengths, source, distance)
    links, node = [], target
    while node != source and distance[target] < np.inf:
        links.append(int(graph.via[node]))
        node = graph.previous[node]
    return links
