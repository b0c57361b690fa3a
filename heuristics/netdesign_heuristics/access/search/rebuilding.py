"""Ruin and recreate: cut a few links that lie close together, and hang the pieces up again.

Each piece goes where it is cheapest, by whichever of its users suits best. With one link cut that is the
paper's move, with re-rooting. With several it is a swap of subtrees or of single users, or a cyclic
exchange between full branches, which no sequence of feasible single moves can make.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.access.reach import Reach, within_reach
from netdesign_heuristics.access.search.annealing import (
    LEAST_PENALTY,
    MOST_PENALTY,
    PENALTY_FACTOR,
    Trail,
    keep_best,
    leave_trail,
)
from netdesign_heuristics.access.search.moves import Draft, cut, hang, keep, list_tops, start_draft, undo
from netdesign_heuristics.access.search.penalties import (
    BROKEN,
    FINE,
    FOLLOWING,
    Penalties,
    Rules,
    book,
    breaks_row,
    price_hanging,
    price_replacing,
    read_rules,
    violations,
)
from netdesign_heuristics.access.search.rooted_tree import (
    NOBODY,
    RESIDUE,
    Tree,
    grow_tree,
    link_cost,
    link_excess,
    measure,
    price_path,
)
from netdesign_heuristics.access.search.ruin import (
    MOST_PIECES,
    Neighbours,
    Ruin,
    choose_cuts,
    find_neighbours,
)
from netdesign_heuristics.core.annealing import allowance, new_stream, uniform
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.access.arrays import ON_LOAD, AccessArrays
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

#: Users of a piece that are tried as its new top.
MOST_TOPS = 12
#: How often a better place is overlooked, so that the same ruin is not always mended in the same way.
BLINK = 0.03
#: A move is given up once it cannot pay for each loose piece's cheapest link, less this share.
DISCOUNT = 0.3
#: While it is hot, a walk may break so many side rows for each user.
TOLERATED_ROWS = 0.05
#: Where too few trees keep the side rows, all penalties rise by the first factor, and broken rows' by both.
ALL_ROWS_FACTOR, BROKEN_ROWS_FACTOR = 1.05, 1.2
DOWNWARDS, UPWARDS = range(2)  # the rows of `Moves.slack`


class Moves(NamedTuple):
    """All that the moves work with."""

    arrays: AccessArrays
    neighbours: Neighbours
    reach: Reach
    penalties: Penalties
    draft: Draft
    ruin: Ruin
    slack: Floats  # by user of a piece: how far from a port it may lie, for those below it and for the others


@inner_kernel
def _measure_slack(reach: Reach, draft: Draft, size: int, slack: Floats) -> None:
    """Fill in the slack of a piece, all of whose users are listed in `draft.tops`."""
    tree, delay = draft.tree, reach.delay
    for place in range(size):
        slack[DOWNWARDS, draft.tops[place]], slack[UPWARDS, draft.tops[place]] = (
            reach.limit[draft.tops[place]],
            np.inf,
        )
    for place in range(size - 1, 0, -1):
        user = draft.tops[place]
        above = tree.parent[user]
        slack[DOWNWARDS, above] = min(slack[DOWNWARDS, above], slack[DOWNWARDS, user] - delay[user, above])
    for place in range(1, min(size, MOST_TOPS)):
        user = draft.tops[place]
        above = tree.parent[user]
        least, sibling = min(slack[UPWARDS, above], reach.limit[above]), tree.first_child[above]
        while sibling != NOBODY:
            if sibling != user and tree.parent[sibling] == above:
                least = min(least, slack[DOWNWARDS, sibling] - delay[sibling, above])
            sibling = tree.next_sibling[sibling]
        slack[UPWARDS, user] = least - delay[above, user]


@inner_kernel
def _too_far(reach: Reach, tree: Tree, slack: Floats, top: int, parent: int) -> bool:
    distance, node = reach.delay[top, parent], parent
    while tree.parent[node] != NOBODY:
        distance += reach.delay[node, tree.parent[node]]
        node = tree.parent[node]
    return bool(distance > slack[DOWNWARDS, top] or distance > slack[UPWARDS, top])


@inner_kernel
def _best_place(
    moves: Moves, piece: int, penalty: float, budget: float, relief: float, barred: int
) -> tuple[int, int, int]:
    """The top and the parent that hang a piece most cheaply, and any child that must make room there.

    All are NOBODY if every place exceeds the budget.
    A place may earn up to `relief` by mending what is broken. The piece may not go back under `barred`.
    """
    arrays, neighbours, reach, penalties, draft, ruin, slack = moves
    whole, limited = draft.tree.load[piece], len(reach.limit) > 0
    best_top, best_parent, best_child = NOBODY, NOBODY, NOBODY
    size = list_tops(arrays, draft, piece, arrays.users if limited else MOST_TOPS)
    if limited:
        _measure_slack(reach, draft, size, slack)
    for place in range(min(size, MOST_TOPS)):
        top, turning_cost = draft.tops[place], draft.turning_cost[place]
        for rank in range(neighbours.node.shape[1]):
            if not turning_cost + neighbours.least_cost[top, rank] < budget + relief:
                break
            parent = neighbours.node[top, rank]
            price = turning_cost + link_cost(arrays, top, parent, whole)
            if price >= budget + relief or (top == piece and parent == barred):
                continue
            cost, overload = price_path(arrays, draft.tree, parent, whole)
            price += cost + penalty * (overload + link_excess(arrays, top, parent, whole))
            if price >= budget + relief or (limited and _too_far(reach, draft.tree, slack, top, parent)):
                continue
            fine = price_hanging(penalties, draft.tree, piece, top, parent) if len(penalties.penalty) else 0.0
            child = NOBODY
            if fine > 0 and price < budget and not limited:
                end = draft.tops[size - 1] if top == piece else piece
                fine, child = _make_room(moves, piece, top, parent, end, fine, budget - price)
            if price + fine < budget and uniform(ruin.stream) > BLINK:
                budget, best_top, best_parent, best_child = price + fine, top, parent, child
    return best_top, best_parent, best_child


@inner_kernel
def _make_room(
    moves: Moves, piece: int, top: int, parent: int, end: int, fine: float, budget: float
) -> tuple[float, int]:
    """What is left of the fine if a child of the parent moves below the piece's `end`, and that child."""
    arrays, penalties, tree = moves.arrays, moves.penalties, moves.draft.tree
    best, child = NOBODY, tree.first_child[parent]
    while child != NOBODY:
        if tree.parent[child] == parent:
            load = tree.load[child]
            detour = link_cost(arrays, child, end, load) - tree.cost[child]
            detour += link_cost(arrays, top, parent, tree.load[piece] + load)
            detour -= link_cost(arrays, top, parent, tree.load[piece])
            if detour < min(fine, budget):
                detour += price_replacing(penalties, tree, piece, top, child)
                if detour < fine:
                    fine, best = detour, child
        child = tree.next_sibling[child]
    return fine, best


