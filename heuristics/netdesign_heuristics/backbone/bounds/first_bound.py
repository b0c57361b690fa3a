"""A bound that takes no time."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import SAFE
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance


def first_bound(instance: BackboneInstance, search: Search) -> None:
    """The nodes that must be equipped, and the heaviest period on shortest paths at the best rates."""
    if not instance.demands:
        search.prove(instance.installed_cost, "nothing to build")
        return
    arrays = BackboneArrays(instance)
    graph = np.full((len(instance.nodes),) * 2, np.inf)
    np.minimum.at(graph, tuple(instance.link_ends.T), arrays.rates)
    distance = shortest_path(csgraph_from_dense(graph, null_value=np.inf), directed=False)
    paid = arrays.traffic @ np.nan_to_num(distance[tuple(instance.demand_ends.T)], posinf=0.0)
    search.prove(arrays.fixed_cost + SAFE * paid.max(), "shortest paths")
