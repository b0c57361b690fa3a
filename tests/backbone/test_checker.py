"""The checker: it refuses each kind of broken design, and trusts no routing that it is handed."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from netdesign_models.backbone.checker import check, checked_routings, misstatements
from netdesign_models.backbone.routing import Routing, Witness, faults, remember
from netdesign_models.backbone.routing_lp import Shortfall, route_all

EQUIPMENT = {
    "link_designs": [
        {"id": "thin", "capacity": 10, "cost": 10, "interfaces": {"slow": 1}},
        {"id": "thick", "capacity": 30, "cost": 18, "interfaces": {"slow": 1}},
    ],
    "modules": [
        {"id": "card", "slots": 1, "cost": 3, "interfaces": {"slow": 2}},
        {"id": "fan", "slots": 3, "cost": 1},
    ],
    "node_designs": [
        {"id": "shelf", "capacity": 35, "slots": 3, "cost": 7, "modules": {"card": 2, "fan": 1}}
    ],
}
GOOD = {
    "link_designs": {"ab": "thin", "bc": "thin", "ca": "thin"},
    "node_designs": dict.fromkeys("abc", "shelf"),
    "modules": {node: {"card": 1} for node in "abc"},
}


@pytest.fixture
def triangle(cases):
    return cases.network("ab bc ca", {"ab": [20, 4], "bc": [0, 8]}, diversification=0.5, **EQUIPMENT)


def test_a_design_is_costed_and_gets_its_peak_loads(triangle):
    verdict = check(triangle, GOOD)
    assert (verdict.violations, verdict.cost) == ([], 30 + 21 + 9)
    assert verdict.design["peak_loads"]["ca"] == {"load": pytest.approx(10), "period": 1}


@pytest.mark.parametrize(
    ("table", "key", "value", "complaint"),
    [
        ("link_designs", "ab", None, "link bc is a bridge|link ca is a bridge"),
        ("link_designs", "ab", "huge", "does not admit the design 'huge'"),
        ("link_designs", "zz", "thin", "'zz' is not a link"),
        ("link_designs", "ab", "thick", "must switch 40, over the 35"),
        ("node_designs", "a", None, "has links but no node design"),
        ("node_designs", "a", ["shelf"], "does not admit"),
        ("modules", "a", None, "needs 2 interfaces slow, but its modules offer 0"),
        ("modules", "a", {"card": 3}, "holds 3 of card, but shelf takes 2"),
        ("modules", "a", {"card": 1, "fan": 1}, "fills 4 slots"),
        ("modules", "a", {"card": 1.5}, "not a count"),
        ("modules", "a", {"card": 1, "fan": -1}, "not a count"),
        ("modules", "a", {"card": 1, "lamp": 1}, "not a module"),
    ],
)
def test_each_kind_of_broken_design_is_refused(triangle, table, key, value, complaint):
    design = copy.deepcopy(GOOD)
    design[table].pop(key, None)
    if value is not None:
        design[table][key] = value
    violations = "; ".join(check(triangle, design).violations)
    assert any(words in violations for words in complaint.split("|"))


def test_the_one_period_that_does_not_fit_is_named(cases):
    instance = cases.network("ab bc", {"ab": [9, 5, 1], "ac": [1, 5.001, 9]})
    (violation,) = check(instance, {"link_designs": {"ab": "thin", "bc": "thin"}}).violations
    assert violation.startswith("period 2 cannot be routed: link ab needs")


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["a", "ab", "thin", "card", "shelf"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["a", "ab", "card"]), inner),
)


@given(table=st.sampled_from(list(GOOD)), junk=JUNK)
def test_no_malformed_design_raises(cases, table, junk):
    instance = cases.network("ab bc ca", {"ab": [20]}, diversification=0.5, **EQUIPMENT)
    assert not check(instance, {**GOOD, table: junk}).feasible


def one_split(paths, shares, weight=1.0):
    first, channels = np.cumsum([0, *map(len, paths)]), np.concatenate(paths)
    return Routing(
        np.zeros(len(paths), int), first, channels, sparse.csr_array([shares]) * weight, np.array([0])
    )


@pytest.mark.parametrize(
    ("routing", "complaint"),
    [
        (one_split(((0,), (2, 1)), (0.6, 0.4)), "loses 60.0% of its traffic when link ab fails"),
        (one_split(((0,), (2, 1)), (0.5, 0.4)), "do not add up to 1"),
        (one_split(((0,), (2, 1)), (0.5, 0.5), 0.9), "do not add up to 1"),
        (one_split(((0,), (1, 2)), (0.5, 0.5)), "broken"),
        (one_split(((0,), (2,)), (0.5, 0.5)), "ends elsewhere"),
        (one_split(((0,), (2, 2, 2, 1)), (0.5, 0.5)), "over its hop limit"),
        (one_split(((0,), (2, 1)), (0.5, 0.5)), "link ab carries 11 in period 1"),
    ],
)
def test_a_false_routing_is_seen_through(cases, routing, complaint):
    instance = cases.network("ab bc ca cd", {"ab": {"values": [22], "max_hops": 2}}, diversification=0.5)
    capacity = np.array([10.0, 10, 10, 0])
    assert complaint in "; ".join(faults(instance, instance.normal, capacity, routing))
    remember(instance, capacity, Witness({None: routing}))
    assert not check(instance, {"link_designs": dict.fromkeys(["ab", "bc", "ca"], "thin")}).feasible


@pytest.mark.parametrize(
    ("settings", "path", "complaint"),
    [
        ({"link_model": "directed"}, (2,), "broken"),
        ({"link_model": "bidirected"}, (2,), "broken"),
        ({"restoration": 1}, (2,), "over its capacity of 0"),
    ],
)
def test_a_path_against_a_channel_or_over_a_failed_link_is_seen_through(cases, settings, path, complaint):
    instance = cases.network("ab bc ca", {"ac": [5]}, **settings)
    state = instance.states[-1]
    assert complaint in "; ".join(faults(instance, state, np.full(3, 10.0), one_split((path,), (1.0,))))


def test_a_design_that_cannot_be_restored_names_the_failure(cases):
    instance = cases.network("ab bc ca", {"ab": [18]}, restoration=0.6)
    (violation,) = check(instance, {"link_designs": {"ab": "thick", "bc": "thin", "ca": "thick"}}).violations
    assert violation.startswith(
        "after link ab fails, period 1 cannot be routed: link bc needs at least 8% more"
    )


@pytest.mark.parametrize(
    ("peak", "complaint"),
    [
        ({"load": 11, "period": 1}, "can carry only 10"),
        ({"load": 10, "period": 2}, "can carry only 6"),
        ({"load": 9, "period": 1}, "no routing keeps within"),
        ({"load": float("nan"), "period": 1}, "must give a load"),
        ({"load": 10, "period": 3}, "must give a load"),
    ],
)
def test_a_false_peak_load_is_found(triangle, peak, complaint):
    design = check(triangle, GOOD).design
    assert misstatements(triangle, design) == []
    design["peak_loads"]["ca"] = peak
    assert complaint in misstatements(triangle, design)[0]


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000))
def test_column_generation_agrees_with_the_lp_over_all_paths(cases, seed):
    instance, rng = cases.tiny(seed), np.random.default_rng(seed)
    routable = cases.path_lp(instance)
    tried = rng.choice([0.0, 6, 9, 12, 25], (3, len(instance.links)), p=[0.1, 0.2, 0.2, 0.2, 0.3])
    truth = [routable(capacity) for capacity in tried]
    for capacity, fits in zip(tried, truth, strict=True):
        assert isinstance(checked_routings(instance, capacity), Witness) == fits
        if isinstance(metric := route_all(instance, capacity, price_unbuilt=True), Shortfall):
            least = (tried[truth] @ metric.lengths).min(initial=np.inf)
            assert metric.lengths @ capacity < metric.need <= least + 1e-7
