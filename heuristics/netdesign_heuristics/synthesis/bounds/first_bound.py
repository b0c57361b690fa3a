"""The cheap bound that every run has, certificates, and the links that a bound rules out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.arrays import Network, network_of
from netdesign_heuristics.synthesis.bounds.mesh_bound import MeshRelaxation
from netdesign_heuristics.synthesis.bounds.tree_bound import TreeRelaxation
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, distances
from netdesign_models.core.errors import InputError
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.deadline import Deadline

WITH_LINK = "least cost with each link"  # the key in `search.memo`
FIRST_BOUND_SHARE = 0.4  # of the time; it matters only on thousands of nodes
MARGIN = 1e-7  # for rounding in a bound, as a share of the best cost


def shortest_path_bound(instance: SynthesisInstance, search: Search) -> None:
    """Each demand pays for its shortest path, and the links that must exist pay their fixed costs."""
    network = network_of(instance)
    stop = search.deadline.share(FIRST_BOUND_SHARE)
    carriage = (distances(network, network.least_rate, stop) * network.demand).sum() / 2
    search.prove(carriage + _least_fixed_cost(instance, network), "shortest paths")


def _least_fixed_cost(instance: SynthesisInstance, network: Network) -> float:
    if not network.fixed_cost.any():
        return 0.0
    forest = np.sort(network.fixed_cost[cheapest_tree(network, network.fixed_cost)])
    if instance.is_tree:
        return float(forest.sum())
    at_node = np.where(network.link_at >= 0, network.fixed_cost[network.link_at], np.inf)
    cheapest = np.sort(at_node[network.traffic > 0], axis=1)[:, : instance.routes]
    return float(max(forest[: len(instance.key_pairs)].sum(), cheapest[np.isfinite(cheapest)].sum() / 2))


def recompute_bound(instance: SynthesisInstance, certificate: Mapping[str, Any]) -> float:
    """The Lagrangian bound of a certificate's multipliers, with no solver."""
    network = network_of(instance)
    nodes = len(instance.nodes)
    shape = nodes, nodes if instance.is_tree else 2 + len(instance.pairs)
    fault = InputError(f"the certificate's multipliers must be {shape[0]} lists of {shape[1]} finite numbers")
    try:
        multipliers = np.array(certificate.get("multipliers"), dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise fault from error
    if multipliers.shape != shape or not (np.abs(multipliers) < 1e100).all():
        raise fault
    if instance.is_tree:
        return TreeRelaxation(instance, network).bound(multipliers, 0.0, Deadline())
    relaxation = MeshRelaxation(instance, network)
    return relaxation.solve(relaxation.admissible(multipliers))[0]


def without_hopeless_links(instance: SynthesisInstance, search: Search) -> SynthesisInstance:
    """Leave out each link with which, by the Lagrangian bound, no design is as cheap as the best."""
    if WITH_LINK not in search.memo or search.design is None:
        return instance
    kept = search.memo[WITH_LINK] <= search.cost * (1 + MARGIN)
    kept[[instance.link_index[i, j] for i, j in search.design["links"]]] = True
    return instance if kept.all() else instance.with_links(kept)
