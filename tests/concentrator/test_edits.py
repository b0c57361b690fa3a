"""The heuristic, its bounds and its tree under edits, against HiGHS on the edited model."""

import numpy as np
import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign.pipeline.building import choose_formulation, read_edit
from netdesign_heuristics.concentrator.branches import whole_problem
from netdesign_heuristics.concentrator.edits import read, relaxed
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.rows import LINK
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from tests.concentrator.oracle import build, searched_blind


def load(model, site):
    return sum(model.demand[each] * model.assign[each, site] for each in model.terminals_of[site])


def count(model, site):
    return sum(model.assign[each, site] for each in model.terminals_of[site])


def some(rng, items, number):
    items = list(items)
    return [items[at] for at in rng.permutation(len(items))[:number]]


def add(model, *rows):
    model.add_component(f"rows{len(list(model.component_objects()))}", added := pyo.ConstraintList())
    for row in rows:
        added.add(row)


def variable(model, *index, **options):
    model.add_component(f"own{len(list(model.component_objects()))}", added := pyo.Var(*index, **options))
    return added


def fix_sites(model, rng):
    for site, value in zip(some(rng, model.sites, 2), (0, 1), strict=True):
        model.open[site].fix(value)


def fix_links(model, rng):
    for link, value in zip(some(rng, model.links, 4), (1, 0, 0, 0), strict=True):
        model.assign[link].fix(value)


def reprice(model, rng):
    chosen = some(rng, model.assign.values(), 8) + some(rng, [*model.open.values(), *model.equip.values()], 3)
    model.total_cost.expr += sum(float(rng.normal(0, 600)) * each for each in chosen)


def change_capacities(model, rng):
    for site in some(rng, model.sites, 3):
        model.capacity[site].deactivate()
        add(model, load(model, site) <= float(rng.uniform(0.6, 1.7)) * model.room[site] * model.open[site])
    if rng.integers(2):
        model.capacity_cover.deactivate()


def limit_counts(model, rng):
    add(model, *(count(model, site) <= float(rng.uniform(2, 4)) for site in model.sites))


def least_loads(model, rng):
    share = float(rng.uniform(0.4, 0.8))
    add(model, *(load(model, site) >= share * model.room[site] * model.open[site] for site in model.sites))


def count_sites(model, rng):
    total, number = sum(model.open.values()), int(rng.integers(3, 6))
    add(model, [total <= number - 0.5, total >= number, total == number][rng.integers(3)])


def budget(model, rng):
    add(
        model,
        sum(cost * model.assign[link] for link, cost in model.link_cost.items()) <= rng.uniform(2e3, 3e3),
    )
    add(
        model,
        sum(cost * model.open[site] for site, cost in model.fixed_cost.items()) <= rng.uniform(2e3, 3e3),
    )


def regional_load(model, rng):
    add(model, sum(load(model, site) for site in some(rng, model.sites, 2)) >= 1.8 * max(model.room.values()))


def pairs(model, rng):
    one, two, three, four = some(rng, model.terminals, 4)
    add(model, *(model.assign[one, site] == model.assign[two, site] for site in model.sites))
    add(model, *(model.assign[three, site] + model.assign[four, site] <= 1 for site in model.sites))
    add(model, *(model.assign[two, site] <= model.assign[three, site] for site in some(rng, model.sites, 3)))


def busiest(model, rng):
    most, measure = variable(model, bounds=(0, [None, 1e4][rng.integers(2)])), [load, count][rng.integers(2)]
    add(model, *(measure(model, site) <= most for site in model.sites))
    model.total_cost.expr += float(rng.uniform(5, 300)) * most


def longest(model, rng):
    most = variable(model)
    add(model, *(1.01 * cost * model.assign[link] <= most for link, cost in model.link_cost.items()))
    model.total_cost.set_value(int(rng.integers(2)) * model.total_cost.expr + 3 * most)


def balance(model, rng):
    least, most = variable(model), variable(model)
    add(
        model,
        *(row for site in model.sites for row in (least <= count(model, site), count(model, site) <= most)),
    )
    model.total_cost.expr += 150 * (most - least)


