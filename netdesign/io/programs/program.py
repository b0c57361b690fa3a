"""A program while it is read, a row and a column at a time, and what it becomes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_solvers.milp import Milp

INFINITE = 1e20  # files write 1e20 or 1e30 for "no bound"
SENSES = {
    **dict.fromkeys(("max", "maximize", "maximise", "maximum", "maximization", "maximisation"), -1),
    **dict.fromkeys(("min", "minimize", "minimise", "minimum", "minimization", "minimisation"), 1),
}
QUADRATIC = "quadratic terms are not supported; the model must be linear"
SEMI_CONTINUOUS = "semi-continuous variables are not supported; model them with binaries"
ORDERED_SETS = "special ordered sets (SOS) are not supported; model them with binaries"
INDICATORS = "indicator constraints are not supported; model them with binaries and bounds"
NONLINEAR = "general constraints and piecewise objectives are not supported; the model must be linear"


@dataclass(frozen=True, eq=False)
class NamedProgram:
    """A `Milp` with what its source called things."""

    milp: Milp
    sign: int  # -1 where the source maximizes
    names: list[str]  # of the columns, then of the rows


class LineError(InputError):
    """A mistake at a line of a file."""

    line = 0


def line_error(file: str, line: int, message: str) -> LineError:
    error = LineError(f"{file}, line {line}: {message}")
    error.line = line
    return error


class ProgramBuilder:
    """The objective is in the file's own sense. A new column is continuous and at least 0."""

    def __init__(self) -> None:
        self.sign = 1
        self.offset = 0.0
        self.column_of: dict[str, int] = {}
        self.cost: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.integer: list[bool] = []
        self.row_names: list[str] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.entry_rows: list[int] = []
        self.entry_columns: list[int] = []
        self.entry_values: list[float] = []
        self.warnings: list[str] = []

    def column(self, name: str) -> int:
        if name not in self.column_of:
            self.column_of[name] = len(self.cost)
            self.cost.append(0.0)
            self.lower.append(0.0)
            self.upper.append(math.inf)
            self.integer.append(False)
        return self.column_of[name]

    def add_row(self, name: str, lower: float, upper: float) -> int:
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_names) - 1

    def program(self, file: str) -> NamedProgram:
        if not self.cost:
            raise InputError(f"{file}: the file holds no variables")
        shape = (len(self.row_names), len(self.cost))
        matrix = sparse.csr_array((self.entry_values, (self.entry_rows, self.entry_columns)), shape, float)
        matrix.eliminate_zeros()
        names = [*self.column_of, *self.row_names]
        lower, upper = _sides(self.lower + self.row_lower), _sides(self.upper + self.row_upper)
        if (absurd := np.flatnonzero((lower == math.inf) | (upper == -math.inf))).size:
            raise InputError(f"{file}: {names[absurd[0]]!r} is required to be infinite")
        count = len(self.cost)
        milp = Milp(
            cost=self.sign * np.array(self.cost),
            matrix=matrix,
            row_lower=lower[count:],
            row_upper=upper[count:],
            lower=lower[:count],
            upper=upper[:count],
            integer=np.array(self.integer),
            offset=self.sign * self.offset,
        )
        return NamedProgram(milp, self.sign, names)


def _sides(values: list[float]) -> Floats:
    sides = np.array(values, dtype=float)
    return np.where(np.abs(sides) >= INFINITE, np.copysign(math.inf, sides), sides)
