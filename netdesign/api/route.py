"""How a backbone design carries its traffic: paths and shares, loads, and what survives each failure."""

import numbers
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance
from netdesign.pipeline.start import StartLike, read_start
from netdesign_models.backbone.checker import checked_routing, read_hardware
from netdesign_models.backbone.instance import BackboneInstance, Failure
from netdesign_models.backbone.routing import Routing
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance

Records = list[dict[str, Any]]


class Routes:
    """One routing of a design, which has passed the checker. Each answer is a list of plain records.

    Periods count from 1. A design usually has many routings; every one of them keeps the diversification.
    """

    def __init__(self, instance: BackboneInstance, capacity: Sequence[float], routing: Routing) -> None:
        self.periods = len(instance.traffic)
        self._instance, self._capacity, self._routing = instance, capacity, routing

    def paths(self, source: str, target: str, period: int | None = None) -> Records:
        """The paths of the demand between two nodes, each with its share, in a period or else at its peak.

        A demand that has no traffic in that period has no paths.
        """
        instance, routing = self._instance, self._routing
        for node in (source, target):
            if node not in instance.nodes:
                raise InputError(unknown("node", node, instance.nodes))
        pair = sorted(instance.node_index[node] for node in (source, target))
        demands = np.flatnonzero((np.sort(instance.demand_ends, axis=1) == pair).all(axis=1))
        if not demands.size:
            raise InputError(f"there is no demand between {source} and {target}")
        row = int(instance.traffic[:, demands].sum(axis=1).argmax()) if period is None else self._row(period)
        positions, weights = routing.mixes[routing.mix_of_period[row]]
        records = []
        for demand in demands[instance.traffic[row, demands] > 0].tolist():
            own = routing.demand_of_split[positions] == demand
            shares: dict[tuple[int, ...], float] = {}
            for position, weight in zip(positions[own].tolist(), weights[own].tolist(), strict=True):
                for path, share in routing.splits[position].parts():
                    path = path if instance.nodes[instance.demand_ends[demand, 0]] == source else path[::-1]
                    shares[path] = shares.get(path, 0.0) + weight * share
            records += [
                {
                    "demand": instance.demands[demand],
                    "period": row + 1,
                    "share": share,
                    "traffic": share * float(instance.traffic[row, demand]),
                    "nodes": self._nodes_along(source, path),
                    "links": [instance.links[link] for link in path],
                }
                for path, share in sorted(shares.items(), key=lambda entry: (-entry[1], len(entry[0])))
            ]
        return records

    def loads(self, period: int | None = None) -> Records:
        """The load of each link with capacity: in a period, or else its peak and the period that sets it."""
        instance, loads = self._instance, self._routing.loads(self._instance)
        rows = loads.argmax(axis=0) if period is None else np.full(len(instance.links), self._row(period))
        records = []
        for link, (capacity, row) in enumerate(zip(self._capacity, rows.tolist(), strict=True)):
            if capacity:
                load, (source, target) = min(float(loads[row, link]), capacity), instance.link_ends[link]
                records.append(
                    {
                        "id": instance.links[link],
                        "source": instance.nodes[source],
                        "target": instance.nodes[target],
                        "capacity": capacity,
                        "load": load,
                        "period": row + 1,
                        "utilization": load / capacity,
                    }
                )
        return records

    def failures(self, period: int | None = None) -> Records:
        """The traffic that survives each failure with no rerouting: in a period, or else in its worst one.

        Every link with capacity, every node and every risk group is listed, the most harmful first. `guarded`
        says whether the diversification covers it. `least_share` is the least that any demand keeps, apart
        from those that end at a failed node, which are lost whatever the design.
        """
        instance, routing = self._instance, self._routing
        links = [failure for failure, size in zip(instance.failures, self._capacity, strict=False) if size]
        failures = [*links, *instance.node_failures, *instance.risk_groups]
        hit, total = self._hit_shares(failures), instance.traffic.sum(axis=1)
        lost = routing.totals(instance, hit)
        lost_share = lost / np.where(total > 0, total, 1.0)[:, None]
        records = []
        for column, failure in enumerate(failures):
            row = int(lost_share[:, column].argmax()) if period is None else self._row(period)
            positions, weights = routing.mixes[routing.mix_of_period[row]]
            of_split = hit[:, [column]].toarray().ravel()[positions]
            of_demand = np.bincount(
                routing.demand_of_split[positions], weights * of_split, len(instance.demands)
            )
            counted = (instance.traffic[row] > 0) & ~np.isin(instance.demand_ends, list(failure.nodes)).any(
                axis=1
            )
            records.append(
                {
                    "kind": failure.kind,
                    "id": failure.id,
                    "guarded": failure.kind != "node" or instance.nodes_fail,
                    "period": row + 1,
                    "traffic": float(total[row]),
                    "surviving": max(0.0, float(total[row] - lost[row, column])),
                    "share": max(0.0, 1 - float(lost_share[row, column])),
                    "least_share": max(0.0, 1 - float(of_demand[counted].max(initial=0.0))),
                }
            )
        return sorted(records, key=lambda record: record["share"])

    def __repr__(self) -> str:
        instance = self._instance
        return f"<Routes of {instance.name!r}: {len(instance.demands):,} demands in {self.periods:,} periods>"

    def _row(self, period: int) -> int:
        if (
            isinstance(period, bool)
            or not isinstance(period, numbers.Integral)
            or not 1 <= period <= self.periods
        ):
            raise InputError(f"the period must be a whole number from 1 to {self.periods}, not {period!r}")
        return int(period) - 1

    def _nodes_along(self, source: str, path: Sequence[int]) -> list[str]:
        nodes = [self._instance.node_index[source]]
        for link in path:
            nodes.append(int(self._instance.link_ends[link].sum()) - nodes[-1])
        return [self._instance.nodes[node] for node in nodes]

    def _hit_shares(self, failures: list[Failure]) -> Any:
        """A sparse matrix with the share of each split that each failure hits."""
        splits, links = self._routing.splits, len(self._instance.links)
        paths = [(row, path, share) for row, split in enumerate(splits) for path, share in split.parts()]
        crossed = (
            _incidence([path for _, path, _ in paths], links)
            @ _incidence([list(f.links) for f in failures], links).T
        )
        owners = _incidence([[row] for row, _, _ in paths], len(splits))
        return sparse.csc_array(
            owners.T @ ((crossed > 0) * np.array([share for _, _, share in paths])[:, None])
        )


