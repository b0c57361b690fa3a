"""Branching on the flow relaxation, lowest bound first, so that the bound on all designs keeps rising."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.bounds.ascent import Ascent
from netdesign_heuristics.backbone.search.local_search import LocalSearch
from netdesign_heuristics.core.frontier import Frontier
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import cutoff

SOURCE = "branching on the flow relaxation"
STEPS_A_LINK, MOST_STEPS, STRIDE = 2, 100, 0.015  # of the volume algorithm, which runs twice in a branch
MEMORY = 1.5  # divided by the steps, the weight of a new design in the average
SEPARATE_EVERY = 10  # branches
MOST_BYTES = 600_000_000


class Branch(NamedTuple):
    """The designs within `allowed[link, level]`, and the multipliers to start from."""

    allowed: Bools
    multipliers: NDArray[np.float32]
    rows: Ints


class Tree:
    """Branches on the levels of one link at a time."""

    def __init__(self, root: Ascent, local: LocalSearch) -> None:
        self.relaxation, self.local, self.arrays = root.relaxation, local, root.relaxation.arrays
        self.frontier: Frontier[Branch] = Frontier(MOST_BYTES)
        self._push(root.bound, np.isfinite(self.arrays.least_cost), root)
        self._explored = 0

    @property
    def bound(self) -> float:
        return self.frontier.bound(self.local.cost, self._cutoff)

    @property
    def growing(self) -> bool:
        """Whether more steps can raise the bound."""
        return not self.frontier.exhausted(self._cutoff)

    @property
    def _cutoff(self) -> float:
        return cutoff(self.local.cost, whole_costs=self.arrays.instance.whole_costs)

    def step(self) -> None:
        """Bound the lowest branch, drop the levels that are too dear in it, and divide it."""
        if (node := self.frontier.pop(self._cutoff)) is None:
            return
        allowed, multipliers, rows = node.branch
        hardware = self._hardware_surcharge(allowed)
        if hardware == np.inf or self._too_small(allowed):
            return
        most = min(self._cutoff - hardware, self.relaxation.hopeless)
        steps = min(MOST_STEPS, STEPS_A_LINK * len(allowed))
        ascent = Ascent(self.relaxation, allowed, multipliers.astype(float), rows, STRIDE)
        ascent.ascend(steps, MEMORY / steps, most)
        if self._explored % SEPARATE_EVERY == 0:
            self.relaxation.separate(ascent.shares)
        self._explored += 1
        ascent.relax_violated_rows()
        ascent.ascend(steps, MEMORY / steps, most)
        if ascent.bound > most:
            return
        allowed = ascent.bound + ascent.reduced <= most
        if allowed.sum() == len(allowed):
            self._decide(allowed.argmax(axis=1))
            return
        link, first_large = self._division(allowed, ascent.shares)
        for dropped in (slice(first_large, None), slice(first_large)):
            part = allowed.copy()
            part[link, dropped] = False
            bound = ascent.bound + hardware + ascent.reduced[link, part[link]].min()
            self._push(max(node.bound, bound), part, ascent)

    def _push(self, bound: float, allowed: Bools, ascent: Ascent) -> None:
        branch = Branch(allowed, ascent.volume.best.astype(np.float32), ascent.rows)
        self.frontier.push(bound, branch, size=allowed.nbytes + branch.multipliers.nbytes)

    def _too_small(self, allowed: Bools) -> bool:
        """Whether even the largest levels violate a known inequality."""
        largest = (allowed * np.arange(allowed.shape[1])).argmax(axis=1)
        gains = self.relaxation.gains[
            : self.relaxation.row_count, self.arrays.links * allowed.shape[1] + largest
        ]
        short = self.relaxation.cut_sets.short(self.arrays.capacity(largest), 1)
        return bool(short.size or (gains.sum(axis=1) < 1 - 1e-9).any())

    def _hardware_surcharge(self, allowed: Bools) -> float:
        """What the nodes whose links are all decided cost beyond the relaxation's estimate."""
        arrays = self.arrays
        undecided = arrays.options.ends[allowed.sum(axis=1) > 1]
        surcharge = arrays.surcharges(allowed.argmax(axis=1))
        surcharge[undecided] = 0.0
        return float(surcharge.sum()) if arrays.exact else 0.0

    def _decide(self, level: Ints) -> None:
        """A single design is left. Unless it is shown not to be routable, no bound may pass its cost."""
        arrays = self.arrays
        cost = arrays.cost(level)
        least = cost if arrays.exact else arrays.fixed_cost + arrays.least_cost[arrays.links, level].sum()
        if least <= self._cutoff and not (cost < np.inf and self.local.refutes(level)):
            self.frontier.give_up(least)

    def _division(self, allowed: Bools, shares: Floats) -> tuple[int, int]:
        """The link and level that part the average design most evenly, weighed by what they cost."""
        shares = np.where(allowed, shares + 1e-4, 0.0)
        shares /= shares.sum(axis=1, keepdims=True)
        spent = shares * np.where(allowed, self.arrays.least_cost, 0.0)
        below, spent_below = shares.cumsum(axis=1)[:, :-1], spent.cumsum(axis=1)[:, :-1]
        spread = np.abs(below * spent.sum(axis=1, keepdims=True) - spent_below)
        count = allowed.cumsum(axis=1)
        divides = (count[:, :-1] > 0) & (count[:, :-1] < count[:, -1:])
        link, level = np.unravel_index(np.where(divides, spread, -1.0).argmax(), spread.shape)
        return int(link), int(level) + 1
