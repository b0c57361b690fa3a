"""Draws a scene: links, nodes, names, a scale and the legend."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from netdesign.reports.labels import Label, place_labels
from netdesign.reports.scene import SAMPLE_WIDTH, Key, Scene
from netdesign.reports.style import FAINT, INK, MUTED, SMALL_TYPE, Dashes, percent, short, spell, text_width
from netdesign_models.core.arrays import Floats

Box = tuple[float, float, float, float]  # left, bottom, width and height, in points

MARGIN = 20.0
KEY_LINE = 14.0
SAMPLE = 28.0  # the length of a line in the legend
ALL_NAMED = 70  # nodes; in a larger network only hubs, or else the most prominent nodes, are named
MOST_NAMES = 90
MOST_DODGING = 150  # links; among more, curves would only add to the tangle
MOST_PARTS = 40  # links that say which part of them is used
ARROW_PLACE = 0.62  # along a link; off its middle, so that opposite arrows pass each other
BOWS = np.array([0, 6, -6, 10, -10, 15, -15, 21, -21, 28, -28], float)
_ARC = np.linspace(0, 1, 21)[:, None]
_PLATE = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.75, "linewidth": 0}  # behind text


def add_axes(figure: Any, box: Box) -> Axes:
    width, height = figure.get_size_inches() * 72
    axes: Axes = figure.add_axes(np.array(box) / (width, height, width, height))
    return axes


def natural_height(scene: Scene, width: float) -> float:
    """The height at which the design and its legend fill a box of this width."""
    across, up = np.ptp(scene.placement.points, axis=0)
    shape = float(np.clip(up / across, 0.35, 1.0)) if across else 1.0 if up else 0.2
    return shape * (width - 2 * MARGIN) + 2 * MARGIN + _legend_height(scene, width)


def draw_network(figure: Any, box: Box, scene: Scene, *, tips: bool = False) -> None:
    """With `tips`, each mark gets the address `#node-N` or `#link-N`, which a page turns into a tooltip."""
    left, bottom, width, height = box
    legend = _legend_height(scene, width)
    axes = add_axes(figure, (left, bottom + legend, width, height - legend))
    axes.set_label("design")
    frame = np.array([width, height - legend])

    data = scene.placement.points
    extent = np.ptp(data, axis=0)
    scale = 1 / (float((extent / (frame - 2 * MARGIN)).max()) or 1.0)  # points to a unit of distance
    corner = data.min(axis=0) + (extent - frame / scale) / 2
    points = _parted((data - corner) * scale, scene)
    paths = _paths(points, scene)

    order = np.argsort(scene.widths, kind="stable").tolist()  # the heaviest on top
    links = LineCollection(
        [corner + paths[link] / scale for link in order],
        colors=[scene.link_colours[link] for link in order],
        linewidths=scene.widths[order],
        linestyles=[_stretched(scene.dashes[link], scene.widths[link]) for link in order] or "solid",
        zorder=2,
    )
    if tips and order:
        links.set_urls([f"#link-{link}" for link in order])
    axes.add_collection(links, autolim=False)
    if scene.one_way.any():
        one_way = [link for link in order if scene.one_way[link]]
        heads = [corner + _arrowhead(paths[link], scene.widths[link], scene.zoom) / scale for link in one_way]
        colours = [scene.link_colours[link] for link in one_way]
        arrows = PolyCollection(heads, facecolors=colours, edgecolors="white", linewidths=0.3, zorder=2.5)
        axes.add_collection(arrows, autolim=False)
    for link, part in scene.parts.items() if len(scene.parts) <= MOST_PARTS else ():
        x, y = corner + _point_on(paths[link], 0.5) / scale
        axes.text(
            x, y, percent(part, 2), size=SMALL_TYPE - 1.5, ha="center", va="center", bbox=_PLATE, zorder=5
        )
    _draw_nodes(axes, corner + points / scale, scene, tips)

    for label, offset in place_labels(_labels(scene), points, scene.diameters / 2, _ink(paths), frame):
        axes.annotate(
            label.text,
            tuple(corner + points[label.node] / scale),
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            size=label.size,
            weight="bold" if scene.is_hub[label.node] else "normal",
            color=INK if label.essential else MUTED,
            bbox=_PLATE,
            zorder=6,
        )
    far_corner = corner + frame / scale
    axes.set(xlim=(corner[0], far_corner[0]), ylim=(corner[1], far_corner[1]), aspect="equal")
    axes.set_axis_off()
    _draw_legend(add_axes(figure, (left, bottom, width, legend)), scene, width, legend, scale)


def _parted(points: Floats, scene: Scene) -> Floats:
    """Nodes on one spot, such as the ports of a switch, stand in a small ring around it."""
    _, spots, counts = np.unique(points.round(1), axis=0, return_inverse=True, return_counts=True)
    points = points.copy()
    for spot in np.flatnonzero(counts > 1):
        nodes = np.flatnonzero(spots.ravel() == spot)
        angles = 2 * math.pi * np.arange(len(nodes)) / len(nodes)
        radius = min(MARGIN - 6, 0.6 * scene.diameters[nodes].max() / math.sin(math.pi / len(nodes)))
        points[nodes] += radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return points


def _paths(points: Floats, scene: Scene) -> list[Floats]:
    """Straight lines, but parallel and opposite links bow apart, and a link bows around a node in its way.

    Stars and trees around hubs stay straight: their colours already tell what is joined.
    """
    paths = list(points[scene.ends])
    between = defaultdict(list)
    for link, ends in enumerate(np.sort(scene.ends, axis=1).tolist()):
        between[tuple(ends)].append(link)
    dodges = len(paths) <= MOST_DODGING and not scene.is_hub.any()
    for ends, links in between.items():
        start, end = points[list(ends)]
        length, width = math.dist(start, end) or 1.0, scene.widths[links].max()
        normal = (end - start)[::-1] * (1, -1) / length
        room = 8 if scene.one_way[links].any() else 5  # an arrowhead is wider than its link
        bows = (width + room) * (np.arange(len(links)) - (len(links) - 1) / 2)
        if dodges and len(links) == 1:
            along, beside = (points - start) @ (end - start) / length**2, (points - start) @ normal
            clearance = (scene.diameters + width) / 2 + 1.5
            passed = (np.minimum(along, 1 - along) * length > clearance) & ~scene.is_idle
            choices = BOWS[np.abs(BOWS) <= 0.2 * length]
            gaps = np.abs(beside - 4 * along * (1 - along) * choices[:, None])
            bows += choices[(np.maximum(0, clearance - gaps) @ passed + 0.02 * np.abs(choices)).argmin()]
        for link, bow in zip(links, bows, strict=True):
            if bow:
                curve = start + _ARC * (end - start) + 4 * _ARC * (1 - _ARC) * bow * normal
                paths[link] = curve if scene.ends[link, 0] == ends[0] else curve[::-1]
    return paths


def _point_on(path: Floats, share: float) -> Floats:
    """The point this far from a path's source. Its pieces are of about one length."""
    places = np.linspace(0, 1, len(path))
    return np.array([np.interp(share, places, coordinates) for coordinates in path.T])


