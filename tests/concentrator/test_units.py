"""Units change no answer, and the checker, the models and the bounds allow a capacity the same."""

import math

import numpy as np
import pytest

import netdesign as nd
from tests.concentrator.oracle import build, optimum, random_instance

LARGEST = 0.9e15  # just below the largest number that an instance may hold
METHODS = [("auto", "strong"), ("cold", "strong"), ("cold", "paper"), ("lagrangian+highs", "paper")]


def rescaled(instance, demand, cost):
    """In other units, and with 1e12 of the old ones written for no limit."""
    tables = instance.to_dict()
    for row in tables["sites"]:
        row.setdefault("capacity", 1e12)
    for row in tables["terminals"]:
        row.setdefault("demand", 1.0)
    for name in ("terminals", "sites", "links", "site_types"):
        for row in tables.get(name, ()):
            row.update({key: min(row[key] * demand, LARGEST) for key in ("demand", "capacity") if key in row})
            row.update({key: row[key] * cost for key in ("cost", "fixed_cost") if key in row})
    return type(instance).from_dict(tables)


def assert_all_methods_find(instance, best):
    for method, formulation in METHODS:
        result = nd.solve(instance, method=method, formulation=formulation, threads=1)
        assert result.status == ("optimal" if best < math.inf else "infeasible"), method
        assert best == math.inf or result.cost == pytest.approx(best, rel=2e-6, abs=0), method
    if best < math.inf:
        result = nd.solve(instance, method="heuristic", threads=1)
        assert result.cost == pytest.approx(best, rel=2e-6, abs=0)
        assert nd.verify(instance, result).ok


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 100), marks=pytest.mark.slow)])
def test_rescaling_changes_no_status_and_no_optimum(seeds):
    for seed in seeds:
        instance, (demand, cost) = random_instance(seed), 10 ** np.random.default_rng(seed).uniform(-9, 12, 2)
        dearest = max(
            [1, *instance.cost[np.isfinite(instance.cost)], *instance.fixed_cost, *instance.type_cost]
        )
        cost = min(cost, LARGEST / dearest)
        assert_all_methods_find(rescaled(instance, demand, cost), optimum(instance) * cost)


@pytest.mark.parametrize(
    ("demands", "capacity", "best"),
    [
        pytest.param([3e9 + 3, 4e9 + 3], 7e9, 5, id="just within the tolerance"),
        pytest.param([3e9 + 4, 4e9 + 5], 7e9, 55, id="just beyond it"),
        pytest.param([7e-10, 5e-10], 1e-9, 55, id="tiny"),
        pytest.param([3.3e10 / 7, 9.1e11 / 3], None, 5, id="an unlimited site holds any sum"),
    ],
)
def test_one_verdict_on_whether_two_terminals_share_a_site(demands, capacity, best):
    assert_all_methods_find(build(demands, [capacity] * 2, [3, 50], [[1, 1], [1, 1]]), best)


@pytest.mark.parametrize(("key", "value"), [("loads", {"s0": 1.0}), ("site_types", {"s0": "k0"})])
def test_verify_notices_a_false_load_or_type(key, value):
    instance = build([2, 3], [None], [1], [[1], [1]], types=[(3, 1), (9, 4)])
    content = nd.solve(instance, method="cold", threads=1).to_dict()
    assert nd.verify(instance, content).ok
    content["design"][key] = value
    assert not nd.verify(instance, content).ok
