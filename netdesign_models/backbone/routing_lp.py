"""Whether given capacities carry the traffic: the routing model (8) to (10), by column generation.

A column is a whole split of one demand, so (10) and the hop limits are left to the pricing. The LP
minimizes the overload, and where some remains, its duals are the lengths of a violated metric inequality.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance
from netdesign_models.backbone.routing import Routing, Witness, incidence
from netdesign_models.backbone.splits import Split, Splitter, new_lp, solve_lp
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.highs import checked

ALLOWED_OVERLOAD = ROUTING_TOLERANCE / 50  # the LP's own noise
LAST_ALLOWANCE = ROUTING_TOLERANCE - 2 * ALLOWED_OVERLOAD  # the rest, which only a close case is given
DETOUR_PRICE = 1e-4  # beside a price of 1 for overload, so that routes are short where they can be
LEAST_GAIN = 1e-11  # of a column that is worth adding
LEAST_WEIGHT = 1e-13  # of a column that is in use
LOOK_AHEAD = 256  # how many periods each routing is tried on
PERIODS_A_ROUND = 4  # static routing: how many overloaded periods enter at once

Mix = tuple[Ints, Floats]
"""Positions in a list of splits, and their weights. The weights of each demand's splits add up to 1."""


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Capacities `y` that carry the traffic have `lengths @ y >= need`; those that were tried do not."""

    state: OperatingState
    lengths: Floats  # by link
    need: float
    periods: Ints  # one, unless the routing is static


@dataclass(frozen=True)
class Stranded:
    """A demand that has no admissible split over the links in use, whatever their capacities."""

    state: OperatingState
    demand: int


class OutOfTime(Exception):
    """The caller's `stopped` said so before there was an answer."""


def route_all(
    instance: BackboneInstance,
    capacity: Floats,
    *,
    price_unbuilt: bool = False,
    hints: Sequence[Split] = (),
    stopped: Callable[[], bool] = lambda: False,
) -> Witness | Shortfall | Stranded:
    """As `route`, for every operating state. The `hints` are for the normal one."""
    witness = Witness()
    for state in instance.states_of(capacity):
        own = hints if state.failure is None else ()
        outcome = route(instance, state, capacity, price_unbuilt=price_unbuilt, hints=own, stopped=stopped)
        if not isinstance(outcome, Routing):
            return outcome
        witness.routings[state.failure] = outcome
    return witness


def route(
    instance: BackboneInstance,
    state: OperatingState,
    capacity: Floats,
    *,
    price_unbuilt: bool = False,
    hints: Sequence[Split] = (),
    stopped: Callable[[], bool] = lambda: False,
) -> Routing | Shortfall | Stranded:
    """A routing of every period, or the reason why there is none.

    A shortfall's inequality holds while the unbuilt links stay so. With `price_unbuilt` it always holds, but
    a routing may then leak a trace of traffic over them. `hints` are admissible splits to start from.
    """
    if not state.share.any():
        return _as_routing([], [(np.empty(0, np.int64), np.empty(0))], np.zeros(len(instance.traffic), int))
    lp = routing_lp(instance, state, capacity, price_unbuilt=price_unbuilt, hints=hints, stopped=stopped)
    return lp if isinstance(lp, Stranded) else lp.route()


def routing_lp(
    instance: BackboneInstance,
    state: OperatingState,
    capacity: Floats,
    *,
    price_unbuilt: bool = False,
    hints: Sequence[Split] = (),
    stopped: Callable[[], bool] = lambda: False,
) -> "RoutingLp | Stranded":
    """The LP of a state that has traffic, with a first split for each demand."""
    usable = ((instance.largest_capacity if price_unbuilt else capacity) > 0) & state.alive
    splitter = Splitter(instance, state, usable)
    hops = np.where(capacity > 0, 1.0, len(instance.links))[instance.channel_link].tolist()
    splits = []
    for demand in np.flatnonzero(state.share).tolist():
        if stopped():
            raise OutOfTime
        if (split := splitter.cheapest(demand, hops)) is None:
            return Stranded(state, demand)
        splits.append(split)
    is_open = usable[instance.channel_link].tolist()
    splits += [hint for hint in hints if all(is_open[channel] for path in hint.paths for channel in path)]
    return RoutingLp(splitter, capacity * state.alive, splits, stopped)


