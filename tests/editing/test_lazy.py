"""Whatever is done to a lazy model, it is the one that its steps build at once. It builds what it must."""

import copy
import io
import pickle
import random
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import netdesign as nd
from netdesign.pipeline import building
from netdesign.pipeline.building import read_edit
from netdesign.problems.registry import formulations, get_formulation
from netdesign_models.core.lazy import parts
from netdesign_models.core.lazy.plan import plan_of
from netdesign_solvers.modelling.comparison import compare
from netdesign_solvers.modelling.compiler import compile_model

INSTANCES = {
    "concentrator": lambda: nd.from_tables(
        "concentrator",
        terminals={"id": list("abcd"), "demand": [0, 2, 3, 1], "x": [0, 1, 5, 9], "y": [0, 4, 2, 7]},
        sites={"id": list("stu"), "fixed_cost": [4, 5, 6], "x": [2, 6, 8], "y": [1, 1, 8]},
        site_types={"id": ["small", "large"], "capacity": [3, 6], "cost": [1, 3]},
    ),
    "access": lambda: nd.from_tables(
        "access",
        users={"id": list("abcd"), "demand": [0, 0, 2, 1], "x": [0, 1, 5, 9], "y": [0, 4, 2, 7]},
        ports={"id": ["p"], "capacity": [9], "x": [3], "y": [3]},
        channels={"id": ["thin", "thick"], "capacity": [1, 3], "cost_per_length": [1, 2]},
    ),
    "synthesis": lambda: nd.generate("synthesis", nodes=4, seed=1),
    "backbone": lambda: nd.example("backbone-small"),
}
CASES = [(problem, name) for problem in INSTANCES for name in formulations(problem)]


def at_once(instance, formulation):
    model = pyo.ConcreteModel()
    instance = copy.deepcopy(instance)  # this model shares its lists, and one edit below spoils them
    for step in formulation.steps:
        step(model, instance)
    return model


@cache
def case(problem, name):
    """The instance, the formulation, a model to choose from, and that model compiled."""
    instance, formulation = INSTANCES[problem](), get_formulation(problem, name)
    model = at_once(instance, formulation)
    return instance, formulation, model, compile_model(model)


def by_name(compiled):
    """A compiled model in a form that does not depend on the order of its rows and columns."""
    milp, keys = compiled.milp, compiled.keys
    columns = dict(
        zip(keys, zip(milp.cost.round(9), milp.lower, milp.upper, milp.integer, strict=True), strict=True)
    )
    rows = set()
    for row, key in enumerate(compiled.row_keys):
        terms = slice(*milp.matrix.indptr[row : row + 2])
        named = frozenset(
            zip(map(keys.__getitem__, milp.matrix.indices[terms]), milp.matrix.data[terms], strict=True)
        )
        rows.add((key, named, milp.row_lower[row], milp.row_upper[row]))
    return compiled.sign, round(milp.offset, 9), columns, rows


class Picker:
    """Draws names and indices from another model, so that this touches nothing of the edited one."""

    def __init__(self, source, seed):
        self.source, self.rng = source, random.Random(seed)

    def name(self, kind):
        return self.rng.choice([each.name for each in self.source.component_objects(kind) if len(each)])

    def key(self, kind):
        name = self.name(kind)
        return name, self.rng.choice(list(self.source.component(name)))

    def member(self, model, kind):
        name, index = self.key(kind)
        return model.component(name)[index]

    def terms(self, model):
        return sum(self.rng.randint(1, 5) * self.member(model, pyo.Var) for _ in range(3))

    def add(self, model, component):
        model.add_component(f"mine_{self.rng.getrandbits(32)}", component)
        return component


def loosen(model, pick):
    row = pick.member(model, pyo.Constraint)
    row.set_value((None if row.lb is None else row.lb - 1, row.body, None if row.ub is None else row.ub + 1))


def assign_a_row(model, pick):
    name, index = pick.key(pyo.Constraint)
    model.component(name)[index] = pick.terms(model) <= 4


def delete_a_row(model, pick):
    name, index = pick.key(pyo.Constraint)
    del model.component(name)[index]


def replace_a_constraint(model, pick):
    name = pick.name(pyo.Constraint)
    model.del_component(name)
    model.add_component(name, pyo.Constraint(expr=pick.terms(model) <= 4))


def move_into_a_block(model, pick):
    constraint = model.component(pick.name(pyo.Constraint))
    model.del_component(constraint)
    pick.add(model, pyo.Block()).moved = constraint


def switch_off_and_on(model, pick):
    name, index = pick.key(pyo.Constraint)
    model.component(name).deactivate()
    model.component(name)[index].activate()


