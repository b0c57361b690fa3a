"""Routing under capacities and convex costs: a linear program with a column for each path that pays."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.synthesis.arrays import SynthesisArrays
from netdesign_heuristics.synthesis.search.shortest_paths import Path, shortest_paths
from netdesign_models.core.arrays import Floats, Ints
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

PATHS_PER_PAIR = 6  # in the pool, before it is cut back to those in use
UNSERVED = 100.0  # a unit left unserved costs this many times the dearest path
NOTHING = 1e-9


class SplitRouting(NamedTuple):
    """An optimum of the program, with its prices."""

    flows: Floats  # by position in the links given
    lengths: Floats  # likewise: what one more unit on the link would cost, tolls included
    tolls: Floats  # by node: the same for one more unit on any of its links
    paths: dict[Path, float]


class PathProgram:
    """Rows: each pair is served, each link's paths fill its pieces, each node keeps within its capacity.

    Columns: what is left unserved of each pair, each piece of each link, and then the paths.
    """

    def __init__(self, arrays: SynthesisArrays) -> None:
        self.arrays = arrays
        self.source, self.target = np.nonzero(np.triu(arrays.demand))
        pairs = zip(self.source.tolist(), self.target.tolist(), strict=True)
        self.pair = {ends: row for row, ends in enumerate(pairs)}
        self.unit = float(arrays.demand[self.source, self.target].mean())
        self.pairs, self.links = len(self.source), len(arrays.tail)
        knots = np.minimum(arrays.knots[arrays.curve], arrays.capacity[:, None])
        self.widths = np.diff(np.minimum(knots, arrays.traffic.sum()), axis=1) / self.unit
        self.fixed_columns = self.pairs + self.widths.size
        self._start([])

    def _start(self, paths: list[Path]) -> None:
        arrays, links, nodes = self.arrays, self.links, len(self.arrays.traffic)
        pieces = sparse.kron(sparse.eye_array(links), np.ones((1, self.widths.shape[1])))
        ends = np.append(arrays.tail, arrays.head), np.tile(np.arange(links), 2)
        touches = sparse.csr_array((np.ones(2 * links), ends), shape=(nodes, links))
        blocks = [[sparse.eye_array(self.pairs), None], [None, pieces], [None, touches @ pieces]]
        served = np.append(arrays.demand[self.source, self.target], np.zeros(links)) / self.unit
        room = np.maximum(0, 2 * arrays.node_capacity - arrays.traffic) / self.unit
        nothing = np.zeros(self.fixed_columns)
        milp = Milp(
            cost=nothing,
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.append(served, np.full(nodes, -np.inf)),
            row_upper=np.append(served, room),
            lower=nothing,
            upper=nothing + np.inf,
            integer=nothing > 0,
        )
        self.lp, self.rows = Lp(milp), len(milp.row_lower)
        self.pool: dict[Path, None] = {}
        self._add(paths)

    def solve(self, links: Ints, rates: Floats, stop: Deadline) -> SplitRouting | None:
        """The cheapest routing over those links, at rising `rates[link, piece]`. None if none is found."""
        scale = float(np.median(rates[rates > 0])) if rates.any() else 1.0
        costs, widths = np.zeros_like(self.widths), np.zeros_like(self.widths)
        costs[links], widths[links] = rates / scale, self.widths[links]
        unserved = np.full(self.pairs, UNSERVED * len(self.arrays.traffic) * max(1.0, costs.max()))
        columns = np.arange(self.fixed_columns)
        self.lp.set_costs(columns, np.append(unserved, costs))
        self.lp.set_bounds(columns[self.pairs :], np.zeros(widths.size), widths.ravel())

        ends = self.arrays.tail[links], self.arrays.head[links]
        while (solution := self.lp.solve(stop)).status == "optimal":
            tolls = np.maximum(0, -solution.duals[self.pairs + self.links :])
            least = costs[links, 0] + tolls[ends[0]] + tolls[ends[1]]  # an idle link's dual may lie below it
            lengths = np.maximum(solution.duals[self.pairs + links], least)
            lengths[widths[links, 0] == 0] = unserved[0]
            found = shortest_paths(self.arrays, links, lengths)
            pays = found.distance[self.source, self.target] < solution.duals[: self.pairs] * (1 - 1e-7)
            if self._add(list(map(found.path, self.source[pays].tolist(), self.target[pays].tolist()))):
                continue
            used = solution.point[self.fixed_columns :] * self.unit
            paths = {path: flow for path, flow in zip(self.pool, used.tolist(), strict=True) if flow > 0}
            if len(self.pool) > PATHS_PER_PAIR * self.pairs + 2 * len(paths) + 200:
                self._start(list(paths))
            values = self.arrays.demand[self.source, self.target] / self.unit
            if (solution.point[: self.pairs] > NOTHING * values).any():
                return None
            flows = solution.point[self.pairs : self.fixed_columns].reshape(widths.shape)[links].sum(axis=1)
            return SplitRouting(np.maximum(0, flows) * self.unit, lengths * scale, tolls * scale, paths)
        return None

    def _add(self, paths: list[Path]) -> bool:
        """Add the paths that are new, and say whether any is."""
        new = [path for path in paths if path not in self.pool]
        if not new:
            return False
        self.pool.update(dict.fromkeys(new))
        starts = np.cumsum([0, *map(len, new)])
        nodes = np.concatenate(new)
        rows, values = self.pairs + self.arrays.link_at[np.roll(nodes, 1), nodes], -np.ones(len(nodes))
        rows[starts[:-1]], values[starts[:-1]] = [self.pair[path[0], path[-1]] for path in new], 1.0
        matrix = sparse.csc_array((values, rows, starts), shape=(self.rows, len(new)))
        nothing = np.zeros(len(new))
        self.lp.add_columns(nothing, nothing, nothing + np.inf, matrix)
        return True
