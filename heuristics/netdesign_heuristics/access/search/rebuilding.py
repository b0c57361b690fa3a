"""Ruin and recreate: cut a few links that lie close together, and hang the pieces up again.

Each piece goes where it is cheapest, by whichever of its users suits best. With one link cut that is the
paper's move, with re-rooting. With several it is a swap of subtrees or of single users, or a cyclic
exchange between full branches, which no sequence of feasible single moves can make.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.search.annealing import Trail, keep_best, leave_trail
from netdesign_heuristics.access.search.moves import Draft, cut, hang, keep, list_tops, start_draft, undo
from netdesign_heuristics.access.search.rooted_tree import (
    NOBODY,
    Tree,
    excess,
    grow_tree,
    link_cost,
    measure,
    price_path,
)
from netdesign_heuristics.core.annealing import Stream, allowance, below, new_stream, uniform
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.access.arrays import AccessArrays, lightest_costs
from netdesign_models.core.arrays import Floats, Ints

NEAR_USERS, NEAR_PORTS = 14, 8
#: A user lies behind a neighbour if its distance from there is at most this share of the direct one. So many
#: neighbours that lie behind no other are listed for each share.
SHADOWS, DIRECTIONS = (1.0, 0.8), 8
MOST_PIECES = 24
#: Users of a piece that are tried as its new top.
MOST_TOPS = 12
#: How often the chain of cuts frees a user of its children, also cuts above it, and goes on to another user.
FREE_USER, CUT_ABOVE, GO_ON = 0.5, 0.25, 0.65
#: How often a cut above goes one link higher, and the next user lies one link further from a near one.
HIGHER, FURTHER = 0.7, 0.5
#: How often a better place is overlooked, so that the same ruin is not always mended in the same way.
BLINK = 0.03
#: A move is given up once it cannot keep this share of each loose piece's cheapest link in reserve.
RESERVE = 0.7


class Neighbours(NamedTuple):
    """Each user's likely parents, cheapest first, with what the link to each costs at least."""

    node: Ints
    least_cost: Floats  # infinite where the list has run out


class Ruin(NamedTuple):
    """The pieces of one move, and the state of the random numbers that choose them."""

    pieces: Ints
    stream: Stream


def find_neighbours(arrays: AccessArrays, rng: np.random.Generator) -> Neighbours:
    """A few users and ports for each user. Ties, as between a switch's ports, fall at random.

    In a dense town the nearest users all lie within it, so some are added that lie in other directions.
    """
    users, costs = arrays.users, lightest_costs(arrays)
    keys = costs * (1 + 1e-9 * rng.random(costs.shape))
    listed = np.zeros(costs.shape, np.bool_)
    np.put_along_axis(listed, np.argsort(keys[:, :users])[:, :NEAR_USERS], True, axis=1)
    np.put_along_axis(listed, np.argsort(keys[:, users:])[:, :NEAR_PORTS] + users, True, axis=1)
    between = arrays.length[:, :users]
    for shadow in SHADOWS:
        waiting = keys[:, :users].copy()
        for _ in range(DIRECTIONS):
            nearest = waiting.argmin(axis=1)
            listed[np.arange(users), nearest] = True
            waiting[np.arange(users), nearest] = np.inf
            waiting[between[nearest] <= shadow * between] = np.inf
    keys[~listed] = costs[~listed] = np.inf
    node = np.argsort(keys)[:, : listed.sum(axis=1).max()]
    return Neighbours(node.astype(np.int64), np.take_along_axis(costs, node, axis=1))


@lean_kernel
def _choose(ruin: Ruin, pieces: int, user: int) -> int:
    """Add a user to the pieces, in a random place after the first; return their number."""
    for place in range(pieces):
        if ruin.pieces[place] == user:
            return pieces
    if pieces == MOST_PIECES:
        return pieces
    place = min(pieces, 1 + below(ruin.stream, pieces))
    ruin.pieces[pieces] = ruin.pieces[place]
    ruin.pieces[place] = user
    return pieces + 1


@lean_kernel
def _wander(tree: Tree, ruin: Ruin, node: int) -> int:
    """A random neighbour of a node in the tree."""
    chosen, options = tree.parent[node], 1
    if chosen == NOBODY:
        chosen, options = node, 0
    child = tree.first_child[node]
    while child != NOBODY:
        options += 1
        if uniform(ruin.stream) * options < 1:
            chosen = child
        child = tree.next_sibling[child]
    return int(chosen)


@lean_kernel
def _choose_cuts(arrays: AccessArrays, neighbours: Neighbours, tree: Tree, ruin: Ruin) -> int:
    """Choose the links to cut along a chain: a user, one that could make room for it, and so on."""
    pieces = int(np.int64(0))
    user = below(ruin.stream, arrays.users)
    while True:
        pieces = _choose(ruin, pieces, user)
        if uniform(ruin.stream) < FREE_USER:
            child = tree.first_child[user]
            while child != NOBODY:
                pieces = _choose(ruin, pieces, child)
                child = tree.next_sibling[child]
        if uniform(ruin.stream) < CUT_ABOVE:  # let the branch find another way up
            above = user
            while tree.parent[above] < arrays.users and uniform(ruin.stream) < HIGHER:
                above = tree.parent[above]
            pieces = _choose(ruin, pieces, above)
        if uniform(ruin.stream) > GO_ON:
            return pieces
        node = neighbours.node[user, int(uniform(ruin.stream) ** 2 * min(10, neighbours.node.shape[1]))]
        while uniform(ruin.stream) < FURTHER:
            node = _wander(tree, ruin, node)
        if node >= arrays.users:
            node = _wander(tree, ruin, node)
        if node < arrays.users:
            user = node


