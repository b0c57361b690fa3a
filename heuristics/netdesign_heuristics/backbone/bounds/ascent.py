"""Raises the flow relaxation's bound by the volume algorithm, at the root and in a branch."""

import math

import numpy as np

from netdesign_heuristics.backbone.bounds.cut_sets import CutSets
from netdesign_heuristics.backbone.bounds.cuts import covering
from netdesign_heuristics.backbone.bounds.relaxation import SOURCE, FlowRelaxation
from netdesign_heuristics.backbone.search.router import KnownMetrics
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace, observe, propose, start_volume
from netdesign_models.core.arrays import Bools, Floats, Ints

STEPS_A_ROUND, STEPS_A_LINK = 100, 5  # whichever is less
FIRST_CUTS = 2  # the round from which inequalities are relaxed too: before it, the average means little
ROWS_AT_ONCE = 20  # in a branch
ROOT_ROWS_AT_ONCE = 60
ROOT_STRIDE, LEAST_STRIDE = 0.1, 3e-4
FIRST_WEIGHT, LAST_WEIGHT, WEIGHT_DECAY = 0.1, 0.005, 0.8  # of a new design in the average, by round
PATIENCE = 30  # steps without a gain, after which the stride shrinks
AIM = 0.05  # each step aims at a bound that is higher by this share
LEAST_VIOLATION = 2e-3  # of a row that is worth relaxing
RISING, RISING_ROUNDS = 2e-4, 3  # the root goes on while its last few rounds gain this share of the bound


class Ascent:
    """For the designs within `allowed[link, level]`, with the known inequalities `rows` relaxed.

    `bound` would rise by `reduced[link, level]` if a link had to take that level. `shares` averages the
    relaxed designs.
    """

    def __init__(
        self, relaxation: FlowRelaxation, allowed: Bools, multipliers: Floats, rows: Ints, stride: float
    ) -> None:
        self.relaxation, self.allowed, costs = relaxation, allowed, relaxation.costs
        self.reduced, self.shares = np.where(allowed, 0.0, np.inf), np.zeros(allowed.shape)
        # What the traffic adds to the cheapest choices sets the size of a step.
        self._floor, self._typical = (
            costs.fixed_cost + float(costs.least_cost.min(axis=1).sum()),
            costs.typical,
        )
        self._averaged = 0  # relaxed designs
        self._start(multipliers, rows, stride, None)

    def _start(self, multipliers: Floats, rows: Ints, stride: float, direction: Floats | None) -> None:
        self.rows, self._gains, self.bound = rows, self.relaxation.gains_in(rows), -math.inf
        scale, least = self.relaxation.scale_and_least(len(rows))
        self.volume = start_volume(multipliers, scale, stride, least=least, direction=direction)
        self.ascend(1, LAST_WEIGHT)

    def ascend(self, steps: int, weight: float, cutoff: float = math.inf) -> None:
        """Step along the average subgradient, in which a new one has at least this `weight`."""
        subgradient = np.zeros_like(self.volume.best)
        for _ in range(steps):
            aim = AIM * max(self._typical, abs(self.bound - self._floor))
            if self.bound > cutoff or not propose(self.volume, self.bound + aim):
                return
            value, reduced = self.relaxation.solve(self.volume.trial, self.allowed, self._gains, subgradient)
            if value > self.bound:
                self.bound, self.reduced = value, reduced
            self._averaged += 1
            entering = max(weight, 1 / self._averaged)
            share = observe(self.volume, value, subgradient, Pace(entering, entering, PATIENCE, LEAST_STRIDE))
            self.shares *= 1 - share
            self.shares[self.relaxation.arrays.links, self.relaxation.level] += share

    def relax_violated_rows(self, most: int = ROWS_AT_ONCE, usable: Bools | bool = True) -> None:
        """Take in the known rows that the average design violates most, and let idle ones go."""
        violation, first = self.relaxation.violations(self.shares), self.relaxation.side.stop
        best, direction = self.volume.best, self.volume.direction
        kept = best[first:] > 0
        fresh = violation * usable
        fresh[self.rows[kept]] = 0.0
        worst = np.argsort(-fresh, kind="stable")[:most]
        entering = worst[fresh[worst] > LEAST_VIOLATION]
        rows = np.concatenate([self.rows[kept], entering])
        multipliers = np.concatenate([best[:first], best[first:][kept], np.zeros(len(entering))])
        self._start(multipliers, rows, self.volume.stride, np.append(direction[:first], violation[rows]))


class Root(Ascent):
    """The ascent over all designs. It relaxes cut-sets only, since a certificate can vouch for those."""

    def __init__(self, relaxation: FlowRelaxation, cut_sets: CutSets, known: KnownMetrics) -> None:
        costs, no_rows = relaxation.costs, np.empty(0, np.int64)
        super().__init__(relaxation, costs.allowed, relaxation.first_multipliers, no_rows, ROOT_STRIDE)
        self.cut_sets, self._known, self.history = cut_sets, known, [self.bound]
        dearest = np.abs(costs.least_cost).max(axis=1, where=costs.allowed, initial=0.0).sum()
        # While there is no design, this is where an ascent stops: beyond it there is likely to be none.
        self.hopeless = 2 * float(abs(costs.fixed_cost) + dearest) + costs.typical
        if costs.folded.nodes_in_rows or not costs.terms.complete:
            self.hopeless /= np.finfo(float).eps ** 0.5

    @property
    def rounds(self) -> int:
        return len(self.history) - 1

    @property
    def rising(self) -> bool:
        gain = self.bound - self.history[max(0, self.rounds - RISING_ROUNDS)]
        return self.bound <= self.hopeless and gain > RISING * abs(self.bound)

    def separate(self, shares: Floats) -> None:
        """Make known the cut-sets and the router's metrics that a branch's or a dive's shares violate."""
        metrics = self._known.most_violated(shares, ROWS_AT_ONCE)
        self.relaxation.add(self.cut_sets.violated(shares, ROWS_AT_ONCE))
        self.relaxation.add([row for metric in metrics if (row := covering(metric))])

    def take_round(self, search: Search) -> None:
        """Separate, ascend, and report the bound."""
        if self.rounds + 1 >= FIRST_CUTS:
            relaxation = self.relaxation
            relaxation.add(self.cut_sets.violated(self.shares, ROOT_ROWS_AT_ONCE))
            vouched = np.array([origin is not None for origin in relaxation.origins], np.bool_)
            self.relax_violated_rows(ROOT_ROWS_AT_ONCE, vouched)
            relaxation.lasting = set(self.rows.tolist())
        weight = max(LAST_WEIGHT, FIRST_WEIGHT * WEIGHT_DECAY ** (self.rounds + 1))
        self.ascend(min(STEPS_A_ROUND, STEPS_A_LINK * len(self.allowed)), weight, self.hopeless)
        self.history.append(self.bound)
        if not (search.bounding and -math.inf < self.bound <= self.hopeless):
            return
        if search.edit is None:
            bound, certificate = self.relaxation.certified(self.volume.best, self.rows)
            search.prove(bound, SOURCE, certificate)
        else:
            search.prove(self.bound, SOURCE)
