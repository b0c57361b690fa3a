"""HiGHS's habits, and what the boundary does about each."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest

from netdesign_models.core.errors import InputError, SolverError
from netdesign_solvers.algorithms.lazy import LazyRows
from netdesign_solvers.backends import process
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline

NO_SEARCH = {"mip_max_nodes": 0, "presolve": "off"}


def eventually(condition):
    patience = Deadline(60)
    while not condition() and not patience.expired:
        time.sleep(0.005)
    return condition()


def is_alive(child):
    try:
        return child.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_the_optimum_is_exact_at_any_scale_of_cost(knapsacks, feasible_points, scale):
    milp = knapsacks(scale=scale)
    solution = solve_mip(milp, Deadline(60))
    best = milp.objective(feasible_points(milp)[0])
    assert solution.status == "optimal"
    assert set(solution.point) <= {0.0, 1.0}
    assert solution.objective == pytest.approx(best, rel=1e-9, abs=0)
    assert solution.bound == pytest.approx(best, rel=1e-6, abs=0)


def test_a_start_arrives_for_highs_reports_it_first(knapsacks, feasible_points):
    milp, seen = knapsacks(), []
    start = feasible_points(milp)[5]
    assert solve_mip(milp, Deadline(60), options=NO_SEARCH).objective > milp.objective(start)
    solve_mip(milp, Deadline(60), start=start, on_point=seen.append)
    assert np.array_equal(seen[0], start) and len(seen) > 1


def test_points_flow_both_ways_during_a_solve(market_split):
    milp, planted = market_split
    seen = []
    solution = solve_mip(
        milp, Deadline(20), on_point=seen.append, suggest=lambda: planted if len(seen) > 2 else None
    )
    assert solution.status == "optimal"
    assert np.array_equal(solution.point, planted)


def test_a_solver_that_crashes_on_a_suggestion_begins_anew_from_it(market_split, monkeypatch):
    (milp, planted), seen, crashed = market_split, [], []
    send = process.SolverProcess.send

    def crash_on_suggestion(self, kind, *content):
        if kind != "suggest":
            send(self, kind, *content)
        elif self.pid not in crashed:  # it may be offered the point again before its death is seen
            crashed.append(self.pid)
            psutil.Process(self.pid).terminate()

    monkeypatch.setattr(process.SolverProcess, "send", crash_on_suggestion)
    solution = solve_mip(milp, Deadline(60), on_point=seen.append, suggest=lambda: planted if seen else None)
    assert len(crashed) == 1 and solution.status == "optimal"
    assert np.array_equal(solution.point, planted)


def test_threads_may_differ_between_solves(knapsacks):
    statuses = [solve_mip(knapsacks(), Deadline(60), threads=threads).status for threads in (1, 2, 1)]
    assert statuses == ["optimal"] * 3


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"mip_rel_gapp": 0.1}, "did you mean 'mip_rel_gap'"), ({"mip_rel_gap": -1}, "cannot be -1")],
)
def test_a_bad_option_is_refused(knapsacks, options, complaint):
    with pytest.raises(InputError, match=complaint):
        solve_mip(knapsacks(), Deadline(60), options=options)


def test_a_solver_that_ignores_the_deadline_is_ended_and_its_point_kept(knapsacks):
    process.end_idle_processes()
    process.prestart()
    solver, stop = psutil.Process(process._idle[0].pid), Deadline(60)

    def freeze(point):
        solver.suspend()
        stop.cancel()

    solution = solve_mip(knapsacks(items=250, rows=30), stop, on_point=freeze)
    assert solution.status == "stopped"
    assert solution.point is not None
    assert not solver.is_running()


def test_a_solver_that_dies_is_a_loud_error(knapsacks):
    process.end_idle_processes()
    process.prestart()
    solver = psutil.Process(process._idle[0].pid)
    with pytest.raises(SolverError, match="ended with code"):
        solve_mip(knapsacks(items=250, rows=30), Deadline(60), on_point=lambda point: solver.kill())


@pytest.mark.parametrize("state", ["contextlib.nullcontext()", "solver.paused()"])
def test_the_solver_process_ends_with_a_parent_that_is_killed(state):
    script = (
        "from netdesign_solvers.backends.process import *\n"
        "solver = SolverProcess()\n"
        f"with {state}: print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=-1, stdout=-1) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.kill()
    assert children and eventually(lambda: not any(map(is_alive, children)))


def test_a_paused_solve_stands_still_and_loses_nothing(knapsacks):
    milp, stood_still = knapsacks(items=25, rows=4), []
    unpaused = solve_mip(milp, Deadline(60))
    solver = psutil.Process(process._idle[-1].pid)

    def turn():
        stood_still.append(eventually(lambda: solver.status() == psutil.STATUS_STOPPED))

    paused = LazyRows(lambda point: [], Deadline(60)).solve(
        milp, Deadline(60), between=lambda: turn if len(stood_still) < 3 else None
    )
    assert stood_still and all(stood_still)
    assert (paused.status, paused.objective, paused.nodes) == ("optimal", unpaused.objective, unpaused.nodes)


def test_a_pause_with_a_limit_ends_by_itself():
    with process.solver_process() as worker, worker.paused(0.05):
        solver = psutil.Process(worker.pid)
        time.sleep(0.1)  # for the suspension to take effect
        assert eventually(lambda: solver.status() != psutil.STATUS_STOPPED)


def test_a_deadline_that_passes_in_a_pause_ends_the_solve(knapsacks):
    stop, points = Deadline(600), []
    solution = solve_mip(
        knapsacks(items=250, rows=30),
        stop,
        on_point=points.append,
        between=lambda: stop.cancel if points else None,
    )
    assert solution.status == "stopped" and solution.point is not None


def test_an_error_in_a_pause_leaves_no_process_behind(knapsacks):
    process.end_idle_processes()
    before = set(psutil.Process().children())
    with pytest.raises(ZeroDivisionError):
        solve_mip(knapsacks(items=250, rows=30), Deadline(60), between=lambda: lambda: 1 / 0)
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("option", ["user_objective_scale", "user_bound_scale"])
@pytest.mark.parametrize("power", [-3, 3])
def test_highs_own_scaling_changes_no_number(knapsacks, feasible_points, option, power):
    milp, bounds = knapsacks(), []
    best = milp.objective(feasible_points(milp)[0])
    solution = solve_mip(milp, Deadline(60), options={option: power}, on_bound=bounds.append)
    assert (solution.objective, solution.bound) == pytest.approx((best, best))
    assert all(2 * best <= bound <= best for bound in bounds)


def test_infeasibility_is_reported_without_a_bound(knapsacks):
    milp = knapsacks()
    solution = solve_mip(replace(milp, lower=milp.upper), Deadline(60))
    assert (solution.status, solution.point, solution.bound) == ("infeasible", None, -np.inf)


def test_each_lp_solve_gets_its_own_time_though_highs_counts_them_all(knapsacks):
    lp = Lp(knapsacks(items=250, rows=30))
    lp.solve()
    lp.highs.clearSolver()
    stop = Deadline(1.0)
    lp.solve(stop)
    assert lp.highs.getOptions().time_limit > stop.left
