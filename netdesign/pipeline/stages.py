"""The order of a solve: heuristic, model, checked start, HiGHS."""

import warnings
from typing import Any

from netdesign.pipeline.branching import branch
from netdesign.pipeline.building import choose_formulation
from netdesign.pipeline.modelling import build_own, reduced, take_users, why_too_large
from netdesign.pipeline.plugins import EditFunction
from netdesign.pipeline.relaxing import pivot, relax
from netdesign.pipeline.run import Run
from netdesign.pipeline.searching import run_heuristic
from netdesign.pipeline.start import StartLike, read_start
from netdesign.pipeline.translation import Bridge
from netdesign.pipeline.warm_start import check_start, note_accepted, offer_users_start
from netdesign.results.record import WarmStart
from netdesign_heuristics.core.ledger import Ledger
from netdesign_heuristics.core.search import State
from netdesign_models.core.errors import BoundError, SolverError
from netdesign_solvers.backends.process import prestart
from netdesign_solvers.modelling.comparison import UNKNOWN_EDIT
from netdesign_solvers.modelling.compiler import Contradiction

EDITED_SHARE = 0.7  # a heuristic alone leaves the rest of the time for fitting its design to the edit
INTEGERIZE_SHARE = 0.3
LEAST_WARM_SECONDS = 2.0  # a new process spends up to a second loading its kernels


class Stages:
    """Each stage records what it finds in the run at once, so the run may be cut off anywhere."""

    def __init__(
        self,
        run: Run,
        formulation: str | None,
        model: Any,
        edit: EditFunction | None,
        start: StartLike | None,
    ) -> None:
        self.run = run
        self.method = run.request.method
        self.formulation = choose_formulation(run.instance, formulation, model)
        self.bridge: Bridge | None = None
        self._chosen = formulation is not None
        self._model, self._edit, self._start = model, edit, start

    def __call__(self) -> None:
        run = self.run
        if self.method.branches:
            prestart()
        if self.method.needs_model:
            run.formulation = self.formulation.name
        if self._start is not None:
            run.start = read_start(run.instance, self._start)
        try:
            self._solve()
        except Contradiction as contradiction:
            if run.answer.design is not None:
                raise BoundError(f"{contradiction}, but a checked design exists") from contradiction
            cause = None if run.edit.changed else run.problem.diagnose(run.instance)
            run.declare_infeasible(cause or str(contradiction))
        except SolverError as error:
            if run.answer.design is None:
                raise
            self._too_large(f"{error}; this is the best design from before that")
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        if self._model is not None and self.bridge is not None:
            self.bridge.settle()

    def _solve(self) -> None:
        run, method = self.run, self.method
        if self._model is not None or self._edit is not None:
            # Until the model is compared, nothing that is known of the instance may reach the answer.
            run.edit, run.answer = UNKNOWN_EDIT, Ledger(run.deadline)
            if self._model is None and self._too_large(why_too_large(run, run.instance, self.formulation)):
                return
            self.bridge = take_users(run, self.formulation, self._model, self._edit)
        cause = run.problem.diagnose(run.instance)
        if cause is not None and run.edit.restricts:
            run.declare_infeasible(cause)
            return
        offer_users_start(run, self.bridge)

        if cause is not None:  # the edit may have lifted it, but a heuristic would not know
            self._use_model()
        elif method.heuristic is None:
            self._without_heuristic()
        else:
            with run.phase("bound"):
                run.problem.first_bound(run.instance, run.search("first bound", run.deadline))
            run.share_bound()
            if method.branches:
                self._warm_started()
            else:
                self._heuristic_alone()

    def _heuristic_alone(self) -> None:
        run = self.run
        run_heuristic(run, run.deadline.share(EDITED_SHARE if run.edit.changed else 1.0), brief=False)
        if self.bridge is not None and run.edit.changed:
            check_start(run, self.bridge)
        elif run.start is not None and run.start.cost is not None:
            run.warm_start = WarmStart("start", run.start.cost, "accepted", [], 0.0)

    def _warm_started(self) -> None:
        run = self.run
        share = run.problem.heuristic_share(run.instance)
        if self.bridge is not None:
            share = min(share, 0.5)
        elif share >= 1 or run.problem.reduce is None:
            too_weak = "at this size HiGHS would add nothing to the heuristic" if share >= 1 else None
            if reason := why_too_large(run, run.instance, self.formulation) or too_weak:
                self._heuristic_instead(reason, seed_offset=0)
                return
        seconds = max(share * run.deadline.left, min(LEAST_WARM_SECONDS, run.deadline.left / 2))
        run_heuristic(run, run.deadline.after(seconds), brief=True)
        self._use_model()

    def _heuristic_instead(self, reason: str, seed_offset: int) -> None:
        self._too_large(f"{reason}, so the design and the bound are the heuristic's")
        run_heuristic(self.run, self.run.deadline, brief=False, seed_offset=seed_offset)
        self.run.stop_reason = "too_large"
        if self.run.gap_closed:
            self.run.messages.clear()

    def _without_heuristic(self) -> None:
        """The cheap bound waits until the end, so that it is no help to a method that is measured alone."""
        run = self.run
        if run.edit.keeps_bounds:
            search = run.search("first bound", run.deadline, ledger=run.reserve, memo={}, state=State())
            with run.phase("bound"):
                run.problem.first_bound(run.instance, search)
        self._use_model()

    def _use_model(self) -> None:
        run, method = self.run, self.method
        bridge = self.bridge = self.bridge or self._own_model()
        if bridge is None:
            note_accepted(run)
            return
        if method.name == "lp":
            relax(run, bridge)
            return
        if method.starter == "integerize":
            pivot(run, bridge, run.deadline.share(INTEGERIZE_SHARE if method.branches else 1.0))
        if method.branches:
            check_start(run, bridge)
            if not run.finished:
                branch(run, bridge)

    def _own_model(self) -> Bridge | None:
        """The unedited model, unless it is not needed or does not fit."""
        run = self.run
        if run.finished:
            return None
        instance, formulation = run.instance, self.formulation
        if self.method.heuristic is not None:
            instance, formulation = reduced(run, formulation, self._chosen)
            if run.finished:
                return None
        reason = why_too_large(run, instance, formulation)
        if reason is None:
            return build_own(run, instance, formulation)
        if self.method.heuristic is not None:
            self._heuristic_instead(reason, seed_offset=1)
        else:
            self._too_large(reason)
        return None

    def _too_large(self, reason: str | None) -> bool:
        if reason is not None:
            self.run.stop_reason = "too_large"
            self.run.messages.append(reason)
        return reason is not None
