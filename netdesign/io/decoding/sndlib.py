"""The syntax of SNDlib's network files, native and XML. Its demand matrices are network files too."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from netdesign.io.decoding.xml_files import parse_xml
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import listed, shown, warn
from netdesign_models.core.limits import LARGEST_NUMBER


class Node(NamedTuple):
    place: str  # in the file
    id: str
    position: tuple[float, float] | None


class Link(NamedTuple):
    place: str
    id: str
    source: str
    target: str
    installed: float
    installed_cost: float
    routing_cost: float
    setup_cost: float
    modules: list[tuple[float, float]]  # capacity and cost


class Demand(NamedTuple):
    place: str
    source: str
    target: str
    traffic: float  # its value times its routing unit
    max_hops: float  # infinite if unlimited


@dataclass
class SndlibFile:
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    has_paths: bool = False
    in_pixels: bool = False  # only XML says so
    unit: str | None = None


def is_native(text: str) -> bool:
    return bool(
        re.match(r"\s*\?SNDlib native", text) or re.search(r"^[ \t]*(NODES|DEMANDS)[ \t]*\(", text, re.M)
    )


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<") and ("sndlib.zib.de" in text[:10_000] or "networkStructure" in text)


def parse_network(text: str, name: str) -> SndlibFile:
    return _parse_xml(text, name) if text.lstrip().startswith("<") else _parse_native(text, name)


def _number(text: str, place: str, what: str, *, signed: bool = False) -> float:
    try:
        number = math.nan if "_" in text else float(text)  # Python reads 1_0 as ten
    except ValueError:
        number = math.nan
    if (-LARGEST_NUMBER if signed else 0) <= number <= LARGEST_NUMBER:
        return number
    verdict = (
        "not a number" if math.isnan(number) else "negative" if number < 0 and not signed else "too large"
    )
    raise InputError(f"{place}: {what} {shown(text)} is {verdict}")


def _hop_limit(text: str, place: str) -> float:
    if text.upper() == "UNLIMITED":
        return math.inf
    hops = _number(text, place, "the path length")
    if hops < 1 or not hops.is_integer():
        raise InputError(
            f"{place}: the path length must be UNLIMITED or a whole number above 0, not {hops:g}"
        )
    return hops


# The native format: sections `NAME (` ... `)` with an entry on each line.

_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_LAYOUTS = {
    "NODES": "id ( longitude latitude )",
    "LINKS": "id ( source target ) installed its_cost routing_cost setup_cost ( capacity cost ... )",
    "DEMANDS": "id ( source target ) routing_unit value max_path_length",
}
_LINK_NUMBERS = ("the installed capacity", "the installed cost", "the routing cost", "the set-up cost")


def _parse_native(text: str, name: str) -> SndlibFile:
    kind = re.match(r"\s*\?SNDlib[^\r\n]*?type:\s*(\w+)", text)
    if kind and kind[1] != "network":
        raise InputError(f"{name}: this is an SNDlib {kind[1]} file, not a network")
    network = SndlibFile()
    for section, place, words in _entries(text, name):
        while section == "NODES" and words[-2:] == ["(", ")"]:  # no position, hardware or options
            words = words[:-2]
        match section, words:
            case "DEMANDS", [_, "(", source, target, ")", unit, value, hops]:
                traffic = _number(unit, place, "the routing unit") * _number(value, place, "the demand")
                network.demands.append(Demand(place, source, target, traffic, _hop_limit(hops, place)))
            case "NODES", [node]:
                network.nodes.append(Node(place, node, None))
            case "NODES", [node, "(", x, y, ")"]:
                network.nodes.append(Node(place, node, _position(x, y, place)))
            case "LINKS", [link, "(", source, target, ")", a, b, c, d, "(", *listing, ")"] if (
                len(listing) % 2 == 0
            ):
                installed, its_cost, routing_cost, setup_cost = map(
                    _number, (a, b, c, d), [place] * 4, _LINK_NUMBERS
                )
                modules = [_module(listing[at], listing[at + 1], place) for at in range(0, len(listing), 2)]
                network.links.append(
                    Link(place, link, source, target, installed, its_cost, routing_cost, setup_cost, modules)
                )
            case "META", ["unit", "=", unit]:
                network.unit = unit
            case "ADMISSIBLE_PATHS", [_, "(", _, *_]:
                network.has_paths = True
            case (("NODES" | "LINKS" | "DEMANDS"), _):
                raise InputError(f"{place}: expected `{_LAYOUTS[section]}`, found {shown(' '.join(words))}")
    return network


def _entries(text: str, name: str) -> Iterator[tuple[str, str, list[str]]]:
    """The section, the place and the words of each line inside a section."""
    section, depth = "", 0
    seen: list[str] = []
    spaced = text.rstrip("\0\x1a").replace("(", " ( ").replace(")", " ) ")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", spaced), 1):
        words = line.partition("#")[0].split()
        if not words or (not seen and words[0].startswith("?")):
            continue
        place = f"{name}, line {number}"
        if not depth:
            section = words[0].upper()
            if words[1:] not in (["("], ["(", ")"]):
                raise InputError(
                    f"{place}: expected a section such as `NODES (`, found {shown(' '.join(words))}"
                )
            if section not in _SECTIONS:
                raise InputError(f"{place}: {unknown('section', section[:60], _SECTIONS)}")
            if section in seen:
                raise InputError(f"{place}: a second section {section}")
            seen.append(section)
            depth = 1 if words[-1] == "(" else 0
        elif words == [")"]:
            depth -= 1
        else:
            if section == "ADMISSIBLE_PATHS":
                depth = max(0, depth + words.count("(") - words.count(")"))
            yield section, place, words
    if depth:
        raise InputError(f"{name}: the section {section} is never closed; the file may be truncated")
    if "DEMANDS" not in seen:
        raise InputError(f"{name}: no section DEMANDS; the file is truncated, or not SNDlib's")


def _position(x: str, y: str, place: str) -> tuple[float, float]:
    return _number(x, place, "the coordinate", signed=True), _number(y, place, "the coordinate", signed=True)


def _module(capacity: str, cost: str, place: str) -> tuple[float, float]:
    return _number(capacity, place, "the module capacity"), _number(cost, place, "the module cost")


# XML

_KNOWN_TAGS = {
    *("network", "networkStructure", "nodes", "node", "coordinates", "x", "y", "links", "link", "source"),
    *(
        "target",
        "preInstalledModule",
        "routingCost",
        "setupCost",
        "additionalModules",
        "addModule",
        "capacity",
    ),
    *("cost", "demands", "demand", "routingUnit", "demandValue", "maxPathLength", "admissiblePaths"),
    *("admissiblePath", "linkId", "meta", "granularity", "time", "unit", "origin"),
}


def _parse_xml(text: str, name: str) -> SndlibFile:
    root = parse_xml(text.lstrip(), name)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "network":
        raise InputError(f"{name}: expected SNDlib's <network>, found {shown(root.tag)}")
    if root.find("demands") is None:
        raise InputError(f"{name}: no <demands>")
    if unknown_ones := sorted({element.tag for element in root.iter()} - _KNOWN_TAGS):
        warn(f"{name}: SNDlib has no element {listed(unknown_ones)}, so it is not read")

    def entries(path: str) -> Iterator[tuple[Element, str]]:
        for number, element in enumerate(root.iterfind(path), 1):
            yield element, f"{name}, {element.tag} {shown(element.get('id') or number)}"

    return SndlibFile(
        nodes=[_xml_node(*entry) for entry in entries("networkStructure/nodes/node")],
        links=[_xml_link(*entry) for entry in entries("networkStructure/links/link")],
        demands=[_xml_demand(*entry) for entry in entries("demands/demand")],
        has_paths=next(root.iter("admissiblePath"), None) is not None,
        in_pixels=any(nodes.get("coordinatesType") == "pixel" for nodes in root.iter("nodes")),
        unit=root.findtext("meta/unit", "").strip() or None,
    )


def _xml_node(node: Element, place: str) -> Node:
    if (coordinates := _child(node, "coordinates", place)) is None:
        return Node(place, _id(node, place), None)
    return Node(
        place,
        _id(node, place),
        _position(_text(coordinates, "x", place), _text(coordinates, "y", place), place),
    )


def _xml_link(link: Element, place: str) -> Link:
    def module(element: Element) -> tuple[float, float]:
        return _module(_text(element, "capacity", place), _text(element, "cost", place), place)

    installed = _child(link, "preInstalledModule", place)
    return Link(
        place,
        _id(link, place),
        _text(link, "source", place),
        _text(link, "target", place),
        *((0.0, 0.0) if installed is None else module(installed)),
        routing_cost=_number(_text(link, "routingCost", place, "0"), place, "the routing cost"),
        setup_cost=_number(_text(link, "setupCost", place, "0"), place, "the set-up cost"),
        modules=[module(element) for element in link.iter("addModule")],
    )


def _xml_demand(demand: Element, place: str) -> Demand:
    return Demand(
        place,
        _text(demand, "source", place),
        _text(demand, "target", place),
        _number(_text(demand, "routingUnit", place, "1"), place, "the routing unit")
        * _number(_text(demand, "demandValue", place), place, "the demand"),
        _hop_limit(_text(demand, "maxPathLength", place, "UNLIMITED"), place),
    )


def _id(element: Element, place: str) -> str:
    if not (name := element.get("id", "").strip()):
        raise InputError(f"{place}: no id")
    return name


def _child(parent: Element, tag: str, place: str) -> Element | None:
    children = parent.findall(tag)
    if len(children) > 1:
        raise InputError(f"{place}: <{tag}> is given twice")
    return children[0] if children else None


def _text(parent: Element, tag: str, place: str, default: str | None = None) -> str:
    child = _child(parent, tag, place)
    text = (child is not None and (child.text or "").strip()) or default
    if text is None:
        raise InputError(f"{place}: no <{tag}>")
    return text
