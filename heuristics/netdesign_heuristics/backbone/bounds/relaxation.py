"""The flow relaxation: a Lagrangian bound in which each link chooses its own level.

Flow conservation is relaxed with a potential for each node and demand. Unlike the paper's relaxation, this
one keeps each demand's flow within the link's own design, so a small share of a large link cannot carry whole
demands at the large link's rate. Its flows are those of the heaviest period, or under static routing those of
a mix of periods that each channel has for itself. Relaxed cuts speak for the other periods and states.
"""

from typing import Any

import numpy as np

from netdesign_heuristics.backbone.bounds.cuts import IN_USE, Inequality, Metric, covering
from netdesign_heuristics.backbone.bounds.levels import Gains, choose_levels, gains_of
from netdesign_heuristics.backbone.bounds.potentials import appraise, imbalance, knapsacks_of, scenario_of
from netdesign_heuristics.backbone.costs import Costs
from netdesign_heuristics.backbone.search.router import Router
from netdesign_heuristics.core.side_rows import price_rows
from netdesign_heuristics.core.switches import disaggregated
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.packing import MOST_PLAIN, pack

SOURCE = "flow relaxation"
MOST_ROWS, MOST_NUMBERS = 3_000, 6_000_000  # of the known inequalities
MIXED_PERIODS = 24  # at most, under static routing
HEAVIEST_WEIGHT = 0.98  # in the first mix: from an even one, the ascent stalls below that period's own bound
LEAST_WEIGHT = 1e-3  # of a period in a mix, so that no demand takes up nothing
ROW_SCALE, SIDE_SCALE = (
    3.0,
    20.0,
)  # how readily the multipliers of cuts and of an edit move, beside a potential
WEIGHT_SCALE = 1.0  # and a period's weight; with much more, no branch regains its parent's bound
FIRST_SHARE = 0.5  # of the potentials of shortest paths, at which every level of a linear tariff would tie
TRACE = 1e-9  # of the largest demand: a smaller one moves its potentials no faster than this one


