"""The cheap bound that every run has, and certificates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netdesign_heuristics.synthesis.arrays import SynthesisArrays, arrays_of
from netdesign_heuristics.synthesis.bounds.tree_bound import TreeRelaxation
from netdesign_heuristics.synthesis.search.spanning import distances
from netdesign_models.core.errors import InputError
from netdesign_models.synthesis import mesh_certificate
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.deadline import Deadline

FIRST_BOUND_SHARE = 0.4  # of the time; it matters only on thousands of nodes


def least_carriage(arrays: SynthesisArrays, stop: Deadline) -> float:
    """What the demands pay if each takes its shortest path."""
    return float(
        (distances(arrays, arrays.least_rate, stop.share(FIRST_BOUND_SHARE)) * arrays.demand).sum() / 2
    )


def recompute_bound(instance: SynthesisInstance, certificate: Mapping[str, Any]) -> float:
    """The Lagrangian bound of a certificate's multipliers, with no solver."""
    if not instance.is_tree:
        return mesh_certificate.recompute_bound(instance, certificate)
    arrays = arrays_of(instance)
    nodes = len(instance.nodes)
    shape = nodes, nodes
    fault = InputError(f"the certificate's multipliers must be {shape[0]} lists of {shape[1]} finite numbers")
    try:
        multipliers = np.array(certificate.get("multipliers"), dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise fault from error
    if multipliers.shape != shape or not (np.abs(multipliers) < 1e100).all():
        raise fault
    return TreeRelaxation(instance, arrays).bound(multipliers, 0.0, Deadline())
