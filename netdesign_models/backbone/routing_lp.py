"""Whether given capacities carry the traffic: the routing model (8) to (10), by column generation.

A column is a whole split of one demand, so (10) and the hop limits are left to the pricing. The LP
minimizes the overload, and where some remains, its duals are the lengths of a violated metric inequality.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import ROUTING_TOLERANCE, Mix, Routing, link_shares
from netdesign_models.backbone.splits import Split, Splitter, new_lp, solve_lp
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.highs import checked

ALLOWED_OVERLOAD = ROUTING_TOLERANCE / 2
DETOUR_PRICE = 1e-4  # beside a price of 1 for overload, so that routes are short where they can be
LOOK_AHEAD = 256  # how many periods each routing is tried on
PERIODS_A_ROUND = 4  # static routing: how many overloaded periods enter at once


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Capacities `y` that carry the traffic have `lengths @ y >= need`; those that were tried do not."""

    lengths: Floats
    need: float
    periods: Ints  # one, unless the routing is static


@dataclass(frozen=True)
class Stranded:
    """A demand that has no admissible split over the links in use, whatever their capacities."""

    demand: int


class OutOfTime(Exception):
    """The caller's `stopped` said so before there was an answer."""


def route(
    instance: BackboneInstance,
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
    if not instance.demands:
        return Routing([], [(np.empty(0, np.int64), np.empty(0))], np.zeros(len(instance.traffic), np.int64))
    usable = (instance.largest_capacity if price_unbuilt else capacity) > 0
    splitter = Splitter(instance, usable)
    hops = np.where(capacity > 0, 1.0, len(instance.links)).tolist()
    splits = []
    for demand in range(len(instance.demands)):
        if stopped():
            raise OutOfTime
        if (split := splitter.cheapest(demand, hops)) is None:
            return Stranded(demand)
        splits.append(split)
    splits += [hint for hint in hints if all(usable[link] for path in hint.paths for link in path)]
    lp = _RoutingLp(instance, capacity, splitter, splits, stopped)
    return lp.route_static() if instance.static else lp.route_dynamic()


class _RoutingLp:
    """Rows: one for each demand, then a block of one for each link. Columns: overloads, then splits.

    Static routing has a block for each period that has been brought in. Dynamic routing has one block, in
    which a split's variable is its traffic over the demand's peak: a new period only changes right sides.
    """

    def __init__(
        self,
        instance: BackboneInstance,
        capacity: Floats,
        splitter: Splitter,
        splits: list[Split],
        stopped: Callable[[], bool],
    ) -> None:
        self.instance, self.capacity, self.splitter, self.stopped = instance, capacity, splitter, stopped
        self.links, self.demands = len(instance.links), len(instance.demands)
        self.unit = np.where(capacity > 0, capacity, instance.most_load)  # of each link's rows
        self.blocks = np.empty((0, self.demands))
        self.wanted = np.ones(self.demands)
        self.splits: dict[Split, None] = {}
        self.demand_of_split = np.empty(0, np.int64)
        self.shares = sparse.csr_array((0, self.links))
        self.detour_price = DETOUR_PRICE / self.demands
        self.lp = new_lp()
        self._add_rows(sparse.csr_array((self.demands, 0)), self.wanted, self.wanted)
        self._add_columns(sparse.csr_array((self.links, 0)), np.ones(self.links))
        self._add_splits(splits)

    def route_dynamic(self) -> Routing | Shortfall:
        """Solve for one period after another, passing over those that an earlier routing carries."""
        traffic, waiting = self.instance.traffic, self.instance.periods
        peak = traffic.max(axis=0)
        self._add_block(peak)
        mixes: list[Mix] = []
        mix_of_period = np.zeros(len(traffic), np.int64)
        while waiting.size:
            self.wanted = traffic[waiting[0]] / peak
            rows = np.arange(self.demands)
            checked(self.lp.changeRowsBounds(len(rows), rows, self.wanted, self.wanted), "change the period")
            outcome = self._solve(waiting[:1])
            if isinstance(outcome, Shortfall):
                return outcome
            near, far = waiting[:LOOK_AHEAD], waiting[LOOK_AHEAD:]
            carried = self._overloads(outcome, near) <= ALLOWED_OVERLOAD
            carried[0] = True
            mix_of_period[near[carried]] = len(mixes)
            mixes.append(outcome)
            waiting = np.concatenate([near[~carried], far])
        return Routing(list(self.splits), mixes, mix_of_period[self.instance.dominated_by])

    def route_static(self) -> Routing | Shortfall:
        """Bring periods in as the one routing overloads a link in them."""
        traffic, waiting = self.instance.traffic, self.instance.periods
        entering, inside = waiting[:1], waiting[:0]
        while True:
            for period in entering:
                self._add_block(traffic[period])
            inside, waiting = np.concatenate([inside, entering]), waiting[~np.isin(waiting, entering)]
            outcome = self._solve(inside)
            if isinstance(outcome, Shortfall):
                return outcome
            overloads = self._overloads(outcome, waiting)
            worst = np.argsort(-overloads, kind="stable")[:PERIODS_A_ROUND]
            entering = waiting[worst[overloads[worst] > ALLOWED_OVERLOAD]]
            if not entering.size:
                return Routing(list(self.splits), [outcome], np.zeros(len(traffic), np.int64))

    def _solve(self, periods: Ints) -> Mix | Shortfall:
        """Generate columns until the overload is gone, or is shown to be unavoidable."""
        while True:
            if self.stopped():
                raise OutOfTime
            solution = solve_lp(self.lp)
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            overload = float(values[: self.links].sum())
            if values[: self.links].max() <= ALLOWED_OVERLOAD:
                return self._mix(values[self.links :])
            prices = np.maximum(0.0, -duals[self.demands :]).reshape(-1, self.links) / self.unit
            need, entering = self._price(prices, duals[: self.demands])
            lengths = prices.sum(axis=0)
            proved = need - lengths @ self.capacity  # a lower bound on the overload
            if proved > max(overload / 2, 1e-6 * need) or not (entering or self.detour_price):
                return Shortfall(lengths, need, periods[prices.any(axis=1)])
            if entering:
                self._add_splits(entering)
            else:  # short routes must never stand in the way of a routing
                self.detour_price, count = 0.0, len(self.splits)
                columns = self.links + np.arange(count)
                checked(self.lp.changeColsCost(count, columns, np.zeros(count)), "change costs")

    def _price(self, prices: Floats, worth: Floats) -> tuple[float, list[Split]]:
        """What the traffic pays on its cheapest splits, and those of them that would improve the LP."""
        need, entering = 0.0, []
        for demand in np.flatnonzero(self.wanted).tolist():
            if self.stopped():
                raise OutOfTime
            lengths = (self.blocks[:, demand] @ prices).tolist()
            split = self.splitter.cheapest(demand, lengths)
            assert split is not None, "lengths do not change whether a split exists"
            cost = split.length(lengths)
            need += self.wanted[demand] * cost
            cost += self.detour_price * sum(share * len(path) for path, share in split.parts())
            if cost < worth[demand] - 1e-11 and split not in self.splits:
                entering.append(split)
        return need, entering

    def _add_splits(self, splits: list[Split]) -> None:
        splits = list(dict.fromkeys(splits))
        count, demands = len(splits), np.array([split.demand for split in splits], np.int64)
        shares = link_shares(splits, self.links)
        own_row = sparse.csr_array((np.ones(count), (np.arange(count), demands)), shape=(count, self.demands))
        loads = [shares * block[demands, None] / self.unit for block in self.blocks]
        self._add_columns(
            sparse.hstack([own_row, *loads], format="csr"), self.detour_price * shares.sum(axis=1)
        )
        self.splits.update(dict.fromkeys(splits))
        self.demand_of_split = np.concatenate([self.demand_of_split, demands])
        self.shares = sparse.vstack([self.shares, shares], format="csr")

    def _add_block(self, traffic: Floats) -> None:
        loads = self.shares * traffic[self.demand_of_split, None] / self.unit
        rows = sparse.hstack([-sparse.eye_array(self.links), loads.T], format="csr")
        self._add_rows(rows, np.full(self.links, -np.inf), self.capacity / self.unit)
        self.blocks = np.vstack([self.blocks, traffic])

    def _add_rows(self, rows: Any, lower: Floats, upper: Floats) -> None:
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        checked(self.lp.addRows(len(lower), lower, upper, *entries), "add rows to a routing LP")

    def _add_columns(self, columns: Any, cost: Floats) -> None:
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        checked(self.lp.addCols(len(cost), cost, *bounds, *entries), "add columns to a routing LP")

    def _mix(self, values: Floats) -> Mix:
        """Weights that add up to 1. A demand with no traffic to speak of takes its first split."""
        values = np.where(values > 1e-13, values, 0.0)
        values[: self.demands] += np.bincount(self.demand_of_split, values) == 0
        used = np.flatnonzero(values)
        return used, values[used] / np.bincount(self.demand_of_split, values)[self.demand_of_split[used]]

    def _overloads(self, mix: Mix, periods: Ints) -> Floats:
        """The largest relative overload that a mix causes in each of these periods."""
        used, weights = mix
        carried = self.instance.traffic[periods][:, self.demand_of_split[used]] * weights
        return np.asarray(((carried @ self.shares[used] - self.capacity) / self.unit).max(axis=1))
