"""The flow relaxation: a Lagrangian bound in which each link chooses its own level.

Flow conservation is relaxed with a potential for each scenario, node and demand. Unlike the paper's
relaxation, this one keeps each demand's flow within the link's own design, so a small share of a large link
cannot carry whole demands at the large link's rate. A scenario is an operating state in its heaviest period,
and relaxed inequalities speak for the others. Under static routing each channel has its own mix of periods.
"""

from typing import Any

import numpy as np

from netdesign_heuristics.backbone.bounds.cuts import IN_USE, Inequality, Metric, covering
from netdesign_heuristics.backbone.bounds.potentials import appraise, imbalance, knapsacks_of, scenario_of
from netdesign_heuristics.backbone.costs import Costs
from netdesign_heuristics.backbone.search.router import Router
from netdesign_heuristics.core.side_rows import price_rows
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.packing import MOST_PLAIN, pack

SOURCE = "flow relaxation"
MOST_ROWS, MOST_NUMBERS = 3_000, 6_000_000  # of the known inequalities
MOST_POTENTIALS = 1_500_000  # beyond these, the failures of the least loaded links are left out
MIXED_PERIODS = 24  # at most, under static routing
LEAST_WEIGHT = 1e-3  # of a period in a mix, so that no demand takes up nothing
ROW_SCALE = 20.0  # how readily a row's multiplier moves, beside a potential
WEIGHT_SCALE = 30.0  # and a period's weight
TRACE = 1e-9  # of the largest demand: a smaller one moves its potentials no faster than this one
EXTRA_PERIODS = 0


