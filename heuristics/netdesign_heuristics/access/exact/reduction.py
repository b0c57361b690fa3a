"""Shrinks the model before it is built: drops the steps that only trees dearer than the best can use.

The Lagrangian bound rules out most steps at once, and cuts raise it. Branching then splits the remaining
trees into cases, each with a higher bound and fewer steps. What no open case needs is dropped, and if no
case stays open, the best tree is optimal.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.bounds.ascent import SOURCE, Ascent, cutoff_for, raise_bound
from netdesign_heuristics.access.bounds.relax_and_cut import relax_and_cut
from netdesign_heuristics.access.bounds.relaxation import Relaxation
from netdesign_heuristics.core.frontier import Frontier
from netdesign_heuristics.core.search import Search
from netdesign_models.access.cost_steps import Steps, steps_in_use
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats, Ints

#: A case's prices start from its parent's, so a few short steps do, aimed just above the best cost.
STEPS_PER_CASE, STRIDE, AIM = 60, 0.01, 1.005
MOST_OPEN_CASES = 5000
#: Sending a demand to one port settles more than choosing a link does, so such candidates count for more.
PORT_WEIGHT = 5.0


class Case(NamedTuple):
    """The trees that use only some steps, and the multipliers to go on from."""

    steps: Ints
    barred: Bools  # port by user: the user's demand does not end there
    multipliers: Floats
    direction: Floats


class Candidate(NamedTuple):
    """A way to split a case: which of one user's options, steps or ports, go to the first side."""

    score: float  # how evenly the relaxation wavers between the sides, times the cost involved
    user: int
    first_side: Bools


def reduce(instance: AccessInstance, search: Search) -> AccessInstance:
    """The instance with the steps of the best tree and of all that may be cheaper."""
    raise_bound(instance, search, search.deadline.share(0.5))
    root = search.state.get(Ascent)
    if root is None or search.design is None or search.ledger.gap <= search.gap:
        return instance
    cutoff = cutoff_for(instance, search.cost)
    steps = np.flatnonzero(root.relaxation.bounds_by_step(root.volume.best, cutoff) <= cutoff)

    # Where a link's cost is flat, the linear relaxation with its cuts is far ahead of this bound.
    if len(instance.arrays.levels) > 1 and root.volume.bound <= cutoff:
        ascent = Ascent(root.relaxation.only(steps), root.volume.best, STRIDE, root.volume.direction)
        steps = steps[
            _branch(instance, search, relax_and_cut(instance, search, ascent, search.deadline.share(0.6)))
        ]

    kept = np.zeros(len(instance.steps.cost), np.bool_)
    kept[steps] = kept[steps_in_use(instance.steps, *instance.links_of(search.design))] = True
    return instance.with_steps(instance.steps.only(kept))


def _branch(instance: AccessInstance, search: Search, root: Ascent) -> Bools:
    """Split the case of least bound until none is left or time is up; mark the steps that open cases need."""
    cutoff = cutoff_for(instance, search.cost)
    steps = np.flatnonzero(root.relaxation.bounds_by_step(root.volume.best, cutoff) <= cutoff)
    frontier = Frontier[Case]()
    barred = np.zeros(root.arrivals.shape, np.bool_)
    frontier.push(root.volume.bound, Case(steps, barred, root.volume.best, root.volume.direction))
    while len(frontier) < MOST_OPEN_CASES and not search.stopped and (node := frontier.pop(cutoff)):
        for bound, case in _split(instance, search, root.relaxation, node.branch):
            frontier.push(max(bound, node.bound), case)
        cutoff = cutoff_for(instance, search.cost)
        search.prove(frontier.bound(search.cost, cutoff), f"{SOURCE} with branching")
    needed = np.zeros(len(root.shares), np.bool_)
    for case in frontier.branches(cutoff):
        needed[case.steps] = True
    return needed


