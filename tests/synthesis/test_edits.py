"""Edited synthesis models give their own true optimum, whatever the heuristic and its bound say."""

import math
from collections import Counter
from itertools import chain

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import netdesign as nd
from netdesign_heuristics.synthesis import tree_methods
from netdesign_heuristics.synthesis.search.tree_search import TreeSearch
from netdesign_models.synthesis.checker import check
from tests.synthesis.oracles import case_of, cases, instance_of, tree_costs

CASE = nd.generate("synthesis", nodes=6, seed=1, costs="random").to_dict()
CASE["nodes"] = [{"id": node["id"], "capacity": None} for node in CASE["nodes"]]


def no_hubs(model, instance):
    @model.Constraint(model.nodes)
    def degree(model, node):
        return sum(model.build[link] for link in model.links_at[node]) <= 2


@pytest.mark.parametrize("formulation", ["flow", "arborescence", "compact"])
def test_one_edit_carries_over_to_each_formulation(formulation):
    trees = tree_costs(CASE)
    paths = [cost for links, cost in trees.items() if max(Counter(chain(*links)).values()) == 2]
    result = nd.solve(instance_of(CASE), formulation=formulation, edit=no_hubs, threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(min(paths)))
    assert result.cost > min(trees.values())


def random_edit(instance, rng, kinds):
    """Rows and a cost over `build`, `flow` and the usual cost, be they numbers or Pyomo's variables."""
    links, half = instance.links, instance.total_demand / 2
    some = [links[at] for at in rng.permutation(len(links))]
    at_node = [[link for link in links if node in link] for node in instance.nodes]
    numbers, size = rng.integers(1, 10, len(links)).tolist(), int(rng.integers(2, 4))
    price = dict(zip(links, rng.integers(-30, 30, len(links)).tolist(), strict=True))

    def terms(build, flow, usual):
        rows = {
            "fix": [build[some[0]] == 1, build[some[1]] == 0],
            "most degree": [sum(build[link] for link in star) <= size for star in at_node],
            "least degree": [sum(build[link] for link in at_node[0]) >= size],
            "count": [sum(build[link] for link in some[:5]) == size],
            "budget": [
                sum(n * build[link] for n, link in zip(numbers, links, strict=True)) <= 4 * len(at_node)
            ],
            "conflicts": [build[one] + build[other] <= 1 for one, other in zip(some, some[3:], strict=False)],
            "link capacity": [flow[link] <= 0.97 * half * build[link] for link in some[:4]]
            + [flow[some[4]] <= half / 2],
            "node capacity": [sum(flow[link] for link in star) <= 3.1 * half for star in at_node],
            "flows": [sum(flow[link] for link in some[:6]) - half * build[some[0]] <= 2.1 * half],
        }
        costs = {
            "prices": usual + sum(price[link] * build[link] for link in links) - 40,
            "tolls": 2 * usual + sum(n * flow[link] for n, link in zip(numbers, links, strict=True)),
            "other objective": sum(price[link] * build[link] for link in links),
        }
        return [row for kind in kinds for row in rows.get(kind, [])], next(
            (costs[kind] for kind in kinds if kind in costs), usual
        )

    return terms


KINDS = st.lists(
    st.sampled_from(
        [
            *("fix", "most degree", "least degree", "count", "budget", "conflicts"),
            *("link capacity", "node capacity", "flows", "prices", "tolls", "other objective"),
        ]
    ),
    max_size=3,
    unique=True,
)


def edited_costs(instance, trees, terms):
    costs = {}
    for links, usual in trees.items():
        flow = dict.fromkeys(instance.links, 0.0)
        flow |= {
            (row["source"], row["target"]): row["flow"]
            for row in check(instance, {"links": list(links)}).design["flows"]
        }
        rows, cost = terms({link: int(link in links) for link in flow}, flow, usual)
        if all(rows):
            costs[links] = cost
    return costs


def blindfold(patch):
    """Leave branching no source of trees but its own."""
    patch.setattr(tree_methods, "QUICK_SUBSETS", 0)
    patch.setattr(tree_methods.subsets, "MOST_NODES", 0)
    for name in "begin", "restart", "descend":
        patch.setattr(TreeSearch, name, lambda *arguments: iter(()))


