"""`verify` trusts nothing that it can recompute, and result files open again whole."""

import copy
import json
import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import netdesign as nd
from netdesign.pipeline.verifying import edited
from netdesign.problems import concentrator


@pytest.fixture
def result(towns):
    answer = nd.solve(towns(terminals=30, sites=10), method="lagrangian", iterations=8)
    assert answer.gap > 0.001
    return answer


def test_an_honest_result_verifies_with_its_bound_recomputed(result):
    verification = nd.verify(result.source, result)
    assert verification.ok
    assert verification.unchecked == []


def raise_the_bound(content):
    content["bound"] = content["certificate"]["bound"] = content["cost"]
    content.update(gap=0.0, status="optimal")


@pytest.mark.parametrize(
    ("forge", "fault"),
    [
        (lambda content: content.update(cost=content["cost"] - 1), "claims a cost"),
        (lambda content: content.update(gap=0.0), "claims a gap"),
        (lambda content: content.update(status="optimal"), "does not prove it"),
        (lambda content: content.update(bound=2 * content["cost"]), "beyond the cost"),
        (lambda content: content["design"]["assignment"].pop("t1"), "joins no site"),
        (lambda content: content.update(design=None, status="infeasible"), "no design"),
        (lambda content: content.update(sense="maximize"), "maximize"),
        (lambda content: content["design"]["loads"].update(s1=0.5), "loads[s1]"),
        (lambda content: content["design"]["loads"].popitem(), "None as its loads"),
        (lambda content: content.update(violations=["site s1 is on fire"]), "a violation that is none"),
        (lambda content: content.update(saving=0.5), "not the cost of a start"),
        (lambda content: content.update(saving=0.6, start_cost=2 * content["cost"]), "claims a saving"),
        (raise_the_bound, "its certificate gives"),
    ],
)
def test_each_forgery_is_found(result, forge, fault):
    content = result.to_dict()
    forge(content)
    assert fault in " ".join(nd.verify(result.source, content).faults)


def numbers_in(part):
    """Each number in a design, as what holds it and its key there."""
    for key, value in part.items() if isinstance(part, dict) else enumerate(part):
        if isinstance(value, dict | list):
            yield from numbers_in(value)
        elif not isinstance(value, str):
            yield part, key


@pytest.mark.parametrize("name", ["concentrator-small", "access-small", "synthesis-small", "backbone-small"])
def test_no_number_in_a_design_is_taken_on_trust(name):
    result = nd.solve(name, method="cold", threads=1)
    content = json.loads(replace(result, certificate=None).to_json())
    assert nd.verify(result.source, content)
    numbers = list(numbers_in(content["design"]))
    assert len(numbers) > 3
    for holder, key in numbers[:: 1 + len(numbers) // 8]:
        right, holder[key] = holder[key], 2 * holder[key] + 1
        assert not nd.verify(result.source, content), (holder, key)
        holder[key] = right


@pytest.mark.parametrize("recomputed", [math.nan, math.inf, 1e300])
def test_a_certificate_that_overflows_confirms_nothing(result, recomputed, monkeypatch):
    faulty = replace(concentrator.PROBLEM, recompute_bound=lambda instance, certificate: recomputed)
    monkeypatch.setattr(concentrator, "PROBLEM", faulty)
    verification = nd.verify(result.source, result)
    assert "cannot be a bound" in verification.faults[0]
    assert not any("certificate" in line for line in verification.confirmed)


def test_what_cannot_be_recomputed_is_listed(result):
    content = {**result.to_dict(), "start_cost": 2 * result.cost, "saving": 0.5}
    content["design"]["colour"] = "green"
    verification = nd.verify(result.source, content)
    assert verification.ok
    assert ["'colour'" in line or "start's cost" in line for line in verification.unchecked] == [True, True]


def split_demand(model, instance):
    model.assign.domain = pyo.UnitInterval


def pay_for_the_busiest(model, instance):
    model.busiest = pyo.Var()
    model.tracks = pyo.Constraint(
        model.sites, rule=lambda model, site: sum(model.assign[:, site]) <= model.busiest
    )
    model.total_cost.expr += 30 * model.busiest


def forged(result, **variables):
    content = copy.deepcopy(result.to_dict())
    content["variables"].update(variables)
    return content


def test_a_design_that_passes_the_checker_needs_only_the_edits_rows(town, monkeypatch):
    result = nd.solve(town, edit=pay_for_the_busiest, method="cold", threads=1)
    unused = next(f"assign[t1,{site}]" for site in town.sites if site != result.design["assignment"]["t1"])
    assert not nd.verify(town, forged(result, **{unused: 1}), edit=pay_for_the_busiest)
    assert not nd.verify(town, forged(result, stranger=1), edit=pay_for_the_busiest)

    monkeypatch.setattr(edited, "build", None)
    assert nd.verify(town, result, edit=pay_for_the_busiest)
    for busiest, fault in ((1, "breaks tracks"), (99, "claims a cost"), (9e307, "too large")):
        assert fault in str(nd.verify(town, forged(result, busiest=busiest), edit=pay_for_the_busiest))
    assert "is to minimize" in str(
        nd.verify(town, replace(result, sense="maximize"), edit=pay_for_the_busiest)
    )


def test_split_demand_is_checked_as_it_is_split():
    instance = nd.from_tables(
        "concentrator",
        terminals={"id": ["a", "b"], "demand": [5, 5], "x": [0, 1], "y": [0, 0]},
        sites={"id": ["near", "far"], "capacity": [7, 7], "x": [0, 11], "y": [0, 0]},
    )
    result = nd.solve(instance, edit=split_demand, method="cold", threads=1)
    assert result.design["loads"] == pytest.approx({"near": 7, "far": 3})
    verification = nd.verify(instance, result, edit=split_demand)
    assert verification.ok
    assert any("lets it pass that terminal b" in line for line in verification.confirmed)

    whole = {"assignment": {"a": "near", "b": "far"}, "loads": {"near": 5, "far": 5}}
    for forgery, fault in (
        (replace(result, violations=[]), "does not say that terminal b"),
        (replace(result, design=whole, violations=[]), "not the one that the result's variables describe"),
        (replace(result, design={**result.design, "loads": whole["loads"]}), "loads[near]"),
    ):
        assert fault in str(nd.verify(instance, forgery, edit=split_demand))


def test_an_infeasibility_with_a_simple_cause_verifies(towns):
    tight = towns(capacity=2)
    assert nd.verify(tight, nd.solve(tight))


def test_a_saved_result_opens_whole(town, tmp_path):
    result = nd.solve(town, record=True)
    result.save(tmp_path / "result.json")
    assert nd.Result.load(tmp_path / "result.json") == result


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 2}, "upgrade"),
        ({"cost": "low"}, "'cost' cannot be"),
        ({"trace": [1]}, "'trace' cannot be"),
    ],
)
def test_a_malformed_result_is_refused(result, change, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        nd.Result.from_dict({**result.to_dict(), **change})
