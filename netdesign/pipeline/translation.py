"""Carries designs into a compiled model, and its points back out through the checker."""

from typing import Any

import numpy as np

from netdesign.pipeline.run import Run
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.instance import Instance
from netdesign_models.core.verdict import Design
from netdesign_solvers.algorithms.lazy import LazyRows
from netdesign_solvers.algorithms.repair import complete
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Separator
from netdesign_solvers.modelling.compiled import CompiledModel


class Bridge:
    """`built_on` is the instance that the model describes: the run's own, or a reduced one."""

    def __init__(
        self, run: Run, built_on: Instance, formulation: Formulation[Any], compiled: CompiledModel
    ) -> None:
        self.run = run
        self.built_on = built_on
        self.formulation = formulation
        self.compiled = compiled
        self.milp = compiled.milp
        self.best: Floats | None = None  # the cheapest feasible point so far
        self.refusal: str | None = None  # why a point from the solver was last refused
        self.lazy = LazyRows(self.separator(run.problem.lazy_cuts, run.deadline), run.deadline)
        self._last_followed: Design | None = None
        run.statistics.update(columns=len(self.milp.cost), rows=len(self.milp.row_lower))

    def separator(self, factories: Any, deadline: Deadline) -> Separator | None:
        """This formulation's separator from one of the problem's two tables of them."""
        factory = factories.get(self.formulation.name)
        if factory is None:
            return None
        separator: Separator = factory(self.built_on, self.compiled, self.run.search("cut loop", deadline))
        return separator

    def partial_point(self, design: Design) -> Floats:
        """The design's values, with NaN for the variables that it does not settle."""
        return self.compiled.point(self.formulation.encode(self.built_on, design))

    def point(self, design: Design, stop: Deadline) -> Floats | None:
        """A checked design as a feasible point of the model, if it is one. It meets any lazy rows."""
        return complete(self.milp, self.partial_point(design), stop)

    def keep(self, point: Floats) -> None:
        if self.best is None or self.milp.objective(point) < self.milp.objective(self.best):
            self.best = point

    def take(self, point: Floats, source: str) -> None:
        """Record a feasible point of the model as a design, at a cost that is recomputed."""
        run = self.run
        if run.edit.changed and (broken := self.compiled.violated(point)):
            # Rounding has closed a leak, as through a big M. No checker knows the edit, so its rows decide.
            mended = complete(self.milp, np.where(self.milp.integer, point, np.nan), Deadline(0.5))
            if mended is None or not self.milp.admits(mended):
                self.refusal = (
                    f"with its integers rounded it breaks {broken[0]}; is a coefficient very large?"
                )
                return
            point = mended
        verdict = run.problem.check(run.instance, self._decode(point))
        if not verdict.feasible and run.edit.restricts:
            self.refusal = verdict.violations[0]
        elif not run.edit.changed:
            self.keep(point)
            run.answer.add_design(verdict.design, verdict.cost, source)
            if run.answer.design is verdict.design:
                self._last_followed = verdict.design
        else:
            point = self._without_waste(point, verdict.design) if verdict.feasible else point
            with run.answer.lock:
                if self.milp.objective(point) < run.answer.cost:
                    self.best, run.violations = point, verdict.violations
                    run.variables = self.compiled.named(point)
                    run.answer.add_design(verdict.design, self.milp.objective(point), source)

    def follow_heuristic(self, stop: Deadline) -> Floats | None:
        """The heuristic's design as a point, if it is new and beats the best point."""
        run = self.run
        run.share_bound()
        design, source = run.found.design, run.found.design_source
        if design is None or design is self._last_followed:
            return None
        self._last_followed, before = design, self.best
        if (point := self.point(design, stop)) is not None:
            self.adopt(point, source or "heuristic")
        return None if self.best is before else self.best

    def adopt(self, point: Floats, source: str) -> None:
        """Record the point of a design that `run.found` already holds."""
        if self.run.edit.changed:
            self.take(point, source)
        else:
            self.keep(point)

    def settle(self) -> None:
        """Make `best` the point of the answer's design, to be stored in the user's model."""
        design = self.run.answer.design
        if design is not None and not self.run.edit.changed:
            point = self.point(design, Deadline(0.5))
            self.best = self.best if point is None else point

    def _decode(self, point: Floats) -> Design:
        try:
            return self.formulation.decode(self.built_on, self.compiled.values(point))
        except KeyError as error:
            if not self.run.edit.changed:
                raise
            raise InputError(
                f"no design can be read from the model: {error} is unknown. It must be built from this "
                "instance, and keep the formulation's decision variables"
            ) from error

    def _without_waste(self, point: Floats, design: Design) -> Floats:
        """A solver's point may pay for what its design does not use; drop that where the edit allows."""
        tidy = self.partial_point(design)
        tidy = np.where(np.isnan(tidy), point, tidy)
        cheaper = self.milp.objective(tidy) < self.milp.objective(point)
        return tidy if cheaper and self.milp.admits(tidy) else point
