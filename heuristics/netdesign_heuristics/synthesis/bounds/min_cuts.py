"""The subproblem of the tree relaxation: which nodes should lie on which side of a link?

Take a tree's link i-j. Seen from a node on i's side it enters j, and seen from the others it enters i. A
multiplier `rewards[root, node]` pays for a link that enters `node` as seen from `root`. The sides with the
least cost of traffic between them, less rewards, are a minimum cut in the graph of demands.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.synthesis.arrays import ROUNDING
from netdesign_models.core.arrays import Floats, Ints

SATURATED = 1e-12  # what is left of an edge's capacity once it is full, at the most


class CutRoom(NamedTuple):
    """Room to work out one maximum flow."""

    flow: Floats  # [node, node], antisymmetric
    excess: Floats
    height: Floats
    level: Ints
    queue: Ints


def new_cut_room(nodes: int) -> CutRoom:
    level, queue = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    return CutRoom(np.zeros((nodes, nodes)), np.zeros(nodes), np.zeros(nodes), level, queue)


@lean_kernel
def price_lines(
    chosen: Ints,
    tails: Ints,
    heads: Ints,
    rates: Floats,
    demand: Floats,
    traffic: Floats,
    rewards: Floats,
    room: CutRoom,
    values: Floats,
) -> None:
    """Set the chosen lines' `values` to their minimum cuts. `room` keeps the last one's flow.

    Any flow within the capacities bounds the minimum cut from below, so rounding cannot overstate a value.
    """
    excess = room.excess
    for line in chosen:
        tail, head, rate = tails[line], heads[line], rates[line]
        value = 0.0
        for root in range(len(excess)):  # first put all on the head's side; to move one costs its excess
            value -= rewards[root, tail]
            excess[root] = rewards[root, tail] - rewards[root, head]
        pin = 4 * rate * (traffic[tail] + traffic[head]) + abs(excess[tail]) + abs(excess[head])
        excess[tail] -= pin  # keeps each end on its own side
        excess[head] += pin
        _diffuse(demand, traffic, rate, room)
        for _ in range(2 * len(excess)):
            if not _push_wave(demand, rate, room):
                break
        value += excess[tail] + pin * (1 - ROUNDING)
        for root in range(len(excess)):
            if root != tail:
                value += min(0.0, excess[root])
        values[line] = value


@inner_kernel
def _diffuse(demand: Floats, traffic: Floats, rate: float, room: CutRoom) -> None:
    """Start with the flow that levels the excesses as a current would. It is most of the maximum flow."""
    excess, height = room.excess, room.height
    for node in range(len(excess)):
        height[node] = excess[node] / traffic[node] if traffic[node] > 0 else 0.0
    for node in range(len(excess)):
        own, weights, flows = height[node], demand[node], room.flow[node]
        for other in range(len(excess)):
            flow = weights[other] * min(rate, max(-rate, own - height[other]))
            flows[other] = flow
            excess[other] += flow


@inner_kernel
def _push_wave(demand: Floats, rate: float, room: CutRoom) -> bool:
    """Rank nodes by their distance from a deficit, and push all excess downhill. Say whether any moved."""
    flow, excess, level, queue = room.flow, room.excess, room.level, room.queue
    nodes, ranked = len(excess), 0
    for node in range(nodes):
        level[node] = -1
        if excess[node] < 0:
            level[node], queue[ranked] = 0, node
            ranked += 1
    for place in range(nodes):
        if place == ranked or ranked == nodes:
            break
        lower = queue[place]
        for node in range(nodes):
            if level[node] < 0 and rate * demand[lower, node] * (1 - SATURATED) + flow[lower, node] > 0:
                level[node], queue[ranked] = level[lower] + 1, node
                ranked += 1

    moved = False
    for place in range(ranked - 1, -1, -1):
        node = queue[place]
        for attempt in range(2):  # first only as much as deficits take
            for earlier in range(place):
                lower = queue[earlier]
                if excess[node] <= 0 or level[lower] >= level[node]:
                    break
                push = min(excess[node], rate * demand[node, lower] - flow[node, lower])
                if attempt == 0:
                    push = min(push, -excess[lower])
                if push > 0:
                    flow[node, lower] += push
                    flow[lower, node] -= push
                    excess[node] -= push
                    excess[lower] += push
                    moved = True
    return moved
