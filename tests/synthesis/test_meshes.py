"""Meshes against all subsets of their links: the checker, each formulation, each heuristic and the bound."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

import netdesign as nd
from netdesign_heuristics.synthesis import mesh_arrays
from netdesign_heuristics.synthesis.search.protection import protect
from netdesign_models.synthesis.checker import check
from tests.synthesis.oracles import case_of, cases, instance_of, mesh_costs

TINY_MESHES = cases("mesh", [3, 4, 4], most_links=5)


@settings(max_examples=14)
@given(TINY_MESHES)
def test_everything_agrees_with_brute_force(case):
    """One test, since the brute force takes longer than all that is compared with it."""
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

    result = nd.solve(instance, method="heuristic", iterations=3)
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
