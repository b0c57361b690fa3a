"""The instance as the kernels see it: plain arrays, and sorted lists of candidate links."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import kernel
from netdesign_models.concentrator.instance import ConcentratorInstance, fillable
from netdesign_models.core.arrays import Bools, Floats, Ints

UNASSIGNED = -1


class ConcentratorArrays(NamedTuple):
    """Terminals and sites by position.

    A site's cost is a step function of its load. A plain site has one step; a site that
    chooses among types has one for each type worth buying, smallest first.
    """

    demand: Floats  # by terminal
    cost: Floats  # terminal by site; infinite where there is no link
    capacity: Floats  # by site: that of its last step
    step_capacity: Floats  # site by step
    step_cost: Floats  # site by step, the fixed cost included


class Links(NamedTuple):
    """Candidate links. Terminal i has those from start[i] to start[i + 1], cheapest first."""

    start: Ints
    site: Ints
    cost: Floats


def arrays_of(instance: ConcentratorInstance) -> ConcentratorArrays:
    """The instance's arrays. Equal demands become 1 each, so that a capacity counts terminals."""
    sizes, prices = [np.inf], [0.0]
    if instance.site_types:
        sizes, prices = [], []
        for price, size in sorted(zip(instance.type_cost, instance.type_capacity, strict=True)):
            if not sizes or size > sizes[-1]:
                sizes.append(size)
                prices.append(price)
    demand, step_capacity = (
        instance.demand,
        fillable(np.minimum(instance.room[:, None], sizes), instance.demand),
    )
    if demand.min() == demand.max() > 0:
        demand, step_capacity = np.ones(len(demand)), np.rint(step_capacity / demand[0])
    step_cost = instance.fixed_cost[:, None] + prices
    return new_arrays(demand, instance.cost, step_capacity, step_cost)


def new_arrays(demand: Floats, cost: Floats, step_capacity: Floats, step_cost: Floats) -> ConcentratorArrays:
    """Arrays in the one layout that the kernels are compiled for."""
    arrays = (demand, cost, step_capacity[:, -1], step_capacity, step_cost)
    return ConcentratorArrays(*(np.require(array, np.float64, ["C", "W"]) for array in arrays))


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


@kernel
def select_links(links: Links, keep: Bools) -> Links:
    """The links marked in `keep`."""
    start = np.zeros(len(links.start), np.int64)
    kept = 0
    for link in range(len(keep)):
        kept += keep[link]
    site, cost = np.empty(kept, np.int64), np.empty(kept, np.float64)
    kept = 0
    for terminal in range(len(start) - 1):
        for link in range(links.start[terminal], links.start[terminal + 1]):
            if keep[link]:
                site[kept], cost[kept] = links.site[link], links.cost[link]
                kept += 1
        start[terminal + 1] = kept
    return Links(start, site, cost)


@kernel
def shortlist(links: Links, usable: Bools, width: int) -> Links:
    """Each terminal's `width` cheapest links to usable sites."""
    start = np.zeros(len(links.start), np.int64)
    most = min(len(links.site), width * len(start))
    site, cost = np.empty(most, np.int64), np.empty(most, np.float64)
    kept = 0
    for terminal in range(len(start) - 1):
        for link in range(links.start[terminal], links.start[terminal + 1]):
            if usable[links.site[link]]:
                site[kept], cost[kept] = links.site[link], links.cost[link]
                kept += 1
                if kept - start[terminal] == width:
                    break
        start[terminal + 1] = kept
    return Links(start, site[:kept], cost[:kept])


@kernel
def design_cost(arrays: ConcentratorArrays, site_of: Ints) -> float:
    """What an assignment costs; infinite if it leaves a terminal out or overloads a site."""
    sites, steps = arrays.step_cost.shape
    load, members = np.zeros(sites, np.float64), np.zeros(sites, np.int64)
    total = 0.0
    for terminal in range(len(site_of)):
        site = site_of[terminal]
        if site == UNASSIGNED:
            return np.inf
        total += arrays.cost[terminal, site]
        load[site] += arrays.demand[terminal]
        members[site] += 1
    for site in range(sites):
        if members[site] > 0:
            cheapest = np.inf
            for step in range(steps):
                if load[site] <= arrays.step_capacity[site, step]:
                    cheapest = min(cheapest, arrays.step_cost[site, step])
            total += cheapest
    return total


def used_sites(arrays: ConcentratorArrays, site_of: Ints) -> Bools:
    """Which sites serve a terminal."""
    return np.bincount(site_of, minlength=len(arrays.capacity)) > 0
