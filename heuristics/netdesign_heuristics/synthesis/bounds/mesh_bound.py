"""The Lagrangian bound for meshes.

Flow conservation is priced by a potential for each pair and node, node capacities by tolls, and the links
that each end of a demand needs by bounties. What is left is a continuous knapsack for each link, which
takes its capacity, fixed cost and curve exactly. The volume algorithm (Barahona and Anbil, 2000) steps from
the best multipliers so far along a running average of the subgradients.
"""

import math

import numpy as np

from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_heuristics.synthesis.arrays import ROUNDING, SynthesisArrays, billed_flow, typical_flow
from netdesign_heuristics.synthesis.search.spanning import distances
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.deadline import Deadline

STEPS_PER_ROUND = 150
AVERAGING = 0.03  # the weight of the newest subgradient
PATIENCE = 20  # steps without gain before the stride shrinks
MOST_WORK = 150_000_000  # pairs times links, for one step
MOST_POTENTIALS = 5_000_000


def affordable(arrays: SynthesisArrays) -> bool:
    pairs = np.count_nonzero(arrays.demand) // 2
    return bool(pairs * len(arrays.tail) <= MOST_WORK and pairs * len(arrays.traffic) <= MOST_POTENTIALS)


class MeshRelaxation:
    """Multipliers are a matrix with a row for each node: its toll, its bounty, then each pair's potential."""

    def __init__(self, instance: SynthesisInstance, arrays: SynthesisArrays) -> None:
        self.arrays, self.fewest_links = arrays, len(instance.key_pairs)
        self.source, self.target = np.nonzero(np.triu(arrays.demand))
        self.demand: Floats = arrays.demand[self.source, self.target]
        self.limited = np.isfinite(arrays.node_capacity)
        self.needs = np.zeros((len(instance.nodes), 2 + len(self.demand)))  # the priced rows' right sides
        self.needs[self.limited, 0] = (arrays.traffic - 2 * arrays.node_capacity)[self.limited]
        self.needs[:, 1] = instance.routes * (arrays.traffic > 0)
        pairs = 2 + np.arange(len(self.demand))
        self.needs[self.source, pairs], self.needs[self.target, pairs] = -self.demand, self.demand

    def solve(self, multipliers: Floats) -> tuple[float, Floats, Ints, Floats]:
        """The bound, a subgradient, the links built, and the least that a mesh with each link costs."""
        arrays, subgradient = self.arrays, self.needs.copy()
        values = np.zeros(len(arrays.tail))
        _load_links(arrays, self.demand, multipliers, np.arange(len(values)), values, subgradient, False)
        count = max(self.fewest_links, int((values < 0).sum()))
        built = np.argsort(values, kind="stable")[:count]
        _load_links(arrays, self.demand, multipliers, built, values, subgradient, True)
        subgradient[~self.limited, 0] = 0.0
        income = multipliers * self.needs
        bound = float(income.sum() + values[built].sum() - ROUNDING * np.abs(income).sum())
        return bound, subgradient, built, bound + values - values[built].max(initial=0.0)

    def admissible(self, multipliers: Floats) -> Floats:
        """Tolls and bounties price inequalities, so none is negative."""
        multipliers[:, :2] = np.maximum(0, multipliers[:, :2])
        multipliers[~self.limited, 0] = 0.0
        return multipliers


