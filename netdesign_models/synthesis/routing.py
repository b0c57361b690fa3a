"""Routes over given links: for a mesh design that comes without a routing, and to find a bottleneck.

A routing found here is only a proposal: the checker tests and costs it like any other routing.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import FLOW_TOLERANCE
from netdesign_models.synthesis.instance import SynthesisInstance, reverse
from netdesign_models.synthesis.paths import Routing, demands_by_origin, path_record, split_into_paths

CURVE_SECONDS = 10.0  # routing over curves that are not convex is NP-hard, so the search has an end
BOTTLENECK_SECONDS = 2.0  # it may be asked for once the time limit has passed
MOST_BOTTLENECK_WORK = 500_000  # links times nodes
INFEASIBLE = 2  # scipy's status


def shortest_routing(instance: SynthesisInstance, links: Sequence[int]) -> Routing:
    """Each demand whose ends are joined, on its path of least unit cost."""
    graph = nx.DiGraph()
    graph.add_nodes_from(instance.nodes)
    for link in sorted(links, key=lambda link: -instance.unit_cost[link]):  # the cheapest twin is kept
        forward = instance.links[link]
        for arc in [forward] if instance.directed else [forward, reverse(forward)]:
            graph.add_edge(arc[0], arc[1], arc=arc, weight=instance.unit_cost[link])
    routing = []
    for origin, demands in demands_by_origin(instance).items():
        paths = nx.single_source_dijkstra_path(graph, origin)
        routing += [
            path_record([graph.edges[step]["arc"] for step in pairwise(paths[end])], value)
            for end, value in demands.items()
            if end in paths
        ]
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
    rows = _flow_rows(instance, links)

    # Columns: each origin's flow on each arc, then the pieces of the links' loads and their binaries.
    pieces = _Pieces(instance, links, unit, by_curves)
    matrix = sparse.block_array(
        [
            [rows.outflow, None],
            [rows.load, -pieces.load],
            [None, sparse.vstack([pieces.load, rows.touches @ pieces.load, pieces.order])],
        ],
        format="csr",
    )
    balances = np.concatenate([rows.supply / unit, np.zeros(len(links))])
    ceilings = np.concatenate([[*limits.values()], rows.node_room, np.zeros(pieces.order.shape[0])]) / unit
    arcs = np.zeros(rows.load.shape[1])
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
    names += [] if instance.directed else [reverse(name) for name in names]
    routing: Routing = []
    for origin, flows in zip(origins, solution.x[: len(arcs)].reshape(len(origins), -1) * unit, strict=True):
        paths, missing = split_into_paths(
            origin, origins[origin], dict(zip(names, flows.tolist(), strict=True))
        )
        if missing:
            return None
        routing += paths
    return routing


def bottleneck(instance: SynthesisInstance) -> tuple[float, list[int], list[int]] | None:
    """The greatest share of all demands that fits on all links, and the links and nodes that limit it.

    None if all of it fits, or if that cannot be told in good time.
    """
    limits = np.concatenate([instance.capacity, 2 * instance.node_capacity])
    limited = np.flatnonzero(limits < 2 * instance.total_demand)
    if not limited.size or len(instance.tail) * len(instance.nodes) > MOST_BOTTLENECK_WORK:
        return None
    unit = instance.total_demand / len(instance.pairs)
    rows = _flow_rows(instance, list(range(len(instance.tail))))

    # Columns: each origin's flow on each arc, then the share.
    loads = sparse.block_array(
        [[rows.load, None], [rows.touches @ rows.load, instance.traffic[:, None] / unit]], format="csr"
    )
    solution = linprog(
        np.append(np.zeros(rows.load.shape[1]), -1.0),
        A_ub=loads[limited],
        b_ub=limits[limited] / unit,
        A_eq=sparse.hstack([rows.outflow, -rows.supply[:, None] / unit]),
        b_eq=np.zeros(len(rows.supply)),
        options={"time_limit": BOTTLENECK_SECONDS},
    )
    if not solution.success or -solution.fun >= 1 - 10 * FLOW_TOLERANCE:
        return None
    prices = -solution.ineqlin.marginals
    binding, count = limited[prices > FLOW_TOLERANCE * prices.max()], len(instance.tail)
    return abs(solution.fun), binding[binding < count].tolist(), (binding[binding >= count] - count).tolist()


class _FlowRows(NamedTuple):
    """Rows over each origin's flow on each arc of some links."""

    outflow: Any  # by origin and node, as is `supply`
    supply: Floats
    load: Any  # by link
    touches: Any  # by node, over the loads of the links
    node_room: Floats


def _flow_rows(instance: SynthesisInstance, links: list[int]) -> _FlowRows:
    shape, numbers = (len(instance.nodes), len(links)), np.arange(len(links))
    leaves, enters = (
        sparse.csr_array((np.ones(len(links)), (end[links], numbers)), shape=shape)
        for end in (instance.tail, instance.head)
    )
    ways = [leaves - enters] if instance.directed else [leaves - enters, enters - leaves]
    sent = instance.demand if instance.directed else np.triu(instance.demand)
    origins = np.flatnonzero(sent.any(axis=1))
    return _FlowRows(
        outflow=sparse.kron(sparse.eye_array(len(origins)), sparse.hstack(ways)),
        supply=(np.diag(sent.sum(axis=1)) - sent)[origins].ravel(),
        load=sparse.hstack([sparse.eye_array(len(links))] * len(ways) * len(origins)),
        touches=leaves + enters,
        node_room=np.maximum(0, 2 * instance.node_capacity - instance.traffic),
    )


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