@inner_kernel
def _reserve(neighbours: Neighbours, piece: int) -> float:
    return float(neighbours.least_cost[piece, 0] - DISCOUNT * abs(neighbours.least_cost[piece, 0]))


@inner_kernel
def _try_move(
    moves: Moves, tree: Tree, allowed_rise: float, penalty: float, relief: float
) -> tuple[float, float]:
    """Make a move if it adds less than the allowed rise; return the change in cost and in overload."""
    arrays, neighbours, _, penalties, draft, ruin, _ = moves
    has_rows, pieces = len(penalties.penalty) > 0, choose_cuts(arrays, neighbours, tree, ruin)
    cost, overload, still_to_pay = 0.0, 0.0, 0.0
    for place in range(pieces):
        cost_change, overload_change = cut(arrays, draft, ruin.pieces[place])
        cost += cost_change
        overload += overload_change
        still_to_pay += _reserve(neighbours, ruin.pieces[place])
    fine = book(penalties, draft.tree, draft.changed, draft.changed[-1]) if has_rows else 0.0
    relief += max(0.0, fine) + max(0.0, penalty * overload)  # what the cuts broke, new links may mend

    hung, postponed = 0, 0
    while hung < pieces and postponed < min(pieces - hung, 2):
        piece = ruin.pieces[hung]
        reserved = _reserve(neighbours, piece)
        budget = allowed_rise - cost - penalty * overload - fine - still_to_pay + reserved
        budget += relief if hung < pieces - 1 else 0.0
        barred = tree.parent[piece] if hung == 0 else NOBODY
        top, parent, child = _best_place(moves, piece, penalty, budget, relief, barred)
        if top == NOBODY:  # it may belong under a piece that is not yet hung
            for place in range(hung, pieces - 1):
                ruin.pieces[place] = ruin.pieces[place + 1]
            ruin.pieces[pieces - 1] = piece
            postponed += 1
            continue
        if child != NOBODY and pieces < MOST_PIECES:  # it is the next to be hung
            cost_change, overload_change = cut(arrays, draft, child)
            cost += cost_change
            overload += overload_change
            still_to_pay += _reserve(neighbours, child)
            ruin.pieces[pieces] = ruin.pieces[hung + 1]
            ruin.pieces[hung + 1], pieces = child, pieces + 1
        cost_change, overload_change = hang(arrays, draft, piece, top, parent)
        cost += cost_change
        overload += overload_change
        fine += book(penalties, draft.tree, draft.changed, draft.changed[-1]) if has_rows else 0.0
        still_to_pay -= reserved
        hung, postponed = hung + 1, 0

    if hung == pieces and cost + penalty * overload + fine <= allowed_rise:
        keep(tree, draft)
        return cost, overload
    changed = draft.changed[-1]
    undo(tree, draft)
    if has_rows:
        book(penalties, tree, draft.changed, changed)
    return 0.0, 0.0


