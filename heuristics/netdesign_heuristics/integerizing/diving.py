"""The first fallback: LP diving, with propagation and backtracking."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.integerizing.propagation import propagate
from netdesign_heuristics.integerizing.rounding import Rounding, closest
from netdesign_heuristics.integerizing.run import Run
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.deadline import Deadline

CONFLICT_DECAY = 0.95
HASTE = 12  # a hasty dive rounds one in so many fractional variables at once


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

    def dive(self, rounding: Rounding, dead_ends: int, stop: Deadline, *, hasty: bool = False) -> bool:
        """Look for better points until so many dead ends are met. True if no branch is left to try.

        Until an LP fails, a `hasty` dive rounds several variables for each LP where many are fractional.
        """
        run = self._run
        self._lower, self._upper = run.milp.lower.copy(), run.milp.upper.copy()
        self._path: list[_Level] = []
        open_ = propagate(run.program, self._lower, self._upper, np.arange(run.program.width))
        branch = None
        while not stop.expired:
            if open_ and (point := self._solve(stop)) is not None:
                fractional = run.program.fractional(point)
                if not fractional.size and not run.complete(point, self._stage, stop):
                    # A large coefficient can make even a trace of a fraction matter.
                    fractional = run.program.fractional(point, 0.0)
                if fractional.size:
                    for _ in range(1 + hasty * len(fractional) // HASTE):
                        variable, target = self._choose(fractional, point, rounding)
                        branch = _Branch(variable, point[variable], target > point[variable])
                        open_ = self._decide(branch, untried=branch._replace(up=not branch.up))
                        values = point[fractional]
                        fractional = fractional[
                            (self._lower[fractional] < values) & (values < self._upper[fractional])
                        ]
                        if not (open_ and fractional.size):
                            break
                    continue
            hasty = hasty and not open_  # a dead end that propagation found has cost no LP
            if branch is not None:
                self._conflicts *= CONFLICT_DECAY
                self._conflicts[branch.variable] += 1
            branch = self._back_up()
            if branch is None:
                return not stop.expired
            dead_ends -= 1
            if dead_ends < 0:
                break
            open_ = self._decide(branch)
        return False

    def _solve(self, stop: Deadline) -> Floats | None:
        """The LP's point under the present bounds, unless it can lead to nothing better."""
        run = self._run
        run.counts["dive_nodes"] += 1
        solution = run.relaxation.solve(self._lower, self._upper, stop)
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

    def _choose(self, fractional: Ints, point: Floats, rounding: Rounding) -> tuple[int, float]:
        conflicts = self._conflicts[fractional]
        if conflicts.max() > 0.1:
            fractional = fractional[conflicts >= 0.5 * conflicts.max()]
        return closest(fractional, point, rounding)

    def _decide(self, branch: _Branch, untried: _Branch | None = None) -> bool:
        """Round a variable by a new bound, and say whether propagation leaves any point."""
        variable, value, up = branch
        lower, upper = self._lower.copy(), self._upper.copy()
        if up:
            self._lower[variable] = np.ceil(value)
        else:
            self._upper[variable] = np.floor(value)
        open_ = propagate(self._run.program, self._lower, self._upper, np.array([variable]))
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self._path.append(_Level(changed, lower[changed], upper[changed], untried))
        return open_

    def _back_up(self) -> _Branch | None:
        """Undo decisions, as far as the latest whose other way is untried."""
        while self._path:
            level = self._path.pop()
            self._lower[level.changed], self._upper[level.changed] = level.lower, level.upper
            if level.untried is not None:
                return level.untried
        return None
