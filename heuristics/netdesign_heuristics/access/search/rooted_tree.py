"""A tree with its loads and link costs, and the steps that every search builds its moves from.

Moving a subtree changes loads only on the two paths up to the ports, so a move is priced and
made in time proportional to the depth of the tree.

Overload is allowed, at a price. It is measured at the ports, and at the *gates*, the links into
ports: no link of a branch carries more than its gate.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Floats, Ints

NOBODY = -1


class Tree(NamedTuple):
    """By node. A user's load and cost are those of the link to its parent."""

    parent: Ints  # NOBODY for ports, and for the top of a subtree that has been cut off
    load: Floats
    cost: Floats
    first_child: Ints
    next_sibling: Ints


def grow_tree(arrays: AccessArrays, parent: Ints) -> Tree:
    """The tree in which each user has this parent."""
    nodes = len(arrays.demand)
    tree = Tree(
        parent=np.full(nodes, NOBODY, np.int64),
        load=np.zeros(nodes),
        cost=np.zeros(nodes),
        first_child=np.full(nodes, NOBODY, np.int64),
        next_sibling=np.full(nodes, NOBODY, np.int64),
    )
    tree.parent[: arrays.users] = parent[: arrays.users]
    recompute(arrays, tree)
    return tree


def gates_of(parents: Ints) -> Ints:
    """For trees given as rows of parents: the user at the top of each user's branch."""
    users = parents.shape[-1]
    gate = np.where(parents < users, parents, np.arange(users))
    for _ in range(users.bit_length()):
        gate = np.take_along_axis(gate, gate, axis=-1)
    return gate


@lean_kernel
def link_cost(arrays: AccessArrays, user: int, node: int, load: float) -> float:
    """The cost of the existing link from `user` to `node`; an overload pays the top level."""
    level = len(arrays.levels) - 1
    if load < arrays.levels[level]:
        level = arrays.first_level[int(load * arrays.bucket_scale)]
        while arrays.levels[level] < load:
            level += 1
    at_port = int(node >= arrays.users)
    length = arrays.length[user, node]
    cheapest = np.inf
    for offer in range(arrays.fixed_cost.shape[2]):
        fixed_cost = arrays.fixed_cost[at_port, level, offer]
        cost = fixed_cost + arrays.cost_per_length[at_port, level, offer] * length
        if cost < cheapest:
            cheapest = cost
    return cheapest


@lean_kernel
def excess(arrays: AccessArrays, node: int, load: float) -> float:
    """By how much this load is too much for a port, or for a user's link."""
    over = load - arrays.capacity[node]
    return over if over > 0 else 0.0


@lean_kernel
def recompute(arrays: AccessArrays, tree: Tree) -> None:
    """Derive loads, costs and lists of children afresh from the parents."""
    for node in range(len(tree.parent)):
        tree.load[node] = 0.0
        tree.first_child[node] = NOBODY
    for user in range(arrays.users):
        node = user
        while node != NOBODY:
            tree.load[node] += arrays.demand[user]
            node = tree.parent[node]
    for user in range(arrays.users):
        parent = tree.parent[user]
        tree.cost[user] = link_cost(arrays, user, parent, tree.load[user])
        tree.next_sibling[user] = tree.first_child[parent]
        tree.first_child[parent] = user


@lean_kernel
def measure(arrays: AccessArrays, tree: Tree) -> tuple[float, float]:
    """The tree's cost and its total overload."""
    cost, overload = 0.0, 0.0
    for node in range(len(tree.parent)):
        cost += tree.cost[node]
        if node >= arrays.users or tree.parent[node] >= arrays.users:
            overload += excess(arrays, node, tree.load[node])
    return cost, overload


@lean_kernel
def price_path(arrays: AccessArrays, tree: Tree, node: int, extra: float) -> tuple[float, float]:
    """The change in cost and in overload if `extra` more load went from `node` to its port.

    The cost is infinite if the way up ends in a piece that has been cut off.
    """
    cost, overload = 0.0, 0.0
    stepped = len(arrays.levels) > 1
    while node < arrays.users:
        parent, load = tree.parent[node], tree.load[node]
        if parent == NOBODY:
            return np.inf, 0.0
        if stepped:
            cost += link_cost(arrays, node, parent, load + extra) - tree.cost[node]
        if parent >= arrays.users:
            overload = excess(arrays, node, load + extra) - excess(arrays, node, load)
        node = parent
    load = tree.load[node]
    return cost, overload + excess(arrays, node, load + extra) - excess(arrays, node, load)
