"""What one run builds once, and shares between its heuristic and its cut loops."""

from functools import cached_property

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_heuristics.backbone.bounds.ascent import Root
from netdesign_heuristics.backbone.bounds.cuts import CutSets, Inequality
from netdesign_heuristics.backbone.bounds.relaxation import FlowRelaxation
from netdesign_heuristics.backbone.search.router import Router
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance


class BackboneState:
    """For an instance with demands and links. Each part is made when it is first needed."""

    def __init__(self, instance: BackboneInstance) -> None:
        self.arrays = BackboneArrays(instance)

    @staticmethod
    def of(instance: BackboneInstance, search: Search) -> "BackboneState":
        return search.state.get(BackboneState) or search.state.keep(BackboneState(instance))

    @cached_property
    def router(self) -> Router:
        return Router(self.arrays)

    @cached_property
    def cut_sets(self) -> CutSets:
        return CutSets(self.arrays)

    @cached_property
    def relaxation(self) -> FlowRelaxation:
        return FlowRelaxation(self.arrays, self.router, self.cut_sets)

    @cached_property
    def root(self) -> Root:
        return Root(self.relaxation)

    def root_inequalities(self) -> list[Inequality]:
        return self.relaxation.inequalities(self.root.volume.best, self.root.rows)
