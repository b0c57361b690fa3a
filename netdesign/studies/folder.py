"""A study's folder. A run is done once its record is there; every table is derived from the records."""

import contextlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from netdesign.api.result import Result
from netdesign.io.files import csv_text, write_atomically
from netdesign.io.read import read
from netdesign.studies.job import Outcome
from netdesign.studies.measures import Trace, scalar_columns, study_table
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance

FORMAT = 1
MANIFEST = "study.json"
SAFE_STEM = re.compile(r"[\w+-]+", re.ASCII)

Record = dict[str, Any]


def file_stem(digest: str, *names: str) -> str:
    """A file name that any system takes: the names for people, the digest for uniqueness."""
    return "_".join([*("-".join(SAFE_STEM.findall(name))[:48].lstrip("+-") for name in names), digest[:12]])


def instance_path(folder: Path, stem: str) -> Path:
    return folder / "instances" / f"{stem}.json"


def is_study_output(path: Path) -> bool:
    """Whether a study wrote this. Its folder may be the one that holds the user's instances."""
    if path.name in (MANIFEST, "runs", "records", "designs", "figures"):
        return path.with_name("records").is_dir()
    return bool(re.search(r"_[0-9a-f]{12}$", path.stem)) and (path.parent.parent / "records").is_dir()


@dataclass
class StudyFolder:
    """A study's plan, and the records of the runs that are done."""

    path: Path
    title: str
    settings: dict[str, Any]
    runs: list[dict[str, Any]]  # what the plan says of each
    skipped: list[str]
    remarks: list[str]
    records: dict[str, Record] = field(default_factory=dict)
    _instances: dict[str, Instance] = field(default_factory=dict)

    @property
    def missing(self) -> int:
        return len(self.runs) - len(self.records)

    @property
    def machines(self) -> list[dict[str, str]]:
        """The hardware and versions that the runs were done on."""
        machines = [record["machine"] for record in self.records.values() if record["machine"]]
        return list({str(machine): machine for machine in machines}.values())

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run that is done."""
        done = [run for run in self.runs if run["run"] in self.records]
        rows = [{**self.records[run["run"]]["columns"], **run} for run in done]
        for row in rows:
            row["formulation"] = row.get("formulation") or row["planned_formulation"]
        return study_table(rows, {name: record["trace"] for name, record in self.records.items()})

    def trace(self, run: str) -> Trace:
        trace: Trace = self._record(run)["trace"]
        return trace

    def result(self, run: str) -> Result | None:
        """The full result with its instance, or None if the run failed."""
        if self._record(run)["columns"]["status"] == "failed":
            return None
        stem = next(planned["instance_file"] for planned in self.runs if planned["run"] == run)
        if stem not in self._instances:
            self._instances = {stem: read(instance_path(self.path, stem))}  # runs come instance by instance
        return Result.load(self._result_path(run), self._instances[stem])

    def start_for(self, run: str) -> dict[str, Any] | None:
        """The nearest result with a design before this run on its curve; of another instance, the design."""
        planned = {entry["run"]: entry for entry in self.runs}
        earlier = run
        while (earlier := planned[earlier]["neighbour"]) in self.records:
            if self.records[earlier]["columns"].get("cost") is not None:
                result: dict[str, Any] = json.loads(self._result_path(earlier).read_bytes())
                same_instance = planned[earlier]["instance_file"] == planned[run]["instance_file"]
                return result if same_instance else {"design": result["design"]}
        return None

    def read_records(self) -> None:
        """A record that is damaged, or whose result is gone, counts as a run still to do."""
        for name in (run["run"] for run in self.runs):
            with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
                record = json.loads(self._record_path(name).read_bytes())
                failed = record["columns"]["status"] == "failed"
                if {"trace", "machine", "memory_limit"} <= record.keys() and (
                    failed or self._result_path(name).stat().st_size == record["result_bytes"]
                ):
                    self.records[name] = record

    def forget(self, run: str) -> None:
        """Make a run one that is still to do, also for a later command."""
        self._record_path(run).unlink()
        del self.records[run]

    def add(self, run: str, outcome: Outcome, memory_limit: float | None) -> Record:
        """Keep an outcome. The record goes last, so that it never stands for a result that is not there."""
        result_path = self._result_path(run)
        record: Record = {"machine": outcome.machine, "memory_limit": memory_limit}
        if outcome.result is None:
            result_path.unlink(missing_ok=True)
            columns = {"status": "failed", "stop_reason": outcome.failure, "message": outcome.cause}
            record |= {"columns": columns | {"seconds": outcome.seconds}, "trace": []}
        else:
            write_atomically(result_path, outcome.result + "\n")
            result = json.loads(outcome.result)
            record |= {"columns": scalar_columns(result), "trace": result["trace"]}
            record["result_bytes"] = result_path.stat().st_size
        record["columns"]["peak_memory_mb"] = outcome.peak_memory and round(outcome.peak_memory / 1e6, 1)
        record["columns"]["host"] = outcome.machine and outcome.machine["host"]
        if outcome.log:
            write_atomically(result_path.with_suffix(".log"), outcome.log)
        else:
            result_path.with_suffix(".log").unlink(missing_ok=True)
        write_atomically(self._record_path(run), json.dumps(record))
        self.records[run] = record
        vars(self).pop("table", None)
        return record

    def write_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "title": self.title,
            "settings": self.settings,
            "machines": self.machines,
            "skipped": self.skipped,
            "remarks": self.remarks,
            "runs": self.runs,
        }
        write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=1) + "\n")

    def write_table(self) -> None:
        cells = self.table.to_numpy(dtype=object, na_value=None).tolist()
        write_atomically(self.path / "results.csv", csv_text(list(self.table.columns), cells))

    def _record(self, run: str) -> Record:
        if run not in self.records:
            raise InputError(unknown("run", run, self.records))
        return self.records[run]

    def _record_path(self, run: str) -> Path:
        return self.path / "records" / f"{run}.json"

    def _result_path(self, run: str) -> Path:
        return self.path / "runs" / f"{run}.json"


def load_study(path: str | Path) -> StudyFolder:
    """Read a study's folder, finished or not."""
    folder = Path(path)
    manifest = _read_manifest(folder)
    try:
        study = StudyFolder(
            folder, *(manifest[key] for key in ("title", "settings", "runs", "skipped", "remarks"))
        )
        stems = [stem for run in study.runs for stem in (run["run"], run["instance_file"] or "none")]
        if not all(SAFE_STEM.fullmatch(stem) for stem in stems):
            raise ValueError("a run's name is no plain file name")
        study.read_records()
        _ = study.table
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / MANIFEST} is damaged ({error!r}); run the study again to mend it"
        ) from error
    return study


