"""The settings of the best heuristic."""

from dataclasses import dataclass

from netdesign_heuristics.core.parameters import Parameters, setting
from netdesign_models.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ConcentratorParameters(Parameters):
    ascent_rounds: int = setting(100, "the most rounds of the volume algorithm at the root", 1)
    ascent_steps: int = setting(25, "steps in each of those rounds", 1)
    branch_steps: int = setting(40, "steps in a round at a branch of the tree", 1)
    dive_batch: float = setting(0.12, "the share of the doubtful sites that a dive opens at once", 0, 1)
    descents: int = setting(10, "descents of the reassignment search for each set of sites", 1)
    shortlist: int = setting(12, "how many of the open sites a terminal is tried at", 1)
    smallest_region: int = setting(30, "the fewest terminals in a region", 1)
    largest_region: int = setting(400, "the most terminals in a region", 1)
    region_nodes: int = setting(100, "the most branches searched in a region", 1)
    region_core: float = setting(
        0.2, "a region drops what would use up more than this share of the gap", 0, 1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smallest_region > self.largest_region:
            raise InputError("smallest_region must be at most largest_region")
