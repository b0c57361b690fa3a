"""Two classic greedy trees: Kruskal's rule under capacities, and Esau and Williams's savings."""

import heapq

import numpy as np

from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.search.annealing import anneal, start_trail
from netdesign_heuristics.access.search.moves import Draft, cut, list_tops, make_move, start_draft, undo
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from netdesign_heuristics.access.search.rooted_tree import (
    NOBODY,
    Tree,
    grow_tree,
    link_cost,
    measure,
    price_path,
)
from netdesign_heuristics.access.search.spanning import spanning_tree
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.search import Search
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Ints

REPAIR_STAGES = 400


def kruskal(instance: AccessInstance, search: Search) -> None:
    """Kruskal's rule: take links from the shortest up, unless they close a cycle or overload."""
    parent = greedy_tree(instance.arrays, search, ports_first=False)
    if parent is not None:
        search.offer(instance.design(parent))


def esau_williams(instance: AccessInstance, search: Search) -> None:
    """Esau and Williams: from a star, keep joining the two branches whose joining saves most."""
    arrays = instance.arrays
    star = greedy_tree(arrays, search, ports_first=True)
    if star is None:
        return
    tree = grow_tree(arrays, star)
    draft = start_draft(tree)

    def best_join(gate: int) -> tuple[float, int, int, int]:
        change, top, parent = _best_join(arrays, tree, draft, gate)
        return change, gate, top, parent

    # Savings seldom grow, so a stale one is priced again only when it comes to the head of the queue.
    joined = True
    while joined and not search.stopped:
        joined = False
        queue = sorted(map(best_join, np.flatnonzero(tree.parent >= arrays.users).tolist()))
        while queue and queue[0][0] < 0 and not search.stopped:
            change, gate, top, parent = join = best_join(heapq.heappop(queue)[1])
            if queue and change > queue[0][0]:
                heapq.heappush(queue, join)
            elif change < 0:
                make_move(arrays, tree, draft, gate, top, parent)
                search.record(
                    gate=instance.nodes[gate],
                    user=instance.nodes[top],
                    parent=instance.nodes[parent],
                    saving=-change,
                )
                joined = True
    search.offer(instance.design(tree.parent))


def greedy_tree(arrays: AccessArrays, search: Search, *, ports_first: bool) -> Ints | None:
    """Kruskal's tree under capacities. Where the greedy order packs itself into a corner, moves repair it."""
    parent = spanning_tree(arrays, capacitated=True, ports_first=ports_first)
    cost, overload = measure(arrays, grow_tree(arrays, parent))
    if overload == 0:
        return parent
    annealer, trail = Rebuilder(arrays, search.rng), start_trail(arrays.users)
    annealer.begin(parent)
    cold = iter([1.0] * REPAIR_STAGES)
    for _ in anneal(
        annealer, trail, cold, AccessParameters(), moves=max(64, arrays.users), link_cost=cost / arrays.users
    ):
        if trail.best_cost[0] < np.inf:
            return trail.best_parent
        if search.deadline.expired:
            break
    return None


@lean_kernel
def _best_join(arrays: AccessArrays, tree: Tree, draft: Draft, gate: int) -> tuple[float, int, int]:
    """The change in cost, the top and the parent of the best feasible way to hang a branch from a user."""
    whole = tree.load[gate]
    released, _ = cut(arrays, draft, gate)
    tops = list_tops(arrays, draft, gate, arrays.users)
    best, best_top, best_parent = 1e-9 * released, NOBODY, NOBODY
    for parent in range(arrays.users):
        path_cost, overload = price_path(arrays, draft.tree, parent, whole)
        if overload > 0 or path_cost == np.inf:
            continue
        for place in range(tops):
            top = draft.tops[place]
            if arrays.length[top, parent] < np.inf:
                change = (
                    released + draft.turning_cost[place] + path_cost + link_cost(arrays, top, parent, whole)
                )
                if change < best:
                    best, best_top, best_parent = change, top, parent
    undo(tree, draft)
    return (0.0 if best_top == NOBODY else best), best_top, best_parent
