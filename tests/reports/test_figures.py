"""`Result.plot`: what is drawn is what the result says."""

import io
import itertools
from dataclasses import replace

import matplotlib
import nbformat
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgb
from nbclient import NotebookClient

import netdesign as nd
from netdesign.reports.figure import bare_figure
from netdesign.reports.layout import place
from netdesign.reports.network import draw_network
from netdesign.reports.scene import Scene
from netdesign.reports.style import shade, short, spell
from netdesign.results.record import WarmStart
from netdesign_models.core.drawing import Drawing

NO_LINKS = np.zeros((0, 2), int), np.zeros(0), np.zeros(0, int)


def panel(figure, label):
    return next(axes for axes in figure.axes if axes.get_label() == label)


def segments(figure):
    (links,) = (part for part in panel(figure, "design").collections if isinstance(part, LineCollection))
    return links.get_segments()


def dots(figure):
    parts = panel(figure, "design").collections
    return np.vstack([part.get_offsets() for part in parts if isinstance(part, PathCollection)])


def texts(axes):
    return [text.get_text() for text in axes.texts]


def network(pairs, count, **columns):
    links = [
        {"source": f"n{u}", "target": f"n{v}", **{name: values[row] for name, values in columns.items()}}
        for row, (u, v) in enumerate(pairs)
    ]
    return {"nodes": [{"id": f"n{node}", "kind": "node"} for node in range(count)], "links": links}


def drawn(tables, drawing):
    figure = bare_figure(460, 460)
    draw_network(figure, (0, 0, 460, 460), Scene(tables, drawing))
    FigureCanvasAgg(figure).draw()
    return figure


@pytest.mark.parametrize("problem", ["concentrator", "access", "synthesis", "backbone"])
def test_every_node_and_link_of_every_problem_is_drawn(problem):
    result = nd.solve(f"{problem}-small", method="heuristic", iterations=2, threads=1)
    figure, tables = result.plot(), result.describe()
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert (len(dots(figure)), len(segments(figure))) == (len(tables["nodes"]), len(tables["links"]))
    assert panel(figure, "bars").patches and panel(figure, "progress").lines


def test_links_join_the_coordinates_of_their_ends(awkward):
    tables = awkward.describe()
    at = {node["id"]: [node["x"], node["y"]] for node in tables["nodes"]}
    expected = sorted([at[link["source"]], at[link["target"]]] for link in tables["links"])
    assert sorted(segment.round(6).tolist() for segment in segments(awkward.plot())) == expected


def test_names_stay_text_whatever_the_users_settings(awkward, awkward_names):
    """Read as mathematics, `$\\frac{$` and `$a^b^c$` would raise when the figure is drawn."""
    with matplotlib.rc_context({"text.parse_math": True}):
        figure = awkward.plot()
        figure.savefig(io.BytesIO(), format="png", dpi=40)
        assert matplotlib.rcParams["text.parse_math"]
    assert set(awkward_names) <= set(texts(panel(figure, "design"))) & set(texts(panel(figure, "bars")))


def test_the_chart_follows_the_trace_and_marks_the_warm_start(awkward):
    trace = [(0.5, None, 80), (1, 120, 80), (2, 110, 95), (4, 100, 100)]
    result = replace(
        awkward,
        trace=[dict(zip(("seconds", "cost", "bound"), point, strict=True)) for point in trace],
        warm_start=WarmStart("heuristic", 120, "repaired", seconds=1.5),
    )
    axes = panel(result.plot(), "progress")
    lines = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert lines["cost"][1:] == [[1, 120], [2, 110], [4, 100]]
    assert lines["bound"] == [[0.5, 80], [1, 80], [2, 95], [4, 100]]
    assert lines["warm start, repaired"] == [[1.5, 120]] and axes.get_ylim()[1] > 120


def test_bars_show_loads_within_capacities():
    result = nd.solve("concentrator-small", method="heuristic", iterations=2, threads=1)
    _, loads = panel(result.plot(), "bars").containers
    assert sorted(loads.datavalues) == sorted(site["load"] for site in result.describe()["sites"])


