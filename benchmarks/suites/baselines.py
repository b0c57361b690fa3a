"""`auto` beside stock HiGHS, SCIP and CP-SAT, which each get our own exported model. It has no target."""

import json
import math
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import netdesign as nd
from benchmarks import stock_solver
from benchmarks.targets import Bench, Figure, Unavailable, measured
from netdesign.io.programs.read import read_program
from netdesign_models.core.tolerances import relative_gap

TIME_LIMIT = 60
OVERRUN = 3  # times its limit, after which a solver is ended and counts as having found nothing
PACKAGES = ("pyscipopt", "ortools")


def concentrator(bench: Bench) -> list[Figure]:
    """200 terminals and 60 sites, weighted; 60 s each."""
    return _side_by_side(bench, nd.generate("concentrator", terminals=200, sites=60, weighted=True, seed=1))


def access(bench: Bench) -> list[Figure]:
    """30 users and 3 switches; 60 s each."""
    return _side_by_side(bench, nd.generate("access", users=30, switches=3, seed=1))


def synthesis(bench: Bench) -> list[Figure]:
    """A tree of 20 nodes; 60 s each."""
    return _side_by_side(bench, nd.generate("synthesis", nodes=20, seed=1))


def backbone(bench: Bench) -> list[Figure]:
    """10 nodes, 18 links and 3 periods; 60 s each."""
    return _side_by_side(bench, nd.generate("backbone", nodes=10, links=18, periods=3, seed=1))


def _side_by_side(bench: Bench, instance: nd.Instance) -> list[Figure]:
    if absent := [package for package in PACKAGES if find_spec(package) is None]:
        raise Unavailable(f"it needs pip install {' '.join(absent)}")
    ours = bench.compare(instance, ["auto"], time_limit=TIME_LIMIT).iloc[0]
    (file,) = nd.export(instance, bench.folder / "model.mps", with_start=False)
    answers = {"auto": (ours.cost, ours.bound, ours.seconds)}
    answers |= {name: stock_answer(name, file, TIME_LIMIT) for name in stock_solver.SOLVERS}
    best = min((cost for cost, _, _ in answers.values() if math.isfinite(cost)), default=math.nan)
    figures = []
    for name, (cost, bound, seconds) in answers.items():
        gap = relative_gap(cost, bound)
        figures += [
            measured(f"{name}, over the best", cost / best - 1, "%"),
            measured(f"{name}, gap by its own bound", gap if math.isfinite(gap) else math.nan, "%"),
            measured(f"{name}, time", seconds, "s"),
        ]
    return figures


def stock_answer(solver: str, file: Path, limit: float) -> tuple[float, float, float]:
    """Its cost, the bound that it claims, and its seconds, which leave out building the model.

    The cost is recomputed, and is NaN unless the solver's point meets every row.
    """
    output = file.with_name(f"{solver}.json")
    command = [sys.executable, "-P", stock_solver.__file__, solver, str(file), str(limit), str(output)]
    try:
        subprocess.run(command, check=True, timeout=OVERRUN * limit)
    except subprocess.TimeoutExpired:
        return math.nan, math.nan, OVERRUN * limit
    answer, program, cost = json.loads(output.read_bytes()), read_program(file), math.nan
    if answer["values"] is not None:
        columns = program.names[: len(program.milp.cost)]
        point = program.milp.rounded(np.array([answer["values"][name] for name in columns]))
        if program.milp.admits(point):
            cost = program.milp.objective(point)
    return cost, math.nan if answer["bound"] is None else answer["bound"], answer["seconds"]


TARGETS = [concentrator, access, synthesis, backbone]
