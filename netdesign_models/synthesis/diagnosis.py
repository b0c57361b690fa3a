"""Reasons why a synthesis instance has no design."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from netdesign_models.core.arrays import Bools
from netdesign_models.core.tolerances import FLOW_TOLERANCE, exceeds
from netdesign_models.core.verdict import amount
from netdesign_models.synthesis.connectivity import count_routes, graph_of, narrowest_cut, reachable
from netdesign_models.synthesis.instance import SynthesisInstance, link_name
from netdesign_models.synthesis.routing import bottleneck

MOST_CUT_WORK = 50_000  # links times nodes, beyond which the search for a narrow cut is not quick
CAPACITY_STEPS = 2**28  # SciPy's cuts need whole capacities: all demand is this many steps
MOST_NAMED = 12  # links and nodes in a message


def diagnose(instance: SynthesisInstance) -> str | None:
    """A proof of infeasibility in the user's terms, or None if no simple one exists."""
    return (
        _unjoined(instance)
        or _overloaded_node(instance)
        or _too_narrow_for_a_tree(instance)
        or _too_few_routes(instance)
        or _narrow_cut(instance)
        or _no_hub(instance)
    )


def explain(instance: SynthesisInstance) -> str | None:
    """A slower proof, by a linear program: the capacities that all demands together do not fit."""
    if (found := bottleneck(instance)) is None:
        return None
    share, links, nodes = found
    names = [f"link {link_name(instance.links[link])}" for link in links]
    names += [f"node {instance.nodes[node]}" for node in nodes]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return (
        f"all candidate links together carry at most {100 * share:.6g}% of every demand at once; "
        f"the bottleneck is the capacity of {', '.join(names[:MOST_NAMED])}{more}"
    )


def _too_much(instance: SynthesisInstance, load: float, capacity: float) -> bool:
    return exceeds(load, capacity if instance.is_tree else capacity * (1 + FLOW_TOLERANCE))


def _unjoined(instance: SynthesisInstance) -> str | None:
    apart = np.argwhere(~reachable(instance, graph_of(instance)) & (instance.is_tree | (instance.demand > 0)))
    if not apart.size:
        return None
    source, target = (instance.nodes[end] for end in apart[0])
    why = "a tree must span all nodes" if instance.is_tree else "there is a demand between them"
    return f"no candidate links lead from node {source} to node {target}, but {why}"


def _overloaded_node(instance: SynthesisInstance) -> str | None:
    size = len(instance.nodes)
    leaving, entering = (np.bincount(end, instance.capacity, size) for end in (instance.tail, instance.head))
    checks = [("sends and receives", instance.traffic, "all its candidate links", leaving + entering)]
    if instance.directed:
        checks = [
            ("sends", instance.demand.sum(axis=1), "the candidate links that leave it", leaving),
            ("receives", instance.demand.sum(axis=0), "the candidate links that enter it", entering),
        ]
    for row, node in enumerate(instance.nodes):
        if _too_much(instance, instance.traffic[row], instance.node_capacity[row]):
            return (
                f"node {node} sends and receives {amount(instance.traffic[row])}, "
                f"over its capacity of {amount(instance.node_capacity[row])}"
            )
        for verb, traffic, links, room in checks:
            if _too_much(instance, traffic[row], room[row]):
                own = f"node {node} {verb} {amount(traffic[row])}"
                return f"{own}, but {links} together hold {amount(room[row])}"
    return None


def _too_narrow_for_a_tree(instance: SynthesisInstance) -> str | None:
    if not instance.is_tree:
        return None
    widest = np.zeros(len(instance.nodes))
    for ends in instance.tail, instance.head:
        np.maximum.at(widest, ends, instance.capacity)
    for node, largest, room in zip(instance.nodes, instance.demand.max(axis=1), widest, strict=True):
        if exceeds(largest, room):
            return (
                f"node {node} has a demand of {amount(largest)}, which a tree cannot "
                f"split, but its largest candidate link holds {amount(room)}"
            )
    leaves = sum(not exceeds(*sizes) for sizes in zip(instance.traffic, widest, strict=True))
    if leaves < min(2, len(instance.nodes)):
        return (
            f"a tree has at least two leaves, but only {leaves} of the nodes have a candidate link "
            "that holds all their traffic"
        )
    return None


def _too_few_routes(instance: SynthesisInstance) -> str | None:
    if instance.routes == 1:
        return None
    graph, size = graph_of(instance), len(instance.nodes)
    if instance.routes < size and graph.nnz == size * (size - 1):
        return None  # in a complete graph, each pair has one route fewer than there are nodes
    for pair in instance.key_pairs:
        if (routes := count_routes(instance, graph, pair)) < instance.routes:
            return (
                f"demand {link_name(pair)} needs {instance.routes} link-disjoint routes, "
                f"but all candidate links together offer {routes}"
            )
    return None


def _narrow_cut(instance: SynthesisInstance) -> str | None:
    limited = instance.capacity < instance.total_demand
    if not limited.any() or len(instance.tail) * len(instance.nodes) > MOST_CUT_WORK:
        return None
    for inside in _narrowest_cuts(instance):
        leaves, enters = (
            inside[near] & ~inside[far] for near, far in permutations((instance.tail, instance.head))
        )
        traffic = instance.demand[inside][:, ~inside].sum()
        capacity = instance.capacity[leaves if instance.directed else leaves | enters].sum()
        if _too_much(instance, traffic, capacity):
            names = ", ".join(instance.nodes[node] for node in np.flatnonzero(inside))
            does = f"send {amount(traffic)} to" if instance.directed else f"exchange {amount(traffic)} with"
            return (
                f"nodes {names} {does} the others, "
                f"but the candidate links that leave them hold {amount(capacity)}"
            )
    return None


def _narrowest_cuts(instance: SynthesisInstance) -> Iterator[Bools]:
    """Sets of nodes: a narrowest cut for each of the largest one-way demands, or for each two nodes."""
    room = np.minimum(instance.capacity / instance.total_demand, 1.0)
    graph = graph_of(instance, capacities=np.rint(room * CAPACITY_STEPS / max(1.0, room.sum() / 2)))
    if instance.directed:
        sources, targets, values = instance.commodities
        for pair in np.argsort(-values, kind="stable")[: len(instance.nodes)]:
            yield narrowest_cut(graph, sources[pair], targets[pair])
        return
    partner = np.zeros(len(instance.nodes), np.int64)  # Gusfield's method needs only one cut for each node
    for node in range(1, len(instance.nodes)):
        inside = narrowest_cut(graph, node, partner[node])
        yield min(inside, ~inside, key=np.count_nonzero)
        partner[inside & (partner == partner[node])] = node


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
