"""Minimum spanning trees by Kruskal's rule and by Prim's. All ports count as one node, as in the paper."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from netdesign_heuristics.access.search.rooted_tree import NOBODY
from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Bools, Floats, Ints


def spanning_tree(arrays: AccessArrays, *, capacitated: bool, ports_first: bool = False) -> Ints:
    """Each user's parent after taking the links from the shortest up, unless they close a cycle.

    If `capacitated`, a link that would overload a branch or a port is taken only when nothing else is
    left. With `ports_first` the links to ports come before all others, which gives a star if there is one.
    """
    users = arrays.users
    user, node = np.nonzero(np.triu(np.isfinite(arrays.length)))
    order = np.lexsort((arrays.length[user, node], ports_first & (node < users)))
    user, node = user[order], node[order]
    taken = np.zeros(len(user), np.bool_)
    _take_links(arrays, user, node, capacitated, taken)
    user, node = user[taken], node[taken]

    graph = sparse.csr_array((np.ones(len(user)), (user, np.minimum(node, users))), shape=(users + 1,) * 2)
    parent: Ints = breadth_first_order(graph, users, directed=False)[1][:users].astype(np.int64)
    parent[user[node >= users]] = node[node >= users]
    return parent


@kernel
def _take_links(arrays: AccessArrays, user: Ints, node: Ints, capacitated: bool, taken: Bools) -> None:
    nodes = len(arrays.demand)
    group, port, load = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.float64)
    for member in range(nodes):
        group[member], load[member] = member, arrays.demand[member]
        port[member] = member if member >= arrays.users else NOBODY
    for sweep in range(0 if capacitated else 1, 2):
        for link in range(len(user)):
            loose, other = group[user[link]], group[node[link]]
            if port[loose] != NOBODY:
                loose, other = other, loose
            if loose == other or port[loose] != NOBODY:
                continue
            home = port[other]
            branch_load = load[loose] + (load[other] if other < arrays.users else 0.0)
            port_is_full = home != NOBODY and load[home] + load[loose] > arrays.capacity[home]
            if sweep == 0 and (branch_load > arrays.levels[-1] or port_is_full):
                continue
            taken[link], port[loose] = True, home
            if home != NOBODY:
                load[home] += load[loose]
            if other < arrays.users:
                load[other] = branch_load
                for member in range(arrays.users):
                    if group[member] == loose:
                        group[member] = other


@lean_kernel
def span(cost: Floats, members: Ints, size: int, parent: Ints, link: Floats) -> float:
    """Prim's rule on the first `size` members and the root, which is the last column of `cost`.

    It reorders the members so that parents come first, fills in the parent and the cost of the link for each
    place, and returns the total.
    """
    root = cost.shape[1] - 1
    total, nearest = 0.0, 0
    for place in range(size):
        parent[place], link[place] = root, cost[members[place], root]
        if link[place] < link[nearest]:
            nearest = place
    for joined in range(size):
        user = members[nearest]
        members[nearest], members[joined] = members[joined], user
        parent[nearest], parent[joined] = parent[joined], parent[nearest]
        link[nearest], link[joined] = link[joined], link[nearest]
        total += link[joined]
        nearest, shortest = joined + 1, np.inf
        for place in range(joined + 1, size):
            offer, known = cost[user, members[place]], link[place]
            parent[place] = user if offer < known else parent[place]
            known = link[place] = offer if offer < known else known
            if known < shortest:
                nearest, shortest = place, known
    return total
