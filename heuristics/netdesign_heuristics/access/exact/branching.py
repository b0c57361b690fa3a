"""Branch and bound on the Lagrangian relaxation, by a user's port, its parent, or the load on its link."""

import math
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.bounds.ascent import Ascent
from netdesign_heuristics.access.bounds.relaxation import Relaxation
from netdesign_heuristics.access.bounds.root import SOURCE, Root
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from netdesign_heuristics.access.search.rooted_tree import gates_of
from netdesign_heuristics.core.frontier import Frontier
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace
from netdesign_models.access.cost_steps import NAMING, Steps
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.deadline import Deadline

#: A branch starts from its parent's multipliers, so a few short steps do, with a long memory.
ITERATIONS, STRIDE, PACE = 60, 0.01, Pace(least_weight=0.02, most_weight=0.02, patience=20)
#: The ascent aims this share of a tree's cost above the cutoff.
AIM = 0.008
#: Numbers that the open branches may hold, about 400 MB. A tree that large will not be finished.
MOST_STORED = 50_000_000
#: Sending a demand to one port settles more than choosing a link does, so such candidates count for more.
PORT_WEIGHT = 5.0
#: The average solution is tried as a tree where each user's likeliest parent has this share, on average.
NEARLY_WHOLE = 0.9
TINY = 1e-9  # keeps a mean over shares that are all 0 from being undefined


class Branch(NamedTuple):
    """The trees that use only some steps, and the multipliers to go on from."""

    steps: Ints
    barred: Bools  # port by user: the user's demand does not end there
    multipliers: Floats
    direction: Floats


class Candidate(NamedTuple):
    """A way to divide a branch: which of one user's options, steps or ports, go to the first side."""

    score: float  # how evenly the relaxation wavers between the sides, times the cost involved
    user: int
    first_side: Bools


class Branching:
    """The open branches, which hold every tree within the cutoff."""

    def __init__(self, root: Root, cutoff: float) -> None:
        assert root.best is not None
        problem, core, volume = root.problem, root.best.relaxation, root.best.volume
        self.problem = problem
        relaxation = Relaxation(
            problem, root.steps_of(np.arange(problem.costs.size)), core.owners.copy(), core.cuts
        )
        self._tree_cost = problem.arrays.users * problem.link_cost
        bound, bounds = _bounds_by_step(relaxation, volume.best, cutoff)
        self._steps, self._owners, self._cuts = (
            relaxation.steps.only(bounds <= cutoff),
            relaxation.owners,
            relaxation.cuts,
        )
        self._unsettled = np.zeros(
            len(self._steps.cost), np.bool_
        )  # the steps of branches that were given up
        self._rebuilder = Rebuilder(root.given, np.random.default_rng(0))  # it only costs trees
        self.frontier = Frontier[Branch]()
        barred = np.zeros((len(problem.instance.ports), problem.arrays.users), np.bool_)
        self.frontier.push(
            bound, Branch(np.arange(len(self._steps.cost)), barred, volume.best, volume.direction)
        )

    def advance(self, search: Search) -> None:
        """Divide the branch of least bound, until none is left or time is up."""
        frontier, users = self.frontier, self.problem.arrays.users
        # A toll at a port holds only for a demand that has a price at every user.
        while self._owners.shape[1] == users and frontier.stored < MOST_STORED and not search.stopped:
            if not frontier.exhausted(search.cutoff) and (node := frontier.pop(search.cutoff)) is not None:
                for bound, branch in self._divide(search, node.branch, node.bound):
                    frontier.push(
                        max(bound, node.bound), branch, size=len(branch.steps) + len(branch.multipliers)
                    )
            search.prove(
                min(search.cost, frontier.bound(search.cost, search.cutoff)), f"{SOURCE} with branching"
            )
            if frontier.exhausted(search.cutoff):
                return

    def needed(self, cutoff: float) -> Steps:
        """The steps that a tree within the cutoff may use."""
        needed = self._unsettled.copy()
        for branch in self.frontier.branches(cutoff):
            needed[branch.steps] = True
        return self._steps.only(needed)

    def _divide(self, search: Search, branch: Branch, bound: float) -> list[tuple[float, Branch]]:
        """Raise a branch's bound, and return smaller branches that hold all its trees within the cutoff."""
        problem, steps, users = self.problem, self._steps.only(branch.steps), self.problem.arrays.users
        if len(np.unique(steps.user)) < users:
            return []
        relaxation = Relaxation(problem, steps, self._owners, self._cuts)
        relaxation.bar(branch.barred, toll=self._tree_cost)
        ascent = Ascent(relaxation, branch.multipliers, STRIDE, branch.direction)
        ascent.climb(search.cost + AIM * self._tree_cost, search.cutoff, PACE, Deadline(), ITERATIONS)
        if ascent.volume.bound > search.cutoff:
            return []

        share = np.zeros(problem.arrays.length.shape)
        np.add.at(share, (steps.user, steps.node), ascent.shares)
        if len(relaxation.choices.node) == users:  # no choice of parents is left, so this is its only tree
            if (least := self._try(search, relaxation.choices.node)) <= search.cutoff:
                self.frontier.give_up(max(least, bound, ascent.volume.bound))
                self._unsettled[branch.steps] = True
            return []
        if share.max(axis=1).mean() > NEARLY_WHOLE:
            self._try(search, share.argmax(axis=1))

        bound, bounds = _bounds_by_step(relaxation, ascent.volume.best, search.cutoff)
        hopeful = bounds <= search.cutoff
        branch = branch._replace(multipliers=ascent.volume.best, direction=ascent.volume.direction)
        of_link, of_port = _link_candidate(relaxation, ascent.shares), _port_candidate(branch, ascent)
        parts = []
        if of_port.score > max(0.0, of_link.score):
            for side in (of_port.first_side, ~of_port.first_side):
                barred = branch.barred.copy()
                barred[~side, of_port.user] = True
                parts.append((bound, branch._replace(steps=branch.steps[hopeful], barred=barred)))
            return parts
        asked = steps.user == of_link.user
        for side in (hopeful & of_link.first_side, hopeful & ~of_link.first_side):
            if (side & asked).any():
                kept = branch.steps[side | (hopeful & ~asked)]
                parts.append((bounds[side & asked].min(), branch._replace(steps=kept)))
        return parts

    def _try(self, search: Search, parent: Ints) -> float:
        """Offer these parents if they make a promising tree. Returns a bound on their cost."""
        problem = self.problem
        if (parent[gates_of(parent)] < len(parent)).any() or (
            cost := self._rebuilder.cost_of(parent)
        ) == math.inf:
            return math.inf
        least = cost + problem.offset + self._rebuilder.rules.least_of_others
        if least <= search.cutoff:
            if not search.check(design := problem.instance.design(parent)).feasible:
                return math.inf
            search.offer(design)
        return least


