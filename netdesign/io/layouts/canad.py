"""The layout of the Canad instances of capacitated network design (Crainic, Frangioni and Gendron)."""

from collections import Counter

import numpy as np

from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.numbers import Numbers
from netdesign_models.core.arrays import Floats
from netdesign_models.synthesis.instance import MOST_NODES, SynthesisInstance

HEADING = "MULTIGEN.DAT:"
ARC_FIELDS = 7  # tail, head, unit cost, capacity, fixed cost, and two that say nothing about the problem
DEMAND_FIELDS = 3  # origin, destination, amount


def read_canad(text: str, name: str) -> SynthesisInstance:
    """The numbers of nodes, arcs and demands, then the arcs, then the demands: a directed mesh.

    Nodes count from 1. Parallel arcs get their place in the file as their id.
    """
    numbers = Numbers(text, name)
    if numbers.peek() == HEADING:
        numbers.word("the heading")
    nodes = numbers.count("the number of nodes")
    if nodes > MOST_NODES:
        raise numbers.error(f"{nodes:,} nodes; synthesis takes up to {MOST_NODES:,}", numbers.position - 1)
    arc_count, demand_count = numbers.count("the number of arcs"), numbers.count("the number of demands")
    arcs, arc_ends = _rows(numbers, (arc_count, ARC_FIELDS), "arc", nodes)
    demands, demand_ends = _rows(numbers, (demand_count, DEMAND_FIELDS), "demand", nodes)
    numbers.finish()

    pairs = list(zip(*arc_ends.values(), strict=True))
    uses = Counter(pairs)
    return SynthesisInstance.from_dict(
        {
            "name": name,
            "topology": "mesh",
            "directed": True,
            "nodes": {"id": [f"n{node + 1}" for node in range(nodes)]},
            "links": {
                **arc_ends,
                "unit_cost": arcs[:, 2],
                "capacity": arcs[:, 3],
                "fixed_cost": arcs[:, 4],
                "id": [f"a{row}" if uses[pair] > 1 else None for row, pair in enumerate(pairs, 1)],
            },
            "demands": {**demand_ends, "value": demands[:, 2]},
        }
    )


def _rows(
    numbers: Numbers, shape: tuple[int, int], kind: str, nodes: int
) -> tuple[Floats, dict[str, list[str]]]:
    """Rows that begin with two different nodes, and those nodes as the columns `source` and `target`."""
    first = numbers.position
    rows = numbers.array(shape, f"the {kind}s")
    ends = rows[:, :2]
    for wrong, fault in (
        (((ends < 1) | (ends > nodes) | (ends % 1 != 0)).any(axis=1), f"must join nodes from 1 to {nodes}"),
        (ends[:, 0] == ends[:, 1], "leads from a node to itself"),
    ):
        if wrong.any():
            row = int(np.argmax(wrong))
            raise numbers.error(f"{kind} {row + 1} {fault}", first + row * shape[1])
    source, target = ([f"n{node}" for node in column] for column in ends.T.astype(int).tolist())
    return rows, {"source": source, "target": target}


CANAD = FileFormat(
    "canad",
    "synthesis",
    "directed meshes with capacities: arcs, then demands",
    read_canad,
    recognizes=lambda text: text.lstrip().startswith(HEADING),
)
