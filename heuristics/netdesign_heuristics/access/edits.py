"""An edit in the terms of access trees: what the arrays can state is folded in, and side rows hold the rest.

The decisions are numbered by arc, `user * nodes + node`: first each arc's `connect`, then each arc's `flow`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netdesign_heuristics.access.reach import UNLIMITED, Reach, narrow_by_reach, read_reach
from netdesign_heuristics.core.edits import Outside, Terms, read_terms
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.core.switches import merged
from netdesign_models.access.arrays import (
    LEAST,
    MOST,
    AccessArrays,
    all_pairs,
    lightest_costs,
    load_range,
    usable_arcs,
)
from netdesign_models.access.cost_steps import at_most
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_solvers.modelling.edit import Edit


@dataclass(frozen=True, eq=False)
class Folded:
    """An instance under an edit, or under none. A tree costs what `arrays` says, plus `offset`."""

    instance: AccessInstance
    edit: Edit | None
    arrays: AccessArrays
    offset: float
    terms: Terms  # its prices and bounds are in the arrays, so only its rows are left to heed
    reach: Reach

    @cached_property
    def costs(self) -> Floats:
        """User by node: an arc's cost under the user's own demand; infinite if it is unusable."""
        return lightest_costs(self.arrays)

    @cached_property
    def link_cost(self) -> float:
        """The size of a good link's cost, always above 0: the scale of whatever is measured in money."""
        sizes = np.where(self.costs != 0, np.abs(self.costs), np.inf).min(axis=1)
        return float(np.median(sizes[sizes < np.inf])) if (sizes < np.inf).any() else 1.0

    @cached_property
    def columns(self) -> Any:
        """The side rows' matrix, stored by decision."""
        return self.terms.matrix.tocsc()

    @cached_property
    def wanted(self) -> Bools:
        """User by node: the arcs that help to meet a side row."""
        matrix, wanted = self.terms.matrix, np.zeros(self.arrays.length.size, np.bool_)
        helps = (matrix.data > 0) | np.repeat(self.terms.equation, np.diff(matrix.indptr))
        wanted[matrix.indices[helps] % len(wanted)] = True
        return wanted.reshape(self.arrays.length.shape)

    @cached_property
    def most_children(self) -> Floats:
        """By user: the limit that a row puts on its children, or infinity."""
        most = np.full(len(self.arrays.demand), np.inf)
        rows, nodes = _rows_into_nodes(self.arrays, self.terms, on_flow=False)
        np.minimum.at(most, nodes, np.floor(FLOW_TOLERANCE - self.terms.need[rows] * (1 + FLOW_TOLERANCE)))
        return most[: self.arrays.users]


def least_cost(outside: Outside, chosen: Bools | bool = True) -> float:
    """The least that some of the columns outside the numbering can cost."""
    cheapest, paid = (
        np.where(outside.cost > 0, outside.implied_lower, outside.implied_upper),
        chosen & (outside.cost != 0),
    )
    return float(outside.cost[paid] @ cheapest[paid])


def folded(instance: AccessInstance, search: Search) -> Folded:
    """The instance under the search's edit, which is read once in a run."""
    kept = search.state.get(Folded)
    if kept is not None and kept.instance is instance and kept.edit is search.edit:
        return kept
    return search.state.keep(fold(instance, search.edit))


def fold(instance: AccessInstance, edit: Edit | None) -> Folded:
    """Read an edit, by its coefficients alone."""
    arrays, position = instance.arrays, instance.node_index
    arcs, nodes = arrays.length.size, len(position)
    numbering = {
        "connect": lambda arc: position[arc[0]] * nodes + position[arc[1]],
        "flow": lambda arc: arcs + position[arc[0]] * nodes + position[arc[1]],
    }
    terms = read_terms(edit, numbering, 2 * arcs)
    if edit is None:
        return Folded(instance, edit, arrays, 0.0, terms, UNLIMITED)

    links = Links(arrays)
    links.fold_bounds(terms)
    terms = terms.without(links.fold_rows_of_one_user(terms))
    terms = terms.without(links.fold_capacities(terms))
    reach, explained = read_reach(usable_arcs(links.arrays), terms)
    narrow_by_reach(links.arrays, reach)
    arrays, offset = _priced(links.finished(instance.unit), terms)
    terms = merged(terms.without(explained), binary=np.arange(2 * arcs) < arcs)
    return Folded(instance, edit, arrays, offset, terms, reach)


