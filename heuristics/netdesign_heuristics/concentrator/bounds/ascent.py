"""The volume algorithm on one branch: better multipliers, and an average of the relaxed solutions.

The volume has one multiplier more than the relaxation: a toll on each unit of demand, which is added to every
terminal's. It changes no bound that can be reached. But where the open sites must be nearly full, all the
multipliers have far to go together, and one at a time they would never get there.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, ConcentratorArrays
from netdesign_heuristics.concentrator.bounds.relaxation import Workspace, relax
from netdesign_heuristics.concentrator.branches import Branch, Subproblem
from netdesign_heuristics.concentrator.packed_rows import PackedRows
from netdesign_heuristics.concentrator.rows import COUNT, LINK, LOAD, NONE, OWN, STEP, extremes, totals
from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER
from netdesign_heuristics.core.volume import BOUND, Pace, Volume, observe, propose, start_volume
from netdesign_models.core.arrays import Floats, Ints

STRIDE = 0.1  # at first; short, since a branch inherits good multipliers
LEAST_SCALE = 0.2  # a multiplier moves in proportion to its demand, plus this much of the mean demand
RIVALS = 3  # about so many sites compete for a terminal
TOLL_SPEED = 50  # the toll moves so many times as readily as the terminals' multipliers do together
RETUNING = Pace(least_weight=0.01, most_weight=0.1, patience=3)  # for multipliers that are nearly right
NEARLY_ALL = 1 - 1e-12  # the greatest share of one solution in an average, so that `fading` is never 0


class Ascent:
    """An ascent from a copy of some multipliers: the terminals', then those of the edit's rows."""

    def __init__(self, problem: Subproblem, work: Workspace, multipliers: Floats, scale: Floats) -> None:
        self.problem, self.work = problem, work
        demand = problem.arrays.demand
        least = np.concatenate((np.full(len(demand), -np.inf), np.zeros(len(problem.rows)), [-np.inf]))
        of_toll = TOLL_SPEED / (len(demand) * demand.mean() ** 2) if demand.any() else 0.0
        self.volume = start_volume(
            np.append(multipliers, 0.0), np.append(scale, of_toll), STRIDE, least=least
        )
        self.shares = Shares(
            np.zeros(problem.arrays.step_cost.shape), np.zeros(len(problem.branch.links.site))
        )

    @property
    def bound(self) -> float:
        return self.volume.bound

    @property
    def multipliers(self) -> Floats:
        demand, best = self.problem.arrays.demand, self.volume.best
        return np.concatenate((best[: len(demand)] + best[-1] * demand, best[len(demand) : -1]))

    @property
    def site_share(self) -> Floats:
        return np.asarray(self.shares.step.sum(axis=1))

    def climb(self, steps: int, target: float, cutoff: float = np.inf, pace: Pace = RETUNING) -> float:
        """Take some steps towards the `target`, or until the bound passes the `cutoff`; return the bound."""
        (arrays, rows, branch), volume = self.problem, self.volume
        ascend(arrays, rows.packed, branch, self.work, volume, self.shares, pace, target, cutoff, steps)
        return self.bound

    def links_used(self) -> tuple[Ints, Ints, Floats]:
        """The terminal, site and share of each link in the averaged solution, the pinned ones included."""
        links, _, pinned = self.problem.branch[:3]
        used, held = np.flatnonzero(self.shares.link), np.flatnonzero(pinned != UNASSIGNED)
        return (
            np.concatenate((np.searchsorted(links.start, used, side="right") - 1, held)),
            np.concatenate((links.site[used], pinned[held])),
            np.concatenate((self.shares.link[used], np.ones(len(held)))),
        )

    def levels(self) -> Floats:
        """The cheapest value of each of the user's variables that the averaged solution allows."""
        arrays, rows, _ = self.problem
        if not len(rows.own):
            return np.zeros(0)
        own = rows.entries.of(OWN)
        own = own.where(np.bincount(own.row)[own.row] == 1)
        edge = rows.shortfall(arrays, self.shares.step, *self.links_used())[own.row] / own.value
        floor = extremes(own.at, np.where(own.value > 0, edge, -np.inf), len(rows.own))[1]
        ceiling = extremes(own.at, np.where(own.value < 0, edge, np.inf), len(rows.own))[0]
        cost, lower, upper = rows.own[:, [COST, IMPLIED_LOWER, IMPLIED_UPPER]].T
        level = np.clip(np.where((cost < 0) | (cost == 0) & np.isinf(floor), ceiling, floor), lower, upper)
        return np.where(np.isfinite(level), level, np.clip(0.0, lower, upper))


