"""An access tree as tables."""

import math
from collections import Counter

import networkx as nx

from netdesign_models.access.channels import Catalogue
from netdesign_models.access.checker import equipped
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.drawing import Drawing
from netdesign_models.core.places import place
from netdesign_models.core.verdict import Description, Design

DRAWING = Drawing(
    hubs=("port",),
    idle=("unused port",),
    node_size="demand",
    link_colour="port",
    link_width="load",
    link_style="channels",
    bars="ports",
)


def describe(instance: AccessInstance, design: Design) -> Description:
    """Places, links and ports of a checked design."""
    parent, loads = design["parent"], design["loads"]
    tree = nx.DiGraph([(node, user) for user, node in parent.items()])
    port_of = {user: port for port in instance.ports if port in tree for user in nx.descendants(tree, port)}
    served = Counter(port_of.values())
    nodes = [
        {"id": user, "kind": "user", **place(instance.data["users"], row), "demand": demand}
        for row, (user, demand) in enumerate(zip(instance.users, instance.demand.tolist(), strict=True))
    ] + [
        {
            "id": port,
            "kind": "port" if served[port] or loads[port] else "unused port",
            **place(instance.port_places, row),
        }
        for row, port in enumerate(instance.ports)
    ]
    links, shares = [], design.get("shares", {})
    built = equipped(Catalogue(instance), design)
    in_part = len(built) > len(parent)
    for user, node, load, channels, cost in built:
        links.append(
            {
                "source": user,
                "target": node,
                "port": port_of.get(node, node if node in instance.ports else None),
                **({"share": shares.get(user, {parent.get(user): 1.0}).get(node, 0.0)} if in_part else {}),
                "length": float(instance.length[instance.node_index[user], instance.node_index[node]]),
                "load": load,
                "channels": " + ".join(
                    name if count == 1 else f"{count} x {name}" for name, count in channels.items()
                ),
                "cost": cost if channels else None,
            }
        )
    ports = [
        {
            "id": port,
            "switch": instance.data["ports"]["switch"][row],
            "load": loads[port],
            "capacity": capacity if math.isfinite(capacity) else None,
            "users": served[port],
        }
        for row, (port, capacity) in enumerate(
            zip(instance.ports, instance.port_capacity.tolist(), strict=True)
        )
    ]
    return {"nodes": nodes, "links": links, "ports": ports}
