"""Local search over the set of open sites: open one, close one, or swap one for another."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, used_sites
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from netdesign_models.core.arrays import Bools, Floats

MOVES_TRIED = 20


def move_a_site(incumbent: Incumbent, price: Floats) -> Iterator[bool]:
    """Try the most promising moves from the best design, yielding whether each improved on it."""
    arrays, start, cost = incumbent.arrays, incumbent.site_of, incumbent.cost
    for usable in promising_moves(arrays, used_sites(arrays, start), price):
        if usable.tobytes() not in incumbent.tried:
            yield incumbent.assign(usable, start, price) < cost


def promising_moves(arrays: ConcentratorArrays, opened: Bools, price: Floats) -> Iterator[Bools]:
    """Neighbouring sets of sites that can hold the demand, best estimate first.

    For the estimate, capacity is rented out at the relaxation's `price` instead of limited. Each
    terminal then simply takes its cheapest open site, and all moves can be valued at once.
    """
    priced = arrays.cost + arrays.demand[:, None] * price
    upkeep = (arrays.step_cost - arrays.step_capacity * price[:, None]).min(axis=1)
    inside, outside = np.flatnonzero(opened), np.flatnonzero(~opened)
    stranded = 2 * priced[np.isfinite(priced)].max() + arrays.step_cost.max()  # for having no site
    offers = np.column_stack((np.minimum(priced[:, inside], stranded), np.full(len(priced), stranded)))
    home = offers.argmin(axis=1)
    first, second = np.partition(offers, 1, axis=1)[:, :2].T

    # change[a, b] closes inside[a] and opens outside[b]; the last row and column stand for no site.
    newcomer = np.column_stack((priced[:, outside], np.full(len(priced), np.inf)))
    drawn = np.minimum(newcomer - first[:, None], 0).sum(axis=0)
    displaced = np.maximum(np.minimum(newcomer, second[:, None]) - first[:, None], 0)
    change = np.zeros((len(inside) + 1, len(outside) + 1))
    np.add.at(change, home, displaced)
    change += drawn + np.append(upkeep[outside], 0) - np.append(upkeep[inside], 0)[:, None]

    spare = arrays.capacity[inside].sum() - arrays.demand.sum()
    added = np.append(arrays.capacity[outside], 0) - np.append(arrays.capacity[inside], 0)[:, None]
    change[spare + added < 0] = change[-1, -1] = np.inf
    for move in np.argsort(change, axis=None, kind="stable")[:MOVES_TRIED]:
        closing, opening = divmod(int(move), change.shape[1])
        if change[closing, opening] < np.inf:
            usable = opened.copy()
            usable[inside[closing : closing + 1]] = False
            usable[outside[opening : opening + 1]] = True
            yield usable