class Shares(NamedTuple):
    """How often each step of each site was taken, and each of the branch's links, on the volume's average."""

    step: Floats
    link: Floats


@lean_kernel
def ascend(
    arrays: ConcentratorArrays,
    side: PackedRows,
    branch: Branch,
    work: Workspace,
    volume: Volume,
    shares: Shares,
    pace: Pace,
    target: float,
    cutoff: float,
    steps: int,
) -> None:
    relaxed, (step_share, link_share) = work.relaxed, shares
    demand, trial, tolled, subgradient = arrays.demand, volume.trial, work.multipliers, work.subgradient
    fading = 1.0  # link shares are stored divided by this, so a step touches only links in use
    for _ in range(steps):
        if volume.state[BOUND] > cutoff or not propose(volume, target):
            break
        for row in range(len(tolled)):
            tolled[row] = trial[row] + trial[-1] * demand[row] if row < len(demand) else trial[row]
        value, subgradient[-1] = relax(arrays, side, branch, tolled, work), 0.0
        for terminal in range(len(demand)):
            subgradient[-1] += demand[terminal] * subgradient[terminal]
        for row in range(len(demand), len(tolled)):  # pricing the rows may have moved their multipliers
            trial[row] = tolled[row]
        share = min(NEARLY_ALL, observe(volume, value, subgradient, pace))
        fading *= 1 - share
        for site in range(len(step_share)):
            for step in range(step_share.shape[1]):
                step_share[site, step] *= 1 - share
            if relaxed.opened[site]:
                step_share[site, relaxed.step[site]] += share
                for bid in range(relaxed.bids[site]):
                    link_share[relaxed.bid_link[site, bid]] += relaxed.accepted[site, bid] * share / fading
        unmet = False
        for shortfall in subgradient:
            unmet |= shortfall != 0
        if not unmet:  # the relaxed solution is the branch's best design
            break
    for link in range(len(link_share)):
        link_share[link] *= fading


def bound_at(problem: Subproblem, work: Workspace, multipliers: Floats) -> float:
    """The bound at these very multipliers, which an ascent tries first. The solution is left in `work`."""
    return Ascent(problem, work, multipliers, np.ones(len(multipliers))).climb(1, np.inf)


def first_multipliers(problem: Subproblem) -> Floats:
    """What each terminal would pay if it could rent its share of a full site. The rows' begin at 0."""
    arrays, rows, _ = problem
    size = np.maximum(arrays.step_capacity, arrays.demand.mean() or 1.0)
    rent = np.maximum(arrays.step_cost / size, 0.0).min(axis=1)
    rent[arrays.forced | np.isinf(rent)] = 0.0
    return np.append((arrays.cost + arrays.demand[:, None] * rent).min(axis=1), np.zeros(len(rows)))


def step_scales(problem: Subproblem) -> Floats:
    """How readily each multiplier moves: the less, the more its row's sum varies among relaxed solutions."""
    arrays, rows, branch = problem
    mean_demand = arrays.demand.mean() or 1.0
    of_terminals = LEAST_SCALE + arrays.demand / mean_demand
    if not len(rows):
        return of_terminals
    row, kind, site, at, value = rows.entries
    served = np.clip(
        arrays.capacity / mean_demand, 1, RIVALS * len(arrays.demand) / len(arrays.capacity) + 1
    )[site]
    spread = rows.site[row] == NONE
    weight = served  # in a row about one site the step offsets the load; in another, whole sites come and go
    weight[kind == LOAD] *= mean_demand**2
    weight[kind == STEP] = spread[kind == STEP] / rows.shape[2]
    first, last = branch.links.start[:-1], branch.links.start[1:] - 1
    reach = branch.links.cost[np.minimum(first + RIVALS - 1, last)]
    links, own = kind == LINK, kind == OWN
    weight[links] = arrays.cost[at[links], site[links]] <= reach[at[links]]
    weight[own] = rows.own[at[own], UPPER] - rows.own[at[own], LOWER] <= 1
    variance = totals(row, weight * value**2, len(rows))
    counted = ~own & ((kind != STEP) | ~rows.has(LOAD, COUNT)[row])
    mean_square = totals(row, counted * value**2, len(rows)) / np.maximum(
        totals(row, 1.0 * counted, len(rows)), 1
    )
    variance = np.where(variance > 0, variance, np.where(mean_square > 0, mean_square, 1.0))
    return np.append(
        of_terminals, RIVALS / np.where(rows.has(LINK) & (rows.site != NONE), RIVALS, 1) / variance
    )
