"""The best tree on a few users, by dynamic programming over their subsets.

`below[S, v]` is the least cost of hanging the set of users S from the node v in any number of subtrees, and
`hung[S, v]` that of hanging it as one. The load of a subtree is the demand of its set, whatever its shape,
so the step costs are no obstacle. The work grows as 3 to the power of the number of users.
"""

import math

import numpy as np

from netdesign_heuristics.access.search.rooted_tree import Tree, gates_of, link_cost, link_excess
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import cheaper

MOST_WORK = 3e8  # about a tenth of a second


def is_small(arrays: AccessArrays) -> bool:
    """Whether `best_tree` is quick on the whole network."""
    return arrays.users <= math.log(MOST_WORK / len(arrays.demand), 3)


def best_tree(arrays: AccessArrays) -> tuple[float, Ints] | None:
    """The optimum's cost and parents, or None if there is no feasible tree."""
    users, nodes = arrays.length.shape
    sets = np.arange(1 << users)
    load = ((sets[:, None] >> np.arange(users)) & 1) @ arrays.demand[:users]
    hung, below = np.full((len(sets), nodes), np.inf), np.full((len(sets), nodes), np.inf)
    top = np.zeros((len(sets), nodes), np.int64)
    served = np.full((nodes - users + 1, len(sets)), np.inf)  # by the first so many ports
    below[0], served[:, 0] = 0.0, 0.0
    _fill_tables(arrays, load, hung, below, top, served)
    if served[-1, -1] == np.inf:
        return None

    parent = np.zeros(users, np.int64)

    def parts_of(members: int) -> Ints:
        return np.flatnonzero(sets & ~members == 0)

    def hang(members: int, node: int) -> None:
        waiting = [(members, node)]
        while waiting:
            members, node = waiting.pop()
            if members:
                parts = parts_of(members)
                part = int(parts[np.argmin(hung[parts, node] + below[members ^ parts, node])])
                user = int(top[part, node])
                parent[user] = node
                waiting += [(part ^ (1 << user), user), (members ^ part, node)]

    left = len(sets) - 1
    for port in reversed(range(users, nodes)):
        parts = parts_of(left)
        parts = parts[load[parts] <= arrays.capacity[port]]
        part = int(parts[np.argmin(below[parts, port] + served[port - users, left ^ parts])])
        hang(part, port)
        left ^= part
    return float(served[-1, -1]), parent


@lean_kernel
def _fill_tables(
    arrays: AccessArrays, load: Floats, hung: Floats, below: Floats, top: Ints, served: Floats
) -> None:
    users, nodes = arrays.length.shape
    for members in range(1, len(load)):
        for user in range(users if load[members] <= arrays.levels[-1] else 0):
            if members >> user & 1:
                for node in range(nodes):
                    if arrays.length[user, node] < np.inf and (node >= users or not members >> node & 1):
                        cost = link_cost(arrays, user, node, load[members]) + below[members ^ 1 << user, user]
                        if cost < hung[members, node] and link_excess(arrays, user, node, load[members]) == 0:
                            hung[members, node], top[members, node] = cost, user

        others = members & (members - 1)  # the first member's subtree takes some of these; the rest stay
        rest = others
        while True:
            for node in range(nodes):
                cost = hung[members ^ rest, node] + below[rest, node]
                below[members, node] = cost if cost < below[members, node] else below[members, node]
            if rest == 0:
                break
            rest = (rest - 1) & others

        for port in range(users, nodes):
            cheapest, part = served[port - users, members], members
            while part:
                cost = below[part, port] + served[port - users, members ^ part]
                if cost < cheapest and load[part] <= arrays.capacity[port]:
                    cheapest = cost
                part = (part - 1) & members if port > users else 0
            served[port - users + 1, members] = cheapest


def resolve_region(arrays: AccessArrays, tree: Tree, seeds: Ints, size: int) -> Ints | None:
    """Solve anew the ways from the first few seeds to their ports; None if no better tree results.

    The region takes in seeds with all their ancestors while it has at most `size` users. Whatever hangs
    below a user of the region stays where it is, and counts as that user's demand.
    """
    users = arrays.users
    region: dict[int, None] = {}
    for node in seeds.tolist():
        way = []
        while node < users and node not in region:
            way.append(node)
            node = int(tree.parent[node])
        if len(region) + len(way) <= size:
            region.update(dict.fromkeys(way))
    if len(region) < 2:
        return None
    free = np.array(list(region), np.int64)
    ports = np.unique(tree.parent[gates_of(tree.parent[:users])[free]])
    nodes = np.concatenate([free, ports])
    staying = tree.load - np.bincount(tree.parent[free], tree.load[free], len(tree.load))
    is_port, arcs = nodes >= users, np.ix_(free, nodes)
    part = arrays._replace(
        users=len(free),
        demand=np.where(is_port, 0.0, np.maximum(staying[nodes], 0.0)),
        capacity=arrays.capacity[nodes] - np.where(is_port, staying[nodes], 0.0),
        length=arrays.length[arcs],
        prices=np.ascontiguousarray(arrays.prices[arcs]) if arrays.prices.size else arrays.prices,
        limits=np.ascontiguousarray(arrays.limits[arcs]) if arrays.limits.size else arrays.limits,
    )
    solved = best_tree(part)
    if solved is None or not cheaper(solved[0], float(tree.cost[free].sum())):
        return None
    parent = tree.parent[:users].copy()
    parent[free] = nodes[solved[1]]
    return parent
