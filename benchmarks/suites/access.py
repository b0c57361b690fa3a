"""Targets of access trees."""

from typing import Any

from benchmarks.targets import Bench, Figure, at_least, at_most, holds, measured

BASELINE = {"method": "cold", "formulation": "flow", "label": "baseline"}
LIKE_THE_CARRIER = {"generate": "access", "users": 46, "switches": 4, "seed": [1, 2, 3]}


def carrier_heuristic(bench: Bench) -> list[Figure]:
    """access-46-4 and three others of its shape, heuristic, 5 s, 5 seeds."""
    cases = [bench.generated("access-46-4"), LIKE_THE_CARRIER]
    runs = bench.compare(cases, ["heuristic"], time_limit=5, seeds=5)
    longer = bench.compare(cases, ["heuristic"], time_limit=15, seeds=[5]).set_index("instance").cost
    known = runs.groupby("instance")[["cost", "best_known"]].min().min(axis=1).clip(upper=longer)
    worst = runs.groupby("instance").cost.max(skipna=False) / known - 1
    return [
        *(
            at_most(f"{name}, worst seed over the best known", over, 0.002, "%")
            for name, over in worst.items()
        ),
        measured("best cost on access-46-4", known["access-46-4"]),
    ]


def large_sonet(bench: Bench) -> list[Figure]:
    """access-200-8, heuristic in 30 s and auto in 60 s."""
    methods = [{"method": "heuristic", "time_limit": 30}, {"method": "auto", "time_limit": 60}]
    runs = bench.compare([bench.generated("access-200-8")], methods).set_index("method")
    figures = [at_most("auto, certified gap", runs.gap["auto"], 0.07, "%")]
    if bench.shared is not None:
        figures.append(at_most("heuristic, over the reference", runs.distance["heuristic"], 0, "%"))
    return figures


def sonet_proofs(bench: Bench) -> list[Figure]:
    """access-10-2 against the baseline, and access-20-2 with four others of its shape, auto."""
    small = bench.compare([bench.generated("access-10-2")], ["auto", BASELINE], time_limit=60).set_index(
        "label"
    )
    others = {"generate": "access", "users": 20, "switches": 2, "seed": [1, 2, 3, 4]}
    runs = bench.compare([bench.generated("access-20-2"), others], ["auto"], time_limit=30).set_index(
        "instance"
    )
    proofs = runs.time_to_proof
    return [
        at_least(
            "access-10-2, sooner than the baseline",
            small.seconds["baseline"] / small.time_to_proof["auto"],
            10,
            "x",
        ),
        measured(f"access-10-2, baseline, {small.status['baseline']}", small.seconds["baseline"], "s"),
        at_most("access-20-2, proved in", proofs["access-20-2"], 30, "s"),
        measured("others of its shape proved, of 4", proofs.drop("access-20-2").count()),
        measured("slowest of those proofs", proofs.drop("access-20-2").max(), "s"),
    ]


def carrier_gap(bench: Bench) -> list[Figure]:
    """access-46-4, auto, 60 s."""
    run = bench.compare([bench.generated("access-46-4")], ["auto"], time_limit=60).iloc[0]
    return [at_most("certified gap", run.gap, 0.02, "%"), measured("cost", run.cost)]


def gaps_by_size(bench: Bench) -> list[Figure]:
    """46, 200, 600 and 2,000 users, auto, 60 s each."""
    figures = []
    for users, switches, limit in ((46, 4, 0.02), (200, 8, 0.07), (600, 24, 0.15), (2000, 80, 0.2)):
        case = {"generate": "access", "users": users, "switches": switches}
        run = bench.compare([case], ["auto"], time_limit=60).iloc[0]
        figures.append(at_most(f"{users:,} users, certified gap", run.gap, limit, "%"))
    return figures


