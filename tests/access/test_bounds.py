"""Bounds, their certificates and the branching, against the enumeration of all trees."""

import math

import numpy as np
import pytest
from hypothesis import given

import netdesign as nd
from netdesign_heuristics.access.bounds import root as rounds
from netdesign_heuristics.access.bounds.first_bound import first_bound
from netdesign_heuristics.access.bounds.relaxation import Relaxation
from netdesign_heuristics.access.bounds.root import Root
from netdesign_heuristics.access.edits import fold, folded
from netdesign_heuristics.access.exact.subsets import best_tree
from netdesign_models.access.certificate import recompute_bound
from netdesign_models.access.checker import check
from netdesign_models.access.cost_steps import steps_in_use
from netdesign_models.core.errors import InputError
from tests.access.oracle import (
    FEASIBLE,
    few_or_many,
    instance_of,
    keeps_the_optimum,
    search_on,
    seeds,
    solved_case,
)


@given(FEASIBLE, seeds)
def test_any_multipliers_bound_every_tree_and_every_step(case, seed):
    instance, trees, optimum = case
    rng, users = np.random.default_rng(seed), len(instance.users)
    relaxation = Relaxation(fold(instance, None), instance.steps, np.tile(np.arange(users), (users, 1)))
    vector = rng.random(relaxation.size) * 20 * (rng.random(relaxation.size) < 0.7)
    multipliers = relaxation.split(vector)
    np.fill_diagonal(multipliers.prices, 0.0)
    multipliers.potentials[:] /= 5 * (instance.demand.max() or 1)
    bound, excess = relaxation.excess_by_step(vector, 2 * optimum)
    for parent, cost in trees:
        used = steps_in_use(instance.steps, *instance.links_of(check(instance, {"parent": parent}).design))
        assert len(used) == users
        assert bound + excess[used].max() <= cost + 1e-6


@given(FEASIBLE, seeds)
def test_no_certificate_proves_more_than_the_optimum(case, seed):
    instance, _, optimum = case
    rng, (users, nodes) = np.random.default_rng(seed), instance.length.shape
    size, divisor = rng.choice([1, 10, 1e17]), (instance.demand.max() or 1) * rng.uniform(0.3, 2)
    cut = {
        "nodes": np.flatnonzero(rng.random(nodes) < 0.6).tolist(),
        "divisor": divisor,
        "remainder": divisor * rng.uniform(0.1, 1),
        "sloped": rng.integers(users * nodes, size=6).tolist(),
        "rate": size * rng.random(),
    }
    certificate = {
        "unit": instance.unit,
        "potentials": (size * (1 + rng.random(nodes) / min(size, 1e15)) / divisor).tolist(),
        "priced": np.indices((users, users)).reshape(2, -1).tolist(),
        "prices": (size + rng.normal(0, 10, users**2)).tolist(),
        "cuts": [cut],
    }
    assert recompute_bound(instance, certificate) <= optimum + 1e-9


@given(FEASIBLE)
def test_the_first_bound_is_valid(case):
    search = search_on(case[0])
    first_bound(case[0], search)
    assert -1e-9 <= search.bound <= case[2] + 1e-9


@given(seeds)
def test_dynamic_programming_is_exact(seed):
    instance, _, optimum = solved_case(seed % 12, 5) if seed % 4 == 0 else solved_case(seed % 40)
    solved = best_tree(instance.arrays)
    assert (solved is None) == (optimum == math.inf)
    if solved:
        verdict = check(instance, instance.design(solved[1]))
        assert verdict.feasible
        assert verdict.cost == pytest.approx(optimum) == solved[0]


@few_or_many(2, 20)
def test_blind_branching_from_a_slightly_worse_cost_keeps_the_optimum(seed):
    instance = nd.generate("access", users=9, switches=2, seed=seed, line_capacity=None if seed % 3 else 3)
    assert keeps_the_optimum(instance, search_on(instance), best_tree(instance.arrays)[0])


def raised(instance, *, with_cuts, search=None):
    search = search or search_on(instance, nd.solve(instance, method="kruskal").design)
    rounds.root_of(folded(instance, search), search).advance(search, search.deadline, with_cuts=with_cuts)
    return search


@pytest.mark.parametrize("seed", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_cuts_raise_the_bound_short_of_the_optimum_and_the_certificate_holds_them(seed):
    instance = nd.generate("access", users=10, switches=2, seed=seed)
    search = raised(instance, with_cuts=False)
    plain = search.state.get(Root).bound
    certificate = raised(instance, with_cuts=True, search=search).ledger.certificate
    assert plain < certificate["bound"] <= best_tree(instance.arrays)[0] * (1 + 1e-9)
    assert certificate["source"] == "Lagrangian relaxation with cuts"
    assert recompute_bound(instance, certificate) == pytest.approx(certificate["bound"])
    assert recompute_bound(instance, certificate | {"cuts": []}) < certificate["bound"]


@few_or_many(1, 10)
def test_a_small_core_and_few_slots_still_give_a_true_bound(seed, monkeypatch):
    for name, value in {
        "FEW_USERS": 0,
        "SLOTS": 4,
        "CORE_STEPS": 2,
        "NEW_STEPS": 1,
        "MOST_ITERATIONS": 60,
    }.items():
        monkeypatch.setattr(rounds, name, value)
    instance = nd.generate("access", users=12, switches=2, seed=seed)
    certificate, optimum = raised(instance, with_cuts=True).ledger.certificate, best_tree(instance.arrays)[0]
    assert 0.7 * optimum < certificate["bound"] <= optimum * (1 + 1e-9)
    assert recompute_bound(instance, certificate) == pytest.approx(certificate["bound"])


def test_verify_recomputes_the_bound_and_refuses_a_malformed_certificate():
    instance = nd.generate("access", users=18, switches=2, seed=1)
    result = nd.solve(instance, method="heuristic", iterations=20)
    assert result.bound_source == "Lagrangian relaxation"
    assert recompute_bound(instance, result.certificate) == pytest.approx(result.bound)
    assert nd.verify(instance, result).ok
    cut = {"nodes": [0], "divisor": 2, "remainder": 1, "sloped": [], "rate": 1}
    wrong_cuts = [
        {"rate": -1},
        {"remainder": 3},
        {"remainder": 0},
        {"nodes": [20]},
        {"rate": math.nan},
        {"rate": 1e308},
    ]
    wrong = [
        {"potentials": [-1] * 20},
        {"potentials": [math.inf] * 20},
        {"prices": "high"},
        {"unit": 1000},
        {"cuts": 1},
    ]
    for broken in wrong + [{"cuts": [cut | change]} for change in wrong_cuts]:
        with pytest.raises(InputError):
            recompute_bound(instance, result.certificate | broken)


def test_a_certificate_that_lists_all_prices_is_read_too():
    users = [{"id": name, "demand": 1, "x": x, "y": 0} for name, x in (("a", 20), ("b", 22))]
    raw = {
        "users": users,
        "ports": [{"id": "p", "x": 0, "y": 0}],
        "channels": [{"id": "c", "cost_per_length": 1}],
    }

    def bound(prices, rate=0):
        return recompute_bound(instance_of(raw), {"prices": prices, "rates": [rate]})

    assert bound([[0, 0], [0, 0]]) == pytest.approx(4)
    assert bound([[0, 0], [18, 0]]) == pytest.approx(20 + 2)
    assert bound([[1e17, 1e17 + 16], [1e17] * 2], 1e17) <= 22
