"""Targets of network synthesis."""

from typing import Any

import numpy as np

from benchmarks.suites.edits import ruled
from benchmarks.targets import Bench, Figure, at_least, at_most, holds, measured

BASELINE = {"method": "cold", "formulation": "flow", "label": "baseline"}
TOLERANCE = 1e-6
# By nodes, link capacity and fixed cost: the gap that the first release certified in 60 s.
TIGHT_MESHES = {(15, 300, 1000): 0.0838, (20, 400, 2000): 0.0887, (30, 400, 200): 0.0482}


def ocst_heuristic(bench: Bench) -> list[Figure]:
    """All of ocst, heuristic, 5 s (10 s at 100 nodes), 5 seeds."""
    cases = bench.cases("ocst/*", format="ocst")
    large = [case for case in cases if case["path"].name.startswith("Raidl_100")]
    small = [case for case in cases if case not in large]
    studies = [
        bench.compare(small, ["heuristic"], time_limit=5, seeds=5),
        bench.compare(large, ["heuristic"], time_limit=10, seeds=5),
    ]
    reached = sum((runs.distance <= TOLERANCE).sum() for runs in studies)
    return [
        at_least("runs at the reference value", reached, 5 * len(cases)),
        measured("runs also proved optimal", sum((runs.status == "optimal").sum() for runs in studies)),
        measured("slowest to the reference", max(runs.time_to_best.max() for runs in studies), "s"),
        measured("slowest run", max(runs.seconds.max() for runs in studies), "s"),
    ]


def proofs(bench: Bench) -> list[Figure]:
    """Berry_35, Palmer_12 and Raidl_20, auto against the baseline."""
    cases = [_ocst(bench, name) for name in ("Berry_35", "Palmer_12", "Raidl_20")]
    strong = {"method": "cold", "formulation": "arborescence", "label": "arborescence"}
    runs = bench.compare(cases, ["auto", BASELINE, strong], time_limit=60)
    seconds = runs.pivot(index="instance", columns="label", values="seconds")
    return [
        holds("all proved", (runs[runs.label == "auto"].status == "optimal").all()),
        at_least(
            "sooner than the baseline, geometric mean", _mean(seconds["baseline"] / seconds["auto"]), 5, "x"
        ),
        measured(
            "the same for cold on arborescence", _mean(seconds["baseline"] / seconds["arborescence"]), "x"
        ),
        *(
            measured(f"{run.instance}, {run.label}, {run.status}", run.seconds, "s")
            for run in runs.itertuples()
        ),
    ]


def fifteen_nodes(bench: Bench) -> list[Figure]:
    """synthesis-15 and five others of its shape, auto, 60 s."""
    others = {"generate": "synthesis", "nodes": 15, "seed": [2, 3, 4, 5, 6]}
    runs = bench.compare([bench.generated("synthesis-15"), others], ["auto"], time_limit=60)
    given = runs[runs.instance == "synthesis-15"].iloc[0]
    return [
        at_least("proved", (runs.status == "optimal").sum(), len(runs)),
        measured("slowest proof", runs.seconds.max(), "s"),
        measured("cost of synthesis-15", given.cost),
    ]


def certified_gaps(bench: Bench) -> list[Figure]:
    """Raidl_50, Raidl_60a and synthesis-35, auto, 60 s."""
    limits = {"Raidl_50": 0.10, "Raidl_60a": 0.10, "synthesis-35": 0.17}
    cases = [_ocst(bench, "Raidl_50"), _ocst(bench, "Raidl_60a"), bench.generated("synthesis-35")]
    runs = bench.compare(cases, ["auto"], time_limit=60)
    others = bench.compare(
        [
            {"generate": "synthesis", "nodes": 35, "seed": [2, 3, 4]},
            {"generate": "synthesis", "nodes": 60, "costs": "random", "density": [0.5, 1.0], "seed": [2, 3]},
        ],
        ["auto"],
        time_limit=60,
    )
    return [
        *(
            at_most(f"{run.instance}, certified gap", run.gap, limits[run.instance], "%")
            for run in runs.itertuples()
        ),
        measured("slowest of the three", runs.seconds.max(), "s"),
        measured("seven others of their shapes, worst gap", others.gap.max(skipna=False), "%"),
        measured("slowest of the seven", others.seconds.max(), "s"),
    ]


def three_hundred_nodes(bench: Bench) -> list[Figure]:
    """300 nodes, heuristic, 60 s."""
    run = bench.compare([{"generate": "synthesis", "nodes": 300}], ["heuristic"], time_limit=60).iloc[0]
    return [
        holds("a tree and a bound", bool(np.isfinite([run.cost, run.bound]).all())),
        at_most("peak memory", run.peak_memory_mb, 2000, "MB"),
        measured("certified gap", run.gap, "%"),
    ]


