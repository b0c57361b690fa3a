"""Checks and costs an access tree from the instance's tables alone."""

import math
from collections import Counter
from typing import NamedTuple

from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.tolerances import TOLERANCE, exceeds
from netdesign_models.core.verdict import Design, Verdict, amount


class Channel(NamedTuple):
    """A channel type, priced for one link."""

    name: str
    capacity: float
    price: float


def check(instance: AccessInstance, design: Design) -> Verdict:
    """Each user reaches a port over links that exist, and every link and port holds its load."""
    given = design.get("parent")
    if not isinstance(given, dict):
        empty: Design = {"parent": {}, "loads": {}, "channels": {}}
        return Verdict(0.0, ["the design has no 'parent' for its users"], empty)

    users = set(instance.users)
    violations = [f"{name!r} is not a user" for name in given if name not in users]
    parent: dict[str, str] = {}
    for row, user in enumerate(instance.users):
        node = given.get(user)
        if node is None:
            violations.append(f"user {user} has no parent")
        elif not isinstance(node, str) or node not in instance.node_index:
            violations.append(f"the parent of user {user} is {node!r}, which is neither a user nor a port")
        elif math.isinf(instance.length[row, instance.node_index[node]]):
            violations.append(f"user {user} has no link to {node}")
        else:
            parent[user] = node

    loads, on_cycles = _loads(instance, parent)
    if on_cycles:
        violations.append(f"users {', '.join(on_cycles)} lie on a cycle and reach no port")
    for port, capacity in zip(instance.ports, instance.port_capacity, strict=True):
        if exceeds(loads[port], capacity):
            violations.append(
                f"port {port} carries {amount(loads[port])}, over its capacity of {amount(capacity)}"
            )

    costs, channels = [], {}
    for user, node in parent.items():
        cost, channels[user] = equip(instance, user, node, loads[user])
        if channels[user]:
            costs.append(cost)
        else:
            violations.append(
                f"the link from {user} to {node} carries {amount(loads[user])}, "
                f"more than max_channels = {amount(instance.max_channels)} allows"
            )
    return Verdict(math.fsum(costs), violations, {"parent": parent, "loads": loads, "channels": channels})


def _loads(instance: AccessInstance, parent: dict[str, str]) -> tuple[dict[str, float], list[str]]:
    """Add demands up from the leaves. The users whose turn never comes lie on cycles."""
    loads = dict(zip(instance.users, instance.demand.tolist(), strict=True))
    loads.update(dict.fromkeys(instance.ports, 0.0))
    children_left = Counter(parent.values())
    ready = [user for user in parent if not children_left[user]]
    while ready:
        user = ready.pop()
        node = parent[user]
        loads[node] += loads[user]
        children_left[node] -= 1
        if node in parent and not children_left[node]:
            ready.append(node)
    return loads, [user for user in parent if children_left[user]]


def equip(instance: AccessInstance, user: str, node: str, load: float) -> tuple[float, dict[str, int]]:
    """The cost and the channel counts of the cheapest mix for a link; no channels if none covers the load."""
    table, target = instance.channels, instance.node_index[node]
    prices = (
        table["fixed_cost"] + table["cost_per_length"] * instance.length[instance.node_index[user], target]
    )
    if target >= len(instance.users):
        prices = prices + table["port_cost"]
    need = load / (1 + TOLERANCE)
    if need == 0:
        return float(prices.min()), {table["id"][prices.argmin()]: 1}
    offers = [
        Channel(name, min(capacity, load), price)
        for name, capacity, price in zip(
            table["id"], table["capacity"].tolist(), prices.tolist(), strict=True
        )
    ]
    offers.sort(key=lambda channel: (channel.price / channel.capacity, -channel.capacity))
    return _cheapest_cover(offers, need, instance.max_channels, math.inf)


def _cheapest_cover(
    offers: list[Channel], need: float, slots: float, budget: float
) -> tuple[float, dict[str, int]]:
    """Branch and bound on the count of each type, best value for money first.

    Returns no channels where nothing covers the need for less than the budget.
    """
    first, *others = offers
    enough = math.ceil(need / first.capacity)
    best: dict[str, int] = {}
    if enough <= slots and enough * first.price < budget:
        budget, best = enough * first.price, {first.name: enough}
    if not others:
        return budget, best
    best_rate, largest = others[0].price / others[0].capacity, max(other.capacity for other in others)
    for count in range(int(min(enough - 1, slots - 1)), -1, -1):
        rest, spent = need - count * first.capacity, count * first.price
        if spent + rest * best_rate >= budget:
            break
        if 0 < rest <= (slots - count) * largest:
            cost, mix = _cheapest_cover(others, rest, slots - count, budget - spent)
            if mix:
                budget, best = spent + cost, {first.name: count, **mix} if count else mix
    return budget, best
