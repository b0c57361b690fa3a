"""The simplex method on the path program, with paths priced by shortest-path searches.

A search solves it thousands of times a second, each time from the last basis and mostly only until it is
clear that a move costs too much. A call to a general solver takes longer than all of that.
"""

import numpy as np

from netdesign_heuristics.core.kernel import inner_kernel, kernel
from netdesign_heuristics.synthesis.search.path_pivots import NOTHING, add_line, along, pivot
from netdesign_heuristics.synthesis.search.path_program import (
    OVER,
    SIZE,
    STORED,
    UNDER,
    WORK,
    Basis,
    PathProgram,
    Scratch,
)
from netdesign_heuristics.synthesis.search.shortest_paths import Graph, grow_tree, keep_open
from netdesign_models.core.arrays import Ints

SOLVED, TOO_DEAR, PAUSED, NEEDS_ROOM, STUCK = range(5)
DRIFT = 1e-9  # how far rounding may take a row from its limit, in typical flows
HOPE = 0.25  # a solve seldom goes further than this share of the way from its cost down to the tolls' bound
DETERRENT_GROWTH = 1.25  # in each round; a faster one takes more pivots
WORK_PER_PIVOT, WORK_PER_TIGHT_ROW = 50, 10  # work is counted in arcs of a shortest-path search
WORK_PER_CALL = 30_000_000  # about a tenth of a second


@kernel
def solve(
    program: PathProgram,
    basis: Basis,
    scratch: Scratch,
    whole: Graph,
    graph: Graph,
    ceiling: float,
    deterrent: float,
) -> tuple[int, float]:
    """Go on from the basis, whatever links, rates and limits have changed. Return the outcome and the cost.

    It ends early, at an infinite cost, once the cost looks sure to stay above the ceiling.
    Flow is driven off a closed link by a deterrent that grows each round. That takes far fewer pivots than
    a prohibitive one, and the tolls stay good enough to bound the cost.
    """
    keep_open(whole, basis.is_open, graph)
    _restore_feasibility(program, basis)
    pause, cost = basis.counts[WORK] + WORK_PER_CALL, np.inf
    while True:
        final = _set_lengths(program, basis, len(scratch.distance), deterrent)
        bound, candidates, complete = _price(program, basis, scratch, graph)
        expected = bound if cost == np.inf else max(bound, cost - HOPE * (cost - bound))
        if not complete or bound == np.inf or expected > ceiling:
            return TOO_DEAR if complete else NEEDS_ROOM, np.inf
        outcome = _improve(program, basis, scratch, candidates, pause)
        cost, stranded = _measure(program, basis)
        if outcome == SOLVED and stranded and not final:
            outcome = PAUSED
        if outcome != PAUSED or basis.counts[WORK] >= pause:
            return outcome, np.inf if stranded else cost
        if stranded:
            cost += stranded * deterrent
            deterrent *= DETERRENT_GROWTH


@kernel
def find_path(paths: Ints, basis: Basis, link: int, depth: float) -> tuple[int, int, float]:
    """The basic path that lies so deep in a link's flow, as `_basic_path` gives it; or a commodity of -1."""
    for number in range(len(basis.key) + basis.counts[SIZE]):
        commodity, path, flow = _basic_path(basis, number)
        for place in range(path + 1, path + 1 + paths[path]):
            depth -= flow * (paths[place] == link)
        if depth < 0:
            return commodity, path, flow
    return -1, -1, 0.0


@inner_kernel
def _basic_path(basis: Basis, number: int) -> tuple[int, int, float]:
    """The commodity, the path and its flow. The keys are numbered first, then the extra paths."""
    place = number - len(basis.key)
    if place < 0:
        return number, basis.key[number], basis.key_flow[number]
    return basis.extra_commodity[place], basis.extra[place], basis.extra_flow[place]


@inner_kernel
def _measure(program: PathProgram, basis: Basis) -> tuple[float, float]:
    """Add up the flows and the rows' activities. Return their cost, and the flow on closed links."""
    paths, flow, activity = program.paths, basis.flow, basis.activity
    for link in range(len(flow)):
        flow[link] = 0.0
    for row in range(len(activity)):
        activity[row] = 0.0
    for number in range(len(basis.key) + basis.counts[SIZE]):
        _, path, amount = _basic_path(basis, number)
        for place in range(path + 1, path + 1 + paths[path]):
            flow[paths[place]] += amount
    cost, stranded = 0.0, 0.0
    for link in range(len(flow)):
        if flow[link]:
            cost += flow[link] * basis.rate[link]
            stranded += 0.0 if basis.is_open[link] else flow[link]
            add_line(program.by_link, link, flow[link], activity)
    for row in range(len(activity)):
        if activity[row] > basis.limit[row] + DRIFT:
            cost += program.penalty[row] * (activity[row] - basis.limit[row])
    return cost, stranded


@inner_kernel
def _restore_feasibility(program: PathProgram, basis: Basis) -> None:
    """Give each row its status. If a tight row is off its limit, put all flow on the keys and begin anew."""
    sound = True
    for row in basis.tight_row[: basis.counts[SIZE]]:
        sound &= abs(basis.activity[row] - basis.limit[row]) <= DRIFT
    if not sound:
        for commodity in range(len(basis.key)):
            basis.key_flow[commodity] = program.demand[commodity]
        basis.counts[SIZE] = 0
        _measure(program, basis)
    for row in range(len(basis.limit)):
        if basis.status[row] < 0 or not sound:
            slack = DRIFT if basis.status[row] != OVER else -DRIFT
            over = basis.activity[row] > basis.limit[row] + slack
            basis.status[row], basis.toll[row] = (OVER, program.penalty[row]) if over else (UNDER, 0.0)


