"""Annealing runs one after another, each polished, and now and then the recombination of their branches."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.access.exact.subsets import resolve_region
from netdesign_heuristics.access.parameters import AccessParameters
from netdesign_heuristics.access.search.annealing import FEASIBLE_FROM, Annealer, anneal, start_trail
from netdesign_heuristics.access.search.construction import first_star, joined, offer, repaired
from netdesign_heuristics.access.search.penalties import read_rules
from netdesign_heuristics.access.search.pool import Pool
from netdesign_heuristics.access.search.rebuilding import Rebuilder
from netdesign_heuristics.access.search.regrouping import Regrouper, is_classic
from netdesign_heuristics.access.search.rooted_tree import grow_tree
from netdesign_heuristics.core.search import Search
from netdesign_models.core.arrays import Ints
from netdesign_models.core.tolerances import OPTIMAL_GAP, cheaper
from netdesign_models.core.verdict import Design
from netdesign_solvers.deadline import Deadline

#: A run that only reheats the best tree begins this far along the schedule.
REHEAT = 0.45
#: Runs grow no longer after so many. Beyond so many users a run has more stages, since a stage must be short.
GROWING_RUNS, USERS_PER_STAGE = 25, 1000
#: The links that set the temperature count as at least and at most these multiples of a good link's cost.
COOLEST, DEAREST = 0.1, 50.0
#: Before a run is over, a tree is offered only if it saves this share.
WORTH_OFFERING = 1e-3
#: A run that would end in this last share of the time is hurried.
RESERVE = 0.15
#: A recombination may take this share of the time that the runs before it took.
RECOMBINING_SHARE = 0.7
#: With more users, set partitioning takes far longer than the runs that it would recombine.
MOST_USERS_RECOMBINED = 500
REGION_USERS = 10  # solved exactly in about a millisecond
#: The search has stalled after so many runs that all find the best tree again. A brief one stalls sooner.
REPEATS, BRIEF_REPEATS, BRIEF_PATIENCE = 12, 3, 6


class Runs:
    """The search, which `stages` carries on by one temperature at a time. A tree may be `known` already.

    `cost` is that of the best tree, `parent`, as the search sees it: without an edit's offset.
    """

    def __init__(
        self, problem: Folded, search: Search, parameters: AccessParameters, known: Ints | None
    ) -> None:
        self.problem, self.arrays, self.search, self.parameters = problem, problem.arrays, search, parameters
        self.rebuilder, self.pool = Rebuilder(problem, search.rng), Pool(problem.arrays, search.rng)
        self.cost, self.parent = math.inf, np.zeros(0, np.int64)
        self.stalled = False
        self.began_brief = search.brief
        self.seconds, self.share = 0.0, 1.0  # spent so far, and its share of the time; the caller sets both
        self._recombines = problem.arrays.users <= MOST_USERS_RECOMBINED
        self._recombined_at = 0.0
        self._followed: Design | None = None
        self._misjudged = False  # whether the edit's own variables have made a tree dearer than it seemed
        self.stages = self._stages(known)
        next(self.stages, None)

    def _stages(self, known: Ints | None) -> Iterator[None]:
        """Pauses before each temperature."""
        self.stalled = (known is None or self._take(known) == math.inf) and not self._construct()
        annealers: list[Annealer] = [self.rebuilder]
        if is_classic(self.problem):
            regrouper = Regrouper(self.problem, self.search.rng)
            annealers = [regrouper, self.rebuilder, regrouper]
        fruitless, repeats, every = 0, 0, self.parameters.recombine_every
        for run in count(1) if len(self.parent) else ():
            self._follow()
            before, reheat = self.cost, run > 1 and (run % every == 1 or not self._recombines)
            reached = yield from self._anneal(annealers[(run - 1) % len(annealers)], run, reheat=reheat)
            fruitless += 1
            repeats += before < math.inf and not cheaper(before, reached)
            if cheaper(self.cost, before):
                fruitless, repeats = 0, 1
            stalled = fruitless >= self.parameters.patience or repeats >= REPEATS
            stalled |= self.search.brief and (fruitless >= BRIEF_PATIENCE or repeats >= BRIEF_REPEATS)
            if (stalled or run % every == 0 or self._is_late) and self._recombine(run):
                fruitless, repeats, stalled = 0, 0, False
            self.stalled = stalled

    @property
    def _horizon(self) -> Deadline:
        return self.search.horizon or self.search.deadline

    @property
    def _reserve(self) -> float:
        """The seconds that are kept for a last recombination."""
        return RESERVE * (self.seconds + self.share * self._horizon.left)

    @property
    def _is_late(self) -> bool:
        """Whether the iterations are used up, or nearly all the time."""
        if self.search.iterations is not None:
            return self.search.iteration >= self.search.iterations
        return self.share * self._horizon.left <= self._reserve

    def _construct(self) -> bool:
        """Offer the first trees. False if no tree has only arcs that the edit allows."""
        problem, search, stop = self.problem, self.search, self._horizon
        if (star := first_star(problem)) is None:
            return False
        self._take(parent := star)
        if not problem.reach.limit.size:
            parent = joined(problem.instance, self.arrays, star, replace(search, records=None), stop)
        self.parent = self.parent if self.cost < math.inf else parent
        if (mended := repaired(self.rebuilder, parent, stop)) is not None:
            self._take(mended)
        elif search.design is None:
            offer(problem.instance, search, parent)  # the edit refuses it, but a repair can begin there
        return True

    def _follow(self) -> None:
        """Go on from the best design of the whole solve, if that is better."""
        search = self.search
        if search.design is None or (search.design is self._followed and not self._misjudged):
            return
        self._followed, parent = search.design, self.problem.instance.parents(search.design)
        if self._misjudged:  # so hold those variables where the best design has them
            self.rebuilder.rules, self.cost = read_rules(self.problem, search.edit_point), math.inf
        if (cost := self.rebuilder.cost_of(parent)) < self.cost:
            self.cost, self.parent = cost, parent
            self.pool.add(parent[None], self.rebuilder.tree.cost[None, : len(parent)])

    def _anneal(self, annealer: Annealer, run: int, *, reheat: bool) -> Generator[None, None, float]:
        """One run from the best tree, hot enough to forget it unless reheating; gives its best cost."""
        users, parameters, good = self.arrays.users, self.parameters, self.problem.link_cost
        costs = np.abs(grow_tree(self.arrays, self.parent).cost[:users])
        link_cost = max(COOLEST * good, float(np.minimum(costs, DEAREST * good).mean()))
        moves = math.ceil(annealer.moves_per_user * min(users, USERS_PER_STAGE) / AccessParameters.stages)
        stages = (
            parameters.stages
            * parameters.growth ** min(run - 1, GROWING_RUNS)
            * max(1, users / USERS_PER_STAGE)
        )
        trail, offered = start_trail(users), self.cost
        yield
        annealer.begin(self.parent)
        schedule = self._schedule(stages, REHEAT if reheat else 0.0)
        for stage in anneal(annealer, trail, schedule, parameters, moves=moves, link_cost=link_cost):
            if self._recombines:
                self.pool.add(trail.parents, trail.costs)
            best = float(trail.best_cost[0])
            if stage.progress > FEASIBLE_FROM and best + WORTH_OFFERING * users * link_cost < offered:
                offered = best
                offer(self.problem.instance, self.search, trail.best_parent)
            self.search.record(
                run=run,
                step=annealer.name,
                **stage._asdict(),
                best=min(self.cost, best) + self.problem.offset,
            )
            if stage.progress < 1:
                yield
        return self._take(self._polished(trail.best_parent)) if trail.best_cost[0] < math.inf else math.inf

    def _schedule(self, stages: float, start: float) -> Iterator[float]:
        """From `start` to 1 in so many stages, or faster if the iterations or the time would run out."""
        search, began = self.search, self.seconds
        reserve = RESERVE * self.share * self._horizon.left if self._is_late else self._reserve
        if search.iterations is not None:
            stages = min(stages, search.iterations - search.iteration + 1)
        done = 0.0
        for stage in count(1):
            done = max(done, stage / stages)
            if search.iterations is None:
                spent, left = self.seconds - began, self.share * self._horizon.left - reserve
                done = max(done, spent / (spent + left)) if left > 0 else 1.0
            yield 1.0 if done >= 1 else start + (1 - start) * done
            if done >= 1:
                return

    def _recombine(self, run: int) -> bool:
        """Put a tree together from the pool; say whether it is the best so far."""
        search, before, stop = self.search, self.cost, self._horizon
        if not self._recombines or before == math.inf or search.ledger.gap <= search.gap:
            return False
        if search.iterations is None and not self._is_late:
            stop = stop.after(RECOMBINING_SHARE * (self.seconds - self._recombined_at))
        spent = Deadline()
        self._take(self._polished(self.pool.recombine(self.parent, self.rebuilder.rules, stop)))
        search.record(run=run, step="recombine", best=self.cost + self.problem.offset)
        self._recombined_at = self.seconds + spent.elapsed
        return cheaper(self.cost, before)

    def _polished(self, parent: Ints) -> Ints:
        """The tree after solving small regions exactly, each around a random user."""
        arrays, users, cost = self.arrays, self.arrays.users, self.rebuilder.cost_of(parent)
        tree = self.rebuilder.tree
        for user in self.search.rng.permutation(users)[: self.parameters.regions]:
            if self._horizon.expired:
                break
            seeds = np.append(
                user, np.argsort(self.problem.instance.length[user, :users])[: 2 * REGION_USERS]
            )
            better = resolve_region(arrays, tree, seeds, REGION_USERS)
            if better is not None and (less := self.rebuilder.cost_of(better)) < cost:
                cost, tree = less, self.rebuilder.tree
        return tree.parent[:users]

    def _take(self, parent: Ints) -> float:
        """Keep and offer a tree if it is the best so far, and return its cost."""
        problem, cost = self.problem, self.rebuilder.cost_of(parent)
        if cost < math.inf:
            self.pool.add(parent[None], self.rebuilder.tree.cost[None, : len(parent)])
        if cost < self.cost:
            self.cost, self.parent = cost, parent.copy()
            surprise = offer(problem.instance, self.search, parent) - cost - problem.offset
            self._misjudged |= (
                self.rebuilder.rules.is_guess and surprise > OPTIMAL_GAP * len(parent) * problem.link_cost
            )
        return cost
