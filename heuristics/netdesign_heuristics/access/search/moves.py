"""Cut and paste: cut subtrees off, hang them up elsewhere, then keep the result or undo it."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.search.rooted_tree import (
    NOBODY,
    Tree,
    is_stepped,
    link_cost,
    link_excess,
    port_excess,
)
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Bools, Floats, Ints


class Draft(NamedTuple):
    """A move in the making, on a copy of the tree. The copy has no lists of children of its own."""

    tree: Tree
    changed: Ints  # the nodes at which the copy differs; the last entry is their number
    is_changed: Bools
    tops: Ints  # the users by which a piece could hang
    turning_cost: Floats  # of re-rooting the piece at each of them


def start_draft(tree: Tree) -> Draft:
    """A draft in which nothing has changed yet."""
    nodes = len(tree.parent)
    return Draft(
        tree._replace(parent=tree.parent.copy(), load=tree.load.copy(), cost=tree.cost.copy()),
        changed=np.zeros(nodes + 1, np.int64),
        is_changed=np.zeros(nodes, np.bool_),
        tops=np.zeros(nodes, np.int64),
        turning_cost=np.zeros(nodes),
    )


@inner_kernel
def _note(draft: Draft, node: int) -> None:
    if not draft.is_changed[node]:
        draft.is_changed[node] = True
        draft.changed[draft.changed[-1]] = node
        draft.changed[-1] += 1


@inner_kernel
def _carry(arrays: AccessArrays, draft: Draft, node: int, extra: float) -> tuple[float, float]:
    """Send `extra` more load up from `node`; return the change in cost and in overload."""
    tree = draft.tree
    cost, overload = 0.0, 0.0
    while node != NOBODY:
        _note(draft, node)
        parent, load = tree.parent[node], tree.load[node]
        tree.load[node] = load + extra
        if node >= arrays.users:
            overload += port_excess(arrays, node, load + extra) - port_excess(arrays, node, load)
        elif parent != NOBODY:
            overload += link_excess(arrays, node, parent, load + extra) - link_excess(
                arrays, node, parent, load
            )
            if is_stepped(arrays):
                new_cost = link_cost(arrays, node, parent, load + extra)
                cost += new_cost - tree.cost[node]
                tree.cost[node] = new_cost
        node = parent
    return cost, overload


@inner_kernel
def cut(arrays: AccessArrays, draft: Draft, user: int) -> tuple[float, float]:
    """Remove the link above a user, which tops a loose piece; return the change in cost and in overload."""
    tree = draft.tree
    parent = tree.parent[user]
    cost, overload = _carry(arrays, draft, parent, -tree.load[user])
    overload -= link_excess(arrays, user, parent, tree.load[user])
    cost -= tree.cost[user]
    _note(draft, user)
    tree.parent[user], tree.cost[user] = NOBODY, 0.0
    return cost, overload


@inner_kernel
def hang(arrays: AccessArrays, draft: Draft, piece: int, top: int, parent: int) -> tuple[float, float]:
    """Hang a piece under `parent` by its user `top`; return the change in cost and in overload.

    The links between the old top and the new one turn round, and carry the rest of the piece instead.
    """
    tree = draft.tree
    whole = tree.load[piece]
    cost, overload = _carry(arrays, draft, parent, whole)
    user, load = top, whole
    while user != NOBODY:
        _note(draft, user)
        old_parent, old_load = tree.parent[user], tree.load[user]
        new_cost = link_cost(arrays, user, parent, load)
        cost += new_cost - tree.cost[user]
        overload += link_excess(arrays, user, parent, load)
        if old_parent != NOBODY:
            overload -= link_excess(arrays, user, old_parent, old_load)
        tree.parent[user], tree.load[user], tree.cost[user] = parent, load, new_cost
        user, parent, load = old_parent, user, whole - old_load
    return cost, overload


@inner_kernel
def list_tops(arrays: AccessArrays, draft: Draft, piece: int, most: int) -> int:
    """List up to `most` users of a piece, from its top down, with the cost of re-rooting it at each."""
    tree = draft.tree
    draft.tops[0], draft.turning_cost[0] = piece, 0.0
    visited, listed = 0, 1
    while visited < listed < most:
        top = draft.tops[visited]
        child = tree.first_child[top]
        while child != NOBODY and listed < most:
            if tree.parent[child] == top:
                turned = link_cost(arrays, top, child, tree.load[piece] - tree.load[child])
                draft.tops[listed] = child
                draft.turning_cost[listed] = draft.turning_cost[visited] + turned - tree.cost[child]
                listed += 1
            child = tree.next_sibling[child]
        visited += 1
    return listed


@inner_kernel
def undo(tree: Tree, draft: Draft) -> None:
    """Make the copy the same as the tree again."""
    copy = draft.tree
    for place in range(draft.changed[-1]):
        node = draft.changed[place]
        draft.is_changed[node] = False
        copy.parent[node], copy.load[node], copy.cost[node] = (
            tree.parent[node],
            tree.load[node],
            tree.cost[node],
        )
    draft.changed[-1] = 0


@inner_kernel
def keep(tree: Tree, draft: Draft) -> None:
    """Make the tree the same as the copy, in which every piece has been hung."""
    copy = draft.tree
    for place in range(draft.changed[-1]):
        node = draft.changed[place]
        draft.is_changed[node] = False
        old, new = tree.parent[node], copy.parent[node]
        tree.parent[node], tree.load[node], tree.cost[node] = new, copy.load[node], copy.cost[node]
        if old != new:
            sibling = tree.first_child[old]
            if sibling == node:
                tree.first_child[old] = tree.next_sibling[node]
            else:
                while tree.next_sibling[sibling] != node:
                    sibling = tree.next_sibling[sibling]
                tree.next_sibling[sibling] = tree.next_sibling[node]
            tree.next_sibling[node], tree.first_child[new] = tree.first_child[new], node
    draft.changed[-1] = 0


@lean_kernel
def make_move(arrays: AccessArrays, tree: Tree, draft: Draft, user: int, top: int, parent: int) -> None:
    """The move (i, j, k) of the paper: cut the link above `user`, and join `top`, below it, to `parent`."""
    cut(arrays, draft, user)
    hang(arrays, draft, user, top, parent)
    keep(tree, draft)
