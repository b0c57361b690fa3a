"""The cheapest node design and modules for the links that end at a node: constraints (4) to (7)."""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.core.kernel import lean_kernel
from netdesign_models.core.arrays import Bools, Floats, Ints

MOST_STEPS = 5_000  # of one search for modules; the best mix so far then stands


class Options(NamedTuple):
    """What each link can be, by level in order of capacity. Level 0 builds nothing."""

    levels: Ints  # how many each link has
    capacity: Floats  # [link, level], with what is installed
    cost: Floats  # [link, level], infinite beyond the last level
    needs: Ints  # [link, level, interface]
    ends: Ints  # [link, 2]
    first: Ints  # the links at a node are incident[first[node] : first[node + 1]]
    incident: Ints


class NodeParts(NamedTuple):
    """The node designs and modules on offer, and room for `equip` to work in."""

    admissible: Bools  # [node, design]
    switching: Floats  # [design]
    slots: Floats
    cost: Floats
    limit: Ints  # [design, module]
    later: Ints  # [design, module, interface]: the most that the modules after this one can offer
    module_slots: Floats
    module_cost: Floats
    offers: Ints  # [module, interface]
    port_price: Floats  # [interface]: no module offers its interfaces for less
    need: Ints
    trial: Ints
    useful: Ints
    chosen: Ints  # the answer: a count for each module, then the design or -1
    cut_short: Bools  # set for good once a search has run out of steps


@lean_kernel
def equip(parts: NodeParts, options: Options, level: Ints, node: int) -> float:
    """The cost of a node's cheapest hardware, which is left in `parts.chosen`; infinite if none will do."""
    need, modules = parts.need, len(parts.module_cost)
    switched = 0.0
    for interface in range(len(need)):
        need[interface] = 0
    for position in range(options.first[node], options.first[node + 1]):
        link = options.incident[position]
        if level[link]:
            switched += options.capacity[link, level[link]] - options.capacity[link, 0]
            for interface in range(len(need)):
                need[interface] += options.needs[link, level[link], interface]
    if switched == 0:
        for module in range(modules):
            parts.chosen[module] = 0
        parts.chosen[modules] = -1
        return 0.0
    best = np.inf
    for design in range(len(parts.cost)):
        if parts.admissible[node, design] and switched <= parts.switching[design] * (1 + 5e-10):
            best = _fill(parts, design, best)
    return best


@lean_kernel
def _fill(parts: NodeParts, design: int, best: float) -> float:
    """Try every useful count of each module in turn, depth first, for a cost below `best`."""
    need, trial, modules = parts.need, parts.trial, len(parts.module_cost)
    cost, slots = parts.cost[design], 0.0
    module, deeper, steps = 0, True, 0
    while module >= 0:
        steps += 1
        if module == modules:
            covered = True
            for interface in range(len(need)):
                covered &= need[interface] <= 0
            if covered and cost < best:
                best = cost
                for each in range(modules):
                    parts.chosen[each] = trial[each]
                parts.chosen[modules] = design
            module, deeper = module - 1, False
            continue

        more = 1
        if deeper:  # begin with what the later modules cannot make up for
            more = trial[module] = most = 0
            for interface in range(len(need)):
                ports = parts.offers[module, interface]
                if ports and need[interface] > 0:
                    most = max(most, -(-need[interface] // ports))
                    more = max(more, -((parts.later[design, module, interface] - need[interface]) // ports))
            parts.useful[module] = min(most, parts.limit[design, module])
        deeper = (
            trial[module] + more <= parts.useful[module]
            and slots + more * parts.module_slots[module] <= parts.slots[design]
            and steps < MOST_STEPS
        )
        if not deeper:
            more = -trial[module]
        trial[module] += more
        cost += more * parts.module_cost[module]
        slots += more * parts.module_slots[module]
        still_to_pay = 0.0
        for interface in range(len(need)):
            need[interface] -= more * parts.offers[module, interface]
            still_to_pay += max(0, need[interface]) * parts.port_price[interface]
        if not deeper:
            module -= 1
        elif cost + still_to_pay < best:
            module += 1
        else:
            deeper = False
    parts.cut_short[0] |= steps >= MOST_STEPS
    return best
