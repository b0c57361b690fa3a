"""The greedy trees, the paper's tabu searches, and the annealing with its parts."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

import netdesign as nd
from netdesign_heuristics.access.edits import fold
from netdesign_heuristics.access.exact.subsets import best_tree, resolve_region
from netdesign_heuristics.access.methods import heuristic
from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.search.annealing import anneal, start_trail
from netdesign_heuristics.access.search.penalties import read_rules
from netdesign_heuristics.access.search.pool import Pool
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from netdesign_heuristics.access.search.regrouping import Regrouper, is_classic
from netdesign_heuristics.access.search.rooted_tree import grow_tree, measure
from netdesign_heuristics.access.search.ruin import find_neighbours
from netdesign_heuristics.access.search.spanning import spanning_tree
from netdesign_models.access.checker import check
from netdesign_models.core.errors import InputError
from netdesign_solvers.deadline import Deadline
from tests.access.oracle import instance_of, random_case, search_on, seeds, solved_case

HEURISTICS = ["kruskal", "esau-williams", "tabu-simple", "tabu", "tabu-diversified", "heuristic"]


def sonet(users=18, seed=1, **shape):
    return nd.generate("access", users=users, switches=2, seed=seed, **shape)


@pytest.mark.parametrize("method", HEURISTICS)
@settings(max_examples=15)
@given(seeds)
def test_the_optimum_lies_between_the_bound_and_the_design(method, seed):
    instance, _, optimum = solved_case(seed % 40)
    result = nd.solve(instance, method=method, iterations=100)
    assert (result.design is None) == (optimum == math.inf)
    if result.design is not None:
        assert result.bound - 1e-6 <= optimum <= result.cost + 1e-6


@pytest.mark.parametrize("method", HEURISTICS)
def test_the_same_seed_and_iterations_give_the_same_design(method):
    first, again = (nd.solve(sonet(), method=method, iterations=30, seed=4) for _ in range(2))
    assert first.design == again.design is not None


@pytest.mark.parametrize("seed", range(6))
def test_the_heuristic_copes_with_sparse_links_zeros_and_tight_ports(seed):
    raw = next(raw for raw in (random_case(1000 * seed + k, 24) for k in range(99)) if len(raw["users"]) > 17)
    raw["max_channels"] = 3
    raw["links"] = raw["links"][:: 1 + seed % 3]
    result = nd.solve(instance_of(raw), method="heuristic", iterations=40)
    assert nd.verify(instance_of(raw), result).ok
    assert result.cost <= nd.solve(instance_of(raw), method="esau-williams").cost


def classic(places, capacity):
    return instance_of(
        {
            "users": [{"id": f"u{row}", "demand": 1, "x": x, "y": y} for row, (x, y) in enumerate(places)],
            "ports": [{"id": "p", "x": 0, "y": 0}],
            "channels": [{"id": "line", "capacity": capacity, "cost_per_length": 1}],
            "max_channels": 1,
        }
    )


def test_esau_williams_serves_far_users_first_where_kruskal_strands_them():
    instance = classic([(10, 0), (20, 0), (31, 0)], capacity=2)
    assert nd.solve(instance, method="kruskal").cost == 10 + 10 + 31
    assert nd.solve(instance, method="esau-williams").cost == 10 + 20 + 11


@pytest.mark.parametrize("method", ["tabu-simple", "tabu", "tabu-diversified"])
def test_a_tabu_record_replays_to_the_costs_that_it_states(method):
    instance = sonet(10, utilization=0.6)
    start = nd.solve(instance, method="kruskal")
    parent = dict(start.design["parent"])
    for row in nd.solve(instance, method=method, start=start, iterations=80, record=True).records:
        assert parent[row["cut"]] == row["old_parent"]
        assert method == "tabu-simple" or row["top"] == row["cut"]
        user, node = row["top"], row["parent"]
        while node != row["cut"]:
            parent[user], user, node = node, parent[user], user
        verdict = check(instance, {"parent": parent})
        assert verdict.feasible == (row["overload"] == 0)
        assert not verdict.feasible or verdict.cost == pytest.approx(row["cost"])


def test_a_removed_link_stays_out_for_the_length_of_the_list():
    rows = nd.solve(
        sonet(), method="tabu", parameters={"list_length": 6}, iterations=300, record=True
    ).records
    removed = [{row["cut"], row["old_parent"]} for row in rows]

    def returns_within(moves):
        return [
            row
            for at, row in enumerate(rows)
            if {row["top"], row["parent"]} in removed[max(0, at - moves) : at]
        ]

    assert all(row["kind"] == "aspiration" for row in returns_within(6))
    assert any(row["kind"] == "admissible" for row in returns_within(7))


def test_diversification_stops_a_user_that_has_moved_too_often():
    rows = nd.solve(
        sonet(), method="tabu-diversified", parameters={"threshold": 2}, iterations=300, record=True
    ).records
    moved, most = [], 0
    for row in rows:
        moved = [*moved, row["cut"]] if row["kind"] == "admissible" else []
        most = max(most, moved.count(row["cut"]))
    assert most == 3


def test_tabu_stops_after_its_patience_times_the_nodes():
    result = nd.solve(sonet(), method="tabu", parameters={"patience": 5}, record=True)
    last_gain = max(
        after["iteration"] for before, after in pairwise(result.records) if after["best"] != before["best"]
    )
    assert (result.stop_reason, len(result.records)) == ("converged", last_gain + 5 * 20)


@pytest.mark.parametrize(
    ("method", "wrong"),
    [
        ("tabu", {"list_length": -1}),
        ("heuristic", {"cold": 5.0}),
        ("heuristic", {"stages": 0}),
        ("tabu", {"penalty": 0}),
        ("tabu", {"patience": 0}),
        ("tabu-simple", {"max_tenure": 2}),
        ("tabu-diversified", {"threshold": -1}),
    ],
)
def test_a_senseless_parameter_is_refused_by_name(method, wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        nd.solve("access-small", method=method, parameters=wrong)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("annealer_type", "line_capacity"), [(Rebuilder, None), (Rebuilder, 3), (Regrouper, 3)]
)
def test_annealing_keeps_its_books_and_reaches_the_optimum(annealer_type, line_capacity, seed):
    instance = sonet(10, seed, line_capacity=line_capacity)
    arrays = instance.arrays
    assert is_classic(fold(instance, None)) == (line_capacity is not None)
    optimum = best_tree(arrays)[0]
    annealer, trail = annealer_type(fold(instance, None), np.random.default_rng(seed)), start_trail(10)
    annealer.begin(spanning_tree(arrays, capacitated=False))
    for _ in anneal(
        annealer, trail, iter(np.linspace(0, 1, 60)), AccessParameters(), moves=320, link_cost=optimum / 10
    ):
        assert trail.costs[-1] == pytest.approx(grow_tree(arrays, trail.parents[-1]).cost[:10])
    assert check(instance, instance.design(trail.best_parent)).cost == pytest.approx(optimum)


def test_recombination_joins_the_good_halves_of_two_trees():
    problem = fold(classic([(10, 0), (11, 0), (-10, 0), (-11, 0)], capacity=2), None)
    arrays = problem.arrays
    east, west = np.array([4, 0, 4, 4]), np.array([4, 4, 4, 2])
    pool = Pool(arrays, np.random.default_rng(0))
    pool.add(west[None], grow_tree(arrays, west).cost[None, :4])
    assert pool.recombine(east, read_rules(problem), Deadline(30)).tolist() == [4, 0, 4, 2]


def test_resolving_a_region_improves_a_tree_and_keeps_it_feasible():
    instance = sonet(30)
    arrays = instance.arrays
    tree = grow_tree(arrays, instance.parents(nd.solve(instance, method="kruskal").design))
    gains = 0
    for user in range(30):
        if (parent := resolve_region(arrays, tree, np.roll(np.arange(30), user), 8)) is not None:
            verdict = check(instance, instance.design(parent))
            assert verdict.feasible
            assert verdict.cost < measure(arrays, tree)[0]
            tree, gains = grow_tree(arrays, parent), gains + 1
    assert gains > 1


def test_a_start_is_improved_and_the_saving_reported():
    today = nd.solve(sonet(utilization=0.5), method="kruskal")
    result = nd.solve(
        today.source, method="heuristic", start={"parent": today.design["parent"]}, iterations=30
    )
    assert result.saving == pytest.approx(1 - result.cost / today.cost)
    assert result.saving > 0


@pytest.mark.parametrize("method", [*HEURISTICS, "auto", "cold"])
@pytest.mark.parametrize(
    ("places", "cost"), [([(3, 4)], 5), ([(0, 0)] * 20, 0)], ids=["one user", "no lengths"]
)
def test_degenerate_instances_are_solved(method, places, cost):
    result = nd.solve(classic(places, capacity=2), method=method, iterations=20)
    assert (result.status, result.cost) == ("optimal", cost)


def test_a_user_in_a_dense_town_still_has_neighbours_in_the_next():
    rng = np.random.default_rng(0)
    towns = rng.random((2, 40, 2)) + np.array([[[100, 0]], [[200, 0]]])
    near = find_neighbours(fold(classic(towns.reshape(80, 2).tolist(), capacity=80), None), rng)
    assert (near.node[40:][np.isfinite(near.least_cost[40:])] < 40).any()


def test_a_search_in_slices_goes_on_where_it_stopped():
    instance = sonet(20)
    whole, sliced = (search_on(instance, iterations=60, bounding=False, records=[]) for _ in range(2))
    heuristic(instance, whole)
    sliced.horizon = whole.deadline
    while sliced.iteration < 60:
        sliced.deadline = Deadline(0.003)
        heuristic(instance, sliced)
    assert sliced.records == whole.records
