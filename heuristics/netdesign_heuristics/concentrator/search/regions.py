"""Large-neighbourhood search: cut a region out of the best design, and design it afresh.

A region is a small concentrator problem of its own, so the same tree search solves it.
"""

import numpy as np

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, new_arrays
from netdesign_heuristics.concentrator.exact.branching import OVERHEAD, Tree
from netdesign_heuristics.concentrator.search.incumbent import Incumbent
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import cheaper

FEWEST_SITES, MOST_SITES = 5, 20  # a region has about as many terminals as this many open sites serve


class Regions:
    """Redesigns the region around each open site in turn, in random order and at random sizes."""

    def __init__(self, incumbent: Incumbent, multipliers: Floats) -> None:
        self.incumbent, self.multipliers = incumbent, multipliers
        self.anchors: list[int] = []
        self.idle_sweeps = 0.0  # how often all the open sites have been tried since the last gain

    def step(self) -> int:
        """Redesign one region, and return the effort that it took. Failures make the search deeper."""
        incumbent, opened = self.incumbent, np.unique(self.incumbent.site_of)
        if not self.anchors:
            self.anchors = incumbent.rng.permutation(opened).tolist()
        terminals, parameters = len(incumbent.site_of), incumbent.parameters
        typical = terminals / len(opened)
        most = min(MOST_SITES * typical, parameters.largest_region, 0.6 * terminals)
        size = max(
            parameters.smallest_region,
            int(incumbent.rng.uniform(min(FEWEST_SITES * typical, most / 2), most)),
        )
        freed = self._terminals_around(self.anchors.pop(), size)

        arrays, sites = cut_out(incumbent.arrays, incumbent.site_of, freed, self.multipliers)
        local = Incumbent(arrays, parameters, incumbent.rng, whole_costs=incumbent.whole_costs)
        before = local.consider(np.searchsorted(sites, incumbent.site_of[freed]))
        tree = Tree(local, self.multipliers[freed], 0.0)
        while not tree.exhausted and tree.nodes < min(parameters.region_nodes, 10 + 30 * self.idle_sweeps):
            tree.step()

        self.idle_sweeps += 1 / len(opened)
        if cheaper(local.cost, before):
            site_of = incumbent.site_of.copy()
            site_of[freed] = sites[local.site_of]
            incumbent.consider(site_of)
            self.idle_sweeps = 0.0
        return OVERHEAD + tree.effort

    def _terminals_around(self, anchor: int, size: int) -> Bools:
        """The terminals nearest to a site, each with all its site's others unless they are many."""
        arrays, site_of = self.incumbent.arrays, self.incumbent.site_of
        members = np.bincount(site_of)
        nearness = arrays.cost[:, anchor] / np.maximum(self.multipliers, 1e-30)
        nearness *= self.incumbent.rng.uniform(1, 1.3, len(nearness))
        of_site = np.full(len(members), np.inf)
        np.minimum.at(of_site, site_of, nearness)
        nearness = np.where(members[site_of] <= size / 3, of_site[site_of], nearness)
        freed = np.zeros(len(site_of), np.bool_)
        freed[np.lexsort((site_of, nearness))[:size]] = True
        return freed


def cut_out(
    arrays: ConcentratorArrays, site_of: Ints, freed: Bools, multipliers: Floats
) -> tuple[ConcentratorArrays, Ints]:
    """The problem of the freed terminals while the others stay put, and the sites that it has.

    A site that keeps some terminals offers the room that they leave, at what a larger step adds.
    """
    sites = len(arrays.capacity)
    load = np.bincount(site_of[~freed], arrays.demand[~freed], sites)
    staying = np.bincount(site_of[~freed], minlength=sites) > 0
    room = arrays.step_capacity - load[:, None]
    paid = np.where(staying, np.where(room >= 0, arrays.step_cost, np.inf).min(axis=1), 0.0)

    cost = arrays.cost[freed]
    within_reach = (cost <= 1.1 * multipliers[freed, None]).any(axis=0)
    wanted = within_reach & (room[:, -1] >= arrays.demand[freed].min())
    wanted[site_of[freed]] = True
    step_capacity = np.minimum(room[wanted], np.ceil(arrays.demand[freed].sum() * (1 + 1e-9)))
    step_cost = np.maximum(arrays.step_cost - paid[:, None], 0.0)[wanted]
    region = new_arrays(arrays.demand[freed], cost[:, wanted], step_capacity, step_cost)
    return region, np.flatnonzero(wanted)
