"""The parts of the heuristic, each against an independent answer."""

import itertools
import math
from itertools import islice

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import netdesign as nd
from netdesign_heuristics.concentrator.arrays import Plan, arrays_of, sorted_links
from netdesign_heuristics.concentrator.bounds.ascent import Ascent, bound_at, first_multipliers
from netdesign_heuristics.concentrator.bounds.relaxation import workspace
from netdesign_heuristics.concentrator.branches import CLOSED, OPEN, links_of, whole_problem
from netdesign_heuristics.concentrator.exact.branching import Tree
from netdesign_heuristics.concentrator.exact.choices import SiteChoice
from netdesign_heuristics.concentrator.exact.clusters import cluster_sites
from netdesign_heuristics.concentrator.exact.fixing import narrow, probe_sites
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.search.costing import plan_of, settle
from netdesign_heuristics.concentrator.search.greedy import assign_by_regret
from netdesign_heuristics.concentrator.search.incumbent import Incumbent, Prices
from netdesign_heuristics.concentrator.search.regions import Regions, cut_out
from netdesign_heuristics.concentrator.search.restarts import restarts
from netdesign_heuristics.concentrator.search.site_moves import move_a_site
from netdesign_heuristics.concentrator.search.transportation import transport
from netdesign_heuristics.core.knapsack import empty_knapsack, pack
from netdesign_models.concentrator.certificate import best_profit, recompute_bound
from tests.concentrator.oracle import all_designs, build, random_instance, searched_blind

seeds = st.integers(0, 10**6)


def packed(profit, weight, capacity):
    knapsack = empty_knapsack(len(profit))
    knapsack.profit[:], knapsack.weight[:] = profit, weight
    return *pack(knapsack, len(profit), float(capacity)), knapsack.taken


def incumbent_of(instance):
    problem, rng = whole_problem(arrays_of(instance)), np.random.default_rng(0)
    return Incumbent(problem, ConcentratorParameters(), rng, whole_costs=instance.whole_costs)


def greedy_start(instance):
    incumbent = incumbent_of(instance)
    plan, (arrays, _, branch) = incumbent.plan.copy(), incumbent.problem
    assert assign_by_regret(arrays, branch.links, plan.site_of)
    return incumbent, incumbent.consider(plan)


@settings(max_examples=100)
@given(seeds, st.booleans(), st.booleans())
def test_both_knapsacks_find_the_best_subset(seed, whole, correlated):
    rng = np.random.default_rng(seed)
    weight = rng.integers(0, 12, 10) * 1.0 if whole else rng.uniform(0, 12, 10)
    profit = weight + rng.uniform(0.01, 0.1, 10) if correlated else rng.uniform(0.1, 9, 10)
    capacity = rng.integers(0, 70)
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    best = (subsets @ profit)[subsets @ weight <= capacity].max()
    value, linear, _, taken = packed(profit, weight, capacity)
    assert value == pytest.approx(best) == profit[taken].sum()
    assert weight[taken].sum() <= capacity
    assert linear >= best - 1e-9
    assert best_profit(profit, weight, capacity) == pytest.approx(best)


def test_a_knapsack_that_is_too_hard_gives_a_bound_and_a_packing_that_fits():
    weight = np.random.default_rng(0).uniform(1, 2, 60)
    value, linear, _, taken = packed(weight, weight, 40)
    assert weight[taken].sum() <= 40 == pytest.approx(value) == linear
    assert weight[taken].sum() <= best_profit(weight, weight, 40) <= 40 + 1e-9


@settings(max_examples=50)
@given(seeds)
def test_any_multipliers_give_a_valid_bound_which_the_certificate_confirms(seed):
    instance = random_instance(seed)
    best = all_designs(instance)[1].min()
    assume(best < math.inf)
    problem = whole_problem(arrays_of(instance))
    work = workspace(problem)
    for multipliers in np.random.default_rng(seed).uniform(-0.2, 1, (3, len(instance.demand))) * best:
        bound = bound_at(problem, work, multipliers)
        certificate = {"multipliers": dict(zip(instance.terminals, multipliers.tolist(), strict=True))}
        assert bound == pytest.approx(
            recompute_bound(instance, certificate), rel=1e-8, abs=1e-8 * best + 1e-10
        )
        assert bound <= best * (1 + 1e-12)


