"""The answer of a solve, as plain data."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from netdesign_models.core.instance import Instance
    from netdesign_models.core.verdict import Design

FORMAT = 1

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]
StopReason = Literal["solved", "gap", "time_limit", "iterations", "converged", "interrupted", "too_large"]


@dataclass(frozen=True)
class WarmStart:
    """What became of the design that HiGHS, or an edited model, was to start from."""

    source: str  # the heuristic's name, or "start" for the user's own design
    cost: float | None  # in the model, after any repair
    outcome: Literal["accepted", "repaired", "rejected"]
    violated: list[str] = field(default_factory=list)  # constraint names
    seconds: float | None = None  # when it was handed over

    def __getitem__(self, key: str) -> Any:
        """The fields under their JSON keys."""
        return vars(self)[key]


@dataclass(frozen=True, kw_only=True, repr=False)
class Record:
    """Each field is a key of the result file; docs/formats.md says what it means."""

    format: int = FORMAT
    problem: str
    instance: str
    method: str
    formulation: str | None = None
    seed: int = 0
    versions: dict[str, str] = field(default_factory=dict)
    status: Status
    stop_reason: StopReason
    cost: float | None = None
    bound: float | None = None
    bound_source: str | None = None
    gap: float | None = None
    edited: bool = False
    rules: dict[str, Any] = field(default_factory=dict)  # the ready-made edits, with their values
    sense: Literal["minimize", "maximize"] = "minimize"
    warm_start: WarmStart | None = None
    start_cost: float | None = None  # of the user's `start`
    saving: float | None = None  # against the user's `start`, as a fraction of its cost
    design: Design | None = None
    design_source: str | None = None
    violations: list[str] = field(default_factory=list)  # rules of the instance that an edit let it break
    variables: dict[str, float] | None = (
        None  # the nonzeros by name, where the design is not the whole answer
    )
    certificate: dict[str, Any] | None = None  # `source`, `bound` and what `verify` recomputes it from
    seconds: float = 0.0
    timings: dict[str, float] = field(default_factory=dict)
    trace: list[dict[str, float | None]] = field(default_factory=list)
    statistics: dict[str, int] = field(default_factory=dict)  # iterations, columns, rows, cuts, fixed, nodes
    records: list[dict[str, Any]] = field(default_factory=list)
    message: str | None = None
    source: Instance | None = field(default=None, compare=False)  # the instance itself; not in the file

    def to_dict(self) -> dict[str, Any]:
        """The content of the result file, as plain data."""
        content = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.name != "source"}
        return {**content, "warm_start": self.warm_start and asdict(self.warm_start)}

    def to_json(self) -> str:
        """The text of the result file."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)
