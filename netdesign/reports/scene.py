"""A design's tables turned into marks: the place, colour, size and shape of each node and link."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.spatial.distance import cdist

from netdesign.problems.registry import get_problem
from netdesign.reports.layout import place
from netdesign.reports.style import (
    DASHES,
    FAINT,
    INK,
    MARKERS,
    MUTED,
    PALETTE,
    percent,
    shade,
    short,
    spell,
    words,
)
from netdesign.results.record import Record
from netdesign.results.tables import checked_description, describe
from netdesign_models.core.arrays import Floats
from netdesign_models.core.drawing import Drawing
from netdesign_models.core.tolerances import FLOW_TOLERANCE
from netdesign_models.core.verdict import Description

Row = dict[str, Any]
OTHER = "other"
MOST_DASHED = 150
DOTTED = DASHES[2]
SAMPLE_WIDTH = 1.6  # of a line in the legend


@dataclass(frozen=True)
class Key:
    """A line of the legend. Each sample is a label and the properties of a Matplotlib line."""

    title: str
    samples: list[tuple[str, dict[str, Any]]]


def numbers(records: Sequence[Row], column: str | None) -> Floats:
    """A column's values, NaN where a record has no number."""
    values = (record.get(column or "") for record in records)
    return np.array([value if isinstance(value, int | float) else math.nan for value in values], float)


