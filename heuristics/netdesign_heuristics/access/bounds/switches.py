"""What follows for trees from an edit's rows with a big M, such as a fee for each port or hub in use."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.bounds.rounding import port_capacities
from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.access.search.ruin import least_in_rows
from netdesign_heuristics.core.edits import Terms
from netdesign_heuristics.core.switches import LEFT_OUT, Switched, disaggregated, switched, with_needs
from netdesign_models.core.arrays import Ints
from netdesign_models.core.tolerances import FLOW_TOLERANCE

#: So many of each user's cheapest arcs to other users, and to ports, get a row of their own.
NEAR_USERS, NEAR_PORTS = 12, 6


def with_strong_switches(problem: Folded) -> Folded:
    """The same problem, with more rows for a bound to price."""
    found = switched(problem.terms)
    if not len(found.rows):
        return problem
    by_link, by_flow = _arcs_that_need_a_switch(problem, found)
    by_flow.resize((by_flow.shape[0], len(problem.terms.price)))
    terms = disaggregated(with_needs(problem.terms, by_flow), _choices(problem), with_columns=False)
    return replace(problem, terms=_with_port_rows(problem, terms, by_link + by_flow[:, : by_link.shape[1]]))


def _arcs_that_need_a_switch(problem: Folded, found: Switched) -> tuple[Any, Any]:
    """Outside column by arc: whether the link needs it at 1, and whether the user's own demand does."""
    arrays, entries = problem.arrays, found.sizes.tocoo()
    on_flow, arc = np.divmod(entries.col, arrays.length.size)
    least = entries.data * np.where(on_flow, arrays.demand[arc // len(arrays.demand)], 1.0)
    needs = found.exceeded_by(least, entries.row) & ~found.inverted[entries.row]
    shape = len(problem.terms.outside.cost), arrays.length.size
    by_link, by_flow = (
        sparse.csr_array((np.ones(chosen.sum()), (found.switch[entries.row[chosen]], arc[chosen])), shape)
        for chosen in (needs & (on_flow == 0), needs & (on_flow == 1))
    )
    return by_link, by_flow


def _choices(problem: Folded) -> Ints:
    """By position: the user, for the `connect` of the arcs that it is likely to take."""
    costs, users = problem.costs, problem.arrays.users
    near = np.hstack(
        [least_in_rows(costs[:, :users], NEAR_USERS), users + least_in_rows(costs[:, users:], NEAR_PORTS)]
    )
    choice, user = np.full(2 * costs.size, LEFT_OUT), np.arange(users)[:, None]
    choice[user * costs.shape[1] + near] = user
    return choice


def _with_port_rows(problem: Folded, terms: Terms, needing: Any) -> Terms:
    """A port whose arcs all need one switch has its capacity only if that is on; and enough must be on."""
    arrays, usable, entries = problem.arrays, np.isfinite(problem.costs), needing.tocoo()
    (users, nodes), width = usable.shape, len(terms.outside.cost)
    covered = sparse.csr_array(
        (1.0 * usable.flat[entries.col], (entries.col % nodes, entries.row)), (nodes, width)
    )[users:].tocoo()
    whole = (covered.data == usable[:, users:].sum(axis=0)[covered.row]) & (covered.data > 0)
    port, first = np.unique(covered.row[whole], return_index=True)
    switch, capacities = covered.col[whole][first], port_capacities(arrays, problem.instance.unit)
    capacity, rows = capacities[port] * (1 + FLOW_TOLERANCE), np.arange(len(port))
    if not capacity.any():
        return terms

    flows = usable.size + np.arange(users) * nodes + users + port[:, None]
    on_flows = sparse.csr_array(
        (np.full(flows.size, -1 / capacity.max()), (rows.repeat(users), flows.ravel())),
        (len(port), 2 * usable.size),
    )
    on_switches = sparse.csr_array((capacity / capacity.max(), (rows, switch)), (len(port), width))
    terms = terms.with_rows(on_flows, np.zeros(len(port)), on_switches)

    offers = np.bincount(switch, capacity, width)
    missing = arrays.demand.sum() * (1 - FLOW_TOLERANCE) - np.delete(capacities, port).sum()
    fewest = np.searchsorted(np.append(0.0, np.sort(offers)[::-1].cumsum()), missing)
    return terms.with_rows(
        sparse.csr_array((1, 2 * usable.size)),
        np.array([float(fewest)]),
        sparse.csr_array(1.0 * (offers[None] > 0)),
    )
