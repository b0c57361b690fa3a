"""What the searches on trees and on meshes have in common."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.arrays import SynthesisArrays
from netdesign_models.core.arrays import Floats
from netdesign_models.synthesis.instance import SynthesisInstance

COOLING = 0.05  # the last temperature of a run, as a share of its first


class Annealing(ABC):
    """Runs of annealing, which offer a first design as soon as they are set up."""

    SWEEPS: ClassVar[int]
    TEMPERATURE: ClassVar[float]
    OPENING_RUNS: ClassVar[int]  # before work on the bound begins
    PATIENCE: ClassVar[int]  # runs without a better design, for each node, before the search gives up

    def __init__(
        self,
        instance: SynthesisInstance,
        arrays: SynthesisArrays,
        search: Search,
        sweeps: int,
        temperature: float,
    ) -> None:
        self.instance, self.arrays, self.search = instance, arrays, search
        self.sweeps, self.temperature = sweeps, temperature
        self.nodes = len(instance.nodes)
        self.cost = math.inf  # of the best design that this search has found
        self.runs = 0
        self.runs_to_best = 0
        self._begin()

    @abstractmethod
    def _begin(self) -> None:
        """Set up, and find a first design, going on from the user's start if there is one."""

    @abstractmethod
    def restart(self) -> None:
        """Make one more run."""

    def restart_until_stale(self) -> None:
        search = self.search
        patience = self.PATIENCE * self.nodes // (5 if search.brief else 1)
        for _ in search.steps():
            self.restart()
            if self.runs - self.runs_to_best > patience and (search.iterations is None or search.brief):
                return

    def _record(self, origin: str, hottest: float, cost: float) -> None:
        self.search.record(
            step="exchange",
            iteration=self.search.iteration,
            start=origin,
            temperature=hottest,
            cost=cost if math.isfinite(cost) else None,
            best=self.cost if math.isfinite(self.cost) else None,
        )


def temperatures(hottest: float, stages: int) -> Floats:
    """A run's schedule: each temperature is a fixed share of the one before."""
    return hottest * np.geomspace(1, COOLING, stages)
