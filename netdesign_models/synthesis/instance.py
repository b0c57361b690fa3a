"""The data of a network synthesis problem."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, Ints, all_whole
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance
from netdesign_models.core.places import distances
from netdesign_models.core.schema import (
    CAPACITY,
    COST_PER_LENGTH,
    ID,
    PLACE,
    Column,
    Kind,
    Schema,
    TableSchema,
    ends,
)
from netdesign_models.core.tables import Table, Tables
from netdesign_models.synthesis.curves import LINEAR, Curve, read_curves

MOST_NODES = 5_000  # demands and distances are held as square matrices

Link = tuple[str, str]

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
            ),
            required=False,
            may_be_empty=True,
            matrix="unit_cost",
        ),
        TableSchema(
            "demands",
            (*ends(("nodes",)), Column("value", Kind.AMOUNT, "traffic, both ways together", required=True)),
            may_be_empty=True,
            repeats=True,
            matrix="value",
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
        COST_PER_LENGTH,
    ),
)


class SynthesisInstance(Instance):
    """Nodes, candidate links and a symmetric matrix `demand[node, node]`, all by position.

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
        self.demand: Floats = one_way + one_way.T
        self.total_demand = float(one_way.sum())

    def _all_pairs(self) -> Table:
        tail, head = np.triu_indices(len(self.nodes), 1)
        lengths = distances(self.data["nodes"], self.data["nodes"])[tail, head] if tail.size else np.empty(0)
        names = np.array(self.nodes, dtype=object)
        columns = {
            "source": names[tail].tolist(),
            "target": names[head].tolist(),
            "unit_cost": self.data.settings["cost_per_length"] * lengths,
            "fixed_cost": np.zeros(tail.size),
            "capacity": np.full(tail.size, np.inf),
            "curve": [None] * tail.size,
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
    def links(self) -> list[Link]:
        """The ids at the ends of each link, in the order given."""
        return list(zip(self._link_table["source"], self._link_table["target"], strict=True))

    @cached_property
    def link_index(self) -> dict[Link, int]:
        """The position of a link, by its ends in either order."""
        forward = {link: index for index, link in enumerate(self.links)}
        return forward | {(head, tail): index for (tail, head), index in forward.items()}

    @cached_property
    def pairs(self) -> dict[Link, float]:
        """The demand of each pair that has any. A pair's ends come in the order of the nodes."""
        sources, targets = np.nonzero(np.triu(self.demand))
        rows = zip(sources.tolist(), targets.tolist(), self.demand[sources, targets].tolist(), strict=True)
        return {(self.nodes[source], self.nodes[target]): value for source, target, value in rows}

    @cached_property
    def key_pairs(self) -> list[Link]:
        """A spanning forest of the pairs. Links that give these `routes` disjoint routes do so for all."""
        from scipy.cluster.hierarchy import DisjointSet  # slow to import, and reading does not need it

        joined = DisjointSet(self.nodes)
        return [pair for pair in self.pairs if joined.merge(*pair)]

    @cached_property
    def traffic(self) -> Floats:
        """What starts or ends at each node: the paper's (10)."""
        return np.asarray(self.demand.sum(axis=1))

    @cached_property
    def whole_costs(self) -> bool:
        linear_tree = self.is_tree and not self.curve.any()
        return linear_tree and all_whole(self.unit_cost, self.fixed_cost, self.demand)

    def with_links(self, kept: Bools) -> "SynthesisInstance":
        """This instance with only those candidate links."""
        rows = np.flatnonzero(kept)
        columns = {
            name: column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]
            for name, column in self._link_table.columns.items()
        }
        tables = {**self.data.tables, "links": Table("links", columns)}
        return SynthesisInstance(replace(self.data, tables=tables))
