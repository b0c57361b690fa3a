"""Simulated annealing with an adaptive penalty on overload, whatever the moves."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.access.arrays import Network
from netdesign_models.core.arrays import Floats, Ints

#: Temperatures, as shares of the mean cost of a link.
HOT, COLD = 0.6, 0.03
#: The penalty rises or falls by this factor, so that the walk is feasible for about this share of the time.
PENALTY_FACTOR, FEASIBLE_SHARE = 1.15, 0.25
#: While it is hot the walk may instead overload by this share of all demand, fading out by this progress.
TOLERATED, FEASIBLE_FROM = 0.02, 0.7
GLIMPSES = 16


class Trail(NamedTuple):
    """What a walk leaves behind: its best feasible tree, and glimpses of the trees along the way."""

    best_cost: Floats  # one entry; infinite until a feasible tree is found
    best_parent: Ints
    parents: Ints  # glimpse by user
    costs: Floats  # glimpse by user: of the link to the parent


class Walker(Protocol):
    """A kind of move, with the tree that it works on."""

    name: str
    moves_per_user: int  # in a first, short run
    network: Network

    def begin(self, parent: Ints) -> None:
        """Start from this tree, which may be overloaded."""

    def walk(self, trail: Trail, moves: int, temperature: float, penalty: float) -> tuple[float, float]:
        """Try moves at one temperature, paying `penalty` for each unit of overload.

        Returns the share of the time that the tree was feasible, and its mean overload.
        """


def start_trail(users: int) -> Trail:
    """The trail of a walk that has not begun."""
    return Trail(
        np.array([np.inf]),
        np.zeros(users, np.int64),
        np.zeros((GLIMPSES, users), np.int64),
        np.zeros((GLIMPSES, users)),
    )


class Stage(NamedTuple):
    """One temperature of a run, once it is done."""

    progress: float
    temperature: float
    penalty: float
    feasible_share: float


def anneal(
    walker: Walker, trail: Trail, schedule: Iterator[float], *, moves: int, link_cost: float
) -> Iterator[Stage]:
    """Cool as the schedule goes from 0 to 1, trying `moves` moves at each temperature."""
    network, link_cost = walker.network, link_cost or 1.0
    fair_penalty = link_cost / (float(network.demand[: network.users].mean()) or 1.0)
    penalty = fair_penalty
    for progress in schedule:
        temperature = link_cost * HOT * (COLD / HOT) ** progress
        feasible_share, overload = walker.walk(trail, moves, temperature, penalty)
        yield Stage(progress, temperature, penalty, feasible_share)
        tolerated = TOLERATED * network.demand.sum() * max(0.0, 1 - progress / FEASIBLE_FROM) ** 2
        too_lax = feasible_share < FEASIBLE_SHARE and overload > tolerated
        penalty *= PENALTY_FACTOR if too_lax else 1 / PENALTY_FACTOR
        penalty = min(max(penalty, 0.01 * fair_penalty), 1e7 * fair_penalty)


@lean_kernel
def uniform(state: Ints) -> float:
    """A random number in [0, 1), from a linear congruential sequence modulo 2**64."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return float((state[0] >> 24) & 0xFFFFFFFFFF) / 2.0**40


@lean_kernel
def keep_best(trail: Trail, parent: Ints, cost: float) -> None:
    """Note a feasible tree as the best of the walk."""
    trail.best_cost[0] = cost
    for user in range(len(trail.best_parent)):
        trail.best_parent[user] = parent[user]


@lean_kernel
def leave_trail(trail: Trail, parent: Ints, cost: Floats, glimpse: int) -> None:
    """Note the current tree as one of the glimpses."""
    for user in range(len(trail.best_parent)):
        trail.parents[glimpse, user], trail.costs[glimpse, user] = parent[user], cost[user]