def test_a_result_without_a_design_shows_the_reason(awkward):
    result = replace(awkward, design=None, cost=None, status="infeasible", trace=[], message="too few sites")
    figure = result.plot()
    assert not figure.axes and "too few sites" in texts(figure)


def test_a_design_needs_its_own_instance(awkward):
    with pytest.raises(nd.InputError, match="needs the instance"):
        replace(awkward, source=None).plot()
    with pytest.raises(nd.InputError, match="not a design of"):
        replace(awkward, source=nd.example("concentrator-small")).plot()


@pytest.mark.parametrize("extra_links", [0, 60], ids=["tree", "mesh"])
def test_two_hundred_nodes_without_coordinates_stay_apart_and_so_do_their_names(extra_links):
    rng = np.random.default_rng(0)
    pairs = [(rng.integers(node), node) for node in range(1, 200)]
    pairs += [(node, node + 2) for node in range(100, 100 + extra_links)]
    figure = drawn(network(pairs, 200), Drawing())
    axes = panel(figure, "design")
    points = axes.transData.transform(dots(figure)) * 72 / figure.dpi
    nearest = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1]
    assert np.quantile(nearest, 0.1) > 5.5  # the diameter of a node
    boxes = [text.get_window_extent().padded(-1) for text in axes.texts]
    assert len(boxes) >= 20 and not any(
        one.overlaps(other) for one, other in itertools.combinations(boxes, 2)
    )


def test_separate_parts_do_not_overlap():
    pairs = [(hub, hub + leaf) for hub in (0, 10, 20) for leaf in range(1, 8)]
    points = Scene(network(pairs, 30), Drawing()).placement.points
    for hub in (0, 10, 20):
        distances = np.linalg.norm(points - points[hub], axis=1)
        assert set(np.argsort(distances)[:8]) == set(range(hub, hub + 8))


def test_a_map_across_the_date_line_is_in_kilometres():
    fiji, samoa = {"lon": 179.0, "lat": 0.0}, {"lon": -179.0, "lat": 0.0}
    placement = place([fiji, samoa], *NO_LINKS)
    assert placement.unit == "km"
    assert placement.points[1] - placement.points[0] == pytest.approx([222.4, 0], abs=0.1)


@pytest.mark.parametrize(
    "nodes", [[{"x": 1, "y": 2}, {}], [{"x": 1, "y": 2}] * 2], ids=["missing", "one spot"]
)
def test_useless_coordinates_give_way_to_a_layout(nodes):
    placement = place(nodes, *NO_LINKS)
    assert placement.unit is None and np.ptp(placement.points, axis=0).any()