class FlowRelaxation:
    """The relaxed problem, and the inequalities that have been found for it.

    The multipliers are the potentials, the weights of periods, those of an edit's rows, and last those of
    some known inequalities.
    """

    def __init__(self, costs: Costs, router: Router) -> None:
        self.costs, self.arrays, instance = costs, costs.arrays, costs.arrays.instance
        self._terms = disaggregated(costs.terms, costs.folded.choice_of)
        arrays, self._sacks = self.arrays, knapsacks_of(self.arrays)
        shortest = router.normal.shortest(costs.positive_rates[None, instance.channel_link], [0])
        paid, peaks = arrays.traffic @ shortest.least, router.normal.loads().argmax(axis=0)
        periods = dict.fromkeys([int(paid.argmax()), *peaks.tolist(), *np.argsort(-paid).tolist()])
        self._periods = list(periods)[: MIXED_PERIODS if instance.static else 1]
        self._mixing, traffic = len(self._periods) > 1, arrays.traffic[self._periods]
        mix = np.full(len(traffic), (1 - HEAVIEST_WEIGHT) / len(traffic))
        mix[0] += HEAVIEST_WEIGHT
        mean = mix @ traffic
        self._scenario = scenario_of(self._sacks, instance.normal, mean, bulky=self._mixing)
        self._relative = np.divide(traffic, mean, out=np.ones(traffic.shape), where=mean > 0)
        self._flow, self._worth = np.zeros_like(self._scenario.bulk), np.empty_like(arrays.useful)
        self.level = np.zeros(len(arrays.links), np.int64)  # as last chosen
        self._surcharge = np.zeros(len(self._terms.price))

        self.gains = np.zeros((min(MOST_ROWS, MOST_NUMBERS // arrays.useful.size), arrays.useful.size))
        self.origins: list[dict[str, Any] | None] = []
        self.lasting: set[int] = set()  # the inequalities that no new one may replace
        self._added = 0

        potentials, side = FIRST_SHARE * shortest.potentials.ravel(), np.zeros(len(self._terms.need))
        weights = np.tile(mix, len(self._flow))
        self._weights = slice(potentials.size, potentials.size + weights.size)
        self.side = slice(self._weights.stop, self._weights.stop + side.size)
        self.first_multipliers = np.concatenate([potentials, weights, side])
        least = np.full(potentials.size, -np.inf), np.full(weights.size, LEAST_WEIGHT), self._terms.least
        self._least = np.concatenate(least)

        # The step of a potential goes by the share of its demand that is out of balance.
        self._per_link, paid_a_link = mean.sum() / len(arrays.links), paid.max() / len(arrays.links)
        of_potentials = np.resize(1 / np.maximum(mean, TRACE * mean.max()), potentials.size)
        of_weights = np.full(weights.size, WEIGHT_SCALE * self._per_link / paid_a_link**2)
        self._scale = np.concatenate(
            [of_potentials, of_weights, SIDE_SCALE * self._per_link / self._row_sizes()]
        )

    def _row_sizes(self) -> Floats:
        """The squared size of each side row's subgradient: a link takes just one of its levels."""
        terms, chance = self._terms, np.ones(len(self._terms.price))
        self.costs.folded.split(chance, self.arrays)[0][:] = 1 / self.arrays.levels[:, None]
        outside = terms.outside
        reach = np.nan_to_num(outside.implied_upper - outside.implied_lower, posinf=1.0).clip(max=1.0)
        return np.asarray(np.maximum(TRACE, terms.matrix**2 @ chance + outside.matrix**2 @ reach))

    def scale_and_least(self, rows: int) -> tuple[Floats, Floats]:
        """How readily each multiplier moves, and the least that it may be."""
        scale = np.append(self._scale, np.full(rows, ROW_SCALE * self._per_link))
        return scale, np.append(self._least, np.zeros(rows))

    def solve(self, multipliers: Floats, allowed: Bools, gains: Gains, slope: Floats) -> tuple[float, Floats]:
        """The bound of some multipliers, and each level's reduced cost. The subgradient goes into `slope`."""
        costs, links, prices = self.costs, self.arrays.links, multipliers[self.side.stop :]
        cost, constant, estimate = costs.least_cost, costs.fixed_cost, costs.estimate
        if not (self._terms.plain and self._terms.complete):
            constant = price_rows(self._terms.rows, multipliers[self.side], self._surcharge, slope[self.side])
            on_links, on_parts = costs.folded.split(self._surcharge, self.arrays)
            if costs.folded.nodes_in_rows:
                estimate = costs.estimated(costs.folded.part_price + on_parts)
                cost = costs.options.cost + estimate.at_end.sum(axis=2)
            cost, constant = cost + on_links, constant + costs.folded.offset + estimate.fixed.sum()
        need = self._appraise(multipliers, allowed)
        reduced, level = cost - self._worth, self.level
        total = (
            constant + need + choose_levels(gains, prices, allowed, reduced, level, slope[self.side.stop :])
        )

        potentials, left = self._potentials(multipliers), self._potentials(slope)
        imbalance(self._sacks, self._scenario, potentials, level, left, self._flow)
        if self._mixing:  # more weight goes to the periods in which a channel's load is above its mix
            weights, loads = self._mixes(multipliers), self._flow @ self._relative.T
            whole, marginal = weights.sum(axis=1, keepdims=True), self._scenario.marginal
            above = loads - (weights * loads).sum(axis=1, keepdims=True) / whole
            price = marginal[np.arange(len(marginal)), level[self._sacks.link], None]
            slope[self._weights] = (price * above / whole).ravel()
        if not self._terms.plain:
            taken = np.zeros(len(self._surcharge))
            levels, parts = costs.folded.split(taken, self.arrays)
            levels[links, level] = 1.0
            parts[:] = costs.estimated_parts(estimate, level) if costs.folded.nodes_in_rows else 0.0
            slope[self.side] -= self._terms.matrix @ taken
        return float(total), reduced

    def _appraise(self, multipliers: Floats, allowed: Bools) -> float:
        """The flows' need. What each level is worth goes into `_worth`, for links that can have capacity."""
        if self._mixing:
            weights = self._mixes(multipliers)
            np.matmul(weights / weights.sum(axis=1, keepdims=True), self._relative, out=self._scenario.bulk)
        self._worth[:] = 0.0
        scenario = self._scenario._replace(alive=np.asarray((allowed * self.arrays.useful).any(axis=1)))
        return appraise(self._sacks, scenario, self._potentials(multipliers), self._worth)

    def _potentials(self, multipliers: Floats) -> Floats:
        return multipliers[: self._weights.start].reshape(-1, len(self._scenario.traffic))

    def _mixes(self, multipliers: Floats) -> Floats:
        return multipliers[self._weights].reshape(-1, len(self._periods))

    def add(self, inequalities: list[Inequality]) -> None:
        """Make inequalities known. Once there is no more room, each replaces the oldest."""
        for inequality in inequalities:
            row, self._added = self._added % len(self.gains), self._added + 1
            if row not in self.lasting:
                self.gains[row] = 0.0
                self.gains[row].reshape(self._worth.shape)[inequality.links] = inequality.gain
                self.origins[row : row + 1] = [inequality.origin]

    def gains_in(self, rows: Ints) -> Gains:
        return gains_of(self.gains[rows].reshape(-1, *self._worth.shape))

    def violations(self, shares: Floats) -> Floats:
        """Of every known inequality."""
        used = np.flatnonzero(shares.ravel() > IN_USE)
        return np.asarray(1 - self.gains[: len(self.origins), used] @ shares.ravel()[used])

    def inequalities(self, multipliers: Floats, rows: Ints) -> list[Inequality]:
        """The flow inequality of some multipliers, and their rows. Together they give an LP that bound."""
        need = self._appraise(multipliers, np.ones(self._worth.shape, np.bool_))
        flow = covering(Metric(self._worth.copy(), need))
        found = [Inequality(self.arrays.links, self.gains[row].reshape(self._worth.shape)) for row in rows]
        return found if flow is None else [flow, *found]

    def certified(self, multipliers: Floats, rows: Ints) -> tuple[float, dict[str, Any]]:
        """The bound of some multipliers as a certificate stores them, and that certificate."""
        multipliers, traffic = multipliers.copy(), self._scenario.traffic
        stored = self._potentials(multipliers) * traffic
        if stored.size > MOST_PLAIN:
            stored = stored.astype(np.float32).astype(float)
            np.divide(stored, traffic, out=self._potentials(multipliers), where=traffic > 0)
        flows = {
            "periods": (self.arrays.instance.periods[self._periods] + 1).tolist(),
            "potentials": pack(stored),
        }
        if self._mixing:
            flows["weights"] = pack(self._mixes(multipliers))
        prices = multipliers[self.side.stop :].tolist()
        cuts = [
            {**(self.origins[row] or {}), "price": price}
            for row, price in zip(rows, prices, strict=True)
            if price
        ]
        bound, _ = self.solve(
            multipliers, self.costs.allowed, self.gains_in(rows), np.empty_like(multipliers)
        )
        return bound, {"flows": [flows], "cuts": cuts}
