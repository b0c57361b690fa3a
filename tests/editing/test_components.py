"""Pyomo as modelers use it gives what Pyomo's own interface to HiGHS gives, or a refusal that says why."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.gdp import Disjunct, Disjunction

import netdesign as nd

INSTANCE = nd.from_tables(
    "concentrator",
    terminals={"id": list("abcde"), "demand": [1, 2, 3, 1, 2], "x": [0, 1, 5, 9, 9], "y": [0, 4, 2, 7, 0]},
    sites={"id": list("stu"), "fixed_cost": [1, 2, 1], "capacity": [6, 6, 6], "x": [1, 7, 8], "y": [1, 1, 8]},
)


def transform(model, name):
    pyo.TransformationFactory(name).apply_to(model)


def load(model, site):
    return sum(model.demand[terminal] * model.assign[terminal, site] for terminal in model.terminals)


def disjunction(model):
    model.either = Disjunction(expr=[[model.open["s"] == 0], [model.open["t"] == 0, load(model, "u") >= 4]])


def disjuncts(model):
    model.small, model.large = Disjunct(), Disjunct()
    model.small.row = pyo.Constraint(expr=load(model, "t") <= 1)
    model.large.extra = pyo.Var(bounds=(0, 9))
    model.large.row = pyo.Constraint(expr=model.large.extra >= load(model, "t"))
    model.either = Disjunction(expr=[model.small, model.large])
    model.total_cost.expr += 0.1 * model.large.binary_indicator_var + 0.2 * model.large.extra


def logic(model):
    model.is_open = pyo.BooleanVar(model.sites)
    for site in model.sites:
        model.is_open[site].associate_binary_var(model.open[site])
    model.apart = pyo.LogicalConstraint(expr=model.is_open["s"].implies(~model.is_open["t"]))


def piecewise(model, form="INC"):
    model.traffic, model.fee = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 20))
    model.carried = pyo.Constraint(expr=model.traffic == load(model, "t"))
    model.tariff = pyo.Piecewise(
        model.fee, model.traffic, pw_pts=[0, 2, 6], f_rule=[0, 3, 4], pw_constr_type="EQ", pw_repn=form
    )
    model.total_cost.expr += model.fee


def piecewise_function(model):
    model.traffic = pyo.Var(bounds=(0, 6))
    model.carried = pyo.Constraint(expr=model.traffic == load(model, "t"))
    model.tariff = PiecewiseLinearFunction(points=[0, 2, 6], function=math.sqrt)
    model.total_cost.expr += model.tariff(model.traffic)


def deactivated_blocks(model):
    model.parts = pyo.Block(range(2))
    model.parts[0].impossible = pyo.Var(bounds=(5, 1))
    model.parts[0].used = pyo.Var(bounds=(0, 0.5))
    model.parts[0].never = pyo.Constraint(expr=model.open["s"] >= 2)
    model.parts[0].goal = pyo.Objective(expr=model.open["s"])
    model.parts[1].row = pyo.Constraint(expr=model.open["t"] <= model.parts[0].used)
    model.parts[0].deactivate()


def constants(model):
    model.tenth, model.fifth = pyo.Var(), pyo.Var()
    model.tenth.fix(0.1)
    model.fifth.fix(0.2)
    model.share = pyo.Param(range(3), mutable=True, initialize=[0.1, 0.2, 0.3])
    model.fixed_sum = pyo.Constraint(expr=model.tenth + model.fifth == 0.3)
    model.given_sum = pyo.Constraint(expr=model.share[0] + model.share[1] - model.share[2] == 0)
    model.product = pyo.Constraint(expr=model.tenth * model.open["t"] / model.fifth <= 0.25)


def rare_expressions(model):
    model.strict = pyo.Param(mutable=True, initialize=1)
    model.named = pyo.Expression(expr=-(model.open["s"] ** 1.0 / model.strict) / 2)
    model.row = pyo.Constraint(
        expr=pyo.inequality(-1, model.open["t"] - 2 * model.named, pyo.sqrt(model.strict))
    )
    model.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL)


@pytest.mark.parametrize(
    ("change", "transformation"),
    [
        (disjunction, "gdp.bigm"),
        pytest.param(disjunction, "gdp.hull", marks=pytest.mark.slow),
        pytest.param(disjuncts, "gdp.bigm", marks=pytest.mark.slow),
        (disjuncts, "gdp.hull"),
        pytest.param(logic, "contrib.logical_to_disjunctive", marks=pytest.mark.slow),
        (piecewise, None),
        (piecewise_function, "contrib.piecewise.convex_combination"),
        pytest.param(piecewise_function, "contrib.piecewise.multiple_choice", marks=pytest.mark.slow),
        (deactivated_blocks, None),
        (constants, None),
        (rare_expressions, None),
    ],
)
def test_the_optimum_is_that_of_pyomos_own_interface(change, transformation):
    ours, theirs, plain = (nd.build_model(INSTANCE) for _ in range(3))
    for model in (ours, theirs):
        change(model)
        if transformation:
            transform(model, transformation)
    for model in (theirs, plain):
        pyo.SolverFactory("highs").solve(model)
    expected = pyo.value(next(theirs.component_data_objects(pyo.Objective, active=True)))
    assert expected > pyo.value(plain.total_cost) + 0.01

    result = nd.solve(INSTANCE, model=ours, method="cold", threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(expected))
    assert pyo.value(next(ours.component_data_objects(pyo.Objective, active=True))) == pytest.approx(expected)
    assert nd.verify(INSTANCE, result, model=ours)


def row(relation):
    return lambda model: model.add_component("mine", pyo.Constraint(["x"], rule=lambda m, _: relation(m)))


def unset_parameter(model):
    model.limit = pyo.Param(mutable=True)
    row(lambda model: model.limit * model.open["s"] <= 1)(model)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (disjunction, "either is a Disjunction; apply .*gdp.bigm"),
        (logic, "apart is a LogicalConstraint"),
        (lambda model: piecewise(model, "SOS2"), "SOSConstraint"),
        (piecewise_function, "tariff is a PiecewiseLinearFunction"),
        (row(lambda model: math.nan * model.open["s"] <= 1), r"mine\[x\] holds .* not a number"),
        (row(lambda model: model.open["s"] <= math.nan), r"mine\[x\] holds .* not a number"),
        (row(lambda model: math.inf * model.open["s"] >= 1), r"mine\[x\] holds .* infinite"),
        (row(lambda model: model.open["s"] * model.open["t"] <= 0), r"must be linear, and mine\[x\]"),
        (row(lambda model: nd.build_model(INSTANCE).open["s"] <= 0), "a variable of another model"),
        (unset_parameter, r"a value for every parameter .* mine\[x\]"),
        (lambda model: model.total_cost.set_value(model.total_cost.expr + math.nan), "total_cost holds"),
        (lambda model: model.open["s"].setub(math.nan), r"open\[s\] has a bound that is not a number"),
        (lambda model: model.open["s"].fix(), r"open\[s\] is fixed but has no value"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(change, complaint):
    model = nd.build_model(INSTANCE)
    change(model)
    with pytest.raises(nd.InputError, match=complaint):
        nd.solve(INSTANCE, model=model, method="cold", threads=1)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_row_of_constants_is_judged_in_its_own_units(unit):
    model = nd.build_model(INSTANCE)
    model.limit = pyo.Param(mutable=True, initialize=0.1 * unit + 0.2 * unit)
    model.enough = pyo.Constraint(expr=model.limit <= 0.3 * unit)
    assert nd.solve(INSTANCE, model=model, method="cold", threads=1).status == "optimal"
    model.limit = 0.3001 * unit
    result = nd.solve(INSTANCE, model=model, method="cold", threads=1)
    assert result.status == "infeasible"
    assert "enough" in result.message
