"""Random synthesis instances."""

from typing import Any, Literal

import numpy as np

from netdesign_models.core.errors import InputError
from netdesign_models.synthesis.instance import MOST_NODES, SynthesisInstance

SLOPES = {"linear": (), "concave": (1.0, 0.6, 0.3), "convex": (1.0, 1.5, 3.0)}


def generate(
    *,
    seed: int = 0,
    nodes: int = 15,
    topology: Literal["tree", "mesh"] = "tree",
    costs: Literal["euclidean", "random"] = "euclidean",
    density: float = 1.0,
    fixed_cost: float | None = None,
    curve: Literal["linear", "concave", "convex"] = "linear",
    link_capacity: float | None = None,
    node_capacity: float | None = None,
    routes: int = 1,
) -> SynthesisInstance:
    """Nodes scattered over a square, a candidate link between each two, and demands from 1 to 100.

    A link's unit cost is its rounded length, or with `costs="random"` is drawn from 1 to 100. `density` is
    the share of pairs that have a demand. A link's fixed cost is `fixed_cost` times its unit cost: by
    default 0 in a tree and 200 in a mesh. `curve` is `linear`, `concave` or `convex`.
    """
    if not 1 <= nodes <= MOST_NODES:
        raise InputError(f"nodes must be from 1 to {MOST_NODES:,}, not {nodes}")
    if not 0 <= density <= 1:
        raise InputError(f"density must be from 0 to 1, not {density}")
    if fixed_cost is None:
        fixed_cost = 200 if topology == "mesh" else 0

    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 100, (nodes, 2)).T
    tail, head = np.triu_indices(nodes, 1)
    values = rng.integers(1, 101, len(tail))
    wanted = rng.random(len(tail)) < density
    if costs == "euclidean":
        unit_cost = np.maximum(1, np.rint(np.hypot(x[tail] - x[head], y[tail] - y[head])))
    else:
        unit_cost = rng.integers(1, 101, len(tail))

    names = np.array([f"n{row + 1}" for row in range(nodes)])
    content: dict[str, Any] = {
        "name": f"synthesis-{nodes}{'-mesh' if topology == 'mesh' else ''}-seed{seed}",
        "topology": topology,
        "routes": routes,
        "nodes": {"id": names.tolist()},
        "links": {
            "source": names[tail].tolist(),
            "target": names[head].tolist(),
            "unit_cost": unit_cost.tolist(),
        },
        "demands": {
            "source": names[tail[wanted]].tolist(),
            "target": names[head[wanted]].tolist(),
            "value": values[wanted].tolist(),
        },
    }
    if costs == "euclidean":
        content["nodes"] |= {"x": x.tolist(), "y": y.tolist()}
    if fixed_cost:
        content["links"]["fixed_cost"] = (fixed_cost * unit_cost).tolist()
    if link_capacity is not None:
        content["links"]["capacity"] = [link_capacity] * len(tail)
    if node_capacity is not None:
        content["nodes"]["capacity"] = [node_capacity] * nodes
    if curve != "linear":
        width = max(1, round(values[wanted].sum() / nodes))  # half of what an average node sends and receives
        content["links"]["curve"] = [curve] * len(tail)
        content["cost_curves"] = [
            {"id": curve, "flow": width * number, "cost": round(float(width * cost), 6)}
            for number, cost in enumerate(np.cumsum([0, *SLOPES[curve]]))
        ]
    return SynthesisInstance.from_dict(content)