@inner_kernel
def _set_lengths(program: PathProgram, basis: Basis, nodes: int, deterrent: float) -> bool:
    """Say whether the deterrent has reached its limit, at which it outweighs any open path."""
    (start, rows, values), longest = program.by_link, program.noise
    for link in range(len(basis.rate)):
        length, most = basis.rate[link], abs(basis.rate[link])
        for entry in range(start[link], start[link + 1]):
            length += values[entry] * basis.toll[rows[entry]]
            most += abs(values[entry]) * program.penalty[rows[entry]]
        basis.length[link], longest = length, max(longest, most if basis.is_open[link] else 0.0)
    prohibitive = 2 * nodes * longest
    for link in range(len(basis.rate) - 1):
        if not basis.is_open[link]:
            basis.length[link] = max(0.0, basis.length[link]) + min(deterrent, prohibitive)
    basis.length[-1] = prohibitive
    return deterrent >= prohibitive


@inner_kernel
def _price(program: PathProgram, basis: Basis, scratch: Scratch, graph: Graph) -> tuple[float, int, bool]:
    """Store the shortest paths that beat their keys. Return the tolls' bound, a count, and if all fit."""
    paths, distance, stored = program.paths, scratch.distance, basis.counts[STORED]
    bound, candidates, origin = 0.0, 0, -1
    for row in range(len(basis.limit)):
        if basis.toll[row]:
            bound -= basis.toll[row] * basis.limit[row]
    for link in range(len(basis.length)):  # the search takes a negative length for 0
        bound += min(0.0, basis.length[link]) * program.total
    for commodity in range(len(basis.key)):
        if program.source[commodity] != origin:
            origin = program.source[commodity]
            grow_tree(graph, basis.length, origin, distance)
            basis.counts[WORK] += graph.first[-1] + len(distance)
        node = program.target[commodity]
        bound += program.demand[commodity] * distance[node]
        if _gains(program.noise, along(paths, basis.key[commodity], basis.length), distance[node]):
            if stored + len(distance) > len(paths):
                return -np.inf, candidates, False
            end = stored + 1
            while node != origin:
                paths[end], node, end = graph.via[node], graph.previous[node], end + 1
            paths[stored] = end - stored - 1
            scratch.candidate[candidates], scratch.candidate_commodity[candidates] = stored, commodity
            stored, candidates = end, candidates + 1
    basis.counts[STORED] = stored
    basis.counts[WORK] += 3 * len(basis.key) + len(basis.length)
    return bound, candidates, True


@inner_kernel
def _gains(noise: float, old: float, new: float) -> bool:
    return new < old - noise - NOTHING * abs(old)


@inner_kernel
def _improve(program: PathProgram, basis: Basis, scratch: Scratch, candidates: int, pause: int) -> int:
    """Pivot until no candidate and no tight row gains. SOLVED if the tolls were right from the start."""
    paths, length = program.paths, basis.length
    outcome, turn, passed = PAUSED if _correct_tolls(program, basis, scratch) else SOLVED, 0, 0
    while basis.counts[WORK] < pause:
        commodity, entering = -1, _most_mispriced(program, basis)
        while entering < 0 and passed < candidates:
            owner, path = scratch.candidate_commodity[turn], scratch.candidate[turn]
            turn, passed = (turn + 1) % candidates, passed + 1
            if _gains(program.noise, along(paths, basis.key[owner], length), along(paths, path, length)):
                commodity, entering = owner, path
        if entering < 0:
            return outcome
        if not pivot(program, basis, scratch, commodity, entering):
            return STUCK
        _correct_tolls(program, basis, scratch)
        outcome, passed = PAUSED, 0
        basis.counts[WORK] += WORK_PER_PIVOT + WORK_PER_TIGHT_ROW * basis.counts[SIZE]
    return PAUSED


@inner_kernel
def _correct_tolls(program: PathProgram, basis: Basis, scratch: Scratch) -> bool:
    """Set the tight rows' tolls so that each extra path is as long as its key. Say whether any changed."""
    size, paths, rise, wrong = basis.counts[SIZE], program.paths, scratch.column, False
    for tight in range(size):
        rise[tight] = 0.0
    for place in range(size):
        key = along(paths, basis.key[basis.extra_commodity[place]], basis.length)
        longer = along(paths, basis.extra[place], basis.length) - key
        if abs(longer) > (program.noise + NOTHING * abs(key)) / 10:
            wrong, row = True, basis.inverse[place]
            for tight in range(size):
                rise[tight] -= longer * row[tight]
    for tight in range(size):
        if rise[tight]:
            basis.toll[basis.tight_row[tight]] += rise[tight]
            add_line(program.by_row, basis.tight_row[tight], rise[tight], basis.length)
    return wrong


@inner_kernel
def _most_mispriced(program: PathProgram, basis: Basis) -> int:
    """The place of the tight row whose toll is furthest below 0 or above its penalty, or -1."""
    worst, chosen = program.noise, -1
    for tight in range(basis.counts[SIZE]):
        row = basis.tight_row[tight]
        excess = max(-basis.toll[row], basis.toll[row] - program.penalty[row] * (1 + NOTHING))
        if excess > worst:
            worst, chosen = excess, tight
    return chosen
