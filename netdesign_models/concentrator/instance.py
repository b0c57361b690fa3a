"""The data of a concentrator location problem."""

from copy import copy
from functools import cached_property

import numpy as np

from netdesign_models.core.arrays import Bools, Floats, all_whole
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
from netdesign_models.core.tables import Tables
from netdesign_models.core.tolerances import TOLERANCE, allowed, exceeds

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
                Column(
                    "unit_cost", Kind.AMOUNT, "with no cost: of each unit of demand", default=0.0, since=2
                ),
                Column("fixed_cost", Kind.AMOUNT, "with no cost: paid on top of that", default=0.0, since=2),
                LENGTH,
            ),
            required=False,
            directed=True,
            matrix="cost",
            priced=True,
        ),
        TableSchema(
            "site_types",
            (ID, CAPACITY, Column("cost", Kind.AMOUNT, "paid on top of the fixed cost", default=0.0)),
            required=False,
        ),
    ),
    settings=(COST_PER_LENGTH, PRICE_BY_COORDINATES),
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

    @cached_property
    def sizes(self) -> Floats:
        """Site by type: what the site holds with that type. With no types there is one column."""
        return np.asarray(np.minimum(self.room[:, None], self.type_capacity if self.site_types else np.inf))

    def cheapest_type(self, load: float) -> int | None:
        """The position of the cheapest type that holds a load, if one does."""
        fitting = [kind for kind, size in enumerate(self.type_capacity) if not exceeds(load, size)]
        return min(fitting, key=lambda kind: self.type_cost[kind], default=None)

    def with_links(self, kept: Bools) -> "ConcentratorInstance":
        """For a smaller model: only the links marked in a terminal-by-site matrix. `data` stays as given."""
        smaller = copy(self)
        smaller.cost = np.where(kept, self.cost, np.inf)
        return smaller

    @cached_property
    def whole_costs(self) -> bool:
        return all_whole(self.cost, self.fixed_cost, self.type_cost)


def common_divisor(demand: Floats) -> float:
    """What every load is a multiple of, if the demands are all equal or all whole; else 0."""
    if (largest := float(demand.max())) == demand.min():
        return largest
    return float(np.gcd.reduce(demand.astype(np.int64))) if all_whole(demand) and largest < 2**53 else 0.0


def fillable(capacity: Floats, demand: Floats) -> Floats:
    """The most of each capacity that a load of these demands can take up, as the checker counts it."""
    if not (divisor := common_divisor(demand)):
        return allowed(capacity)
    rounding = 1.0 if divisor.is_integer() else 1 + TOLERANCE / 1000  # a sum of tenths may pass their product
    return np.asarray(np.floor(allowed(capacity) / divisor) * divisor * rounding)