class MeshAscent:
    """Rounds of the volume algorithm, starting from potentials that prove the shortest-path bound."""

    def __init__(self, instance: SynthesisInstance, arrays: SynthesisArrays) -> None:
        self.relaxation = relaxation = MeshRelaxation(instance, arrays)
        distance, flow = distances(arrays, arrays.least_rate), typical_flow(arrays)
        self.multipliers = np.zeros(relaxation.needs.shape)
        self.multipliers[:, 2:] = (distance[:, relaxation.source] - distance[:, relaxation.target]) / 2
        self.scale = np.concatenate([[1 / flow, flow], 1 / relaxation.demand])
        self.bound, self.direction, _, self.with_link = relaxation.solve(self.multipliers)
        self.shares = np.zeros(len(arrays.tail))  # how far the relaxation builds each link, on average
        self.stride, self.failures = 0.1, 0

    def round(self, target: float, stop: Deadline) -> float:
        """Step towards the cost of a known mesh, and return the bound of `multipliers`."""
        for _ in range(STEPS_PER_ROUND):
            blocked = (self.multipliers[:, :2] <= 0) & (self.direction[:, :2] < 0)
            step = self.scale * self.direction
            step[:, :2][blocked] = 0.0
            norm = float(np.vdot(step, self.direction))
            if stop.expired or norm <= 0 or not self.bound < target < math.inf:
                break
            trial = self.multipliers + self.stride * (target - self.bound) / norm * step
            bound, subgradient, built, with_link = self.relaxation.solve(self.relaxation.admissible(trial))
            self.with_link = np.maximum(self.with_link, with_link)
            self.direction += AVERAGING * (subgradient - self.direction)
            self.shares *= 1 - AVERAGING
            self.shares[built] += AVERAGING
            if bound > self.bound:
                self.multipliers, self.bound, self.failures = trial, bound, 0
                if np.vdot(step, subgradient) > 0:
                    self.stride = min(2.0, 1.1 * self.stride)
            elif (failures := self.failures + 1) < PATIENCE:
                self.failures = failures
            else:
                self.stride, self.failures = 0.66 * self.stride, 0
        return self.bound


@kernel
def _load_links(
    arrays: SynthesisArrays,
    demand: Floats,
    multipliers: Floats,
    links: Ints,
    values: Floats,
    slack: Floats,
    build: bool,
) -> None:
    """Give each link its best load and set its value. With `build`, take that load off the rows' `slack`."""
    knots, slopes = arrays.knots, arrays.slopes
    bidders, bids = np.zeros(len(demand), np.int64), np.zeros(len(demand))
    for link in links:
        i, j, curve, unit_cost = (
            arrays.tail[link],
            arrays.head[link],
            arrays.curve[link],
            arrays.unit_cost[link],
        )
        at_tail, at_head = multipliers[i], multipliers[j]
        toll, least_slope = at_tail[0] + at_head[0], np.inf
        for slope in slopes[curve]:
            least_slope = min(least_slope, slope)
        count, wanted = 0, 0.0
        for pair in range(len(demand)):  # a pair bids what its potential rises along the link
            bid = abs(at_head[2 + pair] - at_tail[2 + pair]) - toll
            if bid > unit_cost * least_slope:
                bidders[count], bids[count] = pair, bid
                count, wanted = count + 1, wanted + demand[pair]
        if curve or wanted > arrays.capacity[link]:
            _sort_by_bid(bidders, bids, count)

        # Cost less income is linear between the ends of bids and of pieces, so its least lies at one of them.
        flow, income, piece, best_flow, best = 0.0, 0.0, 1, 0.0, 0.0
        for place in range(count):
            end = min(flow + demand[bidders[place]], arrays.capacity[link])
            while flow < end:
                reach = min(end, knots[curve, piece])
                piece += reach == knots[curve, piece]
                flow, income = reach, income + bids[place] * (reach - flow)
                net = unit_cost * billed_flow(knots, slopes, curve, flow) - income
                if net < best:
                    best_flow, best = flow, net
        values[link] = arrays.fixed_cost[link] + best - at_tail[1] - at_head[1]

        if build:
            for node in i, j:
                slack[node, 0] += best_flow
                slack[node, 1] -= 1
            for pair in bidders[:count]:
                taken = min(best_flow, demand[pair])
                best_flow -= taken
                forward = taken if at_head[2 + pair] > at_tail[2 + pair] else -taken
                slack[j, 2 + pair] -= forward
                slack[i, 2 + pair] += forward


@lean_kernel
def _sort_by_bid(bidders: Ints, bids: Floats, count: int) -> None:
    """Shell's sort, highest first: it works in place, and compiles far sooner than Numba's own."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 3 // 7)
        for place in range(gap, count):
            bidder, bid, hole = bidders[place], bids[place], place
            while hole >= gap and bids[hole - gap] < bid:
                bidders[hole], bids[hole] = bidders[hole - gap], bids[hole - gap]
                hole -= gap
            bidders[hole], bids[hole] = bidder, bid
