"""One clock for a whole solve, and deadlines on it."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Clock:
    """Monotonic seconds that stand still while kernels compile or load, which is charged to no run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = 0.0
        self._lost = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._lost += time.monotonic() - self._paused_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


clock = _Clock()


class Deadline:
    """The time by which work must end. It also ends when it, or one that it was cut from, is cancelled."""

    def __init__(self, seconds: float = math.inf, *, within: "Deadline | None" = None) -> None:
        self._start = clock.now()
        self._end = self._start + seconds
        self._within = within
        self._cancelled = False

    @property
    def elapsed(self) -> float:
        return clock.now() - self._start

    @property
    def left(self) -> float:
        """Seconds until the end, and 0 from then on."""
        if self._cancelled:
            return 0.0
        own = max(0.0, self._end - clock.now())
        return own if self._within is None else min(own, self._within.left)

    @property
    def expired(self) -> bool:
        return self.left <= 0

    def after(self, seconds: float) -> "Deadline":
        """A deadline `seconds` from now, or this one if that is sooner."""
        return Deadline(seconds, within=self)

    def lasting(self, seconds: float) -> "Deadline":
        """This deadline, set to end `seconds` after it began."""
        self._end = self._start + seconds
        return self

    def share(self, fraction: float) -> "Deadline":
        """A deadline after that fraction of the time left."""
        return self.after(fraction * self.left)

    def end_by(self, other: "Deadline") -> None:
        """Bring this deadline forward to another, if that is sooner."""
        self._end = min(self._end, clock.now() + other.left)

    def cancel(self) -> None:
        self._cancelled = True
