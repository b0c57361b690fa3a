"""A routing of all periods, and the arithmetic that shows it to be one.

Whoever finds a routing, a heuristic or an LP, is not trusted: `faults` decides.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.splits import Split
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.verdict import amount

ROUTING_TOLERANCE = 1e-7  # relative: a routing comes out of floating-point iterations
REMEMBERED = 6
PERIODS_AT_ONCE = 256

Mix = tuple[Ints, Floats]
"""Positions in a list of splits, and their weights. The weights of each demand's splits add up to 1."""


@dataclass(frozen=True, eq=False)
class Routing:
    """Each period follows one of a few mixes of the same splits."""

    splits: Sequence[Split]
    mixes: Sequence[Mix]
    mix_of_period: Ints

    @cached_property
    def demand_of_split(self) -> Ints:
        return np.array([split.demand for split in self.splits], np.int64)

    @cached_property
    def weights(self) -> Any:
        """The mixes as a sparse matrix, with a column for each split."""
        starts = np.cumsum([0, *(len(positions) for positions, _ in self.mixes)])
        positions, weights = (np.concatenate(part) for part in zip(*self.mixes, strict=True))
        return sparse.csr_array((weights, positions, starts), shape=(len(self.mixes), len(self.splits)))

    def totals(self, instance: BackboneInstance, per_split: Any) -> Floats:
        """For each period, the rows of `per_split` summed by the traffic that each split carries."""
        blocks = []
        for start in range(0, len(instance.traffic), PERIODS_AT_ONCE):
            carried = self.weights[self.mix_of_period[start : start + PERIODS_AT_ONCE]].tocoo()
            carried.data = (
                carried.data * instance.traffic[start + carried.row, self.demand_of_split[carried.col]]
            )
            blocks.append((carried @ per_split).toarray())
        return np.vstack(blocks)

    def loads(self, instance: BackboneInstance) -> Floats:
        """The traffic on each link, with a row for each period."""
        return self.totals(instance, link_shares(self.splits, len(instance.links)))


def link_shares(splits: Sequence[Split], links: int) -> Any:
    """A sparse matrix with the share of its demand that each split puts on each link."""
    entries = [
        (row, link, share)
        for row, split in enumerate(splits)
        for path, share in split.parts()
        for link in path
    ]
    table = np.array(entries).reshape(-1, 3)
    return sparse.csr_array((table[:, 2], table[:, :2].T.astype(np.int64)), shape=(len(splits), links))


def faults(instance: BackboneInstance, capacity: Floats, routing: Routing) -> Iterator[str]:
    """Every way in which a routing breaks (8) to (10), or a hop limit."""
    ends = instance.link_ends.tolist()
    for split in routing.splits:
        if fault := _split_fault(instance, ends, split):
            yield f"demand {instance.demands[split.demand]} {fault}"
    if instance.static and len(set(routing.mix_of_period.tolist())) > 1:
        yield "the routing is static, yet it changes between periods"
    for positions, weights in routing.mixes:
        routed = np.bincount(routing.demand_of_split[positions], weights, len(instance.demands))
        if not ((weights >= 0).all() and (np.abs(routed - 1) <= ROUTING_TOLERANCE).all()):
            yield "the shares of a demand do not add up to 1"
    loads = routing.loads(instance)
    for link in np.flatnonzero(~(loads.max(axis=0) <= capacity * (1 + ROUTING_TOLERANCE))):
        period = int(loads[:, link].argmax())
        yield (
            f"link {instance.links[link]} carries {amount(loads[period, link])} in period {period + 1}, "
            f"over its capacity of {amount(capacity[link])}"
        )


def _split_fault(instance: BackboneInstance, ends: list[list[int]], split: Split) -> str | None:
    source, target = instance.demand_ends[split.demand].tolist()
    if not (min(split.shares) >= 0 and abs(sum(split.shares) - 1) <= ROUTING_TOLERANCE):
        return "has shares that do not add up to 1"
    hit: dict[int, float] = defaultdict(float)
    for path, share in split.parts():
        node = source
        for link in path:
            if node not in ends[link]:
                return "has a path that is broken"
            node = sum(ends[link]) - node
        if node != target:
            return "has a path that ends elsewhere"
        if len(path) > instance.max_hops[split.demand]:
            return f"has a path of {len(path)} links, over its hop limit"
        for position in {position for link in path for position in instance.failures_of_link[link]}:
            hit[position] += share
    limit = float(instance.diversification[split.demand]) + ROUTING_TOLERANCE
    for position, share in hit.items():
        if share > limit and (failure := instance.failures[position]).nodes.isdisjoint((source, target)):
            return f"loses {share:.1%} of its traffic when {failure.kind} {failure.id} fails"
    return None


_witnesses: WeakKeyDictionary[BackboneInstance, dict[bytes, Routing]] = WeakKeyDictionary()


def remember(instance: BackboneInstance, capacity: Floats, routing: Routing) -> None:
    """Leave a routing of these capacities for the checker, which can test one faster than find one."""
    known = _witnesses.get(instance, {})
    recent = [entry for entry in known.items() if entry[0] != capacity.tobytes()][1 - REMEMBERED :]
    _witnesses[instance] = dict([*recent, (capacity.tobytes(), routing)])


def recall(instance: BackboneInstance, capacity: Floats) -> Routing | None:
    """The routing that was left for these capacities, if it is among the last few."""
    return _witnesses.get(instance, {}).get(capacity.tobytes())
