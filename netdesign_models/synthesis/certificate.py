"""Recomputes the Lagrangian bound of a tree from its multipliers, with no solver and no heuristic's code.

Seen from each root, one link of a tree enters each other node. So a tree earns each of the rewards
`multipliers[root, node]` exactly once, and costs their sum plus, for each of its links, the link's cost less
the rewards that it earns. That is at least the link's value: the least over all ways to part the nodes
between its two ends, which is a minimum cut. A minimum spanning tree over those values completes the bound.
"""

import heapq
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.packing import unpack
from netdesign_models.core.tolerances import allowed
from netdesign_models.synthesis import mesh_certificate
from netdesign_models.synthesis.instance import SynthesisInstance

LARGEST = 1e100  # of a multiplier, so that no product overflows
EPSILON = float(np.finfo(float).eps)
LEVELLINGS, EXACT = (2, 12, 3), 2  # by effort; the last effort goes on to the greatest flow
FULL = 1 - 1e-12  # an edge with this share of its capacity in use takes no more flow


class _Line(NamedTuple):
    """While its flow is on one piece of its curve, a link costs at least `fixed + rate * flow`."""

    tail: int
    head: int
    fixed: float
    rate: float


def recompute_bound(instance: SynthesisInstance, certificate: Mapping[str, Any]) -> float:
    """The bound that a certificate proves. A malformed one raises `InputError`."""
    if not instance.is_tree:
        return mesh_certificate.recompute_bound(instance, certificate)
    nodes = len(instance.nodes)
    rewards = _numbers(certificate.get("multipliers"), "multipliers", nodes, nodes)
    np.fill_diagonal(rewards, 0.0)
    node_tolls = _numbers(certificate.get("node_tolls", [0] * nodes), "node_tolls", nodes)
    node_tolls = np.where(np.isfinite(instance.node_capacity), np.maximum(0, node_tolls), 0.0)
    listed: Any = (
        _numbers(certificate["link_tolls"], "link_tolls", None, 3) if "link_tolls" in certificate else []
    )
    lines = list(_lines(instance, node_tolls, {(link, piece): toll for link, piece, toll in listed}))

    # The flows at a node are at most twice its capacity, less its own traffic.
    twice = 2 * allowed(np.where(node_tolls > 0, instance.node_capacity, 0.0))
    terms = [*rewards.ravel(), *(node_tolls * instance.traffic), *(-node_tolls * twice)]
    terms += _spanning_values(instance, rewards, lines)
    return math.fsum(terms) - nodes * EPSILON * math.fsum(map(abs, terms))


def _numbers(packed: Any, name: str, *shape: int | None) -> Floats:
    numbers = unpack(packed, name)
    fits = numbers.ndim == len(shape) and all(
        size in (None, n) for size, n in zip(shape, numbers.shape, strict=True)
    )
    if not fits or (np.abs(numbers) > LARGEST).any():
        sizes = " lists of ".join("some" if size is None else str(size) for size in shape)
        raise InputError(f"the certificate's {name} must be {sizes} numbers, none beyond {LARGEST:g}")
    return numbers


def _lines(instance: SynthesisInstance, node_tolls: Floats, tolls: Mapping[Any, float]) -> Iterator[_Line]:
    """Any rate gives a line, drawn beneath both ends of the piece. A toll changes the usual rate."""
    room = np.minimum(instance.node_capacity[instance.tail], instance.node_capacity[instance.head])
    most = np.minimum(allowed(np.minimum(instance.capacity, room)), instance.total_demand).tolist()
    for number, whole in enumerate(instance.curves):
        curve = whole.up_to(instance.total_demand)
        typical = curve.up_to(float(instance.traffic.mean()) or 1.0).slopes[-1]
        common = min(typical, (curve.costs[-1] - curve.costs[0]) / curve.flows[-1])
        for piece, usual in enumerate(curve.slopes if curve.concave else [common] * len(curve.slopes)):
            low, high = curve.flows[piece : piece + 2].tolist()
            for link in np.flatnonzero(instance.curve == number).tolist():
                if low <= most[link]:
                    tail, head, unit_cost = instance.tail[link], instance.head[link], instance.unit_cost[link]
                    at_ends = node_tolls[tail] + node_tolls[head]
                    rate = max(0.0, unit_cost * usual + tolls.get((link, piece), 0.0) + at_ends)
                    flows = np.array([low, min(high, most[link])])
                    costs = instance.fixed_cost[link] + unit_cost * np.interp(flows, curve.flows, curve.costs)
                    rounding = 8 * EPSILON * (costs[1] + (rate + at_ends) * flows[1])
                    yield _Line(tail, head, float((costs + (at_ends - rate) * flows).min() - rounding), rate)


