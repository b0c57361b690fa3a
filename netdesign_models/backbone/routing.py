"""A routing of all periods, and the arithmetic that shows it to be one.

Whoever finds a routing, a heuristic or an LP, is not trusted: `faults` decides.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from netdesign_models.backbone.failures import Failure, OperatingState
from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance
from netdesign_models.core.arrays import Floats, Ints
from netdesign_models.core.tables import Table
from netdesign_models.core.verdict import amount

SHARE_TOLERANCE = ROUTING_TOLERANCE / 10  # of the sum of a demand's shares
REMEMBERED = 6
PERIODS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Routing:
    """Paths, and a few mixes of them. In each period of one operating state, traffic follows one mix."""

    demand: Ints  # of each path
    first: Ints  # a path's channels, from the source on, are channels[first[path] : first[path + 1]]
    channels: Ints
    shares: Any  # a csr_array, mix by path: the part of its demand that the path carries
    mix_of_period: Ints

    def path(self, position: int) -> list[int]:
        return list(self.channels[self.first[position] : self.first[position + 1]].tolist())

    def totals(self, traffic: Floats, per_path: Any) -> Floats:
        """For each period, the rows of `per_path` summed by the traffic that each path carries."""
        blocks = []
        for start in range(0, len(traffic), PERIODS_AT_ONCE):
            carried = self.shares[self.mix_of_period[start : start + PERIODS_AT_ONCE]].tocoo()
            carried.data = carried.data * traffic[start + carried.row, self.demand[carried.col]]
            blocks.append((carried @ per_path).toarray())
        return np.vstack(blocks)

    def crossings(self, instance: BackboneInstance) -> Any:
        """A sparse matrix of how often each path crosses each channel."""
        shape = len(self.demand), len(instance.channel_link)
        return sparse.csr_array((np.ones(len(self.channels)), self.channels, self.first), shape, copy=True)

    def loads(self, instance: BackboneInstance, state: OperatingState) -> Floats:
        """The traffic on each link, with a row for each period. Of two channels, the busier counts."""
        by_channel = self.totals(instance.traffic * state.share, self.crossings(instance))
        directions = 2 if instance.link_model == "bidirected" else 1
        return np.asarray(by_channel.reshape(len(by_channel), directions, -1).max(axis=1))

    def hits(self, instance: BackboneInstance, failures: Sequence[Failure]) -> Any:
        """A sparse matrix with a 1 where a failure hits a path."""
        failed = incidence([sorted(failure.links) for failure in failures], len(instance.links))
        return (self.crossings(instance) @ failed[:, instance.channel_link].T > 0).astype(float)


def incidence(rows: Sequence[Sequence[int]], width: int) -> Any:
    """A sparse matrix with a 1 in the columns that each row lists."""
    columns = np.array([column for row in rows for column in row], np.int64)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))


def faults(
    instance: BackboneInstance, state: OperatingState, capacity: Floats, routing: Routing
) -> Iterator[str]:
    """Every way in which a routing breaks (8) to (10), or a hop limit."""
    yield from _path_faults(instance, routing)
    if instance.static and len(set(routing.mix_of_period.tolist())) > 1:
        yield "the routing is static, yet it changes between periods"
    owner = incidence(routing.demand[:, None].tolist(), len(instance.demands))
    routed = (routing.shares @ owner).toarray()[:, state.share > 0]
    if not ((routing.shares.data >= 0).all() and (np.abs(routed - 1) <= SHARE_TOLERANCE).all()):
        yield "the shares of a demand do not add up to 1"
    if (state.diversification < 1).any():
        yield from _exposed_demands(instance, state, routing)
    loads, capacity = routing.loads(instance, state), capacity * state.alive
    for link in np.flatnonzero(~(loads.max(axis=0) <= capacity * (1 + ROUTING_TOLERANCE))):
        period = int(loads[:, link].argmax())
        yield (
            f"link {instance.links[link]} carries {amount(loads[period, link])} in period {period + 1}, "
            f"over its capacity of {amount(capacity[link])}"
        )


def _path_faults(instance: BackboneInstance, routing: Routing) -> Iterator[str]:
    """Follow all paths at once, a hop at a time."""
    hops, (node, target) = np.diff(routing.first), instance.demand_ends[routing.demand].T.copy()
    broken = np.zeros(len(hops), np.bool_)
    for hop in range(hops.max(initial=0)):
        going = np.flatnonzero(hops > hop)
        tail, head = instance.channel_ends[routing.channels[routing.first[going] + hop]].T
        broken[going] |= (node[going] != tail) & (instance.directed | (node[going] != head))
        node[going] = tail + head - node[going]
    for wrong, fault in (
        (broken, "is broken"),
        (node != target, "ends elsewhere"),
        (hops > instance.max_hops[routing.demand], "is over its hop limit"),
    ):
        for demand in np.unique(routing.demand[wrong]):
            yield f"demand {instance.demands[demand]} has a path that {fault}"


def _exposed_demands(instance: BackboneInstance, state: OperatingState, routing: Routing) -> Iterator[str]:
    """Demands of which one failure hits more than their diversification."""
    failures, hits = instance.failures, routing.hits(instance, instance.failures).tocoo()
    pairs, column = np.unique(routing.demand[hits.row] * len(failures) + hits.col, return_inverse=True)
    by_pair = sparse.csr_array((hits.data, (hits.row, column)), shape=(len(routing.demand), len(pairs)))
    lost, most = routing.shares @ by_pair, state.diversification * (1 + ROUTING_TOLERANCE / 4)
    demands, positions = np.divmod(pairs, len(failures))
    for entry in np.flatnonzero(lost.data > most[demands[lost.indices]]):
        demand, failure = demands[lost.indices[entry]], failures[positions[lost.indices[entry]]]
        if failure.nodes.isdisjoint(instance.demand_ends[demand].tolist()):
            yield (
                f"demand {instance.demands[demand]} loses {lost.data[entry]:.1%} of its traffic "
                f"when {failure.name} fails"
            )


@dataclass(frozen=True, eq=False)
class Witness:
    """Routings that are said to fit some capacities."""

    routings: dict[Failure | None, Routing] = field(default_factory=dict)  # None is the normal state
    lowest: bool = False  # whether the normal one keeps utilization lowest


# By the table of demands, which an instance shares with its copies that have other equipment.
_witnesses: WeakKeyDictionary[Table, dict[bytes, Witness]] = WeakKeyDictionary()


def remember(instance: BackboneInstance, capacity: Floats, witness: Witness) -> None:
    """Leave routings of these capacities for the checker, which can test one faster than find one."""
    known = _witnesses.get(instance.data["demands"], {})
    recent = [entry for entry in known.items() if entry[0] != capacity.tobytes()][1 - REMEMBERED :]
    _witnesses[instance.data["demands"]] = dict([*recent, (capacity.tobytes(), witness)])


def recall(instance: BackboneInstance, capacity: Floats) -> Witness | None:
    """What was left for these capacities, if it is among the last few."""
    return _witnesses.get(instance.data["demands"], {}).get(capacity.tobytes())
