"""A Lagrangian relaxation that says how far from optimal a tree can be.

Follow each user's demand separately on its way to a port, and say what it still owes at each node: the node's
*potential* for each unit, and at the few nodes that it is likely to pass, a *price* on top. With the
conservation of these flows relaxed, each user chooses alone: its parent, a step of that link's cost, and
whose demands to carry, for each of which it earns the drop along the link. That last choice is a knapsack.
Because demands are packed whole, the bound lies well above that of any linear flow model; and because most
have no price at a node, it can be had at any size. A port's potential is the multiplier of its capacity.

Cuts and an edit's rows are relaxed too, which changes what steps and loads cost.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.access.bounds.children import ChildRows
from netdesign_heuristics.access.bounds.packing import (
    Items,
    best_packing,
    collect,
    empty_items,
    list_prices,
    most_profit,
    turn_to,
)
from netdesign_heuristics.access.bounds.rounding import Cut, cut_rows, port_capacities
from netdesign_heuristics.access.edits import Folded
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.core.side_rows import SideRows, price_rows, take
from netdesign_models.access.arrays import ON_LOAD, edit_prices
from netdesign_models.access.cost_steps import NAMING, Steps, arc_starts
from netdesign_models.core.arrays import Bools, Floats, Ints

FREE = -1  # the owner of a slot that holds no price


class Multipliers(NamedTuple):
    """Views of one vector, which may also hold a subgradient."""

    prices: Floats  # user by slot; never negative
    potentials: Floats  # by node; never negative at a port
    per_delay: Floats  # by user: the multiplier of its limit on reach
    rows: Floats  # the edit's, those that its limits on children imply, and then the cuts


class Choices(NamedTuple):
    """User u has the arcs from `first_arc[u]` to `first_arc[u + 1]`; likewise `first_step` for an arc."""

    first_arc: Ints
    first_step: Ints
    node: Ints  # this and the next two by arc
    load_price: Floats
    delay: Floats
    arc: Ints  # this and the next four by step
    cost: Floats
    room: Floats  # for the demands of others
    shadow_price: Floats  # of that room, as last found
    value: Floats  # its net cost; only a bound on it, where that is more than a margin above the user's best
    surcharge: Floats  # from the rows: by step, and then for each arc's load
    demand: Floats  # by node
    port_capacity: Floats
    reach: Floats  # by user


class Relaxed(NamedTuple):
    """What each user chose last."""

    step: Ints
    load: Floats
    carried: Ints  # user by place: whose demands its link carries, its own first
    carrying: Ints


class Relaxation:
    """The relaxation over some steps. It bounds every tree that uses no others.

    `owners[user, slot]` says whose demand each price is for. A demand takes a free slot on arrival.
    """

    def __init__(self, problem: Folded, steps: Steps, owners: Ints, cuts: Sequence[Cut] = ()) -> None:
        self.problem, self.steps, self.owners, self.cuts = problem, steps, owners, cuts
        arrays, reach, first_step = problem.arrays, problem.reach, arc_starts(steps)
        users, user, node = arrays.users, steps.user[first_step[:-1]], steps.node[first_step[:-1]]
        self.choices = Choices(
            first_arc=np.searchsorted(user, np.arange(users + 1)),
            first_step=first_step,
            node=node,
            load_price=edit_prices(arrays, user, node, ON_LOAD),
            delay=reach.delay[user, node] if reach.limit.size else np.zeros(len(user)),
            arc=np.repeat(np.arange(len(user)), np.diff(first_step)),
            cost=steps.cost,
            room=np.maximum(0.0, steps.most * NAMING - arrays.demand[steps.user]),
            shadow_price=np.zeros(len(steps.cost)),
            value=np.zeros(len(steps.cost)),
            surcharge=np.zeros(len(steps.cost) + len(user)),
            demand=arrays.demand,
            port_capacity=port_capacities(arrays, problem.instance.unit),
            reach=reach.limit if reach.limit.size else np.zeros(users),
        )
        slots, first = owners.shape[1], first_step[self.choices.first_arc[:-1]]
        self.relaxed = Relaxed(
            first, np.zeros(users), np.zeros((users, slots + 1), np.int64), np.zeros(users, np.int64)
        )
        self.items = empty_items(users, len(arrays.demand), slots)
        self.child_rows = ChildRows(problem)
        self.rows = self._rows(user * len(arrays.demand) + node)
        self.size = owners.size + len(arrays.demand) + users + len(self.rows.need)

    def _rows(self, arcs: Ints) -> SideRows:
        """All rows, over the steps and then the arcs' loads."""
        problem, terms, cuts = self.problem, self.problem.terms, self.cuts
        matrix = cut_rows(cuts, self.steps, len(problem.arrays.demand))
        if not terms.plain:
            decisions = np.append(arcs[self.choices.arc], problem.arrays.length.size + arcs)
            implied = self.child_rows.over(self.steps)
            implied.resize((len(self.child_rows), len(decisions)))
            matrix = sparse.vstack([problem.columns[:, decisions], implied, matrix])
        need = np.append(np.zeros(len(self.child_rows)), [cut.needed for cut in cuts])
        padding = sparse.csr_array((len(need), len(terms.outside.cost)))
        return replace(
            terms,
            price=self.choices.surcharge,
            matrix=matrix,
            need=np.append(terms.need, need),
            equation=np.append(terms.equation, np.zeros(len(need), np.bool_)),
            outside=replace(terms.outside, matrix=sparse.vstack([terms.outside.matrix, padding])),
        ).rows

    def only(self, chosen: Ints | Bools) -> "Relaxation":
        """The relaxation over some of these steps."""
        return Relaxation(self.problem, self.steps.only(chosen), self.owners, self.cuts)

    def bar(self, barred: Bools, toll: float) -> None:
        """Charge a toll where `barred[port, user]`. Only the trees that pay none are then bounded."""
        for port, users in enumerate(map(np.flatnonzero, barred), start=len(self.owners)):
            self.items.listed[port], self.items.owner[port, : len(users)] = len(users), users
            self.items.price[port] = toll

    def split(self, vector: Floats) -> Multipliers:
        users, nodes = len(self.owners), len(self.choices.demand)
        prices, *others = np.split(vector, np.cumsum([self.owners.size, nodes, users]))
        return Multipliers(prices.reshape(self.owners.shape), *others)

    def solve(self, multipliers: Multipliers, subgradient: Multipliers, margin: float = 0.0) -> float:
        """The bound at these multipliers. Steps within `margin` of their user's best get their true value."""
        parts = self.choices, self.items, self.rows, self.owners
        return self.problem.offset + _solve(*parts, multipliers, margin, self.relaxed, subgradient)

    def excess_by_step(self, vector: Floats, margin: float) -> tuple[float, Floats]:
        """The bound, and what each step would add to it. More than `margin` may be understated."""
        bound = self.solve(self.split(vector), self.split(np.zeros(self.size)), margin)
        value = self.choices.value
        return bound, value - value[self.relaxed.step][self.steps.user]


