"""Answers, in milliseconds, whether capacities carry the traffic of one operating state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.backbone.arrays import SAFE, BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import Metric
from netdesign_heuristics.backbone.bounds.potentials import knapsacks_of, scenario_of, worth_at_prices
from netdesign_heuristics.backbone.search.balancing import Load, Shortest, Slots, balance, keep_split, reprice
from netdesign_heuristics.backbone.search.paths import graph_of, rules_of
from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance
from netdesign_models.backbone.routing import Routing
from netdesign_models.backbone.routing_lp import OutOfTime, Shortfall
from netdesign_models.backbone.splits import Split, Splitter
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

SLOTS = 8
SWEEPS = 12  # at most, between two searches for new splits
STRETCH = 1.5  # of each Newton step: over-relaxation, which halves the sweeps
LEAST_GAIN = 0.15  # of the squared overloads in a few sweeps, below which new splits are looked for
ROUNDS = 30  # of those searches, before a close case is left undecided
FIRST_MARGIN, LAST_MARGIN = 1e-2, 1e-9  # of the mean capacity
NARROWING = 3  # of the margin, in a close case
FIRST_DEPTH, DEPTH_STEP = 0.6, 0.1  # the share of the apparent overload that a metric must prove, by round
LEAST_PRICE = 1e-6  # of the highest: lengths must be positive
EXACT_DEMANDS = 3  # priced exactly, when greedy paths are all that stands in the way
MISLED = 0.99  # an exact price below this share of the greedy one is worth another round


class Refusal(NamedTuple):
    """Why capacities were refused. In an undecided case the capacities satisfy both inequalities."""

    metric: Metric
    shortfall: Shortfall  # the plain metric inequality, by the splits that were found
    periods: list[int]  # that it comes from, the worst first


class StateRouter:
    """Keeps its splits and weights from one question to the next, so each starts from the last answer."""

    def __init__(self, arrays: BackboneArrays, state: OperatingState, rates: Floats) -> None:
        instance = self.instance = arrays.instance
        self.arrays, self.state, self.traffic = arrays, state, arrays.traffic * state.share
        self._usable = instance.largest_capacity > 0
        channels, self._dead = self._usable[instance.channel_link], ~state.alive[instance.channel_link]
        self._graph, self.rules = graph_of(instance, channels), rules_of(instance, state, channels)
        self._order = np.argsort(instance.demand_ends[:, 0], kind="stable")
        self._knapsacks = knapsacks_of(arrays)
        paths = 1 / state.diversification  # equal shares need just so many; others may need more
        paths = np.where((paths % 1 == 0) & ~self.rules.restricted, paths, 2 * np.ceil(paths) + 1).max()
        self.slots = _new_slots(instance, int(min(paths, 2 * len(channels))) * len(instance.nodes))
        self.shortest(rates[None, instance.channel_link], [0])
        for demand in np.flatnonzero(~self.slots.steps.any(axis=1)).tolist():
            self._price_exactly(demand, rates[instance.channel_link])
        self.complete = bool(self.slots.steps.any(axis=1).all())  # whether every demand has a split

    def shortest(self, prices: Floats, periods: list[int]) -> Shortest:
        """Each demand's cheapest split at `prices[period, channel]`, which must be positive."""
        demands, vertices = len(self._order), len(self._graph.potential)
        found = Shortest(
            np.zeros(demands), np.zeros(demands), np.zeros((vertices, demands)), np.zeros(prices.shape)
        )
        prices = np.ascontiguousarray(np.where(self._dead, vertices * prices.max(), prices))
        reprice(self._graph, self.rules, self.slots, self._order, self.traffic[periods], prices, found)
        return found

    def loads(self) -> Floats:
        """By period and channel, if the present routing served every period."""
        used = np.nonzero(self.slots.weight)
        of_step, channels, shares = _steps(self.slots, *used)
        channel_count = len(self._dead)
        cells = used[0][of_step] * channel_count + channels
        usage = np.bincount(
            cells, shares * self.slots.weight[used][of_step], len(self._order) * channel_count
        )
        return np.asarray(self.traffic @ usage.reshape(-1, channel_count))

    def route(self, capacity: Floats, hard: list[int], stopped: Callable[[], bool]) -> Routing | Refusal:
        """A routing of every period, or the first refusal. The `hard` periods are tried first."""
        instance, archive = self.instance, _Archive(self)
        if instance.static:
            refusal = self.fit_static(capacity, hard, len(self.traffic), stopped)
            return refusal or archive.routing(np.full(len(instance.traffic), archive.add_mix()))
        if refusal := self.fit(capacity, hard[:1]):
            return refusal
        overloads = np.maximum(0.0, self.loads() - self._of_channels(capacity)).sum(axis=1)
        mix_of_period = np.full(len(instance.traffic), archive.add_mix())
        for period in np.argsort(-overloads, kind="stable")[: np.count_nonzero(overloads)].tolist():
            if stopped():
                raise OutOfTime
            if refusal := self.fit(capacity, [period]):
                return refusal
            mix_of_period[instance.periods[period]] = archive.add_mix()
        return archive.routing(mix_of_period[instance.dominated_by])

    def fit_static(
        self, capacity: Floats, periods: list[int], rounds: int, stopped: Callable[[], bool] = lambda: False
    ) -> Refusal | None:
        """One routing for these periods, bringing in others as it overloads a link in them."""
        for _ in range(rounds):
            if stopped():
                raise OutOfTime
            if refusal := self.fit(capacity, periods):
                return refusal
            loads = self.loads()
            overloaded = loads.max(axis=0) > self._of_channels(capacity) * (1 + ROUTING_TOLERANCE / 2)
            entering = sorted(set(loads.argmax(axis=0)[overloaded].tolist()) - set(periods))
            if not entering:
                break
            periods = periods + entering
        return None

    def fit(self, capacity: Floats, periods: list[int]) -> Refusal | None:
        """Alternate balancing and pricing until the loads fit, or the prices show that they cannot."""
        capacity = np.minimum(self._of_channels(capacity), 2 * self.instance.most_load)
        built, together = capacity > 0, len(periods) > 1
        size = capacity[built].mean() if built.any() else self.instance.most_load
        margin, channels, allowed = FIRST_MARGIN, len(capacity), capacity * (1 + ROUTING_TOLERANCE / 4)
        load = Load(self.traffic[periods], np.empty(channels), allowed, np.empty((len(periods), channels)))
        for turn in range(ROUNDS):
            # An unbuilt link must end up with nothing at all, so it keeps more of its margin.
            load.target[:] = capacity - size * np.where(built, margin, np.sqrt(margin * FIRST_MARGIN))
            if balance(self.slots, load, SWEEPS, STRETCH, LEAST_GAIN):
                return None
            prices = np.maximum(load.excess / load.excess.max(), LEAST_PRICE)
            found = self.shortest(prices, periods)
            paid = found.cost.sum(keepdims=True) if together else self.traffic @ found.cost
            shortage = paid.max() - prices.sum(axis=0) @ capacity
            apparent = float((prices * (load.excess + load.target - capacity)).sum())
            if (
                shortage
                > max(0.0, apparent) * max(0.0, FIRST_DEPTH - DEPTH_STEP * turn) + TOLERANCE * paid.max()
            ):
                doubt = found.cost - found.least
                proved = shortage > (doubt.sum() if together else self.traffic[paid.argmax()] @ doubt)
                if proved or not self._greed_misled(found, prices, periods):
                    break
            if apparent < 0:  # the loads are nearer to the capacities than to the targets
                margin = max(margin / NARROWING, LAST_MARGIN)
        return self._refusal(found, prices, periods, paid)

    def splits_in_use(self) -> list[Split]:
        """As the routing LPs take them."""
        archive = _Archive(self)
        routing = archive.routing(np.array([archive.add_mix()]))
        splits: dict[int, list[int]] = {}
        for path, split in enumerate(archive.split_of_path.tolist()):
            splits.setdefault(split, []).append(path)
        return [
            Split(
                int(routing.demand[paths[0]]),
                tuple(tuple(routing.path(path)) for path in paths),
                tuple(archive.share_of_path[paths].tolist()),
            )
            for paths in splits.values()
        ]

    def _of_channels(self, capacity: Floats) -> Floats:
        return np.asarray(capacity[self.instance.channel_link] * ~self._dead)

    def _refusal(self, found: Shortest, prices: Floats, periods: list[int], paid: Floats) -> Refusal:
        lengths = self.instance.by_link(prices.sum(axis=0)) * self.state.alive
        if len(periods) > 1:
            worst = [
                periods[row] for row in np.argsort(-prices.sum(axis=1)) if prices[row].max() > LEAST_PRICE
            ]
            worth, need = lengths[:, None] * self.arrays.useful, SAFE * found.least.sum()
            likely_more = paid[0] - found.least.sum()
        else:
            worst = [int(paid.argmax()), *periods]
            scenario = scenario_of(self._knapsacks, self.state, self.arrays.traffic[worst[0]])
            worth, need = worth_at_prices(self._knapsacks, scenario, found.potentials, prices[0])
            likely_more = scenario.traffic @ (found.cost - found.least)
        shortfall = Shortfall(self.state, lengths, float(paid.max()), self.instance.periods[worst])
        return Refusal(Metric(worth, need, likely_more), shortfall, worst)

    def _price_exactly(self, demand: int, lengths: Floats) -> float:
        """Give a demand its truly cheapest split, far more slowly than the kernel. Returns its length."""
        slots = self.slots
        slots.lengths[:-1] = np.where(self._dead, len(lengths) * lengths.max(), lengths)
        split = Splitter(self.instance, self.state, self._usable).cheapest(
            demand, slots.lengths[:-1].tolist()
        )
        steps = [(channel, share) for path, share in split.parts() for channel in path] if split else []
        steps = steps if len(steps) <= len(slots.new_channel) else []
        for step, (channel, share) in enumerate(steps):
            slots.new_channel[step], slots.new_share[step] = channel, share
        return keep_split(slots, demand, len(steps))

    def _greed_misled(self, found: Shortest, prices: Floats, periods: list[int]) -> bool:
        """Price exactly the demands whose greedy paths are furthest above their flows; was any cheaper?"""
        traffic = self.traffic[periods] if len(periods) > 1 else np.ones((1, len(self._order)))
        excess = (found.cost - found.least) * (1.0 if len(periods) > 1 else self.traffic[periods[0]])
        suspects = [demand for demand in np.argsort(-excess)[:EXACT_DEMANDS].tolist() if excess[demand] > 0]
        exact = np.array([self._price_exactly(demand, traffic[:, demand] @ prices) for demand in suspects])
        return bool((exact < MISLED * found.cost[suspects]).any())


