"""SNDlib networks as backbone instances: undirected, with link capacities and no node hardware."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.sndlib_syntax import Link, Node, SndlibFile, is_native, is_xml, parse_network
from netdesign.io.sources.traffic import Pair, Pairs, demand_rows, read_traffic
from netdesign_models.backbone.catalogue import stacked_designs
from netdesign_models.backbone.instance import SCHEMA, BackboneInstance
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, shown, warn
from netdesign_models.core.raw_tables import Origin
from netdesign_models.core.validation import validate

Capacities = Literal["explicit", "modular"]


def read_sndlib(
    text: str,
    name: str,
    *,
    capacities: Capacities | None = None,
    traffic: Any = None,
    hop_limits: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> BackboneInstance:
    """A network file leaves its model open, so `capacities` and `hop_limits` choose one.

    With `explicit` capacities a link takes at most one of its modules; with `modular`, any number of each.
    `traffic` replaces the file's one demand matrix; `encoding` and `decimal` are for reading it.
    """
    network = parse_network(text, name)
    _check_structure(network, name)
    nodes = [node.id for node in network.nodes]
    if traffic is None:
        demands = _own_demands(network, hop_limits)
    else:
        demands = demand_rows(
            read_traffic(traffic, nodes, unit=network.unit, encoding=encoding, decimal=decimal)
        )
        if hop_limits:
            _keep_hop_limits(demands, _own_demands(network, hop_limits))
    most_load = float(np.sum([row["values"] for row in demands], axis=0).max())
    designs = [_designs(link, capacities, most_load) for link in network.links]
    raw = {
        "name": name,
        "nodes": node_rows(nodes, [node.position for node in network.nodes], network.in_pixels),
        "links": [_link_row(link, own) for link, own in zip(network.links, designs, strict=True)],
        "link_designs": [design for own in designs for design in own],
        "demands": demands,
    }
    instance = BackboneInstance(validate(SCHEMA, raw, Origin(name)))
    _warn_of_unused(network, name, hop_limits)
    if capacities is None and any(designs):
        warn(
            f"{name}: read with --capacities modular, any number of each module on a link; "
            "with --capacities explicit a link takes at most one"
        )
    return instance


def node_rows(
    nodes: Sequence[str], positions: Sequence[Sequence[float] | None], planar: bool
) -> list[dict[str, Any]]:
    """Positions are longitude and latitude, unless they are `planar` or some lie off the globe."""
    on_globe = not planar and all(abs(x) <= 180 and abs(y) <= 90 for x, y in filter(None, positions))
    axes = ("lon", "lat") if on_globe else ("x", "y")
    return [
        {"id": node, **dict(zip(axes, position or (), strict=False))}
        for node, position in zip(nodes, positions, strict=True)
    ]


def _check_structure(network: SndlibFile, name: str) -> None:
    """Validation would find most of these too, but by row of a table that the file does not have."""
    if not network.links:
        hint = "; if it is a demand matrix, give it as --traffic" if network.demands else ""
        raise InputError(f"{name}: the network has no links{hint}")
    faults = Faults()
    groups: tuple[Sequence[Node | Link], ...] = (network.nodes, network.links)
    for entries in groups:
        seen = set()
        for entry in entries:
            if entry.id in seen:
                faults.add(f"{entry.place}: duplicate id {shown(entry.id)}")
            seen.add(entry.id)
    for link in network.links:
        if link.source == link.target:
            faults.add(f"{link.place}: a self-loop, from {shown(link.source)} to itself")
    faults.raise_any()
    pairs = Pairs([node.id for node in network.nodes])
    for link in network.links:
        pairs.of(link.source, link.target, link.place, carries=False)
    pairs.finish()


def _own_demands(network: SndlibFile, hop_limits: bool) -> list[dict[str, Any]]:
    """Demands between the same nodes add up, unless they have different hop limits."""
    by_limit = defaultdict(list)
    for demand in network.demands:
        by_limit[demand.max_hops if hop_limits else math.inf].append(demand)
    pairs = Pairs([node.id for node in network.nodes])
    rows = [
        {"source": source, "target": target, "values": [value], "max_hops": limit}
        for limit, demands in by_limit.items()
        for (source, target), value in pairs.matrix(demands).items()
    ]
    pairs.finish()
    return rows


def _keep_hop_limits(demands: list[dict[str, Any]], own: list[dict[str, Any]]) -> None:
    """New traffic between two nodes takes the tightest limit that the file has for them."""
    limits: dict[Pair, float] = defaultdict(lambda: math.inf)
    for row in own:
        limits[row["source"], row["target"]] = min(limits[row["source"], row["target"]], row["max_hops"])
    for row in demands:
        row["max_hops"] = limits[row["source"], row["target"]]


def _designs(link: Link, capacities: Capacities | None, most_load: float) -> list[dict[str, Any]]:
    """No link ever carries more than all traffic, so stacking modules up to that cuts off no optimum."""
    if capacities != "explicit":
        try:
            return stacked_designs(link.id, link.modules, most_load - link.installed)
        except InputError as error:
            raise InputError(f"{link.place}: {error}") from error
    cheapest = {f"{capacity:.12g}": (capacity, cost) for capacity, cost in sorted(link.modules, reverse=True)}
    return [
        {"id": f"{link.id}:{size}", "capacity": capacity, "cost": cost}
        for size, (capacity, cost) in reversed(cheapest.items())
        if capacity > 0
    ]


def _link_row(link: Link, designs: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "id": link.id,
        "source": link.source,
        "target": link.target,
        "designs": [design["id"] for design in designs],
        "installed": link.installed,
        "installed_cost": link.installed_cost,
    }


def _warn_of_unused(network: SndlibFile, name: str, hop_limits: bool) -> None:
    held = {
        "routing costs": any(link.routing_cost for link in network.links),
        "set-up costs": any(link.setup_cost for link in network.links),
        "admissible paths": network.has_paths,
        "routing units": any(demand.routing_unit != 1 for demand in network.demands),
        "hop limits (--set hop_limits=true keeps them)": not hop_limits
        and any(demand.max_hops < math.inf for demand in network.demands),
    }
    if unused := [what for what, present in held.items() if present]:
        warn(f"{name}: the model does not use the file's {', '.join(unused)}")


SNDLIB = FileFormat(
    "sndlib",
    "backbone",
    "SNDlib networks, native or XML",
    read_sndlib,
    recognizes=lambda text: is_native(text) or is_xml(text),
)
