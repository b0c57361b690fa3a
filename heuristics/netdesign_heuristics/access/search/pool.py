"""A pool of the branches that a search has seen, and the cheapest tree that can be put together from them.

A branch is a subtree that hangs from a port. Two runs that each got half of the map right hold a better
tree between them, and set partitioning finds it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.search.penalties import Rules
from netdesign_heuristics.access.search.rooted_tree import gates_of, grow_tree
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.highs import Options
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Milp

#: Branches that HiGHS chooses among, and that stay in the pool afterwards: those of least reduced cost.
SHORTLIST, KEPT = 1500, 20_000
#: A smaller gain, as a share of the mean cost of a branch, is within the tolerances of HiGHS.
LEAST_GAIN = 1e-6
#: Cuts, presolve and sub-MIPs take HiGHS seconds on these programs and hardly move the bound.
PLAIN_BRANCHING: Options = {
    "presolve": "off",
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_max_nodes": 2000,
}


class Branch(NamedTuple):
    cost: float
    load: float
    port: int
    users: Ints
    parents: Ints


class Pool:
    """The cheapest known branch for each set of users and port."""

    def __init__(self, arrays: AccessArrays, rng: np.random.Generator) -> None:
        self.arrays = arrays
        self.branches: dict[float, Branch] = {}
        self._tags = rng.random(len(arrays.demand))  # a set of nodes is known by the sum of their tags

    def add(self, parents: Ints, costs: Floats) -> list[float]:
        """Add the feasible branches of trees (rows of parents and of link costs); return their keys."""
        arrays = self.arrays
        trees, users = parents.shape
        gate = gates_of(parents)
        tree, top = np.nonzero(parents >= users)
        port = parents[tree, top]

        def sums(values: Floats) -> Floats:
            branch = gate + users * np.arange(trees)[:, None]
            totals = np.bincount(branch.ravel(), np.broadcast_to(values, gate.shape).ravel())
            return np.asarray(totals[users * tree + top])

        key, cost, load = (
            sums(self._tags[:users]) + self._tags[port],
            sums(costs),
            sums(arrays.demand[:users]),
        )
        fitting = np.flatnonzero(
            (load <= np.minimum(arrays.capacity[port], arrays.levels[-1])) & (cost < np.inf)
        )
        fitting = fitting[np.lexsort((cost[fitting], key[fitting]))]
        fitting = fitting[np.diff(key[fitting], prepend=-1) != 0]
        keys: list[float] = key[fitting].tolist()
        for index, tag, price in zip(fitting.tolist(), keys, cost[fitting].tolist(), strict=True):
            known = self.branches.get(tag)
            if known is None or price < known.cost:
                members = (gate[tree[index]] == top[index]).nonzero()[0]
                self.branches[tag] = Branch(
                    price, load[index], port[index], members, parents[tree[index], members]
                )
        return keys

    def recombine(self, best: Ints, rules: Rules, stop: Deadline) -> Ints:
        """The cheapest tree found among the pool's branches and those of `best`, a feasible tree.

        HiGHS has tolerances of its own, and sees no row with a follower, so the tree must be checked.
        """
        users = self.arrays.users
        best_keys = self.add(best[None], grow_tree(self.arrays, best).cost[None, :users])
        keys, branches = list(self.branches), list(self.branches.values())
        start = np.isin(keys, best_keys)
        milp = _with_rules(self.arrays, self._partitioning(branches), branches, rules)
        priced = _sift(milp, np.flatnonzero(start), stop)
        if priced is None:
            return best
        bound, reduced_cost = priced
        reduced_cost[start] = -np.inf
        ranking = np.argsort(reduced_cost, kind="stable")
        self.branches = {keys[column]: branches[column] for column in ranking[:KEPT].tolist()}

        shortlist = ranking[: SHORTLIST + len(best_keys)]
        shortlist = shortlist[reduced_cost[shortlist] < milp.cost[start].sum() - bound - LEAST_GAIN]
        if len(shortlist) == len(best_keys):
            return best
        solution = solve_mip(
            _columns(milp, shortlist),
            stop,
            start=start[shortlist].astype(float),
            options=PLAIN_BRANCHING,
        )
        if solution.point is None:
            return best
        parent = best.copy()
        for column in shortlist[solution.point > 0.5]:
            parent[branches[column].users] = branches[column].parents
        return parent

    def _partitioning(self, branches: list[Branch]) -> Milp:
        """A binary for each branch; each user in one branch; each port's load, as a share, at most 1."""
        arrays = self.arrays
        count, ports = len(branches), len(arrays.demand) - arrays.users
        members = np.concatenate([branch.users for branch in branches])
        starts = np.cumsum([0] + [len(branch.users) for branch in branches])
        cover = sparse.csc_array((np.ones(len(members)), members, starts), shape=(arrays.users, count))
        cost, load, port = (np.array([branch[field] for branch in branches]) for field in range(3))
        share = np.divide(load, arrays.capacity[port], out=np.zeros(count), where=load > 0)
        filling = sparse.csc_array((share, port - arrays.users, np.arange(count + 1)), shape=(ports, count))
        return Milp(
            cost=cost / (np.abs(cost).mean() or 1.0),
            matrix=sparse.vstack([cover, filling], format="csc"),
            row_lower=np.concatenate([np.ones(arrays.users), np.full(ports, -np.inf)]),
            row_upper=np.ones(arrays.users + ports),
            lower=np.zeros(count),
            upper=np.ones(count),
            integer=np.ones(count, np.bool_),
        )


