"""An access instance as plain arrays, for the formulations and the kernels."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from netdesign_models.access.tariff import Tariff
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import allowed

_BUCKETS = 2048  # of loads; enough that a lookup seldom passes over a level
#: The checker adds up loads in another order. With this much more capacity, no bound passes one of its trees.
SUMMING = 1 + 1e-14
ON_LINK, ON_LOAD = range(2)  # the last index of `prices`
LEAST, MOST = range(2)  # and of `limits`


class AccessArrays(NamedTuple):
    """Nodes by position: first the users, then the ports.

    Capacities and levels already include the allowance for rounding.
    """

    users: int
    demand: Floats  # by node; 0 for ports
    capacity: Floats  # by node: the most a port may take, or a user's link may carry
    length: Floats  # user by node; infinite where there is no link
    levels: Floats  # the loads at which a link's cost may step up
    fixed_cost: Floats  # [at_port, level, offer]
    cost_per_length: Floats  # [at_port, level, offer]
    first_level: Ints  # where to start looking for the level of `load * bucket_scale`
    bucket_scale: float
    # What an edit adds, user by node. Each is empty where the edit has none.
    prices: Floats  # of using a link, and of each unit of its load
    limits: Floats  # the least and the most load of a link in use


def make_arrays(demand: Floats, port_capacity: Floats, length: Floats, tariff: Tariff) -> AccessArrays:
    """Put the users' demands, the ports' capacities, the links and their tariff together."""
    users = len(demand)
    levels = allowed(tariff.levels) * SUMMING
    bucket_scale = _BUCKETS / levels[-1]
    # One bucket early, so that rounding in `load * bucket_scale` cannot skip a level.
    first_level = np.searchsorted(levels, np.arange(-1, _BUCKETS) / bucket_scale)
    return AccessArrays(
        users=users,
        demand=np.concatenate([demand, np.zeros(len(port_capacity))]),
        capacity=np.concatenate([np.full(users, levels[-1]), allowed(port_capacity) * SUMMING]),
        length=np.ascontiguousarray(length, np.float64),
        levels=levels,
        fixed_cost=tariff.fixed_cost,
        cost_per_length=tariff.cost_per_length,
        first_level=first_level.astype(np.int64),
        bucket_scale=float(bucket_scale),
        prices=np.zeros((0, 0, 2)),
        limits=np.zeros((0, 0, 2)),
    )


def channel_costs(arrays: AccessArrays, user: Ints, node: Ints, load: Floats) -> Floats:
    """The cost of the channels on each existing link `user -> node`; the arguments broadcast."""
    level = np.minimum(np.searchsorted(arrays.levels, load), len(arrays.levels) - 1)
    at_port, length = (node >= arrays.users).astype(np.int64), arrays.length[user, node]
    offers = (
        arrays.fixed_cost[at_port, level, offer] + arrays.cost_per_length[at_port, level, offer] * length
        for offer in range(arrays.fixed_cost.shape[2])
    )
    return np.asarray(reduce(np.minimum, offers))


def edit_prices(arrays: AccessArrays, user: Ints, node: Ints, kind: int) -> Floats:
    """What an edit charges `ON_LINK` or `ON_LOAD`."""
    return arrays.prices[user, node, kind] if arrays.prices.size else np.zeros(np.broadcast(user, node).shape)


def load_range(arrays: AccessArrays, user: Ints, node: Ints) -> tuple[Floats, Floats]:
    """The least and the most that links can carry: the user's demand, and what leaves room for the node's."""
    least, most = arrays.demand[user], (np.minimum(arrays.capacity, arrays.levels[-1]) - arrays.demand)[node]
    if arrays.limits.size:
        limits = arrays.limits[user, node]
        return np.maximum(least, limits[..., LEAST]), np.minimum(most, limits[..., MOST])
    return least, most


def all_pairs(arrays: AccessArrays) -> tuple[Ints, Ints]:
    """A column of the users and a row of the nodes, which broadcast to all arcs."""
    return np.arange(arrays.users)[:, None], np.arange(len(arrays.demand))[None]


def usable_arcs(arrays: AccessArrays) -> Bools:
    """User by node: whether there is a link, and a load that it can carry."""
    user, node = all_pairs(arrays)
    least, most = load_range(arrays, user, node)
    return np.asarray(np.isfinite(arrays.length) & (least <= most))


def lightest_costs(arrays: AccessArrays) -> Floats:
    """User by node: the link's cost under the user's own demand; infinite if it is unusable."""
    costs = np.full(arrays.length.shape, np.inf)
    for row, usable in enumerate(usable_arcs(arrays)):
        user, nodes, demand = np.array(row), np.flatnonzero(usable), arrays.demand[[row]]
        costs[row, nodes] = channel_costs(arrays, user, nodes, demand)
    if arrays.prices.size:
        costs += (
            arrays.prices[..., ON_LINK] + arrays.prices[..., ON_LOAD] * arrays.demand[: arrays.users, None]
        )
    return costs
