"""What one run builds once, and shares between its heuristic and its cut loops."""

from functools import cached_property

from netdesign_heuristics.backbone.arrays import Network
from netdesign_heuristics.backbone.bounds.cuts import CutSets
from netdesign_heuristics.backbone.bounds.relaxation import FlowRelaxation
from netdesign_heuristics.backbone.search.router import Router
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance


class Workshop:
    """For an instance with demands and links. Each part is made when it is first needed."""

    def __init__(self, instance: BackboneInstance) -> None:
        self.network = Network(instance)

    @staticmethod
    def of(instance: BackboneInstance, search: Search) -> "Workshop":
        if "workshop" not in search.memo:
            search.memo["workshop"] = Workshop(instance)
        workshop: Workshop = search.memo["workshop"]
        return workshop

    @cached_property
    def router(self) -> Router:
        return Router(self.network)

    @cached_property
    def cut_sets(self) -> CutSets:
        return CutSets(self.network)

    @cached_property
    def relaxation(self) -> FlowRelaxation:
        return FlowRelaxation(self.network, self.router, self.cut_sets)
