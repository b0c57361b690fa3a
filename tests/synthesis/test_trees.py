"""Trees against all Prüfer sequences: the checker, each formulation, each heuristic and each bound."""

import math
from itertools import combinations, islice, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdesign as nd
from netdesign_heuristics.core.annealing import new_stream
from netdesign_heuristics.synthesis.arrays import arrays_of
from netdesign_heuristics.synthesis.bounds.tree_bound import TreeRelaxation
from netdesign_heuristics.synthesis.exact import subsets
from netdesign_heuristics.synthesis.search import exchange
from netdesign_heuristics.synthesis.search.neighbours import neighbours
from netdesign_models.synthesis.checker import check
from netdesign_solvers.deadline import Deadline
from tests.synthesis.oracles import case_of, cases, instance_of, tree_costs

SIZES = [2, 3, 4, 5, 5, 6]


def feasible(sizes):
    """A case that has a tree, and the cost of each of its trees."""
    return cases("tree", sizes).map(lambda case: (case, tree_costs(case))).filter(lambda drawn: drawn[1])


def test_the_oracle_counts_cayleys_number_of_trees():
    case = case_of("abcde", {i + j: 1 for i, j in product("abcde", repeat=2) if i < j}, {"ab": 1})
    assert len(tree_costs(case)) == 5**3


@given(feasible(SIZES))
def test_the_checker_costs_trees_as_brute_force_does(drawn):
    instance, trees = instance_of(drawn[0]), drawn[1]
    for links, cost in islice(trees.items(), 20):
        verdict = check(instance, {"links": list(links)})
        assert verdict.violations == []
        assert verdict.cost == pytest.approx(cost)


@pytest.mark.parametrize("formulation", ["flow", "arborescence", "compact"])
@settings(max_examples=15)
@given(case=cases("tree", [2, 3, 4, 5]))
def test_each_formulation_finds_the_best_tree_or_proves_that_there_is_none(formulation, case):
    optimum = min(tree_costs(case).values(), default=None)
    result = nd.solve(instance_of(case), method="cold", formulation=formulation, threads=1)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.cost == pytest.approx(optimum)


@pytest.mark.parametrize("formulation", ["flow", "arborescence", "compact"])
@settings(max_examples=8)
@given(drawn=feasible([4, 5]))
def test_each_formulation_takes_any_tree_as_its_start(formulation, drawn):
    case, trees = drawn
    worst = max(trees, key=trees.get)
    start = {"links": list(worst)}
    result = nd.solve(instance_of(case), method="cold", formulation=formulation, start=start, threads=1)
    assert result.warm_start.outcome == "accepted"
    assert result.warm_start.cost == pytest.approx(trees[worst])


@settings(max_examples=10)
@given(cases("tree", [6, 7]))
def test_each_heuristic_brackets_the_optimum_and_auto_finds_it(case):
    instance, optimum = instance_of(case), min(tree_costs(case).values(), default=None)
    assert nd.solve(instance, threads=1).cost == pytest.approx(optimum)
    for method in "exchange", "lagrangian", "heuristic":
        result = nd.solve(instance, method=method, iterations=30)
        if optimum is None:
            assert result.design is None
        else:
            assert result.bound <= optimum + 1e-6
            assert method == "lagrangian" or result.cost == pytest.approx(optimum)
            assert result.design is None or nd.verify(instance, result).faults == []


@given(cases("tree", SIZES))
def test_the_dynamic_program_is_exact_without_node_capacities(case):
    for node in case["nodes"]:
        node["capacity"] = None
    instance, trees = instance_of(case), tree_costs(case)
    found = subsets.best_tree(arrays_of(instance), Deadline())
    assert (found is None) == (not trees)
    if trees:
        assert found[0] == pytest.approx(min(trees.values()))
        assert trees[frozenset(instance.links[link] for link in found[1])] == pytest.approx(found[0])


@given(feasible(SIZES), st.integers(0, 99))
def test_any_rewards_bound_each_tree_and_each_tree_with_a_given_link(drawn, seed):
    instance, trees, rng = instance_of(drawn[0]), drawn[1], np.random.default_rng(seed)
    arrays = arrays_of(instance)
    relaxation, rewards = TreeRelaxation(instance, arrays), np.zeros(instance.demand.shape)
    for spread in 20, 2, 2:
        rewards += rng.normal(0, spread, rewards.shape)
        bound = relaxation.bound(rewards, -math.inf, Deadline())
        assert bound <= min(trees.values()) + 1e-9
        assert bound == pytest.approx(TreeRelaxation(instance, arrays).bound(rewards, math.inf, Deadline()))
    for links, cost in trees.items():
        assert max(relaxation.with_link[instance.link_index[link]] for link in links) <= cost + 1e-9


