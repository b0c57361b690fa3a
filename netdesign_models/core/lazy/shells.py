"""Pyomo components that are not built yet.

Pyomo keeps a component's members in `_data`, and a scalar's expression in `_expr` or `_arg`. A shell has
traps under those names, so that nothing can read or change it before its part has built it. It then becomes
the plain Pyomo class again. Only a single member, asked for by its index, is built alone.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from operator import attrgetter
from typing import Any

from pyomo.core.base.component import Component
from pyomo.core.base.constraint import IndexedConstraint, ScalarConstraint
from pyomo.core.base.expression import IndexedExpression, ScalarExpression
from pyomo.core.base.indexed_component import IndexedComponent, normalize_index
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.set import OrderedScalarSet
from pyomo.core.base.var import IndexedVar


def plain_index(index: Any) -> Any:
    """The index as a formulation's set would spell it, or None for a slice or anything else unusual."""
    parts: list[str | float] = []
    flat = normalize_index(index)
    for part in flat if isinstance(flat, tuple) else (flat,):
        if isinstance(part, str):
            parts.append(str(part))
        elif isinstance(part, int | float):
            parts.append(int(part) if part % 1 == 0 else float(part))
        else:
            return None
    return parts[0] if len(parts) == 1 else tuple(parts)


def _trap(name: str) -> Any:
    def read(shell: Any) -> Any:
        shell._part.complete()
        return getattr(shell, name)

    def write(shell: Any, value: Any) -> None:
        shell._part.complete()
        setattr(shell, name, value)

    return property(read, write)


class Shell(Component):  # type: ignore[misc]
    """A copy of a shell is a shell. A pickle cannot hold rules, so it builds the whole model."""

    _part: Any
    _data = _trap("_data")
    _create_objects_for_deepcopy = Component._create_objects_for_deepcopy

    def __getstate__(self) -> Any:
        with _unmasked(self) as plain:
            return plain.__getstate__()

    def __setstate__(self, state: Any) -> None:
        with _unmasked(self) as plain:
            plain.__setstate__(state)

    def __reduce_ex__(self, protocol: Any) -> Any:
        self._part.plan.dissolve()
        return self.__reduce_ex__(protocol)


class IndexedShell(Shell):
    def __getitem__(self, index: Any) -> Any:
        if (key := plain_index(index)) is not None:
            return self._part[key]
        self._part.complete()
        return self[index]

    def __setitem__(self, index: Any, value: Any) -> Any:
        if value is not IndexedComponent.Skip and plain_index(index) is not None and index in self:
            self[index].set_value(value)
            return self[index]
        self._part.complete()
        return self.__setitem__(index, value)

    def __contains__(self, index: Any) -> bool:
        if (key := plain_index(index)) is not None and key == index:
            return self._part.member(key) is not None
        return index in self._data


class LazyVar(IndexedShell, IndexedVar):  # type: ignore[misc]
    def __len__(self) -> int:
        return len(self.index_set())


class LazyConstraint(IndexedShell, IndexedConstraint):  # type: ignore[misc]
    pass


class LazyExpression(IndexedShell, IndexedExpression):  # type: ignore[misc]
    pass


class LazyScalarConstraint(Shell, ScalarConstraint):  # type: ignore[misc]
    _expr = _trap("_expr")


class LazyObjective(Shell, ScalarObjective):  # type: ignore[misc]
    _arg = _trap("_arg")


class NamedCost(ScalarExpression):  # type: ignore[misc]
    """A large model's objective under a name, so that `total_cost.expr += ...` need not build it."""

    __iadd__, __imul__ = ScalarExpression.__add__, ScalarExpression.__mul__
    __itruediv__ = ScalarExpression.__truediv__
    constant = property(attrgetter("expr.constant"))
    linear_coefs = property(attrgetter("expr.linear_coefs"))
    linear_vars = property(attrgetter("expr.linear_vars"))


class LazyNamedCost(Shell, NamedCost):
    _arg = _trap("_arg")


def unmask(shell: Any) -> None:
    shell.__class__ = type(shell).__bases__[-1]


@contextmanager
def _unmasked(shell: Any) -> Iterator[Any]:
    kind = type(shell)
    unmask(shell)
    try:
        yield shell
    finally:
        shell.__class__ = kind


def _after_dissolving(method: str) -> Callable[..., Any]:
    def call(guarded: Any, *arguments: Any) -> Any:
        guarded._plan.dissolve()
        return getattr(guarded, method)(*arguments)

    return call


class GuardedSet(OrderedScalarSet):  # type: ignore[misc]
    """Rules that have yet to run read this set, so they all run before it changes.

    Its `_values` may be any collection, which becomes Pyomo's dict only when that is needed.
    """

    _update_impl = _after_dissolving("_update_impl")
    remove = _after_dissolving("remove")
    clear = _after_dissolving("clear")
    __reduce_ex__ = _after_dissolving("__reduce_ex__")

    def settle(self) -> None:
        if not isinstance(self._values, dict):  # type: ignore[has-type]
            self._values = dict.fromkeys(self._values)  # type: ignore[has-type]

    def _rebuild_ordered_values(self) -> None:
        self.settle()
        super()._rebuild_ordered_values()

    def __reversed__(self) -> Any:
        return reversed(list(self._values))


class Listing(Collection[Any]):
    """The members that a set's rule gives, found when they are first needed."""

    def __init__(self, rule: Callable[[], Any]) -> None:
        self._rule = rule

    @cached_property
    def _members(self) -> dict[Any, None]:
        return dict.fromkeys(self._rule())

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, member: object) -> bool:
        return member in self._members

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __deepcopy__(self, memo: Any) -> "Listing":
        return self
