"""DataFrames, arrays and graphs, in and out."""

import math
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array

import netdesign as nd
from tests.data.cases import PROBLEMS, case


@pytest.mark.parametrize("problem", PROBLEMS)
def test_frames_of_an_instance_rebuild_it(problem):
    instance = nd.from_tables(**case(problem))
    again = nd.from_tables(problem, name="case", **instance.to_frames(), **instance.settings)
    assert again.to_dict() == instance.to_dict()


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_graph_of_an_instance_rebuilds_it(problem):
    def canonical(instance):  # a graph keeps neither the order nor the direction of its edges
        raw = instance.to_dict()
        links = [
            {**link, "source": {link["source"], link["target"]}, "target": None}
            for link in raw.get("links", [])
        ]
        return raw | {"links": sorted(links, key=lambda link: (sorted(link["source"]), link.get("id")))}

    instance = nd.from_tables(**case(problem))
    assert canonical(nd.from_networkx(instance.to_networkx())) == canonical(instance)


def test_an_instance_shares_no_memory_with_what_went_in_or_came_out():
    demand = np.array([1.0, 2.0])
    instance = nd.from_tables(
        "concentrator", terminals={"demand": demand}, sites=["s"], links=np.ones((2, 1))
    )
    demand[0] = 9
    frame = instance.to_frames()["terminals"]
    frame.loc[1, "demand"] = 9
    assert instance.demand.tolist() == [1, 2]


@pytest.mark.parametrize(
    "links",
    [
        np.array([[1, math.inf], [0, 4]]),
        coo_array(([1, 0, 4], ([0, 1, 1], [0, 0, 1]))),
        pd.DataFrame({"y": [4, None], "x": [0, 1]}, index=["b", "a"]),
        pd.Series({("a", "x"): 1, ("b", "x"): 0, ("b", "y"): 4}),
        pd.DataFrame({"From": ["a", "b", "b"], "To": ["x", "x", "y"], "Cost": pd.array([1, 0, 4])}),
        pd.DataFrame({"source": ["a", "b", "b"], "target": ["x", "x", "y"], "cost": [1, 0, 4]}).set_index(
            "source"
        ),
        {("a", "x"): 1, ("b", "x"): 0, ("b", "y"): 4},
        {"a": {"x": 1}, "b": {"x": 0, "y": 4}},
    ],
    ids=lambda links: type(links).__name__,
)
def test_every_way_to_give_costs(links):
    terminals = pd.Series({"a": 1, "b": 2}, name="demand")
    sites = pd.DataFrame({"capacity": [3, None]}, index=["x", "y"])
    instance = nd.from_tables("concentrator", terminals=terminals, sites=sites, links=links)
    assert instance.cost.tolist() == [[1, math.inf], [0, 4]]
    assert (instance.demand.tolist(), instance.capacity.tolist()) == ([1, 2], [3, math.inf])


def test_arrays_of_the_wrong_shape_or_with_nan_are_refused(faults):
    given = {"terminals": ["a"], "sites": ["x", "y"]}
    assert (
        "needs 1 rows and 2 columns"
        in faults(nd.from_tables, "concentrator", **given, links=np.ones((2, 1)))[0]
    )
    [fault] = faults(nd.from_tables, "concentrator", **given, links=np.array([[1, math.nan]]))
    assert fault == "table links, row 1, column y: nan is not a number"


def test_nan_among_a_frames_costs_is_not_silently_free():
    links = pd.DataFrame({"source": ["a"], "target": ["x"], "cost": [math.nan]})
    with pytest.warns(nd.InputWarning, match="column cost: 1 NaN read as 0"):
        nd.from_tables("concentrator", terminals=["a"], sites=["x"], links=links)


def test_a_plain_graph_gives_ids_places_and_weights():
    graph = nx.grid_2d_graph(1, 2)
    nx.set_node_attributes(graph, {node: node for node in graph}, "pos")
    nx.set_edge_attributes(graph, 3, "weight")
    raw = nd.from_networkx(
        graph.to_directed(), "synthesis", topology="tree", demands={((0, 0), (0, 1)): 2}
    ).to_dict()
    assert raw["nodes"] == [{"id": "(0, 0)", "x": 0, "y": 0}, {"id": "(0, 1)", "x": 0, "y": 1}]
    assert raw["links"] == [{"source": "(0, 0)", "target": "(0, 1)", "unit_cost": 3}]
    assert raw["demands"] == [{"source": "(0, 0)", "target": "(0, 1)", "value": 2}]


