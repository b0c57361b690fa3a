"""Disjoint shortest paths for one demand.

`min_cost_flow` sends a demand along successive shortest paths, at most its diversification on each arc.
At a diversification of 0.5 that is Suurballe's method. A split is written out as steps: the channels of one
path after another, each with its path's share. Lengths must be positive.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.splits import EMPTY, NEGLIGIBLE
from netdesign_models.core.arrays import Bools, Floats, Ints

TRIES = 4  # at disjoint paths


class Graph(NamedTuple):
    """The flow network, and room to work in.

    An edge is a channel, which takes flow either way if it is undirected. Where nodes fail, each node is an
    entry and an exit with a one-way edge between them, and an undirected channel is two one-way edges.
    """

    first: Ints  # a vertex's arcs are first[vertex] to first[vertex + 1]
    head: Ints  # of each arc
    edge: Ints
    sign: Floats  # 1 along its edge, -1 against it
    channel: Ints  # the number of channels stands for "none", and has length 0
    exit: int  # a node's exit is this far from its entry; 0 where they are one
    one_way: bool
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
    in_group: Bools  # [group, channel]
    channel_ends: Ints
    twin: Ints  # the other channel of the same link, or itself
    sides: int  # from which a channel can be entered
    usable: Bools
    nodes_fail: bool
    toll: Floats  # [channel]: lengths, infinite where an earlier path forbids the channel
    penalty: Floats
    reach: Floats  # [hops, node]
    via: Ints


def graph_of(instance: BackboneInstance, usable: Bools) -> Graph:
    """The network of the `usable` channels."""
    nodes, channels = len(instance.nodes), np.flatnonzero(usable)
    one, other = instance.channel_ends[channels].T
    exit_ = nodes if instance.nodes_fail else 0
    if exit_:
        if not instance.directed:
            one, other, channels = np.r_[one, other], np.r_[other, one], np.r_[channels, channels]
        inner = np.arange(nodes)
        one, other = np.r_[one + exit_, inner], np.r_[other, inner + exit_]
        channels = np.r_[channels, np.full(nodes, len(usable))]
    tails, vertices = np.r_[one, other], nodes + exit_
    order = np.argsort(tails, kind="stable")
    return Graph(
        first=np.searchsorted(tails[order], np.arange(vertices + 1)),
        head=np.r_[other, one][order],
        edge=np.tile(np.arange(len(channels)), 2)[order],
        sign=np.repeat([1.0, -1.0], len(channels))[order],
        channel=np.tile(channels, 2)[order],
        exit=exit_,
        one_way=instance.directed or instance.nodes_fail,
        flow=np.zeros(len(channels)),
        potential=np.zeros(vertices),
        distance=np.zeros(vertices),
        arrival=np.zeros(vertices, np.int64),
        previous=np.zeros(vertices, np.int64),
        frontier=np.zeros(vertices, np.int64),
        tree=np.zeros((2, vertices), np.int64),
        tree_distance=np.zeros(vertices),
    )


def rules_of(instance: BackboneInstance, state: OperatingState, usable: Bools) -> Rules:
    nodes, groups = len(instance.nodes), instance.risk_groups
    in_group = np.zeros((len(groups), len(usable)), np.bool_)
    minds = np.zeros((len(instance.demands), len(groups)), np.bool_)
    for row, group in enumerate(groups):
        in_group[row] = np.isin(instance.channel_link, list(group.links))
        spared = ~np.isin(instance.demand_ends, list(group.nodes)).any(axis=1)
        minds[:, row] = spared & (state.diversification < 1)
    return Rules(
        ends=np.ascontiguousarray(instance.demand_ends),
        limit=state.diversification,
        max_hops=np.minimum(instance.max_hops, nodes - 1).astype(np.int64),
        restricted=np.isfinite(instance.max_hops) | minds.any(axis=1),
        minds=minds,
        in_group=in_group,
        channel_ends=np.ascontiguousarray(instance.channel_ends),
        twin=np.roll(np.arange(len(usable)), len(instance.links)),
        sides=1 if instance.directed else 2,
        usable=usable,
        nodes_fail=instance.nodes_fail,
        toll=np.zeros(len(usable)),
        penalty=np.zeros(len(usable)),
        reach=np.zeros((nodes, nodes)),
        via=np.zeros((nodes, nodes), np.int64),
    )


@inner_kernel
def min_cost_flow(
    graph: Graph,
    lengths: Floats,
    source: int,
    target: int,
    limit: float,
    new_tree: bool,
    step_channel: Ints,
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
    while left > NEGLIGIBLE:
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
    return _peel_paths(graph, len(lengths) - 1, source, target, step_channel, step_share)


@inner_kernel
def _share_tree(graph: Graph, store: bool) -> None:
    for vertex in range(len(graph.distance)):
        if store:
            graph.tree[0, vertex], graph.tree[1, vertex] = graph.arrival[vertex], graph.previous[vertex]
            graph.tree_distance[vertex] = graph.distance[vertex]
        else:
            graph.arrival[vertex], graph.previous[vertex] = graph.tree[0, vertex], graph.tree[1, vertex]
            graph.distance[vertex] = graph.tree_distance[vertex]


@inner_kernel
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
            length = lengths[graph.channel[arc]]
            if along < -EMPTY:
                length = -length
            elif along > limit - EMPTY or (graph.one_way and graph.sign[arc] < 0):
                continue
            there = here + max(0.0, length + graph.potential[vertex] - graph.potential[head])
            if there < distance[head]:
                if distance[head] == np.inf:
                    frontier[size], size = head, size + 1
                distance[head], graph.arrival[head], graph.previous[head] = there, arc, vertex


@inner_kernel
def _peel_paths(
    graph: Graph, channels: int, source: int, target: int, step_channel: Ints, step_share: Floats
) -> int:
    steps, left, walk = 0, 1.0, graph.frontier
    while left > NEGLIGIBLE:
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
            if graph.channel[arc] < channels:
                if steps == len(step_channel):
                    return 0
                step_channel[steps], step_share[steps], steps = graph.channel[arc], share, steps + 1
        left -= share
    return steps


@inner_kernel
def admissible(rules: Rules, demand: int, step_channel: Ints, step_share: Floats, steps: int) -> bool:
    """Whether a flow's paths also keep the hop limit, and the diversification in every risk group."""
    source, target = rules.ends[demand, 0], rules.ends[demand, 1]
    for group in range(-1, len(rules.in_group)):  # one pass for the hops, then one for each group
        if group >= 0 and not rules.minds[demand, group]:
            continue
        node, hops, met, hit = source, 0, False, 0.0
        for step in range(steps):
            channel = step_channel[step]
            node, hops = rules.channel_ends[channel, 0] + rules.channel_ends[channel, 1] - node, hops + 1
            met |= group >= 0 and rules.in_group[group, channel]
            if node == target:
                hit += met * step_share[step]
                if hops > rules.max_hops[demand] or hit > rules.limit[demand] + NEGLIGIBLE:
                    return False
                node, hops, met = source, 0, False
    return True


