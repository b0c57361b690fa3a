"""The best heuristic: a strong Lagrangian bound, and the searches that it guides."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from netdesign_heuristics.concentrator.arrays import arrays_of
from netdesign_heuristics.concentrator.bounds.ascent import ascend, first_multipliers, start_ascent
from netdesign_heuristics.concentrator.bounds.relaxation import whole_space, workspace
from netdesign_heuristics.concentrator.exact.branching import Tree
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.search import reporting
from netdesign_heuristics.concentrator.search.diving import dive
from netdesign_heuristics.concentrator.search.greedy import assign_by_regret
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from netdesign_heuristics.concentrator.search.regions import Regions
from netdesign_heuristics.concentrator.search.site_moves import move_a_site
from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.tolerances import cheaper

PATIENCE = 5  # of the volume algorithm on the whole problem
SETTLED = 1e-6  # a round that lifts the bound by less than this share is the last
SITE_MOVE_EFFORT = 10_000_000  # each move reads every link, so large networks leave it to regions
HEAD_START = 10_000_000  # the tree's effort before regions begin; it settles most small instances
MOST_LEAD = 10.0  # how many times the regions' effort the tree may get
STALL = 50  # iterations without a better design, after which a warm start may hand over
LARGE = 50_000  # links; HiGHS makes little headway on more, so a warm start is in no hurry


@configured(ConcentratorParameters)
def heuristic(instance: ConcentratorInstance, search: Search, parameters: ConcentratorParameters) -> None:
    """A Lagrangian bound by the volume algorithm; designs by diving, site moves, branching and regions."""
    run = search.state.get(Run) or search.state.keep(Run(instance, search, parameters))
    hurried, last_gain = search.brief and not is_large(instance), 0
    for iteration in search.steps():
        before = run.incumbent.cost
        if not run.advance(search):
            return
        if run.incumbent.cost < before or run.tree is None:
            last_gain = iteration
        if hurried and iteration - last_gain > STALL:
            return


def is_large(instance: ConcentratorInstance) -> bool:
    """Whether time is better spent in the heuristic than in HiGHS."""
    return bool(np.isfinite(instance.cost).sum() > LARGE)


class Run:
    """The state of one search, which variable fixing later takes up where the heuristic left it."""

    def __init__(
        self, instance: ConcentratorInstance, search: Search, parameters: ConcentratorParameters
    ) -> None:
        self.instance, self.arrays, self.parameters = instance, arrays_of(instance), parameters
        self.incumbent = Incumbent(self.arrays, parameters, search.rng, whole_costs=instance.whole_costs)
        self.multipliers, self.bound = first_multipliers(self.arrays), -np.inf
        self.price = np.zeros(len(instance.sites))
        self.tree: Tree | None = None
        self._reported_bound = -np.inf
        self._phases = self._all_phases()
        self._first_design()
        self._exchange(search)

    def advance(self, search: Search) -> bool:
        """Do one iteration; False if no better design is left to find."""
        phase = next(self._phases, None)
        self._exchange(search)
        if phase is not None and search.recording:
            cost = self.incumbent.cost
            search.record(
                iteration=search.iteration,
                phase=phase,
                bound=self.bound,
                cost=cost if cost < np.inf else None,
            )
        return phase is not None

    def _all_phases(self) -> Iterator[str]:
        yield from self._bound_and_dive()
        if self.bound == np.inf:
            return
        yield from islice(self._move_sites(), SITE_MOVE_EFFORT // self.arrays.cost.size)
        yield from self._branch_and_redesign()

    def _first_design(self) -> None:
        incumbent, site_of = self.incumbent, self.incumbent.site_of.copy()
        if assign_by_regret(self.arrays, incumbent.links, site_of):
            incumbent.consider(site_of)
        else:
            incumbent.assign(np.ones(len(self.price), np.bool_), site_of, self.price)

    def _bound_and_dive(self) -> Iterator[str]:
        """Raise the bound until it settles, then round the averaged relaxed solution."""
        arrays, incumbent = self.arrays, self.incumbent
        branch, work = whole_space(arrays, incumbent.links), workspace(arrays)
        ascent, steps = start_ascent(arrays, branch, self.multipliers), self.parameters.ascent_steps
        self.multipliers, self.price = ascent.volume.best, work.relaxed.price
        guess = float(self.multipliers.sum())
        for turn in range(self.parameters.ascent_rounds):
            before = self.bound
            level = max(before, guess)
            target = level + 0.05 * max(level, incumbent.cutoff - level)
            weight = max(0.02, 0.4 * 0.85**turn)
            self.bound = ascend(
                arrays, branch, work, ascent, Pace(weight / 10, weight, PATIENCE), target, np.inf, steps
            )
            if self.bound == np.inf:
                return
            if turn % 4 == 3:
                incumbent.round(branch, ascent, incumbent.rounded_sites(branch, ascent), self.price)
            yield "multipliers"
            if (
                turn >= 10
                and 0 <= self.bound - before <= SETTLED * self.bound
                and ascent.volume.stride < 1e-3
            ):
                break
        self.price = self.price.copy()
        for _ in dive(incumbent, branch, ascent, work, self.bound):
            yield "diving"

    def _move_sites(self) -> Iterator[str]:
        """Open, close and swap sites while that pays."""
        improved = self.incumbent.cost < np.inf
        while improved:
            improved = False
            for improved in move_a_site(self.incumbent, self.price):
                yield "site moves"
                if improved:
                    break

    def _branch_and_redesign(self) -> Iterator[str]:
        """Search the tree and regions by turns; the tree gets more as it closes in, or as regions fail."""
        incumbent = self.incumbent
        self.tree = tree = Tree(incumbent, self.multipliers, self.bound)
        regions = Regions(incumbent, self.multipliers)
        batch = 1 + len(self.multipliers) // 500  # a large design takes too long to check after each
        allowance = float(HEAD_START)
        while not tree.exhausted:
            can_redesign = (
                incumbent.cost < np.inf and len(self.multipliers) >= 2 * self.parameters.smallest_region
            )
            if not tree.full and (tree.effort < allowance or not can_redesign):
                tree.step()
                yield "branching"
            elif can_redesign:
                effort = sum(regions.step() for _ in range(batch))
                closing = tree.bound > (self.bound + incumbent.cost) / 2
                allowance += effort * (
                    MOST_LEAD if closing else min(MOST_LEAD, (0.3 + regions.idle_sweeps) ** 2)
                )
                yield "region"
            else:
                return

    def _exchange(self, search: Search) -> None:
        """Report what is new, and adopt a better design from elsewhere: the user's start, or HiGHS."""
        incumbent = self.incumbent
        if cheaper(incumbent.cost, search.cost):
            reporting.offer(self.instance, search, incumbent.site_of)
        elif cheaper(search.cost, incumbent.cost):
            site_of = reporting.best_assignment(self.instance, search)
            if site_of is not None:
                incumbent.consider(site_of)
        if self.bound > self._reported_bound:
            self._reported_bound = self.bound
            reporting.prove(self.instance, search, self.bound, self.multipliers)
