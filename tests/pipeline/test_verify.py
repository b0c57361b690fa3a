"""`verify` trusts nothing that it can recompute, and result files open again whole."""

import pytest

import netdesign as nd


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
        (raise_the_bound, "its certificate gives"),
    ],
)
def test_each_forgery_is_found(result, forge, fault):
    content = result.to_dict()
    forge(content)
    assert fault in " ".join(nd.verify(result.source, content).faults)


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
