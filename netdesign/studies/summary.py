"""What a study found, as sentences and tables of plain text. `rendering` and the page format them."""

import math
from dataclasses import dataclass

import pandas as pd

from netdesign.studies.curves import Curve, Point, curves
from netdesign.studies.folder import StudyFolder
from netdesign.studies.grids import NONE
from netdesign.studies.measures import SAME_COST
from netdesign.studies.warm_starts import (
    MARGIN,
    NOISE_SECONDS,
    SHIFT_SECONDS,
    Comparison,
    charged_seconds,
    comparisons,
    shifted_geometric_mean,
)
from netdesign.version import __version__

UNKNOWN = "-"
QUALITY = "How good are the designs?"
WARM_START = "Did the warm start help?"


@dataclass(frozen=True)
class SummaryTable:
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int  # how many of the first columns hold names; the rest hold numbers


@dataclass(frozen=True)
class Summary:
    title: str
    answers: dict[str, list[str]]  # by question, the main one first
    tables: list[SummaryTable]
    notes: list[str]


def summarize_study(study: StudyFolder) -> Summary:
    runs = study.table[study.table["problem"].notna()]  # an unreadable file says nothing of a method
    along_curves, compared = curve_summary(study), comparisons(runs)
    answers = {
        QUALITY: _quality(runs),
        **along_curves.answers,
        WARM_START: [paired.answer for paired in compared],
    }
    tables = [_method_table(runs), *along_curves.tables] if len(runs) else []
    tables += [_warm_start_table(compared)] if compared else []
    tables += [_instance_table(runs)] if len(runs) else []
    answers = {question: said for question, said in answers.items() if said}
    return Summary(study.title, answers, tables, along_curves.notes)


def curve_summary(study: StudyFolder) -> Summary:
    """The trade-off curves alone, with the study's notes."""
    found = curves(study.table)
    answers: dict[str, list[str]] = {}
    for curve in found:
        answers.setdefault(f"What does {curve.varied} cost?", []).append(_curve_answer(curve))
    return Summary(study.title, answers, [_curve_table(curve) for curve in found], _notes(study))


def _quality(runs: pd.DataFrame) -> list[str]:
    """A heuristic's own bound is often weak, so each design is judged by the best bound of any run."""
    answers = []
    for (problem, label), own in runs.groupby(["problem", "label"], sort=False):
        gaps, designs = own["best_gap"].dropna(), own["cost"].count()
        if not designs:
            if (own["method"] != "lp").any():
                answers.append(f"On {problem}, {label} found no design.")
            continue
        if gaps.empty:
            verdict = "has no bound to be judged by"
        elif gaps.max() <= SAME_COST:
            verdict = "is optimal"
        elif len(gaps) == 1:
            verdict = f"is within {_percent(gaps.max())} of optimal"
        else:
            verdict = (
                f"is within {_percent(gaps.mean())} of optimal on average, {_percent(gaps.max())} at worst"
            )
        share = (
            f", in the {len(gaps)} of {len(own)} runs with a design and a bound"
            if 0 < len(gaps) < len(own)
            else ""
        )
        answers.append(f"On {problem}, {label} {verdict}{share}.")
    return answers


def _curve_answer(curve: Curve) -> str:
    base = curve.base
    parts = [
        f"{curve.varied}={point.value} {_price(curve, point)}" for point in curve.points if point is not base
    ]
    prices = "; ".join(parts) or "no other value is solved"
    if base is None:
        return f"On {curve.title}: {prices}."
    against = "leaving it out" if base.value == NONE else f"{curve.varied}={base.value}"
    return f"On {curve.title}, against {_amount(base.cost)} for {against}: {prices}."


def _price(curve: Curve, point: Point) -> str:
    if not point.run:
        return {"infeasible": "is impossible", "failed": "failed"}.get(point.status, "has no design yet")
    extra = curve.extra(point)
    share = curve.share(extra.found)
    if abs(share) <= SAME_COST or not extra.found:
        price = "costs nothing"
    else:
        amount = _amount(abs(extra.found)) if math.isnan(share) else _percent(abs(share))
        price = f"costs {amount} {'more' if extra.found > 0 else 'less'}"
    proved = curve.base is not None and point.status == curve.base.status == "optimal"
    return price if proved else f"{price} (not proved)"


def _curve_table(curve: Curve) -> SummaryTable:
    rows = []
    for point in curve.points:
        extra = curve.extra(point)
        shares = (point.gap, *map(curve.share, (extra.found, extra.least, extra.most)))
        gap, *extras = map(_percent, shares)
        rows.append([point.value, point.status, _amount(point.cost), _amount(point.bound), gap, *extras])
    base = f"{curve.varied}={curve.base.value}" if curve.base else "the best value"
    return SummaryTable(
        f"{curve.varied} on {curve.title}",
        f"Extra is the cost beyond that of {base}. The bounds prove that the difference between the two "
        "optima is from least to most.",
        [curve.varied, "status", "cost", "bound", "gap", "extra", "least", "most"],
        rows,
        text_columns=2,
    )