def classic_proofs(bench: Bench) -> list[Figure]:
    """tc40 and te40, 30 cases, auto, 60 s each."""
    cases = {
        "path": bench.file("capmst/capmst1.txt"),
        "format": "capmst",
        "instance": [f"{family}-{number}" for family in ("tc40", "te40") for number in range(1, 6)],
        "capacity": [3, 5, 10],
    }
    runs = bench.compare([cases], ["auto"], time_limit=60)
    return [
        at_least("proved", (runs.status == "optimal").sum(), 25),
        holds("equal to every reference value", (runs.distance.abs() <= 1e-6).all()),
        measured("median time", runs.seconds.median(), "s"),
        measured("slowest", runs.seconds.max(), "s"),
    ]


def tc80_te80(bench: Bench) -> list[Figure]:
    """tc80 and te80, 30 cases, heuristic, 10 s each."""
    return _classic(bench, "t[ce]80-*", seconds=10, limit=0.001)


def cm50(bench: Bench) -> list[Figure]:
    """cm50, 15 cases, heuristic, 10 s each."""
    return _classic(bench, "cm50r*", seconds=10, limit=0.003)


def cm100(bench: Bench) -> list[Figure]:
    """cm100, 15 cases, heuristic, 10 s each."""
    return _classic(bench, "cm100r*", seconds=10, limit=0.015)


def cm200(bench: Bench) -> list[Figure]:
    """cm200, 15 cases, heuristic, 30 s each."""
    return _classic(bench, "cm200r*", seconds=30, limit=0.03)


def two_thousand_users(bench: Bench) -> list[Figure]:
    """2,000 users and 80 switches, heuristic, 60 s."""
    case = {"generate": "access", "users": 2000, "switches": 80}
    runs = bench.compare([case], ["heuristic", "esau-williams"], time_limit=60).set_index("method")
    ours, savings = runs.loc["heuristic"], runs.loc["esau-williams"]
    return [
        holds("a feasible tree, cheaper than esau-williams", ours.cost < savings.cost),
        at_most("peak memory", ours.peak_memory_mb, 2000, "MB"),
        measured("below esau-williams", 1 - ours.cost / savings.cost, "%"),
        measured("certified gap", ours.gap, "%"),
        measured("time", ours.seconds, "s"),
    ]


def paper_comparison(bench: Bench) -> list[Figure]:
    """HE, HP and HPD at 20, 30, 40 and 46 users, three instances of each, to their own stopping rule."""
    searches: list[dict[str, Any]] = [
        {"method": "tabu-simple", "label": "HE"},
        {"method": "tabu-simple", "parameters": {"release": False}, "label": "HE without release"},
        {"method": "tabu", "label": "HP"},
        {"method": "tabu-diversified", "label": "HPD"},
    ]
    figures = []
    for users, switches in ((20, 2), (30, 3), (40, 4), (46, 4)):
        cases = {"generate": "access", "users": users, "switches": switches, "seed": [1, 2, 3]}
        runs = bench.compare([cases], [*searches, {"method": "heuristic", "time_limit": 2}], time_limit=60)
        means = runs.groupby("label")[["distance", "seconds"]].mean(skipna=False)
        for label in (search["label"] for search in searches):
            figures += [
                measured(f"{users} users, {label}, over the best known", means.distance[label], "%"),
                measured(f"{users} users, {label}, time", means.seconds[label], "s"),
            ]
    return figures


def _classic(bench: Bench, names: str, *, seconds: float, limit: float) -> list[Figure]:
    cases = bench.cases("capmst/*", where={"instance": names}, format="capmst")
    runs = bench.compare(cases, ["heuristic"], time_limit=seconds)
    return [
        at_most("mean over the published value", runs.distance.mean(skipna=False), limit, "%"),
        measured("worst", runs.distance.max(), "%"),
        measured("at or below the published value", (runs.distance <= 1e-6).sum()),
    ]


TARGETS = [
    carrier_heuristic,
    large_sonet,
    sonet_proofs,
    carrier_gap,
    gaps_by_size,
    classic_proofs,
    tc80_te80,
    cm50,
    cm100,
    cm200,
    two_thousand_users,
    paper_comparison,
]
