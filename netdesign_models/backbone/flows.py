"""The routing model, (8) to (10) of the paper, as arc flows.

A hop limit and a risk group concern whole paths, which a plain flow does not remember. So a demand that
has either flows through stages: a stage is the number of links crossed and the risk groups met so far.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import pyomo.environ as pyo

from netdesign_models.backbone.hardware import traffic_unit
from netdesign_models.backbone.instance import BackboneInstance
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


def arcs_of(instance: BackboneInstance, demand: int) -> list[Arc] | None:
    """The arcs that a demand can reach from its source, or None if they are too many."""
    source, target = instance.demand_ends[demand].tolist()
    most_hops = instance.max_hops[demand]
    groups = [
        group
        for group in (instance.risk_groups if instance.diversification[demand] < 1 else ())
        if group.nodes.isdisjoint((source, target))
    ]
    start: tuple[int, frozenset[str]] = (0, frozenset())
    stages, arcs = {start: 0}, []
    reached = [(source, start)]
    seen = set(reached)
    for node, (hops, met) in reached:
        for link in instance.links_at[node] if node != target and hops < most_hops else ():
            head = int(instance.link_ends[link].sum()) - node
            if head == source:
                continue
            hits = tuple(group.id for group in groups if link in group.links and group.id not in met)
            state = start if head == target else (hops + int(most_hops < math.inf), met.union(hits))
            names = instance.links[link], instance.nodes[node], instance.nodes[head]
            next_stage = stages.setdefault(state, len(stages))
            arcs.append(Arc(names[0], names[1], stages[hops, met], names[2], next_stage, hits))
            if (head, state) not in seen:
                seen.add((head, state))
                reached.append((head, state))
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
    model.arcs_of = {name: arcs_of(instance, demand) or [] for demand, name in enumerate(instance.demands)}
    model.ends = {
        name: (instance.nodes[source], instance.nodes[target])
        for name, (source, target) in zip(instance.demands, instance.demand_ends.tolist(), strict=True)
    }
    model.diversification = dict(zip(instance.demands, instance.diversification.tolist(), strict=True))
    model.flow = pyo.Var(
        [(demand, routing, *arc[:3]) for demand, routing, arc in _all_arcs(model)], bounds=(0, 1)
    )


def conservation(model: Model, instance: BackboneInstance) -> None:
    """(8): all of a demand leaves its source, and what enters a transit node leaves it."""
    balance: dict[tuple[str, int, str, int], list[Any]] = defaultdict(list)
    for demand in model.demands:
        for routing in model.routings:
            balance[demand, routing, model.ends[demand][0], 0] = []
    for demand, routing, arc in _all_arcs(model):
        flow = model.flow[demand, routing, *arc[:3]]
        balance[demand, routing, arc.tail, arc.stage].append(flow)
        if arc.head != model.ends[demand][1]:
            balance[demand, routing, arc.head, arc.next_stage].append(-flow)

    @model.Constraint(list(balance))
    def conservation(model: Model, demand: str, routing: int, node: str, stage: int) -> Any:
        return require(sum(balance[demand, routing, node, stage]) == int(node == model.ends[demand][0]))


def link_capacity(model: Model, instance: BackboneInstance) -> None:
    """(9): in each period, a link carries no more than its capacity, both directions together."""
    unit, crossing = traffic_unit(instance), _by_link(model)

    @model.Constraint(model.links, model.periods)
    def link_capacity(model: Model, link: str, period: int) -> Any:
        routing = EVERY_PERIOD if instance.static else period
        load = sum(
            traffic / unit * flow
            for demand, traffic in zip(instance.demands, instance.traffic[period - 1].tolist(), strict=True)
            for flow in crossing.get((demand, routing, link), ())
        )
        usable = sum(
            min(design.capacity, instance.most_load) / unit * model.link_design[link, design.id]
            for design in model.designs_on[link]
        )
        return require(load <= model.installed[link] / unit + usable)


def diversified(model: Model, instance: BackboneInstance) -> None:
    """(10): one failure hits no more than its diversification of a demand. An unbuilt link takes none."""
    crossing = _by_link(model)
    entering: dict[tuple[str, int, str], list[Any]] = defaultdict(list)
    meeting: dict[tuple[str, int, str], list[Any]] = defaultdict(list)
    for demand, routing, arc in _all_arcs(model):
        flow = model.flow[demand, routing, *arc[:3]]
        if instance.nodes_fail and arc.head != model.ends[demand][1]:
            entering[demand, routing, arc.head].append(flow)
        for group in arc.hits:
            meeting[demand, routing, group].append(flow)

    @model.Constraint(list(crossing))
    def link_failure(model: Model, demand: str, routing: int, link: str) -> Any:
        exists = 1 if model.installed[link] else model.built[link]
        return sum(crossing[demand, routing, link]) <= model.diversification[demand] * exists

    @model.Constraint(list(entering))
    def node_failure(model: Model, demand: str, routing: int, node: str) -> Any:
        return sum(entering[demand, routing, node]) <= model.diversification[demand]

    @model.Constraint(list(meeting))
    def group_failure(model: Model, demand: str, routing: int, group: str) -> Any:
        return sum(meeting[demand, routing, group]) <= model.diversification[demand]


def _all_arcs(model: Model) -> list[tuple[str, int, Arc]]:
    return [
        (demand, routing, arc)
        for demand in model.demands
        for routing in model.routings
        for arc in model.arcs_of[demand]
    ]


def _by_link(model: Model) -> dict[tuple[str, int, str], list[Any]]:
    crossing = defaultdict(list)
    for demand, routing, arc in _all_arcs(model):
        crossing[demand, routing, arc.link].append(model.flow[demand, routing, *arc[:3]])
    return dict(crossing)


STEPS = (flows, conservation, link_capacity, diversified)
