"""Multipliers for the tree relaxation, by the primal-dual method of Chambolle and Pock.

It works on the linear relaxation of `arborescence`, restricted to a few lines. A line is built to the
extent `share`, and `side[root]`, between -share and share, says how far a root lies on its tail's side.
A pair crosses it by half the difference of their sides. The duals are the `rewards`, for the rows that
give each node one parent, and a `tension` between -1 and 1 for each pair's absolute value.

Lines run along the last axis of every array, in single precision, so that all inner loops are vectorized.
Nothing here needs to be exact: the bound is worked out from the rewards alone, in `min_cuts`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.core.kernel import kernel, lean_kernel

Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
NEWTON_STEPS = 3  # of the projection, which starts from the last share and so is nearly there


class Program(NamedTuple):
    """The restricted relaxation, and step lengths that suit its rows and columns."""

    source: Indices  # by pair
    target: Indices
    demand: Singles
    tail: Indices  # by line
    head: Indices
    fixed: Singles
    rate: Singles
    share_inertia: np.float32  # an inertia is the inverse of a step length
    side_inertia: Singles  # [root, line]
    side_step: Singles  # [root, line]
    reward_step: Singles  # [root, node]
    tension_step: np.float32


class Point(NamedTuple):
    """Where the method stands."""

    share: Singles  # by line
    side: Singles  # [root, line]
    tension: Singles  # [pair, line]
    rewards: Singles  # [root, node]


@kernel
def iterate(program: Program, point: Point, steps: int) -> None:
    """Step down in shares and sides, then up in the duals, which look at the primal step taken twice."""
    share_ahead, side_ahead = point.share.copy(), point.side.copy()
    pull = np.zeros(point.side.shape, np.float32)
    _raise_tensions(program, point.tension, side_ahead, ZERO, pull)
    for _ in range(steps):
        _lower_primal(program, point, pull, share_ahead, side_ahead)
        _raise_rewards(program, point.rewards, share_ahead, side_ahead)
        _raise_tensions(program, point.tension, side_ahead, program.tension_step, pull)


@kernel
def _lower_primal(program: Program, point: Point, pull: Singles, share_ahead: Singles, wish: Singles) -> None:
    """A gradient step, and its projection on |side| <= share. `wish` ends as the side taken ahead."""
    share, side, inertia = point.share, point.side, program.side_inertia
    tail, head, rate = program.tail, program.head, program.rate
    roots, lines = side.shape
    force, mass = np.zeros(lines, np.float32), np.zeros(lines, np.float32)
    for root in range(roots):
        rewards = point.rewards[root]
        for line in range(lines):
            at_head, at_tail = rewards[head[line]], rewards[tail[line]]
            force[line] += HALF * (at_head + at_tail)
            wish[root, line] = at_head - at_tail
        for line in range(lines):
            descent = HALF * (wish[root, line] - rate[line] * pull[root, line])
            wish[root, line] = side[root, line] + program.side_step[root, line] * descent
            pull[root, line] = ZERO
    for line in range(lines):  # the sides of a line's own ends are tied to its share
        i, j = tail[line], head[line]
        force[line] += program.share_inertia * share[line] - program.fixed[line]
        force[line] += inertia[i, line] * wish[i, line] - inertia[j, line] * wish[j, line]
        mass[line] = program.share_inertia + inertia[i, line] + inertia[j, line]
        wish[i, line] = wish[j, line] = ZERO
        share_ahead[line] = -share[line]

    for _ in range(NEWTON_STEPS):  # the new share is a weighted mean with the sides that it must hold back
        total_force, total_mass = force.copy(), mass.copy()
        for root in range(roots):
            for line in range(lines):
                reach, weight = abs(wish[root, line]), inertia[root, line]
                weight = weight if reach > share[line] else ZERO
                total_force[line] += weight * reach
                total_mass[line] += weight
        for line in range(lines):
            share[line] = max(ZERO, total_force[line] / total_mass[line])

    for line in range(lines):
        wish[tail[line], line], wish[head[line], line] = share[line], -share[line]
        share_ahead[line] += share[line] + share[line]
    for root in range(roots):
        for line in range(lines):
            new = min(share[line], max(-share[line], wish[root, line]))
            wish[root, line] = new + new - side[root, line]
            side[root, line] = new


@kernel
def _raise_rewards(program: Program, rewards: Singles, share: Singles, side: Singles) -> None:
    """A node that lacks a parent, as seen from a root, offers more for one."""
    roots, lines = side.shape
    lacking = np.zeros(roots, np.float32)
    for root in range(roots):
        for node in range(roots):
            lacking[node] = ONE
        for line in range(lines):
            lacking[program.head[line]] -= HALF * (share[line] + side[root, line])
            lacking[program.tail[line]] -= HALF * (share[line] - side[root, line])
        lacking[root] = ZERO
        for node in range(roots):
            rewards[root, node] += program.reward_step[root, node] * lacking[node]


@lean_kernel
def _raise_tensions(
    program: Program, tension: Singles, side: Singles, step: np.float32, pull: Singles
) -> None:
    """A pair on different sides of a line pulls its two ends together, with up to its whole demand."""
    for pair in range(len(program.demand)):
        source, target, demand = program.source[pair], program.target[pair], program.demand[pair]
        for line in range(side.shape[1]):
            stretched = tension[pair, line] + step * (side[source, line] - side[target, line])
            tension[pair, line] = min(ONE, max(-ONE, stretched))
        for line in range(side.shape[1]):
            pull[source, line] += demand * tension[pair, line]
        for line in range(side.shape[1]):
            pull[target, line] -= demand * tension[pair, line]
