"""Targets of the integerizing method, on general programs."""

import math

import numpy as np

from benchmarks.targets import Bench, Figure, at_least, measured
from netdesign.api.integerize import integerize
from netdesign.studies.reference import read_references

SECONDS = 10


def miplib(bench: Bench) -> list[Figure]:
    """MIPLIB, 20 cases, integerize, 10 s each."""
    cases = [row for row in read_references(bench.file("reference.csv")) if row.name.startswith("miplib/")]
    bench.folder.mkdir(parents=True, exist_ok=True)
    each, distances, by_pivoting = [], [], 0
    for case in cases:
        # A study takes network instances, and these are plain programs.
        result = integerize(bench.file(case.name), time_limit=SECONDS)
        result.save(bench.folder / f"{result.instance}.json")
        distance = math.nan if result.cost is None or not case.value else result.cost / case.value - 1
        distances.append(distance)
        by_pivoting += result.cost is not None and not result.used_fallback
        how = ", by the fallback" if result.used_fallback else ""
        each.append(measured(f"{result.instance} over the optimum{how}", distance, "%"))
    return [
        at_least("checked integer points", float(np.isfinite(distances).sum()), 16),
        measured("of these, without the fallback", by_pivoting),
        measured("mean over the optimum", float(np.nanmean(distances)), "%"),
        *each,
    ]


TARGETS = [miplib]
