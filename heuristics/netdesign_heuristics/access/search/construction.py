"""Two classic greedy trees: Kruskal's rule under capacities, and Esau and Williams's savings."""

import heapq
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from netdesign_heuristics.access.edits import Folded, folded
from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.reach import within_reach
from netdesign_heuristics.access.search.annealing import anneal, start_trail
from netdesign_heuristics.access.search.moves import Draft, cut, list_tops, make_move, start_draft, undo
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from netdesign_heuristics.access.search.rooted_tree import (
    NOBODY,
    Tree,
    grow_tree,
    link_cost,
    link_excess,
    measure,
    price_path,
)
from netdesign_heuristics.access.search.spanning import spanning_tree
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.search import Search
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Ints
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.deadline import Deadline

#: A repair takes at most so many cold stages, each with a move for each user or at least so many.
REPAIR_STAGES, LEAST_REPAIR_MOVES = 400, 64
#: In the search for ways to the ports, a share of the weights that only breaks ties.
TIE = 1e-6


def kruskal(instance: AccessInstance, search: Search) -> None:
    """Kruskal's rule: take links from the shortest up, unless they close a cycle or overload."""
    if (parent := _greedy_tree(instance, search, ports_first=False)) is not None:
        offer(instance, search, parent)


def esau_williams(instance: AccessInstance, search: Search) -> None:
    """Esau and Williams: from a star, keep joining the two branches whose joining saves most."""
    if (star := _greedy_tree(instance, search, ports_first=True)) is not None:
        offer(instance, search, joined(instance, instance.arrays, star, search, search.deadline))


def offer(instance: AccessInstance, search: Search, parent: Ints) -> float:
    """Offer a tree, unless the checker refuses it, as it may where a load is a rounding error too heavy."""
    design = instance.design(parent)
    return search.offer(design) if search.check(design).feasible else math.inf


def joined(
    instance: AccessInstance, arrays: AccessArrays, star: Ints, search: Search, stop: Deadline
) -> Ints:
    """The tree after Esau and Williams's joins."""
    tree, name = grow_tree(arrays, star), instance.nodes
    draft = start_draft(tree)

    def best_join(gate: int) -> tuple[float, int, int, int]:
        change, top, parent = _best_join(arrays, tree, draft, gate)
        return change, gate, top, parent

    # Savings seldom grow, so a stale one is priced again only when it comes to the head of the queue.
    saving = True
    while saving and not stop.expired:
        saving = False
        queue = sorted(map(best_join, np.flatnonzero(tree.parent >= arrays.users).tolist()))
        while queue and queue[0][0] < 0 and not stop.expired:
            change, gate, top, parent = join = best_join(heapq.heappop(queue)[1])
            if queue and change > queue[0][0]:
                heapq.heappush(queue, join)
            elif change < 0:
                make_move(arrays, tree, draft, gate, top, parent)
                search.record(gate=name[gate], user=name[top], parent=name[parent], saving=-change)
                saving = True
    return tree.parent[: arrays.users]


def _greedy_tree(instance: AccessInstance, search: Search, *, ports_first: bool) -> Ints | None:
    """Kruskal's tree under capacities. Where the greedy order packs itself into a corner, moves repair it."""
    arrays = instance.arrays
    parent = spanning_tree(arrays, capacitated=True, ports_first=ports_first)
    if measure(arrays, grow_tree(arrays, parent))[1] == 0:
        return parent
    return repaired(Rebuilder(folded(instance, search), search.rng), parent, search.deadline)


def first_star(problem: Folded) -> Ints | None:
    """A tree on the arcs that an edit leaves, and within its reach, but perhaps overloaded; or None."""
    arrays, users, reach = problem.arrays, problem.arrays.users, problem.reach
    plain = problem.instance.arrays._replace(capacity=arrays.capacity)
    parent = spanning_tree(plain, capacitated=True, ports_first=True)
    if parent.min() < 0:
        return None
    if np.isfinite(arrays.length[np.arange(users), parent]).all() and within_reach(reach, parent):
        return parent
    # The quickest ways to the ports, on as many of that tree's links as they allow.
    user, node = np.nonzero(np.isfinite(problem.costs))
    length = arrays.length[user, node]
    weight = np.where(node == parent[user], TIE, 1 + length / (length.max(initial=0.0) or 1.0))
    if reach.limit.size:
        weight = TIE * weight / users + reach.delay[user, node] / (reach.delay.max() or 1.0)
    nodes = len(arrays.demand)
    downwards = sparse.csr_array((weight, (node, user)), shape=(nodes, nodes))
    parent = dijkstra(downwards, indices=np.arange(users, nodes), min_only=True, return_predecessors=True)[1][
        :users
    ]
    return parent.astype(np.int64) if parent.min() >= 0 and within_reach(reach, parent) else None


def repaired(rebuilder: Rebuilder, parent: Ints, stop: Deadline) -> Ints | None:
    """The first feasible tree on a cold walk from this one, at ever higher penalties."""
    if rebuilder.cost_of(parent) < math.inf:
        return parent
    trail, cold, moves = (
        start_trail(len(parent)),
        iter([1.0] * REPAIR_STAGES),
        max(LEAST_REPAIR_MOVES, len(parent)),
    )
    for _ in anneal(
        rebuilder, trail, cold, AccessParameters(), moves=moves, link_cost=rebuilder.problem.link_cost
    ):
        if trail.best_cost[0] < math.inf:
            return trail.best_parent
        if stop.expired:
            break
    return None


@lean_kernel
def _best_join(arrays: AccessArrays, tree: Tree, draft: Draft, gate: int) -> tuple[float, int, int]:
    """The change in cost, the top and the parent of the best feasible way to hang a branch from a user."""
    whole = tree.load[gate]
    released, _ = cut(arrays, draft, gate)
    tops = list_tops(arrays, draft, gate, arrays.users)
    best, best_top, best_parent = -TOLERANCE * abs(released), NOBODY, NOBODY
    for parent in range(arrays.users):
        path_cost, overload = price_path(arrays, draft.tree, parent, whole)
        if overload > 0 or path_cost == np.inf:
            continue
        for place in range(tops):
            top = draft.tops[place]
            if link_excess(arrays, top, parent, whole) == 0:
                change = (
                    released + draft.turning_cost[place] + path_cost + link_cost(arrays, top, parent, whole)
                )
                if change < best:
                    best, best_top, best_parent = change, top, parent
    undo(tree, draft)
    return (0.0 if best_top == NOBODY else best), best_top, best_parent
