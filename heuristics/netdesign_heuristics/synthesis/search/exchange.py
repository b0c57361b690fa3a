"""Link exchange on a tree (Ahuja and Murty, 1987): take one link out, and put its best replacement in.

Without the link the tree falls into two sides, and all traffic between them will cross the new link.
Moving that link's end within a side changes flows only along the path of the move, so one walk over each
side prices every end. All replacements are then priced in O(n²), whatever the links' costs and capacities.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.annealing import Stream, allowance
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.core.side_rows import SideRows, take_at_penalty, violation
from netdesign_heuristics.synthesis.arrays import SynthesisArrays, billed_flow
from netdesign_models.core.arrays import Floats, Ints

LUCK = 6.0  # a replacement that is dearer by this many temperatures is not even tried
NOISE = 1e-11  # a smaller share of a link's cost is no gain, lest rounding send a descent in circles


class Tree(NamedTuple):
    """A spanning tree: each of its n - 1 slots holds a link."""

    links: Ints
    flow: Floats  # by slot
    throughput: Floats  # by node
    shortfall: Floats  # by side row: its need less its activity
    level: Floats  # of each of an edit's own columns


class Split(NamedTuple):
    """Room to work on a tree with one slot emptied. Each side hangs from its end of the old link."""

    first: Ints  # by node: its first half-link, 2 * slot or 2 * slot + 1
    following: Ints  # by half-link: the next at the same node, or -1
    far_end: Ints  # by half-link
    order: Ints  # the nodes of one side and then of the other, parents before children
    parent: Ints
    slot_above: Ints
    across: Floats  # by node: the traffic between it, with all below it, and the other side
    change: Floats  # by node: how the flow above it changes if the new link ends at or below it
    passing: Floats  # by node: what it costs to move the link's end down to here, but for the node itself
    ending: Floats  # by node: the same with the node, if the link ends here


def new_split(nodes: int) -> Split:
    first, order, parent, slot_above = (np.zeros(nodes, np.int64) for _ in range(4))
    following, far_end = (np.zeros(2 * nodes, np.int64) for _ in range(2))
    return Split(first, following, far_end, order, parent, slot_above, *(np.zeros(nodes) for _ in range(4)))


@lean_kernel
def measure(arrays: SynthesisArrays, tree: Tree, split: Split) -> tuple[float, float]:
    """Work out the tree's flows afresh, and return its cost and how far it exceeds capacities in all."""
    _index(arrays.tail, arrays.head, tree.links, split)
    for node in range(len(tree.throughput)):
        tree.throughput[node] = arrays.traffic[node] / 2
    cost, excess = 0.0, 0.0
    for slot in range(len(tree.links)):
        link = tree.links[slot]
        boundary = _walk_sides(arrays.tail[link], arrays.head[link], slot, split)
        flow = tree.flow[slot] = _traffic_across(arrays.demand, arrays.traffic, boundary, split)
        tree.throughput[arrays.tail[link]] += flow / 2
        tree.throughput[arrays.head[link]] += flow / 2
        cost += _charge(arrays, link, flow, 0.0)
        excess += max(0.0, flow - arrays.capacity[link])
    for node in range(len(tree.throughput)):
        excess += max(0.0, tree.throughput[node] - arrays.node_capacity[node])
    return cost, excess


@lean_kernel
def sweep(
    arrays: SynthesisArrays,
    rows: SideRows,
    tree: Tree,
    split: Split,
    temperature: float,
    penalty: float,
    weights: Floats,
    stream: Stream,
) -> int:
    """Give each slot one exchange, and count the links replaced. Call `measure` first.

    A replacement is drawn with odds exp(-cost / temperature), so at 0 it is the cheapest. Each unit over a
    capacity costs `penalty`, and each unit by which a side row is broken costs that row's weight.
    """
    order, ending, nodes = split.order, split.ending, len(split.order)
    exchanges, broken = 0, 0.0  # no link can save more penalties for side rows than `broken`
    for row in range(len(weights)):
        broken += weights[row] * violation(rows, tree.shortfall, row)
    for slot in range(nodes - 1):
        old = tree.links[slot]
        if arrays.kept[old]:
            continue
        boundary = _walk_sides(arrays.tail[old], arrays.head[old], slot, split)
        flow = _traffic_across(arrays.demand, arrays.traffic, boundary, split)
        _price_ends(arrays, tree, split, flow, penalty)
        freed = _enter(arrays.tail, arrays.head, rows, weights, tree, split, old, flow, -1.0)
        broken += freed

        chosen, least = old, _charge(arrays, old, flow, penalty) - freed
        least += _luck(stream, temperature) - NOISE * (abs(least) + broken)
        for one in range(boundary):
            for other in range(boundary, nodes):
                link, moved = (
                    arrays.link_at[order[one], order[other]],
                    ending[order[one]] + ending[order[other]],
                )
                while link >= 0:
                    hope = moved + arrays.fixed_cost[link] + flow * arrays.least_rate[link] - broken
                    if hope < least + LUCK * temperature and link != old:
                        cost = moved + _charge(arrays, link, flow, penalty) + _luck(stream, temperature)
                        if len(weights) and cost - broken < least:
                            cost += _enter(
                                arrays.tail, arrays.head, rows, weights, tree, split, link, flow, 1.0
                            )
                            _enter(arrays.tail, arrays.head, rows, weights, tree, split, link, flow, -1.0)
                        if cost < least:
                            chosen, least = link, cost
                    link = arrays.twin[link]

        broken += _enter(arrays.tail, arrays.head, rows, weights, tree, split, chosen, flow, 1.0)
        if chosen != old:
            tree.links[slot] = chosen
            _move_end(tree, split, arrays.tail[chosen], flow)
            _move_end(tree, split, arrays.head[chosen], flow)
            _index(arrays.tail, arrays.head, tree.links, split)
            exchanges += 1
    return exchanges


