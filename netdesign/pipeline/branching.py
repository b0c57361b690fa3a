"""The exact stage: root cuts with fixing by reduced cost, then HiGHS from the best point."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign.pipeline.building import choose_formulation
from netdesign.pipeline.conflicts import why_infeasible
from netdesign.pipeline.model import SECONDS_EACH, Model, model_on, why_too_large
from netdesign.pipeline.run import Run
from netdesign.pipeline.supervisor import Task
from netdesign.pipeline.turns import PARTING_SECONDS, WAIT_SECONDS, Activity
from netdesign_heuristics.core.search import State
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import BoundError, DesignError, InputError
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.highs import Options
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import OPTIMAL_GAP
from netdesign_solvers.algorithms.root import cut_rounds
from netdesign_solvers.backends.conversation import Between
from netdesign_solvers.backends.mip import CAREFUL, MipSolution
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

FEE = 2.0  # times its building, which HiGHS must be owed before a model is built
SHRUNK = 0.4  # of the model's size: a model this small is worth the loss of the tree
ROOT_SHARE = 0.5  # the most of HiGHS's time that rounds of root cuts may take
FOLLOW_SECONDS = 1.0  # for completing a design that arrives from the heuristic


class Branching(Activity):
    """The exact stage in a thread of its own, which stands still between its turns and so keeps its tree.

    It begins anew whenever the instance has shrunk enough, and ends the solve when it ends by itself.
    """

    def __init__(self, run: Run, weight: float, *, after: Sequence[Activity] = (), cuts: bool = True) -> None:
        # Separators may go on with the heuristic's work, unless that is about an edit or runs meanwhile.
        alone = run.request.threads == 1 or run.request.method.starter != "heuristic"
        super().__init__(run, weight, run.state if alone and run.edit is None else State())
        self._after, self._cuts = after, cuts
        self._seconds = run.deadline.left
        self._task: Task | None = None
        self._size = 0  # of the model that is being solved
        self._sized: tuple[Instance, Formulation[Any], int] | None = None
        self._stop, self._turn = run.deadline.share(1.0), run.deadline
        self._resumed, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        self._switching = threading.Lock()  # held to start or end the task

    @property
    def ready(self) -> bool:
        return self._task is not None or self._obstacle() is None

    @property
    def entry_fee(self) -> float:
        return 0.0 if self._task is not None else FEE * SECONDS_EACH * self._next_model()[2]

    def take_turn(self, stop: Deadline) -> None:
        with self._switching:
            if stop.expired:  # so it may have been closed already
                return
            task = self._set_going(stop)
        while not (self._paused.acquire(timeout=WAIT_SECONDS) or task.done.is_set()):
            if self.run.finished:
                self._stop.cancel()
        if task.done.is_set():
            task.finish()
            self.run.concluded = True

    def close(self) -> None:
        with self._switching:
            if self._task is not None:
                self._end(self._task)
            elif not (self.run.gap_closed or self.run.infeasible) and (
                reason := self._obstacle(self._seconds)
            ):
                self.run.too_large(f"{reason}, so the design and the bound are the heuristic's")

    def _set_going(self, turn: Deadline) -> Task:
        size = self._next_model()[2]
        if self._task is not None and size <= SHRUNK * self._size and self._obstacle() is None:
            self._end(self._task)
        self._turn = turn
        if self._task is None:
            self._stop, self._size = self.run.deadline.share(1.0), size
            self._resumed, self._paused = threading.Semaphore(0), threading.Semaphore(0)
            self._task = Task(self._work)
            self._task.start()
        else:
            self._resumed.release()
        return self._task

    def _end(self, task: Task) -> None:
        self._task = None
        self._stop.cancel()
        self._resumed.release()
        task.done.wait(PARTING_SECONDS)
        task.finish()

    def _next_model(self) -> tuple[Instance, Formulation[Any], int]:
        """The reduced instance, the formulation that suits it unless the user chose one, and its size."""
        run, instance = self.run, self.run.reduced
        if self._sized is None or self._sized[0] is not instance:
            free = run.request.formulation is None and not run.edited and instance is not run.instance
            formulation = choose_formulation(instance, None) if free else run.formulation
            self._sized = instance, formulation, formulation.size(instance)
        return self._sized

    def _obstacle(self, left: float | None = None) -> str | None:
        instance, formulation, size = self._next_model()
        built = instance is self.run.instance and self.run.built is not None
        if not built and (reason := why_too_large(self.run, size, formulation, left)):
            return reason
        waits = any(other.essential and other.ready for other in self._after)
        return "at this size HiGHS would add nothing to the heuristic" if waits else None

    def _work(self) -> None:
        run, stop = self.run, self._stop
        instance, formulation, _ = self._next_model()
        with run.phase("build"):
            model = model_on(run, instance, formulation, self.state)
        assert model is not None, "a reduced instance keeps the best design"
        run.solved_formulation = formulation
        run.note_size(model.milp)
        with run.phase("start"):
            _judge_open_design(run, model, stop)
            model.follow(stop.after(FOLLOW_SECONDS))
            run.note_warm_start()
        milp = _strengthened(run, model, stop, self._pause_if_due) if self._cuts else model.milp
        run.statistics["cuts"] = len(milp.row_lower) - len(model.milp.row_lower)
        run.statistics["fixed"] = int((milp.lower == milp.upper).sum())
        if not (run.finished or stop.expired):
            with run.phase("solver"):
                _solve_until_consistent(run, model, milp, stop, self._pause_if_due)

    def _pause_if_due(self) -> Callable[[], None] | None:
        return self._pause if self._turn.expired and not self._stop.expired else None

    def _pause(self) -> None:
        resumed, stop = self._resumed, self._stop
        with self.run.waiting():
            self._paused.release()
            while not (resumed.acquire(timeout=WAIT_SECONDS) or stop.expired):
                pass


def _judge_open_design(run: Run, model: Model, stop: Deadline) -> None:
    """A design that leaves some of the edit's variables open may have been refused for want of a model."""
    refused = None if run.judge is None or run.answer.design is not None else run.judge.nearest
    if refused is None or refused.violation or model.built_on is not run.instance:
        return
    if (point := model.point(refused.design, stop.after(FOLLOW_SECONDS))) is not None:
        model.take(point, refused.source)


