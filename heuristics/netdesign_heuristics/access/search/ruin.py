"""Chooses a few links that lie close together, and lists the parents that each user is likely to take."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.access.search.rooted_tree import NOBODY, Tree
from netdesign_heuristics.core.annealing import Stream, below, uniform
from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

#: Each user's list has so many of the nearest users and ports, and of the nodes that an edit's rows ask for.
NEAR_USERS, NEAR_PORTS, NEAR_WANTED = 14, 8, 4
#: A user lies behind a neighbour if its distance from there is at most this share of the direct one. So many
#: neighbours that lie behind no other are listed for each share.
SHADOWS, DIRECTIONS = (1.0, 0.8), 8
MOST_PIECES = 24
#: How often the chain of cuts frees a user of its children, also cuts above it, and goes on to another user.
FREE_USER, CUT_ABOVE, GO_ON = 0.5, 0.25, 0.65
#: How often a cut above goes one link higher, and the next user lies one link further from a near one.
HIGHER, FURTHER = 0.7, 0.5
#: The chain goes on by one of so many nearest nodes.
NEXT_IN_CHAIN = 10


class Neighbours(NamedTuple):
    """Each user's likely parents, cheapest first, with what the link to each costs at least."""

    node: Ints
    least_cost: Floats  # infinite where the list has run out


class Ruin(NamedTuple):
    """The pieces of one move, and the state of the random numbers that choose them."""

    pieces: Ints
    stream: Stream


def find_neighbours(problem: Folded, rng: np.random.Generator) -> Neighbours:
    """A few users and ports for each user. Ties, as between a switch's ports, fall at random.

    In a dense town the nearest users all lie within it, so some are added that lie in other directions.
    """
    arrays, users, costs = problem.arrays, problem.arrays.users, problem.costs
    keys = costs + TOLERANCE * problem.link_cost * rng.random(costs.shape)
    listed = np.zeros(costs.shape, np.bool_)
    np.put_along_axis(listed, least_in_rows(keys[:, :users], NEAR_USERS), True, axis=1)
    np.put_along_axis(listed, least_in_rows(keys[:, users:], NEAR_PORTS) + users, True, axis=1)
    if problem.wanted.any():
        nearest = least_in_rows(np.where(problem.wanted & ~listed, keys, np.inf), NEAR_WANTED)
        listed[np.arange(users)[:, None], nearest] |= np.take_along_axis(problem.wanted, nearest, axis=1)
    between = arrays.length[:, :users]
    for shadow in SHADOWS:
        waiting = keys[:, :users].copy()
        for _ in range(DIRECTIONS):
            nearest = waiting.argmin(axis=1)
            listed[np.arange(users), nearest] = True
            waiting[np.arange(users), nearest] = np.inf
            waiting[between[nearest] <= shadow * between] = np.inf
    keys[~listed] = np.inf
    node = least_in_rows(keys, listed.sum(axis=1).max())
    return Neighbours(node, np.take_along_axis(keys, node, axis=1))


def least_in_rows(table: Floats, count: int) -> Ints:
    """The columns of each row's `count` least entries, the least first."""
    columns = np.argpartition(table, min(count, table.shape[1]) - 1)[:, :count]
    return np.take_along_axis(columns, np.argsort(np.take_along_axis(table, columns, axis=1)), axis=1)


@inner_kernel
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


@inner_kernel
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


@inner_kernel
def choose_cuts(arrays: AccessArrays, neighbours: Neighbours, tree: Tree, ruin: Ruin) -> int:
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
        node = neighbours.node[
            user, int(uniform(ruin.stream) ** 2 * min(NEXT_IN_CHAIN, neighbours.node.shape[1]))
        ]
        while uniform(ruin.stream) < FURTHER:
            node = _wander(tree, ruin, node)
        if node >= arrays.users:
            node = _wander(tree, ruin, node)
        if node < arrays.users:
            user = node
