"""Cut-set inequalities: the links that leave a set of nodes carry the traffic that must leave it."""

from collections.abc import Iterator

import numpy as np

from netdesign_heuristics.backbone.arrays import SAFE, BackboneArrays
from netdesign_heuristics.backbone.bounds.cuts import Inequality, Metric, covering, divisors, rounded
from netdesign_models.backbone.diagnosis import possible_capacity
from netdesign_models.backbone.failures import Failure, OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.arrays import Bools, Floats, Ints
from netdesign_models.core.verdict import amount

SETS = 6_000  # about how many node sets are tried
FULL_SIZE = 32  # nodes, beyond which fewer are tried, since each costs more
LEAST_WIDTH = 8  # sets of each size
SETS_AT_ONCE = 256  # whose traffic is added up together
MOST_LEFT_OUT = 2  # links of one cut
LEAST_VIOLATION = 1e-3
LEAST_SHARE = 1e-4  # of a level that counts in a point
LEAST_NEED = 1e-6  # of a cut's traffic: what is left below it may be rounding


class CutSets:
    """For many sets of nodes: the links that leave the set, and the traffic that does in its worst period.

    No link carries more than `ceiling` of that traffic, so the capacities that cross, each counted up to the
    ceiling, add up to `need`. Without any one link, `need - ceiling` remains. A set has a row for the normal
    state, one for the failure of any link if that is `restored`, and one for each node or risk group that
    takes out several of its links.
    """

    def __init__(self, arrays: BackboneArrays) -> None:
        self.arrays, instance, links = arrays, arrays.instance, len(arrays.links)
        inside = _node_sets(instance)
        inside = np.vstack([inside, ~inside]) if instance.directed else inside
        by_channel = _leaving(instance, inside, instance.channel_ends)
        crossing = by_channel[:, :links] | by_channel[:, -links:]
        self.states = _states(instance)
        rows = []
        for number, state in enumerate(self.states):
            sets = np.flatnonzero(
                crossing[:, ~state.alive].sum(axis=1) > 1 if state.failure else np.ones(len(inside))
            )
            if state.failure:
                sets = sets[np.argsort(crossing[sets].sum(axis=1), kind="stable")[: SETS // len(self.states)]]
            for part in np.array_split(sets, 1 + len(sets) // SETS_AT_ONCE):
                across = _leaving(instance, inside[part], instance.demand_ends) * state.share
                period = (across @ arrays.traffic.T).argmax(axis=1)
                worst = arrays.traffic[period] * across
                rows.append(
                    (
                        part,
                        np.full(len(part), number),
                        period,
                        worst.sum(axis=1),
                        worst @ state.diversification,
                    )
                )
        columns = [np.concatenate(column) for column in zip(*rows, strict=True)]
        sets, self._state, self._period, self.need, self.ceiling = (
            column[columns[3] > 0] for column in columns
        )
        self._inside = inside[sets]
        self.crossing: Bools = crossing[sets] & np.array([state.alive for state in self.states])[self._state]
        any_link = [state.failure is None and state is not instance.normal for state in self.states]
        self.restored: Bools = np.array(any_link)[self._state]
        # Each set also gets a link of no capacity, so that none is empty.
        self._set, self._link = np.nonzero(np.column_stack([self.crossing, np.ones(len(sets), np.bool_)]))
        self._first = np.searchsorted(self._set, np.arange(len(sets)))

    def short(self, capacity: Floats, most: int) -> Ints:
        """Sets that these capacities leave short, the worst first."""
        usable = np.minimum(np.append(capacity, 0.0)[self._link], self.ceiling[self._set])
        carried = np.add.reduceat(usable, self._first)
        if self.restored.any():
            carried -= self.restored * np.maximum.reduceat(usable, self._first)
        found = np.flatnonzero(carried < SAFE * self.need)
        return found[np.argsort(carried[found] / self.need[found], kind="stable")[:most]]

    def metric(self, row: int, capacity: Floats) -> Metric:
        """The inequality of a set that these capacities leave short."""
        return self._metric(row, self.failed_links(row, capacity))

    def failed_links(self, row: int, capacity: Floats) -> list[int]:
        """The link whose failure a restored row fears most; none for another row."""
        feared = self.restored[row] and self.crossing[row].any()
        return [int(np.where(self.crossing[row], capacity, -1.0).argmax())] if feared else []

    def violated(self, shares: Floats, most: int) -> list[Inequality]:
        """The most violated of the plain and the rounded inequalities, at most one for each set."""
        capacity, sets = self.arrays.useful, np.arange(len(self.need))
        links, levels = np.nonzero(shares > LEAST_SHARE)
        base = np.minimum(capacity[:, 0], self.ceiling[:, None])
        gain = np.minimum(capacity[links, levels], self.ceiling[:, None]) - base[:, links]
        carried = base + (gain * shares[links, levels]) @ (links[:, None] == self.arrays.links)
        tried = divisors(capacity - capacity[:, :1], shares)
        best, choice = np.full(len(sets), LEAST_VIOLATION), np.zeros((len(sets), 2), np.int64)
        kept, busiest = self.crossing.copy(), []
        for count in range(MOST_LEFT_OUT + 1):
            need = SAFE * self.need - (count - self.restored) * self.ceiling - (base * kept).sum(axis=1)
            live = (need > LEAST_NEED * self.need) & (count >= self.restored)
            live &= self.crossing.sum(axis=1) >= count
            row, entry = np.nonzero(kept[:, links] & (gain > 0) & live[:, None])
            gains, needs, parts = gain[row, entry], need[row], shares[links, levels][entry]
            for position, divisor in enumerate(tried if live.any() else ()):
                violation = live * (1 - np.bincount(row, rounded(gains, needs, divisor) * parts, len(sets)))
                choice[violation > best] = count, position
                best = np.maximum(best, violation)
            busiest.append(np.where(kept, carried, -1.0).argmax(axis=1))
            kept[sets, busiest[-1]] = False
        found = sets[best > LEAST_VIOLATION]
        depth = best[found] / np.sqrt(1 + self.crossing[found].sum(axis=1))
        rows = [
            self._inequality(
                row, [int(link[row]) for link in busiest[: choice[row, 0]]], tried[choice[row, 1]]
            )
            for row in found[np.argsort(-depth, kind="stable")[:most]]
        ]
        return [row for row in rows if row is not None]

    def _metric(self, row: int, left_out: list[int]) -> Metric:
        worth = np.minimum(self.arrays.useful, self.ceiling[row]) * self.crossing[row, :, None]
        worth[left_out] = 0.0
        lost = max(0, len(left_out) - int(self.restored[row]))
        return Metric(worth, SAFE * self.need[row] - lost * self.ceiling[row])

    def failure(self, row: int, left_out: list[int]) -> Failure | None:
        """That after which a row holds."""
        if self.restored[row] and left_out:
            return self.arrays.instance.failures[left_out[0]]
        return self.states[int(self._state[row])].failure

    def _inequality(self, row: int, left_out: list[int], divisor: float) -> Inequality | None:
        instance, metric, failure = (
            self.arrays.instance,
            self._metric(row, left_out),
            self.failure(row, left_out),
        )
        origin = {
            "nodes": [instance.nodes[node] for node in np.flatnonzero(self._inside[row])],
            "period": int(instance.periods[self._period[row]]) + 1,
            "failure": failure and failure.name,
            "restored": failure is not None and len(instance.states) > 1,
            "without": [instance.links[link] for link in left_out[int(self.restored[row]) :]],
            "need": float(metric.need - metric.worth[:, 0].sum()),
            "divisor": divisor,
        }
        inequality = covering(metric, divisor=divisor)
        return inequality and inequality._replace(origin=origin)


def bottleneck(instance: BackboneInstance) -> str | None:
    """A proof that there is no design: the cut that is shortest of capacity with its largest links."""
    capacity = possible_capacity(instance)
    if (capacity >= instance.most_load).all():
        return None
    cut_sets = CutSets(BackboneArrays(instance))
    for row in cut_sets.short(capacity, most=1):
        failed = cut_sets.failed_links(row, capacity)
        links = [link for link in np.flatnonzero(cut_sets.crossing[row]) if link not in failed]
        most = np.minimum(capacity[links], cut_sets.ceiling[row]).sum()
        failure = cut_sets.failure(row, failed)
        when = f"after {failure.name} fails, " if failure else ""
        return (
            f"{when}in its busiest period, {amount(cut_sets.need[row])} must cross the cut of the links "
            f"{', '.join(instance.links[link] for link in links)}; with their largest designs"
            f"{'' if failure else ', and within the diversification'}, they carry only {amount(most)}"
        )
    return None


def _states(instance: BackboneInstance) -> list[OperatingState]:
    """The normal one, one that stands for the failure of any link, and those of nodes and risk groups."""
    others, normal = instance.failures[len(instance.links) :], instance.normal
    if len(instance.states) == 1:
        return [normal, *map(instance.surviving, others)]
    any_link = OperatingState(None, normal.alive, instance.restoration * normal.share, normal.share)
    implied = instance.restoration == 1 and (instance.diversification == 1).all()
    return [*[normal] * (not implied), any_link, *map(instance.after, others)]


def _leaving(instance: BackboneInstance, inside: Bools, ends: Ints) -> Bools:
    """By set and pair: whether the pair leads out of the set."""
    tail, head = inside[:, ends[:, 0]], inside[:, ends[:, 1]]
    return np.asarray(tail & ~head if instance.directed else tail != head)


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
    width = max(LEAST_WIDTH, 2 * SETS * FULL_SIZE // max(FULL_SIZE, len(nodes)) // len(nodes))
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
