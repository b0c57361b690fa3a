"""No change of units, and no huge number, changes an answer of the solver layer."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from netdesign_models.core.tolerances import exceeds
from netdesign_solvers.algorithms.bounds import dual_bound
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut, Milp

INF = np.inf


def few_and_many(few, many):
    return pytest.mark.parametrize(
        "seeds", [range(few), pytest.param(range(few, many), marks=pytest.mark.slow)], ids=["few", "many"]
    )


def program(cost, rows, upper, integer, lower=0.0):
    """Each row is its lower side, its coefficients and its upper side."""
    width = len(cost)
    return Milp(
        np.array(cost, float),
        sparse.csr_array(np.array([row for _, row, _ in rows], float)),
        np.array([side for side, _, _ in rows], float),
        np.array([side for _, _, side in rows], float),
        np.zeros(width) + lower,
        np.zeros(width) + upper,
        np.zeros(width, bool) | np.array(integer, bool),
    )


def in_other_units(milp, rng):
    """The program with every row, continuous column and the objective rescaled; and the last two factors."""
    rows, money = 10 ** rng.uniform(-9, 12, len(milp.row_lower)), 10 ** rng.uniform(-9, 12)
    columns = np.where(milp.integer, 1.0, 10 ** rng.uniform(-9, 12, len(milp.cost)))
    rescaled = Milp(
        milp.cost * money / columns,
        sparse.csr_array(rows[:, None] * milp.matrix.toarray() / columns),
        milp.row_lower * rows,
        milp.row_upper * rows,
        milp.lower * columns,
        milp.upper * columns,
        milp.integer,
        milp.offset * money,
    )
    return rescaled, columns, money


def random_program(rng, continuous):
    """Small whole coefficients of both signs, and sides near a point, so that ties and tight rows abound."""
    width = 4 + continuous
    integer = np.arange(width) < 4
    lower, upper = -1.0 * (rng.random(width) < 0.2), rng.integers(1, np.where(integer, 3, 9))
    matrix = rng.integers(-9, 10, (4, width)) * (rng.random((4, width)) < 0.7)
    near = matrix @ rng.integers(lower, upper + 1) + rng.integers(-2, 3, 4)
    kinds = rng.choice(4, 4, p=[0.4, 0.4, 0.1, 0.1])
    below, above = np.array([INF, 0, 0, 2])[kinds], np.array([0, INF, 0, 2])[kinds]
    rows = list(zip(near - below, matrix, near + above, strict=True))
    return replace(program(rng.integers(-20, 21, width), rows, upper, integer, lower), offset=1000.0)


def least_cost(milp):
    """By trying every value of the integers, with SciPy's LP for the other columns."""
    matrix, whole, best = milp.matrix.toarray(), milp.integer, INF
    sides = np.concatenate([milp.row_upper, -milp.row_lower])
    signed, sides = np.vstack([matrix, -matrix])[sides < INF], sides[sides < INF]
    flows, bounds = signed[:, ~whole], np.array([milp.lower, milp.upper]).T
    least_flows = (flows * np.where(flows > 0, bounds[~whole, 0], np.minimum(bounds[~whole, 1], 1e9))).sum(
        axis=1
    )
    for values in itertools.product(*(np.arange(low, high + 1) for low, high in bounds[whole])):
        room, cost = sides - signed[:, whole] @ values, milp.cost[whole] @ values
        if (room < least_flows).any():
            continue
        if not whole.all():
            rest = linprog(milp.cost[~whole], flows, room, bounds=bounds[~whole])
            cost += rest.fun if rest.status == 0 else INF
        best = min(best, cost)
    return best + milp.offset


def assert_solved(milp, optimum, label=None):
    bounds = []
    solution = solve_mip(milp, Deadline(60), on_bound=bounds.append)
    assert solution.status == ("infeasible" if optimum == INF else "optimal"), label
    if optimum < INF:
        assert milp.admits(solution.point), label
        assert solution.objective == pytest.approx(optimum, rel=2e-6, abs=0), label
        assert solution.bound == pytest.approx(optimum, rel=2e-6, abs=0), label
        assert max(bounds, default=-INF) <= optimum + 1e-6 * abs(optimum), label


