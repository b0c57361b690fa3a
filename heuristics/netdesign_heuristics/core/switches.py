"""An edit's rows that a binary variable switches off with a big M, such as "only a hub has two links".

Such a row is `Σ a x <= b + M h`. In a relaxation a small fraction of `h` switches it off, so bounds use
the stronger form of `disaggregated`. A search is fastest on few rows, and uses `merged`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.edits import Outside, Terms
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE

LEFT_OUT = -1  # the choice of a decision that is not binary, or not worth a row
MOST_PARTS = 200_000  # beyond that they would take more time than the rest of the relaxation


class Switched(NamedTuple):
    """Rows `sizes @ x <= limit + big * h`. Here `h` is the `switch`, or `1 - switch` if `inverted`."""

    rows: Ints
    sizes: Any  # a csr_array, row by position, with no negative entry
    limit: Floats
    big: Floats
    switch: Ints  # among the outside columns
    inverted: Bools

    def exceeded_by(self, amount: Floats, row: Ints) -> Bools:
        """Whether so much alone is clearly too much for a row that is in force."""
        return np.asarray(amount * (1 - FLOW_TOLERANCE) > self.limit[row])


def switched(terms: Terms) -> Switched:
    """The rows that limit a sum of decisions, and hold one binary column beside them."""
    outside, matrix = terms.outside, terms.matrix
    binary = outside.whole & (outside.implied_lower == 0) & (outside.implied_upper == 1)
    big = np.where(np.diff(outside.matrix.indptr) == 1, outside.matrix @ binary, 0.0)
    limit = -terms.need - np.maximum(-big, 0.0)
    negative = np.diff(np.append(0, np.cumsum(matrix.data < 0))[matrix.indptr])
    limits = (negative > 0) & (negative == np.diff(matrix.indptr))
    rows = np.flatnonzero(limits & (big != 0) & (limit >= 0) & ~terms.equation)
    switch = outside.matrix[rows].indices.astype(np.int64)
    return Switched(rows, -matrix[rows], limit[rows], np.abs(big[rows]), switch, big[rows] < 0)


def disaggregated(terms: Terms, choice: Ints, *, with_columns: bool = True) -> Terms:
    """The terms with stronger rows, and their columns, after their own.

    Of the positions that have the same `choice`, at most one is 1 and the others are 0. Let `X` be the sum
    of those that stand in one row, and `a` the least of their sizes. Each `X` gets a part `w` for the case
    that `h` is 0: `X <= h + w` and `Σ a w <= b (1 - h)`. Every point of the edit meets these rows with
    `w = X (1 - h)`. Where `a` is more than `b`, the part is 0 and needs no column.
    """
    found = switched(terms)
    entries = found.sizes.tocoo()
    useful = (choice[entries.col] != LEFT_OUT) & (found.big[entries.row] > entries.data)
    position, choices = entries.col[useful], int(choice.max(initial=0)) + 1
    keys, part = np.unique(
        entries.row[useful].astype(np.int64) * choices + choice[position], return_inverse=True
    )
    row, size = keys // choices, np.full(len(keys), np.inf)
    np.minimum.at(size, part, entries.data[useful])
    fits = ~found.exceeded_by(size, row)
    wanted = np.flatnonzero(~fits | with_columns)
    if not 0 < len(wanted) <= MOST_PARTS:
        return terms

    parts = sparse.csr_array((np.ones(len(part)), (part, position)), (len(keys), len(choice)))[wanted]
    row, size, fits = row[wanted], size[wanted], fits[wanted]
    terms, own = _with_fractions(terms, int(fits.sum())), len(terms.outside.cost)
    width, columns = len(terms.outside.cost), np.arange(own, len(terms.outside.cost))
    sign = np.where(found.inverted, -1.0, 1.0)
    switches = sparse.csr_array((sign, (np.arange(len(sign)), found.switch)), (len(sign), width))
    on_parts = sparse.csr_array((np.ones(len(columns)), (np.flatnonzero(fits), columns)), (len(row), width))
    terms = terms.with_rows(-parts, -1.0 * found.inverted[row], switches[row] + on_parts)

    totals = np.unique(row[fits])
    used = sparse.csr_array((size[fits], (row[fits], columns)), (len(sign), width))
    on_own = -(used + sparse.diags_array(found.limit) @ switches).tocsr()[totals]
    need = (-found.limit * ~found.inverted)[totals]
    return terms.with_rows(sparse.csr_array((len(totals), len(choice))), need, on_own)


def merged(terms: Terms, binary: Bools) -> Terms:
    """The same designs, with one row `Σ x <= n h` for all rows `x <= h` of `binary` decisions."""
    found = switched(terms)
    first = found.sizes.indptr[:-1]
    size, position = found.sizes.data[first], found.sizes.indices[first]
    simple = (np.diff(found.sizes.indptr) == 1) & binary[position] & ~found.inverted
    simple &= found.exceeded_by(size, np.arange(len(size))) & (size <= found.limit + found.big)
    if not simple.any():
        return terms
    needing = sparse.csr_array(
        (np.ones(simple.sum()), (found.switch[simple], position[simple])),
        (len(terms.outside.cost), len(binary)),
    )
    return with_needs(terms.without(np.isin(np.arange(len(terms.need)), found.rows[simple])), needing)


def with_needs(terms: Terms, needing: Any) -> Terms:
    """The terms with rows which say that these binary decisions, outside column by position, need it at 1."""
    needing = sparse.csr_array(needing > 0).astype(float)
    count = np.diff(needing.indptr)
    switches = np.flatnonzero(count)
    shares = sparse.diags_array(1 / count[switches]) @ needing[switches]
    return terms.with_rows(
        -shares, np.zeros(len(switches)), sparse.eye_array(len(count), format="csr")[switches]
    )


def _with_fractions(terms: Terms, count: int) -> Terms:
    """The terms with so many more outside columns from 0 to 1, which cost nothing."""
    old, zeros, ones = terms.outside, np.zeros(count), np.ones(count)
    outside = Outside(
        columns=np.append(old.columns, np.full(count, -1)),
        matrix=sparse.hstack([old.matrix, sparse.csr_array((len(terms.need), count))], "csr"),
        cost=np.append(old.cost, zeros),
        lower=np.append(old.lower, zeros),
        upper=np.append(old.upper, ones),
        implied_lower=np.append(old.implied_lower, zeros),
        implied_upper=np.append(old.implied_upper, ones),
        whole=np.append(old.whole, np.zeros(count, np.bool_)),
    )
    return replace(terms, outside=outside)
