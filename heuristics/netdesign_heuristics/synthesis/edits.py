"""An edit in terms of links: prices, links kept or forbidden, capacities, and side rows for the rest.

Of `m` links, `build[e]` has position `e` among the decisions, and `flow[e]` has position `m + e`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.edits import Terms, read_terms
from netdesign_heuristics.core.switches import LEFT_OUT
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tables import Table
from netdesign_models.core.verdict import Design
from netdesign_models.synthesis.instance import SynthesisInstance
from netdesign_solvers.modelling.edit import Edit


@dataclass(frozen=True, eq=False)
class LinkTerms:
    """A design costs `weight` times its usual cost, plus the prices, plus `offset`."""

    weight: float
    offset: float
    build_price: Floats  # by link, as are the next four
    flow_price: Floats
    kept: Bools
    allowed: Bools
    capacity: Floats  # the lesser of the instance's and the edit's
    node_capacity: Floats  # likewise
    side: Terms  # the rows that are left, each scaled so that its typical term is 1

    @property
    def choices(self) -> Ints:
        """By position, for `disaggregated`: each link is built or not, whatever the others are."""
        return np.append(np.arange(len(self.kept)), np.full(len(self.kept), LEFT_OUT))

    @property
    def rows_want_flow(self) -> bool:
        """Whether more flow can help to meet a side row. A model may then send flow in circles."""
        if not len(self.side.need):
            return False
        on_flows = self.side.matrix[:, len(self.kept) :].tocoo()
        return bool((on_flows.data > 0).any() or self.side.equation[on_flows.row].any())

    @property
    def least_extra(self) -> float:
        """The offset, and the least that the columns outside the numbering can cost."""
        outside = self.side.outside
        level = np.where(outside.cost > 0, outside.implied_lower, outside.implied_upper)
        return self.offset + float(outside.cost @ np.where(outside.cost == 0, 0.0, level))


def link_terms(instance: SynthesisInstance, edit: Edit | None) -> LinkTerms:
    """With no edit, the terms restate the instance."""
    links = len(instance.tail)
    numbering = {
        "build": lambda link: instance.link_index[link],
        "flow": lambda link: links + instance.link_index[link],
    }
    terms = read_terms(edit, numbering, 2 * links)
    kept, allowed = terms.lower[:links] > 0, terms.upper[:links] > 0
    capacity, node_capacity = (
        np.minimum(instance.capacity, terms.upper[links:]),
        instance.node_capacity.copy(),
    )
    side = terms
    if edit is not None:
        side = terms.without(_fold_capacities(instance, terms, capacity, node_capacity))
        loaded = links + np.flatnonzero(terms.lower[links:] > 0)
        floors = sparse.csr_array(
            (np.ones(len(loaded)), (range(len(loaded)), loaded)), (len(loaded), 2 * links)
        )
        side = _scaled(side.with_rows(floors, terms.lower[loaded]), float(instance.traffic.mean()) or 1.0)
    build_price, flow_price = terms.price[:links], terms.price[links:]
    return LinkTerms(
        terms.weight,
        terms.offset,
        build_price,
        flow_price,
        kept,
        allowed,
        capacity,
        node_capacity,
        side,
    )


def relaxed(instance: SynthesisInstance, edit: Edit, formulation: str) -> SynthesisInstance | None:
    """The instance without the capacities whose rows the edit drops; None if it takes anything else away."""
    if edit.widened.any() or any(
        name not in ("link_capacity", "node_capacity") for name, _, _ in edit.dropped
    ):
        return None
    links = [instance.link_index[link] for name, link, _ in edit.dropped if name == "link_capacity"]
    nodes = [instance.node_index[node] for name, node, _ in edit.dropped if name == "node_capacity"]
    tables = dict(instance.data.tables)
    for name, rows in ("links", links), ("nodes", nodes):
        if rows:
            tables[name] = _unlimited(tables[name], rows)
    return SynthesisInstance(replace(instance.data, tables=tables))


def stated(instance: SynthesisInstance, design: Design) -> dict[str, list[Any]] | None:
    """The links of an incomplete design, as `build` is indexed; None if one of them is no candidate."""
    listed = design.get("links")
    if not isinstance(listed, list | tuple) or (instance.is_tree and len(listed) >= len(instance.nodes) - 1):
        return None
    named = [tuple(link) for link in listed if isinstance(link, list | tuple)]
    known = [
        link for link in named if all(isinstance(end, str) for end in link) and link in instance.link_index
    ]
    return (
        {"build": [instance.links[instance.link_index[link]] for link in known]}
        if len(known) == len(listed)
        else None
    )


def _unlimited(table: Table, rows: Sequence[int]) -> Table:
    capacity = table["capacity"].copy()
    capacity[rows] = np.inf
    return replace(table, columns={**table.columns, "capacity": capacity})


def _fold_capacities(
    instance: SynthesisInstance, terms: Terms, capacity: Floats, node_capacity: Floats
) -> Bools:
    """Lower the capacities by the rows that are capacities, and say which rows those are."""
    links, matrix = len(capacity), terms.matrix
    inside = (np.diff(terms.outside.matrix.indptr) == 0) & ~terms.equation
    on_flow = np.diff(matrix[:, links:].indptr) > 0
    idle = terms.upper[links:] <= 0  # such a flow is fixed, and so missing from every row
    ends = np.append(instance.tail[~idle], instance.head[~idle])
    degree = np.bincount(ends, minlength=len(node_capacity))

    folded = np.zeros(len(terms.need), bool)
    for row in np.flatnonzero(inside & on_flow):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, values, need = matrix.indices[entries], matrix.data[entries], terms.need[row]
        is_flow = columns >= links
        carrying, weight = columns[is_flow] - links, -values[is_flow][0]
        if weight <= 0 or (values[is_flow] != -weight).any() or need > 0:
            continue
        if len(carrying) == 1 and (columns[~is_flow] == carrying[0]).all():  # flow <= a * build + b
            limit = (values[~is_flow].sum() - need) / weight
            if limit >= 0:
                capacity[carrying], folded[row] = min(capacity[carrying[0]], limit), True
        elif is_flow.all():  # the flows at one node, which are twice its throughput less its own traffic
            for node in instance.tail[carrying[0]], instance.head[carrying[0]]:
                at_node = ((instance.tail[carrying] == node) | (instance.head[carrying] == node)) & ~idle[
                    carrying
                ]
                if at_node.all() and len(carrying) == degree[node]:
                    limit = (instance.traffic[node] - need / weight) / 2
                    node_capacity[node], folded[row] = min(node_capacity[node], limit), True
    return folded


def _scaled(terms: Terms, typical_flow: float) -> Terms:
    """Each row over the mean size of its terms, so that penalties and tolerances suit any units."""
    links = terms.matrix.shape[1] // 2
    total, count = abs(terms.matrix) @ np.repeat([1.0, typical_flow], links), np.diff(terms.matrix.indptr)
    factor = np.divide(count, total, out=np.ones(len(count)), where=count > 0)
    by_row = sparse.diags_array(factor)
    return replace(
        terms,
        matrix=sparse.csr_array(by_row @ terms.matrix),
        need=factor * terms.need,
        outside=replace(terms.outside, matrix=sparse.csr_array(by_row @ terms.outside.matrix)),
    )
