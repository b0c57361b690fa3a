"""The natural size of each continuous column and each row, whatever units the model is written in.

Columns that share rows form a group. The coefficients say how large its columns are beside each other, and
the amounts that they must carry say how large they all are. Limits count only where nothing else does, since
a limit may be 1e12 for "unlimited". All the work is on logarithms to base 2.
"""

import numpy as np
from scipy import sparse

from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_solvers.numerics.entries import ROUNDING, Entries, greatest, least, medians
from netdesign_solvers.numerics.propagation import Limits, implied_once

UNLIMITED = 1e8
"""A limit of more natural units than this is seldom reached, and its rounding error misleads a solver."""
DEEPEST = 2.0**-16  # a row is measured no finer than this share of its terms, or rounding errors would show
FINEST = 2.0**-40  # but for a row that has terms so small itself
MOST_DOUBLINGS = 20  # from a unit to the largest amount that must be carried: about a million
MOST_HALVINGS = 12  # from a unit to the smallest such amount, which must not hide in a tolerance
AGREEMENT = 4  # doublings within which the terms of a row count as alike
SWEEPS = 3  # of medians, which outvote a stray coefficient


def natural_units(
    entries: Entries,
    sides: Limits,
    bounds: Limits,
    cost: Floats,
    integer: Bools,
) -> Floats:
    """A typical nonzero value of each column. It is 1 for an integer, and follows a change of units."""
    lower, upper = bounds
    constant = ~integer & (lower == upper) & (lower != 0)
    # A share is its own measure, like a binary, however small the amount that it is a share of.
    whole = integer | ((lower == 0) & (upper == 1))
    varying = ~whole & ~constant
    links = entries.where(varying[entries.column])
    powers, groups = _relative_powers(links, len(cost))

    reach = np.abs(implied_once(entries, sides, bounds, safely=False)).max(axis=0)
    needs, limits = _amounts(entries.where(~varying[entries.column]), sides, bounds)
    # A need that fills its columns, such as a narrow piece of a curve, says nothing about the others.
    filling = np.where(2 * needs > links.sums(np.abs(links.value) * reach[links.column]), needs, 0.0)
    needs[filling > 0] = 0.0

    # Rows and columns are numbered together from here on, the columns first.
    needs = np.concatenate([np.maximum(lower, -upper), needs])
    limits = np.concatenate([reach, limits])
    measured = np.concatenate([varying, np.bincount(links.row, minlength=links.height) > 0])

    def in_group_units(amounts: Floats) -> tuple[Floats, Ints, int]:
        known = measured & (amounts > 0) & (amounts < np.inf)
        return np.log2(amounts[known]) - powers[known], groups[known], len(groups)

    needed = in_group_units(needs)
    sizes, owners, count = needed
    largest = greatest(*needed)
    real = np.exp2(sizes - largest[owners]) > FINEST  # the others are rounding errors
    level = np.minimum(medians(*needed), least(sizes[real], owners[real], count) + MOST_HALVINGS)
    level = np.maximum(level, largest - MOST_DOUBLINGS)
    # Where all needs fill their columns, the largest still says more than the smallest limit does.
    level = np.where(np.isinf(level), greatest(*in_group_units(np.pad(filling, (len(cost), 0)))), level)
    limit = least(*in_group_units(limits))
    # A column that earns money grows until something limits it.
    earning = np.flatnonzero(varying & (((cost < 0) & (upper > 0)) | ((cost > 0) & (lower < 0))))
    grows = np.isinf(level) | (np.bincount(groups[earning], minlength=len(groups)) > 0)
    level = np.where(grows & np.isfinite(limit), np.maximum(level, limit), level)

    units = np.exp2(powers + np.where(np.isfinite(level), level, 0.0)[groups])[: len(cost)]
    units = np.where(reach > 0, np.minimum(units, reach), units)
    return np.where(whole, 1.0, np.where(constant, np.abs(lower), units))


def row_sizes(terms: Entries, row_lower: Floats, row_upper: Floats) -> Floats:
    """The largest of a row's terms, or its right-hand side if that is smaller. It is 0 for an empty row."""
    largest = terms.largest()
    finest = np.clip(terms.smallest(), FINEST * largest, DEEPEST * largest)
    side = np.minimum(*(np.where(side == 0, np.inf, np.abs(side)) for side in (row_lower, row_upper)))
    return np.clip(side, finest, largest)


def _amounts(others: Entries, sides: Limits, bounds: Limits) -> Floats:
    """Two arrays: what each row may need of its continuous terms, and the least that it may leave them."""
    low, high = others.sums(others.least_terms(*bounds)), others.sums(others.greatest_terms(*bounds))
    one_step = others.largest()
    need, limit = np.zeros(others.height), np.full(others.height, np.inf)
    for sign, side in zip((-1, 1), sides, strict=True):
        rows = np.flatnonzero(np.isfinite(side))
        # Many terms, or an integer with no bound, are seldom all used at once.
        usual = np.maximum(np.abs(side[rows]), one_step[rows])
        for taken in (low, high):
            room = np.clip(sign * (side[rows] - taken[rows]), -usual, usual)
            room[np.abs(room) <= ROUNDING * usual] = 0.0
            need[rows] = np.maximum(need[rows], -room)
            limit[rows] = np.minimum(limit[rows], np.where(room > 0, room, np.inf))
    return np.array([need, limit])


def _relative_powers(links: Entries, width: int) -> tuple[Floats, Ints]:
    """Sizes of the columns, then of the rows, at which the terms of each row are alike; and their groups."""
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    count = width + links.height
    row, column, step = links.row + width, links.column, np.log2(np.abs(links.value))

    def graph(tails: Ints, heads: Ints) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count + 1, count + 1))

    # Along a spanning tree of each group, every row is as large as its term. One extra node joins the trees.
    groups = connected_components(graph(row, column), directed=False)[1][:count]
    roots = np.unique(groups, return_index=True)[1]
    forest = graph(np.append(row, np.full(len(roots), count)), np.append(column, roots))
    parent = breadth_first_order(forest, count, directed=False)[1]
    parent[count] = count
    powers = np.zeros(count + 1)
    down, up = parent[row] == column, parent[column] == row
    powers[row[down]], powers[column[up]] = step[down], -step[up]
    while (parent != count).any():
        powers, parent = powers + powers[parent], parent[parent]

    for _ in range(SWEEPS):
        if np.all(np.abs(powers[column] + step - powers[row]) <= AGREEMENT):
            break
        powers[row] = medians(powers[column] + step, row, count)[row]
        powers[column] = medians(powers[row] - step, column, count)[column]
    return powers[:count], groups
