"""The second fallback: a feasibility pump, which alternates between rounding and the nearest LP point."""

import numpy as np
from scipy import sparse

from netdesign_heuristics.integerizing.propagation import propagate
from netdesign_heuristics.integerizing.run import Run
from netdesign_models.core.arrays import Floats
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

FADING = 0.85  # the true objective's weight shrinks by this each round
MOST_FLIPS, FLIP_NOISE = 20, 0.15  # to leave a cycle; the noise lets targets that the LP meets flip too


class Pump:
    """Each integer variable gets a row `x - above + below = target`; the LP minimizes `above + below`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        milp, integers = run.milp, run.program.integers
        count = len(integers)
        unit = sparse.eye_array(count)
        picks = sparse.eye_array(run.program.width, format="csr")[integers]
        zeros, ones = np.zeros(2 * count), np.ones(2 * count)
        distances = Milp(
            cost=np.concatenate([np.zeros_like(milp.cost), ones]),
            matrix=sparse.block_array([[milp.matrix, None, None], [picks, -unit, unit]], format="csr"),
            row_lower=np.concatenate([milp.row_lower, zeros[:count]]),
            row_upper=np.concatenate([milp.row_upper, zeros[:count]]),
            lower=np.concatenate([milp.lower, zeros]),
            upper=np.concatenate([milp.upper, np.inf * ones]),
            integer=np.concatenate([milp.integer, ones > 0]),  # which says that their unit is 1
        )
        self._lp = Lp(distances)
        self._target_rows = run.program.height + np.arange(count)
        self._direction = milp.cost * np.sqrt(count) / (np.linalg.norm(milp.cost) or 1.0)

    def pump(self, point: Floats, rounds: int, stop: Deadline) -> Floats:
        """Pump from an LP point until a point is found; give the nearest that it came to an integer one."""
        run = self._run
        integers, width = run.program.integers, run.program.width
        nearest, least_distance = point, np.inf
        seen: set[int] = set()
        for number in range(1, rounds + 1):
            target = self._round(point, stop)
            if hash(target.tobytes()) in seen:
                self._flip(target, point[integers])
            seen.add(hash(target.tobytes()))
            self._lp.set_row_bounds(self._target_rows, target, target)
            self._lp.set_costs(np.arange(width), FADING**number * self._direction)
            solution = self._lp.solve(stop)
            if solution.status != "optimal" or stop.expired:
                break
            point = solution.point[:width]
            if not run.program.fractional(point).size and run.complete(point, "pump", stop):
                return point
            distance = np.abs(point[integers] - target).sum()
            if distance < least_distance:
                nearest, least_distance = point, distance
        return nearest

    def _round(self, point: Floats, stop: Deadline) -> Floats:
        """Round the least fractional variables first, and the others within what that implies."""
        program = self._run.program
        lower, upper = program.milp.lower.copy(), program.milp.upper.copy()
        rounded = np.rint(point)
        order = np.argsort(np.abs(point - rounded)[program.integers], kind="stable")
        for variable in program.integers[order]:
            if lower[variable] < upper[variable]:
                value = min(max(rounded[variable], lower[variable]), upper[variable])
                lower[variable] = upper[variable] = value
                if not propagate(program, lower, upper, np.array([variable])) or stop.expired:
                    break
        target: Floats = np.clip(rounded, lower, upper)[program.integers] + 0.0  # -0.0 hashes differently
        return target

    def _flip(self, target: Floats, values: Floats) -> None:
        """Leave a cycle: move the targets that the LP misses most, and a few others, by one unit."""
        run = self._run
        misses = values - target + run.rng.uniform(-FLIP_NOISE, FLIP_NOISE, len(target))
        flipped = np.argsort(-np.abs(misses))[: run.rng.integers(1, min(MOST_FLIPS, len(target)) + 1)]
        target[flipped] += np.sign(misses[flipped])
        integers = run.program.integers
        np.clip(target, run.milp.lower[integers], run.milp.upper[integers], out=target)
