"""Stage 1 of Bu'ulolo and Mawengkang's algorithm: make the basic variables integer, one row at a time."""

import math
from collections import Counter
from typing import Any

import numpy as np

from netdesign_heuristics.integerizing.basis import SingularBasis
from netdesign_heuristics.integerizing.rounding import Rounding, closest, in_turn, upward
from netdesign_heuristics.integerizing.run import Run
from netdesign_heuristics.integerizing.tableau import OVERSHOOT, SMALLEST_PIVOT, Tableau
from netdesign_models.core.arrays import Floats
from netdesign_solvers.deadline import Deadline

PASSES = 8  # the paper's rule, rounding up, and six random rules
PIVOTS_PER_VARIABLE, SPARE_PIVOTS = 20, 1000  # a pass that needs more has stalled
SPARE_RELEASES = 50  # beyond one for each fractional variable; each later pass gets as many more
DEGENERATE = 1e-11  # a pivot that brings its variable no nearer than this has not moved
# A pivot's work is its number of variables plus an overhead. This much work takes a second or two.
PIVOT_OVERHEAD, LONG_PASS = 3000, 30_000_000


def pivot_to_integers(run: Run, relaxed: Floats, stop: Deadline, *, as_published: bool) -> None:
    """Pivot from the LP just solved by the paper's rule, and after a failure by other rounding rules.

    On fixed charges, rounding up is far quicker and often better. So unless `as_published`, a long pass is
    finished that way, and a short one is followed by an upward pass even if it succeeded.
    """
    fractional = run.program.fractional(relaxed)
    if not fractional.size:
        run.complete(relaxed, "pivoting", stop)
        return
    basis, size = run.lp.basis(), run.program.width + run.program.height
    pivots = SPARE_PIVOTS + PIVOTS_PER_VARIABLE * size
    long_pass = math.inf if as_published else LONG_PASS / (size + PIVOT_OVERHEAD)
    for attempt in range(PASSES):
        if attempt:
            run.trace("pivoting", "restart", relaxed)
        run.counts["passes"] += 1
        releases = len(fractional) + SPARE_RELEASES * (attempt + 1)
        try:
            tableau = Tableau(run.program, basis, relaxed, run.rng)
            rule = in_turn(attempt, run.program.width, run.rng)
            if _Pass(run, tableau, stop, pivots, releases).integerize(rule, long_pass):
                run.complete(tableau.point, "pivoting", stop)
        except SingularBasis:
            run.trace("pivoting", "singular basis", relaxed)
        if stop.expired or run.proved:
            return
        if run.point is not None:
            if attempt or as_published or run.counts["pivots"] > long_pass:
                return
            pivots = SPARE_PIVOTS + 2 * run.counts["pivots"]


