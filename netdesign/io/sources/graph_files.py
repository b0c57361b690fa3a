"""A GraphML or GML file, such as the Topology Zoo's, as the places and links of an instance."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import networkx as nx

from netdesign.io.discovery import problem_names
from netdesign.io.sources.assembling import named_schema, with_overrides
from netdesign.io.sources.networkx_graphs import graph_tables
from netdesign.io.sources.options import ReadOptions
from netdesign.io.sources.table_files import with_own_tables
from netdesign_models.backbone.catalogue import equipment
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import listed, warn
from netdesign_models.core.raw_tables import Origin
from netdesign_models.core.schema import Schema, TableSchema
from netdesign_models.core.spelling.headings import match_headings
from netdesign_models.core.spelling.names import canonical, distinct_names, find_column
from netdesign_models.core.validation import validate_settings

_RUNNING_NUMBER = re.compile(r"n?[0-9]+")


def read_graph(graph: Any, name: str, asked: ReadOptions) -> tuple[Schema, dict[str, Any], Origin]:
    """Settings and raw tables. The graph's own attributes are settings only if one of them is `problem`."""
    own = graph.graph if "problem" in graph.graph else {}
    if not own and "problem" not in map(canonical, asked.settings):
        raise InputError(
            f"{name}: a graph does not say its problem; give --set problem={'|'.join(problem_names())}"
        )
    origin = Origin(name, asked.decimal)
    schema = named_schema(*with_overrides(own, origin, asked.settings), asked.columns)
    own = {
        key: value
        for key, value in own.items()
        if key in ("problem", "name") or find_column(key, schema.settings)
    }
    raw, origin = with_overrides(own, origin, asked.settings)
    settings = validate_settings(schema, raw, origin)

    if all(schema.table(table).column("id").heading is None for table in schema.places):
        _name_nodes_by_label(graph)
    _drop_self_loops(graph, name)
    _drop_repeated_ids(graph)
    _drop_repeated_edges(graph, schema.table("links"), name)
    raw = with_own_tables(raw | graph_tables(graph, schema, settings, {}, origin), schema, asked)

    missing = [table.name for table in schema.tables if table.required and table.name not in raw]
    if "link_designs" in missing:
        raw = equipment() | raw
        warn(
            f"{name}: read with netdesign's invented equipment; --table link_designs=FILE.csv gives your own"
        )
    for table in missing:
        remedy = "--traffic FILE.csv" if table == "demands" else f"--table {table}=FILE.csv"
        raw.setdefault(table, InputError(f"{name}: a graph has no table {table}; give {remedy}"))
    return schema, raw, origin


def _name_nodes_by_label(graph: Any) -> None:
    """Where the file merely numbers its nodes, people know them by their labels."""
    labels = dict(graph.nodes(data="label"))
    numbered = all(_RUNNING_NUMBER.fullmatch(str(node)) for node in graph)
    if numbered and any(label is not None for label in labels.values()):
        for node, name in distinct_names(labels).items():
            graph.nodes[node].setdefault("id", name)


def _drop_self_loops(graph: Any, name: str) -> None:
    if loops := list(nx.selfloop_edges(graph, keys=True)):
        graph.remove_edges_from(loops)
        nodes = [graph.nodes[node].get("id", node) for node, _, _ in loops]
        warn(f"{name}: edges from a node to itself are left out, at {listed(nodes)}")


def _drop_repeated_ids(graph: Any) -> None:
    """Edges that share an id are named for their ends instead."""
    uses = Counter(str(name) for _, _, name in graph.edges(data="id"))
    for _, _, attributes in graph.edges(data=True):
        if "id" in attributes and uses[str(attributes["id"])] > 1:
            attributes["#id"] = attributes.pop("id")


def _drop_repeated_edges(graph: Any, links: TableSchema, name: str) -> None:
    """Parallel edges that give no cost, capacity or length are one candidate link, drawn twice."""
    if links.repeats:
        return
    seen: Counter[tuple[Any, Any]] = Counter()
    for u, v, key, attributes in list(graph.edges(keys=True, data=True)):
        if _says_nothing({**graph.graph.get("edge_default", {}), **attributes}, links):
            seen[u, v] += 1
            if seen[u, v] > 1:
                graph.remove_edge(u, v, key)
    if repeats := seen.total() - len(seen):
        warn(f"{name}: {repeats:,} edges only repeat another between the same nodes, and are left out")


def _says_nothing(attributes: Mapping[str, Any], links: TableSchema) -> bool:
    return "weight" not in attributes and set(match_headings(list(attributes), links)) <= {"id"}
