"""The cheapest way to split one demand over paths, within its diversification and its hop limit.

Against failures of links and nodes this is a min-cost flow. A hop limit or a risk group is a property of
whole paths, so where the flow breaks one, a small LP over paths takes its place.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np

from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Bools
from netdesign_models.core.errors import SolverError
from netdesign_models.core.highs import Options, checked, new_highs

NEGLIGIBLE = 1e-9  # a share of a demand
EMPTY = 1e-12  # a flow that is only rounding
UNROUTED_PRICE = 1e5  # where no link is longer than 1

LP_OPTIONS: Options = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}

Path = tuple[int, ...]
"""Channels, from a demand's source to its target."""


class Split(NamedTuple):
    """One demand, spread over paths. The shares add up to 1."""

    demand: int
    paths: tuple[Path, ...]
    shares: tuple[float, ...]

    def length(self, lengths: Sequence[float]) -> float:
        """The mean length of its paths."""
        return sum(share * lengths[channel] for path, share in self.parts() for channel in path)

    def parts(self) -> Iterator[tuple[Path, float]]:
        return zip(self.paths, self.shares, strict=True)


def new_lp() -> Any:
    """A silent simplex solver that keeps its basis, with tolerances well inside the checker's."""
    return new_highs(LP_OPTIONS)


def solve_lp(highs: Any) -> Any:
    """The solution of an LP that is known to have one. Numerical trouble gets a second try from scratch."""
    for _ in range(2):
        ran = highs.run() != highspy.HighsStatus.kError
        if ran and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return highs.getSolution()
        status = highs.modelStatusToString(highs.getModelStatus())
        checked(highs.clearSolver(), "start a routing LP again")
    raise SolverError(f"HiGHS could not solve a routing LP: {status}")


