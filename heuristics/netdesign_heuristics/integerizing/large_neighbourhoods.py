"""Beyond the paper, large-neighbourhood search: free some integers of the best point, and dive among them."""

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
from netdesign_models.core.tolerances import TOLERANCE
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import FEASIBILITY

STAGE = "wide search"
FIRST_SHARE, ADAPTATION = 0.2, 1.25  # of the integers that are freed; the factor by which that adapts
BACKTRACKS = 12  # many short dives gain more than a few long ones
PATIENCE = 300  # fruitless neighbourhoods in a row, where the user set no number
POLISH_AFTER = 30  # fruitless neighbourhoods, after which the dearer unit search with LPs has a turn
SET_UP_WORK = 10  # LPs that take as long as setting up a neighbourhood
AGREED, RINS_BIAS = 1e-3, 0.7  # a variable this near the LP's value is less likely to be freed, by so much
LEAST_WEIGHT, MOST_SEEDS = 0.2, 3  # of the random lengths of rows; the variables around which a region grows


@dataclass
class _Operator:
    """A way to choose the free variables: those with the lowest keys."""

    keys: Callable[[Floats], Floats]
    share: float = FIRST_SHARE  # of the integer variables; it adapts, so that half the dives finish
    work: float = 0.0  # since its last success; the operator with the least goes next


def search_large_neighbourhoods(run: Run, relaxed: Floats, iterations: int | None, stop: Deadline) -> None:
    """Improve `run.point` for so many iterations, or else until that has long been fruitless."""
    keys_by = _Keys(run, relaxed)
    operators = [_Operator(keys) for keys in (keys_by.disagreement, keys_by.distance, keys_by.chance)]
    integers = run.program.integers
    fruitless, polished = 0, run.point
    while not (stop.expired or run.proved):
        if fruitless >= PATIENCE if iterations is None else run.counts["iterations"] >= iterations:
            return
        run.counts["iterations"] += 1
        best, operator = run.point, min(operators, key=lambda operator: operator.work)
        assert best is not None
        size = max(2, round(operator.share * len(integers)))
        free = ~run.milp.integer
        free[integers[np.argsort(operator.keys(best)[integers], kind="stable")[:size]]] = True

        before = run.counts["dive_nodes"]
        finished = _dive_among(run, best, free, stop)
        if finished and free.all():
            return
        operator.share = min(1.0, operator.share * (ADAPTATION if finished else 1 / ADAPTATION))
        operator.work += SET_UP_WORK + run.counts["dive_nodes"] - before
        if run.point is not best:
            fruitless = 0
            operator.work = min(other.work for other in operators)
            move_integers_alone(run, stop)
        else:
            fruitless += 1
            if fruitless > POLISH_AFTER and polished is not best:
                search_unit_neighbourhood(run, stop)
                polished = run.point


def _dive_among(run: Run, best: Floats, free: Bools, stop: Deadline) -> bool:
    """Dive with the other variables as in the best point. True if every branch was tried."""
    lower, upper = np.where(free, run.milp.lower, best), np.where(free, run.milp.upper, best)
    if not propagate(run.program, lower, upper, np.flatnonzero(~free)):
        return True
    columns = np.flatnonzero(free & (upper - lower > FEASIBILITY))
    if not run.milp.integer[columns].any():
        return True

    def lifted(values: Floats) -> Floats:
        point = best.copy()
        point[columns] = values
        return point

    integer, milp = run.milp.integer, run.milp
    milp = milp.with_bounds(np.where(integer, lower, milp.lower), np.where(integer, upper, milp.upper))
    milp = milp.restricted(columns, best)
    for side in (milp.row_lower, milp.row_upper):
        side[np.abs(side) < TOLERANCE] = 0.0  # the held terms cancel it, but for rounding
    small = Run(
        milp.with_only_rows(np.diff(milp.matrix.indptr) > 0),
        run.rng,
        on_point=lambda values: run.offer(lifted(values), STAGE),
        admits=lambda values: run.milp.admits(lifted(values)),
    )
    small.cost, small.counts = run.cost, run.counts
    randomly = rounding.at_random(len(columns), run.rng)
    rules = (rounding.nearest, rounding.upward, rounding.towards(best[columns]), randomly)
    return Diver(small, STAGE).dive(rules[run.rng.integers(len(rules))], BACKTRACKS, stop)


class _Keys:
    def __init__(self, run: Run, relaxed: Floats) -> None:
        self._run, self._relaxed = run, relaxed
        matrix = run.milp.matrix
        self._graph = sparse.block_array([[None, matrix.T], [matrix, None]], format="csr")

    def chance(self, best: Floats) -> Floats:
        return self._run.rng.random(len(best))

    def disagreement(self, best: Floats) -> Floats:
        """As in RINS, mostly variables on which the best point and the LP's optimum disagree."""
        return self.chance(best) + RINS_BIAS * (np.abs(self._relaxed - best) < AGREED)

    def distance(self, best: Floats) -> Floats:
        """Variables that short rows tie to a few of those in use."""
        rng, integers = self._run.rng, self._run.program.integers
        degrees = np.diff(self._graph.indptr)
        self._graph.data = (np.log1p(degrees) * rng.uniform(LEAST_WEIGHT, 1, len(degrees)))[
            self._graph.indices
        ]
        used = integers[best[integers] != self._run.milp.lower[integers]]
        seeds = rng.choice(used if used.size else integers, rng.integers(1, MOST_SEEDS + 1))
        distances: Floats = dijkstra(self._graph, indices=seeds, min_only=True)
        return distances[: len(best)]
