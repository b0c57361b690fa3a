"""Formulations, cuts, bounds and reductions against the enumeration of all trees."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings

import netdesign as nd
from netdesign_heuristics.access.bounds.cuts import RoundingCuts
from netdesign_heuristics.access.exact.reduction import reduce
from netdesign_heuristics.access.exact.subsets import best_tree
from netdesign_models.access.checker import check
from netdesign_models.access.formulations import FLOW, LOAD, STRONG
from netdesign_models.core.errors import InputError
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.compiler import compile_model
from tests.access.oracle import (
    FEASIBLE,
    few_or_many,
    instance_of,
    keeps_the_optimum,
    random_case,
    search_on,
    seeds,
    solved_case,
)


def checked(instance, parent):
    return check(instance, {"parent": parent}).design


@pytest.mark.parametrize("formulation", ["flow", "strong", "load"])
@settings(max_examples=15)
@given(seeds)
def test_each_formulation_finds_the_optimum_or_that_there_is_none(formulation, seed):
    instance, _, optimum = solved_case(seed % 40)
    result = nd.solve(instance, method="cold", formulation=formulation, threads=1)
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert optimum == math.inf or result.cost == pytest.approx(optimum)


@pytest.mark.parametrize("formulation", [FLOW, STRONG, LOAD], ids=lambda formulation: formulation.name)
@settings(max_examples=10)
@given(FEASIBLE)
def test_every_tree_is_a_point_at_its_cost(formulation, case):
    instance, trees, _ = case
    compiled = compile_model(nd.build_model(instance, formulation=formulation.name))
    for parent, cost in trees[::3]:
        point = compiled.point(formulation.encode(instance, checked(instance, parent)))
        assert compiled.milp.admits(point)
        assert compiled.milp.objective(point) == pytest.approx(cost)


@pytest.mark.parametrize("formulation", [STRONG, LOAD], ids=lambda formulation: formulation.name)
def test_no_cut_removes_a_tree(formulation):
    cuts_seen = 0
    for instance, trees, _ in filter(lambda case: case[1], map(solved_case, range(25))):
        compiled = compile_model(nd.build_model(instance, formulation=formulation.name))
        separate = RoundingCuts(instance, compiled, search_on(instance), by_load=formulation is LOAD)
        cuts = []
        cut_rounds(
            compiled.milp, [lambda point, found=cuts, find=separate: keep(found, find(point))], Deadline(9)
        )
        for parent, _ in trees:
            point = compiled.point(formulation.encode(instance, checked(instance, parent)))
            assert max((cut.violation(point) for cut in cuts), default=0) < 1e-7
        cuts_seen += len(cuts)
    assert cuts_seen > 30


def keep(found, cuts):
    found.extend(cuts)
    return cuts


@pytest.mark.parametrize("line_capacity", [None, 3])
def test_the_reduced_instance_keeps_the_optimum(line_capacity):
    instance = nd.generate("access", users=7, switches=2, seed=2, line_capacity=line_capacity)
    reduced = reduce(instance, search_on(instance, nd.solve(instance, method="kruskal").design))
    assert len(reduced.steps.cost) < len(instance.steps.cost)
    assert nd.solve(reduced, method="cold", threads=1).cost == pytest.approx(best_tree(instance.arrays)[0])


@pytest.mark.parametrize("formulation", ["flow", "strong", "load"])
@pytest.mark.parametrize("demand", [0, 1e-9])
def test_users_without_demand_cannot_hide_in_a_cycle(formulation, demand):
    users = [{"id": f"u{x}", "demand": demand, "x": x, "y": 0} for x in (100, 101, 102)]
    raw = {
        "users": [*users, {"id": "near", "demand": 1, "x": -1, "y": 0}],
        "ports": [{"id": "p", "x": 0, "y": 0}],
        "channels": [{"id": "c", "capacity": 5, "cost_per_length": 1}],
    }
    if demand and formulation == "load":
        with pytest.raises(InputError, match="more than 1,000 values"):
            nd.solve(instance_of(raw), method="cold", formulation=formulation)
    else:
        assert nd.solve(instance_of(raw), method="cold", formulation=formulation).cost == pytest.approx(103)


METHODS = [("cold", "flow"), ("cold", "strong"), ("cold", "load"), ("auto", None), ("tabu+highs", None)]


def rescaled(raw, traffic, money):
    """The same case in other units, with a huge number where a capacity was unlimited."""
    raw = copy.deepcopy(raw)
    for user in raw["users"]:
        user["demand"] *= traffic
    for row in raw["ports"] + raw["channels"]:
        row["capacity"] = min(1e15, row.get("capacity", 1e12) * traffic)
    for channel in raw["channels"]:
        channel.update({key: channel[key] * money for key in ("fixed_cost", "cost_per_length", "port_cost")})
    return instance_of(raw)


@few_or_many(2, 25)
def test_units_change_no_status_and_no_optimum(seed):
    traffic, money = 10 ** np.random.default_rng(seed).uniform(-9, 12, 2)
    instance, optimum = rescaled(random_case(seed, 4), traffic, money), solved_case(seed)[2] * money
    for method, formulation in METHODS:
        result = nd.solve(instance, method=method, formulation=formulation, threads=1)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        assert optimum == math.inf or result.cost == pytest.approx(optimum, rel=1e-9, abs=0)
    assert optimum == math.inf or keeps_the_optimum(instance, search_on(instance), optimum)


@few_or_many(0, 3)
def test_units_change_neither_the_heuristics_design_nor_much_of_its_bound(seed):
    raw = nd.generate("access", users=17, switches=2, seed=seed).to_dict()
    plain, tiny, huge = (
        nd.solve(rescaled(raw, *units), method="heuristic", iterations=40)
        for units in [(1, 1), (2**-30, 2**38), (2**38, 2**-30)]
    )
    assert plain.design["parent"] == tiny.design["parent"] == huge.design["parent"]
    assert [tiny.gap, huge.gap] == pytest.approx([plain.gap] * 2, abs=0.003)
    assert nd.verify(tiny.source, tiny).ok
    assert nd.verify(huge.source, huge).ok


@pytest.mark.parametrize(("over", "cost"), [(0.5e-9, 11), (1e-7, 21)])
@pytest.mark.parametrize("limited", ["port", "channel"])
def test_a_load_just_over_a_capacity_has_one_verdict(limited, over, cost):
    raw = {
        "users": [
            {"id": user, "demand": 50 * (1 + over), "x": x, "y": 0} for user, x in (("a", 10), ("b", 11))
        ],
        "ports": [
            {"id": port, "x": 0, "y": 0, "capacity": 100 if limited == "port" else 1000} for port in "pq"
        ],
        "channels": [{"id": "c", "capacity": 100 if limited == "channel" else 1000, "cost_per_length": 1}],
    }
    for method, formulation in METHODS:
        result = nd.solve(instance_of(raw), method=method, formulation=formulation, threads=1)
        # Channel counts are tied to a continuous flow, which no solver holds to so fine a tolerance.
        assert result.cost == cost
        assert result.status == "optimal" or (formulation, limited) == ("flow", "channel")


def test_loads_are_indexed_by_default_only_where_they_are_few():
    assert nd.solve("access-classic", method="lp").formulation == "load"
    assert nd.solve("access-small", method="lp").formulation == "strong"
