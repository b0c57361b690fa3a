"""Annealing by link exchange, with restarts."""

import math

import numpy as np

from netdesign_heuristics.synthesis.arrays import typical_costs, typical_flow
from netdesign_heuristics.synthesis.search.annealing import Annealing, temperatures
from netdesign_heuristics.synthesis.search.exchange import Tree, measure, new_split, sweep
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, shortest_path_tree
from netdesign_models.core.arrays import Ints

PAIRS_PER_CALL = 2_000_000  # sweeps times n² in one call of the kernel, between looks at the clock
MOST_DESCENT_SWEEPS = 50


class TreeSearch(Annealing):
    """Runs of annealing, each from a new tree. A good tree has hubs, and one run seldom trades a hub."""

    SWEEPS, TEMPERATURE = 40, 0.25
    OPENING_RUNS, PATIENCE = 3, 20

    def _begin(self) -> None:
        instance, network, search = self.instance, self.network, self.search
        self.split = new_split(self.nodes)
        self.lengths = typical_costs(network)
        self.best: Ints | None = None

        first = self._tree(cheapest_tree(network, self.lengths))
        cost, excess = measure(network, first, self.split)
        self.link_scale = cost / max(1, self.nodes - 1) or 1.0
        if not excess:
            self._keep(first.links, cost)
        self.penalty = self.link_scale / typical_flow(network)
        self._penalty_range = self.penalty / 100, self.penalty * 1000
        least_demand = network.demand.min(where=network.demand > 0, initial=typical_flow(network))
        self.overwhelming = 1000 * float(self.lengths.max()) * self.nodes / least_demand  # as a penalty
        if search.design is not None:
            self.descend(np.array([instance.link_index[i, j] for i, j in search.design["links"]], np.int64))
        self.descend(first.links)

    def restart(self) -> None:
        """One run: in turn from the shortest paths out of a random hub, and from the best tree so far."""
        rng = self.search.rng
        self.runs += 1
        if self.best is None or self.runs % 3:
            noisy = self.lengths * rng.lognormal(0, 0.2, len(self.lengths))
            start, origin = shortest_path_tree(self.network, noisy, int(rng.integers(self.nodes))), "hub"
        else:
            start, origin = self.best, "best"
        hottest = self.temperature * self.link_scale * rng.lognormal(0, 0.7)
        tree = self._tree(start)
        self._anneal(tree, hottest)
        self._record(origin, hottest, self.descend(tree.links))

    def descend(self, links: Ints) -> float:
        """Exchange links while it pays, offer the tree if it is the best, and return its cost if it fits."""
        tree, usual = self._tree(links), self.penalty
        measure(self.network, tree, self.split)
        for penalty in usual, 10 * usual, 1000 * usual, max(self.overwhelming, 10_000 * usual):
            for _ in range(MOST_DESCENT_SWEEPS):
                exchanges = sweep(self.network, tree, self.split, np.zeros(1), penalty, self.search.rng)
                if not exchanges or self.search.deadline.expired:
                    break
            cost, excess = measure(self.network, tree, self.split)
            if (
                penalty == usual
            ):  # steer the penalty to where about half of all runs end within the capacities
                self.penalty = float(np.clip(self.penalty * (1.3 if excess else 0.8), *self._penalty_range))
            if not excess:
                self._keep(tree.links, cost)
                return cost
        return math.inf

    def _anneal(self, tree: Tree, hottest: float) -> None:
        schedule = temperatures(hottest, self.sweeps)
        per_call = max(1, PAIRS_PER_CALL // self.nodes**2)
        measure(self.network, tree, self.split)
        for begin in range(0, self.sweeps, per_call):
            if self.search.deadline.expired:
                return
            stage = schedule[begin : begin + per_call]
            sweep(self.network, tree, self.split, stage, self.penalty, self.search.rng)

    def _keep(self, links: Ints, cost: float) -> None:
        if cost < self.cost * (1 - 1e-12):
            self.best, self.cost, self.runs_to_best = links, cost, self.runs
            self.link_scale = cost / max(1, self.nodes - 1) or 1.0
            self.search.offer({"links": [self.instance.links[link] for link in links]})

    def _tree(self, links: Ints) -> Tree:
        return Tree(links.copy(), np.zeros(len(links)), np.zeros(self.nodes))
