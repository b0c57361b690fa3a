"""A Pyomo model as a `Milp`, with the way back from columns and rows to their names."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from pyomo.core.base.component_namer import index_repr

from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.lazy.pairs import NumberedPairs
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
        return np.fromiter(map(columns.get, indices, repeat(-1)), np.int64)

    def places_in(self, other: "CompiledModel") -> Ints:
        """For each column, the other model's column of that variable, or -1."""
        place = np.full(len(self.milp.cost), -1, np.int64)
        for name, ours in self.columns.items():
            theirs = other.columns.get(name, {})
            if len(ours) <= len(theirs):
                place[self._places[name]] = other.columns_of(name, ours)
            else:
                shared = self.columns_of(name, theirs)
                place[shared[shared >= 0]] = np.fromiter(theirs.values(), np.int64)[shared >= 0]
        return place

    def key(self, column: int) -> tuple[str, Any]:
        """The variable name and index of a column."""
        return self.keys_at(np.array([column]))[0]

    def keys_at(self, columns: Ints) -> list[tuple[str, Any]]:
        """Of several columns, which is quicker than one at a time."""
        keys: list[Any] = [None] * len(columns)
        owners, ranks = self._owners[:, columns]
        names = list(self.columns)
        for owner in np.unique(owners).tolist():
            name, chosen = names[owner], np.flatnonzero(owners == owner)
            for at, index in zip(chosen.tolist(), self._indices[name](ranks[chosen]), strict=True):
                keys[at] = name, index
        return keys

    @cached_property
    def keys(self) -> list[tuple[str, Any]]:
        """Of each column."""
        return self.keys_at(np.arange(len(self.milp.cost)))

    @cached_property
    def _places(self) -> dict[str, Ints]:
        return {name: np.fromiter(each.values(), np.int64, len(each)) for name, each in self.columns.items()}

    @cached_property
    def _owners(self) -> Ints:
        """For each column, which variable it belongs to; in a second row, which of its members it is."""
        table = np.empty((2, len(self.milp.cost)), np.int64)
        for owner, places in enumerate(self._places.values()):
            table[0, places], table[1, places] = owner, np.arange(len(places))
        return table

    @cached_property
    def _indices(self) -> dict[str, Callable[[Ints], Iterable[Any]]]:
        """By variable name, what gives the indices of some of its members."""
        return {
            name: each.at if isinstance(each, NumberedPairs) else np.fromiter(each, object, len(each)).take
            for name, each in self.columns.items()
        }

    def column_name(self, column: int) -> str:
        return key_name(*self.key(column))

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
                point[self._places[name]] = np.nan
            for index, value in values.get(name, {}).items():
                if index in columns:
                    point[columns[index]] = value
        return point

    def values(self, point: Floats) -> dict[str, dict[Any, float]]:
        """A point's values by variable name and index, without its zeros."""
        values: dict[str, dict[Any, float]] = {name: {} for name in self.columns}
        used = np.flatnonzero(point)
        for (name, index), value in zip(self.keys_at(used), point[used].tolist(), strict=True):
            values[name][index] = value
        return values

    def point_by_name(self, named: Mapping[str, float]) -> Floats | None:
        """A point from its nonzeros under Pyomo's full names; None if a name is not in this model."""
        names = [key_name(*key) for key in self.keys]
        if named.keys() - set(names):
            return None
        return np.array([named.get(name, 0.0) for name in names], dtype=float)

    def violated(self, point: Floats) -> list[str]:
        """The names of the constraints that a point breaks, and of variables outside their bounds."""
        rows = map(self.row_name, self.milp.violated_rows(point))
        return list(dict.fromkeys([*rows, *map(self.column_name, self.milp.violated_columns(point))]))

    def contradiction(self) -> str | None:
        """Says which row has no variables and does not hold, if one does not."""
        milp = self.milp
        rows = np.flatnonzero(
            (np.diff(milp.matrix.indptr) == 0) & ((milp.row_lower > 0) | (milp.row_upper < 0))
        )
        return f"the row {self.row_name(rows[0])} holds for no values of the variables" if rows.size else None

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
