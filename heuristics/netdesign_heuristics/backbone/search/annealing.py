"""Simulated annealing on the levels of the links, among designs that satisfy a pool of inequalities.

A move is a chain. It begins by shrinking a link; while an inequality is violated it enlarges a link that
helps, and while it is too dear it shrinks another. The pool stands in for the routing model, at a
thousandth of the time, and the router corrects it between calls.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from netdesign_heuristics.backbone.search.equipment import NodeParts, Options, equip
from netdesign_heuristics.core.annealing import Stream, allowance, below, uniform
from netdesign_heuristics.core.kernel import kernel, lean_kernel
from netdesign_models.core.arrays import Floats, Ints

Singles = NDArray[np.float32]

LONGEST_CHAIN = 8
FRONT = 32  # rows at the head of the pool, which are tested first
ZERO = cast(int, np.int64(0))  # Numba would compile a kernel once more for the literal 0
PRECISION = 1e-5  # of sums in single precision


class Pool(NamedTuple):
    """Rows `sum(gain[link, level of the link]) >= 1`. Those that refuse moves drift forward."""

    gain: Singles  # [link, level, row]
    by_row: Singles  # [entry, link, level]: the same numbers, laid out for reading one row
    entry: Ints  # of each row
    slack: Singles  # at the present levels
    trial: Singles  # after the chain so far
    size: Ints  # of one entry


class Walk(NamedTuple):
    """The present design, the one before it, and the chain that is being tried."""

    level: Ints
    before: Ints
    hardware: Floats  # the cost of each node
    price: Floats  # [link, level], with an estimate for the hardware at its ends
    link: Ints  # [step of the chain]
    old_level: Ints
    old_hardware: Floats  # [step, end]
    stream: Stream


@kernel
def anneal(
    options: Options,
    parts: NodeParts,
    pool: Pool,
    walk: Walk,
    temperature: float,
    repairs: int,
    moves: int,
) -> int:
    """Repair the design if it violates the pool, then try moves until one is made that shrinks a link.

    Returns how many moves were left then, or -1 if the repair fails. `walk.before` is the design before it.
    """
    for node in range(len(walk.hardware)):
        walk.hardware[node] = equip(parts, options, walk.level, node)
    _refresh(pool, walk)
    repaired = False
    while repairs >= 0:
        repaired = repaired or _violated_row(pool, walk, ZERO) < 0
        if repaired and moves == 0:
            return 0
        budget = allowance(walk.stream, temperature) if repaired else np.inf
        steps, shrinks = _chain(options, parts, pool, walk, budget, repaired), False
        for step in range(steps):
            shrinks |= walk.level[walk.link[step]] < walk.old_level[step]
        if repaired and shrinks:
            for link in range(len(walk.level)):
                walk.before[link] = walk.level[link]
            for step in range(steps):
                walk.before[walk.link[step]] = walk.old_level[step]
            return moves
        moves, repairs = moves - repaired, repairs - (not repaired)
    return -1


@lean_kernel
def _chain(options: Options, parts: NodeParts, pool: Pool, walk: Walk, budget: float, strict: bool) -> int:
    """Make one move and return its steps, or leave all as it was. Unless `strict`, any chain is kept."""
    steps, cost, link = ZERO, 0.0, below(walk.stream, len(walk.level))
    for attempt in range(LONGEST_CHAIN + 1):
        level = ZERO - 1
        if cost >= budget:
            link = _built_link(options, walk, steps, link, cost == np.inf or uniform(walk.stream) < 0.7)
            level = _smaller(walk, walk.level[link]) if link >= 0 else -1
        elif attempt == 0 and strict:
            grow = walk.level[link] == 0 or uniform(walk.stream) < 0.1
            level = (
                min(options.levels[link] - 1, _larger(walk, link))
                if grow
                else _smaller(walk, walk.level[link])
            )
        else:
            row = _violated_row(pool, walk, steps)
            if row < 0 or (steps and not strict):
                _accept(pool, walk, steps, row < 0)
                return steps
            link, level = _remedy(options, pool, walk, steps, row)
            _promote(pool, walk, row)
            if link < 0:
                break
        if level < 0 or attempt == LONGEST_CHAIN or level == walk.level[link]:
            break
        cost = _change(options, parts, walk, steps, link, level)
        steps += 1
    for step in range(steps - 1, -1, -1):
        link = walk.link[step]
        walk.level[link] = walk.old_level[step]
        for end in range(2):
            walk.hardware[options.ends[link, end]] = walk.old_hardware[step, end]
    return 0


@lean_kernel
def _change(options: Options, parts: NodeParts, walk: Walk, step: int, link: int, level: int) -> float:
    """Add a step to the chain, and return what the whole chain costs."""
    walk.link[step], walk.old_level[step] = link, walk.level[link]
    walk.level[link] = level
    for end in range(2):
        node = options.ends[link, end]
        walk.old_hardware[step, end] = walk.hardware[node]
        walk.hardware[node] = equip(parts, options, walk.level, node)
    cost = 0.0
    for each in range(step + 1):
        changed = walk.link[each]
        cost += options.cost[changed, walk.level[changed]] - options.cost[changed, walk.old_level[each]]
        for end in range(2):
            node, first_visit = options.ends[changed, end], True
            for earlier in range(each):
                first_visit &= options.ends[walk.link[earlier], 0] != node
                first_visit &= options.ends[walk.link[earlier], 1] != node
            if first_visit:
                cost += walk.hardware[node] - walk.old_hardware[each, end]
    return cost


@lean_kernel
def _in_chain(walk: Walk, steps: int, link: int) -> bool:
    found = False
    for step in range(steps):
        found |= walk.link[step] == link
    return found


@lean_kernel
def _smaller(walk: Walk, level: int) -> int:
    """Nothing at all, or a few levels down."""
    if uniform(walk.stream) < 0.3:
        return 0
    return max(0, level - 1 - int(allowance(walk.stream, 1.5)))


@lean_kernel
def _larger(walk: Walk, link: int) -> int:
    """A few levels up. An unbuilt link copies another's level, which is likely to be a useful one."""
    if walk.level[link] == 0:
        return max(1, int(walk.level[below(walk.stream, len(walk.level))]))
    return int(walk.level[link]) + 1 + int(allowance(walk.stream, 1.0))