def overflow(model, rng):
    extra = variable(
        model, model.sites, within=[pyo.NonNegativeReals, pyo.NonNegativeIntegers][rng.integers(2)]
    )
    add(model, *(load(model, site) <= model.room[site] * (0.5 + 0.3 * extra[site]) for site in model.sites))
    model.total_cost.expr += 120 * sum(extra.values())


def districts(model, rng):
    paid = variable(model, range(3), within=pyo.Binary)
    add(model, *(model.open[site] <= paid[number % 3] for number, site in enumerate(model.sites)))
    add(model, sum(paid.values()) <= int(rng.integers(2, 4)))
    model.total_cost.expr += 400 * sum(paid.values())


def count_types(model, rng):
    for kind in some(rng, model.site_types, 1):
        add(model, sum(model.equip[site, kind] for site in model.sites) == int(rng.integers(1, 3)))
    model.total_cost.expr += 1


def fewest_sites(model, rng):
    model.total_cost.set_value(int(rng.choice([-1, 1])) * sum(model.open.values()))


EDITS = [
    *(fix_sites, fix_links, reprice, change_capacities, limit_counts, least_loads, count_sites, budget),
    *(regional_load, pairs, busiest, longest, balance, overflow, districts, count_types, fewest_sites),
]


def edited(instance, *edits, seed=0):
    model, rng = nd.build_model(instance), np.random.default_rng(seed)
    for edit in edits:
        edit(model, rng)
    return model


def reading_of(instance, model):
    edit = read_edit(instance, choose_formulation(instance, None), model)
    return read(instance if edit.restricts else relaxed(instance, edit, "strong"), edit)


