"""Simplifies a program without losing a point: defined columns are substituted, and rows become bounds."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.backends.tightening import with_small_ms
from netdesign_solvers.milp import Milp

ROUNDS = 6  # of substitution, and of propagation; each reads the whole matrix
MOST_FILL = 4  # times the entries that substitution may leave, against those that it found
CANCELLATION = 1e-13  # a sum this small beside its terms is what rounding leaves of 0
BIG_M = 1e4  # times a row's smallest term; beside more, rounding in the others nears the tolerance


def substituted(milp: Milp, removable: Bools) -> Milp:
    """The program with each `removable` column that an equation defines replaced by its definition.

    The equation stays, as the column's bounds. The column itself is left at 0, in no row and at no cost; that
    it was integer is forgotten, which only adds points.
    """
    most_entries = MOST_FILL * milp.matrix.nnz + 100_000
    for _ in range(ROUNDS):
        own = sparse.csr_array(milp.matrix @ sparse.diags_array(removable.astype(float)))
        own.eliminate_zeros()
        rows = np.flatnonzero((np.diff(own.indptr) == 1) & (milp.row_lower == milp.row_upper))
        columns, first = np.unique(own.indices[own.indptr[rows]], return_index=True)
        rows = rows[first]
        uses = np.bincount(milp.matrix.indices, minlength=len(milp.cost))[columns]
        if not rows.size or uses @ np.diff(milp.matrix.indptr)[rows] > most_entries:
            break
        pivot, width = own.data[own.indptr[rows]], len(milp.cost)
        chosen = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), columns)), (len(rows), width))
        # column = constant + definition @ x
        constant = milp.row_lower[rows] / pivot
        definition = sparse.diags_array(-1 / pivot) @ (milp.matrix[rows] - own[rows])
        change, shift = chosen.T @ (definition - chosen), chosen.T @ constant
        others = np.setdiff1d(np.arange(len(milp.row_lower)), rows)
        kept = milp.matrix[others]
        # Rows are later scaled by their entries, which would turn a trace of rounding into a real limit.
        summed = kept + kept @ change
        summed = summed.multiply(abs(summed) > CANCELLATION * (abs(kept) @ abs(change)))
        matrix = sparse.vstack([summed, definition], format="csr")
        matrix.eliminate_zeros()
        moved, size = np.append(kept @ shift, constant), np.append(abs(kept) @ abs(shift), abs(constant))
        lower = np.append(milp.row_lower[others], milp.lower[columns]) - moved
        upper = np.append(milp.row_upper[others], milp.upper[columns]) - moved
        milp = replace(
            milp.with_fixed(columns, np.zeros(width)),
            cost=milp.cost + milp.cost @ change,
            offset=milp.offset + float(milp.cost @ shift),
            matrix=matrix,
            row_lower=np.where(np.abs(lower) > CANCELLATION * size, lower, 0.0),
            row_upper=np.where(np.abs(upper) > CANCELLATION * size, upper, 0.0),
        )
    return milp


def propagated(milp: Milp) -> Milp:
    """The program with the bounds that its rows imply, and without the rows that its bounds imply.

    If a lower bound ends up above its upper bound, there is no point at all.
    """
    lower, upper, entries = milp.lower, milp.upper, milp.matrix.tocoo()
    for _ in range(ROUNDS):
        before = lower, upper
        for sign, side in ((1.0, milp.row_upper), (-1.0, -milp.row_lower)):
            lower, upper = _narrowed(
                entries.row, entries.col, sign * entries.data, side, lower, upper, milp.integer
            )
        if (lower > upper).any() or all(map(np.array_equal, before, (lower, upper))):
            break
    rising, falling = milp.matrix.maximum(0), milp.matrix.minimum(0)
    least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
    # A row that rounding alone can break would become a real limit once its big M is cut down.
    low, high = (np.abs(np.where(np.isfinite(bound), bound, 0.0)) for bound in (lower, upper))
    least += CANCELLATION * (rising @ low - falling @ high)
    most -= CANCELLATION * (rising @ high - falling @ low)
    row_lower = np.where(least >= milp.row_lower, -np.inf, milp.row_lower)
    row_upper = np.where(most <= milp.row_upper, np.inf, milp.row_upper)
    narrow = replace(milp, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    return narrow.with_only_rows(np.isfinite(row_lower) | np.isfinite(row_upper))


def without_big_ms(milp: Milp) -> Milp:
    """The same points, with each big M cut down to what the columns' bounds ask of it."""
    width, entries = milp.upper - milp.lower, milp.entries
    terms = entries.with_values(entries.value * np.where(np.isfinite(width), width, 1.0)[entries.column])
    terms = terms.where(terms.value != 0)
    wide = terms.largest() > BIG_M * terms.smallest()
    if not wide.any():
        return milp
    usual, cut = milp.with_only_rows(~wide), with_small_ms(milp.with_only_rows(wide), milp.lower, milp.upper)
    return replace(
        milp,
        matrix=sparse.vstack([usual.matrix, cut.matrix], format="csr"),
        row_lower=np.append(usual.row_lower, cut.row_lower),
        row_upper=np.append(usual.row_upper, cut.row_upper),
    )


def _narrowed(
    row: Ints, column: Ints, value: Floats, most: Floats, lower: Floats, upper: Floats, integer: Bools
) -> tuple[Floats, Floats]:
    """The bounds that follow from `sum of value * x[column] <= most[row]`, one row at a time."""
    least = value * np.where(value > 0, lower[column], upper[column])
    endless = np.isinf(least)
    least[endless] = 0.0
    total, others_endless = (np.bincount(row, terms, len(most))[row] for terms in (least, endless))
    usable = np.isfinite(most[row]) & (others_endless == endless)
    size = np.bincount(row, np.abs(least), len(most))[row] + np.abs(most[row])
    # A limit from several terms allows for the rounding of their sum; a lone term's is exact.
    several = np.bincount(row, minlength=len(most))[row] > 1
    column, value = column[usable], value[usable]
    noise = TOLERANCE * size[usable] * (several[usable] | integer[column])
    limit = ((most[row] - total + least)[usable] + noise) / value
    lower, upper = lower.copy(), upper.copy()
    np.minimum.at(upper, column[value > 0], limit[value > 0])
    np.maximum.at(lower, column[value < 0], limit[value < 0])
    return np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
