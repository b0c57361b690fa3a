"""The Lagrangian bound for trees.

The rows that give each node one parent, as seen from each root, are priced by n² rewards. What is left
falls apart into a minimum cut for each link (`min_cuts`) and a minimum spanning tree over their values. The
best rewards give the bound of the `arborescence` relaxation; `primal_dual` finds them on a working set of
links, which grows by those that the cuts show to be worth more than they cost. Capacities are left out.
"""

import math

import numpy as np

from netdesign_heuristics.synthesis.arrays import ROUNDING, SynthesisArrays, typical_costs, typical_flow
from netdesign_heuristics.synthesis.bounds.min_cuts import Lines, new_cut_room, price_lines
from netdesign_heuristics.synthesis.bounds.primal_dual import Point, Program, Singles, iterate
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, distances
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.deadline import Deadline

STEPS_PER_CALL, CALLS_PER_ROUND = 20, 10
SLOW_GAIN = 0.003  # a round that moves the bound by less than this share of it is slow
LONGEST_ROUND = 5  # times the first
DUAL_PACE = 0.1  # dual step lengths over primal ones
REWARD_PACE = 0.15  # the weight of the parent rows beside the pairs' rows
LEAST_IMPORTANCE = 0.05  # of a root with no traffic, beside the mean: its rows must still be met
NEAREST = 4  # links at each node in the first working set
ENTERING, LEAVING = 0.01, 0.02  # a line's value at which it does so, as a share of a tree link's mean cost
MOST_TENSIONS = 70_000_000  # of four bytes each, and held twice while the working set changes
MOST_CUT_WORK = 2e10  # links times n²: about half a minute to price every link once
WORK_PER_CALL = 3_000_000  # between looks at the clock


def affordable(arrays: SynthesisArrays) -> bool:
    return len(arrays.tail) * arrays.demand.size <= MOST_CUT_WORK


def lines_below(instance: SynthesisInstance, arrays: SynthesisArrays) -> Lines:
    """A concave curve is the least of its pieces' lines. Any other gets one line, near a typical flow."""
    links, heights, slopes = [], [], []
    for number, whole in enumerate(instance.curves):
        curve = whole.up_to(instance.total_demand)
        rises, on_curve = curve.costs - curve.costs[0], np.flatnonzero(arrays.curve == number)
        typical = curve.up_to(typical_flow(arrays)).slopes[-1]
        for slope in curve.slopes if curve.concave else [min(typical, rises[-1] / curve.flows[-1])]:
            above = rises - slope * curve.flows
            links.append(on_curve)
            heights.append(np.full(len(on_curve), above.max() if curve.concave else above.min()))
            slopes.append(np.full(len(on_curve), slope))
    link = np.concatenate(links)
    fixed = arrays.fixed_cost[link] + arrays.unit_cost[link] * np.concatenate(heights)
    rate = arrays.unit_cost[link] * np.concatenate(slopes)
    return Lines(link, arrays.tail[link], arrays.head[link], fixed, rate)


