"""The data of an access tree problem."""

import copy
import math
import warnings
from functools import cached_property
from typing import Self

import numpy as np

from netdesign_models.access.arrays import MOST, AccessArrays, make_arrays, usable_arcs
from netdesign_models.access.cost_steps import Steps, arc_steps, greatest_loads, load_steps, load_unit
from netdesign_models.access.tariff import build_tariff
from netdesign_models.core.arrays import Bools, Floats, Ints, all_whole
from netdesign_models.core.errors import InputError, InputWarning
from netdesign_models.core.instance import Instance
from netdesign_models.core.places import distances, place
from netdesign_models.core.schema import CAPACITY, ID, PLACE, Column, Kind, Schema, TableSchema, ends
from netdesign_models.core.tables import Table, Tables
from netdesign_models.core.verdict import Design

SCHEMA = Schema(
    "access",
    tables=(
        TableSchema("users", (ID, Column("demand", Kind.AMOUNT, "its traffic", required=True), *PLACE)),
        TableSchema(
            "ports",
            (ID, CAPACITY, Column("switch", Kind.TEXT, "ports of one switch share a place"), *PLACE),
            distinct_from=("users",),
        ),
        TableSchema(
            "channels",
            (
                ID,
                Column("capacity", Kind.AMOUNT, "unlimited if absent", default=math.inf, positive=True),
                Column("fixed_cost", Kind.AMOUNT, "of one channel, whatever its length", default=0.0),
                Column("cost_per_length", Kind.AMOUNT, "of one channel", default=0.0),
                Column("port_cost", Kind.AMOUNT, "added where the link ends at a port", default=0.0),
            ),
        ),
        TableSchema(
            "links",
            (*ends(("users", "ports")), Column("length", Kind.AMOUNT, "in either direction", required=True)),
            required=False,
            matrix="length",
        ),
    ),
    settings=(
        Column(
            "max_channels", Kind.COUNT, "on one link; unlimited if absent", default=math.inf, positive=True
        ),
    ),
)


