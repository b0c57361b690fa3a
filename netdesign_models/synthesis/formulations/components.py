"""The steps from which the Pyomo models are built. docs/synthesis.md gives the mathematics."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from netdesign_models.core.formulation import Model, require
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_models.synthesis.paths import demands_by_origin


def data(model: Model, instance: SynthesisInstance) -> None:
    """The sets, and the instance's numbers under the user's ids."""
    model.nodes = pyo.Set(initialize=instance.nodes)
    model.links = pyo.Set(initialize=instance.links, dimen=2)
    model.arcs = pyo.Set(initialize=list(instance.link_index), dimen=2)
    model.pairs = pyo.Set(initialize=list(instance.pairs), dimen=2)

    model.demand = dict(instance.pairs)
    model.unit_cost = dict(zip(instance.links, instance.unit_cost.tolist(), strict=True))
    model.fixed_cost = dict(zip(instance.links, instance.fixed_cost.tolist(), strict=True))
    model.traffic = dict(zip(instance.nodes, instance.traffic.tolist(), strict=True))
    model.links_at = {node: [] for node in instance.nodes}
    model.neighbours = {node: [] for node in instance.nodes}
    for tail, head in instance.links:
        for node, other in (tail, head), (head, tail):
            model.links_at[node].append((tail, head))
            model.neighbours[node].append(other)


def decisions(model: Model, instance: SynthesisInstance) -> None:
    """Which links are built, and the traffic on each link and at each node."""
    model.build = pyo.Var(model.links, within=pyo.Binary)
    model.flow = pyo.Var(model.links, within=pyo.NonNegativeReals)

    @model.Expression(model.nodes)
    def throughput(model: Model, node: str) -> Any:
        return (model.traffic[node] + sum(model.flow[link] for link in model.links_at[node])) / 2


def cost_curves(model: Model, instance: SynthesisInstance) -> None:
    """A link's flow fills the pieces of its curve in order. Only a convex curve needs no binaries for it."""
    curves = [curve.up_to(instance.total_demand) for curve in instance.curves]
    curved = {
        link: curves[number] for link, number in zip(instance.links, instance.curve, strict=True) if number
    }
    width = {
        (*link, piece): size
        for link, curve in curved.items()
        for piece, size in enumerate(np.diff(curve.flows).tolist())
    }
    model.pieces = pyo.Set(initialize=list(width), dimen=3)
    model.bends = pyo.Set(
        initialize=[(i, j, piece) for i, j, piece in width if piece and not curved[i, j].convex], dimen=3
    )
    model.fill = pyo.Var(model.pieces, within=pyo.NonNegativeReals)
    model.reached = pyo.Var(model.bends, within=pyo.Binary)

    @model.Constraint(list(curved))
    def pieces_add_up(model: Model, i: str, j: str) -> Any:
        return model.flow[i, j] == sum(model.fill[i, j, piece] for piece in range(len(curved[i, j].slopes)))

    @model.Constraint(model.pieces)
    def piece_width(model: Model, i: str, j: str, piece: int) -> Any:
        in_use = model.reached[i, j, piece] if (i, j, piece) in model.bends else model.build[i, j]
        return model.fill[i, j, piece] <= width[i, j, piece] * in_use

    @model.Constraint(model.bends)
    def piece_order(model: Model, i: str, j: str, piece: int) -> Any:
        return model.fill[i, j, piece - 1] >= width[i, j, piece - 1] * model.reached[i, j, piece]

    @model.Expression(model.links)
    def billed_flow(model: Model, i: str, j: str) -> Any:
        if (i, j) not in curved:
            return model.flow[i, j]
        slopes, at_zero = curved[i, j].slopes.tolist(), float(curved[i, j].costs[0])
        return at_zero * model.build[i, j] + sum(
            slope * model.fill[i, j, piece] for piece, slope in enumerate(slopes)
        )


def total_cost(model: Model, instance: SynthesisInstance) -> None:
    """Pay for each built link and for its flow: (4) and (12)."""
    model.total_cost = pyo.Objective(
        expr=sum(
            model.fixed_cost[link] * model.build[link] + model.unit_cost[link] * model.billed_flow[link]
            for link in model.links
        )
    )


def capacities(model: Model, instance: SynthesisInstance) -> None:
    """Limits on links and on nodes, where the instance has them: (13) and (14)."""
    link_limit = _finite(instance.links, instance.capacity.tolist())
    node_limit = _finite(instance.nodes, instance.node_capacity.tolist())

    @model.Constraint(list(link_limit))
    def link_capacity(model: Model, i: str, j: str) -> Any:
        return model.flow[i, j] <= min(link_limit[i, j], instance.total_demand) * model.build[i, j]

    @model.Constraint([node for node in node_limit if model.links_at[node]])
    def node_capacity(model: Model, node: str) -> Any:
        return model.throughput[node] <= node_limit[node]


