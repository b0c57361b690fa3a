"""Reading, generating and diagnosing synthesis instances, and the odd ones among them."""

import numpy as np
import pytest

import netdesign as nd
from netdesign.io.layouts.canad import read_canad
from netdesign.io.layouts.ocst import read_ocst
from tests.synthesis.oracles import case_of, instance_of, tree_costs

OCST = "3\n0 1 5\n1 0 2\n5 2 0\n0 4 3\n0 0 7\n0 0 0\n"
CANAD = "MULTIGEN.DAT:\n3 4 1\n1 2 1 4 10 1 1\n1 2 3 9 20 1 2\n2 3 2 9 5 1 3\n3 1 0 9 0 1 4\n1 3 6\n"


def test_the_canad_layout_is_recognized_and_read_as_a_directed_mesh(tmp_path):
    (tmp_path / "three.dow").write_text(CANAD)
    result = nd.solve(nd.read(tmp_path / "three.dow"))
    assert result.cost == 20 + 5 + 6 * (3 + 2)
    assert ["n1", "n2", "a2"] in result.design["links"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 3 2 9", "2 4 2 9", "line 5: arc 3 must join nodes from 1 to 3"),
        ("1 3 6", "3 3 6", "line 7: demand 1 leads from a node to itself"),
        ("1 3 6", "1 3", "the file ends in the demands"),
        ("1 3 6", "1 3 6 1", "should end here"),
    ],
)
def test_a_malformed_canad_file_is_refused_at_its_line(old, new, message):
    with pytest.raises(nd.InputError, match=message):
        read_canad(CANAD.replace(old, new), "three.dow")


@pytest.mark.parametrize(("name", "optimum"), [("r01.6", 147599), ("r07.5", 56475)])
def test_public_meshes_are_proved_at_their_known_optima(benchmarks, name, optimum):
    result = nd.solve(nd.read(benchmarks / "canad" / f"{name}.dow"), method="heuristic", threads=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))


def test_the_ocst_layout_is_recognized_and_read(tmp_path):
    (tmp_path / "three.txt").write_text(OCST)
    assert nd.solve(nd.read(tmp_path / "three.txt")).cost == 4 * 1 + 3 * 3 + 7 * 2


def test_a_mirrored_demand_matrix_gives_each_demand_once():
    mirrored = OCST.replace("0 0 7\n0 0 0", "4 0 7\n3 7 0")
    assert read_ocst(mirrored, "a").pairs == read_ocst(OCST, "b").pairs


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5 2 0", "6 2 0", "line 2: row 1, column 3 of the distance matrix differs"),
        ("1 0 2", "1 9 2", "line 3: row 2, column 2 of the distance matrix is on the diagonal"),
        ("0 0 7", "1 0 7", "line 6: row 2, column 1 of the demand matrix is below the diagonal"),
        ("0 0 0\n", "0 0\n", "the file ends in the demand matrix"),
        ("0 0 0\n", "0 0 0 1\n", "should end here"),
    ],
)
def test_a_malformed_ocst_file_is_refused_at_its_line(old, new, message):
    with pytest.raises(nd.InputError, match=message):
        read_ocst(OCST.replace(old, new), "three.txt")


def test_a_mutated_ocst_file_gives_an_instance_or_an_input_error():
    rng, outcomes = np.random.default_rng(0), set()
    tokens = ["", "0", "1", "9", "-1", "nan", "inf", "1e400", "x", "2.5", "99999999999", "0 0", "\0"]
    for _ in range(400):
        words = OCST.split()
        for place in rng.integers(len(words), size=rng.integers(1, 3)):
            words[place] = tokens[rng.integers(len(tokens))]
        try:
            outcomes.add(read_ocst(" ".join(words), "fuzz").problem)
        except nd.InputError:
            outcomes.add("refused")
    assert outcomes == {"synthesis", "refused"}


@pytest.mark.parametrize(
    ("name", "optimum"), [("Berry_35", 16915), ("Palmer_12", 3428509), ("Raidl_20", 157570)]
)
def test_public_instances_are_proved_at_their_known_optima(benchmarks, name, optimum):
    result = nd.solve(nd.read(benchmarks / "ocst" / f"{name}.txt", format="ocst"), threads=1)
    assert (result.status, result.cost) == ("optimal", optimum)


