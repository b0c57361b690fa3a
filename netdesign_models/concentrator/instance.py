"""The data of a concentrator location problem."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, all_whole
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
from netdesign_models.core.tolerances import TOLERANCE

SCHEMA = Schema(
    "concentrator",
    tables=(
        TableSchema("terminals", (ID, Column("demand", Kind.AMOUNT, "its traffic", default=1.0), *PLACE)),
        TableSchema(
            "sites",
            (
                ID,
                Column("fixed_cost", Kind.AMOUNT, "paid if it serves a terminal", default=0.0),
                CAPACITY,
                Column("center", Kind.FLAG, "true for the central node", default=False, aliases=("centre",)),
                *PLACE,
            ),
        ),
        TableSchema(
            "links",
            (
                *ends(("terminals",), ("sites",)),
                Column("cost", Kind.AMOUNT, "of the whole connection", default=0.0),
            ),
            required=False,
            directed=True,
            matrix="cost",
        ),
        TableSchema(
            "site_types",
            (ID, CAPACITY, Column("cost", Kind.AMOUNT, "paid on top of the fixed cost", default=0.0)),
            required=False,
        ),
    ),
    settings=(COST_PER_LENGTH,),
)


class ConcentratorInstance(Instance):
    """Terminals, candidate sites, and `cost[terminal, site]`, which is infinite where there is no link."""

    schema = SCHEMA

    def __init__(self, data: Tables) -> None:
        super().__init__(data)
        self.terminals: list[str] = data["terminals"]["id"]
        self.demand: Floats = data["terminals"]["demand"]
        self.sites: list[str] = data["sites"]["id"]
        self.fixed_cost: Floats = data["sites"]["fixed_cost"]
        self.capacity: Floats = data["sites"]["capacity"]
        self.center: Bools = data["sites"]["center"]
        typed = "site_types" in data
        self.site_types: list[str] = data["site_types"]["id"] if typed else []
        self.type_capacity: Floats = data["site_types"]["capacity"] if typed else np.empty(0)
        self.type_cost: Floats = data["site_types"]["cost"] if typed else np.empty(0)
        self.cost = self._link_costs()

    def _link_costs(self) -> Floats:
        if "links" not in self.data:
            rate: float = self.data.settings["cost_per_length"]
            return rate * distances(self.data["terminals"], self.data["sites"])
        links = self.data["links"]
        cost = np.full((len(self.terminals), len(self.sites)), np.inf)
        cost[links.positions("source", self.terminals), links.positions("target", self.sites)] = links["cost"]
        return cost

    @cached_property
    def terminal_index(self) -> dict[str, int]:
        return {terminal: index for index, terminal in enumerate(self.terminals)}

    @cached_property
    def site_index(self) -> dict[str, int]:
        return {site: index for index, site in enumerate(self.sites)}

    @cached_property
    def room(self) -> Floats:
        """The most that each site can ever serve: finite, and within its largest type."""
        largest_type = self.type_capacity.max() if self.site_types else np.inf
        return np.asarray(np.minimum(self.capacity, min(largest_type, self.demand.sum())))

    def with_links(self, kept: Bools) -> "ConcentratorInstance":
        """This instance with only the links marked in a terminal-by-site matrix."""
        rows, columns = np.nonzero(kept & np.isfinite(self.cost))
        links = {
            "source": [self.terminals[row] for row in rows],
            "target": [self.sites[column] for column in columns],
            "cost": self.cost[rows, columns],
        }
        return ConcentratorInstance(
            replace(self.data, tables={**self.data.tables, "links": Table("links", links)})
        )

    def fillable(self, capacity: Floats) -> Floats:
        """How much of each finite capacity a load can take up, allowing for the rounding of sums.

        Where the demands are all equal or all whole, loads are multiples of a common divisor.
        """
        capacity, largest = capacity * (1 + TOLERANCE / 2), float(self.demand.max())
        if largest == self.demand.min():
            divisor = largest
        elif all_whole(self.demand) and largest < 2**53:
            divisor = float(np.gcd.reduce(self.demand.astype(np.int64)))
        else:
            return capacity
        if not divisor:
            return capacity
        rounding = 1.0 if divisor.is_integer() else 1 + TOLERANCE / 1000
        return np.asarray(np.floor(capacity / divisor) * divisor * rounding)

    @cached_property
    def whole_costs(self) -> bool:
        return all_whole(self.cost, self.fixed_cost, self.type_cost)
