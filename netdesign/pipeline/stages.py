"""The order of a solve: read the edit, take the start, and let the method's activities take turns."""

import warnings
from typing import Any

from netdesign.pipeline.bounding import Bounding, first_bound
from netdesign.pipeline.branching import Branching
from netdesign.pipeline.building import edit_of
from netdesign.pipeline.conflicts import contradiction_within
from netdesign.pipeline.model import ALWAYS_FITS, Model, whole_model, why_no_whole_model, why_too_large
from netdesign.pipeline.neighbourhoods import Neighbourhoods
from netdesign.pipeline.plugins import EditFunction
from netdesign.pipeline.relaxing import pivot, relax
from netdesign.pipeline.run import Run
from netdesign.pipeline.searching import Assisting, Reducing, Searching, run_heuristic
from netdesign.pipeline.start import StartLike, read_start
from netdesign.pipeline.turns import Activity, Turns
from netdesign.pipeline.warm_start import offer_users_start
from netdesign_heuristics.core.kernel import compilation
from netdesign_heuristics.core.search import State
from netdesign_models.core.errors import InputWarning, SolverError
from netdesign_solvers.algorithms.completion import complete
from netdesign_solvers.backends.process import prestart
from netdesign_solvers.deadline import Deadline

EDITED_SHARE = 0.5  # a heuristic that cannot see the edit leaves the rest of the time for fitting its design
INTEGERIZE_SHARE = 0.3
REPAIR_SHARE = 0.4  # of the time left before HiGHS
BEFORE_OTHER_SOLVER = 0.15  # another solver cannot take turns, and was asked for by name
UNAIDED_SECONDS = 1.5
LEAST_WEIGHT = 0.02
NEIGHBOURHOOD_WEIGHT = 0.2  # beside the problem's own activities and HiGHS, which weigh 1 together
BLIND_WEIGHT = 1.0  # of neighbourhoods, where the heuristic cannot see all of the edit
BOUNDING_WEIGHT = 4.0  # nothing else bounds such an edit, and the first steps show no gain
SETTLING_SECONDS = 0.5  # of the grace after the deadline
MOST_POLISHING_SECONDS, POLISHING_SHARE = 2.0, 0.04


