"""The parts that every problem's heuristics are built from."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import netdesign as nd
from netdesign.io.keywords import keywords_of
from netdesign_heuristics.core.annealing import allowance, cooling, new_stream
from netdesign_heuristics.core.first_order import FirstOrder
from netdesign_heuristics.core.frontier import Frontier
from netdesign_heuristics.core.parameters import Parameters, configured, setting
from netdesign_heuristics.core.volume import Pace, observe, propose, start_volume
from netdesign_models.core.packing import pack, unpack
from netdesign_models.core.tolerances import above, cutoff, relative_gap
from netdesign_solvers.algorithms.conflict import smallest_conflict
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.compiler import compile_model


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_the_volume_algorithm_finds_a_linear_programs_bound_and_solution(unit):
    """Cover the edges of a triangle by its nodes: the relaxation takes half of each."""
    rows, cost = 1 - np.eye(3), unit * np.array([2.0, 3.0, 4.0])
    volume, average = start_volume(np.zeros(3), np.ones(3), 0.1, least=np.zeros(3)), np.zeros(3)
    for _ in range(1000):
        if not propose(volume, 5 * unit):
            break
        reduced = cost - volume.trial @ rows
        point = (reduced < 0).astype(float)
        share = observe(volume, volume.trial.sum() + reduced @ point, 1 - rows @ point, Pace(0.01, 0.1, 20))
        average += share * (point - average)
    assert 4.49 * unit < volume.bound <= 4.5 * unit * (1 + 1e-12)
    assert average == pytest.approx([0.5] * 3, abs=0.05)


def test_a_frontier_serves_dives_first_and_closes_what_the_cutoff_passes():
    frontier = Frontier()
    for bound, name in (5, "far"), (2, "near"), (9, "hopeless"):
        frontier.push(bound, name)
    frontier.push(4, "dive", dive=True)
    assert frontier.bound(cost=7, cutoff=6) == 2
    assert [frontier.pop(6).branch for _ in range(3)] == ["dive", "near", "far"]
    assert frontier.exhausted(6) and frontier.bound(cost=7, cutoff=6) == 7
    frontier.give_up(3)
    assert frontier.pop(6) is None and frontier.bound(cost=7, cutoff=6) == 3


def test_a_rise_passes_with_its_boltzmann_chance():
    stream = new_stream(np.random.default_rng(0))
    passed = np.mean([allowance(stream, 2.0) > 3.0 for _ in range(20_000)])
    assert passed == pytest.approx(math.exp(-1.5), abs=0.01)
    assert cooling(8.0, 1.0, 4) == pytest.approx([8, 4, 2, 1])


@pytest.mark.parametrize("cost", [1e-11, 7.0, -7.0, 3e14])
def test_costs_are_compared_relative_to_their_size(cost):
    assert cost - 1e-8 * abs(cost) < cutoff(cost, whole_costs=False) < cost
    assert relative_gap(cost, cost - 1e-3 * abs(cost)) == pytest.approx(1e-3)
    assert above(cost + 1e-5 * abs(cost), cost) and above(math.nan, cost) and not above(cost, cost)


def test_a_whole_cost_is_beaten_only_by_the_next_whole_one():
    assert 6 <= cutoff(7.0, whole_costs=True) < 6.001


def test_declared_parameters_are_keywords_with_a_range():
    @dataclass(frozen=True, kw_only=True)
    class Own(Parameters):
        tries: int = setting(3, "how often", least=1, most=9)

    seen = []
    method = configured(Own)(lambda instance, search, parameters: seen.append(parameters.tries))
    nd.register_heuristic("concentrator", "own", method)
    nd.solve("concentrator-small", method="own", parameters={"tries": 5})
    assert (seen, keywords_of(method)) == ([5], {"tries": 3})
    with pytest.raises(nd.InputError, match="tries must be from 1 to 9, not 0"):
        nd.solve("concentrator-small", method="own", parameters={"tries": 0})


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_large_array_is_packed_without_loss(kind):
    numbers = np.random.default_rng(0).random((60, 50)).astype(kind).astype(float)
    packed = pack(numbers)
    assert np.array_equal(unpack(packed, "prices"), numbers)
    for broken in {**packed, "shape": [60, 51]}, {**packed, "zlib": "abc"}, [1, math.inf], [[1], []]:
        with pytest.raises(nd.InputError, match="'prices' must"):
            unpack(broken, "prices")


def test_a_conflict_is_narrowed_to_the_parts_that_it_needs():
    assert smallest_conflict(range(100), lambda parts: {7, 40, 41} <= set(parts)) == [7, 40, 41]


@pytest.mark.parametrize("name", ["concentrator-small", "access-small", "synthesis-small"])
def test_the_first_order_bound_rises_to_the_linear_relaxations(name):
    relaxation = nd.solve(name, method="lp").bound
    ascent = FirstOrder(compile_model(nd.build_model(name)).milp.relaxed(), 2 * relaxation)
    bounds = [ascent.restart(Deadline()) for _ in range(35)]
    assert bounds[0] < 0.999 * relaxation < bounds[-1] <= relaxation * (1 + 1e-7)
