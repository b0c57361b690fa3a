"""Numbers a model's variables, and reads their domains."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress, count
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.errors import InputError
from netdesign_models.core.lazy import Pairs


class Columns:
    """Variables in the order in which they are added. Those of one name stand together."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.indices: dict[str, Collection[Any]] = {}
        self.variables: list[Any] = []

    def add(self, name: str, indices: Collection[Any], variables: Iterable[Any]) -> None:
        self.indices[name] = indices
        self.variables += variables

    def places(self, variables: Sequence[Any]) -> Ints:
        """The column of each. One that has none yet, as in a deactivated block, gets one."""
        if not variables:
            return np.zeros(0, np.int64)
        ours, wanted = _identities(self.variables), _identities(variables)
        order = np.argsort(ours, kind="stable")
        rank = np.searchsorted(ours[order], wanted)
        lacking = np.flatnonzero(np.append(ours[order], 0)[rank] != wanted)
        if not lacking.size:
            return np.asarray(order[rank])
        by_name: dict[str, dict[Any, Any]] = {}
        for variable in (variables[at] for at in lacking.tolist()):
            name = variable.parent_component().name if self._holds(variable) else None
            if name is None or name in self.indices:
                raise InputError(
                    f"the model uses {variable.name}, a variable of another model or a deleted one"
                )
            by_name.setdefault(name, {})[variable.index()] = variable
        for name, members in by_name.items():
            self.add(name, members, members.values())
        return self.places(variables)

    def _holds(self, variable: Any) -> bool:
        block = variable.parent_component()
        while block is not None and block is not self.model:
            block = block.parent_block()
        return block is not None


def numbered(indices: Mapping[str, Collection[Any]], chosen: Bools) -> dict[str, Mapping[Any, int]]:
    """A column for each chosen variable, by name and index."""
    columns: dict[str, Mapping[Any, int]] = {}
    seen = first = 0
    for name, members in indices.items():
        marks = chosen[seen : seen + len(members)]
        if isinstance(members, Pairs):
            columns[name] = members.numbered(marks, first)
        else:
            columns[name] = dict(zip(compress(members, marks.tobytes()), count(first)))
        seen, first = seen + len(members), first + len(columns[name])
    return columns


def domains(variables: Sequence[Any]) -> tuple[Floats, Floats, Bools]:
    """The lower bounds, the upper bounds, and which are integers. A run of like variables is read once."""
    starts, table = [], []
    domain = lower = upper = None
    for at, variable in enumerate(variables):
        fixed = variable._fixed
        if fixed or variable._domain is not domain or variable._lb is not lower or variable._ub is not upper:
            domain, lower, upper = None if fixed else variable._domain, variable._lb, variable._ub
            starts.append(at)
            table.append(_domain(variable))
    runs = np.diff([*starts, len(variables)])
    least, most, integer = (np.repeat(side, runs) for side in np.array(table, float).reshape(-1, 3).T)
    return least, most, integer.astype(bool)


def _domain(variable: Any) -> tuple[float, float, bool]:
    integer = variable.is_integer()
    if not (integer or variable.is_continuous()):
        raise InputError(f"{variable.name} must be continuous or integer; its domain is {variable.domain}")
    if variable.fixed:
        value = variable.value
        if value is None or not math.isfinite(value):
            raise InputError(f"{variable.name} is fixed but has no value that is a number")
        return value, value, integer and float(value).is_integer()
    try:
        lower, upper = variable.bounds
    except ValueError as error:
        raise InputError(f"{variable.name} has a bound that is not a number") from error
    return -math.inf if lower is None else lower, math.inf if upper is None else upper, integer


def _identities(variables: Sequence[Any]) -> Ints:
    return np.fromiter(map(id, variables), np.int64, len(variables))