def check(seed):
    rng = np.random.default_rng(seed)
    edits = dict.fromkeys([EDITS[seed % len(EDITS)], *some(rng, EDITS, seed // len(EDITS) % 3)])
    shape = {"weighted": bool(rng.integers(2)), "site_types": count_types in edits or rng.random() < 0.2}
    instance = nd.generate("concentrator", seed=seed, terminals=8, sites=5, capacity=4, center=False, **shape)
    model = edited(instance, *edits, seed=seed)
    cold = nd.solve(instance, model=model, method="cold", threads=1, gap=0)
    quick = nd.solve(instance, model=model, method="heuristic", iterations=200, threads=1)
    if cold.status == "infeasible":
        assert quick.design is None
        return
    slack, reading = 1e-6 * (1 + abs(cold.cost)), reading_of(instance, model)
    assert quick.bound is None or quick.bound <= cold.cost + slack
    assert searched_blind(whole_problem(reading.arrays, reading.rows), cold.cost, 200) <= cold.cost + slack
    if reading.rows.separable and change_capacities not in edits:
        assert quick.cost == pytest.approx(cold.cost, abs=slack)
        assert quick.status == "optimal" or quick.stop_reason == "iterations"


@pytest.mark.parametrize("seed", range(len(EDITS)), ids=lambda seed: EDITS[seed].__name__)
def test_each_kind_of_edit_is_solved_and_no_branch_loses_its_optimum(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(EDITS), 7 * len(EDITS)))
def test_so_are_mixtures_of_edits(seed):
    check(seed)


WEIGHTED = nd.generate(
    "concentrator", seed=1, terminals=70, sites=24, capacity=6, weighted=True, center=False
)


@pytest.mark.parametrize("edit", [fix_sites, fix_links, reprice])
def test_prices_and_bounds_leave_no_row(edit):
    assert not len(reading_of(WEIGHTED, edited(WEIGHTED, edit)).rows)


@pytest.mark.parametrize("capacity", [90, 200])
def test_a_changed_capacity_is_folded_even_beside_a_fixed_link(capacity):
    model = nd.build_model(WEIGHTED)
    model.assign["t1", "s2"].fix(1)
    model.capacity_cover.deactivate()
    model.capacity["s2"].set_value(3 * load(model, "s2") <= 3 * (capacity + 0.5) * model.open["s2"])
    reading = reading_of(WEIGHTED, model)
    assert (len(reading.rows), *reading.arrays.capacity[:3]) == (0, 120, capacity, 120)


@pytest.mark.parametrize("edit", [limit_counts, least_loads, regional_load, busiest])
def test_loads_and_counts_are_recognized(edit):
    rows = reading_of(WEIGHTED, edited(WEIGHTED, edit)).rows
    assert len(rows) and not rows.has(LINK).any()


def test_terminals_that_must_share_every_site_become_one():
    assert sorted(reading_of(WEIGHTED, edited(WEIGHTED, pairs)).arrays.members)[-2:] == [1, 2]


@pytest.mark.parametrize("edit", [least_loads, pairs, busiest, regional_load])
def test_the_search_comes_close_to_its_bound_where_regions_are_needed(edit):
    result = nd.solve(WEIGHTED, model=edited(WEIGHTED, edit), method="heuristic", iterations=110, threads=1)
    assert result.gap < 0.03


@pytest.mark.parametrize("big", [1e8, 3e8, 1e9])
@pytest.mark.parametrize(("amount", "limit"), [(load, 5), (count, 2)])
def test_a_limit_beside_a_big_m_is_not_rounded_away(big, amount, limit):
    def edit(model, instance):
        add(model, amount(model, "s0") <= limit + big * (1 - model.open["s0"]))

    instance = build([2, 3, 4], [20, 20], [1, 1], [[1, 50], [1, 50], [50, 1]])
    assert nd.solve(instance, edit=edit, method="heuristic", iterations=50, threads=1).cost == 5


@pytest.mark.parametrize("method", ["auto", "cold"])
@pytest.mark.parametrize(("big", "size"), [(1e10, 0.3), (1e12, 0.1), (1e9, 0.002), (1e10, 1 / 3)])
def test_a_limit_that_a_big_m_has_rounded_down_is_still_met_by_what_equals_it(method, big, size):
    def edit(model, instance):
        model.strict = pyo.Var(within=pyo.Binary)
        add(model, size * sum(model.open.values()) <= size + big * (1 - model.strict))
        model.total_cost.expr += 1000 * (1 - model.strict)

    instance = build([2, 3, 4], [20, 20], [1, 1], [[1, 50], [1, 50], [50, 1]])
    result = nd.solve(instance, edit=edit, method=method, iterations=50, threads=1)
    assert result.cost == 53 and result.bound <= 53
    assert nd.solve(instance, edit=edit, method="heuristic", iterations=50, threads=1).bound <= 53


def test_a_plan_between_two_whole_costs_does_not_rule_out_the_lower():
    problem = whole_problem(read(build([1], [1], [1], [[1]]), None).arrays)
    incumbent = Incumbent(problem, ConcentratorParameters(), np.random.default_rng(0), whole_costs=True)
    incumbent.cost = 3.5  # as with `sum(open) == 2 * racks`, a rack at 1, and an odd number of sites
    assert 3 <= incumbent.cutoff < 3.5


TWO_SITES = build([6, 6], [9, 20], [5, 7], [[6, 24], [12, 24]])


def test_a_forced_site_is_shown_and_paid_for_though_idle():
    instance = build([1], [5, 5], [1, 10], [[1, 5]])
    result = nd.solve(instance, method="heuristic", rules={"open": ["s1"]}, threads=1)
    assert (result.cost, result.design["loads"], result.design["idle_sites"]) == (
        12,
        {"s0": 1, "s1": 0},
        ["s1"],
    )


def test_split_demand_is_shown_with_its_shares():
    def split(model, instance):
        model.assign.domain = pyo.UnitInterval

    result = nd.solve(TWO_SITES, edit=split, threads=1)
    assert result.cost == pytest.approx(12 + 6 + 6 + 12)
    assert result.design["loads"] == pytest.approx({"s0": 9, "s1": 3})
    assert list(result.to_frames()["links"].share) == pytest.approx([1, 0.5, 0.5])


def test_two_homes_are_both_shown():
    def twice(model, instance):
        model.served_once["t1"].set_value(sum(model.assign["t1", :]) == 2)

    result = nd.solve(TWO_SITES, edit=twice, threads=1)
    assert (result.cost, result.design["loads"]) == (72, {"s0": 6, "s1": 12})
    assert result.to_frames()["links"].cost.sum() + result.to_frames()["sites"].cost.sum() == 72


def test_a_partial_start_is_completed_as_it_stands():
    start = {"assignment": {"t1": "s24", "t2": "s24"}}
    result = nd.solve(WEIGHTED, method="heuristic", start=start, iterations=0, threads=1)
    assert result.warm_start.outcome == "repaired"
