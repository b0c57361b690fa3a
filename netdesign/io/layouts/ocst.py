"""The layout of the public optimum communication spanning tree instances."""

import numpy as np

from netdesign.io.layouts.layout import FileFormat
from netdesign.io.layouts.numbers import Numbers
from netdesign_models.core.arrays import Bools
from netdesign_models.core.errors import InputError
from netdesign_models.synthesis.instance import SynthesisInstance


def read_ocst(text: str, name: str) -> SynthesisInstance:
    """The number of nodes, a symmetric matrix of distances, and a matrix of demands above its diagonal.

    A demand matrix that mirrors its upper triangle below the diagonal gives each demand once. Any other
    entry there could mean two things, so it is refused.
    """
    numbers = Numbers(text, name)
    nodes = numbers.count("the number of nodes")
    distance = numbers.array((nodes, nodes), "the distance matrix")
    demand = numbers.array((nodes, nodes), "the demand matrix")
    numbers.finish()

    def refuse(wrong: Bools, matrix: int, fault: str) -> None:
        if wrong.any():
            row, column = np.argwhere(wrong)[0].tolist()
            position = 1 + (matrix * nodes + row) * nodes + column
            raise numbers.error(f"row {row + 1}, column {column + 1} of {fault}", position)

    diagonal = np.eye(nodes, dtype=bool)
    refuse(diagonal & (distance != 0), 0, "the distance matrix is on the diagonal, and not 0")
    refuse(distance != distance.T, 0, "the distance matrix differs from its mirror image")
    refuse(diagonal & (demand != 0), 1, "the demand matrix is on the diagonal, and not 0")
    if not np.array_equal(demand, demand.T):
        refuse(np.tril(demand) != 0, 1, "the demand matrix is below the diagonal, and not 0")

    ids = np.array([f"n{node + 1}" for node in range(nodes)])
    tail, head = np.triu_indices(nodes, 1)
    source, target = np.nonzero(np.triu(demand))
    return SynthesisInstance.from_dict(
        {
            "name": name,
            "topology": "tree",
            "nodes": {"id": ids.tolist()},
            "links": {
                "source": ids[tail].tolist(),
                "target": ids[head].tolist(),
                "unit_cost": distance[tail, head],
            },
            "demands": {
                "source": ids[source].tolist(),
                "target": ids[target].tolist(),
                "value": demand[source, target],
            },
        }
    )


def recognizes_ocst(text: str) -> bool:
    """Two square matrices of just this form are no other layout's numbers."""
    numbers = Numbers(text, "")
    try:
        nodes = numbers.count("the number of nodes", least=3)
        return numbers.remaining() == 2 * nodes**2 and bool(read_ocst(text, "ocst"))
    except InputError:
        return False


OCST = FileFormat(
    "ocst", "synthesis", "communication spanning trees: distances, then demands", read_ocst, recognizes_ocst
)
