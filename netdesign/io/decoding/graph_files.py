"""GraphML and GML by NetworkX's readers, within the limits, and with nothing merged or dropped on the way."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from netdesign.io.decoding.xml_files import parse_xml
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import shown
from netdesign_models.core.limits import MOST_NESTING, MOST_ROWS, check_limit

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_GML_TEXT = re.compile(r'"[^"]*"|#[^\n]*')  # a string or a comment
_GML_GRAPH = re.compile(r"\bgraph\s*\[")
_OPENING = 10_000  # characters in which a file shows its kind


def is_graphml(text: str) -> bool:
    return text.lstrip().startswith("<") and re.search(r"<(\w+:)?graphml\b", text[:_OPENING]) is not None


def is_gml(text: str) -> bool:
    return re.match(r"[\w\s.+-]*?\bgraph\s*\[", _GML_TEXT.sub(" ", text[:_OPENING])) is not None


def parse_graphml(text: str, name: str) -> Any:
    """A multigraph, whose edges have the attribute `id` where the file gives one."""
    import networkx as nx

    root = parse_xml(text.lstrip(), name)
    for element in root.iter():
        element.tag = element.tag if "}" in element.tag else _GRAPHML + element.tag
    graphs, nodes, edges = (list(root.iter(_GRAPHML + tag)) for tag in ("graph", "node", "edge"))
    if len(graphs) != 1:
        raise InputError(
            f"{name}: expected one GraphML graph, with none nested in it, but found {len(graphs)}"
        )
    check_limit(name, "nodes and edges", len(nodes) + len(edges), MOST_ROWS)
    _check_ids(nodes, edges, name)
    _spell_out_defaults(root, [*nodes, *edges])
    given_ids = [edge.get("id") for edge in edges]
    for number, edge in enumerate(edges):
        edge.set("id", str(number))  # NetworkX merges parallel edges that share an id or a key
    with _refusing(name, "GraphML"):
        graph = nx.parse_graphml(tostring(root, encoding="unicode"), force_multigraph=True)
    for _, _, number, attributes in graph.edges(keys=True, data=True):
        if given_ids[number] is not None:
            attributes.setdefault("id", given_ids[number])
    return graph


def parse_gml(text: str, name: str) -> Any:
    """A multigraph on the nodes' ids. The Topology Zoo's files repeat labels and edges without saying so."""
    import networkx as nx

    text = text.replace("\xa0", " ")
    bare = _GML_TEXT.sub(lambda match: " " * len(match[0]), text)
    depths = accumulate(1 if bracket == "[" else -1 for bracket in re.findall(r"[\[\]]", bare))
    if max(depths, default=0) > MOST_NESTING:
        raise InputError(f"{name}: nested more than {MOST_NESTING} deep, which is the limit")
    check_limit(name, "nodes and edges", bare.count("["), MOST_ROWS)
    if opening := _GML_GRAPH.search(bare):
        text = f"{text[: opening.end()]} multigraph 1 {text[opening.end() :]}"
    ascii_text = text.encode("ascii", "xmlcharrefreplace").decode()  # which is how GML spells other letters
    with _refusing(name, "GML"):
        return nx.parse_gml(ascii_text, label=None)


def _check_ids(nodes: list[Element], edges: list[Element], name: str) -> None:
    """NetworkX would merge two nodes of one id, and make a node of a mistyped end."""
    ids: set[str | None] = set()
    for number, node in enumerate(nodes, 1):
        if node.get("id") is None or node.get("id") in ids:
            raise InputError(f"{name}, node {number}: no id, or a duplicate one: {shown(node.get('id'))}")
        ids.add(node.get("id"))
    for number, edge in enumerate(edges, 1):
        for end in ("source", "target"):
            if edge.get(end) not in ids:
                raise InputError(f"{name}, edge {number}: its {end} {shown(edge.get(end))} is no node")


def _spell_out_defaults(root: Element, elements: list[Element]) -> None:
    """NetworkX keeps the default of a key for nodes or for edges, but loses that of a key for all."""
    for key in root.iterfind(_GRAPHML + "key"):
        default = key.findtext(_GRAPHML + "default")
        if default is not None and key.get("for", "all") == "all":
            for element in elements:
                if all(data.get("key") != key.get("id") for data in element):
                    SubElement(element, _GRAPHML + "data", key=key.get("id", "")).text = default


@contextmanager
def _refusing(name: str, kind: str) -> Iterator[None]:
    """NetworkX reports a damaged file by whichever error its code runs into."""
    import networkx as nx

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of ports, and untyped keys
            yield
    except (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{name}: not valid {kind}: {str(error)[:200]}") from error
