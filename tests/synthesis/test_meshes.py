"""Meshes against all subsets of their links: the checker, each formulation, each heuristic and the bound."""

from itertools import combinations

import numpy as np
import pytest

import netdesign as nd
from netdesign_heuristics.synthesis import mesh_arrays
from netdesign_heuristics.synthesis.search.protection import protect
from netdesign_models.synthesis.checker import check
from tests.synthesis.oracles import case_of, instance_of, mesh_costs, random_mesh, seeds


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_everything_agrees_with_brute_force(seed):
    """One test, since the brute force takes longer than all that is compared with it."""
    case = random_mesh(seed)
    instance, meshes = instance_of(case), mesh_costs(case)
    optimum = min(meshes.values(), default=None)
    for count in range(max(0, len(instance.links) - 2), len(instance.links) + 1):
        for links in combinations(instance.links, count):
            verdict = check(instance, {"links": links})
            assert (verdict.cost if verdict.feasible else None) == pytest.approx(meshes.get(frozenset(links)))

    start = {"links": list(max(meshes, key=meshes.get))} if meshes else None
    for formulation in "flow", "compact":
        result = nd.solve(instance, method="cold", formulation=formulation, start=start, threads=1)
        assert result.status == ("optimal" if meshes else "infeasible")
        assert result.cost == pytest.approx(optimum)
        assert not meshes or result.warm_start.outcome == "accepted"

    result = nd.solve(instance, method="heuristic", iterations=6)
    assert (result.design is None) == (not meshes)
    if meshes:
        assert result.bound - 1e-6 <= optimum <= result.cost + 1e-6
        assert nd.verify(instance, result).faults == []


@pytest.mark.parametrize(
    "options",
    [{}, {"routes": 2}, {"routes": 3}, {"curve": "concave"}, {"curve": "convex"}, {"link_capacity": 300}],
)
def test_the_heuristic_comes_close_to_what_highs_proves(options):
    instance = nd.generate("synthesis", topology="mesh", nodes=6, seed=2, **options)
    optimum = nd.solve(instance, method="cold", threads=1).cost
    result = nd.solve(instance, method="heuristic", iterations=6)
    assert result.cost <= 1.01 * optimum
    assert 0.9 * optimum <= result.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", seeds(2, 14))
def test_no_units_change_an_answer(seed):
    case, rng = random_mesh(100 + seed, "abcde", 9), np.random.default_rng(seed)
    expected = nd.solve(instance_of(case), method="cold", threads=1)
    flow, money = 10 ** rng.uniform(-9, 12, 2)
    money = min(money, 1e13 * flow)  # no number in an instance may pass 1e15
    for table, columns in {
        "links": ["capacity"],
        "demands": ["value"],
        "cost_curves": ["flow", "cost"],
    }.items():
        for row in case[table]:
            row |= {column: row[column] * flow for column in columns}
    for node in case["nodes"]:
        node["capacity"] = flow * node["capacity"] if node["capacity"] else 1e15
    for link in case["links"]:
        link |= {"unit_cost": link["unit_cost"] * money / flow, "fixed_cost": link["fixed_cost"] * money}
    instance = instance_of(case)
    for method, formulation in ("cold", "flow"), ("cold", "compact"), ("auto", None):
        result = nd.solve(instance, method=method, formulation=formulation, threads=1)
        assert result.status == expected.status
        assert result.design is None or result.cost / money == pytest.approx(expected.cost)
    if expected.design is not None:
        result = nd.solve(instance, method="heuristic", iterations=8, threads=1)
        assert result.bound / money - 1e-6 <= expected.cost <= result.cost / money + 1e-6
        assert nd.verify(instance, result).faults == []


@pytest.mark.parametrize("method", ["cold", "heuristic"])
@pytest.mark.parametrize(("excess", "cost"), [(5e-10, 1), (1e-4, 101)])
def test_a_demand_at_the_edge_of_a_capacity_gets_the_checkers_verdict(method, excess, cost):
    links = {"abx": {"fixed_cost": 1, "capacity": 7}, "aby": {"fixed_cost": 100, "capacity": 4}}
    instance = instance_of(case_of("ab", links, {"ab": 7 * (1 + excess)}, "mesh"))
    assert check(instance, {"links": [["a", "b", "x"]]}).feasible == (cost == 1)
    result = nd.solve(instance, method=method, threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost))


