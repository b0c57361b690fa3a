"""Hands runs to worker processes and watches them, so that a crash or a hang costs only one run."""

import contextlib
import math
import os
import signal
import tempfile
import threading
import time
import weakref
from dataclasses import replace

import psutil

from netdesign.studies.job import Job, Outcome, Task
from netdesign.studies.machine import this_machine
from netdesign_solvers.backends.process import SolverProcess

SAMPLE_SECONDS = 0.05
CHILD_SCAN_SECONDS = 0.25  # finding a process's children means reading the whole process table
START_SECONDS = 600.0  # for imports, parsing and the warm-up
MOST_LEFTOVER_BYTES = 200e6  # memory that earlier runs may leave in a worker before it is replaced
MOST_LOG_BYTES = 100_000


class Worker:
    """A long-lived process. Its memory includes that of its children, where HiGHS runs."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (it lives as long as the worker)
        weakref.finalize(self, self._log.close)
        self._process = SolverProcess("netdesign.studies.worker", stderr=self._log)
        self._root = psutil.Process(self._process.pid)
        self._children: list[psutil.Process] = []
        self._last_scan = 0.0
        self._leftover = 0.0  # bytes; infinite if abandoned work still runs in it

    @property
    def alive(self) -> bool:
        return self._process.alive

    def perform(self, job: Job) -> Outcome:
        self._process.send("run", job)
        outcome = self._watch(job)
        outcome = replace(outcome, log=self._take_log(), machine=this_machine())
        tolerated = min(MOST_LEFTOVER_BYTES, (job.memory_limit or math.inf) / 10)
        if outcome.failure not in (None, "bad_input") or self._leftover > tolerated:
            self.kill()  # the next run must not inherit this one's threads or memory
        return outcome

    def do(self, task: Task) -> None:
        """Wait for its end. Whoever needs the task's files must make those that are not there."""
        self._process.send("task", task)
        while self._process.receive(SAMPLE_SECONDS)[0] in ("quiet", "compiled"):
            pass

    def kill(self) -> None:
        self._count_children()
        self._process.kill()
        for child in self._children:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()

    def _watch(self, job: Job) -> Outcome:
        since, compiled = time.monotonic(), 0.0
        at_start: int | None = None  # its memory when the run began, after any warm-up
        peak = 0
        while True:
            message = self._process.receive(SAMPLE_SECONDS)
            seconds, memory = max(0.0, time.monotonic() - since - compiled), self._memory()
            if message[0] == "started":
                since, compiled, at_start = time.monotonic(), 0.0, self._memory(recount=True)
                peak = at_start
                continue
            measured = Outcome()
            if at_start is not None:
                peak = max(peak, memory)
                measured = Outcome(seconds=seconds, peak_memory=peak)
            if job.memory_limit is not None and peak > job.memory_limit:
                cause = f"it used {peak / 1e6:,.0f} MB, over the limit of {job.memory_limit / 1e6:,.0f} MB"
                return replace(measured, failure="memory", cause=cause)
            match message:
                case ("compiled", pause):
                    compiled += pause
                case ("done", result, work_lingers):
                    self._leftover += math.inf if work_lingers else memory - (at_start or 0)
                    return replace(measured, result=result)
                case ("failed", failure, cause):
                    return replace(measured, failure=failure, cause=cause)
                case ("died", code):
                    return replace(measured, failure="crash", cause=_exit_cause(code))
                case _ if at_start is None and seconds > START_SECONDS:
                    return Outcome(failure="hang", cause=f"it had not begun after {START_SECONDS:g} s")
                case _ if at_start is not None and seconds > job.hang_seconds:
                    limit = job.arguments["time_limit"]
                    cause = (
                        f"it was still running after {job.hang_seconds:.3g} s, with a limit of {limit:g} s"
                    )
                    return replace(measured, failure="hang", cause=cause)

    def _count_children(self) -> None:
        self._last_scan = time.monotonic()
        with contextlib.suppress(psutil.NoSuchProcess):  # then the last count stands
            self._children = self._root.children(recursive=True)

    def _memory(self, recount: bool = False) -> int:
        if recount or time.monotonic() > self._last_scan + CHILD_SCAN_SECONDS:
            self._count_children()
        total = 0
        for process in (self._root, *self._children):
            with contextlib.suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
        return total

    def _take_log(self) -> str:
        """The end of what the worker has printed since the last call."""
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - MOST_LOG_BYTES))
        text = self._log.read().decode(errors="replace")
        self._log.seek(0)
        self._log.truncate()
        return text


def _exit_cause(code: int) -> str:
    if code >= 0:
        return f"its process ended with exit code {code}"
    hint = "; the system may have run out of memory" if code == -9 else ""
    return f"its process was ended by signal {-code} ({signal.strsignal(-code)}){hint}"


class WorkerPool:
    """As many workers as there are threads that ask at once. Each starts when it is first needed."""

    def __init__(self) -> None:
        self._idle: list[Worker] = []
        self._busy: list[Worker] = []
        self._lock = threading.Lock()
        self._closed = False

    def idle(self) -> list[Worker]:
        with self._lock:
            return [worker for worker in self._idle if worker.alive]

    def perform(self, job: Job) -> Outcome:
        with self._lock:
            if self._closed:
                return Outcome(failure="crash", cause="the study was stopped")
            self._idle = [worker for worker in self._idle if worker.alive]
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.append(worker)
        outcome = worker.perform(job)
        with self._lock:
            self._busy.remove(worker)
            self._idle.append(worker)
        return outcome

    def close(self) -> None:
        """End every worker. Runs under way come back as crashes, which the caller must not keep."""
        with self._lock:
            self._closed = True
            for worker in (*self._idle, *self._busy):
                worker.kill()
