"""A bound that takes no time and needs no kernel."""

import math

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from netdesign_heuristics.backbone.arrays import SAFE
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance


def first_bound(instance: BackboneInstance, search: Search) -> None:
    """The nodes that must be equipped, and the heaviest period on shortest paths at the best rates."""
    costs = BackboneState.of(instance, search).costs
    if not costs.possible:
        return
    graph = np.full((len(instance.nodes),) * 2, np.inf)
    np.minimum.at(graph, tuple(instance.channel_ends.T), costs.rates[instance.channel_link])
    graph /= 2 if instance.link_model == "bidirected" else 1  # both directions share the price
    distance = shortest_path(csgraph_from_dense(graph, null_value=np.inf), directed=instance.directed)
    paid = costs.arrays.traffic @ np.nan_to_num(distance[tuple(instance.demand_ends.T)], posinf=0.0)
    own = costs.terms.outside  # the user's variables, each at its cheaper end
    at_best = np.where(own.cost > 0, own.implied_lower, np.where(own.cost < 0, own.implied_upper, 0.0))
    bound = costs.fixed_cost + costs.least_cost.min(axis=1).sum() + own.cost @ at_best + SAFE * paid.max()
    if math.isfinite(bound):
        search.prove(bound, "shortest paths" if instance.demands else "nothing to build")
