"""GeoJSON tables, GraphML and GML files, and the formats that are only named."""

import json
import random
import re
from contextlib import suppress

import networkx as nx
import pytest

import netdesign as nd
from tests.data.cases import case

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning")

GML = """\
Creator "someone [with a bracket]"
graph [
  Network "Lakes"
  node [ id 0 label "Genève" Longitude 6.0 Latitude 46.0 Internal 1 ]
  node [ id 1 label "Hub" Longitude 7.0 Latitude 46.0 ]
  node [ id 2 label "Hub" Longitude 7.0 Latitude 47.0 ]
  edge [ source 0 target 1 LinkLabel "10G" ]
  edge [ source 0 target 1 LinkLabel "1G" ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]
"""
GRAPHML = """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="c" for="edge" attr.name="fixed_cost" attr.type="double"><default>6</default></key>
  <key id="q" for="all" attr.name="capacity" attr.type="int"><default>90</default></key>
  <key id="x" for="node" attr.name="x" attr.type="double"><default>1.5</default></key>
  <graph edgedefault="undirected">
    <node id="a"/><node id="b"><data key="q">50</data></node><node id="c"/>
    <edge source="a" target="b"/>
    <edge source="b" target="c"><data key="c">2</data></edge>
  </graph>
</graphml>
"""
MESH = {"problem": "synthesis", "topology": "mesh"}


@pytest.fixture
def read_graph(tmp_path):
    def read(text, pair="a,c", **options):
        (tmp_path / "net.txt").write_text(text, encoding="utf-8")
        (tmp_path / "day.csv").write_text(f"source,target,noon\n{pair},4\n", encoding="utf-8")
        return nd.read(tmp_path / "net.txt", **{"settings": MESH, "traffic": tmp_path / "day.csv", **options})

    return read


def points(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def point(coordinates, properties, **more):
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": coordinates},
        "properties": properties,
        **more,
    }


@pytest.fixture
def read_sites(folder):
    path = folder(sites=None)

    def read(text):
        (path / "sites.geojson").write_text(text)
        return nd.read(path)

    return read


@pytest.mark.parametrize("identifier", ["id", "name", None])
def test_points_are_a_table_of_places(identifier, read_sites):
    features = []
    for number, site in enumerate(case("concentrator")["sites"]):
        name, position = site.pop("id"), [site.pop("lon"), site.pop("lat"), 400]
        named = {identifier: name} if identifier else {}
        features.append(point(position, site | named, id=number if identifier else name))
    assert read_sites(points(*features)).to_dict() == case("concentrator")


def test_the_point_says_where_a_place_is(read_sites):
    features = [point([8, 47], {"id": name, "Latitude": 0, "x": 1, "y": 1}) for name in ("hub", "east")]
    assert read_sites(points(*features)).to_dict()["sites"][0] == {
        "id": "hub",
        "lon": 8,
        "lat": 47,
        "#Latitude": 0,
        "#x": 1,
        "#y": 1,
    }
    projected = points(*features, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::2056"}})
    assert read_sites(projected).data["sites"]["y"].tolist() == [47, 47]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (points(point([8, 47], {"id": "hub"})).replace("Point", "Polygon"), "row 1: expected a Point"),
        (points(point([8], {"id": "hub"})), "row 1: expected two coordinates"),
        (points(point([47, 108], {"id": "hub"})), "row 1, column lat: 108 is not between"),
        (points(7), "expected a list of features"),
        ("[]", "expected a GeoJSON FeatureCollection"),
        ("[" * 40, "nested more than 32"),
    ],
    ids=range(6),
)
def test_a_faulty_map_is_refused_at_its_place(text, message, read_sites, faults):
    assert message in faults(read_sites, text)[0]


def test_a_topology_zoo_file_as_a_mesh_and_as_a_backbone(read_graph):
    mesh = read_graph(GML, "Genève,Hub-2", settings=MESH | {"price_by_coordinates": True})
    assert mesh.nodes == ["Genève", "Hub-1", "Hub-2"]
    assert mesh.unit_cost.round().tolist() == [77, 111]  # a degree east at 46° north, and a degree north
    with pytest.warns(nd.InputWarning, match="invented equipment"):
        backbone = read_graph(GML, "0,2", settings={"problem": "backbone"}, columns={"nodes.id": "id"})
    assert (backbone.links, backbone.traffic.tolist()) == (["0-1", "0-1-2", "1-2"], [[4]])


def test_gml_copied_from_a_web_page(read_graph):
    assert read_graph(GML.replace(" ", "\xa0"), "Genève,Hub-2").nodes == ["Genève", "Hub-1", "Hub-2"]


