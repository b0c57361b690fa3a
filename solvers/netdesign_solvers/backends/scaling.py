"""Restates continuous columns in units near 1, since a solver's tolerances are absolute.

With flows in bit/s, a row mixes coefficients of 1 and 1e9, and HiGHS then calls feasible models infeasible.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Floats
from netdesign_solvers.milp import Milp

SMALLEST, LARGEST = 1e-3, 1e6  # units within this range do no harm, and are left alone


def in_natural_units(milp: Milp) -> tuple[Milp, Floats]:
    """The same program, and for each column the power of two that turns its values back."""
    units = np.ones(len(milp.cost))
    continuous = ~milp.integer
    rows = np.flatnonzero(abs(milp.matrix) @ continuous.astype(float) > 0)
    entries = milp.matrix[rows].tocoo()
    entries.eliminate_zeros()
    sides = np.where(np.isfinite(milp.row_upper), milp.row_upper, milp.row_lower)[rows]
    anchored = np.flatnonzero(np.isfinite(sides) & (sides != 0))
    sizes = np.abs(np.concatenate([entries.data, sides[anchored]]))
    if not _extreme(sizes):
        return milp, units

    # Least squares on the logarithms (Curtis and Reid). Integers and right-hand sides keep their unit.
    from scipy.sparse.linalg import lsqr

    row_of = np.concatenate([entries.row, anchored])
    scalable = np.flatnonzero(continuous[entries.col])
    equations = np.concatenate([np.arange(len(sizes)), scalable])
    unknowns = np.concatenate([row_of, len(rows) + entries.col[scalable]])
    system = sparse.csr_array(
        (np.ones(len(equations)), (equations, unknowns)), (len(sizes), len(rows) + len(units))
    )
    weights = 1 / np.sqrt(np.maximum(1.0, system.sum(axis=0)))
    powers = np.rint(weights * lsqr(system @ sparse.diags_array(weights), -np.log2(sizes), iter_lim=200)[0])
    if not _extreme(2.0 ** powers[len(rows) :]):
        return milp, units

    units, factors = 2.0 ** powers[len(rows) :], np.ones(len(milp.row_lower))
    factors[rows] = 2.0 ** powers[: len(rows)]
    scaled = replace(
        milp,
        cost=milp.cost * units,
        matrix=sparse.csr_array(sparse.diags_array(factors) @ milp.matrix @ sparse.diags_array(units)),
        row_lower=milp.row_lower * factors,
        row_upper=milp.row_upper * factors,
        lower=milp.lower / units,
        upper=milp.upper / units,
    )
    return scaled, units


def _extreme(sizes: Floats) -> bool:
    return bool(sizes.size and (sizes.min() < SMALLEST or sizes.max() > LARGEST))
