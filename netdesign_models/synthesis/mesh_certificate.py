"""Recomputes a mesh's Lagrangian bound from its certificate, with no solver and no code of the heuristics.

`multipliers` has a row for each node: a toll on its capacity, a reward for each of the `routes` links that it
needs, and then its potential for each pair. Each of the optional `cuts` has a `price`, and is made anew here
from its nodes `inside`, its links `taken` as built and its `divisor`, so no cut can be false. Nodes and links
go by position.
"""

import math
import sys
from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np

from netdesign_models.core.arrays import Bools, Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.packing import unpack
from netdesign_models.core.tolerances import FLOW_TOLERANCE, allowed
from netdesign_models.synthesis.instance import SynthesisInstance

LARGEST = 1e100  # of a number in a certificate, so that no product overflows
SHORT = 1 - 4 * FLOW_TOLERANCE  # a checked design may route a little less, on links a little too full
ROUNDING = 64 * sys.float_info.epsilon  # of a pairwise sum, beside the sizes of its terms


def recompute_bound(instance: SynthesisInstance, certificate: Mapping[str, Any]) -> float:
    """What the priced rows earn, plus the values of the links that it pays to build."""
    (source, target, demand), tail, head = instance.commodities, instance.tail, instance.head
    multipliers, shape = (
        unpack(certificate.get("multipliers"), "multipliers"),
        (len(instance.nodes), 2 + len(demand)),
    )
    if multipliers.shape != shape or np.abs(multipliers).max() > LARGEST:
        raise InputError(
            f"the certificate's multipliers must be {shape[0]} lists of {shape[1]} finite numbers"
        )
    limited = np.isfinite(instance.node_capacity)
    toll, reward = np.maximum(0, multipliers[:, 0]) * limited, np.maximum(0, multipliers[:, 1])
    potential, pairs = multipliers[:, 2:], np.arange(len(demand))
    narrower_end = np.minimum(instance.node_capacity[tail], instance.node_capacity[head])
    capacity = np.minimum(np.minimum(instance.capacity, narrower_end), instance.total_demand)

    earnings = [
        *demand * (potential[target, pairs] - potential[source, pairs]),
        *toll * instance.traffic,
        *-2 * toll[limited] * allowed(instance.node_capacity[limited]),
        *reward * instance.routes * (instance.traffic > 0),
    ]
    subsidy = reward[tail] + reward[head]
    if not isinstance(cuts := certificate.get("cuts", []), list):
        raise InputError("the certificate's cuts must be a list")
    for cut in cuts:
        price, coefficients, need = _priced_cut(instance, capacity, cut)
        earnings.append(price * need)
        subsidy += price * coefficients

    values = instance.fixed_cost - subsidy * (1 + ROUNDING + len(cuts) * sys.float_info.epsilon)
    for link, (i, j) in enumerate(zip(tail.tolist(), head.tolist(), strict=True)):
        rise = potential[j] - potential[i]
        bids = (rise if instance.directed else np.abs(rise)) * (1 + ROUNDING) - toll[i] - toll[j]
        values[link] += _least_net_cost(instance, link, allowed(capacity[link]), bids)
    built = np.sort(values)[: max(len(instance.spanning_pairs), np.count_nonzero(values < 0))]
    terms = np.append(earnings, built)
    return math.fsum(terms) - ROUNDING * math.fsum(np.abs(terms)) if np.isfinite(terms).all() else -math.inf


def _least_net_cost(instance: SynthesisInstance, link: int, capacity: float, bids: Floats) -> float:
    """The least that a link's flow costs beyond what it earns, if each pair pays its bid for each unit."""
    order = np.flatnonzero(bids > 0)
    order = order[np.argsort(-bids[order])]
    demand = instance.commodities[2][order]
    sold, income = np.cumsum(np.append(0.0, demand)), np.cumsum(np.append(0.0, demand * bids[order]))
    curve = instance.curves[instance.curve[link]].up_to(allowed(instance.total_demand))
    flows = np.minimum(
        np.concatenate([sold, curve.flows, [capacity]]), capacity
    )  # all else is linear between
    earned = np.interp(flows, sold, income) * (1 + ROUNDING + len(order) * sys.float_info.epsilon)
    return float((instance.unit_cost[link] * np.interp(flows, curve.flows, curve.costs) - earned).min())


def _priced_cut(instance: SynthesisInstance, capacity: Floats, cut: Any) -> tuple[float, Floats, float]:
    """A cut's price, and its row `coefficients @ build >= need`."""
    if not isinstance(cut, dict):
        raise InputError("each of the certificate's cuts must be a record")
    price, divisor = (cut.get(key) for key in ("price", "divisor"))
    if not (_is_amount(price) and _is_amount(divisor)):
        raise InputError("each of the certificate's cuts needs a finite price and divisor of at least 0")
    inside, taken = _mask(cut, "inside", len(instance.nodes)), _mask(cut, "taken", len(capacity))
    leaves, enters = (
        inside[instance.tail] & ~inside[instance.head],
        inside[instance.head] & ~inside[instance.tail],
    )
    crossing, traffic = (
        leaves if instance.directed else leaves | enters,
        instance.demand[inside][:, ~inside].sum(),
    )
    if not divisor:
        return price, crossing.astype(float), float(instance.routes * (traffic > 0))

    # Mixed-integer rounding of: the links that cross, other than those taken, hold what those do not.
    need = max(0.0, SHORT * traffic - capacity[crossing & taken].sum()) / divisor
    sizes = capacity * (crossing & ~taken) / divisor
    if not max(need, sizes.max(initial=0)) < 1 / FLOW_TOLERANCE**2:
        raise InputError("the divisor of one of the certificate's cuts is too small")
    fraction = need - math.floor(need) or 1.0
    coefficients = np.floor(sizes) + np.minimum(sizes % 1, fraction) / fraction
    return price, np.minimum(coefficients, math.ceil(need)), math.ceil(need)


def _is_amount(number: Any) -> TypeGuard[float]:
    return isinstance(number, int | float) and 0 <= number <= LARGEST


def _mask(cut: Mapping[str, Any], key: str, size: int) -> Bools:
    places = cut.get(key)
    if not isinstance(places, list) or not all(type(place) is int and 0 <= place < size for place in places):
        raise InputError(f"{key!r} in each of the certificate's cuts must list positions below {size}")
    mask = np.zeros(size, bool)
    mask[places] = True
    return mask
