"""The Lagrangian bound for trees, at given multipliers.

The rows that give each node one parent, as seen from each root, are priced by n² rewards. Node capacities and
an edit's side rows have a multiplier each, and link capacities a toll (`lines`). What is left falls apart
into a minimum cut for each line (`min_cuts`) and a minimum spanning tree over their values.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.side_rows import COST, IMPLIED_LOWER, IMPLIED_UPPER, LOWER, UPPER, price_rows
from netdesign_heuristics.synthesis.arrays import ROUNDING, SynthesisArrays, typical_flow
from netdesign_heuristics.synthesis.bounds.lines import lines_of
from netdesign_heuristics.synthesis.bounds.min_cuts import new_cut_room, price_lines
from netdesign_heuristics.synthesis.edits import LinkTerms
from netdesign_heuristics.synthesis.search.spanning import cheapest_tree
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.packing import pack
from netdesign_models.synthesis.instance import SynthesisInstance

MOST_CUT_WORK = 2e10  # links times n²: about half a minute to price every link once
WORK_PER_CALL = 3_000_000  # between looks at the clock


class Multipliers(NamedTuple):
    rewards: Floats  # [root, node]
    tolls: Floats  # by line
    rows: Floats  # the edit's side rows, and then the node capacities


class Branch(NamedTuple):
    """The trees that have the kept links, and none but allowed ones."""

    kept: Bools
    allowed: Bools
    most_flow: Floats  # by link
    outside: Floats  # the costs and bounds of an edit's own columns, as in `SideRows`


def affordable(arrays: SynthesisArrays) -> bool:
    return int(arrays.allowed.sum()) * arrays.demand.size <= MOST_CUT_WORK


class TreeRelaxation:
    """It remembers the lines' values, to skip those that are still far too dear."""

    def __init__(self, instance: SynthesisInstance, arrays: SynthesisArrays, terms: LinkTerms) -> None:
        self.arrays, self.total_demand = arrays, instance.total_demand
        self.lines = self._root_lines = lines = lines_of(instance, arrays)
        self.tight_nodes = np.flatnonzero(arrays.node_capacity < instance.total_demand)
        self.side = terms.side.with_rows(*self._node_rows())
        self.root = Branch(
            arrays.kept,
            arrays.allowed,
            arrays.capacity,
            _as_bounded(self.side.rows.outside, terms.side.outside.whole),
        )
        self.room = new_cut_room(len(instance.nodes))
        # Every tree has as many links, so a fixed cost that they have in common need not be priced.
        self.common = float(np.median(arrays.fixed_cost[cheapest_tree(arrays, arrays.fixed_cost)]))
        self.offset = terms.offset + self.common * (len(instance.nodes) - 1)

        self.multipliers = Multipliers(
            np.zeros(arrays.demand.shape), np.zeros(len(lines.link)), np.zeros(len(self.side.need))
        )
        self.constant = self.offset
        self.fixed, self.rates = np.zeros(len(lines.link)), np.zeros(len(lines.link))  # with all charges
        self.cuts = np.full(len(lines.link), -np.inf)  # no cut is worth less
        self.exact = np.zeros(len(lines.link), bool)  # whether some cut is worth just that

    @property
    def values(self) -> Floats:
        """No line adds less to the bound."""
        return np.asarray(self.fixed + self.cuts)

    def move_to(self, multipliers: Multipliers, branch: Branch) -> None:
        """Take up these multipliers, or the nearest that are admissible."""
        self.lines = self._root_lines
        if branch.most_flow is not self.root.most_flow:
            self.lines = self.lines.within(branch.most_flow, self.total_demand)
        lines, rows = self.lines, self.side.rows._replace(outside=branch.outside)
        rewards, by_row = multipliers.rewards.copy(), np.maximum(multipliers.rows, rows.least)
        np.fill_diagonal(rewards, 0.0)  # no link enters a root
        surcharge = np.zeros(2 * len(self.arrays.tail))
        income = self.offset + rewards.sum()
        if len(by_row) or len(rows.outside):
            income += price_rows(rows, by_row, surcharge, np.zeros(len(by_row)))
        self.constant = income - ROUNDING * (np.abs(rewards).sum() + np.abs(by_row) @ np.abs(rows.need))

        on_build, on_flow = surcharge.reshape(2, -1)[:, lines.link]
        slopes = lines.slope + on_flow
        tolls = np.maximum(multipliers.tolls * lines.limited, -slopes)  # a cut needs a rate of 0 or more
        self.cuts -= np.maximum(0, self.rates - (slopes + tolls)) * self.total_demand
        rise = (rewards - self.multipliers.rewards).T.copy()
        for part in _parts(np.arange(len(self.cuts)), len(rise)):
            self.cuts[part] -= np.maximum(rise[lines.tail[part]], rise[lines.head[part]]).sum(axis=1)
        self.fixed, self.rates = lines.fixed_costs(tolls) + on_build - self.common, slopes + tolls
        self.multipliers = Multipliers(rewards, tolls, by_row)
        self.exact[:] = False

    def bound(self, branch: Branch, exact_below: float) -> Generator[None, None, tuple[float, Floats]]:
        """What no tree of the branch costs less than, and the same for its trees that have each link.

        The latter is as high as can be for links whose value is at most `exact_below`.
        """
        link = self.lines.link
        while True:
            wanted = branch.kept[link] | (branch.allowed[link] & (self.values <= exact_below))
            for part in _parts(np.flatnonzero(wanted & ~self.exact), self.arrays.demand.size):
                self.price(part)
                yield
            by_link = self.by_link()
            tree = self.cheapest(branch, by_link)
            dearest = by_link[tree].max(where=~branch.kept[tree], initial=-np.inf)
            if len(tree) < len(self.arrays.traffic) - 1 or by_link[tree].max() == np.inf:
                return math.inf, np.full(len(by_link), np.inf)
            if dearest <= exact_below:
                bound = float(self.constant + by_link[tree].sum() - ROUNDING * np.abs(by_link[tree]).sum())
                dearer = np.where(branch.allowed, np.maximum(0, by_link - dearest), np.inf)
                return bound, bound + np.where(branch.kept, 0.0, dearer)
            exact_below = dearest

    def by_link(self) -> Floats:
        """The least value of each link's lines."""
        by_link = np.full(len(self.arrays.tail), np.inf)
        np.minimum.at(by_link, self.lines.link, self.values)
        return by_link

    def cheapest(self, branch: Branch, weights: Floats) -> Ints:
        return cheapest_tree(self.arrays._replace(kept=branch.kept, allowed=branch.allowed), weights)

    def price(self, chosen: Ints) -> None:
        lines, arrays, rewards = self.lines, self.arrays, self.multipliers.rewards
        price_lines(
            chosen,
            lines.tail,
            lines.head,
            self.rates,
            arrays.demand,
            arrays.traffic,
            rewards,
            self.room,
            self.cuts,
        )
        self.exact[chosen] = True

    def most_cost(self) -> float:
        """What no point of the model costs more than."""
        lines, priced = self.lines, self.root.outside[self.root.outside[:, COST] != 0]
        ends = np.append(lines.at_low + lines.slope * lines.low, lines.at_high + lines.slope * lines.high)
        own = np.abs(priced[:, [COST]] * priced[:, [IMPLIED_LOWER, IMPLIED_UPPER]]).sum()
        return float(self.offset + own + len(self.arrays.traffic) * np.abs(ends - self.common).max(initial=0))

    def certificate(self) -> dict[str, Any]:
        """The present multipliers, as `netdesign_models.synthesis.certificate` reads them."""
        (rewards, tolls, by_row), lines = self.multipliers, self.lines
        certificate = {"multipliers": pack(rewards)}
        if tolls.any():
            certificate["link_tolls"] = pack(np.column_stack([lines.link, lines.piece, tolls])[tolls != 0])
        if len(self.tight_nodes):
            by_node = by_row[-len(self.tight_nodes) :] / typical_flow(self.arrays)
            certificate["node_tolls"] = pack(
                np.bincount(self.tight_nodes, by_node, len(rewards)).astype(float)
            )
        return certificate

    def _node_rows(self) -> tuple[Any, Floats]:
        """The flows at a node are at most twice its capacity, less its own traffic."""
        arrays, nodes, flow = self.arrays, self.tight_nodes, typical_flow(self.arrays)
        links = len(arrays.tail)
        ends, columns = np.append(arrays.tail, arrays.head), np.tile(links + np.arange(links), 2)
        at_node = sparse.csr_array((np.ones(2 * links), (ends, columns)), (len(arrays.traffic), 2 * links))
        return -at_node[nodes] / flow, (arrays.traffic - 2 * arrays.node_capacity)[nodes] / flow


def _as_bounded(outside: Floats, whole: Bools) -> Floats:
    """The columns with their implied bounds. An endless continuous one stays so: its implied one is loose."""
    outside = outside.copy()
    for declared, implied in (LOWER, IMPLIED_LOWER), (UPPER, IMPLIED_UPPER):
        bounded = whole | np.isfinite(outside[:, declared])
        outside[bounded, declared] = outside[bounded, implied]
    return outside


def _parts(lines: Ints, work_each: int) -> list[Ints]:
    size = max(1, WORK_PER_CALL // work_each)
    return [lines[begin : begin + size] for begin in range(0, len(lines), size)]
