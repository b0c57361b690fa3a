"""Which column to branch on: the gains in the bound to be expected, from those of earlier branches."""

import numpy as np

from netdesign_models.core.arrays import Bools, Floats

TRUST = 2.0  # a column's own record outweighs the usual gain once it has been moved this far in all
LEAST = 1e-4  # of a move and of a weight, so that products still rank the columns


class Pseudocosts:
    """The gain for each unit that a column is moved down or up. At first it goes by the column's weight."""

    def __init__(self, columns: int) -> None:
        self._gains, self._moves = np.zeros((2, columns)), np.zeros((2, columns))
        self._weighted_moves = np.zeros(2)

    def note(self, column: int, direction: int, moved: float, weight: float, gain: float) -> None:
        self._gains[direction, column] += gain
        self._moves[direction, column] += moved
        self._weighted_moves[direction] += moved * weight

    def best(self, free: Bools, fraction: Floats, weights: Floats) -> int:
        """The free column with the greatest product of its two gains."""
        usual = (self._gains.sum(axis=1) + LEAST) / (self._weighted_moves + LEAST)
        rates = (self._gains + TRUST * np.outer(usual, np.maximum(LEAST, weights))) / (self._moves + TRUST)
        # Of columns that are whole already, a built link comes first: to forbid it changes something.
        scores = (rates * np.maximum([fraction, 1 - fraction], [[LEAST**2], [LEAST]])).prod(axis=0)
        return int(np.argmax(np.where(free, scores, -np.inf)))
