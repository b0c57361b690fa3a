"""The model of an instance, or of a part of it: designs go in, and points come out through the checker."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import psutil

from netdesign.pipeline.building import build
from netdesign.pipeline.judge import edited_cost
from netdesign.pipeline.run import Run
from netdesign.problems.problem import SeparatorMaker
from netdesign_heuristics.core.search import State
from netdesign_models.core.arrays import Floats
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.instance import Instance
from netdesign_models.core.verdict import Design
from netdesign_solvers.algorithms.completion import complete
from netdesign_solvers.algorithms.lazy import LazyRows
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut, Separator
from netdesign_solvers.modelling.compiled import CompiledModel
from netdesign_solvers.modelling.compiler import compile_model

# For each column or row of a model: Pyomo's build and compilation, and its memory together with HiGHS's.
SECONDS_EACH = 8e-6
BYTES_EACH = 2500
BUILD_SHARE = 0.5  # of the time left; a model that takes longer leaves HiGHS nothing to work with
ALWAYS_FITS = 5000

_building = threading.Lock()  # Pyomo keeps global state while it builds


def why_too_large(
    run: Run, size: int, formulation: Formulation[Any], left: float | None = None
) -> str | None:
    """`left` is the time that there is, by default from now to the deadline."""
    left = run.deadline.left if left is None else left
    model = f"the model {formulation.name!r} would have about {size:,} columns and rows"
    if size * BYTES_EACH > (free := psutil.virtual_memory().available):
        return f"{model}, and need {size * BYTES_EACH / 1e9:.1f} GB of the {free / 1e9:.1f} GB that are free"
    if size > ALWAYS_FITS and size * SECONDS_EACH > BUILD_SHARE * left:
        return f"{model}, and take {size * SECONDS_EACH:.1f} s of the {left:.1f} s left to build"
    return None


def compile_built(run: Run, instance: Instance, formulation: Formulation[Any]) -> CompiledModel:
    """The unedited model of the run's instance, which is built once, or of a part of it."""
    whole = instance is run.instance and formulation is run.formulation
    with _building:
        compiled = run.built if whole and run.built else compile_model(build(instance, formulation))
        run.built = compiled if whole else run.built
    return compiled


def model_on(run: Run, instance: Instance, formulation: Formulation[Any], state: State) -> "Model | None":
    """The model with the run's edit in it. None if the edit needs a variable that this part lacks."""
    built = compile_built(run, instance, formulation)
    compiled = built if run.edit is None else run.edit.apply(built)
    return None if compiled is None else Model(run, instance, formulation, compiled, state)


def why_no_whole_model(run: Run) -> str | None:
    """Why the whole model is out of reach. One that is built already never is."""
    return None if run.built is not None else why_too_large(run, run.size, run.formulation)


def whole_model(run: Run, state: State) -> "Model":
    model = model_on(run, run.instance, run.formulation, state)
    assert model is not None, "the whole model lacks no variable"
    return model


class Model:
    """`built_on` is the instance that the model describes: the run's own, or one with fewer links."""

    def __init__(
        self,
        run: Run,
        built_on: Instance,
        formulation: Formulation[Any],
        compiled: CompiledModel,
        state: State,
    ) -> None:
        self.run, self.built_on, self.formulation, self._state = run, built_on, formulation, state
        self.compiled, self.milp = compiled, compiled.milp
        self.best: Floats | None = None  # the cheapest feasible point so far
        self.refusal: str | None = None  # why a point from the solver was last refused
        self.exclusions: list[Cut] = []  # they cut off the refused designs
        self.lazy = LazyRows(self.separator(run.problem.lazy_cuts, run.deadline), run.deadline)
        self._followed: Design | None = None

    def separator(self, makers: Mapping[str, SeparatorMaker], deadline: Deadline) -> Separator | None:
        """This formulation's separator from one of the problem's two tables of them."""
        make = makers.get(self.formulation.name)
        search = self.run.plain_search("cut loop", deadline, self._state)
        return None if make is None else make(self.built_on, self.compiled, search)

    def point(self, design: Design, stop: Deadline) -> Floats | None:
        """A checked design as a feasible point of the model, if it is one. It meets any lazy rows."""
        return complete(self.milp, self.compiled.point(self.formulation.encode(self.built_on, design)), stop)

    def follow(self, stop: Deadline) -> Floats | None:
        """Make the run's best design the `best` point, and return it if it is new."""
        run, before = self.run, self.best
        run.follow_heuristic()
        with run.answer.lock:
            design, solution = run.answer.design, run.answer.solution
        if design is not None and design is not self._followed:
            self._followed = design
            if solution is None:
                self._keep(self.point(design, stop))
            else:
                self._keep(complete(self.milp, self.compiled.point(solution.values), stop))
        return None if self.best is before else self.best

    def take(self, point: Floats, source: str) -> None:
        """Record a feasible point of the model as a design, at a cost that is recomputed."""
        run, judge = self.run, self.run.judge
        values = self.compiled.values(point)
        design = self.formulation.decode(self.built_on, values)
        verdict = run.problem.check(run.instance, run.problem.tidy(design))
        if not verdict.feasible and (run.edit is None or run.edit.restricts):
            self._refuse(design, verdict.violations[0])
            return
        self._keep(point)
        if judge is None:
            if run.answer.add_design(verdict.design, verdict.cost, source):
                self._followed = verdict.design
            return
        cost = edited_cost(self.milp, point)
        # A solver's point may pay for what its design does not use. That is dropped where the edit allows.
        if not (verdict.feasible and judge.price(verdict, source, values) <= cost):
            judge.take(run.problem.check(run.instance, design), values, cost, source)

    def _refuse(self, design: Design, reason: str) -> None:
        self.refusal = reason
        if ones := self.run.problem.refuted(self.built_on, design):
            columns = np.concatenate(
                [self.compiled.columns_of(name, indices) for name, indices in ones.items()]
            )
            self.exclusions.append(Cut(columns, np.ones(len(columns)), upper=len(columns) - 1))

    def _keep(self, point: Floats | None) -> None:
        if point is not None and (
            self.best is None or self.milp.objective(point) < self.milp.objective(self.best)
        ):
            self.best = point
