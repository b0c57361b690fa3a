"""Routings: the paths that each demand takes."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from netdesign_models.synthesis.instance import Link, SynthesisInstance

Routing = list[dict[str, Any]]
"""Records of `path`, a list of nodes from one end of a demand to the other, and the `flow` on it.

A path over a parallel link also has `ids`: for each step, the link's id or None.
"""

DUST = 1e-9  # a share of a demand that is only a solver's rounding
MOST_LOST = 1e-4  # the share of a demand that may be missing from a solver's flows


def path_record(arcs: Sequence[Link], flow: float) -> dict[str, Any]:
    """The record of a flow along arcs: links, each written in the direction of travel."""
    record = {"path": [arcs[0][0], *(arc[1] for arc in arcs)], "flow": flow}
    if any(arc[2:] for arc in arcs):
        record["ids"] = [arc[2] if arc[2:] else None for arc in arcs]
    return record


def arcs_of(record: Mapping[str, Any]) -> list[Link]:
    steps: list[Link] = list(pairwise(record["path"]))
    if record.get("ids") is None:
        return steps
    return [step if name is None else (*step, name) for step, name in zip(steps, record["ids"], strict=True)]


def demands_by_origin(instance: SynthesisInstance) -> dict[str, dict[str, float]]:
    """What each node sends."""
    origins: dict[str, dict[str, float]] = {}
    for (source, target), value in instance.pairs.items():
        origins.setdefault(source, {})[target] = value
    return origins


def split_into_paths(
    origin: str, demands: Mapping[str, float], arc_flows: Mapping[Link, float]
) -> tuple[Routing, float]:
    """Paths from the origin that use up its flows, and how much of its demands they fail to deliver.

    Flow that runs in circles is left out.
    """
    dust = DUST * min(demands.values())
    left: dict[str, dict[Link, float]] = defaultdict(dict)  # by the node that an arc leaves
    for arc, flow in arc_flows.items():
        if flow > dust:
            left[arc[0]][arc] = flow
    routing: Routing = []
    undelivered = 0.0
    for target, value in sorted(demands.items(), key=lambda demand: demand[1]):
        paths: list[tuple[list[Link], float]] = []
        missing = value
        while missing > DUST * value and (arcs := _fewest_arcs(left, origin, target)):
            flow = min(missing, *(left[arc[0]][arc] for arc in arcs))
            for arc in arcs:
                left[arc[0]][arc] -= flow
                if left[arc[0]][arc] <= dust:
                    del left[arc[0]][arc]
            paths.append((arcs, flow))
            missing -= flow
        if missing > MOST_LOST * value:
            undelivered += missing
            routing += [path_record(*path) for path in paths]
        else:
            routing += scaled_to(value, paths)
    return routing, undelivered


def _fewest_arcs(arcs_from: Mapping[str, Mapping[Link, float]], origin: str, target: str) -> list[Link]:
    """A path by breadth-first search; empty if there is none."""
    via: dict[str, Link] = {origin: ()}
    queue = deque([origin])
    while queue and target not in via:
        for arc in arcs_from.get(queue.popleft(), ()):
            if arc[1] not in via:
                via[arc[1]] = arc
                queue.append(arc[1])
    path, node = [], target
    while arc := via.get(node, ()):
        path.append(arc)
        node = arc[0]
    return path[::-1]


def scaled_to(demand: float, paths: Sequence[tuple[list[Link], float]]) -> Routing:
    """Records of a demand's paths, with a solver's rounding taken out of the sum of their flows."""
    kept = [(arcs, flow) for arcs, flow in paths if flow > DUST * demand]
    total = sum(flow for _, flow in kept)
    return [path_record(arcs, demand if len(kept) == 1 else flow * (demand / total)) for arcs, flow in kept]
