"""Rows that follow from a limit on a user's children: a heavy link out of it needs a heavy link into it.

With at most k children, one of them brings at least a k-th of what the user passes on. The relaxation keeps
the limit only on average, and without these rows would gather many children's loads some of the time.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.edits import Folded
from netdesign_models.access.cost_steps import NAMING, Steps, just_above
from netdesign_models.core.arrays import Floats

#: Beyond so many children, and beyond so many levels of load, the rows seldom bind.
MOST_CHILDREN, MOST_LEVELS = 3, 30
#: Where users have one child, so many levels are added, at this share of the mean demand apart.
FINER_LEVELS, SPACING = 22, 0.3
MOST_USERS = 500  # with more, there is no time to raise a bound with so many levels
#: A level below another of the same cost is made cheaper by this share, so that it stays a step of its own.
DISCOUNT = 1e-13


def with_finer_levels(problem: Folded) -> Folded:
    """The problem with more levels, if users lie in chains. The rows then follow a load as it grows."""
    arrays = problem.arrays
    added = SPACING * problem.instance.demand.mean() * np.arange(1, FINER_LEVELS + 1)
    if not (problem.most_children == 1).any() or arrays.users > MOST_USERS:
        return problem
    levels = np.union1d(arrays.levels, added[added < arrays.levels[-1]])
    old = np.searchsorted(arrays.levels, levels)
    factor = 1 - DISCOUNT * np.cumsum((levels < arrays.levels[old])[::-1])[::-1, None]
    finer = arrays._replace(
        levels=levels,
        fixed_cost=np.ascontiguousarray(arrays.fixed_cost[:, old] * factor),
        cost_per_length=np.ascontiguousarray(arrays.cost_per_length[:, old] * factor),
        first_level=np.searchsorted(old, arrays.first_level),
    )
    return replace(problem, arrays=finer)


class ChildRows:
    """Row r: if `user[r]` sends a load of at least `level[r]`, a child sends at least `child_level[r]`."""

    def __init__(self, problem: Folded) -> None:
        arrays, children = problem.arrays, problem.most_children
        self._levels, self._shape = arrays.levels, (len(arrays.demand), len(arrays.levels))
        passed_on = (
            just_above(arrays.levels[:-1][:MOST_LEVELS], problem.instance.unit)
            - arrays.demand[: arrays.users, None]
        )
        limited = (children >= 1) & (children <= MOST_CHILDREN)
        self.user, below = np.nonzero(limited[:, None] & (passed_on > (NAMING - 1) * arrays.levels[-1]))
        self.level = below + 1
        self.child_level = np.searchsorted(
            arrays.levels, passed_on[self.user, below] / children[self.user] / NAMING**2
        )

    def __len__(self) -> int:
        return len(self.user)

    def over(self, steps: Steps) -> Any:
        """Row by step. Each row's sum must be at least 0."""
        last = np.minimum(np.searchsorted(self._levels, steps.most / NAMING), len(self._levels) - 1)
        rows = np.arange(len(self))
        by_node = sparse.csr_array((np.ones(len(self)), (self.user, rows)), (self._shape[0], len(self)))
        (sent, out), (brought, into) = by_node[steps.user].nonzero(), by_node[steps.node].nonzero()
        values = np.append(
            -1.0 * (steps.level[sent] >= self.level[out]), last[brought] >= self.child_level[into]
        )
        matrix = sparse.csc_array(
            (values, (np.append(out, into), np.append(sent, brought))), (len(self), len(last))
        )
        matrix.eliminate_zeros()
        return matrix

    def prices(self, rates: Floats) -> Floats:
        """Node by level: what a step out of it pays by its first level, and one into it earns by its last."""
        prices = np.zeros((2, *self._shape))
        np.add.at(prices[0], (self.user, self.level), rates)
        np.add.at(prices[1], (self.user, self.child_level), rates)
        return prices.cumsum(axis=2)
