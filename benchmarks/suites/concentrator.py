"""Targets of concentrator location."""

import json

import netdesign as nd
from benchmarks.targets import Bench, Figure, at_least, at_most, holds, measured

BASELINE = {"method": "cold", "formulation": "strong", "label": "baseline"}
MEMORY_MB = 2000


def holmberg_heuristic(bench: Bench) -> list[Figure]:
    """Holmberg, all 71, heuristic, 2 s each."""
    runs = bench.compare(bench.cases("holmberg/*", format="holmberg"), ["heuristic"], time_limit=2)
    return [
        at_most("mean over the optimum", runs.distance.mean(skipna=False), 0.001, "%"),
        measured("mean certified gap", runs.gap.mean(skipna=False), "%"),
        measured("mean time", runs.seconds.mean(), "s"),
    ]


def holmberg_proofs(bench: Bench) -> list[Figure]:
    """Holmberg, all 71, auto, 60 s each."""
    runs = bench.compare(bench.cases("holmberg/*", format="holmberg"), ["auto"], time_limit=60)
    proved = runs[runs.status == "optimal"]
    return [
        at_least("proved", len(proved), 69),
        holds("each at the published optimum", (proved.distance.abs() <= 1e-6).all()),
        measured("longest", runs.seconds.max(), "s"),
    ]


def orlib_large(bench: Bench) -> list[Figure]:
    """capa, capb, capc, 12 cases, auto, 30 s each."""
    runs = bench.compare(bench.cases("orlib-cap/cap[abc].txt", format="orlib"), ["auto"], time_limit=30)
    return [
        at_most("mean over the optimum", runs.distance.mean(skipna=False), 0.002, "%"),
        at_most("mean certified gap", runs.gap.mean(skipna=False), 0.01, "%"),
        at_most("peak memory", runs.peak_memory_mb.max(), MEMORY_MB, "MB"),
        measured("proved", (runs.status == "optimal").sum()),
        measured("longest", runs.seconds.max(), "s"),
    ]


def tbed(bench: Bench) -> list[Figure]:
    """tbed, auto, 60 s each."""
    runs = bench.compare(bench.cases("tbed/*", format="tbed"), ["auto"], time_limit=60)
    return [
        at_most("mean over the best known", runs.distance.mean(skipna=False), 0.001, "%"),
        at_most("worst over the best known", runs.distance.max(skipna=False), 0.002, "%"),
        at_most("worst certified gap", runs.gap.max(skipna=False), 0.03, "%"),
        *(measured(f"{run.instance} over the best known", run.distance, "%") for run in runs.itertuples()),
    ]


def diaz_and_yang(bench: Bench) -> list[Figure]:
    """diaz, auto, 20 s each; yang, auto, 60 s each."""
    figures = []
    for name, layout, seconds, share in ("diaz", "diaz", 20, 1.0), ("yang", "holmberg", 60, 0.5):
        runs = bench.compare(bench.cases(f"{name}/*", format=layout), ["auto"], time_limit=seconds)
        figures += [
            holds(f"{name}: each at the published optimum", (runs.distance.abs() <= 1e-6).all()),
            at_least(f"{name}: proved", (runs.status == "optimal").sum(), share * len(runs)),
            measured(f"{name}: longest proof", runs.time_to_proof.max(), "s"),
        ]
    return figures


def dear_sites(bench: Bench) -> list[Figure]:
    """1,000 weighted terminals and 200 sites at thirty times their usual cost, auto, 2 s."""
    shape = {"terminals": 1000, "sites": 200, "capacity": 7, "weighted": True, "center": False}
    frames = nd.generate("concentrator", seed=11, **shape).to_frames()
    frames["sites"]["fixed_cost"] *= 30
    path, tables = bench.folder / "dear-sites.json", nd.from_tables("concentrator", **frames).to_dict()
    path.write_text(json.dumps(tables | {"format": 1}), encoding="utf-8")  # which earlier commits read too
    runs = bench.compare([path], ["auto"], time_limit=2)
    return [at_most("certified gap", runs.gap.max(skipna=False), 0.05, "%")]


def sooner_than_the_baseline(bench: Bench) -> list[Figure]:
    """concentrator-200-60-7 and three others of its shape, auto against the baseline, 60 s each."""
    others = {"generate": "concentrator", "terminals": 200, "sites": 60, "capacity": 7, "seed": [11, 12, 13]}
    instances = [bench.generated("concentrator-200-60-7"), others]
    runs = bench.compare(instances, ["auto", BASELINE], time_limit=60)
    ours, baseline = (runs[runs.method == method].set_index("instance") for method in ("auto", "cold"))
    # A baseline that ran out of time would have taken longer still, so its ratio is understated.
    ratios = baseline.seconds / ours.time_to_proof
    return [
        *(at_least(f"{name}: proved sooner by", ratio, 10, "x") for name, ratio in ratios.items()),
        measured("mean time of auto", ours.seconds.mean(), "s"),
        measured("mean time of the baseline", baseline.seconds.mean(), "s"),
        measured("left unproved by the baseline", (baseline.status != "optimal").sum()),
    ]


def five_thousand_terminals(bench: Bench) -> list[Figure]:
    """5,000 terminals, 500 sites, unit demands, capacities 12, 20 and 50, auto, 30 s each."""
    shape = {
        "generate": "concentrator",
        "terminals": 5000,
        "sites": 500,
        "capacity": [12, 20, 50],
        "seed": 11,
    }
    runs = bench.compare([shape], ["auto"], time_limit=30)
    return [
        at_most("worst certified gap", runs.gap.max(skipna=False), 0.01, "%"),
        at_most("peak memory", runs.peak_memory_mb.max(), MEMORY_MB, "MB"),
    ]


TARGETS = [
    holmberg_heuristic,
    holmberg_proofs,
    orlib_large,
    tbed,
    diaz_and_yang,
    dear_sites,
    sooner_than_the_baseline,
    five_thousand_terminals,
]
