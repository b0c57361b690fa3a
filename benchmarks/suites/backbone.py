"""Targets of survivable multi-hour backbones."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netdesign as nd
from benchmarks.targets import Bench, Figure, at_most, holds, measured
from netdesign.studies.folder import load_study
from netdesign_models.backbone.catalogue import equipment
from netdesign_models.backbone.instance import BackboneInstance

BASELINE = {"method": "cold", "formulation": "compact", "label": "baseline"}
PAPERS_SIZE = {"generate": "backbone", "nodes": 32, "links": 64}
TEN_PERIODS = {**PAPERS_SIZE, "periods": 10, "seed": 11}
MEMORY = 3000


def hundred_periods(bench: Bench) -> list[Figure]:
    """backbone-32-64-100, auto, 300 s."""
    path = bench.generated("backbone-32-64-100")
    runs = bench.compare([path], ["auto"], time_limit=300)
    return [
        *_design_and_gap(runs, first=10, gap=0.10),
        measured("cost", runs.cost.max()),
        measured("over the reference", runs.distance.max(), "%"),
        _verified(bench, path, runs),
    ]


def others_of_its_shape(bench: Bench) -> list[Figure]:
    """Three generated backbones of 32 nodes, 64 links and 100 periods, auto, 60 s each."""
    runs = bench.compare([{**PAPERS_SIZE, "periods": 100, "seed": [1, 2, 3]}], ["auto"], time_limit=60)
    return _design_and_gap(runs, first=10, gap=0.10)


def eight_hundred_periods(bench: Bench) -> list[Figure]:
    """backbone-32-64-800, auto, 600 s, ending at a gap of 4%."""
    path = bench.generated("backbone-32-64-800")
    runs = bench.compare([path], ["auto"], time_limit=600, gap=0.04)
    return [
        *_design_and_gap(runs, first=30, gap=0.15),
        measured("seconds", runs.seconds.max(), "s"),
        measured("cost", runs.cost.max()),
        _verified(bench, path, runs),
    ]


def growth_with_periods(bench: Bench) -> list[Figure]:
    """The same network with 100 and 800 periods, heuristic, until the gap is 10%."""
    paths = [bench.generated(f"backbone-32-64-{periods}") for periods in (100, 800)]
    runs = bench.compare(paths, ["heuristic"], time_limit=300, gap=0.10)
    few, many = runs.sort_values("instance").itertuples()
    return [
        holds("both reach the gap", (runs.gap <= 0.10).all()),
        measured("100 periods", few.seconds, "s"),
        measured("800 periods", many.seconds, "s"),
        at_most("time for 8 times the periods", many.seconds / few.seconds, 8, "x"),
    ]


def twelve_nodes(bench: Bench) -> list[Figure]:
    """backbone-12-20-4, auto against the baseline, 60 s."""
    runs = bench.compare([bench.generated("backbone-12-20-4")], ["auto", BASELINE], time_limit=60)
    auto, baseline = (runs[runs.label == label].iloc[0] for label in ("auto", "baseline"))
    return [
        at_most("certified gap", auto.gap, 0.08, "%"),
        measured("cost", auto.cost),
        measured("bound", auto.bound),
        measured("the baseline's bound", baseline.bound),
        measured("the baseline's cost", baseline.cost),
    ]


def sndlib(bench: Bench) -> list[Figure]:
    """dfn-gwin, zib54, germany50 and france with no survivability, auto, 120 s each."""
    runs = bench.compare(bench.cases("sndlib/*", {"sndlib_model": None}), ["auto"], time_limit=120)
    return [
        *(at_most(f"{run.instance} over the optimum", run.distance, 0.05, "%") for run in runs.itertuples()),
        *(measured(f"{run.instance}, certified gap", run.gap, "%") for run in runs.itertuples()),
        holds("no bound above an optimum", (runs.bound <= runs.best_known * (1 + 1e-6)).all()),
        at_most("peak memory", runs.peak_memory_mb.max(), MEMORY, "MB"),
    ]


def sndlib_models(bench: Bench) -> list[Figure]:
    """france with rerouting after any failure, and dfn-bwin with bidirected links; auto, 120 s each."""
    runs = bench.compare(bench.cases("sndlib/*", {"sndlib_model": "?-*"}), ["auto"], time_limit=120)
    return [
        *(
            at_most(f"{run.instance} over the best known", run.distance, 0.02, "%")
            for run in runs.itertuples()
        ),
        *(measured(f"{run.instance}, certified gap", run.gap, "%") for run in runs.itertuples()),
        holds("no bound above a known design", (runs.bound <= runs.best_known * (1 + 1e-6)).all()),
    ]


def restoration(bench: Bench) -> list[Figure]:
    """32 nodes, 64 links and 10 periods with a restoration of 1, alone and beside diversification; 120 s."""
    shape = {**TEN_PERIODS, "restoration": 1, "diversification": [1, 0.5]}
    return _design_and_gap(bench.compare([shape], ["auto"], time_limit=120), first=10, gap=0.10)


def five_seeds(bench: Bench) -> list[Figure]:
    """32 nodes, 64 links and 10 periods, auto with five seeds, 30 s each."""
    runs = bench.compare([TEN_PERIODS], ["auto"], seeds=[1, 2, 3, 4, 5], time_limit=30)
    return [
        at_most("certified gap", runs.gap.max(skipna=False), 0.045, "%"),
        measured("least certified gap", runs.gap.min(), "%"),
        at_most("dearest over cheapest", runs.cost.max() / runs.cost.min() - 1, 0.01, "%"),
    ]


def static_routing(bench: Bench) -> list[Figure]:
    """32 nodes, 64 links and 10 periods with static routing, auto, 60 s."""
    runs = bench.compare([{**TEN_PERIODS, "routing": "static"}], ["auto"], time_limit=60)
    return [at_most("certified gap", runs.gap.max(skipna=False), 0.08, "%")]


def geant(bench: Bench) -> list[Figure]:
    """GÉANT with its 1,344 measured matrices, diversification 0.5, auto, 120 s."""
    return _hourly_against_peaks(bench, _geant_tables(bench), time_limit=120)


def geant_with_sdh(bench: Bench) -> list[Figure]:
    """The same with the bundled SDH equipment, since SNDlib's one module dwarfs that traffic; 60 s."""
    tables = _geant_tables(bench)
    links = [{key: link[key] for key in ("id", "source", "target")} for link in tables["links"]]
    return _hourly_against_peaks(bench, {**tables, "links": links, **equipment()}, time_limit=60)


