"""Annealing by link exchange, with restarts. Its long methods yield between sweeps, to be paused there."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from netdesign_heuristics.core.annealing import cooling, new_stream
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.side_rows import IMPLIED_LOWER, IMPLIED_UPPER
from netdesign_heuristics.synthesis.arrays import SynthesisArrays, link_costs, typical_costs, typical_flow
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.exchange import Tree, measure, new_split, sweep
from netdesign_heuristics.synthesis.search.penalties import Penalties, broken_rows, enter_rows, settle
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree, shortest_path_tree
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import cheaper
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance

SWEEPS, TEMPERATURE = 40, 0.25  # the parameters' values for a tree
COOLING = 0.05  # the last temperature of a run, as a share of its first
HEAT_SPREAD, LENGTH_SPREAD = 0.7, 0.2  # of the logarithms by which runs differ in temperature and in start
RUNS_PER_RETURN = 3  # one run in so many starts from the best tree
MOST_DESCENT_SWEEPS = 50  # a descent needs a handful; this ends one that rounding sends in circles
RAISES = (2, 2, 3, 5, 10, 100, 1e4, 1e6, 1)  # in turn, of the penalties on what a descent has left broken
SINGLE_RAISES = 3  # after these all rows are raised alike, or a fault would only move to a cheaper row


def offer_tree(instance: SynthesisInstance, search: Search, links: Ints) -> float:
    """The cost that the search gives the tree; infinite if it breaks a capacity or the edit."""
    design = {"links": [instance.links[link] for link in links]}
    limited = np.isfinite(instance.capacity[links]).any() or np.isfinite(instance.node_capacity).any()
    return math.inf if limited and not search.check(design).feasible else search.offer(design)


class TreeSearch:
    """Runs of annealing, each from a new tree. A good tree has hubs, and one run seldom trades a hub."""

    def __init__(
        self,
        instance: SynthesisInstance,
        arrays: SynthesisArrays,
        terms: LinkTerms,
        search: Search,
        parameters: SynthesisParameters,
    ) -> None:
        self.instance, self.arrays, self.terms, self.search = instance, arrays, terms, search
        self.sweeps = parameters.sweeps or SWEEPS
        self.temperature = TEMPERATURE if parameters.temperature is None else parameters.temperature
        self.nodes, costs = len(instance.nodes), typical_costs(arrays)
        self.lengths = costs - min(0.0, costs.min())
        self.split, self.stream = new_split(self.nodes), new_stream(search.rng)
        self.best = cheapest_tree(arrays, costs)  # until `cost` is finite, it need not fit
        self.cost, self.runs, self.idle_runs = math.inf, 0, 0
        self._offered: dict[bytes, float] = {}
        self._adopted: Design | None = None

        outside = terms.side.rows.outside
        self._level = np.clip(0.0, outside[:, IMPLIED_LOWER], outside[:, IMPLIED_UPPER])
        self.link_scale = self._scale_of(self._tree(self.best))
        self.penalties = Penalties(len(terms.side.need), self.link_scale, typical_flow(arrays))

    def begin(self) -> Iterator[None]:
        """Find a first tree. If the edit refuses all, one is offered anyway, for the pipeline to repair."""
        first = self.best
        yield from self._adopt()
        yield from self.descend(first)
        if self.search.design is None:
            self.offer(first)

    def restart(self, relaxed: Ints | None = None) -> Iterator[None]:
        """One run: from a `relaxed` solution, or else from the paths out of a random hub or the best tree."""
        search, rng, penalties = self.search, self.search.rng, self.penalties
        yield from self._adopt()
        self.runs, self.idle_runs = self.runs + 1, self.idle_runs + 1
        if relaxed is not None:
            start, origin = relaxed, "relaxation"
        elif self.cost == math.inf or self.runs % RUNS_PER_RETURN:
            noisy = self.lengths * rng.lognormal(0, LENGTH_SPREAD, len(self.lengths))
            start, origin = shortest_path_tree(self.arrays, noisy, int(rng.integers(self.nodes))), "hub"
        else:
            start, origin = self.best, "best"
        tree, hottest = self._tree(start), self.temperature * self.link_scale * rng.lognormal(0, HEAT_SPREAD)
        for temperature in cooling(hottest, COOLING * hottest, self.sweeps):
            self._sweep(tree, temperature, penalties.on_capacity, penalties.on_rows)
            if len(tree.shortfall):
                penalties.after_sweep(broken := broken_rows(self.terms, tree))
                if not broken.any():
                    self._note(tree)
            yield
        cost = yield from self._descend(tree)
        search.record(
            step="exchange",
            iteration=search.iteration,
            start=origin,
            temperature=hottest,
            cost=cost,
            best=self.cost,
        )

    def descend(self, links: Ints) -> Generator[None, None, float]:
        """Exchange links while it pays, offer the tree if it is the best, and return its cost if it fits."""
        tree = self._tree(links)
        self._note(tree)
        return (yield from self._descend(tree))

    def judge(self, links: Ints) -> float:
        """Offer a tree whatever it costs, and return the lesser of its cost here and in the edited model."""
        return min(self._note(self._tree(links)), self.offer(links))

    def offer(self, links: Ints) -> float:
        key = np.sort(links).tobytes()
        if key not in self._offered:
            self._offered[key] = offer_tree(self.instance, self.search, links)
        return self._offered[key]

    def _descend(self, tree: Tree) -> Generator[None, None, float]:
        penalties = self.penalties
        penalty, weights = penalties.on_capacity, penalties.on_rows
        for attempt, factor in enumerate(RAISES):
            for _ in range(MOST_DESCENT_SWEEPS):
                exchanges = self._sweep(tree, 0.0, penalty, weights)
                if self.search.deadline.expired:  # this turn may be the last
                    self._note(tree)
                yield
                if not exchanges:
                    break
            _, excess = self._measure(tree)
            if attempt == 0:
                penalties.after_run(excess > 0)
            broken = broken_rows(self.terms, tree)
            if (cost := self._note(tree)) < math.inf and not broken.any():
                return cost
            if attempt < SINGLE_RAISES:
                penalty, weights = penalty * (factor if excess else 1), weights * np.where(broken, factor, 1)
            else:
                penalty, weights = penalty * factor, np.full(len(weights), weights.max(initial=0) * factor)
        return cost

    def _adopt(self) -> Iterator[None]:
        """Go on from a better tree that came from elsewhere, such as the user's start."""
        design = self.search.design
        if design is not None and design is not self._adopted and cheaper(self.search.cost, self.cost):
            self._adopted = design
            links = np.array([self.instance.link_index[tuple(link)] for link in design["links"]], np.int64)
            yield from self.descend(links)

    def _note(self, tree: Tree) -> float:
        """The tree's cost if it fits, with the edit's own columns set so that it does. Keep the best."""
        tree = tree._replace(shortfall=tree.shortfall.copy(), level=tree.level.copy())
        cost, excess = self._measure(tree)
        settle(self.terms, tree)
        if excess or broken_rows(self.terms, tree).any():
            return math.inf
        cost += self.terms.offset + float(self.terms.side.outside.cost @ tree.level)
        if cheaper(cost, self.cost):
            offered, edit = self.offer(tree.links), self.search.edit
            # Under an edit that drops rows, only a model can judge a tree that breaks them.
            judged_later = offered == math.inf and edit is not None and not edit.restricts
            if judged_later or cheaper(offered, self.cost):
                self.best, self._level = tree.links.copy(), tree.level
                self.cost, self.idle_runs = cost if judged_later else offered, 0
                self.link_scale = self._scale_of(tree)
        return cost

    def _scale_of(self, tree: Tree) -> float:
        """The mean cost of a link, with its part of the edit's own columns."""
        settle(self.terms, tree)
        costs = link_costs(self.arrays, tree.links, tree.flow)
        own = float(np.abs(self.terms.side.outside.cost) @ np.abs(tree.level)) / len(costs)
        return float(np.abs(costs).mean()) + own or float(self.lengths.mean()) or 1.0

    def _sweep(self, tree: Tree, temperature: float, penalty: float, weights: Floats) -> int:
        rows = self.terms.side.rows
        exchanges = sweep(self.arrays, rows, tree, self.split, temperature, penalty, weights, self.stream)
        settle(self.terms, tree, weights)
        return exchanges

    def _measure(self, tree: Tree) -> tuple[float, float]:
        measured = measure(self.arrays, tree, self.split)
        enter_rows(self.terms, tree)
        return measured

    def _tree(self, links: Ints) -> Tree:
        shortfall = np.zeros(len(self.terms.side.need))
        tree = Tree(links.copy(), np.zeros(len(links)), np.zeros(self.nodes), shortfall, self._level.copy())
        self._measure(tree)
        return tree
