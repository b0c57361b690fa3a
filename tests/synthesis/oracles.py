"""Brute force and random cases for synthesis. They work on plain dicts, apart from the product."""

import math
from itertools import combinations, pairwise, permutations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

from netdesign_models.synthesis.instance import SynthesisInstance

CURVES = {
    "concave": [(0, 0), (8, 8), (20, 11)],
    "convex": [(0, 0), (6, 6), (12, 24)],
    "wavy": [(0, 2), (4, 4), (9, 24), (15, 25)],
}


def seeds(quick, all_told):
    """The first few always, and the others among the slow tests."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(all_told)]


def instance_of(case):
    return SynthesisInstance.from_dict(case)


def case_of(nodes, links, demands, topology="tree", **more):
    """Links and demands as {"ab": ...} over one-letter nodes. A link has its unit cost, or its columns.

    A third letter is the id of a parallel link.
    """
    capacities = nodes if isinstance(nodes, dict) else {}
    return {
        "topology": topology,
        "nodes": [{"id": node, "capacity": capacities.get(node)} for node in nodes],
        "links": [
            dict(zip(("source", "target", "id"), name, strict=False))
            | (given if isinstance(given, dict) else {"unit_cost": given})
            for name, given in links.items()
        ],
        "demands": [{"source": i, "target": j, "value": value} for (i, j), value in demands.items()],
        "cost_curves": [{"id": name, "flow": x, "cost": y} for name in CURVES for x, y in CURVES[name]],
        **more,
    }


@st.composite
def cases(draw, topology, sizes, most_links=99):
    """Every option, in any mixture. Some cases have no design."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    nodes = "abcdefg"[: rng.choice(sizes)]
    fixed, curved, narrow, crowded, sparse = rng.random(5) < 0.45
    pairs = [pair[:: rng.choice([1, -1])] for pair in combinations(nodes, 2)]
    links = {
        pairs[row]: {
            "unit_cost": int(rng.integers(0, 10)),
            "fixed_cost": int(rng.integers(0, 60)) * int(fixed),
            "capacity": int(rng.integers(len(nodes), len(nodes) ** 2 * 2)) if narrow else None,
            "curve": [None, *CURVES][rng.integers(4)] if curved else None,
        }
        for row in rng.permutation(len(pairs))[: min(most_links, len(pairs) - (rng.random() < 0.3))]
    }
    demands = {pair: rng.integers(1, 17) / 2 for pair in pairs if not sparse or rng.random() < 0.4}
    own = {node: sum(value for pair, value in demands.items() if node in pair) for node in nodes}
    limits = {node: own[node] + rng.integers(0, len(nodes) ** 2) if crowded else None for node in nodes}
    routes = 1 if topology == "tree" else int(rng.choice([1, 1, 2]))
    return case_of(limits, links, demands, topology, routes=routes)


def random_mesh(seed, nodes="abcd", link_count=5, curves=tuple(CURVES)):
    """A ring and more links, with every option in any mixture. Some cases have no design."""
    rng = np.random.default_rng(seed)
    directed, parallel, curved, crowded = rng.random(4) < 0.4
    pairs = ["".join(pair) for pair in (permutations if directed else combinations)(nodes, 2)]
    ring = [nodes[row - 1] + node if directed or row else node + nodes[-1] for row, node in enumerate(nodes)]
    others = [pair for pair in pairs if pair not in ring] + ring * int(parallel)
    chosen = [*ring, *rng.permutation(others)[: link_count - len(ring)].tolist()]
    demands = {pair: rng.integers(1, 17) / 2 for pair in rng.permutation(pairs)[: len(nodes)].tolist()}
    total = sum(demands.values())
    links = {
        pair + ("xy"[pair in chosen[:row]] if chosen.count(pair) > 1 else ""): {
            "unit_cost": int(rng.integers(0, 10)),
            "fixed_cost": int(rng.integers(0, 90)),
            "capacity": int(rng.uniform(0.2 + 0.3 * directed, 1.1) * total),
            "curve": [None, *curves][rng.integers(len(curves) + 1)] if curved else None,
        }
        for row, pair in enumerate(chosen)
    }
    own = {node: sum(value for pair, value in demands.items() if node in pair) for node in nodes}
    limits = {node: own[node] + int(rng.uniform(0, total)) if crowded else None for node in nodes}
    routes = 2 if rng.random() < 0.25 and (link_count > 2 * len(nodes) or not directed) else 1
    return case_of(limits, links, demands, "mesh", routes=routes, directed=bool(directed))


