"""The routing model, (8) to (10) of the paper, as arc flows, and the same again after each failure.

A hop limit and a risk group concern whole paths, which a plain flow does not remember. So a demand that
has either flows through stages: a stage is the number of links crossed and the risk groups met so far.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance
from netdesign_models.core.formulation import Model, require

EVERY_PERIOD = 0  # the index of the one routing, where it is static
MOST_ARCS = 100_000  # of one demand


class Arc(NamedTuple):
    """One direction of a link, in one stage."""

    link: str
    tail: str
    stage: int
    head: str
    next_stage: int
    hits: tuple[str, ...]  # the risk groups that traffic meets here for the first time
    reverse: bool = False  # whether it uses the second channel of a bidirected link


Flow = tuple[str, int, Arc, Any]
"""A demand, a routing, an arc and their variable."""


def arcs_of(instance: BackboneInstance, state: OperatingState, demand: int) -> list[Arc] | None:
    """The arcs that a demand can reach from its source, or None if they are too many."""
    source, target = instance.demand_ends[demand].tolist()
    most_hops = instance.max_hops[demand]
    groups = [
        group
        for group in (instance.risk_groups if state.diversification[demand] < 1 else ())
        if group.nodes.isdisjoint((source, target))
    ]
    start: tuple[int, frozenset[str]] = (0, frozenset())
    stages, arcs = {start: 0}, []
    reached = [(source, start)]
    seen = set(reached)
    for node, (hops, met) in reached:
        for channel, head in instance.leaving[node] if node != target and hops < most_hops else ():
            link = int(instance.channel_link[channel])
            if head == source or not state.alive[link]:
                continue
            hits = tuple(group.id for group in groups if link in group.links and group.id not in met)
            stage = start if head == target else (hops + int(most_hops < math.inf), met.union(hits))
            leaves = instance.links[link], instance.nodes[node], stages[hops, met]
            reaches = instance.nodes[head], stages.setdefault(stage, len(stages))
            arcs.append(Arc(*leaves, *reaches, hits, reverse=channel != link))
            if (head, stage) not in seen:
                seen.add((head, stage))
                reached.append((head, stage))
        if len(arcs) > MOST_ARCS:
            return None
    return arcs


def flows(model: Model, instance: BackboneInstance) -> None:
    """`flow[demand, routing, link, tail, stage]`: the share of a demand that enters a link at `tail`.

    Dominated periods are left out. A routing has the number of its period, or 0 if it is static.
    """
    model.demands = pyo.Set(initialize=instance.demands)
    model.periods = pyo.Set(initialize=sorted((instance.periods + 1).tolist()))
    model.routings = pyo.Set(initialize=[EVERY_PERIOD] if instance.static else list(model.periods))
    model.arcs_of = _arcs_by_demand(instance, instance.normal)
    model.ends = {
        name: (instance.nodes[source], instance.nodes[target])
        for name, (source, target) in zip(instance.demands, instance.demand_ends.tolist(), strict=True)
    }
    model.diversification = dict(zip(instance.demands, instance.diversification.tolist(), strict=True))
    model.flow = pyo.Var(_indices(model, model.arcs_of), bounds=(0, 1))


def conservation(model: Model, instance: BackboneInstance) -> None:
    """(8): all of a demand leaves its source, and what enters a transit node leaves it."""
    balance = _balances(model, model.demands, _normal_flows(model))

    @model.Constraint(list(balance))
    def conservation(model: Model, demand: str, routing: int, node: str, stage: int) -> Any:
        return require(sum(balance[demand, routing, node, stage]) == int(node == model.ends[demand][0]))


def link_capacity(model: Model, instance: BackboneInstance) -> None:
    """(9): in each period, a link carries no more than its capacity. A bidirected one has it each way."""
    load = _loads(instance, _normal_flows(model))

    @model.Constraint(model.links, model.periods)
    def link_capacity(model: Model, link: str, period: int) -> Any:
        return _within(model, link, sum(load[link, False, period]))

    @model.Constraint(model.links if instance.link_model == "bidirected" else [], model.periods)
    def reverse_capacity(model: Model, link: str, period: int) -> Any:
        return _within(model, link, sum(load[link, True, period]))


def diversified(model: Model, instance: BackboneInstance) -> None:
    """(10): one failure hits no more than its diversification of a demand. An unbuilt link takes none."""
    crossing = _crossings(_normal_flows(model))
    entering: dict[tuple[str, int, str], list[Any]] = defaultdict(list)
    meeting: dict[tuple[str, int, str], list[Any]] = defaultdict(list)
    for demand, routing, arc, flow in _normal_flows(model):
        if instance.nodes_fail and arc.head != model.ends[demand][1]:
            entering[demand, routing, arc.head].append(flow)
        for group in arc.hits:
            meeting[demand, routing, group].append(flow)

    @model.Constraint(list(crossing))
    def link_failure(model: Model, demand: str, routing: int, link: str) -> Any:
        return sum(crossing[demand, routing, link]) <= model.diversification[demand] * _exists(model, link)

    @model.Constraint(list(entering))
    def node_failure(model: Model, demand: str, routing: int, node: str) -> Any:
        return sum(entering[demand, routing, node]) <= model.diversification[demand]

    @model.Constraint(list(meeting))
    def group_failure(model: Model, demand: str, routing: int, group: str) -> Any:
        return sum(meeting[demand, routing, group]) <= model.diversification[demand]


def restoration(model: Model, instance: BackboneInstance) -> None:
    """After each failure, `rerouted` flows carry the restoration's share of the demands over what is left."""
    arcs = {
        state.failure.name: _arcs_by_demand(instance, state) for state in instance.states if state.failure
    }
    if not arcs:
        return
    model.failures = pyo.Set(initialize=list(arcs))
    model.rerouted = pyo.Var(
        [(failure, *index) for failure in arcs for index in _indices(model, arcs[failure])], bounds=(0, 1)
    )
    flows = {failure: _flows(model, model.rerouted, arcs[failure], failure) for failure in arcs}
    balance = {failure: _balances(model, arcs[failure], flows[failure]) for failure in arcs}
    load = {failure: _loads(instance, flows[failure]) for failure in arcs}
    crossing = {failure: _crossings(flows[failure]) for failure in arcs}

    @model.Constraint([(failure, *index) for failure in arcs for index in balance[failure]])
    def restored(model: Model, failure: str, demand: str, routing: int, node: str, stage: int) -> Any:
        net = sum(balance[failure][demand, routing, node, stage])
        return require(net == int(node == model.ends[demand][0]))

    @model.Constraint([(failure, *index) for failure in arcs for index in load[failure]])
    def restored_capacity(model: Model, failure: str, link: str, reverse: bool, period: int) -> Any:
        return _within(model, link, instance.restoration * sum(load[failure][link, reverse, period]))

    @model.Constraint([(failure, *index) for failure in arcs for index in crossing[failure]])
    def restored_link(model: Model, failure: str, demand: str, routing: int, link: str) -> Any:
        return sum(crossing[failure][demand, routing, link]) <= _exists(model, link)


