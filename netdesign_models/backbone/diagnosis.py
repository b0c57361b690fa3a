"""Reasons why a backbone instance has no design, or a design no routing, in a planner's words."""

import math
from operator import attrgetter
from typing import Any

import networkx as nx
import numpy as np

from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Witness
from netdesign_models.backbone.routing_lp import Shortfall, Stranded, route_all
from netdesign_models.backbone.splits import Splitter
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import FLOW_TOLERANCE, exceeds
from netdesign_models.core.verdict import amount

MOST_NAMES = 8
IN_THE_WAY = 0.02  # a link is named if its term in a metric inequality is this share of the largest


def diagnose(instance: BackboneInstance) -> str | None:
    """A proof of infeasibility, or None if no simple one exists."""
    capacity = possible_capacity(instance)
    for state in instance.states_of(capacity):
        if (demand := _stranded_demand(instance, state, (capacity > 0) & state.alive)) is not None:
            return explain_refusal(instance, capacity, Stranded(state, demand)) + _unusable(
                instance, capacity
            )
    return _overloaded_node(instance, capacity)


def explain(instance: BackboneInstance) -> str | None:
    """A slower proof of infeasibility: the routing LPs refuse even the largest designs."""
    outcome = route_all(instance, capacity := possible_capacity(instance))
    if isinstance(outcome, Witness):
        return None
    return f"even with the largest designs, {explain_refusal(instance, capacity, outcome)}"


def explain_refusal(instance: BackboneInstance, capacity: Floats, refusal: Shortfall | Stranded) -> str:
    """Why these capacities do not carry the traffic."""
    if isinstance(refusal, Shortfall):
        return refusal.state.when + _explain_shortfall(instance, capacity, refusal)
    return refusal.state.when + _explain_stranded(instance, (capacity > 0) & refusal.state.alive, refusal)


def possible_capacity(instance: BackboneInstance) -> Floats:
    """The most that each link can have, given what the nodes at its ends can switch and connect."""
    reach = [_reach(instance, node) for node in range(len(instance.nodes))]
    built = []
    for designs, (one, other) in zip(instance.designs_on_link, instance.link_ends.tolist(), strict=True):
        most, interfaces = min(reach[one][0], reach[other][0]), reach[one][1] & reach[other][1]
        fitting = (
            design.capacity
            for design in sorted(designs, key=attrgetter("capacity"), reverse=True)
            if not exceeds(design.capacity, most) and design.interfaces.keys() <= interfaces
        )
        built.append(next(fitting, 0.0))
    return np.add(instance.installed, built)


def _reach(instance: BackboneInstance, node: int) -> tuple[float, set[str]]:
    """The most that a node can switch, and the interfaces that it can offer."""
    designs = instance.designs_at_node[node]
    modules = [name for design in designs for name in design.modules]
    switching = max((design.capacity for design in designs), default=0.0)
    if not instance.node_designs:
        modules, switching = list(instance.modules), math.inf
    return switching, {kind for name in modules for kind in instance.modules[name].interfaces}


def _unusable(instance: BackboneInstance, capacity: Floats) -> str:
    names = [instance.links[link] for link in np.flatnonzero(capacity == 0)]
    return f" (no link design can be built on {_listed(names)})" if names else ""


def _stranded_demand(instance: BackboneInstance, state: OperatingState, usable: Bools) -> int | None:
    """A demand that has no admissible split over these links."""
    splitter, hops = Splitter(instance, state, usable), [1.0] * len(instance.channel_link)
    # Having enough link-disjoint paths is transitive, so a spanning forest of such demands settles all.
    joined = nx.utils.UnionFind()
    transitive = not (instance.nodes_fail or instance.risk_groups or instance.link_model == "directed")
    for demand in sorted(
        np.flatnonzero(state.share).tolist(), key=state.diversification.tolist().__getitem__
    ):
        source, target = instance.demand_ends[demand].tolist()
        if transitive and instance.max_hops[demand] == math.inf and joined[source] == joined[target]:
            continue
        if splitter.cheapest(demand, hops) is None:
            return int(demand)
        joined.union(source, target)
    return None


