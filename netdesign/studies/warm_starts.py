"""Did the warm start help? Each warm-started run is set against its cold twin."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netdesign.studies.measures import SAME_COST

SHIFT_SECONDS = 1.0  # keeps very short runs from ruling a geometric mean
MARGIN = 0.1  # times or gaps within this fraction of each other are a tie
NOISE_SECONDS = 0.05  # and so are times this close

TWIN_KEYS = ["problem", "instance", "planned_formulation", "edit", "seed", "time_limit"]


@dataclass(frozen=True)
class Comparison:
    """A warm-started method against a cold one. A ratio is cold over warm, so above 1 the start helped."""

    problem: str
    warm: str
    cold: str
    wins: int
    ties: int
    losses: int
    warm_seconds: float
    cold_seconds: float
    time_ratio: float
    first_design_ratio: float
    integral_ratio: float

    @property
    def pairs(self) -> int:
        return self.wins + self.ties + self.losses

    @property
    def answer(self) -> str:
        if self.wins == self.losses:
            verdict = "No, it made no clear difference"
        else:
            verdict = "Yes" if self.wins > self.losses else "No, it did harm"
        return (
            f"{verdict}: on {self.problem}, against {self.cold}, {self.warm} won {self.wins}, "
            f"tied {self.ties} and lost {self.losses} of {self.pairs}, "
            f"in {self.warm_seconds:.2f} s against {self.cold_seconds:.2f} s."
        )


def is_warm(method: str) -> bool:
    return method == "auto" or method.endswith("+highs")


def shifted_geometric_mean(values: Any, shift: float = SHIFT_SECONDS) -> float:
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    return float(np.exp(np.log(known + shift).mean()) - shift) if len(known) else math.nan


def charged_seconds(runs: pd.DataFrame) -> Any:
    """A run's time, where failing or giving up on a model that is too large counts as the whole limit."""
    gave_up = (runs["status"] == "failed") | (runs["stop_reason"] == "too_large")
    return runs["seconds"].mask(gave_up, runs[["seconds", "time_limit"]].max(axis=1))


def comparisons(table: pd.DataFrame) -> list[Comparison]:
    runs = table[table["stop_reason"] != "bad_input"].copy()
    runs["seconds"] = charged_seconds(runs)
    runs["time_to_first"] = runs["time_to_first"].fillna(runs["time_to_proof"]).fillna(runs["time_limit"])
    runs["planned_formulation"] = runs["planned_formulation"].astype(str)
    warm, cold = runs[[is_warm(method) for method in runs["method"]]], runs[runs["method"] == "cold"]
    if warm.empty or cold.empty:
        return []
    twins = warm.merge(cold, on=TWIN_KEYS, suffixes=("", "_cold"))
    by_labels = twins.groupby(["problem", "label", "label_cold"], sort=False)
    return [_comparison(pairs) for _, pairs in by_labels]


def _comparison(pairs: pd.DataFrame) -> Comparison:
    outcomes = Counter(_outcome(pair) for pair in pairs.itertuples())

    def ratio(column: str) -> float:
        ratios = (pairs[f"{column}_cold"] + NOISE_SECONDS) / (pairs[column] + NOISE_SECONDS)
        return shifted_geometric_mean(ratios, shift=0.0)

    return Comparison(
        problem=pairs["problem"].iloc[0],
        warm=pairs["label"].iloc[0],
        cold=pairs["label_cold"].iloc[0],
        wins=outcomes[1],
        ties=outcomes[0],
        losses=outcomes[-1],
        warm_seconds=shifted_geometric_mean(pairs["seconds"]),
        cold_seconds=shifted_geometric_mean(pairs["seconds_cold"]),
        time_ratio=ratio("seconds"),
        first_design_ratio=ratio("time_to_first"),
        integral_ratio=ratio("primal_integral"),
    )


def _outcome(pair: Any) -> int:
    """1, 0 or -1 for the warm run. Finishing comes first, then time; if neither finished, cost, then gap."""
    warm_done, cold_done = (
        reason in ("solved", "gap") for reason in (pair.stop_reason, pair.stop_reason_cold)
    )
    if warm_done != cold_done:
        return 1 if warm_done else -1
    if warm_done:
        return _lower(pair.seconds, pair.seconds_cold, MARGIN, NOISE_SECONDS)
    sign = -1 if "maximize" in (pair.sense, pair.sense_cold) else 1
    by_cost = _lower(sign * pair.cost, sign * pair.cost_cold, SAME_COST, 0.0)
    return by_cost or _lower(pair.gap, pair.gap_cold, MARGIN, SAME_COST)


def _lower(warm: float, cold: float, relative: float, absolute: float) -> int:
    """1 if the warm figure is clearly lower, -1 if clearly higher. An unknown one is the highest."""
    warm, cold = (math.inf if math.isnan(figure) else figure for figure in (warm, cold))
    if math.isclose(warm, cold, rel_tol=relative, abs_tol=absolute):
        return 0
    return 1 if warm < cold else -1