class TreeRelaxation:
    """The bound that given rewards prove. It remembers values, to skip lines that are still far too dear."""

    def __init__(self, instance: SynthesisInstance, arrays: SynthesisArrays) -> None:
        self.arrays, self.lines = arrays, lines_below(instance, arrays)
        self.room = new_cut_room(len(instance.nodes))
        self.values = np.full(len(self.lines.link), -np.inf)  # no line is worth less at `rewards`
        self.rewards = np.zeros(arrays.demand.shape)
        self.with_link = np.full(len(arrays.tail), -np.inf)  # no tree with that link costs less

    def bound(self, rewards: Floats, exact_below: float, stop: Deadline) -> float:
        """Minus infinity if time runs out."""
        arrays, lines = self.arrays, self.lines
        rewards = rewards.copy()
        np.fill_diagonal(rewards, 0.0)  # no link enters a root
        rise = (rewards - self.rewards).T.copy()
        for part in _parts(np.arange(len(self.values)), len(rise)):
            self.values[part] -= np.maximum(rise[lines.tail[part]], rise[lines.head[part]]).sum(axis=1)
        self.rewards = rewards

        exact = np.zeros(len(self.values), dtype=bool)
        while True:
            for part in _parts(np.flatnonzero(~exact & (self.values <= exact_below)), rewards.size):
                if stop.expired:
                    return -math.inf
                self.price(part)
                exact[part] = True
            by_link = np.full(len(arrays.tail), np.inf)
            np.minimum.at(by_link, lines.link, self.values)
            tree = by_link[cheapest_tree(arrays, by_link)]
            exact_below = tree.max(initial=-np.inf)
            if exact[self.values <= exact_below].all():
                bound = float(rewards.sum() + tree.sum() - ROUNDING * np.abs(rewards).sum())
                self.with_link = np.maximum(self.with_link, bound + by_link - exact_below)
                return bound

    def price(self, chosen: Ints) -> None:
        demand, traffic = self.arrays.demand, self.arrays.traffic
        price_lines(self.lines, chosen, demand, traffic, self.rewards, self.room, self.values)


