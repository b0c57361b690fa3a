"""Disjoint shortest paths for one demand.

`min_cost_flow` sends a demand along successive shortest paths, at most its diversification on each arc.
At a diversification of 0.5 that is Suurballe's method. A split is written out as steps: the links of one
path after another, each with its path's share. Lengths must be positive.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Bools, Floats, Ints

EMPTY = 1e-12  # a flow


class Graph(NamedTuple):
    """The flow network, and room to work in.

    Where only links fail, an edge is a link and takes flow either way. Where nodes fail too, each node is
    an entry and an exit with a one-way edge between them, and a link is two one-way edges.
    """

    first: Ints  # a vertex's arcs are first[vertex] to first[vertex + 1]
    head: Ints  # of each arc
    edge: Ints
    sign: Floats  # 1 along its edge, -1 against it
    link: Ints  # the number of links stands for "none", and has length 0
    exit: int  # a node's exit is this far from its entry; 0 where they are one
    flow: Floats  # of each edge
    potential: Floats  # of each vertex
    distance: Floats
    arrival: Ints  # the arc by which a vertex was reached
    previous: Ints
    frontier: Ints
    tree: Ints  # `arrival` and `previous` of the first search from a source, which its demands share
    tree_distance: Floats


class Rules(NamedTuple):
    """What makes a split admissible, and room for `disjoint_paths` to work in."""

    ends: Ints  # [demand, 2]
    limit: Floats  # the diversification
    max_hops: Ints
    restricted: Bools  # whether it has a hop limit or minds a risk group
    minds: Bools  # [demand, group]
    in_group: Bools  # [group, link]
    link_ends: Ints
    usable: Bools
    nodes_fail: bool
    toll: Floats  # [link]: lengths, infinite where an earlier path forbids the link
    penalty: Floats
    reach: Floats  # [hops, node]
    via: Ints


def graph_of(instance: BackboneInstance, usable: Bools) -> Graph:
    nodes, links = len(instance.nodes), np.flatnonzero(usable)
    one, other = instance.link_ends[links].T
    exit_ = nodes if instance.nodes_fail else 0
    if exit_:
        inner = np.arange(nodes)
        one, other = np.r_[one + exit_, other + exit_, inner], np.r_[other, one, inner + exit_]
        links = np.r_[links, links, np.full(nodes, len(usable))]
    tails, vertices = np.r_[one, other], nodes + exit_
    order = np.argsort(tails, kind="stable")
    return Graph(
        first=np.searchsorted(tails[order], np.arange(vertices + 1)),
        head=np.r_[other, one][order],
        edge=np.tile(np.arange(len(links)), 2)[order],
        sign=np.repeat([1.0, -1.0], len(links))[order],
        link=np.tile(links, 2)[order],
        exit=exit_,
        flow=np.zeros(len(links)),
        potential=np.zeros(vertices),
        distance=np.zeros(vertices),
        arrival=np.zeros(vertices, np.int64),
        previous=np.zeros(vertices, np.int64),
        frontier=np.zeros(vertices, np.int64),
        tree=np.zeros((2, vertices), np.int64),
        tree_distance=np.zeros(vertices),
    )


def rules_of(instance: BackboneInstance, usable: Bools) -> Rules:
    nodes, links, groups = len(instance.nodes), len(instance.links), instance.risk_groups
    in_group, minds = (
        np.zeros((len(groups), links), np.bool_),
        np.zeros((len(instance.demands), len(groups)), np.bool_),
    )
    for row, group in enumerate(groups):
        in_group[row, list(group.links)] = True
        minds[:, row] = (instance.diversification < 1) & ~np.isin(
            instance.demand_ends, list(group.nodes)
        ).any(axis=1)
    return Rules(
        ends=np.ascontiguousarray(instance.demand_ends),
        limit=instance.diversification,
        max_hops=np.minimum(instance.max_hops, nodes - 1).astype(np.int64),
        restricted=np.isfinite(instance.max_hops) | minds.any(axis=1),
        minds=minds,
        in_group=in_group,
        link_ends=np.ascontiguousarray(instance.link_ends),
        usable=usable,
        nodes_fail=instance.nodes_fail,
        toll=np.zeros(links),
        penalty=np.zeros(links),
        reach=np.zeros((nodes, nodes)),
        via=np.zeros((nodes, nodes), np.int64),
    )


@lean_kernel
def min_cost_flow(
    graph: Graph,
    lengths: Floats,
    source: int,
    target: int,
    limit: float,
    new_tree: bool,
    step_link: Ints,
    step_share: Floats,
) -> int:
    """Write a cheapest split into the steps and return their number, or 0 if there is none.

    Without `new_tree`, the source and the lengths must be those of the call before.
    """
    flow, potential, source = graph.flow, graph.potential, source + graph.exit
    for edge in range(len(flow)):
        flow[edge] = 0.0
    for vertex in range(len(potential)):
        potential[vertex] = 0.0
    left = 1.0
    while left > 1e-9:
        if left < 1 or new_tree:
            _dijkstra(graph, lengths, source, target if left < 1 else -1, limit)
        if left == 1:
            _share_tree(graph, new_tree)
        if graph.distance[target] == np.inf:
            return 0
        for vertex in range(len(potential)):
            potential[vertex] += min(graph.distance[vertex], graph.distance[target])
        share, vertex = left, target
        while vertex != source:
            along = graph.sign[graph.arrival[vertex]] * flow[graph.edge[graph.arrival[vertex]]]
            share = min(share, -along if along < -EMPTY else limit - along)
            vertex = graph.previous[vertex]
        vertex = target
        while vertex != source:
            flow[graph.edge[graph.arrival[vertex]]] += graph.sign[graph.arrival[vertex]] * share
            vertex = graph.previous[vertex]
        left -= share
    return _peel_paths(graph, len(lengths) - 1, source, target, step_link, step_share)


@lean_kernel
def _share_tree(graph: Graph, store: bool) -> None:
    for vertex in range(len(graph.distance)):
        if store:
            graph.tree[0, vertex], graph.tree[1, vertex] = graph.arrival[vertex], graph.previous[vertex]
            graph.tree_distance[vertex] = graph.distance[vertex]
        else:
            graph.arrival[vertex], graph.previous[vertex] = graph.tree[0, vertex], graph.tree[1, vertex]
            graph.distance[vertex] = graph.tree_distance[vertex]


@lean_kernel
def _dijkstra(graph: Graph, lengths: Floats, source: int, target: int, limit: float) -> None:
    """Shortest paths in the residual network, by lengths that the potentials keep from being negative."""
    distance, frontier = graph.distance, graph.frontier
    for vertex in range(len(distance)):
        distance[vertex] = np.inf
    distance[source], frontier[0], size = 0.0, source, 1
    while size:
        nearest, here = 0, distance[frontier[0]]
        for position in range(1, size):
            if distance[frontier[position]] < here:
                nearest, here = position, distance[frontier[position]]
        vertex, size = frontier[nearest], size - 1
        frontier[nearest] = frontier[size]
        if vertex == target:
            return
        for arc in range(graph.first[vertex], graph.first[vertex + 1]):
            head, along = graph.head[arc], graph.sign[arc] * graph.flow[graph.edge[arc]]
            length = lengths[graph.link[arc]]
            if along < -EMPTY:
                length = -length
            elif along > limit - EMPTY or (graph.exit > 0 and graph.sign[arc] < 0):
                continue
            there = here + max(0.0, length + graph.potential[vertex] - graph.potential[head])
            if there < distance[head]:
                if distance[head] == np.inf:
                    frontier[size], size = head, size + 1
                distance[head], graph.arrival[head], graph.previous[head] = there, arc, vertex


@lean_kernel
def _peel_paths(
    graph: Graph, links: int, source: int, target: int, step_link: Ints, step_share: Floats
) -> int:
    steps, left, walk = 0, 1.0, graph.frontier
    while left > 1e-9:
        vertex, share, walked = source, left, 0
        while vertex != target:
            most = 0.0
            for arc in range(graph.first[vertex], graph.first[vertex + 1]):
                if graph.sign[arc] * graph.flow[graph.edge[arc]] > most:
                    most, walk[walked] = graph.sign[arc] * graph.flow[graph.edge[arc]], arc
            if most == 0 or walked + 1 == len(walk):
                return 0
            vertex, share, walked = graph.head[walk[walked]], min(share, most), walked + 1
        for position in range(walked):
            arc = walk[position]
            graph.flow[graph.edge[arc]] -= graph.sign[arc] * share
            if graph.link[arc] < links:
                if steps == len(step_link):
                    return 0
                step_link[steps], step_share[steps], steps = graph.link[arc], share, steps + 1
        left -= share
    return steps


@lean_kernel
def admissible(rules: Rules, demand: int, step_link: Ints, step_share: Floats, steps: int) -> bool:
    """Whether a flow's paths also keep the hop limit, and the diversification in every risk group."""
    source, target = rules.ends[demand, 0], rules.ends[demand, 1]
    for group in range(-1, len(rules.in_group)):  # one pass for the hops, then one for each group
        if group >= 0 and not rules.minds[demand, group]:
            continue
        node, hops, met, hit = source, 0, False, 0.0
        for step in range(steps):
            link = step_link[step]
            node, hops = rules.link_ends[link, 0] + rules.link_ends[link, 1] - node, hops + 1
            met |= group >= 0 and rules.in_group[group, link]
            if node == target:
                hit += met * step_share[step]
                if hops > rules.max_hops[demand] or hit > rules.limit[demand] + 1e-9:
                    return False
                node, hops, met = source, 0, False
    return True