def _split(
    instance: AccessInstance, search: Search, root: Relaxation, case: Case
) -> list[tuple[float, Case]]:
    """Raise a case's bound, and return the smaller cases that hold all its trees below the cutoff."""
    users = len(instance.users)
    if len(np.unique(root.steps.user[case.steps])) < users:
        return []
    relaxation = root.only(case.steps, tolls=np.where(case.barred, 2 * search.cost, 0.0))
    steps, cutoff = relaxation.steps, cutoff_for(instance, search.cost)
    ascent = Ascent(relaxation, case.multipliers, STRIDE, case.direction)
    ascent.climb(AIM * search.cost, cutoff, search.deadline, STEPS_PER_CASE)
    if ascent.volume.bound > cutoff:
        return []

    # The tree that the relaxation leans to. If the case leaves no choice of parents, it is its only tree.
    share = np.zeros(instance.length.shape)
    np.add.at(share, (steps.user, steps.node), ascent.shares)
    design = instance.design(share.argmax(axis=1))
    settled = len(np.unique(steps.user * len(instance.nodes) + steps.node)) == users
    if (settled or share.max(axis=1).mean() > 0.9) and search.check(design).feasible:
        search.offer(design)
    if settled:
        return []

    bounds = ascent.relaxation.bounds_by_step(ascent.volume.best, cutoff)
    hopeful = bounds <= cutoff
    case = case._replace(multipliers=ascent.volume.best, direction=ascent.volume.direction)
    of_link, of_port = (
        _link_candidate(instance, steps, ascent.shares),
        _port_candidate(instance, case, steps, ascent),
    )
    cases = []
    if of_port.score > max(0.0, of_link.score):
        for side in (of_port.first_side, ~of_port.first_side):
            barred = case.barred.copy()
            barred[~side, of_port.user] = True
            cases.append((ascent.volume.bound, case._replace(steps=case.steps[hopeful], barred=barred)))
        return cases
    asked = steps.user == of_link.user
    for side in (hopeful & of_link.first_side, hopeful & ~of_link.first_side):
        if (side & asked).any():
            kept = case.steps[side | (hopeful & ~asked)]
            cases.append((bounds[side & asked].min(), case._replace(steps=kept)))
    return cases


def _port_candidate(instance: AccessInstance, case: Case, steps: Steps, ascent: Ascent) -> Candidate:
    """Does this user's demand end at this port?"""
    share = ascent.arrivals / (ascent.arrivals.sum(axis=0) + 1e-9)
    cost = instance.demand * (ascent.shares @ steps.cost) / (float(instance.demand.sum()) or 1.0)
    undecided = ~case.barred & ((~case.barred).sum(axis=0) > 1)
    score = PORT_WEIGHT * np.minimum(share, 1 - share) * cost * undecided
    port, user = np.unravel_index(score.argmax(), score.shape)
    return Candidate(score[port, user], int(user), np.arange(len(instance.ports)) == port)


def _link_candidate(instance: AccessInstance, steps: Steps, shares: Floats) -> Candidate:
    """Is this node the user's parent? Or: is the load on the user's link at most this level?"""
    users = len(instance.users)
    level = np.searchsorted(instance.arrays.levels, steps.most * (1 - 1e-12))
    candidates = []
    for answer, at_most in ((steps.node, False), (level, True)):
        answers = int(answer.max()) + 1
        share, paid, options = tables = np.array(
            [
                np.bincount(steps.user * answers + answer, weights, users * answers).reshape(users, answers)
                for weights in (shares, shares * steps.cost, None)
            ]
        )
        mean_cost, all_options = paid.sum(axis=1, keepdims=True), options.sum(axis=1, keepdims=True)
        if at_most:
            share, paid, options = tables.cumsum(axis=2)
        cost = paid / (share + 1e-9)
        if at_most:
            cost = mean_cost + np.abs(cost - (mean_cost - paid) / (1 - share + 1e-9))
        score = np.maximum(0.0, np.minimum(share, 1 - share) * cost)
        score[(options == 0) | (options == all_options)] = -1.0
        user, choice = np.unravel_index(score.argmax(), score.shape)
        candidates.append(
            Candidate(score[user, choice], int(user), answer <= choice if at_most else answer == choice)
        )
    return max(candidates, key=lambda candidate: candidate.score)
