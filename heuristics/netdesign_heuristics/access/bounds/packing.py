"""Whose demands a link should carry in the relaxation: a 0-1 knapsack over those that have a price."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel
from netdesign_heuristics.core.knapsack import Knapsack, empty_knapsack, pack
from netdesign_models.core.arrays import Floats, Ints

OWN, ELSEWHERE = -1, -2  # the last two entries of `Items.drop`


class Items(NamedTuple):
    """Each node's list of the demands that have a price there, and room to work on one link at a time."""

    listed: Ints  # by node: the length of its list
    owner: Ints  # node by place in its list: the user whose demand it is
    price: Floats
    place: Ints  # by user: where its demand stands in the list of the link's own user
    drop: Floats  # by such a place: how much the price falls along the link
    payer: Ints  # this and the next two by item: the demands that pay on the link
    profit: Floats
    weight: Floats
    packed: Ints  # the users whose demands are in the knapsack
    knapsack: Knapsack


def empty_items(users: int, nodes: int, slots: int) -> Items:
    """Room for lists of up to `slots` demands."""
    payer, packed = np.zeros((2, slots + 1), np.int64)
    profit, weight = np.zeros((2, slots + 1))
    return Items(
        listed=np.zeros(nodes, np.int64),
        owner=np.zeros((nodes, slots + 1), np.int64),
        price=np.zeros((nodes, slots + 1)),
        place=np.full(users, slots),
        drop=np.zeros(slots + 2),
        payer=payer,
        profit=profit,
        weight=weight,
        packed=packed,
        knapsack=empty_knapsack(slots + 1),
    )


@inner_kernel
def list_prices(items: Items, owners: Ints, prices: Floats) -> None:
    """Make the users' lists from their slots."""
    for user in range(len(prices)):
        listed = 0
        for slot in range(prices.shape[1]):
            items.owner[user, listed], items.price[user, listed] = owners[user, slot], prices[user, slot]
            listed += prices[user, slot] > 0
        items.listed[user] = listed


@inner_kernel
def turn_to(items: Items, user: int, arriving: bool) -> None:
    """Begin or end the work on a user's links."""
    elsewhere = len(items.drop) + ELSEWHERE
    for place in range(items.listed[user]):
        items.place[items.owner[user, place]] = place if arriving else elsewhere
    items.place[user] = len(items.drop) + OWN if arriving else elsewhere


@inner_kernel
def collect(
    items: Items, demand: Floats, user: int, parent: int, per_load: float, delay: float, per_delay: Floats
) -> tuple[int, float]:
    """List the demands that pay on a link, though each unit of load costs `per_load`.

    Returns their number, and what the user's own demand costs: its price at the parent, and its delay.
    """
    for place in range(items.listed[user]):
        items.drop[place] = items.price[user, place]
    items.drop[OWN] = 0.0
    for place in range(items.listed[parent]):
        items.drop[items.place[items.owner[parent, place]]] -= items.price[parent, place]
    count = 0
    for place in range(items.listed[user]):
        other = items.owner[user, place]
        profit = items.drop[place] - per_load * demand[other] - delay * per_delay[other]
        items.payer[count], items.profit[count], items.weight[count] = other, profit, demand[other]
        count += (profit > 0) & (other != parent)
    return count, delay * per_delay[user] - items.drop[OWN]


@inner_kernel
def most_profit(items: Items, count: int, room: float, shadow_price: float) -> float:
    """A quick bound on `best_packing`, from any price for a unit of room."""
    profit = shadow_price * room
    for item in range(count):
        surplus = items.profit[item] - shadow_price * items.weight[item]
        profit += surplus if (surplus > 0) & (items.weight[item] <= room) else 0.0
    return profit


@inner_kernel
def best_packing(items: Items, count: int, room: float) -> tuple[float, float, int]:
    """The most profit that fits, the shadow price of room, and how many users of `packed` are taken."""
    knapsack, fitting, taken = items.knapsack, 0, 0
    for item in range(count):
        items.packed[fitting] = items.payer[item]
        knapsack.profit[fitting], knapsack.weight[fitting] = items.profit[item], items.weight[item]
        fitting += items.weight[item] <= room
    profit, _, shadow_price = pack(knapsack, int(np.int64(fitting)), room)
    for item in range(fitting):
        items.packed[taken] = items.packed[item]
        taken += knapsack.taken[item]
    return profit, shadow_price, taken
