"""What a start alone is worth to HiGHS. It has no target."""

import math

import netdesign as nd
from benchmarks.targets import Bench, Figure, measured

TIME_LIMIT, HEURISTIC_SECONDS = 10, 1
CASES = {
    "lagrangian": ("concentrator-50-20-3", "concentrator-200-60-7", "backbone-6-9-3"),
    "tabu": ("access-10-2", "access-20-2"),
    "exchange": ("synthesis-10",),
}


def plain_starts(bench: Bench) -> list[Figure]:
    """HiGHS on the whole model, from a simple heuristic's design and cold, 10 s each."""
    figures = []
    for method, names in CASES.items():
        for name in names:
            instance = nd.read(bench.generated(name))
            nd.solve(instance, method=f"{method}+highs", time_limit=HEURISTIC_SECONDS, threads=1)  # loads all
            start = nd.solve(instance, method=method, time_limit=HEURISTIC_SECONDS, threads=1)
            for label, design, spent in (f"from {method}", start.design, start.seconds), ("cold", None, 0.0):
                run = nd.solve(
                    instance, method="cold", start=design, time_limit=TIME_LIMIT - spent, threads=1
                )
                figures += [
                    measured(f"{name}, {label}, time", spent + run.seconds, "s"),
                    measured(f"{name}, {label}, gap", math.nan if run.gap is None else run.gap, "%"),
                ]
    return figures


TARGETS = [plain_starts]
