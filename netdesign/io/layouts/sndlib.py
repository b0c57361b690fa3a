"""SNDlib networks as backbone instances, with link capacities and no node hardware."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from netdesign.io.decoding.sndlib import Link, Node, SndlibFile, is_native, is_xml, parse_network
from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.sndlib_models import Capacities, LinkModel, Model, read_model
from netdesign.io.sources.assembling import assemble
from netdesign.io.sources.traffic import Pair, Pairs, demand_rows, read_traffic
from netdesign_models.backbone.catalogue import stacked_designs
from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, shown, warn
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin


def read_sndlib(
    text: str,
    name: str,
    *,
    sndlib_model: Any = None,
    capacities: Literal["explicit", "modular"] | None = None,
    hop_limits: bool | None = None,
    link_model: LinkModel | None = None,
    traffic: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """A network file leaves its model open. `sndlib_model`, a code or a model file, gives one of SNDlib's.

    Without it, `capacities`, `hop_limits` and `link_model` choose. With `explicit` capacities a link takes
    at most one of its modules; with `modular`, any number of each.
    `traffic` replaces the file's one demand matrix; `encoding` and `decimal` are for reading it.
    """
    network = parse_network(text, name)
    _check_structure(network, name)
    chosen: dict[str, Any] = {"capacities": capacities, "hop_limits": hop_limits, "link_model": link_model}
    chosen = {option: value for option, value in chosen.items() if value is not None}
    if sndlib_model is None:
        model = Model(**chosen)
    else:
        model = read_model(sndlib_model, chosen)
        _refuse_unmodelled_data(network, model)

    nodes = [node.id for node in network.nodes]
    demands = _own_demands(network, model) if traffic is None or model.hop_limits else []
    if traffic is not None:
        measured = read_traffic(
            traffic, nodes, one_way=model.one_way, unit=network.unit, encoding=encoding, decimal=decimal
        )
        demands = _with_hop_limits(demand_rows(measured), demands)
    most_load = float(np.sum([row["values"] for row in demands], axis=0).max())
    designs = [_designs(link, model.capacities, most_load) for link in network.links]
    raw = {
        "problem": "backbone",
        "name": name,
        "link_model": model.link_model,
        "restoration": float(model.restoration),
        "nodes": node_rows(nodes, [node.position for node in network.nodes], network.in_pixels),
        "links": [_link_row(link, own, model) for link, own in zip(network.links, designs, strict=True)],
        "link_designs": [design for own in designs for design in own],
        "demands": demands,
    }
    instance = assemble(raw, Origin(name))
    if sndlib_model is None:
        _warn_of_assumptions(network, name, chosen)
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


def _refuse_unmodelled_data(network: SndlibFile, model: Model) -> None:
    """Leaving these out would give a figure that passes for SNDlib's and is not."""
    for link in network.links:
        if link.routing_cost:
            raise InputError(
                f"{link.place}: SNDlib's problem counts routing costs, which netdesign does not model; "
                "without --sndlib-model the network is read without them"
            )
        if model.setup_costs and link.setup_cost and link.installed:
            raise InputError(
                f"{link.place}: netdesign does not model a set-up cost for pre-installed capacity; "
                "it charges one only where a link takes a module"
            )


def _own_demands(network: SndlibFile, model: Model) -> list[dict[str, Any]]:
    """Demands between the same nodes add up, unless they have different hop limits."""
    by_limit = defaultdict(list)
    for demand in network.demands:
        by_limit[demand.max_hops if model.hop_limits else math.inf].append(demand)
    pairs = Pairs([node.id for node in network.nodes], model.one_way)
    rows = [
        {"source": source, "target": target, "values": [value], "max_hops": limit}
        for limit, demands in by_limit.items()
        for (source, target), value in pairs.matrix(demands).items()
    ]
    pairs.finish()
    return rows


def _with_hop_limits(demands: list[dict[str, Any]], own: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """New traffic between two nodes takes the tightest limit that the file has for them."""
    limits: dict[Pair, float] = defaultdict(lambda: math.inf)
    for row in own:
        limits[row["source"], row["target"]] = min(limits[row["source"], row["target"]], row["max_hops"])
    return [{**row, "max_hops": limits[row["source"], row["target"]]} for row in demands]


def _designs(link: Link, capacities: Capacities, most_load: float) -> list[dict[str, Any]]:
    """No link ever carries more than all traffic, so stacking modules up to that cuts off no optimum."""
    if capacities != "explicit":
        smallest = sorted(module for module in link.modules if module[0] > 0)[:1]
        try:
            return stacked_designs(
                link.id, smallest if capacities == "single" else link.modules, most_load - link.installed
            )
        except InputError as error:
            raise InputError(f"{link.place}: {error}") from error
    cheapest = {f"{capacity:.12g}": (capacity, cost) for capacity, cost in sorted(link.modules, reverse=True)}
    return [
        {"id": f"{link.id}:{size}", "capacity": capacity, "cost": cost}
        for size, (capacity, cost) in reversed(cheapest.items())
        if capacity > 0
    ]


def _link_row(link: Link, designs: list[dict[str, Any]], model: Model) -> dict[str, Any]:
    return {
        "id": link.id,
        "source": link.source,
        "target": link.target,
        "designs": [design["id"] for design in designs],
        "installed": link.installed,
        "installed_cost": link.installed_cost,
        "setup_cost": link.setup_cost if model.setup_costs else 0.0,
    }


def _warn_of_assumptions(network: SndlibFile, name: str, chosen: dict[str, Any]) -> None:
    """Without a model, say what is left out and what is assumed, apart from what the user has `chosen`."""
    held = {
        "routing costs": any(link.routing_cost for link in network.links),
        "set-up costs (--sndlib-model can count them)": any(link.setup_cost for link in network.links),
        "admissible paths": network.has_paths,
        "hop limits (--set hop_limits=true keeps them)": not chosen.get("hop_limits")
        and any(demand.max_hops < math.inf for demand in network.demands),
    }
    if unused := [what for what, present in held.items() if present]:
        warn(f"{name}: the model does not use the file's {', '.join(unused)}")
    if "capacities" not in chosen and any(link.modules for link in network.links):
        warn(
            f"{name}: read with --capacities modular, any number of each module on a link; "
            "with --capacities explicit a link takes at most one"
        )
    arcs = {(link.source, link.target) for link in network.links}
    if "link_model" not in chosen and all((target, source) in arcs for source, target in arcs):
        warn(
            f"{name}: every link has an opposite twin, so the network is probably directed. It is read as "
            "undirected, with twins as two routes; --sndlib-model D-D-M-N-C-A-N-N reads it as directed"
        )


SNDLIB = FileFormat(
    "sndlib",
    "backbone",
    "SNDlib networks, native or XML",
    read_sndlib,
    recognizes=lambda text: is_native(text) or is_xml(text),
)
