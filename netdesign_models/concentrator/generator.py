"""Random concentrator instances of the paper's shape."""

from typing import Any

import numpy as np

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.limits import check_limit
from netdesign_models.core.places import MOST_PAIRS

SIDE = 1000
MOST_LISTED_LINKS = 250_000
LEAST_DEMAND, MOST_DEMAND = 5, 35
SITE_TYPES = (("small", 0.35, 60), ("medium", 0.65, 170), ("large", 1.0, 320))  # share of capacity, cost


def generate(
    *,
    seed: int = 0,
    terminals: int = 50,
    sites: int = 20,
    capacity: float = 5,
    weighted: bool = False,
    center: bool = True,
    site_types: bool = False,
    towns: int = 0,
) -> ConcentratorInstance:
    """Terminals and sites over a square, evenly or in `towns`, with the center in its middle.

    `capacity` counts terminals of mean demand; `weighted` demands run from 5 to 35. A site costs more
    the further it is from the center. A link costs its length, rounded where there are few enough
    links to list.
    """
    if min(terminals, sites) < 1 or towns < 0 or not 0 < capacity < np.inf:
        raise InputError("terminals and sites must be at least 1, towns at least 0, and capacity above 0")
    check_limit("generate", "pairs of terminals and sites", terminals * (sites + center), MOST_PAIRS)
    rng = np.random.default_rng(seed)
    town_places = rng.uniform(0.12 * SIDE, 0.88 * SIDE, (towns, 2))
    terminal_places = _scatter(rng, terminals, town_places)
    site_places = _scatter(rng, sites, town_places)
    demand = rng.integers(LEAST_DEMAND, MOST_DEMAND + 1, terminals) if weighted else np.ones(terminals)
    room = capacity * (LEAST_DEMAND + MOST_DEMAND) / 2 if weighted else capacity
    fixed_cost = np.rint(100 + 1.5 * np.hypot(*(site_places - SIDE / 2).T))

    terminal_rows = [
        {"id": f"t{row + 1}", "x": x, "y": y, "demand": float(demand[row])}
        for row, (x, y) in enumerate(terminal_places.tolist())
    ]
    site_rows = [
        {"id": f"s{row + 1}", "x": x, "y": y, "capacity": room, "fixed_cost": float(fixed_cost[row])}
        for row, (x, y) in enumerate(site_places.tolist())
    ]
    if center:
        site_rows.append({"id": "center", "x": SIDE / 2, "y": SIDE / 2, "center": True})
    raw: dict[str, Any] = {
        "name": f"concentrator-{terminals}-{sites}-{capacity:g}{'-weighted' * weighted}-seed{seed}",
        "terminals": terminal_rows,
        "sites": site_rows,
    }
    if site_types:
        raw["site_types"] = [
            {"id": name, "capacity": float(np.ceil(share * room)), "cost": cost}
            for name, share, cost in SITE_TYPES
        ]
    if terminals * len(site_rows) <= MOST_LISTED_LINKS:
        raw["links"] = _links(terminal_rows, site_rows)
    return ConcentratorInstance.from_dict(raw)


def _scatter(rng: np.random.Generator, count: int, towns: Floats) -> Floats:
    """Whole coordinates. Where there are towns, four places in five lie around one."""
    places = rng.integers(0, SIDE, (count, 2)).astype(np.float64)
    if len(towns):
        urban = rng.normal(rng.choice(towns, count), 0.06 * SIDE).clip(0, SIDE).round()
        places = np.where(rng.random((count, 1)) < 0.8, urban, places)
    return places


def _links(terminals: list[dict[str, Any]], sites: list[dict[str, Any]]) -> dict[str, Any]:
    across, down = (
        np.subtract.outer([row[axis] for row in terminals], [row[axis] for row in sites]) for axis in "xy"
    )
    return {
        "source": [terminal["id"] for terminal in terminals for _ in sites],
        "target": [site["id"] for site in sites] * len(terminals),
        "cost": np.rint(np.hypot(across, down)).ravel(),
    }
