"""A bound on any program, from the volume algorithm with every row relaxed."""

from dataclasses import replace

import numpy as np

from netdesign_heuristics.core.volume import Pace, observe, propose, start_volume
from netdesign_solvers.algorithms.bounds import dual_bound
from netdesign_solvers.algorithms.presolve import propagated
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

PACE = Pace(least_weight=0.005, most_weight=0.05, patience=20)
FIRST_STRIDE, LEAST_STRIDE = 0.1, 1e-4
FAR = 1e3  # steps treat an unbounded column as if it ended this far beyond the largest finite bound


class ProgramAscent:
    """Each column goes to its cheaper bound. An inequality is turned to read "at least"."""

    def __init__(self, milp: Milp) -> None:
        self.milp = milp = propagated(milp)
        self._sign = np.where(np.isfinite(milp.row_lower), 1.0, -1.0)
        self._need = np.where(self._sign > 0, milp.row_lower, -milp.row_upper)
        self._rows = milp.matrix.multiply(self._sign[:, None]).tocsr()
        self._columns = self._rows.T.tocsr()
        ends = np.abs(np.concatenate([milp.lower, milp.upper]))
        far = FAR * ends.max(initial=1.0, where=np.isfinite(ends))
        self._box = replace(milp, lower=np.maximum(milp.lower, -far), upper=np.minimum(milp.upper, far))
        reach = abs(self._rows).multiply(self._box.upper - self._box.lower).max(axis=1).toarray().ravel()
        scale = np.divide(1, reach**2, out=np.zeros(len(reach)), where=reach > 0)
        least = np.where(milp.row_lower == milp.row_upper, -np.inf, 0.0)
        self._volume = start_volume(np.zeros(len(scale)), scale, FIRST_STRIDE, least=least)
        self.converged = False

    def climb(self, target: float, stop: Deadline) -> float:
        """Step towards the cost of a known point, and return the bound, recomputed with no box."""
        volume, box = self._volume, self._box
        while not (stop.expired or self.converged):
            if volume.stride < LEAST_STRIDE or not propose(volume, target):
                self.converged = True
                break
            reduced = box.cost - self._columns @ volume.trial
            point = np.where(reduced < 0, box.upper, box.lower)
            value = box.offset + float(reduced @ point + volume.trial @ self._need)
            observe(volume, value, self._need - self._rows @ point, PACE)
        return dual_bound(self.milp, self._sign * volume.best).value