def edited_trees(bench: Bench) -> list[Figure]:
    """Trees with a most degree, auto: 35 nodes in 30 s, and 300 nodes in 60 s."""
    small = [{"generate": "synthesis", "nodes": 35, "seed": [11, 12, 13]}]
    runs = bench.compare(small, ["auto"], edits=[ruled(max_degree=3)], time_limit=30)
    large = [{"generate": "synthesis", "nodes": 300}]
    run = bench.compare(large, ["auto"], edits=[ruled(max_degree=3)], time_limit=60).iloc[0]
    return [
        at_most("35 nodes, worst gap", runs.gap.max(skipna=False), 0.0025, "%"),
        measured("300 nodes, gap", run.gap, "%"),
        at_most("300 nodes, peak memory", run.peak_memory_mb, 3000, "MB"),
    ]


def meshes(bench: Bench) -> list[Figure]:
    """Meshes of 20 nodes, heuristic against the baseline, 10 s each."""
    kinds: dict[str, dict[str, Any]] = {
        "fixed costs": {},
        "two routes": {"routes": 2, "fixed_cost": 2000},
        "concave": {"curve": "concave"},
        "link capacities": {"link_capacity": 900},
    }
    figures = []
    for kind, options in kinds.items():
        case = {"generate": "synthesis", "topology": "mesh", "nodes": 20, **options}
        for run in bench.compare([case], ["heuristic", BASELINE], time_limit=10).itertuples():
            figures.append(measured(f"{kind}, {run.label}, certified gap", run.gap, "%"))
    return figures


def canad_c(bench: Bench) -> list[Figure]:
    """The c files of canad, auto against the baseline, 60 s."""
    runs = bench.compare(bench.cases("canad/c*", format="canad"), ["auto", BASELINE], time_limit=60)
    ours, baseline = runs[runs.label == "auto"], runs[runs.label == "baseline"]
    return [
        at_most("mean over the reference", ours.distance.mean(skipna=False), 0.01, "%"),
        at_most("mean certified gap", ours.gap.mean(skipna=False), 0.025, "%"),
        at_most("peak memory", ours.peak_memory_mb.max(), 2000, "MB"),
        measured("proved", (ours.status == "optimal").sum()),
        measured("baseline, mean over the reference where it has a design", baseline.distance.mean(), "%"),
        measured("baseline, proved", (baseline.status == "optimal").sum()),
    ]


def canad_r(bench: Bench) -> list[Figure]:
    """The r files of canad, auto against the baseline, 60 s."""
    runs = bench.compare(bench.cases("canad/r*", format="canad"), ["auto", BASELINE], time_limit=60)
    runs = runs[runs.status != "infeasible"]
    seconds, status = (
        runs.pivot(index="instance", columns="label", values=name) for name in ("seconds", "status")
    )
    proved = status["baseline"] == "optimal"
    return [
        at_most(
            "mean over the reference", runs[runs.label == "auto"].distance.mean(skipna=False), 0.005, "%"
        ),
        at_least(
            "proved, of those that the baseline proves",
            (status["auto"][proved] == "optimal").sum(),
            proved.sum(),
        ),
        at_least("proved sooner", (seconds["auto"] < seconds["baseline"])[proved].sum(), proved.sum()),
        measured("sooner by, geometric mean", _mean((seconds["baseline"] / seconds["auto"])[proved]), "x"),
        measured("proved in all", (status["auto"] == "optimal").sum()),
    ]


def tight_meshes(bench: Bench) -> list[Figure]:
    """Generated undirected meshes with tight capacities, auto, 60 s."""
    figures = []
    for (nodes, capacity, fixed_cost), released_gap in TIGHT_MESHES.items():
        options = {"nodes": nodes, "link_capacity": capacity, "fixed_cost": fixed_cost, "seed": 2}
        run = bench.compare(
            [{"generate": "synthesis", "topology": "mesh", **options}], ["auto"], time_limit=60
        )
        name = f"{nodes} nodes, capacity {capacity}, fixed cost {fixed_cost:,}, certified gap"
        figures.append(at_most(name, run.iloc[0].gap, released_gap / 2, "%"))
    return figures


def _ocst(bench: Bench, name: str) -> dict[str, Any]:
    return {"path": bench.file(f"ocst/{name}.txt"), "format": "ocst"}


def _mean(ratios: Any) -> float:
    return float(np.exp(np.log(ratios).mean(skipna=False)))


TARGETS = [
    ocst_heuristic,
    proofs,
    fifteen_nodes,
    certified_gaps,
    three_hundred_nodes,
    edited_trees,
    meshes,
    canad_c,
    canad_r,
    tight_meshes,
]
