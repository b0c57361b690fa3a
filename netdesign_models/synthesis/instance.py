"""The data of a network synthesis problem."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints, all_whole
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance
from netdesign_models.core.places import distances
from netdesign_models.core.schema import (
    CAPACITY,
    COST_PER_LENGTH,
    ID,
    LENGTH,
    PLACE,
    PRICE_BY_COORDINATES,
    Column,
    Kind,
    Schema,
    TableSchema,
    ends,
)
from netdesign_models.core.tables import Table, Tables
from netdesign_models.synthesis.curves import LINEAR, Curve, read_curves

MOST_NODES = 5_000  # demands and distances are held as square matrices

Pair = tuple[str, str]
Link = tuple[str, ...]
"""A link's source and target, and then its id if it has one and another link runs parallel to it."""


def link_name(link: Link) -> str:
    """A link as messages show it."""
    return f"{link[0]}-{link[1]}" + "".join(f" ({name})" for name in link[2:])


def link_record(link: Link) -> dict[str, Any]:
    """A link as the first columns of a record."""
    return dict(zip(("source", "target", "id"), link, strict=False))


def reverse(link: Link) -> Link:
    return link[1], link[0], *link[2:]


SCHEMA = Schema(
    "synthesis",
    tables=(
        TableSchema(
            "nodes",
            (ID, replace(CAPACITY, meaning="the most that may start, end or pass here"), *PLACE),
        ),
        TableSchema(
            "links",
            (
                *ends(("nodes",)),
                Column("unit_cost", Kind.AMOUNT, "of each unit of flow", default=0.0, aliases=("cost",)),
                Column("fixed_cost", Kind.AMOUNT, "paid if the link is built", default=0.0),
                CAPACITY,
                Column("curve", Kind.TEXT, "the id of its cost curve; linear if absent"),
                Column("id", Kind.TEXT, "tells parallel links apart", since=2),
                LENGTH,
            ),
            required=False,
            may_be_empty=True,
            matrix="unit_cost",
            priced=True,
            one_way=lambda settings: bool(settings["directed"]),
        ),
        TableSchema(
            "demands",
            (
                *ends(("nodes",)),
                Column("value", Kind.AMOUNT, "traffic; both ways together unless directed", required=True),
            ),
            may_be_empty=True,
            repeats=True,
            matrix="value",
            one_way=lambda settings: bool(settings["directed"]),
        ),
        TableSchema(
            "cost_curves",
            (
                Column("id", Kind.TEXT, "the curve that this breakpoint belongs to", required=True),
                Column("flow", Kind.AMOUNT, "at the breakpoint", required=True),
                Column("cost", Kind.AMOUNT, "multiplies unit_cost in place of that flow", required=True),
            ),
            required=False,
            may_be_empty=True,
        ),
    ),
    settings=(
        Column("topology", Kind.TEXT, "a tree spans all nodes", required=True, choices=("tree", "mesh")),
        Column("routes", Kind.COUNT, "link-disjoint routes for each demand", default=1, positive=True),
        Column(
            "directed", Kind.FLAG, "whether a mesh's links and demands are one-way", default=False, since=2
        ),
        COST_PER_LENGTH,
        PRICE_BY_COORDINATES,
    ),
)


