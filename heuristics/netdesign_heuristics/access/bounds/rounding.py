"""Rounding cuts, for the Lagrangian relaxation and for the formulations `strong` and `load`.

What leaves a set of nodes, less what enters it, is at least the set's demand D; a port in the set counts as
a demand of minus its capacity. Mixed-integer rounding by a divisor turns that into

    sum over links out of F(load) + sum over links in of F(-load) >= F(D),

where F(load) counts the channels of that size which the load needs. With the largest load as divisor these
are the rounded capacity cuts and connectivity cuts; with single loads as steps, the homogeneous extended
capacity cuts of Uchoa et al. (2008). F is not linear, so on each link a linear function of `step` and
`flow` that is never below it takes its place: of two, the one that is lower at the fractional point.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netdesign_heuristics.core.annealing import Stream, new_stream, uniform
from netdesign_heuristics.core.kernel import inner_kernel, lean_kernel
from netdesign_models.access.arrays import AccessArrays
from netdesign_models.access.cost_steps import Steps, arc_starts, at_most
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.tolerances import TOLERANCE, allowed

#: Cuts from one search: so many, or so many for each user if that is more; and from one walk.
MOST_CUTS, CUTS_PER_USER, CUTS_PER_WALK = 60, 0.5, 4
MOST_DIVISORS = 12
#: A walk moves up to so many nodes in or out of its set, and all walks together up to so many.
MOST_FLIPS, ALL_FLIPS = 60, 6000
LEAST_FLIPS = 15
#: A walk ends at a set that more arcs cross, since each flip takes time in the square of their number.
MOST_CROSSING = 300
#: In channels: the least violation that is worth a cut, and the noise that makes the walks differ.
LEAST_VIOLATION, NOISE = 0.02, 0.02
#: Two sets count as different if more than this share of their nodes differ.
DIFFERENT = 0.25
#: A smaller remainder, as a share of the divisor, would give coefficients that the solver cannot trust.
LEAST_REMAINDER = 1e-3
UNUSED = 1e-6  # a share of a step, or a gain from a slope, that is only a solver's noise


class Cut(NamedTuple):
    """On a set of `nodes`. The arcs in `sloped`, by `user * nodes + node`, count by their flow."""

    nodes: Ints
    divisor: float
    remainder: float
    needed: float
    sloped: Ints


class Support(NamedTuple):
    """Arcs at a fractional point. Arc a has the steps from `first_step[a]` to `first_step[a + 1]`."""

    user: Ints
    node: Ints
    flow: Floats
    first_step: Ints
    least: Floats
    most: Floats
    share: Floats
    first_touching: Ints  # likewise, where each node's arcs begin in `touching`
    touching: Ints


class Walk(NamedTuple):
    """A set as it changes, and by turn: the node that moved before it, its violation and its best divisor."""

    inside: Bools
    crossing: Ints  # the arcs that cross its border, and in a second row those that would after a flip
    tried: Ints  # by node: the last turn in which it was; beyond all turns once it has moved
    moved: Ints
    violation: Floats
    divisor: Floats


def port_capacities(arrays: AccessArrays, unit: float) -> Floats:
    """The greatest load that each port can have."""
    return at_most(np.minimum(arrays.capacity[arrays.users :], allowed(float(arrays.demand.sum()))), unit)


def membership(cuts: Sequence[Cut], nodes: int) -> Any:
    """Node by cut: 1 where the node lies in the cut's set."""
    starts = np.cumsum([0, *(len(cut.nodes) for cut in cuts)])
    members = np.concatenate([starts[:0], *(cut.nodes for cut in cuts)])
    return sparse.csc_array((np.ones(len(members)), members, starts), (nodes, len(cuts))).tocsr()


def cut_rows(cuts: Sequence[Cut], steps: Steps, nodes: int) -> Any:
    """A row for each cut, with a column for each step and then one for the flow on each arc."""
    starts, inside = arc_starts(steps), membership(cuts, nodes)
    user, node = steps.user[starts[:-1]], steps.node[starts[:-1]]
    crossing = (inside[user] - inside[node]).tocoo()  # arc by cut: 1 out, -1 in
    arc, cut, sign = crossing.row.astype(np.int64), crossing.col.astype(np.int64), crossing.data
    listed = np.concatenate([arc[:0], *(one.sloped * len(cuts) + number for number, one in enumerate(cuts))])
    sloped = np.isin((user * nodes + node)[arc] * len(cuts) + cut, listed)
    divisor, remainder = (
        np.array([getattr(one, name) for one in cuts], float)[cut] for name in ("divisor", "remainder")
    )

    counts = np.diff(starts)[arc]
    entry = np.repeat(np.arange(len(arc)), counts)
    step = np.arange(len(entry)) + (starts[arc] - counts.cumsum() + counts)[entry]
    flat, with_slope = _coefficients(
        sign[entry], steps.least[step], steps.most[step], divisor[entry], remainder[entry]
    )
    values = np.append(np.where(sloped[entry], with_slope, flat), (sign / remainder)[sloped])
    rows, columns = np.append(cut[entry], cut[sloped]), np.append(step, len(steps.cost) + arc[sloped])
    used = values != 0
    return sparse.csc_array(
        (values[used], (rows[used], columns[used])), (len(cuts), len(steps.cost) + len(user))
    )


