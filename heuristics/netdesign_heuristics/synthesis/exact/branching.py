"""Branch and bound on the tree relaxation. A step is one round of multipliers in one branch."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from netdesign_heuristics.core.frontier import Frontier
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER
from netdesign_heuristics.synthesis.arrays import flow_pays, link_costs
from netdesign_heuristics.synthesis.bounds.tree_ascent import Start, TreeAscent
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Branch
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.exact.choices import WHOLE, Choice, Chooser
from netdesign_heuristics.synthesis.exact.consequences import narrowed, tree_flows
from netdesign_models.core.arrays import Floats, Ints

ROOT_SOURCE, SOURCE = "Lagrangian", "Lagrangian branch and bound"
CALLS_PER_ROUND = 10
SLOW_GAIN = 0.003  # a round that moves the root's bound by less than this share of it is slow
LONGEST_ROUND = 5  # at the root, times the first: one more for each slow round
WINDOW, STALL_GAIN = 3, 0.03  # the root is divided once so many rounds close less than this share of its gap
BRANCH_GAIN = 0.33  # a branch has another round if its last one closed this share of its gap
MOST_ROUNDS = 6  # in one branch; its parts go on from where it stands
DIVING_SHARE = 0.1  # of the steps, those that follow one branch to its end, where good trees are found
MOST_STORED = 300_000_000  # bytes in the open branches


@dataclass
class _Node:
    branch: Branch
    start: Start | None  # None once the ascent has entered it
    bounds: list[float] = field(default_factory=list)  # its parent's, and then that of each round
    origin: tuple[Choice, int] | None = None  # with the direction
    diving: bool = False
    last: bool = False  # it cannot be divided, so it has all its rounds before it is given up


class Branching:
    """It branches on links, and on an edit's own columns. It looks for no trees itself."""

    def __init__(
        self, ascent: TreeAscent, terms: LinkTerms, search: Search, judge: Callable[[Ints], float]
    ) -> None:
        """`judge` offers a tree and returns its cost, which is infinite if it does not fit."""
        self.ascent, self.relaxation, self.terms = ascent, ascent.relaxation, terms
        self.search, self.judge = search, judge
        self.frontier: Frontier[_Node] = Frontier(MOST_STORED)
        self.frontier.push(-math.inf, _Node(self.relaxation.root, None))
        self.at_root = True
        self.with_link = np.full(len(terms.kept), -np.inf)  # no tree with that link costs less
        self._slow_rounds, self._ceiling = 0, self.relaxation.most_cost() + ascent.unit
        self._chooser, self._diving_credit = Chooser(ascent, terms), 0.0

        # A tree is the cheapest point that has its links, unless other columns or flow in circles may help.
        self._trees_settle = terms.side.complete and not (terms.rows_want_flow or flow_pays(ascent.arrays))

    @property
    def cutoff(self) -> float:
        """A branch with a higher bound holds no better point, or no point at all."""
        return min(self.search.cutoff, self._ceiling)

    @property
    def exhausted(self) -> bool:
        return self.frontier.exhausted(self.cutoff)

    def step(self, best: Ints) -> Iterator[None]:
        """The root's working set holds on to the `best` tree."""
        if (taken := self.frontier.pop(self.cutoff)) is not None:
            yield from self._work_on(taken.branch, taken.bound, best)
        bound = self.frontier.bound(self.search.cost, self.cutoff)
        if math.isfinite(bound) and bound > self.search.bound and not self.at_root:
            self.search.prove(bound, SOURCE)

    def _work_on(self, node: _Node, bound: float, best: Ints) -> Iterator[None]:
        ascent, search = self.ascent, self.search
        self._diving_credit += DIVING_SHARE - node.diving
        if node.start is not None:
            branch = narrowed(ascent.arrays, self.terms, node.branch)
            if branch is None:
                return
            if np.array_equal(branch.kept, branch.allowed):
                bound = max(bound, self._cost_of_tree(branch))
                if self._trees_settle or bound > self.cutoff:
                    self.frontier.give_up(bound)  # which loses nothing once that tree counts
                    return
            yield from ascent.enter(branch, node.start)
            node.start = None
        if self.at_root:
            found, with_link = yield from self._root_round(node, best)
        else:
            found, with_link = yield from ascent.round(CALLS_PER_ROUND, self._relaxed_tree(ascent.branch))
        node.bounds.append(found)
        bound, lines = max(bound, found), len(ascent.working)
        search.record(step="bound", iteration=search.iteration, bound=found, links=lines, best=search.cost)

        if bound <= self.cutoff and not (
            self._root_stalled(node.bounds) if self.at_root else self._stalled(node)
        ):
            self.frontier.push(bound, node, dive=True)
            return
        if node.origin is not None and node.bounds[0] > -math.inf:
            self._chooser.learn(*node.origin, gain=max(0.0, min(bound, self.cutoff) - node.bounds[0]))
        if bound > self.cutoff:
            return
        if self.at_root:  # the one place where it pays to price every link that might be ruled out
            _, with_link = yield from self.relaxation.bound(ascent.branch, min(ascent.unit, self._gap(bound)))
            with_link = self.with_link = np.maximum(self.with_link, with_link)
            self.at_root = False
        self._divide(node, bound, with_link)

    def _root_round(self, node: _Node, best: Ints) -> Generator[None, None, tuple[float, Floats]]:
        calls = CALLS_PER_ROUND * min(LONGEST_ROUND, 1 + self._slow_rounds)
        bound, with_link = yield from self.ascent.round(calls, best)
        self.with_link = np.maximum(self.with_link, with_link)
        slow = SLOW_GAIN * abs(bound - self.relaxation.offset)
        self._slow_rounds += bool(node.bounds) and abs(bound - node.bounds[-1]) < slow
        if max(node.bounds, default=-math.inf) < bound <= self._ceiling:
            self.search.prove(bound, ROOT_SOURCE, self.relaxation.certificate())
        return bound, with_link

    def _relaxed_tree(self, branch: Branch) -> Ints:
        return self.relaxation.cheapest(branch, -self.ascent.shares)

    def _gap(self, bound: float) -> float:
        return self.search.cost - bound if self.search.cost < math.inf else self.ascent.unit

    def _root_stalled(self, bounds: list[float]) -> bool:
        """Whether the last rounds did about as well as those before. A bound dips before it climbs."""
        if len(bounds) < 2 * WINDOW:
            return False
        earlier, later = max(bounds[-2 * WINDOW : -WINDOW]), max(bounds[-WINDOW:])
        if later == -math.inf or max(bounds[-4 * WINDOW :]) < max(bounds):
            return True
        return abs(later - earlier) <= STALL_GAIN * self._gap(earlier)

    def _stalled(self, node: _Node) -> bool:
        """A dip shows that the working set lacked lines, which it has by now."""
        before = max(node.bounds[:-1])
        if len(node.bounds) > MOST_ROUNDS or before == -math.inf:
            return True
        gain, gap = node.bounds[-1] - before, self._gap(before)
        return not node.last and -STALL_GAIN * gap <= gain < BRANCH_GAIN * gap

    def _cost_of_tree(self, branch: Branch) -> float:
        """Offer the one tree of a branch, and return what no point with its links costs less than."""
        arrays, links = self.ascent.arrays, np.flatnonzero(branch.kept)
        cost = self.judge(links)
        if self._trees_settle:
            return cost
        if flow_pays(arrays):
            return -math.inf
        priced = branch.outside[branch.outside[:, COST] != 0]
        own = (priced[:, [COST]] * priced[:, [IMPLIED_LOWER, IMPLIED_UPPER]]).min(axis=1).sum()
        return float(
            link_costs(arrays, links, tree_flows(arrays, branch.kept)[links]).sum() + own + self.terms.offset
        )

    def _divide(self, node: _Node, bound: float, with_link: Floats) -> None:
        """Rule out the links with which no tree is better than the best, and branch on one column."""
        ascent, branch, start = self.ascent, self.ascent.branch, self.ascent.start
        if (np.abs(ascent.shares - 0.5) > 0.5 - WHOLE).all():
            self.judge(self._relaxed_tree(branch))
        branch = branch._replace(allowed=branch.kept | (branch.allowed & (with_link <= self.cutoff)))
        choice = self._chooser.choose(branch, self._gap(bound))
        if choice is None and node.last:
            self.frontier.give_up(bound)
        elif choice is None:
            self.frontier.push(bound, _Node(branch, start, [bound], last=True), size=start.size)
        else:
            diving = node.diving or self._diving_credit > 1 or self.search.cost == math.inf
            nearer = int(choice.fraction >= 0.5)
            for direction in 1 - nearer, nearer:
                part = _Node(choice.part(branch, direction), start, [bound], (choice, direction))
                part.diving = diving and direction == nearer
                self.frontier.push(bound, part, size=start.size // 2, dive=part.diving)
