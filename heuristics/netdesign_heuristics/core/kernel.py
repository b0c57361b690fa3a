"""The decorator for inner loops, and what happens when one is first compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from netdesign_heuristics.core.kernel_cache import KernelCache
from netdesign_solvers.deadline import clock

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    A kernel releases the GIL, but nothing can interrupt it: keep each call to about a tenth of a second.
    It takes its random numbers from an `annealing.Stream`.
    The cache knows its named tuples by its annotations.
    """
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, inlined into its callers.

    Counting references to arrays that pass between small kernels can cost several times their own work.
    Division by zero gives an infinity here, as in NumPy.
    """
    return _compiled(function, _nrt=False, forceinline=True, error_model="numpy")


def summing_kernel(function: Function) -> Function:
    """As `lean_kernel`, but free to add up in any order, so that long sums take several terms at a time."""
    return _compiled(function, _nrt=False, forceinline=True, error_model="numpy", fastmath={"reassoc"})


def inner_kernel(function: Function) -> Function:
    """As `lean_kernel`, but compiled once rather than into each caller, and NEVER to be called from Python.

    It has no wrapper for Python, which for large named tuples takes longer to compile than the kernel does.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "error_model": "numpy"}
    return cast(Function, numba.njit(function, **options))


def _compiled(function: Function, **options: Any) -> Function:
    options.update(nogil=True, no_cfunc_wrapper=True)
    dispatcher = numba.njit(function, **options)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(dispatcher)
        compilation.caches.append(dispatcher._cache)
    return cast(Function, dispatcher)


class _Compilation:
    """Follows Numba at work: stops the clock meanwhile, counts our kernels, and announces the first."""

    def __init__(self) -> None:
        self.caches: list[KernelCache] = []
        self.count = 0
        self.announced = False
        self.welcome = False  # if so, no solve tries to do without its kernels
        self._depth = 0

    @property
    def running(self) -> bool:
        return self._depth > 0

    def awaits(self, package: str) -> bool:
        """Whether a package's kernels have never been compiled here, and a small solve should do without."""
        ours = [cache for cache in self.caches if cache.stem.startswith(f"{package}.")]
        return bool(ours) and not (self.welcome or any(cache.filled for cache in ours))

    def notify(self, step: Any) -> None:
        self._depth += -1 if step.is_end else 1
        if step.is_end:
            clock.resume()
            return
        clock.pause()
        if isinstance(getattr(step.data["dispatcher"], "_cache", None), KernelCache):
            self.count += 1
            if not self.announced:
                self.announced = True
                print(
                    "netdesign: compiling kernels on first use; they are cached for later runs",
                    file=sys.stderr,
                )


compilation = _Compilation()
event.Listener.register(_Compilation)
event.register("numba:compile", compilation)
