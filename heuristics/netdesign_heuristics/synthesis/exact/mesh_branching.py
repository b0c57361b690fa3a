"""Branch and bound on the links of a mesh, with the Lagrangian bound and fixing by its reduced costs."""

import math
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.frontier import Frontier
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.volume import Pace, Volume, start_volume
from netdesign_heuristics.synthesis.bounds.mesh_bound import MeshAscent
from netdesign_heuristics.synthesis.bounds.mesh_relaxation import CLOSED, FREE, OPEN, Relaxed
from netdesign_heuristics.synthesis.search.protection import has_routes
from netdesign_heuristics.synthesis.search.router import Router
from netdesign_models.core.arrays import Bools, Floats

PACE = Pace(least_weight=0.02, most_weight=0.1, patience=8)  # a branch starts near its best multipliers
STRIDE = 0.1  # at the start of a branch; a longer one loses what the parent had found
STEPS, MOST_BATCHES = 40, 8  # links are fixed after each batch of so many steps
PERSISTENCE = 8.0  # a branch climbs on while so many batches like the last would close it
OVERSHOOT = 0.3  # steps aim above the cutoff by this share of the root's gap, or they would never pass it
MOST_STORED = 60_000_000  # multipliers in open branches
WORK_PER_BRANCH = 40_000  # what the calls around the steps take
#: Times the search's first. At the highest, a routing that overflows closes its branch. But a cut that is
#: exactly full may take that penalty as its toll, and the tolerance on capacities then spoils the bound.
LEAF_PENALTIES = (1000.0, 10.0)
FIRST_GAIN = 0.1  # what branching is expected to gain before any is done, as a share of the fixed cost
TRUST = 0.5  # that expectation weighs as much as one branch that changed a link's share by this
TRIAL, LEAST_GAIN = 0.5, 0.01  # shares of the root's work, and of the gap that it should have closed by then
NEARLY_WHOLE = 1e-6  # added to a share, so that links which look decided still have an order


class Branch(NamedTuple):
    state: np.ndarray
    multipliers: np.ndarray  # the parent's, in single precision
    direction: np.ndarray
    shares: np.ndarray
    link: int  # the last that was decided by branching; -1 at the root
    parent_bound: float


