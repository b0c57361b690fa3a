"""The methods of synthesis on a mesh."""

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.arrays import arrays_of
from netdesign_heuristics.synthesis.bounds import mesh_bound
from netdesign_heuristics.synthesis.bounds.first_bound import least_carriage
from netdesign_heuristics.synthesis.bounds.progress import Progress
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.mesh_search import MeshSearch
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_models.synthesis.instance import SynthesisInstance


def first_bound(instance: SynthesisInstance, search: Search) -> None:
    """Each demand pays for its shortest path, and the links that must exist pay their fixed costs."""
    arrays, building = arrays_of(instance), 0.0
    if arrays.fixed_cost.any():
        forest = np.sort(arrays.fixed_cost[cheapest_tree(arrays, arrays.fixed_cost)])
        at_node = np.where(arrays.link_at >= 0, arrays.fixed_cost[arrays.link_at], np.inf)
        cheapest = np.sort(at_node[arrays.traffic > 0], axis=1)[:, : instance.routes]
        building = max(forest[: len(instance.key_pairs)].sum(), cheapest[np.isfinite(cheapest)].sum() / 2)
    search.prove(least_carriage(arrays, search.deadline) + building, "shortest paths")


def heuristic(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    if searcher := _searcher(instance, search, parameters):
        _ascend(searcher)
        searcher.restart_until_stale()


def lagrangian(instance: SynthesisInstance, search: Search) -> None:
    if searcher := _searcher(instance, search, SynthesisParameters()):
        _ascend(searcher)


def reduce(instance: SynthesisInstance, search: Search) -> SynthesisInstance:
    """Leave out each link with which, by the Lagrangian bound, no design is as cheap as the best."""
    ascent = search.state.get(mesh_bound.MeshAscent)
    if ascent is None or search.design is None:
        return instance
    kept = ascent.with_link <= search.cost + OPTIMAL_GAP * abs(search.cost)
    kept[[instance.link_index[i, j] for i, j in search.design["links"]]] = True
    return instance if kept.all() else instance.with_links(kept)


def _searcher(
    instance: SynthesisInstance, search: Search, parameters: SynthesisParameters
) -> MeshSearch | None:
    """A search that has offered its first design, or None where there is nothing to choose."""
    if len(instance.nodes) == 1 or not instance.total_demand:
        search.offer({"links": []})
        return None
    sweeps = MeshSearch.SWEEPS if parameters.sweeps is None else parameters.sweeps
    temperature = MeshSearch.TEMPERATURE if parameters.temperature is None else parameters.temperature
    return MeshSearch(instance, arrays_of(instance), search, sweeps, temperature)


def exchange(instance: SynthesisInstance, search: Search, parameters: SynthesisParameters) -> None:
    if searcher := _searcher(instance, search, parameters):
        searcher.restart_until_stale()


def _ascend(searcher: MeshSearch) -> None:
    search = searcher.search
    if search.stopped or not searcher.best or not mesh_bound.affordable(searcher.arrays):
        return
    ascent = search.state.keep(mesh_bound.MeshAscent(searcher.instance, searcher.arrays))
    progress = Progress(search, 2 if search.brief else 4)
    for round_number, _ in enumerate(search.steps(), 1):
        bound = ascent.round(searcher.cost, search.deadline)
        progress.note(bound, ascent.multipliers, links=int((ascent.shares > 0.01).sum()))
        if round_number % 2 == 0 and not search.stopped:
            searcher.follow(ascent.shares)
        if progress.stalled:
            return
