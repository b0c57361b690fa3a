"""Formulations, cuts, bounds and reductions against the enumeration of all trees."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import netdesign as nd
from netdesign_heuristics.access.bounds.ascent import Ascent, raise_bound, recompute_bound
from netdesign_heuristics.access.bounds.cuts import RoundingCuts
from netdesign_heuristics.access.bounds.first_bound import first_bound
from netdesign_heuristics.access.bounds.relax_and_cut import relax_and_cut
from netdesign_heuristics.access.bounds.relaxation import Relaxation
from netdesign_heuristics.access.exact.reduction import reduce
from netdesign_heuristics.access.exact.subsets import best_tree
from netdesign_models.access.checker import check
from netdesign_models.access.cost_steps import steps_in_use
from netdesign_models.access.formulations import FLOW, LOAD, STRONG
from netdesign_models.core.errors import InputError
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.compiler import compile_model
from tests.access.oracle import instance_of, random_case, search_on, seeds, solved_case

FEASIBLE = seeds.map(lambda seed: solved_case(seed % 40)).filter(lambda case: case[1])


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


@given(FEASIBLE, seeds)
def test_any_prices_bound_every_tree_and_every_step(case, seed):
    instance, trees, optimum = case
    rng, users = np.random.default_rng(seed), len(instance.users)
    prices, rates = rng.normal(10, 15, (users, users)), rng.random(len(instance.ports))
    bounds = Relaxation(instance.arrays, instance.steps).bounds_by_step(np.append(prices, rates), 2 * optimum)
    for parent, cost in trees:
        used = steps_in_use(instance.steps, *instance.links_of(checked(instance, parent)))
        assert len(used) == users
        assert bounds[used].max() <= cost + 1e-6


@given(FEASIBLE)
def test_the_first_bound_is_valid(case):
    search = search_on(case[0])
    first_bound(case[0], search)
    assert 0 <= search.bound <= case[2] + 1e-9


@given(seeds)
def test_dynamic_programming_is_exact(seed):
    instance, _, optimum = solved_case(seed % 12, 5) if seed % 4 == 0 else solved_case(seed % 40)
    solved = best_tree(instance.arrays)
    assert (solved is None) == (optimum == math.inf)
    if solved:
        verdict = check(instance, instance.design(solved[1]))
        assert verdict.feasible
        assert verdict.cost == pytest.approx(optimum) == solved[0]


@pytest.mark.parametrize("seed", range(8))
def test_branching_from_a_poor_tree_keeps_or_finds_the_optimum(seed):
    instance = nd.generate("access", users=8, switches=2, seed=seed, line_capacity=3 if seed < 3 else None)
    optimum = best_tree(instance.arrays)[0]
    search = search_on(instance, nd.solve(instance, method="kruskal").design)
    reduced = reduce(instance, search)
    assert search.bound <= optimum * (1 + 1e-9)
    assert nd.solve(reduced, method="cold", threads=1).cost == pytest.approx(optimum)
    assert seed < 3 or search.bound == pytest.approx(optimum)  # only stepped costs are branched on


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_cuts_raise_the_lagrangian_bound_but_not_past_the_optimum(seed):
    instance = nd.generate("access", users=10, switches=2, seed=seed)
    optimum = best_tree(instance.arrays)[0]
    search = search_on(instance, nd.solve(instance, method="kruskal").design)
    raise_bound(instance, search, search.deadline)
    plain = search.bound
    assert (
        plain
        < relax_and_cut(instance, search, search.state.get(Ascent), search.deadline).volume.bound
        <= optimum * (1 + 1e-9)
    )


def test_verify_recomputes_the_lagrangian_bound_and_refuses_a_negative_rate():
    instance = nd.generate("access", users=18, switches=2, seed=1)
    result = nd.solve(instance, method="heuristic", iterations=20)
    assert result.bound_source == "Lagrangian relaxation"
    assert recompute_bound(instance, result.certificate) == pytest.approx(result.bound)
    assert nd.verify(instance, result).ok
    for broken in ({"rates": [-1, 0]}, {"prices": [[0]]}, {"prices": "high"}):
        with pytest.raises(InputError, match="certificate"):
            recompute_bound(instance, result.certificate | broken)


def at_most_one_child(model, instance):
    @model.Constraint(model.users)
    def one_child(model, user):
        return sum(model.connect[child, user] for child in model.children_of[user]) <= 1


def light_links(model, instance):
    model.light = pyo.Constraint(model.arcs, rule=lambda model, *arc: model.flow[arc] <= max(instance.demand))


def unlimited_ports(model, instance):
    model.port_capacity.deactivate()


@pytest.mark.parametrize("edit", [at_most_one_child, light_links, unlimited_ports])
def test_an_edit_means_the_same_in_every_formulation_warm_or_cold(edit):
    instance = nd.generate("access", users=6, switches=2, seed=8, utilization=0.95)
    warm = nd.solve(instance, edit=edit, threads=1)
    cold = nd.solve(instance, edit=edit, method="cold", formulation="flow", threads=1)
    assert (warm.status, warm.edited) == ("optimal", True)
    assert warm.cost == pytest.approx(cold.cost)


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


@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize("method", ["auto", "cold", "tabu+highs"])
def test_the_scale_of_costs_does_not_matter(method, scale):
    seed = next(seed for seed in range(40) if len(solved_case(seed)[1]) > 20)
    raw = random_case(seed, 4)
    for channel in raw["channels"]:
        channel.update({key: channel[key] * scale for key in ("fixed_cost", "cost_per_length", "port_cost")})
    result = nd.solve(instance_of(raw), method=method, threads=1)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(solved_case(seed)[2] * scale)


def test_loads_are_indexed_by_default_only_where_they_are_few():
    assert nd.solve("access-classic", method="lp").formulation == "load"
    assert nd.solve("access-small", method="lp").formulation == "strong"
