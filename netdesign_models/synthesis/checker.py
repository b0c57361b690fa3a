"""Checks and costs a tree or a mesh from the instance alone."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeGuard

import networkx as nx
import numpy as np

from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import Design, Verdict, amount
from netdesign_models.synthesis.instance import Link, SynthesisInstance
from netdesign_models.synthesis.paths import Routing

SPLIT_TOLERANCE = 2e-6  # a mesh's flows come from linear programs, which meet their rows no closer

Flows = dict[int, float]  # by the position of each built link


def check(instance: SynthesisInstance, design: Design) -> Verdict:
    """The links exist and form the topology, all traffic gets through, and no capacity is exceeded.

    A tree's flows follow from its links. A mesh's follow from its `routing`; failing that its `flows` must
    have room for some routing; and given links alone, it is costed on their cheapest routing.
    """
    listed = design.get("links")
    if not isinstance(listed, list | tuple):
        return Verdict(0.0, ["the design has no list of 'links'"], {"links": [], "flows": []})
    violations: list[str] = []
    graph = _built_graph(instance, listed, violations)
    routing = None
    if instance.is_tree:
        violations += _tree_faults(graph)
        flows = _tree_flows(instance, graph)
    else:
        violations += _route_faults(instance, graph)
        flows, routing = _mesh_flows(instance, graph, design, violations)
    violations += _overloads(instance, flows)

    built = sorted(flows)
    completed: Design = {
        "links": [list(instance.links[link]) for link in built],
        "flows": [
            {"source": instance.links[link][0], "target": instance.links[link][1], "flow": flows[link]}
            for link in built
        ],
    }
    if routing is not None:
        completed["routing"] = routing
    return Verdict(math.fsum(link_cost(instance, link, flows[link]) for link in built), violations, completed)


def link_cost(instance: SynthesisInstance, link: int, flow: float) -> float:
    """What a built link costs with that flow on it."""
    if instance.curve[link]:
        curve = instance.curves[instance.curve[link]]
        beyond = max(0.0, flow - curve.flows[-1])
        flow = np.interp(flow, curve.flows, curve.costs) + beyond * curve.slopes[-1]
    return float(instance.fixed_cost[link] + instance.unit_cost[link] * flow)


def throughputs(instance: SynthesisInstance, flows: Flows) -> list[float]:
    """What starts, ends or passes at each node: the paper's (11)."""
    twice: list[float] = instance.traffic.tolist()
    for link, flow in flows.items():
        twice[instance.tail[link]] += flow
        twice[instance.head[link]] += flow
    return [total / 2 for total in twice]


def _built_graph(instance: SynthesisInstance, listed: Any, violations: list[str]) -> Any:
    graph = nx.Graph()
    graph.add_nodes_from(instance.nodes)
    for entry in listed:
        if not (_is_path(entry) and len(entry) == 2):
            violations.append(f"{entry!r} is not a link: a link is a pair of node ids")
        elif strangers := [end for end in entry if end not in instance.node_index]:
            violations.append(f"link {entry[0]}-{entry[1]}: {strangers[0]!r} is not a node")
        elif (entry[0], entry[1]) not in instance.link_index:
            violations.append(f"link {entry[0]}-{entry[1]} is not among the candidate links")
        elif graph.has_edge(*entry):
            violations.append(f"link {entry[0]}-{entry[1]} is listed twice")
        else:
            graph.add_edge(*entry, link=instance.link_index[entry[0], entry[1]])
    return graph


def _tree_faults(graph: Any) -> list[str]:
    faults = []
    largest, *others = sorted(nx.connected_components(graph), key=len, reverse=True)
    faults += [f"node {min(part)} is not joined to node {min(largest)}" for part in others]
    if not nx.is_forest(graph):
        faults.append(f"the links form a cycle: {', '.join(tail for tail, _ in nx.find_cycle(graph))}")
    return faults


def _tree_flows(instance: SynthesisInstance, graph: Any) -> Flows:
    """A link carries the demand between its two sides. One that closes a cycle is left idle."""
    flows = {link: 0.0 for _, _, link in graph.edges(data="link")}
    side = np.eye(len(instance.nodes), dtype=bool)  # side[node]: that node and those below it
    sent = instance.demand.copy()  # sent[node]: from that side to each node
    for parent, child in reversed(list(nx.dfs_edges(graph))):
        above, below = instance.node_index[parent], instance.node_index[child]
        flows[graph.edges[parent, child]["link"]] = float(sent[below, ~side[below]].sum())
        side[above] |= side[below]
        sent[above] += sent[below]
    return flows


def _route_faults(instance: SynthesisInstance, graph: Any) -> list[str]:
    parts = nx.k_edge_components(graph, min(instance.routes, len(instance.nodes)))
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    lack = "no route" if instance.routes == 1 else f"fewer than {instance.routes} link-disjoint routes"
    return [
        f"demand {source}-{target} has {lack}"
        for source, target in instance.pairs
        if part_of[source] != part_of[target]
    ]