def _bounds_by_step(relaxation: Relaxation, multipliers: Floats, cutoff: float) -> tuple[float, Floats]:
    """The bound, and for each step one on the trees that use it. Beyond the cutoff it may be understated."""
    bound = relaxation.excess_by_step(multipliers, 0.0)[0]
    return bound, bound + relaxation.excess_by_step(multipliers, max(0.0, cutoff - bound))[1]


def _port_candidate(branch: Branch, ascent: Ascent) -> Candidate:
    """Does this user's demand end at this port?"""
    instance, steps = ascent.relaxation.problem.instance, ascent.relaxation.steps
    share = ascent.arrivals / (ascent.arrivals.sum(axis=0) + TINY)
    cost = instance.demand * (ascent.shares @ np.abs(steps.cost)) / (float(instance.demand.sum()) or 1.0)
    undecided = ~branch.barred & ((~branch.barred).sum(axis=0) > 1)
    score = PORT_WEIGHT * np.minimum(share, 1 - share) * cost * undecided
    port, user = np.unravel_index(score.argmax(), score.shape)
    return Candidate(score[port, user], int(user), np.arange(len(instance.ports)) == port)


def _link_candidate(relaxation: Relaxation, shares: Floats) -> Candidate:
    """Is this node the user's parent? Or: is the load on the user's link at most this level?"""
    arrays, steps, users = relaxation.problem.arrays, relaxation.steps, relaxation.problem.arrays.users
    level = np.searchsorted(arrays.levels, steps.most / NAMING)
    candidates = []
    for answer, at_most in ((steps.node, False), (level, True)):
        answers = int(answer.max()) + 1
        share, paid, options = tables = np.array(
            [
                np.bincount(steps.user * answers + answer, weights, users * answers).reshape(users, answers)
                for weights in (shares, shares * np.abs(steps.cost), None)
            ]
        )
        mean_cost, all_options = paid.sum(axis=1, keepdims=True), options.sum(axis=1, keepdims=True)
        if at_most:
            share, paid, options = tables.cumsum(axis=2)
        cost = paid / (share + TINY)
        if at_most:
            cost = mean_cost + np.abs(cost - (mean_cost - paid) / (1 - share + TINY))
        score = np.maximum(0.0, np.minimum(share, 1 - share) * cost)
        score[(options == 0) | (options == all_options)] = -1.0
        user, choice = np.unravel_index(score.argmax(), score.shape)
        candidates.append(
            Candidate(score[user, choice], int(user), answer <= choice if at_most else answer == choice)
        )
    return max(candidates, key=lambda candidate: candidate.score)
