"""Trees against all Prüfer sequences: the checker, each formulation, each heuristic and each bound."""

import math
from functools import partial
from itertools import islice, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdesign as nd
from netdesign_heuristics.core.annealing import new_stream
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis import methods
from netdesign_heuristics.synthesis.arrays import arrays_of
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Multipliers, TreeRelaxation
from netdesign_heuristics.synthesis.edits import link_terms
from netdesign_heuristics.synthesis.exact import subsets
from netdesign_heuristics.synthesis.search import exchange
from netdesign_models.synthesis.certificate import recompute_bound
from netdesign_models.synthesis.checker import check
from netdesign_solvers.deadline import Deadline
from tests.synthesis.oracles import case_of, cases, instance_of, tree_costs

FORMULATIONS = ["flow", "arborescence", "compact"]
SIZES = [2, 3, 4, 5, 5, 6]


def feasible(sizes):
    """A case that has a tree, and the cost of each of its trees."""
    return cases("tree", sizes).map(lambda case: (case, tree_costs(case))).filter(lambda drawn: drawn[1])


def finish(work):
    """What a generator returns."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def relaxation_of(instance):
    return TreeRelaxation(instance, arrays_of(instance), link_terms(instance, None))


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


@pytest.mark.parametrize("formulation", FORMULATIONS)
@settings(max_examples=10)
@given(case=cases("tree", [2, 3, 4, 5]))
def test_each_formulation_finds_the_best_tree_or_proves_that_there_is_none(formulation, case):
    optimum = min(tree_costs(case).values(), default=None)
    result = nd.solve(instance_of(case), method="cold", formulation=formulation, threads=1)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.cost == pytest.approx(optimum)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@settings(max_examples=4)
@given(drawn=feasible([4, 5]))
def test_each_formulation_takes_any_tree_as_its_start(formulation, drawn):
    case, trees = drawn
    worst = max(trees, key=trees.get)
    start = {"links": list(worst)}
    result = nd.solve(instance_of(case), method="cold", formulation=formulation, start=start, threads=1)
    assert result.warm_start.outcome == "accepted"
    assert result.warm_start.cost == pytest.approx(trees[worst])


@settings(max_examples=8)
@given(cases("tree", [5, 5, 6]))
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
    found = finish(subsets.best_tree(arrays_of(instance)))
    assert (found is None) == (not trees)
    if trees:
        assert found[0] == pytest.approx(min(trees.values()))
        assert trees[frozenset(instance.links[link] for link in found[1])] == pytest.approx(found[0])


@given(feasible(SIZES), st.integers(0, 99))
def test_any_multipliers_bound_each_tree_and_each_tree_with_a_given_link(drawn, seed):
    instance, trees, rng = instance_of(drawn[0]), drawn[1], np.random.default_rng(seed)
    relaxation = relaxation_of(instance)
    multipliers = relaxation.multipliers
    for spread in 1, 0.1, 0.1:  # after small moves, the remembered values spare some cuts
        steps = (
            rng.normal(0, size * spread, part.shape)
            for size, part in zip((20, 2, 9), multipliers, strict=True)
        )
        multipliers = Multipliers(*map(np.add, multipliers, steps))
        relaxation.move_to(multipliers, relaxation.root)
        bound, with_link = finish(relaxation.bound(relaxation.root, -math.inf))
        assert recompute_bound(instance, relaxation.certificate()) == pytest.approx(bound, abs=1e-5)
        for links, cost in trees.items():
            assert bound <= max(with_link[instance.link_index[link]] for link in links) <= cost


@pytest.mark.parametrize("density", [0.2, 1.0])
def test_a_links_value_is_that_of_its_best_two_sides(density):
    instance = nd.generate("synthesis", nodes=9, density=density)
    relaxation, rewards = relaxation_of(instance), np.random.default_rng(0).normal(0, 9000 * density, (9, 9))
    np.fill_diagonal(rewards, 0)
    relaxation.move_to(relaxation.multipliers._replace(rewards=rewards), relaxation.root)
    bound, _ = finish(relaxation.bound(relaxation.root, math.inf))
    assert recompute_bound(instance, {"multipliers": rewards.tolist()}) == pytest.approx(bound)
    sides = np.array(list(product([0, 1], repeat=9)))
    crossing = ((sides @ instance.demand) * (1 - sides)).sum(axis=1)
    for link, (i, j) in enumerate(zip(instance.tail, instance.head, strict=True)):
        values = instance.unit_cost[link] * crossing - sides @ rewards[:, j] - (1 - sides) @ rewards[:, i]
        assert relaxation.values[link] == pytest.approx(values[sides[:, i] > sides[:, j]].min())


@settings(max_examples=10)
@given(feasible([3, 4]), st.integers(0, 99))
def test_huge_multipliers_never_prove_a_false_bound(drawn, seed):
    instance, rng = instance_of(drawn[0]), np.random.default_rng(seed)
    nodes = len(instance.nodes)
    for size in 1e15, 1e17, 1e40:
        rewards = size * np.ones((nodes, nodes)) * rng.integers(1, 4, (nodes, 1)) + rng.normal(
            0, 20, (nodes, nodes)
        )
        for tolls in {}, {"node_tolls": [size] * nodes}, {"link_tolls": [[0, 0, size], [1, 0, -size]]}:
            assert recompute_bound(instance, {"multipliers": rewards.tolist(), **tolls}) <= min(
                drawn[1].values()
            )


@pytest.mark.parametrize(
    "fault",
    [
        {"multipliers": None},
        {"multipliers": [[0, 1]]},
        {"multipliers": [[0, math.nan], [0, 0]]},
        {"multipliers": [[0, 1e200], [0, 0]]},
        {"node_tolls": [math.inf, 0]},
        {"link_tolls": [[0, 0]]},
    ],
)
def test_a_malformed_certificate_is_refused(fault):
    with pytest.raises(nd.InputError, match=next(iter(fault))):
        recompute_bound(nd.generate("synthesis", nodes=2), {"multipliers": [[0, 0], [0, 0]], **fault})


@given(feasible([5, 6]), st.integers(0, 99))
def test_exchanges_keep_flows_right_and_a_descent_ends_with_no_better_neighbour(drawn, seed):
    instance, trees, stream = instance_of(drawn[0]), drawn[1], new_stream(np.random.default_rng(seed))
    arrays, split, none = arrays_of(instance), exchange.new_split(len(instance.nodes)), np.zeros(0)
    links = np.array(sorted(instance.link_index[link] for link in max(trees, key=trees.get)))
    tree = exchange.Tree(links, np.zeros(len(links)), np.zeros(len(instance.nodes)), none, none)
    exchange.measure(arrays, tree, split)
    no_rows = link_terms(instance, None).side.rows
    for temperature in [50.0] * 3 + [0.0] * 20:
        exchange.sweep(arrays, no_rows, tree, split, temperature, 1e6, none, stream)
    kept = np.append(tree.flow, tree.throughput)
    cost, excess = exchange.measure(arrays, tree, split)
    assert kept == pytest.approx(np.append(tree.flow, tree.throughput))

    found = frozenset(instance.links[link] for link in tree.links)
    assert (cost, excess) == (pytest.approx(trees[found]), 0)
    assert all(other >= cost - 1e-4 for links, other in trees.items() if len(links - found) == 1)


def test_the_relaxations_rank_as_documented_and_the_lagrangian_bound_reaches_the_strongest():
    bounds = []
    for seed in range(3):
        instance = nd.generate("synthesis", nodes=7, seed=seed)
        relaxed = [
            nd.solve(instance, method="lp", formulation=name).bound
            for name in ("compact", "flow", "arborescence")
        ]
        assert nd.solve(instance, method="lagrangian").bound == pytest.approx(relaxed[-1], rel=1e-4)
        bounds.append(relaxed)
    rises = np.diff(bounds)
    assert rises.min() > -1e-3 and (rises.sum(axis=0) > 1).all()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize("options", [{}, {"costs": "random"}, {"fixed_cost": 900}, {"curve": "concave"}])
def test_twenty_five_nodes_are_proved_with_no_solver(options, seed):
    instance = nd.generate("synthesis", nodes=25, seed=seed, **options)
    result = nd.solve(instance, method="heuristic", iterations=300)
    assert result.status == "optimal" and result.bound_source.startswith("Lagrangian")
    assert result.certificate["bound"] > 0.99 * result.cost
    assert nd.verify(instance, result).faults == []


def test_the_bound_rules_out_links_before_the_model_is_built(monkeypatch):
    monkeypatch.setattr(
        "netdesign_heuristics.core.search.Search.prove", lambda *arguments: None
    )  # or no model is needed
    instance = nd.generate("synthesis", nodes=7, costs="random")
    warm = nd.solve(instance, method="lagrangian+highs", formulation="arborescence", threads=1)
    cold = nd.solve(instance, method="cold", formulation="arborescence", threads=1)
    assert warm.cost == cold.cost
    assert warm.statistics["columns"] < cold.statistics["columns"]


class ShortTurns(Deadline):
    """It has expired at every fifth look."""

    looks = 0

    @property
    def expired(self):
        self.looks += 1
        return self.looks % 5 == 0


def test_the_heuristic_goes_on_where_its_last_turn_ended():
    instance, deadline = nd.generate("synthesis", nodes=20), ShortTurns()
    search = Search("turns", partial(check, instance), Ledger(Deadline()), deadline)
    turns = 0
    while search.ledger.gap > search.gap and turns < 5000:
        methods.best(instance, search)
        turns += 1
    whole = nd.solve(instance, method="heuristic", threads=1)
    assert search.cost == whole.cost and turns > 20
    assert search.iteration <= 2 * whole.statistics["iterations"]


def optimum_by_every_method(instance, optimum, formulations=FORMULATIONS):
    for formulation in formulations:
        result = nd.solve(instance, method="cold", formulation=formulation, threads=1)
        assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6, abs=0)), (
            formulation
        )
    assert nd.solve(instance, threads=1).cost == pytest.approx(optimum, rel=1e-6, abs=0)
    for method in "exchange", "lagrangian":
        result = nd.solve(instance, method=method, iterations=12, threads=1)
        assert result.bound <= optimum * (1 + 1e-9)
        assert result.design is None or nd.verify(instance, result).faults == []
    return result


@pytest.mark.parametrize("step_at", [0, 20])
def test_a_steep_piece_for_a_step_hides_no_bend_after_it(step_at):
    points = [(step_at, step_at), (step_at + 1e-9, step_at + 500), (30, 530), (60, 620)]
    case = case_of(
        "abc",
        {pair: {"unit_cost": 1, "curve": "step"} for pair in ("ab", "bc", "ac")},
        {"ab": 9, "bc": 15, "ac": 25},
    )
    case["cost_curves"] = [{"id": "step", "flow": flow, "cost": cost} for flow, cost in points]
    instance = instance_of(case)
    assert not (instance.curves[1].concave or instance.curves[1].convex)
    optimum_by_every_method(instance, 524 + 542)  # the links at a and b carry 34 and 24


@pytest.mark.parametrize(("over", "optimum"), [(5e-10, 30), (3e-9, 70)])
def test_all_methods_agree_on_a_load_near_the_tolerance(over, optimum):
    links = {"ab": {"unit_cost": 1, "capacity": 10}, "bc": 1, "ac": 6}
    case = case_of("abc", links, {"ab": 10 * over, "ac": 10, "bc": 10})
    optimum_by_every_method(instance_of(case), optimum)


def test_demands_a_billion_times_apart_give_no_false_bound():
    links = {"ab": {"unit_cost": 1, "capacity": 10}, "bc": 1, "ac": 6, "cd": 2, "ad": 9, "bd": 7}
    case = case_of("abcd", links, {"ab": 3e-8, "ac": 10, "bc": 10, "bd": 5e-9})
    optimum_by_every_method(instance_of(case), 70)


def test_a_tree_chooses_among_parallel_links():
    case = case_of("abcd", {"ab": 5, "bc": 2, "cd": 3, "ad": 9}, {"ab": 1, "ad": 8, "bd": 2})
    case["links"][0]["id"] = "old"
    for link in case["links"]:
        link["fixed_cost"] = 0
    for name, columns in {
        "thin": {"unit_cost": 1, "fixed_cost": 0, "capacity": 4},
        "new": {"unit_cost": 2, "fixed_cost": 6},
    }.items():
        case["links"].append({"source": "b", "target": "a", "id": name, **columns})
    instance = instance_of(case)
    assert optimum_by_every_method(instance, 6 + 2 * 9 + 5 * 10).bound > 70
    assert ["b", "a", "new"] in nd.solve(instance, method="exchange", iterations=1).design["links"]


def rescaled(case, flow, cost):
    """The same problem with flows and costs in other units."""
    factors = {
        "capacity": flow,
        "value": flow,
        "flow": flow,
        "cost": flow,
        "fixed_cost": cost,
        "unit_cost": cost / flow,
    }
    return case | {
        table: [
            {key: value * factors[key] if key in factors and value else value for key, value in row.items()}
            for row in case[table]
        ]
        for table in ("nodes", "links", "demands", "cost_curves")
    }


def check_units(drawn, flow, cost):
    case, trees = drawn
    for row in case["nodes"] + case["links"]:  # for unlimited
        row["capacity"] = 1e12 / max(1.0, flow) if row["capacity"] is None and flow < 1e6 else row["capacity"]
    optimum_by_every_method(instance_of(rescaled(case, flow, cost)), cost * min(trees.values()))


UNITS = st.sampled_from(
    [(1e-9, 1e-9), (1e-9, 1.0), (1.0, 1e-9), (1e12, 1e12), (1e12, 1e3), (1.0, 1e12), (1e-3, 1e9)]
)


@settings(max_examples=4)
@given(feasible([4, 5]), UNITS)
def test_units_do_not_matter(drawn, units):
    check_units(drawn, *units)


@pytest.mark.slow
@settings(max_examples=30)
@given(feasible([3, 4, 5]), UNITS)
def test_units_do_not_matter_in_many_cases(drawn, units):
    check_units(drawn, *units)
