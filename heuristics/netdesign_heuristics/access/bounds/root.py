"""The Lagrangian bound of a whole instance, in rounds: climb on a core of steps, price all steps, renew.

After the first rounds, rounding cuts that the average solution violates join the relaxation. The relaxation
packs each link well but cannot count channels across a set of users, and the cuts do just that.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from netdesign_heuristics.access.bounds.ascent import Ascent
from netdesign_heuristics.access.bounds.children import with_finer_levels
from netdesign_heuristics.access.bounds.pricing import Pricing
from netdesign_heuristics.access.bounds.relaxation import FREE, Relaxation
from netdesign_heuristics.access.bounds.rounding import Cut, Rounding
from netdesign_heuristics.access.bounds.switches import with_strong_switches
from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.access.search.ruin import least_in_rows
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace
from netdesign_models.access.cost_steps import Steps, arc_steps, steps_at
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.packing import pack
from netdesign_solvers.deadline import Deadline

SOURCE = "Lagrangian relaxation"
#: With more arcs times levels of load, or users times levels, pricing or renewing the core takes too long.
MOST_CHOICES, MOST_LEVELS_BY_USER = 1e9, 400_000
#: So many demands can have a price at one user. Where users are few, each has a slot of its own.
SLOTS, FEW_USERS = 32, 100
#: Between rounds, slots beyond this share are freed, as are those with a price below this share of a link.
FULL, NEGLIGIBLE = 0.8, 1e-4
#: A user keeps so many steps in the core, and gains up to so many, within this share of a link of its best.
CORE_STEPS, NEW_STEPS, MARGIN = 20, 10, 0.5
FIRST_ARCS = 4  # for each user, beside one to a port
#: A step that was chosen less often than this is left out of the search for cuts, and may leave the core.
RARE = 0.002
#: A round has at first so many iterations, then so many times more, up to the last number.
FIRST_ITERATIONS, LONGER, MOST_ITERATIONS = 15, 1.25, 300
#: The ascent's pace is coarse while its stride is long, and fine once there are cuts. Between rounds, a
#: stride that has become short grows again by this factor.
COARSE, MEDIUM, FINE = (
    Pace(0.08, 0.2, patience=6),
    Pace(0.03, 0.1, patience=20),
    Pace(0.005, 0.1, patience=50),
)
FIRST_STRIDE, MEDIUM_STRIDE, SHORT_STRIDE, RECOVERY = 0.1, 0.04, 0.005, 5.0
#: Cuts begin when the stride is short, and a round closes less than this share of the gap.
SLOW = 0.03
MOST_USERS_CUT = 100  # where costs have steps, cuts have not raised the bound of a larger instance
#: The best multipliers sit on a ridge where the ascent stalls, so new cuts start it from this share of them.
STEP_BACK = 0.997
#: The rounds end when so many of them together close less than this share of the gap.
PATIENCE, LEAST_PROGRESS = 5, 0.01
#: With no design to aim at, the ascent aims this share of a tree's cost above its bound.
BLIND_AIM = 0.2
CHOICES_AT_ONCE = 4e6  # are priced in about a tenth of a second
ROUNDING = 1e-12  # of the sums that make a bound, beside their terms


class Root:
    """Goes on with `advance` until it is `done`. `best` is the ascent that gave the highest `bound`."""

    def __init__(self, problem: Folded, search: Search) -> None:
        self.given, self.problem = problem, with_strong_switches(with_finer_levels(problem))
        self._search, self._stop = search, search.deadline
        self.best: Ascent | None = None
        self.bound, self.seconds = -math.inf, 0.0
        self.cutting = self.done = False
        # With a generator of its own, it changes no design by running for more or less time.
        self._rounding = Rounding(problem.arrays, problem.instance, np.random.default_rng(search.seed))
        self._work = self._rounds()

    def advance(self, search: Search, stop: Deadline, *, with_cuts: bool = True) -> None:
        """Work until it is time to stop."""
        self._search, self._stop, spent = search, stop, Deadline()
        while not (self.done or stop.expired or search.stopped or (self.cutting and not with_cuts)):
            self.done = next(self._work, True)
        self.seconds += spent.elapsed

    def _rounds(self) -> Generator[bool, None, None]:
        """Yields False wherever it may pause."""
        if (ascent := self._first_ascent()) is None:
            return
        pace, iterations, bounds = COARSE, float(FIRST_ITERATIONS), list[float]()
        arrays = self.problem.arrays
        last_pace = MEDIUM if arrays.users > MOST_USERS_CUT and len(arrays.levels) > 1 else FINE
        while True:
            while not ascent.climb(self._target, math.inf, pace, self._stop, int(iterations)):
                yield False
            pricing = Pricing(
                ascent.relaxation, ascent.volume.best, MARGIN * self.problem.link_cost, NEW_STEPS
            )
            for users in self._blocks():
                pricing.price(users)
                yield False
            self._prove(ascent, pricing.bound)
            bounds.append(self.bound)
            stride, has_stalled = ascent.volume.stride, self._gained(bounds, PATIENCE) < LEAST_PROGRESS
            is_slow = has_stalled or (stride < SHORT_STRIDE and self._gained(bounds, 1) < SLOW)
            if self.bound > self._search.cutoff or (pace is last_pace and has_stalled):
                return
            if pace is COARSE and (stride < MEDIUM_STRIDE or iterations == MOST_ITERATIONS):
                pace, bounds = MEDIUM, []
            elif pace is MEDIUM and last_pace is FINE and is_slow:
                pace, iterations, bounds, self.cutting = FINE, MOST_ITERATIONS, [], True
            yield False
            ascent, iterations = self._renewed(ascent, pricing), min(LONGER * iterations, MOST_ITERATIONS)

    def _gained(self, bounds: list[float], rounds: int) -> float:
        """What the last rounds added to the bound, as a share of the gap that is left."""
        if len(bounds) <= rounds:
            return math.inf
        gain, gap = bounds[-1] - bounds[-1 - rounds], self._target - self.bound
        return gain / gap if gain > 0 and gap > 0 else 0.0

    def _blocks(self) -> Iterator[range]:
        """All users, as many at a time as are priced without a look at the clock."""
        arrays = self.problem.arrays
        size = math.ceil(CHOICES_AT_ONCE / (len(arrays.demand) * len(arrays.levels)))
        return (range(first, min(first + size, arrays.users)) for first in range(0, arrays.users, size))

    @property
    def _target(self) -> float:
        problem = self.problem
        if self._search.cost < math.inf:
            return self._search.cost
        tree = problem.arrays.users * problem.link_cost
        return max(self.bound, problem.offset + tree) + BLIND_AIM * tree

    def _first_ascent(self) -> Ascent | None:
        """From no multipliers, on the cheapest arcs. None if the instance is too large, or has no tree."""
        problem, arrays = self.problem, self.problem.arrays
        users, levels = arrays.users, len(arrays.levels)
        if problem.instance.arcs * levels > MOST_CHOICES or users * levels > MOST_LEVELS_BY_USER:
            return None
        node = np.hstack(
            [least_in_rows(problem.costs, FIRST_ARCS), users + least_in_rows(problem.costs[:, users:], 1)]
        )
        arcs = np.arange(users)[:, None] * len(arrays.demand) + node
        steps = self.steps_of(np.append(arcs, self._best_arcs()[0]))
        if len(np.unique(steps.user)) < users:
            return None
        owners = (
            np.tile(np.arange(users), (users, 1)) if users <= FEW_USERS else np.full((users, SLOTS), FREE)
        )
        relaxation = Relaxation(problem, steps, owners)
        return Ascent(relaxation, np.zeros(relaxation.size), FIRST_STRIDE)

    def steps_of(self, arcs: Ints) -> Steps:
        """All steps of these arcs, as far as they are usable."""
        problem, arcs = self.problem, np.unique(arcs)
        user, node = np.divmod(arcs[np.isfinite(problem.costs.flat[arcs])], len(problem.arrays.demand))
        return arc_steps(problem.arrays, problem.instance.unit, user, node)

    def _best_arcs(self) -> tuple[Ints, Ints]:
        """The best design's arcs and their levels. With those in it, the core's bound cannot run away."""
        instance, arrays, design = self.problem.instance, self.problem.arrays, self._search.design
        if design is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        parent, load = instance.links_of(design)
        level = np.minimum(np.searchsorted(arrays.levels, load), len(arrays.levels) - 1)
        return np.arange(arrays.users) * len(arrays.demand) + parent, level

    def _renewed(self, ascent: Ascent, pricing: Pricing) -> Ascent:
        """The next round's ascent: with new steps and cuts, and without those that were of no use."""
        old, volume, problem = ascent.relaxation, ascent.volume, self.problem
        arrays, nodes = problem.arrays, len(problem.arrays.demand)
        busy = volume.best[old.size - len(old.cuts) :] > 0
        cuts = [cut for cut, is_busy in zip(old.cuts, busy, strict=True) if is_busy]
        found = self._violated(ascent) if self.cutting else []

        margin = MARGIN * problem.link_cost
        excess = old.excess_by_step(volume.best, margin)[1]
        order = np.lexsort((excess, old.steps.user))
        rank = np.arange(len(order)) - np.searchsorted(old.steps.user, old.steps.user)
        width = CORE_STEPS * (1 if arrays is self.given.arrays else 2)  # finer levels need a wider core
        staying = old.steps.only(np.append(order[rank < width], np.flatnonzero(ascent.shares > RARE)))
        (user, node, level), (best_arcs, best_levels) = pricing.listed(), self._best_arcs()
        arcs = np.concatenate([staying.user * nodes + staying.node, user * nodes + node, best_arcs])
        sloped = np.concatenate([arcs[:0], *(cut.sloped for cut in cuts + found)])
        steps = self.steps_of(np.append(arcs, sloped))
        chosen = np.isin(steps.user * nodes + steps.node, sloped)
        chosen[
            steps_at(
                arrays, steps, *np.divmod(arcs, nodes), np.concatenate([staying.level, level, best_levels])
            )
        ] = True

        kept = np.append(np.ones(old.size - len(busy), np.bool_), busy)
        multipliers, direction = (
            np.pad(vector[kept], (0, len(found))) for vector in (volume.best, volume.direction)
        )
        owners = _freed(old.owners, multipliers, direction, NEGLIGIBLE * problem.link_cost)
        relaxation = Relaxation(problem, steps.only(chosen), owners, cuts + found)
        return Ascent(
            relaxation,
            STEP_BACK * multipliers if found else multipliers,
            max(volume.stride, min(RECOVERY * volume.stride, SHORT_STRIDE)),
            direction,
        )

    def _violated(self, ascent: Ascent) -> list[Cut]:
        common, first_step = ascent.shares > RARE, ascent.relaxation.choices.first_step[:-1]
        flow = np.add.reduceat(ascent.flows * common, first_step)
        return self._rounding.violated(ascent.relaxation.steps, ascent.shares * common, flow)

    def _prove(self, ascent: Ascent, bound: float) -> None:
        problem, relaxation = self.problem, ascent.relaxation
        prices, potentials, _, rows = relaxation.split(ascent.volume.best)
        terms = (
            prices.sum()
            + np.abs(potentials).sum() * problem.arrays.levels[-1]
            + np.abs(rows * relaxation.rows.need).sum()
        )
        bound -= ROUNDING * (terms + abs(problem.offset))
        if bound > self.bound:
            self.best, self.bound = ascent, bound
            has_cuts = rows[len(rows) - len(relaxation.cuts) :].any()
            certificate = _certificate(ascent) if problem.edit is None else None
            self._search.prove(bound, f"{SOURCE} with cuts" if has_cuts else SOURCE, certificate)