def _incidence(rows: Sequence[Sequence[int]], width: int) -> Any:
    columns = np.array([column for row in rows for column in row], np.int64)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))


def route(instance: Instance | Result | str | Path, design: StartLike | None = None) -> Routes:
    """Route every period over a backbone design.

    Args:
        instance: An instance, a path or the name of a bundled example; or, alone, the result of a solve.
        design: A result, a design, or a file with either.

    Raises:
        InputError: If the design is not valid for the instance; it says why.
    """
    if isinstance(instance, Result):
        if design is not None or instance.source is None:
            raise InputError("give a result alone, as a solve returns it, or an instance and then a result")
        return route(instance.source, instance)
    backbone = as_instance(instance)
    if not isinstance(backbone, BackboneInstance):
        raise InputError(
            f"routes are for backbones, and {backbone.name!r} is of the problem {backbone.problem}"
        )
    if design is None:
        raise InputError("give the design to route: a result, a design, or a file with either")
    verdict = read_start(backbone, design).verdict
    if not verdict.feasible:
        raise InputError(*(f"the design is not valid: {violation}" for violation in verdict.violations[:10]))
    capacity = read_hardware(backbone, verdict.design).capacity(backbone)
    routing = checked_routing(backbone, capacity)
    assert isinstance(routing, Routing), "the checker has just accepted these capacities"
    return Routes(backbone, capacity.tolist(), routing)
