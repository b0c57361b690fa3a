"""The methods of synthesis on a tree.

A method is a plan: a sequence of iterations. Each is a generator that yields now and then, so a turn can end
anywhere, and the next goes on from there.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.switches import disaggregated
from netdesign_heuristics.synthesis.arrays import SynthesisArrays, arrays_of, flow_pays
from netdesign_heuristics.synthesis.bounds.first_bound import shortest_path_bound
from netdesign_heuristics.synthesis.bounds.tree_ascent import TreeAscent
from netdesign_heuristics.synthesis.bounds.tree_relaxation import TreeRelaxation, affordable
from netdesign_heuristics.synthesis.edits import link_terms
from netdesign_heuristics.synthesis.exact import subsets
from netdesign_heuristics.synthesis.exact.branching import Branching
from netdesign_heuristics.synthesis.exact.consequences import holds_tree
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, shortest_path_tree
from netdesign_heuristics.synthesis.search.tree_neighbourhoods import links_near
from netdesign_heuristics.synthesis.search.tree_search import TreeSearch, offer_tree
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance

OPENING_RUNS = 3  # of annealing, before work on the bound begins
PATIENCE = 20  # runs without a better tree, for each node, before the search gives up
NODES_PER_RUN = 25  # a round has a run for each so many nodes, as the bound's work grows faster
BUSY_ROUNDS, IDLE_ROUNDS = 2, 8  # of branching for each run; more once a run for each node has gained nothing
RELAXED_SHARE = 0.6  # of those runs, the ones that start from the relaxed solution
HOPELESS_GAP, HOPELESS_RUNS = 3.0, 4  # in the ascent's units, each about the cost of a link
QUICK_SUBSETS = 13  # up to here, enumeration is quicker than any bound
SPLITS_PER_ROUND = 2_000_000  # of the enumeration's 3ⁿ, in the time of a round; it waits for as many rounds
UNBUILT = 1e-3  # the share that stands in for 0 when lengths are divided by shares

Task = Iterator[None]
Plan = Iterator[Task | None]
"""None hands over to HiGHS for now."""


def first_bound(instance: SynthesisInstance, search: Search) -> None:
    terms = link_terms(instance, search.edit)
    bound = shortest_path_bound(arrays_of(instance, terms), search.deadline)
    search.prove(bound + terms.least_extra, "shortest paths")


def heuristic(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    _follow(_Work.best_plan, instance, search, parameters)


def exchange(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    _follow(_Work.exchange_plan, instance, search, parameters)


def lagrangian(instance: SynthesisInstance, search: Search) -> None:
    _follow(_Work.lagrangian_plan, instance, search, SynthesisParameters())


def reduce(instance: SynthesisInstance, search: Search) -> SynthesisInstance:
    """Leave out each link with which, by the root's bound, no tree is as cheap as the best."""
    work = search.state.get(_Work)
    if work is None or work.branching is None or search.design is None:
        return instance
    kept = work.branching.with_link <= search.cost + OPTIMAL_GAP * abs(search.cost)
    kept[[instance.link_index[tuple(link)] for link in search.design["links"]]] = True
    return instance if kept.all() else instance.with_links(kept)


def neighbourhood(
    instance: SynthesisInstance, search: Search, design: Design, size: int
) -> SynthesisInstance:
    """The instance with the design's links and `size` more."""
    work = search.state.get(_Work)
    arrays = search.state.get(SynthesisArrays) or arrays_of(instance, link_terms(instance, search.edit))
    with_link = work.branching.with_link if work is not None and work.branching is not None else None
    tree = np.array([instance.link_index[tuple(link)] for link in design["links"]], np.int64)
    chosen = links_near(search.state.keep(arrays), tree, size, with_link, search.rng)
    return instance if chosen.all() else instance.with_links(chosen)


def _follow(
    plan: Callable[["_Work"], Plan],
    instance: SynthesisInstance,
    search: Search,
    parameters: SynthesisParameters,
) -> None:
    if len(instance.nodes) == 1:
        search.offer({"links": []})
        return
    work = search.state.get(_Work)
    if work is None or work.search is not search:
        work = search.state.keep(_Work(instance, search, parameters, plan))
    while True:
        for _ in work.task:
            if search.stopped:
                return
        if search.stopped or search.iteration == search.iterations or (task := next(work.plan, None)) is None:
            return
        work.task = task
        search.iteration += 1


