"""Checks and costs a tree or a mesh from the instance alone."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, TypeGuard

import networkx as nx
import numpy as np

from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE, exceeds
from netdesign_models.core.verdict import Design, Verdict, amount
from netdesign_models.synthesis.connectivity import count_routes, graph_of, reachable
from netdesign_models.synthesis.instance import Pair, SynthesisInstance, link_name, link_record
from netdesign_models.synthesis.paths import Routing, arcs_of, path_record

SPLIT_TOLERANCE = 2 * FLOW_TOLERANCE  # a solver may miss both a demand's row and a capacity's
LARGEST = sys.float_info.max**0.5  # a stated number below this leaves its cost finite

Flows = dict[int, float]  # by the position of each built link


def check(instance: SynthesisInstance, design: Design) -> Verdict:
    """The links exist and form the topology, all traffic gets through, and no capacity is exceeded.

    A tree's flows follow from its links. A mesh's follow from its `routing`; failing that its `flows` must
    have room for some routing; and given links alone, it is costed on their cheapest routing. The answer to
    an edited model may also have flow `circling` on links, and `shares` of links that are not built once.
    """
    listed = design.get("links")
    if not isinstance(listed, list | tuple):
        return Verdict(0.0, ["the design has no list of 'links'"], {"links": [], "flows": []})
    violations: list[str] = []
    built = _built_links(instance, listed, violations)
    shares = _by_link(instance, built, design, "shares", violations)
    violations += [
        f"link {link_name(instance.links[link])} is built {amount(share)} times, not once"
        for link, share in shares.items()
        if share != 1
    ]
    violations += _tree_faults(instance, built) if instance.is_tree else _route_faults(instance, built)

    routing = None
    if design.get("routing") is not None and (violations or not instance.is_tree):
        flows, routing = _routed_flows(instance, built, design["routing"], violations)
    elif instance.is_tree:
        flows = _tree_flows(instance, built)
    elif design.get("flows") is not None:
        flows = _stated_flows(instance, built, design, violations)
    else:
        flows, routing = _cheapest_flows(instance, built, violations)
    circling = _by_link(instance, built, design, "circling", violations)
    for link, flow in circling.items():
        flows[link] += flow
    violations += _overloads(instance, flows, shares)

    completed: Design = {
        "links": [list(instance.links[link]) for link in built],
        "flows": _link_records(instance, flows, "flow"),
    }
    if routing is not None:
        completed["routing"] = routing
    if circling and (routing is not None or instance.is_tree):  # stated flows have taken it in
        completed["circling"] = _link_records(instance, circling, "flow")
    if shares:
        completed["shares"] = _link_records(instance, shares, "share")
    cost = math.fsum(link_cost(instance, link, flows[link], shares.get(link, 1.0)) for link in built)
    return Verdict(cost, violations, completed)


def misstatements(instance: SynthesisInstance, design: Design) -> list[str]:
    """The stated flows that are not those which the design's links or routing give."""
    if design.get("flows") is None:
        return []
    found = {instance.link_of(row): row["flow"] for row in check(instance, design).design["flows"]}
    faults: list[str] = []
    stated = _by_link(instance, list(found), design, "flows", faults)
    return faults + [
        f"link {link_name(instance.links[link])} carries {amount(found[link])}, not {amount(flow)}"
        for link, flow in stated.items()
        if not math.isclose(flow, found[link], rel_tol=TOLERANCE)
    ]


def link_cost(instance: SynthesisInstance, link: int, flow: float, share: float = 1.0) -> float:
    """What a built link costs with that flow on it. What it costs with none is paid `share` times."""
    if instance.curve[link]:
        curve = instance.curves[instance.curve[link]]
        beyond = max(0.0, flow - curve.flows[-1])
        flow = np.interp(flow, curve.flows, curve.costs) + beyond * curve.slopes[-1]
        flow += (share - 1) * curve.costs[0]
    return float(share * instance.fixed_cost[link] + instance.unit_cost[link] * flow)


def throughputs(instance: SynthesisInstance, flows: Flows) -> list[float]:
    """What starts, ends or passes at each node: the paper's (11)."""
    twice: list[float] = instance.traffic.tolist()
    for link, flow in flows.items():
        twice[instance.tail[link]] += flow
        twice[instance.head[link]] += flow
    return [total / 2 for total in twice]


