"""Targets of the integerizing method, on general programs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.targets import Bench, Figure, at_least, measured
from netdesign.api.integerize import IntegerizeResult, integerize

SECONDS = 10


def miplib(bench: Bench) -> list[Figure]:
    """MIPLIB, 20 cases, integerize, 10 s each."""
    each, distances, by_pivoting = [], [], 0
    for result, distance in _runs(bench):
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


def papers_method(bench: Bench) -> list[Figure]:
    """The same cases by the paper's two stages alone, with no fallback and no wide search."""
    distances = [distance for _, distance in _runs(bench, iterations=0, fallback=False)]
    return [
        measured("checked integer points", float(np.isfinite(distances).sum())),
        measured("of these, median over the optimum", float(np.nanmedian(distances)), "%"),
    ]


def _runs(bench: Bench, **options: Any) -> Iterator[tuple[IntegerizeResult, float]]:
    """Each case's result, and its distance from the optimum. A study takes only network instances."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    for case in bench.references("miplib/*"):
        result = integerize(bench.file(case.name), time_limit=SECONDS, **options)
        result.save(bench.folder / f"{result.instance}.json")
        yield result, math.nan if result.cost is None or not case.value else result.cost / case.value - 1


TARGETS = [miplib, papers_method]