def _arrowhead(path: Floats, width: float, zoom: float) -> Floats:
    """A triangle on the link that points to its target."""
    centre, ahead = _point_on(path, ARROW_PLACE), _point_on(path, ARROW_PLACE + 0.01)
    along = (ahead - centre) / (math.dist(centre, ahead) or 1.0)
    across, size = along[::-1] * (1, -1), 0.8 * width + 2.6 * math.sqrt(zoom)
    return centre + size * np.array([1.2 * along, across - along, -across - along])


def _stretched(dashes: Dashes, width: float) -> Dashes:
    """Matplotlib scales dashes by the width; mostly undone, so that a thick link looks like its sample."""
    offset, lengths = dashes
    return offset, lengths and tuple(length * (SAMPLE_WIDTH / width) ** 0.7 for length in lengths)


def _ink(paths: list[Floats]) -> Floats:
    """Points along the links, about two points apart in a small network."""
    spacing = max(2.0, len(paths) / 100)
    pieces = (piece for path in paths for piece in pairwise(path))
    samples = [np.linspace(*piece, 1 + int(math.dist(*piece) / spacing), endpoint=False) for piece in pieces]
    return np.vstack([np.zeros((0, 2)), *samples])


def _draw_nodes(axes: Axes, points: Floats, scene: Scene, tips: bool) -> None:
    layers = defaultdict(list)
    for node in np.argsort(-scene.diameters, kind="stable").tolist():
        layers[scene.markers[node], scene.is_hub[node], scene.is_idle[node]].append(node)
    for (marker, is_hub, is_idle), nodes in layers.items():
        marks = axes.scatter(
            points[nodes, 0],
            points[nodes, 1],
            (scene.diameters[nodes] * (0.88 if marker in "sD" else 1)) ** 2,
            marker=marker,
            facecolors="white" if is_idle else [scene.node_colours[node] for node in nodes],
            edgecolors=FAINT if is_idle else INK if is_hub else "white",
            linewidths=(1.0 if is_hub or is_idle else 0.7) * scene.zoom,
            zorder=1 if is_idle else 4 if is_hub else 3,
        )
        if tips:
            marks.set_urls([f"#node-{node}" for node in nodes])