@inner_kernel
def _sample(arrays: AccessArrays, penalties: Penalties, tree: Tree, trail: Trail, sample: int) -> None:
    leave_trail(trail, tree.parent, tree.cost, sample)
    for user in range(arrays.users if len(arrays.limits) or penalties.totals[BROKEN] else 0):
        parent = tree.parent[user]
        if link_excess(arrays, user, parent, tree.load[user]) > 0 or (
            penalties.totals[BROKEN] > 0 and breaks_row(penalties, user, parent)
        ):
            trail.costs[sample, user] = np.inf


@lean_kernel
def _anneal(
    moves: Moves, tree: Tree, trail: Trail, count: int, temperature: float, penalty: float, relief: float
) -> tuple[float, float, float]:
    """Returns the shares of the time with no overload and with no broken row, and the mean overload."""
    arrays, totals = moves.arrays, moves.penalties.totals
    cost, overload = measure(arrays, tree)
    residue, per_sample = RESIDUE * arrays.levels[-1], -(-count // len(trail.parents))
    within_capacity, within_rows, summed_overload = 0, 0, 0.0
    for sample in range(len(trail.parents)):
        for _ in range(per_sample):
            rise = allowance(moves.ruin.stream, temperature)
            cost_change, overload_change = _try_move(moves, tree, rise, penalty, relief)
            cost += cost_change
            overload += overload_change
            is_best = cost + totals[FOLLOWING] + TOLERANCE * temperature < trail.best_cost[0]
            if is_best and overload <= residue and totals[BROKEN] == 0:
                cost, overload = measure(arrays, tree)
                if overload == 0:
                    keep_best(trail, tree.parent, cost + totals[FOLLOWING])
            within_capacity += overload <= residue
            within_rows += totals[BROKEN] == 0
            summed_overload += overload
        _sample(arrays, moves.penalties, tree, trail, sample)
    count = per_sample * len(trail.parents)
    return within_capacity / count, within_rows / count, summed_overload / count


@lean_kernel
def _book_all(penalties: Penalties, tree: Tree, users: Ints) -> None:
    book(penalties, tree, users, len(users))


class Rebuilder:
    """Anneals a tree by ruin and recreate. It suits every instance and every edit."""

    name = "rebuild"
    moves_per_user = 1500

    def __init__(self, problem: Folded, rng: np.random.Generator) -> None:
        self.problem, self.arrays = problem, problem.arrays
        self.rules: Rules = read_rules(problem)
        self.neighbours = find_neighbours(problem, rng)
        self._ruin = Ruin(np.zeros(MOST_PIECES, np.int64), new_stream(rng))
        # Where load earns money, any way to a port may pay more than a new link costs.
        self._least_relief = np.inf if (self.arrays.prices[..., ON_LOAD] < 0).any() else 0.0
        self._within_rows = 1.0

    def begin(self, parent: Ints) -> None:
        problem, penalties = self.problem, self.rules.penalties
        self.tree = grow_tree(self.arrays, parent)
        slack = np.zeros((2, len(self.tree.parent)))
        self._moves = Moves(
            self.arrays, self.neighbours, problem.reach, penalties, start_draft(self.tree), self._ruin, slack
        )
        if len(penalties.penalty):
            penalties.penalty[:] = problem.link_cost
            _book_all(penalties, self.tree, np.arange(self.arrays.users))

    def cost_of(self, parent: Ints) -> float:
        """Begin at a tree, and return its cost less the offset: infinite if it is infeasible."""
        self.begin(parent)
        (cost, overload), totals = measure(self.arrays, self.tree), self.rules.penalties.totals
        feasible = overload == 0 and totals[BROKEN] == 0 and within_reach(self.problem.reach, parent)
        return cost + float(totals[FOLLOWING]) if feasible else np.inf

    def walk(self, trail: Trail, moves: int, temperature: float, penalty: float) -> tuple[float, float]:
        penalties, relief = self.rules.penalties, self._least_relief
        if penalties.totals[BROKEN]:
            relief += (penalties.penalty * violations(penalties)).max(
                where=self.rules.wants_more, initial=0.0
            )
        penalties.totals[FINE] = 0.0
        within_capacity, self._within_rows, overload = _anneal(
            self._moves, self.tree, trail, moves, temperature, penalty, relief
        )
        return within_capacity, overload

    def adapt(self, link_cost: float, feasible_share: float, leeway: float) -> None:
        penalties = self.rules.penalties
        penalty, tolerated = (
            penalties.penalty,
            TOLERATED_ROWS * min(self.arrays.users, len(penalties.penalty)),
        )
        if not len(penalty):
            return
        if self._within_rows < feasible_share and penalties.totals[BROKEN] >= tolerated * leeway:
            penalty *= ALL_ROWS_FACTOR * np.where(violations(penalties) > 0, BROKEN_ROWS_FACTOR, 1.0)
        else:
            penalty /= PENALTY_FACTOR
        np.clip(penalty, LEAST_PENALTY * link_cost, MOST_PENALTY * link_cost, out=penalty)
