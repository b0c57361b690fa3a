"""Simulated annealing on the levels of the links, among designs that satisfy a pool of inequalities.

A move is a chain. It begins by shrinking a link; while an inequality is violated it changes a link that
helps, and while it is too dear it shrinks another. The pool stands in for the routing model, at a
thousandth of the time, and the router corrects it between calls.
"""

from typing import NamedTuple, cast

import numpy as np

from netdesign_heuristics.backbone.search.equipment import NodeParts, Options, equip
from netdesign_heuristics.backbone.search.penalties import Penalties, exchange_penalty, side_cost
from netdesign_heuristics.backbone.search.pool import PRECISION, Pool, accept, promote, refresh, violated_row
from netdesign_heuristics.core.annealing import Stream, allowance, below, uniform
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.core.arrays import Floats, Ints

LONGEST_CHAIN = 8
ZERO = cast(int, np.int64(0))  # Numba would compile a kernel once more for the literal 0
GROWING = 0.1  # the share of moves that begin by enlarging a built link
REMOVING = 0.3  # the share of shrinking steps that remove the link
STEPS_DOWN, STEPS_UP = 1.5, 1.0  # the mean number of further levels in a step
NEARBY = 0.7  # the share of shrinking steps that look beside the chain's last link
LOOKS = 8  # for a built link
NOISE = 0.15  # a remedy's score is multiplied by this plus a random number up to 1
REMEDIES = 4  # levels of one link that are compared, beside those that break an edit's row
NEARLY_ALL = 0.999  # of the relief that a link can give


class Walk(NamedTuple):
    """The present design, the one before it, and the chain that is being tried."""

    level: Ints
    before: Ints
    hardware: Floats  # the cost of each node
    held: Ints  # [node, part]
    price: Floats  # [link, level], with an estimate for the hardware at its ends
    least_price: float  # of any change, so that chance decides among free ones
    link: Ints  # [step of the chain]
    old_level: Ints
    old_hardware: Floats  # [step, end]
    old_held: Ints  # [step, end, part]
    side_cost: Floats  # of one entry
    stream: Stream


@lean_kernel
def anneal(
    options: Options,
    parts: NodeParts,
    side: Penalties,
    pool: Pool,
    walk: Walk,
    temperature: float,
    repairs: int,
    moves: int,
    batch: int,
) -> int:
    """Repair the design if it violates the pool, then try moves until `batch` of them have shrunk a link.

    Returns how many did, or -1 if the repair fails. `walk.before` is the design before the first of them.
    """
    for node in range(len(walk.hardware)):
        walk.hardware[node] = equip(parts, options, walk.level, node, parts.price[node], walk.held[node])
    if len(side.shortfall):
        walk.side_cost[0] = side_cost(side, parts, options, walk.level, walk.held)
    refresh(pool, walk.level)
    while violated_row(pool, walk.level, walk.link, walk.old_level, ZERO) >= 0:
        repairs -= 1
        if repairs < 0:
            return -1
        _chain(options, parts, side, pool, walk, np.inf)
    made = 0
    for _ in range(moves):
        steps, shrinks = _chain(options, parts, side, pool, walk, allowance(walk.stream, temperature)), False
        for step in range(steps):
            shrinks |= walk.level[walk.link[step]] < walk.old_level[step]
        if shrinks and made == 0:
            for link in range(len(walk.level)):
                walk.before[link] = walk.level[link]
            for step in range(steps):
                walk.before[walk.link[step]] = walk.old_level[step]
        made += shrinks
        if made == batch:
            break
    return made


@inner_kernel
def _chain(options: Options, parts: NodeParts, side: Penalties, pool: Pool, walk: Walk, budget: float) -> int:
    """Make one move and return its steps, or leave all as it was. A repair has no budget, and one step."""
    steps, cost, link = ZERO, 0.0, below(walk.stream, len(walk.level))
    repairing, on_the_side = budget == np.inf, walk.side_cost[0]
    for attempt in range(LONGEST_CHAIN + 1):
        if attempt == 0 and not repairing:
            grow = walk.level[link] == 0 or uniform(walk.stream) < GROWING
            level = _larger(options, walk, link) if grow else _smaller(options, walk, link)
        elif cost >= budget:
            link = _built_link(options, walk, steps, link, cost == np.inf or uniform(walk.stream) < NEARBY)
            if link < 0:
                break
            level = _smaller(options, walk, link)
        else:
            row = violated_row(pool, walk.level, walk.link, walk.old_level, steps)
            if row < 0 or (steps and repairing):
                accept(pool, walk.level, walk.link, walk.old_level, steps, row < 0)
                walk.side_cost[0] = on_the_side
                return steps
            link, level = _remedy(options, side, pool, walk, steps, row)
            promote(pool, walk.stream, row)
        if link < 0 or attempt == LONGEST_CHAIN or level == walk.level[link]:
            break
        cost = _change(options, parts, walk, steps, link, level)
        steps += 1
        if len(side.shortfall) and cost < np.inf:
            on_the_side = side_cost(side, parts, options, walk.level, walk.held)
            cost += on_the_side - walk.side_cost[0]
    for step in range(steps - 1, -1, -1):
        link = walk.link[step]
        walk.level[link] = walk.old_level[step]
        for end in range(2):
            node = options.ends[link, end]
            walk.hardware[node] = walk.old_hardware[step, end]
            for part in range(walk.held.shape[1]):
                walk.held[node, part] = walk.old_held[step, end, part]
    return 0


