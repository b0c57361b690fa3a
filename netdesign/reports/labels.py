"""Places names beside their nodes, clear of each other and, as far as can be, of the network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from netdesign.reports.style import text_width
from netdesign_models.core.arrays import Floats

# Where a label may stand, in order of preference.
_DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)
# Penalties, in samples of a covered link: for covering another node, and for seeming to name it.
_COVERED, _BESIDE = 25, 8


@dataclass(frozen=True)
class Label:
    node: int
    text: str
    size: float
    essential: bool  # shown even if it must cover a node


def place_labels(
    labels: Sequence[Label], points: Floats, radii: Floats, ink: Floats, frame: Floats
) -> Iterator[tuple[Label, Floats]]:
    """The labels that fit, in their order, each with the offset of its centre from its node.

    All is in points from the frame's corner. `ink` samples the links.
    """
    taken, taken_halves = np.zeros((0, 2)), np.zeros((0, 2))
    for label in labels:
        half = np.array([text_width(label.text, label.size) / 2 + 1, label.size / 2 + 0.5])
        clearance = (radii[label.node] + 1.2) / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
        offsets = _DIRECTIONS * (half + clearance)
        centres = points[label.node] + offsets
        near = ink[(np.abs(ink - points[label.node]) < 2 * half + clearance.max()).all(axis=1)]
        others = np.arange(len(points)) != label.node
        nodes_covered = _overlaps(centres, half, points[others], radii[others, None])
        nodes_beside = _overlaps(centres, half + 3, points[others], radii[others, None])
        penalty = _COVERED * nodes_covered + _BESIDE * nodes_beside + _overlaps(centres, half + 1, near, 0.0)
        barred = _overlaps(centres, half, taken, taken_halves) > 0
        barred |= ((centres < half) | (centres > frame - half)).any(axis=1)
        if not label.essential:
            barred |= nodes_covered > 0
        if not barred.all():
            best = int(np.where(barred, np.inf, penalty).argmin())
            taken, taken_halves = np.vstack([taken, centres[best]]), np.vstack([taken_halves, half])
            yield label, offsets[best]


def _overlaps(centres: Floats, half: Floats, others: Floats, other_halves: Floats | float) -> Floats:
    """How many of the other boxes each box meets."""
    return np.asarray((np.abs(centres[:, None] - others) < half + other_halves).all(axis=2).sum(axis=1))