def test_graphml_defaults_count(read_graph):
    instance = read_graph(GRAPHML)
    assert (instance.fixed_cost.tolist(), instance.capacity.tolist()) == ([6, 2], [90, 90])
    assert instance.node_capacity.tolist() == [90, 50, 90]
    again = nd.from_networkx(nx.parse_graphml(GRAPHML), **MESH, demands={("a", "c"): 1})
    assert (again.fixed_cost.tolist(), again.data["nodes"]["x"].tolist()) == ([6, 2], [1.5] * 3)


def test_parallel_edges_that_share_a_key_are_both_read(read_graph):
    text = GRAPHML.replace('<edge source="a" target="b"/>', '<edge source="a" target="b" id="e"/>' * 2)
    assert (
        len(read_graph(text, settings={"problem": "backbone"}, columns={"links.length": "fixed_cost"}).links)
        == 3
    )


def test_other_tables_come_from_files(tmp_path):
    graph = nx.Graph([("t", "s", {"distance": 3})])
    nx.set_node_attributes(graph, {"t": "terminal", "s": "site"}, "kind")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    (tmp_path / "types.csv").write_text("id,capacity,cost\nbox,5,7\n")
    tables = {"site_types": tmp_path / "types.csv"}
    instance = nd.read(tmp_path / "a.graphml", settings={"problem": "concentrator"}, tables=tables)
    assert (instance.name, instance.cost.tolist(), instance.type_cost.tolist()) == ("a", [[3]], [7])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GRAPHML, {"settings": {}}, "--set problem="),
        (GRAPHML, {"traffic": None}, "give --traffic"),
        (GRAPHML, {"settings": {"problem": "access"}}, "one of the users or the ports"),
        (GRAPHML.replace('target="c"', 'target="d"'), {}, "edge 2: its target 'd' is no node"),
        (GRAPHML.replace('id="c"/>', 'id="a"/>'), {}, "node 3: no id, or a duplicate"),
        (GRAPHML.replace(">50<", ">many<"), {}, "not valid GraphML"),
        (GRAPHML.replace("<graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml'), {}, "DOCTYPE"),
        (GRAPHML.replace(">50<", ">" + "<a>" * 40 + "</a>" * 40 + "<"), {}, "nested more than 32"),
        (GML.replace("Internal 1", "a [ " * 2000 + "]" * 2000), {}, "nested more than 32"),
        (GML[:200], {}, "not valid GML"),
    ],
    ids=range(10),
)
def test_a_faulty_graph_is_refused(text, options, message, read_graph, faults):
    assert message in faults(read_graph, text, **options)[0]


@pytest.mark.parametrize("draws", [25, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["gml", "graphml", "geojson"])
def test_a_mutated_file_gives_an_instance_or_an_input_error(kind, draws, read_graph, read_sites):
    read, text = {
        "gml": (lambda text: read_graph(text, "Genève,Hub-2"), GML),
        "graphml": (read_graph, GRAPHML),
        "geojson": (read_sites, points(point([8, 47], {"id": "hub"}), point([9, 47], {"a": 1}, id="east"))),
    }[kind]
    rng, tokens = random.Random(0), re.findall(r'"[\w.]*"|[\w.]+|.', text, re.DOTALL)
    for _ in range(draws):
        mutant = list(tokens)
        mutant[rng.randrange(len(mutant))] = rng.choice([*tokens, *["", "[]", "{}", "null", "[ a 1 ]"] * 9])
        with suppress(nd.InputError):
            assert read("".join(mutant)).problem in ("synthesis", "concentrator")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "sites.shp",
            b"\0\0\x27\x0a\xff",
            "a shapefile, which is not read here; export its points as GeoJSON",
        ),
        ("sites.kml", b"<kml/>", "this is KML"),
        ("plan.ods", b"PK\3\4\0\0", "save it as .xlsx"),
        ("net.gexf", b"<gexf/>", "nd.from_networkx"),
        ("model.lp", b"Minimize\n x\nEnd", "netdesign integerize"),
        ("sites.geojson", points().encode(), "put it in a folder"),
        ("net.json", b'{"multigraph": false, "nodes": []}', "node-link"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, message, tmp_path, faults):
    (tmp_path / name).write_bytes(content)
    assert message in faults(nd.read, tmp_path / name)[0]


def test_a_table_in_such_a_format_is_named_too(folder, faults):
    (folder(sites=None) / "sites.gpkg").write_bytes(b"SQLite format 3\0\xff")
    assert "a GeoPackage" in faults(nd.read, folder(sites=None))[0]