@inner_kernel
def disjoint_paths(rules: Rules, demand: int, lengths: Floats, step_channel: Ints, step_share: Floats) -> int:
    """An admissible split by one shortest path after another, each avoiding what could hit the earlier ones.

    It need not be the cheapest. If an early path blocks the rest, the next try shuns its channels.
    """
    for channel in range(len(rules.toll)):
        rules.penalty[channel] = 0.0
    for _ in range(TRIES):
        for channel in range(len(rules.toll)):
            rules.toll[channel] = (
                lengths[channel] + rules.penalty[channel] if rules.usable[channel] else np.inf
            )
        steps, left = 0, 1.0
        while left > NEGLIGIBLE:
            hops = _hop_limited_path(rules, demand, step_channel[steps:])
            if hops == 0:
                break
            for step in range(steps, steps + hops):
                step_share[step] = min(left, rules.limit[demand])
            _forbid(rules, demand, step_channel[steps : steps + hops])
            steps, left = steps + hops, left - rules.limit[demand]
        if left <= NEGLIGIBLE:
            return steps
        length = 0.0
        for step in range(steps):
            length += lengths[step_channel[step]] + rules.penalty[step_channel[step]]
        for step in range(steps):
            rules.penalty[step_channel[step]] += length
    return 0


@inner_kernel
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
        for channel in range(len(rules.toll)):
            for side in range(rules.sides):
                node = rules.channel_ends[channel, side]
                length = reach[hops - 1, rules.channel_ends[channel, 1 - side]] + rules.toll[channel]
                if length < reach[hops, node]:
                    reach[hops, node], via[hops, node], changed = length, channel, True
    if reach[hops, source] == np.inf:
        return 0
    node, steps = source, 0
    for left in range(hops, 0, -1):
        channel = via[left, node]
        if channel >= 0:
            path[steps], steps = channel, steps + 1
            node = rules.channel_ends[channel, 0] + rules.channel_ends[channel, 1] - node
    return steps


@inner_kernel
def _forbid(rules: Rules, demand: int, path: Ints) -> None:
    """Close every channel that can fail together with this path."""
    node = rules.ends[demand, 0]
    for step in range(len(path)):
        used = path[step]
        rules.toll[used] = rules.toll[rules.twin[used]] = np.inf
        node = rules.channel_ends[used, 0] + rules.channel_ends[used, 1] - node
        if rules.nodes_fail and step + 1 < len(path):
            for channel in range(len(rules.toll)):
                if rules.channel_ends[channel, 0] == node or rules.channel_ends[channel, 1] == node:
                    rules.toll[channel] = np.inf
        for group in range(len(rules.in_group)):
            if rules.minds[demand, group] and rules.in_group[group, used]:
                for channel in range(len(rules.toll)):
                    if rules.in_group[group, channel]:
                        rules.toll[channel] = np.inf
