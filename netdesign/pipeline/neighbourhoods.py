"""Large-neighbourhood search: HiGHS solves the edited model on one small part of the instance after another.

It needs to know nothing of what an edit means. While there is no design, it mends one that was refused.
"""

import math
from dataclasses import replace

import numpy as np

from netdesign.pipeline.judge import Judge, Refused
from netdesign.pipeline.model import SECONDS_EACH, Model, compile_built, model_on, why_too_large
from netdesign.pipeline.run import Run
from netdesign.pipeline.turns import Activity
from netdesign.problems.problem import Neighbourhood
from netdesign.results.record import WarmStart
from netdesign_heuristics.core.search import State
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import cheaper
from netdesign_models.core.verdict import Design
from netdesign_solvers.algorithms.completion import softened
from netdesign_solvers.backends.mip import MipSolution
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

SOURCE = "neighbourhood search"
FIRST_SIZE, LEAST_SIZE = 150, 10  # links beyond the design's own
GROWTH, SHRINKAGE = 1.3, 0.7  # of the size, after a part that was solved without a gain, or was not solved
LEAST_SECONDS, SOLVING_TO_BUILDING = 1.0, 3.0  # what HiGHS gets for one part
PATIENCE = 25  # parts in a row without a gain, after which a heuristic alone is done
BACKING_OFF, LEAST_WEIGHT = 0.6, 0.15  # the factor on its weight for each such part, and in all
COST_SHARE = 0.2  # in a repair, the whole cost counts for this much of one unit of violation
PART_GAP = 1e-5


