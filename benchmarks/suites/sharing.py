"""Targets of how `auto` shares its time and its cores, in all four problems."""

import time
from typing import Any

import psutil

import netdesign as nd
from benchmarks.suites.backbone import TEN_PERIODS
from benchmarks.targets import (
    Bench,
    Figure,
    at_least,
    at_most,
    holds,
    measured,
    need_two_cores,
    not_behind_cold,
)
from netdesign.studies.folder import load_study

SHORT_LIMIT, LONG_LIMIT = 20, 600
GENERATED: list[dict[str, Any]] = [
    {"generate": "concentrator", "terminals": 50, "sites": 20, "capacity": 3},
    {"generate": "concentrator", "terminals": 200, "sites": 60, "weighted": True},
    {"generate": "access", "users": 10, "switches": 2},
    {"generate": "access", "users": 30, "switches": 3},
    {"generate": "synthesis", "nodes": 10},
    {"generate": "synthesis", "nodes": 12, "topology": "mesh", "link_capacity": 300},
    {"generate": "backbone", "nodes": 6, "links": 9, "periods": 3},
    {"generate": "backbone", "nodes": 12, "links": 20, "periods": 4},
]
PUBLIC: dict[str, dict[str, Any]] = {
    "holmberg/p30": {"format": "holmberg"},
    "diaz/p7": {"format": "diaz"},
    "diaz/p43": {"format": "diaz"},
    "yang/p3": {"format": "holmberg"},
    "capmst/capmst1.txt": {"format": "capmst", "instance": "tc40-1", "capacity": 5},
    "ocst/Berry_35.txt": {"format": "ocst"},
    **{f"sndlib/{name}.txt": {"capacities": "modular"} for name in ("abilene", "atlanta", "geant", "polska")},
}
LARGE: dict[str, dict[str, Any]] = {
    "concentrator": {
        "generate": "concentrator",
        "terminals": 1000,
        "sites": 200,
        "capacity": 15,
        "weighted": True,
    },
    "access": {"generate": "access", "users": 600, "switches": 24},
    "synthesis": {
        "generate": "synthesis",
        "topology": "mesh",
        "nodes": 30,
        "link_capacity": 400,
        "fixed_cost": 200,
        "seed": 2,
    },
    "backbone": TEN_PERIODS,
}


def generated_cases(bench: Bench) -> list[Figure]:
    """Two generated cases of each problem: auto against cold in 20 s, and auto with a limit of 600 s."""
    return _against_cold_and_a_long_limit(bench, GENERATED)


def public_cases(bench: Bench) -> list[Figure]:
    """The same on ten public cases, chosen among those that suit HiGHS."""
    cases = [{"path": bench.file(name), **options} for name, options in PUBLIC.items()]
    return _against_cold_and_a_long_limit(bench, cases)


def two_threads(bench: Bench) -> list[Figure]:
    """A large case of each problem, auto: two threads for 30 s, and one for 50 s."""
    need_two_cores()
    figures = []
    for problem, case in LARGE.items():
        one = bench.compare([case], ["auto"], time_limit=50).iloc[0]
        began, busy = time.monotonic(), _busy_seconds()
        two = bench.compare([case], ["auto"], time_limit=30, threads=2, fresh=True).iloc[0]
        # The machine does nothing else, and a study's own work before and after the run takes one core.
        cores = 1 + (_busy_seconds() - busy - (time.monotonic() - began)) / two.seconds
        figures += [
            at_least(f"{problem}, cores in use", cores, 1.7),
            at_most(f"{problem}, gap on two threads against one", two.gap, one.gap, "%"),
        ]
    return figures


def open_cases(bench: Bench) -> list[Figure]:
    """i300_2, i300_3, i500_1 and cm200r1 with capacity 200, auto, two threads, 600 s each."""
    need_two_cores()
    cases = [
        case
        for name in ("i300_2", "i300_3", "i500_1")
        for case in bench.cases(f"tbed/{name}.*", format="tbed")
    ]
    cases += bench.cases("capmst/*", {"instance": "cm200r1", "capacity": 200}, format="capmst")
    figures = []
    for number, case in enumerate(cases, start=1):
        run = bench.compare([case], ["auto"], time_limit=LONG_LIMIT, threads=2).iloc[0]
        result = load_study(bench.folder / f"study-{number}").result(run.run)
        instance = nd.read(case.pop("path"), **case)
        figures += [
            Figure(f"{run.instance}, cost and bound", f"{run.cost:,.2f}; {run.bound:,.2f}"),
            measured(f"{run.instance} over the best known", run.distance, "%"),
            holds(
                f"{run.instance} is verified", result is not None and nd.verify(instance, result.to_dict()).ok
            ),
        ]
    return figures


def _against_cold_and_a_long_limit(bench: Bench, cases: list[dict[str, Any]]) -> list[Figure]:
    figures = []
    for case in cases:
        runs = bench.compare([case], ["auto", "cold"], time_limit=SHORT_LIMIT).set_index("method")
        auto, cold, name = runs.loc["auto"], runs.loc["cold"], runs.instance.iloc[0]
        figures.append(not_behind_cold(name, auto, cold))
        if cold.status == "optimal":
            figures.append(at_most(f"{name}: time beside cold's", auto.seconds / cold.seconds, 2, "x"))
        if auto.status == "optimal":
            patient = bench.compare([case], ["auto"], time_limit=LONG_LIMIT).iloc[0]
            figures.append(
                at_most(
                    f"{name}: proof with the long limit", patient.time_to_proof, 2 * auto.time_to_proof, "s"
                )
            )
    return figures


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    return float(times.user + times.system)


TARGETS = [generated_cases, public_cases, two_threads, open_cases]
