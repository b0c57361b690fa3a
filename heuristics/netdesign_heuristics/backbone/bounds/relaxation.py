"""A Lagrangian bound in which each link chooses its own level, by the volume algorithm.

Flow conservation is relaxed with a potential for each demand and node. Unlike the paper's relaxation, this
one keeps each demand's flow within the link's own design, so a sliver of a large link cannot carry whole
demands at the large link's rate. It sees one period; relaxed inequalities speak for the others.
"""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.backbone.arrays import Network
from netdesign_heuristics.backbone.bounds.cuts import SAFE, CutSets, Inequality, covering
from netdesign_heuristics.backbone.bounds.potentials import appraise, climb_of, imbalance
from netdesign_heuristics.backbone.search.router import Router
from netdesign_models.core.arrays import Bools, Floats, Ints

SOURCE = "flow relaxation"
ROUNDS, STEPS_A_ROUND = 16, 100  # at the root
FIRST_ROWS = 5  # the round from which inequalities are relaxed too
ROWS_AT_ONCE = 20
MOST_ROWS, MOST_NUMBERS = 3_000, 6_000_000
ROW_SCALE = 20.0  # how readily a row's multiplier moves, beside a potential
PATIENCE = 25  # steps without a gain, after which the stride shrinks


class FlowRelaxation:
    """The relaxed problem, and the inequalities that have been found for it."""

    def __init__(self, network: Network, router: Router, cut_sets: CutSets) -> None:
        self.network, self.router, self.cut_sets, self.climb = network, router, cut_sets, climb_of(network)
        shortest = router.shortest(network.positive_rates, [0])
        self.traffic = network.traffic[(network.traffic @ shortest.least).argmax()]
        self.worth, self.marginal = np.empty_like(network.useful), np.empty_like(network.useful)
        self.gains = np.zeros((min(MOST_ROWS, MOST_NUMBERS // network.useful.size), network.useful.size))
        self.row_count = 0
        # The step of a potential goes by the share of its demand that is out of balance.
        self.scale = 1 / np.maximum(self.traffic, 1e-9 * self.traffic.max())
        self.row_scale = ROW_SCALE * self.traffic.sum() / len(network.links)
        self.least_price = float(network.least_cost[network.least_cost > 0].min(initial=np.inf))
        allowed = np.isfinite(network.least_cost)
        self.root = Ascent(self, allowed, shortest.potentials, np.empty(0, np.int64), np.empty(0), stride=0.1)
        self._rounds = 0
        dearest = network.least_cost.max(axis=1, where=allowed, initial=0.0).sum()
        # A bound above the dearest relaxed design shows that there is no design at all.
        self.hopeless = 2 * (network.fixed_cost + dearest) + 1

    def rounds(self) -> Iterator[float]:
        """Raise the root's bound, a round at a time. What is done already is not repeated."""
        yield self.root.bound
        while self._rounds < ROUNDS:
            self._rounds += 1
            if self._rounds >= FIRST_ROWS:
                self.separate(self.root.shares)
                self.root.relax_violated_rows()
            self.root.ascend(STEPS_A_ROUND, weight=max(0.02, 0.1 * 0.8**self._rounds), cutoff=self.hopeless)
            yield self.root.bound

    def separate(self, shares: Floats) -> None:
        """Find cut-set and known metric inequalities that a point violates."""
        metrics = self.router.known.most_violated(shares, ROWS_AT_ONCE)
        rows = self.cut_sets.violated(shares, ROWS_AT_ONCE) + [covering(m.worth, m.need) for m in metrics]
        for row in rows:
            if row is not None and self.row_count < len(self.gains):
                self.gains[self.row_count].reshape(shares.shape)[row.links] = row.gain
                self.row_count += 1

    def inequalities(self) -> list[Inequality]:
        """The root's flow inequality and relaxed rows. Together they give an LP the root's bound."""
        need = appraise(self.climb, self.root.potentials, self.traffic, self.worth, self.marginal)
        rows = [
            Inequality(self.network.links, self.gains[row].reshape(self.worth.shape))
            for row in self.root.rows
        ]
        flow = covering(self.worth, need)
        return rows if flow is None else [flow, *rows]


class Ascent:
    """The volume algorithm (Barahona and Anbil) for the designs within `allowed[link, level]`.

    `potentials` and the `prices` of the relaxed `rows` are the best so far, and prove `bound`. It would rise
    by `reduced[link, level]` if a link had to take that level. `shares` averages the relaxed designs.
    """

    def __init__(
        self,
        relaxation: FlowRelaxation,
        allowed: Bools,
        potentials: Floats,
        rows: Ints,
        prices: Floats,
        stride: float,
    ) -> None:
        self.relaxation, self.potentials, self.rows, self.prices = relaxation, potentials, rows, prices
        self.stride = stride
        self._cost = np.where(allowed, relaxation.network.least_cost, np.inf)
        self._gains = relaxation.gains[rows]
        self._left = np.empty_like(potentials)
        self.bound, self.reduced, self.shares = self._evaluate(potentials, prices)
        self._direction = self._left.copy()
        self._averaged = 1  # how many designs the averages hold

    def relax_violated_rows(self) -> None:
        """Take in the known rows that the average design violates most, and let idle ones go."""
        relaxation, used = self.relaxation, np.flatnonzero(self.shares.ravel() > 1e-3)
        violation = 1 - relaxation.gains[: relaxation.row_count, used] @ self.shares.ravel()[used]
        kept = self.prices > 0
        violation[self.rows[kept]] = 0.0
        worst = np.argsort(-violation, kind="stable")[:ROWS_AT_ONCE]
        entering = worst[violation[worst] > 2e-3]
        self.rows, self.prices = (
            np.r_[self.rows[kept], entering],
            np.r_[self.prices[kept], np.zeros(len(entering))],
        )
        self._gains = relaxation.gains[self.rows]

    def ascend(self, steps: int, weight: float, cutoff: float = np.inf) -> None:
        """Step along the average subgradient. A new design enters the averages with this `weight`."""
        relaxation, failures = self.relaxation, 0
        for _ in range(steps):
            move = self._direction * relaxation.scale
            violation = 1 - self._gains @ self.shares.ravel()
            violation *= (violation > 0) | (self.prices > 0)
            norm = float(np.vdot(move, self._direction) + relaxation.row_scale * violation @ violation)
            if self.bound >= cutoff or norm == 0:
                return
            aim = 0.05 * max(self.bound - relaxation.network.fixed_cost, min(relaxation.least_price, 1e300))
            length = self.stride * aim / norm
            potentials = self.potentials + length * move
            prices = np.maximum(0.0, self.prices + length * relaxation.row_scale * violation)
            bound, reduced, chosen = self._evaluate(potentials, prices)

            agreement = np.vdot(self._left, move) + relaxation.row_scale * violation @ (
                1 - self._gains @ chosen.ravel()
            )
            if bound > self.bound:
                self.bound, self.reduced, self.potentials, self.prices = bound, reduced, potentials, prices
                self.stride, failures = min(2.0, self.stride * (1.1 if agreement >= 0 else 1.0)), 0
            elif (failures := failures + 1) == PATIENCE:
                self.stride, failures = max(1e-4, 0.66 * self.stride), 0
            self._averaged += 1
            entering = max(weight, 1 / self._averaged)
            self._direction *= 1 - entering
            self._direction += entering * self._left
            self.shares += entering * (chosen - self.shares)

    def _evaluate(self, potentials: Floats, prices: Floats) -> tuple[float, Floats, Floats]:
        """The bound, reduced costs and design of some multipliers. The subgradient is left in `_left`."""
        relaxation, network = self.relaxation, self.relaxation.network
        need = appraise(
            relaxation.climb, potentials, relaxation.traffic, relaxation.worth, relaxation.marginal
        )
        priced = self._cost - relaxation.worth - (prices @ self._gains).reshape(self._cost.shape)
        design = network.links, priced.argmin(axis=1)
        marginal = np.where(network.useful[design] > 0, relaxation.marginal[design], np.inf)
        imbalance(relaxation.climb, potentials, relaxation.traffic, marginal, self._left)
        chosen, least = np.zeros(priced.shape), priced[design]
        chosen[design] = 1.0
        bound = network.fixed_cost + min(need, SAFE * need) + prices.sum() + least.sum()
        return float(bound), priced - least[:, None], chosen
