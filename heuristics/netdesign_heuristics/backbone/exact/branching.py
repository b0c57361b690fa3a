"""Branching on the flow relaxation, lowest bound first, so that the bound on all designs keeps rising."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.bounds.ascent import Ascent, Root
from netdesign_heuristics.backbone.costs import largest
from netdesign_heuristics.backbone.search.local_search import LocalSearch
from netdesign_heuristics.core.frontier import Frontier
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

SOURCE = "branching on the flow relaxation"
STEPS_A_LINK, MOST_STEPS, STRIDE = 2, 70, 0.015  # of the volume algorithm, which runs twice in a branch
MEMORY = 0.7  # divided by the steps, the weight of a new design in the average
SEPARATE_EVERY = 10  # branches
MOST_BYTES = 600_000_000
LEAST_SHARE = 1e-4  # that every allowed level counts for, so that any link with a choice can be divided


class Branch(NamedTuple):
    """The designs within `allowed[link, level]`, and the multipliers to start from."""

    allowed: Bools
    multipliers: NDArray[np.float32]
    rows: Ints


class Tree:
    """Branches on the levels of one link at a time."""

    def __init__(self, root: Root, local: LocalSearch) -> None:
        self.root, self.local, self.relaxation = root, local, root.relaxation
        self.arrays, self.costs = local.arrays, local.costs
        self.frontier: Frontier[Branch] = Frontier(MOST_BYTES)
        self._push(root.bound, root.allowed, root)
        self._explored = 0

    @property
    def growing(self) -> bool:
        """Whether more steps can raise the bound."""
        return not self.frontier.exhausted(self.local.search.cutoff)

    def step(self) -> None:
        """Take up the lowest branch, and report the bound."""
        search = self.local.search
        if (node := self.frontier.pop(search.cutoff)) is not None:
            self._explore(node.bound, node.branch)
        if math.isfinite(bound := self.frontier.bound(search.cost, search.cutoff)):
            search.prove(bound, SOURCE)

    def _explore(self, known: float, branch: Branch) -> None:
        """Bound a branch, drop the levels that are too dear in it, and divide it."""
        allowed, hardware = branch.allowed, self._hardware_surcharge(branch.allowed)
        if hardware == np.inf or self._too_small(allowed):
            return
        cutoff = self.local.search.cutoff - hardware
        ascent = self._ascend(branch, min(cutoff, self.root.hopeless))
        if ascent.bound > cutoff:
            return
        if ascent.bound > self.root.hopeless:
            self.frontier.give_up(ascent.bound)
            return
        allowed = allowed & (ascent.bound + ascent.reduced <= cutoff)
        if allowed.sum() == len(allowed):
            self._decide(max(known, ascent.bound + hardware), allowed.argmax(axis=1))
            return
        link, first_large = self._division(allowed, ascent.shares)
        for dropped in (slice(first_large, None), slice(first_large)):
            part = allowed.copy()
            part[link, dropped] = False
            self._push(
                max(known, ascent.bound + hardware + ascent.reduced[link, part[link]].min()), part, ascent
            )

    def _ascend(self, branch: Branch, cutoff: float) -> Ascent:
        steps = min(MOST_STEPS, STEPS_A_LINK * len(branch.allowed))
        ascent = Ascent(
            self.relaxation, branch.allowed, branch.multipliers.astype(float), branch.rows, STRIDE
        )
        ascent.ascend(steps, MEMORY / steps, cutoff)
        if self._explored % SEPARATE_EVERY == 0:
            self.root.separate(ascent.shares)
        self._explored += 1
        ascent.relax_violated_rows()
        ascent.ascend(steps, MEMORY / steps, cutoff)
        return ascent

    def _push(self, bound: float, allowed: Bools, ascent: Ascent) -> None:
        branch = Branch(allowed, ascent.volume.best.astype(np.float32), ascent.rows)
        self.frontier.push(bound, branch, size=allowed.nbytes + branch.multipliers.nbytes)

    def _too_small(self, allowed: Bools) -> bool:
        """Whether even the largest levels violate a known inequality."""
        level = largest(allowed)
        short = self.root.cut_sets.short(self.arrays.capacity(level), 1)
        return bool(
            short.size or (self.relaxation.violations(self.arrays.shares_of(level)) > TOLERANCE).any()
        )

    def _hardware_surcharge(self, allowed: Bools) -> float:
        """What the nodes whose links are all decided cost beyond the relaxation's estimate."""
        surcharge = self.costs.surcharges(allowed.argmax(axis=1))
        surcharge[self.costs.ends[allowed.sum(axis=1) > 1]] = 0.0
        return float(surcharge.sum()) if self.costs.exact else 0.0

    def _decide(self, bound: float, level: Ints) -> None:
        """The links are settled. Unless they are ruled out, no later bound may pass what they can cost."""
        costs, search = self.costs, self.local.search
        cost, meets_rows = self.local.appraisal.value(level)
        if costs.exact and costs.terms.complete:
            if not meets_rows:
                return
            bound = cost
        if bound <= search.cutoff and not self.local.refutes(level) and bound <= search.cutoff:
            self.frontier.give_up(bound)

    def _division(self, allowed: Bools, shares: Floats) -> tuple[int, int]:
        """The link and level that part the average design most evenly, weighed by what they cost."""
        shares = np.where(allowed, shares + LEAST_SHARE, 0.0)
        shares /= shares.sum(axis=1, keepdims=True)
        spent = shares * np.where(allowed, self.costs.least_cost, 0.0)
        below, spent_below = shares.cumsum(axis=1)[:, :-1], spent.cumsum(axis=1)[:, :-1]
        spread = np.abs(below * spent.sum(axis=1, keepdims=True) - spent_below)
        count = allowed.cumsum(axis=1)
        divides = (count[:, :-1] > 0) & (count[:, :-1] < count[:, -1:])
        link, level = np.unravel_index(np.where(divides, spread, -1.0).argmax(), spread.shape)
        return int(link), int(level) + 1