def _as_routing(splits: Sequence[Split], mixes: Sequence[Mix], mix_of_period: Ints) -> Routing:
    starts = np.cumsum([0, *(len(positions) for positions, _ in mixes)])
    positions, weights = (np.concatenate(part) for part in zip(*mixes, strict=True))
    used, column = np.unique(positions, return_inverse=True)
    parts = [(row, path, share) for row, at in enumerate(used) for path, share in splits[at].parts()]
    owner = np.array([row for row, _, _ in parts], np.int64)
    of_split = incidence(owner[:, None].tolist(), len(used)).T * np.array([share for _, _, share in parts])
    return Routing(
        demand=np.array([splits[position].demand for position in used], np.int64)[owner],
        first=np.cumsum([0, *(len(path) for _, path, _ in parts)]),
        channels=np.array([channel for _, path, _ in parts for channel in path], np.int64),
        shares=sparse.csr_array((weights, column, starts), shape=(len(mixes), len(used))) @ of_split,
        mix_of_period=mix_of_period,
    )


class RoutingLp:
    """Rows: one for each routed demand, then blocks of one for each channel. Columns: overloads, then splits.

    Static routing has a block for each period that has been brought in. Dynamic routing has one block, in
    which a split's variable is its traffic over the demand's peak: a new period only changes right sides.
    """

    def __init__(
        self, splitter: Splitter, capacity: Floats, splits: list[Split], stopped: Callable[[], bool]
    ) -> None:
        self.splitter, self.stopped = splitter, stopped
        self.instance, self.state = instance, state = splitter.instance, splitter.state
        self.routed = np.flatnonzero(state.share)
        self.traffic = (instance.traffic * state.share)[:, self.routed]
        self.capacity = np.minimum(capacity, 2 * instance.most_load)[instance.channel_link]
        self.channels, self.demands = len(self.capacity), len(self.routed)
        self.unit = np.where(self.capacity > 0, self.capacity, instance.most_load)  # of each channel's rows
        self.blocks = np.empty((0, self.demands))
        self.wanted = np.ones(self.demands)
        self.splits: dict[Split, None] = {}
        self.row_of_split = np.empty(0, np.int64)
        self.shares = sparse.csr_array((0, self.channels))
        self.detour_price, self.allowance = DETOUR_PRICE / self.demands, 0.0
        self.lp = new_lp()
        self._add_rows(sparse.csr_array((self.demands, 0)), self.wanted, self.wanted)
        self._add_columns(sparse.csr_array((self.channels, 0)), np.ones(self.channels))
        self._add_splits(splits)
        self._inside = instance.periods[:1]  # the periods that have a block, where the routing is static
        self._add_block(self.traffic[self._inside[0]] if instance.static else self.traffic.max(axis=0))

    def route(self) -> Routing | Shortfall:
        return self._route_static() if self.instance.static else self._route_dynamic()

    def route_within(self, capacity: Floats) -> Routing | Shortfall:
        """As `route`, for other capacities on the same links."""
        self.capacity = capacity[self.instance.channel_link]
        self._set_capacities()
        return self.route()

    def _route_dynamic(self) -> Routing | Shortfall:
        """Solve for one period after another, passing over those that an earlier routing carries."""
        waiting, peak = self.instance.periods, self.blocks[0]
        mixes: list[Mix] = []
        mix_of_period = np.zeros(len(self.traffic), np.int64)
        while waiting.size:
            self.wanted = self.traffic[waiting[0]] / peak
            self._set_sides(np.arange(self.demands), self.wanted, self.wanted)
            outcome = self._solve(waiting[:1])
            if isinstance(outcome, Shortfall):
                return outcome
            near, far = waiting[:LOOK_AHEAD], waiting[LOOK_AHEAD:]
            carried = self._overloads(outcome, near) <= ALLOWED_OVERLOAD
            carried[0] = True
            mix_of_period[near[carried]] = len(mixes)
            mixes.append(outcome)
            waiting = np.concatenate([near[~carried], far])
        return _as_routing(list(self.splits), mixes, mix_of_period[self.instance.dominated_by])

    def _route_static(self) -> Routing | Shortfall:
        """Bring periods in as the one routing overloads a link in them."""
        while not isinstance(outcome := self._solve(self._inside), Shortfall):
            waiting = np.setdiff1d(self.instance.periods, self._inside)
            overloads = self._overloads(outcome, waiting)
            worst = np.argsort(-overloads, kind="stable")[:PERIODS_A_ROUND]
            entering = waiting[worst[overloads[worst] > ALLOWED_OVERLOAD]]
            if not entering.size:
                return _as_routing(list(self.splits), [outcome], np.zeros(len(self.traffic), np.int64))
            self._inside = np.concatenate([self._inside, entering])
            for period in entering:
                self._add_block(self.traffic[period])
        return outcome

    def _solve(self, periods: Ints) -> Mix | Shortfall:
        """Generate columns until the overload is gone, or is shown to be unavoidable."""
        while True:
            if self.stopped():
                raise OutOfTime
            solution = solve_lp(self.lp)
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            overloads = values[: self.channels]
            if overloads.max() <= ALLOWED_OVERLOAD:
                return self._mix(values[self.channels :])
            prices = np.maximum(0.0, -duals[self.demands :]).reshape(-1, self.channels) / self.unit
            need, entering = self._price(prices, duals[: self.demands])
            lengths = prices.sum(axis=0)
            proved = need - lengths @ self.capacity * (1 + ROUTING_TOLERANCE)  # no less overload will do
            if proved > overloads.sum() / 2 or not (entering or self._ease()):
                by_link = self.instance.by_link(lengths) * self.state.alive
                return Shortfall(self.state, by_link, need, periods[prices.any(axis=1)])
            if entering:
                self._add_splits(entering)

    def _ease(self) -> bool:
        """In a close case, stop asking for short routes and give all the tolerance. False if that is done."""
        if self.allowance:
            return False
        self.detour_price, self.allowance, count = 0.0, LAST_ALLOWANCE, len(self.splits)
        columns = self.channels + np.arange(count)
        checked(self.lp.changeColsCost(count, columns, np.zeros(count)), "change a routing LP's costs")
        self._set_capacities()
        return True

    def _set_capacities(self) -> None:
        most = np.tile(self._most, len(self.blocks))
        self._set_sides(self.demands + np.arange(len(most)), np.full(len(most), -np.inf), most)

    @property
    def _most(self) -> Floats:
        return np.asarray(self.capacity * (1 + self.allowance) / self.unit)

    def _price(self, prices: Floats, worth: Floats) -> tuple[float, list[Split]]:
        """What the traffic pays on its cheapest splits, and those of them that would improve the LP."""
        need, entering, common = 0.0, [], prices[0].tolist()
        for row in np.flatnonzero(self.wanted).tolist():
            if self.stopped():
                raise OutOfTime
            # With one block all demands see the same lengths, so that they can share trees of paths.
            alike = len(prices) == 1
            lengths = common if alike else (self.blocks[:, row] @ prices).tolist()
            split = self.splitter.cheapest(int(self.routed[row]), lengths)
            assert split is not None, "lengths do not change whether a split exists"
            cost = split.length(lengths) * (self.blocks[0, row] if alike else 1.0)
            need += self.wanted[row] * cost
            cost += self.detour_price * sum(share * len(path) for path, share in split.parts())
            if cost < worth[row] - LEAST_GAIN and split not in self.splits:
                entering.append(split)
        return need, entering

    def _add_splits(self, splits: list[Split]) -> None:
        splits = list(dict.fromkeys(splits))
        rows = np.searchsorted(self.routed, [split.demand for split in splits])
        entries = [
            (position, channel, share)
            for position, split in enumerate(splits)
            for path, share in split.parts()
            for channel in path
        ]
        positions, channels, parts = zip(*entries, strict=True)
        shares = sparse.csr_array((parts, (positions, channels)), shape=(len(splits), self.channels))
        loads = [shares * block[rows, None] / self.unit for block in self.blocks]
        columns = sparse.hstack([incidence(rows[:, None].tolist(), self.demands), *loads], format="csr")
        self._add_columns(columns, self.detour_price * shares.sum(axis=1))
        self.splits.update(dict.fromkeys(splits))
        self.row_of_split = np.concatenate([self.row_of_split, rows])
        self.shares = sparse.vstack([self.shares, shares], format="csr")

    def _add_block(self, traffic: Floats) -> None:
        loads = self.shares * traffic[self.row_of_split, None] / self.unit
        rows = sparse.hstack([-sparse.eye_array(self.channels), loads.T], format="csr")
        self._add_rows(rows, np.full(self.channels, -np.inf), self._most)
        self.blocks = np.vstack([self.blocks, traffic])

    def _add_rows(self, rows: Any, lower: Floats, upper: Floats) -> None:
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        checked(self.lp.addRows(len(lower), lower, upper, *entries), "add rows to a routing LP")

    def _add_columns(self, columns: Any, cost: Floats) -> None:
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        checked(self.lp.addCols(len(cost), cost, *bounds, *entries), "add columns to a routing LP")

    def _set_sides(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        checked(self.lp.changeRowsBounds(len(rows), rows, lower, upper), "change a routing LP's sides")

    def _mix(self, values: Floats) -> Mix:
        """Weights that add up to 1. A demand with no traffic to speak of takes its first split."""
        values = np.where(values > LEAST_WEIGHT, values, 0.0)
        values[: self.demands] += np.bincount(self.row_of_split, values) == 0
        used = np.flatnonzero(values)
        return used, values[used] / np.bincount(self.row_of_split, values)[self.row_of_split[used]]

    def _overloads(self, mix: Mix, periods: Ints) -> Floats:
        """The largest relative overload that a mix causes in each of these periods."""
        used, weights = mix
        carried = self.traffic[periods][:, self.row_of_split[used]] * weights
        return np.asarray((carried @ self.shares[used] / self.unit - self._most).max(axis=1))