@lean_kernel
def _built_link(options: Options, walk: Walk, steps: int, last: int, nearby: bool) -> int:
    """A built link outside the chain, perhaps one that shares a node with the last; -1 if none turns up."""
    for _ in range(8):
        link = below(walk.stream, len(walk.level))
        if nearby:
            node = options.ends[last, int(uniform(walk.stream) < 0.5)]
            link = options.incident[
                options.first[node] + below(walk.stream, options.first[node + 1] - options.first[node])
            ]
        if walk.level[link] and not _in_chain(walk, steps, link):
            return link
    return -1


@lean_kernel
def _remedy(options: Options, pool: Pool, walk: Walk, steps: int, row: int) -> tuple[int, int]:
    """The link and level that lessen a row's violation most cheaply, give or take some noise."""
    missing, gain = -pool.trial[row], pool.by_row[pool.entry[row]]
    best, best_link, best_level = np.inf, -1, -1
    for link in range(len(walk.level)):
        now, top = walk.level[link], options.levels[link] - 1
        relief = min(missing, gain[link, top] - gain[link, now])
        if relief <= PRECISION * missing or _in_chain(walk, steps, link):
            continue
        level = now + 1
        while level < top and gain[link, level] - gain[link, now] < 0.999 * relief:
            level += 1
        score = (walk.price[link, level] - walk.price[link, now]) / relief
        if 0.15 * score < best:
            score *= 0.15 + uniform(walk.stream)
        if score < best:
            best, best_link, best_level = score, link, level
    if best_link >= 0:
        return best_link, best_level
    # No larger link helps, so the row is one that a user added: take any change that does.
    for link in range(len(walk.level)):
        if not _in_chain(walk, steps, link):
            for level in range(options.levels[link]):
                score = uniform(walk.stream) if gain[link, level] > gain[link, walk.level[link]] else np.inf
                if score < best:
                    best, best_link, best_level = score, link, level
    return best_link, best_level


@lean_kernel
def _violated_row(pool: Pool, walk: Walk, steps: int) -> int:
    """A row that the chain violates, the worst of the first block that has one; -1 if there is none."""
    start, width = ZERO, FRONT
    while start < pool.size[0]:
        end = min(pool.size[0], start + width)
        trial = pool.trial[start:end]
        _try_block(pool, walk, steps, start, end)
        violations = 0
        for row in range(len(trial)):
            violations += trial[row] < -PRECISION
        if violations:
            worst = 0
            for row in range(len(trial)):
                worst = row if trial[row] < trial[worst] else worst
            return start + worst
        start, width = end, min(2 * width, 512)
    return -1


@lean_kernel
def _try_block(pool: Pool, walk: Walk, steps: int, start: int, end: int) -> None:
    trial, slack = pool.trial[start:end], pool.slack[start:end]
    for row in range(len(trial)):
        trial[row] = slack[row]
    for step in range(steps):
        link = walk.link[step]
        old, new = (
            pool.gain[link, walk.old_level[step], start:end],
            pool.gain[link, walk.level[link], start:end],
        )
        for row in range(len(trial)):
            trial[row] += new[row] - old[row]


@lean_kernel
def _accept(pool: Pool, walk: Walk, steps: int, tried_all: bool) -> None:
    if not tried_all:
        _try_block(pool, walk, steps, ZERO, pool.size[0])
    for row in range(pool.size[0]):
        pool.slack[row] = pool.trial[row]


@lean_kernel
def _refresh(pool: Pool, walk: Walk) -> None:
    slack = pool.slack[: pool.size[0]]
    for row in range(len(slack)):
        slack[row] = -1
    for link in range(len(walk.level)):
        gain = pool.gain[link, walk.level[link]]
        for row in range(len(slack)):
            slack[row] += gain[row]


@lean_kernel
def _promote(pool: Pool, walk: Walk, row: int) -> None:
    """Now and then swap a row with one further forward, so that the rows that matter are met early."""
    if row < FRONT or uniform(walk.stream) * 200_000 > row + 256:
        return
    other = row // 4 + below(walk.stream, row // 4) if row > 4 * FRONT else below(walk.stream, ZERO + FRONT)
    pool.entry[row], pool.entry[other] = pool.entry[other], pool.entry[row]
    for link in range(pool.gain.shape[0]):
        for level in range(pool.gain.shape[1]):
            pool.gain[link, level, row] = pool.by_row[pool.entry[row], link, level]
            pool.gain[link, level, other] = pool.by_row[pool.entry[other], link, level]
    pool.slack[row], pool.slack[other] = pool.slack[other], pool.slack[row]