class SynthesisInstance(Instance):
    """Nodes, candidate links and a matrix `demand[node, node]`, symmetric unless `directed`, by position.

    Link `k` joins the nodes `tail[k]` and `head[k]`. If built, it costs its `fixed_cost` plus its
    `unit_cost` times `curves[curve[k]]` of its flow. Curve 0 is the flow itself.
    """

    schema = SCHEMA

    def __init__(self, data: Tables) -> None:
        super().__init__(data)
        self.is_tree: bool = data.settings["topology"] == "tree"
        self.routes = int(data.settings["routes"])
        if self.is_tree and self.routes > 1:
            raise InputError(f"setting routes: a tree has one route, not {self.routes}; set topology to mesh")
        self.directed = bool(data.settings["directed"])
        if self.is_tree and self.directed:
            raise InputError("setting directed: a tree's links carry traffic both ways; set topology to mesh")
        self.nodes: list[str] = data["nodes"]["id"]
        if len(self.nodes) > MOST_NODES:
            raise InputError(f"table nodes: {len(self.nodes):,} rows; synthesis takes up to {MOST_NODES:,}")
        self.node_capacity: Floats = data["nodes"]["capacity"]

        links = data["links"] if "links" in data else self._all_pairs()
        self.tail, self.head = self._ends(links)
        self.unit_cost: Floats = links["unit_cost"]
        self.fixed_cost: Floats = links["fixed_cost"]
        self.capacity: Floats = links["capacity"]
        self.curves, self.curve = self._curves(links)
        self._link_table = links

        one_way = np.zeros((len(self.nodes), len(self.nodes)))
        np.add.at(one_way, self._ends(data["demands"]), data["demands"]["value"])
        self.demand: Floats = one_way if self.directed else one_way + one_way.T
        self.total_demand = float(one_way.sum())

    def _all_pairs(self) -> Table:
        others = ~np.eye(len(self.nodes), dtype=bool)
        tail, head = np.nonzero(others if self.directed else np.triu(others))
        lengths = distances(self.data["nodes"], self.data["nodes"])[tail, head] if tail.size else np.empty(0)
        names = np.array(self.nodes, dtype=object)
        columns = {
            "source": names[tail].tolist(),
            "target": names[head].tolist(),
            "unit_cost": self.data.settings["cost_per_length"] * lengths,
            "fixed_cost": np.zeros(tail.size),
            "capacity": np.full(tail.size, np.inf),
            "curve": [None] * tail.size,
            "id": [None] * tail.size,
            "length": lengths,
        }
        return Table("links", columns)

    def _ends(self, table: Table) -> tuple[Ints, Ints]:
        sources, targets = table.positions("source", self.nodes), table.positions("target", self.nodes)
        if (loops := sources[sources == targets]).size:
            raise InputError(f"table {table.name}: a row has {self.nodes[loops[0]]!r} at both ends")
        return sources, targets

    def _curves(self, links: Table) -> tuple[list[Curve], Ints]:
        given = read_curves(self.data["cost_curves"]) if "cost_curves" in self.data else {}
        number: dict[str | None, int] = {None: 0}
        for row, name in enumerate(links["curve"]):
            if name is not None and name not in given:
                ends = f"{links['source'][row]}-{links['target'][row]}"
                raise InputError(f"table links, link {ends}: {unknown('cost curve', name, given)}")
            number.setdefault(name, len(number))
        curves = [LINEAR if name is None else given[name] for name in number]
        return curves, np.array([number[name] for name in links["curve"]], dtype=np.int64)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _has_twin(self) -> Bools:
        ends = np.array([self.tail, self.head])
        first, second = ends if self.directed else np.sort(ends, axis=0)
        _, group, sizes = np.unique(first * len(self.nodes) + second, return_inverse=True, return_counts=True)
        return np.asarray(sizes[group] > 1)

    @cached_property
    def has_parallel_links(self) -> bool:
        return bool(self._has_twin.any())

    @cached_property
    def links(self) -> list[Link]:
        """Each link as models index it and designs list it, in the order given."""
        table = self._link_table
        links: list[Link] = list(zip(table["source"], table["target"], strict=True))
        for row in np.flatnonzero(self._has_twin).tolist():
            if table["id"][row] is not None:
                links[row] += (table["id"][row],)
        return links

    @cached_property
    def link_index(self) -> dict[Link, int]:
        """The position of a link, by each direction in which it can be used."""
        forward = {link: index for index, link in enumerate(self.links)}
        return forward if self.directed else forward | {reverse(link): at for link, at in forward.items()}

    def link_of(self, record: Mapping[str, Any]) -> int:
        """The position of the link that a record of a checked design is about."""
        return self.link_index[tuple(record[key] for key in ("source", "target", "id") if key in record)]

    @cached_property
    def commodities(self) -> tuple[Ints, Ints, Floats]:
        """The source, target and value of each demand. An undirected one runs from its earlier node."""
        sources, targets = np.nonzero(self.demand if self.directed else np.triu(self.demand))
        return sources.copy(), targets.copy(), self.demand[sources, targets]

    @cached_property
    def pairs(self) -> dict[Pair, float]:
        """The commodities under the user's ids."""
        rows = zip(*(column.tolist() for column in self.commodities), strict=True)
        return {(self.nodes[source], self.nodes[target]): value for source, target, value in rows}

    @cached_property
    def spanning_pairs(self) -> list[Pair]:
        """A spanning forest of the pairs. No design has fewer links than this has pairs."""
        from scipy.cluster.hierarchy import DisjointSet  # slow to import, and reading does not need it

        joined = DisjointSet(self.nodes)
        return [pair for pair in self.pairs if joined.merge(*pair)]

    @property
    def key_pairs(self) -> list[Pair]:
        """Links that give these pairs `routes` disjoint routes do so for all."""
        return list(self.pairs) if self.directed else self.spanning_pairs

    @cached_property
    def traffic(self) -> Floats:
        """What starts or ends at each node: the paper's (10)."""
        return np.asarray(self.demand.sum(axis=1) + (self.demand.sum(axis=0) if self.directed else 0))

    @cached_property
    def whole_costs(self) -> bool:
        linear_tree = self.is_tree and not self.curve.any()
        return linear_tree and all_whole(self.unit_cost, self.fixed_cost, self.demand)

    def with_links(self, kept: Bools) -> "SynthesisInstance":
        """This instance with only those candidate links, each under the index that it has here."""
        rows = np.flatnonzero(kept)
        columns = {
            name: column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]
            for name, column in self._link_table.columns.items()
        }
        tables = {**self.data.tables, "links": Table("links", columns)}
        smaller = SynthesisInstance(replace(self.data, tables=tables))
        if self.has_parallel_links:
            smaller._has_twin = self._has_twin[rows]
        return smaller