class Stages:
    """Each stage records what it finds in the run at once, so the run may be cut off anywhere."""

    def __init__(self, run: Run, model: Any, edit: EditFunction | None, start: StartLike | None) -> None:
        self.run, self.method = run, run.request.method
        self._model, self._edit, self._start = model, edit, start

    def __call__(self) -> None:
        run = self.run
        if self.method.branches:
            prestart()
        if self._start is not None:
            run.start = read_start(run.instance, self._start)
        try:
            self._solve()
        except SolverError as error:
            if run.answer.design is None:
                raise
            run.too_large(f"{error}; this is the best design from before that")
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        if self._model is not None or run.edited:
            self._settle()
        self._polish()

    def _solve(self) -> None:
        run = self.run
        if self._model is not None or self._edit is not None:
            self._read_edit()
        judge = run.judge
        cause = run.problem.diagnose(run.instance if judge is None else judge.searched)
        lifted = cause is not None and judge is not None and not judge.edit.restricts  # or it may be
        if cause is None and judge is not None:
            cause = judge.edit.program.contradiction() or contradiction_within(run)
        if cause is not None and not lifted:
            run.declare_infeasible(cause)
            return
        weight = NEIGHBOURHOOD_WEIGHT if run.sees_edit else BLIND_WEIGHT
        neighbourhoods = None if judge is None else Neighbourhoods(run, judge, weight)
        offer_users_start(run)
        if self.method.heuristic is None or lifted:
            self._by_model_alone(neighbourhoods)
        else:
            self._with_heuristic(neighbourhoods)

    def _read_edit(self) -> None:
        run = self.run
        run.edited = run.modelled = True  # until the model is read, nothing is known of its answer
        with run.phase("build"):
            run.take_edit(edit_of(run.instance, run.formulation, self._model, self._edit))
        if self._edit is not None and not run.edited:
            warnings.warn("the edit changed no row, bound or cost of the model", InputWarning, stacklevel=1)

    def _with_heuristic(self, neighbourhoods: Neighbourhoods | None) -> None:
        run, request, problem = self.run, self.run.request, self.run.problem
        self._try_without_kernels()
        if run.concluded or run.gap_closed:
            return
        first_bound(run, run.answer, run.state)
        searching, reducing = self._shares()
        if request.takes_turns:
            activities: list[Activity] = [Searching(run, searching)]
            activities += [Assisting(run, searching, number) for number in range(1, request.threads)]
            activities += [Reducing(run, reducing)] if reducing else []
        else:
            self._search_once(searching, neighbourhoods)
            if reducing and (reduction := Reducing(run, reducing)).ready and not run.finished:
                reduction.take_turn(run.deadline.share(reducing / (1 - searching)))
            activities = (
                [Assisting(run, searching, 1)] if self.method.branches and request.threads > 1 else []
            )
        if neighbourhoods is not None and request.iterations is None and not request.solver:
            activities.append(neighbourhoods)
        if run.edit is not None and not (run.sees_edit or run.edit.keeps_bounds or request.solver):
            activities.append(Bounding(run, BOUNDING_WEIGHT))
        if self.method.branches:
            rivals = list(activities) if searching >= 1 else []
            activities.append(Branching(run, max(LEAST_WEIGHT, 1 - searching - reducing), after=rivals))
        reserve = min(MOST_POLISHING_SECONDS, POLISHING_SHARE * request.time_limit) if problem.polish else 0.0
        Turns(run, activities, reserve)()

        unexplained = run.answer.design is None and not (run.infeasible or run.edited)
        if unexplained and (cause := problem.explain(run.instance)):
            run.declare_infeasible(cause)
        if self.method.branches or run.edited or run.start is not None:
            run.note_warm_start()

    def _shares(self) -> tuple[float, float]:
        """Of the time: the heuristic's and the reduction's. The solver has the rest."""
        run, problem = self.run, self.run.problem
        if not self.method.branches:
            return 1.0, 0.0
        searching = problem.heuristic_share(run.instance)
        reduces = problem.reduce is not None and run.sees_edit
        reducing = (1 - searching) * problem.reduce_share(run.instance) if reduces else 0.0
        if run.request.solver and not why_too_large(run, run.size, run.formulation):
            return min(searching, BEFORE_OTHER_SOLVER), min(reducing, BEFORE_OTHER_SOLVER)
        return searching, reducing

    def _try_without_kernels(self) -> None:
        """HiGHS proves a small case in far less time than the heuristic's kernels take to compile."""
        run, request = self.run, self.run.request
        plain = (
            request.method.name == "auto"
            and request.takes_turns
            and not (request.record or request.method.parameters)
        )
        small = run.size <= ALWAYS_FITS and run.formulation.name not in run.problem.lazy_cuts
        if plain and small and compilation.awaits(f"netdesign_heuristics.{run.problem.name}"):
            alone = Branching(run, 1.0, cuts=False)
            try:
                alone.take_turn(run.deadline.after(min(UNAIDED_SECONDS, run.deadline.left / 2)))
            finally:
                alone.close()

    def _search_once(self, share: float, neighbourhoods: Neighbourhoods | None) -> None:
        run, request, branches = self.run, self.run.request, self.method.branches
        share = share if run.sees_edit else min(share, EDITED_SHARE)
        stop = run.deadline.share(share)
        search = run.search(run.heuristic_name, stop, run.state)
        search.records, search.brief = run.records, branches and share < 1
        run_heuristic(run, search)
        run.follow_heuristic()
        if not branches and request.iterations is not None and search.iteration >= request.iterations:
            run.stop_reason = "iterations"
        if neighbourhoods is not None:
            neighbourhoods.repair(run.deadline.share(REPAIR_SHARE if branches else 1.0))
        if branches:
            run.note_warm_start()

    def _by_model_alone(self, neighbourhoods: Neighbourhoods | None) -> None:
        """The cheap bound waits until the end, so that it is no help to a method that is measured alone."""
        run, method = self.run, self.method
        if not run.edited or not run.problem.diagnose(run.instance):
            first_bound(run, run.reserve, State())
        if reason := why_no_whole_model(run):
            run.too_large(reason)
        elif method.name == "lp":
            relax(run, self._whole_model())
        else:
            if method.starter == "integerize":
                pivot(
                    run, self._whole_model(), run.deadline.share(INTEGERIZE_SHARE if method.branches else 1.0)
                )
            if method.branches or method.heuristic is not None:
                if neighbourhoods is not None:
                    neighbourhoods.repair(run.deadline.share(REPAIR_SHARE))
                Turns(run, [Branching(run, 1.0)])()
        if method.branches:
            run.note_warm_start()

    def _whole_model(self) -> Model:
        run = self.run
        with run.phase("build"):
            model = whole_model(run, run.state)
        run.note_size(model.milp)
        return model

    def _settle(self) -> None:
        """Give every variable of the model its value in the answer."""
        run, design = self.run, self.run.answer.design
        if design is None:
            return
        solution = run.answer.solution
        run.values = run.formulation.encode(run.instance, design) if solution is None else solution.values
        if not run.formulation.encodes_all and not why_no_whole_model(run):
            model = whole_model(run, State())
            stop = Deadline(max(SETTLING_SECONDS, run.deadline.left))
            if (point := complete(model.milp, model.compiled.point(run.values), stop)) is not None:
                run.values = model.compiled.values(point)

    def _polish(self) -> None:
        run, answer = self.run, self.run.answer
        valid = answer.solution is None or not answer.solution.violations
        if run.problem.polish is not None and answer.design is not None and valid:
            stop = Deadline(min(MOST_POLISHING_SECONDS, max(SETTLING_SECONDS, run.deadline.left)))
            with run.phase("polish"):
                search = run.plain_search("polish", stop, run.state)
                answer.design = run.problem.polish(run.instance, answer.design, search)
