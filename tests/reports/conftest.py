"""Results and a study to draw, solved once."""

import json

import pytest
from matplotlib import pyplot

import netdesign as nd


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def awkward_names():
    return ["<b>bold</b>", "$x_1$", r"$\frac{$", "=A1", "_hidden", "a&amp;b", '"><img src=x>', "Ærø"]


@pytest.fixture(scope="session")
def awkward(awkward_names, tmp_path_factory):
    """A solved instance whose every name would mean something to HTML, Matplotlib or a spreadsheet."""
    sites = [
        {"id": name, "x": 10 * row, "y": 9 * (row % 2), "capacity": 1}
        for row, name in enumerate(awkward_names)
    ]
    terminals = [{"id": f"t{row}", "x": site["x"], "y": site["y"] + 4} for row, site in enumerate(sites)]
    content = {
        "problem": "concentrator",
        "name": "</title><i>$a^b^c$",
        "sites": sites,
        "terminals": terminals,
    }
    path = tmp_path_factory.mktemp("awkward") / "instance.json"
    path.write_text(json.dumps(content))
    return nd.solve(nd.read(path), method="heuristic", iterations=3, threads=1)


@pytest.fixture(scope="session")
def study(awkward, tmp_path_factory):
    """Two methods on two instances, and a file that cannot be read."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "broken.json").write_text("{")
    methods = [{"method": "heuristic", "label": "<u>$mine"}, {"method": "lagrangian", "label": "_paper"}]
    instances = [awkward.source, "concentrator-small", folder / "broken.json"]
    nd.compare(instances, methods, iterations=5, time_limit=20, output=folder / "out")
    return folder / "out"
