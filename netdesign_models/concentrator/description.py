"""A concentrator design as tables."""

import math

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.drawing import Drawing
from netdesign_models.places import place
from netdesign_models.verdict import Description, Design

DRAWING = Drawing(
    hubs=("site", "center"), idle=("closed site",), node_size="demand", link_colour="site", bars="sites"
)


def describe(instance: ConcentratorInstance, design: Design) -> Description:
    """Places, links and open sites of a checked design."""
    loads = design["loads"]
    terminals = [
        {"id": terminal, "kind": "terminal", **place(instance.data["terminals"], row), "demand": demand}
        for row, (terminal, demand) in enumerate(
            zip(instance.terminals, instance.demand.tolist(), strict=True)
        )
    ]
    sites = [
        {
            "id": site,
            "kind": "center" if instance.center[row] else "site" if site in loads else "closed site",
            **place(instance.data["sites"], row),
        }
        for row, site in enumerate(instance.sites)
    ]
    links = [
        {
            "source": terminal,
            "target": site,
            "site": site,
            "cost": float(instance.cost[instance.terminal_index[terminal], instance.site_index[site]]),
        }
        for terminal, site in design["assignment"].items()
    ]
    open_sites = []
    for site, load in loads.items():
        capacity = float(instance.capacity[instance.site_index[site]])
        open_sites.append(
            {
                "id": site,
                "load": load,
                "capacity": capacity if math.isfinite(capacity) else None,
                "terminals": sum(link["target"] == site for link in links),
            }
        )
    return {"nodes": terminals + sites, "links": links, "sites": open_sites}