def test_parallel_links_and_nodes_on_one_spot_are_told_apart():
    tables = network([(0, 1), (1, 0)], 3)
    for node, x in zip(tables["nodes"], (0, 10, 10), strict=True):
        node.update(x=x, y=0)
    figure = drawn(tables, Drawing())
    one, other = (path[len(path) // 2] for path in segments(figure))
    assert np.linalg.norm(one - other) > 0.1 and len(np.unique(dots(figure), axis=0)) == 3


def test_a_link_bows_around_a_node_that_it_does_not_join():
    tables = network([(0, 2)], 3)
    for x, node in enumerate(tables["nodes"]):
        node.update(x=x, y=0)
    (path,) = segments(drawn(tables, Drawing()))
    assert path[[0, -1]] == pytest.approx(np.array([[0, 0], [2, 0]])) and abs(path[len(path) // 2, 1]) > 0.03


def test_arrows_point_from_source_to_target_also_where_opposite_links_bow_apart():
    tables = network([(0, 1), (1, 0), (2, 1), (0, 2)], 3, one_way=[True, True, True, False])
    for node, (x, y) in zip(tables["nodes"], [(0, 0), (10, 0), (10, 10)], strict=True):
        node.update(x=x, y=y)
    parts = panel(drawn(tables, Drawing(arrows="one_way")), "design").collections
    (arrows,) = (part for part in parts if isinstance(part, PolyCollection))
    heads = np.array([path.vertices[:3] for path in arrows.get_paths()])
    directions = heads[:, 0] - heads[:, 1:].mean(axis=1)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert directions == pytest.approx(np.array([(1, 0), (-1, 0), (0, -1)]), abs=0.05)
    assert heads[0, 0, 1] * heads[1, 0, 1] < 0


def test_a_design_of_one_way_links_is_a_directed_graph():
    ring = [{"source": u, "target": v, "unit_cost": 1} for u, v in ("ab", "bc", "ca")]
    demands = [{"source": "b", "target": "a", "value": 2}]
    nodes = [{"id": node} for node in "abc"]
    instance = nd.from_tables(
        "synthesis", topology="mesh", directed=True, nodes=nodes, links=ring, demands=demands
    )
    graph = nd.solve(instance, method="cold", threads=1).to_networkx()
    assert graph.is_directed()
    assert {("b", "c"), ("c", "a")} <= set(graph.edges)


def test_a_split_demand_is_drawn_with_its_shares(awkward):
    terminal, (home, other) = "t0", awkward.source.sites[:2]
    design = {"assignment": awkward.design["assignment"], "shares": {terminal: {home: 0.75, other: 0.25}}}
    design["loads"] = awkward.design["loads"]
    figure = replace(awkward, design=design, edited=True).plot()
    assert len(segments(figure)) == len(awkward.source.terminals) + 1
    assert {"75%", "25%"} <= set(texts(panel(figure, "design")))
    assert "joined to more than one site" in texts(panel(figure, "legend"))


def test_a_single_node_is_drawn():
    assert len(dots(drawn(network([], 1), Drawing(link_colour="flow", link_width="flow")))) == 1


def test_columns_become_widths_shades_and_dashes_with_a_legend():
    columns = {"load": [1, 50, 100], "utilization": [0.1, None, 0.9], "kit": ["a", "b", "a"]}
    tables = network([(0, 1), (1, 2), (2, 3)], 4, **columns)
    drawing = Drawing(link_width="load", link_colour="utilization", link_style="kit")
    scene = Scene(tables, drawing)
    assert scene.widths[0] < scene.widths[1] < scene.widths[2]
    assert scene.link_colours[::2] == [shade(0.1), shade(0.9)]
    assert scene.dashes[0] == scene.dashes[2] != scene.dashes[1]
    assert {"load", "utilization", "75%", "link kit", "b"} <= set(
        texts(panel(drawn(tables, drawing), "legend"))
    )


def test_neighbouring_hubs_differ_in_colour_even_beyond_the_palette():
    nodes = [
        {"id": f"{kind}{x}", "kind": kind, "x": x, "y": y} for y, kind in enumerate("ht") for x in range(30)
    ]
    links = [{"source": f"t{x}", "target": f"h{x}", "hub": f"h{x}"} for x in range(30)]
    colours = Scene({"nodes": nodes, "links": links}, Drawing(hubs=("h",), link_colour="hub")).link_colours
    assert all(len(set(colours[x : x + 4])) == 4 for x in range(27))


def test_the_scale_reads_without_colour():
    lightness = [np.dot(to_rgb(shade(share)), (0.2126, 0.7152, 0.0722)) for share in np.linspace(0, 1, 6)]
    assert (np.diff(lightness) < -0.05).all()


def test_numbers_and_names_are_spelled_for_people():
    assert [spell(value) for value in (0, 1234567.8, 0.012345, 2.5, 1e-7)] == [
        "0",
        "1,234,568",
        "0.01235",
        "2.5",
        "1e-07",
    ]
    assert short("exchange-north-building-7", 11) == "excha…ing-7" and short("a\nb\0") == "a b "


@pytest.mark.slow
def test_a_notebook_shows_each_picture_once_and_later_plots_still_appear():
    sources = [
        "import netdesign as nd; result = nd.solve('concentrator-small', method='heuristic'); result.plot()",
        "figure = result.plot()",
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    NotebookClient(notebook, timeout=600, kernel_name="python3").execute()
    shown = [sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in notebook.cells]
    assert shown == [1, 1, 1]


@pytest.mark.parametrize("topology", ["tree", "mesh"])
def test_a_design_with_no_links_and_no_cost_is_drawn(topology):
    result = nd.solve(nd.generate("synthesis", nodes=1, topology=topology), method="heuristic", threads=1)
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert result.cost == 0 and (len(dots(figure)), segments(figure)) == (1, [])
