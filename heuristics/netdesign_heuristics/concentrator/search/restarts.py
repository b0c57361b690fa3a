"""New starts, for when no region improves the best design: another dive, and regions around its design."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.exact.branching import OVERHEAD, Tree
from netdesign_heuristics.concentrator.search.diving import dive
from netdesign_heuristics.concentrator.search.incumbent import Incumbent, Prices
from netdesign_heuristics.concentrator.search.regions import Regions

NOISE = 0.15  # on the sites' shares in a dive
PATIENCE = 0.7  # sweeps without a gain, after which a start is given up


def restarts(tree: Tree, root: Ascent, prices: Prices) -> Iterator[int]:
    """Yields the effort of each step, without end. The tree's incumbent takes any better design."""
    best = tree.incumbent
    while True:
        other = Incumbent(best.problem, best.parameters, best.rng, whole_costs=best.whole_costs)
        yield from (OVERHEAD for _ in dive(other, root, NOISE))
        regions = Regions(other, tree, prices)
        while other.cost < np.inf and regions.idle_sweeps < PATIENCE:
            effort = regions.step()
            if other.cost < best.cost:
                best.consider(other.plan)
                break
            yield effort
