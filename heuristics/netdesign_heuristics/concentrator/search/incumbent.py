"""Turns sets of sites and fractional solutions into designs, and keeps the best one."""

from collections import Counter

import numpy as np

from netdesign_heuristics.concentrator.arrays import (
    UNASSIGNED,
    ConcentratorArrays,
    Links,
    design_cost,
    shortlist,
    sorted_links,
)
from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.bounds.relaxation import CLOSED, OPEN, Branch
from netdesign_heuristics.concentrator.parameters import ConcentratorParameters
from netdesign_heuristics.concentrator.search.reassignment import reassign
from netdesign_heuristics.concentrator.search.transportation import transport
from netdesign_heuristics.core.kernel import kernel
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import cutoff


class Incumbent:
    """The best design so far, and the means of making more."""

    def __init__(
        self,
        arrays: ConcentratorArrays,
        parameters: ConcentratorParameters,
        rng: np.random.Generator,
        *,
        whole_costs: bool,
    ) -> None:
        self.parameters = parameters
        self.arrays, self.rng, self.whole_costs = arrays, rng, whole_costs
        self.links = sorted_links(arrays)
        self.site_of = np.full(len(arrays.demand), UNASSIGNED, np.int64)
        self.cost = np.inf
        dearest_links = self.links.cost[self.links.start[1:] - 1].sum() if len(self.links.cost) else 0.0
        self.ceiling = 1.001 * float(dearest_links + arrays.step_cost[:, -1].sum())  # above any design
        self.counting = arrays.step_cost.shape[1] == 1 and bool(np.all(arrays.demand == 1))
        self.tried: Counter[bytes] = Counter()  # how often each set of sites was assigned

    @property
    def cutoff(self) -> float:
        """The most that a design may cost if it is to count as better than the best."""
        return min(self.ceiling, cutoff(self.cost, whole_costs=self.whole_costs))

    def consider(self, site_of: Ints) -> float:
        """Keep this assignment if it is feasible and the best so far, and return its cost."""
        cost = design_cost(self.arrays, site_of)
        if cost < self.cost:
            self.site_of, self.cost = site_of.copy(), cost
        return cost

    def assign(self, usable: Bools, start: Ints, price: Floats, effort: int = 1) -> float:
        """Assign the terminals to the usable sites as well as can be; returns the cost found.

        Where capacities count terminals, that is a transportation problem. Otherwise it is a
        reassignment search from `start`, in which overload at first costs about `price`.
        """
        arrays, found = self.arrays, np.empty_like(start)
        self.tried[usable.tobytes()] += 1
        links = shortlist(
            self.links, usable, self.parameters.shortlist if self.cost < np.inf else len(usable)
        )
        if self.counting:
            seats = arrays.capacity.astype(np.int64)
            if transport(links, arrays.cost, seats, found, np.empty(len(seats))):
                return self.consider(found)
            return np.inf
        if np.any(links.start[1:] == links.start[:-1]):
            return np.inf
        site_of = np.where((start != UNASSIGNED) & usable[start], start, links.site[links.start[:-1]])
        typical = (links.cost.mean() or 1.0) / (arrays.demand.mean() or 1.0)
        penalty = price + 0.02 * typical
        if (
            reassign(
                arrays, links, site_of, penalty, self.rng.random(effort * self.parameters.descents), found
            )
            == np.inf
        ):
            return np.inf
        return self.consider(found)

    def rounded_sites(self, branch: Branch, ascent: Ascent, threshold: float = 0.5) -> Bools:
        """The sites that are open more than `threshold` of the time, and enough others to hold all."""
        share = np.where(branch.state == OPEN, 2.0, np.where(branch.state == CLOSED, -1.0, ascent.site_share))
        order = np.argsort(-share, kind="stable")
        needed = np.searchsorted(np.cumsum(self.arrays.capacity[order]), self.arrays.demand.sum()) + 1
        usable = share > threshold
        usable[order[:needed]] = True
        return usable

    def round(self, branch: Branch, ascent: Ascent, usable: Bools, price: Floats, effort: int = 1) -> float:
        """Make a design from the averaged relaxed solutions; returns its cost, or infinity."""
        start, share = branch.pinned.copy(), np.empty(len(branch.pinned))
        favourites(branch.links, ascent.link_share, usable, start, share)
        return self.assign(usable, start, price, effort)


@kernel
def favourites(links: Links, link_share: Floats, usable: Bools, site_of: Ints, share: Floats) -> None:
    """For each terminal with a link to a usable site: the one it used most, and how much."""
    for terminal in range(len(site_of)):
        share[terminal] = -1.0
        for link in range(links.start[terminal], links.start[terminal + 1]):
            if usable[links.site[link]] and link_share[link] > share[terminal]:
                site_of[terminal], share[terminal] = links.site[link], link_share[link]
