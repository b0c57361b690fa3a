"""The cheapest node design and modules for the links that end at a node: constraints (4) to (7)."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.core.arrays import Bools, Floats, Ints

MOST_STEPS = 5_000  # of one search for modules; the best mix so far then stands
MOST_SPARES = 64  # of a module whose price an edit has made negative


class Options(NamedTuple):
    """What each link can be, by level."""

    levels: Ints  # how many each link has
    built: Floats  # [link, level]: capacity
    cost: Floats  # [link, level], infinite where the level is not allowed
    needs: Ints  # [link, level, interface]
    ends: Ints  # [link, 2]
    first: Ints  # the links at a node are incident[first[node] : first[node + 1]]
    incident: Ints


class NodeParts(NamedTuple):
    """The modules and node designs on offer, and room for `equip` to work in. The last design is none."""

    price: Floats  # [node, part]: the modules, then the designs; infinite where a design is not allowed
    least: Ints  # [node, module]
    most: Ints
    port_price: Floats  # [node, interface]: no module offers its interfaces for less
    rebate: Floats  # [node, module]: the most that the modules after this one can take off the cost
    switching: Floats  # [design]
    slots: Floats
    limit: Ints  # [design, module]
    later: Ints  # [design, module, interface]: the most that the modules after this one can offer
    module_slots: Floats
    offers: Ints  # [module, interface]
    need: Ints
    trial: Ints
    useful: Ints
    cut_short: Bools  # set for good once a search has run out of steps


@lean_kernel
def equip_all(parts: NodeParts, options: Options, level: Ints, held: Ints, costs: Floats) -> None:
    for node in range(len(held)):
        costs[node] = equip(parts, options, level, node, parts.price[node], held[node])


@inner_kernel
def equip(parts: NodeParts, options: Options, level: Ints, node: int, price: Floats, held: Ints) -> float:
    """The cost of a node's cheapest parts, whose counts go into `held`; infinite if none will do."""
    need, modules = parts.need, len(parts.trial)
    switched = 0.0
    for interface in range(len(need)):
        need[interface] = 0
    for position in range(options.first[node], options.first[node + 1]):
        link = options.incident[position]
        if level[link]:
            switched += options.built[link, level[link]]
            for interface in range(len(need)):
                need[interface] += options.needs[link, level[link], interface]
    best = np.inf
    for design in range(len(parts.slots) - 1, -1, -1):  # at equal cost, no design is best
        if price[modules + design] < np.inf and switched <= parts.switching[design]:
            best = _fill(parts, node, design, price, best, held)
    return best


@inner_kernel
def _fill(parts: NodeParts, node: int, design: int, price: Floats, best: float, held: Ints) -> float:
    """Try every useful count of each module in turn, depth first, for a cost below `best`."""
    need, trial, modules = parts.need, parts.trial, len(parts.trial)
    cost, slots = price[modules + design], 0.0
    module, deeper, steps = 0, True, 0
    while module >= 0:
        steps += 1
        if module == modules:
            covered = True
            for interface in range(len(need)):
                covered &= need[interface] <= 0
            if covered and cost < best:
                best = cost
                for part in range(len(held)):
                    held[part] = trial[part] if part < modules else int(part == modules + design)
            module, deeper = module - 1, False
            continue

        more = 1
        if deeper:  # begin with what the later modules cannot make up for
            more = most = parts.least[node, module]
            for interface in range(len(need)):
                ports = parts.offers[module, interface]
                if ports and need[interface] > 0:
                    most = max(most, -(-need[interface] // ports))
                    more = max(more, -((parts.later[design, module, interface] - need[interface]) // ports))
            most += MOST_SPARES * (price[module] < 0)
            trial[module] = 0
            parts.useful[module] = min(most, min(parts.limit[design, module], parts.most[node, module]))
        deeper = (
            trial[module] + more <= parts.useful[module]
            and slots + more * parts.module_slots[module] <= parts.slots[design]
            and steps < MOST_STEPS
        )
        if not deeper:
            more = -trial[module]
        trial[module] += more
        cost += more * price[module]
        slots += more * parts.module_slots[module]
        still_to_pay = parts.rebate[node, module]
        for interface in range(len(need)):
            need[interface] -= more * parts.offers[module, interface]
            still_to_pay += max(0, need[interface]) * parts.port_price[node, interface]
        if not deeper:
            module -= 1
        elif cost + still_to_pay < best:
            module += 1
        else:
            deeper = False
    parts.cut_short[0] |= steps >= MOST_STEPS
    return best
