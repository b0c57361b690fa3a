"""The sets, variables and rows of the Pyomo models. docs/synthesis.md gives the mathematics.

A link or an arc is indexed by its two ends, and one of several parallel ones by its id as well.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from netdesign_models.core.arrays import Floats
from netdesign_models.core.formulation import Model, require
from netdesign_models.core.tolerances import allowed
from netdesign_models.synthesis.instance import Link, SynthesisInstance, reverse
from netdesign_models.synthesis.paths import demands_by_origin


def data(model: Model, instance: SynthesisInstance) -> None:
    """The sets, and the instance's numbers under the user's ids."""
    model.nodes = pyo.Set(initialize=instance.nodes)
    model.links = pyo.Set(initialize=instance.links, dimen=_dimen(instance, 2))
    model.arcs = pyo.Set(initialize=list(instance.link_index), dimen=_dimen(instance, 2))
    model.pairs = pyo.Set(initialize=list(instance.pairs), dimen=2)

    model.demand = dict(instance.pairs)
    model.unit_cost = dict(zip(instance.links, instance.unit_cost.tolist(), strict=True))
    model.fixed_cost = dict(zip(instance.links, instance.fixed_cost.tolist(), strict=True))
    model.traffic = dict(zip(instance.nodes, instance.traffic.tolist(), strict=True))
    model.arcs_of = {link: [link] if instance.directed else [link, reverse(link)] for link in instance.links}
    model.links_at = {node: [] for node in instance.nodes}
    model.arcs_from = {node: [] for node in instance.nodes}
    model.arcs_into = {node: [] for node in instance.nodes}
    for link in instance.links:
        for end in link[:2]:
            model.links_at[end].append(link)
        for arc in model.arcs_of[link]:
            model.arcs_from[arc[0]].append(arc)
            model.arcs_into[arc[1]].append(arc)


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
    width: dict[tuple[Any, ...], float] = {
        (*link, piece): size
        for link, curve in curved.items()
        for piece, size in enumerate(np.diff(curve.flows).tolist())
    }
    bends = [piece for piece in width if piece[-1] and not curved[piece[:-1]].convex]
    model.curved_links = pyo.Set(initialize=list(curved), dimen=_dimen(instance, 2))
    model.pieces = pyo.Set(initialize=list(width), dimen=_dimen(instance, 3))
    model.bends = pyo.Set(initialize=bends, dimen=_dimen(instance, 3))
    model.fill = pyo.Var(model.pieces, within=pyo.NonNegativeReals)
    model.reached = pyo.Var(model.bends, within=pyo.Binary)

    @model.Constraint(model.curved_links)
    def pieces_add_up(model: Model, *link: str) -> Any:
        return model.flow[link] == sum(model.fill[*link, piece] for piece in range(len(curved[link].slopes)))

    @model.Constraint(model.pieces)
    def piece_width(model: Model, *piece: Any) -> Any:
        in_use = model.reached[piece] if piece in model.bends else model.build[piece[:-1]]
        return model.fill[piece] <= width[piece] * in_use

    @model.Constraint(model.bends)
    def piece_order(model: Model, *piece: Any) -> Any:
        before = *piece[:-1], piece[-1] - 1
        return model.fill[before] >= width[before] * model.reached[piece]

    @model.Expression(model.links)
    def billed_flow(model: Model, *link: str) -> Any:
        if link not in curved:
            return model.flow[link]
        slopes, at_zero = curved[link].slopes.tolist(), float(curved[link].costs[0])
        return at_zero * model.build[link] + sum(
            slope * model.fill[*link, piece] for piece, slope in enumerate(slopes)
        )


def total_cost(model: Model, instance: SynthesisInstance) -> None:
    """Pay for each built link and for its flow: (4) and (12)."""

    @model.Objective()
    def total_cost(model: Model) -> Any:
        return sum(
            model.fixed_cost[link] * model.build[link] + model.unit_cost[link] * model.billed_flow[link]
            for link in model.links
        )


def capacities(model: Model, instance: SynthesisInstance) -> None:
    """Limits on links and on nodes, where the instance has them: (13) and (14)."""
    link_limit = _limits(instance, instance.links, instance.capacity)
    node_limit = _limits(instance, instance.nodes, instance.node_capacity)
    model.limited_links = pyo.Set(initialize=list(link_limit), dimen=_dimen(instance, 2))

    @model.Constraint(model.limited_links)
    def link_capacity(model: Model, *link: str) -> Any:
        return model.flow[link] <= min(link_limit[link], instance.total_demand) * model.build[link]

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
    def built_only(model: Model, source: str, target: str, *link: str) -> Any:
        return _on_link(model, model.route, (source, target), link) <= model.build[link]


def origin_flows(model: Model, instance: SynthesisInstance) -> None:
    """Each node sends all its demands as one commodity. An undirected demand starts at its earlier node."""
    sends = demands_by_origin(instance)
    total = {origin: sum(demands.values()) for origin, demands in sends.items()}
    model.origins = pyo.Set(initialize=list(sends))
    model.send = pyo.Var(model.origins, model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.origins, model.nodes)
    def conservation(model: Model, origin: str, node: str) -> Any:
        supply = total[origin] if node == origin else -sends[origin].get(node, 0.0)
        return require(_outflow(model, model.send, (origin,), node) == supply)

    @model.Constraint(model.origins, model.links)
    def built_only(model: Model, origin: str, *link: str) -> Any:
        return _on_link(model, model.send, (origin,), link) <= total[origin] * model.build[link]

    @model.Constraint(model.links)
    def link_flow(model: Model, *link: str) -> Any:
        return model.flow[link] == sum(_on_link(model, model.send, (origin,), link) for origin in sends)


def arborescences(model: Model, instance: SynthesisInstance) -> None:
    """Seen from each node, the built links point away from it, and one of them enters every other node.

    Two such views differ on just the path between their roots, which makes their difference that pair's
    route. No conservation rows are needed, and the relaxation is often integral.
    """
    model.away = pyo.Var(model.nodes, model.arcs, bounds=(0, 1))
    _routes(model)

    @model.Constraint(model.nodes, model.links)
    def one_direction(model: Model, root: str, *link: str) -> Any:
        return _on_link(model, model.away, (root,), link) == model.build[link]

    @model.Constraint(model.nodes, model.nodes)
    def one_parent(model: Model, root: str, node: str) -> Any:
        return require(sum(model.away[root, *arc] for arc in model.arcs_into[node]) == int(node != root))

    @model.Constraint(model.pairs, model.links)
    def path(model: Model, source: str, target: str, *link: str) -> Any:
        return (
            model.route[source, target, *link] - model.route[source, target, *reverse(link)]
            == model.away[source, *link] - model.away[target, *link]
        )

    @model.Constraint(model.links)
    def built_only(model: Model, *link: str) -> Any:
        return model.flow[link] <= instance.total_demand * model.build[link]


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
    def reach_built_only(model: Model, *link: str) -> Any:
        return _on_link(model, model.reach, (), link) <= others * model.build[link]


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
    def disjoint(model: Model, source: str, target: str, *link: str) -> Any:
        return _on_link(model, model.probe, (source, target), link) <= model.build[link]


def _routes(model: Model) -> None:
    """The share of each pair's demand on each arc, and the flows that they add up to: (9)."""
    model.route = pyo.Var(model.pairs, model.arcs, bounds=(0, 1))

    @model.Constraint(model.links)
    def link_flow(model: Model, *link: str) -> Any:
        return model.flow[link] == sum(
            value * model.route[*pair, *arc]
            for pair, value in model.demand.items()
            for arc in model.arcs_of[link]
        )


def _outflow(model: Model, flow: Any, commodity: tuple[str, ...], node: str) -> Any:
    leaving = sum(flow[*commodity, *arc] for arc in model.arcs_from[node])
    return leaving - sum(flow[*commodity, *arc] for arc in model.arcs_into[node])


def _on_link(model: Model, flow: Any, commodity: tuple[str, ...], link: Link) -> Any:
    return sum(flow[*commodity, *arc] for arc in model.arcs_of[link])


def _dimen(instance: SynthesisInstance, usual: int) -> int | None:
    """The length of an index that holds a link, which varies where links run in parallel."""
    return None if instance.has_parallel_links else usual


def _limits(instance: SynthesisInstance, names: list[Any], capacities: Floats) -> dict[Any, float]:
    """The finite capacities.

    A tree gets the allowance for rounding. A mesh does not, as a split flow would fill it: the solver's own
    tolerance serves there.
    """
    limits = allowed(capacities) if instance.is_tree else capacities
    return {name: limit for name, limit in zip(names, limits.tolist(), strict=True) if math.isfinite(limit)}
