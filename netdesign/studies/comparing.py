"""`compare`: plan a study, do the runs that its folder lacks, and write the tables."""

import contextlib
import math
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from netdesign.io.files import write_atomically
from netdesign.pipeline.plugins import load_plugin
from netdesign.studies.cases import Case, gather_cases
from netdesign.studies.executors import DaskExecutor, Executor, LocalExecutor, outcomes
from netdesign.studies.folder import Record, StudyFolder, claimed
from netdesign.studies.grids import spell_point
from netdesign.studies.job import Outcome
from netdesign.studies.plan import Run, plan_runs
from netdesign.studies.progress import ProgressDisplay
from netdesign.studies.rendering import to_latex, to_markdown
from netdesign.studies.settings import Study, make_study
from netdesign.studies.summary import summarize_study

TABLE_SHARE = 0.02  # of the time, at most, goes to rewriting results.csv while runs finish


def compare(
    instances: Any,
    methods: str | Iterable[str | Mapping[str, Any]] | None = None,
    *,
    formulations: str | Iterable[str] | None = None,
    edits: Any = None,
    rules: Mapping[str, Any] | Iterable[Mapping[str, Any]] | None = None,
    vary: Mapping[str, Any] | None = None,
    neighbour_starts: bool | None = None,
    seeds: int | Iterable[int] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    iterations: int | None = None,
    threads: int | None = None,
    solver: str | None = None,
    highs_options: Mapping[str, Any] | None = None,
    memory_limit: str | float | None = None,
    grace: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    reference: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    options: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str]] | None = None,
    title: str | None = None,
    fresh: bool = False,
    retry_failed: bool = False,
    report: bool = True,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Solve instances x methods x formulations x edits x rules x seeds, and return a row for each run.

    After Ctrl-C it returns the runs that are done.

    Args:
        instances: Instances, example names, files, folders, patterns and grids; or one TOML study file,
            whose keys the other arguments override.
        methods: Names, or tables with `method` and its own parameters and limits. By default `cold` and
            `auto`.
        formulations: By default one is chosen for each instance.
        edits: Functions `edit(model, instance)` or files; `None` among them is the unedited model.
        rules: Ready-made rules by name. A list of values is a grid, and gives a trade-off curve; `None` in it
            leaves the rule out. A list of such tables runs each table on its own.
        vary: Settings of the instances by name, with a list of values for each.
        neighbour_starts: Whether a run on a curve starts from the design before it. By default it does.
        seeds: A count from 0, or a list. By default one.
        time_limit: Seconds for each run; by default 60.
        gap: Stop each run once (cost - bound) / cost is this small.
        iterations: A limit on the heuristics' main loops.
        threads: For each run; by default 1.
        solver: Another of Pyomo's solvers to take the place of HiGHS.
        highs_options: Passed on to HiGHS.
        memory_limit: For each run, such as `"2G"`. A number means megabytes.
        grace: A run is ended at 110% of its limit plus this many seconds; by default 10.
        jobs: Runs at a time on this machine; by default 1.
        scheduler: The address of a Dask cluster to run on.
        reference: A CSV file with known values of the instances.
        output: A folder that keeps every result. The same call then resumes.
        options: Options of `read`, for every file.
        plugins: Files that register heuristics or formulations.
        title: The heading of the summary and the report.
        fresh: Do every run again.
        retry_failed: Do the failed runs again.
        report: Write `report.html` in the output folder.
        progress: Whether to show progress; by default only on a terminal.

    Returns:
        The table of runs. Its `attrs` hold `summary` (Markdown), `skipped`, and `missing`, the number of runs
            still to do.
    """
    study = make_study(locals())
    with finished_study(
        study, fresh=fresh, retry_failed=retry_failed, report=report, progress=progress
    ) as folder:
        table = folder.table
    table.attrs = {
        "summary": to_markdown(summarize_study(folder)),
        "skipped": folder.skipped,
        "missing": folder.missing,
    }
    return table


@contextlib.contextmanager
def finished_study(
    study: Study, *, fresh: bool = False, retry_failed: bool, report: bool = True, progress: bool | None
) -> Iterator[StudyFolder]:
    """Run a study. Without an output folder, its files last only as long as the block."""
    with contextlib.ExitStack() as stack:
        path = study.output or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="netdesign-")))
        report = report and study.output is not None
        yield run_study(study, path, fresh=fresh, retry_failed=retry_failed, report=report, progress=progress)


def run_study(
    study: Study, path: Path, *, fresh: bool, retry_failed: bool, report: bool, progress: bool | None
) -> StudyFolder:
    """Runs are missing from the folder that it returns only if the user interrupted."""
    for plugin in study.plugins:
        load_plugin(plugin)
    with claimed(path), contextlib.ExitStack() as stack:
        folder, pending = _plan(study, path, fresh, retry_failed)
        executor: Executor = LocalExecutor(study.jobs)
        if study.scheduler and pending:
            executor = DaskExecutor(study.scheduler)
        stack.callback(executor.close)
        try:
            with contextlib.suppress(KeyboardInterrupt):  # `folder.missing` tells
                _perform(study, pending, folder, executor, progress)
        finally:
            _write_tables(folder)
        if report and not folder.missing:
            _write_report(path, executor)
    return folder


def _plan(study: Study, path: Path, fresh: bool, retry_failed: bool) -> tuple[StudyFolder, list[Run]]:
    """The folder with the records that still hold, and the runs that it lacks."""
    cases = gather_cases(study, path)
    runs, skipped = plan_runs(study, cases)
    columns = [run.columns() for run in runs]
    folder = StudyFolder(path, study.title, _settings(study), columns, skipped, _remarks(study, cases))
    folder.read_records()
    for name, record in list(folder.records.items()):
        if fresh or _is_stale(record, study.memory_limit, retry_failed):
            folder.forget(name)
    for run in runs:
        if run.case.fault:
            folder.add(run.name, Outcome(failure="bad_input", cause=run.case.fault), None)
    folder.write_manifest()
    return folder, [run for run in runs if run.name not in folder.records]


def _is_stale(record: Record, memory_limit: float | None, retry_failed: bool) -> bool:
    """A new memory limit reruns only what it could have stopped, or let finish."""
    columns = record["columns"]
    if columns["status"] == "failed" and retry_failed:
        return True
    if record["memory_limit"] == memory_limit:
        return False
    over = (columns["peak_memory_mb"] or 0) * 1e6 > (memory_limit or math.inf)
    return bool(over or columns["stop_reason"] == "memory")


def _perform(
    study: Study, pending: list[Run], folder: StudyFolder, executor: Executor, progress: bool | None
) -> None:
    table_is_behind, next_writing = True, 0.0
    jobs = [partial(run.job, study, folder) for run in pending]
    positions = {run.name: position for position, run in enumerate(pending)}
    followers = {
        positions[run.neighbour]: positions[run.name] for run in pending if run.neighbour in positions
    }
    with ProgressDisplay(pending, len(folder.records), progress) as display:
        for finished in outcomes(executor, jobs, followers):
            if finished is None:
                display.tick(executor.slots())
            else:
                run = pending[finished[0]]
                record = folder.add(run.name, finished[1], study.memory_limit)
                display.finish(run, record["columns"], executor.slots())
                table_is_behind = True
            if table_is_behind and (began := time.monotonic()) >= next_writing:
                folder.write_table()
                table_is_behind, next_writing = False, began + (time.monotonic() - began) / TABLE_SHARE


def _write_report(path: Path, executor: Executor) -> None:
    """Local workers draw the designs' pages side by side. The report draws any that they leave."""
    if isinstance(executor, LocalExecutor):
        executor.share(partial(_draw_designs, path))
    from netdesign.studies.page import write_study_report

    write_study_report(path)


