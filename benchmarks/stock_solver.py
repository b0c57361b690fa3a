"""Solves an MPS file with one solver as it comes, on one thread, and writes what it found as JSON.

    python stock_solver.py SOLVER MODEL.mps SECONDS ANSWER.json

It is a program of its own, and imports nothing of netdesign, since OR-Tools and highspy clash in one process.
"""

import json
import sys
import time
from pathlib import Path

Answer = tuple[dict[str, float] | None, float | None]  # the columns' values by name, and the bound


def highs(file: str, seconds: float) -> Answer:
    import highspy

    solver = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "time_limit": seconds}.items():
        solver.setOptionValue(option, value)
    solver.readModel(file)
    solver.run()
    solution = solver.getSolution()
    values = dict(zip(solver.getLp().col_names_, solution.col_value, strict=True))
    return values if solution.value_valid else None, solver.getInfo().mip_dual_bound


def scip(file: str, seconds: float) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(file)
    model.setParam("limits/time", seconds)
    model.optimize()
    values = {column.name: model.getVal(column) for column in model.getVars()} if model.getNSols() else None
    return values, None if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()


def cp_sat(file: str, seconds: float) -> Answer:
    """It puts continuous columns on a grid, so where there are any its bound holds only on that grid.

    Its own grid is the whole numbers. If that has no point, as where flows must split, it gets a finer one.
    """
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("sat")
    if not model.import_from_mps_file(file):
        raise SystemExit(f"OR-Tools cannot read {file}")
    end = time.monotonic() + seconds
    for steps_in_a_unit in (1, 1000):
        solver.set_time_limit_in_seconds(max(0.0, end - time.monotonic()))
        solver.set_solver_specific_parameters(f"num_workers:1 mip_var_scaling:{steps_in_a_unit}")
        if (status := solver.solve(model).name) != "INFEASIBLE":
            break
    if status not in ("OPTIMAL", "FEASIBLE"):
        return None, None
    return {
        column.name: solver.value(column) for column in model.get_variables()
    }, solver.best_objective_bound


SOLVERS = {"HiGHS": highs, "SCIP": scip, "CP-SAT": cp_sat}

if __name__ == "__main__":
    name, model_file, limit, answer_file = sys.argv[1:]
    began = time.monotonic()
    point, bound = SOLVERS[name](model_file, float(limit))
    answer = {"values": point, "bound": bound, "seconds": time.monotonic() - began}
    Path(answer_file).write_text(json.dumps(answer), encoding="utf-8")