def pair_flows(model: Model, instance: SynthesisInstance) -> None:
    """Each pair sends its demand, in shares, over built links: (15)."""
    _routes(model)

    @model.Constraint(model.pairs, model.nodes)
    def conservation(model: Model, source: str, target: str, node: str) -> Any:
        return require(
            _outflow(model, model.route, (source, target), node) == (node == source) - (node == target)
        )

    @model.Constraint(model.pairs, model.links)
    def built_only(model: Model, source: str, target: str, i: str, j: str) -> Any:
        return model.route[source, target, i, j] + model.route[source, target, j, i] <= model.build[i, j]


def origin_flows(model: Model, instance: SynthesisInstance) -> None:
    """Each node sends its demands to all later nodes as one commodity."""
    sends = demands_by_origin(instance)
    total = {origin: sum(demands.values()) for origin, demands in sends.items()}
    model.origins = pyo.Set(initialize=list(sends))
    model.send = pyo.Var(model.origins, model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.origins, model.nodes)
    def conservation(model: Model, origin: str, node: str) -> Any:
        supply = total[origin] if node == origin else -sends[origin].get(node, 0.0)
        return require(_outflow(model, model.send, (origin,), node) == supply)

    @model.Constraint(model.origins, model.links)
    def built_only(model: Model, origin: str, i: str, j: str) -> Any:
        return model.send[origin, i, j] + model.send[origin, j, i] <= total[origin] * model.build[i, j]

    @model.Constraint(model.links)
    def link_flow(model: Model, i: str, j: str) -> Any:
        return model.flow[i, j] == sum(
            model.send[origin, i, j] + model.send[origin, j, i] for origin in sends
        )


def arborescences(model: Model, instance: SynthesisInstance) -> None:
    """Seen from each node, the built links point away from it, and one of them enters every other node.

    Two such views differ on just the path between their roots, which makes their difference that pair's
    route. No conservation rows are needed, and the relaxation is often integral.
    """
    model.away = pyo.Var(model.nodes, model.arcs, within=pyo.NonNegativeReals)
    _routes(model)

    @model.Constraint(model.nodes, model.links)
    def one_direction(model: Model, root: str, i: str, j: str) -> Any:
        return model.away[root, i, j] + model.away[root, j, i] == model.build[i, j]

    @model.Constraint(model.nodes, model.nodes)
    def one_parent(model: Model, root: str, node: str) -> Any:
        return require(
            sum(model.away[root, other, node] for other in model.neighbours[node]) == int(node != root)
        )

    @model.Constraint(model.pairs, model.links)
    def path(model: Model, source: str, target: str, i: str, j: str) -> Any:
        return (
            model.route[source, target, i, j] - model.route[source, target, j, i]
            == model.away[source, i, j] - model.away[target, i, j]
        )


def spanning_tree(model: Model, instance: SynthesisInstance) -> None:
    """A tree has one link fewer than nodes, (6), and is connected even where the demands do not see to it."""
    if not instance.is_tree:
        return
    others = len(instance.nodes) - 1

    @model.Constraint()
    def link_count(model: Model) -> Any:
        return require(sum(model.build.values()) == others)

    if len(instance.key_pairs) == others:
        return
    model.reach = pyo.Var(model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(instance.nodes[1:])
    def connected(model: Model, node: str) -> Any:
        return require(_outflow(model, model.reach, (), node) == -1)

    @model.Constraint(model.links)
    def reach_built_only(model: Model, i: str, j: str) -> Any:
        return model.reach[i, j] + model.reach[j, i] <= others * model.build[i, j]


def disjoint_routes(model: Model, instance: SynthesisInstance) -> None:
    """Each key pair can send `routes` units with at most one on a link: that many disjoint routes."""
    if instance.routes == 1:
        return
    model.key_pairs = pyo.Set(initialize=instance.key_pairs, dimen=2)
    model.probe = pyo.Var(model.key_pairs, model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.key_pairs, model.nodes)
    def route_count(model: Model, source: str, target: str, node: str) -> Any:
        supply = instance.routes * ((node == source) - (node == target))
        return require(_outflow(model, model.probe, (source, target), node) == supply)

    @model.Constraint(model.key_pairs, model.links)
    def disjoint(model: Model, source: str, target: str, i: str, j: str) -> Any:
        return model.probe[source, target, i, j] + model.probe[source, target, j, i] <= model.build[i, j]


def _routes(model: Model) -> None:
    """The share of each pair's demand on each arc, and the flows that they add up to: (9)."""
    model.route = pyo.Var(model.pairs, model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.links)
    def link_flow(model: Model, i: str, j: str) -> Any:
        return model.flow[i, j] == sum(
            value * model.route[source, target, tail, head]
            for (source, target), value in model.demand.items()
            for tail, head in ((i, j), (j, i))
        )


def _outflow(model: Model, flow: Any, commodity: tuple[str, ...], node: str) -> Any:
    return sum(
        flow[*commodity, node, other] - flow[*commodity, other, node] for other in model.neighbours[node]
    )


def _finite(names: list[Any], limits: list[float]) -> dict[Any, float]:
    return {name: limit for name, limit in zip(names, limits, strict=True) if math.isfinite(limit)}