def papers_method(bench: Bench) -> list[Figure]:
    """backbone-32-64-100, lagrangian, 60 s."""
    runs = bench.compare([bench.generated("backbone-32-64-100")], ["lagrangian"], time_limit=60)
    return [
        measured("first design", runs.time_to_first.max(), "s"),
        measured("gap over the bound, as in the paper", runs.gap_over_bound.max(), "%"),
    ]


def _design_and_gap(runs: pd.DataFrame, first: float, gap: float) -> list[Figure]:
    return [
        at_most("first design", runs.time_to_first.max(skipna=False), first, "s"),
        at_most("certified gap", runs.gap.max(skipna=False), gap, "%"),
        at_most("peak memory", runs.peak_memory_mb.max(), MEMORY, "MB"),
    ]


def _verified(bench: Bench, path: Path, runs: pd.DataFrame) -> Figure:
    """The result of a target's first study, against a fresh copy of the instance: the LPs route it anew."""
    result = load_study(bench.folder / "study-1").result(runs.run.iloc[0])
    return holds("verified", result is not None and nd.verify(path, result.to_dict()).ok)


def _geant_tables(bench: Bench) -> dict[str, Any]:
    archive = np.load(bench.file("traffic/geant.npz"))
    traffic = pd.DataFrame(archive["tm"].T, index=[archive["od_src"], archive["od_dst"]])
    path = bench.file("sndlib/geant.txt")
    return nd.read(path, capacities="modular", diversification=0.5, traffic=traffic).to_dict()


def _hourly_against_peaks(bench: Bench, tables: dict[str, Any], time_limit: float) -> list[Figure]:
    """Design for all periods, and for one that holds the largest value of every demand."""
    hourly = BackboneInstance.from_dict(tables)
    demands = [
        {"source": hourly.nodes[source], "target": hourly.nodes[target], "values": [peak]}
        for (source, target), peak in zip(
            hourly.demand_ends, hourly.traffic.max(axis=0).tolist(), strict=True
        )
    ]
    nd.write(hourly, path := bench.folder / "hourly.json")
    runs = bench.compare([path], ["auto"], time_limit=time_limit)
    at_peaks = BackboneInstance.from_dict({**tables, "demands": demands})
    peaks = bench.compare([at_peaks], ["auto"], time_limit=time_limit)
    return [
        _verified(bench, path, runs),
        measured("certified gap", runs.gap.max(), "%"),
        measured("seconds", runs.seconds.max(), "s"),
        measured("certified gap for each pair's peak", peaks.gap.max(), "%"),
        measured("saving against each pair's peak", 1 - runs.cost.max() / peaks.cost.max(), "%"),
        at_most("peak memory", runs.peak_memory_mb.max(), MEMORY, "MB"),
    ]


TARGETS = [
    hundred_periods,
    others_of_its_shape,
    eight_hundred_periods,
    growth_with_periods,
    twelve_nodes,
    sndlib,
    sndlib_models,
    restoration,
    five_seeds,
    static_routing,
    geant,
    geant_with_sdh,
    papers_method,
]
