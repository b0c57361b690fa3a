"""The links that HiGHS may add to a mesh in one step of a large-neighbourhood search."""

import numpy as np

from netdesign_heuristics.synthesis.bounds.mesh_bound import Advice
from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_models.core.arrays import Bools

REGION_SHARE = 0.5  # of the neighbourhoods, those around one node; the others spread over the whole mesh


def links_near(
    case: MeshCase, built: Bools, size: int, advice: Advice | None, rng: np.random.Generator
) -> Bools:
    """The links that are built or must be, and so many more, drawn by their promise."""
    odds = case.cheapness if advice is None else advice.promise
    if rng.random() < REGION_SHARE:
        centre, (tail, head) = rng.integers(case.nodes), (case.arrays.tail, case.arrays.head)
        at_centre = np.flatnonzero((tail == centre) | (head == centre))
        nearness = np.full(case.nodes, 1 / case.nodes)
        np.maximum.at(nearness, tail[at_centre] + head[at_centre] - centre, case.cheapness[at_centre])
        nearness[centre] = 1.0
        odds = odds * (nearness[tail] * nearness[head]) ** 2
    near = built | case.terms.kept
    others = np.flatnonzero(~near & (odds > 0))
    near[others[np.argsort(rng.standard_exponential(len(others)) / odds[others])[:size]]] = True
    return near