@inner_kernel
def _change(options: Options, parts: NodeParts, walk: Walk, step: int, link: int, level: int) -> float:
    """Add a step to the chain, and return what the whole chain costs."""
    walk.link[step], walk.old_level[step] = link, walk.level[link]
    walk.level[link] = level
    for end in range(2):
        node = options.ends[link, end]
        walk.old_hardware[step, end] = walk.hardware[node]
        for part in range(walk.held.shape[1]):
            walk.old_held[step, end, part] = walk.held[node, part]
        walk.hardware[node] = equip(parts, options, walk.level, node, parts.price[node], walk.held[node])
    cost = 0.0
    for each in range(step + 1):
        changed = walk.link[each]
        cost += options.cost[changed, walk.level[changed]] - options.cost[changed, walk.old_level[each]]
        for end in range(2):
            node, first_visit = options.ends[changed, end], True
            for earlier in range(each):
                first_visit &= options.ends[walk.link[earlier], 0] != node
                first_visit &= options.ends[walk.link[earlier], 1] != node
            if first_visit and walk.hardware[node] != walk.old_hardware[each, end]:
                cost += walk.hardware[node] - walk.old_hardware[each, end]
    return cost


@inner_kernel
def _in_chain(walk: Walk, steps: int, link: int) -> bool:
    found = False
    for step in range(steps):
        found |= walk.link[step] == link
    return found


@inner_kernel
def _allowed(options: Options, walk: Walk, link: int, level: int) -> int:
    """The allowed level that is nearest to this one on the way back to the link's own, or else beyond it."""
    now, top = walk.level[link], options.levels[link] - 1
    level = min(top, max(0, level))
    way = 1 if level > now else -1
    for other in range(level, now, -way):
        if options.cost[link, other] < np.inf:
            return other
    for other in range(level, top + 1 if way > 0 else -1, way):
        if options.cost[link, other] < np.inf:
            return other
    return int(now)


@inner_kernel
def _smaller(options: Options, walk: Walk, link: int) -> int:
    """Nothing at all, or a few levels down."""
    fewer = walk.level[link] - 1 - int(allowance(walk.stream, STEPS_DOWN))
    return _allowed(options, walk, link, fewer * (uniform(walk.stream) >= REMOVING))


@inner_kernel
def _larger(options: Options, walk: Walk, link: int) -> int:
    """A few levels up. An unbuilt link copies another's level, which is likely to be a useful one."""
    if walk.level[link] == 0:
        return _allowed(options, walk, link, max(1, walk.level[below(walk.stream, len(walk.level))]))
    return _allowed(options, walk, link, walk.level[link] + 1 + int(allowance(walk.stream, STEPS_UP)))


@inner_kernel
def _built_link(options: Options, walk: Walk, steps: int, last: int, nearby: bool) -> int:
    """A built link outside the chain, perhaps one that shares a node with the last; -1 if none turns up."""
    for _ in range(LOOKS):
        link = below(walk.stream, len(walk.level))
        if nearby:
            node = options.ends[last, below(walk.stream, len(options.ends[last]))]
            first, degree = options.first[node], options.first[node + 1] - options.first[node]
            link = options.incident[first + below(walk.stream, degree)]
        if walk.level[link] and not _in_chain(walk, steps, link):
            return link
    return -1


@inner_kernel
def _remedy(
    options: Options, side: Penalties, pool: Pool, walk: Walk, steps: int, row: int
) -> tuple[int, int]:
    """The link and level that lessen a row's violation most cheaply, give or take some noise."""
    entry, missing = pool.entry[row], -pool.trial[row]
    gain, best, best_link, best_level = pool.by_row[entry], np.inf, -1, -1
    for link in range(len(walk.level)):
        now, top = walk.level[link], pool.best_level[entry, link]
        relief = min(missing, gain[link, top] - gain[link, now])
        if relief <= PRECISION * missing or _in_chain(walk, steps, link):
            continue
        way, noise, tried = 1 if top > now else -1, NOISE + uniform(walk.stream), 0
        for level in range(now + way, options.levels[link] if way > 0 else -1, way):
            if (
                gain[link, level] - gain[link, now] < NEARLY_ALL * relief
                or options.cost[link, level] == np.inf
            ):
                continue
            first = link * options.cost.shape[1]
            fine = (
                max(0.0, exchange_penalty(side, first + now, first + level)) if len(side.shortfall) else 0.0
            )
            price = abs(walk.price[link, level] - walk.price[link, now]) + fine
            score = noise * (price + walk.least_price) / relief
            if score < best:
                best, best_link, best_level = score, link, level
            tried += fine == 0
            if tried == REMEDIES:
                break
    return best_link, best_level
