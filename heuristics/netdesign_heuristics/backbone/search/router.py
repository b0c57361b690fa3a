"""Answers, in milliseconds, whether capacities carry the traffic: with a routing, or a metric inequality."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.potentials import knapsacks_of, worth_at_prices
from netdesign_heuristics.backbone.search.balancing import (
    Load,
    Shortest,
    Slots,
    balance,
    keep_split,
    link_usage,
    reprice,
)
from netdesign_heuristics.backbone.search.paths import graph_of, rules_of
from netdesign_models.backbone.routing import ROUTING_TOLERANCE, Mix, Routing
from netdesign_models.backbone.routing_lp import OutOfTime
from netdesign_models.backbone.splits import Split, Splitter
from netdesign_models.core.arrays import Floats, Ints

SLOTS = 8
SWEEPS = 12  # between two searches for new splits
ROUNDS = 30  # of those searches, before a close case is left undecided
FIRST_MARGIN = 1e-2  # of the mean capacity
LEAST_PRICE = 1e-6  # of the highest: lengths must be positive
KNOWN, KNOWN_NUMBERS = 4_000, 8_000_000  # metrics that are remembered, and the numbers in them
EXACT_DEMANDS = 3
CRITICAL = 16  # periods that are remembered for having been hard to route


@dataclass(frozen=True, eq=False)
class Metric:
    """Why capacities were refused: in every routable design, `worth[link, level]` adds up to the need.

    Under hop limits and risk groups the splits that were found need `likely_more`, which may guide a search
    but proves nothing.
    """

    worth: Floats
    need: float
    likely_more: float = 0.0


class KnownMetrics:
    """The latest metrics that the router found, for a cut loop to draw on."""

    def __init__(self, arrays: BackboneArrays) -> None:
        rows = max(1, min(KNOWN, KNOWN_NUMBERS // max(1, arrays.useful.size)))
        self._worth, self._need = np.zeros((rows, *arrays.useful.shape)), np.zeros(rows)
        self._count = 0

    def add(self, metric: Metric) -> None:
        row = self._count % len(self._need)
        self._worth[row], self._need[row] = metric.worth, metric.need
        self._count += 1

    def most_violated(self, shares: Floats, most: int) -> list[Metric]:
        worth, need, (links, levels) = (
            self._worth[: self._count],
            self._need[: self._count],
            np.nonzero(shares),
        )
        missing = need - worth[:, links, levels] @ shares[links, levels]
        rows = np.flatnonzero(missing > 0)
        depth = missing[rows] / np.maximum(worth[rows].max(axis=(1, 2)), missing[rows])
        return [Metric(worth[row], need[row]) for row in rows[np.argsort(-depth, kind="stable")[:most]]]


class Router:
    """Keeps its splits and weights from one question to the next, so each starts from the last answer."""

    def __init__(self, arrays: BackboneArrays) -> None:
        instance = arrays.instance
        self.arrays, self.traffic = arrays, arrays.traffic
        usable = instance.largest_capacity > 0
        self.graph, self.rules = graph_of(instance, usable), rules_of(instance, usable)
        self.critical = [0]
        self._order = np.argsort(instance.demand_ends[:, 0], kind="stable")
        paths = 1 / instance.diversification  # equal shares need just so many; others may need more
        paths = np.where((paths % 1 == 0) & ~self.rules.restricted, paths, 2 * np.ceil(paths) + 1).max()
        shape = (len(instance.demands), SLOTS, int(min(paths, 2 * len(usable))) * len(instance.nodes))
        steps, changes = np.zeros((2, *shape[:2]), np.int64)
        self.slots = Slots(np.zeros(shape[:2]), steps, changes, np.zeros(shape, np.uint32), np.zeros(shape))
        self.known = KnownMetrics(arrays)
        self._knapsacks = knapsacks_of(arrays)
        self._usage = np.zeros((shape[0], len(usable)))
        self.shortest(arrays.positive_rates, [0])
        self._splitter = Splitter(instance, usable)
        for demand in np.flatnonzero(~self.slots.steps.any(axis=1)).tolist():
            self._price_exactly(demand, np.ones(len(usable)))
        self.complete = bool(self.slots.steps.any(axis=1).all())  # whether every demand has a split

    def shortest(self, prices: Floats, periods: list[int]) -> Shortest:
        """Each demand's cheapest split at `prices[link, period]`, which must be positive."""
        demands, vertices = len(self._order), len(self.graph.potential)
        found = Shortest(
            np.zeros(demands), np.zeros(demands), np.zeros((vertices, demands)), np.zeros(prices.shape)
        )
        reprice(self.graph, self.rules, self.slots, self._order, self._columns(periods), prices, found)
        return found

    def peak_loads(self) -> Floats:
        """Of each link, if the present routing served every period."""
        return np.asarray(self._loads().max(axis=0))

    def probe(self, capacity: Floats, count: int, rng: np.random.Generator) -> Metric | None:
        """Try a few periods that have been hard before. None is no proof that the others fit."""
        if self.arrays.instance.static:
            return self._fit_static(capacity, 1 + count // 2)
        for period in rng.permutation(self.critical)[:count].tolist():
            if metric := self._fit(capacity, [period]):
                return metric
        return None

    def route(self, capacity: Floats, stopped: Callable[[], bool]) -> Routing | Metric:
        """A routing of every period, or the first metric that stands in the way."""
        instance, archive = self.arrays.instance, _Archive(self)
        if instance.static:
            metric = self._fit_static(capacity, len(self.traffic), stopped)
            return metric or Routing(
                archive.splits, [archive.mix()], np.zeros(len(instance.traffic), np.int64)
            )
        if metric := self._fit(capacity, self.critical[:1]):
            return metric
        mixes: list[Mix] = []
        mix_of_period = np.zeros(len(instance.traffic), np.int64)
        weights = None
        for period in np.argsort(-self._overloads(capacity), kind="stable").tolist():
            if stopped():
                raise OutOfTime
            if metric := self._fit(capacity, [period]):
                return metric
            if weights is None or not archive.current or not np.array_equal(weights, self.slots.weight):
                weights = self.slots.weight.copy()
                mixes.append(archive.mix())
            mix_of_period[instance.periods[period]] = len(mixes) - 1
        return Routing(archive.splits, mixes, mix_of_period[instance.dominated_by])

    def splits_in_use(self) -> list[Split]:
        archive = _Archive(self)
        archive.mix()
        return archive.splits

    def _fit_static(
        self, capacity: Floats, rounds: int, stopped: Callable[[], bool] = lambda: False
    ) -> Metric | None:
        """One routing for the critical periods, bringing in others as it overloads a link in them."""
        periods = list(self.critical)
        for _ in range(rounds):
            if stopped():
                raise OutOfTime
            if metric := self._fit(capacity, periods):
                return metric
            loads = self._loads()
            overloaded = loads.max(axis=0) > capacity * (1 + ROUTING_TOLERANCE / 2)
            entering = sorted(set(loads.argmax(axis=0)[overloaded].tolist()) - set(periods))
            if not entering:
                break
            periods += entering
        return None

    def _fit(self, capacity: Floats, periods: list[int]) -> Metric | None:
        """Alternate balancing and pricing until the loads fit, or the prices show that they cannot.

        A close case may stay undecided. Its metric is valid all the same, but the capacities satisfy it.
        """
        built = capacity > 0
        useful = np.minimum(capacity, self.arrays.instance.most_load)
        first_margin = margin = FIRST_MARGIN * (useful[built].mean() if built.any() else self.traffic.max())
        state = Load(self._columns(periods), np.empty((len(capacity), len(periods))), np.empty(len(capacity)))
        allowed = capacity * (1 + ROUTING_TOLERANCE / 4)
        for turn in range(ROUNDS):
            # An unbuilt link must end up with nothing at all, so it keeps more of its margin.
            state.target[:] = capacity - np.where(built, margin, np.sqrt(margin * first_margin))
            if balance(self.slots, state, allowed, SWEEPS):
                return None
            overload = state.load - state.target[:, None]
            prices = np.maximum(overload / overload.max(), LEAST_PRICE)
            found = self.shortest(prices, periods)
            paid = found.cost.sum(keepdims=True) if len(periods) > 1 else self.traffic @ found.cost
            shortage = paid.max() - prices.sum(axis=1) @ capacity
            apparent = float((prices * (state.load - capacity[:, None])).sum())
            if shortage > max(0.0, apparent) * max(0.0, 0.6 - 0.1 * turn) + 1e-9 * paid.max():
                doubt = found.cost - found.least
                proved = shortage > (doubt.sum() if len(periods) > 1 else self.traffic[paid.argmax()] @ doubt)
                if proved or not self._greed_misled(found, prices, periods):
                    break
            if apparent < 0:  # the loads are nearer to the capacities than to the targets
                margin = max(margin / 3, 1e-7 * first_margin)
        return self._metric(found, prices, periods, paid)

    def _metric(self, found: Shortest, prices: Floats, periods: list[int], paid: Floats) -> Metric:
        """The inequality of some prices. The periods that set it become critical."""
        if len(periods) > 1:
            worst = [
                period for period, top in zip(periods, prices.max(axis=0), strict=True) if top > LEAST_PRICE
            ]
            worth, need = prices.sum(axis=1)[:, None] * self.arrays.useful, found.least.sum()
            likely_more = paid[0] - need
        else:
            worst = [int(paid.argmax()), *periods]
            worth, need = worth_at_prices(
                self._knapsacks, found.potentials, self.traffic[worst[0]], prices[:, 0]
            )
            likely_more = self.traffic[worst[0]] @ (found.cost - found.least)
        self.critical = list(dict.fromkeys([*worst, *self.critical]))[: max(CRITICAL, len(worst))]
        metric = Metric(worth, need, likely_more)
        self.known.add(metric)
        return metric

    def _columns(self, periods: list[int]) -> Floats:
        return np.ascontiguousarray(self.traffic[periods].T)

    def _loads(self) -> Floats:
        link_usage(self.slots, self._usage)
        return self.traffic @ self._usage

    def _overloads(self, capacity: Floats) -> Floats:
        return np.asarray(np.maximum(0.0, self._loads() - capacity).sum(axis=1))

    def _price_exactly(self, demand: int, lengths: Floats) -> float:
        """Give a demand its truly cheapest split, far more slowly than the kernel. Returns its length."""
        split = self._splitter.cheapest(demand, lengths.tolist())
        steps = [(link, share) for path, share in split.parts() for link in path] if split else []
        steps = steps if len(steps) <= self.slots.link.shape[2] else []
        links, shares = (
            np.array([link for link, _ in steps], np.int64),
            np.array([share for _, share in steps]),
        )
        return keep_split(self.slots, demand, lengths, links, shares, len(steps))

    def _greed_misled(self, found: Shortest, prices: Floats, periods: list[int]) -> bool:
        """Price exactly the demands whose greedy paths are furthest above their flows; was any cheaper?"""
        traffic = self._columns(periods) if len(periods) > 1 else np.ones((len(self._order), 1))
        excess = (found.cost - found.least) * (1.0 if len(periods) > 1 else self.traffic[periods[0]])
        suspects = [demand for demand in np.argsort(-excess)[:EXACT_DEMANDS].tolist() if excess[demand] > 0]
        exact = np.array([self._price_exactly(demand, prices @ traffic[demand]) for demand in suspects])
        return bool((exact < 0.99 * found.cost[suspects]).any())


class _Archive:
    """Copies the splits out of the slots as they come into use, since slots are overwritten."""

    def __init__(self, router: Router) -> None:
        self.splits: list[Split] = []
        self._slots, self._instance = router.slots, router.arrays.instance
        self._ends: list[list[int]] = self._instance.link_ends.tolist()
        self._position: Ints = np.zeros_like(self._slots.changes)
        self._copied_at: Ints = np.full_like(self._slots.changes, -1)

    @property
    def current(self) -> bool:
        """Whether every split in use has been copied."""
        return not self._missing().size

    def mix(self) -> Mix:
        for demand, slot in self._missing().tolist():
            self._position[demand, slot] = len(self.splits)
            self._copied_at[demand, slot] = self._slots.changes[demand, slot]
            self.splits.append(self._split(demand, slot))
        used = self._slots.weight > 0
        return self._position[used], self._slots.weight[used]

    def _missing(self) -> Ints:
        return np.argwhere((self._slots.weight > 0) & (self._copied_at != self._slots.changes))

    def _split(self, demand: int, slot: int) -> Split:
        links = self._slots.link[demand, slot, : self._slots.steps[demand, slot]].tolist()
        source, target = self._instance.demand_ends[demand].tolist()
        paths, shares, node, start = [], [], source, 0
        for step, link in enumerate(links):
            node = sum(self._ends[link]) - node
            if node == target:
                paths.append(tuple(links[start : step + 1]))
                shares.append(float(self._slots.share[demand, slot, step]))
                node, start = source, step + 1
        return Split(demand, tuple(paths), tuple(shares))
