"""The three tabu searches of Girard, Sansò and Dadjo: HE, HP and HPD.

All walk from Kruskal's tree through trees that may overload a port, at a penalty. They differ in the moves
that they try and in what they remember. A move (i, j, k) removes the link above the user i, and joins j, a
user of the subtree that came loose, to the node k.
"""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from netdesign_heuristics.access.search.construction import offer
from netdesign_heuristics.access.search.moves import Draft, cut, list_tops, make_move, start_draft, undo
from netdesign_heuristics.access.search.rooted_tree import (
    RESIDUE,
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
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.errors import InputError
from netdesign_models.core.tolerances import cutoff

#: The paper's m*, m_b and m_g, in the order of preference.
ASPIRATION, ADMISSIBLE, TABU = range(3)
KINDS = ("aspiration", "admissible", "tabu")
#: Until a feasible tree turns up, the penalty doubles after so many iterations, at most so many times.
DOUBLING_PERIOD, MOST_DOUBLINGS = 10, 30


class Move(NamedTuple):
    """A move (i, j, k) that was made, and what came of it."""

    user: int
    top: int
    parent: int
    old_parent: int
    kind: int
    improved: bool  # whether the penalized cost fell


class Memory(Protocol):
    """What is tabu: links that may not be added, by user and node, and users whose link may not be cut."""

    banned: Bools
    frozen: Bools

    def remember(self, move: Move, tree: Tree) -> None: ...


def tabu_simple(
    instance: AccessInstance,
    search: Search,
    *,
    min_tenure: int = 5,
    max_tenure: int = 10,
    release: bool = True,
    penalty: float = 0.5,
    patience: int = 100,
) -> None:
    """HE, the paper's starting point: every cut-and-paste move, with links tabu for a random time."""
    _at_least(0, min_tenure=min_tenure)
    _at_least(min_tenure, max_tenure=max_tenure)
    memory = RandomTenures(instance.arrays, search.rng, min_tenure, max_tenure, release)
    _search(instance, search, memory, rerooting=True, penalty=penalty, patience=patience)


def tabu(
    instance: AccessInstance,
    search: Search,
    *,
    list_length: int | None = None,
    penalty: float = 0.5,
    patience: int = 100,
) -> None:
    """HP, the paper's tabu search: subtrees move whole, and a list of fixed length bans the way back."""
    memory = TabuList(instance.arrays, list_length, threshold=math.inf)
    _search(instance, search, memory, rerooting=False, penalty=penalty, patience=patience)


def tabu_diversified(
    instance: AccessInstance,
    search: Search,
    *,
    list_length: int | None = None,
    threshold: int = 3,
    penalty: float = 0.5,
    patience: int = 100,
) -> None:
    """HPD: the paper's tabu search, in which a user that has changed its parent too often must stay."""
    _at_least(0, threshold=threshold)
    memory = TabuList(instance.arrays, list_length, threshold)
    _search(instance, search, memory, rerooting=False, penalty=penalty, patience=patience)


def _search(
    instance: AccessInstance,
    search: Search,
    memory: Memory,
    *,
    rerooting: bool,
    penalty: float,
    patience: int,
) -> None:
    """Section 3.3.6 of the paper, step by step."""
    _at_least(1, patience=patience)
    if not 0 < penalty < math.inf:
        raise InputError(f"penalty must be a finite number above 0, not {penalty}")
    arrays, name = instance.arrays, instance.nodes

    # 1. Initialization: the user's network if there is one, else Kruskal's tree, which ignores capacities.
    first = (
        spanning_tree(arrays, capacitated=False) if search.design is None else instance.parents(search.design)
    )
    tree = grow_tree(arrays, first)
    draft = start_draft(tree)
    cost, overload = measure(arrays, tree)
    alpha = penalty * (cost or 1.0) / (float(arrays.demand.sum()) or 1.0)
    best = offer(instance, search, tree.parent) if overload == 0 else math.inf
    moves, changes = np.zeros((len(KINDS), 3), np.int64), np.zeros(len(KINDS))
    stalled = 0

    for iteration in search.steps():
        # 2. Search the neighbourhood for the best move of each kind.
        most_tops = arrays.users if rerooting else 1
        needed = cutoff(best, whole_costs=False) - cost
        _best_moves(
            arrays,
            tree,
            draft,
            memory.banned,
            memory.frozen,
            most_tops,
            overload,
            alpha,
            needed,
            moves,
            changes,
        )
        if changes.min() == math.inf:
            break

        # 3, 4. Make the move to a new best feasible tree, even if it is tabu; else the best penalized move.
        kind = int(np.argmax(changes < math.inf))
        user, top, parent = moves[kind].tolist()
        old_parent, old_value = int(tree.parent[user]), cost + alpha * overload

        # 5. Update the tree and the tabu list.
        make_move(arrays, tree, draft, user, top, parent)
        cost, overload = measure(arrays, tree)
        memory.remember(Move(user, top, parent, old_parent, kind, cost + alpha * overload < old_value), tree)
        stalled += 1
        if kind == ASPIRATION and overload == 0:
            best, stalled = min(best, offer(instance, search, tree.parent)), 0
        if search.recording:
            search.record(
                iteration=iteration + 1,
                cut=name[user],
                old_parent=name[old_parent],
                top=name[top],
                parent=name[parent],
                kind=KINDS[kind],
                cost=cost,
                overload=overload,
                penalized=cost + alpha * overload,
                best=best if best < math.inf else None,
                frozen=int(memory.frozen.sum()),
            )

        # 6. Stop after 100 n iterations without a better feasible tree.
        if stalled >= patience * len(name):
            break
        if (
            best == math.inf
            and stalled % DOUBLING_PERIOD == 0
            and stalled <= MOST_DOUBLINGS * DOUBLING_PERIOD
        ):
            alpha *= 2


class RandomTenures:
    """HE's memory: each link carries the iteration until which it may be neither added nor removed."""

    def __init__(
        self, arrays: AccessArrays, rng: np.random.Generator, least: int, most: int, release: bool
    ) -> None:
        self._rng, self._tenures, self._release = rng, (least, most + 1), release
        self._users = np.arange(arrays.users)
        self._until = np.zeros((len(arrays.demand),) * 2, np.int64)
        self._now = 0
        self.banned = np.zeros(self._until.shape, np.bool_)
        self.frozen = np.zeros(arrays.users, np.bool_)

    def remember(self, move: Move, tree: Tree) -> None:
        self._now += 1
        # "As soon as a link improves the solution, it loses its tabu status."
        tenure = 0 if self._release and move.improved else self._rng.integers(*self._tenures)
        for one, other in ((move.user, move.old_parent), (move.top, move.parent)):
            self._until[one, other] = self._until[other, one] = self._now + tenure
        self.banned = self._until > self._now
        self.frozen = self.banned[self._users, tree.parent[self._users]]


class TabuList:
    """HP's memory, the last few links removed; and HPD's, how often each user has changed its parent."""

    def __init__(self, arrays: AccessArrays, length: int | None, threshold: float) -> None:
        length = arrays.users if length is None else length
        _at_least(0, list_length=length)
        self._links: deque[tuple[int, int]] = deque()
        self._length, self._threshold = length, threshold
        self._changes = np.zeros(arrays.users, np.int64)
        self.banned = np.zeros((len(arrays.demand),) * 2, np.bool_)
        self.frozen = np.zeros(arrays.users, np.bool_)

    def remember(self, move: Move, tree: Tree) -> None:
        added, removed = (
            (min(move.user, node), max(move.user, node)) for node in (move.parent, move.old_parent)
        )
        if self.banned[added]:  # it met the aspiration criterion, or nothing else was left
            self._links.remove(added)
            self._ban(added, False)
        self._links.append(removed)
        self._ban(removed, True)
        if len(self._links) > self._length:
            self._ban(self._links.popleft(), False)

        self._changes[move.user] += 1
        if move.kind != ADMISSIBLE:  # a new best tree, or every move is tabu: count afresh
            self._changes[:] = 0
        self.frozen = self._changes > self._threshold

    def _ban(self, link: tuple[int, int], banned: bool) -> None:
        self.banned[link] = self.banned[link[::-1]] = banned


def _at_least(least: int, **parameters: int) -> None:
    for name, value in parameters.items():
        if value < least:
            raise InputError(f"{name} must be at least {least}, not {value}")


@lean_kernel
def _best_moves(
    arrays: AccessArrays,
    tree: Tree,
    draft: Draft,
    banned: Bools,
    frozen: Bools,
    most_tops: int,
    overload: float,
    alpha: float,
    needed: float,
    moves: Ints,
    changes: Floats,
) -> None:
    """Fill in the best move of each kind, and its change in penalized cost (infinite if there is none).

    A move aspires if it leads to a feasible tree and changes the cost by less than `needed`.
    """
    for kind in range(len(changes)):
        changes[kind] = np.inf
    for user in range(arrays.users):
        whole = tree.load[user]
        released, relief = cut(arrays, draft, user)
        tops = list_tops(arrays, draft, user, most_tops)
        for parent in range(len(arrays.demand)):
            path_cost, more_overload = price_path(arrays, draft.tree, parent, whole)
            if path_cost == np.inf:  # the parent lies in the subtree itself
                continue
            more_overload += relief + link_excess(arrays, user, parent, whole)
            feasible = overload + more_overload <= RESIDUE * arrays.levels[-1]
            for place in range(tops):
                top = draft.tops[place]
                if arrays.length[top, parent] == np.inf or (top == user and parent == tree.parent[user]):
                    continue
                change = (
                    released + draft.turning_cost[place] + path_cost + link_cost(arrays, top, parent, whole)
                )
                kind = TABU if frozen[user] or banned[top, parent] else ADMISSIBLE
                if feasible and change < needed:
                    kind = ASPIRATION
                if change + alpha * more_overload < changes[kind]:
                    changes[kind] = change + alpha * more_overload
                    moves[kind, 0], moves[kind, 1], moves[kind, 2] = user, top, parent
        undo(tree, draft)