def _explain_stranded(instance: BackboneInstance, usable: Bools, stranded: Stranded) -> str:
    """Name the bridge, the cut, the risk group or the hop limit that leaves a demand without a split."""
    source, target = instance.demand_ends[stranded.demand].tolist()
    share, most_hops = stranded.state.diversification[stranded.demand], instance.max_hops[stranded.demand]
    pair = f"{instance.nodes[source]} and {instance.nodes[target]}"
    graph = _graph(instance, usable)
    if not nx.has_path(graph, source, target):
        if instance.directed:
            return (
                f"no path leads from {instance.nodes[source]} to {instance.nodes[target]}, as a demand must"
            )
        return f"no path joins {pair}, which have a demand"
    if (hops := nx.shortest_path_length(graph, source, target)) > most_hops:
        return f"the demand between {pair} may cross {most_hops:g} links, but its shortest path has {hops}"
    rule = f"a diversification of {share:g} is impossible between {pair}"
    count, (near, _) = nx.minimum_cut(graph, source, target)
    if exceeds(1.0, count * share):
        crossing = [channel for tail in near for channel, head in instance.leaving[tail] if head not in near]
        cut = [instance.links[link] for link in sorted(instance.channel_link[crossing]) if usable[link]]
        if count == 1:
            return f"{rule}: link {cut[0]} is a bridge between them"
        return f"{rule}: every path crosses one of the {count} links {_listed(cut)}"
    for failure in instance.failures[len(instance.links) :] if share < 1 else ():
        spared = _graph(instance, usable & instance.after(failure).alive)
        if failure.nodes.isdisjoint((source, target)) and not nx.has_path(spared, source, target):
            return f"{rule}: {failure.name} lies on every path"
    within = f" of at most {most_hops:g} links" if most_hops < math.inf else ""
    return f"{rule}: too few paths{within} fail independently of each other"


def _explain_shortfall(instance: BackboneInstance, capacity: Floats, shortfall: Shortfall) -> str:
    """Name the periods that cannot be routed, and the links that stand in the way."""
    worth = shortfall.lengths * capacity
    tight = [
        instance.links[link]
        for link in np.argsort(-worth, kind="stable")
        if worth[link] > IN_THE_WAY * worth.max()
    ]
    periods = [str(period + 1) for period in sorted(shortfall.periods.tolist())]
    when = f"period {periods[0]} cannot be routed"
    if len(periods) > 1:
        when = f"no static routing carries the periods {_listed(periods)}"
    lack = 100 * (shortfall.need / worth.sum() - 1)
    where = f"link {tight[0]} needs" if len(tight) == 1 else f"links {_listed(tight)} need"
    return f"{when}: {where} at least {lack:.3g}% more capacity"


def _overloaded_node(instance: BackboneInstance, capacity: Floats) -> str | None:
    """Whether a node's own traffic is more than its links can carry, or its largest design can switch."""
    traffic = instance.own_traffic(np.ones(len(instance.demands)))
    on_one_link, carried = instance.own_traffic(instance.diversification), np.zeros(traffic.shape)
    for end, nodes in enumerate(instance.channel_ends.T):
        way = end if instance.directed else 0
        usable = np.minimum(capacity[instance.channel_link], on_one_link[way][:, nodes])
        np.add.at(carried[way].T, nodes, usable.T)
    switching = [_reach(instance, node)[0] for node in range(len(instance.nodes))]
    limits = {
        "its links can carry only {}, within the diversification": carried,
        "its largest node design and its installed capacity take only {}": np.broadcast_to(
            (switching + instance.around(instance.installed))[:, None], traffic.shape
        ),
    }
    for reason, limit in limits.items():
        excess = traffic - limit * (1 + FLOW_TOLERANCE)
        if excess.max(initial=0.0) > 0:
            worst = way, period, node = tuple(map(int, np.unravel_index(excess.argmax(), excess.shape)))
            kind = ("outgoing ", "incoming ")[way] if instance.directed else ""
            return (
                f"node {instance.nodes[node]} has {kind}traffic of {amount(traffic[worst])} "
                f"in period {period + 1}, but {reason.format(amount(limit[worst]))}"
            )
    return None


def _graph(instance: BackboneInstance, usable: Bools) -> Any:
    """A directed graph of all nodes, in which an arc's capacity counts its parallel links."""
    graph = nx.empty_graph(len(instance.nodes), nx.DiGraph)
    for tail, ways in enumerate(instance.leaving):
        for head in (head for channel, head in ways if usable[instance.channel_link[channel]]):
            graph.add_edge(tail, head, capacity=1 + graph.get_edge_data(tail, head, {}).get("capacity", 0))
    return graph


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more
