"""A result as one figure: the design, its loads, and the course of the search."""

import io
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from netdesign.io.files import replacing
from netdesign.reports.charts import BAR_PITCH, TITLE, bar_count, draw_bars, draw_progress, has_progress
from netdesign.reports.network import draw_network, natural_height
from netdesign.reports.scene import Scene
from netdesign.reports.style import MUTED, house_style, percent, printable, short, spell
from netdesign.results.record import Record
from netdesign.results.text import rules_text
from netdesign_models.core.errors import InputError

# In points.
EDGE = 16.0
HEADING = 50.0
DESIGN_WIDTH = 460.0
CHART_WIDTH = 270.0
CHART_HEIGHT = 190.0
GUTTER = 28.0


class ResultFigure(Figure):
    """A notebook shows it once, whether or not it is the last value of its cell."""

    def _ipython_display_(self) -> None:
        from matplotlib import pyplot

        image = io.BytesIO()
        self.savefig(image, format="png", dpi=160)
        size = {"image/png": {"width": round(96 * self.get_figwidth())}}
        content = {"image/png": image.getvalue(), "text/plain": repr(self)}
        import_module("IPython.display").display(content, metadata=size, raw=True)
        pyplot.close(self)


def plot_result(result: Record) -> Figure:
    """A pyplot figure, so `plt.show()` shows it. Without a design it holds the bound and the reason."""
    from matplotlib import pyplot

    require_instance(result)
    scene = Scene.of(result)
    # The first figure may start a backend, whose settings must outlast the house style.
    figure = pyplot.figure(FigureClass=ResultFigure, facecolor="white", layout="none")
    with house_style():
        _compose(figure, result, scene, tips=False)
    return figure


def require_instance(result: Record) -> None:
    """A network design cannot be drawn without its instance. A general model's point has none to draw."""
    if result.design is not None and result.source is None and result.variables != result.design:
        raise InputError("a picture needs the instance too: use Result.load(path, instance)")


def bare_figure(width: float, height: float) -> Figure:
    """A figure of this size in points, which pyplot knows nothing of."""
    return Figure((width / 72, height / 72))


def write_picture(result: Record, path: Path) -> None:
    """Save the figure in the format that the path's ending names."""
    require_instance(result)
    with house_style(), replacing(path) as draft:
        figure = Figure()
        _compose(figure, result, Scene.of(result), tips=False)
        figure.savefig(draft, dpi=200)


def result_figure(result: Record, scene: Scene) -> Figure:
    """The same picture for a page, with tooltips."""
    figure = Figure()
    _compose(figure, result, scene, tips=True)
    return figure


def headline(result: Record) -> str:
    figures = (("cost", result.cost), ("bound", result.bound))
    edited = f", {short(rules_text(result) or 'edited model', 40)}" if result.edited else ""
    parts = [result.problem, result.method + edited, result.status]
    parts += [f"{name} {spell(value, 7)}" for name, value in figures if value is not None]
    parts += [f"gap {percent(result.gap)}"] if result.gap is not None else []
    return printable(
        "  ·  ".join([*parts, f"{spell(result.seconds, 2)} s"]).replace("no_solution", "no solution")
    )


def _compose(figure: Any, result: Record, scene: Scene | None, *, tips: bool) -> None:
    progress = has_progress(result)
    reason = textwrap.wrap(printable(result.message or ""), 95, max_lines=6) if result.design is None else []
    if scene is None:
        width, body = 500.0, 1.3 * CHART_HEIGHT * progress
    else:
        width = DESIGN_WIDTH + (GUTTER + CHART_WIDTH) * bool(progress or bar_count(scene))
        bars = min(TITLE + BAR_PITCH * bar_count(scene), CHART_HEIGHT)
        body = max(natural_height(scene, DESIGN_WIDTH), bars + GUTTER + CHART_HEIGHT)
    height = body + HEADING + 12 * len(reason)
    figure.set_size_inches((width + 2 * EDGE) / 72, (height + 2 * EDGE) / 72, forward=True)

    def write(text: str, down: float, **style: Any) -> None:
        where = (EDGE / (width + 2 * EDGE), 1 - (EDGE + down) / (height + 2 * EDGE))
        figure.text(*where, text, va="top", **style)

    write(short(result.instance, 60), 0, size=14, weight="bold")
    write(headline(result), 21, size=9, color=MUTED)
    if reason:
        write("\n".join(reason), 40)
    if scene is None:
        if progress:
            draw_progress(figure, (EDGE, EDGE, width, body), result)
        return

    draw_network(figure, (EDGE, EDGE, DESIGN_WIDTH, body), scene, tips=tips)
    left, top = EDGE + DESIGN_WIDTH + GUTTER, EDGE + body
    if bar_count(scene):
        bars = min(TITLE + BAR_PITCH * bar_count(scene), body - (CHART_HEIGHT + GUTTER / 2) * progress)
        draw_bars(figure, (left, top - bars, CHART_WIDTH, bars), scene)
        top -= bars + GUTTER / 2
    if progress:
        tall = min(top - EDGE, 1.5 * CHART_HEIGHT)
        draw_progress(figure, (left, top - tall, CHART_WIDTH, tall), result)
