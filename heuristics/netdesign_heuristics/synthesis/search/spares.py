"""Chooses spare links for a tree. A link of infinite price is never chosen."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

NEIGHBOURS = 3  # the cheapest links at a leaf, among which a random choice is made


def join_leaves(
    instance: SynthesisInstance, tree: list[int], prices: Floats, rng: np.random.Generator | None
) -> list[int]:
    """The paper's rule: give each node that has a single link a second one, to a neighbour."""
    degree = np.bincount(np.append(instance.tail[tree], instance.head[tree]), minlength=len(instance.nodes))
    added = []
    for node in range(len(instance.nodes)):
        if degree[node] != 1:  # no leaf, or an earlier leaf has joined it
            continue
        links = np.flatnonzero(((instance.tail == node) | (instance.head == node)) & np.isfinite(prices))
        nearest = links[np.argsort(prices[links], kind="stable")[:NEIGHBOURS]]
        if len(nearest):
            link = int(nearest[0] if rng is None else rng.choice(nearest))
            degree[[instance.tail[link], instance.head[link]]] += 1
            added.append(link)
    return added


def cheapest_cover(
    instance: SynthesisInstance, tree: list[int], prices: Floats, stop: Deadline
) -> tuple[list[int], float]:
    """The cheapest links that protect every tree link that can be, and a bound on their price.

    A spare link protects the tree's path between its ends, which makes this a set covering problem.
    """
    spares = np.flatnonzero(np.isfinite(prices))
    if not len(spares):
        return [], 0.0
    below = _nodes_below(instance, tree)
    protects = sparse.csr_array(abs(below[:, instance.tail[spares]] - below[:, instance.head[spares]]))
    protects = protects[np.flatnonzero(protects.sum(axis=1))]
    price, rows = prices[spares], protects.shape[0]

    cheapest = [row[np.argmin(price[row])] for row in np.split(protects.indices, protects.indptr[1:-1])]
    start = np.zeros(len(spares))
    start[cheapest] = 1.0
    least = float(price[cheapest].max())  # the link that is dearest to protect must be protected
    unit = least or 1.0
    cover = Milp(
        cost=price / unit,
        matrix=protects,
        row_lower=np.ones(rows),
        row_upper=np.full(rows, np.inf),
        lower=np.zeros(len(spares)),
        upper=(price <= price @ start).astype(float),
        integer=np.ones(len(spares), bool),
    )
    solution = solve_mip(cover, stop, start=start, gap=1e-9)
    chosen = start if solution.point is None else solution.point
    for spare in sorted(np.flatnonzero(chosen), key=lambda spare: -price[spare]):  # free links may be idle
        chosen[spare] = 0.0
        chosen[spare] = float((protects @ chosen).min() < 1)
    return spares[chosen > 0].tolist(), max(least, solution.bound * unit)


def _nodes_below(instance: SynthesisInstance, tree: list[int]) -> Any:
    """A matrix with a row for each tree link, and a 1 for each node beyond it as seen from the first."""
    graph = nx.Graph(zip(instance.tail[tree].tolist(), instance.head[tree].tolist(), strict=True))
    paths = nx.single_source_shortest_path(graph, 0)
    links, nodes = np.array([(above, node) for node, path in paths.items() for above in path[1:]]).T
    return sparse.csc_array((np.ones(len(nodes)), (links, nodes)), shape=instance.demand.shape)
