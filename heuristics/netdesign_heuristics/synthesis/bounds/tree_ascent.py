"""Rounds of better multipliers for the tree relaxation.

The best multipliers give the bound of the `arborescence` relaxation. `primal_dual` finds them on a working
set of lines, which grows by those that the cuts show to be worth more than they cost.
"""

from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netdesign_heuristics.core.side_rows import COST, LOWER, UPPER, SideRows
from netdesign_heuristics.synthesis.arrays import SynthesisArrays, typical_costs, typical_flow
from netdesign_heuristics.synthesis.bounds.limits import Charges, Limits, Singles, limits_of
from netdesign_heuristics.synthesis.bounds.primal_dual import Point, Program, iterate, new_room
from netdesign_heuristics.synthesis.bounds.tree_relaxation import Branch, Multipliers, TreeRelaxation
from netdesign_heuristics.synthesis.search.spanning import distances
from netdesign_models.core.arrays import Bools, Floats, Ints

STEPS_PER_CALL = 20
DUAL_PACE = 0.08  # dual step lengths over primal ones
REWARD_PACE = 0.15  # the weight of the parent rows beside the pairs' rows
SHARE_MARGIN, FLOW_MARGIN = 1.5, 1.3  # on the least stable inertias, to leave room for `limits`
AVERAGED = 0.6  # the last part of a round, whose mean point it ends at
UNBUILT = 1e-4  # a smaller share is an echo of the overshoot
LEAST_IMPORTANCE = 0.05  # of a root with no traffic, beside the mean: its rows must still be met
FIXED_QUANTILE = 0.8  # the size of a tree's fixed costs, which a few huge ones must not sway
NEAREST = 4  # links at each node in the first working set
ENTERING, LEAVING = 0.01, 0.02  # a line's value at which it does so, in units of cost
VECTOR = 8  # lines in one instruction of the kernel; an incomplete vector takes longer than a full one
TENSION_PARTS = 127  # a stored tension is a byte; the errors of many pairs cancel
MOST_TENSIONS = 70_000_000  # of four bytes each, and held twice while the working set changes


class Start(NamedTuple):
    """Where an ascent stood."""

    working: Ints
    share: Singles
    side: Singles
    tension: NDArray[np.int8]  # in parts of `TENSION_PARTS`
    rewards: Singles
    charges: Charges

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(part.nbytes for part in (*self[:-1], *self.charges))