def key_of(link):
    return tuple(link[column] for column in ("source", "target", "id") if column in link)


def pieces(link):
    """(least flow, most flow, cost at flow 0, cost of a unit) for each linear piece of a link's cost."""
    points = CURVES.get(link.get("curve"), [(0, 0), (1, 1)])
    limit = math.inf if link.get("capacity") is None else link["capacity"]
    for (low, start), (high, end) in pairwise(points):
        slope = (end - start) / (high - low)
        at_zero = link.get("fixed_cost", 0) + link["unit_cost"] * (start - slope * low)
        if low <= limit:
            yield (
                low,
                min(limit, high if high < points[-1][0] else math.inf),
                at_zero,
                link["unit_cost"] * slope,
            )


def tree_costs(case):
    """The cost of each feasible tree, by its links, from all Prüfer sequences."""
    bit = {node["id"]: row for row, node in enumerate(case["nodes"])}
    size = len(bit)
    wanted = [(bit[row["source"]], bit[row["target"]], row["value"]) for row in case["demands"]]
    cut = [sum(value for i, j, value in wanted if (side >> i ^ side >> j) & 1) for side in range(1 << size)]
    price = {}
    for link in case["links"]:
        i, j, lines = bit[link["source"]], bit[link["target"]], list(pieces(link))
        costs = [
            min((a + b * f for low, high, a, b in lines if low <= f <= high), default=math.inf) for f in cut
        ]
        price[i, j] = price[j, i] = (link["source"], link["target"]), costs
    room = [math.inf if node["capacity"] is None else node["capacity"] for node in case["nodes"]]

    trees = {}
    for sequence in product(range(size), repeat=size - 2):
        degree = [1 + sequence.count(node) for node in range(size)]
        side, twice = [1 << node for node in range(size)], [cut[1 << node] for node in range(size)]
        links, cost = [], 0.0
        for parent in (*sequence, size - 1):
            leaf = degree.index(1)
            if (leaf, parent) not in price:
                break
            links.append(price[leaf, parent][0])
            cost += price[leaf, parent][1][side[leaf]]
            for node in leaf, parent:
                twice[node] += cut[side[leaf]]
                degree[node] -= 1
            side[parent] |= side[leaf]
        else:
            if cost < math.inf and all(load <= 2 * limit for load, limit in zip(twice, room, strict=True)):
                trees[frozenset(links)] = cost
    return trees


def mesh_costs(case):
    """The cost of each feasible subset of the links: a path LP for each choice of their curves' pieces."""
    meshes = {}
    for count in range(len(case["links"]) + 1):
        for links in combinations(case["links"], count):
            if (cost := _mesh_cost(case, links)) < math.inf:
                meshes[frozenset(map(key_of, links))] = cost
    return meshes


def _mesh_cost(case, links):
    graph, counts = nx.MultiDiGraph(), nx.DiGraph()
    for network in graph, counts:
        network.add_nodes_from(node["id"] for node in case["nodes"])
    for row, link in enumerate(links):
        for way in [1] if case.get("directed") else [1, -1]:
            ends = key_of(link)[:2][::way]
            graph.add_edge(*ends, key=row)
            counts.add_edge(*ends, capacity=graph.number_of_edges(*ends))
    ends = [(row["source"], row["target"]) for row in case["demands"]]
    if any(nx.maximum_flow_value(counts, *pair) < case.get("routes", 1) for pair in ends):
        return math.inf
    if not ends:
        return sum(next(pieces(link))[2] for link in links)
    paths = [path for pair in ends for path in nx.all_simple_edge_paths(graph, *pair)]
    serves = np.array([[(path[0][0], path[-1][1]) == pair for path in paths] for pair in ends], float)
    visits = np.array(
        [[any(node["id"] in step[:2] for step in path) for path in paths] for node in case["nodes"]], float
    )
    uses = np.zeros((len(links), len(paths)))
    for column, path in enumerate(paths):
        uses[[row for _, _, row in path], column] = 1
    room = [1e6 if node["capacity"] is None else node["capacity"] for node in case["nodes"]]
    total, best = sum(row["value"] for row in case["demands"]), math.inf
    for choice in product(*([line for line in pieces(link) if line[0] <= total] for link in links)):
        low, high, at_zero, slope = np.array(choice).T
        limits = np.concatenate([np.minimum(high, 1e6), -low, room])
        values = [row["value"] for row in case["demands"]]
        solution = linprog(slope @ uses, np.vstack([uses, -uses, visits]), limits, serves, values)
        if solution.status == 0:
            best = min(best, solution.fun + at_zero.sum())
    return best
