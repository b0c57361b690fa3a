"""The checker, the causes of infeasibility, the generator and the tables of a design."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import netdesign as nd
from netdesign_models.concentrator.checker import check
from netdesign_models.concentrator.diagnosis import diagnose
from tests.concentrator.oracle import all_designs, build, optimum, tiny_instances

TYPED = build([2, 3, 4], [6, None], [10, 20], [[1, 2], [3, 4], [5, None]], types=[(3, 100), (8, 300)])


@given(tiny_instances)
def test_the_checker_agrees_with_brute_force_on_every_kind_of_assignment(instance):
    choices, costs = all_designs(instance)
    for row in [costs.argmin(), *range(0, len(costs), 1 + len(costs) // 20)]:
        assignment = {f"t{terminal}": f"s{site}" for terminal, site in enumerate(choices[row])}
        verdict = check(instance, {"assignment": assignment})
        assert (verdict.cost if verdict.feasible else math.inf) == pytest.approx(costs[row])


@pytest.mark.parametrize(
    ("assignment", "complaint"),
    [
        ({"t0": "s1", "t1": "s1"}, "terminal t2 joins no site"),
        ({"t0": "s1", "t1": "s1", "t2": "s0", "t9": "s0"}, "'t9' is not a terminal"),
        ({"t0": "s1", "t1": "s1", "t2": "s7"}, "which is not a site"),
        ({"t0": "s1", "t1": "s1", "t2": ["s0"]}, "which is not a site"),
        ({"t0": "s0", "t1": "s1", "t2": "s1"}, "terminal t2 has no link to site s1"),
        ({"t0": "s1", "t1": "s0", "t2": "s0"}, "site s0 serves 7, over its capacity of 6"),
        ({"t0": "s0", "t1": "s0", "t2": "s0"}, "site s0 serves 9, more than any site type holds"),
        (None, "no 'assignment'"),
    ],
)
def test_the_checker_names_each_kind_of_fault(assignment, complaint):
    assert any(complaint in line for line in check(TYPED, {"assignment": assignment}).violations)


def test_an_open_site_is_described_with_the_type_that_it_takes():
    assert nd.solve(TYPED).describe()["sites"] == [
        {"id": "s0", "type": "k1", "load": 6, "capacity": 6, "terminals": 2, "cost": 310},
        {"id": "s1", "type": "k0", "load": 3, "capacity": 3, "terminals": 1, "cost": 120},
    ]


@pytest.mark.parametrize(
    ("demands", "capacities", "costs", "cause"),
    [
        ([1, 1], [5], [[1], [None]], "terminal t1 has no link to any site"),
        ([9, 1], [5, 10], [[1, None], [1, 1]], "t0 fits no site: its demand is 9, and the largest site that"),
        ([7, 9], [5], [[1], [1]], "holds 5; no site can take terminal t0 (demand 7) either"),
        ([3, 4, 4], [5, 5], [[1, 1]] * 3, "demand 11 in all, but the sites hold only 10"),
        ([2, 2, 2], [3, 3], [[1, 1]] * 3, "hold only 4 in whole terminals (6 if they could be split)"),
        (
            [6, 6, 7, 1],
            [10, 10],
            [[1, 1]] * 4,
            "3 terminals demand 6 or more each, but the sites have room for only 2",
        ),
        (
            [3, 4, 1],
            [5, 50],
            [[1, None], [1, None], [1, 1]],
            "terminals t0, t1 demand 7 in all, but can join only site s0, with room for 5",
        ),
    ],
)
def test_an_infeasible_instance_gives_its_cause_in_numbers(demands, capacities, costs, cause):
    result = nd.solve(build(demands, capacities, [0] * len(capacities), costs))
    assert result.status == "infeasible"
    assert cause in result.message


@settings(max_examples=300)
@given(tiny_instances)
def test_no_feasible_instance_is_given_a_cause(instance):
    assert diagnose(instance) is None or math.isinf(optimum(instance))


def test_a_packing_that_fails_for_no_simple_reason_is_still_proved_infeasible():
    instance = build([5, 5, 3, 3], [7, 9], [0, 0], [[1, 1]] * 4)
    assert diagnose(instance) is None
    assert nd.solve(instance).status == "infeasible"


def test_cap41_has_a_terminal_that_fits_no_site(benchmarks):
    result = nd.solve(nd.read(benchmarks / "orlib-cap/cap41.txt", format="orlib"))
    assert result.status == "infeasible"
    assert "terminal t34 fits no site: its demand is 12,912" in result.message


def test_the_generator_makes_the_shape_that_is_asked_for():
    shape = {"terminals": 30, "sites": 9, "capacity": 6, "weighted": True, "site_types": True, "towns": 3}
    instance, again, other = (nd.generate("concentrator", seed=seed, **shape) for seed in (1, 1, 2))
    assert instance.cost.shape == (30, 10)
    assert instance.capacity.tolist() == [120] * 9 + [math.inf]
    assert instance.type_capacity.max() == 120
    assert instance.whole_costs
    assert np.array_equal(instance.cost, again.cost)
    assert not np.array_equal(instance.cost, other.cost)
    assert not nd.generate("concentrator", center=False).center.any()


@pytest.mark.parametrize("shape", [{"terminals": 0}, {"sites": 0}, {"capacity": 0}, {"terminals": 10**9}])
def test_the_generator_refuses_impossible_shapes(shape):
    with pytest.raises(nd.InputError, match=next(iter(shape))):
        nd.generate("concentrator", **shape)
