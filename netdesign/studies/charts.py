"""The figures of a study: performance profiles and convergence curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from netdesign.io.files import replacing
from netdesign.reports.charts import (
    first_in_view,
    log_axis,
    tick_width,
    time_axis,
    trace_arrays,
    value_axis,
    value_window,
)
from netdesign.reports.figure import bare_figure
from netdesign.reports.network import add_axes
from netdesign.reports.pages import inline_svg
from netdesign.reports.style import DASHES, MARKERS, PALETTE, house_style, percent, short, text_width
from netdesign.studies.measures import Trace
from netdesign_models.core.arrays import Floats

Look = dict[str, Any]
CASE = ["instance", "edit", "seed"]  # the runs of one case are compared
SHORTEST_SECONDS = 0.01  # differences below it are noise
WIDTH, HEIGHT = 270.0, 190.0  # points


def method_looks(labels: Sequence[str]) -> dict[str, Look]:
    """Methods differ in dashes and marker as well as in colour."""
    return {
        label: {
            "color": PALETTE[number % len(PALETTE)],
            "linestyle": DASHES[number % len(DASHES)],
            "marker": MARKERS[(number + number // len(MARKERS)) % len(MARKERS)],
            "markersize": 4.5,
            "linewidth": 1.5,
        }
        for number, label in enumerate(labels)
    }


def sample_svg(look: Look) -> Markup:
    """A method's line, for a legend that is set in HTML and so wraps with the page."""
    with house_style():
        figure = bare_figure(34, 10)
        figure.add_artist(Line2D([0, 0.5, 1], [0.5] * 3, markevery=[1], **look))
        return inline_svg(figure, "line")


def performance_ratios(runs: pd.DataFrame, measure: str) -> dict[str, Floats]:
    """For each method, its measure over the best of any method, case by case. A failure is infinite."""
    values = runs[measure].clip(lower=SHORTEST_SECONDS)
    ratios = (values / values.groupby([runs[key] for key in CASE]).transform("min")).fillna(np.inf)
    return {str(label): own.to_numpy(float) for label, own in ratios.groupby(runs["label"], sort=False)}


def ratio_profile(runs: pd.DataFrame, measure: str, looks: Mapping[str, Look]) -> Figure:
    """Dolan and Moré's profile: the share of a method's runs within each factor of the best."""
    ratios = performance_ratios(runs, measure)
    last = 1.3 * max(1.6, *(own[np.isfinite(own)].max(initial=1) for own in ratios.values()))
    figure, axes = _share_chart("share of runs")
    log_axis(axes, last**-0.03, last)
    axes.set_xlabel("ratio to the best method (log scale)", labelpad=2)
    _draw_distributions(axes, ratios, 1, last, looks)
    return figure


def distance_profile(runs: pd.DataFrame, measure: str, looks: Mapping[str, Look]) -> Figure:
    """The share of a method's runs that ended within each distance or gap."""
    values = runs[measure].clip(lower=0).fillna(np.inf)
    last = 1.1 * max(1e-3, values[np.isfinite(values)].max())
    figure, axes = _share_chart("share of runs")
    if last > 0.1:
        axes.set_xscale("symlog", linthresh=0.01)
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set_xlim(-0.001 if last > 0.1 else -0.03 * last, last)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    name = "gap to the best bound of any run" if measure == "best_gap" else measure
    axes.set_xlabel(name + (" (log beyond 1%)" if last > 0.1 else ""), labelpad=2)
    groups = values.groupby(runs["label"], sort=False)
    _draw_distributions(axes, {str(label): own.to_numpy(float) for label, own in groups}, 0, last, looks)
    return figure


def _share_chart(label: str) -> tuple[Figure, Axes]:
    figure = bare_figure(WIDTH, HEIGHT)
    axes = add_axes(figure, (46, 32, WIDTH - 56, HEIGHT - 40))
    axes.set_ylim(-0.03, 1.04)
    axes.set_ylabel(label, labelpad=2)
    axes.set_yticks(np.linspace(0, 1, 5), [percent(share) for share in np.linspace(0, 1, 5)])
    axes.grid(axis="y")
    return figure, axes


def _draw_distributions(
    axes: Axes, samples: Mapping[str, Floats], first: float, last: float, looks: Mapping[str, Look]
) -> None:
    for number, (label, values) in enumerate(samples.items()):
        steps = np.unique([first, *values[np.isfinite(values)], last])
        shares = np.searchsorted(np.sort(values), steps, side="right") / len(values)
        _draw_steps(axes, steps, shares, looks[label], (number + 0.5) / len(samples))