@pytest.mark.parametrize("density", [0.2, 1.0])
def test_a_links_value_is_that_of_its_best_two_sides(density):
    instance = nd.generate("synthesis", nodes=9, density=density, fixed_cost=3)
    relaxation = TreeRelaxation(instance, arrays_of(instance))
    relaxation.bound(np.random.default_rng(0).normal(0, 9000 * density, (9, 9)), math.inf, Deadline())
    sides, rewards = np.array(list(product([0, 1], repeat=9))), relaxation.rewards
    crossing = ((sides @ instance.demand) * (1 - sides)).sum(axis=1)
    for link, (i, j) in enumerate(zip(instance.tail, instance.head, strict=True)):
        values = instance.unit_cost[link] * crossing - sides @ rewards[:, j] - (1 - sides) @ rewards[:, i]
        least = instance.fixed_cost[link] + values[sides[:, i] > sides[:, j]].min()
        assert relaxation.values[link] == pytest.approx(least)


@given(feasible([5, 6]), st.integers(0, 99))
def test_exchanges_keep_flows_right_and_a_descent_ends_with_no_better_neighbour(drawn, seed):
    instance, trees, stream = instance_of(drawn[0]), drawn[1], new_stream(np.random.default_rng(seed))
    arrays, split = arrays_of(instance), exchange.new_split(len(instance.nodes))
    links = np.array(sorted(instance.link_index[link] for link in max(trees, key=trees.get)))
    tree = exchange.Tree(links, np.zeros(len(links)), np.zeros(len(instance.nodes)))
    exchange.measure(arrays, tree, split)
    exchange.sweep(arrays, tree, split, np.array([50.0] * 3 + [0.0] * 20), 1e6, stream)
    kept = np.append(tree.flow, tree.throughput)
    cost, excess = exchange.measure(arrays, tree, split)
    assert kept == pytest.approx(np.append(tree.flow, tree.throughput))

    found = frozenset(instance.links[link] for link in tree.links)
    assert (cost, excess) == (pytest.approx(trees[found]), 0)
    assert all(other >= cost - 1e-4 for links, other in trees.items() if len(links - found) == 1)


def test_the_relaxations_rank_as_documented_and_the_lagrangian_bound_reaches_the_strongest():
    instance = nd.generate("synthesis", nodes=10, seed=2)
    compact, flow, arborescence = (
        nd.solve(instance, method="lp", formulation=name).bound
        for name in ("compact", "flow", "arborescence")
    )
    assert compact < flow < arborescence
    assert nd.solve(instance, method="lagrangian").bound == pytest.approx(arborescence, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"costs": "random"}, {"fixed_cost": 900}, {"curve": "concave"}])
def test_thirty_nodes_are_proved_with_no_solver(options):
    instance = nd.generate("synthesis", nodes=30, seed=5, **options)
    result = nd.solve(instance, method="heuristic", iterations=25)
    assert (result.status, result.bound_source) == ("optimal", "Lagrangian")
    assert nd.verify(instance, result).unchecked == []


def test_the_bound_rules_out_links_before_the_model_is_built():
    instance = nd.generate("synthesis", nodes=8, seed=2, curve="convex", costs="random")
    warm = nd.solve(instance, method="lagrangian+highs", formulation="arborescence", threads=1)
    cold = nd.solve(instance, method="cold", formulation="arborescence", threads=1)
    assert warm.cost == cold.cost
    assert warm.statistics["columns"] < cold.statistics["columns"]


def test_neighbours_are_all_single_exchanges_cheapest_first():
    links = {
        pair: {"unit_cost": 1 + row * 7 % 10, "curve": "wavy"}
        for row, pair in enumerate(combinations("abcde", 2))
    }
    case = case_of("abcde", links, {"ab": 3, "ac": 5, "be": 2, "cd": 7, "de": 1})
    trees = tree_costs(case)
    tree = min(trees, key=trees.get)
    found = [frozenset(design["links"]) for design in neighbours(instance_of(case), {"links": list(tree)})]
    assert set(found) == {links for links in trees if len(links - tree) == 1}
    assert [trees[links] for links in found] == pytest.approx(sorted(trees[links] for links in found))