class TreeAscent:
    """Rounds of better rewards, starting from those that prove the shortest-path bound."""

    def __init__(self, instance: SynthesisInstance, arrays: SynthesisArrays, tree: Ints) -> None:
        self.arrays, self.relaxation = arrays, TreeRelaxation(instance, arrays)
        self.nodes, self.tree = len(instance.nodes), tree
        self.source, self.target = np.nonzero(np.triu(arrays.demand))
        self.most_lines = MOST_TENSIONS // max(self.nodes, len(self.source))

        distance, lengths = distances(arrays, arrays.least_rate), typical_costs(arrays)
        rewards = (arrays.traffic[:, None] * distance - arrays.demand @ distance) / 2
        self.rewards: Floats = rewards - np.diag(rewards)[:, None]
        np.fill_diagonal(self.rewards, 0.0)
        routing = arrays.traffic * (distance * arrays.demand).sum() / (arrays.traffic.sum() or 1.0)
        building = np.median(lengths[tree]) / self.nodes + arrays.fixed_cost[tree].mean()
        self.importance = routing + building  # by root: the order of size of what its rows decide
        self.unit = float(self.importance.mean()) or 1.0  # of cost, so that single precision suffices
        self.importance = np.maximum(self.importance / self.unit, LEAST_IMPORTANCE)

        matrix = np.where(arrays.link_at >= 0, lengths[arrays.link_at], np.inf)
        near = np.take_along_axis(arrays.link_at, np.argsort(matrix, axis=1)[:, :NEAREST], axis=1)
        self._first = np.isin(self.relaxation.lines.link, near)
        self.last_bound, self.slow_rounds = -math.inf, 0
        self.working = np.empty(0, np.int64)
        self.point = self._fresh(self.working, Deadline())

    @property
    def shares(self) -> Floats:
        """How far the relaxation builds each link."""
        links = self.relaxation.lines.link[self.working]
        return np.bincount(links, self.point.share, len(self.arrays.tail)).astype(float)

    def round(self, stop: Deadline) -> float:
        """Improve the rewards, renew the working set, and return the bound of `relaxation.rewards`."""
        if len(self.working):
            self._iterate(stop)
            self.rewards = self.point.rewards.astype(float) * self.unit
        link_cost = self.unit / 2
        bound = self.relaxation.bound(self.rewards, LEAVING * link_cost, stop)
        self.slow_rounds += abs(bound - self.last_bound) < SLOW_GAIN * abs(bound)
        self.last_bound = bound
        if not stop.expired:
            self._renew(link_cost, stop)
        return bound

    def _iterate(self, stop: Deadline) -> None:
        """Near the optimum the method circles it, so rounds then grow longer and end at their mean point."""
        program, point = self._program(), self.point
        averaging = self.slow_rounds > 0 and point.tension.size <= MOST_TENSIONS / 2
        mean = [np.zeros_like(part) for part in point] if averaging else []
        calls = CALLS_PER_ROUND * min(LONGEST_ROUND, 1 + self.slow_rounds)
        for _ in range(calls):
            if stop.expired:
                return
            iterate(program, point, STEPS_PER_CALL)
            for total, part in zip(mean, point, strict=False):
                total += part
        if averaging:
            self.point = Point(*(total / np.float32(calls) for total in mean))

    def _renew(self, link_cost: float, stop: Deadline) -> None:
        values = self.relaxation.values
        anchored: Bools = np.isin(self.relaxation.lines.link, self.tree)  # so that the set holds a tree
        stays = (self.point.share > 0) | (values[self.working] < LEAVING * link_cost) | anchored[self.working]
        outside = np.setdiff1d(np.arange(len(values)), self.working)
        if len(self.working):
            outside = outside[np.argsort(values[outside], kind="stable")]
            wanted = outside[values[outside] < ENTERING * link_cost][: 2 * self.nodes]
        else:
            wanted = np.flatnonzero(self._first)
        wanted = wanted[: max(0, self.most_lines - stays.sum())]
        entering = np.union1d(wanted, outside[anchored[outside]])

        old, new = self.point, self._fresh(entering, stop)
        self.working = np.concatenate([self.working[stays], entering])
        share, side, tension = (_joined(old[part], stays, new[part]) for part in range(3))
        self.point = Point(share, side, tension, new.rewards)

    def _fresh(self, lines: Ints, stop: Deadline) -> Point:
        """Unbuilt lines, under the tensions of their maximum flows."""
        tension = np.zeros((len(lines), len(self.source)), np.float32)
        demand = self.arrays.demand[self.source, self.target]
        for row, rate in enumerate(self.relaxation.lines.rate[lines]):
            if rate > 0 and not stop.expired:
                self.relaxation.price(lines[row : row + 1])
                tension[row] = -self.relaxation.room.flow[self.source, self.target] / (rate * demand)
        share, side = np.zeros(len(lines), np.float32), np.zeros((self.nodes, len(lines)), np.float32)
        return Point(share, side, tension.T, (self.rewards / self.unit).astype(np.float32))

    def _program(self) -> Program:
        """Step lengths by Pock and Chambolle's rule: each is the inverse of its row's or column's sum."""
        lines, arrays = Lines._make(column[self.working] for column in self.relaxation.lines), self.arrays
        flow_unit = typical_flow(arrays)
        rate, weight = lines.rate * flow_unit / self.unit, REWARD_PACE * self.importance
        inertia = DUAL_PACE * (np.outer(arrays.traffic / flow_unit, rate) / 2 + 1.5 * weight[:, None])
        degree = np.bincount(np.append(lines.tail, lines.head), minlength=self.nodes)
        return Program(
            source=self.source.astype(np.uint32),
            target=self.target.astype(np.uint32),
            demand=(arrays.demand[self.source, self.target] / flow_unit).astype(np.float32),
            tail=lines.tail.astype(np.uint32),
            head=lines.head.astype(np.uint32),
            fixed=(lines.fixed / self.unit).astype(np.float32),
            rate=rate.astype(np.float32),
            share_inertia=np.float32(3 * DUAL_PACE * weight.sum()),
            side_inertia=inertia.astype(np.float32),
            side_step=(1 / inertia).astype(np.float32),
            reward_step=(2 * DUAL_PACE * np.outer(weight, 1 / degree)).astype(np.float32),
            tension_step=np.float32(DUAL_PACE / 2),
        )


def _parts(lines: Ints, work_each: int) -> list[Ints]:
    return np.array_split(lines, 1 + len(lines) * work_each // WORK_PER_CALL)


def _joined(old: Singles, stays: Bools, new: Singles) -> Singles:
    joined = np.empty((*old.shape[:-1], stays.sum() + new.shape[-1]), np.float32)
    joined[..., : stays.sum()] = old[..., stays]
    joined[..., stays.sum() :] = new
    return joined
