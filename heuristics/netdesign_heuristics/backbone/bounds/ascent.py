"""Raises the flow relaxation's bound by the volume algorithm, at the root and in a branch."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.backbone.bounds.relaxation import ROWS_AT_ONCE, FlowRelaxation
from netdesign_heuristics.core.volume import Pace, observe, propose, start_volume
from netdesign_models.core.arrays import Bools, Floats, Ints

STEPS_A_ROUND = 100
FIRST_CUTS = 5  # the round from which inequalities are relaxed too: before it, the average means little
ROOT_STRIDE, LEAST_STRIDE = 0.1, 1e-4
FIRST_WEIGHT, LAST_WEIGHT, WEIGHT_DECAY = 0.1, 0.02, 0.8  # of a new design in the average, by round
PATIENCE = 25  # steps without a gain, after which the stride shrinks
AIM = 0.05  # each step aims at a bound that is higher by this share
LEAST_VIOLATION = 2e-3  # of a row that is worth relaxing


class Ascent:
    """For the designs within `allowed[link, level]`, with the multipliers of the potentials and then `rows`.

    `bound` would rise by `reduced[link, level]` if a link had to take that level. `shares` averages the
    relaxed designs.
    """

    def __init__(
        self, relaxation: FlowRelaxation, allowed: Bools, multipliers: Floats, rows: Ints, stride: float
    ) -> None:
        self.relaxation, self._cost = relaxation, np.where(allowed, relaxation.arrays.least_cost, np.inf)
        self.bound, self.reduced, self.shares = -np.inf, np.zeros(allowed.shape), np.zeros(allowed.shape)
        self._start(multipliers, rows, stride, None)

    def _start(self, multipliers: Floats, rows: Ints, stride: float, direction: Floats | None) -> None:
        self.rows, self._gains = rows, self.relaxation.gains[rows]
        scale, least = self.relaxation.scale_and_least(len(rows))
        self.volume = start_volume(multipliers, scale, stride, least=least, direction=direction)
        self.bound = -np.inf
        self.ascend(1, LAST_WEIGHT)

    def ascend(self, steps: int, weight: float, cutoff: float = np.inf) -> None:
        """Step along the average subgradient, in which a new one has this `weight`."""
        pace, subgradient = Pace(weight, weight, PATIENCE, LEAST_STRIDE), np.empty_like(self.volume.best)
        for _ in range(steps):
            aim = AIM * max(self.bound - self.relaxation.arrays.fixed_cost, self.relaxation.least_price)
            if self.bound > cutoff or not propose(self.volume, self.bound + aim):
                return
            value, reduced = self.relaxation.solve(self.volume.trial, self._cost, self._gains, subgradient)
            if value > self.bound:
                self.bound, self.reduced = value, reduced
            share = observe(self.volume, value, subgradient, pace)
            self.shares *= 1 - share
            self.shares[self.relaxation.arrays.links, reduced.argmin(axis=1)] += share

    def relax_violated_rows(self) -> None:
        """Take in the known rows that the average design violates most, and let idle ones go."""
        violation, first = self.relaxation.violations(self.shares), self.relaxation.first_row
        best, direction = self.volume.best, self.volume.direction
        kept = best[first:] > 0
        fresh = violation.copy()
        fresh[self.rows[kept]] = 0.0
        worst = np.argsort(-fresh, kind="stable")[:ROWS_AT_ONCE]
        entering = worst[fresh[worst] > LEAST_VIOLATION]
        rows = np.concatenate([self.rows[kept], entering])
        multipliers = np.concatenate([best[:first], best[first:][kept], np.zeros(len(entering))])
        self._start(multipliers, rows, self.volume.stride, np.append(direction[:first], violation[rows]))


class Root(Ascent):
    """The ascent over all designs."""

    def __init__(self, relaxation: FlowRelaxation) -> None:
        allowed, no_rows = np.isfinite(relaxation.arrays.least_cost), np.empty(0, np.int64)
        super().__init__(relaxation, allowed, relaxation.first_multipliers, no_rows, ROOT_STRIDE)
        self._rounds = 0

    def rounds(self, count: int) -> Iterator[float]:
        """Raise the bound, a round at a time. What is done already is not repeated."""
        yield self.bound
        while self._rounds < count:
            self._rounds += 1
            if self._rounds >= FIRST_CUTS:
                self.relaxation.separate(self.shares)
                self.relax_violated_rows()
            weight = max(LAST_WEIGHT, FIRST_WEIGHT * WEIGHT_DECAY**self._rounds)
            self.ascend(STEPS_A_ROUND, weight, self.relaxation.hopeless)
            yield self.bound
