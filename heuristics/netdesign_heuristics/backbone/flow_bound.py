"""A Lagrangian bound in which each link chooses its own level, by the volume algorithm.

Flow conservation is relaxed with a potential for each demand and node, and so are some cut-set inequalities.
Unlike the paper's relaxation, this one keeps each demand's flow within the link's own design, so a sliver of
a large link cannot carry whole demands at the large link's rate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netdesign_heuristics.backbone.inequalities import SAFE, CutSets, Inequality, covering
from netdesign_heuristics.backbone.network import Network
from netdesign_heuristics.backbone.potentials import appraise, climb_of, imbalance
from netdesign_heuristics.backbone.router import Router
from netdesign_models.arrays import Bools, Floats

SOURCE = "flow relaxation"
MOST_ROWS = 400
ROW_SCALE = 20.0
ROUNDS, STEPS_A_ROUND, ROWS_A_ROUND = 16, 100, 30


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Multipliers, and what they prove."""

    multipliers: Floats  # the potentials, flat, then one for each row
    bound: float
    reduced: Floats  # [link, level]: by how much the bound would rise if the link had to take that level
    shares: Floats  # [link, level]: the running average of the relaxed designs


class FlowBound:
    """The relaxation for one period's traffic. Its rows speak for the other periods."""

    def __init__(self, network: Network, router: Router) -> None:
        self.network, self.climb = network, climb_of(network)
        self.rows: list[Inequality] = []
        self._rounds = 0
        rate = linear_rates(network)
        found = router.shortest(np.maximum(rate, 1e-9 * (rate.max() or 1.0))[:, None], [0])
        self.traffic = network.traffic[(network.traffic @ found.least).argmax()]
        self._first = found.potentials.ravel()
        self.root: Relaxed | None = None
        self._shape, self._size = found.potentials.shape, found.potentials.size
        self._worth, self._marginal = np.empty_like(network.useful), np.empty_like(network.useful)
        self._index_rows()

    def rounds(self, cut_sets: CutSets) -> Iterator[Relaxed]:
        """Ascend over all designs, with more rows after each round. What is done already is not repeated."""
        allowed, stride = np.isfinite(self.network.least_cost), 0.1
        if self.root is not None:
            yield self.root
        while self._rounds < ROUNDS:
            multipliers, shares = (
                (self.root.multipliers, self.root.shares) if self.root else (self._first, None)
            )
            if self.root and self._rounds >= 4:
                self.add_rows(cut_sets, self.root, ROWS_A_ROUND)
            self.root, stride = self.ascend(
                multipliers, allowed, STEPS_A_ROUND, max(stride, 0.01), np.inf, shares
            )
            self._rounds += 1
            yield self.root

    def inequalities(self, cut_sets: CutSets, stopped: Callable[[], bool]) -> list[Inequality]:
        """The flow inequality of the best multipliers, and the rows. Together they give an LP the same bound."""
        for relaxed in self.rounds(cut_sets):
            if stopped():
                break
        flow = self.inequality(relaxed.multipliers)
        return [flow, *self.rows] if flow else self.rows

    def ascend(
        self,
        multipliers: Floats,
        allowed: Bools,
        steps: int,
        stride: float,
        cutoff: float,
        shares: Floats | None = None,
    ) -> tuple[Relaxed, float]:
        """Improve multipliers for the designs of `allowed[link, level]`; also returns the next stride."""
        network = self.network
        cost = np.where(allowed, network.least_cost, np.inf)
        best = np.r_[multipliers, np.zeros(len(self._scale) - len(multipliers))]
        bound, reduced, direction = self._relax(best, cost)
        shares = (
            (reduced == 0) / (reduced == 0).sum(axis=1, keepdims=True) if shares is None else shares.copy()
        )
        failures, weight = 0, 0.1
        for step in range(steps):
            move = direction * self._scale
            move[self._size :] *= (best[self._size :] > 0) | (move[self._size :] > 0)
            norm = float(move @ direction)
            if bound >= cutoff or norm == 0:
                break
            trial = best + stride * 0.05 * max(bound - network.fixed_cost, self._least_step) / norm * move
            np.maximum(trial[self._size :], 0.0, out=trial[self._size :])
            value, trial_reduced, subgradient = self._relax(trial, cost)
            agrees = subgradient @ move >= 0
            direction += weight * (subgradient - direction)
            shares *= 1 - weight
            shares[network.links, trial_reduced.argmin(axis=1)] += weight
            if value > bound:
                best, bound, reduced, failures = trial, value, trial_reduced, 0
                stride = min(2.0, 1.1 * stride) if agrees else stride
            elif (failures := failures + 1) == PATIENCE:
                stride, failures = max(1e-4, 0.66 * stride), 0
            weight = max(LEAST_WEIGHT, weight * DECAY)
        return Relaxed(best, bound, reduced, shares), stride

    def add_rows(self, cut_sets: CutSets, relaxed: Relaxed, most: int) -> None:
        """Relax the cut-set inequalities that the average design violates, too."""
        self.rows += cut_sets.violated(relaxed.shares, min(most, MOST_ROWS - len(self.rows)))
        self._index_rows()

    def inequality(self, multipliers: Floats) -> Inequality | None:
        """The flow inequality of these multipliers. With the rows, it gives an LP their bound."""
        potentials = multipliers[: self._size].reshape(self._shape)
        need = appraise(self.climb, potentials, self.traffic, self._worth, self._marginal)
        return covering(self._worth, need)

    def _relax(self, multipliers: Floats, cost: Floats) -> tuple[float, Floats, Floats]:
        """The bound of some multipliers, the reduced costs, and a subgradient."""
        links, potentials = self.network.links, multipliers[: self._size].reshape(self._shape)
        need = appraise(self.climb, potentials, self.traffic, self._worth, self._marginal)
        priced = cost - self._worth - (self._columns @ multipliers[self._size :]).reshape(cost.shape)
        level = priced.argmin(axis=1)
        least = priced[links, level]
        subgradient, chosen = np.empty_like(multipliers), np.zeros(cost.shape)
        marginal = np.where(self.climb.capacity[links, level] > 0, self._marginal[links, level], np.inf)
        imbalance(
            self.climb, potentials, self.traffic, marginal, subgradient[: self._size].reshape(self._shape)
        )
        chosen[links, level] = 1.0
        subgradient[self._size :] = 1 - self._matrix @ chosen.ravel()
        paid = need - (1 - SAFE) * abs(need) + multipliers[self._size :].sum()
        return float(self.network.fixed_cost + paid + least.sum()), priced - least[:, None], subgradient

    def _index_rows(self) -> None:
        links, levels = self.network.useful.shape
        self._matrix = sparse.csr_array((0, links * levels))
        if self.rows:
            columns = np.concatenate(
                [(row.links[:, None] * levels + np.arange(levels)).ravel() for row in self.rows]
            )
            starts = np.cumsum([0, *(row.gain.size for row in self.rows)])
            gains = np.concatenate([row.gain.ravel() for row in self.rows])
            self._matrix = sparse.csr_array((gains, columns, starts), shape=(len(self.rows), links * levels))
        self._columns = self._matrix.T
        # A potential is a price for a unit of its demand, and a row's multiplier a price for a link or two.
        per_demand = 1 / np.maximum(self.traffic, 1e-9 * self.traffic.max())
        per_row = ROW_SCALE * self.traffic.sum() / links
        self._scale = np.r_[np.tile(per_demand, self._shape[0]), np.full(len(self.rows), per_row)]
        finite = self.network.least_cost[:, 1:]
        self._least_step = float(np.min(finite, where=finite > 0, initial=1e300))


PATIENCE, LEAST_WEIGHT, DECAY = 20, 0.02, 0.99


def linear_rates(network: Network) -> Floats:
    """The least that a unit of traffic costs on each link."""
    useful = network.useful
    rate = np.divide(network.least_cost, useful, out=np.full(useful.shape, np.inf), where=useful > 0).min(
        axis=1
    )
    return np.where(np.isfinite(rate), rate, 0.0)
