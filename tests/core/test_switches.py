"""The stronger and the shorter form of rows with a big M admit just the points that the user's rows do."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from netdesign_heuristics.core.edits import Outside, Terms
from netdesign_heuristics.core.switches import LEFT_OUT, disaggregated, merged

DECISIONS, SWITCHES = 4, 2
CHOICE = np.array([0, 0, 1, 2])  # the first two exclude each other
POINTS = [x for x in product((0, 1), repeat=DECISIONS + SWITCHES) if x[0] + x[1] <= 1]


def terms_of(rows, need):
    rows, zeros, ones = np.array(rows, float), np.zeros(SWITCHES), np.ones(SWITCHES)
    on_switches = sparse.csr_array(rows[:, DECISIONS:])
    outside = Outside(np.arange(SWITCHES), on_switches, zeros, zeros, ones, zeros, ones, ones > 0)
    price, need = np.zeros(DECISIONS), np.array(need, float)
    matrix = sparse.csr_array(rows[:, :DECISIONS])
    return Terms(1.0, 0.0, price, price, price + 1, matrix, need, np.zeros(len(need), bool), outside)


def random_terms(rng):
    rows, need = np.zeros((4, DECISIONS + SWITCHES)), -rng.choice([0, 0, 1, 2, 3.5], 4)
    for row in range(4):
        used = rng.permutation(DECISIONS)[: rng.choice([1, 1, 3, 4])]
        rows[row, used] = -rng.choice([1, 1, 2, 0.5], len(used))
        rows[row, DECISIONS + rng.integers(SWITCHES)] = big = rng.choice([0.5, 1, 3, 50, 50, -50])
        need[row] += min(big, 0)
    return terms_of(rows, need)


def least(terms, cost, bounds):
    """Over the linear relaxation, with further columns from 0 to 1; None if it has no point."""
    rows = sparse.hstack([terms.matrix, terms.outside.matrix])
    more = rows.shape[1] - len(cost)
    answer = linprog(np.pad(cost, (0, more)), -rows, -terms.need, bounds=[*bounds, *[(0, 1)] * more])
    return answer.fun


def admitted(terms):
    return [x for x in POINTS if least(terms, np.zeros(len(x)), zip(x, x, strict=True)) is not None]


@pytest.mark.parametrize("seed", range(8))
def test_no_whole_point_is_gained_or_lost(seed):
    terms = random_terms(np.random.default_rng(seed))
    shorter = merged(terms, np.ones(DECISIONS, bool))
    forms = [shorter, disaggregated(shorter, CHOICE), disaggregated(terms, CHOICE, with_columns=False)]
    assert [admitted(form) for form in forms] == [admitted(terms)] * 3


@pytest.mark.parametrize("limit", [0, 1])
@pytest.mark.parametrize("inverted", [False, True])
def test_a_fraction_of_the_switch_no_longer_lifts_the_limit(limit, inverted):
    terms = terms_of([[0, -1, -1, -1, -100 if inverted else 100, 0]], [-limit - 100 * inverted])
    cost, bounds = [0, 0, 0, 0, -1 if inverted else 1, 0], [(0, 0), *[(1, 1)] * 3, (0, 1), (0, 1)]
    assert inverted + least(terms, cost, bounds) == pytest.approx((3 - limit) / 100)
    assert inverted + least(disaggregated(terms, CHOICE), cost, bounds) == pytest.approx(1)


def test_decisions_that_are_left_out_get_no_row():
    terms = terms_of([[-1, -1, -1, -1, 100, 0]], [0])
    assert len(disaggregated(terms, np.array([0, 0, LEFT_OUT, 1])).need) == 1 + 2
