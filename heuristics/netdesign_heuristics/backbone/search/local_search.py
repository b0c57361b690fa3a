"""The loop that ties annealing to routing: propose levels, and learn an inequality from each refusal."""

import numpy as np

from netdesign_heuristics.backbone.bounds.cuts import Inequality, Metric
from netdesign_heuristics.backbone.search.annealing import LONGEST_CHAIN, Walk, anneal
from netdesign_heuristics.backbone.search.appraisal import Appraisal
from netdesign_heuristics.backbone.search.pool import PRECISION, add_row, new_pool
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.annealing import new_stream
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Witness, remember
from netdesign_models.backbone.routing_lp import OutOfTime, route_all
from netdesign_models.core.arrays import Ints
from netdesign_models.core.tolerances import cheaper
from netdesign_models.core.verdict import Design

SETS_AT_ONCE = 10  # short cut-sets that join the pool after one refusal
QUICK, THOROUGH = (3, 1), (10, 5)  # hard states and periods that any move must pass, and a new best design
LEAST_WAIT = 40  # steps between two offers
SETTLING_ROUNDS = 15
MOVES = 100  # for each link: how many the annealer tries in one step
REPAIR_MOVES = 50
SHAKE = 0.1  # the share of links that a walk drops when no repair succeeds
LAST_CHANCE = 3  # a waiting design is tried while there is still time for so many full routings
MORE_MOVES, FEWER_MOVES, MOST_MOVES = 1.25, 0.6, 50  # in a step, after one that was accepted or refused
STREAK = 0.4  # steps for each link, within which a new best design shows that a descent is still improving


def offer_if_trivial(instance: BackboneInstance, search: Search) -> bool:
    """With no traffic, or nothing to build, only an edit can make more than the empty design worth having."""
    if instance.demands and (instance.largest_capacity > instance.installed).any():
        return False
    empty: Design = {"link_designs": {}}
    if search.check(empty).feasible:
        cost = search.offer(empty)
        if search.edit is None:
            search.prove(cost, "nothing to build")
    return True


