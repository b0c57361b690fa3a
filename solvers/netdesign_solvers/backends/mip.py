"""Solves a `Milp` with HiGHS under a hard deadline, and takes none of its answers on trust.

Nearly always, one run of HiGHS settles the program. Where its tolerances let through a point that the `Milp`
does not admit, that point is cut off, or the run is repeated with finer tolerances, or the program is split.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import SolverError
from netdesign_models.core.highs import Options, objective_scale, plain
from netdesign_models.core.tolerances import OPTIMAL_GAP, TOLERANCE, above, relative_gap
from netdesign_solvers.backends.conversation import Between, Ending, MipStatus, converse
from netdesign_solvers.backends.excluding import cover_cuts, leaking_column, split
from netdesign_solvers.backends.restating import Restated, restate
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

CAREFUL: Options = {
    "presolve": "off",
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
}
"""Presolve has returned wrong optima, and a binary that is 1e-6 from whole lets a large coefficient leak.
At a tolerance of 1e-9, HiGHS has cut off optima."""
TRUSTED_SPREAD = 1e6  # in a wider row a whole term hides in the tolerance on integers: careful from the start
# HiGHS may overlook scaled costs below the first number. That shows in an objective below the second.
FAINT_COST, BLUR = 2.0**-4, 2.0**4


@dataclass
class MipSolution:
    """`optimal` means within the gap that was asked for. The point is feasible, with exact integers."""

    status: MipStatus = "stopped"
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = 0


def solve_mip(
    milp: Milp,
    stop: Deadline,
    *,
    start: Floats | None = None,
    gap: float = OPTIMAL_GAP,
    threads: int = 1,
    seed: int = 0,
    options: Options | None = None,
    solver: str | None = None,
    on_point: Callable[[Floats], object] | None = None,
    on_bound: Callable[[float], object] | None = None,
    suggest: Callable[[], Floats | None] | None = None,
    between: Between | None = None,
) -> MipSolution:
    """Solve in a process that is kept between calls, so a small sub-problem costs milliseconds.

    A `start` that is not feasible is dropped without a word. `suggest` is polled for better points to hand
    over, and `between` for other work to do while the solver is suspended, which loses none of its tree.
    For a repeatable result, limit the work with the option `mip_max_nodes`, not with time.
    `solver` names another of Pyomo's solvers, which reports only when it ends.
    """
    defaults: Options = {
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "threads": threads,
        "random_seed": seed % 2**31,
    }
    solve = _Solve(milp, stop, {**defaults, **(options or {})}, solver, on_point, on_bound, suggest, between)
    solve.learn(start)
    return solve.run()


def check_solver(name: str | None) -> None:
    """Solve a tiny program. That refuses a solver that is missing, and loads one that is there."""
    one = np.ones(1)
    solve_mip(
        Milp(one, sparse.csr_array([[1.0]]), one, 2 * one, 0 * one, 3 * one, one > 0), Deadline(), solver=name
    )


@dataclass
class _Solve:
    """What the runs of one solve share."""

    milp: Milp
    stop: Deadline
    options: Options
    solver: str | None
    on_point: Callable[[Floats], object] | None
    on_bound: Callable[[float], object] | None
    suggest: Callable[[], Floats | None] | None
    between: Between | None
    solution: MipSolution = field(default_factory=MipSolution)
    known: Floats | None = None  # the best feasible point, be it the caller's or the solver's
    ceiling: float = math.inf  # its cost
    careful: bool = False
    goes_far: bool = False  # whether limits that seemed to stand for "unlimited" have proved to matter

    def run(self) -> MipSolution:
        parts = [(-math.inf, self.milp)]  # those still to be solved, each with a bound
        ended, proved = math.inf, True  # the least bound of the others, and whether all of them are settled
        while parts and not self.stop.expired:
            bound, part = parts.pop()
            run = _Run(self, part, elsewhere=min([ended, *(other for other, _ in parts)]))
            status, bound = run.ending.status, max(bound, run.ending.bound)
            self.solution.nodes += run.ending.nodes
            if status == "unbounded" and not (run.switches or run.went_far):
                self.solution.status = "unbounded"
                return self.solution
            if run.settled or self.closes(bound):
                ended = min(ended, bound)
            elif successors := self._successors(part, run):
                parts += [(bound, successor) for successor in successors]
            else:
                ended, proved = min(ended, bound), False
        return self._conclude(min([ended, *(bound for bound, _ in parts)]), proved and not parts)

    def _successors(self, part: Milp, run: "_Run") -> list[Milp]:
        """What to solve in place of a part that a run has not settled. Nothing, if no remedy is left."""
        status, was_careful = run.ending.status, run.careful
        if status == "stopped" and not run.interrupted:
            return []
        if run.went_far:
            self.goes_far = True
            return [part]
        if status == "optimal" and run.refused is None:  # the costs that matter were too small to be seen
            return [part] if self.ceiling < run.ceiling else []
        self.careful = True
        if run.refused is not None and (cuts := cover_cuts(part, part.rounded(run.refused))):
            return [part.with_cuts(cuts)]
        if not was_careful:
            return [part]
        if run.refused is not None and (column := leaking_column(part, run.refused)) is not None:
            return split(part, column, np.rint(run.refused[column]))
        if run.switches:
            column = run.switches[0]
            return split(part, column, np.rint(np.clip(0.0, part.lower[column], part.upper[column])))
        if status == "failed":
            raise SolverError(
                f"{self.solver or 'HiGHS'} could not solve the model; its numbers may span too wide a range"
            )
        return []

    def _conclude(self, bound: float, proved: bool) -> MipSolution:
        solution = self.solution
        if self.known is not None:
            self.report(self.known)
        if proved:
            solution.status = "infeasible" if solution.point is None else "optimal"
        bound = min(max(bound, solution.bound), solution.objective)
        solution.bound = -math.inf if solution.status == "infeasible" else bound
        return solution

    def closes(self, bound: float) -> bool:
        """Whether nothing that costs at least `bound` is worth finding."""
        return relative_gap(self.ceiling, bound) <= max(TOLERANCE, float(self.options["mip_rel_gap"]))

    def learn(self, point: Floats | None) -> bool:
        """Whether a point is feasible. The cheapest is kept."""
        if point is None or not self.milp.admits(point := self.milp.rounded(point)):
            return False
        if (cost := self.milp.objective(point)) < self.ceiling:
            self.known, self.ceiling = point, cost
        return True

    def report(self, point: Floats) -> None:
        if (cost := self.milp.objective(point)) < self.solution.objective:
            self.solution.point, self.solution.objective = point, cost
            if self.on_point:
                self.on_point(point)


class _Run:
    """One run of the solver on a part of the program. `elsewhere` bounds the cost in all the other parts."""

    def __init__(self, solve: _Solve, part: Milp, elsewhere: float) -> None:
        self._solve, self._part, self._elsewhere = solve, part, elsewhere
        self._stop = solve.stop.share(1.0)
        self.ceiling = solve.ceiling
        self.careful = solve.careful
        self.refused: Floats | None = None  # the last point, unless it is what the solver takes it for
        self.interrupted = self.went_far = self._limitless = False
        self.switches: list[int] = []
        self._blur = 0.0

        restated = restate(part, solve.ceiling)
        ending = Ending("infeasible") if restated is None else self._converse(restated)
        bounded = ending.status in ("optimal", "stopped") and ending.bound < math.inf
        bound = ending.bound if bounded else -math.inf
        self.went_far |= self._limitless and ending.status == "unbounded"
        bound = math.inf if ending.status == "infeasible" else bound
        if above(min(bound, elsewhere), solve.ceiling) and not self.careful:  # a known point contradicts it
            ending, bound = Ending("failed", nodes=ending.nodes), -math.inf
        self.ending = Ending(ending.status, self._safe(bound), ending.nodes)
        exact = self.refused is None and self.ending.bound == bound
        self.settled = ending.status == "infeasible" or (ending.status == "optimal" and exact)

    def _converse(self, restated: Restated) -> Ending:
        solve = self._solve
        program = restated.milp if solve.goes_far else restated.without_far_limits()
        self._limitless = program is not restated.milp
        self._restated, self.switches = restated, restated.switches.tolist()
        self._scale = objective_scale(program.cost, solve.ceiling)
        if not len(program.cost):
            self._take(np.empty(0))
            return Ending("optimal", program.offset) if self.refused is None else Ending("infeasible")
        if np.any((program.cost != 0) & (np.abs(program.cost) * self._scale < FAINT_COST)):
            self._blur = BLUR / self._scale
        self.careful |= restated.spread > TRUSTED_SPREAD
        # The deadline's clock stands still while kernels compile, as they may in a pause. HiGHS's does not.
        seconds = math.inf if solve.between and solve.solver is None else self._stop.left
        request = {
            "program": plain(program),
            "scale": self._scale,
            "start": None if solve.known is None else restated.project(solve.known),
            "options": {"time_limit": seconds, **(CAREFUL if self.careful else {}), **solve.options},
            "solver": solve.solver,
        }
        return converse(request, self._stop, self._take, self._pass_on, self._suggestion, solve.between)

    def _take(self, scaled_point: Floats) -> None:
        solve, milp = self._solve, self._solve.milp
        found = self._restated.lift(scaled_point)
        point, claimed = milp.rounded(found), milp.objective(found)
        self.refused = found
        if solve.learn(point):
            solve.report(point)
            if milp.objective(point) - claimed <= OPTIMAL_GAP * max(abs(claimed), 1 / self._scale):
                self.refused = None
        elif self._limitless and self._restated.goes_far(scaled_point):
            self.went_far = True
        elif 0 < self._restated.milp.integer.sum() < len(scaled_point):
            # Rounding has closed a leak, as through a big M. Other flows may suit the same integers.
            mended = solve_mip(milp.with_fixed(milp.integer, point), self._stop).point
            if mended is not None and solve.learn(mended):
                solve.report(mended)
        if (
            self.refused is not None
            and (self.went_far or not self.careful)
            and solve.solver is None
            and not solve.closes(claimed)
        ):
            self.interrupted = True  # it would discard every true point that costs more than this false one
            self._stop.cancel()

    def _safe(self, bound: float) -> float:
        return bound - self._blur if abs(bound) < self._blur else bound

    def _pass_on(self, bound: float) -> None:
        solve = self._solve
        bound = min(self._safe(bound), self._elsewhere)
        if bound > solve.solution.bound and not above(bound, solve.ceiling):
            solve.solution.bound = bound
            if solve.on_bound:
                solve.on_bound(bound)

    def _suggestion(self) -> Floats | None:
        solve = self._solve
        point = solve.suggest() if solve.suggest else None
        return self._restated.project(point) if point is not None and solve.learn(point) else None
