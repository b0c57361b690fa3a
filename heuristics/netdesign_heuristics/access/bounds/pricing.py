"""Prices every step of every arc, so that the ascent can work on a few and still give a true bound."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.bounds.packing import Items, best_packing, collect, most_profit, turn_to
from netdesign_heuristics.access.bounds.relaxation import Multipliers, Relaxation
from netdesign_heuristics.access.bounds.rounding import membership, rounded
from netdesign_heuristics.access.search.rooted_tree import level_cost
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.access.arrays import LEAST, MOST, ON_LINK, ON_LOAD, AccessArrays
from netdesign_models.access.cost_steps import NAMING, at_most, just_above
from netdesign_models.core.arrays import Bools, Floats, Ints


class Rates(NamedTuple):
    """The cuts with their multipliers. Node v lies in the sets `cut[first[v] : first[v + 1]]`."""

    first: Ints
    cut: Ints
    rate: Floats
    divisor: Floats
    remainder: Floats
    side: Floats  # room to work in, by cut: 1 if an arc leaves its set, -1 if it enters
    crossed: Ints


class Levels(NamedTuple):
    """By level: the least and the most load that can occur, and room to work on one user."""

    least: Floats
    most: Floats
    unit: float
    leaving: Floats  # this and the next are node by level, from `ChildRows.prices`
    entering: Floats
    best_income: Floats  # from the demands with a price and from the cuts, on any of its links
    shadow_price: Floats


class Shortlist(NamedTuple):
    """User by place: its steps of least value. Places whose node is negative are empty."""

    node: Ints
    level: Ints
    value: Floats


class Pricing:
    """Lists each user's steps within `margin` of its best, up to `width` of them, at some multipliers.

    It passes over the arcs on which a cut has a slope, so `relaxation` must hold all their steps.
    """

    def __init__(self, relaxation: Relaxation, vector: Floats, margin: float, width: int) -> None:
        problem, arrays, cuts = relaxation.problem, relaxation.problem.arrays, relaxation.cuts
        self._core_bound = relaxation.excess_by_step(vector, 0.0)[0]
        self._core_best = relaxation.choices.value[relaxation.relaxed.step]
        multipliers, unit, terms = relaxation.split(vector), problem.instance.unit, problem.terms
        on_rows, on_children, on_cuts = np.split(
            multipliers.rows, np.cumsum([len(terms.need), len(relaxation.child_rows)])
        )
        if on_rows.any():
            prices = -np.stack(list((on_rows @ terms.matrix).reshape(2, *arrays.length.shape)), axis=-1)
            arrays = arrays._replace(prices=prices + arrays.prices if arrays.prices.size else prices)
        skipped = ~np.isfinite(problem.costs)
        for cut in cuts:
            skipped.flat[cut.sloped] = True
        inside = sparse.csr_array(membership(cuts, len(arrays.demand)))
        rates = Rates(
            inside.indptr.astype(np.int64),
            inside.indices.astype(np.int64),
            on_cuts,
            np.array([cut.divisor for cut in cuts], float),
            np.array([cut.remainder for cut in cuts], float),
            np.zeros(len(cuts)),
            np.zeros(len(cuts), np.int64),
        )
        least = np.append(0.0, just_above(arrays.levels, unit)[:-1])
        levels = Levels(
            least,
            at_most(arrays.levels, unit),
            unit,
            *relaxation.child_rows.prices(on_children),
            *np.zeros((2, len(least))),
        )
        shape = arrays.users, width
        self.shortlist = Shortlist(
            np.full(shape, -1),
            np.zeros(shape, np.int64),
            np.repeat(self._core_best + margin, width).reshape(shape),
        )
        self._parts = (
            arrays,
            problem.reach.delay,
            skipped,
            relaxation.items,
            multipliers,
            rates,
            levels,
            margin,
        )

    def price(self, users: range) -> None:
        _price(*self._parts, users.start, users.stop, self.shortlist)

    @property
    def bound(self) -> float:
        """The bound on all trees, once every user is priced."""
        return self._core_bound + float(
            np.minimum(0.0, self.shortlist.value.min(axis=1) - self._core_best).sum()
        )

    def listed(self) -> tuple[Ints, Ints, Ints]:
        """The user, node and first level of each step on the shortlist."""
        user, place = np.nonzero(self.shortlist.node >= 0)
        return user, self.shortlist.node[user, place], self.shortlist.level[user, place]


@lean_kernel
def _price(
    arrays: AccessArrays,
    delay: Floats,
    skipped: Bools,
    items: Items,
    multipliers: Multipliers,
    rates: Rates,
    levels: Levels,
    margin: float,
    first_user: int,
    last_user: int,
    shortlist: Shortlist,
) -> None:
    demand, potential, top = arrays.demand, multipliers.potentials, len(arrays.levels) - 1
    for user in range(first_user, last_user):
        turn_to(items, user, user >= 0)
        _best_incomes(items, rates, levels, demand, user)
        worst, ceiling = 0, shortlist.value[user, 0]
        for node in range(len(demand)):
            if skipped[user, node]:
                continue
            lightest, heaviest = _load_range(arrays, user, node)
            own, per_load = 0.0, potential[node]
            if len(arrays.prices):
                own, per_load = (
                    arrays.prices[user, node, ON_LINK],
                    per_load + arrays.prices[user, node, ON_LOAD],
                )
            own, per_load = own + per_load * demand[user], per_load - potential[user]
            count, crossed, price, first = -1, 0, 0.0, 0
            dearer = level_cost(arrays, user, node, top - top)
            for level in range(top + 1):
                cost, is_last = dearer, level == top or arrays.levels[level] >= heaviest
                dearer = np.inf if is_last else level_cost(arrays, user, node, level + 1)
                if cost >= dearer:
                    continue
                least, most = max(lightest, levels.least[first]), levels.most[level]
                if is_last:
                    most = min(
                        most, np.floor(heaviest / levels.unit) * levels.unit if levels.unit else heaviest
                    )
                room = max(0.0, most * NAMING - demand[user])
                gross = cost + own + min(per_load, 0.0) * room
                gross += levels.leaving[user, first] - levels.entering[node, level]
                if gross - levels.best_income[level] < ceiling and least <= most * NAMING:
                    if count < 0:
                        wait = delay[user, node] if len(delay) else 0.0
                        count, price = collect(
                            items, demand, user, node, max(per_load, 0.0), wait, multipliers.per_delay
                        )
                        crossed = _cross(rates, user, node)
                    gross += price - _income(rates, crossed, least, most)
                    if gross - most_profit(items, count, room, levels.shadow_price[level]) < ceiling:
                        profit, levels.shadow_price[level], _ = best_packing(items, count, room)
                        if gross - profit < ceiling:
                            shortlist.node[user, worst], shortlist.level[user, worst] = node, first
                            shortlist.value[user, worst] = gross - profit
                            worst = _worst(shortlist.value[user])
                            ceiling = min(ceiling, shortlist.value[user, worst], gross - profit + margin)
                first = level + 1
                if is_last:
                    break
        turn_to(items, user, user < 0)


@inner_kernel
def _load_range(arrays: AccessArrays, user: int, node: int) -> tuple[float, float]:
    least, most = arrays.demand[user], min(arrays.capacity[node], arrays.levels[-1]) - arrays.demand[node]
    if len(arrays.limits):
        return max(least, arrays.limits[user, node, LEAST]), min(most, arrays.limits[user, node, MOST])
    return least, most


@inner_kernel
def _best_incomes(items: Items, rates: Rates, levels: Levels, demand: Floats, user: int) -> None:
    """As if no demand had a price at the parent, and the parent lay in no cut's set."""
    count = items.listed[user]
    for item in range(count):
        items.profit[item], items.weight[item] = items.price[user, item], demand[items.owner[user, item]]
    for level in range(len(levels.most)):
        income = best_packing(items, count, max(0.0, levels.most[level] * NAMING - demand[user]))[0]
        for entry in range(rates.first[user], rates.first[user + 1]):
            cut = rates.cut[entry]
            income += rates.rate[cut] * rounded(levels.most[level], rates.divisor[cut], rates.remainder[cut])
        levels.best_income[level] = income


