"""Compiles a linear Pyomo model to arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import BoundType, LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, NetdesignError
from netdesign_solvers.milp import Milp
from netdesign_solvers.modelling.compiled import CompiledModel


class Contradiction(NetdesignError):
    """A constraint holds for no values of the variables, such as `0 >= 1`."""


def compile_model(model: Any) -> CompiledModel:
    """The model's active objective and constraints. The model is left as it was."""
    if not isinstance(model, pyo.Block):
        raise InputError(f"the model must be a Pyomo ConcreteModel, not {type(model).__name__}")
    if not model.is_constructed():
        raise InputError("the model is abstract; call its create_instance first")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(f"the model needs exactly one active objective; it has {names}")

    with PauseGC():
        columns, variables = _declared(model)
        form = _standard_form(model, [variable for variable in variables if variable.fixed])
        position = {id(variable): column for column, variable in enumerate(variables)}
        if strangers := [variable.name for variable in form.columns if id(variable) not in position]:
            raise InputError(f"the model uses {strangers[0]}, a variable of another model")
        # Pyomo leaves out the variables that appear nowhere; spread its columns over all of them.
        used = np.array([position[id(variable)] for variable in form.columns], dtype=np.int64)
        rows = sparse.csr_array(form.A)
        matrix = sparse.csr_array(
            (rows.data.astype(float), used[rows.indices], rows.indptr), shape=(len(form.rows), len(variables))
        )
        matrix.eliminate_zeros()
        matrix.sort_indices()
        cost = np.zeros(len(variables))
        cost[used] = form.c.toarray()[0]
        side = np.asarray(form.rhs, dtype=float)
        kinds = np.array([row.bound_type for row in form.rows], dtype=object)
        lower, upper, integer = _domains(variables)

    if not (np.isfinite(cost).all() and np.isfinite(matrix.data).all()) or np.isnan(side).any():
        raise InputError("the model holds a coefficient that is infinite or not a number")
    milp = Milp(
        cost,
        matrix,
        row_lower=np.where(kinds == BoundType.UPPER, -np.inf, side),
        row_upper=np.where(kinds == BoundType.LOWER, np.inf, side),
        lower=lower,
        upper=upper,
        integer=integer.astype(bool),
        offset=float(form.c_offset[0]),
    )
    sign = 1 if objectives[0].is_minimizing() else -1
    constraints = [row.constraint for row in form.rows]
    return CompiledModel(milp, sign, columns, _row_keys(constraints))


def _declared(model: Any) -> tuple[dict[str, dict[Any, int]], list[Any]]:
    columns: dict[str, dict[Any, int]] = {}
    variables: list[Any] = []
    for component in model.component_objects(pyo.Var):
        if not component.is_reference():
            members = dict(component.items())
            columns[component.name] = {index: len(variables) + step for step, index in enumerate(members)}
            variables.extend(members.values())
    return columns, variables


def _standard_form(model: Any, fixed: list[Any]) -> Any:
    """Fixed variables stay as columns, so that rows read the same before and after a variable is fixed."""
    if unset := [variable.name for variable in fixed if variable.value is None]:
        raise InputError(f"{unset[0]} is fixed but has no value")
    try:
        with _released(fixed):
            return _write(model)
    except InputError:
        if not fixed:
            raise
        return _write(model)  # a product is linear as long as one of its factors stays fixed


def _write(model: Any) -> Any:
    try:
        return LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException as error:
        raise Contradiction(f"the {error}") from error
    except ValueError as error:
        reason = " ".join(str(error).split())
        raise InputError(f"the model must be linear, with a value for every parameter: {reason}") from error


@contextmanager
def _released(fixed: list[Any]) -> Iterator[None]:
    try:
        for variable in fixed:
            variable.unfix()
        yield
    finally:
        for variable in fixed:
            variable.fixed = True


def _domains(variables: list[Any]) -> Floats:
    """Three rows: the lower bounds, the upper bounds, and 1 for an integer."""
    table = []
    for variable in variables:
        integer = variable.is_integer()
        if not (integer or variable.is_continuous()):
            raise InputError(
                f"{variable.name} must be continuous or integer; its domain is {variable.domain}"
            )
        if variable.fixed:
            table.append((variable.value, variable.value, integer and float(variable.value).is_integer()))
        else:
            lower, upper = variable.bounds
            table.append((-np.inf if lower is None else lower, np.inf if upper is None else upper, integer))
    return np.ascontiguousarray(np.array(table, dtype=float).reshape(-1, 3).T)


def _row_keys(constraints: list[Any]) -> list[tuple[str, Any, bool]]:
    """A name for each row. A range is two rows of one constraint, of which the second is the lower side."""
    names: dict[int, str] = {}
    keys, previous = [], None
    for constraint in constraints:
        component = constraint.parent_component()
        if id(component) not in names:
            names[id(component)] = component.name
        keys.append((names[id(component)], constraint.index(), constraint is previous))
        previous = constraint
    return keys
