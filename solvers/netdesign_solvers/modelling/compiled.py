"""A Pyomo model as a `Milp`, with the way back from columns and rows to their names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core.base.component_namer import index_repr

from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.milp import Milp

RowKey = tuple[str, Any, bool]
"""A constraint's name and index. A range is two rows, of which the second has True."""


def key_name(name: str, index: Any) -> str:
    """Pyomo's full name of one member of a component, such as `assign[t1,s2]`."""
    return name if index is None else name + str(index_repr(index))


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """Every variable of the model is a column, fixed and unused ones too."""

    milp: Milp
    sign: int  # -1 where the model maximizes: the Milp then minimizes the negated objective
    columns: Mapping[str, Mapping[Any, int]]  # by variable name, then index: columns["open"]["s1"]
    row_keys: list[RowKey]
    own_rows: int = 0  # how many of the last rows are an edit's

    def columns_of(self, name: str, indices: Iterable[Any]) -> Ints:
        """The columns of one variable at those indices, with -1 where it has no such index."""
        columns = self.columns.get(name, {})
        return np.array([columns.get(index, -1) for index in indices], dtype=np.int64)

    @cached_property
    def keys(self) -> list[tuple[str, Any]]:
        """The variable name and index of each column."""
        keys: list[Any] = [None] * len(self.milp.cost)
        for name, columns in self.columns.items():
            for index, column in columns.items():
                keys[column] = name, index
        return keys

    def column_name(self, column: int) -> str:
        return key_name(*self.keys[column])

    def row_name(self, row: int) -> str:
        return key_name(*self.row_keys[row][:2])

    @property
    def names(self) -> list[str]:
        """Of all columns, then of all rows."""
        return [key_name(*key) for key in self.keys] + [
            key_name(name, index) for name, index, _ in self.row_keys
        ]

    def point(self, values: Mapping[str, Mapping[Any, float]]) -> Floats:
        """A point from values by name: 0 at omitted indices of the variables named, NaN for the others."""
        point = np.zeros(len(self.milp.cost))
        for name, columns in self.columns.items():
            if name not in values:
                point[list(columns.values())] = np.nan
            for index, value in values.get(name, {}).items():
                if index in columns:
                    point[columns[index]] = value
        return point

    def values(self, point: Floats) -> dict[str, dict[Any, float]]:
        """A point's values by variable name and index, without its zeros."""
        values: dict[str, dict[Any, float]] = {name: {} for name in self.columns}
        for column in np.flatnonzero(point).tolist():
            name, index = self.keys[column]
            values[name][index] = float(point[column])
        return values

    def point_by_name(self, named: Mapping[str, float]) -> Floats | None:
        """A point from its nonzeros under Pyomo's full names; None if a name is not in this model."""
        names = self.names[: len(self.keys)]
        if named.keys() - set(names):
            return None
        return np.array([named.get(name, 0.0) for name in names], dtype=float)

    def violated(self, point: Floats) -> list[str]:
        """The names of the constraints that a point breaks, and of variables outside their bounds."""
        rows = map(self.row_name, self.milp.violated_rows(point))
        return list(dict.fromkeys([*rows, *map(self.column_name, self.milp.violated_columns(point))]))

    def stored(self, model: Any) -> Floats | None:
        """The values of the Pyomo model's variables, if they make a feasible point."""
        components = {name: model.find_component(name) for name in self.columns}
        point = np.array([components[name][index].value for name, index in self.keys], dtype=float)
        return point if self.milp.admits(point) else None


def named(values: Mapping[str, Mapping[Any, float]]) -> dict[str, float]:
    """The nonzeros under Pyomo's full names, as a result stores them."""
    return {
        key_name(name, index): float(value)
        for name, entries in values.items()
        for index, value in entries.items()
        if value
    }


def store(values: Mapping[str, Mapping[Any, float]], model: Any) -> None:
    """Set a Pyomo model's variables of these names, but for fixed ones: 0 where no value is given."""
    for name, entries in values.items():
        component = model.find_component(name)
        for index, variable in component.items() if component is not None else ():
            if not variable.fixed:
                variable.set_value(entries.get(index, 0.0), skip_validation=True)
