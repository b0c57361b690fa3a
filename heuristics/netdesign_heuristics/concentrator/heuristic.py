"""The best heuristic: a strong Lagrangian bound, and four kinds of search that it guides."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator import reporting
from netdesign_heuristics.concentrator.designer import Designer
from netdesign_heuristics.concentrator.greedy import assign_by_regret
from netdesign_heuristics.concentrator.network import network_of, used_sites
from netdesign_heuristics.concentrator.regions import Regions
from netdesign_heuristics.concentrator.relaxation import whole_space, workspace
from netdesign_heuristics.concentrator.site_moves import move_a_site
from netdesign_heuristics.concentrator.tree import Tree
from netdesign_heuristics.concentrator.volume import ascend, first_multipliers, start_ascent, step_scale
from netdesign_heuristics.search import Search
from netdesign_models.concentrator.instance import ConcentratorInstance

ASCENT_ROUNDS = 24
STEPS_A_ROUND = 25
SWINGS = 30
PATIENCE = 300  # iterations without a better design, after which a warm start hands over


def heuristic(instance: ConcentratorInstance, search: Search) -> None:
    """Lagrangian bound by the volume algorithm, then rounding, site moves, branching and regional search."""
    run = search.memo["run"] = Run(instance, search)
    last_gain = 0
    for iteration in search.steps():
        before = run.designer.cost
        if not run.advance(search):
            return
        if run.designer.cost < before or run.tree is None:
            last_gain = iteration
        impatient = search.brief and iteration - last_gain > max(PATIENCE // 10, last_gain // 2)
        if impatient:
            return


class Run:
    """The state of one search, which variable fixing later takes up where the heuristic left it."""

    def __init__(self, instance: ConcentratorInstance, search: Search) -> None:
        self.instance, self.network = instance, network_of(instance)
        self.designer = Designer(self.network, search.rng, whole_costs=instance.whole_costs)
        self.multipliers, self.bound = first_multipliers(self.network), -np.inf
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
            cost = self.designer.cost
            search.record(
                iteration=search.iteration,
                phase=phase,
                bound=self.bound,
                cost=cost if cost < np.inf else None,
            )
        return phase is not None

    def _all_phases(self) -> Iterator[str]:
        yield from self._tune_multipliers()
        if self.bound == np.inf:
            return
        yield from self._move_sites()
        yield from self._branch_and_redesign()

    def _first_design(self) -> None:
        designer, site_of = self.designer, self.designer.site_of.copy()
        if assign_by_regret(self.network, designer.links, site_of):
            designer.consider(site_of)
        else:
            designer.assign(np.ones(len(self.price), np.bool_), site_of, self.price, SWINGS)

    def _tune_multipliers(self) -> Iterator[str]:
        """Raise the bound, and round the averaged relaxed solution once it has begun to settle."""
        network, designer = self.network, self.designer
        branch, work, scale = whole_space(network, designer.links), workspace(network), step_scale(network)
        ascent, stride = start_ascent(branch, self.multipliers), 0.1
        self.multipliers, self.price = ascent.multipliers, work.relaxed.price
        for turn in range(ASCENT_ROUNDS):
            target = (
                1.05 * max(self.bound, self.multipliers.sum() if turn == 0 else 0.0)
                + 1e-3 * network.step_cost.max()
            )
            weight = 0.1 * 0.9**turn
            self.bound, stride = ascend(
                network,
                branch,
                work,
                ascent,
                scale,
                self.bound,
                target,
                np.inf,
                stride,
                weight,
                STEPS_A_ROUND,
                10,
            )
            if self.bound == np.inf:
                return
            if turn % 3 == 2:
                usable = designer.rounded_sites(branch, ascent, designer.rng.uniform(0.3, 0.6))
                designer.round(branch, ascent, usable, self.price, SWINGS)
            yield "multipliers"

    def _move_sites(self) -> Iterator[str]:
        """Open, close and swap sites while that pays."""
        improved = self.designer.cost < np.inf
        while improved:
            improved = False
            for improved in move_a_site(self.designer, self.price):
                yield "site moves"
                if improved:
                    break

    def _branch_and_redesign(self) -> Iterator[str]:
        """Search the tree and regions by turns; regions get less of the work the longer they fail."""
        designer = self.designer
        self.tree = tree = Tree(designer, self.multipliers, self.bound)
        regions, terminals = Regions(designer, self.multipliers), len(self.multipliers)
        credit, failures = 0.0, 0  # work is counted in branches, weighted by their terminals
        while not tree.exhausted:
            if credit > 0 or designer.cost == np.inf or terminals < 60:
                tree.step()
                credit -= terminals
                yield "branching"
            else:
                before = designer.cost
                work = (1 + regions.step()) * regions.size
                failures = 0 if designer.cost < before else failures + 1
                sweeps = failures / used_sites(self.network, designer.site_of).sum()
                credit += work * min(10.0, 0.02 + sweeps**2)
                yield "region"

    def _exchange(self, search: Search) -> None:
        """Report what is new, and adopt a better design from elsewhere: the user's start, or HiGHS."""
        designer = self.designer
        if designer.cost < search.cost * (1 - 1e-12):
            reporting.offer(self.instance, search, designer.site_of)
        elif search.cost < designer.cost * (1 - 1e-12):
            site_of = reporting.best_assignment(self.instance, search)
            if site_of is not None:
                designer.consider(site_of)
        if self.bound > self._reported_bound:
            self._reported_bound = self.bound
            reporting.prove(self.instance, search, self.bound, self.multipliers)
