"""A study's worker process, which does one run after another. `supervisor.py` is the other side."""

import contextlib
import faulthandler
import functools
import gc
import os
import pickle
import queue
import sys
import threading
import time
import traceback
import warnings
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from netdesign.api.solve import solve
from netdesign.io.read import example, from_json
from netdesign.pipeline.request import parse_method
from netdesign.pipeline.supervisor import work_lingers
from netdesign.problems import registry
from netdesign.studies.job import Job, Task, UserCode
from netdesign_models.core.errors import InputError, InputWarning, NetdesignError
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline, clock
from netdesign_solvers.milp import Milp

WARM_UP_SECONDS = 0.5
REPORT_SECONDS = 0.25
ORPHAN_SECONDS = 600  # a worker whose study may have been killed ends itself after this long


class Channel:
    """The pipes to the supervisor, moved out of reach of a user's `print` and `input`."""

    def __init__(self) -> None:
        self._requests: BinaryIO = os.fdopen(os.dup(0), "rb")
        self._answers: BinaryIO = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        self._sending = threading.Lock()
        self.jobs: queue.SimpleQueue[Job | Task] = queue.SimpleQueue()
        for loop in (self._listen, self._report_compilation):
            threading.Thread(target=loop, daemon=True).start()

    def send(self, *message: Any) -> None:
        with self._sending:
            self._answers.write(pickle.dumps(message))
            self._answers.flush()

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.jobs.put(pickle.load(self._requests)[1])
        os._exit(0)  # the study is gone, perhaps killed, so nobody waits for this run

    def _report_compilation(self) -> None:
        """The clock of a solve stands still while kernels compile, and so must the watch for a hang."""
        reported = 0.0
        while True:
            time.sleep(REPORT_SECONDS)
            if (paused := time.monotonic() - clock.now()) > reported + REPORT_SECONDS / 2:
                self.send("compiled", paused - reported)
                reported = paused


@functools.cache
def warm_up(problem: str, method: str, formulation: str | None) -> None:
    """Load imports and kernels on the problem's small example, so that no run is charged for them."""
    try:
        small = example(f"{problem}-small")
        solve(small, method=method, formulation=formulation, time_limit=WARM_UP_SECONDS, threads=1)
    except InputError as refusal:
        print(f"no warm-up for {method} on {problem}: {refusal}")


def start_highs() -> None:
    """A run that ends on its deadline may take HiGHS's process along. The next must not pay for another."""
    zero, one = np.zeros(1), np.ones(1)
    solve_mip(Milp(one, sparse.csr_array([[1.0]]), zero, one, zero, one, np.ones(1, np.bool_)), Deadline())


def prepare(problem: str, method: str, formulation: str | None, code: UserCode, has_rules: bool) -> None:
    """A user's own code sees only the instances of the study, so built-in code warms up in its place."""
    built_in = None if code.formulations else formulation
    registry.user_heuristics.update(dict.fromkeys(code.heuristics, lambda instance, search: None))
    warm_up(problem, method, built_in)
    if code.edit or has_rules or parse_method(problem, method, None).needs_model:
        warm_up(problem, "cold", built_in)  # a heuristic may have settled the small example without a model
        start_highs()
    registry.user_heuristics.update(code.heuristics)
    registry.user_formulations.update(code.formulations)


def perform(job: Job | Task, channel: Channel) -> object:
    if not isinstance(job, Job):
        return job()
    code: UserCode = pickle.loads(job.user_code)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # given when it was first read
        instance = from_json(job.instance)
    method, formulation, rules = (job.arguments[key] for key in ("method", "formulation", "rules"))
    prepare(instance.problem, method, formulation, code, bool(rules))
    channel.send("started")
    # This watchdog needs no GIL, so it also ends a hung run that outlives its supervisor.
    faulthandler.dump_traceback_later(
        min(job.hang_seconds + ORPHAN_SECONDS, threading.TIMEOUT_MAX / 2), exit=True
    )
    result = solve(instance, edit=code.edit, parameters=code.parameters, **job.arguments)
    while result.design is None and work_lingers():  # if it never lets go, the supervisor calls it a hang
        time.sleep(REPORT_SECONDS)
    return result.to_json()


def main() -> None:
    faulthandler.enable()  # a crash in compiled code leaves its Python stack in the run's log
    sys.path.append("")  # a notebook imports from its folder; here that comes last, so it shadows nothing
    gc.set_threshold(50_000, 20, 100)  # imports and compiling make many objects, and little garbage
    channel = Channel()
    while True:
        try:
            job = channel.jobs.get(timeout=ORPHAN_SECONDS)
        except queue.Empty:  # on a cluster, nothing else tells an idle worker that its study is gone
            os._exit(0)
        try:
            answer: tuple[Any, ...] = ("done", perform(job, channel), work_lingers())
        except InputError as error:
            answer = ("failed", "bad_input", str(error))
        except (Exception, SystemExit) as error:  # noqa: BLE001 (whatever a run raises becomes its row)
            traceback.print_exc()
            cause = str(error) if isinstance(error, NetdesignError) else f"{type(error).__name__}: {error}"
            answer = ("failed", "memory" if isinstance(error, MemoryError) else "error", cause)
        faulthandler.cancel_dump_traceback_later()
        sys.stderr.flush()
        channel.send(*answer)


if __name__ == "__main__":
    main()
