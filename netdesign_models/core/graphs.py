"""Records of places and links as a NetworkX graph."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from netdesign_models.core.plain import Tabled, given_records, given_settings, written_format

Records = Sequence[Mapping[str, Any]]


def graph_of(nodes: Records, links: Records, kind: str, directed: bool = False) -> Any:
    """A `Graph`, or a `MultiGraph` if links run in parallel, or their `directed` twins.

    Columns that are not None become attributes. A node is its id. A terminal and a site may share one, and
    then each is `kind:id`, with its value in the column `kind`, and keeps `id` as an attribute. Sources must
    come before targets in `nodes`.
    """
    uses = Counter(node["id"] for node in nodes)
    pairs = {(link["source"], link["target"]) for link in links}
    simple = len(pairs) == len(links) and all(uses[u] > 1 or (v, u) not in pairs for u, v in pairs)
    graph = nx.Graph() if simple else nx.MultiGraph()
    if directed:
        graph = nx.DiGraph() if len(pairs) == len(links) else nx.MultiDiGraph()
    as_source: dict[str, str] = {}
    as_target: dict[str, str] = {}
    for node in nodes:
        shared = uses[node["id"]] > 1
        key = as_target[node["id"]] = f"{node[kind]}:{node['id']}" if shared else node["id"]
        as_source.setdefault(node["id"], key)
        graph.add_nodes_from([(key, _attributes(node, () if shared else ("id",)))])
    graph.add_edges_from(
        (as_source[link["source"]], as_target[link["target"]], _attributes(link, ("source", "target")))
        for link in links
    )
    return graph


def _attributes(record: Mapping[str, Any], omitted: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in record.items() if value is not None and name not in omitted}


def has_one_way_links(instance: Tabled) -> bool:
    links = instance.schema.table("links").under(instance.data.settings)
    return links.directed and not links.two_kinds


def instance_graph(instance: Tabled) -> Any:
    """Each node says which `table` it is from. Settings and the other tables are attributes of the graph."""
    version = written_format(instance)
    tables = {table: given_records(instance, table, version) for table in instance.data.tables}
    nodes = [{**record, "table": table} for table in instance.schema.places for record in tables.pop(table)]
    links = tables.pop("links") if tables.get("links") else []  # an empty table is not the same as none
    graph = graph_of(nodes, links, kind="table", directed=has_one_way_links(instance))
    graph.graph.update({**given_settings(instance, version), **tables})
    return graph
