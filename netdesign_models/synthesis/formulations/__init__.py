"""The formulations of network synthesis, and their translations to and from designs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from netdesign_models.core.formulation import Formulation, Values
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.checker import check
from netdesign_models.synthesis.formulations import components
from netdesign_models.synthesis.instance import Link, SynthesisInstance
from netdesign_models.synthesis.paths import demands_by_origin, split_into_paths

MOST_PAIR_LINKS = 60_000  # pairs times links, beyond which a commodity for each pair is too slow to solve


def default_formulation(instance: SynthesisInstance) -> str:
    """The strongest formulation that HiGHS can still work with."""
    if _pairs(instance) * len(instance.tail) > MOST_PAIR_LINKS:
        return "compact"
    dense = _pairs(instance) >= 2 * len(instance.nodes)  # else the arborescences outweigh the pairs' flows
    return "arborescence" if instance.is_tree and dense else "flow"


def encode_flow(instance: SynthesisInstance, design: Design) -> Values:
    route: dict[Any, float] = defaultdict(float)
    for pair, arc, flow in _arc_flows(instance, design):
        route[*pair, *arc] += flow / instance.pairs[pair]
    return {**_encode_links(instance, design), "route": route}


def encode_compact(instance: SynthesisInstance, design: Design) -> Values:
    send: dict[Any, float] = defaultdict(float)
    for (origin, _), arc, flow in _arc_flows(instance, design):
        send[origin, *arc] += flow
    return {**_encode_links(instance, design), "send": send}


def encode_arborescence(instance: SynthesisInstance, design: Design) -> Values:
    tree = nx.Graph(map(tuple, design["links"]))
    away = {(root, *arc): 1.0 for root in tree for arc in nx.bfs_edges(tree, root)}
    return {**encode_flow(instance, design), "away": away}


def _encode_links(instance: SynthesisInstance, design: Design) -> Values:
    flows: dict[Link, float] = {tuple(link): 0.0 for link in design["links"]}
    for _, arc, flow in _arc_flows(instance, design):
        flows[instance.links[instance.link_index[arc]]] += flow
    fill, reached = {}, {}
    for link, flow in flows.items():
        if number := instance.curve[instance.link_index[link]]:
            curve = instance.curves[number].up_to(instance.total_demand)
            for piece, (low, high) in enumerate(pairwise(curve.flows.tolist())):
                if flow > low:
                    fill[*link, piece] = min(flow, high) - low
                    if piece and not curve.convex:
                        reached[*link, piece] = 1.0
    return {"build": dict.fromkeys(flows, 1.0), "flow": flows, "fill": fill, "reached": reached}


def _arc_flows(instance: SynthesisInstance, design: Design) -> Iterator[tuple[Link, Link, float]]:
    """Each pair's flow on each arc of its paths, from the pair's first node to its second."""
    from netdesign_models.synthesis.routing import shortest_routing

    if instance.is_tree:
        routing = shortest_routing(instance, [instance.link_index[i, j] for i, j in design["links"]])
    elif (routing := design.get("routing", [])) == []:
        routing = check(instance, {"links": design["links"]}).design["routing"]
    for record in routing:
        path = record["path"]
        if (path[0], path[-1]) not in instance.pairs:
            path = path[::-1]
        if record["flow"] > 0:
            yield from (((path[0], path[-1]), arc, record["flow"]) for arc in pairwise(path))


def decode_flow(instance: SynthesisInstance, values: Values) -> Design:
    flows: dict[Link, dict[Link, float]] = {pair: {} for pair in instance.pairs}
    for (source, target, i, j), share in values.get("route", {}).items():
        flows[source, target][i, j] = share * instance.pairs[source, target]
    commodities = ((pair[0], {pair[1]: value}, flows[pair]) for pair, value in instance.pairs.items())
    return _decode(instance, values, commodities)


def decode_compact(instance: SynthesisInstance, values: Values) -> Design:
    origins = demands_by_origin(instance)
    flows: dict[str, dict[Link, float]] = {origin: {} for origin in origins}
    for (origin, i, j), flow in values.get("send", {}).items():
        flows[origin][i, j] = flow
    return _decode(instance, values, ((origin, origins[origin], flows[origin]) for origin in origins))


def _decode(
    instance: SynthesisInstance,
    values: Values,
    commodities: Iterable[tuple[str, Mapping[str, float], Mapping[Link, float]]],
) -> Design:
    """The built links and, for a mesh whose flows meet the demands, their paths."""
    links = [link for link, built in values.get("build", {}).items() if built > 0.5]
    design: Design = {"links": [list(link) for link in links]}
    if instance.is_tree:
        return design
    usable = {*links, *((j, i) for i, j in links)}
    routing = []
    for origin, demands, flows in commodities:
        paths = split_into_paths(origin, demands, {arc: flow for arc, flow in flows.items() if arc in usable})
        if paths is None:
            return design
        routing += paths
    return {**design, "routing": routing}


def _pairs(instance: SynthesisInstance) -> int:
    return int(np.count_nonzero(instance.demand)) // 2


def _size(instance: SynthesisInstance, commodities: int) -> int:
    """Each commodity has two columns and a row for each link, and a row for each node."""
    probes = len(instance.nodes) if instance.routes > 1 else 1
    return (commodities + probes) * (3 * len(instance.tail) + len(instance.nodes))


_SHARED = (
    components.data,
    components.decisions,
    components.cost_curves,
    components.total_cost,
    components.capacities,
)

FLOW = Formulation(
    "flow",
    "the paper's model as a MILP: a commodity for each pair",
    (*_SHARED, components.pair_flows, components.spanning_tree, components.disjoint_routes),
    encode_flow,
    decode_flow,
    size=lambda instance: _size(instance, _pairs(instance)),
)
ARBORESCENCE = Formulation(
    "arborescence",
    "trees only: an arborescence for each origin, and a relaxation that is often integral",
    (*_SHARED, components.arborescences),
    encode_arborescence,
    decode_flow,
    size=lambda instance: _size(instance, _pairs(instance) + len(instance.nodes)),
    refusal=lambda instance: None if instance.is_tree else "it models trees; use flow or compact for a mesh",
)
COMPACT = Formulation(
    "compact",
    "a commodity for each origin: small, with a weak relaxation",
    (*_SHARED, components.origin_flows, components.spanning_tree, components.disjoint_routes),
    encode_compact,
    decode_compact,
    size=lambda instance: _size(instance, len(instance.nodes)),
)
