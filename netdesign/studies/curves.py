"""Trade-off curves: the cost and the bound at each value of a rule or a setting."""

import math
from dataclasses import dataclass

import pandas as pd

from netdesign.studies.grids import NONE
from netdesign.studies.measures import SAME_COST, best_of


@dataclass(frozen=True)
class Point:
    """The best design and the best bound of all runs at one value. NaN stands for unknown."""

    value: str
    status: str
    cost: float
    bound: float
    run: str | None  # the one that found the design

    @property
    def gap(self) -> float:
        difference = abs(self.cost - self.bound)
        return difference / abs(self.cost) if self.cost else 0.0 if difference == 0 else math.nan


@dataclass(frozen=True)
class Extra:
    """What a point costs beyond the base: between the designs, and the range proved for the optima."""

    found: float
    least: float
    most: float


@dataclass(frozen=True)
class Curve:
    title: str  # the instance, and all else that stays the same
    varied: str
    points: list[Point]
    sign: int  # -1 if an edit turned the objective into a gain

    @property
    def base(self) -> Point | None:
        """What the others are set against: the point without the rule, or else the best one."""
        designs = [point for point in reversed(self.points) if point.run]  # of equals, the loosest
        return min(designs, key=lambda point: (point.value != NONE, self.sign * point.cost), default=None)

    def extra(self, point: Point) -> Extra:
        base = self.base
        if base is None or point is base or not point.run:
            return Extra(*[0.0 if point is base else math.nan] * 3)
        least, most = self.sign * (point.bound - base.cost), self.sign * (point.cost - base.bound)
        return Extra(self.sign * (point.cost - base.cost), least, most)

    def share(self, amount: float) -> float:
        """An amount as a fraction of the base's cost."""
        return amount / abs(self.base.cost) if self.base and self.base.cost else math.nan


def curves(runs: pd.DataFrame) -> list[Curve]:
    on_curves = runs[runs["curve"].notna()]
    return [
        Curve(
            str(title),
            str(varied),
            [_point(str(value), own) for value, own in group.groupby("value", sort=False)],
            -1 if (group["sense"] == "maximize").any() else 1,
        )
        for (title, varied), group in on_curves.groupby(["curve", "varied"], sort=False)
    ]


def _point(value: str, runs: pd.DataFrame) -> Point:
    bound, designs = float(runs["best_bound"].iloc[0]), runs[runs["cost"].notna()]
    if designs.empty:
        status = next(name for name in ("infeasible", "no_solution", "failed") if name in set(runs["status"]))
        return Point(value, status, math.nan, bound, None)
    best = best_of(designs)
    status = "optimal" if best["best_gap"] <= SAME_COST else "feasible"
    return Point(value, status, float(best["cost"]), bound, best["run"])