class Neighbourhoods(Activity):
    def __init__(self, run: Run, judge: Judge, weight: float) -> None:
        super().__init__(run, weight, State())
        self.judge, self._size, self._failures = judge, float(FIRST_SIZE), 0
        self._search = run.search(SOURCE, run.deadline, run.state if run.request.threads == 1 else self.state)
        self._full_weight = weight
        self._fee = 0.0  # the seconds that a part is expected to take
        self._mending: Refused | None = None
        self._exhausted = False  # the last part was the whole model

    @property
    def ready(self) -> bool:
        judge, patient = self.judge, self._failures < PATIENCE or self.run.request.method.branches
        has_design = self.run.answer.design is not None or judge.nearest is not None
        return judge.beyond is not None or (has_design and patient and not self._exhausted)

    @property
    def entry_fee(self) -> float:
        """Nothing else may be able to give a first design, or to judge one."""
        if self.judge.beyond is not None or (self.run.answer.design is None and not self._failures):
            return -math.inf
        return self._fee

    def take_turn(self, stop: Deadline) -> None:
        run = self.run
        with run.phase("neighbourhoods"):
            if not self._fee and (design := run.answer.design) is not None:
                part = run.problem.neighbourhood(run.instance, self._search, design, int(self._size))
                self._fee = (
                    (1 + SOLVING_TO_BUILDING) * SECONDS_EACH * (1 + run.formulation.size(part.instance))
                )
                return  # now that the price is known, it may not be this activity's turn after all
            while self.ready and not (stop.expired or run.finished):
                self._step(run.deadline)

    def repair(self, stop: Deadline) -> None:
        """Work until there is a design."""
        with self.run.phase("start"):
            while self.ready and self.run.answer.design is None and not (stop.expired or self.run.finished):
                self._step(stop)

    def _step(self, stop: Deadline) -> None:
        self.run.count("neighbourhoods")
        self._search.deadline = stop
        if (beyond := self.judge.beyond) is not None:
            self.judge.beyond = None
            self._judge_by_model(beyond, stop)
        elif (design := self.run.answer.design) is not None:
            self._improve(design, stop)
        else:
            self._mend(stop)

    def _judge_by_model(self, offered: Refused, stop: Deadline) -> None:
        part = self._part(offered.design, 0)
        model = None if part is None else model_on(self.run, part.instance, self.run.formulation, self.state)
        if model is not None and (point := model.point(offered.design, stop)) is not None:
            if model.lazy.admit(point):
                model.take(point, offered.source)
        elif self.judge.nearest is None:
            self.judge.nearest = replace(offered, violation=math.inf)

    def _improve(self, design: Design, stop: Deadline) -> None:
        run, before, building = self.run, self.run.answer.cost, Deadline()
        part = self._part(design, int(self._size))
        if part is None or (model := model_on(run, part.instance, run.formulation, self.state)) is None:
            self._adapt(part, MipSolution(), gained=False)
            return
        model.follow(stop)
        milp = _holding(model, part)
        solution = model.lazy.solve(
            milp,
            self._time_for(building, stop),
            start=model.best if model.best is not None and milp.admits(model.best) else None,
            gap=PART_GAP,
            seed=run.request.seed,
            on_point=lambda point: model.take(point, SOURCE),
        )
        self._adapt(part, solution, gained=cheaper(run.answer.cost, before))

    def _mend(self, stop: Deadline) -> None:
        """Break the edit's rows as little as a part allows, and go on from there."""
        run, building = self.run, Deadline()
        refused = self._mending or self._begin_mending(stop)
        if (part := self._part(refused.design, int(self._size))) is None:
            self._adapt(part, MipSolution(), gained=False)
            return
        compiled = self.judge.edit.with_bounds_as_rows.apply(
            compile_built(run, part.instance, run.formulation)
        )
        assert compiled is not None
        model = Model(run, part.instance, run.formulation, compiled, self.state)
        milp, width = _holding(model, part), len(compiled.milp.cost)
        soft = softened(milp, np.arange(len(milp.row_lower) - compiled.own_rows, len(milp.row_lower)))
        typical = np.abs(milp.cost) @ np.nan_to_num(
            compiled.point(run.formulation.encode(part.instance, refused.design))
        )
        guided = replace(
            soft,
            cost=soft.cost + np.pad(milp.cost, (0, len(soft.cost) - width)) * COST_SHARE / (typical or 1),
        )
        solution = model.lazy.solve(
            guided, self._time_for(building, stop), gap=PART_GAP, seed=run.request.seed
        )
        if solution.status == "unbounded" or (
            self._failures and solution.point is not None and solution.point[width:].any()
        ):
            solution = model.lazy.solve(
                soft, self._time_for(building, stop), start=solution.point, seed=run.request.seed
            )
        gained = solution.point is not None and self._move(
            model, refused, solution.point[:width], soft.objective(solution.point)
        )
        self._adapt(part, solution, gained=gained)
        self._exhausted = self._exhausted and run.answer.design is None and self._failures > 1

    def _begin_mending(self, stop: Deadline) -> Refused:
        run, refused = self.run, self.judge.nearest
        assert refused is not None
        if run.warm_start is None:
            names = self.judge.broken(refused.design, stop.share(0.2))
            run.warm_start = WarmStart(refused.source, None, "rejected", names, run.deadline.elapsed)
        self._mending = replace(refused, violation=math.inf)
        return self._mending

    def _move(self, model: Model, refused: Refused, point: Floats, violation: float) -> bool:
        """Go on from a point of the softened model. Say whether it is nearer to the edit's rows."""
        run = self.run
        if model.milp.admits(point):
            model.take(point, f"{refused.source}, repaired")
        if run.answer.design is not None:
            if (start := run.warm_start) is not None and start.source == refused.source:
                cost, seconds = run.sign * run.answer.cost, run.deadline.elapsed
                run.warm_start = replace(start, cost=cost, outcome="repaired", seconds=seconds)
            return True
        verdict = run.problem.check(
            run.instance, run.formulation.decode(model.built_on, model.compiled.values(point))
        )
        if verdict.feasible and violation <= refused.violation:
            self._mending = Refused(verdict.design, refused.source, violation)
        return verdict.feasible and cheaper(violation, refused.violation)

    def _part(self, design: Design, size: int) -> Neighbourhood | None:
        """The problem's next neighbourhood, unless its model would not fit."""
        run = self.run
        part = run.problem.neighbourhood(run.instance, self._search, design, size)
        built = part.instance is run.instance and run.built is not None
        return (
            part
            if built or not why_too_large(run, run.formulation.size(part.instance), run.formulation)
            else None
        )

    def _time_for(self, building: Deadline, stop: Deadline) -> Deadline:
        """Parts get longer as they fail, so that the size can grow."""
        return stop.after(
            max(LEAST_SECONDS, SOLVING_TO_BUILDING * building.elapsed) * (1 + self._failures / PATIENCE)
        )

    def _adapt(self, part: Neighbourhood | None, solution: MipSolution, *, gained: bool) -> None:
        solved = solution.status in ("optimal", "infeasible")
        self._failures = 0 if gained else self._failures + 1
        if self.run.sees_edit and self.run.answer.design is not None:
            self.weight = self._full_weight * max(LEAST_WEIGHT, BACKING_OFF**self._failures)
        whole = (
            part is not None and not part.held and self.run.formulation.size(part.instance) >= self.run.size
        )
        self._exhausted = (whole and solved) or (part is None and self._size <= LEAST_SIZE)
        if not solved:
            self._size = max(LEAST_SIZE, SHRINKAGE * self._size)
        elif not gained:
            self._size = min(GROWTH * self._size, self.run.size)


def _holding(model: Model, part: Neighbourhood) -> Milp:
    """The part's program with its held values, as far as the edit's bounds allow them."""
    milp, point = model.milp, np.full(len(model.milp.cost), np.nan)
    for name, entries in part.held.items():
        columns = model.compiled.columns_of(name, entries)
        point[columns[columns >= 0]] = np.array(list(entries.values()))[columns >= 0]
    return milp.with_fixed((point >= milp.lower) & (point <= milp.upper), point)
