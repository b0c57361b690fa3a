"""The settings of the best heuristic."""

from dataclasses import dataclass

from netdesign_heuristics.core.parameters import Parameters, setting
from netdesign_models.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class BackboneParameters(Parameters):
    """Temperatures are fractions of the mean cost of a link, or of less once the gap is small."""

    hot: float = setting(0.08, "the temperature at which a cycle of annealing begins", 0)
    cold: float = setting(0.015, "the temperature at which it ends", 0)
    longest_cycle: int = setting(40, "the most steps of a cycle, for each link", 1)
    diving: float = setting(1.0, "a factor on the number of dives in regions between cycles", 0, 100)
    root_rounds: int = setting(12, "rounds of the volume algorithm before the search begins", 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.cold <= self.hot:
            raise InputError("the temperatures must have 0 < cold <= hot")