def _read_manifest(folder: Path) -> Mapping[str, Any]:
    try:
        manifest: Mapping[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        version = manifest["format"]
    except OSError as error:
        raise InputError(f"{folder} is no study folder: it has no readable {MANIFEST}") from error
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged, or not a study's; remove it to go on") from error
    if version != FORMAT:
        raise InputError(
            f"{folder} is a study of format {version!r}, and this netdesign reads format {FORMAT}"
        )
    return manifest


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Prepare a folder, and keep a second study out of it. The claim of a killed study lapses."""
    if (folder / MANIFEST).exists():
        _read_manifest(folder)
    claim = folder / ".running"
    try:
        for part in ("instances", "records", "runs"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        holder = claim.read_text(encoding="ascii", errors="replace") if claim.exists() else ""
        pid = holder.partition(" ")[0]
        if pid.isdigit() and _identity(int(pid)) == holder:
            raise InputError(f"a study is already running in {folder} (process {pid})")
        write_atomically(claim, _identity(os.getpid()) or "")
    except OSError as error:
        raise InputError(f"cannot write a study to {folder}: {error.strerror}") from error
    try:
        yield
    finally:
        claim.unlink(missing_ok=True)


def _identity(pid: int) -> str | None:
    """Tells a living process from a later one with the same number."""
    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else f"{pid} {process.create_time()}"
    except psutil.Error:
        return None