def add_a_cost(model, pick):
    model.total_cost.expr += pick.terms(model) + 2


def another_objective(model, pick):
    model.total_cost.deactivate()
    model.other = pyo.Objective(expr=pick.terms(model) + pick.rng.choice([0, 2]) * model.total_cost)


def scale_the_cost(model, pick):
    model.total_cost.expr *= pick.rng.choice([0.5, -2, 0])
    model.total_cost.expr -= model.total_cost.expr / 4 - pick.terms(model)


def new_variable(model, pick):
    block = pick.add(model, pyo.Block())
    block.spare = pyo.Var(range(2), bounds=(0, 3))
    block.most = pyo.Param(mutable=True, initialize=1)
    block.row = pyo.Constraint(expr=pick.terms(model) <= block.most * block.spare[1])
    block.most = 7


def change_an_expression(model, pick):
    if pyo.Expression in pick.source.collect_ctypes():
        pick.member(model, pyo.Expression).expr += pick.terms(model)


def replace_an_expression(model, pick):
    if pyo.Expression in pick.source.collect_ctypes():
        name = pick.name(pyo.Expression)
        model.del_component(name)
        model.add_component(name, pyo.Expression(list(pick.source.component(name)), initialize=1))


def spoil_the_data(model, pick):
    for name, data in vars(pick.source).items():
        if type(data) is dict and not name.startswith("_"):
            for value in getattr(model, name).values():
                if isinstance(value, list):
                    value.clear()
            getattr(model, name).clear()


def shrink_a_set(model, pick):
    members = model.component(pick.name(pyo.Set))
    members.remove(members.first())


def either_or(model, pick):
    block = pick.add(model, pyo.Block())
    block.either = Disjunction(expr=[[pick.terms(model) <= 1], [pick.terms(model) >= 2]])
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=100)


def transformed(name):
    return lambda model, pick: pyo.TransformationFactory(name).apply_to(model)


EDITS = {
    "fix": lambda model, pick: pick.member(model, pyo.Var).fix(0),
    "fix all": lambda model, pick: model.component(pick.name(pyo.Var)).fix(0),
    "bound": lambda model, pick: pick.member(model, pyo.Var).setub(0.5),
    "unbound": lambda model, pick: pick.member(model, pyo.Var).setub(None),
    "domain": lambda model, pick: setattr(pick.member(model, pyo.Var), "domain", pyo.Reals),
    "all domains": lambda model, pick: setattr(model.component(pick.name(pyo.Var)), "domain", pyo.Integers),
    "delete a variable": lambda model, pick: model.del_component(pick.name(pyo.Var)),
    "add a row": lambda model, pick: pick.add(model, pyo.Constraint(expr=(1, pick.terms(model), 6))),
    "a budget": lambda model, pick: pick.add(model, pyo.Constraint(expr=model.total_cost <= 90)),
    "a reference": lambda model, pick: pick.add(
        model, pyo.Reference(model.component(pick.name(pyo.Constraint)))
    ),
    "deactivate a row": lambda model, pick: pick.member(model, pyo.Constraint).deactivate(),
    "deactivate": lambda model, pick: model.component(pick.name(pyo.Constraint)).deactivate(),
    "delete": lambda model, pick: model.del_component(pick.name(pyo.Constraint)),
    "clear": lambda model, pick: model.component(pick.name(pyo.Constraint)).clear(),
    "set an objective": lambda model, pick: model.total_cost.set_value(pick.terms(model)),
    "maximize": lambda model, pick: model.total_cost.set_sense(pyo.maximize),
    "delete the objective": lambda model, pick: model.del_component("total_cost"),
    "list the rows": lambda model, pick: list(model.component_data_objects(pyo.Constraint)),
    "relax": transformed("core.relax_integer_vars"),
    "slacks": transformed("core.add_slack_variables"),
    **{
        edit.__name__: edit
        for edit in (
            *(loosen, assign_a_row, delete_a_row, replace_a_constraint, move_into_a_block, switch_off_and_on),
            *(add_a_cost, another_objective, new_variable, change_an_expression, replace_an_expression),
            *(scale_the_cost, spoil_the_data, shrink_a_set, either_or),
        )
    },
}
COPIES = [lambda model: model.clone(), copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]


def outcome(read, built):
    try:
        edit = read()
    except nd.InputError:
        return "refused"
    return edit and (by_name(edit.apply(built)), edit.restricts, edit.same_objective, set(edit.dropped))


