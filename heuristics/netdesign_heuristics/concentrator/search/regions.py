"""Large-neighbourhood search: cut a region out of the best design, and design it afresh.

A region is a small concentrator problem of its own, so the same tree search solves it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import SHUT, UNASSIGNED, Plan, new_arrays
from netdesign_heuristics.concentrator.bounds.ascent import bound_at
from netdesign_heuristics.concentrator.branches import Subproblem, links_of, whole_problem
from netdesign_heuristics.concentrator.exact.branching import OVERHEAD, Tree
from netdesign_heuristics.concentrator.exact.fixing import narrow
from netdesign_heuristics.concentrator.folding import simplified
from netdesign_heuristics.concentrator.rows import LINK, NONE, OWN, Rows, shape_of
from netdesign_heuristics.concentrator.search.incumbent import Incumbent, Prices
from netdesign_models.core.arrays import Bools, Floats, Ints, all_whole
from netdesign_models.core.tolerances import allowed, cheaper

FEWEST_SITES, MOST_SITES = 5, 20  # a region has about as many terminals as this many open sites serve
LARGEST_SHARE = 0.6  # of all the terminals
FIRST_NODES, MORE_NODES = 10, 30  # of a region's tree: at first, and for each sweep that has gained nothing
WIDENING = 0.25  # and by what share its core grows for each such sweep
REACH = 0.1  # a site belongs to a region if a link to it is within this share of a terminal's multiplier
BLUR = 1.3  # distances are stretched at random by up to this factor
WHOLE_SITES = 3  # a site's terminals go together if a region has room for so many such sites
SPARE_SITES = 5  # the cheapest shut sites join each region, if a row may want an idle one


class Region(NamedTuple):
    problem: Subproblem
    plan: Plan  # the best design's part
    freed: Bools  # the whole problem's terminals, sites, rows and user's variables that it has
    sites: Ints
    rows: Ints
    own: Bools


class Regions:
    """Redesigns the region around each open site in turn, in random order and at random sizes."""

    def __init__(self, incumbent: Incumbent, tree: Tree, prices: Prices) -> None:
        self.tree, self.incumbent, self.multipliers = tree, incumbent, prices.multipliers
        arrays, rows, _ = self.incumbent.problem
        self.of_terminals, self.of_rows = np.split(prices.multipliers, [len(arrays.demand)])
        bids = self.of_terminals + REACH * np.abs(self.of_terminals)
        self.within_reach = rows.priced(arrays, self.of_rows)[0] <= bids[:, None]
        self.unit = np.maximum(self.of_terminals, arrays.cost.min(axis=1))  # distances are measured in it
        self.unit[self.unit <= 0] = 1.0
        # Under a row over many sites, one place can gain only if another gives something up.
        self.coupled = bool(((rows.site == NONE) & (rows.terminal == NONE)).any())
        self.anchors: list[int] = []
        self.core = np.isfinite(arrays.cost)  # the links to shut sites that regions may use
        self.idle_sweeps = 0.0  # how often all the open sites have been tried since the last gain

    def step(self) -> int:
        """Redesign one region, and return the effort that it took. Failures make the search deeper."""
        incumbent, plan, parameters = self.incumbent, self.incumbent.plan, self.incumbent.parameters
        opened = np.flatnonzero(plan.step_of != SHUT)
        core = min(1.0, parameters.region_core * (1 + WIDENING * self.idle_sweeps))
        if not self.anchors:
            self.anchors, self.core = incumbent.rng.permutation(opened).tolist(), self._promising_links(core)
        freed = self._next_terminals(opened)
        links = self.core[freed] | (plan.step_of != SHUT)
        region = cut_out(incumbent.problem, plan, freed, self._sites_for(freed, links), links)
        local = Incumbent(region.problem, parameters, incumbent.rng, whole_costs=incumbent.whole_costs)
        before = local.consider(region.plan)
        self.idle_sweeps += 1 / len(opened)
        if before == np.inf:  # rounding, in what the rest of the design leaves of a row
            return OVERHEAD
        multipliers = np.concatenate((self.of_terminals[freed], self.of_rows[region.rows]))
        tree = Tree(local, multipliers, before - local.magnitude, core=core)
        nodes = min(parameters.region_nodes, FIRST_NODES + MORE_NODES * self.idle_sweeps)
        while not tree.exhausted and tree.nodes < nodes:
            tree.step()

        if cheaper(local.cost, before):
            plan, cost = plan.copy(), incumbent.cost
            plan.site_of[freed] = region.sites[local.plan.site_of]
            plan.step_of[region.sites], plan.level[region.own] = local.plan.step_of, local.plan.level
            if incumbent.consider(plan) < cost:
                self.idle_sweeps = 0.0
        return OVERHEAD + tree.effort

    def _promising_links(self, core: float) -> Bools:
        """Those that would not alone use up more than this share of the whole problem's gap."""
        problem, work = self.incumbent.problem, self.tree.work
        limit = bound_at(problem, work, self.multipliers) + core * (self.incumbent.cost - self.tree.bound)
        narrowed = narrow(problem, work, self.multipliers, limit)
        return links_of(problem.arrays, [(narrowed or problem).branch])

    def _next_terminals(self, opened: Ints) -> Bools:
        incumbent, rng, parameters = self.incumbent, self.incumbent.rng, self.incumbent.parameters
        site_of, cost = incumbent.plan.site_of, incumbent.problem.arrays.cost
        anchors = [self.anchors.pop()]
        if (self.coupled or self.idle_sweeps > 1) and rng.integers(2):
            anchors.append(int(rng.choice(opened)))
        typical = len(site_of) / len(opened)
        most = min(MOST_SITES * typical, parameters.largest_region, LARGEST_SHARE * len(site_of))
        size = max(parameters.smallest_region, int(rng.uniform(min(FEWEST_SITES * typical, most / 2), most)))
        return nearest_terminals(cost[:, anchors].min(axis=1) / self.unit, site_of, size, rng)

    def _sites_for(self, freed: Bools, links: Bools) -> Bools:
        (arrays, rows, _), (site_of, step_of, _) = self.incumbent.problem, self.incumbent.plan
        wanted = np.asarray((self.within_reach[freed] & links).any(axis=0))
        if rows.wants_open.any():
            cost = np.where(rows.wants_open & (step_of == SHUT), arrays.step_cost.min(axis=1), np.inf)
            wanted[np.argsort(cost, kind="stable")[:SPARE_SITES]] = True
            wanted |= (step_of != SHUT) & (np.bincount(site_of, minlength=len(wanted)) == 0)
        return wanted


