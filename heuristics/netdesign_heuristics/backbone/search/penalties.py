"""An edit's side rows in the search: what it takes to meet them, and a penalty for what is still missing.

Given the links, the rows may be met by other parts in the nodes than the cheapest, and by the user's own
variables. Both are chosen greedily, anew for every design, so that a move has nothing to take back.
"""

from typing import NamedTuple

import numpy as np

from netdesign_heuristics.backbone.search.equipment import NodeParts, Options, equip
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_heuristics.core.side_rows import (
    COST,
    IMPLIED_LOWER,
    IMPLIED_UPPER,
    SideRows,
    take_at_penalty,
    violation,
)
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE

PASSES = 3  # over the user's variables: one may have to give way before another can move


class Penalties(NamedTuple):
    """The rows, and where the last call of `side_cost` has left them."""

    rows: SideRows
    penalty: Floats  # [row]: for a unit of violation
    start: Floats  # the values from which the user's variables set out
    whole: Bools  # which of those are integers
    shortfall: Floats
    value: Floats
    held: Ints  # [node, part]
    price: Floats  # [part]: room to work in, as are the rest
    other: Ints
    wanted: Bools


@lean_kernel
def side_cost_of(side: Penalties, parts: NodeParts, options: Options, level: Ints, cheapest: Ints) -> float:
    """`side_cost`, for Python to call."""
    return side_cost(side, parts, options, level, cheapest)


@inner_kernel
def side_cost(side: Penalties, parts: NodeParts, options: Options, level: Ints, cheapest: Ints) -> float:
    """The cost of the user's variables and of parts beyond the `cheapest`, with the penalties."""
    rows, (nodes, width) = side.rows, cheapest.shape
    first_part, first_own = options.cost.size, options.cost.size + cheapest.size
    cost = 0.0
    for row in range(len(rows.need)):
        side.shortfall[row] = rows.need[row]
        cost += side.penalty[row] * violation(rows, side.shortfall, row)
    for link in range(len(level)):
        cost += _take(side, link * options.cost.shape[1] + level[link], 1.0)
    for node in range(nodes):
        for part in range(width):
            side.held[node, part] = cheapest[node, part]
            if cheapest[node, part]:
                cost += _take(side, first_part + node * width + part, float(cheapest[node, part]))
    for own in range(len(side.value)):
        side.value[own] = side.start[own]
        cost += rows.outside[own, COST] * side.start[own] + _take(side, first_own + own, side.start[own])

    for _ in range(PASSES):
        before = cost
        for own in range(len(side.value)):
            cost += _adjust(side, own, first_own + own, 1.0) + _adjust(side, own, first_own + own, -1.0)
        for node in range(nodes):
            first = first_part + node * width
            if rows.start[first] < rows.start[first + width]:
                cost += _equip_again(side, parts, options, level, node, first)
        if cost == before:
            break
    return cost


@inner_kernel
def exchange_penalty(side: Penalties, old: int, new: int) -> float:
    """The change in the penalties if one decision took the place of another, and nothing else gave way."""
    change = _take(side, old, -1.0) + _take(side, new, 1.0)
    _take(side, new, -1.0)
    _take(side, old, 1.0)
    return change


@inner_kernel
def _take(side: Penalties, position: int, amount: float) -> float:
    return take_at_penalty(side.rows, side.shortfall, side.penalty, position, amount)


@inner_kernel
def _adjust(side: Penalties, own: int, position: int, sign: float) -> float:
    """Move a variable one way if that pays: until the rows that it helps are met, or as far as all allow."""
    rows, facts = side.rows, side.rows.outside[own]
    room = facts[IMPLIED_UPPER] - side.value[own] if sign > 0 else side.value[own] - facts[IMPLIED_LOWER]
    if room <= 0:
        return 0.0
    needed, free = 0.0, room
    for entry in range(rows.start[position], rows.start[position + 1]):
        row, rate = rows.row[entry], sign * rows.value[entry]
        if violation(rows, side.shortfall, row) > 0:
            needed = max(needed, side.shortfall[row] / rate)
        if rate < 0 or rows.least[row] < 0:
            free = min(free, max(0.0, side.shortfall[row] / rate))
    step = min(room, needed)
    if needed == 0 and (sign * facts[COST] < 0 or (sign < 0 and facts[COST] == 0)):
        step = free  # one that costs nothing goes down too, which may leave room for another
    if side.whole[own]:
        step = np.ceil(step - TOLERANCE) if needed > 0 else np.floor(step + TOLERANCE)
    if not 0 < step < np.inf:
        return 0.0
    change = sign * step * facts[COST] + _take(side, position, sign * step)
    if change > 0:
        _take(side, position, -sign * step)
        return 0.0
    side.value[own] += sign * step
    return float(change)


@inner_kernel
def _equip_again(
    side: Penalties, parts: NodeParts, options: Options, level: Ints, node: int, first: int
) -> float:
    """Try the parts that are cheapest when violated rows have their say, and then spare modules."""
    rows, held, modules = side.rows, side.held[node], len(parts.trial)
    concerned = False
    for part in range(len(held)):
        side.price[part] = parts.price[node, part]
        for entry in range(rows.start[first + part], rows.start[first + part + 1]):
            row = rows.row[entry]
            if violation(rows, side.shortfall, row) > 0:
                side.price[part] -= np.sign(side.shortfall[row]) * side.penalty[row] * rows.value[entry]
                concerned = True
    if not concerned:
        return 0.0
    for module in range(modules):
        side.wanted[module] = side.price[module] < 0
        if side.wanted[module]:  # `equip` would take all that fit, so these are added one at a time below
            side.price[module] = max(0.0, parts.price[node, module])
    change = 0.0
    if equip(parts, options, level, node, side.price, side.other) < np.inf:
        change = _exchange(side, parts, node, first)

    design, slots = 0, 0.0
    for part in range(len(held)):
        side.other[part] = held[part]
        if part < modules:
            slots += held[part] * parts.module_slots[part]
        elif held[part]:
            design = part - modules
    for module in range(modules):
        most = min(parts.limit[design, module], parts.most[node, module]) * side.wanted[module]
        while held[module] < most and slots + parts.module_slots[module] <= parts.slots[design]:
            side.other[module] += 1
            gain = _exchange(side, parts, node, first)
            side.other[module] = held[module]
            if gain == 0 or parts.price[node, module] < 0:
                break
            change, slots = change + gain, slots + parts.module_slots[module]
    return change


@inner_kernel
def _exchange(side: Penalties, parts: NodeParts, node: int, first: int) -> float:
    """Give a node the `other` parts if that pays, and return the change in cost."""
    held, change = side.held[node], 0.0
    for part in range(len(held)):
        more = side.other[part] - held[part]
        if more:
            change += more * parts.price[node, part] + _take(side, first + part, float(more))
    for part in range(len(held)):
        if change < 0:
            held[part] = side.other[part]
        else:
            _take(side, first + part, float(held[part] - side.other[part]))
    return min(0.0, change)