def test_one_way_links_and_demands_keep_their_direction():
    links = {"ab": 1, "ba": 9, "bc": 1, "ca": 1}
    result = nd.solve(instance_of(case_of("abc", links, {"ab": 2, "ba": 3}, "mesh", directed=True)))
    assert {"".join(row["path"]): row["flow"] for row in result.design["routing"]} == {"ab": 2, "bca": 3}
    assert result.cost == 8
    assert result.describe()["routing"][1]["path"] == "b > c > a"
    assert all(link["one_way"] for link in result.describe()["links"])


def test_only_parallel_links_have_their_id_in_models_and_designs():
    links = {"abx": {"unit_cost": 1, "capacity": 6}, "bay": 2, "bcz": 1}
    instance = instance_of(case_of("abc", links, {"ac": 10}, "mesh"))
    assert list(nd.build_model(instance).build) == [("a", "b", "x"), ("b", "a", "y"), ("b", "c")]
    assert instance.with_links(np.array([False, True, True])).links == [("b", "a", "y"), ("b", "c")]
    result = nd.solve(instance, method="heuristic")
    assert result.cost == 6 + 8 + 10
    assert {row["path"]: row["flow"] for row in result.describe()["routing"]} == {
        "a - b (x) - c": 6,
        "a - b (y) - c": 4,
    }
    assert nd.verify(instance, result.to_dict()).faults == []


def test_routes_are_counted_on_a_mesh_deeper_than_pythons_stack():
    size = 1100
    links = [(i, j) for i in range(size) for j in range(i + 1, min(i + 4, size))]
    case = {
        "topology": "mesh",
        "routes": 3,
        "nodes": [{"id": f"n{i}"} for i in range(size)],
        "links": [{"source": f"n{i}", "target": f"n{j}", "fixed_cost": 1} for i, j in links],
        "demands": [{"source": "n0", "target": f"n{size - 1}", "value": 1}],
    }
    instance = instance_of(case)
    assert check(instance, {"links": instance.links}).feasible
    assert "fewer than 3" in check(instance, {"links": instance.links[1:]}).violations[0]


def test_a_mesh_with_two_routes_lists_no_free_link_that_it_does_not_need():
    links = dict.fromkeys(map("".join, combinations("abcde", 2)), 1)
    result = nd.solve(instance_of(case_of("abcde", links, {"ab": 1}, "mesh", routes=2)), method="exchange")
    assert (result.cost, len(result.design["links"])) == (1, 3)


def test_a_heuristic_alone_names_the_cause_when_the_capacities_fail_only_together():
    instance = instance_of(case_of({"a": None, "b": 3, "c": None}, {"ab": 1, "bc": 1}, {"ac": 4}, "mesh"))
    result = nd.solve(instance, method="heuristic", threads=1)
    assert result.status == "infeasible"
    assert "node b" in result.message


def test_a_demand_splits_where_one_link_cannot_hold_it():
    links = {"ab": {"unit_cost": 1, "capacity": 6}, "ac": 1, "cb": 1}
    result = nd.solve(instance_of(case_of("abc", links, {"ab": 10}, "mesh")))
    assert {"".join(row["path"]): row["flow"] for row in result.design["routing"]} == {"ab": 6, "acb": 4}
    assert result.cost == 14


def test_traffic_counts_once_at_a_node_that_it_passes():
    links = {"ab": 9, "ac": 1, "cb": 1}
    result = nd.solve(instance_of(case_of({"a": 10, "b": 10, "c": 7}, links, {"ab": 10}, "mesh")))
    assert result.cost == pytest.approx(7 * 2 + 3 * 9)


def test_a_mesh_leaves_out_a_node_that_nothing_needs():
    links = {pair: {"unit_cost": 1, "fixed_cost": 5} for pair in ("ab", "bc")}
    result = nd.solve(instance_of(case_of("abcd", links, {"ab": 2}, "mesh")))
    assert (result.design["links"], result.cost) == ([["a", "b"]], 7)
    assert [node["kind"] for node in result.describe()["nodes"]] == ["node"] * 2 + ["unused node"] * 2


def test_protection_finds_two_routes_where_the_shortest_path_blocks_them():
    links, built = {"sa": 1, "ab": 1, "bt": 1, "sb": 5, "at": 5}, np.zeros(5, bool)
    two, three = (instance_of(case_of("sabt", links, {"st": 1}, "mesh", routes=routes)) for routes in (2, 3))
    assert protect(mesh_arrays.case_of(two, None), built, two.unit_cost)
    assert built.tolist() == [True, False, True, True, True]
    assert not protect(mesh_arrays.case_of(three, None), built, two.unit_cost)


def test_the_arborescence_formulation_refuses_a_mesh():
    with pytest.raises(nd.InputError, match="flow or compact"):
        nd.build_model("synthesis-mesh", "arborescence")
