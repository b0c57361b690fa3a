"""Instances from NetworkX graphs."""

from collections import Counter
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import networkx as nx

from netdesign.io.sources.assembling import named_schema
from netdesign.io.sources.frames import from_tables
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, listed, shown
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin
from netdesign_models.core.schema import Kind, Schema, TableSchema
from netdesign_models.core.spelling.names import canonical, find_column, find_table
from netdesign_models.core.validation.settings import COMMON


def from_networkx(graph: Any, problem: str | None = None, **given: Any) -> Instance:
    """An instance whose places are a graph's nodes and whose links are its edges. Attributes are columns.

    Where a problem has two kinds of place, list the nodes of one (`sites=[...]`), or give each node the
    attribute `table`. Other tables and settings are as in `from_tables`, or attributes of the graph.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"from_networkx(graph, problem) needs a NetworkX graph, not a {type(graph).__name__}"
        )
    schema = named_schema({"problem": problem or graph.graph.get("problem")}, Origin())
    table_of = _tables_of_nodes(
        graph, schema, {name: given.pop(name) for name in schema.places if name in given}
    )
    ids = {node: attributes.get("id", _id(node)) for node, attributes in graph.nodes(data=True)}

    tables: dict[str, Any] = {name: [] for name in schema.places}
    for node, attributes in graph.nodes(data=True):
        tables[table_of[node]].append({**_place(attributes), "id": ids[node]})
    if graph.number_of_edges() or schema.table("links").required:
        tables["links"] = _links(graph, schema.table("links"), ids, table_of)
    known = {
        key: value
        for key, value in graph.graph.items()
        if key != "problem" and (find_table(key, schema) or find_column(key, (*COMMON, *schema.settings)))
    }
    return from_tables(schema.problem, **{**known, **tables, **given})


def _id(node: Hashable) -> Any:
    return node if isinstance(node, str | Real) else str(node)


def _tables_of_nodes(graph: Any, schema: Schema, lists: Mapping[str, Any]) -> dict[Hashable, str]:
    by_word = {word: name for name in schema.places for word in (name, name.removesuffix("s"))}
    table_of: dict[Hashable, str] = {}
    for name, nodes in lists.items():
        nodes = [nodes] if nodes in graph else list(nodes)
        if unknown_ones := [node for node in nodes if node not in graph or node in table_of]:
            raise InputError(f"{name}: {listed(unknown_ones)}: not in the graph, or listed twice")
        table_of.update(dict.fromkeys(nodes, name))
    unlisted = [name for name in schema.places if name not in lists]
    for node, attributes in graph.nodes(data=True):
        word = canonical(attributes.get("table", attributes.get("kind", "")))
        if table := by_word.get(word, unlisted[0] if len(unlisted) == 1 else None):
            table_of.setdefault(node, table)
    faults = Faults()
    faults.add_each(
        [node for node in graph if node not in table_of],
        lambda node: (
            f"node {shown(node)}: is it one of the {' or the '.join(schema.places)}? "
            f"Pass {schema.places[-1]}=[...], or give it the attribute table"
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
    """`weight` stands for the cost or length. An arc each way with the same attributes is one link."""
    named = any(column.kind is Kind.ID for column in schema.columns)
    parallel: Counter[str] = Counter()
    seen = set()
    links = []
    for u, v, attributes in graph.edges(data=True):
        if graph.is_directed():
            seen.add((u, v))
            if u != v and (v, u) in seen and graph[u][v] == graph[v][u]:
                continue
        if table_of[u] not in schema.column("source").refers:
            u, v = v, u
        link = {**attributes, "source": ids[u], "target": ids[v]}
        if schema.matrix and "weight" in link and schema.matrix not in link:
            link[schema.matrix] = link.pop("weight")
        if named and "id" not in link:
            name = f"{ids[u]}-{ids[v]}"
            parallel[name] += 1
            link["id"] = name if parallel[name] == 1 else f"{name}-{parallel[name]}"
        links.append(link)
    return links