def _mesh_flows(
    instance: SynthesisInstance, graph: Any, design: Design, violations: list[str]
) -> tuple[Flows, Routing | None]:
    if design.get("routing") is not None:
        return _routed_flows(instance, graph, design["routing"], violations)

    from netdesign_models.synthesis.routing import cheapest_routing, shortest_routing

    if design.get("flows") is not None:
        flows = _stated_flows(instance, graph, design["flows"], violations)
        room = {link: flow * (1 + SPLIT_TOLERANCE / 10) for link, flow in flows.items()}
        if not violations and cheapest_routing(instance, room, by_curves=False) is None:
            violations.append("no routing of the demands fits within the stated flows")
        return flows, None

    links = sorted(link for _, _, link in graph.edges(data="link"))
    flows, routing = _routed_flows(instance, graph, shortest_routing(instance, links), [])
    if violations or not (instance.curve[links].any() or _overloads(instance, flows)):
        return flows, routing
    cheapest = cheapest_routing(instance, {link: instance.capacity[link] for link in links})
    if cheapest is None:
        violations.append("no routing over these links keeps within the capacities; on shortest paths:")
        return flows, routing
    return _routed_flows(instance, graph, cheapest, violations)


def _routed_flows(
    instance: SynthesisInstance, graph: Any, routing: Any, violations: list[str]
) -> tuple[Flows, Routing]:
    flows = {link: 0.0 for _, _, link in graph.edges(data="link")}
    carried: dict[Link, float] = defaultdict(float)
    sound: Routing = []
    for record in _records(routing, "routing", violations):
        path = record.get("path")
        if not _is_path(path):
            violations.append(f"{path!r} in the routing is not a path: a path is a list of node ids")
            continue
        links = [instance.link_index.get(step, -1) for step in pairwise(path)]
        if not all(link in flows for link in links):
            violations.append(f"the path {'-'.join(path)} uses a link that is not built")
            continue
        for link in links:
            flows[link] += record["flow"]
        source, target = sorted((path[0], path[-1]), key=instance.node_index.__getitem__)
        carried[source, target] += record["flow"]
        sound.append({"path": list(path), "flow": float(record["flow"])})
    for source, target in instance.pairs | carried:
        wanted, routed = instance.pairs.get((source, target), 0.0), carried[source, target]
        if abs(routed - wanted) > SPLIT_TOLERANCE * wanted:
            violations.append(f"demand {source}-{target} is {amount(wanted)}, but {amount(routed)} is routed")
    return flows, sound


def _stated_flows(instance: SynthesisInstance, graph: Any, stated: Any, violations: list[str]) -> Flows:
    flows = {link: 0.0 for _, _, link in graph.edges(data="link")}
    for record in _records(stated, "flows", violations):
        ends = record.get("source"), record.get("target")
        if _is_path(ends) and graph.has_edge(*ends):
            flows[graph.edges[ends]["link"]] += record["flow"]
        else:
            violations.append(f"a flow is stated for {ends[0]}-{ends[1]}, which is not a built link")
    return flows


def _records(listed: Any, key: str, violations: list[str]) -> list[dict[str, Any]]:
    """The entries that are records with a sound `flow`."""
    if not isinstance(listed, list | tuple):
        violations.append(f"the design's {key!r} is not a list of records")
        return []
    sound = []
    for record in listed:
        flow = record.get("flow") if isinstance(record, dict) else None
        if (
            isinstance(flow, int | float)
            and not isinstance(flow, bool)
            and 0 <= flow < sys.float_info.max**0.5
        ):
            sound.append(record)
        else:
            violations.append(f"{record!r} in {key!r} has no 'flow' that is a finite number of at least 0")
    return sound


def _is_path(entry: Any) -> TypeGuard[Sequence[str]]:
    return isinstance(entry, list | tuple) and len(entry) >= 2 and all(isinstance(end, str) for end in entry)


def _overloads(instance: SynthesisInstance, flows: Flows) -> list[str]:
    def over(load: float, capacity: float) -> bool:
        noise = 0.0 if instance.is_tree else SPLIT_TOLERANCE * max(capacity, min(1.0, instance.total_demand))
        return exceeds(load, capacity + noise)

    loads = [
        (f"link {'-'.join(instance.links[link])}", flows[link], instance.capacity[link]) for link in flows
    ]
    names = (f"node {node}" for node in instance.nodes)
    loads += zip(names, throughputs(instance, flows), instance.node_capacity, strict=True)
    return [
        f"{name} carries {amount(load)}, over its capacity of {amount(capacity)}"
        for name, load, capacity in loads
        if over(load, capacity)
    ]