def _coefficients(
    sign: Floats, least: Floats, most: Floats, divisor: Floats | float, remainder: Floats | float
) -> tuple[Floats, Floats]:
    """Of steps out of a set or into it: without the arc's flow, and with it at a slope of 1 / remainder."""
    low, high = np.where(sign > 0, least, -most), np.where(sign > 0, most, -least)
    return _round_all(high, divisor, remainder), _round_all(low, divisor, remainder) - low / remainder


class Rounding:
    """Finds cuts. It grows a set from each node, and rounds by each size of channel."""

    def __init__(
        self,
        arrays: AccessArrays,
        instance: AccessInstance,
        rng: np.random.Generator,
        *,
        by_load: bool = False,
    ) -> None:
        self._users, self._stream = arrays.users, new_stream(rng)
        self._demand = np.concatenate([instance.demand, -port_capacities(arrays, instance.unit)])
        self._divisors = _divisors(instance, by_load)

    def violated(self, steps: Steps, share: Floats, flow: Floats) -> list[Cut]:
        """Cuts on sets that differ, the most violated first, at these values of `step` and `flow`."""
        support, nodes = _support(steps, share, flow, len(self._demand)), len(self._demand)
        flips = min(nodes, MOST_FLIPS, max(LEAST_FLIPS, ALL_FLIPS // nodes))
        crossing = np.zeros((2, len(support.user) + 1), np.int64)
        found: dict[frozenset[int], tuple[float, float]] = {}
        for start in [list(range(self._users)), *([node] for node in range(nodes))]:
            walk = Walk(
                np.zeros(nodes, np.bool_),
                crossing,
                np.full(nodes, -1),
                np.zeros(flips, np.int64),
                *np.zeros((2, flips)),
            )
            walk.inside[start] = True
            _walk(support, self._demand, self._divisors, self._stream, walk)
            for turn in np.argsort(-walk.violation)[:CUTS_PER_WALK].tolist():
                if walk.violation[turn] > LEAST_VIOLATION:
                    members = frozenset(start).symmetric_difference(walk.moved[1 : turn + 1].tolist())
                    found[members] = walk.violation[turn], walk.divisor[turn]

        cuts: list[Cut] = []
        cuts_at: defaultdict[int, list[int]] = defaultdict(list)
        for members in sorted(found, key=found.__getitem__, reverse=True):
            shared = Counter(chain.from_iterable(cuts_at[node] for node in members))
            if all(
                len(members) + len(cuts[old].nodes) - 2 * common > DIFFERENT * len(members)
                for old, common in shared.items()
            ):
                for node in members:
                    cuts_at[node].append(len(cuts))
                cuts.append(self._cut(support, np.array(sorted(members), np.int64), float(found[members][1])))
                if len(cuts) >= max(MOST_CUTS, CUTS_PER_USER * self._users):
                    break
        return cuts

    def _cut(self, support: Support, members: Ints, divisor: float) -> Cut:
        demand, inside = float(self._demand[members].sum()), np.zeros(len(self._demand))
        remainder, inside[members] = _remainder(demand, divisor), 1.0
        side = inside[support.user] - inside[support.node]
        arcs, counts = np.flatnonzero(side), np.diff(support.first_step)
        step, arc = np.repeat(side != 0, counts), np.repeat(np.arange(len(arcs)), counts[arcs])
        flat, with_slope = _coefficients(
            side[arcs][arc], support.least[step], support.most[step], divisor, remainder
        )
        change = np.bincount(arc, (with_slope - flat) * support.share[step], len(arcs))
        sloped = arcs[change + side[arcs] * support.flow[arcs] / remainder < -UNUSED]
        needed = float(_round_all(np.array(demand), divisor, remainder)) - TOLERANCE
        return Cut(
            members, divisor, remainder, needed, support.user[sloped] * len(inside) + support.node[sloped]
        )


def _support(steps: Steps, share: Floats, flow: Floats, nodes: int) -> Support:
    used = steps.only(share > UNUSED)
    first_step = arc_starts(used)
    user, node = used.user[first_step[:-1]], used.node[first_step[:-1]]
    arcs = np.searchsorted(arc_starts(steps), np.flatnonzero(share > UNUSED)[first_step[:-1]], "right") - 1
    order = np.argsort(ends := np.append(user, node), kind="stable")
    first_touching, touching = np.searchsorted(ends[order], np.arange(nodes + 1)), order % len(user)
    return Support(
        user,
        node,
        flow[arcs],
        first_step,
        used.least,
        used.most,
        share[share > UNUSED],
        first_touching,
        touching,
    )


def _divisors(instance: AccessInstance, by_load: bool) -> Floats:
    top = instance.arrays.levels[-1]
    sizes = at_most(np.minimum(allowed(np.append(instance.channels["capacity"], top)), top), instance.unit)
    more = np.concatenate([sizes / 2, sizes[-1:] / 3])
    if by_load:
        more = np.append(more, np.arange(sizes[-1], 1.5 * instance.unit, -instance.unit))
    divisors = [size for size in dict.fromkeys([*sizes, *more]) if size > instance.unit]
    return np.array(divisors[:MOST_DIVISORS] or [top])


@lean_kernel
def _remainder(demand: float, divisor: float) -> float:
    """What is left for the last channel: a whole channel if the others come out even."""
    left = demand - divisor * (math.ceil(demand / divisor - TOLERANCE) - 1)
    return min(divisor, max(left, LEAST_REMAINDER * divisor))


@inner_kernel
def rounded(load: float, divisor: float, remainder: float) -> float:
    """F: it is subadditive, never falls, and rises with a slope of at most 1 / remainder."""
    whole = np.floor(load / divisor)
    return float(whole + min(1.0, (load - whole * divisor) / remainder))


def _round_all(loads: Floats, divisor: Floats | float, remainder: Floats | float) -> Floats:
    """F of each load."""
    whole = np.floor(loads / divisor)
    return np.asarray(whole + np.minimum(1.0, (loads - whole * divisor) / remainder))


@inner_kernel
def _best_divisor(
    support: Support, walk: Walk, arcs: int, demand: float, divisors: Floats
) -> tuple[float, float]:
    """The greatest violation of a cut, and its divisor, on a set with the second row's crossing arcs."""
    greatest, best_divisor = -np.inf, 0.0
    for choice in range(len(divisors) if arcs else 0):
        divisor = divisors[choice]
        remainder = _remainder(demand, divisor)
        violation = rounded(demand, divisor, remainder)
        for place in range(arcs):
            arc = walk.crossing[1, place]
            leaves = walk.inside[support.user[arc]]
            flat, sloped = 0.0, (support.flow[arc] if leaves else -support.flow[arc]) / remainder
            for step in range(support.first_step[arc], support.first_step[arc + 1]):
                low = support.least[step] if leaves else -support.most[step]
                high = support.most[step] if leaves else -support.least[step]
                flat += support.share[step] * rounded(high, divisor, remainder)
                sloped += support.share[step] * (rounded(low, divisor, remainder) - low / remainder)
            violation -= flat if flat < sloped else sloped
        if violation > greatest:
            greatest, best_divisor = violation, divisor
    return greatest, best_divisor


@inner_kernel
def _flip(support: Support, walk: Walk, arcs: int, node: int) -> int:
    """Move a node in or out, list the arcs that then cross in the second row, and return their number."""
    walk.inside[node] = not walk.inside[node]
    crossing, first = 0, support.first_touching[node]
    for place in range(arcs + support.first_touching[node + 1] - first):
        arc = walk.crossing[0, place] if place < arcs else support.touching[first + place - arcs]
        walk.crossing[1, crossing] = arc
        crossing += walk.inside[support.user[arc]] != walk.inside[support.node[arc]]
    return crossing


@lean_kernel
def _walk(support: Support, demand: Floats, divisors: Floats, stream: Stream, walk: Walk) -> None:
    """Keep moving in or out the node on the border that gives the most violated cut. Each moves once."""
    inside, turns, total, arcs = walk.inside, len(walk.moved), 0.0, 0
    for node in range(len(demand)):
        total += demand[node] * inside[node]
    for arc in range(len(support.user)):
        walk.crossing[1, arcs] = arc
        arcs += inside[support.user[arc]] != inside[support.node[arc]]
    for turn in range(turns):
        walk.violation[turn], walk.divisor[turn] = _best_divisor(support, walk, arcs, total, divisors)
        for place in range(arcs):
            walk.crossing[0, place] = walk.crossing[1, place]
        best, best_node = -np.inf, -1
        for end in range(2 * arcs if turn + 1 < turns and arcs <= MOST_CROSSING else 0):
            arc = walk.crossing[0, end // 2]
            node = support.user[arc] if end % 2 else support.node[arc]
            if walk.tried[node] < turn:
                walk.tried[node], crossing = turn, _flip(support, walk, arcs, node)
                changed = total + (demand[node] if inside[node] else -demand[node])
                value = _best_divisor(support, walk, crossing, changed, divisors)[0] + NOISE * uniform(stream)
                inside[node] = not inside[node]
                if value > best:
                    best, best_node = value, node
        if best_node < 0:
            return
        arcs = _flip(support, walk, arcs, best_node)
        total += demand[best_node] if inside[best_node] else -demand[best_node]
        walk.tried[best_node], walk.moved[turn + 1] = turns, best_node