class _Work:
    """What a run keeps from turn to turn."""

    def __init__(
        self,
        instance: SynthesisInstance,
        search: Search,
        parameters: SynthesisParameters,
        plan: Callable[["_Work"], Plan],
    ) -> None:
        self.instance, self.search, self.parameters = instance, search, parameters
        self.nodes, self.terms = len(instance.nodes), link_terms(instance, search.edit)
        self.arrays = arrays_of(instance, self.terms)
        self.branching: Branching | None = None
        self.rounds = 0
        self.task: Task = iter(())
        self.plan: Plan = iter(())
        if search.edit is None or holds_tree(self.arrays, self.terms.kept, self.terms.allowed):
            self.task, self.plan = self._begin(plan is _Work.best_plan), plan(self)

    @cached_property
    def searcher(self) -> TreeSearch:
        return TreeSearch(self.instance, self.arrays, self.terms, self.search, self.parameters)

    def best_plan(self) -> Plan:
        search = self.search
        for _ in range(OPENING_RUNS):
            yield self.searcher.restart()
        if search.bounding and (branching := self._branching()):
            while branching.at_root and not branching.exhausted:
                yield self._round(branching, restarts=True)
            if QUICK_SUBSETS < self.nodes <= subsets.MOST_NODES:
                while self.rounds < 3**self.nodes / SPLITS_PER_ROUND and not branching.exhausted:
                    yield self._round(branching, restarts=True)
                yield self._enumerate()
            if search.brief:
                yield None
            while not branching.exhausted:
                yield self._round(branching, restarts=True)
        yield from self.exchange_plan()

    def exchange_plan(self) -> Plan:
        search, searcher = self.search, self.searcher
        while searcher.idle_runs <= PATIENCE * self.nodes or search.iterations is not None:
            if search.brief and searcher.idle_runs > self.nodes:
                yield None
            yield searcher.restart()

    def lagrangian_plan(self) -> Plan:
        branching = self._branching()
        while branching is not None and branching.at_root and not branching.exhausted:
            yield self._round(branching, restarts=self.searcher.cost == math.inf)

    def _begin(self, enumerating: bool) -> Task:
        if enumerating and self.nodes <= QUICK_SUBSETS:
            for _ in self._enumerate():  # a first design comes before any look at the clock
                pass
            if self.search.design is not None:
                yield
        yield from self.searcher.begin()

    def _enumerate(self) -> Task:
        found = yield from subsets.best_tree(self.arrays)
        if found is not None:
            offer_tree(self.instance, self.search, found[1])
            if not flow_pays(self.arrays):
                self.search.prove(found[0] + self.terms.least_extra, "dynamic programming over subsets")

    def _branching(self) -> Branching | None:
        if affordable(self.arrays):
            searcher = self.searcher
            terms = replace(self.terms, side=disaggregated(self.terms.side, self.terms.choices))
            relaxation = TreeRelaxation(self.instance, self.arrays, terms)
            ascent = TreeAscent(relaxation, searcher.best, searcher.link_scale)
            self.branching = Branching(ascent, terms, self.search, searcher.judge)
        return self.branching

    def _round(self, branching: Branching, restarts: bool) -> Task:
        """A round of the bound, descents from the links that its relaxation builds, and runs of annealing."""
        searcher, ascent, at_root = self.searcher, branching.ascent, branching.at_root
        yield from branching.step(searcher.best)
        self.rounds += 1
        yield
        rng, shares = self.search.rng, ascent.shares
        relaxed = cheapest_tree(self.arrays, -shares) if shares.any() else searcher.best
        yield from searcher.descend(relaxed)
        if at_root:
            searcher.penalties.guide(branching.relaxation.multipliers.rows)
            lengths, hub = searcher.lengths / (shares + UNBUILT), int(rng.integers(self.nodes))
            yield from searcher.descend(shortest_path_tree(self.arrays, lengths, hub))
            for _ in range(restarts * (1 + self.nodes // NODES_PER_RUN)):
                yield from searcher.restart()
        else:
            for _ in range(self._runs_due(ascent.unit)):
                yield from searcher.restart(relaxed if rng.random() < RELAXED_SHARE else None)

    def _runs_due(self, unit: float) -> int:
        """After a round of branching. Where that cannot close the gap, time is better spent on trees."""
        if self.search.cost - self.search.bound > HOPELESS_GAP * unit:
            return HOPELESS_RUNS
        return self.rounds % (BUSY_ROUNDS if self.searcher.idle_runs < self.nodes else IDLE_ROUNDS) == 0
