"""Each arc's cost as a list of steps: ranges of load over which the cost stays the same."""

import math
from typing import NamedTuple

import numpy as np

from netdesign_models.access.arrays import AccessArrays, link_costs, usable_arcs
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE


class Steps(NamedTuple):
    """One entry a step, sorted by user, then by parent node, then by load."""

    user: Ints
    node: Ints
    least: Floats
    most: Floats
    cost: Floats

    def only(self, chosen: Ints | Bools) -> "Steps":
        """The steps at these positions, or where a mask is true."""
        return Steps._make(column[chosen] for column in self)


def load_unit(demand: Floats) -> float:
    """The demands' greatest common divisor, or 0 if they need more than nine significant digits."""
    if not demand.any():
        return 1.0
    for decimals in range(-math.floor(math.log10(demand.max())), 300):
        scaled = demand * 10.0**decimals
        if scaled.max() > 1e9:
            break
        if np.allclose(scaled, np.rint(scaled), rtol=1e-14, atol=0):
            return float(np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10.0**decimals)
    return 0.0


def cost_steps(arrays: AccessArrays, unit: float) -> Steps:
    """The steps of every usable arc, cut down to the loads that the arc can carry.

    An arc carries at least its user's demand, and leaves room for its parent's. Where all loads are
    multiples of a unit, the steps begin and end on such multiples.
    """
    user, node = np.nonzero(usable_arcs(arrays))
    levels, demand = arrays.levels, arrays.demand
    cost = link_costs(arrays, user[:, None], node[:, None], levels)
    room = np.minimum(arrays.capacity, levels[-1]) - demand
    most = np.minimum(levels, room[node, None])

    # A step spans the levels that share a cost, and starts above the last level that costs less.
    ends_step = np.ones(cost.shape, np.bool_)
    ends_step[:, :-1] = cost[:, :-1] < cost[:, 1:]
    above = np.full(cost.shape, -np.inf)
    above[:, 1:] = np.maximum.accumulate(np.where(ends_step, levels, -np.inf), axis=1)[:, :-1]
    arc, level = np.nonzero(ends_step & (demand[user, None] <= most) & (above < most))
    least, most = above[arc, level], most[arc, level]
    if unit:
        least, most = _tidy((np.floor(least / unit) + 1) * unit), _tidy(np.floor(most / unit) * unit)
    else:
        least = least / (1 + TOLERANCE)
    least = np.maximum(least, demand[user[arc]])
    possible = least <= most * (1 + 1e-12)
    return Steps(user[arc], node[arc], np.minimum(least, most), most, cost[arc, level]).only(possible)


def load_steps(steps: Steps, unit: float) -> Steps:
    """A step for each single load."""
    loads = count_loads(steps, unit)
    step = np.repeat(np.arange(len(loads)), loads)
    offset = np.arange(len(step)) - (np.cumsum(loads) - loads)[step]
    load = _tidy(steps.least[step] + offset * unit)
    return Steps(steps.user[step], steps.node[step], load, load, steps.cost[step])


def count_loads(steps: Steps, unit: float) -> Ints:
    """How many different loads each step spans."""
    return np.asarray(np.rint((steps.most - steps.least) / unit) + 1, np.int64)


def arc_starts(steps: Steps) -> Ints:
    """Where each arc's steps begin, and at last where they all end."""
    changes = (np.diff(steps.user, prepend=-1) != 0) | (np.diff(steps.node, prepend=-1) != 0)
    return np.append(np.flatnonzero(changes), len(steps.user))


def steps_in_use(steps: Steps, parent: Ints, load: Floats) -> Ints:
    """For each user, the position of the first step that holds this load on the link to this parent."""
    holding = np.flatnonzero(
        (steps.node == parent[steps.user]) & (load[steps.user] <= steps.most * (1 + 1e-12))
    )
    return holding[np.unique(steps.user[holding], return_index=True)[1]]


def _tidy(loads: Floats) -> Floats:
    """Loads without the noise of a product, since they name variables: 155.52, not 155.52000000000001."""
    values, position = np.unique(loads, return_inverse=True)
    return np.array([float(f"{value:.14g}") for value in values])[position]
