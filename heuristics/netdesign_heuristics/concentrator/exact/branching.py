"""Branching on the Lagrangian bound: first on sites and clusters of them, then on links.

Each branch re-tunes the multipliers, rounds its averaged solution to a design, and drops what
its bound rules out. So the tree finds designs, and at any moment every design that beats the
best one lies in a branch still waiting. A link in none of those can be left out of the model.
"""

import heapq
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.bounds.ascent import Ascent, Pace, ascend, start_ascent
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
from netdesign_heuristics.concentrator.search.incumbent import Designer
from netdesign_models.core.arrays import Bools, Floats

MOST_STORED = 12_000_000  # links and multipliers in waiting branches; beyond it, search depth first
ROUNDS, STEPS, PATIENCE = 3, 40, 3  # of the volume algorithm in one branch
DIVE = 0.15  # dive on while the bound is within this share of the gap from the lowest bound
SHRUNK = 0.4  # a branch left with this share of its links is bounded again before it is split
SWINGS = 10
OVERHEAD = 15_000  # a branch's bookkeeping takes about as long as handling this many bids


class Node(NamedTuple):
    """A branch that waits: its parent's, and the choice that narrows it."""

    bound: float
    ticket: int  # breaks ties, so that arrays are never compared
    parent: Branch
    multipliers: Floats
    choice: Choice | None

    @property
    def size(self) -> int:
        return len(self.parent.links.site) + 2 * len(self.multipliers)


class Tree:
    """Best bound first, with a dive from each branch taken up."""

    def __init__(self, designer: Designer, multipliers: Floats, bound: float) -> None:
        self.designer, self.network = designer, designer.network
        self.work = workspace(self.network)
        self.tickets = count()
        root = Node(bound, next(self.tickets), whole_space(self.network, designer.links), multipliers, None)
        self.waiting: list[Node] = []  # a heap
        self.diving: list[Node] = [root]  # a stack, served first
        self.stored, self.nodes = root.size, 0
        self.effort = 0  # in bids handled: a measure of time that is the same in every run

    @cached_property
    def pseudo_costs(self) -> PseudoCosts:
        return PseudoCosts(self.network, cluster_sites(self.network))

    @property
    def bound(self) -> float:
        """No design costs less than this."""
        cost, cutoff = self.designer.cost, self.designer.cutoff
        lowest = min((node.bound for node in self.waiting[:1] + self.diving), default=np.inf)
        if lowest <= cutoff:
            return lowest
        return cost if self.designer.whole_costs and cost - cutoff < 1 else cutoff

    @property
    def exhausted(self) -> bool:
        """Whether no design can beat the best one."""
        return all(node.bound > self.designer.cutoff for node in self.waiting[:1] + self.diving)

    @property
    def full(self) -> bool:
        """Whether even a depth-first search has run out of room."""
        return self.stored > 3 * MOST_STORED

    def surviving_links(self) -> Bools:
        """Terminal by site: the links that a design better than the best one might use."""
        live = (node for node in self.waiting + self.diving if node.bound <= self.designer.cutoff)
        return links_of(self.network, {id(node.parent): node.parent for node in live}.values())

    def step(self) -> None:
        """Take up one branch: bound it, look for a design in it, narrow it and split it."""
        designer = self.designer
        node = self.diving.pop() if self.diving else heapq.heappop(self.waiting)
        self.stored -= node.size
        if node.bound > designer.cutoff:
            return
        branch = node.parent if node.choice is None else node.choice.apply(self.network, node.parent)
        if branch is None:
            return
        self.nodes += 1
        if not len(branch.links.site):
            designer.consider(branch.pinned)
            return
        ascent, bound = self._ascend(branch, node)
        if bound > designer.cutoff:
            return
        self._look_for_design(branch, ascent)
        narrowed = narrow(self.network, branch, self.work, ascent.multipliers, designer.cutoff)
        if narrowed is None:
            return
        bound = max(bound, node.bound)
        choices = self._split(branch, narrowed, ascent)
        first, *others = (Node(bound, next(self.tickets), narrowed, ascent.multipliers, c) for c in choices)
        self.stored += first.size * len(choices)
        for other in others:
            self._queue(other, dive=False)
        lowest = self.waiting[0].bound if self.waiting else bound
        self._queue(first, dive=bound - lowest <= DIVE * (designer.cutoff - lowest))

    def _queue(self, node: Node, *, dive: bool) -> None:
        if dive or self.stored > MOST_STORED:
            self.diving.append(node)
        else:
            heapq.heappush(self.waiting, node)

    def _ascend(self, branch: Branch, node: Node) -> tuple[Ascent, float]:
        """Re-tune the multipliers, for as long as the bound is on course to pass the cutoff."""
        cost, cutoff = self.designer.cost, self.designer.cutoff
        target = node.bound + 0.1 * (1.1 * cutoff - node.bound)
        if cost < np.inf:
            target = 1.0001 * cost + min(0.3 * (cost - node.bound), 0.01 * cost)
        pace = Pace(target, cutoff, weight=0.1, steps=STEPS, patience=PATIENCE)
        ascent, bound, stride = start_ascent(self.network, branch, node.multipliers), -np.inf, 0.1
        self.effort += OVERHEAD + len(node.parent.links.site)
        for _ in range(ROUNDS):
            before = max(bound, node.bound)
            bound, stride = ascend(self.network, branch, self.work, ascent, pace, bound, stride)
            self.effort += STEPS * (int(self.work.relaxed.bids.sum()) + len(node.multipliers))
            if bound > cutoff or 0 <= 2 * (bound - before) < cutoff - bound:
                break
        if isinstance(node.choice, SiteChoice):
            self.pseudo_costs.learn(node.choice, min(bound, cutoff) - node.bound)
        return ascent, bound

    def _look_for_design(self, branch: Branch, ascent: Ascent) -> None:
        """Round, unless these sites have had their share of attempts."""
        designer = self.designer
        if not self.work.subgradient.any():  # the relaxed solution serves everyone once
            designer.consider(np.maximum(branch.pinned, relaxed_assignment(self.work.relaxed)))
        usable = designer.rounded_sites(branch, ascent)
        tried = designer.tried[usable.tobytes()]
        if not tried or (not designer.counting and self.nodes % (4 * tried) == 0):
            designer.round(branch, ascent, usable, self.work.relaxed.price, SWINGS)

    def _split(self, branch: Branch, narrowed: Branch, ascent: Ascent) -> Sequence[Choice | None]:
        """The choices that divide a narrowed branch, the likelier first; or None, to take it up whole."""
        if len(narrowed.links.site) <= SHRUNK * len(branch.links.site):
            return [None]
        if (ranked := self.pseudo_costs.ranked(narrowed, ascent)).size:
            return self.pseudo_costs.split(int(ranked[0]), ascent)
        return split_on_link(branch, narrowed, ascent) or [None]