def _strengthened(run: Run, model: Model, stop: Deadline, between: Between) -> Milp:
    milp, root_time = model.milp, stop.share(ROOT_SHARE)
    cuts = model.separator(run.problem.cuts, root_time) if run.edit is None or run.edit.restricts else None
    separators = [separator for separator in (cuts, model.lazy.separator) if separator is not None]
    if not separators:
        return milp

    def incumbent() -> Floats | None:
        if pause := between():
            pause()
        model.follow(root_time.after(FOLLOW_SECONDS))
        return model.best

    def on_bound(bound: float) -> None:
        run.answer.add_bound(bound, "root cuts")
        if run.gap_closed:
            root_time.cancel()

    step = 1.0 if run.answer.whole_costs else 0.0
    with run.phase("cuts"):
        root = cut_rounds(milp, separators, root_time, incumbent=incumbent, on_bound=on_bound, step=step)
    return root.milp


def _solve_until_consistent(run: Run, model: Model, milp: Milp, stop: Deadline, between: Between) -> None:
    name = run.request.solver or "HiGHS"
    try:
        solution = _solve(run, model, milp, stop, between, {})
        in_doubt = solution.status == "optimal" and run.answer.gap > max(run.request.gap, OPTIMAL_GAP)
    except BoundError:
        if run.request.solver:
            raise
        run.answer.retract(name)
        in_doubt = True
    if in_doubt and not run.request.solver:
        solution = _solve(run, model, milp, stop, between, CAREFUL)

    if solution.status == "stopped" and stop.expired and not run.deadline.expired:
        return  # it was ended to make way for other work
    if solution.status == "unbounded":
        if model.best is not None or _has_a_point(model, milp, stop):
            raise InputError("the edited model is unbounded: its objective can improve without end")
        solution.status = "stopped" if stop.expired else "infeasible"
    if solution.status == "infeasible":
        run.declare_infeasible(why_infeasible(run, name, model))
    elif solution.status == "stopped":
        run.stop_reason = "iterations" if run.request.highs_options and not stop.expired else "time_limit"
    elif model.refusal and not run.gap_closed:
        refusal = f"the optimum of the model {model.formulation.name!r} is no valid design: {model.refusal}"
        if run.answer.design is None and not run.edited:
            raise DesignError(refusal)
        run.messages.append(refusal)
    elif not run.gap_closed and run.answer.gap > OPTIMAL_GAP:
        run.messages.append(f"{name} ended within its own tolerances, but the recomputed cost leaves a gap")


def _solve(
    run: Run, model: Model, milp: Milp, stop: Deadline, between: Between, options: Options
) -> MipSolution:
    """Solve again for as long as the optimum is a design that the checker refuses and a row can exclude."""
    while True:
        known, model.refusal = len(model.exclusions), None
        solution = _solve_once(run, model, milp.with_cuts(model.exclusions), stop, between, options)
        point = solution.point if solution.status == "optimal" else None
        if point is None or not any(cut.violation(point) for cut in model.exclusions[known:]):
            return solution


def _solve_once(
    run: Run, model: Model, milp: Milp, stop: Deadline, between: Between, options: Options
) -> MipSolution:
    request = run.request
    name = request.solver or "HiGHS"

    def suggest() -> Floats | None:
        point = model.follow(stop.after(FOLLOW_SECONDS))
        if run.gap_closed:
            stop.cancel()
        return point

    model.follow(stop.after(FOLLOW_SECONDS))
    solution = model.lazy.solve(
        milp,
        stop,
        start=model.best,
        gap=0.99 * request.gap,  # recosting may move the last digits
        threads=request.threads if request.method.heuristic is None else 1,
        seed=request.seed,
        options={**request.highs_options, **options},
        solver=request.solver,
        on_point=lambda point: model.take(point, name),
        on_bound=lambda bound: run.answer.add_bound(bound, name),
        suggest=suggest,
        between=None if request.solver else between,
    )
    run.count("nodes", solution.nodes)
    if solution.status == "infeasible" and run.answer.design is not None:
        raise BoundError(
            f"{name} calls the model {model.formulation.name!r} infeasible, but a checked design exists"
        )
    if math.isfinite(solution.bound):
        run.answer.add_bound(solution.bound, name)
    return solution


def _has_a_point(model: Model, milp: Milp, stop: Deadline) -> bool:
    return model.lazy.solve(replace(milp, cost=np.zeros_like(milp.cost)), stop).point is not None
