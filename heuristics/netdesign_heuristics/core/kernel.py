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
    return cast(Function, dispatcher)


class _FirstUse:
    """Announces compilation once, and stops the clock for as long as it lasts."""

    announced = False

    def notify(self, compilation: Any) -> None:
        if compilation.is_end:
            clock.resume()
            return
        clock.pause()
        ours = isinstance(getattr(compilation.data["dispatcher"], "_cache", None), KernelCache)
        if ours and not self.announced:
            self.announced = True
            print(
                "netdesign: compiling kernels on first use; they are cached for later runs", file=sys.stderr
            )


event.Listener.register(_FirstUse)
event.register("numba:compile", _FirstUse())