def _new_slots(instance: BackboneInstance, steps: int) -> Slots:
    shape, channels = (len(instance.demands), SLOTS), len(instance.channel_link)
    return Slots(
        weight=np.zeros(shape),
        steps=np.zeros(shape, np.int64),
        changes=np.zeros(shape, np.int64),
        channel=np.zeros((*shape, steps), np.uint32),
        share=np.zeros((*shape, steps)),
        new_channel=np.zeros(steps, np.int64),
        new_share=np.zeros(steps),
        lengths=np.zeros(channels + 1),
        cost=np.zeros(SLOTS),
        difference=np.zeros(channels),
        differing=np.zeros(2 * steps + 1, np.uint32),
    )


def _steps(slots: Slots, demands: Ints, positions: Ints) -> tuple[Ints, Ints, Floats]:
    """The steps of these slots, one after another: whose each is, its channel and its share."""
    counts = slots.steps[demands, positions]
    whose = np.repeat(np.arange(len(counts)), counts)
    at = demands[whose], positions[whose], np.arange(len(whose)) - (counts.cumsum() - counts)[whose]
    return whose, slots.channel[at].astype(np.int64), slots.share[at]


class _Archive:
    """Copies the splits out of the slots as they come into use, since slots are overwritten."""

    def __init__(self, router: StateRouter) -> None:
        self._slots, self._instance = router.slots, router.instance
        self._position: Ints = np.zeros_like(self._slots.changes)
        self._copied_at: Ints = np.full_like(self._slots.changes, -1)
        self._splits = 0
        self._copies: list[tuple[Ints, Ints, Ints, Floats]] = []  # by step: split, demand, channel, share
        self._mixes: list[tuple[Ints, Floats]] = []

    def add_mix(self) -> int:
        """Keep the present weights, and return their position among the mixes."""
        slots, used = self._slots, self._slots.weight > 0
        missing = np.nonzero(used & (self._copied_at != slots.changes))
        whose, channels, shares = _steps(slots, *missing)
        self._copies.append((self._splits + whose, missing[0][whose], channels, shares))
        self._position[missing] = self._splits + np.arange(len(missing[0]))
        self._copied_at[missing], self._splits = slots.changes[missing], self._splits + len(missing[0])
        self._mixes.append((self._position[used], slots.weight[used]))
        return len(self._mixes) - 1

    def routing(self, mix_of_period: Ints) -> Routing:
        """A path ends with the step that reaches its demand's target, since no path passes through that."""
        split, demand, channels, share = (np.concatenate(part) for part in zip(*self._copies, strict=True))
        arrives = self._instance.channel_ends[channels] == self._instance.demand_ends[demand, 1:]
        last = np.flatnonzero(arrives.any(axis=1))
        self.split_of_path, self.share_of_path = split[last], share[last]
        paths = sparse.csr_array(
            (share[last], (split[last], np.arange(len(last)))), (self._splits, len(last))
        )
        starts = np.cumsum([0, *(len(positions) for positions, _ in self._mixes)])
        positions, weights = (np.concatenate(part) for part in zip(*self._mixes, strict=True))
        mixes = sparse.csr_array((weights, positions, starts), (len(self._mixes), self._splits))
        return Routing(demand[last], np.append(0, last + 1), channels, mixes @ paths, mix_of_period)