def test_rows_for_one_pair_add_up_and_absent_links_cost_their_length():
    nodes = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 3, "y": 4}]
    demands = [{"source": "a", "target": "b", "value": 1}, {"source": "b", "target": "a", "value": 2}]
    instance = instance_of({"topology": "tree", "cost_per_length": 2, "nodes": nodes, "demands": demands})
    assert nd.solve(instance).cost == 30


@pytest.mark.parametrize("method", ["cold", "heuristic"])
@pytest.mark.parametrize(("demand", "billed"), [(5, 10), (15, 25), (40, 50)])
def test_a_curve_starts_at_the_origin_and_its_last_piece_goes_on(method, demand, billed):
    case = case_of("ab", {"ab": {"unit_cost": 3, "curve": "k"}}, {"ab": demand})
    case["cost_curves"] = [{"id": "k", "flow": 20, "cost": 30}, {"id": "k", "flow": 10, "cost": 20}]
    assert nd.solve(instance_of(case), method=method).cost == pytest.approx(3 * billed)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"routes": 2}, "a tree has one route"),
        ({"directed": True}, "set topology to mesh"),
        ({"topology": "ring"}, "topology"),
        ({"cost_curves": []}, "link a-b: unknown cost curve 'k'"),
        ({"cost_curves": [(0, 1)]}, "needs a breakpoint"),
        ({"cost_curves": [(1, 2), (2, 1)]}, "the cost falls after flow 1"),
        ({"cost_curves": [(1, 2), (1, 3)]}, "two costs at flow 1"),
    ],
)
def test_a_senseless_instance_is_refused(change, message):
    case = (
        case_of("ab", {"ab": {"unit_cost": 1, "curve": "k"}}, {"ab": 1}) | {"cost_curves": [(1, 1)]} | change
    )
    case["cost_curves"] = [{"id": "k", "flow": flow, "cost": cost} for flow, cost in case["cost_curves"]]
    with pytest.raises(nd.InputError, match=message):
        instance_of(case)


def narrow(capacity):
    return {"unit_cost": 1, "capacity": capacity}


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (case_of("abc", {"ab": 1}, {"ab": 1}), "from node a to node c, but a tree must span"),
        (case_of("abc", {"ab": 1}, {"bc": 1}, "mesh"), "from node b to node c, but there is a demand"),
        (
            case_of({"a": 2, "b": None}, {"ab": 1}, {"ab": 3}),
            "node a sends and receives 3, over its capacity of 2",
        ),
        (case_of("ab", {"ab": narrow(2)}, {"ab": 3}, "mesh"), "together hold 2"),
        (case_of("abc", {"ab": narrow(2), "ac": narrow(2), "bc": 1}, {"ab": 3}), "a tree cannot split"),
        (
            case_of("abc", dict.fromkeys(["ab", "ac", "bc"], narrow(3)), {"ab": 2, "ac": 2, "bc": 2}),
            "two leaves",
        ),
        (case_of("abc", {"ab": 1, "bc": 1}, {"ac": 1}, "mesh", routes=2), "a-c needs 2 link-disjoint routes"),
        (
            case_of("abcd", {"ab": 1, "bc": narrow(2), "cd": 1}, {"ad": 3}, "mesh"),
            "exchange 3 with the others",
        ),
        (
            case_of(dict.fromkeys("abc", 2), {"ab": 1, "ac": 1, "bc": 1}, {"ab": 1, "ac": 1, "bc": 1}),
            "at least 7",
        ),
        (case_of("ab", {"ab": 1}, {"ba": 1}, "mesh", directed=True), "from node b to node a"),
        (
            case_of("ab", {"ab": narrow(2), "ba": 1}, {"ab": 3}, "mesh", directed=True),
            "node a sends 3, but the candidate links that leave it together hold 2",
        ),
        (
            case_of("abcd", {"ab": 1, "bc": narrow(2), "cb": 1, "cd": 1}, {"ad": 3}, "mesh", directed=True),
            "nodes a, b send 3 to the others",
        ),
        (
            case_of({"a": None, "b": 3, "c": None}, {"ab": 1, "bc": 1}, {"ac": 4}, "mesh"),
            "at most 75% of every demand at once; the bottleneck is the capacity of node b",
        ),
    ],
)
def test_an_infeasible_instance_is_explained_with_its_numbers(case, cause):
    result = nd.solve(instance_of(case))
    assert result.status == "infeasible"
    assert cause in result.message


