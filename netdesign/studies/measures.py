"""The table of a study: each run's own figures, and those that set it beside the other runs."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

Trace = Sequence[Mapping[str, float | None]]

LEADING_COLUMNS = (
    *("run", "problem", "instance", "label", "method", "formulation", "parameters", "edit", "seed"),
    *("time_limit", "status", "stop_reason", "cost", "bound", "bound_source", "gap", "seconds"),
    *("best_known", "distance", "best_bound", "best_gap", "gap_over_bound"),
    *("time_to_first", "time_to_best", "time_to_proof", "primal_integral", "peak_memory_mb"),
    *("warm_start_source", "warm_start_cost", "warm_start_outcome", "warm_start_seconds"),
    *("rules", "curve", "varied", "value", "neighbour"),
    *("planned_formulation", "reference", "sense", "message"),
)
NUMBER_COLUMNS = (
    *("time_limit", "cost", "bound", "gap", "seconds", "best_known", "distance", "best_bound", "best_gap"),
    *("gap_over_bound", "time_to_first", "time_to_best", "time_to_proof", "primal_integral"),
    *("peak_memory_mb", "warm_start_cost", "warm_start_seconds", "reference"),
)
SAME_COST = 1e-6  # relative


def scalar_columns(result: Mapping[str, Any]) -> dict[str, Any]:
    """A result's scalar keys, and those of its warm start, timings and statistics under a prefix."""
    not_scalar = ("design", "warm_start", "variables", "certificate")  # even where they are null
    columns = {
        key: value
        for key, value in result.items()
        if key not in not_scalar and not isinstance(value, dict | list)
    }
    for group in ("warm_start", "timings", "statistics"):
        parts = result[group] or {}
        columns |= {f"{group}_{key}": value for key, value in parts.items() if not isinstance(value, list)}
    return columns


def study_table(rows: Sequence[dict[str, Any]], traces: Mapping[str, Trace]) -> pd.DataFrame:
    """Runs are compared only on one model: the same instance under the same edit."""
    by_model = defaultdict(list)
    for row in rows:
        by_model[row["instance"], row["edit"]].append(row)
    best = {model: _best_values(runs) for model, runs in by_model.items()}
    table = pd.DataFrame(
        {**row, **_measures(row, traces[row["run"]], *best[row["instance"], row["edit"]])} for row in rows
    )
    table = table.reindex(columns=list(dict.fromkeys([*LEADING_COLUMNS, *table.columns])))
    return table.astype(dict.fromkeys(NUMBER_COLUMNS, float))


def best_of(designs: pd.DataFrame) -> pd.Series:
    """The row with the best design, among runs on one model."""
    return designs.loc[designs["cost"].mask(designs["sense"] == "maximize", -designs["cost"]).idxmin()]


def primal_integral(trace: Trace, best: float, horizon: float) -> float:
    """The area under the primal gap: 1 with no design, else |cost - best| over the larger of the two.

    It is in seconds: a run that waits 3 s and then finds the best design scores 3.
    """
    area, since, gap = 0.0, 0.0, 1.0
    for point in trace:
        if (cost := point["cost"]) is not None:
            now = min(point["seconds"] or 0.0, horizon)
            area += gap * (now - since)
            since, gap = now, min(1.0, abs(cost - best) / (max(abs(cost), abs(best)) or 1.0))
    return area + gap * (horizon - since)


def _sign(row: Mapping[str, Any]) -> int:
    """An edit may turn the objective around."""
    return -1 if row.get("sense") == "maximize" else 1


def _best_values(runs: list[dict[str, Any]]) -> tuple[float | None, float | None]:
    """The reference or else the best cost, and the best bound."""
    sign = min(map(_sign, runs))
    costs, bounds = ([run[key] for run in runs if run.get(key) is not None] for key in ("cost", "bound"))
    known = runs[0]["reference"]
    if known is None:
        known = min(costs, key=lambda cost: sign * cost, default=None)
    return known, max(bounds, key=lambda bound: sign * bound, default=None)


def _measures(
    row: Mapping[str, Any], trace: Trace, best_known: float | None, best_bound: float | None
) -> dict[str, float | None]:
    cost, bound, sign = row.get("cost"), row.get("bound"), _sign(row)
    measures = {"best_known": best_known, "best_bound": best_bound}
    if row["status"] in ("optimal", "infeasible"):
        measures["time_to_proof"] = row["seconds"]
    if best_known is not None and math.isfinite(
        horizon := row["time_limit"] or row.get("seconds") or math.inf
    ):
        # Every run is integrated to its limit, so that stopping early on a poor design earns nothing.
        measures["primal_integral"] = primal_integral(trace, best_known, horizon)
    if cost is None or best_known is None:
        return measures
    designs = [point for point in trace if point["cost"] is not None]
    finals = [point for point in designs if math.isclose(point["cost"] or 0.0, cost, rel_tol=SAME_COST)]
    measures["time_to_first"] = designs[0]["seconds"] if designs else row["seconds"]
    measures["time_to_best"] = finals[0]["seconds"] if finals else row["seconds"]
    measures["distance"] = _fraction(sign * (cost - best_known), best_known)
    if best_bound is not None:
        measures["best_gap"] = _fraction(sign * (cost - best_bound), cost)
    if bound is not None:
        measures["gap_over_bound"] = _fraction(sign * (cost - bound), bound)
    return measures


def _fraction(difference: float, base: float) -> float | None:
    """Rounding noise counts as 0, and a fraction of 0 is unknown."""
    if abs(difference) <= 1e-12 * abs(base):
        return 0.0
    return difference / abs(base) if base else None
