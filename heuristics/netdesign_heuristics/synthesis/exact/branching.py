"""Branch and bound on the tree relaxation. A step is one round of multipliers in one branch."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.frontier import Frontier
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.side_rows import IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER
from netdesign_heuristics.synthesis.arrays import flow_pays
from netdesign_heuristics.synthesis.bounds.tree_ascent import Start, TreeAscent
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Branch
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.exact.consequences import narrowed
from netdesign_heuristics.synthesis.exact.pseudocosts import Pseudocosts
from netdesign_models.core.arrays import Floats, Ints

ROOT_SOURCE, SOURCE = "Lagrangian", "Lagrangian branch and bound"
CALLS_PER_ROUND = 10
SLOW_GAIN = 0.003  # a round that moves the root's bound by less than this share of it is slow
LONGEST_ROUND = 5  # at the root, times the first: one more for each slow round
WINDOW, STALL_GAIN = 3, 0.03  # the root is divided once so many rounds close less than this share of its gap
BRANCH_GAIN = 0.33  # a branch has another round if its last one closed this share of its gap
MOST_ROUNDS = 6  # in one branch; its parts go on from where it stands
WHOLE = 0.02  # a value this close to a whole number counts as one
OWN_WEIGHT = 3.0  # of an edit's column beside the busiest link, as a candidate for branching
MOST_STORED = 300_000_000  # bytes in the open branches


class _Choice(NamedTuple):
    """A column is a link, or after them one of the edit's own. It is at most `floor`, or else above it."""

    column: int
    floor: float
    fraction: float  # of its value above `floor`
    weight: float


@dataclass
class _Node:
    branch: Branch
    start: Start | None  # None once the ascent has entered it
    bounds: list[float] = field(default_factory=list)  # its parent's, and then that of each round
    origin: tuple[_Choice, int] | None = None  # with the direction


