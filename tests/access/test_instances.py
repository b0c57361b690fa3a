"""Link costs, the checker, the causes of infeasibility, and the generator."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given

import netdesign as nd
from netdesign_models.access.arrays import channel_costs
from netdesign_models.access.channels import Catalogue
from netdesign_models.access.checker import check, misstatements
from netdesign_models.access.diagnosis import diagnose
from netdesign_models.access.generator import SONET
from netdesign_models.core.errors import InputError, InputWarning
from tests.access.oracle import exact, instance_of, mix_cost, random_case, seeds, solved_case


def chain(demands, capacity=None, **changes):
    """The port p, then the users a, b, c in a row, linked to their neighbours only."""
    users = "abc"[: len(demands)]
    raw = {
        "users": [{"id": user, "demand": demand} for user, demand in zip(users, demands, strict=True)],
        "ports": [{"id": "p", "capacity": capacity}],
        "channels": list(SONET),
        "links": [
            {"source": one, "target": other, "length": 10} for one, other in zip("pab", users, strict=False)
        ],
    }
    return instance_of(raw | changes)


@given(seeds)
def test_the_tariff_and_the_checker_both_find_the_cheapest_mix(seed):
    raw = random_case(seed)
    instance = instance_of(raw)
    arrays, demands = instance.arrays, [exact(user["demand"]) for user in raw["users"]]
    for node, users in product((1, len(demands)), range(len(demands) + 1)):
        load = sum(demands[:users])
        expected = mix_cost(raw, instance.length[0, node], node == len(demands), load)
        catalogue, link = Catalogue(instance), ("u0", instance.nodes[node])
        channels = catalogue.cheapest(*link, float(load))
        cost = catalogue.cost(*link, channels)
        assert (cost if channels else math.inf) == pytest.approx(expected)
        if load <= arrays.levels[-1]:
            assert channel_costs(
                arrays, np.array([0]), np.array([node]), np.array([float(load)])
            ) == pytest.approx(expected)
        else:
            assert expected == math.inf or load > instance.port_capacity.max()


@pytest.mark.parametrize(
    ("demands", "channels"),
    [
        ([0, 0, 0], {"OC-3": 1}),
        ([51.84, 51.84, 51.84], {"OC-3": 1}),
        ([51.84, 51.84, 51.85], {"OC-3": 2}),
        ([300, 300, 22.08], {"OC-12": 1}),
        ([300, 300, 22.09], {"OC-12": 1, "OC-3": 1}),
    ],
)
def test_fractional_rates_fill_a_channel_exactly(demands, channels):
    result = nd.solve(chain(demands))
    assert (result.status, result.design["channels"]["a"]) == ("optimal", channels)


@pytest.mark.parametrize("seed", range(10))
def test_the_checker_accepts_exactly_the_feasible_trees_at_their_cost(seed):
    instance, trees, _ = solved_case(seed)
    costs = {tuple(parent.values()): cost for parent, cost in trees}
    for choice in product(instance.nodes, repeat=len(instance.users)):
        verdict = check(instance, {"parent": dict(zip(instance.users, choice, strict=True))})
        assert verdict.feasible == (choice in costs)
        assert not verdict.feasible or verdict.cost == pytest.approx(costs[choice])


@pytest.mark.parametrize(
    ("parent", "changes", "fault"),
    [
        (None, {}, "no 'parent'"),
        ({"a": "p", "b": "a"}, {}, "user c has no parent"),
        ({"a": "p", "b": "a", "c": "b", "p": "a"}, {}, "'p' is not a user"),
        ({"a": "p", "b": "a", "c": ["b"]}, {}, "neither a user nor a port"),
        ({"a": "p", "b": "a", "c": "c"}, {}, "user c has no link to c"),
        ({"a": "p", "b": "a", "c": "p"}, {}, "user c has no link to p"),
        ({"a": "p", "b": "c", "c": "b"}, {}, "users b, c lie on a cycle"),
        (
            {"a": "p", "b": "a", "c": "b"},
            {"capacity": 2999},
            "port p carries 3,000, over its capacity of 2,999",
        ),
        (
            {"a": "p", "b": "a", "c": "b"},
            {"max_channels": 1},
            "from a to p carries 3,000, more than max_channels",
        ),
    ],
)
def test_the_checker_names_each_kind_of_fault(parent, changes, fault):
    (violation,) = check(chain([1000] * 3, **changes), {"parent": parent}).violations
    assert fault in violation


def catalogue_of(rng):
    """Sizes that do not divide each other, at prices near or at proportion to them."""
    sizes = rng.choice([2, 3, 5, 7.5, 10, 15.52, 25, 40], rng.integers(1, 6), replace=False) * rng.choice(
        [1, 0.1]
    )
    spread = rng.choice([0, 0.02, 0.5])
    prices = (
        sizes[:, None] * (1 + spread * rng.random((len(sizes), 3))) * (rng.random(3) < 0.8) * [0.7, 0.1, 0.3]
    )
    return [
        {"id": f"c{size}", "capacity": size, "fixed_cost": fixed, "cost_per_length": rate, "port_cost": port}
        for size, (fixed, rate, port) in zip(sizes.tolist(), prices.tolist(), strict=True)
    ]


@pytest.mark.parametrize("cases", [15, pytest.param(120, marks=pytest.mark.slow)])
def test_the_tariff_and_the_checker_agree_on_awkward_catalogues(cases):
    for rng in map(np.random.default_rng, range(cases)):
        lengths = rng.random(3) ** 3 * 50
        rows = [
            {"source": a, "target": b, "length": n} for a, b, n in zip("pab", "abc", lengths, strict=True)
        ]
        limit = {"max_channels": int(rng.integers(1, 9))} if rng.random() < 0.4 else {}
        instance = chain([20] * 3, channels=catalogue_of(rng), links=rows, **limit)
        arrays, catalogue = instance.arrays, Catalogue(instance)
        for (user, node), load in product([(0, 3), (1, 0), (2, 1)], rng.random(4) * arrays.levels[-1]):
            link = instance.nodes[user], instance.nodes[node]
            mix = catalogue.cheapest(*link, load)
            assert catalogue.covers(mix, load)
            expected = channel_costs(arrays, np.array(user), np.array(node), np.array(load))
            assert catalogue.cost(*link, mix) == pytest.approx(expected, rel=1e-10)


def test_prices_in_proportion_to_sizes_give_a_level_for_each_smallest_channel():
    channels = [{"id": f"c{size}", "capacity": size, "fixed_cost": size} for size in (4, 40, 100, 1000, 4000)]
    instance = chain([20_001, 20_002, 20_003], channels=channels)
    assert len(instance.arrays.levels) == 15_002
    assert check(instance, {"parent": {"a": "p", "b": "a", "c": "b"}}).cost == 60_008 + 40_008 + 20_004


def test_stated_loads_and_channels_are_compared_with_the_true_ones():
    twins = [{"id": name, "capacity": size, "fixed_cost": size} for name, size in (("one", 1), ("two", 2))]
    instance = chain([1, 1], channels=twins)
    design = check(instance, {"parent": {"a": "p", "b": "a"}}).design

    def faults(key, **entries):
        return misstatements(instance, design | {key: design[key] | entries})

    assert faults("channels", a={"one": 2}) == faults("channels", a={"two": 1}) == []
    for wrong in ({"one": 1}, {"two": 2}, {"three": 1}, {}, {"one": 4, "two": -1}, "two"):
        assert "the channels from a to p" in faults("channels", a=wrong)[0]
    assert faults("loads", p=3) == ["the load of p is 2, not 3"]
    assert faults("loads", a=math.nan)
    assert faults("loads", nobody=0)


def test_second_parents_and_spare_channels_are_costed_as_they_stand():
    instance = chain([100, 200], links=links("ap", "ab", "bp"))
    tree = {"parent": {"a": "p", "b": "a"}}
    split = check(instance, tree | {"shares": {"b": {"a": 0.25, "p": 0.75}}})
    assert (split.cost, split.violations) == (310 + 210 + 310, ["user b has 2 parents: a, p"])
    assert split.design["loads"] == {"a": 150, "b": 200, "p": 300}
    spare = check(instance, tree | {"installed": {"b": {"a": {"OC-12": 1}, "p": {"OC-3": 1}}}})
    assert (spare.cost, spare.feasible) == (620 + 522 + 310, True)
    assert not check(instance, tree | {"installed": {"b": {"a": {"OC-3": 1}}}}).feasible
    for junk in (
        [],
        {"b": 1},
        {"b": {"b": 1}},
        {"b": {"a": "all"}},
        {"p": {"a": 1}},
        {"b": {"a": {"OC-1": 1}}},
    ):
        assert not any(check(instance, tree | {key: junk}).feasible for key in ("shares", "installed"))


def links(*pairs):
    return [{"source": source, "target": target, "length": 1} for source, target in pairs]


@pytest.mark.parametrize(
    ("demands", "changes", "cause"),
    [
        ([5, 5, 5], {"capacity": 14}, "demand 15 in all, but the ports hold only 14"),
        ([5, 20, 5], {"capacity": 14}, "user b fits no port: its demand is 20"),
        (
            [1e-6],
            {"capacity": 0, "channels": [{"id": "c", "capacity": 1e-6, "fixed_cost": 1}]},
            "fits no port",
        ),
        ([5, 3000, 5], {"max_channels": 1}, "user b fits no link"),
        ([5, 5, 5], {"links": links("ap", "bc")}, "no chain of links leads from users b, c to a port"),
        ([1500, 1500], {"max_channels": 1}, "the links into ports carry only 2,488.32"),
        ([5, 5], {"ports": [{"id": "p", "capacity": 9}, {"id": "q"}]}, "the ports within reach hold only 9"),
        (
            [1500, 1500, 0],
            {"max_channels": 1, "links": links("ap", "cp", "ac", "ab")},
            "every way from user b to a port would overload",
        ),
    ],
)
def test_infeasible_input_names_its_cause(demands, changes, cause):
    result = nd.solve(chain(demands, **changes))
    assert result.status == "infeasible"
    assert cause in result.message


def test_a_diagnosis_is_never_wrong():
    diagnosed = [seed for seed in range(150) if diagnose(instance_of(random_case(seed, 4)))]
    assert diagnosed
    assert all(solved_case(seed)[2] == math.inf for seed in diagnosed)


def on_a_plane(ports):
    return instance_of(
        {"users": [{"id": "a", "demand": 1, "x": 0, "y": 0}], "ports": ports, "channels": list(SONET)}
    )


def test_the_ports_of_a_switch_share_its_place():
    instance = on_a_plane([{"id": "p", "switch": "s"}, {"id": "q", "switch": "s", "x": 3, "y": 4}])
    assert instance.length[0, 1:].tolist() == [5, 5]
    with pytest.raises(InputError, match="different coordinates"):
        on_a_plane([{"id": port, "switch": "s", "x": x, "y": 0} for x, port in enumerate("pq")])


def test_a_link_between_ports_draws_a_warning():
    with pytest.warns(InputWarning, match="join two ports"):
        chain([1], ports=[{"id": "p"}, {"id": "q"}], links=links("ap", "pq"))


def test_the_generator_is_seeded_and_sizes_its_ports():
    first, again, other = (
        nd.generate("access", seed=seed, ports_per_switch=2, users=90) for seed in (1, 1, 2)
    )
    assert first.to_dict() == again.to_dict() != other.to_dict()
    assert len(first.ports) == 8
    assert first.demand.sum() / first.port_capacity.sum() == pytest.approx(0.85, abs=0.01)


@pytest.mark.parametrize("wrong", [{"users": 0}, {"utilization": 1.5}, {"line_capacity": 0}])
def test_the_generator_refuses_nonsense(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        nd.generate("access", **wrong)
