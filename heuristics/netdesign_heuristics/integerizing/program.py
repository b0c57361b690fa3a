"""A `Milp` in the layouts that the stages need, built once a run. Its numbers are scaled to near 1."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.milp import Milp

INTEGRALITY = 1e-7  # a value this near an integer counts as one


class Lines(NamedTuple):
    """The rows or the columns of a sparse matrix, for kernels. Line `i` is `starts[i]:starts[i + 1]`."""

    starts: Ints
    indices: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Any) -> "Lines":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float))

    def span(self, line: int) -> slice:
        return slice(self.starts[line], self.starts[line + 1])


class Program:
    """The program with whole bounds on its integers, which makes a nonbasic integer variable integer."""

    def __init__(self, milp: Milp) -> None:
        matrix = sparse.csr_array(milp.matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.milp = replace(milp, matrix=matrix).measured_in(milp.units).with_bounds(*milp.whole_bounds())
        self.height, self.width = matrix.shape
        self.integers: Ints = np.flatnonzero(milp.integer)
        self.mixed = bool(np.any(~milp.integer & (milp.lower < milp.upper)))
        # One more variable for each row, its activity s, gives the simplex method's form A x - s = 0.
        self.equations = sparse.hstack([matrix, -sparse.eye_array(self.height)], format="csc")
        self.rows = Lines.of(matrix)
        self.columns = Lines.of(self.equations)

    def fractional(self, point: Floats, tolerance: float = INTEGRALITY) -> Ints:
        """The integer variables that are not integer at this point."""
        values = point[self.integers]
        return self.integers[np.abs(values - np.rint(values)) > tolerance]