def _labels(scene: Scene) -> list[Label]:
    """Hubs first, then the other nodes by size and number of links."""
    degrees = np.bincount(scene.ends.ravel(), minlength=len(scene.nodes))
    order = np.lexsort((-degrees, -scene.diameters, scene.is_idle, ~scene.is_hub))
    has_hubs, small = bool(scene.is_hub.any()), np.count_nonzero(~scene.is_idle) <= ALL_NAMED
    if not small:
        order = order[: np.count_nonzero(scene.is_hub) if has_hubs else ALL_NAMED // 2]
    size = SMALL_TYPE + 0.5 if small else SMALL_TYPE - 0.5
    labels = []
    for node in order[:MOST_NAMES].tolist():
        leading = bool(scene.is_hub[node] or (small and not has_hubs and not scene.is_idle[node]))
        name = short(scene.nodes[node]["id"])
        labels.append(Label(node, name, size if leading or not small else size - 1.5, leading))
    return labels


def _legend_height(scene: Scene, width: float) -> float:
    lines = {line for _, line, _, _ in _set_legend(scene.keys, width)}
    return KEY_LINE * (len(lines) + 1) + 4


def _set_legend(keys: list[Key], width: float) -> list[tuple[float, int, str, dict[str, Any] | None]]:
    """The place, line, text and sample of each entry. Titles have no sample; long keys wrap."""
    indent = max((text_width(key.title, 8.6) for key in keys), default=0) + 12
    entries: list[tuple[float, int, str, dict[str, Any] | None]] = []
    line = 0
    for key in keys:
        entries.append((0.0, line, key.title, None))
        across = indent
        for text, look in key.samples:
            needed = _sample_length(look) + 4 + text_width(text, 8)
            if across > indent and across + needed > width:
                across, line = indent, line + 1
            entries.append((across, line, text, look))
            across += needed + 12
        line += 1
    return entries


def _sample_length(look: dict[str, Any]) -> float:
    return max(8.0, float(look["markersize"])) if "marker" in look else SAMPLE


def _draw_legend(axes: Axes, scene: Scene, width: float, height: float, scale: float) -> None:
    axes.set(xlim=(0, width), ylim=(height, 0), label="legend")
    axes.set_axis_off()
    for across, line, text, look in _set_legend(scene.keys, width):
        down = KEY_LINE * (line + 1.5)
        if look is not None:
            length = _sample_length(look)
            xs = [across + length / 2] if "marker" in look else [across, across + length]
            axes.add_line(Line2D(xs, [down] * len(xs), clip_on=False, **look))
            across += length + 4
        axes.text(across, down, text, size=8, va="center_baseline", weight="normal" if look else "bold")

    unit, down, note = scene.placement.unit, KEY_LINE / 2, "schematic layout: not to scale"
    length = 0.0
    if unit is not None:
        most = width / 6 / scale
        power = 10 ** math.floor(math.log10(most))
        distance = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)
        length, note = distance * scale, f"{spell(distance)} {unit or 'units'}"
        xs = [width - length, width - length, width, width]
        axes.add_line(Line2D(xs, [down - 3, down, down, down - 3], color=MUTED, linewidth=0.8, clip_on=False))
    axes.text(width - length - 4, down, note, size=SMALL_TYPE, color=MUTED, ha="right", va="center")
