"""Reasons why a synthesis instance has no design."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import amount
from netdesign_models.synthesis.instance import SynthesisInstance

MOST_CUT_WORK = 20_000  # links times nodes, beyond which the search for a narrow cut is not quick


def diagnose(instance: SynthesisInstance) -> str | None:
    """A proof of infeasibility in the user's terms, or None if no simple one exists."""
    return (
        _unjoined(instance)
        or _overloaded_node(instance)
        or _too_few_routes(instance)
        or _narrow_cut(instance)
        or _no_hub(instance)
    )


def _adjacency(instance: SynthesisInstance) -> Any:
    size = len(instance.nodes)
    ends = instance.tail.astype(np.int32), instance.head.astype(np.int32)
    one_way = sparse.csr_array((np.ones(len(instance.tail), np.int32), ends), shape=(size, size))
    return one_way + one_way.T


def _unjoined(instance: SynthesisInstance) -> str | None:
    _, part = connected_components(_adjacency(instance), directed=False)
    apart = np.argwhere((part[:, None] != part) & (instance.is_tree | (instance.demand > 0)))
    if not apart.size:
        return None
    source, target = (instance.nodes[end] for end in apart[0])
    why = "a tree must span all nodes" if instance.is_tree else "there is a demand between them"
    return f"no candidate links lead from node {source} to node {target}, but {why}"


def _overloaded_node(instance: SynthesisInstance) -> str | None:
    total, widest = np.zeros((2, len(instance.nodes)))
    for ends in (instance.tail, instance.head):
        np.add.at(total, ends, instance.capacity)
        np.maximum.at(widest, ends, instance.capacity)
    for row, (node, traffic) in enumerate(zip(instance.nodes, instance.traffic, strict=True)):
        own = f"node {node} sends and receives {amount(traffic)}"
        if exceeds(traffic, instance.node_capacity[row]):
            return f"{own}, over its capacity of {amount(instance.node_capacity[row])}"
        if exceeds(traffic, total[row]):
            return f"{own}, but all its candidate links together hold {amount(total[row])}"
        if instance.is_tree and exceeds(instance.demand[row].max(), widest[row]):
            return (
                f"node {node} has a demand of {amount(instance.demand[row].max())}, which a tree cannot "
                f"split, but its largest candidate link holds {amount(widest[row])}"
            )
    leaves = sum(not exceeds(*sizes) for sizes in zip(instance.traffic, widest, strict=True))
    if instance.is_tree and leaves < min(2, len(instance.nodes)):
        return (
            f"a tree has at least two leaves, but only {leaves} of the nodes have a candidate link "
            "that holds all their traffic"
        )
    return None


def _too_few_routes(instance: SynthesisInstance) -> str | None:
    size = len(instance.nodes)
    if instance.routes == 1 or instance.routes < size == len(instance.tail) * 2 / max(1, size - 1):
        return None  # in a complete graph, each pair has one route fewer than there are nodes
    adjacency = _adjacency(instance)
    for source, target in instance.key_pairs:
        routes = maximum_flow(adjacency, instance.node_index[source], instance.node_index[target]).flow_value
        if routes < instance.routes:
            return (
                f"demand {source}-{target} needs {instance.routes} link-disjoint routes, "
                f"but all candidate links together offer {routes}"
            )
    return None


def _narrow_cut(instance: SynthesisInstance) -> str | None:
    """Try the cuts of a Gomory-Hu tree, which holds a narrowest cut between each two nodes."""
    limited = instance.capacity < instance.total_demand
    if not limited.any() or len(instance.tail) * len(instance.nodes) > MOST_CUT_WORK:
        return None
    graph = nx.empty_graph(len(instance.nodes))
    room = np.minimum(instance.capacity / instance.total_demand, 1.0)
    steps = np.rint(room * 2**40).astype(np.int64).tolist()  # networkx's cuts need whole capacities
    ends = instance.tail.tolist(), instance.head.tolist()
    graph.add_weighted_edges_from(zip(*ends, steps, strict=True), weight="capacity")
    cuts = nx.gomory_hu_tree(graph)
    for edge in cuts.edges:
        side = min(nx.connected_components(nx.restricted_view(cuts, [], [edge])), key=len)
        inside = np.isin(np.arange(len(instance.nodes)), list(side))
        traffic = instance.demand[inside][:, ~inside].sum()
        capacity = instance.capacity[inside[instance.tail] != inside[instance.head]].sum()
        if exceeds(traffic, capacity):
            names = ", ".join(instance.nodes[node] for node in sorted(side))
            return (
                f"nodes {names} exchange {amount(traffic)} "
                f"with the others, but the candidate links that leave them hold {amount(capacity)}"
            )
    return None


def _no_hub(instance: SynthesisInstance) -> str | None:
    """In a tree, all but n - 1 of the demands pass through a third node."""
    if not instance.is_tree or np.isinf(instance.node_capacity).any():
        return None
    values = np.sort(instance.demand[np.triu_indices(len(instance.nodes), 1)])[::-1]
    needed = instance.traffic.sum() + values[len(instance.nodes) - 1 :].sum()
    if not exceeds(needed, instance.node_capacity.sum()):
        return None
    return (
        f"the nodes of any tree carry at least {amount(needed)} in all, "
        f"but their capacities add up to {amount(instance.node_capacity.sum())}"
    )
