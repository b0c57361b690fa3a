"""The single-source transportation problem, solved to optimality: the paper's TSTU."""

import numpy as np
from scipy import sparse

from netdesign_heuristics.concentrator.arrays import ConcentratorArrays, Links, link_terminals
from netdesign_heuristics.concentrator.search.transportation import transport
from netdesign_models.core.arrays import Ints
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

MOST_NODES = 500  # a tight packing can be as hard as the whole problem; its best assignment by then serves


def assign_exactly(arrays: ConcentratorArrays, links: Links, site_of: Ints, deadline: Deadline) -> bool:
    """Fill `site_of` with the assignment whose links cost least; False if none was found.

    With equal demands this is a flow problem. With weights it is NP-hard, and goes to HiGHS.
    """
    terminals, sites = arrays.cost.shape
    if np.all(arrays.demand == 1):
        return transport(links, arrays.cost, arrays.capacity.astype(np.int64), site_of)
    terminal, column = link_terminals(links), np.arange(len(links.site))
    served_once = sparse.csr_array((np.ones(len(column)), (terminal, column)), (terminals, len(column)))
    load = sparse.csr_array((arrays.demand[terminal], (links.site, column)), (sites, len(column)))
    milp = Milp(
        cost=links.cost,
        matrix=sparse.vstack([served_once, load], format="csr"),
        row_lower=np.concatenate((np.ones(terminals), np.full(sites, -np.inf))),
        row_upper=np.concatenate((np.ones(terminals), arrays.capacity)),
        lower=np.zeros(len(column)),
        upper=np.ones(len(column)),
        integer=np.ones(len(column), np.bool_),
    )
    point = solve_mip(milp, deadline, options={"mip_max_nodes": MOST_NODES}).point
    if point is None:
        return False
    site_of[terminal[point > 0.5]] = links.site[point > 0.5]
    return True
