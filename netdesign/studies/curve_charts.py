"""The chart of a trade-off curve."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from netdesign.reports.charts import BOUND, COST, tick_width, value_axis
from netdesign.reports.figure import ResultFigure
from netdesign.reports.network import add_axes
from netdesign.reports.style import DASHES, FAINT, MUTED, SMALL_TYPE, house_style, short, text_width, words
from netdesign.studies.curves import Curve
from netdesign.studies.grids import NONE
from netdesign_models.core.arrays import Floats

WIDTH, HEIGHT = 440.0, 270.0  # points
MOST_LABELLED = 12  # points; with more, their figures would run into each other


def plot_curve(curve: Curve) -> Figure:
    """A pyplot figure, so `plt.show()` shows it."""
    from matplotlib import pyplot

    figure = pyplot.figure(FigureClass=ResultFigure, facecolor="white", layout="none")
    with house_style():
        draw_curve(figure, curve)
    return figure


def draw_curve(figure: Any, curve: Curve) -> None:
    """Cost and bound, with the range between them shaded. Each cost says how far above the base it is."""
    places, on_scale = _places(curve)
    costs, bounds = np.array([(point.cost, point.bound) for point in curve.points], float).T
    low, high = _window(np.concatenate([costs, bounds]))
    gutter = tick_width(low, high) + 6
    figure.set_size_inches(WIDTH / 72, HEIGHT / 72, forward=True)
    axes = add_axes(figure, (gutter, 36, WIDTH - gutter - 12, HEIGHT - 82))
    axes.set_label("curve")

    line = [index for index in np.argsort(places) if on_scale[index]]
    axes.fill_between(places[line], bounds[line], costs[line], color=COST, alpha=0.1, linewidth=0)
    axes.vlines(places[~on_scale], bounds[~on_scale], costs[~on_scale], color=COST, alpha=0.1, linewidth=9)
    series = ((costs, "best design", COST, DASHES[0], 7), (bounds, "bound", BOUND, DASHES[1], 3.5))
    for values, label, colour, dashes, size in series:
        look: dict[str, Any] = {"color": colour, "marker": "o", "markersize": size, "linewidth": 1.5}
        axes.plot(places[line], values[line], linestyle=dashes, label=label, **look)
        axes.plot(places[~on_scale], values[~on_scale], linestyle="none", **look)
    if curve.base:
        axes.axhline(curve.base.cost, color=FAINT, linewidth=0.8, linestyle=":", zorder=1)

    small: dict[str, Any] = {
        "size": SMALL_TYPE,
        "color": MUTED,
        "textcoords": "offset points",
        "ha": "center",
    }
    for place, point in zip(places, curve.points, strict=True):
        share = curve.share(curve.extra(point).found)
        if not point.run:
            axes.annotate(words(point.status), (place, low), (0, 5), rotation=90, va="bottom", **small)
        elif point is not curve.base and math.isfinite(share) and len(places) <= MOST_LABELLED:
            axes.annotate(f"{share:+z.1%}", (place, point.cost), (9, 7), **small)

    names = [short(point.value, 14) for point in curve.points]
    stride = math.ceil(sum(text_width(name, 8) + 6 for name in names) / (WIDTH - gutter))
    named = np.argsort(places)[::-stride]
    axes.set_xticks(places[named], [names[index] for index in named])
    margin = 0.07 * (np.ptp(places) or 1.0)
    axes.set_xlim(places.min() - margin, places.max() + margin)
    axes.set_xlabel(curve.varied, labelpad=3)
    value_axis(axes, low, high)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0, borderaxespad=0.4)
    title = short(f"The cost of {curve.varied} on {curve.title}", 66)
    figure.text(8 / WIDTH, 1 - 8 / HEIGHT, title, va="top", size=10, weight="bold")


def _places(curve: Curve) -> tuple[Floats, Any]:
    """Where each point stands, and whether that is on a scale of numbers. The others follow to the right."""
    numbers = np.array([_number(point.value) for point in curve.points])
    on_scale = np.isfinite(numbers)
    shares = {point.value.endswith("%") for point in curve.points if point.value != NONE}
    if len(shares) > 1:  # amounts and shares have no common scale
        on_scale[:] = False
    scale = numbers[on_scale]
    step = (np.ptp(scale) / (len(scale) - 1) if len(scale) > 1 else 0.0) or 1.0
    numbers[~on_scale] = (scale.max() if len(scale) else 0.0) + step * (1 + np.arange(np.sum(~on_scale)))
    return numbers, on_scale


def _number(value: str) -> float:
    try:
        return float(value.removesuffix("%"))
    except ValueError:
        return math.nan


def _window(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    margin = max(0.12 * np.ptp(known), 1e-3 * np.abs(known).max()) or 1.0
    return float(known.min() - margin), float(known.max() + margin)
