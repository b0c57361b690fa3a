"""Inequalities on the levels of the links: cut-sets, metrics, and their mixed-integer rounding.

A point is `shares[link, level]`: how much of each level a fractional design has.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdesign_heuristics.backbone.arrays import BackboneArrays
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import ROUTING_TOLERANCE
from netdesign_models.core.arrays import Bools, Floats, Ints

SAFE = (
    1 - 4 * ROUTING_TOLERANCE
)  # every need is shaved by this, so no design that the checker takes is cut off
SETS = 6_000  # about how many node sets are tried
DIVISORS = 8
LEAST_VIOLATION = 1e-3


class Inequality(NamedTuple):
    """The sum of `gain[position, level]` over these links is at least 1. Level 0 gains nothing."""

    links: Ints
    gain: Floats

    def violation(self, shares: Floats) -> float:
        return 1 - float((self.gain * shares[self.links]).sum())


def covering(
    worth: Floats, need: float, *, divisor: float | None = None, whole: bool = True
) -> Inequality | None:
    """`worth[link, level]` adds up to the need; None if what is installed sees to that.

    For `whole` designs no level gains more than the need, and the inequality may be rounded by a `divisor`.
    """
    gain, need = worth - worth[:, :1], SAFE * need - worth[:, 0].sum()
    if need <= 0:
        return None
    links = np.flatnonzero(gain.any(axis=1))
    if not whole:
        return Inequality(links, gain[links] / need)
    return Inequality(links, _rounded(gain[links], np.array(need), divisor))


def best_covering(worth: Floats, need: float, shares: Floats) -> Inequality | None:
    """`covering`, by the divisor that leaves the point most violated."""
    divisors = [None, *_divisors(worth - worth[:, :1], shares)]
    rows = [row for divisor in divisors if (row := covering(worth, need, divisor=divisor))]
    return max(rows, key=lambda row: row.violation(shares), default=None)


def _rounded(gain: Floats, need: Floats, divisor: float | None) -> Floats:
    """The gains of `sum(gain) >= need` after mixed-integer rounding, as parts of the new need."""
    if divisor is None:
        return np.asarray(np.minimum(1.0, gain / need))
    wanted, have = np.ceil(need / divisor), gain / divisor
    remainder = need / divisor - wanted + 1
    return np.asarray(np.minimum(1.0, (np.floor(have) + np.minimum(1.0, have % 1 / remainder)) / wanted))


def _divisors(gain: Floats, shares: Floats) -> list[float]:
    """The gains that the point makes most use of."""
    used = (shares > 1e-3) & (gain > 0)
    sizes, which = np.unique(gain[used], return_inverse=True)
    weights = np.bincount(which, shares[used], len(sizes))
    return [float(size) for size in sizes[np.argsort(-weights, kind="stable")[:DIVISORS]]]


class CutSets:
    """For many sets of nodes: the links that leave the set, and the traffic that does in its worst period.

    Diversification lets no link carry more than `ceiling` of that traffic, so the capacities that cross,
    each counted up to the ceiling, add up to `need`. Without any one link, `need - ceiling` remains.
    """

    def __init__(self, arrays: BackboneArrays) -> None:
        self.arrays, instance = arrays, arrays.instance
        inside = _node_sets(instance)
        need, ceiling = np.zeros(len(inside)), np.zeros(len(inside))
        for start in range(0, len(inside), 256):
            part = slice(start, start + 256)
            across = np.not_equal(*inside[part][:, instance.demand_ends].transpose(2, 0, 1))
            worst = arrays.traffic[(across @ arrays.traffic.T).argmax(axis=1)] * across
            need[part], ceiling[part] = worst.sum(axis=1), worst @ instance.diversification
        self.crossing: Bools = np.not_equal(*inside[need > 0][:, instance.link_ends].transpose(2, 0, 1))
        self.need, self.ceiling = need[need > 0], ceiling[need > 0]
        self._set, self._link = np.nonzero(self.crossing)

    def short(self, capacity: Floats, most: int) -> Ints:
        """Sets that these capacities leave short, the worst first."""
        carried = np.bincount(
            self._set, np.minimum(capacity[self._link], self.ceiling[self._set]), len(self.need)
        )
        found = np.flatnonzero(carried < SAFE * self.need)
        return found[np.argsort(carried[found] / self.need[found], kind="stable")[:most]]

    def violated(self, shares: Floats, most: int) -> list[Inequality]:
        """The most violated of the plain and the rounded inequalities, at most one for each set."""
        capacity = self.arrays.options.capacity
        links, levels = np.nonzero(shares > 1e-4)
        sets = np.arange(len(self.need))
        base = np.minimum(capacity[:, 0], self.ceiling[:, None])
        gain = np.minimum(capacity[links, levels], self.ceiling[:, None]) - base[:, links]
        carried = base + (gain * shares[links, levels]) @ (links[:, None] == self.arrays.links)
        divisors = [None, *_divisors(capacity - capacity[:, :1], shares)]
        best, choice = np.full(len(sets), LEAST_VIOLATION), np.zeros((len(sets), 2), np.int64)
        survivors = list(self._survivors(carried))
        for failed, kept in enumerate(survivors):
            need = SAFE * (self.need - failed * self.ceiling) - (base * kept).sum(axis=1)
            live = need > 1e-6 * self.need
            row, entry = np.nonzero(kept[:, links] & (gain > 0) & live[:, None])
            for position, divisor in enumerate(divisors):
                gained = _rounded(gain[row, entry], need[row], divisor) * shares[links, levels][entry]
                violation = np.where(live, 1 - np.bincount(row, gained, len(sets)), 0.0)
                choice[violation > best] = failed, position
                best = np.maximum(best, violation)
        found = sets[best > LEAST_VIOLATION]
        depth = best[found] / np.sqrt(1 + self.crossing[found].sum(axis=1))
        rows = []
        for row in found[np.argsort(-depth, kind="stable")[:most]]:
            failed, position = choice[row]
            worth = np.minimum(capacity, self.ceiling[row]) * survivors[failed][row, :, None]
            rows.append(
                covering(worth, self.need[row] - failed * self.ceiling[row], divisor=divisors[position])
            )
        return [row for row in rows if row is not None]

    def _survivors(self, carried: Floats) -> Iterator[Bools]:
        """The links of each set: all, then without the one that carries most, then without two."""
        kept = self.crossing
        for failed in range(3):
            if not (self.need - failed * self.ceiling > 1e-6 * self.need).any():
                return
            yield kept
            kept = kept.copy()
            kept[np.arange(len(kept)), np.where(kept, carried, -1.0).argmax(axis=1)] = False


def _node_sets(instance: BackboneInstance) -> Bools:
    """Connected sets with a connected rest, grown a node at a time from those that few links leave."""
    nodes = range(len(instance.nodes))
    around = [
        [int(instance.link_ends[link].sum()) - node for link in instance.links_at[node]] for node in nodes
    ]
    adjacent = [sum(1 << other for other in set(others)) for others in around]

    def members(mask: int) -> Iterator[int]:
        while mask:
            yield (mask & -mask).bit_length() - 1
            mask &= mask - 1

    def connected(mask: int) -> bool:
        reached = fresh = mask & -mask
        while fresh:
            node = fresh.bit_length() - 1
            found = adjacent[node] & mask & ~reached
            reached, fresh = reached | found, fresh ^ 1 << node | found
        return reached == mask

    linked = sum(1 << node for node in nodes if around[node])
    width = max(8, 2 * SETS * 32 // max(32, len(nodes)) // len(nodes))
    layer = {1 << node: (len(around[node]), adjacent[node]) for node in nodes}  # links leaving, neighbours
    sets = list(layer)
    for _ in range(1, len(nodes) // 2):
        grown = {}
        for mask, (leaving, rim) in layer.items():
            for node in members(rim):
                if (larger := mask | 1 << node) not in grown:
                    inward = sum(mask >> other & 1 for other in around[node])
                    grown[larger] = (
                        leaving + len(around[node]) - 2 * inward,
                        (rim | adjacent[node]) & ~larger,
                    )
        layer = dict(sorted(grown.items(), key=lambda entry: entry[1][0])[:width])
        sets += [mask for mask, (_, rim) in layer.items() if rim and connected(linked & ~mask)]
    return np.array([[mask >> node & 1 for node in nodes] for mask in sets], np.bool_)
