"""The ways to split a branch, and which of them promises most."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.concentrator.arrays import UNASSIGNED, ConcentratorArrays
from netdesign_heuristics.concentrator.bounds.ascent import Ascent
from netdesign_heuristics.concentrator.branches import (
    CLOSED,
    FREE,
    OPEN,
    Branch,
    Subproblem,
    restrict,
    with_data,
)
from netdesign_heuristics.concentrator.exact.clusters import Clusters
from netdesign_heuristics.concentrator.folding import folded
from netdesign_heuristics.concentrator.rows import extremes
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER

DOUBTFUL_SITE, DOUBTFUL_CLUSTER = 0.02, 0.1  # how far from whole the number of open sites must be
PRIOR = 0.3  # the usual gain counts for this many trials of each cluster
LEAST_MOVE = 0.1  # a gain is not credited to a smaller change than this
LEAST_IMPORTANCE, SIZE_POWER = 0.05, 0.25  # a cluster's importance grows with its sites' cost and number
LOYAL = 1.001  # just over any share, so that a large terminal comes first even if none is torn
WIDE = 0.25  # a user's variable is narrowed while its range is worth this share of the gap
LEAST_PART = 0.25  # of that range, for each of the two branches


class SiteChoice(NamedTuple):
    """Open more, or fewer, sites of a cluster than the averaged solution's fractional `opened`."""

    clusters: Clusters
    cluster: int
    opened: float
    more: bool

    def apply(self, problem: Subproblem) -> Subproblem | None:
        """The part of the branch that obeys this choice; None if no part does."""
        branch, (line, begins, ends) = problem.branch, self.clusters
        begin, end = begins[self.cluster], ends[self.cluster]
        if end - begin == 1:
            return StateChoice(int(line[begin]), self.more).apply(problem)
        least, most = (int(self.opened) + 1, end - begin) if self.more else (0, int(self.opened))
        smaller = np.searchsorted(branch.quotas[:, 1] - branch.quotas[:, 0], end - begin)
        quotas = np.concatenate(
            (branch.quotas[:smaller], [[begin, end, least, most]], branch.quotas[smaller:])
        )
        return problem._replace(branch=branch._replace(line=line, quotas=quotas))


class StateChoice(NamedTuple):
    """Open one site, or shut it."""

    site: int
    opened: bool

    def apply(self, problem: Subproblem) -> Subproblem | None:
        state = problem.branch.state.copy()
        state[self.site] = OPEN if self.opened else CLOSED
        return restrict(problem, state)


class LinkChoice(NamedTuple):
    """Pin a terminal to a site, or bar it from there."""

    terminal: int
    site: int
    pin: bool

    def apply(self, problem: Subproblem) -> Subproblem | None:
        links = problem.branch.links
        keep, own = np.ones(len(links.site), np.bool_), slice(*links.start[self.terminal : self.terminal + 2])
        keep[own] = (links.site[own] == self.site) == self.pin
        return restrict(problem, problem.branch.state.copy(), keep)


class StepChoice(NamedTuple):
    """Leave a site only this step, or bar the step."""

    site: int
    step: int
    only: bool

    def apply(self, problem: Subproblem) -> Subproblem | None:
        step_cost = problem.arrays.step_cost.copy()
        step_cost[self.site, (np.arange(step_cost.shape[1]) == self.step) != self.only] = np.inf
        return with_data(problem, problem.arrays._replace(step_cost=step_cost), problem.rows)


class LevelChoice(NamedTuple):
    """Keep one of the user's variables within a range."""

    variable: int
    lower: float
    upper: float

    def apply(self, problem: Subproblem) -> Subproblem | None:
        own = problem.rows.own.copy()
        own[self.variable, [LOWER, IMPLIED_LOWER]] = self.lower
        own[self.variable, [UPPER, IMPLIED_UPPER]] = self.upper
        return with_data(problem, *folded(problem.arrays, replace(problem.rows, own=own)))


Choice = SiteChoice | StateChoice | LinkChoice | StepChoice | LevelChoice


