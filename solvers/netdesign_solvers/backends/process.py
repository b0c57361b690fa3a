"""Starts, reuses and ends solver processes.

They are plain subprocesses: `multiprocessing` would import a user's unguarded script again, and is barred in
daemonic workers such as Dask's.
"""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

GUARD = """
import os, signal, sys
sys.stdin.read()
pid = int(sys.argv[1])
os.killpg(pid, signal.SIGKILL) if hasattr(os, "killpg") else os.kill(pid, signal.SIGTERM)
"""
"""A suspended worker cannot see that its parent has gone. This script sees it, and ends the worker."""


class SolverProcess:
    """A running worker module. Threads carry its messages, so that neither direction can block the caller."""

    def __init__(self, module: str = "netdesign_solvers.backends.worker", stderr: Any = None) -> None:
        search_path = os.pathsep.join(entry for entry in sys.path if entry)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # a Ctrl-C at the terminal must not reach it while it starts
        )
        self._guard: subprocess.Popen[bytes] | None = None
        self._inbox: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        for carrier in (self._read, self._write):
            threading.Thread(target=carrier, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def has_news(self) -> bool:
        return not self._inbox.empty()

    def send(self, kind: str, content: Any = None) -> None:
        self._outbox.put(pickle.dumps((kind, content)))

    def receive(self, timeout: float) -> tuple[Any, ...]:
        """The next message; `("quiet",)` if none came in time; `("died", exit code)` at the end."""
        try:
            return self._inbox.get(timeout=timeout)
        except queue.Empty:
            return ("quiet",)

    def kill(self) -> None:
        """End it, and whatever it started."""
        if self.alive:
            kill_children(self.pid)
        self._process.kill()
        self._dismiss_guard()
        self._process.wait()

    @contextlib.contextmanager
    def paused(self, seconds: float | None = None) -> Iterator[None]:
        """Suspend it, and whatever it started, for the length of the block or at most so many seconds."""
        import psutil

        if self._guard is None:
            command = [sys.executable, "-I", "-S", "-c", GUARD, str(self.pid)]
            self._guard = subprocess.Popen(
                command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
            )
        family = _family(self.pid)
        alarm = threading.Timer(seconds or 0.0, _tell, (family, psutil.Process.resume))
        alarm.daemon = True
        try:
            _tell(family, psutil.Process.suspend)
            if seconds is not None:
                alarm.start()
            yield
        finally:
            alarm.cancel()
            _tell(family, psutil.Process.resume)

    def _dismiss_guard(self) -> None:
        if (guard := self._guard) is not None:
            with guard:
                guard.kill()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with contextlib.suppress(EOFError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                self._inbox.put(pickle.load(pipe))
        self._outbox.put(None)
        self._dismiss_guard()
        self._inbox.put(("died", self._process.wait()))

    def _write(self) -> None:
        assert self._process.stdin is not None
        # A broken pipe means that the process ended, which `_read` reports.
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while (message := self._outbox.get()) is not None:
                pipe.write(message)
                pipe.flush()


def kill_children(pid: int) -> None:
    import psutil

    _tell(_family(pid)[1:], psutil.Process.kill)


def _tell(processes: list[Any], action: Callable[[Any], object]) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):  # it ended by itself meanwhile
            action(process)


def _family(pid: int) -> list[Any]:
    """A process and then its descendants; nothing if it has ended."""
    import psutil

    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


_idle: list[SolverProcess] = []
_lock = threading.Lock()


def prestart() -> None:
    """Have a process ready, so that its start-up overlaps other work."""
    with _lock:
        if not _idle:
            _idle.append(SolverProcess())


@contextlib.contextmanager
def solver_process() -> Iterator[SolverProcess]:
    """Borrow a process. It is killed if the block raises, and kept for the next solve if it still lives."""
    with _lock:
        _idle[:] = [process for process in _idle if process.alive]
        process = _idle.pop() if _idle else SolverProcess()
    try:
        yield process
    except BaseException:
        process.kill()
        raise
    with _lock:
        if process.alive:
            _idle.append(process)


@atexit.register
def end_idle_processes() -> None:
    with _lock:
        while _idle:
            _idle.pop().kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they belong to the parent
