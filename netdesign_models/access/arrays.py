"""An access instance as plain arrays, for the formulations and the kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netdesign_models.access.tariff import Tariff
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

_BUCKETS = 2048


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


def make_arrays(demand: Floats, port_capacity: Floats, length: Floats, tariff: Tariff) -> AccessArrays:
    """Put the users' demands, the ports' capacities, the links and their tariff together."""
    users = len(demand)
    levels = tariff.levels * (1 + TOLERANCE)
    bucket_scale = _BUCKETS / levels[-1]
    # One bucket early, so that rounding in `load * bucket_scale` cannot skip a level.
    first_level = np.searchsorted(levels, np.arange(-1, _BUCKETS) / bucket_scale)
    return AccessArrays(
        users=users,
        demand=np.concatenate([demand, np.zeros(len(port_capacity))]),
        capacity=np.concatenate([np.full(users, levels[-1]), port_capacity * (1 + TOLERANCE)]),
        length=np.ascontiguousarray(length, np.float64),
        levels=levels,
        fixed_cost=tariff.fixed_cost,
        cost_per_length=tariff.cost_per_length,
        first_level=first_level.astype(np.int64),
        bucket_scale=float(bucket_scale),
    )


def link_costs(arrays: AccessArrays, user: Ints, node: Ints, load: Floats) -> Floats:
    """The cost of each existing link `user -> node` under its load; the arguments broadcast."""
    level = np.minimum(np.searchsorted(arrays.levels, load), len(arrays.levels) - 1)
    at_port = (node >= arrays.users).astype(np.int64)
    offers = (
        arrays.fixed_cost[at_port, level]
        + arrays.cost_per_length[at_port, level] * arrays.length[user, node][..., None]
    )
    return np.asarray(offers.min(axis=-1))


def usable_arcs(arrays: AccessArrays) -> Bools:
    """User by node: whether there is a link, and room for both of its ends' demands."""
    demand = arrays.demand
    least_load = demand[: arrays.users, None] + demand
    room = np.minimum(arrays.capacity, arrays.levels[-1])
    return np.asarray(np.isfinite(arrays.length) & (least_load <= room))


def lightest_costs(arrays: AccessArrays) -> Floats:
    """User by node: the link's cost under the user's own demand; infinite if it is unusable."""
    costs = np.full(arrays.length.shape, np.inf)
    for user, usable in enumerate(usable_arcs(arrays)):
        nodes = np.flatnonzero(usable)
        costs[user, nodes] = link_costs(arrays, np.array(user), nodes, arrays.demand[[user]])
    return costs