def test_listing_the_sites_settles_the_direction_of_edges(faults):
    graph = nx.Graph([("s", 1, {"cost": 2}), (2, "s", {"cost": 5})])
    assert nd.from_networkx(graph, "concentrator", sites=["s"]).cost.tolist() == [[2], [5]]
    assert "Pass sites=[...]" in faults(nd.from_networkx, graph, "concentrator")[0]


def test_a_terminal_and_a_site_with_one_id_are_two_nodes():
    instance = nd.from_tables("concentrator", terminals=["1", "2"], sites=["1"], links=np.array([[0], [3]]))
    graph = instance.to_networkx()
    assert sorted(graph["sites:1"]) == ["2", "terminals:1"]
    assert nd.from_networkx(graph).to_dict() == instance.to_dict()


def terminals_of(terminals, **given):
    links = given.pop("links", np.ones((2, 1)))
    instance = nd.from_tables("concentrator", terminals=terminals, sites=["s"], links=links, **given)
    return dict(zip(instance.terminals, instance.demand.tolist(), strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("terminals", "expected"),
    [
        (pd.Series({"a": 6, "b": 7}), {"a": 6, "b": 7}),
        (pd.Series({"a": 6, "b": 7}, name="people"), {"a": 6, "b": 7}),
        ({"a": 6, "b": 7}, {"a": 6, "b": 7}),
        ({"x": pd.Series({"a": 0, "b": 0}), "demand": pd.Series({"b": 7, "a": 6})}, {"a": 6, "b": 7}),
        (pd.DataFrame({"customer_id": ["a", "b"], "demand": [6, 7]}), {"a": 6, "b": 7}),
        (pd.DataFrame({"name": ["Ann", "Bo"]}, index=["a", "b"]), {"a": 1, "b": 1}),
        (pd.Series(["a", "b"], name="town"), {"a": 1, "b": 1}),
        (pd.Index(["a", "b"]), {"a": 1, "b": 1}),
        ({"a": None, "b": None}.keys(), {"a": 1, "b": 1}),
        ([20.03, Decimal("20.04")], {"20.03": 1, "20.04": 1}),
        (np.array([20.03, 20.04], np.float32), {"20.03": 1, "20.04": 1}),
    ],
    ids=range(11),
)
def test_every_way_to_give_places(terminals, expected):
    assert terminals_of(terminals) == expected


def test_links_may_still_know_a_frames_places_by_their_row_numbers():
    terminals = pd.DataFrame({"name": ["Ann", "Bo"]})
    assert list(terminals_of(terminals, links={(0, "s"): 1, (1, "s"): 1})) == ["0", "1"]


def test_a_number_refers_to_the_one_decimal_id_that_it_can_be():
    assert list(terminals_of(["20.10", "20.20"], links={(20.1, "s"): 1, (20.2, "s"): 1})) == [
        "20.10",
        "20.20",
    ]


def test_a_series_that_could_be_either_of_two_columns_is_refused(faults):
    [fault] = faults(nd.from_tables, "concentrator", terminals=["t"], sites=pd.Series({"s": 4}))
    assert "series.rename('fixed_cost')" in fault


def test_one_way_links_and_demands_keep_their_directions(faults):
    given = {"topology": "mesh", "directed": True}
    graph = nx.Graph([("a", "b", {"weight": 1})])
    instance = nd.from_networkx(graph.to_directed(), "synthesis", demands=np.array([[9, 2], [2, 9]]), **given)
    assert instance.data["links"]["source"] == instance.data["demands"]["source"] == ["a", "b"]
    assert list(instance.to_networkx().edges) == [("a", "b"), ("b", "a")]
    assert "no direction" in faults(nd.from_networkx, graph, "synthesis", demands=[], **given)[0]


def test_parallel_edges_become_links_with_ids():
    graph = nx.MultiGraph([("a", "b", {"weight": 1}), ("b", "a", {"weight": 2})])
    instance = nd.from_networkx(graph, "synthesis", topology="mesh", demands=[])
    assert (instance.data["links"]["id"], instance.unit_cost.tolist()) == (["a-b", "a-b-2"], [1, 2])