def _draw_steps(axes: Axes, xs: Floats, ys: Floats, look: Look, phase: float) -> None:
    """Markers are staggered by `phase`, so that curves which coincide can still be told apart."""
    axes.step(xs, ys, where="post", **{**look, "marker": ""})
    scale = axes.xaxis.get_transform()
    first, last = scale.transform(xs[[0, -1]])
    marked = scale.inverted().transform(first + (last - first) * (np.arange(3) + phase) / 3)
    axes.plot(marked, ys[np.searchsorted(xs, marked, side="right") - 1], **{**look, "linestyle": "none"})


def save_with_legend(figure: Figure, title: str, looks: Mapping[str, Look], path: Path) -> None:
    """Save a chart so that it can stand alone in a paper."""
    axes = figure.axes[0]
    axes.set_title(title)
    names = [short(label, 60) for label in looks]
    # Room for the title and the legend; a tight bounding box would have the figure drawn twice.
    size = np.array([WIDTH + 45 + max(text_width(name, 8) for name in names), HEIGHT + 16])
    box = np.array(axes.get_position().bounds) * np.tile((WIDTH, HEIGHT) / size, 2)
    figure.set_size_inches(*size / 72)
    axes.set_position(tuple(box))
    lines = [Line2D([], [], **look) for look in looks.values()]
    legend = axes.legend(
        lines, ["method"] * len(lines), loc="center left", bbox_to_anchor=(1, 0.5), handlelength=3
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # given directly, a label that starts with _ could be dropped
    with replacing(path) as draft:
        figure.savefig(draft)


def primal_gaps(trace: Trace, best: float, moments: Floats) -> Floats:
    """At each moment: 1 with no design, else |cost - best| over the larger of the two."""
    seconds, costs, _ = trace_arrays(trace)
    gaps = np.abs(costs - best) / np.maximum(np.maximum(np.abs(costs), abs(best)), 1e-300)
    return np.append(1.0, np.fmin(gaps, 1.0))[np.searchsorted(seconds, moments, side="right")]


def mean_convergence(runs: pd.DataFrame, traces: Mapping[str, Trace], looks: Mapping[str, Look]) -> Figure:
    """The mean primal gap of each method's runs over time."""
    last = max(runs["seconds"].max(), 10 * SHORTEST_SECONDS)
    first = max(last * 1e-4, min(0.7 * runs["time_to_first"].min(), last / 10))
    moments = np.geomspace(first, 1.2 * last, 240)
    figure, axes = _share_chart("mean primal gap")
    log_axis(axes, first, moments[-1])
    axes.set_xlabel("seconds (log scale)", labelpad=2)
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.6)
    ticks = (0, 1e-3, 1e-2, 0.1, 1)
    axes.set_yticks(ticks, [percent(tick) for tick in ticks])
    axes.set_ylim(-1.5e-4, 1.4)
    groups = runs.groupby("label", sort=False)
    for number, (label, own) in enumerate(groups):
        gaps = [primal_gaps(traces[run.run], run.best_known, moments) for run in own.itertuples()]
        _draw_steps(axes, moments, np.mean(gaps, axis=0), looks[str(label)], (number + 0.5) / len(groups))
    return figure


def convergence(runs: pd.DataFrame, traces: Mapping[str, Trace], looks: Mapping[str, Look]) -> Figure | None:
    """Cost (strong, a marker at its end) and bound (faint) of some runs on one model, if any has either."""
    arrays = {run: trace_arrays(traces[run]) for run in runs["run"]}
    arrays = {run: rows for run, rows in arrays.items() if np.isfinite(rows[1:]).any()}
    if not arrays:
        return None
    low, high = value_window([rows[1] for rows in arrays.values()], [rows[2] for rows in arrays.values()])
    gutter = tick_width(low, high)
    figure = bare_figure(WIDTH, 0.85 * HEIGHT)
    axes = add_axes(figure, (gutter, 30, WIDTH - gutter - 10, 0.85 * HEIGHT - 36))
    moments, *values = np.hstack(list(arrays.values()))
    earliest = time_axis(axes, first_in_view(moments, values, low, high), moments.max())
    for run in runs[runs["run"].isin(list(arrays))].itertuples():
        seconds, costs, bounds = arrays[run.run]
        seconds, look = np.maximum(seconds, earliest), looks[run.label]
        axes.step(seconds, bounds, where="post", **{**look, "marker": "", "linewidth": 1.0, "alpha": 0.55})
        axes.step(seconds, costs, where="post", markevery=[-1], **look)
        if np.isfinite([run.warm_start_seconds, run.warm_start_cost]).all():
            start = (max(run.warm_start_seconds, earliest), run.warm_start_cost)
            axes.plot(*start, "*", ms=10, mfc="white", mec=look["color"], mew=0.9)
    value_axis(axes, low, high)
    return figure
