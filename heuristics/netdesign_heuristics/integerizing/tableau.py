"""The simplex tableau of section V: basic, superbasic and nonbasic variables, and the operations on them."""

import numpy as np

from netdesign_heuristics.core.kernel import kernel
from netdesign_heuristics.integerizing.basis import Factors
from netdesign_heuristics.integerizing.program import Lines, Program
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

SMALLEST_PIVOT = 1e-8  # a smaller entry of the scaled tableau may be a rounding error
OVERSHOOT = TOLERANCE  # how far a basic variable may pass its bound, for the sake of a larger pivot
TIE_BREAK = 1e-7  # of the mean cost: the most that a cost is perturbed


class Tableau:
    """x_B = beta - W x_S - alpha x_N, equation (35), with its rows and columns computed on demand.

    Variables are numbered as in `Program.equations`: the program's own, then the activity of each row.
    """

    def __init__(self, program: Program, basic: Ints, point: Floats, rng: np.random.Generator) -> None:
        """Start from an optimal basis of the LP relaxation and its point."""
        milp = program.milp
        self.program = program
        self.lower = np.concatenate([milp.lower, milp.row_lower])
        self.upper = np.concatenate([milp.upper, milp.row_upper])
        self.cost = np.concatenate([milp.cost, np.zeros(program.height)])
        self.basic = basic.copy()  # the variable of each row
        self.row_of = np.full(len(self.cost), -1)
        self.row_of[basic] = np.arange(program.height)
        self.superbasic = np.zeros(len(self.cost), bool)

        values = np.concatenate([point, milp.matrix @ point])
        at_upper = self.upper - values < values - self.lower
        bound = np.where(at_upper, self.upper, self.lower)
        self.values = np.where(np.isfinite(bound), bound, 0.0)
        # Network LPs are so degenerate that most ratios tie. Making it slightly dearer to leave a bound,
        # by a random amount, breaks the ties and keeps the basis optimal.
        perturbation = TIE_BREAK * (np.abs(milp.cost).mean() or 1.0) * rng.uniform(0.5, 1, len(self.cost))
        perturbation[(self.row_of >= 0) | ~np.isfinite(bound)] = 0.0
        self._perturbed_cost = self.cost + np.where(at_upper, -perturbation, perturbation)
        self._factorize()

    @property
    def point(self) -> Floats:
        return self.values[: self.program.width]

    def row(self, variable: int) -> Floats:
        """The pricing operation, (28) and (29): alpha_kj for every j, in the row of a basic variable."""
        unit = np.zeros(self.program.height)
        unit[self.row_of[variable]] = 1.0
        return self._price(unit)

    def column(self, variable: int) -> Floats:
        """alpha_j = B⁻¹ a_j, equation (27)."""
        columns = self.program.columns
        span = columns.span(variable)
        entries = np.zeros(self.program.height)
        entries[columns.indices[span]] = columns.values[span]
        return self._factors.solve(entries)

    def deteriorations(self, row: Floats, direction: float, *, superbasic: bool = False) -> Floats:
        """The ratio (30) of each nonbasic variable, or else of each superbasic one.

        It is what the objective loses for each unit that the row's basic variable moves up (`direction` 1)
        or down (-1), and infinite for a variable whose bounds do not let it help.
        """
        ratios = np.full(len(row), np.inf)
        state = (self.values, self.lower, self.upper, self.row_of, self.superbasic)
        _fill_ratios(ratios, row, direction, self.reduced_costs, superbasic, *state)
        return ratios

    def ratio_test(self, column: Floats, way: float) -> tuple[float, int]:
        """θ₁ of (23): how far a nonbasic variable can move that way, and the basic one that stops it."""
        return _ratio_test(column, way, self.basic, self.values, self.lower, self.upper)

    def move(self, entering: int, column: Floats, change: float) -> None:
        self.values[entering] += change
        self.values[self.basic] -= change * column

    def exchange(self, entering: int, leaving: int, column: Floats, row: Floats | None = None) -> None:
        """Pivot. `row` is the leaving variable's, if it is at hand."""
        row = self.row(leaving) if row is None else row
        position = int(self.row_of[leaving])
        self.reduced_costs -= self.reduced_costs[entering] / column[position] * row
        self.basic[position] = entering
        self.row_of[entering], self.row_of[leaving] = position, -1
        self._factors.exchange(position, column)
        if self._factors.full:
            self._factorize()

    def _factorize(self) -> None:
        """Factorize the basis, and compute afresh what the pivots since have only updated."""
        equations = self.program.equations
        self._factors = Factors(equations, self.basic)
        self.values[self.basic] = 0.0
        self.values[self.basic] = self._factors.solve(-(equations @ self.values))
        self.reduced_costs: Floats = self._perturbed_cost - self._price(self._perturbed_cost[self.basic])

    def _price(self, weights: Floats) -> Floats:
        combination = np.zeros(len(self.cost))
        _combine_rows(combination, self._factors.solve_transposed(weights), self.program.rows)
        return combination


@kernel
def _combine_rows(combination: Floats, multipliers: Floats, rows: Lines) -> None:
    width = len(combination) - len(multipliers)
    for row in range(len(multipliers)):
        if multipliers[row] != 0.0:
            combination[width + row] = -multipliers[row]
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                combination[rows.indices[entry]] += multipliers[row] * rows.values[entry]


@kernel
def _fill_ratios(
    ratios: Floats,
    row: Floats,
    direction: float,
    reduced_costs: Floats,
    among_superbasic: bool,
    values: Floats,
    lower: Floats,
    upper: Floats,
    row_of: Ints,
    superbasic: Bools,
) -> None:
    for variable in range(len(row)):
        rate = -direction * row[variable]  # progress for each unit that this variable rises
        if abs(rate) > SMALLEST_PIVOT and row_of[variable] < 0 and superbasic[variable] == among_superbasic:
            room = upper[variable] - values[variable] if rate > 0 else values[variable] - lower[variable]
            if room > 0:
                ratios[variable] = reduced_costs[variable] / rate


@kernel
def _ratio_test(
    column: Floats, way: float, basic: Ints, values: Floats, lower: Floats, upper: Floats
) -> tuple[float, int]:
    """Harris's two passes: the longest step within `OVERSHOOT`, then the largest pivot within that step."""
    longest, step, blocking, largest = np.inf, np.inf, -1, 0.0
    for choosing in range(2):
        for row in range(len(basic)):
            speed = abs(column[row])
            if speed <= SMALLEST_PIVOT:
                continue
            variable = basic[row]
            falls = way * column[row] > 0
            room = values[variable] - lower[variable] if falls else upper[variable] - values[variable]
            room = max(0.0, room)
            if not choosing:
                longest = min(longest, (room + OVERSHOOT) / speed)
            elif room < np.inf and room / speed <= longest and speed > largest:
                step, blocking, largest = room / speed, variable, speed
    return step, blocking