def test_fixing_keeps_every_cheaper_design_and_drops_much_else():
    dropped = []
    for seed in range(50):
        instance = random_instance(seed, terminals=7, sites=4)
        choices, costs = all_designs(instance)
        if math.isinf(rival := np.sort(costs)[12]):
            continue
        incumbent = incumbent_of(instance)
        problem, incumbent.rival = incumbent.problem, rival
        ascent = Ascent(problem, workspace(problem), first_multipliers(problem), incumbent.scale)
        ascent.climb(100, rival)
        narrowed = narrow(problem, ascent.work, ascent.multipliers, incumbent.cutoff)
        alive = links_of(problem.arrays, [] if narrowed is None else [narrowed.branch])
        assert alive[np.arange(7), choices[costs < rival * (1 - 1e-8)]].all()
        dropped.append(1 - alive.sum() / len(problem.branch.links.site))
    assert np.mean(dropped) > 0.15


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 400), marks=pytest.mark.slow)])
def test_a_tree_that_can_find_no_design_keeps_the_optimum_to_its_last_branch(seeds):
    solved = 0
    for seed in seeds:
        instance = random_instance(seed, terminals=7, sites=4)
        if math.isfinite(best := all_designs(instance)[1].min()):
            problem = whole_problem(arrays_of(instance))
            assert searched_blind(problem, best) == pytest.approx(best, rel=1e-9)
            solved += 1
    assert solved > len(seeds) / 3