@lean_kernel
def _best_place(
    arrays: AccessArrays,
    neighbours: Neighbours,
    draft: Draft,
    ruin: Ruin,
    piece: int,
    penalty: float,
    budget: float,
    barred: int,
) -> tuple[int, int]:
    """The top and the parent that hang a piece most cheaply, or NOBODY if all exceed the budget.

    The piece may not go straight back under `barred`.
    """
    whole = draft.tree.load[piece]
    best_top, best_parent = NOBODY, NOBODY
    for place in range(list_tops(arrays, draft, piece, int(np.int64(MOST_TOPS)))):
        top, turning_cost = draft.tops[place], draft.turning_cost[place]
        for rank in range(neighbours.node.shape[1]):
            if turning_cost + neighbours.least_cost[top, rank] >= budget:
                break
            parent = neighbours.node[top, rank]
            price = turning_cost + link_cost(arrays, top, parent, whole)
            if price >= budget or (top == piece and parent == barred):
                continue
            cost, overload = price_path(arrays, draft.tree, parent, whole)
            if parent >= arrays.users:
                overload += excess(arrays, top, whole)
            price += cost + penalty * overload
            if price < budget and uniform(ruin.stream) > BLINK:
                budget, best_top, best_parent = price, top, parent
    return best_top, best_parent


@lean_kernel
def _anneal(
    arrays: AccessArrays,
    neighbours: Neighbours,
    tree: Tree,
    draft: Draft,
    ruin: Ruin,
    trail: Trail,
    moves: int,
    temperature: float,
    penalty: float,
) -> tuple[float, float]:
    cost, overload = measure(arrays, tree)
    rounding = 1e-10 * arrays.levels[-1]
    feasible_moves, summed_overload, samples = 0, 0.0, int(np.int64(0))
    for move in range(moves):
        allowed_rise = allowance(ruin.stream, temperature)
        pieces = _choose_cuts(arrays, neighbours, tree, ruin)
        more_cost, more_overload, still_to_pay = 0.0, 0.0, 0.0
        for place in range(pieces):
            cost_change, overload_change = cut(arrays, draft, ruin.pieces[place])
            more_cost += cost_change
            more_overload += overload_change
            still_to_pay += RESERVE * neighbours.least_cost[ruin.pieces[place], 0]

        hung, postponed = 0, 0
        while hung < pieces and postponed < min(pieces - hung, 2):
            piece = ruin.pieces[hung]
            reserved = RESERVE * neighbours.least_cost[piece, 0]
            budget = allowed_rise - more_cost - penalty * more_overload - still_to_pay + reserved
            barred = tree.parent[piece] if hung == 0 else NOBODY
            top, parent = _best_place(arrays, neighbours, draft, ruin, piece, penalty, budget, barred)
            if top == NOBODY:  # it may belong under a piece that is not yet hung
                for place in range(hung, pieces - 1):
                    ruin.pieces[place] = ruin.pieces[place + 1]
                ruin.pieces[pieces - 1] = piece
                postponed += 1
                continue
            cost_change, overload_change = hang(arrays, draft, piece, top, parent)
            more_cost += cost_change
            more_overload += overload_change
            still_to_pay -= reserved
            hung, postponed = hung + 1, 0

        if hung < pieces:
            undo(tree, draft)
        else:
            keep(tree, draft)
            cost += more_cost
            overload += more_overload
            if overload <= rounding and cost < trail.best_cost[0] * (1 - 1e-12):
                cost, overload = measure(arrays, tree)
                if overload == 0:
                    keep_best(trail, tree.parent, cost)
        feasible_moves += overload <= rounding
        summed_overload += overload
        if (samples + 1) * moves <= (move + 1) * len(trail.parents):
            leave_trail(trail, tree.parent, tree.cost, samples)
            samples += 1
    return feasible_moves / moves, summed_overload / moves


class Rebuilder:
    """Anneals a tree by ruin and recreate. It suits every instance."""

    name = "rebuild"
    moves_per_user = 1500

    def __init__(self, arrays: AccessArrays, rng: np.random.Generator) -> None:
        self.arrays = arrays
        self._neighbours = find_neighbours(arrays, rng)
        self._ruin = Ruin(np.zeros(MOST_PIECES, np.int64), new_stream(rng))

    def begin(self, parent: Ints) -> None:
        self._tree = grow_tree(self.arrays, parent)
        self._draft = start_draft(self._tree)

    def walk(self, trail: Trail, moves: int, temperature: float, penalty: float) -> tuple[float, float]:
        state = (self._neighbours, self._tree, self._draft, self._ruin)
        return _anneal(self.arrays, *state, trail, moves, temperature, penalty)