def check_blind_branching(case, kinds, seed):
    instance = instance_of(case)
    terms = random_edit(instance, np.random.default_rng(seed), kinds)
    costs = edited_costs(instance, tree_costs(case), terms)
    optimum = min(costs.values(), default=math.inf)
    worse = [links for links in sorted(costs, key=costs.get) if costs[links] > optimum + 1e-3]
    assume(worse)

    def edit(model, instance):
        rows, model.total_cost.expr = terms(model.build, model.flow, model.total_cost.expr)
        model.rows = pyo.Constraint(range(len(rows)), rule=lambda model, row: rows[row])

    options = {"method": "heuristic", "formulation": "compact", "edit": edit if kinds else None, "threads": 1}
    with pytest.MonkeyPatch.context() as patch:
        blindfold(patch)
        result = nd.solve(instance, start={"links": list(worse[0])}, iterations=3000, **options)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, abs=1e-6))
    assert nd.solve(instance, iterations=20, **options).cost == pytest.approx(optimum, abs=1e-6)


@settings(max_examples=10)
@given(cases("tree", [5]), KINDS, st.integers(0, 99))
def test_branching_alone_finds_the_optimum_below_the_second_best_tree(case, kinds, seed):
    check_blind_branching(case, kinds, seed)


@pytest.mark.slow
@settings(max_examples=60)
@given(cases("tree", [5, 5, 5, 6]), KINDS, st.integers(0, 99))
def test_branching_alone_finds_the_optimum_in_many_cases(case, kinds, seed):
    check_blind_branching(case, kinds, seed)


def fee_for_each_hub(model, instance):
    model.hub = pyo.Var(model.nodes, within=pyo.Binary)
    model.leaf = pyo.Constraint(
        model.nodes,
        rule=lambda m, node: sum(m.build[link] for link in m.links_at[node]) <= 1 + 9 * m.hub[node],
    )
    model.total_cost.expr += 6000 * sum(model.hub.values())


def fee_for_the_busiest_link(model, instance):
    model.peak = pyo.Var(within=pyo.NonNegativeReals)
    model.below = pyo.Constraint(model.links, rule=lambda m, i, j: m.flow[i, j] <= m.peak)
    model.total_cost.expr += 100 * model.peak


def least_flow(model, instance):
    model.least = pyo.Constraint(model.links, rule=lambda m, i, j: m.flow[i, j] >= 260 * m.build[i, j])


def flow_that_pays(model, instance):
    model.total_cost.expr -= 150 * model.flow[instance.links[0]]


@pytest.mark.parametrize("edit", [least_flow, flow_that_pays])
@pytest.mark.parametrize("formulation", ["compact", "arborescence"])
def test_the_bound_holds_for_flow_in_circles(edit, formulation):
    instance, options = (
        nd.generate("synthesis", nodes=5),
        {"edit": edit, "formulation": formulation, "threads": 1},
    )
    optimum = nd.solve(instance, method="cold", **options).cost
    result = nd.solve(instance, method="heuristic", iterations=20, **options)
    assert optimum - 0.02 * abs(optimum) < result.bound <= optimum + 1e-6 * abs(optimum)


def flow_or_a_dear_link(model, instance):
    model.either = pyo.Constraint(expr=model.flow["a", "b"] + 14 * model.build["a", "c"] >= 14)
    model.total_cost.expr += 90 * model.build["a", "c"]


def reward_for_flow(model, instance):
    model.total_cost.expr -= 4 * model.flow["a", "b"]


@pytest.mark.parametrize(
    ("edit", "optimum"), [(flow_or_a_dear_link, 14 + 30), (reward_for_flow, 30 - 3 * 16)]
)
def test_a_circle_may_load_a_link_beyond_the_capacity_of_its_end(edit, optimum):
    instance = instance_of(
        case_of({"a": 9, "b": None, "c": None}, {"ab": 1, "bc": 1, "ac": 1}, {"ab": 2, "bc": 30})
    )
    options = {"edit": edit, "formulation": "flow", "threads": 1}
    assert nd.solve(instance, method="heuristic", iterations=20, **options).bound <= optimum + 1e-4
    assert nd.solve(instance, **options).cost == pytest.approx(optimum)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize("edit", [fee_for_each_hub, fee_for_the_busiest_link])
