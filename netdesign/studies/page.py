"""A study as a page: the summary, profiles, convergence curves, and every run with a link to its design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from netdesign.io.files import replacing, write_atomically
from netdesign.reports.pages import Cell, Table, inline_svg, render
from netdesign.reports.result_page import write_report
from netdesign.reports.style import house_style, spell, words
from netdesign.studies import charts as study_charts
from netdesign.studies.curve_charts import draw_curve
from netdesign.studies.curves import curves as tradeoff_curves
from netdesign.studies.folder import SAFE_STEM, StudyFolder, load_study
from netdesign.studies.summary import SummaryTable, summarize_study
from netdesign_models.core.errors import InputError

PAGE = "report.html"
DESIGNS = "designs"
FIGURES = "figures"
MOST_DESIGNS = 30  # each takes a few tenths of a second to draw
MOST_CURVES = 24
MODEL = ["instance", "edit"]

# The column, its title, and whether methods are compared by ratio.
_PROFILES = (
    ("best_gap", "Certified gap", False),
    ("time_to_proof", "Time to proof", True),
    ("time_to_first", "Time to a first design", True),
    ("primal_integral", "Primal integral", True),
    ("distance", "Distance from the best known design", False),
)


@dataclass(frozen=True)
class Panel:
    title: str
    picture: Markup
    link: str | None = None


def write_study_report(folder: str | Path, *, all_designs: bool = False) -> Path:
    """Write `report.html` in a study's folder, its profiles in `figures/` and pages in `designs/`.

    Only `MOST_DESIGNS` pages are drawn, the best design of each model first, unless `all_designs` is set.
    """
    study = load_study(folder)
    summary = summarize_study(study)
    runs = study.table[study.table["problem"].notna()]  # an unreadable file says nothing of a method
    _draw_designs(study, _runs_to_draw(study, None if all_designs else MOST_DESIGNS))
    pages = {run: _address(run) for run in runs["run"] if _is_drawn(study, run)}
    looks = study_charts.method_looks(list(runs["label"].unique()))
    with house_style():
        profiles, curves = _profiles(study, runs, looks), _curves(study, runs, looks, pages)
        tradeoffs = _tradeoffs(study)
    page = render(
        "study.html",
        title=study.title,
        tradeoffs=tradeoffs,
        summary=summary,
        summary_tables=[_summary_table(table) for table in summary.tables],
        looks=looks,
        sample=study_charts.sample_svg,
        profiles=profiles,
        curves=curves,
        models=len(runs.groupby(MODEL)),
        runs=_run_table(study.table, pages),
        machines=study.machines,
        settings={
            words(name): str(value) for name, value in study.settings.items() if value not in (None, [])
        },
    )
    write_atomically(study.path / PAGE, page)
    return study.path / PAGE


def _best_first(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with a design: the best of each model, then the second best of each, and so on."""
    designs = runs[runs["cost"].notna()]
    ordered = designs.sort_values(["distance", "gap", "seconds"], kind="stable")
    return designs.assign(rank=ordered.groupby(MODEL).cumcount()).sort_values("rank", kind="stable")


def write_design_pages(folder: str | Path, part: int, parts: int) -> None:
    """Draw one of several equal shares of the report's design pages ahead of it, in a process of its own."""
    study = load_study(folder)
    _draw_designs(study, _runs_to_draw(study, MOST_DESIGNS)[part::parts])


def _runs_to_draw(study: StudyFolder, most: int | None) -> list[str]:
    """In the study's order, in which the runs of one instance follow each other."""
    return list(_best_first(study.table)[:most].sort_index()["run"])


def _draw_designs(study: StudyFolder, runs: list[str]) -> None:
    for run in runs:
        if not _is_drawn(study, run) and (result := study.result(run)) is not None:
            write_report(result, _place(study, _address(run)), study_page=f"../{PAGE}")


def _address(run: str) -> str:
    return f"{DESIGNS}/{run}.html"


def _is_drawn(study: StudyFolder, run: str) -> bool:
    """A run's name settles its input, but it may have been run again since its page was written."""
    page, saved = study.path / _address(run), study.path / "runs" / f"{run}.json"
    return page.exists() and saved.exists() and page.stat().st_mtime_ns >= saved.stat().st_mtime_ns


