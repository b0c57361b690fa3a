"""A tree or a mesh as tables."""

import math

from netdesign_models.core.drawing import Drawing
from netdesign_models.core.places import place
from netdesign_models.core.verdict import Description, Design
from netdesign_models.synthesis.checker import link_cost, throughputs
from netdesign_models.synthesis.instance import SynthesisInstance

DRAWING = Drawing(
    idle=("unused node",),
    node_size="throughput",
    link_colour="flow",
    link_width="flow",
    bars="links",
    bar_value="flow",
)


def describe(instance: SynthesisInstance, design: Design) -> Description:
    """Nodes and built links of a checked design, and the paths of a mesh."""
    flows = {instance.link_index[row["source"], row["target"]]: row["flow"] for row in design["flows"]}
    joined = {end for link in flows for end in instance.links[link]}
    nodes = [
        {
            "id": node,
            "kind": "node" if instance.is_tree or node in joined else "unused node",
            **place(instance.data["nodes"], row),
            "throughput": throughput,
            "capacity": _limit(instance.node_capacity[row]),
        }
        for row, (node, throughput) in enumerate(
            zip(instance.nodes, throughputs(instance, flows), strict=True)
        )
    ]
    links = [
        {
            "source": instance.links[link][0],
            "target": instance.links[link][1],
            "flow": flow,
            "capacity": _limit(instance.capacity[link]),
            "unit_cost": float(instance.unit_cost[link]),
            "cost": link_cost(instance, link, flow),
        }
        for link, flow in flows.items()
    ]
    description = {"nodes": nodes, "links": links}
    if "routing" in design:
        description["routing"] = [
            {
                "source": row["path"][0],
                "target": row["path"][-1],
                "flow": row["flow"],
                "path": " - ".join(row["path"]),
            }
            for row in design["routing"]
        ]
    return description


def _limit(capacity: float) -> float | None:
    return float(capacity) if math.isfinite(capacity) else None
