"""The loop that ties annealing to routing: propose levels, and learn an inequality from each refusal."""

import numpy as np

from netdesign_heuristics.backbone.bounds.cuts import SAFE, Inequality
from netdesign_heuristics.backbone.search.annealing import LONGEST_CHAIN, PRECISION, Pool, Walk, anneal
from netdesign_heuristics.backbone.search.router import Metric
from netdesign_heuristics.backbone.state import BackboneState
from netdesign_heuristics.core.annealing import new_stream
from netdesign_heuristics.core.search import Search
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Routing, remember
from netdesign_models.backbone.routing_lp import OutOfTime, route
from netdesign_models.core.arrays import Ints
from netdesign_models.core.verdict import Design

POOL_ROWS = 10_000
POOL_NUMBERS = 30_000_000
SETS_AT_ONCE = 10
THOROUGH = 5  # critical periods that a design must carry before all periods are tried
LEAST_WAIT = 10  # steps between two offers
SETTLING_ROUNDS = 15
MOVES = 100  # for each link: how many the annealer tries in one step
REPAIR_MOVES = 50


def offer_if_trivial(instance: BackboneInstance, search: Search) -> bool:
    """With no traffic, or nothing to build, the empty design is the only one worth having."""
    if instance.demands and (instance.largest_capacity > instance.installed).any():
        return False
    empty: Design = {"link_designs": {}}
    if search.check(empty).feasible:
        search.prove(search.offer(empty), "nothing to build")
    return True


