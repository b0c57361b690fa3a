"""The routing model as cuts on the hardware model: what makes the formulation `decomposed` complete."""

from dataclasses import replace

import numpy as np

from netdesign_heuristics.backbone.arrays import SAFE
from netdesign_heuristics.backbone.bounds.columns import HardwareColumns
from netdesign_heuristics.backbone.bounds.cuts import Inequality, Metric, best_covering, covering
from netdesign_heuristics.backbone.parameters import BackboneParameters
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Witness, recall, remember
from netdesign_models.backbone.routing_lp import OutOfTime, Shortfall, Stranded, route_all
from netdesign_models.backbone.splits import Split
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_solvers.milp import Cut, Separator
from netdesign_solvers.modelling.compiled import CompiledModel

CUT_SETS_A_ROUND = 60
METRICS_A_ROUND = 30
CLEARLY = 1e-4  # a violation that the solver's tolerances cannot hide
BARELY = 2e-6


def routing_cuts(instance: BackboneInstance, compiled: CompiledModel, search: Search) -> Separator:
    """Cut-set, rounded and metric inequalities. An integer point that violates none is routable."""
    if not instance.demands:
        return lambda point: []
    return RoutingCuts(BackboneState.of(instance, search, any_edit=True), compiled, search)


def flow_cuts(instance: BackboneInstance, compiled: CompiledModel, search: Search) -> Separator:
    """The inequalities that give the LP the bound of the flow relaxation, then rounded cut-sets."""
    if not (state := BackboneState.of(instance, search, any_edit=True)).searchable:
        return lambda point: []
    columns, root = HardwareColumns(state.arrays, compiled), state.root
    # A bound under the prices of an edit is not this search's to report.
    reporting = replace(search, edit=state.edit, bounding=search.bounding and state.edit is None)
    while root.rounds < BackboneParameters().root_rounds and not search.deadline.expired:
        root.take_round(reporting)
    rows = root.relaxation.inequalities(root.volume.best, root.rows)

    def separate(point: Floats) -> list[Cut]:
        shares = columns.shares(point)
        violated = [row for row in rows if row.violation(shares) > BARELY]
        return [columns.cut(row) for row in violated + state.cut_sets.violated(shares, CUT_SETS_A_ROUND)]

    return separate


class RoutingCuts:
    """Asks the cheap sources first: cut-sets and known metrics, then the router, and the routing LPs last."""

    def __init__(self, state: BackboneState, compiled: CompiledModel, search: Search) -> None:
        self.state, self.arrays, self.search = state, state.arrays, search
        self.columns = HardwareColumns(state.arrays, compiled)

    def __call__(self, point: Floats) -> list[Cut]:
        shares = self.columns.shares(point)
        try:
            if not self.columns.whole:
                rows = self._for_any_capacities(shares)
            elif np.abs(shares - shares.round()).max(initial=0.0) < FLOW_TOLERANCE:
                rows = self._for_design(shares.argmax(axis=1))
            else:
                rows = self._for_fraction(shares)
        except OutOfTime:  # the caller sees the same deadline, and takes no point on trust after it
            return []
        return [self.columns.cut(row) for row in rows]

    def _for_any_capacities(self, shares: Floats) -> list[Inequality]:
        """An edit allows fractions or stacks of designs, so only plain metric inequalities hold."""
        capacities = self.arrays.total
        outcome = self._route_exactly(_mixed(capacities, shares))
        if isinstance(outcome, Stranded):
            return [Inequality(self.arrays.links, np.zeros(shares.shape))]
        if isinstance(outcome, Witness):
            return []
        row = covering(Metric(outcome.lengths[:, None] * capacities, SAFE * outcome.need), whole=False)
        return [row] if row and row.violation(shares) > BARELY else []

    def _for_fraction(self, shares: Floats) -> list[Inequality]:
        capacity = _mixed(self.arrays.useful, shares)
        rows = self._quickly(shares, capacity)
        if rows is None and self.state.searchable and self.state.router.normal.rules.restricted.any():
            rows = self._metric_by_lp(shares, capacity)
        return rows or []

    def _for_design(self, level: Ints) -> list[Inequality]:
        instance, capacity, shares = (
            self.arrays.instance,
            self.arrays.capacity(level),
            self.arrays.shares_of(level),
        )
        if recall(instance, capacity) is not None:
            return []
        if (rows := self._quickly(shares, capacity, keep=True)) is not None:
            return rows
        outcome = route_all(instance, capacity, hints=self._hints(), stopped=self._stopped)
        if isinstance(outcome, Witness):
            remember(instance, capacity, outcome)
            return []
        # The checker's LP has spoken, so a link that is unbuilt or in the way must get more capacity.
        suspects = capacity == 0 if isinstance(outcome, Stranded) else (capacity == 0) | (outcome.lengths > 0)
        larger = (self.arrays.total > capacity[:, None]) & suspects[:, None]
        return [Inequality(self.arrays.links, larger.astype(float)), *self._metric_by_lp(shares, capacity)]

    def _quickly(self, shares: Floats, capacity: Floats, *, keep: bool = False) -> list[Inequality] | None:
        """Violated rows; none if the router finds a routing; None if it leaves the question open."""
        if not self.state.searchable:
            return None
        router, rows = self.state.router, self.state.cut_sets.violated(shares, CUT_SETS_A_ROUND)
        if rows := rows + _violated(router.known.most_violated(shares, METRICS_A_ROUND), shares):
            return rows
        outcome = router.route(capacity, self._stopped)
        if isinstance(outcome, Metric):
            return _violated([outcome], shares) or None
        if keep:
            remember(self.arrays.instance, capacity, outcome)
        return []

    def _metric_by_lp(self, shares: Floats, capacity: Floats) -> list[Inequality]:
        if not isinstance(outcome := self._route_exactly(capacity), Shortfall):
            return []
        return _violated([Metric(outcome.lengths[:, None] * self.arrays.useful, SAFE * outcome.need)], shares)

    def _route_exactly(self, capacity: Floats) -> Witness | Shortfall | Stranded:
        instance = self.arrays.instance
        return route_all(instance, capacity, price_unbuilt=True, hints=self._hints(), stopped=self._stopped)

    def _hints(self) -> list[Split]:
        return self.state.router.normal.splits_in_use() if self.state.searchable else []

    def _stopped(self) -> bool:
        return self.search.deadline.expired


def _violated(metrics: list[Metric], shares: Floats) -> list[Inequality]:
    rows = [best_covering(metric, shares) for metric in metrics]
    return [row for row in rows if row is not None and row.violation(shares) > CLEARLY]


def _mixed(capacities: Floats, shares: Floats) -> Floats:
    """The capacity of each link at a point. A solver's rounding errors build nothing."""
    built = np.where(shares > TOLERANCE, shares, 0.0) * (capacities - capacities[:, :1])
    return np.asarray(capacities[:, 0] + built.sum(axis=1))
