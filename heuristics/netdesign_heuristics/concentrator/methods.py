"""The best heuristic: a strong Lagrangian bound, and the searches that it guides."""

from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from netdesign_heuristics.concentrator.bounds.ascent import Ascent, first_multipliers
from netdesign_heuristics.concentrator.bounds.relaxation import workspace
from netdesign_heuristics.concentrator.branches import whole_problem
from netdesign_heuristics.concentrator.edits import read, reading_of
from netdesign_heuristics.concentrator.exact.branching import Tree
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.search import reporting
from netdesign_heuristics.concentrator.search.diving import dive
from netdesign_heuristics.concentrator.search.greedy import assign_by_regret
from netdesign_heuristics.concentrator.search.incumbent import (
    LOOSE_MARGINS,
    Incumbent,
    Prices,
    prices_of,
)
from netdesign_heuristics.concentrator.search.regions import Regions
from netdesign_heuristics.concentrator.search.restarts import restarts
from netdesign_heuristics.concentrator.search.rounding import choose_sites, preferences
from netdesign_heuristics.concentrator.search.site_moves import move_a_site
from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Bools
from netdesign_models.core.tolerances import OPTIMAL_GAP, above, cheaper

BRANCHING = "Lagrangian branch and bound"
AIM = 0.05  # the ascent aims above its bound by this share of the gap, or of the cost if that is more
FIRST_WEIGHT, WEIGHT_DECAY, LAST_WEIGHT = 0.4, 0.85, 0.02  # of a new solution in the average, round by round
WEIGHT_RANGE, PATIENCE = 10, 5  # the weight may be so many times less; and failures before a stride shrinks
FEWEST_ROUNDS, SETTLED_STRIDE = 10, 1e-3  # after that, a round with so short a stride and no gain is the last
CREEP = 5e-5  # so is the last of that many rounds that together gain less than this share of the cost
ROUNDING_INTERVAL = 4  # rounds of the ascent from one design to the next
ROUGH = 0.15  # while the gap is above this share of the cost; after that the dive is worth waiting for
LEVEL_NODES = 60  # the most branches spent on the user's variables before the dive
SITE_MOVE_EFFORT = 10_000_000  # each move reads every link, so large networks leave it to regions
HEAD_START = 10_000_000  # the tree's effort before regions begin; it settles most small instances
LEAST_LEAD, MOST_LEAD = 0.1, 10.0  # the tree's effort over the regions'
EVEN_SWEEPS, LAST_SWEEPS = 3, 10  # without a gain, after which the two are even, and regions are of no use
RESTART_SWEEPS, RESTART_STEPS = 1.0, 8  # after so many without a gain, a new start gets so many steps for one
TERMINALS_A_REGION = 500  # a large design takes too long to check after each region, so it gets several
STALL = 50  # iterations without a better design, after which a warm start may hand over
LARGE = 50_000  # links; HiGHS makes little headway on more, so a warm start is in no hurry


@configured(ConcentratorParameters)
def heuristic(instance: ConcentratorInstance, search: Search, parameters: ConcentratorParameters) -> None:
    """A Lagrangian bound by the volume algorithm; designs by diving, site moves, branching and regions."""
    run = search.state.get(Run) or search.state.keep(Run(instance, search, parameters))
    hurried, last_gain = search.brief and not is_large(instance), 0
    for iteration in search.steps():
        before = run.incumbent.cost
        # Without an edit the bound stays the root's, which has a certificate.
        if not run.advance(search, proving=search.edit is not None):
            return
        if run.incumbent.cost < before or run.tree is None:
            last_gain = iteration
        if hurried and iteration - last_gain > STALL:
            return


def is_large(instance: ConcentratorInstance) -> bool:
    """Whether time is better spent in the heuristic than in HiGHS."""
    return bool(np.isfinite(instance.cost).sum() > LARGE)