def test_multipliers_shed_the_rent_of_nearly_full_sites_in_a_few_rounds():
    rng = np.random.default_rng(0)
    demand = rng.integers(5, 36, 100)
    capacities = [int(demand.sum()) // 6 + 2] * 6
    incumbent = incumbent_of(
        build(demand.tolist(), capacities, [0] * 6, rng.integers(10, 200, (100, 6)).tolist())
    )
    problem, start = incumbent.problem, first_multipliers(incumbent.problem)
    settled = Ascent(problem, workspace(problem), start, incumbent.scale)
    best = settled.climb(1000, 1.5 * start.sum())
    renting = Ascent(problem, settled.work, settled.multipliers + 8 * demand, incumbent.scale)
    assert renting.climb(120, 1.01 * best) > 0.995 * best


def test_clusters_join_neighbours_of_one_capacity():
    places, capacities = np.array([0, 50, 1, 53, 2]), [2, 2, 2, 2, 3]
    costs = np.abs(np.array([[0], [30], [60]]) - places)
    line, begin, end = cluster_sites(arrays_of(build([1] * 3, capacities, [1] * 5, costs.tolist())))
    members = [sorted(line[first:last].tolist()) for first, last in zip(begin, end, strict=True)]
    assert members == [[0], [1], [2], [3], [4], [0, 2], [1, 3], [0, 1, 2, 3]]


@settings(max_examples=30)
@given(seeds)
def test_under_quotas_the_relaxation_opens_the_best_sites_and_fixing_keeps_the_near_best(seed):
    rng = np.random.default_rng(seed)
    capacity, fixed_cost = np.array([3] * 6 + [2] * 2), rng.integers(0, 30, 8)
    arrays = arrays_of(
        build([1] * 7, capacity.tolist(), fixed_cost.tolist(), rng.integers(0, 20, (7, 8)).tolist())
    )
    problem, clusters, multipliers = whole_problem(arrays), cluster_sites(arrays), rng.uniform(5, 20, 7)
    work, subsets = workspace(problem), np.array(list(itertools.product([0, 1], repeat=8)))
    subsets = subsets[subsets @ capacity >= 7]
    for cluster in rng.integers(8, len(clusters.begin), 3):
        members = clusters.line[clusters.begin[cluster] : clusters.end[cluster]]
        count, more = rng.integers(len(members)) + 0.5, bool(rng.integers(2))
        problem = SiteChoice(clusters, cluster, count, more).apply(problem)
        subsets = subsets[(subsets[:, members].sum(axis=1) > count) == more]

    losses = np.sort(np.minimum(arrays.cost - multipliers[:, None], 0), axis=0).cumsum(axis=0)
    values = multipliers.sum() + subsets @ (fixed_cost + losses[capacity - 1, np.arange(8)])
    assert bound_at(problem, work, multipliers) == pytest.approx(values.min(initial=np.inf))
    if len(subsets):
        state, cutoff = problem.branch.state.copy(), values.min() + 6
        assert probe_sites(
            arrays, problem.rows.packed, problem.branch, work, multipliers, cutoff, state, np.empty(8)
        )
        near_best = subsets[values <= cutoff]
        assert np.array_equal(state == CLOSED, ~near_best.any(axis=0))
        assert np.array_equal(state == OPEN, near_best.all(axis=0))


@given(seeds)
def test_transportation_matches_an_assignment_of_terminals_to_seats(seed):
    rng = np.random.default_rng(seed)
    seats, cost = rng.integers(3, 8, 8), rng.integers(0, 20, (24, 8))
    arrays = arrays_of(build([1] * 24, seats.tolist(), [0] * 8, cost.tolist()))
    site_of, by_seat = np.empty(24, np.int64), np.repeat(cost, seats, axis=1)
    assert transport(sorted_links(arrays), arrays.cost, seats, site_of)
    assert cost[np.arange(24), site_of].sum() == by_seat[linear_sum_assignment(by_seat)].sum()
    assert not transport(sorted_links(arrays), arrays.cost, np.full(8, 2), site_of)


def test_reassignment_swaps_between_full_sites():
    incumbent = incumbent_of(build([2, 3, 2, 3], [5, 5], [0, 0], [[9, 1], [1, 9], [1, 9], [9, 1]]))
    start = Plan(np.array([0, 0, 1, 1]), np.zeros(2, np.int64), np.zeros(0))
    assert incumbent.assign(incumbent.problem, start, Prices(np.zeros(4), np.full(2, 100.0))) == 4


def test_a_site_move_swaps_a_dear_site_for_a_cheap_one():
    incumbent, before = greedy_start(build([1, 1], [2, 2], [50, 5], [[1, 2], [1, 2]]))
    assert next(move_a_site(incumbent, Prices(np.zeros(2), np.zeros(2))))
    assert (before, incumbent.cost) == (52, 9)


@pytest.mark.parametrize("shape", [{}, {"weighted": True}, {"site_types": True}])
def test_regions_improve_a_design_and_price_their_changes_as_the_whole_does(shape):
    incumbent, before = greedy_start(
        nd.generate("concentrator", terminals=150, sites=50, capacity=7, **shape)
    )
    problem, freed = incumbent.problem, np.arange(150) < 60
    region, changed = (
        cut_out(problem, incumbent.plan, freed, np.ones(51, np.bool_), np.ones((60, 51), np.bool_)),
        incumbent.plan.copy(),
    )
    local = plan_of(region.problem, np.empty(60, np.int64))
    assert assign_by_regret(region.problem.arrays, region.problem.branch.links, local.site_of)
    changed.site_of[freed] = region.sites[local.site_of]
    saving = settle(region.problem, region.plan) - settle(region.problem, local)
    assert before - settle(problem, changed) == saving

    multipliers = first_multipliers(problem)
    regions = Regions(incumbent, Tree(incumbent, multipliers, 0.0), Prices(multipliers, np.zeros(51)))
    for _ in range(10):
        regions.step()
    assert incumbent.cost < 0.95 * before


def test_a_new_start_hands_its_better_design_to_the_incumbent():
    incumbent, before = greedy_start(nd.generate("concentrator", terminals=150, sites=50, capacity=7))
    problem = incumbent.problem
    root = Ascent(problem, workspace(problem), first_multipliers(problem), incumbent.scale)
    bound = root.climb(200, before)
    tree = Tree(incumbent, root.multipliers, bound)
    list(islice(restarts(tree, root, Prices(root.multipliers, np.zeros(51))), 15))
    assert bound <= incumbent.cost < 0.95 * before
    assert settle(problem, incumbent.plan.copy()) == incumbent.cost