def root_of(problem: Folded, search: Search) -> Root:
    """The root bound, as far as earlier turns have raised it."""
    kept = search.state.get(Root)
    return kept if kept is not None and kept.given is problem else search.state.keep(Root(problem, search))


def _freed(owners: Ints, multipliers: Floats, direction: Floats, negligible: float) -> Ints:
    """Owners with each user's dearest prices first, and free slots after them. The vectors follow suit."""
    users, slots = owners.shape
    if slots == users:
        return owners
    prices, slopes = (vector[: owners.size].reshape(owners.shape) for vector in (multipliers, direction))
    order = np.argsort(-prices, axis=1)
    stays = (np.take_along_axis(prices, order, axis=1) > negligible) & (np.arange(slots) < FULL * slots)
    for table in prices, slopes:
        table[:] = np.take_along_axis(table, order, axis=1) * stays
    return np.where(stays, np.take_along_axis(owners, order, axis=1), FREE)


def _certificate(ascent: Ascent) -> dict[str, Any]:
    """What `netdesign_models.access.certificate` reads."""
    relaxation = ascent.relaxation
    prices, potentials, _, rates = relaxation.split(ascent.volume.best)
    node, slot = np.nonzero(prices)
    cuts = [
        {
            "nodes": cut.nodes.tolist(),
            "divisor": cut.divisor,
            "remainder": cut.remainder,
            "sloped": cut.sloped.tolist(),
            "rate": rate,
        }
        for cut, rate in zip(relaxation.cuts, rates.tolist(), strict=True)
        if rate > 0
    ]
    return {
        "unit": relaxation.problem.instance.unit,
        "potentials": pack(potentials),
        "priced": pack(np.array([node, relaxation.owners[node, slot]], float)),
        "prices": pack(prices[node, slot]),
        "cuts": cuts,
    }
