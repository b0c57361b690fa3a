"""A planner's answers: materials, peak loads, paths, and what survives a failure."""

import json

import pytest

import netdesign as nd
from netdesign_heuristics.backbone.search import polishing

RING = {"link_designs": dict.fromkeys(["ab", "bc", "cd", "da"], "thick")}


@pytest.fixture
def ring(cases):
    ducts = [{"id": "north", "links": ["ab", "bc"]}]
    demands = {"ac": [20, 8, 0], "bc": {"values": [2, 12, 0], "diversification": 1, "max_hops": 1}}
    return nd.route(cases.network("ab bc cd da", demands, diversification=0.5, risk_groups=ducts), RING)


def test_paths_run_from_the_node_asked_about_and_default_to_the_peak(ring):
    paths = ring.paths("c", "a")
    assert sorted(path["nodes"] for path in paths) == [["c", "b", "a"], ["c", "d", "a"]]
    assert [(path["period"], path["share"], path["traffic"]) for path in paths] == [(1, 0.5, 10)] * 2
    assert [path["traffic"] for path in ring.paths("a", "c", 2)] == [4, 4]
    assert ring.paths("a", "c", 3) == []


def test_each_link_has_its_own_peak_period(ring):
    peaks = {row["id"]: (row["load"], row["period"]) for row in ring.loads()}
    assert peaks == {"ab": (10, 1), "bc": (16, 2), "cd": (10, 1), "da": (10, 1)}
    assert [row["load"] for row in ring.loads(2)] == [4, 16, 4, 4]


def test_the_traffic_that_survives_each_failure(ring):
    rows = {row["id"]: row for row in ring.failures(1)}
    surviving = {name: row["surviving"] for name, row in rows.items()}
    assert surviving == {
        "ab": 12,
        "bc": 10,
        "cd": 12,
        "da": 12,
        "a": 2,
        "b": 10,
        "c": 0,
        "d": 12,
        "north": 10,
    }
    assert (rows["b"]["least_share"], rows["b"]["guarded"], rows["bc"]["least_share"]) == (0.5, False, 0)
    assert next(row for row in ring.failures() if row["id"] == "bc")["period"] == 2


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        (("a", "x"), "unknown node"),
        (("a", "b"), "no demand between"),
        (("a", "c", 0), "from 1 to 3"),
        (("a", "c", 1.5), "whole"),
    ],
)
def test_a_senseless_question_is_refused(ring, question, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        ring.paths(*question)


def test_only_a_valid_backbone_is_routed(cases):
    with pytest.raises(nd.InputError, match="cannot be routed"):
        nd.route(cases.network("ab", {"ab": [11]}), {"link_designs": {"ab": "thin"}})
    with pytest.raises(nd.InputError, match="routes are for backbones"):
        nd.route("concentrator-small", {})


def test_with_no_demand_nothing_is_lost(cases):
    routes = nd.route(cases.network("ab", {}), {"link_designs": {"ab": "thin"}})
    assert [row["share"] for row in routes.failures()] == [1, 1, 1]


def test_the_tables_add_up_to_the_cost_and_every_guarded_failure_spares_half():
    result = nd.solve("backbone-ducts", method="heuristic", iterations=10, threads=1)
    tables, routes = result.describe(), nd.route(result)
    assert sum(row["cost"] for row in tables["materials"] + tables["links"]) == result.cost
    assert [row["load"] for row in tables["links"]] == [row["load"] for row in routes.loads()]
    assert min(row["least_share"] for row in routes.failures()) == pytest.approx(0.5)


def test_the_command_line_answers_from_a_saved_result(cli, tmp_path):
    nd.solve("backbone-small", method="heuristic", iterations=5, threads=1).save(
        saved := tmp_path / "result.json"
    )
    assert "failures (" in cli("routes", "backbone-small", saved).stdout
    paths = json.loads(
        cli("routes", "backbone-small", saved, "--demand", "n1", "n2", "--period", 2, "--json").stdout
    )
    assert sum(path["share"] for path in paths["paths"]) == pytest.approx(1)
    assert cli("routes", "backbone-small", saved, "--period", 3).exit_code == 2


def test_loads_are_those_of_the_routing_that_keeps_utilization_lowest(cases):
    """The spur is a real bottleneck. The two ways from a to b share their traffic by capacity."""
    instance = cases.network("ab ba bc", {"ab": [11], "ac": [9]})
    design = {"link_designs": {"ab": "thin", "ba": "thick", "bc": "thin"}}
    assert [row["utilization"] for row in nd.route(instance, design).loads()] == pytest.approx(
        [0.5, 0.5, 0.9]
    )
    result = nd.solve(cases.network("ab ba", {"ab": [36]}), threads=1)
    assert [row["utilization"] for row in result.describe()["links"]] == pytest.approx([0.9, 0.9])


def test_the_router_lowers_utilization_nearly_as_far_as_the_lps(monkeypatch):
    design = nd.solve("backbone-small", method="lagrangian", iterations=1, threads=1).design
    exact = max(row["utilization"] for row in nd.route("backbone-small", design).loads())
    monkeypatch.setattr(polishing, "EXACT_SIZE", 0)
    assert (
        exact - 1e-6
        <= max(row["utilization"] for row in nd.route("backbone-small", design).loads())
        < 1.04 * exact
    )


def test_the_routing_after_a_failure(cases, cli, tmp_path):
    instance = cases.network("ab bc cd da", {"ab": [20]}, restoration=0.5)
    routes = nd.route(instance, RING)
    (path,) = routes.paths("a", "b", failure="ab")
    assert (path["nodes"], path["share"], path["traffic"]) == (["a", "d", "c", "b"], 1, 10)
    assert {row["id"]: row["load"] for row in routes.loads(failure="link cd")} == {"ab": 10, "bc": 0, "da": 0}
    with pytest.raises(nd.InputError, match="unknown failure"):
        routes.loads(failure="zz")
    with pytest.raises(nd.InputError, match="restoration is 0"):
        nd.route(cases.network("ab bc cd da", {"ab": [20]}), RING).loads(failure="ab")
    nd.write(instance, written := tmp_path / "ring.json")
    (design := tmp_path / "design.json").write_text(json.dumps(RING))
    assert "a > d > c > b" in cli("routes", written, design, "--demand", "a", "b", "--failure", "ab").stdout


def test_a_one_way_demand_has_paths_in_its_own_direction_only(cases):
    routes = nd.route(cases.network("ab bc cd da", {"ba": [5]}, link_model="directed"), RING)
    assert routes.paths("b", "a")[0]["nodes"] == ["b", "c", "d", "a"]
    with pytest.raises(nd.InputError, match="no demand from a to b"):
        routes.paths("a", "b")
