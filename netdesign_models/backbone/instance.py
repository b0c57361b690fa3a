"""The data of a backbone problem."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netdesign_models.backbone.failures import Failure, OperatingState
from netdesign_models.backbone.schema import SCHEMA as SCHEMA
from netdesign_models.core.arrays import Bools, Floats, Ints, all_whole
from netdesign_models.core.errors import InputError, InputWarning
from netdesign_models.core.instance import Instance
from netdesign_models.core.places import great_circle
from netdesign_models.core.tables import Tables
from netdesign_models.core.tolerances import FLOW_TOLERANCE

ROUTING_TOLERANCE = FLOW_TOLERANCE / 10
"""The share by which a load may pass its capacity: for the checker, the models and the bounds alike."""
LEAST_SURVIVING = 0.2  # of a demand; beside a smaller share, the tolerance on shares would not be small
DOMINANT_CANDIDATES = 256  # only this many of the heaviest periods are tried as dominating another


@dataclass(frozen=True)
class NodeDesign:
    """A chassis."""

    id: str
    capacity: float
    slots: float
    cost: float
    modules: dict[str, int]


@dataclass(frozen=True)
class Module:
    """A card that goes into a chassis and offers interfaces."""

    id: str
    slots: float
    cost: float
    interfaces: dict[str, int]


@dataclass(frozen=True)
class LinkDesign:
    """A transmission system. It needs its interfaces at both ends."""

    id: str
    capacity: float
    cost: float
    cost_per_length: float
    interfaces: dict[str, int]


class BackboneInstance(Instance):
    """Nodes, candidate links, equipment, and `traffic[period, demand]`.

    Rows of the demands table that agree in their pair and their rules make one demand, and demands with no
    traffic in any period are left out. Periods count from 0 here, and from 1 wherever a user sees them.

    A channel is what has a capacity of its own: a link, or one direction of a bidirected link. The channels
    are the links in their order, and then the reverse directions.
    """

    schema = SCHEMA

    def __init__(self, data: Tables) -> None:
        super().__init__(data)
        self.link_model: str = data.settings["link_model"]
        self.directed = self.link_model != "undirected"  # whether demands and channels are one-way
        self.restoration: float = data.settings["restoration"]
        self.static: bool = data.settings["routing"] == "static"
        self.nodes_fail: bool = data.settings["failures"] == "nodes"
        self.nodes: list[str] = data["nodes"]["id"]
        self.node_index = {node: index for index, node in enumerate(self.nodes)}
        self.links: list[str] = data["links"]["id"]
        self.link_index = {link: index for index, link in enumerate(self.links)}
        self.link_ends = self._ends("links")
        reverse = [self.link_ends[:, ::-1]] if self.link_model == "bidirected" else []
        self.channel_ends: Ints = np.concatenate([self.link_ends, *reverse])
        self.channel_link: Ints = np.tile(np.arange(len(self.links)), 1 + len(reverse))
        self.installed: Floats = data["links"]["installed"]
        # In format 1, a column of the user's own may have this name.
        self.setup_cost: Floats = data["links"].columns["setup_cost"]
        self.installed_cost = math.fsum(data["links"]["installed_cost"])
        self._read_equipment()
        self.length = self._lengths()
        self._read_demands()

    def _ends(self, table: str) -> Ints:
        rows = self.data[table]
        pairs = np.column_stack([rows.positions(end, self.nodes) for end in ("source", "target")])
        if (loops := np.flatnonzero(pairs[:, 0] == pairs[:, 1])).size:
            raise InputError(f"table {table}, row {loops[0] + 1}: both ends are {rows['source'][loops[0]]!r}")
        return pairs

    def _read_equipment(self) -> None:
        def rows(table: str, *numbers: str, counts: str) -> list[tuple[str, list[float], dict[str, int]]]:
            if table not in self.data:
                return []
            columns = self.data[table]
            amounts = np.column_stack([columns[number] for number in numbers]).tolist()
            held = [{name: n for name, n in (entry or {}).items() if n} for entry in columns[counts]]
            return list(zip(columns["id"], amounts, held, strict=True))

        self.node_designs = {
            name: NodeDesign(name, capacity, slots, cost, modules)
            for name, (capacity, slots, cost), modules in rows(
                "node_designs", "capacity", "slots", "cost", counts="modules"
            )
        }
        self.modules = {
            name: Module(name, slots, cost, interfaces)
            for name, (slots, cost), interfaces in rows("modules", "slots", "cost", counts="interfaces")
        }
        link_rows = rows("link_designs", "capacity", "cost", "cost_per_length", counts="interfaces")
        self.link_designs = {
            name: LinkDesign(name, capacity, cost, rate, interfaces if self.modules else {})
            for name, (capacity, cost, rate), interfaces in link_rows
        }
        needed = list(dict.fromkeys(kind for _, _, interfaces in link_rows for kind in interfaces))
        offered = {kind for module in self.modules.values() for kind in module.interfaces}
        if missing := [kind for kind in needed if kind not in offered]:
            effect = "link designs that need them cannot be built" if self.modules else "they are ignored"
            warnings.warn(f"no module offers the interfaces {', '.join(missing)}: {effect}", InputWarning, 2)
        self.interfaces: list[str] = needed if self.modules else []
        self.designs_at_node = [
            [self.node_designs[name] for name in dict.fromkeys(self.node_designs if names is None else names)]
            for names in self.data["nodes"]["designs"]
        ]
        self.designs_on_link = [
            [self.link_designs[name] for name in dict.fromkeys(self.link_designs if names is None else names)]
            for names in self.data["links"]["designs"]
        ]

    def _lengths(self) -> Floats:
        """As given, else from coordinates, else NaN: an unknown length is a fault only where it is priced."""
        nodes, (source, target) = self.data["nodes"], self.link_ends.T
        on_plane = np.hypot(nodes["x"][source] - nodes["x"][target], nodes["y"][source] - nodes["y"][target])
        on_globe = great_circle(
            nodes["lon"][source], nodes["lat"][source], nodes["lon"][target], nodes["lat"][target]
        )
        length: Floats = self.data["links"]["length"]
        for distance in (on_plane, on_globe):
            length = np.where(np.isnan(length), distance, length)
        for link in np.flatnonzero(np.isnan(length)):
            if priced := [design.id for design in self.designs_on_link[link] if design.cost_per_length]:
                raise InputError(
                    f"table links, id {self.links[link]!r}: link design {priced[0]!r} has a cost per length, "
                    "so the link needs a length, or coordinates at both ends"
                )
        return length

    def _read_demands(self) -> None:
        table, pairs = self.data["demands"], self._ends("demands")
        values: Floats = table["values"] if len(table) else np.zeros((0, 1))
        own = table["diversification"]
        share = np.where(np.isnan(own), self.data.settings["diversification"], own)
        hops = np.where(table["max_hops"] < len(self.nodes) - 1, table["max_hops"], np.inf)
        merged: dict[tuple[int, int, float, float], list[int]] = {}
        for row in np.flatnonzero(values.any(axis=1)).tolist():
            one, other = pairs[row] if self.directed else sorted(pairs[row])
            merged.setdefault((one, other, share[row], hops[row]), []).append(row)
        first = [rows[0] for rows in merged.values()]
        self.demand_ends: Ints = pairs[first]
        self.diversification: Floats = share[first]
        self.max_hops: Floats = hops[first]
        self.traffic: Floats = np.zeros((values.shape[1], len(merged)))
        for demand, rows in enumerate(merged.values()):
            self.traffic[:, demand] = values[rows].sum(axis=0)

    @cached_property
    def demands(self) -> list[str]:
        """Names: `A - B`, or `A > B` if one-way, and `A - B #2` for a second demand with other rules."""
        seen: Counter[str] = Counter()
        names, joint = [], ">" if self.directed else "-"
        for source, target in self.demand_ends.tolist():
            name = f"{self.nodes[source]} {joint} {self.nodes[target]}"
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        return names

    @cached_property
    def links_at(self) -> list[list[int]]:
        """The links that end at each node."""
        links: list[list[int]] = [[] for _ in self.nodes]
        for link, pair in enumerate(self.link_ends.tolist()):
            for node in pair:
                links[node].append(link)
        return links

    @cached_property
    def leaving(self) -> list[list[tuple[int, int]]]:
        """For each node, the channels by which traffic can leave it, each with the node that it reaches."""
        ways: list[list[tuple[int, int]]] = [[] for _ in self.nodes]
        for channel, (tail, head) in enumerate(self.channel_ends.tolist()):
            ways[tail].append((channel, head))
            if not self.directed:
                ways[head].append((channel, tail))
        return ways

    @cached_property
    def risk_groups(self) -> list[Failure]:
        if "risk_groups" not in self.data:
            return []
        table, groups = self.data["risk_groups"], []
        for name, link_names, node_names in zip(table["id"], table["links"], table["nodes"], strict=True):
            nodes = frozenset(self.node_index[node] for node in node_names or ())
            links = frozenset(self.link_index[link] for link in link_names or ())
            groups.append(Failure("risk group", name, links.union(*(self.links_at[n] for n in nodes)), nodes))
        return groups

    @cached_property
    def node_failures(self) -> list[Failure]:
        return [
            Failure("node", name, frozenset(self.links_at[node]), frozenset([node]))
            for node, name in enumerate(self.nodes)
        ]

    @cached_property
    def failures(self) -> list[Failure]:
        """What a design is guarded against: each link, then each node if nodes fail, then each group."""
        links = [Failure("link", name, frozenset([link])) for link, name in enumerate(self.links)]
        return links + (self.node_failures if self.nodes_fail else []) + self.risk_groups

    @cached_property
    def failures_of_link(self) -> list[list[int]]:
        """The positions in `failures` of those that put each link out of service."""
        found: list[list[int]] = [[] for _ in self.links]
        for position, failure in enumerate(self.failures):
            for link in failure.links:
                found[link].append(position)
        return found

    @cached_property
    def normal(self) -> OperatingState:
        alive, share = np.ones(len(self.links), np.bool_), np.ones(len(self.demands))
        return OperatingState(None, alive, share, self.diversification)

    def after(self, failure: Failure) -> OperatingState:
        """The restoration's share of each demand is routed anew, with no diversification."""
        alive = ~np.isin(np.arange(len(self.links)), list(failure.links))
        spared = ~np.isin(self.demand_ends, list(failure.nodes)).any(axis=1)
        return OperatingState(
            failure, alive, np.where(spared, self.restoration, 0.0), np.ones(len(self.demands))
        )

    def surviving(self, failure: Failure) -> OperatingState:
        """What the diversification leaves of the normal routing. It asks nothing new, but helps a bound."""
        spared = ~np.isin(self.demand_ends, list(failure.nodes)).any(axis=1)
        share = (1 - self.diversification) * spared
        share *= share >= LEAST_SURVIVING
        limit = self.diversification / np.maximum(share, self.diversification)
        return OperatingState(failure, self.after(failure).alive, share, limit)

    @cached_property
    def states(self) -> list[OperatingState]:
        """The normal state, then one for each failure unless the diversification already restores enough."""
        needed = bool((self.restoration > 1 - self.diversification).any())
        return [self.normal, *(self.after(failure) for failure in self.failures if needed)]

    def states_of(self, capacity: Floats) -> list[OperatingState]:
        """Those that a design must be tested in: a failure of unbuilt links changes nothing."""
        return [state for state in self.states if state.failure is None or capacity[~state.alive].any()]

    @cached_property
    def dominated_by(self) -> Ints:
        """For each period, one with at least as much of every demand: itself, if none is found."""
        dominant = np.arange(len(self.traffic))
        heavy: list[int] = []
        for period in np.argsort(-self.traffic.sum(axis=1), kind="stable").tolist():
            rivals, start, width = np.array(heavy, np.int64), 0, 16
            while rivals.size and start < self.traffic.shape[1]:
                block = self.traffic[:, start : start + width]
                rivals = rivals[(block[rivals] >= block[period]).all(axis=1)]
                start, width = start + width, 4 * width
            if rivals.size:
                dominant[period] = rivals[0]
            elif len(heavy) < DOMINANT_CANDIDATES:
                heavy.append(period)
        return dominant

    @cached_property
    def periods(self) -> Ints:
        """The periods that are not dominated, heaviest first. What carries these carries all."""
        kept = np.unique(self.dominated_by)
        return kept[np.argsort(-self.traffic[kept].sum(axis=1), kind="stable")]

    @cached_property
    def most_load(self) -> float:
        """No link carries more than this in any period or state."""
        return float((self.traffic @ np.maximum(self.diversification, self.restoration)).max())

    @cached_property
    def largest_capacity(self) -> Floats:
        """Of each link, with its largest design."""
        built = [
            max((design.capacity for design in designs), default=0.0) for designs in self.designs_on_link
        ]
        return np.add(self.installed, built)

    @cached_property
    def needs_equipment(self) -> Bools:
        """The nodes at which every design builds a link: installed capacity cannot take their traffic."""
        own, installed = self.own_traffic(np.ones(len(self.demands))), self.around(self.installed)
        return np.asarray((own.max(axis=1) > installed * (1 + FLOW_TOLERANCE)).any(axis=0))

    def own_traffic(self, share: Floats) -> Floats:
        """By direction, period and node: what leaves the node and what arrives, together if undirected."""
        own = np.zeros((2, len(self.nodes), len(self.traffic)))
        for end in range(2):
            np.add.at(own[end], self.demand_ends[:, end], (self.traffic * share).T)
        return (own if self.directed else own.sum(axis=0, keepdims=True)).transpose(0, 2, 1)

    def around(self, capacity: Floats) -> Floats:
        """By direction and node, as `own_traffic`: the capacity of the node's channels."""
        of_channel = capacity[self.channel_link]
        total = np.array([np.bincount(ends, of_channel, len(self.nodes)) for ends in self.channel_ends.T])
        return np.asarray(total if self.directed else total.sum(axis=0, keepdims=True), float)

    def by_link(self, by_channel: Floats) -> Floats:
        """The sum over each link's channels."""
        return np.asarray(np.bincount(self.channel_link, by_channel), float)

    def link_cost(self, link: int, design: LinkDesign) -> float:
        """The price of a design on a link, with the link's set-up cost but not the modules at its ends."""
        by_length = design.cost_per_length and design.cost_per_length * float(self.length[link])
        return design.cost + by_length + float(self.setup_cost[link])

    @cached_property
    def whole_costs(self) -> bool:
        costs = [
            self.link_cost(link, d) for link, designs in enumerate(self.designs_on_link) for d in designs
        ]
        costs += [design.cost for design in self.node_designs.values()]
        costs += [module.cost for module in self.modules.values()]
        return all_whole(np.array([*costs, self.installed_cost]))
