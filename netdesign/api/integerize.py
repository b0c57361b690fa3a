"""`integerize`: an integer point of any linear model, by pivoting and without the MIP solver."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from netdesign.api.result import Result
from netdesign.io.programs.program import NamedProgram
from netdesign.io.programs.read import read_program
from netdesign.pipeline.request import Method, Request
from netdesign.pipeline.run import versions
from netdesign.pipeline.supervisor import supervise
from netdesign.results.record import Status, StopReason
from netdesign_heuristics import integerizing
from netdesign_heuristics.core.ledger import Ledger
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.modelling.compiled import CompiledModel

METHOD = "integerize"


@dataclass(frozen=True, kw_only=True, repr=False)
class IntegerizeResult(Result):
    """A result whose `design` and `variables` both hold the point: its nonzero values, by name."""

    used_fallback: bool = False  # pivoting found no point, so diving and the pump were tried
    stages: dict[str, float] = field(default_factory=dict)  # the objective after each stage that gained


def integerize(
    model: Any,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    iterations: int | None = None,
    fallback: bool = True,
    record: bool = False,
    maximize: bool | None = None,
) -> IntegerizeResult:
    """Find a good integer point by Bu'ulolo and Mawengkang's method, and check it against every row.

    The best point so far comes back at the time limit, and also after Ctrl-C.

    Args:
        model: A linear Pyomo model, whose variables are set to the point, or the path of an MPS or LP file.
        time_limit: Seconds for everything after the file is read.
        seed: With `iterations`, it settles the point.
        iterations: How many wide neighbourhoods to search at the end. At 0 the method is the paper's alone.
        fallback: Whether to dive and pump where pivoting finds no point.
        record: Keep each step in `records`, pivot by pivot.
        maximize: The sense of a file's objective, whatever the file says. Many MPS files do not say.

    Raises:
        InputError: For a file that cannot be read or a model that is not linear. Infeasibility is a result.
    """
    request = Request(
        method=Method(METHOD, METHOD, None, branches=False, parameters={}),
        time_limit=time_limit,
        gap=OPTIMAL_GAP,
        seed=seed,
        iterations=iterations,
        threads=1,
        solver=None,
        record=record,
    )
    if isinstance(model, str | Path):
        name = Path(Path(model).name.removesuffix(".gz")).stem
        work = _Work(name, read_program(model, maximize), request, fallback)
    elif maximize is not None:
        raise InputError("maximize is for files; a Pyomo model's objective has its own sense")
    else:
        work = _Work(str(getattr(model, "name", "")), model, request, fallback)
    interrupted = supervise(work, work.deadline, lambda: None)
    if work.compiled is not None and work.point is not None:
        from netdesign.pipeline.building import store

        store(work.compiled.values(work.point), model)
    return work.result(interrupted)


class _Work:
    """One run, from which a result can be drawn at any moment."""

    def __init__(self, name: str, model: Any, request: Request, fallback: bool) -> None:
        self._name, self._model, self._request, self._fallback = name, model, request, fallback
        self.deadline = Deadline(request.time_limit)
        self.compiled: CompiledModel | None = None
        self.point: Floats | None = None
        self._ledger = Ledger(self.deadline)
        self._sign = 1
        self._outcome = integerizing.Outcome("the run was ended before the method had finished")
        self._size: dict[str, int] = {}
        self._records: list[dict[str, Any]] = []
        self._timings: dict[str, float] = {}

    def __call__(self) -> None:
        program = self._model if isinstance(self._model, NamedProgram) else self._compile()
        if program is None:
            return
        milp, self._sign = program.milp, program.sign
        self._size = dict(zip(("rows", "columns"), milp.matrix.shape, strict=True))

        def keep(point: Floats) -> None:
            values = {program.names[column]: float(point[column]) for column in np.flatnonzero(point)}
            self._ledger.add_design(values, milp.objective(point), METHOD)
            self.point = point

        def record(step: dict[str, Any]) -> None:
            self._records.append({**step, "objective": self._shown(step["objective"])})

        began = self.deadline.elapsed
        self._outcome = integerizing.integerize(
            milp,
            stop=self.deadline,
            seed=self._request.seed,
            iterations=self._request.iterations,
            fallback=self._fallback,
            on_point=keep,
            on_bound=lambda bound: self._ledger.add_bound(bound, "lp"),
            on_step=record if self._request.record else None,
            name_of=program.names.__getitem__,
        )
        self._timings[METHOD] = self.deadline.elapsed - began

    def _compile(self) -> NamedProgram | None:
        from netdesign_solvers.modelling.compiler import compile_model

        self.compiled = compiled = compile_model(self._model)
        if contradiction := compiled.contradiction():
            self._outcome = integerizing.Outcome(contradiction, infeasible=True)
            return None
        names = compiled.names
        self._timings["compile"] = self.deadline.elapsed
        return NamedProgram(compiled.milp, compiled.sign, names)

    def result(self, interrupted: bool) -> IntegerizeResult:
        ledger, outcome, seconds = self._ledger, self._outcome, self.deadline.elapsed
        return IntegerizeResult(
            problem="milp",
            instance=self._name,
            method=METHOD,
            seed=int(self._request.seed),
            versions=dict(versions()),
            status=self._status(),
            stop_reason="interrupted" if interrupted else self._stop_reason(),
            cost=self._shown(ledger.cost),
            bound=self._shown(ledger.bound),
            bound_source=ledger.bound_source,
            gap=ledger.gap if math.isfinite(ledger.gap) else None,
            sense="minimize" if self._sign > 0 else "maximize",
            design=ledger.design,
            design_source=ledger.design_source,
            variables=ledger.design,
            seconds=seconds,
            timings=dict(self._timings),
            trace=[
                {"seconds": moment, "cost": self._shown(cost), "bound": self._shown(bound)}
                for moment, cost, bound in (*ledger.trace, (seconds, ledger.cost, ledger.bound))
            ],
            statistics={**self._size, **outcome.counts, "fallback": int(outcome.used_fallback)},
            records=list(self._records),
            message=outcome.message,
            used_fallback=outcome.used_fallback,
            stages={stage: self._sign * cost + 0.0 for stage, cost in outcome.costs.items()},
        )

    def _shown(self, value: float) -> float | None:
        return self._sign * value + 0.0 if math.isfinite(value) else None

    def _status(self) -> Status:
        if self._ledger.design is None:
            return "infeasible" if self._outcome.infeasible else "no_solution"
        return "optimal" if self._ledger.gap <= OPTIMAL_GAP else "feasible"

    def _stop_reason(self) -> StopReason:
        if self._status() in ("optimal", "infeasible"):
            return "solved"
        if self.deadline.expired:
            return "time_limit"
        limited = (
            self.point is not None and self._outcome.counts.get("iterations") == self._request.iterations
        )
        return "iterations" if limited else "converged"
