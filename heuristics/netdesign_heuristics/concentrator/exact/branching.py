"""Branching on the Lagrangian bound: first on sites and clusters of them, then on links.

Each branch re-tunes the multipliers, rounds its averaged solution to a design, and drops what
its bound rules out. So the tree finds designs, and at any moment every design that beats the
best one lies in a branch still waiting. A link in none of those can be left out of the model.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, Plan
from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.bounds.relaxation import relaxed_plan, workspace
from netdesign_heuristics.concentrator.branches import OPEN, Branch, Subproblem, links_of
from netdesign_heuristics.concentrator.exact.choices import (
    Choice,
    LevelChoice,
    PseudoCosts,
    SiteChoice,
    split_on_idle_site,
    split_on_level,
    split_on_link,
    split_on_step,
)
from netdesign_heuristics.concentrator.exact.clusters import cluster_sites
from netdesign_heuristics.concentrator.exact.fixing import narrow
from netdesign_heuristics.concentrator.search.costing import plan_of
from netdesign_heuristics.concentrator.search.incumbent import Incumbent, key_of
from netdesign_heuristics.concentrator.search.rounding import choose_sites, preferences
from netdesign_heuristics.core.frontier import Frontier
from netdesign_models.core.arrays import Bools, Floats

MOST_STORED = 12_000_000  # links and multipliers in waiting branches; beyond it, search depth first
FULL = 3 * MOST_STORED  # where even a depth-first search stops
ROUNDS, LEVEL_ROUNDS = 3, 8  # of the volume algorithm in a branch; narrowing a user's variable changes more
LEAST_AIM, GAP_AIM, MOST_AIM = (
    1e-4,
    0.3,
    0.01,
)  # above the best cost: shares of it, of the gap, and of it again
BLIND_AIM = 0.1  # above the bound while there is no design, as a share of the cost's size
DIVE = 0.15  # dive on while the bound is within this share of the gap from the lowest bound
SHRUNK = 0.4  # a branch left with this share of its links is bounded again before it is split
RETRY = 4  # a set of sites that was assigned k times is assigned again in one of so many times k branches
LEAST_GAP, MOST_GAP = 1e-4, 4e-3  # shares of the cost; a user's variable is narrowed as if for such a gap
OVERHEAD = 15_000  # a branch's bookkeeping takes about as long as handling this many bids


class Pending(NamedTuple):
    """A branch that waits: its parent's, and the choice that narrows it."""

    parent: Subproblem
    multipliers: Floats
    choice: Choice | None


