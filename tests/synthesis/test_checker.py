"""The checker names each kind of broken design, and never raises."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netdesign_models.synthesis.checker import check, misstatements
from netdesign_models.synthesis.description import describe
from tests.synthesis.oracles import case_of, instance_of

NODES = {"a": None, "b": 8, "c": None, "d": None}
LINKS = {"ab": 1, "bc": 1, "cd": 1, "ad": {"unit_cost": 4, "capacity": 5}, "ac": 3}
DEMANDS = {"ac": 6, "ab": 3, "cd": 2}
TREE = instance_of(case_of(NODES, LINKS, DEMANDS))
MESH = instance_of(case_of(NODES, LINKS, DEMANDS, "mesh"))


def design(links, routing=None, flows=None):
    built = {"links": [list(link) for link in links.split()]}
    if routing is not None:
        built["routing"] = [{"path": list(path), "flow": flow} for path, flow in routing.items()]
    if flows is not None:
        built["flows"] = [{"source": i, "target": j, "flow": flow} for (i, j), flow in flows.items()]
    return built


def test_a_tree_is_costed_and_completed_whichever_way_its_links_are_written():
    verdict = check(TREE, design("dc ca ba", flows={"ab": 99}))
    assert (verdict.cost, verdict.violations) == (23, [])
    assert verdict.design == design("ab cd ac", flows={"ab": 3, "cd": 2, "ac": 6})


@pytest.mark.parametrize(
    ("links", "fault"),
    [
        ("ab ac", "node d is not joined"),
        ("ab bc ac", "form a cycle"),
        ("ab ac cd bc", "form a cycle"),
        ("ab ac bd", "b-d is not among the candidate links"),
        ("ab ac cd ba", "b-a is listed twice"),
        ("ab ac cx", "'x' is not a node"),
        ("ab ac cda", "is not a link"),
        ("ab ad cd", "link a-d carries 6, over its capacity of 5"),
        ("ab bc cd", "node b carries 9, over its capacity of 8"),
    ],
)
def test_a_broken_tree_is_refused_with_its_fault(links, fault):
    assert fault in " ".join(check(TREE, design(links)).violations)


def test_a_mesh_given_by_links_alone_is_costed_on_its_cheapest_routing():
    verdict = check(MESH, design("ab bc cd ac"))
    assert (verdict.cost, verdict.violations) == (pytest.approx(3 + 2 + 5 * 2 + 1 * 3), [])
    assert check(MESH, verdict.design) == verdict


def test_a_mesh_is_costed_on_the_routing_or_the_flows_that_it_states():
    routed = design("ab bc cd ac", routing={"ca": 6, "ab": 3, "cd": 2})
    stated = design("ab bc cd ac", flows={"ca": 6, "ab": 3, "cd": 2})
    assert [(verdict.cost, verdict.violations) for verdict in (check(MESH, routed), check(MESH, stated))] == [
        (23, [])
    ] * 2


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (design("ab ac"), "demand c-d has no route"),
        (design("ab bc cd"), "no routing over these links keeps within the capacities"),
        (design("ab ac cd", {"ac": 5, "ab": 3, "cd": 2}), "demand a-c is 6, but 5 is routed"),
        (design("ab ac cd", {"ac": 6, "ab": 3, "cd": 2, "acd": 1}), "demand a-d is 0, but 1 is routed"),
        (design("ab ac cd", {"abc": 6, "ab": 3, "cd": 2}), "a-b-c uses a link that is not built"),
        (design("ab bc cd ac", {"abc": -1, "ac": 7, "ab": 3, "cd": 2}), "at least 0"),
        (design("ab bc cd", {"abc": 6, "ab": 3, "cd": 2}), "node b carries 9"),
        (design("ab ad cd", {"adc": 6, "ab": 3, "cd": 2}), "link a-d carries 6"),
        (design("ab ac cd", flows={"ac": 5, "ab": 3, "cd": 2}), "fits within the stated flows"),
        (design("ab ac cd", flows={"ac": 6, "ab": 3, "cd": 2, "bc": 1}), "b-c, which is not a built link"),
    ],
)
def test_a_broken_mesh_is_refused_with_its_fault(broken, fault):
    assert fault in " ".join(check(MESH, broken).violations)


def test_routes_are_counted_for_each_demand_and_not_for_the_whole_network():
    instance = instance_of(case_of("abcd", LINKS, {"ac": 1, "cd": 1}, "mesh", routes=2))
    assert check(instance, design("ab bc ac cd")).violations == [
        "demand c-d has fewer than 2 link-disjoint routes"
    ]
    assert check(instance, design("ac cd ad")).feasible


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (design("ba bc"), "between those nodes"),
        (design("abx cb"), "links are one-way, and that one runs from b to c"),
        (design("abx bc", {"abc": 1}), "a-b-c uses a link that is not built"),
        ({**design("abx bc"), "routing": [{"path": list("abc"), "ids": ["x"], "flow": 1}]}, "for each step"),
    ],
)
def test_directions_and_ids_must_be_right(broken, fault):
    links = {"abx": 1, "aby": 1, "bax": 1, "bay": 1, "bc": 1}
    instance = instance_of(case_of("abc", links, {"ac": 1}, "mesh", directed=True))
    assert check(instance, design("abx bc")).feasible
    assert fault in " ".join(check(instance, broken).violations)


@pytest.mark.parametrize("instance", [TREE, MESH])
def test_stated_flows_are_compared_with_the_true_ones(instance):
    checked = check(instance, design("ab ac cd")).design
    assert misstatements(instance, {**checked, **design("dc ca ba", flows={"ba": 3, "ac": 6})}) == []
    assert misstatements(instance, {**checked, **design("ab ac cd", flows={"ab": 2})}) == [
        "link a-b carries 3, not 2"
    ]


LEAVES = st.one_of(st.sampled_from("abcdx"), st.none(), st.floats(), st.integers(-1, 10**400), st.booleans())
KEYS = st.sampled_from(["path", "flow", "source", "target", "id", "ids", "share"])
JUNK = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=12
)


@settings(max_examples=120)
@given(
    st.sampled_from([TREE, MESH]), st.sampled_from(["links", "flows", "routing", "shares", "circling"]), JUNK
)
def test_any_json_gets_a_verdict_that_can_be_described(instance, key, junk):
    verdict = check(instance, {**design("ab ac cd"), key: junk})
    assert verdict.cost == 23 or not verdict.feasible
    assert len(describe(instance, verdict.design)["nodes"]) == 4