class FlowRelaxation:
    """The relaxed problem, and the inequalities that have been found for it.

    The multipliers are the potentials, the weights of periods, those of an edit's rows, and last those of
    some known inequalities.
    """

    def __init__(self, costs: Costs, router: Router) -> None:
        self.costs, self.arrays, instance = costs, costs.arrays, costs.arrays.instance
        arrays, self._sacks = self.arrays, knapsacks_of(self.arrays)
        shortest = router.normal.shortest(costs.positive_rates[None, instance.channel_link], [0])
        paid, loads = arrays.traffic @ shortest.least, router.normal.loads()
        heaviest = int(paid.argmax())
        others = dict.fromkeys([heaviest, *loads.argmax(axis=0).tolist(), *np.argsort(-paid).tolist()])
        self._mixed = list(others)[: MIXED_PERIODS if instance.static else 1]
        mixing = len(self._mixed) > 1

        load = instance.by_link(loads[heaviest])
        failed = sorted(instance.states[1:], key=lambda state: -load[~state.alive].sum())
        implied = [instance.surviving(group) for group in instance.risk_groups]
        self._restored = set(failed)
        states = [instance.normal, *(state for state in implied + failed if state.share.any())]
        self._states = states[: max(1, MOST_POTENTIALS // shortest.potentials.size)]
        self._periods = [self._mixed, *[[heaviest]] * (len(self._states) - 1)]
        for period in np.argsort(-paid)[1 : 1 + EXTRA_PERIODS].tolist():
            self._states.append(instance.normal)
            self._periods.append([period])
        self.scenarios = [
            scenario_of(self._sacks, state, arrays.traffic[periods].mean(axis=0), bulky=len(periods) > 1)
            for state, periods in zip(self._states, self._periods, strict=True)
        ]
        mean = self.scenarios[0].traffic
        self._relative = np.divide(
            arrays.traffic[self._mixed], mean, out=np.ones((len(self._mixed), len(mean))), where=mean > 0
        )
        self._flow, self._worth = np.zeros_like(self.scenarios[0].bulk), np.empty_like(arrays.useful)
        self.gains = np.zeros((min(MOST_ROWS, MOST_NUMBERS // arrays.useful.size), arrays.useful.size))
        self.origins: list[dict[str, Any] | None] = []

        # The failures share the cost of capacity between them, where they are all that matters.
        share = np.array([instance.restoration * (state in self._restored) for state in self._states])
        share = share / max(1, np.count_nonzero(share))
        share[0] = 1 - share.sum()
        potentials = share[:, None, None] * shortest.potentials
        weights = np.full(mixing * len(instance.channel_link) * len(self._mixed), 1 / len(self._mixed))
        self._shape, side = potentials.shape, np.zeros(len(costs.terms.need))
        self._weights = slice(potentials.size, potentials.size + weights.size)
        self.side = slice(self._weights.stop, self._weights.stop + side.size)
        self.first_multipliers = np.concatenate([potentials.ravel(), weights, side])

        # The step of a potential goes by the share of its demand that is out of balance.
        traffic = np.array([scenario.traffic for scenario in self.scenarios])[:, None]
        of_potentials = np.broadcast_to(1 / np.maximum(traffic, TRACE * traffic.max()), self._shape)
        per_link = mean.sum() / len(arrays.links)
        self._row_scale = ROW_SCALE * per_link
        of_weights = np.full(weights.size, WEIGHT_SCALE * per_link / (paid.max() / len(arrays.links)) ** 2)
        self._scale = np.concatenate([of_potentials.ravel(), of_weights, self._row_scale / self._row_sizes()])
        self._least = np.concatenate(
            [np.full(potentials.size, -np.inf), np.full(weights.size, LEAST_WEIGHT), costs.terms.least]
        )
        self._surcharge = np.zeros(len(costs.terms.price))

    def _row_sizes(self) -> Floats:
        """The squared size of each side row's subgradient: a link takes just one of its levels."""
        terms, chance = self.costs.terms, np.ones(len(self.costs.terms.price))
        self.costs.folded.split(chance, self.arrays)[0][:] = 1 / self.arrays.levels[:, None]
        outside = terms.outside
        reach = np.nan_to_num(outside.implied_upper - outside.implied_lower, posinf=1.0).clip(max=1.0)
        return np.asarray(np.maximum(TRACE, terms.matrix**2 @ chance + outside.matrix**2 @ reach))

    def scale_and_least(self, rows: int) -> tuple[Floats, Floats]:
        """How readily each multiplier moves, and the least that it may be."""
        return np.append(self._scale, np.full(rows, self._row_scale)), np.append(self._least, np.zeros(rows))

    def solve(
        self, multipliers: Floats, allowed: Bools, gains: Floats, slope: Floats
    ) -> tuple[float, Floats]:
        """The bound of some multipliers, and each level's reduced cost. The subgradient goes into `slope`."""
        costs, links, prices = self.costs, self.arrays.links, multipliers[self.side.stop :]
        cost, constant, estimate = costs.least_cost, costs.fixed_cost, costs.estimate
        if not (costs.terms.plain and costs.terms.complete):
            constant = price_rows(costs.terms.rows, multipliers[self.side], self._surcharge, slope[self.side])
            on_links, on_parts = costs.folded.split(self._surcharge, self.arrays)
            if costs.folded.nodes_in_rows:
                estimate = costs.estimated(costs.folded.part_price + on_parts)
                cost = costs.options.cost + estimate.at_end.sum(axis=2)
            cost, constant = cost + on_links, constant + costs.folded.offset + estimate.fixed.sum()
        need = self._appraise(multipliers)
        priced = np.where(allowed, cost - self._worth - (prices @ gains).reshape(cost.shape), np.inf)
        level = priced.argmin(axis=1)
        least = priced[links, level]

        for scenario, potentials, left in zip(
            self.scenarios, self._potentials(multipliers), self._potentials(slope), strict=True
        ):
            imbalance(self._sacks, scenario, potentials, level, left, self._flow)
        if len(self._mixed) > 1:
            weights, loads = self._mixes(multipliers), self._flow @ self._relative.T
            total, marginal = weights.sum(axis=1, keepdims=True), self.scenarios[0].marginal
            price = marginal[np.arange(len(marginal)), level[self._sacks.link], None] / total
            slope[self._weights] = (
                price * (loads - (weights * loads).sum(axis=1, keepdims=True) / total)
            ).ravel()
        if not costs.terms.plain:
            taken = np.zeros(len(self._surcharge))
            levels, parts = costs.folded.split(taken, self.arrays)
            levels[links, level] = 1.0
            parts[:] = costs.estimated_parts(estimate, level) if costs.folded.nodes_in_rows else 0.0
            slope[self.side] -= costs.terms.matrix @ taken
        slope[self.side.stop :] = 1 - gains[:, links * cost.shape[1] + level].sum(axis=1)
        return float(constant + need + prices.sum() + least.sum()), priced - least[:, None]

    def _appraise(self, multipliers: Floats) -> float:
        """The need of all scenarios. What each level is worth to them goes into `_worth`."""
        if len(self._mixed) > 1:
            weights = self._mixes(multipliers)
            np.matmul(
                weights / weights.sum(axis=1, keepdims=True), self._relative, out=self.scenarios[0].bulk
            )
        self._worth[:] = 0.0
        pairs = zip(self.scenarios, self._potentials(multipliers), strict=True)
        return sum(appraise(self._sacks, scenario, potentials, self._worth) for scenario, potentials in pairs)

    def _potentials(self, multipliers: Floats) -> Floats:
        return multipliers[: self._weights.start].reshape(self._shape)

    def _mixes(self, multipliers: Floats) -> Floats:
        return multipliers[self._weights].reshape(-1, len(self._mixed))

    def add(self, rows: list[Inequality]) -> None:
        """Make inequalities known, while there is room."""
        for row in rows[: len(self.gains) - len(self.origins)]:
            self.gains[len(self.origins)].reshape(self._worth.shape)[row.links] = row.gain
            self.origins.append(row.origin)

    def violations(self, shares: Floats) -> Floats:
        """Of every known inequality."""
        used = np.flatnonzero(shares.ravel() > IN_USE)
        return np.asarray(1 - self.gains[: len(self.origins), used] @ shares.ravel()[used])

    def inequalities(self, multipliers: Floats, rows: Ints) -> list[Inequality]:
        """The flow inequality of some multipliers, and their rows. Together they give an LP that bound."""
        need = self._appraise(multipliers)
        flow = covering(Metric(self._worth.copy(), need))
        found = [Inequality(self.arrays.links, self.gains[row].reshape(self._worth.shape)) for row in rows]
        return found if flow is None else [flow, *found]

    def certified(self, multipliers: Floats, rows: Ints) -> tuple[float, dict[str, Any]]:
        """The bound of some multipliers as a certificate stores them, and that certificate."""
        multipliers, scenarios, instance = multipliers.copy(), [], self.arrays.instance
        for state, periods, scenario, potentials in zip(
            self._states, self._periods, self.scenarios, self._potentials(multipliers), strict=True
        ):
            stored = potentials * scenario.traffic
            if stored.size > MOST_PLAIN:
                stored = stored.astype(np.float32).astype(float)
                np.divide(stored, scenario.traffic, out=potentials, where=scenario.traffic > 0)
            scenarios.append(
                {
                    "failure": state.failure and state.failure.name,
                    "restored": state in self._restored,
                    "periods": (instance.periods[periods] + 1).tolist(),
                    "potentials": pack(stored),
                    **({"weights": pack(self._mixes(multipliers))} if len(periods) > 1 else {}),
                }
            )
        prices = multipliers[self.side.stop :].tolist()
        cuts = [
            {**(self.origins[row] or {}), "price": price}
            for row, price in zip(rows, prices, strict=True)
            if price
        ]
        bound, _ = self.solve(multipliers, self.costs.allowed, self.gains[rows], np.empty_like(multipliers))
        return bound, {"scenarios": scenarios, "cuts": cuts}
