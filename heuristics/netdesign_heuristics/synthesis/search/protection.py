"""Adds links until each demand has its number of link-disjoint routes."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, kernel
from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.synthesis.connectivity import graph_of, reachable

PRICE_STEPS = 2.0**40  # whole prices add up exactly, so rounding makes no negative cycle


class Room(NamedTuple):
    """The links, and a flow over them."""

    directed: bool
    tail: Ints
    head: Ints
    prices: Floats
    heading: Ints  # 1 where a unit runs from tail to head, and -1 where it runs back
    distance: Floats
    via: Ints


def has_routes(case: MeshCase, built: Bools) -> bool:
    """Whether these links give each demand its routes."""
    if case.instance.routes > 1:
        return protect(case, built, np.full(case.links, np.inf))
    joined = reachable(case.instance, graph_of(case.instance, np.flatnonzero(built).tolist()))
    return bool(joined[case.arrays.source, case.arrays.target].all())


def protect(case: MeshCase, built: Bools, prices: Floats) -> bool:
    """Build, for each pair in turn, the cheapest links that it still lacks. Say whether all have enough.

    A link of infinite price is never built.
    """
    dearest = np.max(prices, where=np.isfinite(prices), initial=0.0) or 1.0
    whole = np.where(built, 1.0, np.ceil(prices * (PRICE_STEPS / dearest)) + case.nodes)
    links = np.append(np.flatnonzero(built), np.flatnonzero(~built & (whole < np.inf)))
    arrays, by_node = case.arrays, (np.zeros(case.nodes), np.zeros(case.nodes, np.int64))
    room = Room(arrays.directed, arrays.tail, arrays.head, whole, np.zeros(case.links, np.int64), *by_node)
    return _protect(room, case.key_pairs, case.instance.routes, built, links, int(built.sum()))


@kernel
def _protect(room: Room, pairs: Ints, routes: int, built: Bools, links: Ints, count: int) -> bool:
    """The first `count` of the links are built, and are tried alone first."""
    for pair in range(len(pairs)):
        source, target = pairs[pair, 0], pairs[pair, 1]
        if _send(room, links[:count], source, target, routes):
            continue
        if not _send(room, links, source, target, routes):
            return False
        for place in range(count, len(links)):
            link = links[place]
            if room.heading[link]:
                built[link], room.prices[link] = True, 1.0
                links[place], links[count] = links[count], link
                count += 1
    return True


@inner_kernel
def _send(room: Room, links: Ints, source: int, target: int, units: int) -> bool:
    """A cheapest flow with one unit at most on a link, by successive shortest paths (Bellman and Ford)."""
    directed, tail, head, prices, heading, distance, via = room
    for link in links:
        heading[link] = 0
    for _ in range(units):
        for node in range(len(distance)):
            distance[node] = np.inf
        distance[source], improved = 0.0, True
        while improved:
            improved = False
            for link in links:
                for near, far, way in (tail[link], head[link], 1), (head[link], tail[link], -1):
                    reach = distance[near] + (-prices[link] if heading[link] else prices[link])
                    usable = heading[link] != way and not (directed and heading[link] + way < 0)
                    if usable and reach < distance[far]:
                        distance[far], via[far], improved = reach, link, True
        if distance[target] == np.inf:
            return False
        node = target
        while node != source:
            link = via[node]
            heading[link] += 1 if head[link] == node else -1
            node = tail[link] + head[link] - node
    return True
