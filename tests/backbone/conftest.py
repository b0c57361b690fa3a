"""Small backbones, and an oracle that shares nothing with the package but the instance's arrays."""

import itertools
import math
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from netdesign_models.backbone.instance import BackboneInstance

SIZES = [{"id": "thin", "capacity": 10, "cost": 10}, {"id": "thick", "capacity": 30, "cost": 18}]


def network(links, demands, *, link_designs=SIZES, nodes=None, **rest):
    """An instance from links such as "ab bc", and demands such as {"ac": [5, 7]}."""
    names = sorted(set(links.replace(" ", "")) | set("".join(demands)))
    return BackboneInstance.from_dict(
        {
            "nodes": nodes or [{"id": name} for name in names],
            "links": [{"id": link, "source": link[0], "target": link[1]} for link in links.split()],
            "link_designs": link_designs,
            "demands": [
                {"source": pair[0], "target": pair[1], **(row if isinstance(row, dict) else {"values": row})}
                for pair, row in demands.items()
            ],
            **rest,
        }
    )


def tiny(seed, *, hardware=None, traffic=1, money=1, **settings):
    """Four or five nodes with a random choice of every option. Some are infeasible.

    Amounts are multiplied by the units `traffic` and `money`, and `settings` replace those that were drawn.
    """
    rng = np.random.default_rng(seed)
    names = list("abcde"[: rng.integers(4, 6)])
    pairs = [(name, names[index - 1]) for index, name in enumerate(names)]
    pairs += [tuple(rng.choice(names, 2, replace=False).tolist()) for _ in range(7 - len(names))]
    periods = rng.integers(1, 4)
    raw = {
        "name": f"tiny-{seed}",
        "routing": str(rng.choice(["dynamic", "static"])),
        "failures": str(rng.choice(["links", "nodes"])),
        "diversification": float(rng.choice([1, 0.5, 0.5, 0.7])),
        "nodes": [{"id": name} for name in names],
        "links": [
            {
                "id": f"l{row}",
                "source": a,
                "target": b,
                "length": int(rng.integers(9)),
                "installed": int(rng.choice([0, 0, 0, 4])),
            }
            for row, (a, b) in enumerate(pairs)
        ],
        "link_designs": [
            {"id": "thin", "capacity": 8, "cost": 5, "cost_per_length": 1},
            {"id": "thick", "capacity": 25, "cost": 9.5, "cost_per_length": 2},
        ],
        "demands": [
            {
                "source": a,
                "target": b,
                "values": rng.integers(0, 11, periods).tolist(),
                **({"max_hops": int(rng.integers(2, 4))} if rng.random() < 0.2 else {}),
                **({"diversification": float(rng.choice([0.4, 0.6, 1]))} if rng.random() < 0.15 else {}),
            }
            for a, b in rng.permutation(list(itertools.combinations(names, 2)))[:4].tolist()
        ],
    }
    if rng.random() < 0.4:
        links = [f"l{link}" for link in (rng.integers(7), 5, 6)[: rng.integers(2, 4)]]
        raw["risk_groups"] = [
            {"id": "duct", "links": sorted(set(links)), "nodes": names[:1] * int(rng.random() < 0.3)}
        ]
    if rng.random() < 0.5 if hardware is None else hardware:
        raw["link_designs"][0]["interfaces"] = {"slow": 1}
        raw["link_designs"][1]["interfaces"] = {"fast": 1, "slow": 1}
        raw["modules"] = [
            {"id": "pair", "slots": 1, "cost": 3, "interfaces": {"slow": 2}},
            {"id": "single", "slots": 1, "cost": 4, "interfaces": {"fast": 1}},
            {"id": "combined", "slots": 2, "cost": 6, "interfaces": {"slow": 1, "fast": 2}},
        ]
        raw["node_designs"] = [
            {"id": "shelf", "capacity": 35, "slots": 2, "cost": 7, "modules": {"pair": 2, "single": 1}},
            {
                "id": "rack",
                "capacity": 80,
                "slots": 5,
                "cost": 12,
                "modules": {"pair": 2, "single": 2, "combined": 1},
            },
        ]
    raw["link_model"] = str(rng.choice(["undirected", "undirected", "bidirected", "directed"]))
    raw["restoration"] = float(rng.choice([0, 0, 0.6, 1]))
    raw |= settings
    for link in raw["links"]:
        link["setup_cost"] = int(rng.choice([0, 0, 3]))
    if raw["link_model"] == "directed":  # a few one-way links seldom have two ways between any pair
        raw["demands"] = [{**row, "max_hops": None} for row in raw["demands"][:2]]
        raw["links"] += [
            {"id": f"back{row}", "source": b, "target": a, "length": 0, "installed": 6, "designs": []}
            for row, (a, b) in enumerate(pairs[: len(names)])
        ]
    for row in (row for table in raw.values() if isinstance(table, list) for row in table):
        for column in row.keys() & {"capacity", "installed", "values"}:
            row[column] = np.multiply(row[column], traffic).tolist()
        for column in row.keys() & {"cost", "cost_per_length", "setup_cost"}:
            row[column] *= money
    return BackboneInstance.from_dict(raw)