def nearest_terminals(distance: Floats, site_of: Ints, size: int, rng: np.random.Generator) -> Bools:
    """About the `size` nearest, each with all its site's others unless they are many."""
    members = np.bincount(site_of)
    distance = distance * rng.uniform(1, BLUR, len(distance))
    of_site = np.full(len(members), np.inf)
    np.minimum.at(of_site, site_of, distance)
    distance = np.where(members[site_of] <= size / WHOLE_SITES, of_site[site_of], distance)
    chosen = np.zeros(len(site_of), np.bool_)
    chosen[np.lexsort((rng.permutation(len(members))[site_of], distance))[:size]] = True
    return chosen


def cut_out(problem: Subproblem, plan: Plan, freed: Bools, wanted: Bools, links: Bools) -> Region:
    """The problem of the freed terminals, over these of their links, while the others stay put.

    It has their own sites and the wanted ones. A site that keeps some terminals is forced open, and
    offers the room that they leave.
    """
    arrays, staying = problem.arrays, plan.site_of[~freed]
    demand = arrays.demand[freed]
    load = np.bincount(staying, arrays.demand[~freed], len(wanted))
    wanted = wanted & (arrays.capacity - load >= demand.min())
    wanted[plan.site_of[freed]] = True
    sites = np.flatnonzero(wanted)
    room = (arrays.step_capacity - load[:, None])[sites]
    forced = (arrays.forced | (np.bincount(staying, minlength=len(wanted)) > 0))[sites]
    cost = np.where(links, arrays.cost[freed], np.inf)[:, sites]
    step_capacity = np.clip(room, 0.0, demand.sum() if all_whole(demand) else allowed(demand.sum()))
    step_cost = np.where(room >= 0, arrays.step_cost[sites], np.inf)
    part = new_arrays(demand, arrays.members[freed], cost, step_capacity, step_cost, forced)

    own, rows, kept = ~problem.rows.shared, None, np.zeros(0, np.int64)
    if len(problem.rows):
        rows, kept, own = _rows_of(problem, plan, freed, wanted, shape_of(part))
        part, rows, needed = simplified(part, rows)
        kept = kept[needed]
    own_plan = Plan(np.searchsorted(sites, plan.site_of[freed]), plan.step_of[sites], plan.level[own])
    return Region(whole_problem(part, rows), own_plan, freed, sites, kept, own)


def _rows_of(
    problem: Subproblem, plan: Plan, freed: Bools, wanted: Bools, shape: tuple[int, int, int]
) -> tuple[Rows, Ints, Bools]:
    """The rows that a region has a part in, their numbers in the whole, and the variables it may set."""
    arrays, rows, _ = problem
    row, kind, site, at, _ = entries = rows.entries
    inside, links, owns = wanted[site] & (kind != OWN), kind == LINK, kind == OWN
    inside[links] &= freed[at[links]]
    present = np.bincount(row[inside], minlength=len(rows)) > 0
    own = ~rows.shared
    own[at[owns & ~present[row]]] = False
    inside[owns] = own[at[owns]]

    rest = Plan(
        np.where(freed, UNASSIGNED, plan.site_of), np.where(wanted, SHUT, plan.step_of), plan.level * ~own
    )
    entries = entries.where(inside)
    for kind_of, chosen in (LINK, freed), (OWN, own):
        moved = entries.kind == kind_of
        entries.at[moved] = (np.cumsum(chosen) - 1)[entries.at[moved]]
    entries = entries._replace(site=np.where(entries.kind == OWN, 0, (np.cumsum(wanted) - 1)[entries.site]))
    need = rows.shortfall_of(arrays, rest)
    part = replace(rows, entries=entries, need=need, own=rows.own[own], whole=rows.whole[own], shape=shape)
    return part.only(present), np.flatnonzero(present), own
