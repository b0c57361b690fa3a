"""A Lagrangian bound in which each link chooses its own level.

Flow conservation is relaxed with a potential for each demand and node. Unlike the paper's relaxation, this
one keeps each demand's flow within the link's own design, so a sliver of a large link cannot carry whole
demands at the large link's rate. It sees one period; relaxed inequalities speak for the others.
"""

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import SAFE, CutSets, Inequality, covering
from netdesign_heuristics.backbone.bounds.potentials import appraise, imbalance, knapsacks_of
from netdesign_heuristics.backbone.search.router import Router
from netdesign_models.core.arrays import Floats, Ints

SOURCE = "flow relaxation"
ROWS_AT_ONCE = 20
LEAST_SHARE = 1e-3  # of a level, below which a fractional design is taken not to use it
MOST_ROWS, MOST_NUMBERS = 3_000, 6_000_000
ROW_SCALE = 20.0  # how readily a row's multiplier moves, beside a potential


class FlowRelaxation:
    """The relaxed problem, and the inequalities that have been found for it."""

    def __init__(self, arrays: BackboneArrays, router: Router, cut_sets: CutSets) -> None:
        self.arrays, self.router, self.cut_sets, self.knapsacks = (
            arrays,
            router,
            cut_sets,
            knapsacks_of(arrays),
        )
        shortest = router.shortest(arrays.positive_rates, [0])
        self.traffic = arrays.traffic[(arrays.traffic @ shortest.least).argmax()]
        self.worth, self.marginal = np.empty_like(arrays.useful), np.empty_like(arrays.useful)
        self.gains = np.zeros((min(MOST_ROWS, MOST_NUMBERS // arrays.useful.size), arrays.useful.size))
        self.row_count = 0
        # The step of a potential goes by the share of its demand that is out of balance.
        self.scale = 1 / np.maximum(self.traffic, 1e-9 * self.traffic.max())
        self.row_scale = ROW_SCALE * self.traffic.sum() / len(arrays.links)
        self.least_price = float(arrays.least_cost[arrays.least_cost > 0].min(initial=1e300))
        self.first_multipliers, self.first_row = shortest.potentials.ravel(), shortest.potentials.size
        dearest = arrays.least_cost.max(axis=1, where=np.isfinite(arrays.least_cost), initial=0.0).sum()
        # A bound above the dearest relaxed design shows that there is no design at all.
        self.hopeless = 2 * (arrays.fixed_cost + dearest) + 1

    def scale_and_least(self, rows: int) -> tuple[Floats, Floats]:
        """How readily each multiplier moves, and the least that it may be."""
        scale = np.append(np.resize(self.scale, self.first_row), np.full(rows, self.row_scale))
        return scale, np.append(np.full(self.first_row, -np.inf), np.zeros(rows))

    def solve(self, multipliers: Floats, cost: Floats, gains: Floats, slope: Floats) -> tuple[float, Floats]:
        """The bound of some multipliers, and each level's reduced cost. The subgradient goes into `slope`."""
        arrays, first, demands = self.arrays, self.first_row, len(self.traffic)
        potentials, prices = multipliers[:first].reshape(-1, demands), multipliers[first:]
        need = appraise(self.knapsacks, potentials, self.traffic, self.worth, self.marginal)
        priced = cost - self.worth - (prices @ gains).reshape(cost.shape)
        design = arrays.links, priced.argmin(axis=1)
        marginal = np.where(arrays.useful[design] > 0, self.marginal[design], np.inf)
        imbalance(self.knapsacks, potentials, self.traffic, marginal, slope[:first].reshape(-1, demands))
        slope[first:] = 1 - gains[:, np.ravel_multi_index(design, cost.shape)].sum(axis=1)
        bound = arrays.fixed_cost + min(need, SAFE * need) + prices.sum() + priced[design].sum()
        return float(bound), priced - priced[design][:, None]

    def violations(self, shares: Floats) -> Floats:
        """Of every known row."""
        used = np.flatnonzero(shares.ravel() > LEAST_SHARE)
        return np.asarray(1 - self.gains[: self.row_count, used] @ shares.ravel()[used])

    def separate(self, shares: Floats) -> None:
        """Find cut-set and known metric inequalities that a point violates."""
        metrics = self.router.known.most_violated(shares, ROWS_AT_ONCE)
        rows = self.cut_sets.violated(shares, ROWS_AT_ONCE) + [covering(m.worth, m.need) for m in metrics]
        for row in rows:
            if row is not None and self.row_count < len(self.gains):
                self.gains[self.row_count].reshape(shares.shape)[row.links] = row.gain
                self.row_count += 1

    def inequalities(self, multipliers: Floats, rows: Ints) -> list[Inequality]:
        """The flow inequality of some multipliers, and their rows. Together they give an LP that bound."""
        potentials = multipliers[: self.first_row].reshape(-1, len(self.traffic))
        need = appraise(self.knapsacks, potentials, self.traffic, self.worth, self.marginal)
        found = [Inequality(self.arrays.links, self.gains[row].reshape(self.worth.shape)) for row in rows]
        flow = covering(self.worth, need)
        return found if flow is None else [flow, *found]