@pytest.mark.parametrize("topology", ["tree", "mesh"])
@pytest.mark.parametrize("method", ["auto", "cold", "exchange", "lagrangian"])
@pytest.mark.parametrize(
    ("nodes", "links", "demands"),
    [("a", {}, {}), ("abc", {"ab": 1, "bc": 2}, {}), ("abc", {"ab": 0, "bc": 0, "ac": 0}, {"ac": 4})],
)
def test_one_node_no_demand_and_zero_lengths_cost_nothing(topology, method, nodes, links, demands):
    result = nd.solve(instance_of(case_of(nodes, links, demands, topology)), method=method, threads=1)
    assert (result.status, result.cost) == ("optimal", 0)


@pytest.mark.parametrize("topology", ["tree", "mesh"])
@pytest.mark.parametrize(("cost_unit", "flow_unit"), [(1e-6, 1), (1e9, 1), (1, 1e-4), (1e-3, 1e6)])
def test_the_units_of_cost_and_flow_do_not_matter(topology, cost_unit, flow_unit):
    instance = nd.generate("synthesis", nodes=6, topology=topology, fixed_cost=50, link_capacity=420)
    case = instance.to_dict()
    for link in case["links"]:
        link["unit_cost"] *= cost_unit
        link["fixed_cost"] *= cost_unit * flow_unit
        link["capacity"] *= flow_unit
    for demand in case["demands"]:
        demand["value"] *= flow_unit
    result = nd.solve(instance_of(case), method="lagrangian+highs", threads=1)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(nd.solve(instance, method="cold").cost * cost_unit * flow_unit)


def test_costs_of_very_different_sizes_in_one_instance():
    costs = {"ab": 1e-6, "bc": 1e9, "cd": 2, "de": 1e-6, "ae": 1e9, "ac": 3, "bd": 1e3, "be": 2.5}
    case = case_of("abcde", costs, {"ab": 1e3, "ac": 1, "be": 5, "cd": 1e-3, "ce": 2})
    result = nd.solve(instance_of(case), method="lagrangian")
    assert (result.status, result.cost) == ("optimal", pytest.approx(min(tree_costs(case).values())))


@pytest.mark.parametrize("options", [{"node_capacity": 4200}, {"topology": "mesh", "routes": 2}])
def test_a_seed_and_a_number_of_iterations_settle_the_run(options):
    instance = nd.generate("synthesis", nodes=15, **options)
    first, again, other = (
        nd.solve(instance, method="heuristic", seed=seed, iterations=4, record=True) for seed in (1, 1, 2)
    )
    assert (first.design, first.records) == (again.design, again.records)
    assert first.records != other.records


@pytest.mark.parametrize("name", ["synthesis-tree", "synthesis-mesh"])
def test_a_certificate_that_was_tampered_with_is_caught(name):
    result = nd.solve(name, method="lagrangian", iterations=3).to_dict()
    assert nd.verify(name, result).faults == []
    multipliers = np.array(result["certificate"]["multipliers"])
    for wrong in (multipliers / 2).tolist(), multipliers[1:].tolist(), "none", (multipliers * 1e30).tolist():
        result["certificate"]["multipliers"] = wrong
        assert "certificate" in nd.verify(name, result).faults[0]


@pytest.mark.parametrize("options", [{"nodes": 0}, {"density": 2}, {"curve": "round"}, {"routes": 0}])
def test_the_generator_refuses_what_it_cannot_make(options):
    with pytest.raises(nd.InputError):
        nd.generate("synthesis", **options)
