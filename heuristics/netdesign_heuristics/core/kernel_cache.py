"""Keeps compiled kernels on disk under a digest of all that went into them, so that none is ever stale.

Numba's own cache looks only at the file in which a kernel stands, and misses a change to a kernel, constant
or named tuple that it takes from another file.
"""

import contextlib
import enum
import hashlib
import os
import pickle
import secrets
import sys
import time
import typing
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher

from netdesign_solvers.deadline import clock

FOLDER_VARIABLE = "NETDESIGN_KERNEL_CACHE"  # one folder for all kernels, in the place of Numba's choice
KEPT_SECONDS = 7 * 24 * 3600  # an outdated kernel may still serve another checkout for a while


class KernelCache:
    """What Numba asks of a dispatcher's cache. The digest waits for the first call, when all names exist."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self.stem = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__qualname__}"

    @cached_property
    def _cache(self) -> Any:
        try:
            kept = FunctionCache(self._dispatcher.py_func)
        except RuntimeError:  # Numba found no folder that it may write to, so every process compiles anew
            return None
        kept._cache_path = os.environ.get(FOLDER_VARIABLE) or kept.cache_path
        name = f"{self.stem}-{digest(self._dispatcher)}.py{sys.version_info[0]}{sys.version_info[1]}"
        kept._cache_file = _Index(kept.cache_path, name, source_stamp=0)
        return kept

    @property
    def cache_path(self) -> str | None:
        return None if self._cache is None else str(self._cache.cache_path)

    @property
    def filled(self) -> bool:
        """Whether the kernel is compiled, in this process or on disk."""
        on_disk = self.cache_path is not None and Path(self._cache._cache_file._index_path).exists()
        return bool(self._dispatcher.signatures or on_disk)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Loading is charged to no run, any more than compiling is."""
        with clock.paused():
            try:
                return None if self._cache is None else self._cache.load_overload(signature, context)
            except (EOFError, pickle.UnpicklingError):  # cut short, as by a full disk
                self.flush()
                return None

    def flush(self) -> None:
        """Forget what is on disk."""
        if self._cache is not None:
            with contextlib.suppress(OSError):
                self._cache.flush()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.cache_path is None:
            return
        # A full or read-only disk only means that the next process compiles again.
        with contextlib.suppress(OSError):
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            self._cache.save_overload(signature, compiled)
            for file in Path(self.cache_path).glob(f"{self.stem}-*"):
                if (
                    digest(self._dispatcher) not in file.name
                    and file.stat().st_mtime < time.time() - KEPT_SECONDS
                ):
                    file.unlink()


class _Index(IndexDataCacheFile):  # type: ignore[misc]
    """Numba numbers a kernel's files, so two processes could store different signatures under one name."""

    def _data_name(self, number: int) -> str:
        return str(super()._data_name(secrets.randbits(32)))


@cache
def digest(dispatcher: Any) -> str:
    """Of a kernel's code and options, and of every kernel, constant and named tuple that it reaches."""
    parts = "\n".join([numba.__version__, *_spelled(dispatcher, set())])
    return hashlib.sha256(parts.encode()).hexdigest()[:16]


def _spelled(thing: Any, seen: set[int]) -> Iterator[str]:
    ours = isinstance(thing, FunctionType) and thing.__module__.startswith("netdesign")
    if ours or isinstance(thing, Dispatcher) or (isinstance(thing, type) and hasattr(thing, "_fields")):
        source: Any = getattr(thing, "py_func", thing)
        yield f"{source.__module__}.{source.__qualname__}"
        if id(thing) not in seen:
            seen.add(id(thing))
            parts = source._fields if hasattr(source, "_fields") else _kernel_parts(thing)
            yield from _spelled((parts, _annotated_types(source)), seen)
    elif isinstance(thing, CodeType):
        yield from _spelled((thing.co_code, thing.co_names, thing.co_varnames, thing.co_consts), seen)
    elif isinstance(thing, tuple | list):
        yield f"{len(thing)} parts"
        for part in thing:
            yield from _spelled(part, seen)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.tolist()}"
    elif isinstance(thing, frozenset | enum.EnumType):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, ModuleType) or callable(thing):
        yield getattr(thing, "__name__", "")
    else:
        yield repr(thing)


def _kernel_parts(dispatcher: Any) -> list[Any]:
    function = getattr(dispatcher, "py_func", dispatcher)  # or a plain one that Numba compiles into a kernel
    names = list(_names(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    ours = [
        thing for thing in used if isinstance(thing, ModuleType) and thing.__name__.startswith("netdesign")
    ]
    used += [vars(module)[name] for module in ours for name in names if name in vars(module)]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    options = sorted(getattr(dispatcher, "targetoptions", {}).items())
    return [function.__code__, function.__defaults__, repr(options), *used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _annotated_types(source: Callable[..., Any]) -> list[Any]:
    """The named tuples among the annotations: compiled code finds their fields by position."""
    hints = list(typing.get_type_hints(source).values())
    for hint in hints:
        hints.extend(typing.get_args(hint))
    return [hint for hint in hints if isinstance(hint, type) and hasattr(hint, "_fields")]
