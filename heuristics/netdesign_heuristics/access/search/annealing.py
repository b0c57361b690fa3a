"""Simulated annealing with an adaptive penalty on overload, whatever the moves."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.core.annealing import temperature_at
from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Floats, Ints

#: The penalty's change after a stage, and its range in multiples of a mean link's cost for a mean demand.
PENALTY_FACTOR, LEAST_PENALTY, MOST_PENALTY = 1.15, 0.01, 1e7
#: While it is hot the walk may instead overload by this share of all demand, fading out by this progress.
TOLERATED, FEASIBLE_FROM = 0.02, 0.7
SAMPLES = 16  # of the trees at each temperature, whose branches go to the pool


class Trail(NamedTuple):
    """What a walk leaves behind: its best feasible tree, and samples of the trees along the way."""

    best_cost: Floats  # one entry; infinite until a feasible tree is found
    best_parent: Ints
    parents: Ints  # sample by user
    costs: Floats  # sample by user: of the link to the parent; infinite if it breaks an edit


class Annealer(Protocol):
    """A kind of move, with the tree that it works on."""

    name: str
    moves_per_user: int  # in a first, short run
    arrays: AccessArrays

    def begin(self, parent: Ints) -> None:
        """Start from this tree, which may be overloaded."""

    def walk(self, trail: Trail, moves: int, temperature: float, penalty: float) -> tuple[float, float]:
        """Try moves at one temperature, paying `penalty` for each unit of overload.

        Returns the share of the time that the tree had no overload, and its mean overload.
        """

    def adapt(self, link_cost: float, feasible_share: float, leeway: float) -> None:
        """Adapt any penalties of its own to the last walk. The `leeway` falls from 1 to 0 as a run cools."""


def start_trail(users: int) -> Trail:
    """The trail of a walk that has not begun."""
    return Trail(
        np.array([np.inf]),
        np.zeros(users, np.int64),
        np.zeros((SAMPLES, users), np.int64),
        np.zeros((SAMPLES, users)),
    )


class Stage(NamedTuple):
    """One temperature of a run, once it is done."""

    progress: float
    temperature: float
    penalty: float
    feasible_share: float


def anneal(
    annealer: Annealer,
    trail: Trail,
    schedule: Iterator[float],
    parameters: AccessParameters,
    *,
    moves: int,
    link_cost: float,
) -> Iterator[Stage]:
    """Cool as the schedule goes from 0 to 1, trying `moves` moves at each temperature."""
    total = float(annealer.arrays.demand.sum())
    penalty = fair_penalty = link_cost / (total / annealer.arrays.users or 1.0)
    for progress in schedule:
        temperature = link_cost * temperature_at(progress, parameters.hot, parameters.cold)
        feasible_share, overload = annealer.walk(trail, moves, temperature, penalty)
        yield Stage(progress, temperature, penalty, feasible_share)
        leeway = max(0.0, 1 - progress / FEASIBLE_FROM) ** 2
        too_lax = feasible_share < parameters.feasible_share and overload > TOLERATED * total * leeway
        penalty *= PENALTY_FACTOR if too_lax else 1 / PENALTY_FACTOR
        penalty = min(max(penalty, LEAST_PENALTY * fair_penalty), MOST_PENALTY * fair_penalty)
        annealer.adapt(link_cost, parameters.feasible_share, leeway)


@inner_kernel
def keep_best(trail: Trail, parent: Ints, cost: float) -> None:
    """Note a feasible tree as the best of the walk."""
    trail.best_cost[0] = cost
    for user in range(len(trail.best_parent)):
        trail.best_parent[user] = parent[user]


@inner_kernel
def leave_trail(trail: Trail, parent: Ints, cost: Floats, sample: int) -> None:
    """Note the current tree as one of the samples."""
    for user in range(len(trail.best_parent)):
        trail.parents[sample, user], trail.costs[sample, user] = parent[user], cost[user]