def _built_links(instance: SynthesisInstance, listed: Any, violations: list[str]) -> list[int]:
    built = set()
    for entry in listed:
        if not _is_path(entry) or len(entry) > 2 + instance.has_parallel_links:
            parallel = ", and then the id of a parallel link" if instance.has_parallel_links else ""
            violations.append(f"{entry!r} is not a link: a link is a pair of node ids{parallel}")
            continue
        link = tuple(entry)
        if strangers := [end for end in link[:2] if end not in instance.node_index]:
            violations.append(f"link {link_name(link)}: {strangers[0]!r} is not a node")
        elif link not in instance.link_index:
            violations.append(_not_a_candidate(instance, link))
        elif instance.link_index[link] in built:
            violations.append(f"link {link_name(link)} is listed twice")
        else:
            built.add(instance.link_index[link])
    return sorted(built)


def _not_a_candidate(instance: SynthesisInstance, link: tuple[str, ...]) -> str:
    fault = f"link {link_name(link)} is not among the candidate links"
    if instance.has_parallel_links and (alike := [arc for arc in instance.link_index if arc[:2] == link[:2]]):
        return f"{fault}; between those nodes there are {', '.join(map(link_name, alike))}"
    if (link[1], link[0], *link[2:]) in instance.link_index:
        return f"{fault}: links are one-way, and that one runs from {link[1]} to {link[0]}"
    return fault


def _multigraph(instance: SynthesisInstance, built: list[int]) -> Any:
    graph = nx.MultiGraph()
    graph.add_nodes_from(instance.nodes)
    graph.add_edges_from((*instance.links[link][:2], link, {}) for link in built)
    return graph


def _tree_faults(instance: SynthesisInstance, built: list[int]) -> list[str]:
    graph = _multigraph(instance, built)
    largest, *others = sorted(nx.connected_components(graph), key=len, reverse=True)
    faults = [f"node {min(part)} is not joined to node {min(largest)}" for part in others]
    if len(built) + len(others) >= len(instance.nodes):
        faults.append(f"the links form a cycle: {', '.join(step[0] for step in nx.find_cycle(graph))}")
    return faults


def _tree_flows(instance: SynthesisInstance, built: list[int]) -> Flows:
    """A link carries the demand between its two sides. One that closes a cycle is left idle."""
    graph, flows = _multigraph(instance, built), dict.fromkeys(built, 0.0)
    side = np.eye(len(instance.nodes), dtype=bool)  # side[node]: that node and those below it
    sent = instance.demand.copy()  # sent[node]: from that side to each node
    for parent, child in reversed(list(nx.dfs_edges(graph))):
        above, below = instance.node_index[parent], instance.node_index[child]
        flows[min(graph[parent][child])] = float(sent[below, ~side[below]].sum())
        side[above] |= side[below]
        sent[above] += sent[below]
    return flows


def _route_faults(instance: SynthesisInstance, built: list[int]) -> list[str]:
    graph, (sources, targets, _) = graph_of(instance, built), instance.commodities
    joined = reachable(instance, graph)[sources, targets].tolist()
    if instance.routes == 1:
        lacking = [pair for pair, has_route in zip(instance.pairs, joined, strict=True) if not has_route]
    else:
        lacking = [
            pair for pair in instance.key_pairs if count_routes(instance, graph, pair) < instance.routes
        ]
    lack = "no route" if instance.routes == 1 else f"fewer than {instance.routes} link-disjoint routes"
    return [f"demand {link_name(pair)} has {lack}" for pair in lacking]


def _stated_flows(
    instance: SynthesisInstance, built: list[int], design: Design, violations: list[str]
) -> Flows:
    from netdesign_models.synthesis.routing import cheapest_routing

    flows = dict.fromkeys(built, 0.0) | _by_link(instance, built, design, "flows", violations)
    room = {link: flow * (1 + SPLIT_TOLERANCE / 10) for link, flow in flows.items()}
    if not violations and cheapest_routing(instance, room, by_curves=False) is None:
        violations.append("no routing of the demands fits within the stated flows")
    return flows


def _cheapest_flows(
    instance: SynthesisInstance, built: list[int], violations: list[str]
) -> tuple[Flows, Routing]:
    from netdesign_models.synthesis.routing import cheapest_routing, shortest_routing

    flows, routing = _routed_flows(instance, built, shortest_routing(instance, built), [])
    if violations or not (instance.curve[built].any() or _overloads(instance, flows, {})):
        return flows, routing
    cheapest = cheapest_routing(instance, {link: instance.capacity[link] for link in built})
    if cheapest is None:
        violations.append("no routing over these links keeps within the capacities; on shortest paths:")
        return flows, routing
    return _routed_flows(instance, built, cheapest, violations)


