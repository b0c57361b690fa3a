"""The links that HiGHS may choose from, beside a tree's own, in a large-neighbourhood search."""

import numpy as np
from scipy.sparse import csgraph

from netdesign_heuristics.synthesis.arrays import SynthesisArrays, graph_of, typical_costs
from netdesign_models.core.arrays import Bools, Floats, Ints

LENGTH_SPREAD = 0.4  # of the logarithm of the noise, which makes each neighbourhood another one
REGION_SHARE = 0.5  # of the neighbourhoods, those that lie around one node


def links_near(
    arrays: SynthesisArrays, tree: Ints, size: int, with_link: Floats | None, rng: np.random.Generator
) -> Bools:
    """The tree, the kept links, and `size` more: around a random node, or else promising ones anywhere.

    A link is promising if it is cheap, or if the bound on the trees that have it, `with_link`, is low.
    """
    costs = typical_costs(arrays)
    lengths = costs - min(0.0, costs.min())
    if rng.random() < REGION_SHARE:
        graph = graph_of(arrays, np.arange(len(lengths)), lengths)
        distance = csgraph.dijkstra(graph, directed=False, indices=int(rng.integers(len(arrays.traffic))))
        lengths = lengths + distance[arrays.tail] + distance[arrays.head]
    elif with_link is not None and np.isfinite(with_link.min()):
        lengths = with_link - with_link.min()
    chosen = arrays.kept.copy()
    chosen[tree] = True
    others = np.flatnonzero(~chosen)
    noisy = lengths[others] * rng.lognormal(0, LENGTH_SPREAD, len(others))
    chosen[others[np.lexsort((noisy, ~arrays.allowed[others]))[:size]]] = True
    return chosen
