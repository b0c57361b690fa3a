"""A Lagrangian relaxation that says how far from optimal a tree can be.

Follow each user's demand separately on its way to a port, and let `prices[node, user]` be what that demand
is said to owe from that node on. With the conservation of these flows relaxed, each user chooses alone: its
parent, a step of that link's cost, and whose demands to carry, for each of which it earns the drop in price
along the link. That last choice is a 0-1 knapsack. Because demands are packed whole, the bound lies well
above that of any linear flow model. A port's capacity is relaxed too: its prices are one rate times demand.

Cuts can be relaxed in the same way, each at a rate of its own, which changes what steps and loads cost.
Any prices give a bound, as long as no rate is negative.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_heuristics.core.knapsack import Knapsack, empty_knapsack, pack
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.access.cost_steps import Steps, arc_starts
from netdesign_models.core.arrays import Floats, Ints

#: Before a knapsack is solved, it is bounded at these shares of its items' best profit per unit of demand.
SHADOW_PRICES = (0.0, 0.04, 0.08, 0.14, 0.22, 0.33, 0.5, 0.75)


class Relaxed(NamedTuple):
    """The relaxation at some prices."""

    bound: float
    subgradient: (
        Floats  # node by user, the demand's inflow less outflow; then each port's and cut's violation
    )
    chosen: Ints  # by user: its step
    load: Floats  # by user
    arrivals: Floats  # port by user: how often the user's demand enters the port


class Cuts(NamedTuple):
    """Over the steps in use, `on_step + on_load * load` adds up to at least `needed`."""

    on_step: Floats  # step by cut
    on_load: Floats  # step by cut; the same on all steps of an arc
    needed: Floats


class Arcs(NamedTuple):
    """User u has the arcs from `first_arc[u]` to `first_arc[u + 1]`; likewise `first_step` for an arc."""

    first_arc: Ints
    first_step: Ints
    last_arc: Ints  # by user: its last choice, which is tried first
    last_step: Ints
    last_load: Floats
    owner: Ints  # room to work in: whose demand each item of the knapsack is,
    carried: Ints  # the demands that the best choice so far carries,
    surplus: Floats  # and what the items pay beyond each shadow price


class Relaxation:
    """The relaxation over some steps. It bounds every tree that uses no others.

    `tolls[port, user]` is added to that price. It then bounds only the trees that pay no toll, and a high
    toll keeps the user's demand from the port.
    """

    def __init__(
        self, arrays: AccessArrays, steps: Steps, cuts: Cuts | None = None, tolls: Floats | float = 0.0
    ) -> None:
        nothing = np.zeros((len(steps.cost), 0))
        self.arrays, self.steps, self._tolls = arrays, steps, tolls
        self.cuts = cuts or Cuts(nothing, nothing, np.zeros(0))
        users, first_step = arrays.users, arc_starts(steps)
        first_arc = np.searchsorted(steps.user[first_step[:-1]], np.arange(users + 1))
        last_step, owner, carried = np.zeros((3, users), np.int64)
        last_arc, surplus = first_arc[:-1].copy(), np.zeros(len(SHADOW_PRICES))
        self._arcs = Arcs(
            first_arc, first_step, last_arc, last_step, np.zeros(users), owner, carried, surplus
        )
        self._knapsack = empty_knapsack(users)
        self._values = np.zeros(len(steps.cost))
        self.demand = arrays.demand[:users]
        self.port_capacity = np.minimum(arrays.capacity[users:], self.demand.sum())

    def only(self, chosen: Ints, tolls: Floats | float = 0.0) -> "Relaxation":
        """The relaxation over some of these steps."""
        cuts = Cuts(self.cuts.on_step[chosen], self.cuts.on_load[chosen], self.cuts.needed)
        return Relaxation(self.arrays, self.steps.only(chosen), cuts, tolls)

    def solve(self, multipliers: Floats, margin: float = 0.0) -> Relaxed:
        """The bound at these prices, node by user, followed by the rates of the ports and then the cuts."""
        users, cuts, arcs = self.arrays.users, self.cuts, self._arcs
        prices, rates = multipliers[: users**2].reshape(users, users), multipliers[users**2 :]
        port_rates, cut_rates = rates[: len(self.port_capacity)], rates[len(self.port_capacity) :]
        all_prices = np.concatenate([prices, port_rates[:, None] * self.demand + self._tolls])
        steps = self.steps._replace(cost=self.steps.cost - cuts.on_step @ cut_rates)
        reward, imbalance = cuts.on_load @ cut_rates, np.zeros(all_prices.shape)
        total = _choose_links(
            self.demand, steps, reward, arcs, all_prices, margin, self._knapsack, self._values, imbalance
        )
        chosen, load, arrivals = arcs.last_step, arcs.last_load, imbalance[users:]
        shortfall = cuts.needed - cuts.on_step[chosen].sum(axis=0) - load @ cuts.on_load[chosen]
        violation = np.concatenate([arrivals @ self.demand - self.port_capacity, shortfall])
        bound = total + float(cut_rates @ cuts.needed - port_rates @ self.port_capacity)
        return Relaxed(bound, np.append(imbalance[:users], violation), chosen, load, arrivals)

    def bounds_by_step(self, multipliers: Floats, cutoff: float) -> Floats:
        """For each step, a bound on the trees that use it. Those beyond the cutoff may be understated."""
        bound = self.solve(multipliers).bound
        self.solve(multipliers, margin=max(0.0, cutoff - bound) * (1 + 1e-6))
        cheapest = np.minimum.reduceat(self._values, self._arcs.first_step[self._arcs.first_arc[:-1]])
        return bound + self._values - cheapest[self.steps.user]


@lean_kernel
def _choose_links(
    demand: Floats,
    steps: Steps,
    reward: Floats,
    arcs: Arcs,
    prices: Floats,
    margin: float,
    knapsack: Knapsack,
    values: Floats,
    imbalance: Floats,
) -> float:
    """Let each user choose; return the sum of their net costs, and add up the flows in `imbalance`.

    `reward` is paid for each unit of load on a step.
    `values` gets each step's net cost, or a lower bound on it if that is `margin` above the user's best.
    """
    users = len(demand)
    owner, carried, surplus = arcs.owner, arcs.carried, arcs.surplus
    total = 0.0
    for user in range(users):
        best, best_parent, carrying, first_try = np.inf, user, 0, arcs.last_arc[user]
        for turn in range(arcs.first_arc[user], arcs.first_arc[user + 1]):
            arc = first_try if turn == arcs.first_arc[user] else turn - (turn <= first_try)
            parent, paid = steps.node[arcs.first_step[arc]], reward[arcs.first_step[arc]]
            items, best_ratio = _collect_items(demand, prices, user, parent, paid, knapsack, owner, surplus)
            for step in range(arcs.first_step[arc], arcs.first_step[arc + 1]):
                room = max(0.0, steps.most[step] * (1 + 1e-12) - demand[user])
                profit = np.inf
                for trial in range(len(surplus)):
                    profit = min(profit, surplus[trial] + SHADOW_PRICES[trial] * best_ratio * room)
                gross = steps.cost[step] + prices[parent, user] - paid * demand[user]
                if gross - profit < best + margin:
                    profit = pack(knapsack, items, room)[0]
                    if gross - profit < best:
                        best, best_parent, carrying = gross - profit, parent, 0
                        arcs.last_arc[user], arcs.last_step[user] = arc, step
                        for item in range(items):
                            carried[carrying] = owner[item]
                            carrying += knapsack.taken[item]
                values[step] = gross - profit
        total += best
        imbalance[best_parent, user] += 1
        arcs.last_load[user] = demand[user]
        for item in range(carrying):
            arcs.last_load[user] += demand[carried[item]]
            imbalance[user, carried[item]] -= 1
            imbalance[best_parent, carried[item]] += 1
    return total


@lean_kernel
def _collect_items(
    demand: Floats,
    prices: Floats,
    user: int,
    parent: int,
    reward: float,
    knapsack: Knapsack,
    owner: Ints,
    surplus: Floats,
) -> tuple[int, float]:
    """Put the demands that pay on a link into the knapsack; return their number and best ratio.

    `surplus` gets what they pay beyond each shadow price.
    """
    items, best_ratio = 0, 0.0
    for other in range(len(demand)):
        profit = prices[user, other] - prices[parent, other] + reward * demand[other]
        owner[items], knapsack.profit[items], knapsack.weight[items] = other, profit, demand[other]
        items += (profit > 0) & (other != user) & (other != parent)
    for item in range(items):
        if knapsack.weight[item] > 0 and knapsack.profit[item] > best_ratio * knapsack.weight[item]:
            best_ratio = knapsack.profit[item] / knapsack.weight[item]
    for trial in range(len(surplus)):
        paid, price = 0.0, SHADOW_PRICES[trial] * best_ratio
        for item in range(items):
            gain = knapsack.profit[item] - price * knapsack.weight[item]
            paid += gain if gain > 0 else 0.0
        surplus[trial] = paid
    return items, best_ratio