class Scene:
    """Sizes are in points, and shrink as the network grows."""

    def __init__(self, tables: Description, drawing: Drawing) -> None:
        self.tables, self.drawing = tables, drawing
        self.nodes, self.links = tables["nodes"], tables["links"]
        # Two kinds of node may share an id; links run from the kind listed first to the kind listed last.
        last = {node["id"]: row for row, node in enumerate(self.nodes)}
        first = {node["id"]: row for row, node in reversed(list(enumerate(self.nodes)))}
        pairs = [(first[link["source"]], last[link["target"]]) for link in self.links]
        self.row_of, self.ends = last, np.array(pairs, np.int64).reshape(-1, 2)
        self.is_hub = np.array([node["kind"] in drawing.hubs for node in self.nodes], bool)
        self.is_idle = np.array([node["kind"] in drawing.idle for node in self.nodes], bool)
        self.placement = place(
            self.nodes, self.ends, numbers(self.links, "length"), np.flatnonzero(self.is_hub)
        )
        self.zoom = float(np.clip((40 / max(1, len(self.nodes))) ** 0.3, 0.25, 1.15))

        self.keys: list[Key] = []
        self.node_colours = [INK] * len(self.nodes)
        self.markers = self._markers()
        self.diameters = self._diameters()
        self._width: Callable[[float], float] | None = None
        self.widths = self._widths()
        self.link_colours = self._link_colours()
        self.dashes = self._dashes()
        self.one_way = np.array([bool(link.get(drawing.arrows or "")) for link in self.links], bool)
        self.parts = self._parts()

    @classmethod
    def of(cls, result: Record) -> "Scene | None":
        """None where the result has no design, or was loaded without its instance."""
        if result.design is None or result.source is None:
            return None
        try:
            tables = describe(result)  # unchecked, since a check can take an LP for every period
        except (LookupError, TypeError, ValueError):
            tables = checked_description(result)  # which says how the design and the instance disagree
        return cls(tables, get_problem(result.problem).drawing)

    def spelled(self, column: str, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return "" if value is None else str(value)
        return percent(value) if column in self.drawing.shares else spell(value, 6)

    def _markers(self) -> list[str]:
        """Hubs are squares and diamonds, the commonest other class is round, and idle nodes are hollow."""
        column = self.drawing.node_shape
        classes = [
            str(node["kind"] if idle else node.get(column) or node["kind"])
            for node, idle in zip(self.nodes, self.is_idle, strict=True)
        ]
        plain = Counter(np.array(classes, object)[~self.is_hub & ~self.is_idle])
        hubs = dict(zip(self.drawing.hubs, ("s", "D", "^", "v"), strict=False))
        spare = [marker for marker in MARKERS if marker not in hubs.values()]
        if len(plain) > len(spare):
            kept = dict(plain.most_common(len(spare) - 1))
            classes = [OTHER if name in plain and name not in kept else name for name in classes]
            plain = Counter({**kept, OTHER: 0})
        shapes = dict(zip((name for name, _ in plain.most_common()), spare, strict=False))
        markers = [
            shapes.get(name) or hubs.get(node["kind"]) or ("s" if hubs else "o")
            for name, node in zip(classes, self.nodes, strict=True)
        ]
        samples = {
            name: _dot(markers[row], 7 if self.is_hub[row] else 5.5, hollow=bool(self.is_idle[row]))
            for row, name in sorted(enumerate(classes), key=lambda item: (self.is_idle[item[0]], item[1]))
        }
        if len(samples) > 1 or any(
            node.get(column, node["kind"]) not in (None, node["kind"]) for node in self.nodes
        ):
            title = "nodes" if column == "kind" else f"node {words(column)}"
            self.keys.append(Key(title, [(short(name), look) for name, look in samples.items()]))
        return markers

    def _diameters(self) -> Floats:
        column = self.drawing.node_size
        values = numbers(self.nodes, column)
        diameters = np.full(len(values), (6.0 if self.is_hub.any() else 9.0) * self.zoom)
        if column and _varies(values[~self.is_idle]):
            least, most = (3.8, 10.0) if self.is_hub.any() else (4.0, 15.0)
            least, top = least / math.sqrt(self.zoom), np.nanmax(values)  # the smallest must stay visible

            def diameter(value: Any) -> Any:
                return self.zoom * np.sqrt(least**2 + (most**2 - least**2) * np.maximum(value, 0) / top)

            diameters = np.where(np.isnan(values), diameters, diameter(values))
            samples = [(self.spelled(column, value), _dot("o", diameter(value))) for value in _round(values)]
            self.keys.append(Key(words(column), samples))
        diameters[self.is_hub] = 11 * self.zoom**0.7
        diameters[self.is_idle] = 6 * self.zoom**0.7
        return diameters

    def _widths(self) -> Floats:
        column = self.drawing.link_width
        values = numbers(self.links, column)
        usual = (1.1 if self.is_hub.any() else 2.2) * self.zoom
        if not column or not _varies(values):
            return np.full(len(values), usual)
        thinnest, thickest, top = max(0.6, 0.9 * self.zoom), 5.0 * self.zoom, np.nanmax(values)

        def width(value: Any) -> Any:
            return thinnest + (thickest - thinnest) * (np.maximum(value, 0) / top) ** 0.8

        self._width = width
        if column != self.drawing.link_colour:
            samples = [(self.spelled(column, value), _line(width=width(value))) for value in _round(values)]
            self.keys.append(Key(words(column), samples))
        return np.where(np.isnan(values), usual, width(values))

    def _link_colours(self) -> list[str]:
        column = self.drawing.link_colour or ""
        values = [link.get(column) for link in self.links]
        groups = [value for value, _ in Counter(filter(None, values)).most_common() if isinstance(value, str)]
        if not groups:
            return self._shades(column)
        if all(group in self.row_of and self.is_hub[self.row_of[group]] for group in groups):
            colours = self._colour_branches(groups, values)
        else:
            colours = dict(zip(groups, PALETTE, strict=False))
            samples = [(short(group), _line(colour)) for group, colour in colours.items()]
            self.keys.append(
                Key(words(column), samples + [(OTHER, _line(FAINT))] * (len(groups) > len(colours)))
            )
        return [colours.get(value or "", FAINT) for value in values]

    def _shades(self, column: str) -> list[str]:
        values = numbers(self.links, column)
        is_share = column in self.drawing.shares and np.isfinite(values).any()
        if not (is_share or _varies(values)):
            return [PALETTE[0]] * len(values)
        # Good designs are mostly full, so the scale of a share starts at half where none is lower.
        low, top = (0.5 * (np.nanmin(values) >= 0.5), 1.0) if is_share else (0.0, np.nanmax(values))
        marks = np.linspace(low, 1, 6 if low else 5).tolist() if is_share else _round(values)
        width = self._width if column == self.drawing.link_width else None
        samples = [
            (
                self.spelled(column, value),
                _line(shade((value - low) / (top - low)), width(value) if width else 3.5),
            )
            for value in marks
        ]
        self.keys.append(Key(words(column), samples))
        return [FAINT if np.isnan(value) else shade((value - low) / (top - low)) for value in values]

    def _colour_branches(self, groups: list[str], values: list[Any]) -> dict[str, str]:
        """Each hub and what hangs on it gets the colour that is least used nearby. Its label is its key."""
        hubs = [self.row_of[group] for group in groups]
        distances = cdist(self.placement.points[hubs], self.placement.points[hubs])
        nearness = 1 / (distances / (distances.max() or 1) + 0.01) ** 2
        chosen = np.zeros(len(groups), np.int64)
        for number in range(len(groups)):
            chosen[number] = np.bincount(chosen[:number], nearness[number, :number], len(PALETTE)).argmin()
        colours = {group: PALETTE[choice] for group, choice in zip(groups, chosen, strict=True)}
        branches = defaultdict(set)
        for value, ends in zip(values, self.ends.tolist(), strict=True):
            for end in ends if value in colours else ():
                branches[end].add(value)
        for node, own in branches.items():
            self.node_colours[node] = colours[own.pop()] if len(own) == 1 else INK
        if any(self.node_colours[node] == INK for node in branches):
            column = words(self.drawing.link_colour or "")
            self.keys.append(
                Key("black", [(f"joined to more than one {column}", {**_dot("o", 5.5), "mfc": INK})])
            )
        return colours

    def _dashes(self) -> list[Any]:
        """The commonest class is solid. Too many classes, or too many broken lines, would say nothing."""
        column = self.drawing.link_style or ""
        classes = [str(link.get(column) or "none") for link in self.links]
        counts = Counter(classes)
        common = counts.most_common(len(DASHES) - (len(counts) > len(DASHES)))
        scattered = 2 * sum(count for _, count in common) < len(classes)
        if set(counts) <= {"none"} or scattered or len(classes) - common[0][1] > MOST_DASHED:
            return [DASHES[0]] * len(classes)
        dashes = dict(zip((name for name, _ in common), DASHES, strict=False))
        by_width = sorted(dashes, key=lambda name: self.widths[classes.index(name)])
        labelled = {name: dashes[name] for name in by_width}
        if len(counts) > len(dashes):
            labelled[OTHER] = DASHES[-1]
        samples = [(short(name, 30), {**_line(), "linestyle": pattern}) for name, pattern in labelled.items()]
        self.keys.append(Key(f"link {words(column)}", samples))
        return [dashes.get(name, DASHES[-1]) for name in classes]

    def _parts(self) -> dict[int, float]:
        """The links that an edit let the design use in part. They are dotted, if dashes are still free."""
        parts: dict[int, float] = {}
        for column in self.drawing.link_parts:
            values = numbers(self.links, column)
            if found := {int(row): float(values[row]) for row in np.flatnonzero(values < 1 - FLOW_TOLERANCE)}:
                parts |= found
                if not self.drawing.link_style:
                    self.keys.append(Key(words(column), [("under 100%", {**_line(), "linestyle": DOTTED})]))
                    self.dashes = [DOTTED if row in found else own for row, own in enumerate(self.dashes)]
        return parts


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and known.max() > max(0, known.min()) * (1 + 1e-9))


def _round(values: Floats) -> list[float]:
    """A few round numbers within the values' range, for a legend."""
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    whole = bool(np.all(np.nan_to_num(values) % 1 == 0))
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole).tick_values(least, most)
    inside = [float(tick) for tick in ticks if least <= tick <= most]
    return inside[:: 1 + len(inside) // 6] if len(inside) > 1 else [least, most]


def _dot(marker: str, diameter: float, *, hollow: bool = False) -> dict[str, Any]:
    face, edge = ("white", FAINT) if hollow else (MUTED, "white")
    return {
        "linestyle": "none",
        "marker": marker,
        "markersize": diameter,
        "mfc": face,
        "mec": edge,
        "mew": 0.8,
    }


def _line(colour: str = MUTED, width: float = SAMPLE_WIDTH) -> dict[str, Any]:
    return {"color": colour, "linewidth": width, "solid_capstyle": "butt"}