def test_branching_alone_settles_a_users_own_variables(edit, seed):
    instance = nd.generate("synthesis", nodes=6, seed=seed)
    options = {"edit": edit, "formulation": "compact", "threads": 1}
    optimum = nd.solve(instance, method="cold", **options).cost
    with pytest.MonkeyPatch.context() as patch:
        blindfold(patch)
        result = nd.solve(instance, method="heuristic", iterations=1000, gap=1e-4, **options)
    assert result.bound <= optimum * (1 + 1e-6) and result.cost == pytest.approx(optimum, rel=2e-4)
    assert result.gap < 1e-3


def test_a_big_m_does_not_weaken_the_root():
    instance = nd.generate("synthesis", nodes=15)
    result = nd.solve(
        instance, method="heuristic", edit=fee_for_each_hub, iterations=10, threads=1, record=True
    )
    root = max(row["bound"] for row in result.records if row["step"] == "bound")
    assert result.cost - root < 6000  # one hub's fee; the row as written would save most of all fees


def test_capacities_as_rows_are_solved_as_the_same_in_the_data():
    def limit(model, instance):
        model.by_link = pyo.Constraint(model.links, rule=lambda m, i, j: m.flow[i, j] <= 2600 * m.build[i, j])
        model.by_node = pyo.Constraint(model.nodes, rule=lambda m, node: 3 * m.throughput[node] <= 3 * 5000)

    options = {"method": "heuristic", "iterations": 8, "record": True, "threads": 1}
    edited = nd.solve(nd.generate("synthesis", nodes=15), edit=limit, **options)
    twin = nd.solve(nd.generate("synthesis", nodes=15, link_capacity=2600, node_capacity=5000), **options)
    assert (edited.cost, edited.bound) == pytest.approx((twin.cost, twin.bound), rel=1e-3)
    assert twin.bound > nd.solve(nd.generate("synthesis", nodes=15), **options).cost
    assert nd.verify(twin.source, twin).faults == []


@pytest.mark.parametrize("most", [2, 3])
def test_a_first_tree_of_forty_nodes_keeps_the_rules(most):
    rules = {"max_degree": most, "keep": [["n1", "n2"], ["n2", "n3"]], "forbid": [["n4", "n5"]]}
    result = nd.solve(
        nd.generate("synthesis", nodes=40), method="heuristic", iterations=1, rules=rules, threads=1
    )
    tree = nx.Graph(result.design["links"])
    assert max(degree for _, degree in tree.degree) == most
    assert tree.has_edge("n1", "n2") and tree.has_edge("n2", "n3") and not tree.has_edge("n4", "n5")


def test_a_partial_start_is_completed():
    instance, part = instance_of(CASE), [("n1", "n2"), ("n3", "n4")]
    result = nd.solve(instance, start={"links": part}, method="cold", threads=1)
    least = min(cost for links, cost in tree_costs(CASE).items() if links >= set(part))
    assert result.warm_start.cost == pytest.approx(least)


def test_one_link_more_than_a_tree_beats_the_trees_bound():
    def one_more(model, instance):
        model.link_count.deactivate()
        model.one_more = pyo.Constraint(expr=sum(model.build.values()) == len(model.nodes))

    warm, cold = (
        nd.solve(instance_of(CASE), formulation="flow", edit=one_more, method=method)
        for method in ("auto", "cold")
    )
    assert warm.cost == pytest.approx(cold.cost)
    assert warm.cost < min(tree_costs(CASE).values())
    assert "cycle" in warm.violations[0]


@pytest.mark.parametrize("formulation", ["flow", "compact"])
def test_a_limit_on_a_meshs_busiest_link_is_the_same_as_a_capacity(formulation):
    def limit(model, instance):
        model.limit = pyo.Constraint(model.links, rule=lambda model, i, j: model.flow[i, j] <= 150)

    free, limited = (
        nd.generate("synthesis", topology="mesh", nodes=5, link_capacity=size) for size in (None, 150)
    )
    result = nd.solve(free, formulation=formulation, edit=limit, threads=1)
    assert result.cost == pytest.approx(nd.solve(limited, method="cold").cost)
    assert max(row["flow"] for row in result.design["flows"]) <= 150 + 1e-6

    lifted = nd.solve(
        limited, formulation=formulation, edit=lambda model, _: model.link_capacity.deactivate()
    )
    assert lifted.cost == pytest.approx(nd.solve(free, method="cold").cost)
    assert lifted.cost < result.cost
