"""The capmst layout, and the published values."""

import random

import pytest

import netdesign as nd
from netdesign.io.layouts.capmst import read
from netdesign_models.core.errors import InputError

UNIT = " tc2-1.txt\n 2\n 1000 4 7\n 3 1000 0\n 7 0 1000\n ------\n tc2-2.txt\n 1\n 9 5\n 5 9\n"
WEIGHTED = " priz3r.dat\n 30 40\n -----\n cm3r1.dat\n 3\n 0 1 5\n 1 0 6\n 5 6 0\n -----\n"


def test_unit_demands_take_the_smaller_entry_and_keep_a_free_link():
    instance = read(UNIT, "file", instance="tc2-1", capacity=2)
    assert (instance.users, instance.ports, instance.demand.tolist()) == (["u1", "u2"], ["root"], [1, 1])
    assert nd.solve(instance).cost == 3


@pytest.mark.parametrize(("capacity", "cost"), [(70, 6), (69, 11)])
def test_a_size_that_counts_the_root_goes_with_a_block_of_demands(capacity, cost):
    assert nd.solve(read(WEIGHTED, "file", capacity=capacity)).cost == cost


@pytest.mark.parametrize(
    ("text", "options", "fault"),
    [
        (UNIT, {"capacity": 2}, "choose one with --instance: tc2-1, tc2-2"),
        (UNIT, {"instance": "tc2-11", "capacity": 2}, "did you mean 'tc2-1'"),
        (UNIT, {"instance": "tc2-1"}, "give it with --capacity"),
        (UNIT, {"instance": "tc2-1", "capacity": 0}, "above 0"),
        (UNIT.replace("5 9", "x 9"), {"instance": "tc2-2", "capacity": 2}, "line 10: .*'x' is not a number"),
        (UNIT.replace(" 5 9\n", ""), {"instance": "tc2-2", "capacity": 2}, "needs 4 costs"),
        (UNIT + UNIT, {"instance": "tc2-2", "capacity": 2}, "a second block"),
        (WEIGHTED.replace("priz3r", "priz30r"), {"capacity": 70}, "the demands for 3 nodes"),
        (WEIGHTED.replace("30 40", "30 40 50"), {"capacity": 70}, "should end here"),
        ("1 2 3", {"capacity": 2}, "no instance found"),
    ],
)
def test_a_fault_is_named(text, options, fault):
    with pytest.raises(InputError, match=fault):
        read(text, "file", **options)


@pytest.mark.parametrize(("text", "name"), [(UNIT, "tc2-1"), (WEIGHTED, "cm3r1")], ids=["unit", "weighted"])
def test_a_mutated_file_gives_an_instance_or_an_input_error(text, name):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        at = rng.randrange(len(text))
        noise = rng.choice(["", "\n", "\0", " -1 ", " nan ", "1e999", " 99999999 ", "x.txt\n", "é", " 0 "])
        try:
            assert read(
                text[:at] + noise + text[at + rng.randrange(4) :], "file", instance=name, capacity=70
            ).users
        except InputError:
            refused += 1
    assert 0 < refused < 300


def test_the_command_line_passes_the_options(cli, tmp_path):
    (path := tmp_path / "capmst.txt").write_text(UNIT)
    run = cli("solve", path, "--format", "capmst", "--instance", "tc2-2", "--capacity", 1, "--json")
    assert (run.exit_code, '"cost": 5' in run.stdout) == (0, True)


@pytest.mark.parametrize(
    ("file", "name", "capacity", "optimum"),
    [
        (1, "tc80-1", 20, 834),
        pytest.param(1, "te80-3", 10, 1687, marks=pytest.mark.slow),
        (2, "cm50r1", 800, 495),
    ],
)
def test_the_heuristic_comes_close_to_a_published_optimum(benchmarks, file, name, capacity, optimum):
    instance = nd.read(benchmarks / f"capmst/capmst{file}.txt", instance=name, capacity=capacity)
    result = nd.solve(instance, method="heuristic", iterations=200)
    assert result.bound <= optimum <= result.cost <= 1.01 * optimum


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "options", "optimum"),
    [
        ("capmst/capmst1.txt", {"instance": "tc40-1", "capacity": 5}, 586),
        ("capmst/capmst1.txt", {"instance": "te40-2", "capacity": 3}, 1103),
        ("generated/access-10-2.json", {}, 8498),
        ("generated/access-20-2.json", {}, 23492),
    ],
)
def test_auto_proves_a_reference_optimum(benchmarks, path, options, optimum):
    result = nd.solve(nd.read(benchmarks / path, **options), time_limit=600)
    assert (result.status, result.cost) == ("optimal", optimum)