def _with_rules(arrays: AccessArrays, milp: Milp, branches: list[Branch], rules: Rules) -> Milp:
    """The program with the side rows that some choice of branches could break."""
    rows, arcs, nodes = rules.penalties.rows, arrays.length.size, len(arrays.demand)
    if not len(rows.need):
        return milp
    branch = np.repeat(np.arange(len(branches)), [len(branch.users) for branch in branches])
    user = np.concatenate([branch.users for branch in branches])
    parent = np.concatenate([branch.parents for branch in branches])
    load = np.zeros(len(user))
    above = np.searchsorted(branch * nodes + user, branch * nodes + parent)
    link, demand = np.arange(len(user) if rules.penalties.on_flow else 0), arrays.demand[user]
    while len(link):  # send each demand up, one link at a time
        load += np.bincount(link, demand, len(user))
        link, demand = above[link[parent[link] < arrays.users]], demand[parent[link] < arrays.users]
    position = np.append(user * nodes + parent, arcs + user * nodes + parent)
    decisions = sparse.csc_array(
        (np.append(np.ones(len(user)), load), (position, np.tile(branch, 2))),
        (rules.matrix.shape[1], len(branches)),
    )
    activity = sparse.csr_array(rules.matrix @ decisions)
    at_risk = (rows.need > 0) | (rows.least < 0) | (activity.minimum(0).sum(axis=1) < rows.need)
    at_risk[rules.matrix[:, 2 * arcs :].indices] = False
    return replace(
        milp,
        matrix=sparse.vstack([milp.matrix, activity[at_risk]], format="csc"),
        row_lower=np.append(milp.row_lower, rows.need[at_risk]),
        row_upper=np.append(milp.row_upper, np.where(rows.least < 0, rows.need, np.inf)[at_risk]),
    )


def _columns(milp: Milp, columns: Ints) -> Milp:
    return replace(
        milp,
        cost=milp.cost[columns],
        matrix=milp.matrix[:, columns].tocsr(),
        lower=milp.lower[columns],
        upper=milp.upper[columns],
        integer=milp.integer[columns],
    )


def _sift(milp: Milp, start: Ints, stop: Deadline) -> tuple[float, Floats] | None:
    """The relaxation's optimum and reduced costs, from the columns that price out; None if time is up."""
    lp = Lp(replace(_columns(milp, start), upper=np.full(len(start), np.inf)), {"simplex_strategy": 4})
    while (solution := lp.solve(stop)).status == "optimal":
        reduced_cost = milp.cost - milp.matrix.T @ solution.duals
        entering = np.argsort(reduced_cost)[: 2 * len(milp.row_lower)]
        entering = entering[reduced_cost[entering] < -LEAST_GAIN]
        if not len(entering):
            return solution.objective, reduced_cost
        unbounded = np.full(len(entering), np.inf)
        lp.add_columns(milp.cost[entering], milp.lower[entering], unbounded, milp.matrix[:, entering])
    return None
