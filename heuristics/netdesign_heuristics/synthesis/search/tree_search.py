"""Annealing by link exchange, with restarts."""

import math

import numpy as np

from netdesign_heuristics.core.annealing import cooling, new_stream
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.arrays import SynthesisArrays, typical_costs, typical_flow
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.exchange import Tree, measure, new_split, sweep
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, shortest_path_tree
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import cheaper
from netdesign_models.synthesis.instance import SynthesisInstance

SWEEPS, TEMPERATURE = 40, 0.25  # the parameters' values for a tree
COOLING = 0.05  # the last temperature of a run, as a share of its first
HEAT_SPREAD, LENGTH_SPREAD = 0.7, 0.2  # of the logarithms by which runs differ in temperature and in start
RUNS_PER_RETURN = 3  # one run in so many starts from the best tree
PAIRS_PER_CALL = 2_000_000  # sweeps times n² in one call of the kernel, between looks at the clock
MOST_DESCENT_SWEEPS = 50  # a descent needs a handful; this ends one that rounding sends in circles
PENALTY_RISE, PENALTY_FALL = 1.3, 0.8  # so that about half of all runs end within the capacities
PENALTY_RANGE = 0.01, 1000  # in costs of a typical unit of flow on a link


class TreeSearch:
    """Runs of annealing, each from a new tree. A good tree has hubs, and one run seldom trades a hub."""

    def __init__(
        self,
        instance: SynthesisInstance,
        arrays: SynthesisArrays,
        search: Search,
        parameters: SynthesisParameters,
    ) -> None:
        """Offers a first tree, going on from the user's start if there is one."""
        self.instance, self.arrays, self.search = instance, arrays, search
        self.sweeps = parameters.sweeps or SWEEPS
        self.temperature = TEMPERATURE if parameters.temperature is None else parameters.temperature
        self.nodes, self.lengths = len(instance.nodes), typical_costs(arrays)
        self.split, self.stream = new_split(self.nodes), new_stream(search.rng)
        self.best: Ints | None = None
        self.cost, self.runs, self.idle_runs = math.inf, 0, 0

        first = self._tree(cheapest_tree(arrays, self.lengths))
        cost, excess = measure(arrays, first, self.split)
        self.link_scale = cost / len(first.links) or 1.0
        if not excess:
            self._keep(first.links, cost)
        self.penalty = self.unit_penalty = self.link_scale / typical_flow(arrays)
        least_demand = arrays.demand.min(where=arrays.demand > 0, initial=typical_flow(arrays))
        self.overwhelming = PENALTY_RANGE[1] * float(self.lengths.max()) * self.nodes / least_demand
        if search.design is not None:
            self.descend(np.array([instance.link_index[i, j] for i, j in search.design["links"]], np.int64))
        self.descend(first.links)

    def restart(self) -> None:
        """One run: in turn from the shortest paths out of a random hub, and from the best tree so far."""
        search, rng = self.search, self.search.rng
        self.runs, self.idle_runs = self.runs + 1, self.idle_runs + 1
        if self.best is None or self.runs % RUNS_PER_RETURN:
            noisy = self.lengths * rng.lognormal(0, LENGTH_SPREAD, len(self.lengths))
            start, origin = shortest_path_tree(self.arrays, noisy, int(rng.integers(self.nodes))), "hub"
        else:
            start, origin = self.best, "best"
        hottest = self.temperature * self.link_scale * rng.lognormal(0, HEAT_SPREAD)
        tree, schedule = self._tree(start), cooling(hottest, COOLING * hottest, self.sweeps)
        measure(self.arrays, tree, self.split)
        for stage in np.array_split(schedule, 1 + self.sweeps * self.nodes**2 // PAIRS_PER_CALL):
            self._sweep(tree, stage, self.penalty)
        cost = self.descend(tree.links)
        search.record(
            step="exchange",
            iteration=search.iteration,
            start=origin,
            temperature=hottest,
            cost=cost,
            best=self.cost,
        )

    def descend(self, links: Ints) -> float:
        """Exchange links while it pays, offer the tree if it is the best, and return its cost if it fits."""
        tree, usual = self._tree(links), self.penalty
        measure(self.arrays, tree, self.split)
        for penalty in usual, 10 * usual, 1000 * usual, max(self.overwhelming, 10_000 * usual):
            for _ in range(MOST_DESCENT_SWEEPS):
                if not self._sweep(tree, np.zeros(1), penalty):
                    break
            cost, excess = measure(self.arrays, tree, self.split)
            if penalty == usual:
                steered = usual * (PENALTY_RISE if excess else PENALTY_FALL)
                self.penalty = self.unit_penalty * float(np.clip(steered / self.unit_penalty, *PENALTY_RANGE))
            if not excess:
                self._keep(tree.links, cost)
                return cost
        return math.inf

    def _sweep(self, tree: Tree, temperatures: Floats, penalty: float) -> int:
        if self.search.deadline.expired:
            return 0
        return sweep(self.arrays, tree, self.split, temperatures, penalty, self.stream)

    def _keep(self, links: Ints, cost: float) -> None:
        if cheaper(cost, self.cost):
            self.best, self.cost, self.idle_runs = links, cost, 0
            self.link_scale = cost / len(links) or 1.0
            self.search.offer({"links": [self.instance.links[link] for link in links]})

    def _tree(self, links: Ints) -> Tree:
        return Tree(links.copy(), np.zeros(len(links)), np.zeros(self.nodes))
