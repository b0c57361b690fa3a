"""Every method against brute force, and against each other where brute force cannot go."""

import math

import pytest
from hypothesis import given, settings

import netdesign as nd
from tests.concentrator.oracle import build, optimum, random_instance, tiny_instances


def solve(instance, method="auto", **options):
    return nd.solve(instance, method=method, threads=1, **options)


def assert_solved(result, best):
    if math.isinf(best):
        assert (result.status, result.design) == ("infeasible", None)
    else:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(best, rel=1e-6, abs=0)


@settings(max_examples=40)
@given(tiny_instances)
def test_auto_finds_and_proves_the_true_optimum(instance):
    assert_solved(solve(instance), optimum(instance))


@pytest.mark.slow
@settings(max_examples=400)
@given(tiny_instances)
def test_it_does_so_on_many_more(instance):
    assert_solved(solve(instance), optimum(instance))


@pytest.mark.parametrize(
    ("method", "formulation"), [("cold", "paper"), ("cold", "strong"), ("lagrangian+highs", "strong")]
)
@given(tiny_instances)
def test_the_formulations_agree_with_brute_force(method, formulation, instance):
    assert_solved(solve(instance, method, formulation=formulation), optimum(instance))


@pytest.mark.parametrize(
    ("method", "parameters"),
    [("heuristic", {}), ("lagrangian", {"upper_bound": "greedy"}), ("lagrangian", {"upper_bound": "exact"})],
)
@settings(max_examples=20)
@given(tiny_instances)
def test_the_optimum_lies_between_a_verified_bound_and_the_design(method, parameters, instance):
    best, result = optimum(instance), solve(instance, method, parameters=parameters)
    if result.design is None:
        assert math.isinf(best) or method == "lagrangian"
        return
    assert result.bound <= best * (1 + 1e-9)
    assert result.cost >= best * (1 - 1e-9)
    report = nd.verify(instance, result)
    assert report.ok, str(report)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))]
)
def test_branching_agrees_with_highs_on_instances_that_need_it(seed):
    instance = random_instance(seed, terminals=22, sites=7)
    cold = solve(instance, "cold")
    assert_solved(solve(instance), math.inf if cold.status == "infeasible" else cold.cost)


def test_the_strong_relaxation_is_tighter_and_the_lagrangian_tighter_still():
    instance = nd.generate("concentrator", seed=1, terminals=40, sites=12, capacity=4, weighted=True)
    weak, strong = (solve(instance, "lp", formulation=name).bound for name in ("paper", "strong"))
    assert weak < strong < solve(instance, "heuristic").bound <= solve(instance).cost


@pytest.mark.parametrize("weighted", [False, True])
def test_a_seed_and_an_iteration_count_settle_the_design(weighted):
    instance = nd.generate("concentrator", seed=2, terminals=300, sites=80, capacity=7, weighted=weighted)
    first, second = (solve(instance, "heuristic", seed=5, iterations=90, record=True) for _ in range(2))
    assert first.design == second.design
    assert first.records == second.records
    assert first.stop_reason == "iterations"


def test_the_heuristic_keeps_a_start_that_it_cannot_beat():
    instance = nd.example("city")
    best = solve(instance)
    assert solve(instance, "heuristic", iterations=1).cost > best.cost
    assert solve(instance, "heuristic", iterations=1, start=best).cost == best.cost


@pytest.mark.parametrize("method", ["auto", "heuristic", "lagrangian"])
@pytest.mark.parametrize(
    ("instance", "best"),
    [
        pytest.param(build([1], [1], [2], [[3]]), 5, id="one of each"),
        pytest.param(build([0, 0], [0, 0], [9, 1], [[1, 4], [1, 4]]), 9, id="no demand still opens a site"),
        pytest.param(build([1, 1], [1, 1], [0, 0], [[0, 0], [0, 0]]), 0, id="all free"),
        pytest.param(build([1, 1], [1, 1], [0, 0], [[0, 7], [0, 9]]), 7, id="only capacity costs"),
        pytest.param(build([0.1, 0.2], [0.3, 1], [0, 0], [[1, 5], [1, 5]]), 2, id="0.1 + 0.2 fits 0.3"),
        pytest.param(build([1, 1], [2, 2], [1e9, 1e-6], [[1e-6, 2e-6], [1e9, 1e-6]]), 4e-6, id="1e-6 to 1e9"),
    ],
)
def test_degenerate_instances(instance, best, method):
    result = solve(instance, method)
    assert result.cost == pytest.approx(best, rel=1e-9, abs=0)
    assert nd.verify(instance, result).ok


@pytest.mark.parametrize(
    ("edit", "allowed"),
    [
        (lambda model: model.open["s1"].fix(0), lambda sites: "s1" not in sites),
        (lambda model: model.equip[:, "large"].fix(0), lambda sites: "large" not in sites.values()),
        (lambda model: model.capacity.deactivate(), lambda sites: True),
    ],
)
def test_an_edited_model_with_site_types_matches_a_cold_solve(edit, allowed):
    instance = nd.generate("concentrator", seed=3, terminals=14, sites=7, site_types=True)
    warm, cold = (solve(instance, method, edit=lambda model, _: edit(model)) for method in ("auto", "cold"))
    assert (warm.status, warm.edited) == ("optimal", True)
    assert warm.cost == pytest.approx(cold.cost)
    assert allowed(warm.design["site_types"])


@pytest.mark.parametrize(
    ("path", "options", "best"),
    [
        ("holmberg/p58", {"format": "holmberg"}, 37239),
        ("holmberg/p47", {"format": "holmberg"}, 6228),
        ("diaz/p18", {}, 15607),
        ("orlib-cap/cap63.txt", {"format": "orlib"}, 1014099.61),
        ("orlib-cap/capa.txt", {"capacity": 8000}, 19241056.93),
        ("tbed/i300_11.plc", {"format": "tbed"}, 10046.94),
        ("generated/concentrator-50-20-3.json", {}, 15189),
    ],
)
def test_public_instances_reach_their_published_values(benchmarks, path, options, best):
    instance = nd.read(benchmarks / path, **options)
    result = solve(instance, time_limit=600)
    assert_solved(result, best)
    assert nd.verify(instance, result).ok


@pytest.mark.parametrize("parameters", [{"descents": 0}, {"region_core": 2}, {"smallest_region": 500}])
def test_impossible_settings_of_the_heuristic_are_refused_by_name(parameters):
    with pytest.raises(nd.InputError, match=next(iter(parameters))):
        solve(nd.example("city"), "heuristic", parameters=parameters)


def test_an_early_design_pays_for_little_spare_capacity_where_sites_are_dear():
    shape = {"terminals": 400, "sites": 100, "capacity": 5, "weighted": True, "center": False}
    frames = nd.generate("concentrator", seed=3, **shape).to_frames()
    frames["sites"]["fixed_cost"] *= 30
    instance = nd.from_tables("concentrator", **frames)
    design = solve(instance, "heuristic", iterations=2).design
    opened = [instance.site_index[site] for site in design["loads"]]
    assert instance.capacity[opened].sum() < 1.035 * instance.demand.sum()