class AccessInstance(Instance):
    """Users, ports, channels, and `length[user, node]`, which is infinite where there is no link.

    `nodes` lists the users and then the ports; arrays go by position in it.
    """

    schema = SCHEMA

    def __init__(self, data: Tables) -> None:
        super().__init__(data)
        self.users: list[str] = data["users"]["id"]
        self.demand: Floats = data["users"]["demand"]
        self.ports: list[str] = data["ports"]["id"]
        self.port_capacity: Floats = data["ports"]["capacity"]
        self.port_places = _placed_ports(data["ports"])
        self.channels = data["channels"]
        self.max_channels: float = data.settings["max_channels"]
        self.nodes = self.users + self.ports
        self.node_index = {node: index for index, node in enumerate(self.nodes)}
        self.length = self._lengths()

    def _lengths(self) -> Floats:
        if "links" in self.data:
            links = self.data["links"]
            source, target = links.positions("source", self.nodes), links.positions("target", self.nodes)
            if unused := int((np.minimum(source, target) >= len(self.users)).sum()):
                message = f"table links: {unused:,} of them join two ports, and an access tree uses none"
                warnings.warn(message, InputWarning, stacklevel=2)
            length = np.full((len(self.users), len(self.nodes)), np.inf)
            for user, node in ((source, target), (target, source)):
                from_user = user < len(self.users)
                length[user[from_user], node[from_user]] = links["length"][from_user]
        else:
            users = self.data["users"]
            length = np.hstack([distances(users, users), distances(users, self.port_places)])
        np.fill_diagonal(length, np.inf)
        return length

    @cached_property
    def arrays(self) -> AccessArrays:
        """The instance as arrays, with its tariff."""
        table = self.channels
        between_users, at_ports = (
            np.column_stack([table["capacity"], fixed_cost, table["cost_per_length"]])
            for fixed_cost in (table["fixed_cost"], table["fixed_cost"] + table["port_cost"])
        )
        heaviest = min(self.demand.sum(), self.port_capacity.max())
        # Where no load above 0 can occur, the tariff still needs one level.
        tariff = build_tariff(
            between_users,
            at_ports,
            heaviest=float(heaviest or min(1.0, self.channels["capacity"].min())),
            longest=float(self.length.max(where=np.isfinite(self.length), initial=0.0)),
            max_channels=self.max_channels,
        )
        return make_arrays(self.demand, self.port_capacity, self.length, tariff)

    @cached_property
    def offered(self) -> Bools:
        """User by node: the arcs that the formulations offer."""
        return usable_arcs(self.arrays)

    @cached_property
    def room(self) -> Floats:
        """User by node: the greatest load of an offered arc."""
        return greatest_loads(self.arrays, self.unit)

    @cached_property
    def arcs(self) -> int:
        """How many links there are to choose from, each direction counted."""
        return int(self.offered.sum())

    @cached_property
    def unit(self) -> float:
        """The amount of which every load is a multiple, or 0 if there is none."""
        return load_unit(self.demand)

    @cached_property
    def steps(self) -> Steps:
        """The steps of each arc's cost."""
        return arc_steps(self.arrays, self.unit, *np.nonzero(self.offered))

    @cached_property
    def loads(self) -> Steps:
        """The same steps, split into single loads. It needs a `unit`."""
        return load_steps(self.steps, self.unit)

    def with_steps(self, steps: Steps) -> Self:
        """A copy whose formulations offer only these steps."""
        reduced = copy.copy(self)
        reduced.steps, reduced.offered = steps, np.zeros(self.length.shape, np.bool_)
        reduced.offered[steps.user, steps.node] = True
        reduced.arcs, reduced.room = int(reduced.offered.sum()), np.zeros(self.length.shape)
        np.maximum.at(reduced.room, (steps.user, steps.node), steps.most)
        vars(reduced).pop("loads", None)
        return reduced

    def with_unlimited(self, ports: Bools) -> Self:
        """A copy in which these ports take any load. A link into one still carries no more than before."""
        relaxed, arrays, users = copy.copy(self), self.arrays, len(self.users)
        relaxed.port_capacity = np.where(ports, np.inf, self.port_capacity)
        limits = np.zeros((*self.length.shape, 2))
        limits[:, :users, MOST], limits[:, users:, MOST] = (
            np.inf,
            np.minimum(arrays.capacity[users:], arrays.levels[-1]),
        )
        capacity = np.where(np.append(np.zeros(users, np.bool_), ports), np.inf, arrays.capacity)
        relaxed.arrays = arrays._replace(capacity=capacity, limits=limits)
        return relaxed

    def has_link(self, user: object, node: object) -> bool:
        """Whether these name a user and a node, with a link between them."""
        row, column = (self.node_index.get(end, -1) if isinstance(end, str) else -1 for end in (user, node))
        return 0 <= row < len(self.users) and column >= 0 and self.length.item(row, column) < math.inf

    def design(self, parent: Ints) -> Design:
        """The design in which each user has the parent at that position."""
        return {"parent": {user: self.nodes[parent[index]] for index, user in enumerate(self.users)}}

    def parents(self, design: Design) -> Ints:
        """The position of each user's parent in a checked design."""
        return np.array([self.node_index[design["parent"][user]] for user in self.users], np.int64)

    def links_of(self, design: Design) -> tuple[Ints, Floats]:
        """Each user's parent and load in a checked design."""
        return self.parents(design), np.array([design["loads"][user] for user in self.users])

    @cached_property
    def whole_costs(self) -> bool:
        prices = (self.channels[name] for name in ("fixed_cost", "cost_per_length", "port_cost"))
        return all_whole(self.length, *prices)


def _placed_ports(ports: Table) -> Table:
    """The ports, each with the coordinates that any port of its switch has."""
    located: dict[str, int] = {}
    for row, switch in enumerate(ports["switch"]):
        if switch is not None and place(ports, row):
            first = located.setdefault(switch, row)
            if place(ports, first) != place(ports, row):
                raise InputError(
                    f"table ports: {ports['id'][first]!r} and {ports['id'][row]!r} belong to the switch "
                    f"{switch!r}, but have different coordinates"
                )
    rows = [located.get(switch, row) for row, switch in enumerate(ports["switch"])]
    return Table(ports.name, {**ports.columns, **{axis.name: ports[axis.name][rows] for axis in PLACE}})
