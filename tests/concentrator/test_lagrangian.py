"""The published method follows the paper, and its bounds can be recomputed."""

from itertools import pairwise

import numpy as np
import pytest

import netdesign as nd
from netdesign_models.concentrator.certificate import recompute_bound
from tests.concentrator.oracle import build

INSTANCE = nd.generate("concentrator", seed=1, terminals=50, sites=20, capacity=5)


def lagrangian(instance=INSTANCE, iterations=None, **parameters):
    return nd.solve(instance, method="lagrangian", parameters=parameters, iterations=iterations, record=True)


def test_it_starts_from_the_cheapest_links_and_halves_its_step_every_twelve_of_100_iterations():
    records = lagrangian().records
    assert list(records[0]["multipliers"].values()) == INSTANCE.cost.min(axis=1).tolist()
    assert [row["step"] for row in records] == [0.6 / 2 ** (k // 12) for k in range(100)]


def test_iterations_and_the_schedule_can_be_set():
    records = lagrangian(iterations=130, step=2, halve_every=50).records
    assert [row["step"] for row in records] == [2] * 50 + [1] * 50 + [0.5] * 30


def test_unserved_terminals_bid_more_and_twice_served_ones_less():
    records = lagrangian().records
    for row, following in pairwise(records):
        change = np.subtract(list(following["multipliers"].values()), list(row["multipliers"].values()))
        assert ((change > 0).sum(), (change < 0).sum()) == (row["unserved"], row["overserved"])


@pytest.mark.parametrize("memory", [0, 1, 5])
def test_a_remembered_set_of_sites_is_not_assigned_again(memory):
    assigned = []
    for row in lagrangian(memory=memory).records:
        assert row["new_sites"] == (not memory or row["open_sites"] not in assigned[-memory:])
        assert row["new_sites"] == (row["cost"] is not None)
        if row["new_sites"]:
            assigned.append(row["open_sites"])
    assert (len(assigned) < 100) == bool(memory)


def test_the_exact_assignment_beats_the_greedy_one_where_regret_misleads():
    # Regret seats t0 at s0, but t1 and t2 can then not both have what they like.
    instance = build([1, 1, 1], [1, 1, 1], [0, 0, 0], [[0, 50, 5], [0, 1, 50], [1, 0, 50]])
    tricky = nd.generate("concentrator", seed=1, terminals=50, sites=20, capacity=3)
    assert lagrangian(instance).cost == 5
    assert lagrangian(tricky, upper_bound="exact").cost < lagrangian(tricky, upper_bound="greedy").cost


def test_the_surrogate_counts_the_center_so_that_it_cuts_off_no_optimum():
    instance = build([1, 1], [None, 2], [0, 100], [[1, 0], [1, 0]])
    result = lagrangian(instance)
    assert (result.cost, result.bound) == (2, 2)


@pytest.mark.parametrize("parameters", [{"upper_bound": "best"}, {"step": 0}, {"halve_every": 0}])
def test_impossible_parameters_are_refused_by_name(parameters):
    with pytest.raises(nd.InputError, match=next(iter(parameters))):
        lagrangian(**parameters)


def test_every_recorded_bound_is_what_the_certificate_recomputes():
    instance = nd.generate("concentrator", seed=4, terminals=40, sites=14, weighted=True, center=False)
    for row in lagrangian(instance, upper_bound="greedy").records[::10]:
        assert recompute_bound(instance, row) == pytest.approx(row["bound"], rel=1e-9)


def test_verify_notices_spoilt_multipliers():
    content = lagrangian().to_dict()
    assert nd.verify(INSTANCE, content).ok
    content["certificate"]["multipliers"]["t1"] += 5000
    assert "its certificate gives" in nd.verify(INSTANCE, content).faults[0]


@pytest.mark.parametrize(
    "multipliers",
    [None, [1.0], {}, {"t0": "1"}, {"t0": True}, {"t0": np.nan}, {"t0": 10**400}, {"t0": 1, "x": 1}],
)
def test_a_malformed_certificate_is_an_input_error(multipliers):
    with pytest.raises(nd.InputError, match="certificate"):
        recompute_bound(build([1], [1], [1], [[1]]), {"multipliers": multipliers})


@pytest.mark.parametrize("multiplier", [1e15, 1e17, 3e19, -1e18, 1e100])
def test_huge_multipliers_cannot_forge_a_bound(multiplier):
    instance = build([1, 1], [2], [3], [[9], [9]])
    assert recompute_bound(instance, {"multipliers": {"t0": multiplier, "t1": multiplier}}) <= 21
