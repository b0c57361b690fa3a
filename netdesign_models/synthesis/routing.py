"""Finds the cheapest routing over given links, for a mesh design that comes without one.

What it finds is only a proposal: the checker tests and costs it like any other routing.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_models.synthesis.paths import Routing, demands_by_origin, split_into_paths

CURVE_SECONDS = 10.0  # routing over curves that are not convex is NP-hard, so the search has an end
INFEASIBLE = 2  # scipy's status


def shortest_routing(instance: SynthesisInstance, links: Sequence[int]) -> Routing:
    """Each demand whose ends are joined, on its path of least unit cost."""
    graph = nx.Graph()
    graph.add_nodes_from(instance.nodes)
    graph.add_weighted_edges_from((*instance.links[link], instance.unit_cost[link]) for link in links)
    routing = []
    for origin, demands in demands_by_origin(instance).items():
        paths = nx.single_source_dijkstra_path(graph, origin)
        routing += [{"path": paths[end], "flow": value} for end, value in demands.items() if end in paths]
    return routing


def cheapest_routing(
    instance: SynthesisInstance, limits: Mapping[int, float], *, by_curves: bool = True
) -> Routing | None:
    """A routing within the nodes' capacities and each link's limit, or None if there is none.

    It is a multicommodity flow with a commodity for each origin. Without `by_curves`, any that fits will do.
    """
    origins = demands_by_origin(instance)
    if not origins or not limits:
        return None if origins else []
    unit = instance.total_demand / len(instance.pairs)  # flows near 1 suit the solver's tolerances
    links = list(limits)
    count = len(links)
    ends = np.concatenate([instance.tail[links], instance.head[links]])
    leaves = sparse.csr_array(
        (np.ones(2 * count), (ends, np.arange(2 * count))), shape=(len(instance.nodes), 2 * count)
    )
    touches, outflow = leaves[:, :count] + leaves[:, count:], leaves[:, :count] - leaves[:, count:]
    sent = np.triu(instance.demand)
    supply = (np.diag(sent.sum(axis=1)) - sent)[[instance.node_index[origin] for origin in origins]].ravel()

    # Columns: each origin's flow on each arc, then the pieces of the links' loads and their binaries.
    pieces = _Pieces(instance, links, unit, by_curves)
    matrix = sparse.block_array(
        [
            [sparse.kron(sparse.eye_array(len(origins)), sparse.hstack([outflow, -outflow])), None],
            [sparse.hstack([sparse.eye_array(count)] * 2 * len(origins)), -pieces.load],
            [None, sparse.vstack([pieces.load, touches @ pieces.load, pieces.order])],
        ],
        format="csr",
    )
    balances = np.concatenate([supply / unit, np.zeros(count)])
    node_room = np.maximum(0, 2 * instance.node_capacity - instance.traffic)
    ceilings = np.concatenate([[*limits.values()], node_room, np.zeros(pieces.order.shape[0])]) / unit
    arcs = np.zeros(2 * count * len(origins))
    solution = milp(
        np.concatenate([arcs, pieces.cost]),
        integrality=np.concatenate([arcs, pieces.binary]),
        bounds=Bounds(0, np.concatenate([arcs + np.inf, pieces.upper])),
        constraints=LinearConstraint(
            matrix, np.concatenate([balances, np.full(len(ceilings), -np.inf)]), np.append(balances, ceilings)
        ),
        options={
            "presolve": False,  # it has returned wrong optima on these models
            "mip_rel_gap": 1e-9,
            "time_limit": CURVE_SECONDS if any(pieces.binary) else np.inf,
        },
    )
    if solution.x is None:
        gave_up = by_curves and solution.status != INFEASIBLE
        return cheapest_routing(instance, limits, by_curves=False) if gave_up else None

    names = [instance.links[link] for link in links]
    names += [(head, tail) for tail, head in names]
    routing: Routing = []
    for origin, flows in zip(origins, solution.x[: len(arcs)].reshape(len(origins), -1) * unit, strict=True):
        paths = split_into_paths(origin, origins[origin], dict(zip(names, flows.tolist(), strict=True)))
        if paths is None:
            return None
        routing += paths
    return routing


class _Pieces:
    """Columns for the load on each piece of each link's curve, and binaries that fill them in order."""

    def __init__(self, instance: SynthesisInstance, links: list[int], unit: float, by_curves: bool) -> None:
        costs: list[float] = []
        self.upper: list[float] = []
        self.binary: list[bool] = []
        load: list[tuple[int, int, float]] = []
        order: list[tuple[int, int, float]] = []
        for row, link in enumerate(links):
            curve = instance.curves[instance.curve[link] if by_curves else 0].up_to(instance.total_demand)
            widths, first = np.diff(curve.flows) / unit, len(costs)
            costs += (instance.unit_cost[link] * curve.slopes).tolist()
            self.upper += widths.tolist()
            self.binary += [False] * len(widths)
            load += [(row, first + piece, 1.0) for piece in range(len(widths))]
            for piece in range(1, 0 if curve.convex else len(widths)):
                reached, line = len(costs), len(order) // 2
                order += [(line, first + piece, 1.0), (line, reached, -widths[piece])]
                order += [(line + 1, first + piece - 1, -1.0), (line + 1, reached, widths[piece - 1])]
                costs.append(0.0)
                self.upper.append(1.0)
                self.binary.append(True)
        paid = [cost for cost in costs if cost > 0]
        self.cost = np.array(costs) / (np.median(paid) if paid else 1.0)
        self.load = _matrix(load, (len(links), len(costs)))
        self.order = _matrix(order, (len(order) // 2, len(costs)))


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> Any:
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
