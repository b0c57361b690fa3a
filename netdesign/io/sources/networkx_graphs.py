"""Instances from NetworkX graphs."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import networkx as nx

from netdesign.io.sources.assembling import named_schema
from netdesign.io.sources.frames import from_tables
from netdesign.io.sources.options import own_names
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, listed, shown
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin
from netdesign_models.core.schema import COMMON, Schema, TableSchema
from netdesign_models.core.spelling.names import canonical, find_column, find_table, link_names
from netdesign_models.core.validation import validate_settings


def from_networkx(
    graph: Any, problem: str | None = None, *, columns: Mapping[str, Any] | None = None, **given: Any
) -> Instance:
    """An instance whose places are a graph's nodes and whose links are its edges. Attributes are columns.

    Args:
        graph: A NetworkX graph of any kind.
        problem: The problem's name, unless it is an attribute of the graph.
        columns: Your own attributes for our columns, as in `{"links.capacity": "speed"}`.
        **given: Other tables and settings, as in `from_tables`; attributes of the graph serve too. Where a
            problem has two kinds of place, list the nodes of one (`sites=[...]`), or give each node the
            attribute `table`.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"from_networkx(graph, problem) needs a NetworkX graph, not a {type(graph).__name__}"
        )
    named = {"problem": problem or graph.graph.get("problem")}
    schema = named_schema(named, Origin(), own_names("columns", columns))
    lists = {name: given.pop(name) for name in schema.places if name in given}
    known = {
        key: value
        for key, value in graph.graph.items()
        if key != "problem" and (find_table(key, schema) or find_column(key, (*COMMON, *schema.settings)))
    }
    settings = validate_settings(schema, known | given, Origin())
    tables = graph_tables(graph, schema, settings, lists, Origin())
    return from_tables(schema.problem, columns=columns, **(known | tables | given))


def graph_tables(
    graph: Any, schema: Schema, settings: Mapping[str, Any], lists: Mapping[str, Any], origin: Origin
) -> dict[str, Any]:
    """Records of the places and the links. `lists` may give the nodes of a table of places."""
    defaults = graph.graph.get("node_default", {})  # where NetworkX leaves GraphML's default values
    nodes = {node: {**defaults, **attributes} for node, attributes in graph.nodes(data=True)}
    table_of = _tables_of_nodes(nodes, schema, lists, origin)
    tables: dict[str, Any] = {name: [] for name in schema.places}
    ids = {}
    for node, attributes in nodes.items():
        record = {"id": _id(node), **_place(attributes)}
        ids[node] = record.get(schema.table(table_of[node]).column("id").heading or "id", record["id"])
        tables[table_of[node]].append(record)
    links = schema.table("links").under(settings)
    if graph.number_of_edges() and links.directed and not links.two_kinds and not graph.is_directed():
        raise InputError(
            f"{origin.at('table links')}: the settings make links one-way, but the graph's edges have no "
            "direction; in NetworkX, graph.to_directed() gives an arc each way"
        )
    if graph.number_of_edges() or links.required:
        tables["links"] = _links(graph, links, ids, table_of)
    return tables


def _id(node: Hashable) -> Any:
    return node if isinstance(node, str | Real) else str(node)


def _tables_of_nodes(
    nodes: Mapping[Hashable, Mapping[str, Any]], schema: Schema, lists: Mapping[str, Any], origin: Origin
) -> dict[Hashable, str]:
    by_word = {word: name for name in schema.places for word in (name, name.removesuffix("s"))}
    table_of: dict[Hashable, str] = {}
    for name, given in lists.items():
        members: list[Any] = (
            [given] if isinstance(given, str | Real | tuple) and given in nodes else list(given)
        )
        if strays := [node for node in members if not isinstance(node, Hashable) or node not in nodes]:
            raise InputError(f"{name}: {listed(strays)}: not in the graph")
        if twice := [node for node in members if node in table_of]:
            raise InputError(f"{name}: {listed(twice)}: listed twice")
        table_of.update(dict.fromkeys(members, name))
    unlisted = [name for name in schema.places if name not in lists]
    for node, attributes in nodes.items():
        word = canonical(attributes.get("table", attributes.get("kind", "")))
        if table := by_word.get(word, unlisted[0] if len(unlisted) == 1 else None):
            table_of.setdefault(node, table)
    remedy = "Give" if origin.file else f"Pass {schema.places[-1]}=[...], or give"
    faults = Faults()
    faults.add_each(
        [node for node in nodes if node not in table_of],
        lambda node: (
            f"{origin.at(f'node {shown(node)}')}: is it one of the {' or the '.join(schema.places)}? "
            f"{remedy} it the attribute table"
        ),
    )
    faults.raise_any()
    return table_of


def _place(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """`pos`, where NetworkX keeps a position, gives `x` and `y`."""
    record = {name: value for name, value in attributes.items() if name not in ("table", "kind")}
    if "x" not in record and hasattr(record.get("pos"), "__len__") and len(record["pos"]) == 2:
        record["x"], record["y"] = record.pop("pos")
    return record


def _links(
    graph: Any, schema: TableSchema, ids: Mapping[Hashable, Any], table_of: Mapping[Hashable, str]
) -> list[dict[str, Any]]:
    """`weight` stands for the cost or length. Unless links are one-way, two like opposite arcs are one."""
    defaults = graph.graph.get("edge_default", {})
    joins_twins = graph.is_directed() and (schema.two_kinds or not schema.directed)
    weight_is_free = all(column.heading != "weight" for column in schema.columns)
    seen = set()
    links = []
    for u, v, attributes in graph.edges(data=True):
        if joins_twins:
            seen.add((u, v))
            if u != v and (v, u) in seen and graph[u][v] == graph[v][u]:
                continue
        if table_of[u] not in schema.column("source").refers:
            u, v = v, u
        link = {**defaults, **attributes, "source": ids[u], "target": ids[v]}
        if schema.matrix and weight_is_free and "weight" in link and schema.matrix not in link:
            link[schema.matrix] = link.pop("weight")
        links.append(link)
    id_column = next((column for column in schema.columns if column.name == "id"), None)
    in_parallel = len({(link["source"], link["target"]) for link in links}) < len(links)
    if id_column and (id_column.required or in_parallel):
        names = link_names([link["source"] for link in links], [link["target"] for link in links])
        links = [{"id": name, **link} for name, link in zip(names, links, strict=True)]
    return links