@inner_kernel
def _cross(rates: Rates, user: int, node: int) -> int:
    """List the cuts that an arc crosses, and return their number. Each node's cuts are in order."""
    leaving, entering, crossed = rates.first[user], rates.first[node], 0
    while leaving < rates.first[user + 1] or entering < rates.first[node + 1]:
        left = rates.cut[leaving] if leaving < rates.first[user + 1] else len(rates.rate)
        entered = rates.cut[entering] if entering < rates.first[node + 1] else len(rates.rate)
        if left != entered:
            rates.crossed[crossed], rates.side[crossed] = min(left, entered), 1.0 if left < entered else -1.0
            crossed += 1
        leaving += left <= entered
        entering += entered <= left
    return crossed


@inner_kernel
def _income(rates: Rates, crossed: int, least: float, most: float) -> float:
    income = 0.0
    for place in range(crossed):
        cut, load = rates.crossed[place], most if rates.side[place] > 0 else -least
        income += rates.rate[cut] * rounded(load, rates.divisor[cut], rates.remainder[cut])
    return income


@inner_kernel
def _worst(values: Floats) -> int:
    """The place for the next step. Empty places have the highest value, so they are filled first."""
    worst = 0
    for place in range(len(values)):
        worst = place if values[place] > values[worst] else worst
    return worst
