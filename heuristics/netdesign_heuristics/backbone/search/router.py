"""Judges capacities in all operating states, and remembers which states and periods have been hard."""

from collections.abc import Callable

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import Metric
from netdesign_heuristics.backbone.search.state_router import Refusal, StateRouter
from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.routing import Witness
from netdesign_models.core.arrays import Floats

KNOWN, KNOWN_NUMBERS = 4_000, 8_000_000  # metrics that are remembered, and the numbers in them
HARD_PERIODS = 16  # that are remembered for each state
MOST_BYTES = 800_000_000  # of the splits that all states keep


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
        worth, need, used = self._worth[: self._count], self._need[: self._count], np.nonzero(shares)
        missing = need - worth[:, used[0], used[1]] @ shares[used]
        rows = np.flatnonzero(missing > 0)
        depth = missing[rows] / np.maximum(worth[rows].max(axis=(1, 2)), missing[rows])
        return [Metric(worth[row], need[row]) for row in rows[np.argsort(-depth, kind="stable")[:most]]]


class Router:
    """`rates` are prices by link, from which each state's first routing is made."""

    def __init__(self, arrays: BackboneArrays, rates: Floats) -> None:
        self.arrays, self.instance, self._rates = arrays, arrays.instance, rates
        self.normal = StateRouter(arrays, self.instance.normal, rates)
        self.known = KnownMetrics(arrays)
        self._routers = {self.instance.normal: self.normal}
        self._most_routers = 2 + MOST_BYTES // (
            self.normal.slots.share.nbytes + self.normal.slots.channel.nbytes
        )
        # The states that refused last come first, and so do each state's periods.
        self._hard: dict[OperatingState, list[int]] = {state: [0] for state in self.instance.states}

    def of(self, state: OperatingState) -> StateRouter:
        if state not in self._routers:
            if len(self._routers) >= self._most_routers:
                self._routers.popitem()
            self._routers[state] = StateRouter(self.arrays, state, self._rates)
        return self._routers[state]

    def peak_loads(self) -> Floats:
        """Of each link, if the present routings served every period."""
        peaks = np.zeros(len(self.arrays.links))
        for state in self.instance.states:
            np.maximum.at(peaks, self.instance.channel_link, self.of(state).loads().max(axis=0))
        return peaks

    def probe(self, capacity: Floats, states: int, periods: int, rng: np.random.Generator) -> Metric | None:
        """Try a few periods of the states that have been hard. None is no proof that the others fit."""
        for state in self._by_hardness(capacity)[:states]:
            router, hard = self.of(state), self._hard[state]
            if self.instance.static:
                refusal = router.fit_static(capacity, hard, 1 + periods // 2)
            else:
                tries = (
                    router.fit(capacity, [period]) for period in rng.permutation(hard)[:periods].tolist()
                )
                refusal = next(filter(None, tries), None)
            if refusal:
                return self._learn(refusal)
        return None

    def route(self, capacity: Floats, stopped: Callable[[], bool]) -> Witness | Metric:
        """A routing of every state and period, or the first metric that stands in the way."""
        witness = Witness()
        for state in self._by_hardness(capacity):
            outcome = self.of(state).route(capacity, self._hard[state], stopped)
            if isinstance(outcome, Refusal):
                return self._learn(outcome)
            witness.routings[state.failure] = outcome
        return witness

    def _by_hardness(self, capacity: Floats) -> list[OperatingState]:
        tested = set(self.instance.states_of(capacity))
        return [state for state in self._hard if state in tested]

    def _learn(self, refusal: Refusal) -> Metric:
        state = refusal.shortfall.state
        hard = list(dict.fromkeys([*refusal.periods, *self._hard.pop(state)]))
        self._hard = {state: hard[: max(HARD_PERIODS, len(refusal.periods))], **self._hard}
        self.known.add(refusal.metric)
        return refusal.metric