def path_lp(instance):
    """The paper's (8) to (10) over all paths, and the same after each failure, as a test of capacities."""
    graph, model, links = nx.MultiDiGraph(), instance.link_model, len(instance.links)
    graph.add_nodes_from(range(len(instance.nodes)))
    for link, (a, b) in enumerate(instance.link_ends.tolist()):
        graph.add_edge(a, b, link)
        if model != "directed":
            graph.add_edge(b, a, link + links * (model == "bidirected"))
    columns = [
        (demand, {row for _, _, row in path}, {row % links for _, _, row in path})
        for demand, (source, target) in enumerate(instance.demand_ends.tolist())
        for path in nx.all_simple_edge_paths(graph, source, target)
        if len(path) <= instance.max_hops[demand]
    ]
    demands = range(len(instance.demands))
    owner = np.array([[demand == k for k, _, _ in columns] for demand in demands], float)
    uses = np.array([[row in rows for _, rows, _ in columns] for row in range(2 * links)], float)
    hit = {f: np.array([bool(path & f.links) for _, _, path in columns]) for f in instance.failures}
    spared = {f: np.array([not f.nodes & set(ends) for ends in instance.demand_ends]) for f in hit}
    exposed = [(k, owner[k] * hit[f]) for k in demands for f in hit if spared[f][k]]
    # Each state: the share of each demand, and rows with their limits.
    states = [
        (
            np.ones(len(demands)),
            [row for _, row in exposed],
            [instance.diversification[k] for k, _ in exposed],
        )
    ]
    states += [(instance.restoration * spared[f], [hit[f]], [0]) for f in hit if instance.restoration]
    together = [instance.traffic] if instance.static else instance.traffic[:, None]

    def routable(capacity):
        blocks, sides, equations, shares = [], [], [], []
        for (share, rows, limits), periods in itertools.product(states, together):
            blocks.append(np.vstack([uses * (traffic @ owner) for traffic in periods] + rows))
            sides += [*np.tile(capacity, 2 * len(periods)), *limits]
            equations.append(owner)
            shares += share.tolist()
        cost = np.zeros(len(columns) * len(blocks))
        return linprog(cost, sparse.block_diag(blocks), sides, sparse.block_diag(equations), shares).success

    return routable if columns else lambda capacity: not instance.demands


def node_cost(instance, node, designs):
    """The cheapest hardware for these link designs, by trying every count of every module."""
    if not designs or not instance.node_designs:
        return 0.0
    best = math.inf
    for chassis in instance.designs_at_node[node]:
        modules = [instance.modules[name] for name in chassis.modules]
        for counts in itertools.product(*(range(most + 1) for most in chassis.modules.values())):
            held = [module for module, count in zip(modules, counts, strict=True) for _ in range(count)]
            if (
                sum(design.capacity for design in designs) <= chassis.capacity
                and sum(module.slots for module in held) <= chassis.slots
                and all(
                    sum(m.interfaces.get(kind, 0) for m in held)
                    >= sum(d.interfaces.get(kind, 0) for d in designs)
                    for kind in instance.interfaces
                )
            ):
                best = min(best, chassis.cost + sum(module.cost for module in held))
    return best


def brute_force(instance):
    """The optimum, or infinity: the first routable choice of link designs in order of cost."""
    routable, known, priced = path_lp(instance), {}, []
    for choice in itertools.product(*([None, *designs] for designs in instance.designs_on_link)):
        cost = sum(
            design.cost
            + design.cost_per_length * instance.length[link]
            + instance.data["links"]["setup_cost"][link]
            for link, design in enumerate(choice)
            if design
        )
        for node, links in enumerate(instance.links_at):
            designs = [choice[link] for link in links if choice[link]]
            if (key := (node, *(design.id for design in designs))) not in known:
                known[key] = node_cost(instance, node, designs)
            cost += known[key]
        priced.append((cost, instance.installed + [design.capacity if design else 0 for design in choice]))
    # Largest first: whatever lies below capacities that fail, fails too.
    best, failed = math.inf, np.empty((0, len(instance.links)))
    for cost, capacity in sorted(priced, key=lambda entry: -entry[1].sum()):
        if cost < best and not (capacity <= failed).all(axis=1).any():
            if routable(capacity):
                best = cost
            else:
                failed = np.vstack([failed, capacity])
    return best


@pytest.fixture(scope="session")
def cases():
    return SimpleNamespace(
        network=network, tiny=tiny, path_lp=path_lp, node_cost=node_cost, brute_force=brute_force
    )
