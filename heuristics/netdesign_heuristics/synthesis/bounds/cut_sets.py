"""Cut-set inequalities: the links that leave a set of nodes must hold the demand that leaves it.

With capacities u and that demand D, this is `sum(u x) >= D`. Some links may be taken as built, which takes
their capacity off D. Dividing the rest by any number and rounding (mixed-integer rounding) gives a cut.
Whatever their capacity, at least `routes` links must leave the set too.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE

SHORT = 1 - 4 * FLOW_TOLERANCE  # a checked design may route a little less, on links a little too full
IN_USE = 0.01  # the least share of a link that counts in the search for cuts
LEAST_DEPTH = 0.02  # the distance by which a cut must cut the relaxed design off
LEAST_FRACTION = 1e-3  # rounding up less than this gives coefficients that rounding errors could spoil
TAKEN_FROM = (np.inf, 0.9, 0.6)  # the shares from which links are taken as built, tried in turn
LARGEST_SET = 0.75  # as a share of the nodes; a larger one is found as the rest of a small one
BLUR = 1 / 3  # in typical flows: noise on the growth of a set, so that each search tries other sets
MOST_ENTRIES = 400_000  # sets times links in use, in one search


class CutSet(NamedTuple):
    """With a divisor of 0, it counts routes."""

    inside: tuple[int, ...]
    taken: tuple[int, ...] = ()
    divisor: float = 0.0


def row_of(case: MeshCase, cut: CutSet) -> tuple[Ints, Floats, float]:
    """The cut as `coefficients @ build[links] >= need`."""
    inside = np.zeros((1, case.nodes), bool)
    inside[0, cut.inside] = True
    leaving, demand = _leaving(case, inside, np.arange(case.links))[0], _demand(case, inside)
    leaving[list(cut.taken)] = False
    links = np.flatnonzero(leaving)
    if not cut.divisor:
        return links, np.ones(len(links)), float(case.instance.routes * (demand[0] > 0))
    left = SHORT * demand - case.capacity[list(cut.taken)].sum()
    coefficients, need = _rounded(case.capacity[None, links], left, np.array([cut.divisor]))
    return links, coefficients[0], float(need[0])


def separate(case: MeshCase, shares: Floats, rng: np.random.Generator, most: int) -> list[CutSet]:
    """The deepest cuts that a relaxed design breaks, one for each set of nodes."""
    links = np.flatnonzero(shares > IN_USE)
    if not links.size:
        return []
    inside, built, capacity = (
        _narrow_sets(case, links, shares[links], rng),
        shares[links],
        case.capacity[links],
    )
    leaving, demand = _leaving(case, inside, links), _demand(case, inside)
    depth = _depth(leaving.astype(float), np.where(demand > 0, float(case.instance.routes), 0.0), built)
    taken_from, divisor = np.full(len(inside), np.inf), np.zeros(len(inside))
    for threshold in TAKEN_FROM if (capacity < case.instance.total_demand).any() else ():
        left = SHORT * demand - (leaving & (built >= threshold)) @ capacity
        sizes = np.minimum(capacity * (leaving & (built < threshold)), np.maximum(left, 0)[:, None])
        most_split = np.argmax((sizes > 0) * built * (1 - built), axis=1)
        for trial in sizes.max(axis=1), sizes[np.arange(len(sizes)), most_split]:
            found = _depth(*_rounded(sizes, left, np.where(trial > 0, trial, np.inf)), built)
            deeper = found > depth
            depth[deeper], taken_from[deeper], divisor[deeper] = found[deeper], threshold, trial[deeper]
    return [
        CutSet(
            tuple(np.flatnonzero(inside[row]).tolist()),
            tuple(links[leaving[row] & (built >= taken_from[row])].tolist()),
            float(divisor[row]),
        )
        for row in np.argsort(-depth, kind="stable")[:most]
        if depth[row] > LEAST_DEPTH
    ]


def _narrow_sets(case: MeshCase, links: Ints, built: Floats, rng: np.random.Generator) -> Bools:
    """Sets that grow from each node, by the neighbour that leaves the least capacity to spare."""
    nodes, arrays = case.nodes, case.arrays
    spare = np.zeros((nodes, nodes))
    np.add.at(spare, (arrays.tail[links], arrays.head[links]), case.capacity[links] * built)
    joined = (spare + spare.T) > 0
    spare = (spare if arrays.directed else spare + spare.T) - case.instance.demand
    ways = [spare, spare.T] if arrays.directed else [spare]
    most_sets = MOST_ENTRIES // (len(ways) * max(nodes, len(links)))
    seeds = rng.permutation(nodes)[: max(1, most_sets // 2)]
    sizes = min(nodes - 1, int(LARGEST_SET * nodes) + 1, max(1, most_sets // len(seeds)))
    found, rows = [], np.arange(len(seeds))
    for way, spare in enumerate(ways):
        inside, newest = np.zeros((len(seeds), nodes), bool), seeds
        rise, near = np.tile(spare.sum(axis=1), (len(seeds), 1)), np.zeros(inside.shape, bool)
        for _ in range(sizes):
            inside[rows, newest] = True
            found.append(~inside if way else inside.copy())
            rise -= spare[newest] + spare[:, newest].T
            near |= joined[newest]
            blurred = rise + BLUR * case.typical_flow * rng.standard_normal(rise.shape)
            newest = np.argmin(np.where(inside, np.inf, np.where(near, blurred, np.finfo(float).max)), axis=1)
    sets = np.concatenate(found)
    if not arrays.directed:
        sets ^= sets[:, :1]  # a set and the rest give the same cut
    return np.unpackbits(np.unique(np.packbits(sets, axis=1), axis=0), axis=1, count=nodes).astype(bool)


def _leaving(case: MeshCase, inside: Bools, links: Ints) -> Bools:
    at_tail, at_head = inside[:, case.arrays.tail[links]], inside[:, case.arrays.head[links]]
    return np.asarray(at_tail & ~at_head if case.arrays.directed else at_tail ^ at_head)


def _demand(case: MeshCase, inside: Bools) -> Floats:
    return np.asarray(((inside @ case.instance.demand) * ~inside).sum(axis=1))


def _rounded(sizes: Floats, need: Floats, divisor: Floats) -> tuple[Floats, Floats]:
    """Mixed-integer rounding of the rows `sizes @ x >= need`, each over its divisor."""
    ratio = np.maximum(need, 0) / divisor
    fraction = np.maximum(ratio - np.ceil(ratio) + 1, LEAST_FRACTION)
    rounded_need = np.ceil(ratio - LEAST_FRACTION)
    sizes = sizes / divisor[:, None]
    whole = np.floor(sizes)
    coefficients = whole + np.minimum(1, (sizes - whole) / fraction[:, None])
    return np.minimum(coefficients, rounded_need[:, None]), rounded_need


def _depth(coefficients: Floats, need: Floats, built: Floats) -> Floats:
    fractional = np.sqrt((coefficients**2) @ (built < 1 - IN_USE))
    return np.asarray((need - coefficients @ built) / np.maximum(fractional, 1))