class Tree:
    """Best bound first, with a dive from each branch taken up.

    With a `core` below 1 it proves nothing, and finds designs sooner: it drops each site or link that would
    alone lift a branch's bound by more than that share of its gap. A good design seldom has one.
    """

    def __init__(self, incumbent: Incumbent, multipliers: Floats, bound: float, *, core: float = 1.0) -> None:
        self.incumbent, self.work, self.core = incumbent, workspace(incumbent.problem), core
        self.frontier: Frontier[Pending] = Frontier(MOST_STORED)
        self.frontier.push(bound, Pending(incumbent.problem, multipliers, None))
        self.given_up: list[tuple[float, Branch]] = []
        self.first_settled: Ascent | None = None  # the first branch in which no user's variable was too wide
        self.nodes = 0
        self.effort = 0  # in bids handled: a measure of time that is the same in every run

    @cached_property
    def pseudo_costs(self) -> PseudoCosts:
        arrays = self.incumbent.problem.arrays
        return PseudoCosts(arrays, cluster_sites(arrays))

    @property
    def bound(self) -> float:
        """No design costs less than this."""
        return self.frontier.bound(self.incumbent.to_beat, self.incumbent.cutoff)

    @property
    def exhausted(self) -> bool:
        """Whether no step can raise the bound."""
        return self.frontier.exhausted(self.incumbent.cutoff)

    @property
    def closed(self) -> bool:
        """Whether no design can beat the best one."""
        return self.bound > self.incumbent.cutoff or self.bound == np.inf

    @property
    def full(self) -> bool:
        return self.frontier.stored > FULL

    def surviving_links(self) -> Bools:
        """Terminal by site: the links that a design better than the best one might use."""
        cutoff = self.incumbent.cutoff
        live = [pending.parent.branch for pending in self.frontier.branches(cutoff)]
        live += [branch for bound, branch in self.given_up if bound <= cutoff]
        return links_of(self.incumbent.problem.arrays, {id(branch): branch for branch in live}.values())

    def step(self) -> None:
        """Take up one branch: bound it, look for a design in it, narrow it and split it."""
        incumbent = self.incumbent
        if (node := self.frontier.pop(incumbent.cutoff)) is None:
            return
        parent, _, choice = node.branch
        if (problem := parent if choice is None else choice.apply(parent)) is None:
            return
        self.nodes += 1
        if not len(problem.branch.links.site) and not len(problem.rows):
            incumbent.consider(plan_of(problem, problem.branch.pinned))
            return
        ascent = self._ascend(problem, node.branch, node.bound)
        if (bound := max(ascent.bound, node.bound)) > incumbent.cutoff or bound == np.inf:
            return
        lowest = min(bound, self.frontier.lowest)
        if not (levels := self._split_on_level(ascent, bound, lowest)):
            self.first_settled = self.first_settled or ascent
            self._look_for_design(ascent)
        limit = incumbent.cutoff
        if self.core < 1:
            limit = min(limit, ascent.bound + self.core * (limit - lowest))
        if (narrowed := narrow(problem, self.work, ascent.multipliers, limit)) is None:
            return
        if not (choices := levels or self._split(narrowed, ascent)):
            self._settle_leaf(narrowed, ascent, bound)
            return
        likeliest, *others = choices
        size = len(narrowed.branch.links.site) + 2 * len(ascent.multipliers)
        if narrowed.rows is not parent.rows:
            size += len(narrowed.rows.entries.row) + narrowed.arrays.cost.size
        for other in others:
            self.frontier.push(bound, Pending(narrowed, ascent.multipliers, other), size=size)
        dive = bound - lowest <= DIVE * (incumbent.cutoff - lowest) and not levels
        self.frontier.push(bound, Pending(narrowed, ascent.multipliers, likeliest), size=size, dive=dive)

    def _ascend(self, problem: Subproblem, pending: Pending, inherited: float) -> Ascent:
        """Re-tune the multipliers, for as long as the bound is on course to pass the cutoff."""
        incumbent, thorough = self.incumbent, isinstance(pending.choice, LevelChoice)
        cost, cutoff, size = incumbent.to_beat, incumbent.cutoff, incumbent.magnitude
        target = cost + LEAST_AIM * size + min(GAP_AIM * (cost - inherited), MOST_AIM * size)
        if cost == np.inf:
            target = inherited + BLIND_AIM * max(
                size, cutoff - inherited if cutoff < np.inf else abs(inherited)
            )
        ascent, bound = Ascent(problem, self.work, pending.multipliers, incumbent.scale), inherited
        steps = incumbent.parameters.branch_steps
        self.effort += OVERHEAD + len(pending.parent.branch.links.site)
        for _ in range(LEVEL_ROUNDS if thorough else ROUNDS):
            before, bound = max(bound, inherited), ascent.climb(steps, target, cutoff)
            self.effort += steps * (int(self.work.relaxed.bids.sum()) + len(pending.multipliers))
            if bound > cutoff or (not thorough and 0 <= 2 * (bound - before) < cutoff - bound):
                break
        if isinstance(pending.choice, SiteChoice) and np.isfinite(gain := min(bound, cutoff) - inherited):
            self.pseudo_costs.learn(pending.choice, gain)
        return ascent

    def _look_for_design(self, ascent: Ascent) -> None:
        """Round, unless these sites have had their share of attempts."""
        incumbent, problem = self.incumbent, ascent.problem
        if not self.work.subgradient[: len(problem.arrays.demand)].any():  # everyone is served once
            incumbent.consider(relaxed_plan(problem, self.work.relaxed))
        if (step_of := choose_sites(problem, preferences(ascent))) is not None:
            tried = incumbent.tried[key_of(problem, step_of)]
            if not tried or (not incumbent.counting and self.nodes % (RETRY * tried) == 0):
                incumbent.round_to(ascent, step_of)

    def _split_on_level(self, ascent: Ascent, bound: float, lowest: float) -> Sequence[Choice]:
        cutoff, size = self.incumbent.cutoff, self.incumbent.magnitude
        widest = min(max(cutoff - lowest, LEAST_GAP * size), MOST_GAP * size)
        return split_on_level(ascent, min(cutoff - bound, size), widest)

    def _split(self, narrowed: Subproblem, ascent: Ascent) -> Sequence[Choice | None]:
        """The choices that divide a narrowed branch, the likelier first; or None, to take it up whole."""
        if len(narrowed.branch.links.site) < SHRUNK * len(ascent.problem.branch.links.site):
            return [None]
        return (
            self.pseudo_costs.split(narrowed.branch, ascent)
            or split_on_step(narrowed, ascent)
            or split_on_link(narrowed, ascent)
            or split_on_idle_site(narrowed, ascent)
        )

    def _settle_leaf(self, leaf: Subproblem, ascent: Ascent, bound: float) -> None:
        """All is decided but the user's variables. Unless each can be set by itself, that is for HiGHS."""
        step_of = np.where(leaf.branch.state == OPEN, leaf.arrays.step_cost.argmin(axis=1), SHUT)
        self.incumbent.consider(Plan(leaf.branch.pinned, step_of, ascent.levels()))
        if not leaf.rows.separable and bound <= self.incumbent.cutoff:
            self.frontier.give_up(bound)
            self.given_up.append((bound, leaf.branch))
