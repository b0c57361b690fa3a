"""The integerizing method on arrays: against enumeration, the LP, and the paper's formulas."""

import itertools
from unittest import mock

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from netdesign_heuristics.integerizing import diving, integerize, pivoting, rounding
from netdesign_heuristics.integerizing.basis import MOST_UPDATES, SingularBasis
from netdesign_heuristics.integerizing.diving import Diver
from netdesign_heuristics.integerizing.program import Program
from netdesign_heuristics.integerizing.propagation import propagate
from netdesign_heuristics.integerizing.pump import Pump
from netdesign_heuristics.integerizing.run import Run
from netdesign_heuristics.integerizing.tableau import Tableau
from netdesign_heuristics.integerizing.unit_search import search_unit_neighbourhood
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

INF = np.inf
seeds = st.integers(0, 10**6)


def program(cost, rows, row_lower, row_upper, lower, upper, integer=True):
    width, height = len(cost), len(rows)
    return Milp(
        np.array(cost, float),
        sparse.csr_array(np.array(rows, float).reshape(height, width)),
        *(np.full(height, side, float) for side in (row_lower, row_upper)),
        *(np.full(width, side, float) for side in (lower, upper)),
        np.full(width, integer),
    )


def random_program(seed, integers=4, continuous=0, height=3):
    """Inequalities, ranges and equalities around a planted point, with bounds on both sides of zero."""
    rng = np.random.default_rng(seed)
    width = integers + continuous
    lower = rng.integers(-2, 1, width)
    upper = lower + rng.integers(1, 4, width)
    rows = rng.integers(-6, 7, (height, width))
    activity = rows @ rng.integers(lower, upper + 1)
    below, above = rng.choice([0, 2.5, INF], height), rng.choice([0, 1.5, 4], height)
    cost = rng.integers(-9, 10, width)
    return program(cost, rows, activity - below, activity + above, lower, upper, np.arange(width) < integers)


