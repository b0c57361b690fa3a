"""Moves for the classic capacitated tree, where a link costs the same under any load.

There a design is a partition of the users into groups that fit one link, and the best tree for a group is a
minimum spanning tree. A move sends a user or a subtree to another group, perhaps in exchange for one of
that group's, and both trees are spanned afresh.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.access.search.annealing import Trail, keep_best, leave_trail
from netdesign_heuristics.access.search.rooted_tree import NOBODY, gates_of
from netdesign_heuristics.access.search.spanning import span
from netdesign_heuristics.core.annealing import Stream, allowance, below, new_stream, uniform
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.access.arrays import ON_LOAD
from netdesign_models.core.arrays import Bools, Floats, Ints

NEAR_USERS = 12
#: Spanning a group takes time in the square of its size; beyond this mean size, other moves are quicker.
LARGEST_MEAN_GROUP = 40
#: How often a move founds a new group, is an exchange, and takes whole subtrees.
NEW_GROUP, EXCHANGE, SUBTREES = 0.02, 0.7, 0.3
#: No move is priced whose penalty could be made up only by saving this share of both groups' cost.
HOPELESS = 0.25


class Classic(NamedTuple):
    """A classic instance: one root, and one limit on the load of every link."""

    cost: Floats  # user by user, and in the last column to the user's cheapest port
    port: Ints
    demand: Floats
    limit: float
    neighbours: Ints


class Groups(NamedTuple):
    """The partition. There is always an empty group, and members are listed with parents first."""

    members: Ints
    size: Ints
    load: Floats
    cost: Floats
    group: Ints  # this and the next two by user
    parent: Ints
    link_cost: Floats


class Pair(NamedTuple):
    """Two groups as a move would leave them, each in a row."""

    members: Ints
    size: Ints
    parent: Ints
    link_cost: Floats
    moving: Bools  # by node


def is_classic(problem: Folded) -> bool:
    """Whether link costs are flat and the same both ways, no port can fill up, and groups are small."""
    arrays, total = problem.arrays, problem.arrays.demand.sum()
    return bool(
        len(arrays.levels) == 1
        and arrays.capacity[arrays.users :].min() >= total
        and arrays.users * arrays.levels[0] <= LARGEST_MEAN_GROUP * total
        and problem.terms.plain
        and not (problem.reach.limit.size or arrays.limits.size or arrays.prices[..., ON_LOAD].any())
        and np.array_equal(problem.costs[:, : arrays.users], problem.costs[:, : arrays.users].T)
    )


@inner_kernel
def _deal(
    classic: Classic, groups: Groups, pair: Pair, side: int, group: int, mover: int, subtree: bool
) -> float:
    """Deal a group's members to its own side of the pair, the movers to the other; return their demand."""
    moved = 0.0
    for place in range(groups.size[group]):
        user = groups.members[group, place]
        pair.moving[user] = user == mover or (subtree and pair.moving[groups.parent[user]])
        row = side
        if pair.moving[user]:
            row = 1 - side
            moved += classic.demand[user]
        pair.members[row, pair.size[row]] = user
        pair.size[row] += 1
    return moved


@lean_kernel
def _adopt(classic: Classic, groups: Groups, pair: Pair, side: int, group: int) -> None:
    """Make a group what one side of the pair holds."""
    groups.size[group], groups.load[group], groups.cost[group] = pair.size[side], 0.0, 0.0
    for place in range(pair.size[side]):
        user, parent = pair.members[side, place], pair.parent[side, place]
        groups.members[group, place], groups.group[user] = user, group
        groups.parent[user] = parent if parent < len(classic.demand) else classic.port[user]
        groups.link_cost[user] = pair.link_cost[side, place]
        groups.load[group] += classic.demand[user]
        groups.cost[group] += pair.link_cost[side, place]


@inner_kernel
def _near(classic: Classic, stream: Stream, user: int) -> int:
    return int(classic.neighbours[user, int(uniform(stream) ** 2 * classic.neighbours.shape[1])])


@inner_kernel
def _excess(classic: Classic, load: float) -> float:
    return load - classic.limit if load > classic.limit else 0.0