def _routed_flows(
    instance: SynthesisInstance, built: list[int], routing: Any, violations: list[str]
) -> tuple[Flows, Routing]:
    flows = dict.fromkeys(built, 0.0)
    carried: dict[Pair, float] = defaultdict(float)
    sound: Routing = []
    for record in _records(routing, "routing", "flow", violations):
        path = record.get("path")
        if not _is_path(path):
            violations.append(f"{path!r} in the routing is not a path: a path is a list of node ids")
            continue
        if not _are_ids(record.get("ids"), len(path) - 1):
            violations.append(f"the path {'-'.join(path)} needs 'ids' with an id or null for each step")
            continue
        arcs = arcs_of(record)
        links = [instance.link_index.get(arc, -1) for arc in arcs]
        if not all(link in flows for link in links):
            violations.append(f"the path {'-'.join(path)} uses a link that is not built")
            continue
        for link in links:
            flows[link] += record["flow"]
        backwards = not instance.directed and instance.node_index[path[0]] > instance.node_index[path[-1]]
        carried[(path[-1], path[0]) if backwards else (path[0], path[-1])] += record["flow"]
        sound.append(path_record(arcs, float(record["flow"])))
    for pair in instance.pairs | carried:
        wanted, routed = instance.pairs.get(pair, 0.0), carried[pair]
        if abs(routed - wanted) > SPLIT_TOLERANCE * wanted:
            violations.append(f"demand {link_name(pair)} is {amount(wanted)}, but {amount(routed)} is routed")
    return flows, sound


def _by_link(
    instance: SynthesisInstance, built: list[int], design: Design, key: str, violations: list[str]
) -> dict[int, float]:
    """What the records under one of a design's keys add up to, for each link that they name."""
    column, known = "share" if key == "shares" else "flow", set(built)
    totals: dict[int, float] = {}
    for record in _records([] if design.get(key) is None else design[key], key, column, violations):
        name = (
            record.get("source"),
            record.get("target"),
            *([] if record.get("id") is None else [record["id"]]),
        )
        if _is_path(name) and (link := instance.link_index.get(tuple(name), -1)) in known:
            totals[link] = totals.get(link, 0.0) + record[column]
        else:
            violations.append(f"a {column} is stated for {name[0]}-{name[1]}, which is not a built link")
    return totals


def _link_records(
    instance: SynthesisInstance, amounts: dict[int, float], column: str
) -> list[dict[str, Any]]:
    return [{**link_record(instance.links[link]), column: amounts[link]} for link in sorted(amounts)]


def _records(listed: Any, key: str, column: str, violations: list[str]) -> Iterator[dict[str, Any]]:
    """The entries that are records with a sound number in that column."""
    if not isinstance(listed, list | tuple):
        violations.append(f"the design's {key!r} is not a list of records")
        return
    for record in listed:
        number = record.get(column) if isinstance(record, dict) else None
        if isinstance(number, int | float) and not isinstance(number, bool) and 0 <= number < LARGEST:
            yield record
        else:
            violations.append(
                f"{record!r} in {key!r} has no {column!r} that is a finite number of at least 0"
            )


def _is_path(entry: Any) -> TypeGuard[Sequence[str]]:
    return isinstance(entry, list | tuple) and len(entry) >= 2 and all(isinstance(end, str) for end in entry)


def _are_ids(ids: Any, steps: int) -> bool:
    if not isinstance(ids, list | tuple):
        return ids is None
    return len(ids) == steps and all(isinstance(name, str | None) for name in ids)


def _overloads(instance: SynthesisInstance, flows: Flows, shares: dict[int, float]) -> list[str]:
    """A split flow may pass a capacity by a share of it; one of 0, by that share of the least demand."""
    tolerance, least = 0.0, 0.0
    if not instance.is_tree:
        tolerance, least = SPLIT_TOLERANCE, instance.commodities[2].min(initial=instance.total_demand)
    loads = [
        (
            f"link {link_name(instance.links[link])}",
            flow,
            instance.capacity[link] * max(1, shares.get(link, 1)),
        )
        for link, flow in flows.items()
    ]
    names = (f"node {node}" for node in instance.nodes)
    loads += zip(names, throughputs(instance, flows), instance.node_capacity, strict=True)
    return [
        f"{name} carries {amount(load)}, over its capacity of {amount(capacity)}"
        for name, load, capacity in loads
        if load > capacity and exceeds(load, capacity + tolerance * max(capacity, least))
    ]
