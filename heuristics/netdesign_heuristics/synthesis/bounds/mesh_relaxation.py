"""The knapsack relaxation of a mesh (Crainic, Frangioni and Gendron, 2001), and steps that raise its bound.

Flow conservation is priced by a potential for each node and commodity, and the side rows (an edit's, the node
capacities and the cuts) by a multiplier each. What is left is a continuous knapsack for each link, which
takes its capacity, fixed cost and curve exactly. The multipliers are the potentials, then those of the rows.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, kernel
from netdesign_heuristics.core.side_rows import SideRows, price_rows, take
from netdesign_heuristics.core.volume import BOUND, Pace, Volume, observe, propose
from netdesign_heuristics.synthesis.arrays import ROUNDING
from netdesign_heuristics.synthesis.mesh_arrays import MeshArrays
from netdesign_models.core.arrays import Floats, Ints

CLOSED, FREE, OPEN = -1, 0, 1  # what is decided of a link
MANY_COMMODITIES = 50  # from here on it pays to screen each link with vector instructions


class Relaxed(NamedTuple):
    """By link, what an ascent has learnt."""

    shares: Floats  # how far the relaxation builds it, on average
    with_link: Floats  # a bound on the meshes that have it
    without_link: Floats  # and on those that do not


class Room(NamedTuple):
    """For the kernels to work in."""

    subgradient: Floats
    surcharge: Floats  # of the side rows, on each link's building and then on its flow
    value: Floats  # by link: its cost less its income if it is built, or something less
    bidder: Ints
    bid: Floats


def new_room(arrays: MeshArrays, multipliers: int) -> Room:
    links, bidders = len(arrays.tail), len(arrays.demand) + 1
    return Room(
        np.zeros(multipliers),
        np.zeros(2 * links),
        np.zeros(links),
        np.zeros(bidders, np.int64),
        np.zeros(bidders),
    )


@kernel
def ascend(
    arrays: MeshArrays,
    rows: SideRows,
    state: np.ndarray,
    volume: Volume,
    pace: Pace,
    relaxed: Relaxed,
    room: Room,
    target: float,
    cutoff: float,
    steps: int,
) -> int:
    """Take up to so many steps of the volume algorithm, until the bound passes the cutoff. Count them."""
    for step in range(steps):
        if volume.state[BOUND] > cutoff or not propose(volume, target):
            return step
        bound = _relax(arrays, rows, state, volume.trial, room)
        share = observe(volume, bound, room.subgradient, pace)
        for link in range(len(state)):
            value = room.value[link]
            built = state[link] == OPEN or (state[link] == FREE and value < 0)
            relaxed.shares[link] += share * (built - relaxed.shares[link])
            if state[link] == FREE:
                relaxed.with_link[link] = max(relaxed.with_link[link], bound + max(0.0, value))
                relaxed.without_link[link] = max(relaxed.without_link[link], bound - min(0.0, value))
    return steps


@inner_kernel
def _relax(arrays: MeshArrays, rows: SideRows, state: np.ndarray, multipliers: Floats, room: Room) -> float:
    """The bound of these multipliers. Their subgradient is left in the room."""
    links, count, subgradient = len(state), len(arrays.demand), room.subgradient
    potentials = len(multipliers) - len(rows.need)
    shortfall = subgradient[potentials:]
    bound = price_rows(rows, multipliers[potentials:], room.surcharge, shortfall)
    size = abs(bound)
    for place in range(potentials):
        subgradient[place] = 0.0
    for commodity in range(count):
        start, end = (
            arrays.source[commodity] * count + commodity,
            arrays.target[commodity] * count + commodity,
        )
        subgradient[start], subgradient[end] = -arrays.demand[commodity], arrays.demand[commodity]
        income = arrays.demand[commodity] * (multipliers[end] - multipliers[start])
        bound, size = bound + income, size + abs(income)

    for link in range(links):
        if state[link] == CLOSED:
            continue
        tail, head = arrays.tail[link] * count, arrays.head[link] * count
        at_tail, at_head = multipliers[tail : tail + count], multipliers[head : head + count]
        room.value[link], flow, bidders = _load(arrays, link, state[link] == OPEN, at_tail, at_head, room)
        if state[link] == OPEN or room.value[link] < 0:
            bound, size = bound + room.value[link], size + abs(room.value[link])
            take(rows, shortfall, link, 1.0)
            take(rows, shortfall, links + link, flow)
            for commodity in room.bidder[:bidders]:
                taken = min(flow, arrays.demand[commodity])
                forward = taken if at_head[commodity] > at_tail[commodity] else -taken
                subgradient[head + commodity] -= forward
                subgradient[tail + commodity] += forward
                flow -= taken
    return bound - ROUNDING * size


@inner_kernel
def _load(
    arrays: MeshArrays, link: int, must: bool, at_tail: Floats, at_head: Floats, room: Room
) -> tuple[float, float, int]:
    """A built link's value, its best flow, and the number of commodities that bid for it, best first.

    A commodity bids what its potential rises along the link. Flow that runs in circles bids 0.
    """
    knots, rates, demand, bidder, bid = (
        arrays.knots[link],
        arrays.rates[link],
        arrays.demand,
        room.bidder,
        room.bid,
    )
    fixed, extra = arrays.fixed_cost[link] + room.surcharge[link], room.surcharge[len(arrays.tail) + link]
    least = np.inf
    for rate in rates:
        least = min(least, rate + extra)
    count, reserve, back = 0, max(0.0, least), 0.0 if arrays.directed else -1.0
    if least >= 0 and not must and len(demand) >= MANY_COMMODITIES:
        at_best = fixed - _most_income(demand, at_tail, at_head, back, least, bid)
        if at_best >= 0:
            return at_best, 0.0, 0
    for commodity in range(len(demand)):
        rise = at_head[commodity] - at_tail[commodity]
        bidder[count] = commodity
        count += max(rise, back * rise) > reserve
    wanted, at_best = 0.0, fixed
    for place in range(count):
        bid[place] = abs(at_head[bidder[place]] - at_tail[bidder[place]])
        wanted += demand[bidder[place]]
        at_best -= demand[bidder[place]] * (bid[place] - least)
    if least >= 0 and ((at_best >= 0 and not must) or (len(rates) == 1 and wanted <= knots[-1])):
        return at_best, wanted, count
    if len(rates) == 1:
        _select(bidder, bid[:count], demand, knots[-1])
    else:
        _sort_by_bid(bidder, bid[:count])

    # Cost less income is linear between the ends of bids and of pieces, so its least lies at one of them.
    flow, net, piece, best_flow, best = 0.0, fixed, 0, 0.0, fixed
    for place in range(count + 1):
        end = min(flow + demand[bidder[place]], knots[-1]) if place < count else knots[-1]
        while flow < end:
            reach = min(end, knots[piece])
            net += (rates[piece] + extra - (bid[place] if place < count else 0.0)) * (reach - flow)
            flow, piece = reach, piece + (reach == knots[piece])
            if net < best:
                best_flow, best = flow, net
    return best, best_flow, count


@inner_kernel
def _most_income(
    demand: Floats, at_tail: Floats, at_head: Floats, back: float, rate: float, terms: Floats
) -> float:
    """What a link would earn above its rate with no capacity. Adding half to half vectorizes the sum."""
    count = len(demand)
    for commodity in range(count):
        rise = at_head[commodity] - at_tail[commodity]
        terms[commodity] = demand[commodity] * max(0.0, max(rise, back * rise) - rate)
    while count > 1:
        upper, count = terms[(count + 1) // 2 : count], (count + 1) // 2
        for place in range(len(upper)):
            terms[place] += upper[place]
    return float(terms[0])


@inner_kernel
def _select(bidders: Ints, bids: Floats, demand: Floats, capacity: float) -> None:
    """Put the highest bids first, but only so far as to tell which of them fit (quickselect)."""
    low, high = 0, len(bids)
    while high - low > 1:
        pivot, above, place, below, wanted, tied = bids[(low + high) // 2], low, low, high, 0.0, 0.0
        while place < below:
            bidder, bid, other = bidders[place], bids[place], place
            if bid > pivot:
                other, above, wanted = above, above + 1, wanted + demand[bidder]
            elif bid < pivot:
                other = below = below - 1
            else:
                tied += demand[bidder]
            bidders[place], bids[place], bidders[other], bids[other] = (
                bidders[other],
                bids[other],
                bidder,
                bid,
            )
            place += not bid < pivot
        if wanted > capacity:
            high = above
        elif wanted + tied < capacity:
            low, capacity = below, capacity - wanted - tied
        else:
            return


@inner_kernel
def _sort_by_bid(bidders: Ints, bids: Floats) -> None:
    """Shell's sort, highest first: it works in place, and compiles far sooner than Numba's own."""
    gap = len(bids)
    while gap > 1:
        gap = max(1, gap // 4)
        for place in range(gap, len(bids)):
            bidder, bid, hole = bidders[place], bids[place], place
            while hole >= gap and bids[hole - gap] < bid:
                bidders[hole], bids[hole] = bidders[hole - gap], bids[hole - gap]
                hole -= gap
            bidders[hole], bids[hole] = bidder, bid
