"""What a start alone is worth to HiGHS. It has no target."""

from typing import Any

import pyomo.environ as pyo

from benchmarks.targets import Bench, Figure, measured

TIME_LIMIT = 10
CASES = {
    "lagrangian+highs": ("concentrator-50-20-3", "concentrator-200-60-7", "backbone-6-9-3"),
    "tabu+highs": ("access-10-2", "access-20-2"),
    "exchange+highs": ("synthesis-10",),
}


def idle_variable(model: Any, instance: Any) -> None:
    """An edit that changes no optimum. An edited model is never reduced, so both runs solve the same one."""
    model.idle = pyo.Var(bounds=(0, 1))


def plain_starts(bench: Bench) -> list[Figure]:
    """HiGHS on the whole model, from a simple heuristic's design and cold, 10 s each."""
    figures = []
    for method, names in CASES.items():
        files = [bench.file(f"generated/{name}.json") for name in names]
        runs = bench.compare(files, [method, "cold"], edits=[idle_variable], time_limit=TIME_LIMIT)
        for run in runs.itertuples():
            name = f"{run.instance}, {run.method}"
            figures += [measured(f"{name}, time", run.seconds, "s"), measured(f"{name}, gap", run.gap, "%")]
    return figures


TARGETS = [plain_starts]