def _arcs_by_demand(instance: BackboneInstance, state: OperatingState) -> dict[str, list[Arc]]:
    routed = [(demand, name) for demand, name in enumerate(instance.demands) if state.share[demand]]
    return {name: arcs_of(instance, state, demand) or [] for demand, name in routed}


def _indices(model: Model, arcs: dict[str, list[Arc]]) -> list[tuple[Any, ...]]:
    return [
        (demand, routing, *arc[:3]) for demand in arcs for routing in model.routings for arc in arcs[demand]
    ]


def _flows(model: Model, variable: Any, arcs: dict[str, list[Arc]], *failure: str) -> list[Flow]:
    return [
        (demand, routing, arc, variable[*failure, demand, routing, *arc[:3]])
        for demand in arcs
        for routing in model.routings
        for arc in arcs[demand]
    ]


def _normal_flows(model: Model) -> list[Flow]:
    return _flows(model, model.flow, model.arcs_of)


def _balances(model: Model, demands: Iterable[str], flows: list[Flow]) -> dict[tuple[Any, ...], list[Any]]:
    """By demand, routing, node and stage: what leaves, and what enters with a minus sign."""
    balance: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for demand in demands:
        for routing in model.routings:
            balance[demand, routing, model.ends[demand][0], 0] = []
    for demand, routing, arc, flow in flows:
        balance[demand, routing, arc.tail, arc.stage].append(flow)
        if arc.head != model.ends[demand][1]:
            balance[demand, routing, arc.head, arc.next_stage].append(-flow)
    return balance


def _loads(instance: BackboneInstance, flows: list[Flow]) -> dict[tuple[str, bool, int], list[Any]]:
    """By link, `reverse` and period: the traffic of each flow."""
    series = dict(zip(instance.demands, instance.traffic.T.tolist(), strict=True))
    periods, load = (instance.periods + 1).tolist(), defaultdict(list)
    for demand, routing, arc, flow in flows:
        for period in periods if routing == EVERY_PERIOD else [routing]:
            load[arc.link, arc.reverse, period].append(series[demand][period - 1] * flow)
    return load


def _crossings(flows: list[Flow]) -> dict[tuple[str, int, str], list[Any]]:
    crossing = defaultdict(list)
    for demand, routing, arc, flow in flows:
        crossing[demand, routing, arc.link].append(flow)
    return crossing


def _within(model: Model, link: str, load: Any) -> Any:
    return require(load <= (1 + ROUTING_TOLERANCE) * model.capacity[link])


def _exists(model: Model, link: str) -> Any:
    return 1 if model.installed[link] else model.built[link]


STEPS = (flows, conservation, link_capacity, diversified, restoration)
