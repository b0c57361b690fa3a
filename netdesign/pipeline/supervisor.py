"""Keeps the deadline and answers Ctrl-C, whatever the work is doing.

The work runs in a thread while the calling thread only watches. Work that looks at its deadline ends by
itself. Work that does not (a long Pyomo build, a user's heuristic) has `Abandoned` raised inside it, and the
caller goes on with what the ledger holds. That waits for as long as the work is inside a library with a lock
for the whole process: an exception just after the lock is taken would keep it, and block every later solve.
"""

import atexit
import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable

from netdesign_solvers.deadline import Deadline

WATCH_SECONDS = 0.05
GRACE_SECONDS = 0.9  # with the wait below and the time to assemble a result, this stays under 2 s
UNWIND_SECONDS = 0.2
RETRY_SECONDS = 0.005
LOCKING_PACKAGES = frozenset({"importlib", "llvmlite", "logging", "numba"})

_lingering: list["Task"] = []


class Abandoned(BaseException):
    """Raised inside work that ran past its deadline. It is no `Exception`, so that nothing catches it."""


class Task:
    """A function running in a thread of its own."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.done = threading.Event()
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _run(self, work: Callable[[], None]) -> None:
        try:
            try:
                work()
            finally:
                self.done.set()
        except Abandoned:
            return
        except BaseException as error:  # noqa: BLE001  `finish` raises it in the caller's thread
            if not isinstance(error.__cause__, Abandoned):  # as a kernel reports it on its way out
                self._error = error

    def _abandon(self) -> None:
        ident = self._thread.ident or 0
        while not self.done.wait(RETRY_SECONDS):
            if not _may_hold_a_lock(ident):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), ctypes.py_object(Abandoned))
                return

    def finish(self) -> None:
        """End the work if it still runs, and raise what it raised."""
        if self._thread.ident is None:
            return
        if not self.done.is_set():
            threading.Thread(target=self._abandon, daemon=True).start()
        self._thread.join(None if self.done.is_set() else UNWIND_SECONDS)
        if self._thread.is_alive():
            _lingering.append(self)
        if self._error is not None:
            raise self._error


def _may_hold_a_lock(ident: int) -> bool:
    top = sys._current_frames().get(ident)
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(top)) if top else ()
    return any(module.partition(".")[0] in LOCKING_PACKAGES for module in modules)


def supervise(work: Callable[[], None], deadline: Deadline, watch: Callable[[], None]) -> bool:
    """Run the work until it ends or the deadline is well past. Say whether the user interrupted it."""
    task = Task(work)
    overdue: Deadline | None = None
    interrupted_at: float | None = None  # real time: the clock of deadlines stands still during compilation
    begun = False
    try:
        while not task.done.is_set():
            try:
                if not begun:
                    begun = True
                    task.start()
                task.done.wait(WATCH_SECONDS)
                watch()
            except KeyboardInterrupt:
                deadline.cancel()
                interrupted_at = interrupted_at or time.monotonic()
            if overdue is None and deadline.expired:
                overdue = Deadline(GRACE_SECONDS)
            if overdue is not None and overdue.expired:
                break
            if interrupted_at is not None and time.monotonic() > interrupted_at + GRACE_SECONDS:
                break
    finally:
        if not task.done.is_set():
            deadline.cancel()
        task.finish()
    return interrupted_at is not None


def work_lingers() -> bool:
    """Whether abandoned work is still inside compiled code, where the exception cannot reach it."""
    return any(not task.done.is_set() for task in _lingering)


@atexit.register
def _await_lingering() -> None:
    """A thread that returns from compiled code while Python shuts down can abort the process."""
    for task in _lingering:
        task.done.wait(5)
