"""Tiny random instances, and their optimum by trying every parent for every user.

It works from the raw tables in exact fractions, and shares no code with the product.
"""

import math
from fractions import Fraction
from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import strategies as st

from netdesign_models.access.instance import AccessInstance


def random_case(seed, most_users=5):
    """Raw tables with a mix of what the format allows: ties, zeros, fractions, gaps and tight capacities."""
    rng = np.random.default_rng(seed)
    users = [f"u{number}" for number in range(rng.integers(min(3, most_users), most_users + 1))]
    ports = [f"p{number}" for number in range(rng.integers(1, 3))]
    unit = [1, 1, 0.1, 51.84][rng.integers(4)]

    def amount(least, most):
        return round(int(rng.integers(least, most + 1)) * unit, 2)

    demands = [amount(0, 6) for _ in users]
    share = math.ceil(sum(demands) / unit / len(ports))
    raw = {
        "users": [{"id": user, "demand": demand} for user, demand in zip(users, demands, strict=True)],
        "ports": [
            {"id": port} | ({"capacity": amount(share, share + 4)} if rng.random() < 0.7 else {})
            for port in ports
        ],
        "channels": [
            {
                "id": f"c{size}",
                "capacity": amount(3 * size, 5 * size),
                "fixed_cost": int(rng.integers(0, 20 * size)),
                "cost_per_length": int(rng.integers(size, 3 * size)) / 2,
                "port_cost": int(rng.integers(0, 15)),
            }
            for size in range(1, rng.integers(2, 5))
        ],
        "links": [
            {"source": user, "target": node, "length": int(rng.integers(0, 30))}
            for position, user in enumerate(users)
            for node in users[position + 1 :] + ports
            if rng.random() < 0.8 or position == 0
        ],
    }
    if rng.random() < 0.4:
        raw["max_channels"] = int(rng.integers(1, 4))
    return raw


seeds = st.integers(0, 10**6)


def instance_of(raw):
    return AccessInstance.from_dict(raw)


def exact(number):
    return Fraction(str(number))


def mix_cost(raw, length, at_port, load):
    """The cheapest of all counts of all channel types; infinite if none will do."""
    channels = raw["channels"]
    counts = product(*(range(math.ceil(load / exact(channel["capacity"])) + 2) for channel in channels))
    sizes = [exact(channel["capacity"]) for channel in channels]
    prices = [
        channel["fixed_cost"] + channel["cost_per_length"] * length + at_port * channel["port_cost"]
        for channel in channels
    ]
    return min(
        (
            sum(map(lambda n, price: n * price, count, prices))
            for count in counts
            if 1 <= sum(count) <= raw.get("max_channels", math.inf)
            and sum(map(lambda n, size: n * size, count, sizes)) >= load
        ),
        default=math.inf,
    )


def feasible_trees(raw):
    """Each feasible tree's parents and cost."""
    demand = {user["id"]: exact(user["demand"]) for user in raw["users"]}
    capacity = {port["id"]: exact(port.get("capacity", 10**12)) for port in raw["ports"]}
    length = {user: {} for user in [*demand, *capacity]}
    for link in raw["links"]:
        length[link["source"]][link["target"]] = length[link["target"]][link["source"]] = link["length"]
    link_cost = cache(lambda user, node, load: mix_cost(raw, length[user][node], node in capacity, load))

    def way_up(parent, node):
        way = [node]
        while node in parent and len(way) <= len(parent):
            way.append(node := parent[node])
        return way

    for choice in product(*(length[user] for user in demand)):
        parent = dict(zip(demand, choice, strict=True))
        ways = [way_up(parent, user) for user in demand]
        if all(way[-1] in capacity for way in ways):
            load = {node: sum(demand[way[0]] for way in ways if node in way) for node in length}
            cost = sum(link_cost(user, node, load[user]) for user, node in parent.items())
            if cost < math.inf and all(load[port] <= capacity[port] for port in capacity):
                yield parent, cost


@cache
def solved_case(seed, most_users=4):
    """An instance, its feasible trees with their costs, and its optimum (infinite if it has none)."""
    raw = random_case(seed, most_users)
    trees = list(feasible_trees(raw))
    return instance_of(raw), trees, min((cost for _, cost in trees), default=math.inf)


def search_on(instance, design=None, **settings):
    """A search as the pipeline would hand it to a heuristic."""
    from netdesign_heuristics.core.ledger import Ledger
    from netdesign_heuristics.core.search import Search
    from netdesign_models.access.checker import check
    from netdesign_solvers.deadline import Deadline

    deadline = Deadline(60)
    ledger = Ledger(deadline, whole_costs=instance.whole_costs)
    search = Search("test", lambda design: check(instance, design), ledger, deadline, **settings)
    if design is not None:
        search.offer(design)
    return search


FEASIBLE = seeds.map(lambda seed: solved_case(seed % 40)).filter(lambda case: case[1])


def few_or_many(few, many):
    """Runs a test for a few seeds, and for many among the slow tests."""
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(few, many)]
    return pytest.mark.parametrize("seed", [*range(few), *slow])


def search_under(instance, edit):
    """A search under an edit, as the pipeline would hand it to the best heuristic."""
    from netdesign.pipeline.building import edit_of
    from netdesign.pipeline.judge import Judge
    from netdesign_models.access.formulations import STRONG

    search = search_on(instance, edit=edit_of(instance, STRONG, None, edit))
    search.judge = Judge(instance, STRONG, search.edit, search.ledger).offer
    return search


def keeps_the_optimum(instance, search, optimum):
    """Whether branching finds and proves it, told only of a slightly worse cost and with no rounding."""
    from netdesign_heuristics.access.bounds import root as rounds
    from netdesign_heuristics.access.edits import folded
    from netdesign_heuristics.access.exact import branching

    search.ledger.cost = optimum + max(search.ledger.whole_costs, 0.003 * abs(optimum))
    with patch.object(rounds, "MOST_ITERATIONS", 30), patch.object(branching, "NEARLY_WHOLE", math.inf):
        root = rounds.Root(folded(instance, search), search)
        root.advance(search, search.deadline)
        branching.Branching(root, search.cutoff).advance(search)
    return (search.cost, search.bound) == pytest.approx((optimum, optimum))
