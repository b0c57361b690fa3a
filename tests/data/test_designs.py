"""A design as tables, a graph, and files for other tools."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netdesign as nd
from netdesign.problems.registry import get_problem
from tests.data.cases import PROBLEMS, VERSION_1, case


def result_of(instance, design):
    verdict = get_problem(instance.problem).check(instance, design)
    facts = {"problem": instance.problem, "instance": instance.name, "method": "cold", "cost": verdict.cost}
    return nd.Result(**facts, status="feasible", stop_reason="solved", design=verdict.design, source=instance)


@pytest.fixture
def swiss():
    assignment = {"007": "east", "NA": "hub", "Zürich": "east"}
    return result_of(nd.from_tables(**case("concentrator")), {"assignment": assignment})


@pytest.mark.parametrize("problem", PROBLEMS)
def test_frames_graph_and_files_show_the_same_design(problem, tmp_path):
    result = nd.Result.load(VERSION_1 / f"{problem}-result.json", nd.read(VERSION_1 / f"{problem}.json"))
    for name in ("links.csv", "design.graphml", "tables"):
        result.export(tmp_path / name)
    frames = result.to_frames()
    links = sorted(map(sorted, frames["links"][["source", "target"]].to_numpy().tolist()))
    assert links
    for graph in (result.to_networkx(), nx.read_graphml(tmp_path / "design.graphml")):
        assert sorted(map(sorted, graph.edges())) == links
        assert (list(graph), graph.graph["cost"]) == (frames["nodes"]["id"].tolist(), result.cost)
    assert {file.stem: len(pd.read_csv(file)) for file in (tmp_path / "tables").iterdir()} == {
        name: len(frame) for name, frame in frames.items()
    }
    assert (tmp_path / "links.csv").read_bytes() == (tmp_path / "tables" / "links.csv").read_bytes()


def test_geojson_has_a_point_for_each_place_and_a_line_for_each_link(swiss, tmp_path):
    swiss.export(tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text(encoding="utf-8"))["features"]
    assert [feature["geometry"]["type"] for feature in features] == ["Point"] * 5 + ["LineString"] * 3
    assert features[-1]["geometry"]["coordinates"] == [[7.45, 46.95], [9.37, 47.42]]
    assert features[-1]["properties"].items() >= {"source": "Zürich", "target": "east", "cost": 3}.items()


def test_a_link_over_the_180th_meridian_is_cut_there(tmp_path):
    places = {"terminals": [{"id": "1", "lon": 170, "lat": 0}], "sites": [{"id": "1", "lon": 190, "lat": 10}]}
    result_of(nd.from_tables("concentrator", **places), {"assignment": {"1": "1"}}).export(
        tmp_path / "a.geojson"
    )
    line = json.loads((tmp_path / "a.geojson").read_text())["features"][-1]["geometry"]
    assert line["coordinates"] == [[[170, 0], [180, 5]], [[-180, 5], [-170, 10]]]


def test_places_that_share_an_id_stay_apart_and_geojson_needs_longitudes(tmp_path, faults):
    instance = nd.from_tables("concentrator", terminals=["1"], sites=["1"], links=np.ones((1, 1)))
    result = result_of(instance, {"assignment": {"1": "1"}})
    assert list(result.to_networkx().edges) == [("terminal:1", "site:1")]
    assert "needs lon and lat" in faults(result.export, tmp_path / "a.geojson")[0]
    assert not list(tmp_path.iterdir())


def test_a_design_does_not_overwrite_the_tables_of_an_instance(swiss, folder, faults):
    assert "holds an instance" in faults(swiss.export, folder())[0]


def test_convert_writes_a_saved_design_but_not_of_another_instance(swiss, tmp_path, cli):
    swiss.save(tmp_path / "result.json")
    nd.write(swiss.source, tmp_path / "swiss.json")
    arguments = (tmp_path / "a.csv", "--result", tmp_path / "result.json")
    assert cli("convert", "concentrator-small", *arguments).exit_code == 2
    assert cli("convert", tmp_path / "swiss.json", *arguments).exit_code == 0
    assert pd.read_csv(tmp_path / "a.csv")["target"].tolist() == ["east", "hub", "east"]
