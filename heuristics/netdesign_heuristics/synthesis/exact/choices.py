"""Which column to branch on. A column is a link or, after the links, one of an edit's own variables."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER
from netdesign_heuristics.synthesis.bounds.tree_ascent import TreeAscent
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Branch
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_models.core.arrays import Floats, Ints

WHOLE = 0.02  # a value this close to a whole number counts as one
OWN_WEIGHT = 3.0  # of an edit's column beside the busiest link
TRUST = 2.0  # a column's own record outweighs the usual gain once it has been moved this far in all
LEAST = 1e-4  # of a move and of a weight, so that products still rank the columns
BUILT = 0.1  # a smaller share tells too little of the flow that the whole link would have
LEAST_UNPAID = 0.5  # of the gap: what a continuous column must be spared before it is branched on


class Choice(NamedTuple):
    """In one part of a branch the column is at most `below`, and in the other at least `above`."""

    column: int
    below: float
    above: float
    fraction: float  # how far the relaxed solution is from the first part, from 0 to 1
    weight: float

    def part(self, branch: Branch, direction: int) -> Branch:
        kept, allowed, outside = branch.kept.copy(), branch.allowed.copy(), branch.outside.copy()
        if self.column < len(kept):
            kept[self.column] = allowed[self.column] = direction
        elif direction:
            outside[self.column - len(kept), [LOWER, IMPLIED_LOWER]] = self.above
        else:
            outside[self.column - len(kept), [UPPER, IMPLIED_UPPER]] = self.below
        return branch._replace(kept=kept, allowed=allowed, outside=outside)


class _Peaks(NamedTuple):
    """Rows `column >= factor * flow[link] + least`."""

    link: Ints
    column: Ints
    factor: Floats
    least: Floats


def _peaks_of(terms: LinkTerms) -> _Peaks:
    """The rows that hold a single flow below a single continuous column, which costs something."""
    side, outside, on_flows = terms.side, terms.side.outside, terms.side.matrix[:, len(terms.kept) :]
    single = [np.diff(matrix.indptr) == 1 for matrix in (side.matrix, on_flows, outside.matrix)]
    rows = np.flatnonzero(np.all(single, axis=0))
    flow, own = on_flows[rows], outside.matrix[rows]
    fits = (flow.data < 0) & (own.data > 0) & ((outside.cost > 0) & ~terms.side.outside.whole)[own.indices]
    factor, least = -flow.data / own.data, side.need[rows] / own.data
    return _Peaks(flow.indices[fits], own.indices[fits], factor[fits], least[fits])


class Chooser:
    """It goes by pseudocosts: what earlier branches gained for each unit that they moved a column.

    A link with no such record is expected to gain in proportion to its flow, so the trunk is settled first.
    """

    def __init__(self, ascent: TreeAscent, terms: LinkTerms) -> None:
        self.ascent, self.whole = ascent, np.append(np.ones(len(terms.kept), bool), terms.side.outside.whole)
        self._gains, self._moves = np.zeros((2, len(self.whole))), np.zeros((2, len(self.whole)))
        self._weighted_moves = np.zeros(2)
        self._peaks = _peaks_of(terms)

    def choose(self, branch: Branch, gap: float) -> Choice | None:
        """None if no link is free and no other column is fractional."""
        ascent, links = self.ascent, len(branch.kept)
        values = np.append(ascent.shares, ascent.charges.level)
        flows = ascent.flows / np.maximum(WHOLE, values[:links])  # if the link were built in full
        if peak := self._peak(branch, values[:links], flows * ascent.flow_unit, gap):
            return peak

        lower: Floats = np.append(branch.kept, branch.outside[:, LOWER])
        upper: Floats = np.append(branch.allowed, branch.outside[:, UPPER])
        below = np.maximum(lower, np.minimum(np.floor(values), upper - 1))
        fraction, free = np.clip(values - below, 0, 1), self.whole & (lower < upper)
        candidates = free & (fraction > WHOLE) & (fraction < 1 - WHOLE)
        if not candidates.any():
            candidates[:links] = free[:links]
        if not candidates.any():
            return None
        weights = np.append(flows / (flows.max() or 1.0), np.full(len(branch.outside), OWN_WEIGHT))
        column = int(np.argmax(np.where(candidates, self._scores(fraction, weights), -np.inf)))
        return Choice(column, below[column], below[column] + 1, fraction[column], weights[column])

    def learn(self, choice: Choice, direction: int, gain: float) -> None:
        if self.whole[choice.column]:
            moved = max(WHOLE, abs(direction - choice.fraction))
            self._gains[direction, choice.column] += gain / self.ascent.unit
            self._moves[direction, choice.column] += moved
            self._weighted_moves[direction] += moved * choice.weight

    def _scores(self, fraction: Floats, weights: Floats) -> Floats:
        """The product of the gains to be expected in the two parts."""
        usual = (self._gains.sum(axis=1) + LEAST) / (self._weighted_moves + LEAST)
        rates = (self._gains + TRUST * np.outer(usual, np.maximum(LEAST, weights))) / (self._moves + TRUST)
        # Of links that are whole already, a built one comes first: to forbid it changes something.
        moves = np.maximum([fraction, 1 - fraction], [[LEAST**2], [LEAST]])
        return np.asarray((rates * moves).prod(axis=0))

    def _peak(self, branch: Branch, shares: Floats, flows: Floats, gap: float) -> Choice | None:
        """A continuous column that stands above flows, such as the greatest flow on any link.

        Half a link shows it only half its flow. An upper bound on the column mends that: it becomes the
        links' capacity, which the relaxation takes for each part of a link.
        """
        peaks, (cost, lower, upper) = self._peaks, branch.outside[:, [COST, LOWER, UPPER]].T
        if not len(peaks.link):
            return None
        level = self.ascent.charges.level.clip(lower, upper)
        needed, built = level.copy(), shares[peaks.link] > BUILT
        np.maximum.at(needed, peaks.column[built], (peaks.factor * flows[peaks.link] + peaks.least)[built])
        rise = np.minimum(needed, upper) - level
        other = int(np.argmax(rise * cost))
        if rise[other] * cost[other] <= LEAST_UNPAID * gap:
            return None
        middle = level[other] + rise[other] / 2
        return Choice(len(shares) + other, middle, middle, 0.0, 0.0)