class Branching:
    """It branches on links, and on the whole-valued columns of an edit. It looks for no trees itself."""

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
        self._pseudocosts = Pseudocosts(len(terms.kept) + len(terms.whole))

        # A tree is the cheapest point that has its links, unless other columns or flow in circles may help.
        on_flows = terms.side.matrix[:, len(terms.kept) :].tocoo()
        wanted = (on_flows.data > 0).any() or terms.side.equation[on_flows.row].any()
        self._trees_settle = terms.side.complete and not (wanted or flow_pays(ascent.arrays))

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
        if math.isfinite(bound) and not self.at_root:
            self.search.prove(bound, SOURCE)

    def _work_on(self, node: _Node, bound: float, best: Ints) -> Iterator[None]:
        ascent, search = self.ascent, self.search
        if node.start is not None:
            branch = narrowed(ascent.arrays, self.terms, node.branch)
            if branch is None or self._settled(branch):
                return
            yield from ascent.enter(branch, node.start)
            node.start = None
        found = yield from (self._root_round(node, best) if self.at_root else self._round())
        node.bounds.append(found)
        bound = max(bound, found)
        search.record(
            step="bound", iteration=search.iteration, bound=found, links=len(ascent.working), best=search.cost
        )

        if bound <= self.cutoff and not (self._root_stalled if self.at_root else self._stalled)(node.bounds):
            self.frontier.push(bound, node, dive=True)
            return
        self._note_gain(node, bound)
        if bound <= self.cutoff:
            yield from self._divide(bound)

    def _root_round(self, node: _Node, best: Ints) -> Generator[None, None, float]:
        calls = CALLS_PER_ROUND * min(LONGEST_ROUND, 1 + self._slow_rounds)
        bound, with_link = yield from self.ascent.round(calls, best)
        self.with_link = np.maximum(self.with_link, with_link)
        if node.bounds:
            self._slow_rounds += abs(bound - node.bounds[-1]) < SLOW_GAIN * abs(
                bound - self.relaxation.offset
            )
        if max(node.bounds, default=-math.inf) < bound <= self._ceiling:
            self.search.prove(bound, ROOT_SOURCE, self.relaxation.certificate())
        return bound

    def _round(self) -> Generator[None, None, float]:
        ascent = self.ascent
        bound, _ = yield from ascent.round(
            CALLS_PER_ROUND, self.relaxation.cheapest(ascent.branch, -ascent.shares)
        )
        return bound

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

    def _stalled(self, bounds: list[float]) -> bool:
        """A dip shows that the working set lacked lines, which it has by now."""
        before = max(bounds[:-1])
        gain, gap = bounds[-1] - before, self._gap(before)
        return (
            len(bounds) > MOST_ROUNDS or before == -math.inf or -STALL_GAIN * gap <= gain < BRANCH_GAIN * gap
        )

    def _settled(self, branch: Branch) -> bool:
        """Whether the branch is a single tree, whose cost is then its bound."""
        if single := self._trees_settle and np.array_equal(branch.kept, branch.allowed):
            self.frontier.give_up(self.judge(np.flatnonzero(branch.kept)))  # no loss once that tree counts
        return single

    def _divide(self, bound: float) -> Iterator[None]:
        """Rule out the links with which no tree is better than the best, and branch on one column."""
        ascent, branch = self.ascent, self.ascent.branch
        _, with_link = yield from self.relaxation.bound(branch, min(ascent.unit, self._gap(bound)))
        if self.at_root:
            with_link = self.with_link = np.maximum(self.with_link, with_link)
        self.at_root = False
        branch = branch._replace(allowed=branch.kept | (branch.allowed & (with_link <= self.cutoff)))
        if (choice := self._choice(branch)) is None:
            if (narrow := narrowed(ascent.arrays, self.terms, branch)) and not self._settled(narrow):
                self.frontier.give_up(bound)
            return
        start, nearer = ascent.start, int(choice.fraction >= 0.5)
        for direction in 1 - nearer, nearer:
            node = _Node(_with_choice(branch, choice, direction), start, [bound], (choice, direction))
            dive = direction == nearer and self.search.cost == math.inf
            self.frontier.push(bound, node, size=start.size // 2, dive=dive)

    def _choice(self, branch: Branch) -> _Choice | None:
        """The most promising column that is still free. A relaxed solution that is a tree is offered."""
        ascent, links, outside = self.ascent, len(branch.kept), branch.outside
        values = np.append(ascent.shares, ascent.charges.level)
        lower: Floats = np.append(branch.kept, outside[:, LOWER])
        upper: Floats = np.append(branch.allowed, outside[:, UPPER])
        free = np.append(np.ones(links, bool), self.terms.whole) & (lower < upper)
        floor = np.maximum(lower, np.minimum(np.floor(values), upper - 1))
        fraction = np.clip(values - floor, 0, 1)
        fractional = free & (fraction > WHOLE) & (fraction < 1 - WHOLE)
        if not fractional[:links].any():
            tree = self.relaxation.cheapest(branch, -values[:links])
            if len(tree) == ascent.nodes - 1:
                self.judge(tree)
        if not (fractional.any() or free[:links].any()):
            return None
        free[links:] = False  # the range of one that is whole already might be halved without end
        flows = ascent.flows / np.maximum(WHOLE, values[:links])
        weights = np.append(flows / (flows.max() or 1.0), np.full(len(outside), OWN_WEIGHT))
        column = self._pseudocosts.best(fractional if fractional.any() else free, fraction, weights)
        return _Choice(column, floor[column], fraction[column], weights[column])

    def _note_gain(self, node: _Node, bound: float) -> None:
        if node.origin is not None and node.bounds[0] > -math.inf:
            choice, direction = node.origin
            gain = max(0.0, min(bound, self.cutoff) - node.bounds[0]) / self.ascent.unit
            moved = max(WHOLE, abs(direction - choice.fraction))
            self._pseudocosts.note(choice.column, direction, moved, choice.weight, gain)


def _with_choice(branch: Branch, choice: _Choice, direction: int) -> Branch:
    kept, allowed, outside = branch.kept.copy(), branch.allowed.copy(), branch.outside.copy()
    if choice.column < len(kept):
        kept[choice.column] = allowed[choice.column] = direction
    else:
        bounds = [LOWER, IMPLIED_LOWER] if direction else [UPPER, IMPLIED_UPPER]
        outside[choice.column - len(kept), bounds] = choice.floor + direction
    return Branch(kept, allowed, outside)
