"""The cheap bound that every run on a tree has."""

import numpy as np

from netdesign_heuristics.synthesis.arrays import ROUNDING, SynthesisArrays
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, distances
from netdesign_solvers.deadline import Deadline

PATHS_SHARE = 0.4  # of the time; it matters only on thousands of nodes


def shortest_path_bound(arrays: SynthesisArrays, stop: Deadline) -> float:
    """Each demand pays for its shortest path, and the cheapest spanning tree pays its fixed costs."""
    rates, most_flow = np.maximum(0, arrays.least_rate), np.minimum(arrays.capacity, arrays.traffic.sum() / 2)
    fixed = arrays.fixed_cost + (arrays.least_rate - rates) * most_flow  # where flow pays, the link is full
    building = fixed[cheapest_tree(arrays, fixed)] if fixed.any() else np.zeros(0)
    carriage = (distances(arrays, rates, stop.share(PATHS_SHARE)) * arrays.demand).sum() / 2
    return float(carriage + building.sum() - ROUNDING * np.abs(building).sum())
