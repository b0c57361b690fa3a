"""Other solvers keep the time limit, the gap and the start as HiGHS does, and fail in plain words."""

import importlib.util
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from netdesign_models.core.errors import InputError, SolverError
from netdesign_solvers.backends import process
from netdesign_solvers.backends.mip import check_solver, solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

INTERFACES = {
    "gurobipy": [
        *("gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi"),
        *("gurobi_direct_v2", "gurobi_persistent_v2", "gurobi_direct_minlp"),
    ],
    "cplex": ["cplex", "cplex_direct", "cplex_persistent", "appsi_cplex"],
    "xpress": ["xpress", "xpress_direct", "xpress_persistent", "xpress_direct_v2", "xpress_persistent_v2"],
    "pyscipopt": ["scip", "scip_direct", "scip_persistent"],
    "highspy": ["highs", "appsi_highs"],
}
PROGRAMS = {"cbc": "cbc", "appsi_cbc": "cbc", "glpk": "glpsol"}
LIBRARIES = {name: package for package, names in INTERFACES.items() for name in names}


def slow(names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


every_solver = pytest.mark.parametrize("solver", slow([*LIBRARIES, *PROGRAMS]), indirect=True)


@pytest.fixture
def solver(request, program):
    name = request.param
    if name in PROGRAMS:
        program(PROGRAMS[name])
    elif importlib.util.find_spec(LIBRARIES[name]) is None:
        needed = os.environ.get("CI") and LIBRARIES[name] == "pyscipopt"
        (pytest.fail if needed else pytest.skip)(f"{LIBRARIES[name]} is not installed")
    check_solver(name)
    return name


@pytest.mark.parametrize("solver", ["cbc", *slow([*LIBRARIES, "appsi_cbc", "glpk"])], indirect=True)
def test_the_optimum_is_found_in_any_units(solver, knapsacks, feasible_points):
    plain = knapsacks(scale=1e-9)
    milp = replace(plain, matrix=plain.matrix * 1e-9, row_upper=plain.row_upper * 1e-9, offset=7e-7)
    solution = solve_mip(milp, Deadline(), solver=solver)
    assert (solution.status, solution.objective) == ("optimal", milp.objective(feasible_points(plain)[0]))
    assert solution.bound == pytest.approx(solution.objective, rel=1e-6, abs=0)


@every_solver
def test_relaxations_and_programs_with_no_optimum(solver, knapsacks):
    milp = knapsacks()
    relaxed = solve_mip(milp.relaxed(), Deadline(60), solver=solver)
    assert relaxed.bound == pytest.approx(solve_mip(milp.relaxed(), Deadline(60)).bound)

    # An interface may say only "infeasible or unbounded", which the same program without costs settles.
    full = replace(milp, cost=0 * milp.cost, row_lower=milp.row_upper)
    assert solve_mip(full, Deadline(60), solver=solver).status == "infeasible"
    endless = replace(milp, lower=milp.lower - np.inf, upper=milp.upper + np.inf)
    if solver == "glpk":  # Pyomo does not read its word for this
        with pytest.raises(SolverError, match="glpk failed: its status is 'other'"):
            solve_mip(endless, Deadline(60), solver=solver)
    else:
        assert solve_mip(endless, Deadline(60), solver=solver).status == "unbounded"


@every_solver
def test_the_time_limit_leaves_a_point_and_a_valid_bound(solver, market_split):
    milp, planted = market_split
    solution = solve_mip(milp, Deadline(60), gap=0, options={"time_limit": 0.9}, solver=solver)
    assert solution.status == "stopped" and solution.point is not None
    assert solution.bound <= milp.objective(planted) * (1 - 1e-12)
    assert solution.bound > -np.inf or solver == "glpk"


@pytest.mark.parametrize("solver", slow(LIBRARIES), indirect=True)
def test_the_gap_ends_the_search(solver, market_split):
    milp, planted = market_split
    solution = solve_mip(milp, Deadline(60), gap=0.05, solver=solver)
    assert solution.status == "optimal"
    assert (
        solution.bound <= milp.objective(planted) * (1 - 1e-12) < solution.objective <= 0.95 * solution.bound
    )


@pytest.mark.parametrize("solver", slow([*LIBRARIES, "cbc", "appsi_cbc"]), indirect=True)
def test_the_start_arrives(solver, market_split):
    milp, planted = market_split
    assert solve_mip(milp, Deadline(20), start=planted, solver=solver).status == "optimal"


@pytest.mark.parametrize(
    "solver", slow(INTERFACES["gurobipy"] + INTERFACES["cplex"] + INTERFACES["xpress"]), indirect=True
)
def test_a_licence_that_is_too_small_is_named(solver, capfd):
    width = 6000
    ones, matrix = np.ones(width), sparse.csr_array(np.arange(1.0, width + 1)[None])
    milp = Milp(-ones, matrix, np.array([-np.inf]), np.array([5000.5]), 0 * ones, ones, ones > 0)
    try:
        solve_mip(milp, Deadline(60), gap=0.5, solver=solver)
    except SolverError as error:
        assert str(error).startswith(f"{solver} failed: ")
        assert any(word in str(error).lower() for word in ("licen", "size limit", "too many"))
    else:
        pytest.skip("this licence has no limit")
    assert capfd.readouterr().out == ""


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="did you mean 'gurobi'"):
        check_solver("gurobbi")


@pytest.mark.slow
def test_a_solver_that_crashes_is_a_plain_error(knapsacks, program, tmp_path, monkeypatch):
    broken = tmp_path / "cbc"
    broken.write_text(f'#!/bin/sh\ncase "$*" in *-solve*) exit 3;; esac\nexec "{program("cbc")}" "$@"\n')
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    process.end_idle_processes()
    try:
        with pytest.raises(SolverError, match="cbc failed"):
            solve_mip(knapsacks(), Deadline(60), solver="cbc")
    finally:
        process.end_idle_processes()
