"""What the failure of one link or one node does to a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import networkx as nx
import numpy as np

from netdesign_models.core.verdict import amount
from netdesign_models.synthesis.instance import Link, SynthesisInstance


@dataclass(frozen=True)
class Failure:
    """A failure that leaves some demand with no route at all."""

    kind: Literal["link", "node"]
    nodes: list[str]  # the link's ends, or the node
    traffic: float  # between nodes that are still up
    share: float  # of all demand

    def __str__(self) -> str:
        return f"{self.kind} {'-'.join(self.nodes)} cuts {amount(self.traffic)} ({self.share:.1%} of all)"


def single_failures(instance: SynthesisInstance, links: Sequence[Link]) -> tuple[list[Link], list[Failure]]:
    """The bridges of a connected network, and its failures that cut traffic, the worst first."""
    graph = nx.MultiGraph((link[0], link[1], link, {}) for link in links)  # each link is its own key
    bridges = sorted(
        (next(iter(graph[i][j])) for i, j in nx.bridges(graph)), key=instance.link_index.__getitem__
    )
    failures = [
        _failure(instance, "link", [*link[:2]], nx.restricted_view(graph, [], [(*link[:2], link)]))
        for link in bridges
    ]
    failures += [
        _failure(instance, "node", [node], nx.restricted_view(graph, [node], []))
        for node in sorted(nx.articulation_points(graph), key=instance.node_index.__getitem__)
    ]
    harmful = [failure for failure in failures if failure.traffic > 0]
    return bridges, sorted(harmful, key=lambda failure: -failure.traffic)


def _failure(
    instance: SynthesisInstance, kind: Literal["link", "node"], nodes: list[str], left: Any
) -> Failure:
    parts = [sorted(instance.node_index[node] for node in part) for part in nx.connected_components(left)]
    traffic, earlier = 0.0, parts[0]
    for part in parts[1:]:
        traffic += float(instance.demand[np.ix_(earlier, part)].sum())
        earlier += part
    return Failure(kind, nodes, traffic, traffic / instance.total_demand if traffic else 0.0)
