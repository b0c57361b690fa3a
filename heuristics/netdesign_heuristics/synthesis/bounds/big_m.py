"""A stronger form for an edit's rows that a binary variable switches off, such as "only a hub has two links".

Such a row is `Σ a x <= b + M h`, and a small fraction of `h` switches it off in a relaxation. So each `x`
gets a part `w` for the case that `h` is 0: `x <= h + w` and `Σ a w <= b (1 - h)`. Every point of the edit
meets these rows with `w = x (1 - h)`.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.edits import Outside
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_models.core.arrays import Ints

MOST_PARTS = 200_000  # beyond that they would take more time than the rest of the relaxation


def disaggregated(terms: LinkTerms) -> LinkTerms:
    """The terms with those columns and rows after their own."""
    side, rows = terms.side, _switched_rows(terms)
    sums, switches = side.matrix[rows].tocoo(), side.outside.matrix[rows].indices
    parts, own = sums.nnz, len(side.outside.cost)
    if not 0 < parts <= MOST_PARTS:
        return terms

    # First a row `h + w - x >= 0` for each part, then `need h - Σ a w >= need` for each switched row.
    part, total, ones = np.arange(parts), parts + np.arange(len(rows)), np.ones(parts)
    added = parts + len(rows)
    on_links = sparse.csr_array((-ones, (part, sums.col)), (added, side.matrix.shape[1]))
    entries = (
        (ones, part, switches[sums.row]),
        (ones, part, own + part),
        (sums.data, total[sums.row], own + part),
        (side.need[rows], total, switches),
    )
    value, row, column = map(np.concatenate, zip(*entries, strict=True))
    on_own = sparse.csr_array((value, (row, column)), (added, own + parts))
    on_own.eliminate_zeros()
    old = side.outside
    outside = Outside(
        columns=np.append(old.columns, np.full(parts, -1)),
        matrix=sparse.vstack(
            [sparse.hstack([old.matrix, sparse.csr_array((len(side.need), parts))]), on_own], "csr"
        ),
        cost=np.append(old.cost, 0 * ones),
        lower=np.append(old.lower, 0 * ones),
        upper=np.append(old.upper, ones),
        implied_lower=np.append(old.implied_lower, 0 * ones),
        implied_upper=np.append(old.implied_upper, ones),
    )
    stronger = replace(
        side,
        matrix=sparse.vstack([side.matrix, on_links], "csr"),
        need=np.concatenate([side.need, 0 * ones, side.need[rows]]),
        equation=np.append(side.equation, np.zeros(added, bool)),
        outside=outside,
    )
    return replace(terms, side=stronger, whole=np.append(terms.whole, np.zeros(parts, bool)))


def _switched_rows(terms: LinkTerms) -> Ints:
    """The rows that limit a sum of links, and that one binary column loosens by more than any one link."""
    side, outside = terms.side, terms.side.outside
    binary = terms.whole & (outside.implied_lower == 0) & (outside.implied_upper == 1)
    if not (binary.any() and len(side.need)):
        return np.zeros(0, np.int64)
    on_builds, entries = side.matrix[:, : len(terms.kept)], np.diff(side.matrix.indptr)
    limits_links = (
        ((on_builds < 0).sum(axis=1) == entries) & (entries > 1) & (side.need <= 0) & ~side.equation
    )
    switch = np.where(np.diff(outside.matrix.indptr) == 1, outside.matrix @ binary, 0.0)
    return np.flatnonzero(limits_links & (switch > -on_builds.min(axis=1).toarray().ravel()))
