"""Both formulations, and both heuristics, against brute force across all the options."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import netdesign as nd


def solve(instance, **settings):
    return nd.solve(instance, **{"threads": 1, "time_limit": 120, **settings})


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 24))]
)
def test_every_method_agrees_with_brute_force(cases, seed):
    optimum = cases.brute_force(cases.tiny(seed))
    for formulation in ("compact", "decomposed"):
        result = solve(cases.tiny(seed), method="cold", formulation=formulation)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        assert result.cost == (pytest.approx(optimum) if optimum < math.inf else None)
    for method in ("heuristic", "lagrangian") if optimum < math.inf else ():
        result = solve(cases.tiny(seed), method=method, iterations=40 if method == "heuristic" else 4)
        assert result.bound <= optimum + 1e-6 <= result.cost + 2e-6
        assert nd.verify(cases.tiny(seed), result)


@pytest.mark.parametrize("formulation", ["compact", "decomposed"])
def test_static_routing_costs_strictly_more_than_dynamic(cases, formulation):
    """Each pair of a triangle borrows the way round in its busy period, but must not when all are active."""
    demands = {"ab": [20, 0, 0, 10], "bc": [0, 20, 0, 10], "ca": [0, 0, 20, 10]}
    costs = {
        routing: solve(
            cases.network("ab bc ca", demands, routing=routing), method="cold", formulation=formulation
        ).cost
        for routing in ("dynamic", "static")
    }
    assert costs == {"dynamic": 30, "static": 36}


@pytest.mark.parametrize("formulation", ["compact", "decomposed"])
def test_a_path_that_crosses_a_risk_group_twice_is_hit_once(cases, formulation):
    ducts = [{"id": "north", "links": ["ab", "bc"]}, {"id": "south", "links": ["ad", "dc"]}]
    instance = cases.network("ab bc ad dc", {"ac": [20]}, diversification=0.5, risk_groups=ducts)
    assert solve(instance, method="cold", formulation=formulation).cost == 40


def test_the_relaxations_bound_the_optimum():
    optimum = solve("backbone-small").cost
    for formulation in ("compact", "decomposed"):
        assert 0.5 * optimum < solve("backbone-small", method="lp", formulation=formulation).bound <= optimum


def forbid_a_link(model, instance):
    model.no_l1 = pyo.Constraint(expr=model.built["l1"] == 0)


def fix_a_design(model, instance):
    model.link_design["l4", "thick"].fix(1)


def unlimited_switching(model, instance):
    model.switching.deactivate()
    model.slots.deactivate()


def fewest_links(model, instance):
    model.total_cost.deactivate()
    model.links_built = pyo.Objective(expr=sum(model.built.values()))


def rebate_for_thick_links(model, instance):
    model.total_cost.expr -= 8 * sum(model.link_design[link, "thick"] for link in model.links)


@pytest.mark.parametrize(
    "edit", [forbid_a_link, fix_a_design, unlimited_switching, fewest_links, rebate_for_thick_links]
)
def test_an_edit_has_the_same_optimum_warm_on_decomposed_as_cold_on_compact(cases, edit):
    instance = cases.tiny(1, hardware=True)
    cold = solve(instance, method="cold", formulation="compact", edit=edit)
    warm = solve(instance, formulation="decomposed", edit=edit, iterations=30)
    assert cold.edited and cold.status == warm.status == "optimal"
    assert warm.cost == pytest.approx(cold.cost)


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
def test_the_units_of_money_and_traffic_do_not_matter(cases, seed):
    exponents = [(-9, 12), (12, -9), *np.random.default_rng(seed).uniform(-9, 12, (seed, 2))][seed]
    traffic, money = 10.0 ** np.array(exponents)
    plain = {"restoration": 0, "link_model": "undirected"} if seed < 2 else {}
    usual = solve(cases.tiny(seed + 1, **plain), iterations=20)
    runs = [{"method": "cold", "formulation": formulation} for formulation in ("compact", "decomposed")]
    for run in [*runs, {"iterations": 20}, {"method": "lagrangian", "iterations": 2}]:
        result = solve(instance := cases.tiny(seed + 1, traffic=traffic, money=money, **plain), **run)
        if usual.cost is None:
            assert result.cost is None
        elif run.get("method") == "lagrangian":
            assert result.bound <= usual.cost * money * (1 + 1e-9) <= result.cost * (1 + 2e-9)
        else:
            assert (result.status, result.cost) == (
                "optimal",
                pytest.approx(usual.cost * money, rel=1e-9, abs=0),
            )
            assert nd.verify(instance, result)


@pytest.mark.parametrize(
    "run", [{"method": "cold", "formulation": name} for name in ("compact", "decomposed")] + [{}], ids=str
)
@pytest.mark.parametrize("unlimited", [1e14])
def test_a_huge_capacity_stands_for_an_unlimited_one(cases, run, unlimited):
    sizes = [{"id": "thin", "capacity": 3, "cost": 2}, {"id": "any", "capacity": unlimited, "cost": 7}]
    chassis = [
        {"id": "shelf", "capacity": 6, "cost": 1},
        {"id": "hall", "capacity": 10 * unlimited, "cost": 5},
    ]
    instance = cases.network("ab bc ca", {"ab": [11], "bc": [2]}, link_designs=sizes, node_designs=chassis)
    result = solve(instance, **run)
    assert (result.status, result.cost) == ("optimal", 7 + 2 + 5 + 5 + 1)


@pytest.mark.parametrize("formulation", ["compact", "decomposed"])
@pytest.mark.parametrize(("excess", "cost"), [(5e-8, 10), (5e-7, 18)])
def test_the_models_and_the_checker_draw_the_same_line(cases, formulation, excess, cost):
    result = solve(cases.network("ab", {"ab": [10 * (1 + excess)]}), method="cold", formulation=formulation)
    assert (result.status, result.cost) == ("optimal", cost)


@pytest.mark.parametrize("formulation", ["compact", "decomposed"])
@pytest.mark.parametrize(("link_model", "cost"), [("undirected", 18), ("bidirected", 10), ("directed", 30)])
def test_each_link_model_has_its_own_optimum(cases, formulation, link_model, cost):
    instance = cases.network("ab bc ca", {"ab": [8], "ba": [8]}, link_model=link_model)
    assert solve(instance, method="cold", formulation=formulation).cost == cost


def fractional_designs(model, instance):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)


def stacked_designs(model, instance):
    model.one_link_design.deactivate()


@pytest.mark.parametrize("method", ["cold", "auto"])
@pytest.mark.parametrize(
    ("edit", "traffic", "cost"), [(fractional_designs, 20, 18), (stacked_designs, 70, 84)]
)
def test_no_strengthened_cut_survives_an_edit_that_changes_what_a_link_can_be(
    cases, method, edit, traffic, cost
):
    """Each link of the triangle carries half: on a third of a thick design, or on a thick and a thin one."""
    instance = cases.network("ab bc ca", {"ab": [traffic]}, diversification=0.5)
    result = solve(instance, method=method, formulation="decomposed", edit=edit)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, rel=1e-5))
    links = result.describe()["links"]
    assert sum(link["cost"] for link in links) == pytest.approx(cost, rel=1e-5)
    assert [link["capacity"] for link in links] == pytest.approx([10 if traffic == 20 else 40] * 3, rel=1e-5)


@pytest.mark.parametrize("formulation", ["compact", "decomposed"])
def test_a_trace_of_traffic_still_needs_its_link(cases, formulation):
    instance = cases.network("ab bc", {"ab": [30], "bc": [1e-8]})
    assert solve(instance, method="cold", formulation=formulation).cost == 28


DEGENERATE = {
    "one node": (("", {}), {"nodes": [{"id": "a"}]}, 0),
    "no demand": (("ab bc", {}), {}, 0),
    "demands of zero": (("ab", {"ab": [0, 0]}), {"diversification": 0.5}, 0),
    "all is free": (
        ("ab bc ca", {"ab": [5]}),
        {"link_designs": [{"id": "free", "capacity": 9, "cost": 0}]},
        0,
    ),
    "exactly full": (("ab", {"ab": [30]}), {}, 18),
    "parallel links": (("ab ba", {"ab": [20]}), {"diversification": 0.5, "failures": "nodes"}, 20),
    "an island": (("ab cd", {"ab": [5]}), {}, 10),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_cases_are_solved_by_every_method(cases, name):
    arguments, keywords, cost = DEGENERATE[name]
    runs = [{"method": "cold", "formulation": formulation} for formulation in ("compact", "decomposed")]
    for run in [*runs, {"method": "heuristic"}, {"method": "lagrangian", "iterations": 3}, {}]:
        assert solve(cases.network(*arguments, **keywords), **run).cost == cost


def test_installed_capacity_is_used_before_anything_is_built(cases):
    raw = cases.network("ab bc", {"ac": [12]}).to_dict()
    raw["links"][0] |= {"installed": 12, "installed_cost": 100, "designs": []}
    raw["links"][1] |= {"installed": 2}
    result = solve(type(cases.tiny(0)).from_dict(raw))
    assert (result.status, result.cost, result.design["link_designs"]) == ("optimal", 110, {"bc": "thin"})


@pytest.mark.slow
def test_the_small_public_instance_reaches_its_known_optimum(benchmarks):
    result = solve(benchmarks / "generated" / "backbone-6-9-3.json")
    assert (result.status, result.cost) == ("optimal", 138213)


def test_the_loads_of_an_edited_routing_are_the_models_own(cases):
    """Left alone, the two links would be equally full."""

    def mostly_on_ab(model, instance):
        model.mostly = pyo.Constraint(expr=model.flow["a - b", 1, "ab", "a", 0] == 0.75)

    instance = cases.network("ab ba", {"ab": [12]}, diversification=0.8)
    result = solve(instance, formulation="compact", edit=mostly_on_ab)
    assert [link["load"] for link in result.describe()["links"]] == pytest.approx([9, 3])
    assert nd.verify(instance, result, edit=mostly_on_ab)


@pytest.mark.parametrize(("factor", "traffic", "cost"), [(0.8, 9, 18), (1.5, 14, 10)])
def test_row_9_follows_an_edit_of_the_capacity(cases, factor, traffic, cost):
    def scaled(model, instance):
        model.capacity["ab"].expr *= factor

    assert solve(cases.network("ab", {"ab": [traffic]}), formulation="compact", edit=scaled).cost == cost


def test_a_partial_start_is_completed(cases):
    instance = cases.tiny(1, hardware=True, link_model="undirected", restoration=0)
    result = solve(instance, start={"link_designs": {"l4": "thick"}}, method="cold")
    assert (result.warm_start.outcome, result.status) == ("repaired", "optimal")
