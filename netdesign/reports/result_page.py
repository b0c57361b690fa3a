"""One result as a page, and as a notebook shows it."""

from pathlib import Path
from typing import Any

from markupsafe import Markup

from netdesign.io.files import check_writable, write_atomically
from netdesign.reports import charts
from netdesign.reports.figure import CHART_HEIGHT, CHART_WIDTH, bare_figure, require_instance, result_figure
from netdesign.reports.network import draw_network, natural_height
from netdesign.reports.pages import Cell, Table, inline_svg, render
from netdesign.reports.scene import Row, Scene
from netdesign.reports.style import house_style, percent, printable, spell, words
from netdesign.results.record import Record
from netdesign.results.text import facts

DESIGN_WIDTH = 520.0  # points
PAD = 4.0
MOST_BARS = 24
MOST_ROWS = 2000
MOST_MARKS = 3000  # nodes and links with tooltips, or in a notebook's picture
_COORDINATES = ("x", "y", "lon", "lat")


def write_report(result: Record, path: str | Path, *, study_page: str | None = None) -> None:
    """Write a page that needs no other file and no network. `study_page` is an address to link back to."""
    check_writable(path)
    require_instance(result)
    scene = Scene.of(result)
    with house_style():
        pictures = {
            "design": scene and _design(scene, result),
            "bars": _bars(scene) if scene and charts.bar_count(scene) else None,
            "progress": _progress(result) if charts.has_progress(result) else None,
        }
    page = render(
        "result.html",
        title=result.instance,
        result=result,
        figures=_key_figures(result),
        facts=facts(result),
        tables=_tables(result, scene),
        details=_details(result),
        study_page=study_page,
        **pictures,
    )
    write_atomically(path, page)


def result_html(result: Record) -> str:
    """The summary and the picture, as a fragment whose styles reach nothing outside it."""
    scene, picture = Scene.of(result), None
    if scene is not None and len(scene.nodes) + len(scene.links) <= MOST_MARKS:
        with house_style():
            figure = result_figure(result, scene)
            picture = inline_svg(figure, f"The design for {result.instance}", _tips(scene))
    return render("notebook.html", facts=facts(result), picture=picture)


def _design(scene: Scene, result: Record) -> Markup:
    height = natural_height(scene, DESIGN_WIDTH)
    figure = bare_figure(DESIGN_WIDTH + 2 * PAD, height)
    tips = len(scene.nodes) + len(scene.links) <= MOST_MARKS
    draw_network(figure, (PAD, 0, DESIGN_WIDTH, height), scene, tips=tips)
    description = f"The design for {result.instance}: {len(scene.nodes)} nodes and {len(scene.links)} links"
    return inline_svg(figure, description, _tips(scene))


def _tips(scene: Scene) -> Any:
    def tip(kind: str, row: int) -> str:
        record = (scene.nodes if kind == "node" else scene.links)[row]
        shown = {
            name: value for name, value in record.items() if value is not None and name not in _COORDINATES
        }
        return "\n".join(printable(f"{words(name)}: {scene.spelled(name, shown[name])}") for name in shown)

    return tip


def _bars(scene: Scene) -> Markup:
    height = charts.TITLE + min(
        charts.BAR_PITCH * charts.bar_count(scene), MOST_BARS * charts.LEAST_BAR_PITCH
    )
    figure = bare_figure(CHART_WIDTH + 2 * PAD, height + PAD)
    charts.draw_bars(figure, (PAD, PAD, CHART_WIDTH, height), scene)
    return inline_svg(figure, f"The {scene.drawing.bar_value} of the {scene.drawing.bars}")


def _progress(result: Record) -> Markup:
    figure = bare_figure(CHART_WIDTH + 2 * PAD, CHART_HEIGHT + 2 * PAD)
    charts.draw_progress(figure, (PAD, PAD, CHART_WIDTH, CHART_HEIGHT), result)
    return inline_svg(figure, "Cost and bound over time")


def _key_figures(result: Record) -> dict[str, str]:
    figures = {"status": words(result.status)}
    for name, value in (("cost", result.cost), ("bound", result.bound)):
        if value is not None:
            figures[name] = spell(value, 7)
    if result.gap is not None:
        figures["gap"] = percent(result.gap)
    return {**figures, "time": f"{spell(result.seconds, 2)} s"}


def _tables(result: Record, scene: Scene | None) -> list[Table]:
    """The problem's own tables first, as they say most; then links, nodes and a model's variables."""
    tables = dict(scene.tables) if scene else {}
    for name in ("links", "nodes"):
        tables[name] = tables.pop(name, [])
    tables["variables"] = [{"name": name, "value": value} for name, value in (result.variables or {}).items()]
    return [_table(name, records, scene) for name, records in tables.items() if records]


def _table(name: str, records: list[Row], scene: Scene | None) -> Table:
    shown = records[:MOST_ROWS]
    columns = list(
        dict.fromkeys(key for record in shown for key, value in record.items() if value is not None)
    )

    def cell(column: str, value: Any) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return Cell(scene.spelled(column, value) if scene else spell(value, 6), value)
        return Cell("" if value is None else str(value))

    return Table(
        f"{words(name).capitalize()} ({len(records):,})",
        [words(column) for column in columns],
        [[cell(column, record.get(column)) for column in columns] for record in shown],
        f"The first {MOST_ROWS:,} rows; an export holds them all." if len(records) > MOST_ROWS else "",
    )


def _details(result: Record) -> dict[str, str]:
    details = {
        "seed": str(result.seed),
        "phases": ", ".join(f"{words(name)} {seconds:.2f} s" for name, seconds in result.timings.items()),
        "counts": ", ".join(f"{words(name)} {spell(number)}" for name, number in result.statistics.items()),
        "versions": ", ".join(f"{name} {version}" for name, version in result.versions.items()),
    }
    return {name: text for name, text in details.items() if text}