def assert_lazy_is_eager(problem, name, edits, seed):
    instance, formulation, source, built = case(problem, name)
    lazy, eager, rng = nd.build_model(instance, name), at_once(instance, formulation), random.Random(seed)
    for number, edit in enumerate(edits):
        try:
            EDITS[edit](eager, Picker(source, f"{seed} {number}"))
        except (AttributeError, KeyError, TypeError, ValueError, RuntimeError):
            assert number, "only what an earlier edit took away can be missing"
            return
        EDITS[edit](lazy, Picker(source, f"{seed} {number}"))
        if "delete a variable" not in edits and rng.random() < 0.3:
            original, lazy = lazy, rng.choices(COPIES, (3, 2, 1))[0](lazy)
            for variable in original.component_data_objects(pyo.Var):
                variable.fix(1)
    expected = outcome(lambda: compare(built, compile_model(eager)), built)
    assert outcome(lambda: read_edit(instance, formulation, lazy), built) == expected, (edits, seed)
    if expected != "refused":
        assert by_name(compile_model(lazy)) == by_name(compile_model(eager)), (edits, seed)


@pytest.fixture
def as_if_large(monkeypatch):
    """Small models build their variables one at a time, and give their objective a name."""
    monkeypatch.setattr(parts, "ALONE", 0.5)
    monkeypatch.setattr(building, "LARGE", 0)


@pytest.mark.parametrize(("problem", "name"), CASES)
def test_every_formulation_is_lazy_and_builds_the_same_model_in_a_clone(problem, name):
    instance, formulation, _, built = case(problem, name)
    model = nd.build_model(instance, name)
    assert isinstance(model, pyo.ConcreteModel)
    assert plan_of(model) is not None
    assert read_edit(instance, formulation, model) is None
    for each in (model.clone(), model):
        compiled = compile_model(each)
        assert (compiled.keys, compiled.row_keys) == (built.keys, built.row_keys)
        assert by_name(compiled) == by_name(built)
        assert read_edit(instance, formulation, each) is None


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("edit", EDITS)
def test_no_kind_of_edit_is_missed(edit):
    problem, name = ("synthesis", "compact") if "expression" in edit else ("concentrator", "strong")
    assert_lazy_is_eager(problem, name, [edit], seed=len(edit))


@pytest.mark.parametrize("cases", [12, pytest.param(400, marks=pytest.mark.slow)])
def test_no_sequence_of_edits_is_missed(cases, request):
    for seed in range(cases):
        if seed == cases // 2:
            request.getfixturevalue("as_if_large")
        rng = random.Random(seed)
        assert_lazy_is_eager(*CASES[seed % len(CASES)], rng.sample(list(EDITS), rng.randint(1, 4)), seed)


def built_so_far(model):
    return {name: len(part.built()) for name, part in plan_of(model).parts.items() if part.built()}


def test_a_small_edit_builds_only_what_it_touches(monkeypatch):
    instance = nd.generate("concentrator", terminals=200, sites=50, seed=1)
    site, terminal = instance.sites[3], instance.terminals[5]
    model = nd.build_model(instance, "strong")
    model.open[site].fix(0)
    model.linking[terminal, site].deactivate()
    model = model.clone()
    monkeypatch.setattr(building, "build", None)
    edit = read_edit(instance, get_formulation("concentrator", "strong"), model)
    assert edit.program.keys == [("open", site)]
    assert edit.dropped == [("linking", (terminal, site), False)]
    assert built_so_far(model) == {"open": 1, "assign": 1, "linking": 1}
    assert "link_cost" not in vars(model)


@pytest.mark.usefixtures("as_if_large")
def test_adding_to_a_large_models_cost_does_not_build_it():
    instance, formulation, eager, _ = case("concentrator", "strong")
    model = nd.build_model(instance)
    model.total_cost.expr *= 3
    model.total_cost.expr += 200 * sum(model.open.values())
    edit = read_edit(instance, formulation, model.clone())
    assert (edit.weight, edit.milp.cost.tolist()) == (3, [200, 200, 200])
    assert "assign" not in built_so_far(model)

    assert nd.build_model(instance).total_cost.expr.linear_coefs == eager.total_cost.expr.linear_coefs
    model = nd.build_model(instance)
    model.total_cost.expr.set_value(model.open["s"])
    assert read_edit(instance, formulation, model).weight == 0


@pytest.mark.usefixtures("as_if_large")
def test_columns_that_are_held_as_arrays_read_like_a_dict():
    instance, formulation, _, built = case("access", "strong")
    model = nd.build_model(instance, "strong", rules={"max_children": 1})
    program = read_edit(instance, formulation, model).program
    columns = program.columns["connect"]
    arcs = [arc for arc in model.arcs if arc[1] != "p"]
    assert not isinstance(columns, dict)
    assert dict(columns.items()) == dict(columns) == {arc: column for column, arc in enumerate(arcs)}
    assert not any(other in columns for other in (("a", "p"), ("a", "a"), ("z", "a"), "ab", None))
    values = {"connect": {("b", "c"): 1.0, ("d", "a"): 0.5}}
    assert program.values(program.point(values)) == values
    assert built.keys_at(program.places_in(built)) == program.keys


