"""The best tree on a few nodes, by dynamic programming over sets of nodes in O(3ⁿ n).

The link above a subtree carries the traffic between that subtree's nodes and all others, whatever the rest
of the tree looks like. So its cost is known exactly, under any curve, fixed cost or link capacity. Node
capacities are left out, which makes the result a bound where they bind.
"""

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.synthesis.arrays import SynthesisArrays, billed_flow
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.deadline import Deadline

MOST_NODES = 18  # about a second
SETS_PER_CALL = 512
CHECKER_ROOM = 1 + 1e-9  # a bound must allow every load that the checker does


def best_tree(arrays: SynthesisArrays, stop: Deadline) -> tuple[float, Ints] | None:
    """Its cost and links; None if time runs out or no tree keeps within the links' capacities."""
    nodes = len(arrays.traffic)
    root, sets = nodes - 1, 1 << (nodes - 1)  # a set is a bit mask, and never holds the root
    member = ((np.arange(sets)[:, None] >> np.arange(nodes)) & 1).astype(float)
    flow = ((member @ arrays.demand) * (1 - member)).sum(axis=1)
    forest, branch = np.full((sets, nodes), np.inf), np.full((sets, nodes), np.inf)
    top = np.zeros((sets, nodes), np.int64)
    forest[0] = 0.0
    for begin in range(1, sets, SETS_PER_CALL):
        if stop.expired:
            return None
        _fill(arrays, flow, forest, branch, top, begin, min(sets, begin + SETS_PER_CALL))
    if np.isinf(forest[-1, root]):
        return None

    links, open_ends = [], [(sets - 1, root)]
    while open_ends:
        below, parent = open_ends.pop()
        if below:
            parts = np.flatnonzero((np.arange(below + 1) & ~below) == 0)[1:]
            part = int(parts[np.argmin(branch[parts, parent] + forest[below ^ parts, parent])])
            child = int(top[part, parent])
            links.append(arrays.link_at[child, parent])
            open_ends += [(below ^ part, parent), (part ^ (1 << child), child)]
    return float(forest[-1, root]), np.array(links, np.int64)


@lean_kernel
def _fill(
    arrays: SynthesisArrays, flow: Floats, forest: Floats, branch: Floats, top: Ints, begin: int, end: int
) -> None:
    """For each set, and each parent outside it, the least cost of hanging the set beneath that parent.

    `branch` is the cost by a single link, which comes from the set's node `top`; `forest` by any number.
    """
    nodes = forest.shape[1]
    for below in range(begin, end):
        for child in range(nodes):
            if not below >> child & 1:
                continue
            for parent in range(nodes):
                link = arrays.link_at[child, parent]
                if link < 0 or below >> parent & 1 or flow[below] > arrays.capacity[link] * CHECKER_ROOM:
                    continue
                billed = billed_flow(arrays.knots, arrays.slopes, arrays.curve[link], flow[below])
                cost = arrays.fixed_cost[link] + arrays.unit_cost[link] * billed
                cost += forest[below ^ (1 << child), child]
                if cost < branch[below, parent]:
                    branch[below, parent], top[below, parent] = cost, child

        others = below & (below - 1)  # some branch holds the set's lowest node: try each that could
        rest = others
        while True:
            for parent in range(nodes):
                cost = branch[below ^ rest, parent] + forest[rest, parent]
                forest[below, parent] = min(forest[below, parent], cost)
            if not rest:
                break
            rest = (rest - 1) & others
