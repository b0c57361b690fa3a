"""Slope scaling for a first mesh, then annealing on the set of open links, each set routed exactly."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from netdesign_heuristics.core.annealing import cooling
from netdesign_heuristics.core.search import Search
from netdesign_heuristics.synthesis.bounds.mesh_bound import Advice, MeshAscent
from netdesign_heuristics.synthesis.mesh_arrays import MeshCase
from netdesign_heuristics.synthesis.parameters import SynthesisParameters
from netdesign_heuristics.synthesis.search.mesh_design import Routing
from netdesign_heuristics.synthesis.search.mesh_diving import dive
from netdesign_heuristics.synthesis.search.mesh_moves import MeshMoves
from netdesign_heuristics.synthesis.search.protection import protect
from netdesign_heuristics.synthesis.search.router import Router, Snapshot
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import cheaper
from netdesign_models.core.verdict import Design

SWEEPS, TEMPERATURE = 20, 0.06  # the defaults of the parameters
COOLING = 0.1  # the last temperature of a run, as a share of its first
HEATS = (1, 0.5, 2, 1, 5, 1)  # runs take turns: a dense mesh needs a cool run, and a ring a hot one
FROZEN, FLUID = 0.01, 0.025  # shares of the moves that a run makes: below one, later runs are hotter
REHEATING, MOST_HEAT = 1.7, 20.0  # by this factor; above the other, they cool by it again
GROWTH, MOST_GROWTH = 1.4, 100  # each run is so much longer than the one before, up to a limit
PATIENCE = 8  # runs without a better design, after which the search is stale
MOVES_PER_STAGE = 50  # at one temperature and one set of penalties
RAISE, RELAX = 1.5, 0.9  # the factors on the penalty of a row that is broken after a stage, and of the others
LEAST_PENALTY = 0.5  # in typical costs of a link
MOST_ASTRAY = 2  # stages that end with a broken row, before the run goes back to a mesh that fits
SCALINGS = 8  # rounds of slope scaling for a run's start
MOST_DISCOUNT = 0.7  # on a fixed cost, to make starts differ where there is no relaxation to follow
REPAIRS, REPAIR_RAISE = 6, 10.0  # rises of the penalties that make a start fit its capacities


class MeshSearch:
    """Runs of annealing, each of which can be broken off and taken up again."""

    def __init__(self, case: MeshCase, search: Search, parameters: SynthesisParameters) -> None:
        self.case, self.search = case, search
        self.sweeps = SWEEPS if parameters.sweeps is None else parameters.sweeps
        self.temperature = TEMPERATURE if parameters.temperature is None else parameters.temperature
        self.router = Router(case)
        self.moves = MeshMoves(self.router, search)
        self.ascent: MeshAscent | None = None
        self.advice: Advice | None = None
        self.runs = self.failures = 0  # all finished runs, and those since the last better design
        self._heat = 1.0
        self._run: Iterator[None] | None = None
        self._lowest = math.inf  # the least cost that this run has noted
        self._unoffered: Routing | None = None

    @property
    def running(self) -> bool:
        return self._run is not None

    @property
    def stale(self) -> bool:
        return self.failures >= PATIENCE

    @property
    def work(self) -> int:
        return self.router.work + (0 if self.ascent is None else self.ascent.work)

    def begin(self) -> None:
        """Offer a first design."""
        self._note(self._fit() if self._construct(np.zeros(self.case.links), SCALINGS) else math.inf)
        self._offer(or_refused=True)

    def follow(self, ascent: MeshAscent) -> None:
        """From now on, favour the links that the relaxation builds. Between runs, offer a design of them."""
        self.ascent, self.advice = ascent, ascent.advice()
        self.moves.favour(self.advice)
        if not self.running:
            self._note(self._fit() if self._construct(self.advice.shares, 1) else math.inf)
            self._offer(or_refused=True)

    def advance(self, work: float = math.inf) -> None:
        """Go on with the present run, or begin one, until it ends or so much more work is done."""
        self._run, until = self._run or self._one_run(), self.work + work
        for _ in self._run:
            if self.search.stopped or self.work >= until:
                break
        else:
            self._run = None
        self._offer(or_refused=not self.running)

    def _one_run(self) -> Iterator[None]:
        router, search, before = self.router, self.search, self.search.cost
        origin, started = yield from self._start()
        cost = router.route(search.deadline) if started else math.inf
        self._note(cost)
        fixed_costs = np.abs(router.charge[router.is_open])
        typical = fixed_costs.mean() if fixed_costs.any() else self.case.typical_cost
        hottest = float(self._heat * self.temperature * HEATS[self.runs % len(HEATS)] * typical)
        if cost < math.inf:
            moves = self.sweeps * self.case.nodes * min(GROWTH**self.runs, MOST_GROWTH)
            cost = yield from self._anneal(
                cost, cooling(hottest, COOLING * hottest, math.ceil(moves / MOVES_PER_STAGE))
            )
        self._offer()
        self.runs, self.failures = self.runs + 1, 0 if cheaper(search.cost, before) else self.failures + 1
        search.record(
            step="exchange",
            iteration=search.iteration,
            start=origin,
            temperature=hottest,
            cost=cost + self.case.terms.offset,
            best=search.cost,
        )

    def _anneal(self, cost: float, temperatures: Floats) -> Generator[None, None, float]:
        """Yield wherever the run may pause, and return its last cost."""
        router, search = self.router, self.search
        fitting: Snapshot | None = None if router.broken().any() else router.save()
        astray, made = 0, self.moves.made
        for temperature in temperatures.tolist():
            current = router.save()
            for kind in self.moves.choose(MOVES_PER_STAGE):
                allowance = temperature * search.rng.standard_exponential()
                trial = self.moves.attempt(kind, cost, allowance)
                if trial <= cost + allowance:
                    cost, current = trial, router.save()
                    fitting = fitting if router.broken().any() else current
                    self._note(cost)
                else:
                    router.restore(current)
                if search.deadline.expired:
                    yield
            astray = astray + 1 if router.broken().any() else 0
            self._adapt_penalties()
            if astray > MOST_ASTRAY and fitting is not None:
                router.restore(fitting)
            if (cost := router.route(search.deadline)) == math.inf:
                break
            self._note(cost)
            yield
        share = (self.moves.made - made) / (len(temperatures) * MOVES_PER_STAGE)
        self._heat = float(
            np.clip(self._heat * REHEATING ** ((share < FROZEN) - (share > FLUID)), 1, MOST_HEAT)
        )
        return cost

    def _start(self) -> Generator[None, None, tuple[str, bool]]:
        """In turn a new design, and the best so far."""
        rng, design, links = self.search.rng, self.search.design, self.case.links
        if design is not None and self.runs % 2:
            return "best", self._adopt(design)
        if self.ascent is None:
            return "slope scaling", self._construct(rng.uniform(0, MOST_DISCOUNT, links), SCALINGS)
        shares = yield from dive(self.ascent, self.search)
        return "relaxation", self._construct(shares, 1)

    def _adopt(self, design: Design) -> bool:
        """Open a design's links. An edit's own variables keep the values that they have in it."""
        case, router = self.case, self.router
        built, flows = case.terms.kept.copy(), np.zeros(case.links)
        for record in design["flows"]:
            link = case.instance.link_of(record)
            built[link], flows[link] = case.terms.allowed[link], record["flow"] / router.unit
        self._lowest, router.prices[:] = math.inf, 0.0
        router.require(self.search.edit_point)
        router.reset(built)
        router.take_tangents(built, flows[built])
        return self._protect()

    def _construct(self, discount: Floats, scalings: int) -> bool:
        """Spread each link's fixed cost, less a share, over the flow that it last had; reroute; and repeat.

        An edit's rows wait until the links are chosen. Its own variables are left to the relaxation's prices.
        """
        case, router = self.case, self.router
        self._lowest, router.prices[:] = math.inf, 0.0 if self.advice is None else self.advice.prices
        router.waive()
        router.reset(case.terms.allowed)
        flows = np.clip(case.capacity, case.arrays.demand.min(), case.typical_flow) / router.unit
        for _ in range(scalings):
            router.take_tangents(slice(None), flows)
            router.rate += ~case.terms.kept * (1 - discount) * np.maximum(router.charge, 0) / flows
            if self._fit() == math.inf:
                return False
            flows = np.where(router.flow > 0, router.flow, flows)
            if self.search.deadline.expired and self.search.iterations is None:
                break
        router.take_tangents(slice(None), flows)
        router.is_open &= (router.flow > 0) | case.terms.kept | (router.charge < 0)
        router.require(None)
        return self._protect()

    def _protect(self) -> bool:
        case = self.case
        prices = np.where(case.terms.allowed, case.prices, np.inf)
        return case.instance.routes == 1 or protect(case, self.router.is_open, prices)

    def _fit(self) -> float:
        """Route, for once at higher penalties if that is what it takes to keep the capacities."""
        router, penalty = self.router, self.router.penalty.copy()
        cost = router.route(self.search.deadline, tangents=False)
        for _ in range(REPAIRS):
            if cost == math.inf or not (router.broken() & ~router.of_edit).any():
                break
            router.scale_penalties(~router.of_edit, REPAIR_RAISE)
            cost = router.route(self.search.deadline, tangents=False)
        router.penalty[:] = penalty
        return cost

    def _adapt_penalties(self) -> None:
        """Each row of an edit has its own penalty. The capacities share one, or overflow would only move."""
        router, broken = self.router, self.router.broken()
        broken[~router.of_edit] = broken[~router.of_edit].any()
        high = router.penalty[: router.hard] > LEAST_PENALTY * self.case.typical_cost
        router.scale_penalties(broken, RAISE)
        router.scale_penalties(high & ~broken, RELAX)

    def _note(self, cost: float) -> None:
        """Keep a mesh that may be the best so far. Only `offer` knows what an edit's own variables cost."""
        known = self.search.cost - self.case.terms.offset if self.case.side.complete else math.inf
        if cheaper(cost, min(known, self._lowest)) and not self.router.broken().any():
            self._lowest, self._unoffered = cost, self.router.routing()

    def _offer(self, *, or_refused: bool = False) -> None:
        """While there is no design, one that breaks only the edit is worth offering: HiGHS may repair it."""
        router, routing, self._unoffered = self.router, self._unoffered, None
        if routing is None and or_refused and self.search.cost == math.inf and router.serves_instance():
            routing = router.routing()
        if routing is not None:
            self.search.offer(routing.design())
