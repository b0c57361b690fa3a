"""The settings of the best heuristic."""

from dataclasses import dataclass

from netdesign_heuristics.core.parameters import Parameters, setting
from netdesign_models.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class AccessParameters(Parameters):
    """What `--param` may change in `heuristic`."""

    hot: float = setting(0.6, "a run's first temperature, as a share of the mean cost of a link", 1e-6, 100)
    cold: float = setting(0.03, "its last temperature, likewise", 1e-6, 100)
    stages: int = setting(200, "temperatures in the first run", 1, 10**7)
    growth: float = setting(1.1, "each later run has so many times more", 1, 10)
    feasible_share: float = setting(
        0.25, "penalties adapt until this share of the trees is feasible", 0.01, 1
    )
    recombine_every: int = setting(4, "runs between recombinations", 1)
    regions: int = setting(40, "regions that are solved exactly after each run", 0)
    patience: int = setting(30, "the search ends after so many runs without a better tree", 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cold > self.hot:
            raise InputError(f"cold must be at most hot, {self.hot}, not {self.cold}")