class MeshBranching:
    """Best-first search. A link is chosen by pseudocosts: what branching on it has gained so far."""

    def __init__(self, ascent: MeshAscent) -> None:
        self.ascent, self.case, self.work = ascent, ascent.case, 0
        self.offset, self._root_work = self.case.terms.offset, ascent.work
        self.router = Router(self.case)
        self._penalty = self.router.penalty.copy()
        self.frontier = Frontier[Branch](MOST_STORED)
        volume = ascent.volume
        self.frontier.push(
            ascent.bound, Branch(ascent.state, volume.best, volume.direction, ascent.relaxed.shares, -1, 0.0)
        )
        self._unsettled = np.zeros(self.case.links, bool)  # the links of branches that were given up
        self._weight = self.case.fixed_sizes
        self._gains, self._changes = np.zeros((2, 2, self.case.links))  # for closing, and for opening

    def done(self, search: Search) -> bool:
        return self.frontier.exhausted(search.cutoff)

    def stuck(self, search: Search) -> bool:
        """Whether the branches, after a fair trial, hardly pass the root's bound."""
        root = self.ascent.bound
        gain = self.frontier.lowest - root
        return self.work > TRIAL * self._root_work and gain < LEAST_GAIN * (search.cost - root)

    def advance(self, search: Search, work: float) -> None:
        """Divide branches until that much more work is done, and report the bound."""
        until = self.work + work
        while self.work < until and not (search.deadline.expired or self.done(search)):
            if (node := self.frontier.pop(search.cutoff)) is not None:
                before = self.ascent.work + self.router.work
                self._divide(search, node.branch, node.bound)
                self.work += self.ascent.work + self.router.work - before + WORK_PER_BRANCH
        if math.isfinite(bound := self.frontier.bound(search.cost, search.cutoff)):
            search.prove(bound, "Lagrangian branching")

    def possible_links(self, cutoff: float) -> Bools:
        """The links that a design within the cutoff may have."""
        possible = self._unsettled.copy()
        for branch in self.frontier.branches(cutoff):
            possible |= branch.state != CLOSED
        return possible

    def _divide(self, search: Search, branch: Branch, bound: float) -> None:
        root, cutoff, state = self.ascent.volume, search.cutoff - self.offset, branch.state.copy()
        volume = start_volume(
            branch.multipliers.astype(float),
            root.scale,
            STRIDE,
            least=root.least,
            direction=branch.direction.astype(float),
        )
        relaxed = Relaxed(
            branch.shares.astype(float),
            self.ascent.relaxed.with_link.copy(),
            self.ascent.relaxed.without_link.copy(),
        )
        survives = self._bound(search, volume, state, relaxed)
        self._learn(branch, min(volume.bound, cutoff) if survives else cutoff)
        if not survives:
            return
        bound, free = max(bound, volume.bound + self.offset), np.flatnonzero(state == FREE)
        if not free.size:
            self._settle(search, branch._replace(state=state, link=-1), bound)
            return
        link = int(free[np.argmax(self._scores(relaxed.shares)[free])])
        kept = [array.astype(np.float32) for array in (volume.best, volume.direction, relaxed.shares)]
        for decision, proved in (CLOSED, relaxed.without_link), (OPEN, relaxed.with_link):
            part = state.copy()
            part[link] = decision
            child = Branch(part, kept[0], kept[1], kept[2], link, volume.bound)
            self.frontier.push(max(bound, proved[link] + self.offset), child, size=len(volume.best))

    def _bound(self, search: Search, volume: Volume, state: np.ndarray, relaxed: Relaxed) -> bool:
        """Climb and fix links in turns. Say whether the branch may still hold a better design."""
        ascent, cutoff = self.ascent, search.cutoff - self.offset
        target = ascent.target(search.cost, ascent.volume.bound)
        target += OVERSHOOT * (target - ascent.volume.bound)
        before = -math.inf
        for _ in range(MOST_BATCHES):
            if not _fix(state, relaxed, cutoff):
                return False
            rising = ascent.climb(volume, state, relaxed, PACE, target, cutoff, STEPS)
            if not rising or PERSISTENCE * (volume.bound - before) < min(cutoff, target) - volume.bound:
                break
            before = volume.bound
        return volume.bound <= cutoff and _fix(state, relaxed, cutoff)

    def _learn(self, branch: Branch, bound: float) -> None:
        if branch.link >= 0 and math.isfinite(bound - branch.parent_bound):
            opened = int(branch.state[branch.link] == OPEN)
            self._gains[opened, branch.link] += max(0.0, bound - branch.parent_bound)
            self._changes[opened, branch.link] += abs(opened - branch.shares[branch.link])

    def _scores(self, shares: Floats) -> Floats:
        """The product of the expected gains. A link with no history gains in proportion to its fixed cost."""
        prior = self.case.typical_cost
        usual = (self._gains.sum() + FIRST_GAIN * prior) / ((self._changes @ self._weight).sum() + prior)
        closing, opening = (self._gains + TRUST * usual * self._weight) / (self._changes + TRUST)
        return np.asarray(closing * (shares + NEARLY_WHOLE) * opening * (1 - shares + NEARLY_WHOLE))

    def _settle(self, search: Search, leaf: Branch, bound: float) -> None:
        """Route over the open links, at each penalty in turn until the routing's tolls close the branch."""
        router, case, is_open = self.router, self.case, leaf.state == OPEN
        if not has_routes(case, is_open):
            return
        for factor in LEAF_PENALTIES:
            router.penalty[:] = self._penalty
            router.scale_penalties(slice(None), factor)
            router.reset(is_open)
            cost = router.route(search.deadline)
            if search.deadline.expired:  # the routing may have been cut short
                self.frontier.push(bound, leaf)
                return
            cheap = cost + self.offset < search.cost or not case.side.complete
            if cheap and cost < math.inf and not router.broken().any():
                search.offer(router.routing().design())
            if (bound := max(bound, self._bound_from_tolls(leaf.state))) > search.cutoff:
                return
        self.frontier.give_up(bound)
        self._unsettled |= is_open

    def _bound_from_tolls(self, state: np.ndarray) -> float:
        """The tolls of the last routing give multipliers that prove its cost."""
        router, ascent = self.router, self.ascent
        multipliers = np.zeros(len(ascent.volume.best))
        lengths = np.where(router.is_open, router.lengths() / router.unit, np.inf)
        multipliers[: ascent.potentials] = ascent.potentials_for(lengths)
        tolls = router.sign * router.basis.toll[: len(router.sign)]
        np.subtract.at(multipliers, ascent.potentials + router.side_row, tolls)
        volume = start_volume(multipliers, ascent.volume.scale, STRIDE, least=ascent.volume.least)
        ascent.climb(volume, state, Relaxed(*np.zeros((3, len(state)))), PACE, 0.0, math.inf, 1)
        return volume.bound + self.offset


def _fix(state: np.ndarray, relaxed: Relaxed, cutoff: float) -> bool:
    """Decide each link that a better design must have, or must lack. False if it must do both."""
    barred, needed = relaxed.with_link > cutoff, relaxed.without_link > cutoff
    state[barred & (state == FREE)], state[needed & (state == FREE)] = CLOSED, OPEN
    return not np.where(state == OPEN, barred, needed).any()
