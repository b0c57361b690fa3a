"""Compiles a linear Pyomo model to arrays."""

from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ActiveComponent
from scipy import sparse

from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.errors import InputError
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.columns import Columns, domains, numbered
from netdesign_solvers.modelling.compiled import CompiledModel, RowKey, key_name
from netdesign_solvers.modelling.linear import LinearRows

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_TRANSFORMATIONS = {
    "Disjunction": "gdp.bigm",
    "Disjunct": "gdp.bigm",
    "LogicalConstraint": "contrib.logical_to_disjunctive",
    "PiecewiseLinearFunction": "contrib.piecewise.convex_combination",
}


class Program(NamedTuple):
    milp: Milp
    row_keys: list[RowKey]


def compile_model(model: Any) -> CompiledModel:
    """The model's active objective and constraints. The model is left as it was.

    A row with no variables is left out if it holds. If it does not, it is the empty row `0 >= 1`.
    """
    check_components(model)
    with PauseGC():
        columns, rows = Columns(model), LinearRows()
        add_variables(model, columns)
        add_constraints(model, rows)
        objective, sign = read_objective(model)
        program = assembled(rows, objective, columns)
        every = np.ones(len(columns.variables), bool)
        return CompiledModel(program.milp, sign, numbered(columns.indices, every), program.row_keys)


def check_components(model: Any) -> None:
    """Refuse a model with an active component that no row stands for, such as a disjunction."""
    if not isinstance(model, pyo.Block):
        raise InputError(f"the model must be a Pyomo ConcreteModel, not {type(model).__name__}")
    if not model.is_constructed():
        raise InputError("the model is abstract; call its create_instance first")
    others = [kind for kind in model.collect_ctypes() if kind not in _UNDERSTOOD]
    for kind in sorted(others, key=lambda kind: kind.__name__, reverse=True):  # Disjunction, then Disjunct
        for member in (
            model.component_data_objects(kind, active=True) if issubclass(kind, ActiveComponent) else ()
        ):
            way = _TRANSFORMATIONS.get(kind.__name__)
            advice = f'apply pyo.TransformationFactory("{way}") first' if way else "state it as linear rows"
            raise InputError(f"the model must be linear, and {member.name} is a {kind.__name__}; {advice}")


def add_variables(model: Any, columns: Columns, *, but: Collection[int] = ()) -> None:
    """The variables of all active blocks. `but` has the `id` of each component to pass over."""
    for component in model.component_objects(pyo.Var, active=True):
        if id(component) not in but and not component.is_reference():
            columns.add(component.name, component._data, component._data.values())


def add_constraints(model: Any, rows: LinearRows, *, but: Collection[int] = ()) -> None:
    """The active constraints, each once, even if a `Reference` names it again."""
    components = list(model.component_objects(pyo.Constraint, active=True))
    seen = set(map(id, components))
    for component in components:
        if id(component) in but:
            continue
        if not component.is_reference():
            rows.add_constraints(component.name, _relations(component))
            continue
        for row in component.values():
            if row.active and not {id(row), id(row.parent_component())} & seen:
                seen.add(id(row))
                rows.add_constraints(row.parent_component().name, [(row.index(), row.expr)])


def read_objective(model: Any, symbol: Any = None) -> tuple[LinearRows, int]:
    """The objective as one to minimize, and -1 if that took negating it."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(f"the model needs exactly one active objective; it has {names}")
    row, sign = LinearRows(symbol), 1 if objectives[0].is_minimizing() else -1
    row.add_objective(objectives[0].name, objectives[0], sign)
    return row, sign


def assembled(
    rows: LinearRows, objective: LinearRows, columns: Columns, stand_ins: Sequence[Any] | None = None
) -> Program:
    """The objective may have no row. The domains are the columns' own, or those of a stand-in for each."""
    places = columns.places(rows.variables + objective.variables)
    width, domain = len(columns.variables), domains(columns.variables if stand_ins is None else stand_ins)
    matrix, lower, upper = _arrays(rows, places[: len(rows.variables)], width)
    prices, offset, _ = _arrays(objective, places[len(rows.variables) :], width)
    cost = np.zeros(width)
    cost[prices.indices] = prices.data

    empty, rounding = np.diff(matrix.indptr) == 0, TOLERANCE * np.array(rows.sizes)
    binding = np.isfinite(lower) | np.isfinite(upper)
    impossible = empty & binding & ((lower > rounding) | (upper < -rounding))
    lower[impossible], upper[impossible] = 1.0, np.inf
    keys, needed = rows.keys, impossible | (binding & ~empty)
    if not needed.all():
        matrix, lower, upper = matrix[np.flatnonzero(needed)], lower[needed], upper[needed]
        keys = list(compress(keys, needed))
    return Program(Milp(cost, matrix, lower, upper, *domain, offset=0.0 - float(offset.sum())), keys)


def _relations(constraint: Any) -> Iterator[tuple[Any, Any]]:
    return ((index, row.expr) for index, row in constraint._data.items() if row._active)


def _arrays(rows: LinearRows, places: Ints, width: int) -> tuple[Any, Floats, Floats]:
    lower, upper = np.array(rows.lower, float), np.array(rows.upper, float)
    matrix = sparse.csr_array((np.array(rows.values, float), places, rows.starts), (len(lower), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    faulty = ~((lower < np.inf) & (upper > -np.inf))
    faulty[np.searchsorted(matrix.indptr, np.flatnonzero(~np.isfinite(matrix.data)), side="right") - 1] = True
    if faulty.any():
        name = key_name(*rows.keys[int(faulty.argmax())][:2])
        raise InputError(f"{name} holds a coefficient that is infinite or not a number")
    return matrix, lower, upper