class TreeAscent:
    """It starts from the rewards that prove the shortest-path bound, and moves from branch to branch."""

    def __init__(self, relaxation: TreeRelaxation, tree: Ints, link_scale: float) -> None:
        """`link_scale` is the unit of cost where the links' own costs give none."""
        self.relaxation, self.branch = relaxation, relaxation.root
        self.arrays = arrays = relaxation.arrays
        self.nodes, self.flow_unit = len(arrays.traffic), typical_flow(arrays)
        self.source, self.target = np.nonzero(np.triu(arrays.demand))
        self.most_lines = MOST_TENSIONS // max(self.nodes, len(self.source))
        self.demand = (arrays.demand[self.source, self.target] / self.flow_unit).astype(np.float32)
        pairs = np.tile(np.arange(len(self.demand)), 2)
        pulls = np.append(self.demand, -self.demand), (np.append(self.source, self.target), pairs)
        self._pulls = sparse.csr_array(pulls, (self.nodes, len(self.demand)))
        self._spread = _laplacian_norm(arrays)

        distance, lengths = distances(arrays, np.maximum(0, arrays.least_rate)), typical_costs(arrays)
        # By root, the order of size of what its rows decide. Their mean is the unit of cost.
        routing = arrays.traffic * (distance * arrays.demand).sum() / (arrays.traffic.sum() or 1.0)
        building = np.quantile(np.abs(arrays.fixed_cost[tree] - relaxation.common), FIXED_QUANTILE)
        importance = routing + building + np.median(np.abs(lengths - arrays.fixed_cost)[tree]) / self.nodes
        self.unit = float(importance.mean()) or link_scale
        self.importance = np.maximum(importance / self.unit, LEAST_IMPORTANCE if importance.any() else 1.0)

        self._lines_per_link = np.bincount(relaxation.lines.link, minlength=len(lengths))
        self._rows = self._all_rows()
        self._rows_count_flows = bool(relaxation.side.matrix[:, len(lengths) :].nnz)
        by_length = np.argsort(np.where(arrays.link_at >= 0, lengths[arrays.link_at], np.inf), axis=1)
        near = np.take_along_axis(arrays.link_at, by_length[:, :NEAREST], axis=1)
        self._first = np.flatnonzero(np.isin(relaxation.lines.link, near))

        self.working = np.empty(0, np.int64)
        self.tolls = np.zeros(len(relaxation.lines.link))  # a line that leaves the working set keeps its own
        rewards = (arrays.traffic[:, None] * distance - arrays.demand @ distance) / (2 * self.unit)
        self.point = Point(
            share=np.zeros(0, np.float32),
            side=np.zeros((self.nodes, 0), np.float32),
            tension=np.zeros((len(self.demand), 0), np.float32),
            rewards=(rewards - np.diag(rewards)[:, None]).astype(np.float32),
        )
        level = np.clip(0.0, self._rows.outside[:, LOWER], self._rows.outside[:, UPPER])
        self.charges = Charges(np.zeros(0), np.zeros(len(self._rows.need)), level)

    @property
    def shares(self) -> Floats:
        """How far the relaxation builds each link."""
        return self.by_link(self.point.share).clip(0, 1)

    @property
    def flows(self) -> Floats:
        """About what the relaxation sends over each link, in typical flows."""
        return self.by_link((self._pulls @ self.point.tension * self.point.side).sum(axis=0) / 2).clip(0)

    @property
    def start(self) -> Start:
        point, charges = self.point, Charges._make(part.copy() for part in self.charges)
        tension = np.rint(TENSION_PARTS * point.tension.clip(-1, 1)).astype(np.int8)
        return Start(
            self.working, point.share.copy(), point.side.copy(), tension, point.rewards.copy(), charges
        )

    def by_link(self, amounts: Singles) -> Floats:
        """The sum over each link's working lines."""
        links = self.relaxation.lines.link[self.working]
        return np.bincount(links, amounts, len(self.arrays.tail)).astype(float)

    def enter(self, branch: Branch, start: Start) -> Iterator[None]:
        """Go on in a branch from where its parent stood."""
        self.branch, self.working, link = branch, start.working, self.relaxation.lines.link
        tension = start.tension.astype(np.float32) / np.float32(TENSION_PARTS)
        self.point = Point(start.share.copy(), start.side.copy(), tension, start.rewards.copy())
        self.charges = Charges._make(part.copy() for part in start.charges)
        self._move_relaxation()
        tree = self.relaxation.cheapest(branch, -self.by_link(1 + start.share))
        yield from self._exchange(branch.allowed[link[self.working]], self._missing(tree))

    def round(self, calls: int, tree: Ints) -> Generator[None, None, tuple[float, Floats]]:
        """Improve the multipliers, renew the working set, and return `TreeRelaxation.bound`.

        Near the optimum the method circles it, so it pays to end at the round's mean point. The links of the
        `tree` stay in the set: if it meets all rows, the restricted relaxation has a solution.
        """
        if len(self.working):
            yield from self._iterate(calls)
        self._move_relaxation()
        found = yield from self.relaxation.bound(self.branch, LEAVING * self.unit)
        yield from self._renew(tree)
        return found

    def _iterate(self, calls: int) -> Iterator[None]:
        program, limits = self._program()
        room = new_room(self.point)
        room.pull[:] = self._pulls @ self.point.tension
        roomy = self.point.tension.size <= MOST_TENSIONS / 2
        parts: list[Any] = [*self.point, *self.charges] if roomy else []
        totals = [np.zeros_like(part) for part in parts]
        last = max(1, round(AVERAGED * calls))
        for call in range(calls):
            iterate(program, limits, self.point, room, STEPS_PER_CALL)
            if call >= calls - last:
                for total, part in zip(totals, parts, strict=True):
                    total += part
            yield
        for total, part in zip(totals, parts, strict=True):
            np.divide(total, last, out=part)

    def _move_relaxation(self) -> None:
        self.tolls[self.working] = self.charges.tolls
        rewards = self.point.rewards.astype(float) * self.unit
        by_row = self.charges.multipliers[: len(self.relaxation.side.need)] * self.unit
        tolls = self.tolls * self.unit / self.flow_unit
        self.relaxation.move_to(Multipliers(rewards, tolls, by_row), self.branch)

    def _renew(self, tree: Ints) -> Iterator[None]:
        link, values = self.relaxation.lines.link, self.relaxation.values / self.unit
        held = self._holding(tree)[link[self.working]]
        stays = (self.point.share > UNBUILT) | (values[self.working] < LEAVING) | held
        wanted = self._cheapest_outside(self.working, 2 * self.nodes)
        wanted = wanted[values[wanted] < ENTERING] if len(stays) else self._first
        wanted = wanted[: max(0, self.most_lines - stays.sum())]
        yield from self._exchange(stays, np.union1d(wanted, self._missing(tree)))

    def _cheapest_outside(self, taken: Ints, count: int) -> Ints:
        waiting = self.branch.allowed[self.relaxation.lines.link]
        waiting[taken] = False
        lines = np.flatnonzero(waiting)
        return lines[np.argsort(self.relaxation.values[lines], kind="stable")[:count]]

    def _holding(self, tree: Ints) -> Bools:
        held = self.branch.kept.copy()
        held[tree] = True
        return held

    def _missing(self, tree: Ints) -> Ints:
        """The lines of the tree and of the kept links that are not in the working set."""
        missing = self._holding(tree)[self.relaxation.lines.link]
        missing[self.working] = False
        return np.flatnonzero(missing)

    def _exchange(self, stays: Bools, entering: Ints) -> Iterator[None]:
        """The new lines are unbuilt, and under the tensions of their maximum flows."""
        old, spare = self.point, -(stays.sum() + len(entering)) % VECTOR
        entering = np.append(
            entering, self._cheapest_outside(np.append(self.working[stays], entering), spare)
        )
        if stays.all() and not len(entering):
            return

        tension = yield from self._tensions(entering)
        share, side = np.zeros(len(entering), np.float32), np.zeros((self.nodes, len(entering)), np.float32)
        self.working = np.append(self.working[stays], entering)
        self.charges = self.charges._replace(tolls=self.tolls[self.working])
        self.point = Point(
            _joined(old.share, stays, share),
            _joined(old.side, stays, side),
            _joined(old.tension, stays, tension),
            old.rewards,
        )

    def _tensions(self, lines: Ints) -> Generator[None, None, Singles]:
        """Those of the lines' maximum flows."""
        relaxation, pairs = self.relaxation, self.source * self.nodes + self.target
        tension, flow = np.zeros((len(lines), len(pairs)), np.float32), relaxation.room.flow.ravel()
        for row, rate in enumerate(relaxation.rates[lines].tolist()):
            if rate > 0:
                relaxation.price(lines[row : row + 1])
                tension[row] = flow[pairs] / (-rate * self.flow_unit)
            if row % self.nodes == 0:
                yield
        tension /= self.demand
        return tension.T

    def _all_rows(self) -> SideRows:
        """Where a link has several lines, a row of its own makes their shares add up to 1 once it is kept."""
        side, links = self.relaxation.side, len(self.arrays.tail)
        if self._lines_per_link.max() > 1:
            side = side.with_rows(sparse.eye_array(links, 2 * links), np.zeros(links))
        return side.rows._replace(outside=self.branch.outside)

    def _program(self) -> tuple[Program, Limits]:
        """The longest steps that are sure to be stable, after Pock and Chambolle (2011)."""
        relaxation, per_flow = self.relaxation, self.flow_unit / self.unit
        lines, traffic = relaxation.lines.only(self.working), self.arrays.traffic / self.flow_unit
        rate, weight = relaxation.rates[self.working] * per_flow, REWARD_PACE * self.importance
        inertia = DUAL_PACE * (self._spread * np.outer(traffic, rate) / 4 + weight[:, None])
        if lines.limited.any() or self._rows_count_flows:
            inertia *= FLOW_MARGIN
        share_inertia = SHARE_MARGIN * DUAL_PACE * weight.sum()
        degree = np.maximum(1, np.bincount(np.append(lines.tail, lines.head), minlength=self.nodes))
        program = Program(
            source=self.source.astype(np.uint32),
            target=self.target.astype(np.uint32),
            demand=self.demand,
            tail=lines.tail.astype(np.uint32),
            head=lines.head.astype(np.uint32),
            fixed=(relaxation.fixed[self.working] / self.unit).astype(np.float32),
            rate=rate.astype(np.float32),
            least_share=(self.branch.kept & (self._lines_per_link == 1))[lines.link].astype(np.float32),
            share_inertia=np.float32(share_inertia),
            side_inertia=inertia.astype(np.float32),
            side_step=(1 / inertia).astype(np.float32),
            reward_step=(2 * DUAL_PACE * np.outer(weight, 1 / degree)).astype(np.float32),
            tension_step=np.float32(DUAL_PACE / 2),
        )

        need, outside = self._rows.need.copy(), self.branch.outside.copy()
        outside[:, COST] /= self.unit
        if len(need) > (own := len(relaxation.side.need)):
            need[own:] = self.branch.kept & (self._lines_per_link > 1)
        lines = lines._replace(
            slope=lines.slope * per_flow,
            low=lines.low / self.flow_unit,
            high=lines.high / self.flow_unit,
            at_low=(lines.at_low - relaxation.common) / self.unit,
            at_high=(lines.at_high - relaxation.common) / self.unit,
        )
        rows, flow_step = self._rows._replace(need=need, outside=outside), (traffic / 2) ** 2 @ (1 / inertia)
        return program, limits_of(lines, rows, self.charges, 1 / share_inertia, flow_step, self.flow_unit)


def _laplacian_norm(arrays: SynthesisArrays) -> float:
    """That of the graph of demands: at most 2, and near 1 if it is dense, which allows longer steps."""
    scale = np.sqrt(np.where(arrays.traffic > 0, arrays.traffic, np.inf))
    return float(1 - np.linalg.eigvalsh(arrays.demand / scale / scale[:, None])[0])


def _joined(old: Singles, stays: Bools, new: Singles) -> Singles:
    joined = np.empty((*old.shape[:-1], stays.sum() + new.shape[-1]), np.float32)
    joined[..., : stays.sum()] = old.compress(stays, axis=-1)
    joined[..., stays.sum() :] = new
    return joined
