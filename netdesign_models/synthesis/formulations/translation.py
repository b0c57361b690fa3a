"""From a design to a model's values, and from any point of a model, edited or not, back to a design."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

from netdesign_models.core.formulation import Values
from netdesign_models.core.tolerances import FLOW_TOLERANCE
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import Link, Pair, SynthesisInstance, link_record, reverse
from netdesign_models.synthesis.paths import Routing, arcs_of, demands_by_origin, split_into_paths
from netdesign_models.synthesis.routing import cheapest_routing, shortest_routing

LEAK = 10 * FLOW_TOLERANCE  # the share of a commodity that a solver's tolerances may put on any link


class Commodity(NamedTuple):
    origin: str
    demands: Mapping[str, float]  # by target
    flows: dict[Link, float]  # by arc


class _Deferred(Mapping[Any, float]):
    """Values that are worked out when they are first read. Most edits never ask for those of a commodity."""

    def __init__(self, terms: Callable[[], Iterable[tuple[Any, float]]]) -> None:
        self._terms = terms

    @cached_property
    def _sums(self) -> dict[Any, float]:
        sums: dict[Any, float] = {}
        for index, term in self._terms():
            sums[index] = sums.get(index, 0.0) + term
        return sums

    def __getitem__(self, index: Any) -> float:
        return self._sums[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._sums)

    def __len__(self) -> int:
        return len(self._sums)


def encode_flow(instance: SynthesisInstance, design: Design) -> Values:
    def route() -> Iterator[tuple[Any, float]]:
        for pair, arc, flow in _arc_flows(instance, design):
            yield (*pair, *arc), flow / instance.pairs[pair]

    return _encode(instance, design, {"route": _Deferred(route)})


def encode_compact(instance: SynthesisInstance, design: Design) -> Values:
    def send() -> Iterator[tuple[Any, float]]:
        for (origin, _), arc, flow in _arc_flows(instance, design):
            yield (origin, *arc), flow

    return _encode(instance, design, {"send": _Deferred(send)})


def encode_arborescence(instance: SynthesisInstance, design: Design) -> Values:
    def away() -> Iterator[tuple[Any, float]]:
        tree = nx.Graph((link[0], link[1], {"id": link[2:]}) for link in design["links"])
        for root in tree:
            yield from (((root, *arc, *tree.edges[arc]["id"]), 1.0) for arc in nx.bfs_edges(tree, root))

    return {**encode_flow(instance, design), "away": _Deferred(away)}


def _encode(instance: SynthesisInstance, design: Design, commodities: Values) -> Values:
    """The variables of links. A design does not say whose flow circles, so the solver is left to find it."""
    build: dict[Link, float] = {tuple(link): 1.0 for link in design["links"]}
    for record in design.get("shares", []):
        build[instance.links[instance.link_of(record)]] = record["share"]
    flows = dict.fromkeys(build, 0.0)
    if "flows" in design and (instance.is_tree or "routing" in design):  # the checker has added them up
        flows |= {instance.links[instance.link_of(record)]: record["flow"] for record in design["flows"]}
    else:
        for _, arc, flow in _arc_flows(instance, design):
            flows[instance.links[instance.link_index[arc]]] += flow
    curves = [curve.up_to(instance.total_demand) for curve in instance.curves]
    fill, reached = {}, {}
    for link, flow in flows.items():
        if number := instance.curve[instance.link_index[link]]:
            for piece, (low, high) in enumerate(pairwise(curves[number].flows.tolist())):
                if flow > low:
                    fill[*link, piece] = min(flow, high) - low
                    if piece and not curves[number].convex:
                        reached[*link, piece] = 1.0
    values: Values = {"build": build, "flow": flows, "fill": fill, "reached": reached}
    return values if design.get("circling") else {**values, **commodities}


def _arc_flows(instance: SynthesisInstance, design: Design) -> Iterator[tuple[Pair, Link, float]]:
    """Each pair's flow on each arc of its paths, from the pair's first node to its second."""
    routing = design.get("routing")
    if not routing:
        links = [instance.link_index[tuple(link)] for link in design["links"]]
        if not instance.is_tree:
            routing = cheapest_routing(instance, {link: instance.capacity[link] for link in links})
        routing = routing or shortest_routing(instance, links)
    for record in routing:
        pair, arcs = (record["path"][0], record["path"][-1]), arcs_of(record)
        if pair not in instance.pairs and not instance.directed:
            pair, arcs = (pair[1], pair[0]), [reverse(arc) for arc in arcs]
        if record["flow"] > 0 and pair in instance.pairs:
            yield from ((pair, arc, record["flow"]) for arc in arcs)


def decode_flow(instance: SynthesisInstance, values: Values) -> Design:
    commodities = {pair: Commodity(pair[0], {pair[1]: value}, {}) for pair, value in instance.pairs.items()}
    for index, share in values.get("route", {}).items():
        commodities[index[:2]].flows[index[2:]] = share * instance.pairs[index[:2]]
    return _decode(instance, values, list(commodities.values()))


def decode_compact(instance: SynthesisInstance, values: Values) -> Design:
    commodities = {
        origin: Commodity(origin, sent, {}) for origin, sent in demands_by_origin(instance).items()
    }
    for index, flow in values.get("send", {}).items():
        commodities[index[0]].flows[index[1:]] = flow
    return _decode(instance, values, list(commodities.values()))


def _decode(instance: SynthesisInstance, values: Values, commodities: Sequence[Commodity]) -> Design:
    """The links that are built or used, the paths over them, and what else an edit let the point do."""
    shares = {link: share for link, share in values.get("build", {}).items() if share > FLOW_TOLERANCE}
    for _, demands, flows in commodities:
        # In a tree, a tiny demand may circle on any link at no cost that a solver can see.
        leak = LEAK * (instance.total_demand if instance.is_tree else sum(demands.values()))
        for arc, flow in list(flows.items()):
            link = instance.links[instance.link_index[arc]]
            if flow > leak:
                shares.setdefault(link, 0.0)
            elif link not in shares:
                del flows[arc]
    design: Design = {"links": [list(link) for link in shares]}
    if odd := [link for link, share in shares.items() if abs(share - 1) > FLOW_TOLERANCE]:
        design["shares"] = [{**link_record(link), "share": shares[link]} for link in odd]

    if instance.is_tree and not odd and _is_spanning_tree(instance, list(shares)):
        circling = _back_and_forth(instance, commodities)
    elif (routing := _routing(commodities)) is None:
        return design
    else:
        design["routing"] = routing
        circling = _beyond(instance, values.get("flow", {}), routing)
    least = LEAK * instance.total_demand
    if rows := [{**link_record(link), "flow": circling[link]} for link in shares if circling[link] > least]:
        design["circling"] = rows
    return design


def tidy(design: Design) -> Design:
    """The design without flow that only runs in circles."""
    return {key: value for key, value in design.items() if key != "circling"}


def _is_spanning_tree(instance: SynthesisInstance, links: Sequence[Link]) -> bool:
    graph = nx.MultiGraph(link[:2] for link in links)
    graph.add_nodes_from(instance.nodes)
    return bool(nx.is_tree(graph))


def _routing(commodities: Sequence[Commodity]) -> Routing | None:
    """None where a solver's tolerances lost a tiny demand. The checker then routes over the links itself."""
    routing = []
    for commodity in commodities:
        paths, missing = split_into_paths(*commodity)
        if 0 < missing <= LEAK * sum(commodity.demands.values()):
            return None
        routing += paths
    return routing


def _back_and_forth(instance: SynthesisInstance, commodities: Sequence[Commodity]) -> dict[Link, float]:
    """What commodities send over each link and back again, which is the only circle in a tree."""
    circling: dict[Link, float] = defaultdict(float)
    for commodity in commodities:
        for arc, flow in commodity.flows.items():
            circling[instance.links[instance.link_index[arc]]] += min(
                flow, commodity.flows.get(reverse(arc), 0)
            )
    return circling


def _beyond(instance: SynthesisInstance, flows: Mapping[Link, float], routing: Routing) -> dict[Link, float]:
    """What is left of each link's flow once the paths are taken off."""
    left = defaultdict(float, flows)
    for record in routing:
        for arc in arcs_of(record):
            left[instance.links[instance.link_index[arc]]] -= record["flow"]
    return left
