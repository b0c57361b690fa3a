"""Shrinks the model before it is built: drops the steps that only trees dearer than the best can use.

The Lagrangian bound rules out most steps at once, and cuts raise it. Branching then splits the remaining
trees into cases, each with a higher bound and fewer steps. What no open case needs is dropped, and if no
case stays open, the best tree is optimal.
"""

import heapq
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.access.bounds.ascent import SOURCE, Ascent, Heading, cutoff_for, raise_bound
from netdesign_heuristics.access.bounds.relax_and_cut import tighten
from netdesign_heuristics.access.bounds.relaxation import Relaxation
from netdesign_heuristics.core.search import Search
from netdesign_models.access.cost_steps import Steps, steps_in_use
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats, Ints

#: A case's prices start from its parent's, so a few short steps do, aimed just above the best cost.
STEPS_PER_CASE, STRIDE, AIM = 60, 0.01, 1.005
MOST_OPEN_CASES = 5000
#: Sending a demand to one port settles more than choosing a link does, so such questions count for more.
PORT_WEIGHT = 5.0


@dataclass(order=True)
class Case:
    """The trees that use only some steps, with a bound on them and the prices to go on from."""

    bound: float
    steps: Ints = field(compare=False)
    barred: Bools = field(compare=False)  # port by user: the user's demand does not end there
    prices: Floats = field(compare=False)
    rates: Floats = field(compare=False)
    heading: Heading = field(compare=False)


class Question(NamedTuple):
    """A way to split a case: which of one user's options, steps or ports, go to the first side."""

    stake: float  # how evenly the relaxation wavers between the sides, times the cost involved
    user: int
    first_side: Bools


def reduce(instance: AccessInstance, search: Search) -> AccessInstance:
    """The instance with the steps of the best tree and of all that may be cheaper."""
    raise_bound(instance, search, search.deadline.share(0.5))
    if "ascent" not in search.memo or search.design is None or search.ledger.gap <= search.gap:
        return instance
    root = search.memo["ascent"]
    cutoff = cutoff_for(instance, search.cost)
    steps = np.flatnonzero(root.relaxation.bounds_by_step(root.prices, root.rates, cutoff) <= cutoff)

    # Where a link's cost is flat, the linear relaxation with its cuts is far ahead of this bound.
    if len(instance.network.levels) > 1 and root.bound <= cutoff:
        ascent = Ascent(root.relaxation.only(steps), root.prices, root.rates, STRIDE, root.heading)
        steps = steps[
            _branch(instance, search, tighten(instance, search, ascent, search.deadline.share(0.6)))
        ]

    kept = np.zeros(len(instance.steps.cost), np.bool_)
    kept[steps] = kept[steps_in_use(instance.steps, *instance.links_of(search.design))] = True
    return instance.with_steps(kept)


def _branch(instance: AccessInstance, search: Search, root: Ascent) -> Bools:
    """Split the case of least bound until none is left or time is up; mark the steps that open cases need."""
    cutoff = cutoff_for(instance, search.cost)
    steps = np.flatnonzero(root.relaxation.bounds_by_step(root.prices, root.rates, cutoff) <= cutoff)
    cases = [
        Case(
            root.bound, steps, np.zeros(root.arrivals.shape, np.bool_), root.prices, root.rates, root.heading
        )
    ]
    while 0 < len(cases) < MOST_OPEN_CASES and not search.stopped:
        for case in _split(instance, search, root.relaxation, heapq.heappop(cases)):
            heapq.heappush(cases, case)
        search.prove(min(search.cost, cases[0].bound if cases else np.inf), f"{SOURCE} with branching")
    needed = np.zeros(len(root.shares), np.bool_)
    for case in cases:
        needed[case.steps] = True
    return needed


def _split(instance: AccessInstance, search: Search, root: Relaxation, case: Case) -> list[Case]:
    """Raise a case's bound, and return the smaller cases that hold all its trees below the cutoff."""
    users = len(instance.users)
    if len(np.unique(root.steps.user[case.steps])) < users:
        return []
    relaxation = root.only(case.steps, tolls=np.where(case.barred, 2 * search.cost, 0.0))
    steps, cutoff = relaxation.steps, cutoff_for(instance, search.cost)
    ascent = Ascent(relaxation, case.prices, case.rates, STRIDE, case.heading)
    ascent.climb(AIM * search.cost, cutoff, search.deadline, STEPS_PER_CASE)
    if ascent.bound > cutoff:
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

    bounds = ascent.relaxation.bounds_by_step(ascent.prices, ascent.rates, cutoff)
    hopeful = bounds <= cutoff
    case = Case(
        max(case.bound, ascent.bound), case.steps, case.barred, ascent.prices, ascent.rates, ascent.heading
    )
    of_link, of_port = _ask_link(instance, steps, ascent.shares), _ask_port(instance, case, steps, ascent)
    cases = []
    if of_port.stake > max(0.0, of_link.stake):
        for side in (of_port.first_side, ~of_port.first_side):
            barred = case.barred.copy()
            barred[~side, of_port.user] = True
            cases.append(replace(case, steps=case.steps[hopeful], barred=barred))
        return cases
    asked = steps.user == of_link.user
    for side in (hopeful & of_link.first_side, hopeful & ~of_link.first_side):
        if (side & asked).any():
            bound = max(case.bound, bounds[side & asked].min())
            cases.append(replace(case, bound=bound, steps=case.steps[side | (hopeful & ~asked)]))
    return cases


def _ask_port(instance: AccessInstance, case: Case, steps: Steps, ascent: Ascent) -> Question:
    """Does this user's demand end at this port?"""
    share = ascent.arrivals / (ascent.arrivals.sum(axis=0) + 1e-9)
    cost = instance.demand * (ascent.shares @ steps.cost) / (float(instance.demand.sum()) or 1.0)
    undecided = ~case.barred & ((~case.barred).sum(axis=0) > 1)
    stake = PORT_WEIGHT * np.minimum(share, 1 - share) * cost * undecided
    port, user = np.unravel_index(stake.argmax(), stake.shape)
    return Question(stake[port, user], int(user), np.arange(len(instance.ports)) == port)


def _ask_link(instance: AccessInstance, steps: Steps, shares: Floats) -> Question:
    """Is this node the user's parent? Or: is the load on the user's link at most this level?"""
    users = len(instance.users)
    level = np.searchsorted(instance.network.levels, steps.most * (1 - 1e-12))
    questions = []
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
        stake = np.maximum(0.0, np.minimum(share, 1 - share) * cost)
        stake[(options == 0) | (options == all_options)] = -1.0
        user, choice = np.unravel_index(stake.argmax(), stake.shape)
        questions.append(
            Question(stake[user, choice], int(user), answer <= choice if at_most else answer == choice)
        )
    return max(questions, key=lambda question: question.stake)