def _write_tables(folder: StudyFolder) -> None:
    folder.write_table()
    folder.write_manifest()
    summary = summarize_study(folder)
    write_atomically(folder.path / "summary.md", to_markdown(summary))
    write_atomically(folder.path / "summary.tex", to_latex(summary))


def _settings(study: Study) -> dict[str, Any]:
    """For the reader of a report; resuming does not depend on it."""
    return {
        "methods": list(dict.fromkeys(variant.label or variant.method for variant in study.variants)),
        "formulations": study.formulations,
        "edits": [edit.name for edit in study.edits if edit.name],
        "rules": list(filter(None, map(spell_point, study.rules))),
        "vary": list(filter(None, map(spell_point, study.vary))),
        "seeds": study.seeds,
        **asdict(study.limits),
        "memory_limit_mb": study.memory_limit and study.memory_limit / 1e6,
        "jobs": None if study.scheduler else study.jobs,
        "scheduler": study.scheduler,
        "reference": study.reference and study.reference.name,
    }


def _remarks(study: Study, cases: list[Case]) -> list[str]:
    unlisted = [case.name for case in cases if case.problem and case.reference is None]
    if not study.reference or not unlisted:
        return []
    some = ", ".join(unlisted[:5]) + (f" and {len(unlisted) - 5} more" if len(unlisted) > 5 else "")
    return [f"{study.reference.name} has no value for {some}; there the best design of any run stands in."]


def _draw_designs(folder: Path, part: int, parts: int) -> None:
    """A task: one share of the pages that a study's report links to. Only now is Matplotlib loaded."""
    from netdesign.studies.page import write_design_pages

    write_design_pages(folder, part, parts)
