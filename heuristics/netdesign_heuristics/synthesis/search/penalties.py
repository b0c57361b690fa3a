"""What a search on trees pays for breaking capacities and an edit's side rows."""

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, SideRows, take_at_penalty
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.search.exchange import Tree
from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.tolerances import TOLERANCE

RISE, FALL = 1.3, 0.8  # of the penalty on capacities after a run: about half of all runs end within them
BROKEN_RISE, OTHERS_RISE = 1.3, 1.05  # of the rows' weights after a sweep that leaves some row broken
ROWS_FALL = 0.8  # of them all after any other, so that rows hold often however many they are
LEAST, MOST = 0.02, 1000  # a penalty, in mean costs of a link for a typical flow or a row's typical term
OVERWHELMING = 1e100  # a weight beyond any cost
MOST_MOVES = 100  # of one column at a time: it passes a row with each


def enter_rows(terms: LinkTerms, tree: Tree) -> None:
    """Work out the side rows' shortfalls afresh, from the tree's links and flows."""
    side = terms.side
    if len(side.need):
        decisions = np.zeros((2, len(terms.kept)))
        decisions[0, tree.links], decisions[1, tree.links] = 1.0, tree.flow
        tree.shortfall[:] = side.need - side.matrix @ decisions.ravel() - side.outside.matrix @ tree.level


def broken_rows(terms: LinkTerms, tree: Tree) -> Bools:
    missing = np.where(terms.side.equation, np.abs(tree.shortfall), tree.shortfall)
    return np.asarray(missing > TOLERANCE * (1 + np.abs(terms.side.need)))


def settle(terms: LinkTerms, tree: Tree, weights: Floats | None = None) -> None:
    """Give each of the edit's own columns its best value in turn. With no weights, rows come before cost."""
    if len(tree.level):
        weights = np.full(len(tree.shortfall), OVERWHELMING) if weights is None else weights
        _settle(terms.side.rows, terms.side.outside.whole, weights, tree.shortfall, tree.level)


class Penalties:
    """They rise on what is broken and fall on what holds, so that a search moves along the border."""

    def __init__(self, rows: int, link_scale: float, typical_flow: float) -> None:
        self._link_scale, self._per_flow = link_scale, link_scale / typical_flow
        self.on_capacity, self.on_rows = self._per_flow, np.full(rows, link_scale)
        self._floor = LEAST * self.on_rows

    def after_sweep(self, broken: Bools) -> None:
        weights = self.on_rows * (np.where(broken, BROKEN_RISE, OTHERS_RISE) if broken.any() else ROWS_FALL)
        self.on_rows = np.maximum(self._floor, np.minimum(weights, MOST * self._link_scale))

    def after_run(self, over_capacity: bool) -> None:
        steered = self.on_capacity * (RISE if over_capacity else FALL) / self._per_flow
        self.on_capacity = self._per_flow * min(MOST, max(LEAST, steered))

    def guide(self, multipliers: Floats) -> None:
        """A row is worth breaking at any penalty below its Lagrangian multiplier."""
        self._floor = np.maximum(LEAST * self._link_scale, np.abs(multipliers[: len(self._floor)]))
        self.on_rows = np.maximum(self.on_rows, self._floor)


@lean_kernel
def _settle(rows: SideRows, whole: Bools, weights: Floats, shortfall: Floats, level: Floats) -> None:
    """Move each column down, then up, to the next value at which a row is just met, while that pays."""
    first = len(rows.start) - 1 - len(level)
    for turn in range(2 * len(level)):
        other, direction = turn // 2, 1.0 if turn % 2 else -1.0
        for _ in range(MOST_MOVES):
            room = abs(rows.outside[other, IMPLIED_UPPER if turn % 2 else IMPLIED_LOWER] - level[other])
            step = room
            for entry in range(rows.start[first + other], rows.start[first + other + 1]):
                missing = shortfall[rows.row[entry]]
                if abs(missing) > TOLERANCE and direction * missing * rows.value[entry] > 0:
                    step = min(step, abs(missing / rows.value[entry]))
            if whole[other]:
                step = min(room, max(1.0, np.floor(step)))
            if not 0 < step < np.inf:
                break
            step *= direction
            if (
                rows.outside[other, COST] * step
                + take_at_penalty(rows, shortfall, weights, first + other, step)
                >= 0
            ):
                take_at_penalty(rows, shortfall, weights, first + other, -step)
                break
            level[other] += step
