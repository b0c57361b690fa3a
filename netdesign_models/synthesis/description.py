"""A tree or a mesh as tables."""

import math
from typing import Any

from netdesign_models.core.drawing import Drawing
from netdesign_models.core.places import place
from netdesign_models.core.verdict import Description, Design
from netdesign_models.synthesis.checker import link_cost, throughputs
from netdesign_models.synthesis.instance import SynthesisInstance, link_record
from netdesign_models.synthesis.paths import arcs_of

DRAWING = Drawing(
    idle=("unused node",),
    node_size="throughput",
    link_colour="flow",
    link_width="flow",
    arrows="one_way",
    bars="links",
    bar_value="flow",
)


def describe(instance: SynthesisInstance, design: Design) -> Description:
    """Nodes and built links of a checked design, and the paths of a mesh."""
    flows = {instance.link_of(row): row["flow"] for row in design["flows"]}
    shares = {instance.link_of(row): row["share"] for row in design.get("shares", [])}
    circling = {instance.link_of(row): row["flow"] for row in design.get("circling", [])}
    joined = {end for link in flows for end in instance.links[link][:2]}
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
            **link_record(instance.links[link]),
            **({"id": (*instance.links[link], None)[2]} if instance.has_parallel_links else {}),
            **({"one_way": True} if instance.directed else {}),
            **({"built": shares.get(link, 1.0)} if shares else {}),
            "flow": flow,
            **({"circling": circling.get(link, 0.0)} if circling else {}),
            "capacity": _limit(instance.capacity[link]),
            "unit_cost": float(instance.unit_cost[link]),
            "cost": link_cost(instance, link, flow, shares.get(link, 1.0)),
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
                "path": _path_text(instance, row),
            }
            for row in design["routing"]
        ]
    return description


def _path_text(instance: SynthesisInstance, record: dict[str, Any]) -> str:
    """As `a - b (fibre) - c`, where the link to b is one of several. One-way links are shown as `>`."""
    stops = [arc[1] + "".join(f" ({name})" for name in arc[2:]) for arc in arcs_of(record)]
    return (" > " if instance.directed else " - ").join([record["path"][0], *stops])


def _limit(capacity: float) -> float | None:
    return float(capacity) if math.isfinite(capacity) else None