def _profiles(study: StudyFolder, runs: pd.DataFrame, looks: Mapping[str, Any]) -> list[Panel]:
    figures = {
        title: (study_charts.ratio_profile if by_ratio else study_charts.distance_profile)(
            runs, column, looks
        )
        for column, title, by_ratio in _PROFILES
        if runs[column].notna().any()
    }
    if runs["cost"].notna().any():
        known = runs[runs["best_known"].notna()]
        traces = {run: study.trace(run) for run in known["run"]}
        figures["Convergence over all runs"] = study_charts.mean_convergence(known, traces, looks)
    panels = []
    for title, figure in figures.items():
        address = f"{FIGURES}/{title.lower().replace(' ', '-')}.pdf"
        panels.append(Panel(title, inline_svg(figure, title), address))
        study_charts.save_with_legend(figure, title, looks, _place(study, address))
    return panels


def _tradeoffs(study: StudyFolder) -> list[Panel]:
    panels = []
    for number, curve in enumerate(tradeoff_curves(study.table)[:MOST_CURVES], 1):
        figure, title = Figure(), f"{curve.varied} on {curve.title}"
        draw_curve(figure, curve)
        address = f"{FIGURES}/{'-'.join(['tradeoff', str(number), *SAFE_STEM.findall(curve.varied)])}.pdf"
        panels.append(Panel(title, inline_svg(figure, f"Cost and bound against {title}"), address))
        with replacing(_place(study, address)) as draft:
            figure.savefig(draft)
    return panels


def _place(study: StudyFolder, address: str) -> Path:
    """The path of a file in a subfolder, which is made if need be."""
    path = study.path / address
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path.parent}: {error.strerror}") from error
    return path


def _curves(
    study: StudyFolder, runs: pd.DataFrame, looks: Mapping[str, Any], pages: Mapping[str, str]
) -> list[Panel]:
    """A panel for each of the first models, with the first seed of each method."""
    panels: list[Panel] = []
    for (instance, edit), own in runs.groupby(MODEL, sort=False):
        if len(panels) == MOST_CURVES:
            break
        shown = own.drop_duplicates("label")
        figure = study_charts.convergence(shown, {run: study.trace(run) for run in shown["run"]}, looks)
        if figure is not None:
            title = f"{instance}, {edit}" if edit else str(instance)
            link = next((pages[run] for run in _best_first(own)["run"][:1] if run in pages), None)
            panels.append(Panel(title, inline_svg(figure, f"Cost and bound over time on {title}"), link))
    return panels


def _summary_table(table: SummaryTable) -> Table:
    def cell(column: int, text: str) -> Cell:
        if column < table.text_columns:
            return Cell(text)
        try:
            return Cell(text, float(text.replace(",", "").removesuffix("%")))
        except ValueError:
            return Cell(text, math.inf)  # an unknown figure stays aligned, and sorts last

    rows = [[cell(column, text) for column, text in enumerate(row)] for row in table.rows]
    return Table(table.title, table.header, rows, table.caption)


def _run_table(runs: pd.DataFrame, pages: Mapping[str, str]) -> Table:
    def number(value: float, text: str) -> Cell:
        return Cell(text, value) if math.isfinite(value) else Cell("", math.inf)

    def amount(value: float, digits: int) -> Cell:
        return number(value, spell(value, digits))

    def share(value: float) -> Cell:
        return number(value, f"{value:z.2%}")

    rows = [
        {
            "instance": Cell(run.instance),
            "edit": Cell(run.edit),
            "method": Cell(run.label),
            "seed": amount(run.seed, 1),
            "status": Cell(words(run.status)),
            "cost": amount(run.cost, 7),
            "gap": share(run.best_gap),
            "own bound": amount(run.bound, 7),
            "own gap": share(run.gap),
            "distance": share(run.distance),
            "seconds": number(run.seconds, f"{run.seconds:,.2f}"),
            "design": Cell("picture", link=pages[run.run]) if run.run in pages else Cell(""),
            "result": Cell("") if run.status == "failed" else Cell("JSON", link=f"runs/{run.run}.json"),
            "message": Cell(run.message if math.isnan(run.cost) and isinstance(run.message, str) else ""),
        }
        for run in runs.itertuples()
    ]
    header = [name for name in (rows[0] if rows else ()) if any(row[name].text for row in rows)]
    undrawn = runs["cost"].count() > len(pages)
    caption = "For a picture of every design, run netdesign report on this folder with --all-designs."
    return Table("Runs", header, [[row[name] for name in header] for row in rows], caption * bool(undrawn))
