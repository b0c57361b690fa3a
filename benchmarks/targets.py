"""What a suite is written with: a bench that runs studies, and figures that meet a target or do not."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

import netdesign as nd
from benchmarks.earlier import Earlier
from netdesign.pipeline.request import all_cores
from netdesign.studies.comparing import compare
from netdesign.studies.reference import Reference, read_references
from netdesign_models.core.tolerances import OPTIMAL_GAP

#: What the numbers in a name such as access-46-4 stand for.
SHAPES = {
    "concentrator": ("terminals", "sites", "capacity"),
    "access": ("users", "switches"),
    "synthesis": ("nodes",),
    "backbone": ("nodes", "links", "periods"),
}


class Unavailable(Exception):
    """A target cannot be measured on this machine."""


@dataclass(frozen=True)
class Figure:
    name: str
    value: str
    target: str = ""
    met: bool | None = None  # None where there is no target


def measured(name: str, value: float, unit: str = "") -> Figure:
    return Figure(name, _spell(value, unit))


def at_most(name: str, value: float, limit: float, unit: str = "") -> Figure:
    """With the unit `%`, both numbers are fractions. An unknown value, NaN, meets no target."""
    return Figure(name, _spell(value, unit), f"at most {_spell(limit, unit)}", bool(value <= limit))


def at_least(name: str, value: float, limit: float, unit: str = "") -> Figure:
    return Figure(name, _spell(value, unit), f"at least {_spell(limit, unit)}", bool(value >= limit))


def holds(name: str, truth: bool) -> Figure:
    return Figure(name, "yes" if truth else "no", "yes", bool(truth))


def not_behind_cold(name: str, run: Any, cold: Any) -> Figure:
    """Two rows of a study. The first must have a gap, and neither a higher cost nor a wider gap."""
    behind = run.cost > cold.cost * (1 + OPTIMAL_GAP) or run.gap > cold.gap + OPTIMAL_GAP
    return holds(f"{name}: not behind cold", not (behind or math.isnan(run.gap)))


def need_two_cores() -> None:
    if all_cores() < 2:
        raise Unavailable("this machine has one core")


def _spell(value: float, unit: str) -> str:
    if math.isnan(value):
        return "unknown"
    if unit == "%":
        return f"{round(100 * value, 4):z.4g}%"
    number = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{number} {unit}".rstrip()


@dataclass
class Bench:
    """One target's access to the public benchmark files, and to studies in its own `folder`."""

    folder: Path
    shared: Path | None = None
    resume: bool = False
    earlier: Earlier | None = None  # if given, it runs the studies in the place of this code
    failures: list[str] = field(default_factory=list)
    ran_earlier: bool = False  # a target that calls netdesign itself always measures this code
    _studies: int = 0

    def environment(self) -> dict[str, str]:
        """For a command that is to run the code that is being measured."""
        self.ran_earlier = self.earlier is not None
        return {} if self.earlier is None else self.earlier.environment

    def file(self, name: str) -> Path:
        """A public benchmark file. Where it is absent, the target is skipped."""
        if self.shared is None:
            raise Unavailable("it needs public files: give their folder with --shared")
        if not (path := self.shared / name).exists():
            raise Unavailable(
                f"{path} is absent; most public benchmark files state no licence, so netdesign ships none"
            )
        return path

    def generated(self, name: str) -> Path:
        """An instance such as access-46-4: the public folder's own if it has one, or else a new one."""
        if self.shared is not None and (path := self.shared / "generated" / f"{name}.json").exists():
            return path
        problem, *sizes = name.split("-")
        instance = nd.generate(problem, **dict(zip(SHAPES[problem], map(int, sizes), strict=True)))
        self.folder.mkdir(parents=True, exist_ok=True)
        nd.write(
            type(instance).from_dict({**instance.to_dict(), "name": name}),
            path := self.folder / f"{name}.json",
        )
        return path

    def references(self, pattern: str, where: Mapping[str, Any] | None = None) -> list[Reference]:
        """The rows of reference.csv whose file and options match the patterns."""
        rows = [
            row
            for row in read_references(self.file("reference.csv"))
            if fnmatchcase(row.name, pattern)
            and all(
                fnmatchcase(str(row.options.get(key)), str(value)) for key, value in (where or {}).items()
            )
        ]
        if not rows:
            raise Unavailable(f"reference.csv lists nothing like {pattern} {where or ''}")
        return rows

    def cases(
        self, pattern: str, where: Mapping[str, Any] | None = None, **options: Any
    ) -> list[dict[str, Any]]:
        """An instance for each of those rows."""
        rows = self.references(pattern, where)
        return [{"path": self.file(row.name), **row.options, **options} for row in rows]

    def compare(self, instances: Any, methods: Any, **settings: Any) -> pd.DataFrame:
        """`nd.compare`, against the reference values, in a folder of its own."""
        self._studies += 1
        reference = self.shared and self.shared / "reference.csv"
        defaults: dict[str, Any] = {
            "output": self.folder / f"study-{self._studies}",
            "reference": reference if reference and reference.exists() else None,
            "fresh": not self.resume,
            "report": False,
        }
        self.ran_earlier = self.earlier is not None
        study = compare if self.earlier is None else self.earlier.compare
        runs = study(instances, methods, **(defaults | settings))
        if runs.attrs["missing"]:
            raise KeyboardInterrupt
        failed = runs[runs["status"] == "failed"]
        self.failures += [f"{run.label} on {run.instance}: {run.message}" for run in failed.itertuples()]
        return runs


Target = Callable[[Bench], Sequence[Figure]]
