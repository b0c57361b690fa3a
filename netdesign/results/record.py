"""The answer of a solve, and its file."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from netdesign_models.core.errors import InputError

if TYPE_CHECKING:
    from netdesign_models.core.instance import Instance
    from netdesign_models.core.verdict import Description, Design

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
class Result:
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
        content = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.name != "source"}
        return {**content, "warm_start": self.warm_start and asdict(self.warm_start)}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def save(self, path: str | Path) -> None:
        """Write the result as JSON, replacing the file atomically."""
        from netdesign.io.files import write_atomically

        write_atomically(Path(path), self.to_json() + "\n")

    @classmethod
    def load(cls, path: str | Path, instance: Instance | None = None) -> Result:
        """Read a saved result. Pictures, tables and graphs need its `instance` too."""
        from netdesign.results.file import load_result

        return load_result(path, instance)

    @classmethod
    def from_dict(cls, content: Any, instance: Instance | None = None) -> Result:
        from netdesign.results.file import parse_result

        return parse_result(content, "the result", instance)

    def describe(self) -> Description:
        """The design as named lists of records: `nodes`, `links` and the problem's own."""
        from netdesign.problems.registry import get_problem

        if self.design is None:
            raise InputError(f"this result has no design: its status is {self.status}")
        if self.source is None:
            raise InputError("this needs the instance too: use Result.load(path, instance)")
        return get_problem(self.problem).describe(self.source, self.design)

    def to_frames(self) -> dict[str, Any]:
        """The tables of `describe` as DataFrames."""
        from netdesign.results.tables import design_frames

        return design_frames(self)

    def to_networkx(self) -> Any:
        """The design as a graph, with the columns of its tables as attributes."""
        from netdesign.results.tables import design_graph

        return design_graph(self)

    def export(self, path: str | Path) -> None:
        """Write the design as CSV, GraphML or GeoJSON, by the path's ending."""
        from netdesign.results.tables import write_design

        write_design(self, path)

    def plot(self) -> Any:
        """A Matplotlib figure of the design, and of cost and bound over time."""
        from netdesign.reports import plot_result

        return plot_result(self)

    def report(self, path: str | Path) -> None:
        """Write a self-contained HTML page."""
        from netdesign.reports import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from netdesign.reports import result_html

        return result_html(self)

    def __str__(self) -> str:
        from netdesign.results.text import summarize

        return summarize(self)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.method} on {self.instance!r}: {self.status}, cost {self.cost}, gap {self.gap}>"
        )
