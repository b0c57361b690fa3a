"""Branching on the flow relaxation, lowest bound first, so that the bound on all designs keeps rising."""

import heapq
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.bounds.relaxation import Ascent, FlowRelaxation
from netdesign_heuristics.backbone.search.local_search import Designer
from netdesign_models.core.arrays import Bools, Floats, Ints

SOURCE = "branching on the flow relaxation"
STEPS_A_LINK, MOST_STEPS, STRIDE = 2, 100, 0.015  # of the volume algorithm, which runs twice in a branch
SEPARATE_EVERY = 10  # branches
MOST_BYTES = 600_000_000


@dataclass(order=True)
class Branch:
    """The designs within `allowed[link, level]`, and the multipliers to start from."""

    bound: float
    allowed: Bools = field(compare=False)
    potentials: NDArray[np.float32] = field(compare=False)
    rows: Ints = field(compare=False)
    prices: Floats = field(compare=False)


class Tree:
    """Every design that is cheaper than the designer's lies in an open branch, or costs `_floor` or more."""

    def __init__(self, relaxation: FlowRelaxation, designer: Designer) -> None:
        self.relaxation, self.designer, self.network = relaxation, designer, relaxation.network
        root, allowed = relaxation.root, np.isfinite(self.network.least_cost)
        self._open = [Branch(root.bound, allowed, root.potentials.astype(np.float32), root.rows, root.prices)]
        self._most_open = MOST_BYTES // (root.potentials.nbytes // 4 + allowed.nbytes + 1000)
        self._floor = np.inf
        self._explored = 0

    @property
    def bound(self) -> float:
        return min(self._open[0].bound if self._open else np.inf, self._floor, self.designer.cost)

    @property
    def growing(self) -> bool:
        """Whether more steps can raise the bound."""
        return 0 < len(self._open) < self._most_open and self._open[0].bound < min(self._floor, self._cutoff)

    @property
    def _cutoff(self) -> float:
        return self.designer.cost * (1 - 1e-9)

    def step(self) -> None:
        """Bound the lowest branch, drop the levels that are too dear in it, and divide it."""
        branch = heapq.heappop(self._open)
        allowed, hardware = branch.allowed, self._hardware_surcharge(branch.allowed)
        if hardware == np.inf or self._too_small(allowed):
            return
        cutoff = min(self._cutoff - hardware, self.relaxation.hopeless)
        steps = min(MOST_STEPS, STEPS_A_LINK * len(allowed))
        ascent = Ascent(
            self.relaxation, allowed, branch.potentials.astype(float), branch.rows, branch.prices, STRIDE
        )
        ascent.ascend(steps, 1.5 / steps, cutoff)
        if self._explored % SEPARATE_EVERY == 0:
            self.relaxation.separate(ascent.shares)
        self._explored += 1
        ascent.relax_violated_rows()
        ascent.ascend(steps, 1.5 / steps, cutoff)
        if ascent.bound >= cutoff:
            return
        allowed = ascent.bound + ascent.reduced < cutoff
        if allowed.sum() == len(allowed):
            self._decide(allowed.argmax(axis=1))
            return
        link, first_large = self._division(allowed, ascent.shares)
        potentials = ascent.potentials.astype(np.float32)
        for dropped in (slice(first_large, None), slice(first_large)):
            part = allowed.copy()
            part[link, dropped] = False
            bound = max(branch.bound, ascent.bound + hardware + ascent.reduced[link, part[link]].min())
            heapq.heappush(self._open, Branch(bound, part, potentials, ascent.rows, ascent.prices))

    def _too_small(self, allowed: Bools) -> bool:
        """Whether even the largest levels violate a known inequality."""
        largest = (allowed * np.arange(allowed.shape[1])).argmax(axis=1)
        gains = self.relaxation.gains[
            : self.relaxation.row_count, self.network.links * allowed.shape[1] + largest
        ]
        short = self.relaxation.cut_sets.short(self.network.capacity(largest), 1)
        return bool(short.size or (gains.sum(axis=1) < 1 - 1e-9).any())

    def _hardware_surcharge(self, allowed: Bools) -> float:
        """What the nodes whose links are all decided cost beyond the relaxation's estimate."""
        network = self.network
        undecided = network.options.ends[allowed.sum(axis=1) > 1]
        surcharge = network.surcharges(allowed.argmax(axis=1))
        surcharge[undecided] = 0.0
        return float(surcharge.sum()) if network.exact else 0.0

    def _decide(self, level: Ints) -> None:
        """A single design is left. Unless it is shown not to be routable, no bound may pass its cost."""
        network = self.network
        cost = network.cost(level)
        least = cost if network.exact else network.fixed_cost + network.least_cost[network.links, level].sum()
        if least < self._cutoff and not (cost < np.inf and self.designer.refutes(level)):
            self._floor = min(self._floor, least)

    def _division(self, allowed: Bools, shares: Floats) -> tuple[int, int]:
        """The link and level that part the average design most evenly, weighed by what they cost."""
        shares = np.where(allowed, shares + 1e-4, 0.0)
        shares /= shares.sum(axis=1, keepdims=True)
        spent = shares * np.where(allowed, self.network.least_cost, 0.0)
        below, spent_below = shares.cumsum(axis=1)[:, :-1], spent.cumsum(axis=1)[:, :-1]
        spread = np.abs(below * spent.sum(axis=1, keepdims=True) - spent_below)
        count = allowed.cumsum(axis=1)
        divides = (count[:, :-1] > 0) & (count[:, :-1] < count[:, -1:])
        link, level = np.unravel_index(np.where(divides, spread, -1.0).argmax(), spread.shape)
        return int(link), int(level) + 1
