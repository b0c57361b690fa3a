"""What a study found, as sentences and tables of plain text. `rendering` and the reports dress them."""

import math
from dataclasses import dataclass

import pandas as pd

from netdesign.studies.folder import StudyFolder
from netdesign.studies.measures import SAME_COST
from netdesign.studies.warm_starts import (
    MARGIN,
    NOISE_SECONDS,
    SHIFT_SECONDS,
    Duel,
    charged_seconds,
    duels,
    is_warm,
    shifted_geometric_mean,
)

UNKNOWN = "-"
QUESTION = "Did the warm start help?"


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
    answers: list[str]  # to `QUESTION`
    tables: list[SummaryTable]
    notes: list[str]


def summarize_study(study: StudyFolder) -> Summary:
    runs = study.table[study.table["problem"].notna()]  # an unreadable file says nothing of a method
    contests = duels(runs)
    tables = [_warm_start_table(contests)] if contests else []
    if len(runs):
        tables += [_method_table(runs), _instance_table(runs)]
    answers = [duel.answer for duel in contests] or [_why_no_answer(runs)]
    return Summary(study.title, answers, tables, _notes(study))


def _why_no_answer(runs: pd.DataFrame) -> str:
    if not any(is_warm(method) for method in runs["method"]):
        return "This study cannot say: it has no warm-started run (auto or NAME+highs)."
    return "This study cannot say: it has no cold run with the same formulation and time limit."


def _warm_start_table(contests: list[Duel]) -> SummaryTable:
    return SummaryTable(
        "Warm against cold",
        "A pair shares its instance, formulation, edit, seed and time limit, and the warm run is charged its "
        f"heuristic. A run wins by finishing alone or {MARGIN:.0%} sooner; if neither finishes, by its cost, "
        "then by its gap. Seconds, first design and primal integral are geometric means of cold over warm, "
        f"with {NOISE_SECONDS:g} s added to each side: above 1, the warm start helped.",
        ["problem", "warm", "cold", "wins", "ties", "losses", "seconds", "first", "integral"],
        [
            [
                *map(str, (duel.problem, duel.warm, duel.cold, duel.wins, duel.ties, duel.losses)),
                *map(_decimal, (duel.time_ratio, duel.first_design_ratio, duel.integral_ratio)),
            ]
            for duel in contests
        ],
        text_columns=3,
    )


def _method_table(runs: pd.DataFrame) -> SummaryTable:
    keys = [key for key in ("problem", "edit") if runs[key].nunique() > 1] + ["label"]
    rows = [
        [
            *_names(names),
            str(len(group)),
            str(group["cost"].count()),
            str(group["time_to_proof"].count()),
            _percent(group["distance"].mean()),
            _percent(group["gap"].mean()),
            _decimal(shifted_geometric_mean(charged_seconds(group))),
            _decimal(shifted_geometric_mean(group["time_to_first"])),
            _decimal(shifted_geometric_mean(group["primal_integral"])),
        ]
        for names, group in runs.groupby(keys, sort=False)
    ]
    return SummaryTable(
        "Methods",
        "Distance is from the best known design, and gap is (cost - bound) / cost; both are means over the "
        f"runs that have one. Seconds, first design and primal integral are geometric means shifted by "
        f"{SHIFT_SECONDS:g} s; a failed run counts as its time limit.",
        [
            *keys[:-1],
            "method",
            "runs",
            "designs",
            "proved",
            "distance",
            "gap",
            "seconds",
            "first",
            "integral",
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
            _amount(group["bound"].mean()),
            *(_percent(group[column].mean()) for column in ("distance", "gap", "gap_over_bound")),
            _decimal(group["seconds"].mean()),
        ]
        for names, group in runs.groupby(keys, sort=False)
    ]
    return SummaryTable(
        "Instances",
        "Means over the seeds. Gap divides by the cost; gap/bound divides by the bound, as the papers do.",
        [*keys[:-1], "method", "status", "cost", "bound", "distance", "gap", "gap/bound", "seconds"],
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
