"""Beyond the paper: free some integer variables of the best point, and dive in the program they leave."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from netdesign_heuristics.integerizing import rounding
from netdesign_heuristics.integerizing.diving import Diver
from netdesign_heuristics.integerizing.propagation import propagate
from netdesign_heuristics.integerizing.run import Run
from netdesign_heuristics.integerizing.unit_search import move_integers_alone, search_unit_neighbourhood
from netdesign_models.core.arrays import Bools, Floats
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

STAGE = "wide search"
FIRST_SHARE = 0.2
ADAPTATION = 1.25
DEAD_ENDS = 12
PATIENCE = 300  # fruitless neighbourhoods in a row, where the user set no number
SET_UP_WORK = 10  # in LPs


@dataclass
class _Kind:
    """A way to choose the free variables: those with the lowest keys."""

    keys: Callable[[Floats], Floats]
    share: float = FIRST_SHARE  # of the integer variables; it adapts, so that half the dives finish
    work: float = 0.0  # since its last success; the kind with the least goes next


def search_wide_neighbourhoods(run: Run, relaxed: Floats, iterations: int | None, stop: Deadline) -> None:
    """Improve `run.point` for so many iterations, or else until that has long been fruitless."""
    choices = _Choices(run, relaxed)
    kinds = [_Kind(keys) for keys in (choices.disputed, choices.connected, choices.scattered)]
    integers = run.program.integers
    fruitless, polished = 0, run.point
    while not (stop.expired or run.proved):
        if fruitless >= PATIENCE if iterations is None else run.counts["iterations"] >= iterations:
            return
        run.counts["iterations"] += 1
        best, kind = run.point, min(kinds, key=lambda kind: kind.work)
        assert best is not None
        size = max(2, round(kind.share * len(integers)))
        free = ~run.milp.integer
        free[integers[np.argsort(kind.keys(best)[integers], kind="stable")[:size]]] = True

        before = run.counts["dive_nodes"]
        finished = _dive_among(run, best, free, stop)
        if finished and free.all():
            return
        kind.share = min(1.0, kind.share * (ADAPTATION if finished else 1 / ADAPTATION))
        kind.work += SET_UP_WORK + run.counts["dive_nodes"] - before
        if run.point is not best:
            fruitless = 0
            kind.work = min(other.work for other in kinds)
            move_integers_alone(run, stop)
        else:
            fruitless += 1
            if fruitless > PATIENCE // 10 and polished is not best:
                search_unit_neighbourhood(run, stop)
                polished = run.point


def _dive_among(run: Run, best: Floats, free: Bools, stop: Deadline) -> bool:
    """Dive with the other variables as in the best point. True if every branch was tried."""
    lower, upper = np.where(free, run.milp.lower, best), np.where(free, run.milp.upper, best)
    if not propagate(run.program, lower, upper, np.flatnonzero(~free)):
        return True
    free = free & (upper - lower > 1e-7)
    if not np.any(free & run.milp.integer):
        return True

    def lift(values: Floats) -> None:
        point = best.copy()
        point[free] = values
        run.offer(point, STAGE)

    small = Run(_restricted(run.milp, best, free, lower, upper), run.rng, on_point=lift)
    small.cost, small.counts = run.cost, run.counts
    rules = (
        rounding.nearest,
        rounding.upward,
        rounding.towards(best[free]),
        rounding.at_random(small.program.width, run.rng),
    )
    diver = Diver(small, STAGE)
    rule = rules[run.rng.integers(len(rules))]
    return diver.dive(rule, DEAD_ENDS, stop)


def _restricted(milp: Milp, point: Floats, free: Bools, lower: Floats, upper: Floats) -> Milp:
    """The program in the free variables alone, without the rows that none of them is in."""
    held = np.where(free, 0.0, point)
    matrix = milp.matrix[:, np.flatnonzero(free)]
    rows = np.flatnonzero(np.diff(matrix.indptr))
    taken = (milp.matrix @ held)[rows]
    return Milp(
        cost=milp.cost[free],
        matrix=matrix[rows],
        row_lower=milp.row_lower[rows] - taken,
        row_upper=milp.row_upper[rows] - taken,
        lower=np.where(milp.integer, lower, milp.lower)[free],
        upper=np.where(milp.integer, upper, milp.upper)[free],
        integer=milp.integer[free],
        offset=milp.objective(held),
    )


class _Choices:
    def __init__(self, run: Run, relaxed: Floats) -> None:
        self._run, self._relaxed = run, relaxed
        matrix = run.milp.matrix
        self._graph = sparse.block_array([[None, matrix.T], [matrix, None]], format="csr")

    def scattered(self, best: Floats) -> Floats:
        return self._run.rng.random(len(best))

    def disputed(self, best: Floats) -> Floats:
        """Mostly variables on which the best point and the LP's optimum disagree."""
        return self.scattered(best) + 0.7 * (np.abs(self._relaxed - best) < 1e-3)

    def connected(self, best: Floats) -> Floats:
        """Variables that short rows tie to a few of those in use."""
        rng, integers = self._run.rng, self._run.program.integers
        degrees = np.diff(self._graph.indptr)
        self._graph.data = (np.log1p(degrees) * rng.uniform(0.2, 1, len(degrees)))[self._graph.indices]
        used = integers[best[integers] != self._run.milp.lower[integers]]
        seeds = rng.choice(used if used.size else integers, rng.integers(1, 4))
        distances: Floats = dijkstra(self._graph, indices=seeds, min_only=True)
        return distances[: len(best)]
