"""The data of a backbone problem."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netdesign_models.backbone.schema import SCHEMA as SCHEMA
from netdesign_models.core.arrays import Bools, Floats, Ints, all_whole
from netdesign_models.core.errors import InputError, InputWarning
from netdesign_models.core.instance import Instance
from netdesign_models.core.places import great_circle
from netdesign_models.core.tables import Tables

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


@dataclass(frozen=True)
class Failure:
    """What is out of service at one time. A demand that ends at a failed node is beyond protection."""

    kind: str  # "link", "node" or "risk group"
    id: str
    links: frozenset[int]  # with those of the failed nodes
    nodes: frozenset[int] = frozenset()


class BackboneInstance(Instance):
    """Nodes, candidate links, equipment, and `traffic[period, demand]`.

    Rows of the demands table that agree in their pair and their rules make one demand, and demands with no
    traffic in any period are left out. Periods count from 0 here, and from 1 wherever a user sees them.
    """

    schema = SCHEMA

    def __init__(self, data: Tables) -> None:
        super().__init__(data)
        if data.settings["link_model"] != "undirected" or data.settings["restoration"]:
            raise InputError("only the link_model undirected and a restoration of 0 can be solved so far")
        self.static: bool = data.settings["routing"] == "static"
        self.nodes_fail: bool = data.settings["failures"] == "nodes"
        self.nodes: list[str] = data["nodes"]["id"]
        self.node_index = {node: index for index, node in enumerate(self.nodes)}
        self.links: list[str] = data["links"]["id"]
        self.link_index = {link: index for index, link in enumerate(self.links)}
        self.link_ends = self._ends("links")
        self.installed: Floats = data["links"]["installed"]
        self.setup_cost: Floats = data["links"]["setup_cost"]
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
            merged.setdefault((min(pairs[row]), max(pairs[row]), share[row], hops[row]), []).append(row)
        first = [rows[0] for rows in merged.values()]
        self.demand_ends: Ints = pairs[first]
        self.diversification: Floats = share[first]
        self.max_hops: Floats = hops[first]
        self.traffic: Floats = np.zeros((values.shape[1], len(merged)))
        for demand, rows in enumerate(merged.values()):
            self.traffic[:, demand] = values[rows].sum(axis=0)

    @cached_property
    def demands(self) -> list[str]:
        """A name for each demand: `A - B`, and `A - B #2` for a second one with other rules."""
        seen: Counter[str] = Counter()
        names = []
        for source, target in self.demand_ends.tolist():
            name = f"{self.nodes[source]} - {self.nodes[target]}"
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
        """What diversification guards against: each link, then each node if nodes fail, then each group."""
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
        """No link carries more than this in any period."""
        return float((self.traffic @ self.diversification).max())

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
        needy = np.zeros(len(self.nodes), np.bool_)
        for node, links in enumerate(self.links_at):
            own = self.traffic[:, (self.demand_ends == node).any(axis=1)].sum(axis=1).max()
            needy[node] = own > self.installed[links].sum() * (1 + 1e-6)
        return needy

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