@lean_kernel
def disjoint_paths(rules: Rules, demand: int, lengths: Floats, step_link: Ints, step_share: Floats) -> int:
    """An admissible split by one shortest path after another, each avoiding what could hit the earlier ones.

    It need not be the cheapest. If an early path blocks the rest, the next try shuns its links.
    """
    for link in range(len(rules.toll)):
        rules.penalty[link] = 0.0
    for _ in range(4):
        for link in range(len(rules.toll)):
            rules.toll[link] = lengths[link] + rules.penalty[link] if rules.usable[link] else np.inf
        steps, left = 0, 1.0
        while left > 1e-9:
            hops = _hop_limited_path(rules, demand, step_link[steps:])
            if hops == 0:
                break
            for step in range(steps, steps + hops):
                step_share[step] = min(left, rules.limit[demand])
            _forbid(rules, demand, step_link[steps : steps + hops])
            steps, left = steps + hops, left - rules.limit[demand]
        if left <= 1e-9:
            return steps
        length = 0.0
        for step in range(steps):
            length += lengths[step_link[step]] + rules.penalty[step_link[step]]
        for step in range(steps):
            rules.penalty[step_link[step]] += length
    return 0


@lean_kernel
def _hop_limited_path(rules: Rules, demand: int, path: Ints) -> int:
    """Bellman and Ford's method from the target, a hop at a time. Writes the path and returns its length."""
    reach, via, (source, target) = rules.reach, rules.via, rules.ends[demand]
    for node in range(len(reach)):
        reach[0, node] = 0.0 if node == target else np.inf
    hops, changed = 0, True
    while changed and hops < min(rules.max_hops[demand], len(path)):
        hops, changed = hops + 1, False
        for node in range(len(reach)):
            reach[hops, node], via[hops, node] = reach[hops - 1, node], -1
        for link in range(len(rules.toll)):
            for side in range(2):
                node = rules.link_ends[link, side]
                length = reach[hops - 1, rules.link_ends[link, 1 - side]] + rules.toll[link]
                if length < reach[hops, node]:
                    reach[hops, node], via[hops, node], changed = length, link, True
    if reach[hops, source] == np.inf:
        return 0
    node, steps = source, 0
    for left in range(hops, 0, -1):
        link = via[left, node]
        if link >= 0:
            path[steps], steps = link, steps + 1
            node = rules.link_ends[link, 0] + rules.link_ends[link, 1] - node
    return steps


@lean_kernel
def _forbid(rules: Rules, demand: int, path: Ints) -> None:
    """Close every link that can fail together with this path."""
    node = rules.ends[demand, 0]
    for step in range(len(path)):
        used = path[step]
        rules.toll[used] = np.inf
        node = rules.link_ends[used, 0] + rules.link_ends[used, 1] - node
        if rules.nodes_fail and step + 1 < len(path):
            for link in range(len(rules.toll)):
                if rules.link_ends[link, 0] == node or rules.link_ends[link, 1] == node:
                    rules.toll[link] = np.inf
        for group in range(len(rules.in_group)):
            if rules.minds[demand, group] and rules.in_group[group, used]:
                for link in range(len(rules.toll)):
                    if rules.in_group[group, link]:
                        rules.toll[link] = np.inf
