"""A backbone design as tables: nodes, links with their peak loads, and the bill of materials."""

import math
from typing import Any

import numpy as np

from netdesign_models.backbone.checker import Hardware, check, read_hardware, shown
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.drawing import Drawing
from netdesign_models.core.places import place
from netdesign_models.core.verdict import Description, Design

DRAWING = Drawing(
    idle=("unused node",),
    node_shape="design",
    link_colour="utilization",
    link_width="capacity",
    link_style="design",
    bars="links",
    arrows="one_way",
)


def describe(instance: BackboneInstance, design: Design) -> Description:
    """The tables `nodes`, `links` and `materials`. A link's `load` is its peak, reached in `period`."""
    hardware = read_hardware(instance, design)
    capacity = hardware.capacity(instance)
    peaks = (design if "peak_loads" in design else check(instance, design).design).get("peak_loads", {})
    materials = [_materials(instance, hardware, node) for node in range(len(instance.nodes))]
    nodes = [
        {
            "id": name,
            "kind": "node" if materials[node] or capacity[instance.links_at[node]].any() else "unused node",
            **place(instance.data["nodes"], node),
            "design": shown(hardware.nodes[node]) if node in hardware.nodes else None,
            "switched": math.fsum(map(hardware.built, instance.links_at[node])),
            "slots": sum(item["slots"] or 0 for item in materials[node]),
            "cost": math.fsum(item["cost"] for item in materials[node]),
        }
        for node, name in enumerate(instance.nodes)
    ]
    links = []
    for link, (source, target) in enumerate(instance.link_ends.tolist()):
        built, peak = hardware.links.get(link, []), peaks.get(instance.links[link])
        installed_cost = float(instance.data["links"]["installed_cost"][link])
        if built or capacity[link] or installed_cost or peak:
            links.append(
                {
                    "id": instance.links[link],
                    "source": instance.nodes[source],
                    "target": instance.nodes[target],
                    **({"one_way": True} if instance.link_model == "directed" else {}),
                    "length": None if np.isnan(instance.length[link]) else float(instance.length[link]),
                    "design": shown(built) if built else None,
                    "installed": float(instance.installed[link]),
                    "capacity": float(capacity[link]),
                    "load": peak["load"] if peak else None,
                    "period": peak["period"] if peak else None,
                    "utilization": peak["load"] / float(capacity[link]) if peak and capacity[link] else None,
                    "cost": installed_cost + sum(instance.link_cost(link, part) * n for part, n in built),
                }
            )
    return {"nodes": nodes, "links": links, "materials": [item for items in materials for item in items]}


def _materials(instance: BackboneInstance, hardware: Hardware, node: int) -> list[dict[str, Any]]:
    """What to order for one node."""
    items: list[tuple[str, str, float, float, float | None]] = []
    for chassis, count in hardware.nodes.get(node, ()):
        items.append((chassis.id, "node design", count, chassis.cost, None))
    for name, count in hardware.modules.get(node, {}).items():
        module = instance.modules[name]
        items.append((name, "module", count, module.cost, int(module.slots) * count))
    return [
        {
            "node": instance.nodes[node],
            "item": name,
            "kind": kind,
            "count": count,
            "slots": slots,
            "unit_cost": price,
            "cost": count * price,
        }
        for name, kind, count, price, slots in items
    ]