class _Pass:
    """Section VI, with budgets of pivots and of releases as the last guard against cycling."""

    def __init__(self, run: Run, tableau: Tableau, stop: Deadline, pivots: int, releases: int) -> None:
        self.run, self.tableau, self.stop = run, tableau, stop
        self.pivots, self.most_pivots, self.releases_left = 0, pivots, releases
        self.times_released: Counter[int] = Counter()

    @property
    def exhausted(self) -> bool:
        return self.pivots >= self.most_pivots or self.stop.expired

    def integerize(self, rounding: Rounding, long_pass: float) -> bool:
        """Whether every integer variable could be made integer."""
        tableau = self.tableau
        # Step 7: repeat until no row is left.
        while (fractional := self.run.program.fractional(tableau.point)).size:
            # Step 1: the row with the smallest integer infeasibility.
            rule = upward if self.pivots > long_pass else rounding
            variable, target = closest(fractional, tableau.point, rule)
            other = target + (1 if target < tableau.values[variable] else -1)
            self.note("choose", variable, target)
            if self.push(variable, target):
                continue
            self.note("turn", variable, other)
            while not self.push(variable, other):
                # Neither integer is within reach, so some variable is held at a wrong value.
                if self.exhausted or not self.release_superbasic(variable, other):
                    self.note("stuck", variable, other)
                    return False
        return True

    def push(self, variable: int, target: float) -> bool:
        """Steps 2 to 6, until a basic variable is held at its target (True) or can get no nearer."""
        tableau = self.tableau
        direction = math.copysign(1.0, target - tableau.values[variable])
        bases_at_this_point: set[int] = set()
        cycling = False
        while not self.exhausted:
            self.pivots += 1
            # Steps 2 and 3: price the row, and find the nonbasic variable with the least deterioration.
            row = tableau.row(variable)
            ratios = tableau.deteriorations(row, direction)
            entering = int(ratios.argmin())
            distance = max(0.0, direction * (target - tableau.values[variable]))
            if ratios[entering] == np.inf:
                return False
            if cycling:
                entering = int(self.run.rng.choice(np.flatnonzero(ratios < np.inf)))

            moved = self.release(entering, variable, target, distance, direction, row)
            if tableau.superbasic[variable]:
                return True
            if moved:
                bases_at_this_point.clear()
                cycling = False
            else:
                basis = hash((tableau.row_of >= 0).tobytes())
                cycling = cycling or basis in bases_at_this_point
                bases_at_this_point.add(basis)
        return False

    def release(
        self, entering: int, variable: int, target: float, distance: float, direction: float, row: Floats
    ) -> bool:
        """Move a nonbasic variable as far as it helps and can go, and say whether that is any way at all."""
        tableau = self.tableau
        # Step 4: its column of the tableau.
        column = tableau.column(entering)
        alpha = column[tableau.row_of[variable]]
        if 2 * abs(alpha - row[entering]) > max(abs(row[entering]), SMALLEST_PIVOT):
            raise SingularBasis("a row and a column of the tableau disagree where they cross")
        way = -math.copysign(1.0, direction * alpha)

        # Step 5: the ratio test (25), with the variable's own far bound as a third limit.
        to_integer = distance / abs(alpha)
        to_block, blocking = tableau.ratio_test(column, way)
        far_bound = tableau.upper[entering] if way > 0 else tableau.lower[entering]
        to_far_bound = abs(far_bound - tableau.values[entering])
        theta = min(to_block, to_far_bound)
        arrives = (blocking == variable and theta == to_block) or distance - theta * abs(alpha) <= OVERSHOOT
        if arrives:
            theta = to_integer
        details = self.details(entering, column, alpha, theta) if self.run.tracer else {}
        tableau.move(entering, column, way * theta)

        # Step 6: exchange the basis.
        self.run.counts["pivots"] += 1
        if arrives:
            tableau.values[variable] = target
            tableau.superbasic[variable] = True
            tableau.exchange(entering, variable, column, row)
            self.note("hold", variable, target, **details, leaving=variable)
        elif to_far_bound <= to_block:
            tableau.values[entering] = far_bound
            self.note("flip", variable, target, **details)
        else:
            falls = way * column[tableau.row_of[blocking]] > 0
            tableau.values[blocking] = tableau.lower[blocking] if falls else tableau.upper[blocking]
            tableau.exchange(entering, blocking, column)
            self.note("pivot", variable, target, **details, leaving=blocking)
        return bool(theta * abs(alpha) > DEGENERATE)

    def release_superbasic(self, variable: int, target: float) -> bool:
        """Let go of a held variable that bars the way: one of those let go least often, against cycling."""
        if self.releases_left <= 0:
            return False
        tableau = self.tableau
        direction = math.copysign(1.0, target - tableau.values[variable])
        ratios = tableau.deteriorations(tableau.row(variable), direction, superbasic=True)
        barring = np.flatnonzero(ratios < np.inf).tolist()
        if not barring:
            return False
        released = min(barring, key=lambda held: (self.times_released[held], ratios[held]))
        tableau.superbasic[released] = False
        self.times_released[released] += 1
        self.releases_left -= 1
        self.run.counts["releases"] += 1
        self.note("release", variable, target, entering=released)
        return True

    def details(self, entering: int, column: Floats, alpha: float, theta: float) -> dict[str, Any]:
        """The numbers of a pivot, from the true costs."""
        cost = self.tableau.cost
        reduced_cost = float(cost[entering] - cost[self.tableau.basic] @ column)
        numbers = {"d": reduced_cost, "alpha": alpha, "ratio": abs(reduced_cost / alpha), "theta": theta}
        return {"entering": entering, **{name: float(number) for name, number in numbers.items()}}

    def note(self, action: str, variable: int, target: float, **details: Any) -> None:
        value = float(self.tableau.values[variable])
        self.run.trace(
            "pivoting", action, self.tableau.point, variable=variable, value=value, target=target, **details
        )
