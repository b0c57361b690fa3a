"""The solver process. HiGHS overruns its time limit and ignores interrupts, so it runs where it can be ended.

It reads pickled messages on stdin and answers on stdout; `conversation.py` is the other side. It exits when
stdin closes, so it never outlives its parent.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import Any, BinaryIO

import highspy
import numpy as np

from netdesign_models.core.errors import NetdesignError, SolverError
from netdesign_models.core.highs import checked, load, new_highs, set_options
from netdesign_solvers.backends.process import kill_children

BOUND_INTERVAL = 0.1  # seconds between reports of the bound
OBJECTIVE_OPTIONS = ("mip_abs_gap", "objective_bound", "objective_target")


class Job:
    """One solve: relays points and bounds out, and better points and a request to stop in."""

    def __init__(self, request: dict[str, Any], output: BinaryIO) -> None:
        self.request = request
        self.output = output
        self.scale = request["scale"]
        self.suggestions: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.stopped = False
        self._reported = (0.0, -np.inf)
        self._sending = threading.Lock()

    def send(self, *message: Any) -> None:
        with self._sending:
            self.output.write(pickle.dumps(message))
            self.output.flush()

    def run(self) -> None:
        if self.request["solver"] is None:
            self._run_highs()
            return
        from netdesign_solvers.backends.external import solve_externally

        status, point, bound = solve_externally(self.request)
        if point is not None:
            self.send("point", point)
        self.send("done", status, bound, 0)

    def _run_highs(self) -> None:
        program, start = self.request["program"], self.request["start"]
        highspy.Highs.resetGlobalScheduler(True)  # a second `threads` value fails without this
        highs = new_highs(self.request["options"])
        self._take_over_scaling(highs)
        load(highs, program, scale=self.scale)
        if start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = start
            checked(highs.setSolution(solution), "take the start")
        highs.cbMipImprovingSolution.subscribe(self._on_point)
        highs.cbMipUserSolution.subscribe(self._on_suggestion)
        highs.cbMipInterrupt.subscribe(self._on_progress)
        highs.run()

        info, status = highs.getInfo(), highs.getModelStatus()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            self.send("point", np.array(highs.getSolution().col_value))
        if program["integer"].any():
            bound = info.mip_dual_bound
        else:
            bound = info.objective_function_value if status == highspy.HighsModelStatus.kOptimal else -np.inf
        self.send("done", status.name, bound / self.scale, max(0, info.mip_node_count))

    def _take_over_scaling(self, highs: Any) -> None:
        """Options speak of the user's objective. Left to scale it, HiGHS would report scaled bounds."""
        given = highs.getOptions()
        self.scale *= 2.0**given.user_objective_scale
        amounts = {name: getattr(given, name) * self.scale for name in OBJECTIVE_OPTIONS}
        set_options(highs, {**amounts, "user_objective_scale": 0, "user_bound_scale": 0})

    def _on_point(self, event: Any) -> None:
        self.send("point", np.array(event.data_out.mip_solution))

    def _on_suggestion(self, event: Any) -> None:
        latest = None
        while not self.suggestions.empty():
            latest = self.suggestions.get()
        if latest is not None:
            checked(event.data_in.setSolution(latest), "take a better design")

    def _on_progress(self, event: Any) -> None:
        now, bound = time.monotonic(), event.data_out.mip_dual_bound
        if now > self._reported[0] + BOUND_INTERVAL and self._reported[1] < bound < np.inf:
            self._reported = (now, bound)
            self.send("bound", bound / self.scale)
        if self.stopped:
            event.interrupt()


def listen(jobs: "queue.SimpleQueue[Job]", output: BinaryIO) -> None:
    job = None
    while True:
        try:
            kind, content = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):  # the parent is gone
            kill_children(os.getpid())
            os._exit(0)
        if kind == "solve":
            job = Job(content, output)
            jobs.put(job)
        elif job is not None and kind == "suggest":
            job.suggestions.put(content)
        elif job is not None:
            job.stopped = True


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # HiGHS's log, if asked for, must not mix with the messages
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=listen, args=(jobs, output), daemon=True).start()
    try:
        while True:
            job = jobs.get()
            try:
                job.run()
            except NetdesignError as error:
                job.send("error", error)
            except MemoryError:
                job.send("error", SolverError("the solver ran out of memory"))
    except BrokenPipeError:  # the parent is gone
        os._exit(0)


if __name__ == "__main__":
    main()
