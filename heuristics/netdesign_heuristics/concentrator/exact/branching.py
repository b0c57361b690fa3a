"""Branching on the Lagrangian bound: first on sites and clusters of them, then on links.

Each branch re-tunes the multipliers, rounds its averaged solution to a design, and drops what
its bound rules out. So the tree finds designs, and at any moment every design that beats the
best one lies in a branch still waiting. A link in none of those can be left out of the model.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.bounds.ascent import RETUNING, Ascent, ascend, start_ascent
from netdesign_heuristics.concentrator.bounds.relaxation import (
    Branch,
    links_of,
    relaxed_assignment,
    whole_space,
    workspace,
)
from netdesign_heuristics.concentrator.exact.choices import Choice, PseudoCosts, SiteChoice, split_on_link
from netdesign_heuristics.concentrator.exact.clusters import cluster_sites
from netdesign_heuristics.concentrator.exact.fixing import narrow
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from netdesign_heuristics.core.frontier import Frontier
from netdesign_models.core.arrays import Bools, Floats

MOST_STORED = 12_000_000  # links and multipliers in waiting branches; beyond it, search depth first
ROUNDS = 3  # of the volume algorithm in one branch
DIVE = 0.15  # dive on while the bound is within this share of the gap from the lowest bound
SHRUNK = 0.4  # a branch left with this share of its links is bounded again before it is split
OVERHEAD = 15_000  # a branch's bookkeeping takes about as long as handling this many bids


class Pending(NamedTuple):
    """A branch that waits: its parent's, and the choice that narrows it."""

    parent: Branch
    multipliers: Floats
    choice: Choice | None


class Tree:
    """Best bound first, with a dive from each branch taken up."""

    def __init__(self, incumbent: Incumbent, multipliers: Floats, bound: float) -> None:
        self.incumbent, self.arrays = incumbent, incumbent.arrays
        self.work = workspace(self.arrays)
        self.frontier: Frontier[Pending] = Frontier(MOST_STORED)
        self.frontier.push(bound, Pending(whole_space(self.arrays, incumbent.links), multipliers, None))
        self.nodes = 0
        self.effort = 0  # in bids handled: a measure of time that is the same in every run

    @cached_property
    def pseudo_costs(self) -> PseudoCosts:
        return PseudoCosts(self.arrays, cluster_sites(self.arrays))

    @property
    def bound(self) -> float:
        return self.frontier.bound(self.incumbent.cost, self.incumbent.cutoff)

    @property
    def exhausted(self) -> bool:
        return self.frontier.exhausted(self.incumbent.cutoff)

    @property
    def full(self) -> bool:
        """Whether even a depth-first search has run out of room."""
        return self.frontier.stored > 3 * MOST_STORED

    def surviving_links(self) -> Bools:
        """Terminal by site: the links that a design better than the best one might use."""
        live = self.frontier.branches(self.incumbent.cutoff)
        return links_of(self.arrays, {id(parent): parent for parent, _, _ in live}.values())

    def step(self) -> None:
        """Take up one branch: bound it, look for a design in it, narrow it and split it."""
        incumbent = self.incumbent
        if (node := self.frontier.pop(incumbent.cutoff)) is None:
            return
        parent, _, choice = node.branch
        if (branch := parent if choice is None else choice.apply(self.arrays, parent)) is None:
            return
        self.nodes += 1
        if not len(branch.links.site):
            incumbent.consider(branch.pinned)
            return
        ascent = self._ascend(branch, node.branch, node.bound)
        bound, multipliers = max(ascent.volume.bound, node.bound), ascent.volume.best
        if bound > incumbent.cutoff:
            return
        self._look_for_design(branch, ascent)
        if (narrowed := narrow(self.arrays, branch, self.work, multipliers, incumbent.cutoff)) is None:
            return
        likeliest, *others = self._split(branch, narrowed, ascent)
        size = len(narrowed.links.site) + 2 * len(multipliers)
        for other in others:
            self.frontier.push(bound, Pending(narrowed, multipliers, other), size=size)
        lowest = min(bound, self.frontier.lowest)
        dive = bound - lowest <= DIVE * (incumbent.cutoff - lowest)
        self.frontier.push(bound, Pending(narrowed, multipliers, likeliest), size=size, dive=dive)

    def _ascend(self, branch: Branch, pending: Pending, inherited: float) -> Ascent:
        """Re-tune the multipliers, for as long as the bound is on course to pass the cutoff."""
        cost, cutoff = self.incumbent.cost, self.incumbent.cutoff
        target = inherited + 0.1 * (1.1 * cutoff - inherited)
        if cost < np.inf:
            target = 1.0001 * cost + min(0.3 * (cost - inherited), 0.01 * cost)
        ascent, bound = start_ascent(self.arrays, branch, pending.multipliers), inherited
        steps = self.incumbent.parameters.branch_steps
        self.effort += OVERHEAD + len(pending.parent.links.site)
        for _ in range(ROUNDS):
            before = max(bound, inherited)
            bound = ascend(self.arrays, branch, self.work, ascent, RETUNING, target, cutoff, steps)
            self.effort += steps * (int(self.work.relaxed.bids.sum()) + len(pending.multipliers))
            if bound > cutoff or 0 <= 2 * (bound - before) < cutoff - bound:
                break
        if isinstance(pending.choice, SiteChoice):
            self.pseudo_costs.learn(pending.choice, min(bound, cutoff) - inherited)
        return ascent

    def _look_for_design(self, branch: Branch, ascent: Ascent) -> None:
        """Round, unless these sites have had their share of attempts."""
        incumbent = self.incumbent
        if not self.work.subgradient.any():  # the relaxed solution serves everyone once
            incumbent.consider(np.maximum(branch.pinned, relaxed_assignment(self.work.relaxed)))
        usable = incumbent.rounded_sites(branch, ascent)
        tried = incumbent.tried[usable.tobytes()]
        if not tried or (not incumbent.counting and self.nodes % (4 * tried) == 0):
            incumbent.round(branch, ascent, usable, self.work.relaxed.price)

    def _split(self, branch: Branch, narrowed: Branch, ascent: Ascent) -> Sequence[Choice | None]:
        """The choices that divide a narrowed branch, the likelier first; or None, to take it up whole."""
        if len(narrowed.links.site) <= SHRUNK * len(branch.links.site):
            return [None]
        if (ranked := self.pseudo_costs.ranked(narrowed, ascent)).size:
            return self.pseudo_costs.split(int(ranked[0]), ascent)
        return split_on_link(branch, narrowed, ascent) or [None]