def test_a_count_of_links_into_ports_needs_no_cost_steps():
    instance = nd.generate("access", users=120, switches=1, ports_per_switch=2, seed=1)
    model = nd.build_model(instance, "strong", rules={"max_port_links": 9})
    edit = read_edit(instance, get_formulation("access", "strong"), model)
    assert edit.milp.matrix.nnz == built_so_far(model)["connect"] == instance.offered[:, 120:].sum()
    assert "steps" not in vars(instance)


def test_the_answer_appears_in_variables_that_are_built_after_the_solve():
    instance = INSTANCES["concentrator"]()
    model = nd.build_model(instance)
    model.open["t"].fix(0)
    result = nd.solve(instance, model=model, method="cold", threads=1)
    assert "assign" not in built_so_far(model)
    for each in (model.clone(), model):
        assert (
            dict(link for link, joined in each.assign.items() if joined.value) == result.design["assignment"]
        )
        assert pyo.value(each.total_cost) == pytest.approx(result.cost)
        assert not each.assign["a", "t"].stale


def test_pyomos_own_printer_writer_and_solver_see_the_whole_model(tmp_path, request):
    instance, formulation, _, _ = case("concentrator", "strong")

    def shown(model):
        text = io.StringIO()
        model.name = "either"
        model.pprint(ostream=text)
        return text.getvalue()

    def written(model):
        model.name = "either"
        model.write(str(tmp_path / "model.lp"), io_options={"symbolic_solver_labels": True})
        return (tmp_path / "model.lp").read_text()

    def solved(model):
        pyo.SolverFactory("highs").solve(model)
        return pyo.value(model.total_cost)

    for use in (shown, written, solved):
        assert use(nd.build_model(instance)) == use(at_once(instance, formulation))
        request.getfixturevalue("as_if_large")  # which only the printer would show


def test_sets_data_and_indices_behave_as_in_any_model():
    instance, _, eager, _ = case("concentrator", "strong")
    for question in (
        lambda model: (len(model.links), model.links.at(5), model.links.ord(("b", "t")), model.links.last()),
        lambda model: [each in model.links for each in (("a", "s"), ("s", "a"), "a", ("a", "s", "s"))],
        lambda model: [each in model.assign for each in (("a", "s"), ("s", "a"), "a", None)],
        lambda model: (len(model.assign), len(model.linking), list(reversed(model.links))),
        lambda model: [variable.name for variable in model.assign["b", :]],
        lambda model: (model.assign[np.str_("a"), "s"].name, model.assign[("a",), "s"].name),
        lambda model: model.find_component("linking[a,s]").index(),
        lambda model: (type(model.link_cost), model.link_cost, model.sites_of, "sites_of" in dir(model)),
    ):
        assert question(nd.build_model(instance)) == question(eager)
    model = nd.build_model(instance)
    with pytest.raises(KeyError, match="not valid for indexed component 'assign'"):
        model.assign["a", "nowhere"]
    del model.link_cost
    assert not hasattr(model, "link_cost")


def test_a_model_of_other_numbers_is_an_edit_and_one_of_the_same_numbers_is_not():
    instance, formulation, _, _ = case("concentrator", "strong")
    other = INSTANCES["concentrator"]()
    model = nd.build_model(other)
    assert read_edit(instance, formulation, model) is None
    assert built_so_far(model) == {}
    other.fixed_cost[0] += 1  # the model has the old number, and the instance now a new one
    edit = read_edit(other, formulation, model)
    assert (edit.program.keys, edit.milp.cost.tolist()) == ([("open", "s")], [-1])


def test_other_steps_are_an_edit_and_a_registered_formulation_is_none():
    instance, formulation, _, _ = case("concentrator", "strong")
    steps = nd.steps("concentrator", "strong")
    more = nd.build_model(instance, steps={**steps, "shut": lambda model, instance: model.open["s"].fix(0)})
    assert read_edit(instance, formulation, more).program.keys == [("open", "s")]
    assert list(built_so_far(more)) == ["open"]

    del steps["capacity_cover"]
    fewer = nd.build_model(instance, steps=steps)
    assert read_edit(instance, formulation, fewer).dropped == [("capacity_cover", None, False)]
    nd.register_formulation("concentrator", "bare", steps)
    assert (
        read_edit(instance, get_formulation("concentrator", "bare"), nd.build_model(instance, "bare")) is None
    )
