"""Grids over rules and settings, and the curves that they give."""

import shutil
from itertools import product
from pathlib import Path

import pytest

import netdesign as nd
from netdesign.studies.cases import gather_cases
from netdesign.studies.folder import load_study
from netdesign.studies.grids import parse_values
from netdesign.studies.plan import plan_runs
from netdesign.studies.settings import make_study, rule_values

VERSION_1 = Path(__file__).parents[1] / "data" / "version_1"


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "instances").mkdir()

    def make(instances="concentrator-small", **arguments):
        study = make_study({"instances": instances, "methods": ["auto"], **arguments})
        return plan_runs(study, gather_cases(study, tmp_path))

    return make


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3..5,none", [3, 4, 5, None]),
        ("0.3..0:0.1", [0.3, 0.2, 0.1, 0]),
        ("90%..70%:10%", ["90%", "80%", "70%"]),
        ("static, dynamic", ["static", "dynamic"]),
    ],
)
def test_values_are_typed_as_lists_and_ranges(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize("text", ["0..0.5", "1..2:0", "1..99999", "3,,4"])
def test_a_range_that_misses_its_end_is_refused(text):
    with pytest.raises(nd.InputError):
        parse_values(text)


def test_commas_between_sites_mean_what_they_mean_to_solve():
    assert (rule_values("shut", "1,2"), rule_values("max-sites", "1,2")) == (["1,2"], [1, 2])


def test_a_curve_follows_the_longest_axis_and_cold_takes_no_start(plan):
    first, second = nd.example("concentrator-small").sites[:2]
    rules = {"shut": [[first, second], "none"], "max_sites": [3, 4, None]}
    runs, _ = plan(methods=["cold", "auto"], rules=rules)
    rows = {run.name: run.columns() for run in runs}
    assert len(rows) == 12
    assert {row["curve"] for row in rows.values()} == {
        "concentrator-small",
        f"concentrator-small shut={first},{second}",
    }
    for row in rows.values():
        before = rows.get(row["neighbour"])
        if row["method"] == "cold" or row["value"] == "3":
            assert before is None
        else:
            assert (before["curve"], before["method"]) == (row["curve"], "auto")
            assert before["value"] == {"4": "3", "none": "4"}[row["value"]]
    assert not any(run.neighbour for run in plan(rules=rules, neighbour_starts=False)[0])


def test_a_run_is_named_by_its_rules_and_its_start_but_not_by_their_spelling(plan):
    def names(*values):
        return [run.name for run in plan(rules={"max_sites": list(values)})[0]]

    assert names(3, 4) == names("3", 4.0, 5)[:2]
    assert len({*names(3, 4), *names(4)}) == 3
    assert names(None) == [plan()[0][0].name]


def test_rules_that_fit_some_instances_are_skipped_and_those_that_fit_none_are_refused(plan):
    runs, skipped = plan(["concentrator-small", "access-small"], rules=[{"max_sites": 3}, {"max_depth": 2}])
    assert [run.edit_name for run in runs] == ["max_sites=3", "max_depth=2"]
    assert len(skipped) == 2
    with pytest.raises(nd.InputError, match="max_sites"):
        plan(rules={"max_site": [3, 4]})
    with pytest.raises(nd.InputError, match="whole number"):
        plan(rules={"max_sites": [3, -1]})


def test_a_grid_over_a_setting_gives_an_instance_for_each_value(plan, tmp_path):
    runs, _ = plan("backbone-small", vary={"diversification": [0.5, 1]})
    stored = [nd.read(tmp_path / "instances" / f"{run.case.stem}.json") for run in runs]
    assert [instance.settings["diversification"] for instance in stored] == [0.5, 1]
    assert [run.curve for run in runs] == ["backbone-small"] * 2
    assert runs[1].neighbour == runs[0].name
    with pytest.raises(nd.InputError, match="diversification"):
        plan("backbone-small", vary={"diversity": [0.5, 1]})


def test_a_varied_setting_reaches_the_costs_that_follow_from_it(plan, tmp_path):
    links = [{"source": "t", "target": "s", "length": 3}]
    instance = nd.from_tables("concentrator", terminals=[{"id": "t"}], sites=[{"id": "s"}], links=links)
    runs, _ = plan(instance, vary={"cost_per_length": [2, 5]})
    stored = [nd.read(tmp_path / "instances" / f"{run.case.stem}.json") for run in runs]
    assert [case.cost.item() for case in stored] == [6, 15]


def test_a_study_of_version_1_resumes_without_a_run(tmp_path):
    out = Path(shutil.copytree(VERSION_1 / "study", tmp_path / "study"))
    before = load_study(out)
    settings = {key: before.settings[key] for key in ("methods", "seeds", "time_limit", "iterations")}
    table = nd.compare(VERSION_1 / "concentrator.json", output=out, report=False, **settings)
    assert table.run.tolist() == before.table.run.tolist()
    assert table.seconds.tolist() == before.table.seconds.tolist()
    assert "done by netdesign 0.1.0" in table.attrs["summary"]


def test_the_cost_of_a_rule_is_that_of_enumeration(tmp_path, cli):
    link_costs = [[1, 9, 8], [9, 1, 7], [8, 6, 1], [2, 7, 9]]
    instance = nd.from_tables(
        "concentrator",
        terminals=[{"id": f"t{row}", "demand": 1} for row in range(4)],
        sites=[{"id": f"s{column}", "fixed_cost": 2, "capacity": 3} for column in range(3)],
        links=[
            {"source": f"t{row}", "target": f"s{column}", "cost": link_costs[row][column]}
            for row, column in product(range(4), range(3))
        ],
    )

    def optimum(most):
        return min(
            2 * len(set(homes)) + sum(costs[home] for costs, home in zip(link_costs, homes, strict=True))
            for homes in product(range(3), repeat=4)
            if 1 < len(set(homes)) <= most
        )

    nd.write(instance, tmp_path / "case.json")
    arguments = (tmp_path / "case.json", "max_sites=1..2", "--method", "cold", "--output", tmp_path / "out")
    outcome = cli("tradeoff", *map(str, arguments))
    assert outcome.exit_code == 0, outcome.output
    assert (
        f"max_sites=1 is impossible; max_sites=2 costs {optimum(2) / optimum(3) - 1:.2%} more."
        in outcome.output
    )
    assert (tmp_path / "out" / "figures" / "tradeoff-1-max_sites.pdf").exists()

    found = nd.tradeoff(tmp_path / "case.json", "max_sites", [2], method="cold")
    assert found.table.cost.tolist() == [optimum(2), optimum(3)]
    assert found.table.least_extra[0] == pytest.approx(optimum(2) - optimum(3))
    assert found.results["2"].rules == {"max_sites": 2}
    assert nd.verify(instance, found.results["2"])


@pytest.mark.slow
def test_each_solve_starts_from_the_nearest_design_before_it_also_after_resuming(tmp_path):
    def study(values):
        rules = {"max_sites": values}
        return nd.compare("concentrator-small", "auto", rules=rules, jobs=2, output=tmp_path, report=False)

    fewest = len(nd.solve("concentrator-small", threads=1).design["loads"])
    first = study([fewest, 0])
    table = study([fewest, 0, fewest + 1, None])
    assert table.seconds[0] == first.seconds[0]
    assert table.status.tolist() == ["optimal", "infeasible", "optimal", "optimal"]
    assert table.start_cost[2:].tolist() == [table.cost[0], table.cost[2]]


@pytest.mark.parametrize(
    ("name", "values", "complaint"),
    [("max_site", [3], "max_sites"), ("max_sites", "x", "whole number"), ("max_sites", [None], "another")],
)
def test_a_mistake_is_refused_before_any_solve(name, values, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        nd.tradeoff("concentrator-small", name, values)
