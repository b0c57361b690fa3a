"""Keeps the cheapest routing over a set of open links while a search opens and closes them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_heuristics.synthesis.search import path_simplex
from netdesign_heuristics.synthesis.search.mesh_design import Routing, links_of
from netdesign_heuristics.synthesis.search.path_program import (
    SIZE,
    STORED,
    UNDER,
    UNSERVED,
    WORK,
    Lines,
    PathProgram,
    new_basis,
    new_scratch,
)
from netdesign_heuristics.synthesis.search.protection import has_routes
from netdesign_heuristics.synthesis.search.shortest_paths import graph_of
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_solvers.deadline import Deadline

FIRST_PENALTY = 10.0  # for a typical flow too much, in typical costs of a link
MOST_PENALTY = 1e7  # likewise; beyond it rounding would hide the costs
TANGENTS = 3  # the most routings over concave curves, each at the slopes of the flows before it
LEAST_PAUSES = 100  # a solve that pauses this often, and once more for every ten rows, must be cycling
WORK_PER_SOLVE = 15_000  # what the calls around a solve take, in the units of its own count


class Snapshot(NamedTuple):
    buffer: np.ndarray
    inverse: Floats
    charge: Floats


class Router:
    """Flows are counted in `unit`. Rows: the side rows, then the capacities, then the convex bends.

    A link costs its `charge` if it is open and its `rate` for each unit, besides the penalties of its rows.
    Concave bends are replaced by a tangent, which is exact at one flow and too high elsewhere.
    """

    def __init__(self, case: MeshCase) -> None:
        self.case, arrays, links = case, case.arrays, case.links
        self.unit = 2.0 ** round(math.log2(case.typical_flow))  # a power of two rounds nothing
        rises = np.diff(arrays.rates, axis=1) * (arrays.knots[:, :-1] < arrays.knots[:, -1:])
        self._falls, self.concave = np.minimum(rises, 0), bool((rises < 0).any())
        self.prices = np.zeros(2 * links)  # on building and on flow, beyond the true costs

        # Row r is `sign[r]` times side row `side_row[r]`, so that an equation becomes two limits.
        side = case.side
        self.side_row = np.append(np.arange(len(side.need)), np.flatnonzero(side.equation))
        self.sign = np.where(np.arange(len(self.side_row)) < len(side.need), -1.0, 1.0)
        signed = sparse.csr_array(sparse.diags_array(self.sign) @ side.matrix[self.side_row])
        self._on_build = signed[:, :links] if signed[:, :links].nnz else None
        narrow, bends = np.flatnonzero(case.capacity < case.instance.total_demand), np.nonzero(rises > 0)
        single = sparse.eye_array(links, format="csr")
        rows = sparse.vstack([self.unit * signed[:, links:], single[narrow], single[bends[0]]], format="csr")
        self._without_flow = np.diff(rows.indptr)[: len(self.sign)] == 0
        rows.resize(rows.shape[0], links + 1)
        self.hard = len(self.side_row) + len(narrow)  # the rows that a design must keep
        self.of_edit = np.pad(self.side_row < len(case.terms.side.need), (0, len(narrow)))
        self._limits = np.concatenate([self.sign, case.capacity[narrow], arrays.knots[bends]]) / self.unit
        self.penalty = np.append(
            np.full(self.hard, FIRST_PENALTY * case.typical_cost), self.unit * rises[bends]
        )

        demand = arrays.demand / self.unit
        paths = np.zeros(8 * len(demand) + 8 * case.nodes, np.int64)
        paths[UNSERVED : UNSERVED + 2] = 1, links
        self.program = PathProgram(
            arrays.source,
            arrays.target,
            demand,
            _lines(rows),
            _lines(rows.tocsc()),
            self.penalty,
            paths,
            total=float(demand.sum()),
            noise=TOLERANCE * case.typical_cost,
        )
        self.basis, self._buffer = new_basis(links, len(self.penalty), len(demand))
        self._scratch = new_scratch(case.nodes, self.basis)
        self.graph, self._open_graph = graph_of(arrays, case.nodes), graph_of(arrays, case.nodes)
        self.is_open = self.basis.is_open[:links]
        self.flow, self.rate = self.basis.flow[:links], self.basis.rate[:links]
        needed = case.terms.kept | case.helps(1) | (arrays.fixed_cost < 0)
        self._dispensable = ~needed
        self.charge, self.work, self._served = np.zeros(links), 0, False
        self.require(None)
        self.reset(np.zeros(links, bool))

    def require(self, point: Floats | None) -> None:
        """Heed the side rows, with an edit's own variables as in that point, or else as helpful as can be."""
        side = self.case.side
        limits = self.sign * side.need_given(point)[self.side_row]
        if point is None:
            limits[(side.equation & (np.diff(side.outside.matrix.indptr) > 0))[self.side_row]] = np.inf
        self._set_limits(limits)

    def waive(self) -> None:
        """Leave out the edit's rows."""
        count = len(self.side_row)
        self._set_limits(np.where(self.of_edit[:count], np.inf, self._limits[:count]))

    def _set_limits(self, side_limits: Floats) -> None:
        self._limits[: len(side_limits)] = side_limits
        self.basis.limit[:] = self._limits
        sizes = np.nan_to_num(np.abs(self._limits[: self.hard]))
        self._tolerance = np.where(self.of_edit, TOLERANCE * (1 + sizes), FLOW_TOLERANCE * sizes)

    def reset(self, is_open: Bools) -> None:
        """Forget the routing and every snapshot, and open just these links at their true costs."""
        basis = self.basis
        basis.key[:], basis.key_flow[:], basis.status[:] = UNSERVED, self.program.demand, UNDER
        basis.counts[:], basis.activity[:], self.is_open[:] = 0, 0.0, is_open
        basis.counts[STORED] = UNSERVED + 2
        self.take_tangents(slice(None), self.case.typical_flow / self.unit)

    def take_tangents(self, links: Any, flows: Floats | float) -> None:
        """Give these links the charge and the rate that are exact at these flows."""
        arrays, (on_build, on_flow) = self.case.arrays, self.prices.reshape(2, -1)
        knots = arrays.knots[links, :-1]
        passed = self._falls[links] * (knots < self.unit * np.reshape(flows, (-1, 1)))
        self.rate[links] = self.unit * (arrays.rates[links, 0] + passed.sum(axis=1) + on_flow[links])
        self.charge[links] = arrays.fixed_cost[links] - (passed * knots).sum(axis=1) + on_build[links]

    def route(
        self, stop: Deadline, ceiling: float = math.inf, deterrent: float = math.inf, *, tangents: bool = True
    ) -> float:
        """The cost of the open links and their routing, penalties included; infinite if above the ceiling.

        `deterrent` is the extra cost of a unit that is likely to drive the flow off a link just closed.
        """
        cost = self._solve(stop, ceiling, deterrent)
        for _ in range(TANGENTS if self.concave and tangents else 0):
            if cost == math.inf:
                break
            used = np.flatnonzero(self.is_open)
            before = self.rate[used]
            self.take_tangents(used, self.flow[used])
            if np.array_equal(before, self.rate[used]):
                break
            cost = self._solve(stop, ceiling, deterrent)
        return cost

    def _solve(self, stop: Deadline, ceiling: float, deterrent: float) -> float:
        basis, charges, pauses = self.basis, float(self.charge @ self.is_open), 0
        most_pauses = LEAST_PAUSES + self.hard // 10
        if self._on_build is not None:
            basis.limit[: len(self.sign)] = self._limits[: len(self.sign)] - self._on_build @ self.is_open
        while True:
            basis.counts[WORK] = 0
            outcome, cost = path_simplex.solve(
                self.program, basis, self._scratch, self.graph, self._open_graph, ceiling - charges, deterrent
            )
            self.work += WORK_PER_SOLVE + int(basis.counts[WORK])
            if outcome == path_simplex.NEEDS_ROOM:
                self.program = self.program._replace(paths=np.tile(self.program.paths, 2))
            elif outcome != path_simplex.PAUSED or pauses > most_pauses or (stop.expired and cost < math.inf):
                self._served = cost < math.inf
                return charges + cost
            else:
                pauses += 1

    def close_idle_links(self) -> float:
        """Close the links that carry nothing and serve nothing else. Return what that saves."""
        if self.case.instance.routes > 1 or not (idle := self._idle()).size:
            return 0.0
        self.is_open[idle] = False
        return float(self.charge[idle].sum())

    def _idle(self) -> Ints:
        return np.flatnonzero(self.is_open & self._dispensable & (self.flow == 0))

    def broken(self) -> Bools:
        """By hard row, whether the routing exceeds it."""
        excess = self.basis.activity[: self.hard] - self.basis.limit[: self.hard]
        return np.asarray(excess > self._tolerance)

    def remedies(self, rng: np.random.Generator) -> Ints | None:
        """For one of the broken rows that speak only of building, the links whose change would help it."""
        if self._on_build is None:
            return None
        rows, count = self._on_build, len(self.sign)
        excess = rows @ self.is_open - self._limits[:count]
        broken = np.flatnonzero((excess > self._tolerance[:count]) & self._without_flow)
        if not broken.size:
            return None
        row = broken[rng.integers(len(broken))]
        links, values = (
            array[rows.indptr[row] : rows.indptr[row + 1]] for array in (rows.indices, rows.data)
        )
        return np.asarray(links[self.is_open[links] == (values > 0)])

    def serves_instance(self) -> bool:
        """Whether the last solve gave a design of the instance, which may still break the edit."""
        unbroken = self._served and not (self.broken() & ~self.of_edit).any()
        return bool(unbroken and has_routes(self.case, self.is_open))

    def scale_penalties(self, rows: Any, factor: float) -> None:
        hard = self.penalty[: self.hard]
        hard[rows] = np.minimum(factor * hard[rows], MOST_PENALTY * self.case.typical_cost)

    def lengths(self) -> Floats:
        """What one more unit costs on each link, open or not, with the tolls of its rows."""
        start, rows, values = self.program.by_link
        tolls = np.append(0.0, np.cumsum(values * self.basis.toll[rows]))
        return np.asarray(self.rate + np.diff(tolls[start[:-1]]))

    def path_over(self, link: int, draw: float) -> tuple[int, Ints, float] | None:
        """The commodity, links and flow of a path over a link, drawn by flow with a number from 0 to 1."""
        commodity, path, flow = path_simplex.find_path(
            self.program.paths, self.basis, link, draw * self.flow[link]
        )
        return None if commodity < 0 else (commodity, links_of(self.program.paths, path), flow)

    def save(self) -> Snapshot:
        size = self.basis.counts[SIZE]
        return Snapshot(self._buffer.copy(), self.basis.inverse[:size, :size].copy(), self.charge.copy())

    def restore(self, snapshot: Snapshot) -> None:
        """Go back. Snapshots that were taken after that one are lost."""
        size = len(snapshot.inverse)
        self._buffer[:], self.basis.inverse[:size, :size], self.charge[:] = snapshot

    def routing(self) -> Routing:
        """A copy of the open links and of the paths in use."""
        basis, size = self.basis, self.basis.counts[SIZE]
        return Routing(
            self.case,
            self.is_open.copy(),
            self._idle(),
            self.program.paths[: basis.counts[STORED]].copy(),
            np.append(np.arange(len(basis.key)), basis.extra_commodity[:size]),
            np.append(basis.key, basis.extra[:size]),
            np.append(basis.key_flow, basis.extra_flow[:size]) * self.unit,
        )


def _lines(matrix: Any) -> Lines:
    return Lines(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float))
