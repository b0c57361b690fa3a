"""The Lagrangian method of Terblanche, Wessäly and Hattingh, with a repair step."""

from typing import Any

import numpy as np

from netdesign_heuristics.backbone.arrays import SAFE
from netdesign_heuristics.backbone.bounds.bundle import Bundle
from netdesign_heuristics.backbone.bounds.columns import HardwareColumns
from netdesign_heuristics.backbone.bounds.cuts import Inequality
from netdesign_heuristics.backbone.search.local_search import LocalSearch, offer_if_trivial
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.certificate import recompute_bound
from netdesign_models.backbone.formulations import DECOMPOSED
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Model
from netdesign_models.core.packing import pack
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE, above
from netdesign_solvers.backends.lp import Lp
from netdesign_solvers.backends.mip import solve_mip
from netdesign_solvers.milp import Cut
from netdesign_solvers.modelling.compiler import compile_model

SOURCE = "lagrangian"
CUTS_A_ROUND = 60
REPAIR_ROUNDS = 500
FIRST_SHARE = 0.5  # of a link's least rate, as its first multiplier
FIRST_GAIN = 0.02  # of the routing's cost, which the first step aims to gain
MILP_GAP, MILP_NODES = 1e-3, 50  # its design is repaired anyway
MOST_POTENTIALS = 400_000  # in a certificate


def lagrangian(
    instance: BackboneInstance,
    search: Search,
    *,
    cut_rounds: int = 3,
    design_every: int = 5,
    tolerance: float = 1e-4,
) -> None:
    """The paper's relaxation of the capacity rows (9), by a bundle method, with repaired designs.

    Each iteration allows the hardware LP `cut_rounds` rounds of cuts, and every `design_every`-th makes a
    design. It ends when the bundle promises less than `tolerance` of the bound.
    """
    if cut_rounds < 0 or design_every < 1 or not tolerance >= 0:
        raise InputError("design_every must be at least 1, and cut_rounds and tolerance at least 0")
    if offer_if_trivial(instance, search):
        return
    if not (state := BackboneState.of(instance, search)).searchable:
        return
    hardware, local = HardwareProblem(state, search), LocalSearch(state, search)
    rates = state.costs.positive_rates[instance.channel_link]
    trial = np.zeros((len(state.arrays.traffic), len(rates)))
    trial[0] = FIRST_SHARE * rates
    bundle, best = None, (-np.inf, trial, hardware.priced_cuts)

    for iteration in search.steps():
        multipliers = trial.reshape(-1, len(rates)) + TOLERANCE * rates.max()  # lengths must be positive
        # Phi_1: the hardware earns the multipliers for its capacities.
        solved = hardware.relax(instance.by_link(multipliers.sum(axis=0)), cut_rounds)
        if solved is None:
            break
        phi_1, capacity = solved
        # Phi_2: the traffic pays them, on disjoint shortest paths.
        phi_2, loads = _shortest_paths(state, multipliers)
        value, subgradient = phi_1 + SAFE * phi_2, (SAFE * loads - capacity[instance.channel_link]).ravel()
        search.prove(value, SOURCE)
        if value > best[0]:
            best = value, multipliers, hardware.priced_cuts

        if bundle is None:
            bundle, moved = Bundle(trial.ravel(), value, subgradient, FIRST_GAIN * abs(phi_2)), True
        else:
            moved = bundle.learn(trial, value, subgradient)
        trial = bundle.trial()
        converged = bundle.promise <= tolerance * abs(bundle.value)

        # A design: the hardware MILP above those capacities, enlarged until it carries the traffic.
        if iteration % design_every == 0 or converged:
            local.move_to(hardware.cheapest_above(capacity))
            local.repair(REPAIR_ROUNDS)
        search.record(
            iteration=iteration,
            hardware=phi_1,
            routing=phi_2,
            value=value,
            bound=bundle.value,
            step="serious" if moved else "null",
            cost=search.cost if search.design else None,
        )
        if converged:
            break
    _certify(state, search, *best)


def _groups(state: BackboneState, periods: list[int]) -> list[list[int]]:
    """The periods that share a routing."""
    return [periods] if state.arrays.instance.static else [[period] for period in periods]


