"""Whatever the edit, the answer is the optimum of the edited model."""

import pyomo.environ as pyo
import pytest

import netdesign as nd


def plain_optimum(model):
    """By Pyomo's own interface to HiGHS, which shares nothing with the pipeline."""
    model = model.clone()
    results = pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    pyo.assert_optimal_termination(results)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def few_sites(model, instance):
    model.few_sites = pyo.Constraint(expr=sum(model.open[site] for site in model.sites) <= 4)


def loose_row(model, instance):
    model.loose = pyo.Constraint(expr=sum(model.open[site] for site in model.sites) <= 100)


def close_a_site(model, instance):
    model.open[nd.solve(instance).design["assignment"]["t1"]].fix(0)


def open_all(model, instance):
    model.open.fix(1)


def busiest_load(model, instance):
    model.busiest = pyo.Var(within=pyo.NonNegativeIntegers)

    @model.Constraint(model.sites)
    def tracks(model, site):
        return sum(model.assign[terminal, site] for terminal in model.terminals) <= model.busiest


def pay_for_busiest(model, instance):
    busiest_load(model, instance)
    model.total_cost.expr += 25 * model.busiest


def cap_busiest(model, instance):
    busiest_load(model, instance)
    model.busiest.setub(4)
    model.tracks["s1"].set_value(sum(model.assign[:, "s1"]) + 4 <= model.busiest)


def drop_capacity(model, instance):
    model.capacity.deactivate()


def drop_a_terminal(model, instance):
    del model.served_once["t1"]


def subsidy(model, instance):
    model.total_cost.expr -= 40 * model.open["s2"] + 30


def most_sites(model, instance):
    model.total_cost.deactivate()
    model.spread = pyo.Objective(
        expr=sum(model.open.values()) - 0.01 * model.total_cost.expr, sense=pyo.maximize
    )


def split_demand(model, instance):
    model.assign.domain = pyo.UnitInterval


RESTRICTING = [few_sites, loose_row, close_a_site, open_all, busiest_load, cap_busiest]
OTHERS = [pay_for_busiest, drop_capacity, drop_a_terminal, subsidy, most_sites, split_demand]


@pytest.mark.parametrize("formulation", ["paper", "strong"])
@pytest.mark.parametrize("edit", RESTRICTING + OTHERS)
def test_the_optimum_of_an_edited_model_is_found_and_verified(town, edit, formulation):
    model = nd.build_model(town, formulation)
    edit(model, town)
    expected = plain_optimum(model)
    for method in ("cold", "auto"):
        result = nd.solve(town, model=model, method=method, threads=1 + (formulation == "strong"))
        assert (result.status, result.edited) == ("optimal", True)
        assert result.cost == pytest.approx(expected, rel=1e-6)
        assert nd.verify(town, result, model=model).faults == []
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    assert pyo.value(objective) == pytest.approx(result.cost)


@pytest.mark.parametrize("edit", [drop_capacity, drop_a_terminal, subsidy])
def test_an_edit_may_beat_the_lagrangian_bound(town, edit):
    bound = nd.solve(town, method="lagrangian").bound
    result = nd.solve(town, edit=edit)
    assert result.cost < bound
    assert max(entry["bound"] for entry in result.trace if entry["bound"] is not None) <= result.cost
    assert nd.solve(town, edit=edit, method="lagrangian", time_limit=2).bound <= result.cost


@pytest.mark.parametrize(
    ("edit", "name"), [(few_sites, "few_sites"), (close_a_site, "open["), (cap_busiest, "tracks[")]
)
@pytest.mark.parametrize("method", ["lagrangian+highs", "lagrangian"])
def test_a_start_that_breaks_the_edit_is_named_and_repaired(town, edit, name, method):
    result = nd.solve(town, edit=edit, method=method)
    assert result.warm_start.outcome == "repaired"
    assert result.warm_start.violated
    assert all(violated.startswith(name) for violated in result.warm_start.violated)
    assert result.warm_start.cost >= result.cost > nd.solve(town).cost
    assert nd.verify(town, result, edit=edit)


def test_added_variables_are_completed_and_the_start_accepted(town):
    result = nd.solve(town, edit=pay_for_busiest, method="heuristic")
    sites = list(result.design["assignment"].values())
    assert result.warm_start.outcome == "accepted"
    assert result.variables["busiest"] == max(map(sites.count, sites))


def test_an_impossible_edit_is_infeasible_and_names_the_row(town):
    def one_site(model, instance):
        model.one_site = pyo.Constraint(expr=sum(model.open.values()) <= 1)

    result = nd.solve(town, edit=one_site)
    assert (result.status, result.design) == ("infeasible", None)
    assert "one_site" in result.message


def test_an_edit_can_lift_an_infeasibility(towns):
    def unlimited(model, instance):
        model.capacity.deactivate()
        model.capacity_cover.deactivate()

    tight = towns(capacity=2)
    assert nd.solve(tight).status == "infeasible"
    result = nd.solve(tight, edit=unlimited)
    assert result.status == "optimal"
    assert "over its capacity" in result.violations[0]


