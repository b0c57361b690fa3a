"""What a heuristic reads of an edit is a true account of it."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from netdesign_heuristics.core.edits import read_terms
from netdesign_heuristics.core.side_rows import price_rows, take, take_at_penalty
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.compiled import CompiledModel
from netdesign_solvers.modelling.edit import Edit

DECISIONS, OWN = 4, 2
POINTS = np.array(list(product((0.0, 1.0), repeat=DECISIONS)))


def edit_of(cost, rows, lower, upper, own_lower=0.0, own_upper=np.inf):
    """Binaries `x`, then continuous columns `y` of the user's own."""
    own = np.arange(DECISIONS + OWN) >= DECISIONS
    bounds = np.where(own, own_lower, 0.0), np.where(own, own_upper, 1.0)
    sides = np.array(lower, float), np.array(upper, float)
    milp = Milp(np.array(cost, float), sparse.csr_array(np.array(rows, float)), *sides, *bounds, ~own, 3.0)
    columns = {"x": {i: i for i in range(DECISIONS)}, "y": {i: DECISIONS + i for i in range(OWN)}}
    program = CompiledModel(milp, 1, columns, [("row", row, False) for row in range(len(rows))])
    return Edit(program, added=own, widened=own & False, dropped=[])


def terms_of(edit):
    return read_terms(edit, {"x": lambda index: index}, DECISIONS)


def random_edit(rng):
    rows = rng.integers(-3, 4, (3, DECISIONS + OWN)) * (rng.random((3, DECISIONS + OWN)) < 0.6)
    activity = rows @ np.r_[rng.integers(0, 2, DECISIONS), rng.integers(0, 3, OWN)]  # so it has a point
    lower, upper = (activity + sign * rng.choice([0, 0, 1, np.inf], 3) for sign in (-1, 1))
    scale = 10.0 ** rng.integers(-6, 7, 3)
    cost = np.r_[rng.integers(-5, 6, DECISIONS), rng.integers(0, 4, OWN)]
    return edit_of(
        cost, rows * scale[:, None], lower * scale, upper * scale, own_upper=rng.choice([4, np.inf])
    )


def true_cost(milp, x):
    rows = milp.matrix.toarray()
    unit = np.where(np.abs(rows).max(axis=1) > 0, np.abs(rows).max(axis=1), 1.0)
    both, sides = (
        np.vstack([rows, -rows]) / np.r_[unit, unit][:, None],
        np.r_[milp.row_upper, -milp.row_lower],
    )
    finite = np.isfinite(sides)
    bounds = [*zip(x, x, strict=True), *zip(milp.lower[DECISIONS:], milp.upper[DECISIONS:], strict=True)]
    found = linprog(milp.cost, both[finite], (sides / np.r_[unit, unit])[finite], bounds=bounds)
    return found.fun + milp.offset if found.status == 0 else np.inf


@pytest.mark.parametrize("seed", range(20))
def test_priced_rows_never_overstate_what_a_design_costs(seed):
    rng = np.random.default_rng(seed)
    edit = random_edit(rng)
    terms, costs = terms_of(edit), np.array([true_cost(edit.milp, x) for x in POINTS])
    feasible = np.isfinite(costs)
    assert feasible.any()
    assert ((terms.lower <= POINTS[feasible]) & (terms.upper >= POINTS[feasible])).all()
    for _ in range(10):
        multipliers = np.maximum(terms.least, rng.normal(0, 5, len(terms.need)))
        surcharge, shortfall = np.zeros(DECISIONS), np.zeros(len(terms.need))
        constant = price_rows(terms.rows, multipliers, surcharge, shortfall)
        assert (multipliers >= terms.least).all()
        assert (terms.offset + constant + POINTS @ (terms.price + surcharge) <= costs + 1e-7).all()


def test_rows_that_amount_to_fixing_become_bounds():
    terms = terms_of(edit_of([0] * 6, [[2, 3, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0]], [-np.inf, 1], [1, np.inf]))
    assert terms.plain and terms.complete
    assert (terms.lower.tolist(), terms.upper.tolist()) == ([0, 0, 1, 0], [0, 0, 1, 1])


def test_a_variable_that_an_equation_defines_becomes_prices_and_a_row():
    terms = terms_of(edit_of([0, 0, 0, 0, 10, 0], [[1, 2, 2, 0, -1, 0]], [0], [0], own_upper=4))
    assert terms.complete
    assert terms.price.tolist() == [10, 20, 20, 0]
    assert (terms.matrix.toarray().tolist(), terms.need.tolist()) == ([[-0.5, -1, -1, 0]], [-2])


@pytest.mark.parametrize("pivot", [49, 103])
@pytest.mark.parametrize("constant", [0, 1])
def test_a_definition_that_cancels_leaves_no_limit_behind(pivot, constant):
    rows = [[2, 3, 4, 0, -pivot, 0]] * 3
    sides = [-constant, -constant, -np.inf], [-constant, np.inf, -constant]
    terms = terms_of(edit_of([0] * 6, rows, *sides))
    assert terms.plain
    assert (terms.lower.tolist(), terms.upper.tolist()) == ([0] * 4, [1] * 4)


def test_a_big_m_is_cut_down_to_size():
    terms = terms_of(edit_of([0] * 6, [[-1e12, 0, 0, 0, 1, 0]], [2 - 1e12], [np.inf]))  # y >= 2 if x
    assert (terms.matrix[0, 0], terms.outside.matrix[0, 0], terms.need[0]) == (-1, 0.5, 0)


@pytest.mark.parametrize("big", [1, 1e5])
def test_a_row_that_is_passed_only_by_rounding_rules_nothing_out(big):
    terms = terms_of(edit_of([0] * 6, [[0.1, 0.2, -big, 0, 0, 0]], [-np.inf], [0.3]))
    assert (terms.matrix @ [1, 1, 0, 0] >= terms.need - 1e-12).all()


@pytest.mark.parametrize("upper", [0.8, np.inf])
def test_fixed_terms_that_meet_a_row_leave_no_need_behind(upper):
    rows = [[0.1, 0.7, 1, -1, 0, 0], [1, 1, 0, 0, 0, 0]]
    assert terms_of(edit_of([0] * 6, rows, [0.8, 2], [upper, 2])).need.tolist() == [0]


def test_multipliers_share_the_cost_of_an_unbounded_maximum():
    rows = [[1, 1, 0, 0, -1, 0], [0, 0, 1, 1, -1, 0]]
    terms, multipliers = (
        terms_of(edit_of([0, 0, 0, 0, 10, 0], rows, [-np.inf] * 2, [0, 0])),
        np.array([9.0, 5.0]),
    )
    surcharge = np.zeros(DECISIONS)
    assert price_rows(terms.rows, multipliers, surcharge, np.zeros(2)) == 0
    assert surcharge.tolist() == [7, 7, 3, 3]


def test_a_move_pays_for_the_violation_that_it_adds():
    terms = terms_of(edit_of([0] * 6, [[1, 1, 1, 1, 0, 0]], [-np.inf], [2]))
    shortfall, penalty = terms.need.copy(), np.array([7.0])
    take(terms.rows, shortfall, 0, 1.0)
    steps = (1, 1.0), (2, 1.0), (0, -1.0)
    assert [take_at_penalty(terms.rows, shortfall, penalty, *step) for step in steps] == [0, 7, -7]
