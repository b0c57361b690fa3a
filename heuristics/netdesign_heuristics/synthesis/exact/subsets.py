"""The best tree on a few nodes, by dynamic programming over sets of nodes in O(3ⁿ n).

The link above a subtree carries the traffic between that subtree's nodes and all others, whatever the rest
of the tree looks like. So its cost is known exactly, under any curve, fixed cost or link capacity. Node
capacities and side rows are left out, which makes the result a bound where they bind. It needs no kernel,
so a small tree never waits for one to be compiled.
"""

from collections.abc import Generator

import numpy as np

from netdesign_heuristics.synthesis.arrays import SynthesisArrays, link_costs
from netdesign_models.core.arrays import Floats, Ints

MOST_NODES = 18  # a few seconds
SPLITS_PER_STEP = 4096  # of sets into two parts, tried at once; so many fit the processor's cache


def best_tree(arrays: SynthesisArrays) -> Generator[None, None, tuple[float, Ints] | None]:
    """Its cost and links; None if no tree keeps within the links' capacities.

    For each set, and each parent outside it, `branch` is the least cost of hanging the set beneath that
    parent by a single link, and `forest` by any number.
    """
    nodes = len(arrays.traffic)
    root, sets = nodes - 1, 1 << (nodes - 1)  # a set is a bit mask, and never holds the root
    forest, branch = np.full((sets, nodes), np.inf), np.full((sets, nodes), np.inf)
    forest[0] = 0.0
    sizes = _members(np.arange(sets), nodes).sum(axis=1)
    for size in range(1, nodes):
        layer = np.flatnonzero(sizes == size)
        for below in np.array_split(layer, 1 + len(layer) * nodes // SPLITS_PER_STEP):
            row, _, _, parent, cost = _links_above(arrays, forest, below)
            np.minimum.at(branch.ravel(), below[row] * nodes + parent, cost)
            yield
        # Some branch holds the set's lowest node, and the rest is any choice of the others.
        choices = _members(np.arange(1 << (size - 1)), size - 1).astype(float)
        others = 2.0 ** np.nonzero(_members(layer, nodes))[1].reshape(-1, size)[:, 1:]
        step = max(1, SPLITS_PER_STEP // len(choices))
        for begin in range(0, len(layer), step):
            below = layer[begin : begin + step]
            rest = (others[begin : begin + step] @ choices.T).astype(np.int64).T
            costs = branch.take(below ^ rest, axis=0)
            costs += forest.take(rest, axis=0)
            while len(costs) > 1:  # by halves, which is much quicker than `min` over short rows
                costs = np.minimum(*costs.reshape(2, -1, len(below), nodes))
            forest[below] = costs[0]
            yield
    if np.isinf(forest[-1, root]):
        return None
    return float(forest[-1, root]), _traced(arrays, forest, branch)


def _traced(arrays: SynthesisArrays, forest: Floats, branch: Floats) -> Ints:
    tree, open_ends = [], [(len(forest) - 1, len(arrays.traffic) - 1)]
    while open_ends:
        below, above = open_ends.pop()
        if below:
            parts = np.flatnonzero((np.arange(below + 1) & ~below) == 0)[1:]
            part = int(parts[np.argmin(branch[parts, above] + forest[below ^ parts, above])])
            _, links, child, parent, cost = _links_above(arrays, forest, np.array([part]))
            best = np.argmin(np.where(parent == above, cost, np.inf))
            tree.append(links[best])
            open_ends += [(below ^ part, above), (part ^ (1 << int(child[best])), int(child[best]))]
    return np.array(tree, np.int64)


def _links_above(
    arrays: SynthesisArrays, forest: Floats, sets: Ints
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Each way to hang a set from one link: the set's place, the link, its child and parent, the cost."""
    inside = _members(sets, len(arrays.traffic))
    flow = ((inside @ arrays.demand) * (1 - inside)).sum(axis=1)
    leaves = inside[:, arrays.tail] != inside[:, arrays.head]
    no_other_kept = (leaves & arrays.kept).sum(axis=1)[:, None] == arrays.kept  # a subtree has one way out
    row, links = np.nonzero(leaves & no_other_kept & arrays.allowed & (flow[:, None] <= arrays.capacity))
    tail, head = arrays.tail[links], arrays.head[links]
    child = np.where(inside[row, tail], tail, head)
    cost = link_costs(arrays, links, flow[row]) + forest[sets[row] ^ (1 << child), child]
    return row, links, child, tail + head - child, cost


def _members(sets: Ints, nodes: int) -> Ints:
    """[set, node]: 1 if the set holds the node."""
    return (sets[:, None] >> np.arange(nodes)) & 1