@few_and_many(9, 150)
def test_random_programs_have_their_optimum_in_any_units(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        milp = random_program(rng, continuous=seed % 3)
        optimum = least_cost(milp)
        for _ in range(2):
            rescaled, _, money = in_other_units(milp, rng)
            assert_solved(rescaled, optimum * money, seed)


@few_and_many(12, 200)
def test_relaxations_their_bounds_and_verdicts_on_points_do_not_depend_on_units(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        milp = random_program(rng, continuous=seed % 4)
        rescaled, columns, money = in_other_units(milp, rng)
        point = rng.integers(milp.lower, milp.upper + 1) + 1e-3 * ~milp.integer
        assert np.array_equal(rescaled.violated_rows(point * columns), milp.violated_rows(point)), seed
        assert np.array_equal(rescaled.violated_columns(point * columns), milp.violated_columns(point)), seed

        optimum = least_cost(milp.relaxed()) * money
        assert_solved(rescaled.relaxed(), optimum, seed)
        solution = Lp(rescaled).solve()
        assert solution.status == ("infeasible" if optimum == INF else "optimal"), seed
        if optimum < INF:
            rows = rescaled.matrix.toarray()
            cuts = list(map(Cut, [np.arange(len(point))] * 4, rows, rescaled.row_lower, rescaled.row_upper))
            bare = rescaled.with_only_rows(np.zeros(4, bool))
            root = cut_rounds(bare, [lambda point, cuts=cuts: cuts], Deadline(60), exhaustive=True)
            values = solution.objective, dual_bound(rescaled, solution.duals).value, root.bound
            assert values == pytest.approx([optimum] * 3, rel=1e-6, abs=0), seed


@few_and_many(8, 150)
def test_a_load_at_the_edge_of_a_capacity_gets_the_checkers_verdict(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        demand, gain = rng.uniform(1, 9, 7) * 10 ** rng.uniform(-9, 12), rng.integers(1, 9, 7)
        gain[:3] += 20
        capacity = demand[:3].sum() / (1 + [0.7e-9, 1.5e-9, 2e-8, 3e-7][seed % 4])
        choices = np.array(list(itertools.product([0, 1], repeat=7)))
        optimum = 1 - max(gain @ chosen for chosen in choices if not exceeds(demand @ chosen, capacity))
        assert_solved(program([*-gain, 1], [(-INF, [*demand, -capacity], 0)], 1, True), optimum, seed)


@few_and_many(6, 60)
def test_a_big_m_of_any_size_switches_its_row_and_no_more(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        base = random_program(rng, continuous=2 * (seed % 2))
        width, on = len(base.cost), rng.integers(0, 2, 2)
        weights, sides = rng.integers(-9, 10, (2, width)), rng.integers(-9, 3, 2)
        prices = rng.integers(1, 20, 2) * (1 - 2 * on)

        def switched(m, base=base, on=on, weights=weights, sides=sides, prices=prices):
            rows = np.hstack([base.matrix.toarray(), np.zeros((4, 2))])
            rows = list(zip(base.row_lower, rows, base.row_upper, strict=True))[:2]
            rows += zip(
                [-INF] * 2, np.hstack([weights, np.diag(m * (2 * on - 1))]), sides + m * on, strict=True
            )
            upper, integer = [*base.upper, 1, 1], [*base.integer, True, True]
            return replace(
                program([*base.cost, *prices], rows, upper, integer, [*base.lower, 0, 0]), offset=1e3
            )

        assert_solved(switched(10.0 ** rng.integers(5, 13)), least_cost(switched(1000.0)), seed)


@few_and_many(2, 40)
def test_unlimited_links_with_unbounded_flows_are_paid_for(seeds):
    arcs = [(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3)]
    incidence = np.array([[(head == node) - (tail == node) for tail, head in arcs] for node in (1, 2, 3)])
    for seed in seeds:
        rng = np.random.default_rng(seed)
        demand, cost = rng.integers(1, 9, 3), [*rng.integers(0, 3, 6) * (seed % 2), *rng.integers(5, 40, 6)]

        def network(m, demand=demand, cost=cost):
            rows = list(zip(demand, np.hstack([incidence, np.zeros((3, 6))]), demand, strict=True))
            rows += [(-INF, row, 0) for row in np.hstack([np.eye(6), -m * np.eye(6)])]
            return program(cost, rows, [INF] * 6 + [1] * 6, np.arange(12) >= 6)

        rescaled, _, money = in_other_units(network(10.0 ** (14 - seed % 9)), rng)
        assert_solved(rescaled, least_cost(network(100.0)) * money, seed)


@pytest.mark.parametrize("forbidden", [1e9, 1e12, 1e18])
def test_a_few_real_costs_count_among_many_prohibitive_ones(knapsacks, feasible_points, forbidden):
    real = knapsacks(items=8, scale=1e-3)
    rows = [
        (-INF, [*row, *[-1.0] * 100], side)
        for row, side in zip(real.matrix.toarray(), real.row_upper, strict=True)
    ]
    milp = program([*real.cost, *[forbidden] * 100], rows, 1, True)
    assert_solved(milp, real.objective(feasible_points(real)[0]))


def test_a_tiny_least_amount_does_not_hide_what_a_column_can_earn():
    rows = [(0, [1, 0, -1e-9], INF), (-INF, [1, 1, 0], 100), (-INF, [1, 0, -70], 0)]
    assert_solved(program([-3, -1, 50], rows, [INF, INF, 1], [0, 0, 1]), -190)


def test_a_supply_that_is_only_a_rounding_error_does_not_block_its_node():
    supply = [5, 0.1 + 0.2 - 0.3, 0, -5]
    rows = list(
        zip(supply, [[1, 0, 0, 1], [-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, -1]], supply, strict=True)
    )
    assert_solved(program([1, 1, 1, 9], rows, INF, False), 15)


def test_a_switch_that_alone_bounds_the_objective_is_not_called_unbounded():
    rows = [(-INF, [1, -1, -1e12], 3), (-INF, [0, 0, 1], 0.5)]
    assert_solved(program([-1, 1, 0], rows, [INF, INF, 1], [0, 0, 1]), -3)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_an_lp_that_grows_answers_in_the_callers_units(unit):
    # A demand of 4 goes unserved at 100 a unit, until a path at 2 arrives that a link limits to 3.
    rows = [(4 * unit, [1, 0], 4 * unit), (0, [0, 1], 0), (-INF, [0, 1], 1e12 * unit)]
    lp = Lp(program([100, 0], rows, INF, False))
    assert lp.solve().objective == pytest.approx(400 * unit, abs=0)
    lp.add_columns(np.array([2.0]), np.zeros(1), np.array([INF]), sparse.csc_array([[1.0], [-1.0], [0.0]]))
    assert lp.solve().objective == pytest.approx(8 * unit, abs=0)
    lp.add_rows([Cut(np.array([1]), np.array([1e-7]), upper=3e-7 * unit)])
    solution = lp.solve()
    assert solution.point == pytest.approx(np.array([1, 3, 3]) * unit, abs=0)
    assert solution.duals[[0, 3]] == pytest.approx([100, -98e7])

    lp.set_bounds(np.array([0]), np.zeros(1), np.array([0.5 * unit]))
    assert lp.solve().status == "infeasible"
    assert lp.ray()[[1, 3]] / lp.ray()[0] == pytest.approx([1, -1e7])


@pytest.mark.parametrize("size", [1e18, INF, np.nan])
def test_absurd_multipliers_give_no_false_bound(size):
    milp = program([3, 5], [(0.3, [0.1, 0.2], 0.3), (0.3, [0.1, 0.2], 0.3)], 1, True)
    assert dual_bound(milp, np.array([size, -size * (1 - 1e-16)])).value <= 8


@pytest.mark.parametrize("other_limit", [INF, 3e10])
def test_a_huge_limit_that_is_reached_still_holds(other_limit):
    rows = [(-INF, [1, 1], 2e10), (-INF, [1, 0], 5), (-INF, [0, 1e-3], 1e-3 * other_limit)]
    assert_solved(program([-3, -1], rows, INF, [True, False]), -2e10 - 10)
    assert_solved(program([-3, -1], rows, INF, True), -2e10 - 10)


@pytest.mark.parametrize("narrow", [1e-5, 1e-9, 1e-13])
def test_a_steep_and_narrow_piece_of_a_curve_is_paid_for(narrow):
    # A flow of 30 fills a first piece that costs 1,000 in all, before it may use a second at 2 a unit.
    rows = [(30, [1, 1, 0], 30), (-INF, [1, 0, 0], narrow), (0, [1, 0, -narrow], INF), (-INF, [0, 1, -50], 0)]
    assert_solved(program([1000 / narrow, 2, 0], rows, [INF, INF, 1], [0, 0, 1]), 1060)


@pytest.mark.parametrize("seeds", [[103, 159], pytest.param(range(100), marks=pytest.mark.slow)])
def test_sites_filled_to_the_brim_by_demands_of_very_different_sizes(seeds):
    homes = np.array(list(itertools.product(range(3), repeat=6)))
    for seed in seeds:
        rng = np.random.default_rng(seed)
        demand = 10 ** rng.uniform(0, [3, 5.5, 7, 10][seed % 4], 6)
        demand = np.rint(demand) if seed % 3 else demand * 10 ** rng.uniform(-9, 3)
        capacity = np.array([demand[rng.random(6) < 0.6].sum() for _ in range(3)])
        capacity *= 1 + rng.choice([0, 0, -7e-10, -3e-9, -1e-7, 1e-3], 3)
        link_cost, site_cost = rng.integers(1, 30, (6, 3)), rng.integers(10, 60, 3)
        loads = np.stack([(homes == site) @ demand for site in range(3)], axis=1)
        costs = link_cost[np.arange(6), homes].sum(axis=1) + (loads > 0) @ site_cost
        optimum = np.where(exceeds(loads, capacity).any(axis=1), INF, costs).min()
        rows = [(1, [*row, 0, 0, 0], 1) for row in np.kron(np.eye(6), np.ones(3))]
        rows += [(-INF, row, 0) for row in np.hstack([np.kron(demand, np.eye(3)), -np.diag(capacity)])]
        assert_solved(program([*link_cost.ravel(), *site_cost], rows, 1, True), optimum, seed)


@pytest.mark.parametrize("small", [1e-5, 1e-7, 1e-9])
def test_a_small_demand_among_large_ones_pays_for_its_link(small):
    demand = np.array([3, 2, small])
    rows = list(zip(demand, np.eye(3, 6), demand, strict=True))
    rows += [(-INF, row, 0) for row in np.hstack([np.eye(3), -6 * np.eye(3)])]
    rows += [(-INF, [1, 1, 1, 0, 0, 0], 9)]
    assert_solved(program([0, 0, 0, 1, 10, 100], rows, [INF] * 3 + [1] * 3, np.arange(6) >= 3), 111)
