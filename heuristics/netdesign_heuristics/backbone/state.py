"""What one run builds once, and shares between its heuristic and its cut loops."""

from functools import cached_property

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.ascent import Root
from netdesign_heuristics.backbone.bounds.cut_sets import CutSets
from netdesign_heuristics.backbone.bounds.relaxation import FlowRelaxation
from netdesign_heuristics.backbone.costs import Costs
from netdesign_heuristics.backbone.search.router import Router
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_solvers.modelling.edit import Edit


class BackboneState:
    """For one instance under one edit, or none. Each part is made when it is first needed."""

    def __init__(self, instance: BackboneInstance, edit: Edit | None = None) -> None:
        self.arrays, self.edit = BackboneArrays(instance), edit

    @staticmethod
    def of(instance: BackboneInstance, search: Search, *, any_edit: bool = False) -> "BackboneState":
        """Inequalities hold whatever the prices, so a cut loop may take the state of `any_edit`."""
        states = search.state.get(_States) or search.state.keep(_States())
        for state in states.made:
            if state.arrays.instance is instance and (any_edit or state.edit is search.edit):
                return state
        states.made.append(BackboneState(instance, search.edit))
        return states.made[-1]

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.arrays, self.edit)

    @cached_property
    def router(self) -> Router:
        return Router(self.arrays, self.costs.positive_rates)

    @cached_property
    def cut_sets(self) -> CutSets:
        return CutSets(self.arrays)

    @cached_property
    def root(self) -> Root:
        return Root(FlowRelaxation(self.costs, self.router), self.cut_sets, self.router.known)

    @property
    def searchable(self) -> bool:
        """Whether there is traffic, a choice for every link and node, and a first split for every demand."""
        instance = self.arrays.instance
        return (
            bool(instance.demands and instance.links) and self.costs.possible and self.router.normal.complete
        )


class _States:
    def __init__(self) -> None:
        self.made: list[BackboneState] = []
