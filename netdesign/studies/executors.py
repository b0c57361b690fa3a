"""Where runs are done: by local processes, or by the workers of a Dask cluster."""

import contextlib
import queue
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from typing import Any, Protocol

from netdesign.studies.job import Job, Outcome
from netdesign.studies.supervisor import Worker, WorkerPool
from netdesign_models.core.errors import InputError, NetdesignError

TICK_SECONDS = 0.25
CONNECT_SECONDS = 15


class Executor(Protocol):
    def slots(self) -> int:
        """How many runs can be under way at once, as of now."""

    def submit(self, job: Job) -> Any:
        """A future."""

    def outcome(self, future: Any) -> Outcome: ...

    def close(self) -> None:
        """Abandon what is under way, and leave no process behind."""


def outcomes(
    executor: Executor, jobs: Sequence[Callable[[], Job]], followers: Mapping[int, int]
) -> Generator[tuple[int, Outcome] | None, None, None]:
    """Each job's position and outcome as it finishes, with None now and then while nothing does.

    A job is made just before it is needed, since each holds a whole instance. `followers` gives for a
    position the one that must wait for its outcome.
    """
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    under_way: dict[Any, int] = {}
    ready = deque(sorted(set(range(len(jobs))) - set(followers.values())))
    while ready or under_way:
        while ready and len(under_way) <= executor.slots():
            position = ready.popleft()
            future = executor.submit(jobs[position]())
            under_way[future] = position
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=TICK_SECONDS)
        except queue.Empty:
            yield None
        else:
            position = under_way.pop(future)
            yield position, executor.outcome(future)
            if position in followers:
                ready.appendleft(followers[position])


class LocalExecutor:
    """A thread watches each worker process."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._workers = WorkerPool()
        self._threads = ThreadPoolExecutor(jobs)

    def slots(self) -> int:
        return self._jobs

    def submit(self, job: Job) -> Any:
        return self._threads.submit(self._workers.perform, job)

    def outcome(self, future: Any) -> Outcome:
        outcome: Outcome = future.result()
        return outcome

    def share(self, work: Callable[[int, int], object]) -> None:
        """Split `work(part, parts)` between this process and all but one of the workers."""
        helpers = self._workers.idle()[1:]
        if helpers:
            tasks = [partial(work, part, len(helpers) + 1) for part in range(len(helpers) + 1)]
            under_way = self._threads.map(Worker.do, helpers, tasks[1:])
            tasks[0]()
            list(under_way)

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)


class DaskExecutor:
    """Each thread of a Dask worker watches a process of its own, just as a local thread does.

    So a run that crashes never takes a Dask worker with it. When one is lost, Dask hands its runs to another.
    """

    def __init__(self, address: str) -> None:
        if find_spec("distributed") is None:
            raise InputError("a scheduler needs Dask: pip install 'netdesign[cluster]'")
        from distributed import Client

        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
        self._address = address
        self._study = uuid.uuid4().hex
        self._open: set[Any] = set()

    def slots(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError) as error:
            raise self._lost(error) from error

    def submit(self, job: Job) -> Any:
        future = self._client.submit(perform_on_cluster, self._study, job, pure=False)
        self._open.add(future)
        return future

    def outcome(self, future: Any) -> Outcome:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            outcome = Outcome(failure="crash", cause="every Dask worker that took it was lost")
        except (CancelledError, OSError) as error:
            raise self._lost(error) from error
        except Exception as error:  # a run's own errors come back as outcomes, so this is the cluster's
            raise NetdesignError(
                f"the cluster could not start a run ({type(error).__name__}: {error}); "
                "its scheduler and workers need the same Python and netdesign as here"
            ) from error
        self._open.discard(future)
        return outcome

    def close(self) -> None:
        with contextlib.suppress(OSError):  # with the scheduler gone, its workers end by themselves
            if self._client.status == "running":
                self._client.cancel(list(self._open))
                self._client.run(end_on_cluster, self._study, on_error="ignore")
        self._client.close()

    def _lost(self, error: BaseException) -> NetdesignError:
        return NetdesignError(
            f"lost the Dask scheduler at {self._address} ({error}); the same command resumes the study"
        )


_pools: dict[str, WorkerPool] = {}  # on a Dask worker, by study
_pools_lock = threading.Lock()


def _pool(study: str) -> WorkerPool:
    with _pools_lock:
        return _pools.setdefault(study, WorkerPool())


def perform_on_cluster(study: str, job: Job) -> Outcome:
    return _pool(study).perform(job)


def end_on_cluster(study: str) -> None:
    _pool(study).close()