@inner_kernel
def _try_move(
    classic: Classic, groups: Groups, pair: Pair, stream: Stream, temperature: float, penalty: float
) -> bool:
    """Draw a move, and make it if annealing accepts it."""
    user = below(stream, len(classic.demand))
    source, target = groups.group[user], groups.group[_near(classic, stream, user)]
    partner, kind = int(np.int64(NOBODY)), uniform(stream)
    if kind < NEW_GROUP:
        target = 0
        while groups.size[target] > 0:
            target += 1
    elif kind > 1 - EXCHANGE / 2:
        partner = groups.members[target, below(stream, groups.size[target])]
    elif kind > 1 - EXCHANGE:
        partner = _near(classic, stream, groups.members[source, below(stream, groups.size[source])])
        target = groups.group[partner]
    if source == target:
        return False

    subtrees, shift = uniform(stream) < SUBTREES, 0.0
    pair.size[0], pair.size[1] = 0, 0
    for side in range(2):
        group, mover = (source, user) if side == 0 else (target, partner)
        shift += (1 - 2 * side) * _deal(classic, groups, pair, side, group, mover, subtrees)
    overload = _excess(classic, groups.load[source] - shift) + _excess(classic, groups.load[target] + shift)
    overload -= _excess(classic, groups.load[source]) + _excess(classic, groups.load[target])
    old_cost = groups.cost[source] + groups.cost[target]
    budget = old_cost + allowance(stream, temperature) - penalty * overload
    if budget < old_cost - HOPELESS * abs(old_cost):
        return False
    for side in range(2):
        budget -= span(
            classic.cost, pair.members[side], pair.size[side], pair.parent[side], pair.link_cost[side]
        )
    if not budget >= 0:
        return False
    for side in range(2):
        _adopt(classic, groups, pair, side, source if side == 0 else target)
    return True


@lean_kernel
def _anneal(
    classic: Classic,
    groups: Groups,
    pair: Pair,
    stream: Stream,
    trail: Trail,
    moves: int,
    temperature: float,
    penalty: float,
) -> tuple[float, float]:
    feasible_moves, summed_overload, overload, changed = 0, 0.0, 0.0, True
    for sample in range(len(trail.parents)):
        for _ in range(moves // len(trail.parents)):
            if changed:
                cost, overload = 0.0, 0.0
                for group in range(len(groups.size)):
                    cost += groups.cost[group]
                    overload += _excess(classic, groups.load[group])
                if overload == 0 and cost < trail.best_cost[0]:
                    keep_best(trail, groups.parent, cost)
            feasible_moves += overload == 0
            summed_overload += overload
            changed = _try_move(classic, groups, pair, stream, temperature, penalty)
        leave_trail(trail, groups.parent, groups.link_cost, sample)
    return feasible_moves / moves, summed_overload / moves


class Regrouper:
    """Anneals the partition of a classic instance."""

    name = "regroup"
    moves_per_user = 10_000

    def __init__(self, problem: Folded, rng: np.random.Generator) -> None:
        self.arrays = arrays = problem.arrays
        users, costs = arrays.users, problem.costs
        self._classic = Classic(
            cost=np.column_stack([costs[:, :users], costs[:, users:].min(axis=1)]),
            port=costs[:, users:].argmin(axis=1) + users,
            demand=arrays.demand[:users].copy(),
            limit=float(arrays.levels[0]),
            neighbours=np.argsort(costs[:, :users])[:, :NEAR_USERS].copy(),
        )
        self._pair = Pair(
            members=np.zeros((2, users), np.int64),
            size=np.zeros(2, np.int64),
            parent=np.zeros((2, users), np.int64),
            link_cost=np.zeros((2, users)),
            moving=np.zeros(len(arrays.demand), np.bool_),
        )
        self._stream = new_stream(rng)

    def begin(self, parent: Ints) -> None:
        users, classic, pair = self.arrays.users, self._classic, self._pair
        self._groups = Groups(
            members=np.zeros((users + 1, users), np.int64),
            size=np.zeros(users + 1, np.int64),
            load=np.zeros(users + 1),
            cost=np.zeros(users + 1),
            group=np.zeros(users, np.int64),
            parent=np.zeros(users, np.int64),
            link_cost=np.zeros(users),
        )
        gate = gates_of(parent)
        for group, top in enumerate(np.unique(gate)):
            members = np.flatnonzero(gate == top)
            pair.members[0, : len(members)], pair.size[0] = members, len(members)
            span(classic.cost, pair.members[0], len(members), pair.parent[0], pair.link_cost[0])
            _adopt(classic, self._groups, pair, 0, group)

    def walk(self, trail: Trail, moves: int, temperature: float, penalty: float) -> tuple[float, float]:
        return _anneal(
            self._classic, self._groups, self._pair, self._stream, trail, moves, temperature, penalty
        )

    def adapt(self, link_cost: float, feasible_share: float, leeway: float) -> None:
        """A classic instance has no side rows."""