def _warm_start_table(compared: list[Comparison]) -> SummaryTable:
    return SummaryTable(
        "Warm against cold",
        "A pair shares its instance, formulation, edit, seed and time limit, and the warm run is charged its "
        f"heuristic. A run wins by finishing alone or {MARGIN:.0%} sooner; if neither finishes, by its cost, "
        "then by its gap. Seconds, first design and primal integral are geometric means of cold over warm, "
        f"with {NOISE_SECONDS:g} s added to each side: above 1, the warm start helped.",
        ["problem", "warm", "cold", "wins", "ties", "losses", "seconds", "first", "integral"],
        [
            [
                *map(
                    str, (paired.problem, paired.warm, paired.cold, paired.wins, paired.ties, paired.losses)
                ),
                *map(_decimal, (paired.time_ratio, paired.first_design_ratio, paired.integral_ratio)),
            ]
            for paired in compared
        ],
        text_columns=3,
    )


def _method_table(runs: pd.DataFrame) -> SummaryTable:
    by_edit = runs["curve"].isna().any()  # the points of a curve have their own table
    keys = [key for key in ("problem", "edit")[: 1 + by_edit] if runs[key].nunique() > 1] + ["label"]
    rows = [
        [
            *_names(names),
            *(_percent(group[column].mean()) for column in ("best_gap", "gap", "distance")),
            str(len(group)),
            str(group["cost"].count()),
            str(group["time_to_proof"].count()),
            _decimal(shifted_geometric_mean(charged_seconds(group))),
            _decimal(shifted_geometric_mean(group["time_to_first"])),
            _decimal(shifted_geometric_mean(group["primal_integral"])),
        ]
        for names, group in runs.groupby(keys, sort=False)
    ]
    return SummaryTable(
        "Methods",
        "Gap is (cost - bound) / cost with the best bound of any run, own gap uses the run's own bound, and "
        "distance is from the best known design; all three are means over the runs that have one. Seconds, "
        "first design and primal integral are geometric means shifted by "
        f"{SHIFT_SECONDS:g} s; a failed run counts as its time limit.",
        [
            *keys[:-1],
            "method",
            *("gap", "own gap", "distance"),
            *("runs", "designs", "proved"),
            *("seconds", "first", "integral"),
        ],
        rows,
        text_columns=len(keys),
    )


def _instance_table(runs: pd.DataFrame) -> SummaryTable:
    keys = ["instance", *(["edit"] if runs["edit"].nunique() > 1 else []), "label"]
    rows = [
        [
            *_names(names),
            ", ".join(group["status"].unique()),
            _amount(group["cost"].mean()),
            _percent(group["best_gap"].mean()),
            _amount(group["bound"].mean()),
            *(_percent(group[column].mean()) for column in ("gap", "gap_over_bound", "distance")),
            _decimal(group["seconds"].mean()),
        ]
        for names, group in runs.groupby(keys, sort=False)
    ]
    return SummaryTable(
        "Instances",
        "Means over the seeds. Gap uses the best bound of any run. Own gap divides by the cost; gap/bound "
        "divides by the run's own bound, as the papers do.",
        [
            *keys[:-1],
            "method",
            "status",
            "cost",
            "gap",
            "own bound",
            "own gap",
            "gap/bound",
            "distance",
            "seconds",
        ],
        rows,
        text_columns=len(keys) + 1,
    )


def _notes(study: StudyFolder) -> list[str]:
    table, notes = study.table, []
    if study.missing:
        notes.append(f"Unfinished: {study.missing} of {study.missing + len(table)} runs are still to do.")
    failed = table[table["status"] == "failed"]
    for (instance, reason, cause), group in failed.groupby(
        ["instance", "stop_reason", "message"], sort=False
    ):
        notes.append(f"Failed ({reason}): {', '.join(group['label'].unique())} on {instance}: {cause}")
    for instance in table.loc[table["best_gap"] < -SAME_COST, "instance"].unique():
        notes.append(f"Conflict: on {instance}, one run's bound cuts off another's design; a bound is wrong.")
    for instance in table.loc[
        table["best_bound"] > table["reference"] * (1 + SAME_COST), "instance"
    ].unique():
        notes.append(f"Conflict: on {instance}, a bound lies above the reference; one of them is wrong.")
    if others := sorted({machine["netdesign"] for machine in study.machines} - {__version__}):
        notes.append(f"Some runs were done by netdesign {', '.join(others)}; --fresh does them again.")
    notes += [f"Skipped: {reason}" for reason in study.skipped]
    return notes + study.remarks


def _names(names: tuple[str, ...]) -> list[str]:
    return [name or "none" for name in names]


def _decimal(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{max(value, 0.0):.2f}"


def _percent(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:z.2%}"


def _amount(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"
