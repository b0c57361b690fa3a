"""Where nodes go: on their coordinates, or else in a schematic layout."""

import math
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.places import EARTH_RADIUS_KM

MOST_RELAXED = 400  # nodes in one component; Kamada and Kawai's method takes too long beyond it
WIDTH_OVER_HEIGHT = 1.2


@dataclass(frozen=True)
class Placement:
    points: Floats  # a row a node
    unit: str | None  # of distance: "km", "" for the user's own, None in a schematic layout


def place(nodes: list[dict[str, Any]], ends: Ints, lengths: Floats, hubs: Ints) -> Placement:
    """Coordinates are used if every node has the same kind, and they are not all one spot."""
    for axes, unit in ((("x", "y"), ""), (("lon", "lat"), "km")):
        points = np.array([[node.get(axis) for axis in axes] for node in nodes], float).reshape(-1, 2)
        if len(points) and np.isfinite(points).all() and np.ptp(points, axis=0).any():
            return Placement(_projected(points) if unit else points, unit)
    return Placement(_schematic(len(nodes), ends, lengths, set(hubs.tolist())), None)


def _projected(degrees: Floats) -> Floats:
    """Kilometres east and north, true at the middle latitude. The map is cut at its widest empty stretch."""
    longitudes = np.sort(degrees[:, 0] % 360)
    west = longitudes[np.diff(longitudes, prepend=longitudes[-1] - 360).argmax()]
    middle = math.radians((degrees[:, 1].min() + degrees[:, 1].max()) / 2)
    east = (degrees[:, 0] % 360 - west) % 360 * math.cos(middle)
    return np.asarray(EARTH_RADIUS_KM * np.radians(np.column_stack([east, degrees[:, 1]])))


def _schematic(count: int, ends: Ints, lengths: Floats, hubs: set[int]) -> Floats:
    """Each connected part by itself, in rows from the largest to the smallest."""
    graph = nx.empty_graph(count)
    # Lengths only stretch links a little: drawn true, short links would hide their ends.
    known = np.isfinite(lengths) & (lengths > 0)
    stretch = np.where(known, np.clip(lengths / np.median(lengths[known]), 0.5, 2), 1) if known.any() else 1
    weights = np.broadcast_to(np.sqrt(stretch), len(ends))
    graph.add_weighted_edges_from(zip(ends[:, 0].tolist(), ends[:, 1].tolist(), weights, strict=True))
    parts = sorted((sorted(part) for part in nx.connected_components(graph)), key=len, reverse=True)

    shapes = [_shape(graph.subgraph(part).copy(), part, hubs) for part in parts]
    sizes = [np.ptp(shape, axis=0) + 1.0 for shape in shapes]
    widest = max((size[0] for size in sizes), default=1.0)
    even = math.sqrt(WIDTH_OVER_HEIGHT * sum(size.prod() for size in sizes))
    trials = (_shelve(sizes, max(widest, even * share)) for share in (0.9, 1.0, 1.1, 1.2, 1.35))
    centres, _ = min(trials, key=lambda trial: trial[1])
    points = np.zeros((count, 2))
    for part, shape, centre in zip(parts, shapes, centres, strict=True):
        points[part] = shape - (shape.min(axis=0) + shape.max(axis=0)) / 2 + centre
    return points


def _shelve(sizes: list[Floats], width: float) -> tuple[list[Floats], float]:
    """The centres of boxes set in centred rows of this width, and the width of a frame that holds them."""
    rows: list[list[Floats]] = []
    filled = math.inf
    for size in sizes:
        if filled + size[0] > width:
            rows.append([])
            filled = 0.0
        rows[-1].append(size)
        filled += size[0]
    centres: list[Floats] = []
    top = span = 0.0
    for row in rows:
        widths, height = np.array(row)[:, 0], max(size[1] for size in row)
        across = np.cumsum(widths) - widths / 2 - widths.sum() / 2
        centres.extend(np.column_stack([across, np.full(len(row), -top - height / 2)]))
        top, span = top + height, max(span, widths.sum())
    return centres, max(span, WIDTH_OVER_HEIGHT * top)


def _shape(graph: Any, nodes: list[int], hubs: set[int]) -> Floats:
    """One connected part, lying flat, with an area in proportion to its nodes."""
    if len(nodes) == 1:
        return np.zeros((1, 2))
    hops = shortest_path(nx.to_scipy_sparse_array(graph, nodes)) if len(nodes) <= MOST_RELAXED else None
    root = next((node for node in nodes if node in hubs), None)
    if root is None:
        root = max(nodes, key=graph.degree) if hops is None else nodes[int(hops.sum(axis=1).argmin())]
    is_tree = graph.number_of_edges() == len(nodes) - 1
    if is_tree:
        positions = _radial(graph, root)
    elif hops is None:
        positions = nx.spring_layout(graph, pos=_radial(graph, root), weight=None, seed=0)
    else:
        positions = dict(zip(nodes, _classical_scaling(hops), strict=True))
    is_star = is_tree and graph.degree[root] == len(nodes) - 1
    if hops is not None and not is_star:
        distances = {node: dict(zip(nodes, row, strict=True)) for node, row in zip(nodes, hops, strict=True)}
        positions = nx.kamada_kawai_layout(graph, dist=distances, pos=positions)
    points = np.array([positions[node] for node in nodes], float)
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return np.asarray(points * 0.62 * math.sqrt(len(nodes)) / np.linalg.norm(points, axis=1).max())


def _radial(graph: Any, root: int) -> dict[int, tuple[float, float]]:
    """Rings around the root, each branch in a wedge as wide as its share of the leaves."""
    children = dict(nx.bfs_successors(graph, root))
    order = [root, *(child for brood in children.values() for child in brood)]
    leaves: dict[int, int] = {}
    for node in reversed(order):
        leaves[node] = sum(leaves[child] for child in children.get(node, ())) or 1
    first, depth, positions = {root: 0}, {root: 0}, {}
    for node in order:
        angle = 2 * math.pi * (first[node] + leaves[node] / 2) / leaves[root]
        positions[node] = (depth[node] * math.cos(angle), depth[node] * math.sin(angle))
        start = first[node]
        for child in children.get(node, ()):
            first[child], depth[child] = start, depth[node] + 1
            start += leaves[child]
    return positions


def _classical_scaling(distances: Floats) -> Floats:
    """A start that is already untangled. A little noise parts nodes that have the same neighbours."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    noise = np.random.default_rng(0).normal(0, 0.05, (len(distances), 2))
    return np.asarray(vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + noise)
