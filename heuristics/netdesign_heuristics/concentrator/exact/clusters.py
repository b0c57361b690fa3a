"""Nested clusters of sites that can stand in for one another.

Shutting one site seldom lifts the bound, because a neighbour takes its place. A quota on how many
sites of a whole cluster open leaves no such way out, so the tree branches on those too.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays
from netdesign_models.core.arrays import Floats, Ints

MOST_COMPARED = 300  # sites are compared by their costs to this many terminals


class Clusters(NamedTuple):
    """Cluster k is line[begin[k] : end[k]]. The first clusters are the single sites, in their order."""

    line: Ints
    begin: Ints
    end: Ints

    def totals(self, by_site: Floats) -> Floats:
        """The sum over each cluster."""
        running = np.append(0.0, np.cumsum(by_site[self.line]))
        return np.asarray(running[self.end] - running[self.begin])


def cluster_sites(arrays: ConcentratorArrays) -> Clusters:
    """Join sites with similar link costs, pair by pair.

    Only sites of one capacity are joined: among those, the cheapest are best whatever the cover needs.
    """
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import pdist

    cost = arrays.cost[:: 1 + len(arrays.cost) // MOST_COMPARED]
    cost = np.minimum(cost, cost[np.isfinite(cost)].max(initial=0.0))
    line: list[int] = []
    spans = [(0, 0)] * len(arrays.capacity)
    for capacity in np.unique(arrays.capacity):
        peers = np.flatnonzero(arrays.capacity == capacity)
        merges = np.array([[0.0, 1.0]])[: len(peers) - 1]  # SciPy takes long to say so little
        if len(peers) > 2:
            merges = linkage(pdist(cost[:, peers].T), "average")
        for site in peers[leaves_list(merges)] if len(peers) > 2 else peers:
            spans[site] = (len(line), len(line) + 1)
            line.append(int(site))
        known = peers.tolist()  # the cluster behind each of SciPy's numbers
        for first, second in merges[:, :2].astype(np.int64):
            ends = spans[known[first]] + spans[known[second]]
            known.append(len(spans))
            spans.append((min(ends), max(ends)))
    begin, end = np.array(spans, np.int64).T
    return Clusters(np.array(line, np.int64), begin, end)
