"""A linear program that stays in the solver between changes, so each solve starts from the last basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.highs import Options, checked, load, new_highs, objective_scale, plain, set_options
from netdesign_solvers.backends.scaling import column_scales, power_below, row_scales, scaled
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut, Milp, stack
from netdesign_solvers.numerics.entries import Entries

SLICE_SECONDS = 2.0  # the simplex method resumes where it stopped, so a cancelled deadline is seen this soon
WIDE_COLUMN = 2.0**13  # a new column whose scaled entries spread further has the program scaled anew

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
    """The relaxation of a `Milp`, in this process. It takes and gives numbers in the caller's units.

    `highs` is the solver itself, which holds the program scaled. The scales are chosen at the first solve.
    """

    def __init__(self, milp: Milp, options: Options | None = None) -> None:
        self.highs = new_highs({"presolve": "off", **(options or {})})
        self.milp = milp  # with every change so far
        self.row_scales = self._column_scales = np.empty(0)
        self._cost_scale = 1.0
        self._loaded = self._costs_changed = False
        self._widest_column = WIDE_COLUMN

    def add_rows(self, cuts: Sequence[Cut]) -> None:
        if not cuts:
            return
        if not self._loaded:
            self.milp = self.milp.with_cuts(cuts)
            return
        added = self._program_of(cuts)
        scales = row_scales(added)
        rows = scaled(added, scales, self._column_scales)
        checked(
            self.highs.addRows(len(cuts), rows.row_lower, rows.row_upper, *_entries(rows.matrix)), "add rows"
        )
        self.milp = self.milp.with_cuts(cuts).measured_in(added.units)
        self.row_scales = np.concatenate([self.row_scales, scales])

    def scales_of(self, cuts: Sequence[Cut]) -> Floats:
        """The size of each cut, to which the solver's tolerance on it would be relative."""
        return row_scales(self._program_of(cuts)) if cuts else np.empty(0)

    def delete_rows(self, rows: Ints) -> None:
        keep = np.ones(len(self.milp.row_lower), dtype=bool)
        keep[rows] = False
        self.milp = self.milp.with_only_rows(keep)
        if self._loaded:
            checked(self.highs.deleteRows(len(rows), _indices(rows)), "delete rows")
            self.row_scales = self.row_scales[keep]

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
        """Add the columns of a sparse matrix that has one row for each row of the program."""
        old, columns = self.milp, sparse.csc_array(matrix)
        self.milp = replace(
            old,
            cost=np.append(old.cost, cost),
            matrix=sparse.hstack([old.matrix, columns.tocsr()], format="csr"),
            lower=np.append(old.lower, lower),
            upper=np.append(old.upper, upper),
            integer=np.append(old.integer, np.zeros(len(cost), dtype=bool)),
        )
        if not self._loaded:
            return
        entries = Entries.of(columns.T)  # each row of these is a column
        entries = entries.with_values(entries.value / self.row_scales[entries.column])
        if (spread := (entries.largest() / entries.smallest()).max(initial=0.0)) > self._widest_column:
            self._loaded, self._widest_column = False, WIDE_COLUMN * spread  # the rows were misjudged
            return
        scales = 1 / power_below(entries.largest())
        added = entries.with_values(entries.value * scales[entries.row]).matrix(len(self.row_scales))
        prices, bounds = cost * scales * self._cost_scale, (lower / scales, upper / scales)
        checked(self.highs.addCols(len(cost), prices, *bounds, *_entries(added)), "add columns")
        self.milp = self.milp.measured_in(np.append(old.units, scales))
        self._column_scales = np.append(self._column_scales, scales)
        self._costs_changed = True

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._change(columns, lower=lower, upper=upper)
        if self._loaded:
            scales = self._column_scales[columns]
            status = self.highs.changeColsBounds(
                len(columns), _indices(columns), lower / scales, upper / scales
            )
            checked(status, "change bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._change(rows, row_lower=lower, row_upper=upper)
        if self._loaded:
            scales = self.row_scales[rows]
            status = self.highs.changeRowsBounds(len(rows), _indices(rows), lower / scales, upper / scales)
            checked(status, "change row bounds")

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._change(columns, cost=cost)
        self._costs_changed = True

    def solve(self, stop: Deadline | None = None) -> LpSolution:
        """Solve, from scratch a second time if the kept basis leads to numerical trouble."""
        stop = stop or Deadline()
        if not self._loaded:
            self._load()
        if self._costs_changed:
            self._pass_costs(objective_scale(self.milp.cost * self._column_scales))
        status = self._run(stop)
        if status == "optimal" and 0 < abs(value := self.highs.getObjectiveValue()) < 1:
            finer = objective_scale(self.milp.cost * self._column_scales, value / self._cost_scale)
            if finer > self._cost_scale:  # the costs that matter are the very smallest
                self._pass_costs(finer)
                status = self._run(stop)
        if status == "failed":
            self.highs.clearSolver()
            status = self._run(stop)

        solution, rows, columns = self.highs.getSolution(), self.row_scales, self._column_scales
        return LpSolution(
            status,
            self.highs.getObjectiveValue() / self._cost_scale + self.milp.offset,
            _times(solution.col_value, columns),
            _times(solution.row_value, rows),
            _times(solution.row_dual, 1 / (rows * self._cost_scale)),
            _times(solution.col_dual, 1 / (columns * self._cost_scale)),
        )

    def basis(self) -> Ints:
        """The basic variables after a solve. Row `i` has the number of columns plus `i`."""
        status, basic = self.highs.getBasicVariables()
        checked(status, "give its basis")
        return np.asarray(np.where(basic >= 0, basic, len(self.milp.cost) - 1 - basic), np.int64)

    def ray(self) -> Floats | None:
        """After an infeasible solve, multipliers of the rows that prove it, if HiGHS has them."""
        status, exists, ray = self.highs.getDualRay()
        checked(status, "give its proof of infeasibility")
        return _times(ray, 1 / self.row_scales) if exists else None

    def _load(self) -> None:
        self.row_scales, self._column_scales = row_scales(self.milp), column_scales(self.milp.units)
        program = scaled(self.milp, self.row_scales, self._column_scales)
        self._cost_scale = objective_scale(program.cost)
        load(self.highs, {**plain(program), "offset": 0.0}, scale=self._cost_scale, relax=True)
        self._loaded, self._costs_changed = True, False

    def _pass_costs(self, scale: float) -> None:
        cost = self.milp.cost * self._column_scales * scale
        checked(self.highs.changeColsCost(len(cost), _indices(np.arange(len(cost))), cost), "change costs")
        self._cost_scale, self._costs_changed = scale, False

    def _change(self, positions: Ints, **values: Floats) -> None:
        arrays = {name: getattr(self.milp, name).astype(float) for name in values}
        for name, array in arrays.items():
            array[positions] = values[name]
        changed = replace(self.milp, **arrays)
        self.milp = changed.measured_in(self.milp.units) if self._loaded else changed

    def _program_of(self, cuts: Sequence[Cut]) -> Milp:
        matrix, lower, upper = stack(cuts, len(self.milp.cost))
        return replace(self.milp, matrix=matrix, row_lower=lower, row_upper=upper).measured_in(
            self.milp.units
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


def _times(values: Sequence[float], factors: Floats) -> Floats:
    """A vector of HiGHS's in the caller's units. After a solve that did not begin, it has none."""
    return np.array(values) * factors if len(values) == len(factors) else np.zeros(len(factors))


def _indices(indices: Ints) -> Any:
    return np.asarray(indices, np.int32)


def _entries(matrix: Any) -> tuple[int, Any, Any, Floats]:
    return matrix.nnz, _indices(matrix.indptr[:-1]), _indices(matrix.indices), matrix.data.astype(float)