def _spanning_values(instance: SynthesisInstance, rewards: Floats, lines: list[_Line]) -> list[float]:
    """Kruskal's algorithm. A line waits under a quick bound on its value, and gets better ones in turn."""
    waiting = [(_value(instance, rewards, line, 0), 0, line) for line in lines]
    heapq.heapify(waiting)
    part, values = np.arange(len(rewards)), []
    while waiting:
        value, effort, line = heapq.heappop(waiting)
        if part[line.tail] == part[line.head]:
            continue
        if effort == EXACT:
            part[part == part[line.tail]] = part[line.head]
            values.append(value)
        else:
            heapq.heappush(
                waiting, (max(value, _value(instance, rewards, line, effort + 1)), effort + 1, line)
            )
    return values


def _value(instance: SynthesisInstance, rewards: Floats, line: _Line, effort: int) -> float:
    """A bound on the line's minimum cut, by a flow in the graph of demands. Any flow gives a valid one.

    All roots begin on the head's side. A root's `excess`, with what flows into it, is at least what it costs
    to move it to the tail's side. Most of the greatest flow comes from letting the excesses level out.
    """
    tail, head, fixed, rate = line
    excess = supply = rewards[:, tail] - rewards[:, head]
    height, traffic = np.zeros(len(supply)), np.where(instance.traffic > 0, instance.traffic, np.inf)
    for _ in range(LEVELLINGS[effort]):
        height += excess / traffic
        height[tail] = height[head] = 0.0
        height[tail], height[head] = height.min() - 2 * rate, height.max() + 2 * rate  # their edges are full
        flow = np.subtract.outer(height, height)  # from row to column
        flow = np.multiply(instance.demand, flow.clip(-rate, rate, out=flow), out=flow)
        excess = supply + flow.sum(axis=0)
    if effort == EXACT:
        others = np.setdiff1d(np.arange(len(supply)), [tail, head])
        among = np.ix_(others, others)
        flow[among] = _greatest(flow[among], rate * instance.demand[among], excess[others])
        excess = supply + flow.sum(axis=0)
    moved = np.minimum(0, excess)
    moved[tail], moved[head] = excess[tail], 0.0
    size = abs(fixed) + np.abs(rewards[:, [tail, head]]).sum() + 2 * rate * instance.total_demand
    return float(fixed - rewards[:, tail].sum() + moved.sum() - 2 * len(supply) * EPSILON * size)


def _greatest(flow: Floats, capacity: Floats, excess: Floats) -> Floats:
    """Push excess towards the deficits, in waves, until no more can reach one."""
    for _ in range(len(excess) ** 2):
        room = np.where(flow < FULL * capacity, capacity - flow, 0.0)
        levels, seen = [np.flatnonzero(excess < 0)], excess < 0  # by the number of steps to a deficit
        while len(levels[-1]):
            levels.append(np.flatnonzero(~seen & room[:, levels[-1]].any(axis=1)))
            seen[levels[-1]] = True
        if not (excess[seen] > 0).any():
            break
        for upper, lower in zip(levels[-2:0:-1], levels[-3::-1], strict=True):
            edges = room[np.ix_(upper, lower)]
            sent = np.minimum(excess[upper], edges.sum(axis=1))
            push = edges * (sent / edges.sum(axis=1))[:, None]
            flow[np.ix_(upper, lower)] += push
            flow[np.ix_(lower, upper)] -= push.T
            excess[upper] -= sent
            excess[lower] += push.sum(axis=0)
    return np.clip(flow, -capacity, capacity)
