"""Sends every demand along its shortest path."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import kernel
from netdesign_heuristics.synthesis.arrays import SynthesisArrays
from netdesign_models.core.arrays import Floats, Ints

Path = tuple[int, ...]  # of nodes


class ShortestPaths(NamedTuple):
    """From each node that has a demand to a later one."""

    distance: Floats  # [origin, node]
    previous: Ints  # [origin, node]
    flows: Floats  # by position in the links given

    def path(self, origin: int, node: int) -> Path:
        nodes = [node]
        while nodes[-1] != origin:
            nodes.append(int(self.previous[origin, nodes[-1]]))
        return tuple(reversed(nodes))


def shortest_paths(arrays: SynthesisArrays, links: Ints, lengths: Floats) -> ShortestPaths:
    """Over those links only. A demand whose ends they do not join is left out of the flows."""
    shape = arrays.demand.shape
    paths = ShortestPaths(np.full(shape, np.inf), np.zeros(shape, np.int64), np.zeros(len(links)))
    _dijkstra(arrays.tail[links], arrays.head[links], lengths, arrays.demand, paths)
    return paths


@kernel
def _dijkstra(tail: Ints, head: Ints, lengths: Floats, demand: Floats, paths: ShortestPaths) -> None:
    nodes = len(demand)
    first, following = np.zeros(nodes, np.int64), np.zeros(len(tail) * 2 + 2, np.int64)
    for link in range(len(tail)):  # chain the half-links at each node, counting from 2 so that 0 ends a chain
        following[2 * link + 2], first[tail[link]] = first[tail[link]], 2 * link + 2
        following[2 * link + 3], first[head[link]] = first[head[link]], 2 * link + 3
    order, via, beyond = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes)

    for origin in range(nodes):
        sent = 0.0
        for node in range(nodes):
            beyond[node] = demand[origin, node] if node > origin else 0.0
            sent += beyond[node]
        if sent == 0:
            continue
        distance, previous = paths.distance[origin], paths.previous[origin]
        distance[origin], settled = 0.0, 0
        heap = [(0.0, origin)]
        while heap:
            reach, node = heappop(heap)
            if reach > distance[node]:
                continue
            order[settled] = node
            settled += 1
            half = first[node]
            while half:
                link = half // 2 - 1
                other = tail[link] if half % 2 else head[link]
                if reach + lengths[link] < distance[other]:
                    distance[other], previous[other], via[other] = reach + lengths[link], node, link
                    heappush(heap, (distance[other], other))
                half = following[half]
        for place in range(settled - 1, 0, -1):
            node = order[place]
            paths.flows[via[node]] += beyond[node]
            beyond[previous[node]] += beyond[node]
