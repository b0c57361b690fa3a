"""A tree with its loads and link costs, and the steps that every search builds its moves from.

Moving a subtree changes loads only on the two paths up to the ports, so a move is priced and
made in time proportional to the depth of the tree.

Overload is allowed, at a price. It is measured at the ports, and at the *gates*, the links into
ports: no link of a branch carries more than its gate. An edit's limits count on every link.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.access.arrays import LEAST, MOST, ON_LINK, ON_LOAD, AccessArrays
from netdesign_models.core.arrays import Floats, Ints

NOBODY = -1
#: An overload that is kept up to date move by move may be off by this share of the heaviest load.
RESIDUE = 1e-10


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
    _recompute(arrays, tree)
    return tree


def gates_of(parents: Ints) -> Ints:
    """For trees given as rows of parents: the user at the top of each user's branch."""
    users = parents.shape[-1]
    gate = np.where(parents < users, parents, np.arange(users))
    for _ in range(users.bit_length()):
        gate = np.take_along_axis(gate, gate, axis=-1)
    return gate


@inner_kernel
def level_cost(arrays: AccessArrays, user: int, node: int, level: int) -> float:
    """The cost of the channels for a level of load; infinite if there is no link."""
    at_port, length = int(node >= arrays.users), arrays.length[user, node]
    cheapest = np.inf
    for offer in range(arrays.fixed_cost.shape[2]):
        cost = (
            arrays.fixed_cost[at_port, level, offer] + arrays.cost_per_length[at_port, level, offer] * length
        )
        if cost < cheapest:
            cheapest = cost
    return cheapest


@inner_kernel
def link_cost(arrays: AccessArrays, user: int, node: int, load: float) -> float:
    """The cost of the link from `user` to `node`; an overload pays the top level."""
    level = len(arrays.levels) - 1
    if load < arrays.levels[level]:
        level = arrays.first_level[int(load * arrays.bucket_scale)]
        while arrays.levels[level] < load:
            level += 1
    cost = level_cost(arrays, user, node, level)
    if len(arrays.prices):
        cost += arrays.prices[user, node, ON_LINK] + arrays.prices[user, node, ON_LOAD] * load
    return cost


@inner_kernel
def _positive(amount: float) -> float:
    return amount if amount > 0 else 0.0


@inner_kernel
def port_excess(arrays: AccessArrays, port: int, load: float) -> float:
    """By how much a load is too much for a port."""
    return _positive(load - arrays.capacity[port])


@inner_kernel
def link_excess(arrays: AccessArrays, user: int, node: int, load: float) -> float:
    """By how much a load is too much for a link, or too little."""
    excess = _positive(load - arrays.capacity[user]) if node >= arrays.users else 0.0
    if len(arrays.limits):
        excess += _positive(load - arrays.limits[user, node, MOST])
        excess += _positive(arrays.limits[user, node, LEAST] - load)
    return excess


@inner_kernel
def is_stepped(arrays: AccessArrays) -> bool:
    """Whether a link's cost may depend on its load."""
    return len(arrays.levels) > 1 or len(arrays.prices) > 0


@lean_kernel
def _recompute(arrays: AccessArrays, tree: Tree) -> None:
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
    for user in range(arrays.users):
        cost += tree.cost[user]
        overload += link_excess(arrays, user, tree.parent[user], tree.load[user])
    for port in range(arrays.users, len(tree.parent)):
        overload += port_excess(arrays, port, tree.load[port])
    return cost, overload


@inner_kernel
def price_path(arrays: AccessArrays, tree: Tree, node: int, extra: float) -> tuple[float, float]:
    """The change in cost and in overload if `extra` more load went from `node` to its port.

    The cost is infinite if the way up ends in a piece that has been cut off.
    """
    cost, overload = 0.0, 0.0
    while node < arrays.users:
        parent, load = tree.parent[node], tree.load[node]
        if parent == NOBODY:
            return np.inf, 0.0
        if is_stepped(arrays):
            cost += link_cost(arrays, node, parent, load + extra) - tree.cost[node]
        overload += link_excess(arrays, node, parent, load + extra) - link_excess(arrays, node, parent, load)
        node = parent
    load = tree.load[node]
    return cost, overload + port_excess(arrays, node, load + extra) - port_excess(arrays, node, load)
