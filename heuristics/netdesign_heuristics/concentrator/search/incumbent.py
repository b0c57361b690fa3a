"""Turns sets of sites and fractional solutions into designs, and keeps the best one."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, UNASSIGNED, Plan, shortlist
from netdesign_heuristics.concentrator.bounds.ascent import Ascent, first_multipliers, step_scales
from netdesign_heuristics.concentrator.branches import Subproblem
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.rows import COUNT, LINK, LOAD, OWN, Rows, extremes
from netdesign_heuristics.concentrator.search.costing import plan_of, settle
from netdesign_heuristics.concentrator.search.reassignment import Effort, Penalties, reassign
from netdesign_heuristics.concentrator.search.rounding import choose_sites, preferences
from netdesign_heuristics.concentrator.search.transportation import transport
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import cutoff, rounded_up

FIRST_PENALTY = 0.02  # beyond its price, one terminal too many costs this share of what a terminal does
# The sites hold so many times the demand, attempt by attempt: for a good design, and for a quick one.
TIGHT_MARGINS, LOOSE_MARGINS = (1.0, 1.01, 1.04, 1.15), (1.01, 1.04, 1.15)
PROMISING = 3e-3  # a quick assignment within this share of the best cost is worth a longer search
HEADROOM = 1e-3  # the ceiling is this share above the dearest design


class Prices(NamedTuple):
    """What the relaxation says things are worth. They guide the searches."""

    multipliers: Floats
    capacity: Floats  # a unit of it, by site


def prices_of(ascent: Ascent) -> Prices:
    return Prices(ascent.multipliers.copy(), ascent.work.relaxed.price.copy())


class Incumbent:
    """The best plan of one problem so far, and the means of making more."""

    def __init__(
        self,
        problem: Subproblem,
        parameters: ConcentratorParameters,
        rng: np.random.Generator,
        *,
        whole_costs: bool,
    ) -> None:
        self.problem, self.parameters, self.rng, self.whole_costs = problem, parameters, rng, whole_costs
        arrays, rows, _ = problem
        self.plan, self.cost = plan_of(problem, np.full(len(arrays.demand), UNASSIGNED)), np.inf
        self.rival = np.inf  # the cost of the best design found elsewhere
        self.scale = step_scales(problem)
        unit_demands = bool(np.all(arrays.demand == 1))
        self.counting = unit_demands and arrays.step_cost.shape[1] == 1 and not rows.packed.on_terminals
        self.tried: Counter[bytes] = Counter()  # how often each set of sites was assigned

    @property
    def to_beat(self) -> float:
        return min(self.cost, self.rival)

    @property
    def cutoff(self) -> float:
        """The most that a design may cost if it is to count as better than the best."""
        # Where the rows forget that a user's variable is whole, a plan's cost may lie between two designs'.
        cost = rounded_up(self.to_beat) if self.whole_costs else self.to_beat
        return cutoff(cost, whole_costs=self.whole_costs) if cost < np.inf else self._ceiling

    @property
    def magnitude(self) -> float:
        """The size of a design's cost. It is positive, whatever an edit has done to the objective."""
        arrays = self.problem.arrays
        known = abs(self.to_beat - arrays.constant) if self.to_beat < np.inf else 0.0
        return known or self._typical

    @cached_property
    def _typical(self) -> float:
        arrays, rows, _ = self.problem
        paid = np.abs(arrays.step_cost[np.isfinite(arrays.step_cost)]).sum() + np.abs(rows.own[:, COST]).sum()
        return float(first_multipliers(self.problem).sum() or paid or 1.0)

    @cached_property
    def _ceiling(self) -> float:
        """More than any design costs."""
        arrays, rows, branch = self.problem
        steps = np.where(np.isfinite(arrays.step_cost), arrays.step_cost, 0.0).max(axis=1, initial=0.0)
        paid = rows.own[rows.own[:, COST] != 0]
        own = (paid[:, [COST]] * paid[:, [IMPLIED_LOWER, IMPLIED_UPPER]]).max(axis=1)
        dearest = branch.links.cost[branch.links.start[1:] - 1].sum() + steps.sum() + own.sum()
        return float(arrays.constant + dearest + HEADROOM * (abs(dearest) + abs(arrays.constant) or 1.0))

    def consider(self, plan: Plan) -> float:
        """Keep this plan if it is feasible and the best so far, and return its cost."""
        plan = plan.copy()
        if (cost := settle(self.problem, plan)) < self.cost:
            self.plan, self.cost = plan, cost
        return cost

    def effort(self, *, insistent: bool = False, polished: bool = True) -> Effort:
        """A promising search goes on. An `insistent` one does until it has a plan, however dear."""
        promising = self.to_beat + PROMISING * self.magnitude
        return Effort(
            self.parameters.descents, promising if polished else -np.inf, np.inf if insistent else promising
        )

    def round(self, ascent: Ascent, margins: Sequence[float], *, polished: bool) -> None:
        """Make a design from the averaged relaxed solutions, with the first margin that gives one."""
        preference, last = preferences(ascent), np.zeros(0, np.int64)
        for margin in margins:
            step_of = choose_sites(ascent.problem, preference, margin)
            step_of = choose_sites(ascent.problem, preference) if step_of is None else step_of
            if step_of is None or np.array_equal(step_of, last):
                continue
            if (
                self.round_to(ascent, last := step_of, self.effort(insistent=True, polished=polished))
                < np.inf
            ):
                return

    def round_to(self, ascent: Ascent, step_of: Ints, effort: Effort | None = None) -> float:
        """Send each terminal to the one of these sites that it used most, and search from there."""
        terminal, site, share = ascent.links_used()
        order = np.argsort(share, kind="stable")
        order = order[step_of[site[order]] != SHUT]
        site_of = np.full(len(self.plan.site_of), UNASSIGNED)
        site_of[terminal[order]] = site[order]
        start = Plan(site_of, step_of, ascent.levels())
        return self.assign(ascent.problem, start, prices_of(ascent), effort)

    def assign(self, problem: Subproblem, start: Plan, prices: Prices, effort: Effort | None = None) -> float:
        """Assign the terminals to the open sites of `start` as well as can be; returns the cost found.

        Where capacities count terminals, that is a transportation problem; else, a reassignment search.
        """
        arrays, rows, _ = problem
        usable = start.step_of != SHUT
        self.tried[key_of(problem, start.step_of)] += 1
        # While there is no design, each failure widens the choice.
        width = self._widths * (1 if self.cost < np.inf else self.tried.total())
        links = shortlist(self.problem.branch.links, usable, width)
        if np.any(links.start[1:] == links.start[:-1]):
            return np.inf
        if self.counting:
            found, seats = start.copy(), arrays.step_capacity[:, 0].astype(np.int64)
            seated = transport(links, self.problem.arrays.cost, seats, found.site_of)
            return self.consider(found) if seated else np.inf

        stays = (start.site_of != UNASSIGNED) & usable[start.site_of]
        site_of = np.where(stays, start.site_of, links.site[links.start[:-1]])
        # The links that a branch has barred stay usable, at their cost.
        problem = problem._replace(arrays=arrays._replace(cost=self.problem.arrays.cost))
        start = Plan(site_of, start.step_of, _first_levels(rows, start.level))
        best = reassign(problem, links, start, self._penalties(prices), self.rng, effort or self.effort())
        return np.inf if best is None else self.consider(best)

    @cached_property
    def _widths(self) -> Ints:
        """How many sites each terminal is tried at: all, if a row may draw it to a far one."""
        arrays, rows, _ = self.problem
        links, widths = rows.entries.of(LINK), np.full(len(arrays.demand), self.parameters.shortlist)
        widths[links.at[links.value > 0]] = len(arrays.capacity)
        return widths

    def _penalties(self, prices: Prices) -> Penalties:
        arrays, rows, _ = self.problem
        terminals = len(arrays.demand)
        least = FIRST_PENALTY * self.magnitude / terminals
        of_rows = prices.multipliers[terminals:] + least * np.sqrt(self.scale[terminals:])
        of_sites = prices.capacity + least / (arrays.demand.mean() or 1.0)
        return Penalties(
            of_sites,
            of_rows * rows.has(LOAD, COUNT, LINK),
            np.maximum(self._row_prices, of_rows * rows.has(OWN)),
        )

    @cached_property
    def _row_prices(self) -> Floats:
        """By row: the penalty at which it is cheaper to let a user's variable make up the shortfall."""
        rows = self.problem.rows
        own = rows.entries.of(OWN)
        price = rows.own[own.at, COST] / own.value
        price = np.where(rows.shared[own.at], 0.0, np.where(rows.whole[own.at] | (price <= 0), np.inf, price))
        return extremes(own.row, price, len(rows))[0]


def _first_levels(rows: Rows, estimate: Floats) -> Floats:
    """The values of the user's variables at which a reassignment search counts the rows.

    One that many sites share takes its dearer bound, which branching has brought near. A continuous one of a
    single site takes its cheaper bound, and the row's penalty stands in for its cost.
    """
    if not len(estimate):
        return estimate
    cost, lower, upper = rows.own[:, [COST, IMPLIED_LOWER, IMPLIED_UPPER]].T
    estimate = np.where(rows.whole, np.rint(estimate), estimate)
    dearest = np.where(cost > 0, upper, np.where(cost < 0, lower, estimate))
    level = np.where(rows.shared, dearest, np.where(rows.whole, estimate, rows.cheapest_levels))
    return np.where(np.isfinite(level), level, estimate)


def key_of(problem: Subproblem, step_of: Ints) -> bytes:
    """What tells one assignment problem from another."""
    return step_of.tobytes() + problem.rows.own.tobytes()
