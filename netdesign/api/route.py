"""How a backbone design carries its traffic: paths and shares, loads, and what happens after a failure."""

import numbers
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance
from netdesign.pipeline.start import StartLike, read_start
from netdesign_heuristics.backbone.search.polishing import lowered, lowest_routing
from netdesign_models.backbone import routing_lp
from netdesign_models.backbone.checker import read_hardware
from netdesign_models.backbone.diagnosis import explain_refusal
from netdesign_models.backbone.failures import Failure, OperatingState
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.backbone.routing import Routing, recall
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance

Records = list[dict[str, Any]]


class Routes:
    """The routing of a design that keeps utilization lowest. Each answer is a list of plain records.

    Periods count from 1. A `failure` is the id of a link, a node or a risk group, or its kind and id, such as
    `link l3`. With one, the answer is about the new routing that the setting `restoration` asks for.
    """

    def __init__(self, instance: BackboneInstance, capacity: Floats) -> None:
        self.periods = len(instance.traffic)
        self._instance, self._capacity = instance, capacity
        self._routed: dict[Failure | None, tuple[OperatingState, Routing]]
        self._routed = {None: (instance.normal, lowest_routing(instance, capacity))}

    def paths(
        self, source: str, target: str, period: int | None = None, failure: str | None = None
    ) -> Records:
        """The paths of the demand between two nodes, each with its share of what is routed.

        Args:
            source: The node at which the paths begin.
            target: The node at which they end.
            period: By default, the demand's peak. A demand that has no traffic in the period has no paths.
            failure: Show the paths after this failure.
        """
        instance, (state, routing) = self._instance, self._after(failure)
        for node in (source, target):
            if node not in instance.nodes:
                raise InputError(unknown("node", node, instance.nodes))
        pair = [instance.node_index[source], instance.node_index[target]]
        forward, backward = ((instance.demand_ends == ends).all(axis=1) for ends in (pair, pair[::-1]))
        demands = np.flatnonzero(forward if instance.directed else forward | backward)
        if not demands.size:
            between = f"from {source} to {target}" if instance.directed else f"between {source} and {target}"
            raise InputError(f"there is no demand {between}")
        row = int(instance.traffic[:, demands].sum(axis=1).argmax()) if period is None else self._row(period)
        traffic, of_path = instance.traffic[row] * state.share, self._shares(routing, row)
        records = []
        for demand in demands[traffic[demands] > 0].tolist():
            shares: dict[tuple[int, ...], float] = {}
            for position in np.flatnonzero((routing.demand == demand) & (of_path > 0)).tolist():
                path = tuple(instance.channel_link[routing.path(position)].tolist())
                path = path if forward[demand] else path[::-1]
                shares[path] = shares.get(path, 0.0) + float(of_path[position])
            records += [
                {
                    "demand": instance.demands[demand],
                    "period": row + 1,
                    "share": share,
                    "traffic": share * float(traffic[demand]),
                    "nodes": self._nodes_along(source, path),
                    "links": [instance.links[link] for link in path],
                }
                for path, share in sorted(shares.items(), key=lambda entry: (-entry[1], len(entry[0])))
            ]
        return records

    def loads(self, period: int | None = None, failure: str | None = None) -> Records:
        """The load of each link that has capacity. Of a bidirected link, it is that of the busier direction.

        Args:
            period: By default, each link's peak and the period that sets it.
            failure: Show the loads after this failure, on the links that are left.
        """
        instance, (state, routing) = self._instance, self._after(failure)
        loads = routing.loads(instance, state)
        rows = loads.argmax(axis=0) if period is None else np.full(len(instance.links), self._row(period))
        records = []
        for link in np.flatnonzero(self._capacity * state.alive).tolist():
            capacity, (source, target) = float(self._capacity[link]), instance.link_ends[link]
            load = min(float(loads[rows[link], link]), capacity)
            records.append(
                {
                    "id": instance.links[link],
                    "source": instance.nodes[source],
                    "target": instance.nodes[target],
                    "capacity": capacity,
                    "load": load,
                    "period": int(rows[link]) + 1,
                    "utilization": load / capacity,
                }
            )
        return records

    def failures(self, period: int | None = None) -> Records:
        """The traffic that survives each failure with no rerouting, the most harmful failure first.

        Every link with capacity, every node and every risk group is listed. `guarded` says whether the
        diversification and the restoration cover it. `least_share` is the least that any demand keeps, apart
        from those that end at a failed node, which are lost whatever the design.

        Args:
            period: By default, each failure's worst.
        """
        instance, (_, routing) = self._instance, self._routed[None]
        links = [failure for failure, size in zip(instance.failures, self._capacity, strict=False) if size]
        failures = [*links, *instance.node_failures, *instance.risk_groups]
        hits, total = routing.hits(instance, failures).tocsc(), instance.traffic.sum(axis=1)
        lost = routing.totals(instance.traffic, hits)
        lost_share = lost / np.where(total > 0, total, 1.0)[:, None]
        records = []
        for column, failure in enumerate(failures):
            row = int(lost_share[:, column].argmax()) if period is None else self._row(period)
            hit = self._shares(routing, row) * hits[:, [column]].toarray().ravel()
            of_demand = np.bincount(routing.demand, hit, len(instance.demands))
            spared = ~np.isin(instance.demand_ends, list(failure.nodes)).any(axis=1)
            worst = of_demand[spared & (instance.traffic[row] > 0)].max(initial=0.0)
            records.append(
                {
                    "kind": failure.kind,
                    "id": failure.id,
                    "guarded": failure.kind != "node" or instance.nodes_fail,
                    "period": row + 1,
                    "traffic": float(total[row]),
                    "surviving": max(0.0, float(total[row] - lost[row, column])),
                    "share": max(0.0, 1 - float(lost_share[row, column])),
                    "least_share": max(0.0, 1 - float(worst)),
                }
            )
        return sorted(records, key=lambda record: record["share"])

    def __repr__(self) -> str:
        instance = self._instance
        return f"<Routes of {instance.name!r}: {len(instance.demands):,} demands in {self.periods:,} periods>"

    def _after(self, name: str | None) -> tuple[OperatingState, Routing]:
        instance, capacity = self._instance, self._capacity
        failure = None if name is None else self._failure(name)
        if failure is not None and failure not in self._routed:
            state, witness = instance.after(failure), recall(instance, capacity)
            routing = (witness and witness.routings.get(failure)) or routing_lp.route(
                instance, state, capacity
            )
            if not isinstance(routing, Routing):
                raise InputError(f"the design is not guarded: {explain_refusal(instance, capacity, routing)}")
            self._routed[failure] = state, lowered(instance, state, capacity, routing)
        return self._routed[failure]

    def _failure(self, name: str) -> Failure:
        instance = self._instance
        if not instance.restoration:
            raise InputError("nothing is routed anew after a failure, since the setting restoration is 0")
        known = list(dict.fromkeys([*instance.failures, *instance.node_failures]))
        found = [each for each in known if each.name == name] or [
            each for each in known if each.id == str(name)
        ]
        if not found:
            raise InputError(unknown("failure", name, [failure.id for failure in known]))
        if len(found) > 1:
            raise InputError(f"say which failure you mean: {' or '.join(repr(each.name) for each in found)}")
        return found[0]

    def _row(self, period: int) -> int:
        whole = isinstance(period, numbers.Integral) and not isinstance(period, bool)
        if not (whole and 1 <= period <= self.periods):
            raise InputError(f"the period must be a whole number from 1 to {self.periods}, not {period!r}")
        return int(period) - 1

    @staticmethod
    def _shares(routing: Routing, row: int) -> Floats:
        return np.asarray(routing.shares[[routing.mix_of_period[row]]].toarray()[0])

    def _nodes_along(self, source: str, path: Sequence[int]) -> list[str]:
        nodes = [self._instance.node_index[source]]
        for link in path:
            nodes.append(int(self._instance.link_ends[link].sum()) - nodes[-1])
        return [self._instance.nodes[node] for node in nodes]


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
    return Routes(backbone, read_hardware(backbone, verdict.design).capacity(backbone))