def knapsacks(seed, width=40, height=6):
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 50, (height, width))
    return program(-rng.integers(10, 99, width), rows, -INF, rows.sum(axis=1) // 3, 0, 1)


def all_points(milp):
    ranges = (range(int(low), int(high) + 1) for low, high in zip(milp.lower, milp.upper, strict=True))
    points = np.array(list(itertools.product(*ranges)), float)
    activity = points @ milp.matrix.toarray().T
    return points[((activity >= milp.row_lower) & (activity <= milp.row_upper)).all(axis=1)]


def lp_value(milp, held):
    rows = np.vstack([milp.matrix.toarray(), -milp.matrix.toarray()])
    sides = np.concatenate([milp.row_upper, -milp.row_lower])
    bounds = [
        (held[j], held[j]) if j in held else (milp.lower[j], milp.upper[j]) for j in range(len(milp.cost))
    ]
    answer = linprog(milp.cost, rows[np.isfinite(sides)], sides[np.isfinite(sides)], bounds=bounds)
    return answer.fun if answer.status == 0 else INF


def started(milp):
    run = Run(milp, np.random.default_rng(0))
    return run, run.relax(run.milp.lower, run.milp.upper, Deadline())


@settings(max_examples=50)
@given(seeds)
def test_tiny_programs_are_solved_to_the_enumerated_optimum(seed):
    milp = random_program(seed)
    outcome = integerize(milp, stop=Deadline())
    points = all_points(milp)
    assert (points == outcome.point).all(axis=1).any()
    assert outcome.bound - 1e-9 <= milp.objective(outcome.point) == (points @ milp.cost).min()


@given(seeds)
def test_continuous_variables_are_optimal_for_the_integers_found(seed):
    milp = random_program(seed, continuous=3, height=4)
    outcome = integerize(milp, stop=Deadline(), iterations=0)
    assert milp.admits(outcome.point)
    assert outcome.bound == pytest.approx(lp_value(milp, {}), abs=1e-7)
    held = dict(enumerate(outcome.point[:4]))
    assert milp.objective(outcome.point) == pytest.approx(lp_value(milp, held), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_least_ratio_keeps_the_point_optimal_for_the_variables_held(seed):
    """Rule (31) is a parametric simplex method, so an independent LP must agree after every hold."""
    milp, steps, held = knapsacks(seed, width=14, height=4), [], {}
    integerize(milp, stop=Deadline(), iterations=0, on_step=steps.append, name_of=int)
    for step in itertools.takewhile(lambda step: step["action"] not in ("release", "point"), steps):
        if step["action"] == "hold":
            held[step["variable"]] = step["target"]
            assert step["objective"] == pytest.approx(lp_value(milp, held), rel=1e-6)
    assert len(held) >= 2


def test_the_first_step_matches_a_tableau_worked_by_hand():
    """Maximize 5x + 8y with x + y <= 6 and 5x + 9y <= 45.4."""
    steps = []
    milp = program([-5, -8], [[1, 1], [5, 9]], -INF, [6, 45.4], 0, INF)
    integerize(milp, stop=Deadline(), iterations=0, on_step=steps.append)
    # With slacks, x = 2.15 - 2.25 s0 + 0.25 s1 and the objective is 41.55 - 1.25 s0 - 0.75 s1.
    assert steps[0]["point"] == pytest.approx({"column 0": 2.15, "column 1": 3.85})
    hold = next(step for step in steps if step["action"] == "hold")
    ratio = 1.25 / 2.25
    assert (hold["variable"], hold["target"], hold["entering"]) == ("column 0", 2, "row 0")
    assert hold["ratio"] == pytest.approx(ratio)
    assert np.abs([hold["d"], hold["alpha"], hold["theta"]]) == pytest.approx([1.25, 2.25, 0.15 / 2.25])
    assert hold["objective"] == pytest.approx(-41.55 + 0.15 * ratio)


def test_the_tableau_stays_exact_through_exchanges_and_new_factors():
    run, relaxed = started(knapsacks(1))
    tableau = Tableau(run.program, run.lp.basis(), relaxed.point, run.rng)
    equations = run.program.equations.toarray()
    for _ in range(MOST_UPDATES + 20):
        entering = int(run.rng.choice(np.flatnonzero(tableau.row_of < 0)))
        column = tableau.column(entering)
        tableau.exchange(entering, int(tableau.basic[np.abs(column).argmax()]), column)
        exact = np.linalg.solve(equations[:, tableau.basic], equations)
        assert tableau.row(tableau.basic[2]) == pytest.approx(exact[2], abs=1e-8)
        assert tableau.column(5) == pytest.approx(exact[:, 5], abs=1e-8)
    assert tableau.reduced_costs == pytest.approx(
        tableau.cost - tableau.cost[tableau.basic] @ exact, abs=1e-2
    )


def test_a_wrongly_held_variable_is_released():
    """Equalities leave little room, so across these cases pivoting alone must undo holds, and succeed."""
    outcomes = [
        integerize(random_program(seed, integers=8), stop=Deadline(), iterations=0, fallback=False)
        for seed in range(30)
    ]
    assert sum(outcome.point is not None and outcome.counts["releases"] > 0 for outcome in outcomes) >= 5
    assert not any(outcome.used_fallback for outcome in outcomes)


def test_a_program_without_integer_points_ends_by_itself_and_claims_no_proof():
    """2x - 2y = 1 would keep an unguarded method releasing and holding for ever."""
    outcome = integerize(program([1, 1], [[2, -2]], 1, 1, 0, 9), stop=Deadline())
    assert outcome.point is None and outcome.used_fallback and not outcome.infeasible
    assert "no integer point" in outcome.message
    assert outcome.bound == pytest.approx(0.5)


def test_an_endless_search_stops_at_the_deadline():
    outcome = integerize(program([0, 0], [[2, -2]], 1, 1, -INF, INF), stop=Deadline(0.3))
    assert outcome.point is None and "may still be one" in outcome.message


def test_the_fallback_takes_over_from_a_singular_basis_and_says_so(monkeypatch):
    def singular(*arguments):
        raise SingularBasis

    monkeypatch.setattr(pivoting, "Tableau", singular)
    milp = knapsacks(0)
    outcome = integerize(milp, stop=Deadline(), iterations=0)
    assert milp.admits(outcome.point) and outcome.used_fallback
    assert "fallback on LP diving" in outcome.message


def test_a_highly_degenerate_program_needs_no_fallback():
    """Colouring a wheel: every cost ties, and most pivots go nowhere."""
    edges = [(0, rim) for rim in range(1, 8)] + [(rim, rim % 7 + 1) for rim in range(1, 8)]
    incidence = np.array([[node in edge for node in range(8)] for edge in edges], float)
    rows = np.vstack([np.kron(np.eye(8), np.ones(4)), np.kron(incidence, np.eye(4))])
    milp = program(np.zeros(32), rows, [1] * 8 + [-INF] * 56, 1, 0, 1)
    outcome = integerize(milp, stop=Deadline())
    assert milp.admits(outcome.point) and not outcome.used_fallback


@given(seeds)
def test_propagation_keeps_every_feasible_point(seed):
    milp = random_program(seed)
    points = all_points(milp)
    lower, upper = milp.lower.copy(), milp.upper.copy()
    lower[0] = upper[0] = points[0, 0]
    assert propagate(Program(milp), lower, upper, np.arange(4))
    kept = points[points[:, 0] == points[0, 0]]
    assert ((lower <= kept) & (kept <= upper)).all()


def test_propagation_follows_a_chain_and_finds_a_conflict():
    chain = Program(program([0, 0, 0], [[1, -1, 0], [0, 2, -1]], -INF, 0, 0, [9, INF, 9]))
    lower, upper = np.array([3.0, 0, 0]), chain.milp.upper.copy()
    assert propagate(chain, lower, upper, np.array([0]))
    assert (lower.tolist(), upper.tolist()) == ([3, 3, 6], [4, 4, 9])
    assert not propagate(chain, np.array([5.0, 0, 0]), chain.milp.upper.copy(), np.array([0]))


@given(seeds, st.booleans())
def test_a_dive_that_tries_every_branch_ends_at_the_optimum(seed, in_batches):
    milp = random_program(seed, integers=6)
    run, _ = started(milp)
    with mock.patch.object(diving, "BATCH", 1):
        assert Diver(run, "diving").dive(rounding.upward, 10**6, Deadline(), in_batches=in_batches)
    assert run.cost == (all_points(milp) @ milp.cost).min()


def test_the_pump_alone_finds_points_with_general_integers():
    found = 0
    for seed in range(12):
        run, relaxed = started(random_program(seed, integers=10, continuous=1))
        Pump(run).pump(relaxed.point, 60, Deadline())
        found += run.point is not None and run.milp.admits(run.point)
    assert found >= 10


@given(seeds)
def test_the_unit_search_leaves_no_better_neighbour(seed):
    """Neighbours differ by one unit, in one variable or in two."""
    milp = random_program(seed, integers=6, height=2)
    points = all_points(milp)
    run, _ = started(milp)
    run.offer(points[(points @ milp.cost).argmax()], "pivoting")
    search_unit_neighbourhood(run, Deadline())
    change = np.abs(points - run.point)
    neighbours = points[(change.max(axis=1) <= 1) & (change.sum(axis=1) <= 2)]
    assert run.cost == (neighbours @ milp.cost).min()


def test_the_unit_search_closes_a_plant_whose_output_can_move():
    """Closing needs the continuous variables to change too, so only the LP can see it."""
    rows = [[-9, 0, 1, 0], [0, -9, 0, 1], [0, 0, 1, 1]]
    milp = program(
        [0, 50, 2, 1], rows, [-INF, -INF, 6], [0, 0, 6], 0, [1, 1, 9, 9], [True, True, False, False]
    )
    run, _ = started(milp)
    run.offer(np.array([1.0, 1, 0, 6]), "pivoting")
    search_unit_neighbourhood(run, Deadline())
    assert run.point.tolist() == [1, 0, 6, 0]


def test_points_are_checked_and_each_is_better_than_the_last():
    milp, points = knapsacks(2), []
    outcome = integerize(milp, stop=Deadline(), iterations=15, on_point=points.append)
    costs = [milp.objective(point) for point in points]
    assert len(costs) > 1 and costs == sorted(set(costs), reverse=True)
    assert all(map(milp.admits, points)) and points[-1].tolist() == outcome.point.tolist()
    assert not started(milp)[0].offer(np.ones(40), "pivoting")


def test_the_same_seed_and_iterations_give_the_same_point():
    first, second = (integerize(knapsacks(3), stop=Deadline(), seed=4, iterations=10) for _ in range(2))
    assert first.point.tolist() == second.point.tolist()
    assert first.counts == second.counts and first.counts["iterations"] == 10


def test_highs_is_never_given_an_integer_variable(monkeypatch):
    run, kinds = highspy.Highs.run, []

    def watched(highs):
        kinds.append({int(kind) for kind in highs.getLp().integrality_})
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", watched)
    integerize(knapsacks(0), stop=Deadline(), iterations=3)
    assert kinds and set().union(*kinds) <= {0}


@pytest.mark.parametrize("seed", range(6))
def test_the_units_of_rows_columns_and_costs_do_not_matter(seed):
    milp, rng = random_program(seed, continuous=2, height=4), np.random.default_rng(seed)
    rows, money = 10 ** rng.uniform(-9, 12, 4), 10 ** rng.uniform(-9, 12)
    columns = np.where(milp.integer, 1, 10 ** rng.uniform(-9, 12, 6))
    matrix = rows[:, None] * milp.matrix.toarray() / columns
    limits = milp.row_lower * rows, milp.row_upper * rows, milp.lower * columns, milp.upper * columns
    outcome = integerize(program(milp.cost * money / columns, matrix, *limits, milp.integer), stop=Deadline())
    point, plain = outcome.point / columns, integerize(milp, stop=Deadline())
    assert milp.admits(point) and milp.objective(point) == pytest.approx(milp.objective(plain.point))
    assert outcome.bound / money == pytest.approx(lp_value(milp, {}))


@pytest.mark.parametrize("big", [1e9, 1e12])
@pytest.mark.parametrize("whole", [False, True])
def test_a_huge_coefficient_does_not_pass_a_trace_of_a_fraction_for_zero(big, whole):
    milp = program([100, 0], [[-big, 1]], -INF, 0, [0, 5], [1, 9], [True, whole])
    assert integerize(milp, stop=Deadline()).point[0] == 1


@pytest.mark.parametrize(
    ("milp", "point"),
    [
        (program([1, -1], [], 0, 0, 0.5, 3.5), [1, 3]),
        (program([1], [[2]], 1, INF, 0, 5, integer=False), [0.5]),
        (program([1], [[2]], -7, INF, -INF, INF), [-3]),
        (program([], [], 0, 0, 0, 0), []),
    ],
    ids=["no rows", "no integers", "a free integer", "nothing"],
)
def test_degenerate_programs_are_solved(milp, point):
    assert integerize(milp, stop=Deadline()).point.tolist() == point


@pytest.mark.parametrize(
    "milp",
    [program([1], [[1]], 3, INF, 0, 2), program([1], [], 0, 0, 0.2, 0.8), program([1], [[0]], 1, 2, 0, 1)],
    ids=["rows", "bounds", "an empty row"],
)
def test_an_infeasible_relaxation_is_a_proof(milp):
    outcome = integerize(milp, stop=Deadline())
    assert outcome.infeasible and outcome.point is None and outcome.bound is None


def test_an_unbounded_relaxation_is_reported_as_such():
    outcome = integerize(program([-1, 0], [[1, -1]], -INF, 0.5, 0, INF), stop=Deadline())
    assert "unbounded" in outcome.message and outcome.bound is None and not outcome.infeasible


def test_a_long_pass_is_finished_by_rounding_up_unless_the_papers_method_is_asked_for(monkeypatch):
    monkeypatch.setattr(pivoting, "LONG_PASS", 0)
    downward = {}
    for iterations in (0, 1):
        steps = []
        integerize(knapsacks(0), stop=Deadline(), iterations=iterations, on_step=steps.append)
        choices = [step for step in steps if step["action"] == "choose"][1:]
        downward[iterations] = sum(step["target"] < step["value"] for step in choices)
    assert downward[0] > 0 and downward[1] == 0
