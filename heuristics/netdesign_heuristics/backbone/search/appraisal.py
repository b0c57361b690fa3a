"""What a design is worth to the search under an edit: its cost, and adaptive penalties for the side rows."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.backbone.bounds.cuts import Inequality
from netdesign_heuristics.backbone.costs import Costs
from netdesign_heuristics.backbone.search.penalties import Penalties, side_cost_of
from netdesign_heuristics.core.edits import Outside
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_models.core.verdict import Design

FIRST_PENALTY = 0.3  # of a typical cost, for a violation of a typical coefficient
OVER_MULTIPLIER = 1.5  # a penalty below a row's multiplier would never get it met
RAISE, LOWER = 1.05, 0.98  # a violated row's penalty after a step, and every one's while none is violated
STRICT = 1e3  # the factor on penalties in a repair, and on those of rows over the user's variables alone
LEAST_PENALTY, MOST_PENALTY = 1e-3, 1e6  # of the first


class Value(NamedTuple):
    cost: float  # with the penalties
    meets_rows: bool


class Appraisal:
    """Values levels together with the best hardware and own variables that a greedy choice finds."""

    def __init__(self, costs: Costs) -> None:
        self.costs, terms = costs, costs.terms
        outside, matrix = terms.outside, abs(terms.matrix)
        coefficient = np.where(matrix.sum(axis=1) > 0, matrix.sum(axis=1), 1.0) / np.maximum(
            1, np.diff(matrix.indptr)
        )
        self._first_penalty = FIRST_PENALTY * costs.typical / coefficient
        self._least_penalty = np.maximum(
            self._first_penalty * np.where(np.diff(matrix.indptr) > 0, LEAST_PENALTY, STRICT),
            OVER_MULTIPLIER * _price_of_mending(outside, coefficient),
        )
        self._first_penalty = np.maximum(self._first_penalty, self._least_penalty)
        self.side = Penalties(
            rows=terms.rows,
            penalty=self._first_penalty.copy(),
            start=np.clip(0.0, outside.implied_lower, outside.implied_upper),
            whole=outside.whole,
            shortfall=np.zeros(len(terms.need)),
            value=np.zeros(len(outside.cost)),
            held=costs.held.copy(),
            price=np.zeros(costs.held.shape[1]),
            other=np.zeros(costs.held.shape[1], np.int64),
            wanted=np.zeros(costs.held.shape[1], np.bool_),
        )

    def value(self, level: Ints) -> Value:
        costs = self.costs
        cost = costs.cost(level)
        if costs.terms.plain or cost == np.inf:
            self.side.held[:] = costs.held
            return Value(cost, cost < np.inf)
        cost += side_cost_of(self.side, costs.parts, costs.options, level, costs.held)
        return Value(cost, not self._violated().any())

    def design(self, level: Ints) -> Design:
        self.value(level)
        return self.costs.design(level, self.side.held)

    def adapt(self) -> None:
        """Change the penalties by the design that was valued last."""
        violated, penalty = self._violated(), self.side.penalty
        penalty *= np.where(violated, RAISE, 1.0 if violated.any() else LOWER)
        penalty.clip(self._least_penalty, MOST_PENALTY * self._first_penalty, out=penalty)

    @property
    def strict_side(self) -> Penalties:
        """Penalties at which a row is broken only as a last resort. A repair has no budget to stop it."""
        return self.side._replace(penalty=STRICT * self.side.penalty)

    def heed(self, multipliers: Floats) -> None:
        """Raise the penalties to what the relaxation says that the rows are worth. Its own rows come last."""
        penalty = self.side.penalty
        np.maximum(penalty, OVER_MULTIPLIER * np.abs(multipliers[: len(penalty)]), out=penalty)

    def start_at(self, point: Floats | None) -> None:
        """Let the user's variables set out from their values in a point of the edit."""
        if point is not None:
            self.side.start[:] = point[self.costs.terms.outside.columns]

    def counting_rows(self) -> list[Inequality]:
        """The rows that count links, such as a degree. The pool keeps these, and steers moves by them."""
        costs, terms, found = self.costs, self.costs.terms, []
        for row, need in enumerate(terms.need_given(None).tolist()):
            on_links, on_parts = costs.folded.split(terms.matrix[[row]].toarray()[0], costs.arrays)
            if on_parts.any() or len(np.unique(np.abs(on_links[on_links != 0]))) != 1:
                continue
            alone = not terms.outside.matrix[[row]].nnz
            for sign in (1, -1) if terms.equation[row] and alone else (1,):
                least = np.where(costs.allowed, sign * on_links, np.inf).min(axis=1, keepdims=True)
                if (missing := sign * need - least.sum()) > TOLERANCE:
                    found.append(
                        Inequality(costs.arrays.links, np.clip((sign * on_links - least) / missing, 0, 1))
                    )
        return found

    def _violated(self) -> Bools:
        terms, shortfall = self.costs.terms, self.side.shortfall
        missing = np.where(terms.equation, np.abs(shortfall), shortfall)
        return np.asarray(missing > TOLERANCE * (1 + np.abs(terms.need)))


def _price_of_mending(outside: Outside, violation: Floats) -> Floats:
    """By row: what a unit of such a violation costs if the user's cheapest variable makes up for it.

    At a lower penalty the search would pay the fine, and wander among designs that the edit refuses.
    """
    entries = outside.matrix.tocoo()
    cost, size = np.sign(entries.data) * outside.cost[entries.col], np.abs(entries.data)
    price = cost / np.where(outside.whole[entries.col], np.minimum(size, violation[entries.row]), size)
    least = np.full(len(violation), np.inf)
    np.minimum.at(least, entries.row[price > 0], price[price > 0])
    return np.where(np.isinf(least), 0.0, least)