class LocalSearch:
    """`walk.level` is where the walk stands. `best` is the cheapest design that is known to be routable."""

    def __init__(self, state: BackboneState, search: Search) -> None:
        self.arrays = arrays = state.arrays
        self.state, self.router, self.search = state, state.router, search
        self.best: Ints | None = None
        self.cost, self.bound = np.inf, 0.0
        links, levels = arrays.useful.shape
        rows = int(np.clip(POOL_NUMBERS // (links * levels), 100, POOL_ROWS))
        self.pool = Pool(
            gain=np.zeros((links, levels, rows), np.float32),
            by_row=np.zeros((rows, links, levels), np.float32),
            entry=np.arange(rows),
            slack=np.zeros(rows, np.float32),
            trial=np.zeros(rows, np.float32),
            size=np.zeros(1, np.int64),
        )
        self.walk = Walk(
            level=np.zeros(links, np.int64),
            before=np.zeros(links, np.int64),
            hardware=np.zeros(len(arrays.instance.nodes)),
            price=np.minimum(arrays.least_cost, 1e300),
            link=np.zeros(LONGEST_CHAIN, np.int64),
            old_level=np.zeros(LONGEST_CHAIN, np.int64),
            old_hardware=np.zeros((LONGEST_CHAIN, 2)),
            stream=new_stream(search.rng),
        )
        self._candidate: Ints | None = None  # a better design that has passed a few periods only
        self.stalled = False  # whether the last step found no move
        self._waited = 0
        self._slowest = 0.0  # seconds to route all periods and offer the design

    def move_to(self, level: Ints) -> None:
        """Let the walk go on from these levels."""
        self.walk.level[:] = self.arrays.within_hardware(level)

    def step(self, temperature: float) -> str:
        """Make a move that the pool allows, and take it back if the router refuses it. Says what happened."""
        self.adopt()
        self._waited += 1
        if self._waited >= max(LEAST_WAIT, len(self.arrays.traffic)) or self._last_chance():
            self.settle()  # about as dear as a step for every few periods, so it waits for as many steps
        level = self.walk.level
        moves_left = self._anneal(temperature, MOVES * len(level))
        self.stalled = moves_left <= 0
        if moves_left < 0:
            self.move_to(level * (self.search.rng.random(len(level)) < 0.9))
            return "stuck"
        if moves_left == 0 and self.best is not None:
            return "no move"
        to_beat = self.cost if self._candidate is None else min(self.cost, self.arrays.cost(self._candidate))
        record = self.arrays.cost(level) < (1 - 1e-12) * to_beat
        if not self.probe(level, THOROUGH if record else 1):
            level[:] = self.walk.before if moves_left else level
            return "refused"
        if record:
            self._candidate = level.copy()
        return "accepted"

    def repair(self, rounds: int, below: float = np.inf) -> bool:
        """Enlarge links until the walk's design is routable, and say whether it became so `below` a cost."""
        level = self.walk.level
        for _ in range(rounds):
            if self.search.deadline.expired or self._anneal(0.0, 0) < 0 or self.arrays.cost(level) >= below:
                return False
            if self.probe(level, THOROUGH) and self.consider(level):
                return True
        return False

    def settle(self) -> None:
        """Try the candidate on all periods, and repair it while it would still be the best design."""
        if self._candidate is not None:
            present = self.walk.level.copy()
            self.walk.level[:], self._candidate, self._waited = self._candidate, None, 0
            self.repair(SETTLING_ROUNDS, below=self.cost)
            self.walk.level[:] = present

    def consider(self, level: Ints) -> bool:
        """Whether the design is routable in every period. If it is also the best so far, it is offered."""
        return isinstance(self._judge(level), Routing)

    def refutes(self, level: Ints) -> bool:
        """Consider a design, and say whether it is proved not to be routable. Close cases go to the LPs."""
        arrays, outcome = self.arrays, self._judge(level)
        if not isinstance(outcome, Metric):
            return False
        if outcome.worth[arrays.links, level].sum() < SAFE * outcome.need:
            return True
        try:
            hints = self.router.splits_in_use()
            exact = route(arrays.instance, arrays.capacity(level), hints=hints, stopped=self._stopped)
        except OutOfTime:
            return False
        if isinstance(exact, Routing):
            self._keep(level, exact)
        return not isinstance(exact, Routing)

    def _last_chance(self) -> bool:
        return self.search.iterations is None and self.search.deadline.left < 3 * self._slowest

    def _judge(self, level: Ints) -> Routing | Metric | None:
        began = self.search.deadline.elapsed
        try:
            outcome = self.router.route(self.arrays.capacity(level), self._stopped)
        except OutOfTime:
            return None
        if isinstance(outcome, Metric):
            self._learn(outcome, level)
        else:
            self._keep(level, outcome)
        self._slowest = max(self._slowest, self.search.deadline.elapsed - began)
        return outcome

    def _stopped(self) -> bool:
        return self.search.deadline.expired and self.best is not None

    def _keep(self, level: Ints, routing: Routing) -> None:
        """Offer a routable design if it is the best so far."""
        if (cost := self.arrays.cost(level)) < self.cost:
            self.best, self.cost = level.copy(), cost
            remember(self.arrays.instance, self.arrays.capacity(level), routing)
            self.search.offer(self.arrays.design(level))

    def adopt(self) -> None:
        """Take over a better design from elsewhere: the user's start, or HiGHS."""
        if self.search.design is not None and self.search.cost < self.cost * (1 - 1e-9):
            level = self.arrays.levels_of(self.search.design)
            self.best, self.cost = level, self.search.cost
            self.move_to(level)
            if self.arrays.cost(level) < self.cost:  # its nodes hold more than they need
                self.consider(level)

    def _anneal(self, temperature: float, moves: int) -> int:
        arrays = self.arrays
        repairs = REPAIR_MOVES * len(arrays.links)
        return anneal(arrays.options, arrays.parts, self.pool, self.walk, temperature, repairs, moves)

    def probe(self, level: Ints, periods: int) -> bool:
        """Whether the design passes the cut-sets and a few hard periods. What it fails joins the pool."""
        capacity, sets = self.arrays.capacity(level), self.state.cut_sets
        short = sets.short(capacity, SETS_AT_ONCE)
        for row in short:
            worth = np.minimum(self.arrays.useful, sets.ceiling[row]) * sets.crossing[row, :, None]
            self._learn(Metric(worth, sets.need[row]), level)
        if short.size:
            return False
        if metric := self.router.probe(capacity, periods, self.search.rng):
            self._learn(metric, level)
        return metric is None

    def _learn(self, metric: Metric, refused: Ints) -> None:
        """Add a metric to the pool, tightened where need be so that it does cut off the refused design."""
        gain = metric.worth - metric.worth[:, :1]
        need = metric.need + metric.likely_more - metric.worth[:, 0].sum()
        need = max(need, (1 + 4 * PRECISION) * gain[self.arrays.links, refused].sum(), 1e-300)
        if gain[:, -1].sum() >= need:
            self.require(Inequality(self.arrays.links, np.minimum(gain, need) / need))
        elif (larger := self.arrays.useful > self.arrays.useful[self.arrays.links, refused, None]).any():
            # A guess that no design could meet would end the search, so ask only for some larger link.
            self.require(Inequality(self.arrays.links, larger.astype(float)))

    def require(self, inequality: Inequality) -> None:
        """Add a row to the pool. Once that is full, the row replaces one that has seldom refused a move."""
        pool, rows = self.pool, len(self.pool.entry)
        if pool.size[0] < rows:
            row = int(pool.size[0])
            pool.size[0] += 1
        else:
            row = rows - 1 - int(self.search.rng.integers(rows // 4))
        gain = pool.by_row[pool.entry[row]]
        gain[:] = 0.0
        gain[inequality.links] = inequality.gain
        pool.gain[:, :, row] = gain
