"""Piecewise-linear cost curves."""

from dataclasses import dataclass

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.tables import Table
from netdesign_models.core.verdict import amount

SLOPE_NOISE = 1e-12  # two pieces whose slopes differ by less than this share lie on one line


@dataclass(frozen=True, eq=False)
class Curve:
    """Breakpoints by rising flow, the first at 0. The last piece goes on without end."""

    flows: Floats
    costs: Floats

    @property
    def slopes(self) -> Floats:
        return np.diff(self.costs) / np.diff(self.flows)

    @property
    def convex(self) -> bool:
        return bool(np.all(self.slopes[1:] >= self.slopes[:-1] * (1 - SLOPE_NOISE)))

    @property
    def concave(self) -> bool:
        return bool(np.all(self.slopes[1:] <= self.slopes[:-1] * (1 + SLOPE_NOISE)))

    def up_to(self, flow: float) -> "Curve":
        """The same curve with its last breakpoint at `flow`, if that is above 0."""
        if flow <= 0:
            return self
        kept = int(np.searchsorted(self.flows[:-1], flow))
        cost = self.costs[kept - 1] + self.slopes[kept - 1] * (flow - self.flows[kept - 1])
        return Curve(np.append(self.flows[:kept], flow), np.append(self.costs[:kept], cost))


LINEAR = Curve(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


def read_curves(table: Table) -> dict[str, Curve]:
    """Gather the rows of each id into a curve, which starts at (0, 0) unless a row has flow 0."""
    points: dict[str, dict[float, float]] = {}
    for name, flow, cost in zip(table["id"], table["flow"].tolist(), table["cost"].tolist(), strict=True):
        if points.setdefault(name, {}).setdefault(flow, cost) != cost:
            raise InputError(
                f"table cost_curves, id {name!r}: two costs at flow {amount(flow)}; "
                "give a step as a steep piece between two flows"
            )
    curves = {}
    for name, given in points.items():
        flows, costs = np.array(sorted({0.0: 0.0, **given}.items())).T
        if len(flows) < 2:
            raise InputError(f"table cost_curves, id {name!r}: it needs a breakpoint at a flow above 0")
        if (falls := np.flatnonzero(np.diff(costs) < 0)).size:
            raise InputError(
                f"table cost_curves, id {name!r}: the cost falls after flow {amount(flows[falls[0]])}; "
                "more flow must not cost less"
            )
        curves[name] = Curve(flows, costs)
    return curves
