"""The best search: annealing runs, exact re-solving of small regions, and recombination of their branches."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from netdesign_heuristics.access.bounds.ascent import raise_bound
from netdesign_heuristics.access.exact.subsets import best_tree, is_small, resolve_region
from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.search.annealing import SAMPLES, Annealer, anneal, start_trail
from netdesign_heuristics.access.search.construction import esau_williams
from netdesign_heuristics.access.search.pool import Pool
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from netdesign_heuristics.access.search.regrouping import Regrouper, is_classic
from netdesign_heuristics.access.search.rooted_tree import grow_tree, measure
from netdesign_heuristics.access.search.spanning import spanning_tree
from netdesign_heuristics.core.parameters import configured
from netdesign_heuristics.core.search import Search
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Ints
from netdesign_models.core.tolerances import cheaper

#: A run that only reheats the best tree begins this far along the schedule.
REHEAT = 0.45
#: Shares of the time: for the bound, worth more where costs have steps, and for the last recombination.
STEPPED_BOUND_SHARE, FLAT_BOUND_SHARE, LAST_SHARE = 0.2, 0.1, 0.15
REGION_USERS = 10  # solved exactly in about a millisecond
#: The search ends after so many runs that all find the best tree again.
REPEATS = 12
BRIEF_FRUITLESS_RUNS, BRIEF_REPEATS = 6, 3


@configured(AccessParameters)
def heuristic(instance: AccessInstance, search: Search, parameters: AccessParameters) -> None:
    """Annealing with ruin and recreate, recombined by set partitioning, with a Lagrangian bound."""
    arrays = instance.arrays
    if is_small(arrays):
        if solved := best_tree(arrays):
            search.offer(instance.design(solved[1]))
            search.prove(min(solved[0], search.cost), "dynamic programming")
        return

    esau_williams(instance, replace(search, records=None))
    annealers: list[Annealer] = [Rebuilder(arrays, search.rng)]
    if is_classic(arrays):
        regrouper = Regrouper(arrays, search.rng)
        annealers = [regrouper, *annealers, regrouper]
    runs = Runs(instance, search, parameters)
    most_fruitless, most_repeats = (
        (BRIEF_FRUITLESS_RUNS, BRIEF_REPEATS) if search.brief else (parameters.patience, REPEATS)
    )
    fruitless = repeats = 0
    for run in count(1):
        before = runs.cost
        just_recombined = run > 1 and run % parameters.recombine_every == 1
        reached = runs.anneal(annealers[(run - 1) % len(annealers)], run, reheat=just_recombined)
        if run == 1 and not search.brief:
            share = STEPPED_BOUND_SHARE if len(arrays.levels) > 1 else FLAT_BOUND_SHARE
            raise_bound(instance, search, search.deadline.share(share))
        if cheaper(runs.cost, before):
            fruitless, repeats = 0, 1
        else:
            fruitless += 1
            repeats += before < math.inf and not cheaper(before, reached)
        ending = fruitless >= most_fruitless or repeats >= most_repeats or runs.must_end
        if (ending or run % parameters.recombine_every == 0) and runs.recombine(run):
            fruitless = repeats = 0
            ending = False
        # A last recombination that ends early leaves time for one more run.
        if ending and (search.stopped or not runs.must_end or runs.out_of_iterations):
            break


class Runs:
    """The best tree of the runs so far, and the pool of their branches."""

    def __init__(self, instance: AccessInstance, search: Search, parameters: AccessParameters) -> None:
        self.parameters = parameters
        self.instance, self.search, self.arrays = instance, search, instance.arrays
        self.pool = Pool(self.arrays, search.rng)
        self.cost = search.cost
        self.parent = (
            spanning_tree(self.arrays, capacitated=True)
            if search.design is None
            else instance.parents(search.design)
        )
        self._timed = search.iterations is None
        self._annealing = search.deadline.share(1 - LAST_SHARE)
        self._last_recombined = search.deadline.elapsed

    @property
    def out_of_iterations(self) -> bool:
        return self.search.iterations is not None and self.search.iteration >= self.search.iterations

    @property
    def must_end(self) -> bool:
        """Whether it is time for the last recombination."""
        return self.search.stopped or self.out_of_iterations or (self._timed and self._annealing.expired)

    def anneal(self, annealer: Annealer, run: int, *, reheat: bool) -> float:
        """One run from the best tree, hot enough to forget it unless reheating; gives its best cost."""
        users, search = self.arrays.users, self.search
        annealer.begin(self.parent)
        trail = start_trail(users)
        link_cost = measure(self.arrays, grow_tree(self.arrays, self.parent))[0] / users
        moves = SAMPLES * math.ceil(
            annealer.moves_per_user * min(users, 1000) / AccessParameters.stages / SAMPLES
        )
        stages = self.parameters.stages * self.parameters.growth ** min(run - 1, 25) * max(1, users / 1000)
        schedule = self._schedule(stages, REHEAT if reheat else 0.0)
        for stage in anneal(annealer, trail, schedule, self.parameters, moves=moves, link_cost=link_cost):
            self.pool.add(trail.parents, trail.costs)
            if stage.progress > 0.7 and trail.best_cost[0] < self.cost * (1 - 1e-3):
                self._offer(trail.best_parent)
            best = float(min(self.cost, trail.best_cost[0]))
            search.record(
                run=run, step=annealer.name, **stage._asdict(), best=best if best < math.inf else None
            )
        if trail.best_cost[0] == math.inf:
            return math.inf
        return self._offer(self._polished(trail.best_parent))

    def recombine(self, run: int) -> bool:
        """Put a tree together from the pool; say whether it is the best so far."""
        search, before = self.search, self.cost
        if before == math.inf or search.stopped:
            return False
        stop = search.deadline
        if self._timed and not self.must_end:
            stop = stop.after(0.7 * (stop.elapsed - self._last_recombined))
        self._offer(self._polished(self.pool.recombine(self.parent, stop)))
        search.record(run=run, step="recombine", best=self.cost)
        self._last_recombined = search.deadline.elapsed
        return cheaper(self.cost, before)

    def _schedule(self, stages: float, start: float) -> Iterator[float]:
        """From `start` to 1 in so many stages, or faster if the iterations or the time would run out."""
        search = self.search
        if search.iterations is not None:
            stages = min(stages, search.iterations - search.iteration)
        stop = (search.deadline if self._annealing.expired else self._annealing).share(0.97)
        for stage, _ in enumerate(search.steps(), start=1):
            hurry = stop.elapsed / (stop.elapsed + stop.left + 1e-9) if self._timed else 0.0
            done = 1.0 if self._timed and stop.expired else min(1.0, max(stage / stages, hurry))
            yield start + (1 - start) * done
            if done == 1:
                return

    def _polished(self, parent: Ints) -> Ints:
        """The tree after solving small regions exactly, each around a random user."""
        arrays, users = self.arrays, self.arrays.users
        tree = grow_tree(arrays, parent)
        for user in self.search.rng.permutation(users)[: self.parameters.regions]:
            if self.search.stopped:
                break
            seeds = np.append(user, np.argsort(arrays.length[user, :users])[: 2 * REGION_USERS])
            if (better := resolve_region(arrays, tree, seeds, REGION_USERS)) is not None:
                tree = grow_tree(arrays, better)
        return tree.parent[:users]

    def _offer(self, parent: Ints) -> float:
        tree = grow_tree(self.arrays, parent)
        self.pool.add(parent[None], tree.cost[None, : len(parent)])
        cost, overload = measure(self.arrays, tree)
        if overload == 0 and cost < self.cost:
            self.search.offer(self.instance.design(parent))
            self.cost, self.parent = cost, parent.copy()
        return cost