@lean_kernel
def _solve(
    choices: Choices,
    items: Items,
    rows: SideRows,
    owners: Ints,
    multipliers: Multipliers,
    margin: float,
    relaxed: Relaxed,
    subgradient: Multipliers,
) -> float:
    users, steps, demand = len(owners), len(choices.cost), choices.demand
    bound = price_rows(rows, multipliers.rows, choices.surcharge, subgradient.rows)
    list_prices(items, owners, multipliers.prices)
    for user in range(users):
        bound += _choose(choices, items, multipliers, user, margin, relaxed)
        bound -= multipliers.per_delay[user] * choices.reach[user]
        subgradient.per_delay[user] = -choices.reach[user]
        subgradient.potentials[user] = demand[user] - relaxed.load[user]
        for slot in range(owners.shape[1]):
            subgradient.prices[user, slot] = 0.0
    for port in range(len(choices.port_capacity)):
        bound -= multipliers.potentials[users + port] * choices.port_capacity[port]
        subgradient.potentials[users + port] = -choices.port_capacity[port]

    for user in range(users):
        arc = choices.arc[relaxed.step[user]]
        parent = choices.node[arc]
        subgradient.potentials[parent] += relaxed.load[user]
        take(rows, subgradient.rows, relaxed.step[user], 1.0)
        take(rows, subgradient.rows, steps + arc, relaxed.load[user])
        for place in range(relaxed.carrying[user]):
            other = relaxed.carried[user, place]
            subgradient.per_delay[other] += choices.delay[arc]
            if other != user:
                _count(owners, user, other, -1.0, subgradient.prices)
            if parent < users:
                _count(owners, parent, other, 1.0, subgradient.prices)
    return bound


@inner_kernel
def _count(owners: Ints, node: int, user: int, arrivals: float, balance: Floats) -> None:
    """Count a user's demand in or out at a node. If it has no slot there and none is free, it is let go."""
    found = user if owners.shape[1] == len(owners) else FREE
    for slot in range(owners.shape[1] if found == FREE else 0):
        if owners[node, slot] == user or owners[node, slot] == FREE:
            found = slot
            break
    if found != FREE:
        owners[node, found] = user
        balance[node, found] += arrivals


@inner_kernel
def _choose(
    choices: Choices, items: Items, multipliers: Multipliers, user: int, margin: float, relaxed: Relaxed
) -> float:
    """Let a user choose, beginning with its last choice, and return its net cost."""
    demand, potential, last = choices.demand, multipliers.potentials, relaxed.step[user]
    best, first_arc = np.inf, choices.first_arc[user]
    turn_to(items, user, first_arc >= 0)
    for turn in range(first_arc - 1, choices.first_arc[user + 1]):
        arc = choices.arc[last] if turn < first_arc else turn
        parent, load_price = (
            choices.node[arc],
            choices.load_price[arc] + choices.surcharge[len(choices.cost) + arc],
        )
        # Where load pays by itself, the link fills up with demands that have no price here.
        per_load = load_price + potential[parent] - potential[user]
        count, own = collect(
            items, demand, user, parent, max(per_load, 0.0), choices.delay[arc], multipliers.per_delay
        )
        own += (load_price + potential[parent]) * demand[user]
        for step in range(choices.first_step[arc], choices.first_step[arc + 1]):
            if (step == last) != (turn < first_arc):
                continue
            room = choices.room[step]
            gross = choices.cost[step] + choices.surcharge[step] + own + min(per_load, 0.0) * room
            value = gross - most_profit(items, count, room, choices.shadow_price[step])
            if value < best + margin:
                profit, choices.shadow_price[step], taken = best_packing(items, count, room)
                value = gross - profit
                if value < best:
                    best, relaxed.step[user], load = value, step, 0.0
                    for place in range(taken):
                        relaxed.carried[user, place + 1] = items.packed[place]
                        load += demand[items.packed[place]]
                    relaxed.carried[user, 0], relaxed.carrying[user] = user, taken + 1
                    relaxed.load[user] = demand[user] + (room if per_load < 0 else load)
            choices.value[step] = value
    turn_to(items, user, first_arc < 0)
    return best
