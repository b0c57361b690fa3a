"""Tiny random instances, and their optima by trying every assignment."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

from netdesign_heuristics.concentrator.bounds.ascent import first_multipliers
from netdesign_heuristics.concentrator.exact.branching import Tree
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.search.costing import settle
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from netdesign_models.concentrator.instance import ConcentratorInstance


def build(demands, capacities, fixed_costs, costs, types=()):
    """An instance from lists; None is an unlimited capacity or a missing link."""
    raw = {
        "terminals": [{"id": f"t{i}", "demand": demand} for i, demand in enumerate(demands)],
        "sites": [
            {"id": f"s{j}", "fixed_cost": cost} | ({} if capacity is None else {"capacity": capacity})
            for j, (capacity, cost) in enumerate(zip(capacities, fixed_costs, strict=True))
        ],
        "links": [
            {"source": f"t{i}", "target": f"s{j}", "cost": cost}
            for i, row in enumerate(costs)
            for j, cost in enumerate(row)
            if cost is not None
        ],
    }
    if types:
        raw["site_types"] = [
            {"id": f"k{k}", "capacity": capacity, "cost": cost} for k, (capacity, cost) in enumerate(types)
        ]
    return ConcentratorInstance.from_dict(raw)


def random_instance(seed, terminals=None, sites=None):
    """Each seed draws its own mix of demands, cost scales, missing links, a center and site types."""
    rng = np.random.default_rng(seed)
    terminals, sites = terminals or int(rng.integers(1, 8)), sites or int(rng.integers(1, 5))
    demands = [
        np.ones(terminals),
        np.full(terminals, 0.1),
        rng.integers(0, 9, terminals) * 3.0,
        rng.integers(1, 20, terminals) * 1.0,
        rng.uniform(0.1, 5, terminals),
    ][rng.integers(5)]
    draw = [
        lambda *shape: rng.integers(0, 30, shape) * 1.0,
        lambda *shape: rng.integers(0, 3, shape) * 1.0,
        lambda *shape: rng.uniform(0, 30, shape),
        lambda *shape: rng.uniform(0, 30, shape) * 1e-6,
        lambda *shape: np.rint(rng.uniform(0, 1e9, shape)),
    ][rng.integers(5)]
    capacities = np.round(rng.uniform(0.8, 2.6, sites) * demands.sum() / sites, 1).tolist()
    if rng.random() < 0.4:
        capacities = [max(capacities)] * sites
    fixed_costs = (2 * draw(sites)).tolist()
    if rng.random() < 0.25:
        capacities[0], fixed_costs[0] = None, 0
    missing = rng.random((terminals, sites)) < rng.choice([0, 0.3])
    missing[0, 0] = False
    costs = np.where(missing, None, draw(terminals, sites)).tolist()
    types = ()
    if rng.random() < 0.3:
        sizes = np.round(rng.uniform(0.3, 3, 3) * demands.sum() / sites, 1)
        types = list(zip(sizes.tolist(), draw(3).tolist(), strict=True))
    return build(demands.tolist(), capacities, fixed_costs, costs, types)


tiny_instances = st.integers(0, 10**6).map(random_instance)


def all_designs(instance):
    """Every assignment, as a row of site positions, and its cost, which is infinite if it is not allowed."""
    terminals, sites = instance.cost.shape
    choices = np.array(list(itertools.product(range(sites), repeat=terminals)))
    costs = instance.cost[np.arange(terminals), choices].sum(axis=1)
    for site in range(sites):
        load = (choices == site) @ instance.demand / (1 + 1e-9)
        charge = np.where(load <= instance.capacity[site], instance.fixed_cost[site], math.inf)
        if instance.site_types:
            charge += np.where(load[:, None] <= instance.type_capacity, instance.type_cost, math.inf).min(
                axis=1
            )
        costs += np.where((choices == site).any(axis=1), charge, 0)
    return choices, costs


def optimum(instance):
    return all_designs(instance)[1].min()


def searched_blind(problem, best, most_nodes=None):
    """The least cost at a leaf, or bound left open, in a tree that knows only a cost just above `best`."""
    incumbent = Incumbent(problem, ConcentratorParameters(), np.random.default_rng(0), whole_costs=False)
    incumbent.rival = best + 1e-3 * (abs(best) or incumbent.magnitude)
    least, tree = math.inf, Tree(incumbent, first_multipliers(problem), best - incumbent.magnitude)

    def note_leaf(plan):
        nonlocal least
        least = min(least, settle(problem, plan.copy()))

    tree._look_for_design, incumbent.consider = lambda ascent: None, note_leaf
    while not tree.exhausted and least > best + 1e-9 * abs(best):
        if tree.nodes == most_nodes:
            return tree.bound
        tree.step()
    return min([least, *(bound for bound, _ in tree.given_up)])