class LocalSearch:
    """`walk.level` is where the walk stands. `best` is the cheapest design that is known to be routable."""

    def __init__(self, state: BackboneState, search: Search) -> None:
        self.arrays, self.costs, self.router = state.arrays, state.costs, state.router
        self.state, self.search, self.appraisal = state, search, Appraisal(state.costs)
        self.best: Ints | None = None
        self.cost = np.inf
        (links, levels), (nodes, parts) = self.costs.allowed.shape, self.costs.held.shape
        self.pool = new_pool(links, levels)
        self.walk = Walk(
            level=self.costs.allowed.argmax(axis=1),
            before=np.zeros(links, np.int64),
            hardware=np.zeros(nodes),
            held=np.zeros((nodes, parts), np.int64),
            price=self.costs.least_cost,
            least_price=PRECISION * self.costs.typical,
            link=np.zeros(LONGEST_CHAIN, np.int64),
            old_level=np.zeros(LONGEST_CHAIN, np.int64),
            old_hardware=np.zeros((LONGEST_CHAIN, 2)),
            old_held=np.zeros((LONGEST_CHAIN, 2, parts), np.int64),
            side_cost=np.zeros(1),
            stream=new_stream(search.rng),
        )
        for row in self.appraisal.counting_rows():
            self.require(row)
        self.stalled = False  # whether the last step found no move
        # The cost and levels of a better design that has passed a few periods only.
        self._candidate: tuple[float, Ints] | None = None
        self._waited, self._since_record, self.batch = 0, 0, 1.0
        self._slowest = 0.0  # seconds to route all periods and offer the design

    @property
    def improving(self) -> bool:
        return self._since_record < STREAK * len(self.walk.level)

    def move_to(self, level: Ints) -> None:
        """Let the walk go on from these levels."""
        self.walk.level[:] = self.costs.buildable(level)

    def step(self, temperature: float) -> str:
        """Make a move that the pool allows, and take it back if the router refuses it. Says what happened."""
        self.adopt()
        self._waited, self._since_record = self._waited + 1, self._since_record + 1
        periods = len(self.arrays.traffic) * len(self.arrays.instance.states)
        if self._waited >= max(LEAST_WAIT, periods) or self._last_chance():
            self.settle()  # about as dear as a step for every few periods, so it waits for as many steps
        level, began = self.walk.level, self.walk.level.copy()
        moves = self._anneal(temperature, MOVES * len(level))
        self.stalled = moves <= 0
        if moves < 0:
            self.move_to(level * (self.search.rng.random(len(level)) >= SHAKE))
            return "stuck"
        cost, meets_rows = self.appraisal.value(level)
        self.appraisal.adapt()
        to_beat = self.cost if self._candidate is None else min(self.cost, self._candidate[0])
        record = meets_rows and cheaper(cost, to_beat)
        if not record and np.array_equal(level, began):
            return "no move"
        accepted = self.probe(level, *(THOROUGH if record else QUICK))
        self.batch = min(MOST_MOVES, max(1.0, self.batch * (MORE_MOVES if accepted else FEWER_MOVES)))
        if not accepted:
            level[:] = self.walk.before if moves else level
            return "refused"
        if record:
            self._candidate, self._since_record = (cost, level.copy()), 0
            if self.best is None:
                self.settle()
        return "accepted"

    def repair(self, rounds: int, below: float = np.inf) -> None:
        """Change links until the design passes the probes, and all periods if it is the best so far."""
        level = self.walk.level
        for _ in range(rounds):
            if self.out_of_time() or self._anneal(0.0, 0) < 0 or self.appraisal.value(level).cost >= below:
                return
            if self.probe(level, *THOROUGH):
                worth_offering = cheaper(self.appraisal.value(level).cost, self.cost)
                if not worth_offering or self.consider(level):
                    return

    def settle(self) -> None:
        """Try the candidate on all periods, and repair it while it would still be the best design."""
        if self._candidate is not None:
            present = self.walk.level.copy()
            self.walk.level[:], self._candidate, self._waited = self._candidate[1], None, 0
            self.repair(SETTLING_ROUNDS, below=self.cost)
            self.walk.level[:] = present

    def consider(self, level: Ints, *, regardless: bool = False) -> bool:
        """Whether the design is routable. If it is also the best so far, or `regardless`, it is offered."""
        return isinstance(self._judge(level, regardless), Witness)

    def refutes(self, level: Ints) -> bool:
        """Offer a design, and say whether it is proved not to be routable. Close cases go to the LPs."""
        arrays, outcome = self.arrays, self._judge(level, regardless=True)
        if not isinstance(outcome, Metric):
            return False
        if outcome.worth[arrays.links, level].sum() < outcome.need:
            return True
        try:
            hints = self.router.normal.splits_in_use()
            exact = route_all(arrays.instance, arrays.capacity(level), hints=hints, stopped=self._stopped)
        except OutOfTime:
            return False
        if isinstance(exact, Witness):
            self._keep(level, exact, regardless=True)
        return not isinstance(exact, Witness)

    def adopt(self) -> None:
        """Take over a better design from elsewhere: the user's start, HiGHS, or another thread."""
        if self.search.design is not None and cheaper(self.search.cost, self.cost):
            self.move_to(self.arrays.levels_of(self.search.design))
            self.best, self.cost = self.walk.level.copy(), self.search.cost
            self.appraisal.start_at(self.search.edit_point)
            if cheaper(self.appraisal.value(self.best).cost, self.cost):  # its nodes hold more than they need
                self.consider(self.best)

    def probe(self, level: Ints, states: int, periods: int) -> bool:
        """Whether the design passes the cut-sets and a few hard periods. What it fails joins the pool."""
        capacity, sets = self.arrays.capacity(level), self.state.cut_sets
        metrics = [sets.metric(row, capacity) for row in sets.short(capacity, SETS_AT_ONCE)]
        if not metrics and (metric := self.router.probe(capacity, states, periods, self.search.rng)):
            metrics = [metric]
        for metric in metrics:
            self._learn(metric, level)
        return not metrics

    def require(self, inequality: Inequality) -> None:
        add_row(self.pool, inequality, self.costs.allowed, self.search.rng)

    def _anneal(self, temperature: float, moves: int) -> int:
        costs, repairs = self.costs, REPAIR_MOVES * len(self.arrays.links)
        side = self.appraisal.side if moves else self.appraisal.strict_side
        return anneal(
            costs.options,
            costs.parts,
            side,
            self.pool,
            self.walk,
            temperature,
            repairs,
            moves,
            int(self.batch),
        )

    def _judge(self, level: Ints, regardless: bool) -> Witness | Metric | None:
        began = self.search.deadline.elapsed
        try:
            outcome = self.router.route(self.arrays.capacity(level), self._stopped)
        except OutOfTime:
            return None
        if isinstance(outcome, Metric):
            self._learn(outcome, level)
        else:
            self._keep(level, outcome, regardless)
        self._slowest = max(self._slowest, self.search.deadline.elapsed - began)
        return outcome

    def _keep(self, level: Ints, witness: Witness, regardless: bool) -> None:
        """Offer a routable design. The edit may find better values for its own variables than we did."""
        cost, meets_rows = self.appraisal.value(level)
        if cost < np.inf and (regardless or (meets_rows and cheaper(cost, self.cost))):
            remember(self.arrays.instance, self.arrays.capacity(level), witness)
            cost = min(cost if meets_rows else np.inf, self.search.offer(self.appraisal.design(level)))
            if cost < self.cost:
                self.best, self.cost = level.copy(), cost
                self.appraisal.start_at(self.search.edit_point)

    def _learn(self, metric: Metric, refused: Ints) -> None:
        """Add a metric to the pool, tightened where need be so that it does cut off the refused design."""
        links, useful, allowed = self.arrays.links, self.arrays.useful, self.costs.allowed
        gain = metric.worth - metric.worth[:, :1]
        need = metric.need + metric.likely_more - metric.worth[:, 0].sum()
        need = max(need, (1 + 4 * PRECISION) * gain[links, refused].sum(), np.finfo(float).tiny)
        if (gain * allowed).max(axis=1).sum() >= need:
            self.require(Inequality(links, np.minimum(gain, need) / need))
        elif (larger := allowed & (useful > useful[links, refused, None])).any():
            # A guess that no design could meet would end the search, so ask only for some larger link.
            self.require(Inequality(links, larger.astype(float)))

    def out_of_time(self) -> bool:
        """A turn may run over to finish a routing or a repair, which would be lost if it were cut short."""
        search = self.search
        return search.deadline.expired and (search.horizon is None or search.horizon.expired)

    def _stopped(self) -> bool:
        return self.out_of_time() and self.best is not None

    def _last_chance(self) -> bool:
        return self.search.iterations is None and self.search.deadline.left < LAST_CHANCE * self._slowest
