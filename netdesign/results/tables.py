"""A result's design for other tools: DataFrames, a graph, CSV, GraphML and GeoJSON."""

from __future__ import annotations

import io
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netdesign.io.discovery import problem_names
from netdesign.io.files import check_writable, names_folder, records_csv, write_atomically, write_folder
from netdesign.problems.registry import get_problem
from netdesign_models.core.errors import InputError

if TYPE_CHECKING:
    from netdesign.results.record import Record
    from netdesign_models.core.verdict import Description

_KEYS = {"nodes": ["id", "kind"], "links": ["source", "target"]}  # there even if a table is empty


def describe(result: Record) -> Description:
    """The design as named lists of records, as it stands."""
    if result.design is None:
        raise InputError(f"this result has no design: its status is {result.status}")
    if result.problem not in problem_names():
        raise InputError("this is a point of a general model, not a network; its values are in `variables`")
    if result.source is None:
        raise InputError("this needs the instance too: use Result.load(path, instance)")
    return get_problem(result.problem).describe(result.source, result.design)


def design_frames(result: Record) -> dict[str, Any]:
    """`nodes`, `links` and the problem's own tables, as DataFrames."""
    import pandas as pd

    return {
        name: pd.DataFrame(records, columns=None if records else _KEYS.get(name))
        for name, records in checked_description(result).items()
    }


def design_graph(result: Record) -> Any:
    """Every place, and the links that are built. It is directed if they are one-way."""
    from netdesign_models.core.graphs import graph_of, has_one_way_links

    description = checked_description(result)
    directed = result.source is not None and has_one_way_links(result.source)
    graph = graph_of(description["nodes"], description["links"], kind="kind", directed=directed)
    summary = {
        "name": result.instance,
        "problem": result.problem,
        "status": result.status,
        "cost": result.cost,
    }
    graph.graph.update({key: value for key, value in summary.items() if value is not None})
    return graph


def write_design(result: Record, path: str | os.PathLike[str]) -> None:
    """Write .graphml, .geojson, the links as .csv, or every table into a folder of CSV files."""
    check_design_path(path)
    if names_folder(path):
        files = {f"{name}.csv": _csv(result, name) for name in checked_description(result)}
        write_folder(Path(path), files)
    else:
        write_atomically(Path(path), _WRITERS[Path(path).suffix.lower()](result))


def check_design_path(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `write_design` could not write there later."""
    folder = names_folder(path)
    if not folder and Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: a design is written as {', '.join(_WRITERS)} or a folder of CSV files")
    check_writable(Path(path), folder=folder)
    if folder and Path(path, "settings.csv").exists():
        raise InputError(
            f"cannot write {path}: it holds an instance, whose tables the design's would replace"
        )


def checked_description(result: Record) -> Description:
    """Check the design first: a saved result may have been given the wrong instance."""
    if result.design is None or result.source is None:
        return describe(result)  # which says what is missing
    verdict = get_problem(result.problem).check(result.source, result.design)
    if verdict.violations and not result.edited:
        raise InputError(f"the result is not a design of {result.source.name}: {verdict.violations[0]}")
    return describe(replace(result, design=verdict.design))


def _scalars(record: Mapping[str, Any]) -> dict[str, Any]:
    """With lists and mappings as JSON text, for formats that have no such values."""
    return {
        name: json.dumps(value, ensure_ascii=False) if isinstance(value, list | tuple | dict) else value
        for name, value in record.items()
    }


def _csv(result: Record, table: str = "links") -> str:
    records = [_scalars(record) for record in checked_description(result)[table]]
    return records_csv(records) if records else ",".join(_KEYS.get(table, ["id"])) + "\n"


def _graphml(result: Record) -> bytes:
    import networkx as nx

    graph = design_graph(result)
    for *_, attributes in (*graph.nodes(data=True), *graph.edges(data=True)):
        attributes.update(_scalars(attributes))
    content = io.BytesIO()
    edge_id = "id" if graph.is_multigraph() else None  # else parallel edges are numbered from 0 in each pair
    nx.write_graphml_xml(graph, content, infer_numeric_types=True, edge_id_from_attribute=edge_id)
    return content.getvalue()


def _geojson(result: Record) -> str:
    description = checked_description(result)
    nodes = description["nodes"]
    if nowhere := [node["id"] for node in nodes if node.get("lon") is None or node.get("lat") is None]:
        raise InputError(
            f"GeoJSON needs lon and lat on every place, and {nowhere[0]!r} has none; try GraphML"
        )
    points = [(node["id"], [math.remainder(node["lon"], 360), node["lat"]]) for node in nodes]
    sources, targets = dict(reversed(points)), dict(points)  # a terminal and a site may share an id
    features = [
        _feature({"type": "Point", "coordinates": point}, node)
        for node, (_, point) in zip(nodes, points, strict=True)
    ]
    features += [
        _feature(_line(sources[link["source"]], targets[link["target"]]), link)
        for link in description["links"]
    ]
    collection = {"type": "FeatureCollection", "name": result.instance, "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n"


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> dict[str, Any]:
    finite = {
        name: value
        for name, value in properties.items()
        if not isinstance(value, float) or math.isfinite(value)
    }
    return {"type": "Feature", "geometry": geometry, "properties": finite}


def _line(start: list[float], end: list[float]) -> dict[str, Any]:
    """The short way round. GeoJSON cuts a line in two where that crosses the 180th meridian."""
    if abs(start[0] - end[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    span = end[0] + 2 * edge - start[0]
    lat = start[1] + (end[1] - start[1]) * ((edge - start[0]) / span if span else 0)
    return {"type": "MultiLineString", "coordinates": [[start, [edge, lat]], [[-edge, lat], end]]}


_WRITERS: dict[str, Callable[[Record], str | bytes]] = {
    ".csv": _csv,
    ".graphml": _graphml,
    ".geojson": _geojson,
}