class PseudoCosts:
    """Remembers how much opening fewer (row 0) or more (row 1) of each cluster has lifted the bound."""

    def __init__(self, arrays: ConcentratorArrays, clusters: Clusters) -> None:
        self.clusters = clusters
        self.gains, self.trials = np.zeros((2, 2, len(clusters.begin)))
        sizes = clusters.end - clusters.begin
        dearest = np.where(np.isfinite(arrays.step_cost), np.abs(arrays.step_cost), 0.0).max(axis=1)
        upkeep = clusters.totals(dearest) / sizes
        self.importance = (LEAST_IMPORTANCE + upkeep / (upkeep.max() or 1.0)) * sizes**SIZE_POWER
        self.least_doubt = np.where(sizes == 1, DOUBTFUL_SITE, DOUBTFUL_CLUSTER)
        self.least_free = np.minimum(sizes, 2)

    def learn(self, choice: SiteChoice, gain: float) -> None:
        """Note what a choice added to the bound, per unit that it moved the averaged solution."""
        moved = 1 - choice.opened % 1 if choice.more else choice.opened % 1
        self.gains[int(choice.more), choice.cluster] += max(0.0, gain) / max(moved, LEAST_MOVE)
        self.trials[int(choice.more), choice.cluster] += 1

    def split(self, branch: Branch, ascent: Ascent) -> list[SiteChoice]:
        """The cluster with a fractional number of open sites that promises most both ways, if any."""
        count = self.clusters.totals(ascent.site_share)
        fraction, free = count % 1, self.clusters.totals(1.0 * (branch.state == FREE))
        doubtful = (np.minimum(fraction, 1 - fraction) > self.least_doubt) & (free >= self.least_free)
        if not doubtful.any():
            return []
        usual = self.gains.sum() / self.trials.sum() if self.gains.any() else 1.0
        fewer, more = (self.gains + PRIOR * usual) / (self.trials + PRIOR)
        promise = fewer * fraction * more * (1 - fraction) * self.importance
        cluster = int(np.argmax(np.where(doubtful, promise, -1.0)))
        likelier = bool(fraction[cluster] > 0.5)
        return [
            SiteChoice(self.clusters, cluster, float(count[cluster]), up) for up in (likelier, not likelier)
        ]


def split_on_link(narrowed: Subproblem, ascent: Ascent) -> list[LinkChoice]:
    """The favourite link of a large terminal that is torn between sites."""
    links, _, pinned = narrowed.branch[:3]
    if not len(links.site):
        return []
    terminals, sites, shares = ascent.links_used()
    loyalty = np.maximum(extremes(terminals, shares, len(pinned))[1], 0.0)
    torn = (LOYAL - loyalty) * ascent.volume.scale[: len(pinned)]
    terminal = int(np.argmax(np.where(pinned == UNASSIGNED, torn, -1.0)))
    share = np.zeros(len(narrowed.branch.state))
    share[sites[terminals == terminal]] = shares[terminals == terminal]
    choices = links.site[links.start[terminal] : links.start[terminal + 1]]
    site = int(choices[share[choices].argmax()])
    return [LinkChoice(terminal, site, True), LinkChoice(terminal, site, False)]


def split_on_step(narrowed: Subproblem, ascent: Ascent) -> list[StepChoice]:
    """The favourite step of a site that is torn between steps, if the rows tell those apart."""
    if not narrowed.rows.tells_steps_apart:
        return []
    allowed = np.isfinite(narrowed.arrays.step_cost)
    share = np.where(allowed, ascent.shares.step, -1.0)
    undecided = (allowed.sum(axis=1) > 1) & (narrowed.branch.state != CLOSED)
    torn = np.where(undecided, ascent.site_share - share.max(axis=1), -1.0)
    site = int(torn.argmax())
    if not undecided[site] or (torn[site] < DOUBTFUL_CLUSTER and len(narrowed.branch.links.site)):
        return []
    return [StepChoice(site, int(share[site].argmax()), only) for only in (True, False)]


def split_on_idle_site(narrowed: Subproblem, ascent: Ascent) -> list[StateChoice]:
    """Once every terminal is pinned: a site that may yet be open for the sake of a row."""
    free = np.flatnonzero(narrowed.branch.state == FREE)
    if not free.size:
        return []
    site = int(free[ascent.site_share[free].argmax()])
    likelier = bool(ascent.site_share[site] > 0.5)
    return [StateChoice(site, likelier), StateChoice(site, not likelier)]


def split_on_level(ascent: Ascent, gap: float, widest_gap: float) -> list[LevelChoice]:
    """A variable that many sites share, if it should be whole and is not, or its range is worth much.

    `gap` is what is left to this branch, and `widest_gap` to any.
    """
    rows = ascent.problem.rows
    if not rows.shared.any():
        return []
    level, (cost, lower, upper) = ascent.levels(), rows.own[:, [COST, IMPLIED_LOWER, IMPLIED_UPPER]].T
    rate = np.where(cost == 0, 1.0, np.abs(cost))
    width = np.where(
        cost == 0, 0.0, np.minimum(upper - lower, gap / rate)
    )  # in which a better design may lie
    doubt = np.abs(level - np.rint(level)) * rows.whole
    wide = (rate * width >= WIDE * widest_gap) & np.isfinite(rows.cheapest_levels)
    chosen = rows.shared & (upper > lower) & (wide | (doubt > DOUBTFUL_SITE))
    if not chosen.any():
        return []
    own = int(np.argmax(np.where(chosen, rate * np.maximum(doubt, WIDE * (width - rows.whole)), -1.0)))
    point = level[own]
    if wide[own]:
        near, far = rows.cheapest_levels[own] + np.sign(cost[own]) * width[own] * np.array(
            [LEAST_PART, 1 - LEAST_PART]
        )
        point = np.clip(point, min(near, far), max(near, far))
    below = above = float(point)
    if rows.whole[own]:
        below = min(float(np.floor(point)), upper[own] - 1)
        above = below + 1
    choices = [LevelChoice(own, lower[own], below), LevelChoice(own, above, upper[own])]
    return choices if level[own] <= (below + above) / 2 else choices[::-1]
