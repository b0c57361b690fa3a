"""What a user asked of `solve`, checked before any work begins."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from netdesign.io.keywords import checked_keywords
from netdesign.problems import registry
from netdesign_heuristics.core.search import Heuristic
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.highs import Options, new_highs


@dataclass(frozen=True)
class Method:
    """A method's name, taken apart into the stages that it runs."""

    name: str
    starter: str | None  # a heuristic's name, or "integerize"
    heuristic: Heuristic | None
    branches: bool
    parameters: Mapping[str, Any]

    @property
    def needs_model(self) -> bool:
        return self.branches or self.heuristic is None


@dataclass(frozen=True, kw_only=True)
class Request:
    method: Method
    formulation: str | None = None
    time_limit: float
    gap: float
    seed: int
    iterations: int | None
    threads: int
    solver: str | None
    highs_options: Options = field(default_factory=dict)
    record: bool = False
    rules: Mapping[str, Any] = field(default_factory=dict)

    @property
    def takes_turns(self) -> bool:
        """Slices follow the clock, which a repeatable run must not; and another solver cannot be paused."""
        return self.method.starter == "heuristic" and self.iterations is None and not self.solver

    def __post_init__(self) -> None:
        faults = []
        if not (_real(self.time_limit) and 0 < self.time_limit < math.inf):
            faults.append(f"the time limit must be a positive number of seconds, not {self.time_limit!r}")
        if not (_real(self.gap) and 0 <= self.gap <= 1):
            faults.append(f"the gap must be a fraction from 0 to 1 (0.01 is 1%), not {self.gap!r}")
        for name, value, least in (("seed", self.seed, 0), ("threads", self.threads, 1)):
            if not _whole(value, least):
                faults.append(f"{name} must be a whole number, at least {least}, not {value!r}")
        if self.iterations is not None and not _whole(self.iterations, 0):
            faults.append(f"iterations must be a whole number, at least 0, not {self.iterations!r}")
        if self.solver and self.highs_options:
            faults.append(f"HiGHS options do not apply to the solver {self.solver}")
        if faults:
            raise InputError(*faults)
        if self.highs_options:
            new_highs({**self.highs_options, "output_flag": False})
        if self.solver:
            from netdesign_solvers.backends.mip import check_solver

            check_solver(self.solver)


def parse_method(problem: str, name: str, parameters: Mapping[str, Any] | None) -> Method:
    if name not in registry.methods(problem):
        raise InputError(unknown(f"{problem} method", name, registry.methods(problem)))
    spelled_out = "heuristic+highs" if name == "auto" else name
    starter = None if name in ("cold", "lp") else spelled_out.removesuffix("+highs")
    heuristic = registry.heuristics(problem).get(starter or "")
    takes = heuristic or (_lp_parameters if name == "lp" else _no_parameters)
    checked = checked_keywords(takes, parameters or {}, f"{starter or name} parameter")
    if (declared := getattr(heuristic, "parameters", None)) is not None:
        declared(**checked)  # refuses a value out of range before any work begins
    return Method(name, starter, heuristic, name == "cold" or spelled_out.endswith("+highs"), checked)


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _lp_parameters(*, cuts: bool = False) -> None:
    """`cuts` adds the formulation's root cuts to the relaxation."""


def _no_parameters() -> None:
    """`cold` and `integerize` take none."""


def _real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _whole(value: Any, least: int) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least
