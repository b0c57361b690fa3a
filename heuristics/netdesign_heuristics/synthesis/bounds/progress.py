"""Reports an ascent's bounds, and tells when they have stopped rising."""

import math

from netdesign_heuristics.core.search import Search
from netdesign_models.core.arrays import Floats

STALL_GAIN = 0.03  # an ascent ends once a few rounds close less than this share of the gap
MOST_STORED = 100_000  # multipliers in a result


class Progress:
    def __init__(self, search: Search, window: int) -> None:
        self.search, self.window = search, window
        self.bounds: list[float] = []

    def note(self, bound: float, multipliers: Floats, links: int) -> None:
        search = self.search
        if bound > max(self.bounds, default=-math.inf):
            small = multipliers.size <= MOST_STORED
            search.prove(bound, "Lagrangian", {"multipliers": multipliers.tolist()} if small else None)
        self.bounds.append(bound)
        cost = search.cost if math.isfinite(search.cost) else None
        search.record(step="bound", iteration=search.iteration, bound=bound, links=links, best=cost)

    @property
    def stalled(self) -> bool:
        """Whether the last rounds did about as well as those before. A tree's bound dips before it climbs."""
        bounds, window = self.bounds, self.window
        if len(bounds) < 2 * window:
            return False
        if max(bounds[-4 * window :]) < max(bounds):
            return True
        earlier, later = max(bounds[-2 * window : -window]), max(bounds[-window:])
        target = self.search.cost if math.isfinite(self.search.cost) else 1.1 * abs(later)
        return abs(later - earlier) <= STALL_GAIN * (target - earlier)
