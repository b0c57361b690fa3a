"""Link costs, the checker, the causes of infeasibility, and the generator."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given

import netdesign as nd
from netdesign_models.access.arrays import link_costs
from netdesign_models.access.checker import check, equip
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
        cost, channels = equip(instance, "u0", instance.nodes[node], float(load))
        assert (cost if channels else math.inf) == pytest.approx(expected)
        if load <= arrays.levels[-1]:
            assert link_costs(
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
