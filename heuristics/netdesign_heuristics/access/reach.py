"""A limit on how far a user lies from its port, in links or in any other measure, read from an edit's rows.

Such an edit gives each user a bounded variable t, and says `t[user] >= t[node] + delay` wherever the arc is
in use. So the delays on a user's way to its port add up to no more than its upper bound.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.edits import Terms
from netdesign_models.access.arrays import MOST, AccessArrays, usable_arcs
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE


class Reach(NamedTuple):
    """Both are empty where there is no limit."""

    delay: Floats  # user by node; never negative
    limit: Floats  # by user


UNLIMITED = Reach(np.zeros((0, 0)), np.zeros(0))


class Differences(NamedTuple):
    """Rows that say `t[higher] - t[lower] >= delay` where `arc` is in use. A missing part is -1."""

    row: Ints
    arc: Ints
    higher: Ints
    lower: Ints
    delay: Floats


def read_reach(usable: Bools, terms: Terms) -> tuple[Reach, Bools]:
    """The limit that the rows imply, and the rows that say nothing more. The t may count up or down."""
    outside, explained = terms.outside, np.zeros(len(terms.need), np.bool_)
    for sign in (1.0, -1.0):
        least, most = np.sort(sign * np.array([outside.implied_lower, outside.implied_upper]), axis=0)
        found = _reach_of(usable, _differences(terms, sign, usable.size), least, most)
        if found is not None:
            reach, rows = found
            explained[rows] = True
            own = np.unique(outside.matrix[rows].indices)
            has_other_use = outside.cost[own].any() or outside.matrix[~explained][:, own].nnz
            return reach, explained & (not has_other_use)
    return UNLIMITED, explained


def _differences(terms: Terms, sign: float, arcs: int) -> Differences:
    inside, outside = terms.matrix, terms.outside.matrix
    decisions, variables = np.diff(inside.indptr), np.diff(outside.indptr)
    row = np.flatnonzero((decisions <= 1) & (variables >= 1) & (variables <= 2) & ~terms.equation)
    entry = np.where(decisions[row] == 1, inside.indptr[row], -1)
    arc, on_link = np.append(inside.indices, -1)[entry], np.append(inside.data, 0.0)[entry]
    first, last = outside.indptr[row], outside.indptr[row + 1] - 1
    rising, falling = np.where(sign * outside.data[first] > 0, [first, last], [last, first])
    weight, alone = sign * outside.data[rising], first == last
    fits = (arc < arcs) & (weight > 0) & (alone | (outside.data[first] == -outside.data[last]))
    lower = np.where(alone, -1, outside.indices[falling])
    found = Differences(row, arc, outside.indices[rising], lower, (terms.need[row] - on_link) / weight)
    return Differences._make(column[fits] for column in found)


def _reach_of(usable: Bools, rows: Differences, least: Floats, most: Floats) -> tuple[Reach, Ints] | None:
    users, nodes = usable.shape
    on_arc = (rows.arc >= 0) & (rows.lower >= 0)
    if not on_arc.any():
        return None
    variable = np.full(nodes, -1)  # each node's t
    variable[rows.arc[on_arc] % nodes], variable[rows.arc[on_arc] // nodes] = (
        rows.lower[on_arc],
        rows.higher[on_arc],
    )
    owner = np.full(len(least) + 1, -1)
    owner[variable[variable >= 0]] = np.flatnonzero(variable >= 0)
    least, most = np.append(least, -np.inf)[variable], np.append(most, np.inf)[variable]
    if not np.isfinite(least[variable >= 0]).all():
        return None

    # A row without a decision holds for its arc too; the decision was fixed.
    user = np.where(rows.arc >= 0, rows.arc // nodes, owner[rows.higher])
    node = np.where(rows.arc >= 0, rows.arc % nodes, owner[rows.lower])
    fits = (user >= 0) & (user < users) & (node >= 0) & (variable[user] == rows.higher)
    fits &= np.where(rows.lower >= 0, variable[node] == rows.lower, node >= users)
    # Delays are counted from the least t of all, so that none is negative.
    start = least[variable >= 0].min()
    delay = least[:users, None] - np.append(most[:users], np.full(nodes - users, start))
    into_port = np.where(node >= users, np.where(rows.lower >= 0, least[node], 0.0) - start, 0.0)
    np.maximum.at(delay, (user[fits], node[fits]), (rows.delay + into_port)[fits])
    delay[variable[:users] < 0, users:] = 0.0  # such a user is no one's parent, or the next test fails
    limit = most[:users] - start
    if (delay[usable] < 0).any() or not np.isfinite(limit).any():
        return None
    delay = np.where(usable, delay, 0.0)
    limit = np.minimum(limit, users * delay.max()) * (1 + FLOW_TOLERANCE) + TOLERANCE * delay.max()
    is_only_arc = usable & (usable.sum(axis=1, keepdims=True) == 1)
    explained = (rows.arc[fits] >= 0) | is_only_arc[user[fits], node[fits]]
    return Reach(delay, limit), rows.row[fits][explained]


def narrow_by_reach(arrays: AccessArrays, reach: Reach) -> None:
    """Forbid the arcs that put their user out of reach. Those that would put a child so carry no one else."""
    if not reach.limit.size:
        return
    users, delay = arrays.users, np.where(usable_arcs(arrays), reach.delay, np.inf)
    nearest = np.append(np.full(users, np.inf), np.zeros(len(arrays.demand) - users))
    while ((nearer := (delay + nearest).min(axis=1)) < nearest[:users]).any():
        nearest[:users] = nearer
    distance = delay + nearest
    arrays.length[distance > reach.limit[:, None]] = np.inf
    farthest_as_parent = (reach.limit[:, None] - delay[:, :users]).max(axis=0)
    own_demand = np.where(distance > farthest_as_parent[:, None], arrays.demand[:users, None], np.inf)
    np.minimum(arrays.limits[..., MOST], own_demand * (1 + TOLERANCE), out=arrays.limits[..., MOST])


def within_reach(reach: Reach, parent: Ints) -> bool:
    """Whether every user of a tree lies within its limit."""
    users = len(reach.limit)
    distance, node = np.zeros(users), np.arange(users)
    while (under_way := node < users).any():
        distance[under_way] += reach.delay[node[under_way], parent[node[under_way]]]
        node[under_way] = parent[node[under_way]]
    return bool((distance <= reach.limit).all())
