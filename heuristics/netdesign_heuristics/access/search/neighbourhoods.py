"""Parts of an instance, on which HiGHS improves or repairs a design under any edit."""

import numpy as np

from netdesign_heuristics.access.edits import Folded, fold
from netdesign_heuristics.access.search.ruin import least_in_rows
from netdesign_heuristics.core.search import Search
from netdesign_models.access.cost_steps import arc_steps, steps_in_use
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.verdict import Design

#: Each user of a region gets from so many to so many new arcs: a wide region, or a thorough one.
FEWEST_ARCS, MOST_ARCS = 3, 9
#: An arc's cost counts as up to this share more, so that the same region does not always get the same arcs.
NOISE = 0.5
#: How often a region grows around a user that a side row asks for, and lies scattered over the whole map.
AROUND_WANTED, SCATTERED = 0.3, 0.15


def near_design(instance: AccessInstance, search: Search, design: Design, size: int) -> AccessInstance:
    """The instance with the design's arcs and about `size` more, which start in a random region."""
    if size >= instance.arcs:
        return instance
    problem = search.state.get(Folded)
    if problem is None or problem.edit is not search.edit:
        problem = search.state.keep(fold(instance, search.edit))
    own, chosen = _arcs_of(instance, design), np.zeros(instance.length.shape, np.bool_)
    if size:
        chosen = _new_arcs(instance, problem, own, size, search.rng) & instance.offered & ~own
    steps = arc_steps(instance.arrays, instance.unit, *np.nonzero((own & instance.offered) | chosen))
    if search.edit is not None and not search.edit.restricts:
        return instance.with_steps(steps)
    # Where no load can change, only the step in use is of any use.
    kept = _on_the_way_up(own | chosen, np.asarray(chosen.any(axis=1)))[steps.user]
    if len(design["parent"]) == len(instance.users):
        kept[steps_in_use(steps, *instance.links_of(design))] = True
    return instance.with_steps(steps.only(kept | ~_has_any(steps.user, kept, len(own))[steps.user]))


def _has_any(user: Ints, chosen: Bools, users: int) -> Bools:
    return np.bincount(user[chosen], minlength=users) > 0


def _arcs_of(instance: AccessInstance, design: Design) -> Bools:
    """User by node: every arc that a design names."""
    links = list(design["parent"].items())
    links += [
        (user, node)
        for key in ("shares", "installed")
        for user, nodes in design.get(key, {}).items()
        for node in nodes
    ]
    own = np.zeros(instance.length.shape, np.bool_)
    for user, node in links:
        own[instance.node_index[user], instance.node_index[node]] = True
    return own


def _new_arcs(
    instance: AccessInstance, problem: Folded, own: Bools, size: int, rng: np.random.Generator
) -> Bools:
    users = len(instance.users)
    each = max(int(rng.integers(FEWEST_ARCS, MOST_ARCS + 1)), -(-size // users))
    # A user whose link the edit forbids must move, so it belongs to every region.
    stranded = np.flatnonzero(~(own & np.isfinite(problem.costs)).any(axis=1))
    distance = _distances(instance, problem, rng)
    distance[stranded] = -1.0
    region = np.argsort(distance, kind="stable")[: max(1, size // each)]

    costs = problem.costs[region]
    costs = costs + NOISE * np.maximum(np.abs(costs), problem.link_cost) * rng.random(costs.shape)
    to_ports, wanted = costs.copy(), np.where(problem.wanted[region], costs, np.inf)
    to_ports[:, :users] = np.inf
    chosen = np.zeros(own.shape, np.bool_)
    for table, count in ((costs, each), (to_ports, 1), (wanted, 1)):
        nodes = least_in_rows(table, count)
        chosen[region[:, None], nodes] |= np.isfinite(np.take_along_axis(table, nodes, axis=1))
    chosen[region, :users] |= own[:, region].T  # so that a subtree can be re-rooted
    return chosen


def _distances(instance: AccessInstance, problem: Folded, rng: np.random.Generator) -> Floats:
    """Of each user from the middle of a random region."""
    users, kind = len(instance.users), rng.random()
    if kind < SCATTERED:
        return rng.random(users)
    wanted = np.flatnonzero(problem.wanted.any(axis=1))
    middle = rng.choice(wanted) if len(wanted) and kind > 1 - AROUND_WANTED else rng.integers(users)
    distance = instance.length[middle, :users].copy()
    distance[middle] = 0.0
    linked = np.flatnonzero(np.isfinite(distance))  # where links are few, go two of them far
    return np.asarray(
        (distance[linked, None] + instance.length[linked, :users])
        .min(axis=0, initial=np.inf)
        .clip(max=distance)
    )


def _on_the_way_up(arcs: Bools, reached: Bools) -> Bools:
    """The users that these arcs lead to from the reached ones, and those too."""
    latest = reached
    while latest.any():
        latest = arcs[latest, : len(arcs)].any(axis=0) & ~reached
        reached = reached | latest
    return reached
