"""Every problem keeps the pipeline's promises, on its small example."""

import json
from functools import cache

import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign.io.discovery import problem_names
from netdesign.problems import registry

PROBLEMS = problem_names()
FORMULATIONS = [(problem, name) for problem in PROBLEMS for name in registry.formulations(problem)]
HEURISTICS = [
    (problem, name) for problem in PROBLEMS for name in [*registry.heuristics(problem), "integerize"]
]


@cache
def solved(problem):
    result = nd.solve(f"{problem}-small", threads=1)
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize(("problem", "formulation"), FORMULATIONS)
def test_each_formulation_accepts_the_optimum_as_its_start(problem, formulation):
    best = solved(problem)
    model = nd.build_model(best.source, formulation)
    result = nd.solve(best.source, model=model, method="cold", start=best, threads=1)
    assert (result.status, result.warm_start.outcome, result.edited) == ("optimal", "accepted", False)
    assert pyo.value(model.total_cost) == pytest.approx(best.cost)
    assert nd.solve(best.source, formulation=formulation, method="lp").bound <= best.cost * (1 + 1e-6)


@pytest.mark.parametrize(("problem", "method"), HEURISTICS)
def test_each_heuristic_is_repeatable_and_its_result_verifies(problem, method):
    best = solved(problem)
    first, second = (
        nd.solve(best.source, method=method, iterations=20, seed=3, record=True) for _ in range(2)
    )
    assert first.design == second.design
    assert first.bound <= best.cost * (1 + 1e-6)
    assert first.cost >= best.cost * (1 - 1e-6)
    assert nd.verify(best.source, json.loads(first.to_json())).faults == []


@pytest.mark.parametrize("problem", PROBLEMS)
def test_forbidding_a_choice_of_the_optimum_gives_what_a_cold_solve_gives(problem):
    best = solved(problem)
    model = nd.build_model(best.source)
    nd.solve(best.source, model=model, method="heuristic", start=best, iterations=0)
    chosen = [
        variable
        for variable in model.component_data_objects(pyo.Var)
        if variable.is_binary() and variable.value
    ]
    model.not_all = pyo.Constraint(expr=sum(chosen) <= len(chosen) - 1)
    warm, cold = (nd.solve(best.source, model=model, method=method) for method in ("auto", "cold"))
    assert (warm.status, warm.edited) == ("optimal", True)
    assert warm.cost == pytest.approx(cold.cost)
    assert warm.cost >= best.cost * (1 - 1e-6)
    assert nd.verify(best.source, warm, model=model).faults == []


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_halved_objective_is_not_bounded_by_the_instances_bound(problem):
    def halve(model, instance):
        model.total_cost.expr = model.total_cost.expr / 2

    best = solved(problem)
    result = nd.solve(best.source, edit=halve)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(best.cost / 2)


@pytest.mark.parametrize("name", nd.examples())
def test_each_bundled_example_has_a_design(name):
    result = nd.solve(name, method="heuristic", iterations=2)
    assert nd.verify(name, result).faults == []
    assert {"nodes", "links"} <= result.describe().keys()
