"""CBC, GLPK, HiGHS and our own reader take an exported file for the same model."""

import re
import subprocess

import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign_models.core.highs import new_highs
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.compiler import compile_model
from netdesign_solvers.modelling.writing import model_file, solution_file

TINY = {
    "concentrator": {"terminals": 8, "sites": 4},
    "access": {"users": 5, "switches": 2},
    "synthesis": {"nodes": 5},
    "backbone": {"nodes": 4, "periods": 1},
}
endings = pytest.mark.parametrize("ending", [".lp", ".mps"])


@pytest.fixture
def optima(program):
    """The optimum of a file by each reader, and None where it finds the model infeasible."""

    def read(path):
        answer, highs = path.with_suffix(".txt"), new_highs({"mip_rel_gap": 0})
        subprocess.run([program("cbc"), path, "solve", "solution", answer], check=True, capture_output=True)
        cbc = re.match(r"Optimal - objective value (\S+)", answer.read_text())
        layout = "--lp" if path.suffix == ".lp" else "--freemps"
        subprocess.run([program("glpsol"), layout, path, "-o", answer], check=True, capture_output=True)
        glpk = re.search(r"OPTIMAL\nObjective: +obj = (\S+)", answer.read_text())
        highs.readModel(str(path))
        highs.run()
        ours = highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else None
        return [cbc and float(cbc[1]), glpk and float(glpk[1]), ours]

    return read


def awkward_model(sense):
    """Every kind of bound and row, each of which the optimum depends on, and names that are keywords."""
    model = pyo.ConcreteModel()
    model.bin = pyo.Var(["Zürich 1", "x" * 300, "x" * 301], within=pyo.Binary)
    model.end = pyo.Var(within=pyo.NonNegativeIntegers)
    model.e1 = pyo.Var(within=pyo.Integers)
    model.free = pyo.Var()
    model.negative = pyo.Var(bounds=(None, -1.5))
    model.between = pyo.Var(within=pyo.Integers, bounds=(-7.5, -2.5))
    model.RHS = pyo.Var(bounds=(2.25, None))
    model.objective_constant = pyo.Var(within=pyo.Binary)
    model.unused = pyo.Var()
    model.objective_constant.fix(1)
    model.st = pyo.Constraint(expr=2 * sum(model.bin.values()) <= 5)
    model.obj = pyo.Constraint(expr=2 * model.end <= 15)
    model.ranged = pyo.Constraint(expr=(-9, 2 * model.e1, 4))
    model.bounds = pyo.Constraint(expr=model.free / 3 == model.e1)
    gain = sum(model.bin.values()) + model.end - model.free + model.negative - model.between - model.RHS
    model.goal = pyo.Objective(expr=-sense * (gain - 3 * model.objective_constant + 100), sense=sense)
    return model, -sense * (2 + 7 + 12 - 1.5 + 7 - 2.25 - 3 + 100)


@endings
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_every_reader_finds_the_optimum(optima, tmp_path, ending, sense):
    model, optimum = awkward_model(sense)
    compiled, path = compile_model(model), tmp_path / f"model{ending}"
    path.write_bytes(model_file(compiled, ending))
    in_file = -optimum if (ending, sense) == (".mps", pyo.maximize) else optimum
    assert optima(path) == pytest.approx([in_file] * 3)
    assert nd.integerize(path, iterations=5).cost == pytest.approx(in_file)

    start, highs = path.with_suffix(".sol"), new_highs()
    start.write_bytes(solution_file(compiled, solve_mip(compiled.milp, Deadline(60)).point))
    highs.readModel(str(path))
    assert highs.readSolution(str(start), 0).name == "kOk"
    assert highs.getLp().col_cost_ @ highs.getSolution().col_value == pytest.approx(in_file)


@endings
def test_a_model_with_no_rows_or_an_impossible_one(optima, tmp_path, ending):
    model, path = pyo.ConcreteModel(), tmp_path / f"model{ending}"
    model.x = pyo.Var(within=pyo.Integers, bounds=(2, 5))
    model.goal = pyo.Objective(expr=model.x + 1)
    path.write_bytes(model_file(compile_model(model), ending))
    assert optima(path) == [3] * 3
    model.never = pyo.Constraint(expr=model.x - model.x >= 1)
    path.write_bytes(model_file(compile_model(model), ending))
    assert optima(path) == [None] * 3


@pytest.mark.slow
@endings
@pytest.mark.parametrize("problem", TINY)
def test_each_problem_has_its_optimum_in_every_reader(optima, tmp_path, problem, ending):
    instance = nd.generate(problem, **TINY[problem])
    (path,) = nd.export(instance, tmp_path / f"model{ending}", with_start=False)
    assert optima(path) == pytest.approx([nd.solve(instance, method="cold", threads=1).cost] * 3)
