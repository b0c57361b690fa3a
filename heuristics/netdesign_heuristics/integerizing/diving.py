"""The first fallback: LP diving, with propagation and backtracking."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.integerizing.propagation import propagate
from netdesign_heuristics.integerizing.rounding import Rounding, closest
from netdesign_heuristics.integerizing.run import Run
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.deadline import Deadline

CONFLICT_DECAY = 0.95  # of every variable's conflict score, at each dead end
RECENT, LEADING = 0.1, 0.5  # a score above the first is heeded, with those above that share of it
BATCH = 12  # a dive in batches rounds one in so many fractional variables for each LP


class _Branch(NamedTuple):
    variable: int
    value: float
    up: bool


@dataclass
class _Level:
    """The earlier bounds of the variables that a step down changed."""

    changed: Ints
    lower: Floats
    upper: Floats
    untried: _Branch | None = None


class Diver:
    """Variables whose rounding failed lately are decided first, also in later dives."""

    def __init__(self, run: Run, stage: str) -> None:
        self._run, self._stage = run, stage
        self._conflicts = np.zeros(run.program.width)

    def dive(self, rounding: Rounding, backtracks: int, stop: Deadline, *, in_batches: bool = False) -> bool:
        """Look for better points, with so many backtracks at most. True if no branch is left to try.

        Until an LP fails, a dive `in_batches` rounds several variables for each LP.
        """
        run = self._run
        self._lower, self._upper = run.milp.lower.copy(), run.milp.upper.copy()
        self._path: list[_Level] = []
        feasible = propagate(run.program, self._lower, self._upper, np.arange(run.program.width))
        branch = None
        while backtracks >= 0 and not stop.expired:
            if feasible and (point := self._solve(stop)) is not None:
                fractional = run.program.fractional(point)
                if not fractional.size and not run.complete(point, self._stage, stop):
                    # A large coefficient can make even a trace of a fraction matter.
                    fractional = run.program.fractional(point, 0.0)
                if fractional.size:
                    count = 1 + (len(fractional) // BATCH if in_batches else 0)
                    feasible, branch = self._round(count, fractional, point, rounding)
                    continue
            in_batches = in_batches and not feasible  # a dead end that propagation found has cost no LP
            if branch is not None:
                self._conflicts *= CONFLICT_DECAY
                self._conflicts[branch.variable] += 1
            if (branch := self._backtrack()) is None:
                return not stop.expired
            backtracks -= 1
            feasible = self._decide(branch)
        return False

    def _round(self, count: int, fractional: Ints, point: Floats, rounding: Rounding) -> tuple[bool, _Branch]:
        """Round up to so many variables. Gives whether any point is left, and the last branch taken."""
        for _ in range(count):
            scores = self._conflicts[fractional]
            urgent = fractional[scores >= LEADING * scores.max()] if scores.max() > RECENT else fractional
            variable, target = closest(urgent, point, rounding)
            branch = _Branch(variable, point[variable], up=target > point[variable])
            feasible = self._decide(branch, untried=branch._replace(up=not branch.up))
            fractional = fractional[((self._lower < point) & (point < self._upper))[fractional]]
            if not (feasible and fractional.size):
                break
        return feasible, branch

    def _solve(self, stop: Deadline) -> Floats | None:
        """The LP's point under the present bounds, unless it can lead to nothing better."""
        run = self._run
        run.counts["dive_nodes"] += 1
        solution = run.relax(self._lower, self._upper, stop)
        if solution.status != "optimal" or solution.objective >= run.cutoff:
            return None
        point = np.where(run.milp.integer, np.clip(solution.point, self._lower, self._upper), solution.point)
        # An integer whose reduced cost exceeds the room below the cutoff must stay where it is.
        dear = np.abs(solution.reduced_costs) > run.cutoff - solution.objective
        held = np.flatnonzero(dear & run.milp.integer & (self._lower < self._upper))
        if held.size:
            self._path.append(_Level(held, self._lower[held], self._upper[held]))
            self._lower[held] = self._upper[held] = np.rint(point[held])
        return point

    def _decide(self, branch: _Branch, untried: _Branch | None = None) -> bool:
        """Round a variable by a new bound, and say whether propagation leaves any point."""
        variable, value, up = branch
        lower, upper = self._lower.copy(), self._upper.copy()
        if up:
            self._lower[variable] = np.ceil(value)
        else:
            self._upper[variable] = np.floor(value)
        feasible = propagate(self._run.program, self._lower, self._upper, np.array([variable]))
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self._path.append(_Level(changed, lower[changed], upper[changed], untried))
        return feasible

    def _backtrack(self) -> _Branch | None:
        """Undo decisions, as far as the latest whose other way is untried."""
        while self._path:
            level = self._path.pop()
            self._lower[level.changed], self._upper[level.changed] = level.lower, level.upper
            if level.untried is not None:
                return level.untried
        return None
