"""Random concentrator instances of the paper's shape."""

from typing import Any

import numpy as np

from netdesign_models.concentrator.instance import ConcentratorInstance


def generate(
    *, seed: int = 0, terminals: int = 50, sites: int = 20, capacity: float = 5
) -> ConcentratorInstance:
    """Terminals and sites scattered over a square, with the center in its middle."""
    rng = np.random.default_rng(seed)
    terminal_places = rng.integers(0, 1000, (terminals, 2)).tolist()
    site_places = rng.integers(0, 1000, (sites, 2)).tolist()
    site_rows: list[dict[str, Any]] = [
        {
            "id": f"s{row + 1}",
            "x": x,
            "y": y,
            "capacity": capacity,
            "fixed_cost": 300 + np.hypot(x - 500, y - 500),
        }
        for row, (x, y) in enumerate(site_places)
    ]
    return ConcentratorInstance.from_dict(
        {
            "name": f"concentrator-{terminals}-{sites}-seed{seed}",
            "terminals": [
                {"id": f"t{row + 1}", "x": x, "y": y} for row, (x, y) in enumerate(terminal_places)
            ],
            "sites": [*site_rows, {"id": "center", "x": 500, "y": 500, "center": True}],
        }
    )
