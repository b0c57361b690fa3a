"""Adds links until each demand has its number of link-disjoint routes."""

import numpy as np

from netdesign_heuristics.core.kernel import kernel
from netdesign_heuristics.synthesis.arrays import SynthesisArrays
from netdesign_models.core.arrays import Bools, Floats, Ints

PRICE_STEPS = 2.0**40  # whole prices add up exactly, so rounding makes no negative cycle


def protect(arrays: SynthesisArrays, pairs: Ints, routes: int, built: Bools, prices: Floats) -> bool:
    """Build, for each pair in turn, the cheapest links that it still lacks. Say whether all have enough.

    A link of infinite price is never built.
    """
    dearest = np.max(prices, where=np.isfinite(prices), initial=0.0) or 1.0
    whole = np.ceil(prices * (PRICE_STEPS / dearest)) + len(arrays.traffic)
    return _protect(arrays.tail, arrays.head, len(arrays.traffic), pairs, routes, built, whole)


@kernel
def _protect(
    tail: Ints, head: Ints, nodes: int, pairs: Ints, routes: int, built: Bools, prices: Floats
) -> bool:
    links, heading = np.zeros(len(tail), np.int64), np.zeros(len(tail), np.int64)
    listed = 0
    for link in range(len(tail)):  # the built links come first, to be tried alone
        if built[link]:
            links[listed], prices[link] = link, 1.0
            listed += 1
    count = listed
    for link in range(len(tail)):
        if not built[link] and prices[link] < np.inf:
            links[listed] = link
            listed += 1

    for source, target in pairs:
        if _send(tail, head, nodes, links[:count], prices, source, target, routes, heading):
            continue
        if not _send(tail, head, nodes, links[:listed], prices, source, target, routes, heading):
            return False
        for place in range(count, listed):
            link = links[place]
            if heading[link]:
                built[link], prices[link] = True, 1.0
                links[place], links[count] = links[count], link
                count += 1
    return True


@kernel
def _send(
    tail: Ints,
    head: Ints,
    nodes: int,
    links: Ints,
    prices: Floats,
    source: int,
    target: int,
    units: int,
    heading: Ints,
) -> bool:
    """A cheapest flow with one unit at most on a link, by successive shortest paths (Bellman and Ford).

    `heading` becomes 1 where a unit runs from tail to head, and -1 where it runs back.
    """
    distance, via = np.zeros(nodes), np.zeros(nodes, np.int64)
    for link in links:
        heading[link] = 0
    for _ in range(units):
        for node in range(nodes):
            distance[node] = np.inf
        distance[source], improved = 0.0, True
        while improved:
            improved = False
            for link in links:
                for near, far, way in (tail[link], head[link], 1), (head[link], tail[link], -1):
                    reach = distance[near] + (-prices[link] if heading[link] else prices[link])
                    if heading[link] != way and reach < distance[far]:
                        distance[far], via[far], improved = reach, link, True
        if distance[target] == np.inf:
            return False
        node = target
        while node != source:
            link = via[node]
            heading[link] += 1 if head[link] == node else -1
            node = tail[link] + head[link] - node
    return True
