"""Root cuts, reduced-cost fixing and lazy rows never lose an optimum."""

import numpy as np
import pytest

from netdesign_solvers.algorithms.bounds import dual_bound, narrowed
from netdesign_solvers.algorithms.lazy import LazyRows
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut


def covers(milp):
    """Separates greedy cover inequalities."""

    def separate(point):
        order = np.argsort(-point)
        for weights, room in zip(milp.matrix.toarray(), milp.row_upper, strict=True):
            cover = order[: np.searchsorted(np.cumsum(weights[order]), room, side="right") + 1]
            yield Cut(cover, np.ones(len(cover)), upper=len(cover) - 1)

    return lambda point: [cut for cut in separate(point) if cut.violation(point) > 1e-6]


@pytest.mark.parametrize("seed", range(5))
def test_any_multipliers_give_a_valid_bound(knapsacks, feasible_points, seed):
    milp = knapsacks(seed=seed)
    duals = np.random.default_rng(seed).normal(size=3)
    assert -np.inf < dual_bound(milp, duals).value <= milp.objective(feasible_points(milp)[0])
    solution = Lp(milp).solve()
    assert dual_bound(milp, solution.duals).value == pytest.approx(solution.objective)


@pytest.mark.parametrize("step", [0.0, 1.0])
def test_fixing_keeps_the_incumbent_and_every_cheaper_point(knapsacks, feasible_points, step):
    fixed = 0
    for seed in range(20):
        milp = knapsacks(seed=seed, rows=1)
        points = feasible_points(milp)[:3]
        lower, upper = narrowed(milp, dual_bound(milp, Lp(milp).solve().duals), points[-1], step)
        kept = [point for point in points if milp.objective(point) < milp.objective(points[-1])]
        assert all((lower <= point).all() and (point <= upper).all() for point in [*kept, points[-1]])
        fixed += (lower == upper).sum()
    assert fixed > 0


def test_cut_rounds_raise_the_bound_and_keep_the_optimum(knapsacks, feasible_points):
    gain = 0
    for seed in range(6):
        milp = knapsacks(seed=seed)
        points = feasible_points(milp)
        root = cut_rounds(milp, [covers(milp)], Deadline(60), incumbent=lambda points=points: points[3])
        assert root.bound <= milp.objective(points[0]) + 1e-6
        assert root.milp.admits(points[0])
        gain += root.bound - Lp(milp).solve().objective
    assert gain > 1


def test_lazy_rows_give_the_optimum_of_the_whole_program(knapsacks, feasible_points):
    whole = knapsacks(rows=5)
    rows = [
        Cut(np.arange(12), row, upper=room)
        for row, room in zip(whole.matrix.toarray(), whole.row_upper, strict=True)
    ]
    lazy = LazyRows(lambda point: [row for row in rows if row.violation(point) > 0][:1], Deadline(60))
    seen = []
    solution = lazy.solve(whole.with_only_rows(np.arange(5) < 1), Deadline(60), on_point=seen.append)
    assert solution.status == "optimal"
    assert solution.objective == whole.objective(feasible_points(whole)[0])
    assert lazy.found
    assert all(whole.admits(point) for point in seen)


def test_a_point_is_not_admitted_when_separation_ran_out_of_time():
    assert not LazyRows(lambda point: [], Deadline(0)).admit(np.zeros(1))
