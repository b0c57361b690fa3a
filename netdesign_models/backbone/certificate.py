"""Recomputes the flow relaxation's bound with no solver and none of the heuristics' code.

Each set of flows and each cut gives an inequality: what the links' designs are worth adds up to a need. The
bound is the sum of the needs, plus the least that each link can cost after its worth is taken off.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netdesign_models.backbone.failures import OperatingState
from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.packing import unpack

STRETCH = 1 + 3 * ROUTING_TOLERANCE  # a design that the checker accepts is feasible with this much more
ROUNDING = 1e-13  # of all the terms' sizes: huge multipliers cancel, and must not leave a bound behind
LARGEST_MULTIPLIER = 1e100


@np.errstate(all="ignore")  # what is not finite ends as no bound
def recompute_bound(instance: BackboneInstance, certificate: Mapping[str, Any]) -> float:
    """The bound of any `flows` and valid `cuts`. docs/backbone.md describes both."""
    capacity, cost, fixed = _levels(instance)
    try:
        terms = [_flows(instance, capacity, entry) for entry in certificate["flows"]]
        terms += [_cut(instance, capacity, cut) for cut in certificate["cuts"]]
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        reason = (
            error if isinstance(error, InputError) else "it must hold 'flows' and 'cuts' of this instance"
        )
        raise InputError(str(reason)) from error
    worth = sum((worth for _, worth, _ in terms), np.zeros(cost.shape))
    least = (cost - worth).min(axis=1)
    sizes = math.fsum(size for _, _, size in terms) + float(np.abs(least).sum() + worth.max(axis=1).sum())
    bound = math.fsum([fixed, *(need for need, _, _ in terms), *least]) - ROUNDING * sizes
    return bound if math.isfinite(bound) else -math.inf


def _levels(instance: BackboneInstance) -> tuple[Floats, Floats, float]:
    """Capacity and least cost by link and design, with none as the first design, and what all designs pay.

    A link pays for its interfaces by the port, and for a share of a node design that may not be needed.
    """
    port: dict[str, float] = {}
    for module in instance.modules.values():
        ports = {kind: count for kind, count in module.interfaces.items() if kind in instance.interfaces}
        for kind in ports:
            port[kind] = min(port.get(kind, math.inf), module.cost / sum(ports.values()))
    chassis = [min((design.cost for design in designs), default=0.0) for designs in instance.designs_at_node]
    certain = instance.needs_equipment
    shape = len(instance.links), 1 + max(map(len, instance.designs_on_link), default=0)
    capacity, cost = np.zeros(shape), np.full(shape, math.inf)
    cost[:, 0] = 0.0
    for link, (designs, ends) in enumerate(zip(instance.designs_on_link, instance.link_ends, strict=True)):
        shares = sum(chassis[node] / len(instance.links_at[node]) for node in ends if not certain[node])
        for column, design in enumerate(designs, 1):
            at_an_end = sum(port.get(kind, math.inf) * count for kind, count in design.interfaces.items())
            capacity[link, column] = design.capacity
            cost[link, column] = (
                instance.link_cost(link, design) + 2 * at_an_end + shares * (design.capacity > 0)
            )
    return capacity + instance.installed[:, None], cost, instance.installed_cost + float(certain @ chassis)


def _state(instance: BackboneInstance, entry: Mapping[str, Any]) -> OperatingState:
    if entry["failure"] is None:
        return instance.normal
    failure = {failure.name: failure for failure in instance.failures}[entry["failure"]]
    return instance.after(failure) if entry["restored"] else instance.surviving(failure)


def _period(instance: BackboneInstance, period: Any) -> int:
    return range(1, len(instance.traffic) + 1).index(period)


def _numbers(entry: Mapping[str, Any], key: str, least: float = -LARGEST_MULTIPLIER) -> Floats:
    numbers = unpack(entry[key], key)
    if not ((least <= numbers) & (numbers <= LARGEST_MULTIPLIER)).all():
        raise InputError(f"{key!r} must be from {least:g} to {LARGEST_MULTIPLIER:g}")
    return numbers


def _flows(instance: BackboneInstance, capacity: Floats, entry: Any) -> tuple[float, Floats, float]:
    """Each demand must climb from its source's potential to its target's, and links help as knapsacks."""
    nodes, demands, limit = len(instance.nodes), np.arange(len(instance.demands)), instance.diversification
    periods = [_period(instance, period) for period in entry["periods"]]
    if len(periods) != 1 and not instance.static:
        raise InputError("only static routing lets flows mix periods")
    weights = (
        _numbers(entry, "weights", 0) if "weights" in entry else np.ones((len(instance.channel_link), 1))
    )
    weights = weights.reshape(len(instance.channel_link), len(periods))
    weights = (
        weights / np.where(weights.any(axis=1), weights.max(axis=1), 1.0)[:, None]
    )  # lest they underflow
    sizes = weights @ instance.traffic[periods]

    exit_ = nodes if instance.nodes_fail else 0  # a node then has an entry and an exit
    potential = _numbers(entry, "potentials").reshape(nodes + exit_, len(demands))
    source, target = instance.demand_ends.T
    through = np.maximum(0.0, potential[exit_:] - potential[:nodes])
    through[source, demands] = through[target, demands] = 0.0
    climb = potential[target, demands] - potential[source + exit_, demands]
    need = math.fsum(climb) - STRETCH * math.fsum(through @ limit)

    worth = np.zeros(capacity.shape)
    for channel, (tail, head) in enumerate(instance.channel_ends.tolist()):
        link, rise = instance.channel_link[channel], potential[head] - potential[tail + exit_]
        if not instance.directed:
            rise = np.maximum(rise, potential[tail] - potential[head + exit_])
        room = capacity[link] * weights[channel].sum()
        best = _knapsack(limit * np.maximum(0.0, rise), limit * sizes[channel], room)
        worth[link] += best * (capacity[link] > 0)
    return need, STRETCH * worth, float(np.abs(potential).sum())


def _knapsack(value: Floats, size: Floats, rooms: Floats) -> Floats:
    """The most value that fits each room, where items may be cut."""
    free, value, size = value[size == 0].sum(), value[size > 0], size[size > 0]
    order = np.argsort(-value / size)
    return np.asarray(
        free + np.interp(rooms, np.r_[0, size[order].cumsum()], np.r_[0, value[order].cumsum()])
    )


def _cut(instance: BackboneInstance, capacity: Floats, cut: Any) -> tuple[float, Floats, float]:
    """The links out of a set of nodes, but for some that are left out, carry what must leave it."""
    state, inside = _state(instance, cut), np.zeros(len(instance.nodes), np.bool_)
    inside[[instance.node_index[node] for node in cut["nodes"]]] = True

    def leaving(ends: Any) -> Any:
        tail, head = inside[ends].T
        return tail & ~head if instance.directed else tail != head

    traffic = instance.traffic[_period(instance, cut["period"])] * state.share * leaving(instance.demand_ends)
    most_on_a_link = float(traffic @ state.diversification)
    crossing = np.bincount(instance.channel_link, leaving(instance.channel_ends)) * state.alive
    left_out = list({instance.link_index[link] for link in cut["without"]})
    crossing[left_out] = 0.0
    worth = np.minimum(capacity, most_on_a_link) * crossing[:, None]
    proved = traffic.sum() / STRETCH - len(left_out) * most_on_a_link - worth[:, 0].sum()
    need, divisor, price = (float(_numbers(cut, key, 0)) for key in ("need", "divisor", "price"))
    if not 0 < need <= proved:
        raise InputError(f"the cut around {', '.join(cut['nodes'])} needs less capacity than it says")
    gain = (worth - worth[:, :1]) / need
    if 0 < divisor < need:  # mixed-integer rounding
        have, whole = (worth - worth[:, :1]) / divisor, math.ceil(need / divisor)
        gain = (np.floor(have) + np.minimum(1.0, have % 1 / (need / divisor - (whole - 1)))) / whole
    return price, price * np.minimum(1.0, gain), price
