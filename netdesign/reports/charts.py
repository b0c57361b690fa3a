"""The charts beside a design: loads against capacities, and cost and bound over time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from netdesign.reports.network import Box, add_axes
from netdesign.reports.scene import Scene, numbers
from netdesign.reports.style import (
    DASHES,
    FAINT,
    INK,
    MUTED,
    PALETTE,
    RULE,
    SMALL_TYPE,
    short,
    spell,
    text_width,
    words,
)
from netdesign.results.record import Record
from netdesign_models.core.arrays import Floats

TITLE = 20.0  # points
BAR_PITCH = 15.0
LEAST_BAR_PITCH = 9.0
COST, BOUND, START = PALETTE[0], PALETTE[1], PALETTE[4]


def bar_count(scene: Scene | None) -> int:
    return len(scene.tables.get(scene.drawing.bars or "", ())) if scene else 0


def draw_bars(figure: Any, box: Box, scene: Scene) -> None:
    """As many rows as fit, the fullest first: each load as a bar within the outline of its capacity."""
    left, bottom, width, height = box
    table, column = scene.drawing.bars or "", scene.drawing.bar_value
    records = scene.tables[table]
    loads, capacities = np.nan_to_num(numbers(records, column)), numbers(records, "capacity")
    limited = capacities > 0
    fullness = np.divide(loads, capacities, out=np.zeros(len(loads)), where=limited)
    rows = np.lexsort((-loads, -fullness.round(9)))[
        : max(1, int((height - TITLE) / LEAST_BAR_PITCH))
    ].tolist()

    names = [_row_name(records[row], scene) for row in rows]
    amounts = [spell(loads[row]) + (f" of {spell(capacities[row])}" if limited[row] else "") for row in rows]
    before, after = (max(text_width(text, SMALL_TYPE) for text in texts) + 6 for texts in (names, amounts))
    axes = add_axes(figure, (left, bottom, width, height - TITLE))
    # A capacity far above every load would shrink the bars to nothing, so its outline is cut short.
    longest = min(max(loads[rows].max(), np.nan_to_num(capacities[rows]).max()), 4 * loads[rows].max()) or 1.0
    per_point = longest / max(20.0, width - before - after)
    axes.set(
        xlim=(-before * per_point, longest + after * per_point), ylim=(len(rows) - 0.5, -0.5), label="bars"
    )
    axes.set_axis_off()
    outlines = np.minimum(np.nan_to_num(capacities[rows]), longest)
    axes.barh(range(len(rows)), outlines, 0.68, color=RULE, linewidth=0)
    axes.barh(range(len(rows)), loads[rows], 0.68, color=[_row_colour(scene, table, row) for row in rows])
    for place, (name, amount) in enumerate(zip(names, amounts, strict=True)):
        style: dict[str, Any] = {"size": SMALL_TYPE, "va": "center_baseline", "ha": "right"}
        axes.text(-4 * per_point, place, name, **style)
        axes.text(longest + after * per_point, place, amount, color=MUTED, **style)

    title = f"{words(table).capitalize()}: {words(column)}" + (" and capacity" if limited.any() else "")
    axes.set_title(title, pad=7)
    if len(rows) < len(records):
        which = f"{'fullest' if limited.any() else 'largest'} {len(rows)} of {len(records):,}"
        axes.set_title(which, loc="right", pad=7, size=SMALL_TYPE, weight="normal", color=MUTED)


def _row_name(record: dict[str, Any], scene: Scene) -> str:
    """A link is named by its ends, and also by its id if another has the same ends."""
    if "source" not in record:
        return short(record["id"])
    one_way, ends = record.get(scene.drawing.arrows or ""), (record["source"], record["target"])
    between = " \N{RIGHTWARDS ARROW} " if one_way else " \N{EN DASH} "
    name = between.join(short(end, 13) for end in ends)
    alike = [ends] if one_way else [ends, ends[::-1]]
    is_parallel = sum((link["source"], link["target"]) in alike for link in scene.links) > 1
    return f"{name} ({short(record['id'], 10)})" if is_parallel and record.get("id") else name


def _row_colour(scene: Scene, table: str, row: int) -> str:
    """The colour that the row has in the design."""
    if table == "links":
        return scene.link_colours[row]
    node = scene.row_of.get(scene.tables[table][row].get("id"))
    return PALETTE[0] if node is None else scene.node_colours[node]


def trace_arrays(trace: Sequence[Any]) -> Floats:
    """Three rows, of seconds, costs and bounds, with NaN for what was not yet known."""
    rows = [[point[key] for point in trace] for key in ("seconds", "cost", "bound")]
    return np.array(rows, float)


def has_progress(result: Record) -> bool:
    return bool(np.isfinite(trace_arrays(result.trace)[1:]).any())


def draw_progress(figure: Any, box: Box, result: Record) -> None:
    """Cost and bound as steps, the gap between them shaded, and a star where HiGHS got its warm start."""
    left, bottom, width, height = box
    seconds, costs, bounds = trace_arrays(result.trace)
    start = result.warm_start
    marked = [start.cost] if start and start.cost is not None and start.seconds is not None else []
    low, high = value_window([costs], [bounds], marked)
    gutter = tick_width(low, high)
    axes = add_axes(figure, (left + gutter, bottom + 30, width - gutter - 6, height - 30 - TITLE - 14))
    axes.set_label("progress")
    axes.annotate(
        "Cost and bound over time",
        (0, 1),
        (-gutter, 21),
        xycoords="axes fraction",
        textcoords="offset points",
        size=9.5,
        weight="bold",
    )

    earliest = time_axis(axes, first_in_view(seconds, [costs, bounds], low, high), seconds.max())
    seconds = np.maximum(seconds, earliest)
    axes.fill_between(seconds, bounds, costs, step="post", color=COST, alpha=0.08, linewidth=0)
    # The cost's end is the larger dot, so that it still shows where the bound meets it.
    curves = ((costs, "cost", COST, DASHES[0], 6), (bounds, "bound", BOUND, DASHES[1], 3))
    for values, name, colour, dashes, end in curves:
        if np.isfinite(values).any():
            axes.step(
                seconds, values, where="post", color=colour, linestyle=dashes, linewidth=1.6, label=name
            )
            axes.plot(seconds[-1], values[-1], "o", color=colour, markersize=end, clip_on=False)
    if start is not None and start.seconds is not None:
        moment = max(start.seconds, earliest)
        name = "warm start" + ("" if start.outcome == "accepted" else f", {start.outcome}")
        axes.axvline(moment, color=FAINT, linewidth=0.9, linestyle=":", label=None if marked else name)
        if marked:
            axes.plot(moment, marked[0], "*", ms=12, mfc=START, mec=INK, mew=0.7, label=name, clip_on=False)
    value_axis(axes, low, high)
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(-gutter / (width - gutter - 6), 1),
        ncols=3,
        borderpad=0,
        borderaxespad=0.6,
        columnspacing=1.4,
        handletextpad=0.5,
    )


def value_window(costs: Sequence[Floats], bounds: Sequence[Floats], marked: Sequence[float] = ()) -> Floats:
    """The range to show. First designs and bounds can be so poor that they would flatten the rest."""
    series = [values[np.isfinite(values)] for values in (*costs, *bounds) if np.isfinite(values).any()]
    finals, every = np.array([*(values[-1] for values in series), *marked]), np.concatenate([*series, marked])
    reach = max(1.5 * np.ptp(finals), 0.06 * np.abs(finals).max())
    low, high = max(every.min(), finals.min() - reach), min(every.max(), finals.max() + reach)
    margin = max(0.08 * (high - low), 1e-4 * abs(high)) or 1.0
    return np.array([low - margin, high + margin])


def _value_ticks(low: float, high: float) -> dict[float, str]:
    ticks = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return {float(tick): spell(tick, 8) for tick in ticks if low <= tick <= high}


def tick_width(low: float, high: float) -> float:
    return max(text_width(text, 8) for text in _value_ticks(low, high).values()) + 8


def value_axis(axes: Axes, low: float, high: float) -> None:
    ticks = _value_ticks(low, high)
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set_ylim(low, high)
    axes.grid(axis="y")


def first_in_view(seconds: Floats, series: Sequence[Floats], low: float, high: float) -> float:
    """When the first value came within the range shown."""
    values = np.array(series)
    return float(seconds[((low <= values) & (values <= high)).any(axis=0)].min())


def time_axis(axes: Axes, first: float, last: float) -> float:
    """Set a log scale if a plain one would lose the first event, and give the earliest time on the axis."""
    first = max(first, 1e-3, last * 1e-4)
    logarithmic = last > 25 * first
    if logarithmic:
        log_axis(axes, first / 1.3, last * 1.15)
    else:
        axes.set_xlim(0, 1.03 * last or 1e-3)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: spell(value)))
    axes.set_xlabel("seconds (log scale)" if logarithmic else "seconds", labelpad=2)
    return first / 1.3 if logarithmic else 0.0


def log_axis(axes: Axes, first: float, last: float) -> None:
    decades = math.log10(last / first)
    axes.set_xscale("log")
    axes.set_xlim(first, last)
    steps = (
        (1,)
        if decades > 3
        else (1, 3)
        if decades > 2
        else (1, 2, 5)
        if decades > 0.8
        else (1, 1.5, 2, 3, 4, 6)
    )
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: spell(value)))
