"""The Lagrangian bound of a mesh at the root: rounds of the volume algorithm, with new cuts between them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.switches import disaggregated
from netdesign_heuristics.core.volume import STRIDE, Pace, Volume, start_volume
from netdesign_heuristics.synthesis.bounds.cut_sets import IN_USE, CutSet, row_of, separate
from netdesign_heuristics.synthesis.bounds.mesh_relaxation import (
    CLOSED,
    FREE,
    OPEN,
    Relaxed,
    ascend,
    new_room,
)
from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_heuristics.synthesis.search.shortest_paths import distances_from, graph_of
from netdesign_models.core.arrays import Floats
from netdesign_models.core.packing import pack
from netdesign_models.core.tolerances import allowed

MOST_WORK = 150_000_000  # commodities times links, for one step
MOST_POTENTIALS = 5_000_000  # the ascent holds seven arrays of this size
WORK_PER_CALL = 50_000_000  # about a tenth of a second
WORK_PER_ROUND = 1_000_000_000  # on a large mesh a round has fewer steps, so that the search gets its turn
WORK_PER_LINK, BIDS_PER_WORK = 20, 3  # a step's work, in the router's unit: one arc of a shortest-path search
STEPS_PER_ROUND, STEPS_PER_CALL = 250, 50
FIRST_PACE = Pace(least_weight=0.03, most_weight=0.1, patience=10)  # gets near in one round
PACE = Pace(least_weight=0.01, most_weight=0.1, patience=16)  # gets nearer in the end
FINE_PACE = Pace(least_weight=0.002, most_weight=0.02, patience=50)  # gets nearer still, but slowly
FINE_STRIDE, FINE_ROUNDS = 0.03, 12
FIRST_STRIDE = 0.1  # the first design may be far too dear a target
RESTART_STRIDE = 0.02  # the least with which an ascent goes on after new cuts
STALL_GAIN = 0.003  # the ascent ends once two rounds close less than this share of the gap
ABSURD = 1000.0  # times the cost of all links, full
CUTS_PER_NODE = 2  # in one round
NEAR_MISS = 0.2  # the promise of a link that nearly pays, and the share of its cost within which it does
LONG_SHOT = 0.01  # the promise of a cheap link that the relaxation has no use for


class Advice(NamedTuple):
    """What the relaxation tells a search."""

    shares: Floats  # by link: how far it builds it
    promise: Floats  # by link: the odds of trying it
    prices: Floats  # on building and on flow, for the rows in which an edit's own variables stand


def affordable(case: MeshCase) -> bool:
    commodities = len(case.arrays.demand)
    return commodities * case.links <= MOST_WORK and commodities * case.nodes <= MOST_POTENTIALS


class MeshAscent:
    """Its own bounds leave out the edit's offset; `bound` has it."""

    def __init__(self, case: MeshCase) -> None:
        self.case, arrays, terms = case, case.arrays, case.terms
        self.arrays = arrays._replace(
            knots=np.where(arrays.knots < case.capacity[:, None], arrays.knots, allowed(arrays.knots))
        )
        harmless = (arrays.fixed_cost <= 0) & ~case.helps(-1)  # no mesh is the worse for having such a link
        self.state = np.select([~terms.allowed, terms.kept | harmless], [CLOSED, OPEN], FREE).astype(np.int8)
        self.relaxed = Relaxed(np.zeros(case.links), *np.full((2, case.links), -np.inf))
        self.potentials = case.nodes * len(arrays.demand)
        dearest = np.abs(arrays.fixed_cost).sum() + np.abs(arrays.rates).max(axis=1) @ case.capacity
        self._absurd = ABSURD * (dearest + case.typical_cost)
        self.work, self.bounds = 0, list[float]()
        self._last_fine_round = 0

        spread = np.maximum(arrays.fixed_cost, 0) / np.maximum(case.capacity, arrays.demand.min())
        start = self.potentials_for(np.where(terms.allowed, arrays.rates.min(axis=1) + spread, np.inf))
        self.cuts: dict[CutSet, tuple[Any, Floats, float]] = {}
        self._side = disaggregated(case.side, terms.choices)
        self._restart(np.append(start, np.zeros(len(self._side.need) + 1)), None, FIRST_STRIDE)

    @property
    def bound(self) -> float:
        return self.volume.bound + self.case.terms.offset

    def stalled(self, cost: float) -> bool:
        """Whether the last rounds gained little. Where there is no design, the bound would rise for ever."""
        if not -math.inf < self.volume.bound < self._absurd:
            return True
        if len(self.bounds) < 3:
            return False
        earlier, _, latest = self.bounds[-3:]
        return latest - earlier <= STALL_GAIN * (self.target(cost, latest) - earlier)

    @property
    def refining(self) -> bool:
        return len(self.bounds) < self._last_fine_round

    def refine(self) -> bool:
        """Begin some rounds with a longer memory, which go on from a stall. False if that was done before."""
        if self._last_fine_round:
            return False
        self._last_fine_round = len(self.bounds) + FINE_ROUNDS
        self.volume.state[STRIDE] = FINE_STRIDE
        return True

    def advice(self) -> Advice:
        case, side, shares = self.case, self._side, self.relaxed.shares.copy()
        missing = np.maximum(0, self.relaxed.with_link - max(self.volume.bound, -self._absurd))
        near_miss = np.exp(-missing / (NEAR_MISS * case.fixed_sizes))
        promise = np.sqrt(shares) + NEAR_MISS * near_miss * case.terms.allowed + LONG_SHOT * case.cheapness
        multipliers = self.volume.best[self.potentials :][: len(side.need)]
        has_outside = np.diff(side.outside.matrix.indptr) > 0
        return Advice(shares, promise, -(multipliers * has_outside) @ side.matrix)

    def potentials_for(self, lengths: Floats) -> Floats:
        """Each commodity's distances from its source, cut off at that of its target."""
        arrays = self.case.arrays
        origins, origin_of = np.unique(arrays.source, return_inverse=True)
        distance = distances_from(graph_of(arrays, self.case.nodes), lengths, origins)[origin_of].T
        furthest = np.nan_to_num(distance[arrays.target, np.arange(len(origin_of))], posinf=0.0)
        return np.asarray(np.minimum(distance, furthest).ravel())

    def target(self, cost: float, bound: float) -> float:
        """What the steps aim at: the best cost, but no more than about twice the bound."""
        return min(cost - self.case.terms.offset, bound + abs(bound) + self.case.typical_cost)

    def climb(
        self,
        volume: Volume,
        state: np.ndarray,
        relaxed: Relaxed,
        pace: Pace,
        target: float,
        cutoff: float,
        steps: int,
    ) -> bool:
        """Take so many steps with those links decided. False if the bound can rise no further."""
        assert len(volume.best) == len(self._room.subgradient), "the multipliers belong to other cuts"
        taken = ascend(
            self.arrays, self.rows, state, volume, pace, relaxed, self._room, target, cutoff, steps
        )
        self.work += taken * self.work_per_step(state)
        return taken == steps

    def round(self, search: Search) -> None:
        """Add the cuts that the last round's relaxed design breaks, climb, and report the bound."""
        if self.bounds:
            self._renew_cuts(search.rng)
        volume, work = self.volume, self.work_per_step(self.state)
        pace = FINE_PACE if self.refining else PACE if self.bounds else FIRST_PACE
        cutoff = search.cutoff - self.case.terms.offset
        if volume.bound == -math.inf:  # the first step only values the start, and needs no target
            self.climb(volume, self.state, self.relaxed, pace, 0.0, cutoff, 1)
        steps = int(np.clip(WORK_PER_CALL // work, 1, STEPS_PER_CALL))
        for _ in range(max(1, min(STEPS_PER_ROUND, WORK_PER_ROUND // work) // steps)):
            target = self.target(search.cost, volume.bound)
            rising = self.climb(volume, self.state, self.relaxed, pace, target, cutoff, steps)
            if search.deadline.expired or not rising:
                break
        if volume.bound > max(self.bounds, default=-math.inf):
            search.prove(self.bound, "Lagrangian", None if search.edit else self._certificate())
        self.bounds.append(volume.bound)
        in_use = int(np.count_nonzero(self.relaxed.shares > IN_USE))
        search.record(
            step="bound", iteration=search.iteration, bound=self.bound, links=in_use, best=search.cost
        )

    def work_per_step(self, state: np.ndarray) -> int:
        live = int(np.count_nonzero(state != CLOSED))
        return (
            live * (WORK_PER_LINK + len(self.arrays.demand) // BIDS_PER_WORK)
            + 2 * self.potentials
            + len(self.rows.row)
        )

    def _renew_cuts(self, rng: np.random.Generator) -> None:
        """Keep the cuts that have a price, and add new ones."""
        case, volume = self.case, self.volume
        first = len(volume.best) - len(self.cuts)
        priced = (volume.best[first:] > 0) | (volume.direction[first:] > 0)
        kept = {cut: row for (cut, row), keep in zip(self.cuts.items(), priced, strict=True) if keep}
        found = separate(case, self.relaxed.shares, rng, CUTS_PER_NODE * case.nodes)
        new = {cut: row_of(case, cut) for cut in found if cut not in kept}
        if not new and priced.all():
            return
        self.cuts, places = kept | new, np.append(np.arange(first), first + np.flatnonzero(priced))
        shortfall = [need - values @ self.relaxed.shares[links] for links, values, need in new.values()]
        self._restart(
            np.append(volume.best[places], np.zeros(len(new))),
            np.append(volume.direction[places], shortfall),
            max(volume.stride, RESTART_STRIDE * bool(new)),
        )

    def _restart(self, multipliers: Floats, direction: Floats | None, stride: float) -> None:
        """Set up the rows: the case's own, one for the least number of links, and the cuts."""
        case = self.case
        fewest = np.arange(case.links), np.ones(case.links), len(case.instance.spanning_pairs)
        links, values, need = zip(fewest, *self.cuts.values(), strict=True)
        entries = np.concatenate(values), np.concatenate(links), np.cumsum([0, *map(len, links)])
        matrix = sparse.csr_array(entries, (len(need), 2 * case.links))
        side = self._side.with_rows(matrix, np.array(need, float))
        self.rows, self._room = side.rows, new_room(self.arrays, len(multipliers))

        # A row's multiplier moves the less readily, the more links in use it has terms for.
        in_use = np.maximum(self.relaxed.shares, min(1.0, case.nodes / case.links))
        weight = side.matrix.power(2) @ np.append(in_use, in_use * case.typical_flow**2)
        scale = np.append(
            np.tile(1 / case.arrays.demand, case.nodes), case.typical_flow / np.maximum(weight, 1)
        )
        least = np.append(np.full(self.potentials, -np.inf), side.least)
        self.volume = start_volume(multipliers, scale, stride, least=least, direction=direction)

    def _certificate(self) -> dict[str, Any]:
        """See `netdesign_models.synthesis.mesh_certificate`."""
        case, best = self.case, self.volume.best
        tolls, limited = np.zeros(case.nodes), case.limited_nodes
        tolls[limited] = best[self.potentials : self.potentials + len(limited)] / case.typical_flow
        prices = best[len(best) - len(self.cuts) :].tolist()
        cuts = [
            {"inside": list(cut.inside), "taken": list(cut.taken), "divisor": cut.divisor, "price": price}
            for cut, price in zip(self.cuts, prices, strict=True)
            if price > 0
        ]
        potentials = best[: self.potentials].reshape(case.nodes, -1)
        return {"multipliers": pack(np.column_stack([tolls, np.zeros(case.nodes), potentials])), "cuts": cuts}
