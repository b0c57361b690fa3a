"""Users' own functions: how they travel to a worker, and how a study notices that they changed."""

import contextlib
import dataclasses
import functools
import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle

from netdesign_models.core.errors import InputError

_OWN_PACKAGES = {"netdesign", "netdesign_models", "netdesign_heuristics", "netdesign_solvers"}
# Stored runs are named by the module that held the wrapper of an edit file when they were done.
_FORMER_MODULES = {"netdesign.pipeline.plugins": "netdesign.plugins"}
_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_users(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or a loose file, and so may be absent on a worker."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    ours = module.__name__.partition(".")[0] in _OWN_PACKAGES
    return not ours and _is_loose(vars(module).get("__file__") or "")


@functools.cache
def _is_loose(file: str) -> bool:
    path = Path(file)
    installed = _INSTALLED.intersection(path.parts) or path.is_relative_to(_STANDARD_LIBRARY)
    return path.suffix == ".py" and not installed


def pack(content: Any, what: str) -> bytes:
    """Pickle `content` together with the code of every user's module that it needs."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType) and name == module.__name__ not in already and is_users(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(content))
    except (pickle.PicklingError, TypeError, RecursionError) as error:
        raise InputError(
            f"{what} cannot be sent to a worker ({error}); "
            "make open files, locks and the like inside the function that uses them"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def fingerprint(content: Any) -> str:
    """A digest that is the same in every process, and follows functions into all that they use.

    Pickles will not do: they hold line numbers, a notebook's cell names and the order of sets.
    """
    digest = hashlib.sha256()
    for part in _parts(content, {}):
        digest.update(part.encode(errors="backslashreplace") + b"\0")
    return digest.hexdigest()


def _parts(value: Any, enclosing: dict[int, Any]) -> Iterator[str]:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | Path):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_parts(member, enclosing)) for member in value)
    elif id(value) not in enclosing:
        # Code is read once; data each time, since equal values may or may not be one object.
        enclosing[id(value)] = value
        yield type(value).__name__
        for ingredient in _ingredients(value):
            yield from _parts(ingredient, enclosing)
        yield "end"
        if not callable(value):
            del enclosing[id(value)]


def _ingredients(value: Any) -> list[Any]:
    """What a value's behaviour depends on."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        return [value.__name__, _public(value) if is_users(value.__name__) else None]
    if isinstance(value, FunctionType) and is_users(value.__globals__.get("__name__")):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _captured(value), used]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, type) and is_users(value.__module__):
        return [value.__bases__, _public(value), vars(value).get("__init__"), vars(value).get("__call__")]
    if hasattr(value, "__wrapped__"):  # a Numba kernel, a cached function, a static method
        return [value.__wrapped__]
    if isinstance(value, FunctionType):  # a library's, but it may wrap one of the user's
        module = _FORMER_MODULES.get(value.__module__, value.__module__)
        return [module, value.__qualname__, list(filter(callable, _captured(value)))]
    if isinstance(value, type):
        return [value.__module__, value.__qualname__]
    if hasattr(value, "__dict__") and (dataclasses.is_dataclass(value) or is_users(type(value).__module__)):
        return [type(value), vars(value)]
    try:
        return [hashlib.sha256(cloudpickle.dumps(value)).digest()]
    except (pickle.PicklingError, TypeError):
        return []  # `pack` refuses it with a message, if a worker needs it


def _captured(function: FunctionType) -> list[Any]:
    captured = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable that is not assigned yet
            captured.append(cell.cell_contents)
    return captured


def _public(namespace: Any) -> dict[str, Any]:
    return {name: member for name, member in vars(namespace).items() if not name.startswith("__")}


def _names(code: CodeType) -> list[str]:
    """The global names that a function, or any function or comprehension inside it, may read."""
    inner = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    ]
    return [*code.co_names, *inner]
