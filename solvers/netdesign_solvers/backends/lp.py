"""A linear program that stays in the solver between changes, so each solve starts from the last basis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.highs import Options, checked, load, new_highs, plain, set_options
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut, Milp, stack

SLICE_SECONDS = 2.0  # the simplex method resumes where it stopped, so a cancelled deadline is seen this soon

LpStatus = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]
_STATUSES: dict[Any, LpStatus] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kTimeLimit: "stopped",
    highspy.HighsModelStatus.kIterationLimit: "stopped",
}


@dataclass(frozen=True, eq=False)
class LpSolution:
    """The numbers mean something only where the status is `optimal`."""

    status: LpStatus
    objective: float
    point: Floats
    activities: Floats
    duals: Floats  # at least 0 on a tight lower side, at most 0 on a tight upper side
    reduced_costs: Floats


class Lp:
    """The relaxation of a `Milp`, in this process. `highs` is the solver itself, for bases and rays."""

    def __init__(self, milp: Milp, options: Options | None = None) -> None:
        self.highs = new_highs({"presolve": "off", **(options or {})})
        load(self.highs, plain(milp), relax=True)

    def add_rows(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            rows, lower, upper = stack(cuts, self.highs.getNumCol())
            checked(self.highs.addRows(len(cuts), lower, upper, *_entries(rows)), "add rows")

    def delete_rows(self, rows: Ints) -> None:
        checked(self.highs.deleteRows(len(rows), _indices(rows)), "delete rows")

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
        """Add the columns of a sparse matrix that has one row for each row of the program."""
        entries = _entries(sparse.csc_array(matrix))
        checked(self.highs.addCols(len(cost), cost, lower, upper, *entries), "add columns")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        checked(self.highs.changeColsBounds(len(columns), _indices(columns), lower, upper), "change bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        checked(self.highs.changeRowsBounds(len(rows), _indices(rows), lower, upper), "change row bounds")

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        checked(self.highs.changeColsCost(len(columns), _indices(columns), cost), "change costs")

    def solve(self, stop: Deadline | None = None) -> LpSolution:
        """Solve, from scratch a second time if the kept basis leads to numerical trouble."""
        stop = stop or Deadline()
        status = self._run(stop)
        if status == "failed":
            self.highs.clearSolver()
            status = self._run(stop)
        solution = self.highs.getSolution()
        return LpSolution(
            status,
            self.highs.getObjectiveValue(),
            np.array(solution.col_value),
            np.array(solution.row_value),
            np.array(solution.row_dual),
            np.array(solution.col_dual),
        )

    def _run(self, stop: Deadline) -> LpStatus:
        options = self.highs.getOptions()
        resumable = options.presolve == "off" and options.solver in ("choose", "simplex")
        while True:
            seconds = min(stop.left, SLICE_SECONDS) if resumable else stop.left
            # HiGHS counts its limit over all runs of one solver object.
            set_options(self.highs, {"time_limit": self.highs.getRunTime() + seconds})
            failed = self.highs.run() == highspy.HighsStatus.kError
            status = self.highs.getModelStatus()
            if status != highspy.HighsModelStatus.kTimeLimit or stop.expired:
                return "failed" if failed else _STATUSES.get(status, "failed")


def _indices(indices: Ints) -> Any:
    return np.asarray(indices, np.int32)


def _entries(matrix: Any) -> tuple[int, Any, Any, Floats]:
    return matrix.nnz, _indices(matrix.indptr[:-1]), _indices(matrix.indices), matrix.data.astype(float)