class Run:
    """The state of one search. The heuristic and variable fixing take it up where either left it."""

    def __init__(
        self, instance: ConcentratorInstance, search: Search, parameters: ConcentratorParameters
    ) -> None:
        self.instance, self.parameters, self.reading = instance, parameters, reading_of(instance, search)
        self.unreadable = self.reading.hopeless  # then the instance's own designs are what HiGHS can mend
        self.reading = read(instance, None) if self.unreadable else self.reading
        self.bounding = search.bounding and not self.unreadable
        self.problem = whole_problem(self.reading.arrays, self.reading.rows)
        self.incumbent = Incumbent(
            self.problem, parameters, search.rng, whole_costs=search.ledger.whole_costs
        )
        self.prices = Prices(first_multipliers(self.problem), np.zeros(len(instance.sites)))
        self.bound = -np.inf
        self.tree: Tree | None = None
        self._offered, self._adopted, self._reported = np.inf, np.inf, -np.inf
        self._phases = self._all_phases(search)
        self._first_design()
        self._exchange(search)

    def advance(self, search: Search, *, proving: bool) -> bool:
        """Do one iteration, and if `proving` report the tree's bound; False if nothing is left to try."""
        phase = next(self._phases, None)
        self._exchange(search)
        if proving and self.bounding and self.tree is not None and np.isfinite(bound := self.tree.bound):
            search.prove(bound, BRANCHING)
        if phase is not None:
            search.record(iteration=search.iteration, phase=phase, bound=self.bound, cost=self.incumbent.cost)
        return phase is not None

    def surviving_links(self, search: Search) -> Bools | None:
        """The links that a design cheaper than the search's may use, if the tree can tell."""
        # If the edit has refused the incumbent, the tree has pruned by a cost that does not count.
        unclaimed = above(search.cost, self.incumbent.cost)
        return None if self.tree is None or unclaimed or not self.bounding else self.tree.surviving_links()

    def _all_phases(self, search: Search) -> Iterator[str]:
        ascent = yield from self._raise_bound()
        if not np.isfinite(self.bound):
            self._offer_for_repair(search, ascent)
            return
        self.tree = tree = Tree(self.incumbent, ascent.multipliers, self.bound)
        yield from ("diving" for _ in dive(self.incumbent, ascent))
        if self.problem.rows.shared.any():
            yield from self._narrow_levels(tree)
        self._offer_for_repair(search, ascent)
        if self.unreadable:
            return
        yield from islice(self._move_sites(), SITE_MOVE_EFFORT // self.problem.arrays.cost.size)
        yield from self._branch_and_redesign(tree, ascent)

    def _first_design(self) -> None:
        plan = self.incumbent.plan.copy()
        if assign_by_regret(self.problem.arrays, self.problem.branch.links, plan.site_of):
            self.incumbent.consider(plan)

    def _raise_bound(self) -> Generator[str, None, Ascent]:
        """Run the volume algorithm until it settles, and round its averaged solution now and then."""
        incumbent, start = self.incumbent, self.prices.multipliers
        ascent = Ascent(self.problem, workspace(self.problem), start, incumbent.scale)
        guess = self.problem.arrays.constant + float(start.sum())
        bounds = []
        for turn in range(self.parameters.ascent_rounds):
            before, level = self.bound, max(self.bound, guess)
            gap = incumbent.to_beat - level if incumbent.to_beat < np.inf else 0.0
            size = max(gap, abs(level - self.problem.arrays.constant)) or incumbent.magnitude
            weight = max(LAST_WEIGHT, FIRST_WEIGHT * WEIGHT_DECAY**turn)
            pace = Pace(weight / WEIGHT_RANGE, weight, PATIENCE)
            self.bound = ascent.climb(self.parameters.ascent_steps, level + AIM * size, pace=pace)
            self.prices = prices_of(ascent)
            if not np.isfinite(self.bound):
                break
            if turn % ROUNDING_INTERVAL == 1 and incumbent.to_beat - self.bound > ROUGH * size:
                incumbent.round(ascent, LOOSE_MARGINS, polished=False)
            yield "multipliers"
            stuck = self.bound - before <= OPTIMAL_GAP * size and ascent.volume.stride < SETTLED_STRIDE
            bounds.append(self.bound)
            if turn >= FEWEST_ROUNDS and (stuck or self.bound - bounds[turn - FEWEST_ROUNDS] <= CREEP * size):
                break
            if self.bound > incumbent.cutoff:
                break
        return ascent

    def _narrow_levels(self, tree: Tree) -> Iterator[str]:
        """Branch on the user's shared variables until the best branch all but fixes them, and dive there."""
        while tree.first_settled is None and tree.nodes < LEVEL_NODES and not tree.exhausted:
            tree.step()
            yield "branching"
        if tree.first_settled is not None:
            self.prices = prices_of(tree.first_settled)
            yield from ("diving" for _ in dive(self.incumbent, tree.first_settled))

    def _offer_for_repair(self, search: Search, ascent: Ascent) -> None:
        """If there is still no design, offer one that breaks the edit, so that HiGHS has one to mend."""
        if search.edit is None or min(search.cost, self.incumbent.cost) < np.inf:
            return
        reading = read(self.instance, None)
        plain = whole_problem(reading.arrays)
        loose = Incumbent(plain, self.parameters, search.rng, whole_costs=False)
        step_of = choose_sites(plain, preferences(ascent), LOOSE_MARGINS[-1])
        assert step_of is not None  # only a row can refuse a choice
        prices = Prices(first_multipliers(plain), np.zeros(len(step_of)))
        if loose.assign(plain, loose.plan._replace(step_of=step_of), prices) < np.inf:
            search.offer(reporting.design_of(self.instance, reading, loose.plan))

    def _move_sites(self) -> Iterator[str]:
        """Open, close and swap sites while that pays."""
        improved = self.incumbent.cost < np.inf
        while improved:
            improved = False
            for improved in move_a_site(self.incumbent, self.prices):
                yield "site moves"
                if improved:
                    break

    def _branch_and_redesign(self, tree: Tree, root: Ascent) -> Iterator[str]:
        """Search the tree and regions by turns; the tree gets more as it closes in, or as regions fail."""
        incumbent, terminals = self.incumbent, len(self.problem.arrays.demand)
        regions, allowance = Regions(incumbent, tree, self.prices), float(tree.effort + HEAD_START)
        anew = restarts(tree, root, self.prices)
        while not tree.closed:
            can_redesign = incumbent.cost < np.inf and terminals >= 2 * self.parameters.smallest_region
            if not (tree.full or tree.exhausted) and (tree.effort < allowance or not can_redesign):
                tree.step()
                yield "branching"
            elif can_redesign and not (tree.exhausted and regions.idle_sweeps > LAST_SWEEPS):
                steps, cost = 1 + terminals // TERMINALS_A_REGION, incumbent.cost
                effort = sum(regions.step() for _ in range(steps))
                closing = self.bounding and tree.bound > (self.bound + incumbent.cost) / 2
                if regions.idle_sweeps > RESTART_SWEEPS and is_large(self.instance) and not closing:
                    effort += sum(islice(anew, RESTART_STEPS * steps))
                    if incumbent.cost < cost:
                        regions.idle_sweeps = 0.0
                lead = min(MOST_LEAD, LEAST_LEAD + (regions.idle_sweeps / EVEN_SWEEPS) ** 2)
                allowance += effort * (MOST_LEAD if closing else lead)
                yield "region"
            else:
                return

    def _exchange(self, search: Search) -> None:
        """Report what is new, and adopt a better design from elsewhere: the user's start, or HiGHS."""
        incumbent = self.incumbent
        if cheaper(incumbent.cost, min(self._offered, search.cost)):
            self._offered = incumbent.cost
            search.offer(reporting.design_of(self.instance, self.reading, incumbent.plan))
        elif cheaper(search.cost, min(self._adopted, incumbent.cost)):
            self._adopted = search.cost
            if (plan := reporting.best_plan(self.instance, self.reading, search)) is not None:
                incumbent.consider(plan)
        if self.bounding:
            incumbent.rival = search.cost
            if self.bound > self._reported:
                self._reported = self.bound
                reporting.prove(self.instance, search, self.bound, self.prices.multipliers)