def test_an_unbounded_edit_is_refused(town):
    def windfall(model, instance):
        model.windfall = pyo.Var()
        model.total_cost.expr -= model.windfall

    with pytest.raises(nd.InputError, match="unbounded"):
        nd.solve(town, edit=windfall)


def test_the_users_model_changes_only_in_its_values(town):
    model = nd.build_model(town)
    few_sites(model, town)
    model.open["s1"].fix(1)

    def shape():
        variables = [(each.name, each.bounds, each.fixed) for each in model.component_data_objects(pyo.Var)]
        return variables, [str(each.expr) for each in model.component_data_objects(pyo.Constraint)]

    before = shape()
    result = nd.solve(town, model=model, edit=loose_row)
    assert shape() == before
    assert pyo.value(model.total_cost) == pytest.approx(result.cost)


def test_an_unedited_model_gets_the_designs_values(town):
    model = nd.build_model(town)
    result = nd.solve(town, model=model)
    assert not result.edited
    assert {link for link in model.assign if model.assign[link].value} == set(
        result.design["assignment"].items()
    )


def test_recombined_steps_count_as_an_edit(town):
    steps = nd.steps("concentrator", "strong")
    del steps["capacity"]
    result = nd.solve(town, model=nd.build_model(town, "strong", steps=steps.values()))
    assert result.edited
    assert result.cost == pytest.approx(nd.solve(town, edit=drop_capacity).cost)


def test_the_result_of_an_edit_resumes_on_that_edit(town):
    first = nd.solve(town, edit=cap_busiest)
    again = nd.solve(town, edit=cap_busiest, start=first)
    assert (again.warm_start.source, again.warm_start.outcome) == ("start", "accepted")
    assert again.cost == pytest.approx(first.cost)


def test_verifying_without_the_edit_asks_for_it(town):
    assert "give the same edit" in nd.verify(town, nd.solve(town, edit=subsidy)).faults[-1]


def test_verifying_with_another_edit_fails(town):
    assert "few_sites" in nd.verify(town, nd.solve(town, edit=loose_row), edit=few_sites).faults[0]


def test_verifying_an_unedited_result_against_an_edit_fails(town):
    assert "unedited" in nd.verify(town, nd.solve(town), edit=few_sites).faults[0]


@pytest.mark.parametrize("big", [1e3, 1e6, 1e9])
def test_a_big_m_that_leaks_gives_no_false_optimum(town, big):
    def cooling(model, instance):
        model.heat = pyo.Var(model.sites, within=pyo.NonNegativeReals)
        model.cooled = pyo.Var(model.sites, within=pyo.Binary)
        model.heats = pyo.Constraint(model.sites, rule=lambda m, s: m.heat[s] == 0.1 * sum(m.assign[:, s]))
        model.cools = pyo.Constraint(model.sites, rule=lambda m, s: m.heat[s] <= big * m.cooled[s])
        model.total_cost.expr += 30 * sum(model.cooled.values())

    def dearer_sites(model, instance):
        model.total_cost.expr += 30 * sum(model.open.values())

    optimum, result = nd.solve(town, edit=dearer_sites).cost, nd.solve(town, edit=cooling)
    assert result.bound - 1e-6 <= optimum <= result.cost + 1e-6
    assert result.status == "optimal" or big > 1e6
    assert nd.verify(town, result, edit=cooling).faults == []


def test_a_row_with_large_coefficients_is_held_to_the_unit():
    def dearer_than_the_optimum(model, instance):
        model.second_best = pyo.Constraint(expr=model.total_cost.expr >= 4e7 + 1)

    pair = nd.from_tables(
        "concentrator", terminals=["t"], sites=["a", "b"], links={("t", "a"): 4e7, ("t", "b"): 5e7}
    )
    assert nd.solve(pair, edit=dearer_than_the_optimum).cost == 5e7


def test_an_edit_can_drop_a_row_that_nothing_satisfies():
    def give_up(model, instance):
        model.served_once["far"].deactivate()

    cut_off = nd.from_tables("concentrator", terminals=["near", "far"], sites=["a"], links={("near", "a"): 3})
    assert nd.solve(cut_off).status == "infeasible"
    assert nd.solve(cut_off, formulation="paper", edit=give_up).cost == 3


def test_an_edit_may_return_a_new_model_and_one_that_does_nothing_is_noted(town):
    def on_a_copy(model, instance):
        copy = model.clone()
        few_sites(copy, instance)
        return copy

    assert nd.solve(town, edit=on_a_copy).cost == pytest.approx(nd.solve(town, edit=few_sites).cost)
    with pytest.warns(nd.InputWarning, match="changed no row"):
        nd.solve(town, edit=lambda model, instance: model.fixed_cost.clear())
