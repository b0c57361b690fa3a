"""The linear program that routes all demands over the open links, and the state of its simplex method.

It has a column for each path. Each row limits a weighted sum of link flows, and may be exceeded at a penalty
for each unit: a capacity or an edit's row at a high one, a bend of a convex curve at its rise in slope.

Each commodity has a *key* path, which takes what its *extra* paths leave (Dantzig and Van Slyke's generalized
upper bounding). The basis is then only as large as the number of tight rows, and its inverse is kept whole.
"""

from typing import NamedTuple

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints

UNDER, OVER = -1, -2  # the status of a row that is not tight; a tight one has its place in the basis
SIZE, STORED, WORK = range(3)  # the entries of `Basis.counts`
UNSERVED = 0  # the path of a commodity that has none yet: one link, past the last, that is never open
MOST_TIGHT_ROWS = 3000  # the inverse is dense


class Lines(NamedTuple):
    """A sparse matrix by row, or by column."""

    start: Ints
    place: Ints
    value: Floats


class PathProgram(NamedTuple):
    """What does not change from one set of open links to the next."""

    source: Ints
    target: Ints
    demand: Floats
    by_row: Lines
    by_link: Lines
    penalty: Floats
    paths: Ints  # a path is a place in here: its number of links, and then those links from its end back
    total: float  # of all demands
    noise: float  # a gain below this is rounding


class Basis(NamedTuple):
    """The open links with their rates, and a routing over them. All but `inverse` are views of one buffer."""

    rate: Floats  # by link, as are the next two
    flow: Floats
    length: Floats  # the rate, and the tolls of the link's rows
    limit: Floats  # by row, as are the next two
    activity: Floats
    toll: Floats  # the dual value: 0 under the limit, the penalty over it
    key_flow: Floats  # by commodity
    extra_flow: Floats  # by place in the basis
    status: Ints  # by row
    key: Ints  # by commodity
    extra: Ints  # by place in the basis, as are the next two
    extra_commodity: Ints
    tight_row: Ints
    counts: Ints
    is_open: Bools
    inverse: Floats  # [extra path, tight row]


class Scratch(NamedTuple):
    """Room for one solve. The first four are all 0 between pivots."""

    change: Floats  # by row: the rise of its activity for each unit that enters
    listed: Ints  # by row: whether it is among the `changed`
    key_change: Floats  # by commodity
    weight: Floats  # by link: its coefficient in one row
    changed: Ints
    column: Floats  # by place in the basis: the fall of that extra path's flow
    candidate: Ints  # paths that were shorter than their commodity's key
    candidate_commodity: Ints
    distance: Floats  # by node


def new_basis(links: int, rows: int, commodities: int) -> tuple[Basis, np.ndarray]:
    """A basis in which nothing is served, and the buffer that holds it."""
    places = min(rows, MOST_TIGHT_ROWS) + 1
    floats = [links + 1] * 3 + [rows] * 3 + [commodities, places]
    wholes = [rows, commodities, places, places, places, WORK + 1]
    ends = 8 * np.cumsum(floats + wholes)
    buffer = np.zeros(ends[-1] + links + 1, np.uint8)
    kinds = [np.float64] * len(floats) + [np.int64] * len(wholes) + [np.bool_]
    views = [part.view(kind) for part, kind in zip(np.split(buffer, ends), kinds, strict=True)]
    return Basis._make([*views, np.zeros((places, places))]), buffer


def new_scratch(nodes: int, basis: Basis) -> Scratch:
    rows, commodities = len(basis.limit), len(basis.key)
    return Scratch(
        change=np.zeros(rows),
        listed=np.zeros(rows, np.int64),
        key_change=np.zeros(commodities),
        weight=np.zeros(len(basis.rate)),
        changed=np.zeros(rows, np.int64),
        column=np.zeros(len(basis.extra)),
        candidate=np.zeros(commodities, np.int64),
        candidate_commodity=np.zeros(commodities, np.int64),
        distance=np.zeros(nodes),
    )
