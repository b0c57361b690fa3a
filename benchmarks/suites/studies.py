"""Targets of the machinery itself: what a study, and starting the program, cost."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping

import netdesign as nd
from benchmarks.targets import Bench, Figure, at_least, at_most, holds, measured, need_two_cores
from netdesign.io.discovery import problem_names
from netdesign.studies.folder import load_study

NETDESIGN = (sys.executable, "-P", "-m", "netdesign")
REPEATS = 5
CACHES = ("NETDESIGN_KERNEL_CACHE", "NUMBA_CACHE_DIR")


def overhead(bench: Bench) -> list[Figure]:
    """200 small runs: the whole study's time, less the runs' own, with tables and report."""
    small = {"generate": "concentrator", "terminals": 12, "sites": 4, "seed": range(50)}
    began = time.monotonic()
    runs = bench.compare(small, ["cold", "auto"], seeds=2, time_limit=10, fresh=True, report=True)
    seconds = time.monotonic() - began
    return [
        measured("runs", len(runs)),
        measured("the whole study", seconds, "s"),
        at_most("overhead a run", (seconds - runs["seconds"].sum()) / len(runs), 0.5, "s"),
    ]


def two_jobs(bench: Bench) -> list[Figure]:
    """16 cold solves of several seconds each, with one job and with two; whole process, with the report."""
    need_two_cores()
    # A proof is a fixed amount of work; runs that end on the clock would take half as long on any machine.
    instance = nd.generate("concentrator", terminals=130, sites=40, seed=11)  # about 5 s a proof
    files = [bench.folder / f"copy-{number}.json" for number in range(16)]
    for file in files:
        nd.write(instance, file)
    seconds = {}
    for jobs in (1, 2):
        output = bench.folder / f"jobs-{jobs}"
        flags = ("--methods", "cold", "--jobs", str(jobs), "--fresh", "--output", str(output))
        seconds[jobs] = _timed("compare", *map(str, files), *flags)
    runs = load_study(bench.folder / "jobs-1").table
    return [
        measured("a run, on average", runs["seconds"].mean(), "s"),
        *(measured(f"--jobs {jobs}", total, "s") for jobs, total in seconds.items()),
        holds("every run is proved", (runs["status"] == "optimal").all()),
        at_least("speed-up", seconds[1] / seconds[2], 1.7, "x"),
    ]


def help_screen(bench: Bench) -> list[Figure]:
    """`netdesign --help`, whole process."""
    return [at_most(f"median of {REPEATS}", _median_seconds("--help"), 0.4, "s")]


def small_solve(bench: Bench) -> list[Figure]:
    """A 50 x 20 concentrator solve, whole process, kernels already compiled."""
    files = [bench.generated(f"concentrator-50-20-{capacity}") for capacity in (3, 5, 7)]
    return [
        at_most(
            f"{file.stem}, median of {REPEATS}", _median_seconds("solve", str(file), "--threads", "1"), 4, "s"
        )
        for file in files
    ]


def first_use(bench: Bench) -> list[Figure]:
    """The first solve of each small example, whole process, with an empty kernel cache."""
    figures, code = [], bench.environment()
    for problem in problem_names():
        command = ("solve", f"{problem}-small", "--threads", "1")
        with tempfile.TemporaryDirectory() as cache:
            first = _timed(*command, environment=code | dict.fromkeys(CACHES, cache))
        _timed(*command, "--method", "heuristic", "--time-limit", "1", environment=code)  # compiles
        later = _median_seconds(*command, environment=code)
        figures += [
            measured(f"{problem}, first", first, "s"),
            at_most(f"{problem}, over a later solve", first / later, 2, "x"),
        ]
    return figures


def compiling(bench: Bench) -> list[Figure]:
    """`netdesign compile`, whole process, with an empty kernel cache."""
    seconds = {}
    for jobs in ("1", "2"):
        with tempfile.TemporaryDirectory() as cache:
            seconds[jobs] = _timed("compile", "--jobs", jobs, environment=dict.fromkeys(CACHES, cache))
    return [at_most("everything, on one core", seconds["1"], 45, "s"), measured("on two", seconds["2"], "s")]


def _timed(*arguments: str, environment: Mapping[str, str] | None = None) -> float:
    """A command's seconds."""
    began = time.monotonic()
    subprocess.run(
        [*NETDESIGN, *arguments],
        check=True,
        capture_output=True,
        text=True,
        env={**os.environ, **(environment or {})},
    )
    return time.monotonic() - began


def _median_seconds(*arguments: str, environment: Mapping[str, str] | None = None) -> float:
    _timed(*arguments, environment=environment)  # fills the caches of kernels, bytecode and files
    return statistics.median(_timed(*arguments, environment=environment) for _ in range(REPEATS))


TARGETS = [overhead, two_jobs, help_screen, small_solve, first_use, compiling]
