"""Multipliers for the tree relaxation, by the primal-dual method of Chambolle and Pock.

It works on the linear relaxation of `arborescence`, restricted to a few lines. A line is built to the
extent `share`, and `side[root]`, between -share and share, says how far a root lies on its tail's side.
A pair crosses it by half the difference of their sides. The duals are the `rewards`, for the rows that
give each node one parent, and a `tension` between -1 and 1 for each pair's absolute value. Capacities
and side rows add duals of their own, in `limits`.

Lines run along the last axis of every array, in single precision, so that all inner loops are vectorized.
Nothing here needs to be exact: the bound is worked out from the duals alone, in `tree_relaxation`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.synthesis.bounds.limits import Limits, Singles, charge_lines, raise_charges

Indices = NDArray[np.uint32]

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
OVERSHOOT = np.float32(1.8)  # each step is taken this many times; below 2 that is stable, and saves steps
TINY = np.float32(1e-12)  # less counts as 0, or it would fade into denormal numbers, which are very slow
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
    least_share: Singles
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


class Room(NamedTuple):
    """Room for one step. A value `ahead` has taken the last step twice, which is what the duals look at."""

    share_ahead: Singles
    side_ahead: Singles
    pull: Singles  # [root, line]: of the tensions on a side
    force: Singles  # [2, line]: on a share, without and with the sides that it holds back
    mass: Singles  # likewise
    lacking: Singles  # by node


def new_room(point: Point) -> Room:
    roots, lines = point.side.shape
    pull, force, mass = (np.zeros((rows, lines), np.float32) for rows in (roots, 2, 2))
    return Room(point.share.copy(), point.side.copy(), pull, force, mass, np.zeros(roots, np.float32))


@lean_kernel
def iterate(program: Program, limits: Limits, point: Point, room: Room, steps: int) -> None:
    """Step down in shares and sides, then up in the duals. `room.pull` must be that of the tensions."""
    for _ in range(steps):
        if limits.any:
            charge_lines(limits, program.fixed, program.rate)
        _lower_primal(program, point, room)
        _raise_rewards(program, point.rewards, room)
        _raise_tensions(program, point.tension, room.side_ahead, room.pull)
        if limits.any:
            raise_charges(limits, room.share_ahead, room.side_ahead, room.pull)


@inner_kernel
def _lower_primal(program: Program, point: Point, room: Room) -> None:
    """A gradient step to the sides' `wish`, and its projection on |side| <= share."""
    share, side, inertia, wish = point.share, point.side, program.side_inertia, room.side_ahead
    tail, head, rate, pull = program.tail, program.head, program.rate, room.pull
    force, total_force, mass, total_mass = room.force[0], room.force[1], room.mass[0], room.mass[1]
    roots, lines = side.shape
    for line in range(lines):
        force[line] = program.share_inertia * share[line] - program.fixed[line]
    for root in range(roots):
        for line in range(lines):
            at_head, at_tail = point.rewards[root, head[line]], point.rewards[root, tail[line]]
            force[line] += HALF * (at_head + at_tail)
            wish[root, line] = at_head - at_tail
        for line in range(lines):
            descent = HALF * (wish[root, line] - rate[line] * pull[root, line])
            wish[root, line] = side[root, line] + program.side_step[root, line] * descent
        for line in range(lines):
            pull[root, line] = ZERO
    for line in range(lines):  # the sides of a line's own ends are tied to its share
        i, j = tail[line], head[line]
        force[line] += inertia[i, line] * wish[i, line] - inertia[j, line] * wish[j, line]
        mass[line] = program.share_inertia + inertia[i, line] + inertia[j, line]
        wish[i, line] = wish[j, line] = ZERO
        room.share_ahead[line] = share[line]

    for _ in range(NEWTON_STEPS):  # the new share is a weighted mean with the sides that it must hold back
        for line in range(lines):
            total_force[line], total_mass[line] = force[line], mass[line]
        for root in range(roots):
            for line in range(lines):
                reach, weight = abs(wish[root, line]), inertia[root, line]
                weight = weight if reach > share[line] else ZERO
                total_force[line] += weight * reach
                total_mass[line] += weight
        for line in range(lines):
            share[line] = min(ONE, max(program.least_share[line], total_force[line] / total_mass[line]))

    for line in range(lines):
        wish[tail[line], line], wish[head[line], line] = share[line], -share[line]
    for root in range(roots):
        for line in range(lines):
            new = min(share[line], max(-share[line], wish[root, line]))
            wish[root, line] = new + new - side[root, line]
            side[root, line] = _beyond(side[root, line], new)
    for line in range(lines):
        old = room.share_ahead[line]
        room.share_ahead[line] = share[line] + share[line] - old
        share[line] = _beyond(old, share[line])


@inner_kernel
def _beyond(old: np.float32, new: np.float32) -> np.float32:
    value = old + OVERSHOOT * (new - old)
    return value if abs(value) > TINY else ZERO


@inner_kernel
def _raise_rewards(program: Program, rewards: Singles, room: Room) -> None:
    """A node that lacks a parent, as seen from a root, offers more for one."""
    share, side, lacking = room.share_ahead, room.side_ahead, room.lacking
    roots, lines = side.shape
    for root in range(roots):
        for node in range(roots):
            lacking[node] = ONE
        for line in range(lines):
            lacking[program.head[line]] -= HALF * (share[line] + side[root, line])
            lacking[program.tail[line]] -= HALF * (share[line] - side[root, line])
        lacking[root] = ZERO
        for node in range(roots):
            rewards[root, node] += OVERSHOOT * program.reward_step[root, node] * lacking[node]


@inner_kernel
def _raise_tensions(program: Program, tension: Singles, side: Singles, pull: Singles) -> None:
    """A pair on different sides of a line pulls its two ends together, with up to its whole demand."""
    step = program.tension_step
    for pair in range(len(program.demand)):
        source, target, demand = program.source[pair], program.target[pair], program.demand[pair]
        for line in range(side.shape[1]):
            old = tension[pair, line]
            stretched = min(ONE, max(-ONE, old + step * (side[source, line] - side[target, line])))
            new = tension[pair, line] = old + OVERSHOOT * (stretched - old)
            pull[source, line] += demand * new
            pull[target, line] -= demand * new
