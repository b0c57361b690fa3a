"""Each arc's cost as a list of steps: ranges of load over which the cost stays the same."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from netdesign_models.access.arrays import (
    ON_LINK,
    AccessArrays,
    all_pairs,
    channel_costs,
    edit_prices,
    load_range,
)
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

#: Loads that name steps are rounded to 14 digits, so comparisons with them leave this much room.
NAMING = 1 + 1e-12
#: A unit is looked for among decimals up to this many in the largest demand, and among fractions up to this.
MOST_DECIMAL_UNITS, MOST_FRACTIONS = 1e9, 10**5


class Steps(NamedTuple):
    """One entry a step, sorted by user, then by parent node, then by load."""

    user: Ints
    node: Ints
    least: Floats
    most: Floats
    cost: Floats
    level: Ints  # the first level of the tariff that it spans

    def only(self, chosen: Ints | Bools) -> "Steps":
        """The steps at these positions, or where a mask is true."""
        return Steps._make(column[chosen] for column in self)


def load_unit(demand: Floats) -> float:
    """The demands' greatest common divisor, or 0 if they have none that is of use."""
    if not demand.any():
        return 1.0
    largest = float(demand.max())
    for decimals in range(-math.floor(math.log10(largest)), 300):
        scaled = demand * 10.0**decimals
        if scaled.max() > MOST_DECIMAL_UNITS:
            break
        if _all_whole(scaled):
            return float(np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10.0**decimals)
    parts = 1  # of the largest demand
    for ratio in (np.unique(demand) / largest).tolist():
        parts = math.lcm(parts, Fraction(ratio).limit_denominator(MOST_FRACTIONS).denominator)
        if parts > MOST_FRACTIONS:
            return 0.0
    return largest / parts if _all_whole(demand / largest * parts) else 0.0


def _all_whole(numbers: Floats) -> bool:
    return bool(np.allclose(numbers, np.rint(numbers), rtol=1e-14, atol=0))


def at_most(loads: Floats, unit: float) -> Floats:
    """The greatest loads that can occur, up to these."""
    return np.floor(loads / unit) * unit if unit else loads


def just_above(loads: Floats, unit: float) -> Floats:
    """The least loads that can occur above these levels."""
    return (np.floor(loads / unit) + 1) * unit if unit else loads / (1 + TOLERANCE) / NAMING


def arc_steps(arrays: AccessArrays, unit: float, user: Ints, node: Ints) -> Steps:
    """The steps of these arcs, cut down to the loads that each can carry.

    Where all loads are multiples of a unit, the steps begin and end on such multiples.
    """
    levels = arrays.levels
    cost = channel_costs(arrays, user[:, None], node[:, None], levels)
    # A step spans the levels that share a cost.
    ends_step = np.ones(cost.shape, np.bool_)
    ends_step[:, :-1] = cost[:, :-1] < cost[:, 1:]
    arc, last = np.nonzero(ends_step)
    first = (np.roll(last, 1) + 1) % len(levels)
    lightest, heaviest = load_range(arrays, user, node)
    least = np.maximum(np.append(0.0, just_above(levels, unit))[first], lightest[arc])
    most = at_most(np.minimum(levels[last], heaviest[arc]), unit)
    if unit:
        least, most = _tidy(least), _tidy(most)
    above = np.append(-np.inf, levels)[first]
    possible = (least <= most * NAMING) & (above < heaviest[arc])
    cost = cost[arc, last] + edit_prices(arrays, user, node, ON_LINK)[arc]
    return Steps(user[arc], node[arc], np.minimum(least, most), most, cost, first).only(possible)


def greatest_loads(arrays: AccessArrays, unit: float) -> Floats:
    """User by node: where the last step of a usable arc ends."""
    user, node = all_pairs(arrays)
    most = at_most(load_range(arrays, user, node)[1], unit)
    return np.broadcast_to(_tidy(most) if unit else most, arrays.length.shape)


def steps_at(arrays: AccessArrays, steps: Steps, user: Ints, node: Ints, level: Ints) -> Ints:
    """The position of each arc's step that spans a level; if there is none, that of a step next to it."""
    shape = (*arrays.length.shape, len(arrays.levels))
    keys = np.ravel_multi_index((steps.user, steps.node, steps.level), shape)
    return np.maximum(np.searchsorted(keys, np.ravel_multi_index((user, node, level), shape), "right") - 1, 0)


def load_steps(steps: Steps, unit: float) -> Steps:
    """A step for each single load."""
    loads = count_loads(steps, unit)
    step = np.repeat(np.arange(len(loads)), loads)
    offset = np.arange(len(step)) - (np.cumsum(loads) - loads)[step]
    load = _tidy(steps.least[step] + offset * unit)
    return Steps(steps.user[step], steps.node[step], load, load, steps.cost[step], steps.level[step])


def count_loads(steps: Steps, unit: float) -> Ints:
    """How many different loads each step spans."""
    return np.asarray(np.rint((steps.most - steps.least) / unit) + 1, np.int64)


def arc_starts(steps: Steps) -> Ints:
    """Where each arc's steps begin, and at last where they all end."""
    changes = (np.diff(steps.user, prepend=-1) != 0) | (np.diff(steps.node, prepend=-1) != 0)
    return np.append(np.flatnonzero(changes), len(steps.user))


def steps_in_use(steps: Steps, parent: Ints, load: Floats) -> Ints:
    """For each user, the position of the first step that holds this load on the link to this parent."""
    holding = np.flatnonzero((steps.node == parent[steps.user]) & (load[steps.user] <= steps.most * NAMING))
    return holding[np.unique(steps.user[holding], return_index=True)[1]]


def _tidy(loads: Floats) -> Floats:
    """Loads without the noise of a product, since they name variables: 155.52, not 155.52000000000001."""
    values, position = np.unique(loads, return_inverse=True)
    return np.array([float(f"{value:.14g}") for value in values])[position]