class Splitter:
    """Finds splits over the `usable` links of an instance. Lengths are by channel."""

    def __init__(self, instance: BackboneInstance, state: OperatingState, usable: Bools) -> None:
        self.instance, self.state = instance, state
        self._ends: list[list[int]] = instance.channel_ends.tolist()
        self._link: list[int] = instance.channel_link.tolist()
        self._neighbours = [[way for way in ways if usable[self._link[way[0]]]] for ways in instance.leaving]
        self._tree_lengths: Sequence[float] = ()
        self._trees: dict[int, dict[int, int]] = {}  # by source and node: the channel that reaches it
        # The flow network. Where nodes fail, each becomes an entry, an exit, and an arc between the two.
        count = len(instance.nodes)
        self._exit = count if instance.nodes_fail else 0
        arcs = [
            (node + self._exit, other, channel)
            for node, neighbours in enumerate(self._neighbours)
            for channel, other in neighbours
        ]
        arcs += [(node, node + count, -1) for node in range(self._exit)]
        self._arcs = arcs
        self._leaving: list[list[int]] = [[] for _ in range(count + self._exit)]
        for arc, (tail, _, _) in enumerate(arcs):
            self._leaving[tail].append(arc)

    def cheapest(self, demand: int, lengths: Sequence[float]) -> Split | None:
        """A split of least mean length, or None if the demand has no admissible split at all."""
        whole = self.state.diversification[demand] >= 1
        split = self._by_tree(demand, lengths) if whole else self._by_flow(demand, lengths)
        if split is None or self._admissible(split):
            return split
        return self._by_paths(split, lengths)

    def _by_tree(self, demand: int, lengths: Sequence[float]) -> Split | None:
        """A shortest path. Demands from one source share a search, while `lengths` is the same object."""
        source, node = self.instance.demand_ends[demand].tolist()
        if lengths is not self._tree_lengths:
            self._tree_lengths, self._trees = lengths, {}
        if source not in self._trees:
            self._trees[source] = tree = {}
            queue = [(0.0, 0, source, -1)]
            while queue:
                distance, hops, here, channel = heapq.heappop(queue)
                if here not in tree:
                    tree[here] = channel
                    for onward, other in self._neighbours[here]:
                        heapq.heappush(queue, (distance + lengths[onward], hops + 1, other, onward))
        tree, path = self._trees[source], []
        while node != source and node in tree:
            path.append(tree[node])
            node = sum(self._ends[path[-1]]) - node
        return Split(demand, (tuple(path[::-1]),), (1.0,)) if path else None

    def _by_flow(self, demand: int, lengths: Sequence[float]) -> Split | None:
        """Successive shortest paths, with the diversification as every arc's capacity."""
        source, target = self.instance.demand_ends[demand].tolist()
        source += self._exit
        limit = float(self.state.diversification[demand])
        flow: dict[int, float] = defaultdict(float)
        potential = [0.0] * len(self._leaving)
        left = 1.0
        while left > NEGLIGIBLE:
            steps = self._augmenting_path(source, target, lengths, flow, limit, potential)
            if steps is None:
                return None
            share = min(left, *(limit - flow[arc] if sign > 0 else flow[arc] for arc, sign in steps))
            for arc, sign in steps:
                flow[arc] += sign * share
            left -= share
        return self._as_paths(demand, source, target, flow)

    def _augmenting_path(
        self,
        source: int,
        target: int,
        lengths: Sequence[float],
        flow: dict[int, float],
        limit: float,
        potential: list[float],
    ) -> list[tuple[int, int]] | None:
        """Dijkstra's method on the residual network. It gives (arc, direction) pairs, and new potentials."""
        arcs, full = self._arcs, {arc for arc, share in flow.items() if share > limit - EMPTY}
        backward = defaultdict(list)
        for arc, share in flow.items():
            if share > EMPTY:
                backward[arcs[arc][1]].append(arc)
        distance = [math.inf] * len(potential)
        reached_by: dict[int, tuple[int, int]] = {}
        settled: set[int] = set()
        queue = [(0.0, source)]
        distance[source] = 0.0
        while queue and target not in settled:
            here, node = heapq.heappop(queue)
            if node in settled:
                continue
            settled.add(node)
            here += potential[node]
            for sign, candidates in ((1, self._leaving[node]), (-1, backward.get(node, ()))):
                for arc in candidates:
                    tail, head, channel = arcs[arc]
                    other = head if sign > 0 else tail
                    if other in settled or (sign > 0 and arc in full):
                        continue
                    there = here - potential[other] + (sign * lengths[channel] if channel >= 0 else 0.0)
                    if there < distance[other]:
                        distance[other], reached_by[other] = there, (arc, sign)
                        heapq.heappush(queue, (there, other))
        if target not in settled:
            return None
        for node in settled:
            potential[node] += distance[node] - distance[target]
        steps, node = [], target
        while node != source:
            arc, sign = reached_by[node]
            steps.append((arc, sign))
            node = arcs[arc][0 if sign > 0 else 1]
        return steps

    def _as_paths(self, demand: int, source: int, target: int, flow: dict[int, float]) -> Split:
        """Peel paths off a flow, after cancelling the cycles that links of no length allow."""
        arcs = self._arcs
        while cycle := self._cycle({arc for arc, share in flow.items() if share > EMPTY}):
            share = min(flow[arc] for arc in cycle)
            for arc in cycle:
                flow[arc] -= share
        paths, shares = [], []
        while sum(flow.get(arc, 0.0) for arc in self._leaving[source]) > NEGLIGIBLE:
            walk, node = [], source
            while node != target:
                walk.append(max(self._leaving[node], key=lambda arc: flow.get(arc, 0.0)))
                node = arcs[walk[-1]][1]
            shares.append(min(flow[arc] for arc in walk))
            paths.append(tuple(arcs[arc][2] for arc in walk if arcs[arc][2] >= 0))
            for arc in walk:
                flow[arc] -= shares[-1]
        return Split(demand, tuple(paths), tuple(shares))

    def _cycle(self, used: set[int]) -> list[int]:
        """A directed cycle among some arcs: strip those that lead nowhere, then walk until a node repeats."""
        arcs = self._arcs
        while True:
            onward = {arcs[arc][0]: arc for arc in used}
            kept = {arc for arc in used if arcs[arc][1] in onward}
            if len(kept) == len(used):
                break
            used = kept
        walk: list[int] = []
        if not used:
            return walk
        arc = min(used)
        while arc not in walk:
            walk.append(arc)
            arc = onward[arcs[arc][1]]
        return walk[walk.index(arc) :]

    def _failures_on(self, demand: int, path: Path) -> list[int]:
        instance, ends = self.instance, self.instance.demand_ends[demand].tolist()
        touched = {failure for channel in path for failure in instance.failures_of_link[self._link[channel]]}
        return sorted(failure for failure in touched if instance.failures[failure].nodes.isdisjoint(ends))

    def _admissible(self, split: Split) -> bool:
        if max(map(len, split.paths)) > self.instance.max_hops[split.demand]:
            return False
        hit: dict[int, float] = defaultdict(float)
        for path, share in split.parts() if self.instance.risk_groups else ():
            for failure in self._failures_on(split.demand, path):
                hit[failure] += share
        return max(hit.values(), default=0.0) <= float(self.state.diversification[split.demand]) + NEGLIGIBLE

    def _by_paths(self, flow: Split, lengths: Sequence[float]) -> Split | None:
        """Column generation: row 0 routes the whole demand, and each other row limits one failure."""
        instance, demand = self.instance, flow.demand
        longest, count = max(lengths) or 1.0, len(instance.failures)
        lengths = [length / longest for length in lengths]
        lp = new_lp()
        lower, upper = np.full(1 + count, -np.inf), np.full(1 + count, self.state.diversification[demand])
        lower[0] = upper[0] = 1.0
        checked(lp.addRows(1 + count, lower, upper, 0, [], [], []), "add the rows of a split")
        checked(lp.addCol(UNROUTED_PRICE, 0.0, np.inf, 1, [0], [1.0]), "add a column")
        paths: list[Path] = []
        entering = [path for path in flow.paths if len(path) <= instance.max_hops[demand]]
        while True:
            for path in entering:
                rows = [0, *(1 + failure for failure in self._failures_on(demand, path))]
                length = sum(lengths[channel] for channel in path)
                checked(lp.addCol(length, 0.0, np.inf, len(rows), rows, [1.0] * len(rows)), "add a path")
            paths += entering
            solution = solve_lp(lp)
            worth, *duals = solution.row_dual
            tolls = {failure: -dual for failure, dual in enumerate(duals) if dual < -EMPTY}
            best = self._tolled_path(demand, lengths, tolls, below=worth - NEGLIGIBLE)
            if best is None or best in paths:
                break
            entering = [best]
        unrouted, *shares = solution.col_value
        if unrouted > NEGLIGIBLE:
            return None
        used = [column for column, share in enumerate(shares) if share > EMPTY]
        return Split(
            demand, tuple(paths[column] for column in used), tuple(shares[column] for column in used)
        )

    def _tolled_path(
        self, demand: int, lengths: Sequence[float], tolls: dict[int, float], below: float
    ) -> Path | None:
        """The cheapest path within the hop limit that pays once for each failure that would hit it."""
        instance = self.instance
        source, target = instance.demand_ends[demand].tolist()
        most_hops, priced = instance.max_hops[demand], list(lengths)
        groups: dict[int, frozenset[int]] = defaultdict(frozenset)
        for position, toll in tolls.items():
            failure = instance.failures[position]
            for channel in (each for each, link in enumerate(self._link) if link in failure.links):
                if failure.kind == "risk group":
                    groups[channel] |= {position}
                else:  # a path through a node uses two of its links
                    priced[channel] += toll if failure.kind == "link" else toll / 2
        labels: list[list[tuple[float, int, frozenset[int]]]] = [[] for _ in instance.nodes]
        queue: list[tuple[float, int, Path, int, frozenset[int]]] = [(0.0, 0, (), source, frozenset())]
        while queue:
            cost, hops, path, node, paid = heapq.heappop(queue)
            if cost >= below:
                break
            if node == target:
                return path
            if hops >= most_hops or any(
                (their_hops <= hops or most_hops == math.inf)
                and their_cost + sum(tolls[group] for group in paid - their_paid) <= cost
                for their_cost, their_hops, their_paid in labels[node]
            ):
                continue
            labels[node].append((cost, hops, paid))
            visited = {end for channel in path for end in self._ends[channel]}
            for channel, other in self._neighbours[node]:
                if other not in visited:
                    step = priced[channel] + sum(tolls[group] for group in groups[channel] - paid)
                    heapq.heappush(
                        queue, (cost + step, hops + 1, (*path, channel), other, paid | groups[channel])
                    )
        return None
