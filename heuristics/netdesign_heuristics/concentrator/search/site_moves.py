"""Local search over the set of open sites: open one, close one, or swap one for another."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT
from netdesign_heuristics.concentrator.branches import Subproblem
from netdesign_heuristics.concentrator.search.incumbent import Incumbent, Prices, key_of
from netdesign_heuristics.concentrator.search.rounding import choose_sites
from netdesign_models.core.arrays import Bools

MOVES_TRIED = 20


def move_a_site(incumbent: Incumbent, prices: Prices) -> Iterator[bool]:
    """Try the most promising moves from the best design, yielding whether each improved on it."""
    problem, plan, cost = incumbent.problem, incumbent.plan, incumbent.cost
    taken = plan.step_of[:, None] == np.arange(problem.arrays.step_cost.shape[1])
    for usable in promising_moves(problem, plan.step_of != SHUT, prices):
        step_of = choose_sites(
            problem, np.column_stack((taken & usable[:, None], ~usable)).astype(np.float64)
        )
        # A row may have overruled the move, and then another site has changed at random.
        if step_of is None or not np.array_equal(step_of != SHUT, usable):
            continue
        if key_of(problem, step_of) not in incumbent.tried:
            yield incumbent.assign(problem, plan._replace(step_of=step_of), prices) < cost


def promising_moves(problem: Subproblem, opened: Bools, prices: Prices) -> Iterator[Bools]:
    """Neighbouring sets of sites that can hold the demand, best estimate first.

    For the estimate, capacity is rented out at the relaxation's price instead of limited. Each
    terminal then simply takes its cheapest open site, and all moves can be valued at once.
    """
    arrays, rows, _ = problem
    link_cost, step_cost = rows.priced(arrays, prices.multipliers[len(arrays.demand) :])
    priced = link_cost + arrays.demand[:, None] * prices.capacity
    upkeep = (step_cost - arrays.step_capacity * prices.capacity[:, None]).min(axis=1)
    inside, outside = np.flatnonzero(opened), np.flatnonzero(~opened & np.isfinite(upkeep))
    # What a terminal pays if it is left with no site.
    stranded = 2 * np.abs(priced[np.isfinite(priced)]).max() + np.abs(upkeep[inside]).max()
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
    change[spare + added < 0] = change[:-1][arrays.forced[inside]] = change[-1, -1] = np.inf
    for move in np.argsort(change, axis=None, kind="stable")[:MOVES_TRIED]:
        closing, opening = divmod(int(move), change.shape[1])
        if change[closing, opening] < np.inf:
            usable = opened.copy()
            usable[inside[closing : closing + 1]] = False
            usable[outside[opening : opening + 1]] = True
            yield usable