@inner_kernel
def _luck(stream: Stream, temperature: float) -> float:
    """Noise such that, of several costs, each is the least with odds exp(-cost / temperature)."""
    return temperature * float(np.log(allowance(stream, 1.0))) if temperature > 0 else 0.0


@inner_kernel
def _enter(
    tail: Ints,
    head: Ints,
    rows: SideRows,
    weights: Floats,
    tree: Tree,
    split: Split,
    link: int,
    flow: float,
    sign: float,
) -> float:
    """Enter a link for the emptied slot in the side rows, or with a `sign` of -1 take it out again.

    Returns the change in their penalties.
    """
    links = len(tail)
    change = take_at_penalty(rows, tree.shortfall, weights, link, sign)
    if rows.start[links] < rows.start[2 * links]:  # some row counts flows
        change += take_at_penalty(rows, tree.shortfall, weights, links + link, sign * flow)
        for end in range(2):
            node = head[link] if end else tail[link]
            while split.parent[node] >= 0:
                above = links + tree.links[split.slot_above[node]]
                change += take_at_penalty(rows, tree.shortfall, weights, above, sign * split.change[node])
                node = split.parent[node]
    return change


@inner_kernel
def _index(tail: Ints, head: Ints, links: Ints, split: Split) -> None:
    """Chain the half-links at each node."""
    for node in range(len(split.first)):
        split.first[node] = -1
    for slot, link in enumerate(links):
        for half, near, far in (2 * slot, tail[link], head[link]), (2 * slot + 1, head[link], tail[link]):
            split.following[half], split.far_end[half] = split.first[near], far
            split.first[near] = half


@inner_kernel
def _walk_sides(one_end: int, other_end: int, emptied: int, split: Split) -> int:
    """List the two sides in `order`, and return where the second begins."""
    listed, boundary = 0, 0
    for root in one_end, other_end:
        boundary = visited = listed
        split.order[listed], split.parent[root], split.slot_above[root] = root, -1, emptied
        listed += 1
        while visited < listed:
            node = split.order[visited]
            visited += 1
            half = split.first[node]
            while half >= 0:
                if half >> 1 != split.slot_above[node]:
                    child = split.far_end[half]
                    split.order[listed], split.parent[child], split.slot_above[child] = child, node, half >> 1
                    listed += 1
                half = split.following[half]
    return boundary


@inner_kernel
def _traffic_across(demand: Floats, traffic: Floats, boundary: int, split: Split) -> float:
    """Fill in `across` from the demands of the smaller side, and return all traffic between the sides."""
    order, across, nodes = split.order, split.across, len(split.order)
    begin, end = (0, boundary) if 2 * boundary <= nodes else (boundary, nodes)
    for node in range(nodes):
        across[node] = 0.0
    for place in range(begin, end):
        row = demand[order[place]]
        for node in range(nodes):
            across[node] += row[node]
    for place in range(begin, end):
        across[order[place]] = traffic[order[place]] - across[order[place]]
    for place in range(nodes - 1, 0, -1):
        if place != boundary:
            across[split.parent[order[place]]] += across[order[place]]
    return float(across[order[boundary if begin == 0 else 0]])


@inner_kernel
def _price_ends(arrays: SynthesisArrays, tree: Tree, split: Split, flow: float, penalty: float) -> None:
    """For each node, what its side saves or spends if the link with this flow ends there instead."""
    change, passing = split.change, split.passing
    throughput, capacity = tree.throughput, arrays.node_capacity
    for node in split.order:
        change[node] = flow - 2 * split.across[node]
        parent, passing[node] = split.parent[node], 0.0
        if parent >= 0:
            link, before = tree.links[split.slot_above[node]], tree.flow[split.slot_above[node]]
            billed, curve = change[node], arrays.curve[link]
            if curve:
                billed = billed_flow(arrays.knots, arrays.slopes, curve, before + change[node])
                billed -= billed_flow(arrays.knots, arrays.slopes, curve, before)
            carriage = arrays.unit_cost[link] * billed + arrays.flow_price[link] * change[node]
            excess = _more_excess(before, change[node], arrays.capacity[link])
            excess += _more_excess(throughput[parent], (change[parent] + change[node]) / 2, capacity[parent])
            passing[node] = passing[parent] + carriage + penalty * excess
        excess = _more_excess(throughput[node], (change[node] + flow) / 2, capacity[node])
        split.ending[node] = passing[node] + penalty * excess


@inner_kernel
def _move_end(tree: Tree, split: Split, node: int, flow: float) -> None:
    """Update flows and throughputs from the new link's end up to the old one's."""
    below = flow
    while node >= 0:
        tree.throughput[node] += (split.change[node] + below) / 2
        if split.parent[node] >= 0:
            tree.flow[split.slot_above[node]] += split.change[node]
        below, node = split.change[node], split.parent[node]


@inner_kernel
def _charge(arrays: SynthesisArrays, link: int, flow: float, penalty: float) -> float:
    billed = billed_flow(arrays.knots, arrays.slopes, arrays.curve[link], flow)
    carriage = arrays.unit_cost[link] * billed + arrays.flow_price[link] * flow
    return float(arrays.fixed_cost[link] + carriage + penalty * max(0.0, flow - arrays.capacity[link]))


@inner_kernel
def _more_excess(load: float, change: float, capacity: float) -> float:
    return max(0.0, load + change - capacity) - max(0.0, load - capacity)
