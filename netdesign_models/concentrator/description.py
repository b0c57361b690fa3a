"""A concentrator design as tables."""

import math
from collections import Counter
from typing import Any

from netdesign_models.concentrator.designs import links_in
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.drawing import Drawing
from netdesign_models.core.places import place
from netdesign_models.core.verdict import Description, Design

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
    shares = links_in(design)
    links = [
        {
            "source": terminal,
            "target": site,
            "site": site,
            **({"share": share} if "shares" in design else {}),
            "cost": share
            * float(instance.cost[instance.terminal_index[terminal], instance.site_index[site]]),
        }
        for (terminal, site), share in shares.items()
    ]
    members = Counter(site for _, site in shares)
    open_sites = [_open_site(instance, design, site, members[site]) for site in loads]
    return {"nodes": terminals + sites, "links": links, "sites": open_sites}


def _open_site(instance: ConcentratorInstance, design: Design, site: str, terminals: int) -> dict[str, Any]:
    """Its capacity and cost are those of the site with the type that it takes."""
    column, kind = instance.site_index[site], design.get("site_types", {}).get(site)
    capacity, cost = float(instance.capacity[column]), float(instance.fixed_cost[column])
    if site in design.get("unopened_sites", ()):
        cost = 0.0
    elif kind is not None:
        row = instance.site_types.index(kind)
        capacity, cost = (
            min(capacity, float(instance.type_capacity[row])),
            cost + float(instance.type_cost[row]),
        )
    return {
        "id": site,
        **({"type": kind} if instance.site_types else {}),
        "load": design["loads"][site],
        "capacity": capacity if math.isfinite(capacity) else None,
        "terminals": terminals,
        "cost": cost,
    }
