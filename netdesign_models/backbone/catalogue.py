"""Equipment to build backbones from: an SDH catalogue, and link designs made of stacked modules."""

import heapq
from collections.abc import Sequence
from typing import Any

from netdesign_models.core.errors import InputError

MOST_STACKS = 20_000

# For each interface: Mbit/s, the multiples on offer, and its card's ports, slots and price.
_RATES = {
    "STM-1": (155, (1, 2, 3), 8, 1, 900),
    "STM-4": (622, (1, 2, 3), 4, 1, 1300),
    "STM-16": (2488, (1, 2, 3), 2, 1, 1900),
    "STM-64": (9953, (1, 2, 3), 1, 1, 2800),
    "STM-256": (39813, (1, 2, 3, 4, 6, 8), 1, 2, 7000),
}


def equipment() -> dict[str, list[dict[str, Any]]]:
    """The tables `node_designs`, `modules` and `link_designs`, of the paper's shape: 1, 5 and 18 rows.

    Capacities are in Mbit/s and lengths in km. The prices are invented, with strong economies of scale.
    """
    modules = [
        {"id": f"card-{interface}", "slots": slots, "cost": cost, "interfaces": {interface: ports}}
        for interface, (_, _, ports, slots, cost) in _RATES.items()
    ]
    link_designs = [
        {
            "id": f"{count}x{interface}",
            "capacity": count * rate,
            "cost": round(20 * (count * rate) ** 0.5),
            "cost_per_length": round(0.12 * (count * rate) ** 0.62),
            "interfaces": {interface: count},
        }
        for interface, (rate, multiples, *_) in _RATES.items()
        for count in multiples
    ]
    cross_connect = {
        "id": "cross-connect",
        "capacity": 1_280_000,
        "slots": 64,
        "cost": 15_000,
        "modules": {module["id"]: 32 for module in modules},
    }
    return {"node_designs": [cross_connect], "modules": modules, "link_designs": link_designs}


def stacked_designs(link: str, modules: Sequence[tuple[float, float]], up_to: float) -> list[dict[str, Any]]:
    """Rows of `link_designs` for a link that takes any number of each (capacity, cost) module.

    For every load up to `up_to` they hold a cheapest mix that carries it. Mixes are grown in order of cost,
    and one is kept if it is larger than all before it: every part of such a mix is itself worth keeping.
    """
    modules = [module for module in modules if module[0] > 0]
    rows: list[dict[str, Any]] = []
    queue = [(0.0, -0.0, (0,) * len(modules))]
    largest = -1.0
    while queue and largest < up_to:
        cost, minus_capacity, counts = heapq.heappop(queue)
        if -minus_capacity <= largest * (1 + 1e-12):
            continue
        largest = -minus_capacity
        if len(rows) == MOST_STACKS:
            raise InputError(
                f"link {link}: its modules are so small beside the traffic of {up_to:,.10g} that they make "
                f"more than {MOST_STACKS:,} link designs; use larger modules"
            )
        if any(counts):
            mix = "+".join(f"{n}x{size:.12g}" for n, (size, _) in zip(counts, modules, strict=True) if n)
            rows.append({"id": f"{link}:{mix}", "capacity": largest, "cost": cost})
        for position, (size, price) in enumerate(modules):
            grown = tuple(count + (index == position) for index, count in enumerate(counts))
            heapq.heappush(queue, (cost + price, -(largest + size), grown))
    return rows
