"""A Pyomo model as a `Milp`, with the way back from columns and rows to their names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.milp import Milp


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """Every variable of the model is a column, fixed and unused ones too, in the order of declaration."""

    model: Any
    milp: Milp
    sign: int  # -1 where the model maximizes: the Milp then minimizes the negated objective
    variables: list[Any]  # Pyomo's variable for each column
    constraints: list[Any]  # Pyomo's constraint for each row
    columns: Mapping[str, Mapping[Any, int]]  # by variable name, then index: columns["open"]["s1"]
    row_keys: list[tuple[str, Any, bool]]  # they outlast an edit that deletes the constraints

    def columns_of(self, name: str, indices: Iterable[Any]) -> Ints:
        """The columns of one variable at those indices, with -1 where it has no such index."""
        columns = self.columns[name]
        return np.array([columns.get(index, -1) for index in indices], dtype=np.int64)

    @cached_property
    def keys(self) -> list[tuple[str, Any]]:
        """The variable name and index of each column."""
        return [(name, index) for name, columns in self.columns.items() for index in columns]

    def point(self, values: Mapping[str, Mapping[Any, float]]) -> Floats:
        """A point from values by name: 0 at omitted indices of the variables named, NaN for the others."""
        point = np.full(len(self.variables), np.nan)
        for name, entries in values.items():
            columns = self.columns.get(name, {})
            point[list(columns.values())] = 0.0
            for index, value in entries.items():
                if index in columns:
                    point[columns[index]] = value
        return point

    def values(self, point: Floats) -> dict[str, dict[Any, float]]:
        """A point's values by variable name and index, without its zeros."""
        values: dict[str, dict[Any, float]] = {name: {} for name in self.columns}
        for column in np.flatnonzero(np.abs(point) > 1e-11).tolist():
            name, index = self.keys[column]
            values[name][index] = float(point[column])
        return values

    def named(self, point: Floats) -> dict[str, float]:
        """A point's nonzeros under Pyomo's full names, as a result stores them."""
        return {self.variables[column].name: float(point[column]) for column in np.flatnonzero(point)}

    def point_by_name(self, named: Mapping[str, float]) -> Floats | None:
        """The reverse of `named`; None if a name is not in this model."""
        names = [variable.name for variable in self.variables]
        if named.keys() - set(names):
            return None
        return np.array([named.get(name, 0.0) for name in names], dtype=float)

    def violated(self, point: Floats) -> list[str]:
        """The names of the constraints that a point breaks, and of variables outside their bounds."""
        rows = [self.constraints[row].name for row in self.milp.violated_rows(point)]
        columns = [self.variables[column].name for column in self.milp.violated_columns(point)]
        return list(dict.fromkeys(rows + columns))

    def stored(self) -> Floats | None:
        """The Pyomo variables' values, if they make a feasible point."""
        point = np.array([variable.value for variable in self.variables], dtype=float)
        return point if self.milp.admits(point) else None

    def store(self, point: Floats, model: Any) -> None:
        """Set the variables that are not fixed, in this model or in the one of which it is an edited copy."""
        values = point.tolist()
        for name, columns in self.columns.items():
            component = model.find_component(name)
            for index, column in columns.items() if component is not None else ():
                if index in component and not component[index].fixed:
                    component[index].set_value(values[column], skip_validation=True)
