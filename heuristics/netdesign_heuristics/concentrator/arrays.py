"""The instance as the kernels see it: plain arrays, and sorted lists of candidate links."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import kernel
from netdesign_models.concentrator.instance import ConcentratorInstance, fillable
from netdesign_models.core.arrays import Bools, Floats, Ints

UNASSIGNED = SHUT = -1  # a terminal's site, and a site's step


class ConcentratorArrays(NamedTuple):
    """Terminals and sites by position. An open site pays for one step: its type, or its only one."""

    demand: Floats  # by terminal
    members: Floats  # by terminal: 1, or how many an edit has tied together in it
    cost: Floats  # terminal by site; infinite where there is no link, and never negative
    capacity: Floats  # by site: no step of it holds more
    step_capacity: Floats  # site by step
    step_cost: Floats  # site by step, the fixed cost included; infinite where an edit bars the step
    forced: Bools  # by site: it is open even if it serves nobody
    constant: float  # what every design pays


class Plan(NamedTuple):
    """A design in the arrays' terms."""

    site_of: Ints  # by terminal
    step_of: Ints  # by site
    level: Floats  # of each of the user's own variables

    def copy(self) -> "Plan":
        return Plan(self.site_of.copy(), self.step_of.copy(), self.level.copy())


class Links(NamedTuple):
    """Candidate links. Terminal i has those from start[i] to start[i + 1], cheapest first."""

    start: Ints
    site: Ints
    cost: Floats


def arrays_of(instance: ConcentratorInstance) -> ConcentratorArrays:
    """The instance's arrays. Equal demands become 1 each, so that a capacity counts terminals."""
    demand, step_capacity = instance.demand, fillable(instance.sizes, instance.demand)
    if demand.min() == demand.max() > 0:
        demand, step_capacity = np.ones(len(demand)), np.rint(step_capacity / demand[0])
    step_cost = instance.fixed_cost[:, None] + (instance.type_cost if instance.site_types else 0.0)
    forced = np.zeros(len(instance.sites), np.bool_)
    return new_arrays(demand, np.ones(len(demand)), instance.cost, step_capacity, step_cost, forced)


def new_arrays(
    demand: Floats,
    members: Floats,
    cost: Floats,
    step_capacity: Floats,
    step_cost: Floats,
    forced: Bools,
    constant: float = 0.0,
) -> ConcentratorArrays:
    """Arrays in the one layout that the kernels are compiled for."""

    def laid_out(array: Floats) -> Floats:
        return np.require(array, np.float64, ["C", "W"])

    return ConcentratorArrays(
        demand=laid_out(demand),
        members=laid_out(members),
        cost=laid_out(cost),
        capacity=largest_steps(step_capacity, step_cost),
        step_capacity=laid_out(step_capacity),
        step_cost=laid_out(step_cost),
        forced=forced,
        constant=float(constant),
    )


def largest_steps(step_capacity: Floats, step_cost: Floats) -> Floats:
    """What each site holds with the largest step that is not barred."""
    return np.asarray(np.where(np.isfinite(step_cost), step_capacity, 0.0).max(axis=1))


def sorted_links(arrays: ConcentratorArrays) -> Links:
    """List every link that a design could use: it exists, and the terminal fits the site."""
    cost = np.where(arrays.demand[:, None] <= arrays.capacity, arrays.cost, np.inf)
    site = np.argsort(cost, axis=1, kind="stable")
    cost = np.take_along_axis(cost, site, axis=1)
    exists = np.isfinite(cost)
    start = np.concatenate(([0], np.cumsum(exists.sum(axis=1))))
    return Links(start.astype(np.int64), site[exists].astype(np.int64), cost[exists])


def link_terminals(links: Links) -> Ints:
    """The terminal of each link."""
    return np.repeat(np.arange(len(links.start) - 1), np.diff(links.start))


def select_links(links: Links, keep: Bools) -> Links:
    """The links marked in `keep`."""
    kept = np.flatnonzero(keep)
    return Links(np.searchsorted(kept, links.start), links.site[kept], links.cost[kept])


def shortlist(links: Links, usable: Bools, width: Ints) -> Links:
    """Each terminal's `width` cheapest links to usable sites, and any that cost the same as its first."""
    keep = np.zeros(len(links.site), np.bool_)
    mark_shortlist(links, usable, width, keep)
    return select_links(links, keep)


@kernel
def mark_shortlist(links: Links, usable: Bools, width: Ints, keep: Bools) -> None:
    for terminal in range(len(width)):
        kept, cheapest = 0, np.inf
        for link in range(links.start[terminal], links.start[terminal + 1]):
            if kept >= width[terminal] and links.cost[link] > cheapest:
                break
            if usable[links.site[link]]:
                keep[link], kept, cheapest = True, kept + 1, min(cheapest, links.cost[link])
