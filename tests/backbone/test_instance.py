"""Reading, generating and diagnosing backbone instances."""

import copy
import itertools
import random
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netdesign as nd
from netdesign_models.backbone.catalogue import stacked_designs
from netdesign_models.backbone.diagnosis import diagnose
from netdesign_models.backbone.instance import BackboneInstance


def test_rows_of_a_pair_add_up_unless_their_rules_differ(cases):
    raw = cases.network("ab", {"ab": [1, 2], "ba": [10, 20]}).to_dict()
    raw["demands"].append({"source": "a", "target": "b", "values": [5, 5], "diversification": 0.5})
    instance = BackboneInstance.from_dict(raw)
    assert instance.demands == ["a - b", "a - b #2"]
    assert instance.traffic.tolist() == [[11, 5], [22, 5]]


def test_dominated_and_repeated_periods_are_dropped(cases):
    instance = cases.network("ab bc", {"ab": [1, 5, 5, 2, 0], "bc": [1, 2, 2, 9, 0]})
    assert instance.periods.tolist() == [3, 1]
    assert (instance.traffic[instance.dominated_by] >= instance.traffic).all()


def test_a_length_comes_from_coordinates_and_is_demanded_only_where_priced(cases):
    priced = [{"id": "fibre", "capacity": 9, "cost_per_length": 2}]
    places = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 3, "y": 4}]
    assert cases.network("ab", {"ab": [1]}, nodes=places, link_designs=priced).length.tolist() == [5]
    with pytest.raises(nd.InputError, match="needs a length, or coordinates"):
        cases.network("ab", {"ab": [1]}, link_designs=priced)


def test_an_interface_that_no_module_offers_is_warned_of_and_named_as_the_cause(cases):
    with pytest.warns(nd.InputWarning, match="no module offers the interfaces fsat"):
        instance = cases.network(
            "ab",
            {"ab": [1]},
            link_designs=[{"id": "fibre", "capacity": 9, "cost": 1, "interfaces": {"fsat": 1}}],
            modules=[{"id": "card", "interfaces": {"fast": 1}}],
        )
    assert "no link design can be built on ab" in diagnose(instance)


@pytest.mark.parametrize(
    ("links", "demand", "settings", "cause"),
    [
        ("ab bc ca cd", {"ad": [1]}, {"diversification": 0.9}, "link cd is a bridge"),
        ("ab bc cd da", {"ac": [1]}, {"diversification": 0.4}, "one of the 2 links"),
        ("ab ba bc cd dc", {"ad": [20], "bc": [11]}, {}, "31 must cross the cut of the links bc"),
        ("ab bc ca cd", {"ad": [1]}, {"restoration": 0.1}, "after link cd fails, no path joins a and d"),
        ("ab bc ca", {"ab": [40]}, {"restoration": 1}, "fails, in its busiest period, 40 must cross"),
        ("ab bc", {"ca": [1]}, {"link_model": "directed"}, "no path leads from c to a"),
        ("ab", {"ab": [5], "ba": [31]}, {"link_model": "bidirected"}, "node b has outgoing traffic of 31"),
        ("ab cd", {"ad": [1]}, {}, "no path joins a and d"),
        (
            "ab ba bc cb",
            {"ac": [1]},
            {"diversification": 0.5, "failures": "nodes"},
            "node b lies on every path",
        ),
        (
            "ab bc ac",
            {"ac": [1]},
            {"diversification": 0.5, "risk_groups": [{"id": "duct", "links": ["ab", "ac"]}]},
            "risk group duct lies on every path",
        ),
        ("ab bc cd", {"ad": {"values": [1], "max_hops": 2}}, {}, "its shortest path has 3"),
        (
            "ab bc ca",
            {"ab": {"values": [1], "max_hops": 1}},
            {"diversification": 0.5},
            "too few paths of at most 1",
        ),
        ("ab bc ca", {"ab": [1, 61]}, {"diversification": 0.5}, "node a has traffic of 61 in period 2"),
    ],
)
def test_the_cause_of_infeasibility_is_named(cases, links, demand, settings, cause):
    result = nd.solve(cases.network(links, demand, **settings), threads=1)
    assert result.status == "infeasible"
    assert cause in result.message


@given(
    modules=st.lists(st.tuples(st.integers(1, 9), st.integers(0, 20)), min_size=1, max_size=3),
    up_to=st.integers(1, 15),
)
def test_stacked_designs_hold_a_cheapest_mix_for_every_load(modules, up_to):
    rows = stacked_designs("l", modules, up_to)
    mixes = np.array(list(itertools.product(range(16), repeat=len(modules)))) @ np.array(modules)
    for load in range(1, up_to + 1):
        assert (
            min(row["cost"] for row in rows if row["capacity"] >= load) == mixes[mixes[:, 0] >= load, 1].min()
        )
    assert len({row["id"] for row in rows}) == len(rows)


@given(seed=st.integers(0, 1000), nodes=st.integers(2, 14), failures=st.sampled_from(["links", "nodes"]))
def test_generated_instances_can_be_diversified(seed, nodes, failures):
    instance = nd.generate("backbone", seed=seed, nodes=nodes, failures=failures, risk_groups=2 * (nodes > 4))
    assert len(instance.demands) == nodes * (nodes - 1) // 2
    assert diagnose(instance) is None


def test_a_shortage_that_no_cut_shows_is_still_proved(cases):
    """The smallest such network: every cut of K(2,3) has room, but the paths are too long in sum."""
    demands = {pair: [30] for pair in ("ab", "xy", "yz", "zx")}
    instance = cases.network("ax ay az bx by bz", demands)
    assert nd.solve(instance, formulation="decomposed", threads=1).status == "infeasible"


def test_more_periods_extend_the_same_instance():
    short, long = (nd.generate("backbone", seed=3, periods=periods) for periods in (2, 5))
    assert np.array_equal(short.traffic, long.traffic[:2])
    assert np.array_equal(short.link_ends, long.link_ends)


@pytest.mark.parametrize(
    "wrong",
    [
        {"nodes": 1},
        {"links": 3},
        {"periods": 0},
        {"diversification": 0},
        {"pattern": "weekly"},
        {"risk_groups": 99},
        {"max_hops": 0},
    ],
)
def test_impossible_generator_parameters_are_refused(wrong):
    with pytest.raises(nd.InputError):
        nd.generate("backbone", **wrong)


def test_a_mutated_instance_is_read_or_refused(cases):
    rng, raw = random.Random(0), cases.tiny(1, hardware=True).to_dict()
    junk = [None, -1, 0, 0.5, 1e300, "a", "l1", "", [], ["thin"], [1], {}, {"slow": 0}, {"pair": 1e9}, True]
    refused = 0
    for _ in range(300):
        mutant = copy.deepcopy(raw)
        table = rng.choice([name for name, rows in raw.items() if isinstance(rows, list)])
        if rng.random() < 0.1:
            mutant[table] = rng.choice(junk)
        else:
            row = rng.choice(mutant[table])
            row[rng.choice([*row, "designs"])] = rng.choice(junk)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nd.InputWarning)
            try:
                diagnose(BackboneInstance.from_dict(mutant))
            except nd.InputError:
                refused += 1
    assert 100 < refused < 300
