"""The methods of synthesis on a tree."""

import math
from itertools import islice

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.arrays import arrays_of
from netdesign_heuristics.synthesis.bounds import tree_bound
from netdesign_heuristics.synthesis.bounds.first_bound import least_carriage
from netdesign_heuristics.synthesis.bounds.progress import Progress
from netdesign_heuristics.synthesis.exact import subsets
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, shortest_path_tree
from netdesign_heuristics.synthesis.search.tree_search import TreeSearch
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_models.synthesis.instance import SynthesisInstance

OPENING_RUNS = 3  # of annealing, before work on the bound begins
PATIENCE = 20  # runs without a better tree, for each node, before the search gives up
NODES_PER_RUN = 25  # a tree's round has a run for each so many nodes, as the bound's work grows faster
QUICK_SUBSETS = 13  # up to here, enumeration is quicker than any bound


def first_bound(instance: SynthesisInstance, search: Search) -> None:
    """Each demand pays for its shortest path, and the cheapest spanning tree pays its fixed costs."""
    arrays = arrays_of(instance)
    building = arrays.fixed_cost[cheapest_tree(arrays, arrays.fixed_cost)].sum()
    search.prove(least_carriage(arrays, search.deadline) + building, "shortest paths")


def heuristic(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    searcher = _searcher(instance, search, parameters)
    if searcher is None:
        return
    nodes = len(instance.nodes)
    for _ in islice(search.steps(), OPENING_RUNS):
        searcher.restart()
    if nodes <= QUICK_SUBSETS:
        _enumerate(searcher)
    _ascend(searcher, restarts=True)
    if QUICK_SUBSETS < nodes <= subsets.MOST_NODES:
        _enumerate(searcher)
    _restart_until_stale(searcher)


def lagrangian(instance: SynthesisInstance, search: Search) -> None:
    if searcher := _searcher(instance, search, SynthesisParameters()):
        _ascend(searcher, restarts=False)


def reduce(instance: SynthesisInstance, search: Search) -> SynthesisInstance:
    """Leave out each link with which, by the Lagrangian bound, no design is as cheap as the best."""
    ascent = search.state.get(tree_bound.TreeAscent)
    if ascent is None or search.design is None:
        return instance
    kept = ascent.relaxation.with_link <= search.cost + OPTIMAL_GAP * abs(search.cost)
    kept[[instance.link_index[i, j] for i, j in search.design["links"]]] = True
    return instance if kept.all() else instance.with_links(kept)


def _searcher(
    instance: SynthesisInstance, search: Search, parameters: SynthesisParameters
) -> TreeSearch | None:
    """A search that has offered its first design, or None where there is nothing to choose."""
    if len(instance.nodes) == 1:
        search.offer({"links": []})
        return None
    return TreeSearch(instance, arrays_of(instance), search, parameters)


def exchange(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    if searcher := _searcher(instance, search, parameters):
        _restart_until_stale(searcher)


def _restart_until_stale(searcher: TreeSearch) -> None:
    search = searcher.search
    patience = PATIENCE * searcher.nodes // (5 if search.brief else 1)
    for _ in search.steps():
        searcher.restart()
        if searcher.idle_runs > patience and (search.iterations is None or search.brief):
            return


def _enumerate(searcher: TreeSearch) -> None:
    search = searcher.search
    if not search.stopped and (found := subsets.best_tree(searcher.arrays, search.deadline)):
        searcher.descend(found[1])
        search.prove(found[0], "dynamic programming over subsets")


def _ascend(searcher: TreeSearch, restarts: bool) -> None:
    search, arrays = searcher.search, searcher.arrays
    if search.stopped or not tree_bound.affordable(arrays):
        return
    anchor = searcher.best if searcher.best is not None else cheapest_tree(arrays, searcher.lengths)
    ascent = search.state.keep(tree_bound.TreeAscent(searcher.instance, arrays, anchor))
    progress = Progress(search, 4)
    for _ in search.steps():
        bound = ascent.round(search.deadline)
        if bound == -math.inf:
            return
        progress.note(bound, ascent.relaxation.rewards, links=len(ascent.working))
        if not search.stopped and ascent.shares.any():
            searcher.descend(cheapest_tree(arrays, -ascent.shares))
            root = int(search.rng.integers(len(arrays.traffic)))
            searcher.descend(shortest_path_tree(arrays, searcher.lengths / (ascent.shares + 1e-3), root))
        for _ in range(1 + len(arrays.traffic) // NODES_PER_RUN if restarts or searcher.best is None else 0):
            if not search.stopped:
                searcher.restart()
        if progress.stalled:
            return
