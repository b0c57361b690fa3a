"""Routings: the paths that each demand takes."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx

from netdesign_models.synthesis.instance import Link, SynthesisInstance

Routing = list[dict[str, Any]]
"""Records of `path`, a list of nodes from one end of a demand to the other, and the `flow` on it."""

DUST = 1e-9  # a share of a demand that is only a solver's rounding
MOST_LOST = 1e-4  # the share of a demand that may be missing from a solver's flows


def demands_by_origin(instance: SynthesisInstance) -> dict[str, dict[str, float]]:
    """What each node sends, if every demand travels from its earlier node to its later one."""
    origins: dict[str, dict[str, float]] = {}
    for (source, target), value in instance.pairs.items():
        origins.setdefault(source, {})[target] = value
    return origins


def split_into_paths(
    origin: str, demands: Mapping[str, float], arc_flows: Mapping[Link, float]
) -> Routing | None:
    """Paths from the origin that use up its flows and meet its demands exactly; None if there are none.

    Flow that runs in circles is left out.
    """
    graph = nx.DiGraph()
    graph.add_nodes_from([origin, *demands])
    dust = DUST * min(demands.values())
    graph.add_edges_from((*arc, {"flow": flow}) for arc, flow in arc_flows.items() if flow > dust)
    routing: Routing = []
    for target, value in sorted(demands.items(), key=lambda demand: demand[1]):
        paths: list[tuple[list[str], float]] = []
        missing = value
        while missing > DUST * value and nx.has_path(graph, origin, target):
            path = nx.shortest_path(graph, origin, target)
            flow = min(missing, *(graph.edges[arc]["flow"] for arc in pairwise(path)))
            for arc in pairwise(path):
                graph.edges[arc]["flow"] -= flow
                if graph.edges[arc]["flow"] <= dust:
                    graph.remove_edge(*arc)
            paths.append((path, flow))
            missing -= flow
        if missing > MOST_LOST * value:
            return None
        routing += scaled_to(value, paths)
    return routing


def scaled_to(demand: float, paths: Sequence[tuple[list[str], float]]) -> Routing:
    """Records of a demand's paths, with a solver's rounding taken out of the sum of their flows."""
    kept = [(path, flow) for path, flow in paths if flow > DUST * demand]
    total = sum(flow for _, flow in kept)
    return [
        {"path": path, "flow": demand if len(kept) == 1 else flow * demand / total} for path, flow in kept
    ]