def _shortest_paths(state: BackboneState, multipliers: Floats) -> tuple[float, Floats]:
    """What the traffic pays on its cheapest flows, and their loads by period and channel."""
    loads = np.empty_like(multipliers)
    for together in _groups(state, list(range(len(multipliers)))):
        loads[together] = state.router.normal.shortest(multipliers[together], together).loads
    return float((multipliers * loads).sum()), loads


def _certify(
    state: BackboneState, search: Search, value: float, multipliers: Floats, cuts: list[Any]
) -> None:
    """The shortest paths' potentials and the LP's cuts certify the value, unless node limits raise it."""
    instance, flows = state.arrays.instance, []
    groups = _groups(state, np.flatnonzero((multipliers > multipliers.min()).any(axis=1)).tolist() or [0])
    if value == -np.inf or len(groups) * len(instance.demands) * len(instance.nodes) > MOST_POTENTIALS:
        return
    for together in groups:
        potentials = state.router.normal.shortest(multipliers[together], together).potentials
        mixed = len(together) > 1
        flows.append(
            {
                "periods": (instance.periods[together] + 1).tolist(),
                "potentials": pack(potentials if mixed else potentials * state.arrays.traffic[together]),
                **({"weights": pack(multipliers[together].T / multipliers.max())} if mixed else {}),
            }
        )
    certificate = {"flows": flows, "cuts": cuts}
    if not above(value, recompute_bound(instance, certificate)):
        search.prove(value, SOURCE, certificate)


class HardwareProblem:
    """The Pyomo hardware model, as an LP that gathers cut-set inequalities and as a MILP."""

    def __init__(self, state: BackboneState, search: Search) -> None:
        self.state, self.search, arrays = state, search, state.arrays
        model = Model()
        for step in DECOMPOSED.steps:
            step(model, arrays.instance)
        self.columns = HardwareColumns(arrays, compile_model(model))
        self.lp = Lp(self.columns.milp)
        self._cuts: list[Inequality] = []
        self.priced_cuts: list[dict[str, Any]] = []  # at the last solution, as a certificate has them
        self._gain = arrays.useful - arrays.useful[:, :1]

    def relax(self, earnings: Floats, cut_rounds: int) -> tuple[float, Floats] | None:
        """The least cost less what the capacities earn, and those capacities; None if the LP fails."""
        columns, useful = self.columns, self.state.arrays.useful
        cost = columns.milp.cost.copy()
        cost[columns.column[columns.present]] -= (earnings[:, None] * self._gain)[columns.present]
        self.lp.set_costs(np.arange(len(cost)), cost)
        for rounds_left in range(cut_rounds, -1, -1):
            solution = self.lp.solve(self.search.deadline)
            if solution.status != "optimal":
                return None
            shares = columns.shares(solution.point)
            if not (rows := self.state.cut_sets.violated(shares, CUTS_A_ROUND) if rounds_left else []):
                break
            self.lp.add_rows([columns.cut(row) for row in rows])
            self._cuts += rows
        duals = solution.duals[len(columns.milp.row_lower) :].tolist()
        priced = zip(self._cuts, duals, strict=True)
        self.priced_cuts = [{**(cut.origin or {}), "price": dual} for cut, dual in priced if dual > 0]
        value = columns.milp.offset + cost @ solution.point - earnings @ useful[:, 0]
        return float(value), (shares * useful).sum(axis=1)

    def cheapest_above(self, capacity: Floats) -> Ints:
        """The levels of the cheapest hardware with at least these capacities, or the nearest thing to it."""
        columns, arrays = self.columns, self.state.arrays
        capacity = capacity * (1 - FLOW_TOLERANCE)
        large_enough = columns.present & (arrays.useful >= capacity[:, None])
        rows = [
            Cut(columns.column[link, large_enough[link]], np.ones(large_enough[link].sum()), lower=1.0)
            for link in np.flatnonzero(capacity > arrays.useful[:, 0] + TOLERANCE * arrays.instance.most_load)
        ]
        milp = columns.milp.with_cuts(rows)
        point = solve_mip(
            milp, self.search.deadline, gap=MILP_GAP, options={"mip_max_nodes": MILP_NODES}
        ).point
        return (
            self.state.costs.levels_for(capacity) if point is None else columns.shares(point).argmax(axis=1)
        )
