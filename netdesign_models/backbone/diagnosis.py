"""Reasons why a backbone instance has no design, or a design no routing, in a planner's words."""

import math
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import ROUTING_TOLERANCE
from netdesign_models.backbone.routing_lp import Shortfall
from netdesign_models.backbone.splits import Splitter
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.verdict import amount

MOST_NAMES = 8


def diagnose(instance: BackboneInstance) -> str | None:
    """A proof of infeasibility, or None if no simple one exists."""
    capacity = possible_capacity(instance)
    demand = stranded_demand(instance, capacity > 0)
    if demand is not None:
        return explain_stranded(instance, capacity > 0, demand) + _unusable_note(instance, capacity)
    for node in range(len(instance.nodes)):
        if reason := _overloaded_node(instance, capacity, node):
            return reason
    return None


def possible_capacity(instance: BackboneInstance) -> Floats:
    """The most that each link can have, given what the nodes at its ends can switch and connect."""
    reach = [_reach(instance, node) for node in range(len(instance.nodes))]
    built = [
        max(
            (
                design.capacity
                for design in designs
                if all(design.capacity <= reach[end][0] * (1 + 1e-9) for end in ends)
                and all(design.interfaces.keys() <= reach[end][1] for end in ends)
            ),
            default=0.0,
        )
        for designs, ends in zip(instance.designs_on_link, instance.link_ends.tolist(), strict=True)
    ]
    return np.add(instance.installed, built)


def _reach(instance: BackboneInstance, node: int) -> tuple[float, set[str]]:
    """The most that a node can switch, and the interfaces that it can offer."""
    designs = instance.designs_at_node[node]
    modules = [name for design in designs for name in design.modules]
    switching = max((design.capacity for design in designs), default=0.0)
    if not instance.node_designs:
        modules, switching = list(instance.modules), math.inf
    return switching, {kind for name in modules for kind in instance.modules[name].interfaces}


def _unusable_note(instance: BackboneInstance, capacity: Floats) -> str:
    names = [instance.links[link] for link in np.flatnonzero(capacity == 0)]
    return f" (no link design can be built on {_listed(names)})" if names else ""


def stranded_demand(instance: BackboneInstance, usable: Bools) -> int | None:
    """A demand that has no admissible split over these links."""
    splitter, hops = Splitter(instance, usable), [1.0] * len(instance.links)
    # Having enough link-disjoint paths is transitive, so a spanning forest of such demands settles all.
    joined = nx.utils.UnionFind()
    transitive = not (instance.nodes_fail or instance.risk_groups)
    for demand in np.argsort(instance.diversification, kind="stable").tolist():
        source, target = instance.demand_ends[demand].tolist()
        if transitive and instance.max_hops[demand] == math.inf and joined[source] == joined[target]:
            continue
        if splitter.cheapest(demand, hops) is None:
            return int(demand)
        joined.union(source, target)
    return None


def explain_stranded(instance: BackboneInstance, usable: Bools, demand: int) -> str:
    """Name the bridge, the cut, the risk group or the hop limit that leaves a demand without a split."""
    source, target = instance.demand_ends[demand].tolist()
    share, most_hops = float(instance.diversification[demand]), instance.max_hops[demand]
    pair = f"{instance.nodes[source]} and {instance.nodes[target]}"
    graph = _graph(instance, np.flatnonzero(usable).tolist())
    if not nx.has_path(graph, source, target):
        return f"no path joins {pair}, which have a demand"
    if (hops := nx.shortest_path_length(graph, source, target)) > most_hops:
        return f"the demand between {pair} may cross {most_hops:g} links, but its shortest path has {hops}"
    rule = f"a diversification of {share:g} is impossible between {pair}"
    count, (near, _) = nx.minimum_cut(graph, source, target)
    if count * share < 1 - 1e-9:
        cut = [
            instance.links[link]
            for link, (one, other) in enumerate(instance.link_ends.tolist())
            if usable[link] and (one in near) != (other in near)
        ]
        if count == 1:
            return f"{rule}: link {cut[0]} is a bridge between them"
        return f"{rule}: every path crosses one of the {count} links {_listed(cut)}"
    for failure in instance.failures[len(instance.links) :] if share < 1 else ():
        spared = _graph(instance, set(np.flatnonzero(usable).tolist()) - failure.links)
        if failure.nodes.isdisjoint((source, target)) and not nx.has_path(spared, source, target):
            return f"{rule}: {failure.kind} {failure.id} lies on every path"
    within = f" of at most {most_hops:g} links" if most_hops < math.inf else ""
    return f"{rule}: too few paths{within} fail independently of each other"


def explain_shortfall(instance: BackboneInstance, capacity: Floats, shortfall: Shortfall) -> str:
    """Name the periods that cannot be routed, and the links that stand in the way."""
    worth = shortfall.lengths * capacity
    tight = [
        instance.links[link] for link in np.argsort(-worth, kind="stable") if worth[link] > 0.02 * worth.max()
    ]
    periods = [str(period + 1) for period in sorted(shortfall.periods.tolist())]
    when = f"period {periods[0]} cannot be routed"
    if len(periods) > 1:
        when = f"no static routing carries the periods {_listed(periods)}"
    lack = 100 * (shortfall.need / worth.sum() - 1)
    where = f"link {tight[0]} needs" if len(tight) == 1 else f"links {_listed(tight)} need"
    return f"{when}: {where} at least {lack:.3g}% more capacity"


def _overloaded_node(instance: BackboneInstance, capacity: Floats, node: int) -> str | None:
    """Whether a node's own traffic is more than its links can carry, or its largest design can switch."""
    own, links = (instance.demand_ends == node).any(axis=1), instance.links_at[node]
    traffic = instance.traffic[:, own].sum(axis=1)
    on_one_link = instance.traffic[:, own] @ instance.diversification[own]
    limits = {
        "its links can carry only {}, within the diversification": (
            np.minimum(capacity[links], on_one_link[:, None]).sum(axis=1)
        ),
        "its largest node design and its installed capacity take only {}": np.full(
            len(traffic), _reach(instance, node)[0] + instance.installed[links].sum()
        ),
    }
    for reason, limit in limits.items():
        period = int(np.argmax(traffic - limit))
        if traffic[period] > limit[period] * (1 + 10 * ROUTING_TOLERANCE):
            return (
                f"node {instance.nodes[node]} has traffic of {amount(traffic[period])} "
                f"in period {period + 1}, but {reason.format(amount(limit[period]))}"
            )
    return None


def _graph(instance: BackboneInstance, links: Iterable[int]) -> Any:
    """A graph of all nodes, in which an edge's capacity counts its parallel links."""
    graph = nx.empty_graph(len(instance.nodes))
    for one, other in instance.link_ends[list(links)].tolist():
        graph.add_edge(one, other, capacity=1 + graph.get_edge_data(one, other, {}).get("capacity", 0))
    return graph


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more
