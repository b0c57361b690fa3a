"""Random access instances of the paper's shape."""

import math
from typing import Any

import numpy as np

from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.errors import InputError

#: Capacities in Mb/s. The prices are ours: four times the capacity costs 2.2 to 2.5 times as much.
SONET = (
    {"id": "OC-3", "capacity": 155.52, "fixed_cost": 200, "cost_per_length": 10, "port_cost": 100},
    {"id": "OC-12", "capacity": 622.08, "fixed_cost": 500, "cost_per_length": 22, "port_cost": 250},
    {"id": "OC-48", "capacity": 2488.32, "fixed_cost": 1250, "cost_per_length": 50, "port_cost": 600},
)
SIDE = 200
LIGHTEST, HEAVIEST = 9, 625  # the range of demands in the paper's carrier network


def generate(
    *,
    seed: int = 0,
    users: int = 46,
    switches: int = 4,
    ports_per_switch: int = 1,
    utilization: float = 0.85,
    line_capacity: int | None = None,
) -> AccessInstance:
    """Users with log-normal demands and switches, scattered over a square, with SONET channels.

    The ports are sized so that the demand fills the share `utilization` of them. With `line_capacity`
    the instance is a classic capacitated spanning tree: unit demands, unlimited ports, and one line of
    that capacity on each link, which costs its length.
    """
    counts = {"users": users, "switches": switches, "ports_per_switch": ports_per_switch}
    for name, count in {**counts, "line_capacity": 1 if line_capacity is None else line_capacity}.items():
        if count < 1:
            raise InputError(f"{name} must be at least 1, not {count}")
    if not 0 < utilization <= 1:
        raise InputError(f"utilization must be above 0 and at most 1, not {utilization}")

    rng = np.random.default_rng(seed)
    places = [{"x": x, "y": y} for x, y in rng.integers(0, SIDE, (users + switches, 2)).tolist()]
    raw: dict[str, Any] = {"name": f"access-{users}-{switches}-seed{seed}"}
    if line_capacity is None:
        demands = np.clip(np.rint(rng.lognormal(4.2, 0.85, users)), LIGHTEST, HEAVIEST).tolist()
        share = sum(demands) / (utilization * switches * ports_per_switch)
        size = {"capacity": max(HEAVIEST, math.ceil(share))}
        raw["channels"] = list(SONET)
    else:
        demands, size = [1] * users, {}
        raw["channels"] = [{"id": "line", "capacity": line_capacity, "cost_per_length": 1}]
        raw["max_channels"] = 1
    raw["users"] = [{"id": f"u{row + 1}", "demand": demands[row], **places[row]} for row in range(users)]
    raw["ports"] = [
        {"id": f"p{switch * ports_per_switch + slot + 1}", "switch": f"s{switch + 1}", **size, **position}
        for switch, position in enumerate(places[users:])
        for slot in range(ports_per_switch)
    ]
    return AccessInstance.from_dict(raw)