def relaxed(instance: AccessInstance, edit: Edit, formulation: str) -> AccessInstance | None:
    """The instance without the port capacities that an edit drops; None if it loosens anything else."""
    if edit.widened.any() or any(name != "port_capacity" for name, _, _ in edit.dropped):
        return None
    return instance.with_unlimited(np.isin(instance.ports, [port for _, port, _ in edit.dropped]))


class Links:
    """A copy of the arrays, whose links, limits and capacities an edit narrows."""

    def __init__(self, arrays: AccessArrays) -> None:
        limits = (
            arrays.limits if arrays.limits.size else np.broadcast_to([0.0, np.inf], (*arrays.length.shape, 2))
        )
        self.arrays = arrays._replace(
            length=arrays.length.copy(), capacity=arrays.capacity.copy(), limits=limits.copy()
        )
        self._nodes, self._arcs = len(arrays.demand), arrays.length.size
        # Views by arc.
        self._length = self.arrays.length.reshape(-1)
        self._least, self._most = (self.arrays.limits.reshape(-1, 2)[:, side] for side in (LEAST, MOST))

    def fold_bounds(self, terms: Terms) -> None:
        (connect_lower, flow_lower), (connect_upper, flow_upper) = (
            side.reshape(2, -1) for side in (terms.lower, terms.upper)
        )
        self._length[connect_upper < 1] = np.inf
        for arc in np.flatnonzero((connect_lower > 0) | (flow_lower > 0)):
            self._leave_only(np.array([arc]))
        np.maximum(self._least, flow_lower * (1 - FLOW_TOLERANCE), out=self._least)
        np.minimum(self._most, flow_upper * (1 + FLOW_TOLERANCE), out=self._most)

    def fold_rows_of_one_user(self, terms: Terms) -> Bools:
        """A user takes one arc, so a row over its arcs alone says which, and at what loads.

        Returns the rows that need no price. The relaxation cannot keep a least load, so such a row stays.
        """
        rows = np.flatnonzero(_all_alike(terms, terms.matrix.indices % self._arcs // self._nodes))
        entries = terms.matrix[rows].tocoo()
        pairs, pair = np.unique(
            entries.row.astype(np.int64) * self._arcs + entries.col % self._arcs, return_inverse=True
        )
        row, arc = rows[pairs // self._arcs], pairs % self._arcs
        on_flow = entries.col >= self._arcs
        on_link, on_load = (
            np.bincount(pair, entries.data * kind, len(pairs)) for kind in (~on_flow, on_flow)
        )

        for sign, chosen in ((1.0, np.ones(len(row), np.bool_)), (-1.0, terms.equation[row])):
            sides = np.array([on_link, on_load, terms.need[row]], float)
            self._require(row[chosen], arc[chosen], *(sign * sides[:, chosen]))
        done = np.zeros(len(terms.need), np.bool_)
        done[rows] = True
        done[row[(on_load > 0) | ((on_load < 0) & terms.equation[row])]] = False
        return done

    def _require(self, row: Ints, arc: Ints, on_link: Floats, on_load: Floats, need: Floats) -> None:
        """Where an arc is in use, `on_link + on_load * load >= need`. Entries are sorted by row."""
        rounding = np.where(on_load == 0, TOLERANCE, FLOW_TOLERANCE) * (np.abs(need) + np.abs(on_link))
        left = need - on_link - rounding
        self._length[arc[(on_load == 0) & (left > 0)]] = np.inf
        np.maximum.at(self._least, arc[on_load > 0], left[on_load > 0] / on_load[on_load > 0])
        np.minimum.at(self._most, arc[on_load < 0], left[on_load < 0] / on_load[on_load < 0])
        # On an arc outside the row, its sum is 0.
        needy = need > TOLERANCE * (np.abs(on_link) + np.abs(on_load) * self.arrays.levels[-1])
        for number in np.unique(row[needy]):
            self._leave_only(arc[slice(*np.searchsorted(row, [number, number + 1]))])

    def _leave_only(self, arcs: Ints) -> None:
        """Forbid all other arcs of these arcs' user."""
        lengths = self._length[arcs]
        self.arrays.length[arcs[0] // self._nodes] = np.inf
        self._length[arcs] = lengths

    def fold_capacities(self, terms: Terms) -> Bools:
        """A limit on all that flows into a node is a port's capacity, or limits a user's own link."""
        arrays, done = self.arrays, np.zeros(len(terms.need), np.bool_)
        for row, node in zip(*_rows_into_nodes(arrays, terms, on_flow=True), strict=True):
            done[row], limit = not terms.equation[row], -terms.need[row] * (1 + FLOW_TOLERANCE)
            if node >= arrays.users:
                arrays.capacity[node] = min(arrays.capacity[node], limit)
            else:
                most = arrays.limits[node, :, MOST]
                np.minimum(most, (limit + arrays.demand[node]) * (1 + TOLERANCE), out=most)
        return done

    def finished(self, unit: float) -> AccessArrays:
        """The arrays, without limits if none cuts off a load that can occur."""
        arrays = self.arrays._replace(limits=np.zeros((0, 0, 2)))
        user, node = all_pairs(arrays)
        (least, most), (narrow_least, narrow_most) = (
            load_range(one, user, node) for one in (arrays, self.arrays)
        )
        narrower = (narrow_least > least) | (at_most(narrow_most, unit) < at_most(most, unit))
        if not (narrower & usable_arcs(arrays)).any():
            return arrays
        self.arrays.length[~usable_arcs(self.arrays)] = np.inf
        return self.arrays


def _rows_into_nodes(arrays: AccessArrays, terms: Terms, *, on_flow: bool) -> tuple[Ints, Ints]:
    """The rows that limit the sum of `flow` or `connect` over all usable arcs into a node, and the nodes."""
    matrix, arcs = terms.matrix, arrays.length.size
    if not matrix.nnz:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    counts = ((matrix.indices >= arcs) == on_flow) & (matrix.data == -1)
    into, usable = np.where(counts, matrix.indices % len(arrays.demand), -1), usable_arcs(arrays)
    rows = np.flatnonzero(_all_alike(terms, into))
    nodes, covered = into[matrix.indptr[rows]], np.append(0, usable.ravel()[matrix.indices % arcs].cumsum())
    whole = (nodes >= 0) & (np.diff(covered[matrix.indptr])[rows] == usable.sum(axis=0)[nodes])
    return rows[whole], nodes[whole].astype(np.int64)


def _all_alike(terms: Terms, by_entry: Ints) -> Bools:
    """The rows over decisions alone whose entries all have the same value of something."""
    starts = terms.matrix.indptr
    alike = np.diff(starts) > 0
    first = starts[:-1][alike]
    alike[alike] = np.minimum.reduceat(by_entry, first) == np.maximum.reduceat(by_entry, first)
    return np.asarray(alike & (np.diff(terms.outside.matrix.indptr) == 0))


def _priced(arrays: AccessArrays, terms: Terms) -> tuple[AccessArrays, float]:
    """The arrays with the edit's objective, and its constant."""
    arrays = arrays._replace(
        fixed_cost=terms.weight * arrays.fixed_cost, cost_per_length=terms.weight * arrays.cost_per_length
    )
    if not terms.price.any():
        return arrays, terms.offset
    on_link, on_load = terms.price.reshape(2, *arrays.length.shape)
    # Each user pays for one link, so the least price among its links is a constant.
    least = on_link.min(axis=1, where=usable_arcs(arrays), initial=on_link.max())
    prices = np.stack([on_link - least[:, None], on_load], axis=-1)
    return arrays._replace(prices=prices), terms.offset + float(least.sum())
