"""Pyomo models as arrays, and what a comparison makes of each kind of edit."""

import numpy as np
import pyomo.environ as pyo
import pytest

from netdesign_models.core.errors import InputError
from netdesign_solvers.modelling.comparison import compare
from netdesign_solvers.modelling.compiler import compile_model
from netdesign_solvers.modelling.writing import file_names


def small():
    model = pyo.ConcreteModel()
    model.unused = pyo.Var(bounds=(0, 4))
    model.x = pyo.Var(["a", "b"], within=pyo.Binary)
    model.y = pyo.Var(bounds=(0, 5))
    model.band = pyo.Constraint(expr=(1, model.x["a"] + 2 * model.x["b"] + 1, 3))
    model.tie = pyo.Constraint(expr=model.y <= 5 * model.x["a"])
    model.cost = pyo.Objective(expr=3 * model.x["a"] - model.y + 10)
    return model


def test_fixed_and_unused_variables_and_constants_survive():
    model = small()
    model.x["a"].fix(1)
    compiled = compile_model(model)
    assert compiled.keys == [("unused", None), ("x", "a"), ("x", "b"), ("y", None)]
    assert (compiled.milp.lower[1], compiled.milp.upper[1]) == (1, 1)
    assert compiled.milp.objective(np.array([0, 1, 0, 5.0])) == 8
    assert compiled.violated(np.array([0, 0, 0, 5.0])) == ["tie", "x[a]"]
    assert model.x["a"].fixed


def test_a_product_with_a_fixed_factor_is_linear():
    model = small()
    model.product = pyo.Constraint(expr=model.y * model.unused <= 4)
    with pytest.raises(InputError, match=r"must be linear.*product"):
        compile_model(model)
    model.unused.fix(2)
    assert compile_model(model).violated(np.array([2, 1, 0, 3.0])) == ["product"]


def test_two_objectives_are_refused():
    model = small()
    model.other = pyo.Objective(expr=model.y)
    with pytest.raises(InputError, match="exactly one active objective; it has cost, other"):
        compile_model(model)


def new_variable_in_an_old_row(model):
    model.slack = pyo.Var(bounds=(0, 1))
    model.tie.set_value(model.y <= 5 * model.x["a"] + model.slack)


EDITS = {  # changed, restricts, same objective
    "nothing": (lambda m: None, (False, True, True)),
    "a value": (lambda m: m.y.set_value(2), (False, True, True)),
    "add a row": (lambda m: m.add_component("r", pyo.Constraint(expr=m.y <= 1)), (True, True, True)),
    "add a variable": (lambda m: m.add_component("z", pyo.Var()), (True, True, True)),
    "fix": (lambda m: m.x["b"].fix(0), (True, True, True)),
    "fix out of bounds": (lambda m: m.y.fix(6), (True, False, True)),
    "fix a binary at a half": (lambda m: m.x["b"].fix(0.5), (True, False, True)),
    "tighten a side": (lambda m: m.band.set_value((1, m.x["a"] + 2 * m.x["b"] + 1, 2)), (True, True, True)),
    "loosen a side": (lambda m: m.band.set_value((0, m.x["a"] + 2 * m.x["b"] + 1, 3)), (True, False, True)),
    "a coefficient": (lambda m: m.tie.set_value(m.y <= 6 * m.x["a"]), (True, False, True)),
    "a slack": (new_variable_in_an_old_row, (True, False, True)),
    "deactivate": (lambda m: m.tie.deactivate(), (True, False, True)),
    "delete": (lambda m: m.del_component(m.band), (True, False, True)),
    "widen a bound": (lambda m: m.y.setub(9), (True, False, True)),
    "relax integrality": (lambda m: setattr(m.x["a"], "domain", pyo.UnitInterval), (True, False, True)),
    "a cost": (lambda m: m.cost.set_value(m.cost.expr - m.x["b"]), (True, True, False)),
    "a constant": (lambda m: m.cost.set_value(m.cost.expr - 1), (True, True, False)),
    "the sense": (lambda m: setattr(m.cost, "sense", pyo.maximize), (True, True, False)),
}


@pytest.mark.parametrize("name", EDITS)
def test_each_edit_is_classified(name):
    change, expected = EDITS[name]
    model = small()
    original = compile_model(model)
    change(model)
    edit = compare(original, compile_model(model))
    assert ((False, True, True) if edit is None else (True, edit.restricts, edit.same_objective)) == expected


def test_file_names_are_readable_and_distinct():
    names = ["assign[t1,s1]", "open['São Paulo']", "open[Sao_Paulo]", "inflow[1]", "free"]
    assert file_names(names) == [
        "assign(t1,s1)",
        "open(Sao_Paulo)",
        "open(Sao_Paulo)#2",
        "_inflow(1)",
        "_free",
    ]
