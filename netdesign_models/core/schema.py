"""How a problem declares its settings and tables. Every reader and writer works from this."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

FORMAT = 2  # the newest version of the instance format
USUAL_SINCE = 2  # the version since which usual headings count, and a matrix of distances prices links


class Kind(Enum):
    """What a column holds. The comments give the type of `table[column]` after validation."""

    ID = "id"  # list[str], unique in its table
    TEXT = "text"  # list[str | None]; with `refers`, each is an id of those tables
    NUMBER = "number"  # Floats of any sign; NaN where absent with no default
    AMOUNT = "amount"  # Floats, at least 0; an absent capacity has the default inf
    COUNT = "count"  # Floats that are whole and at least 0, or the default (which may be inf)
    SHARE = "share"  # Floats in (0, 1]; NaN where absent with no default
    FLAG = "flag"  # Bools
    PERIODS = "periods"  # Floats of shape (rows, periods), at least 0
    TEXTS = "texts"  # list[list[str] | None]; with `refers`, ids
    COUNTS = "counts"  # list[dict[str, int] | None]; with `refers`, the keys are ids


@dataclass(frozen=True)
class Column:
    """A column of a table, or a setting."""

    name: str
    kind: Kind
    meaning: str = ""
    required: bool = False
    default: Any = None
    refers: tuple[str, ...] = ()  # tables whose ids it may name
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    positive: bool = False  # 0 is refused
    within: tuple[float, float] | None = None  # the least and the most
    since: int = 1  # the first version of the instance format that has it
    heading: str | None = None  # under which the user says that it stands, in the place of its name

    @property
    def is_cost(self) -> bool:
        """Whether it is a cost that is 0 when absent."""
        return "cost" in self.name and self.default == 0

    @property
    def has_default(self) -> bool:
        """Whether an empty cell stands for a value. If not, it stays unknown: None or NaN."""
        return self.default is not None and not (isinstance(self.default, float) and math.isnan(self.default))


@dataclass(frozen=True)
class TableSchema:
    """A table. One with `source` and `target` columns is a table of pairs."""

    name: str
    columns: tuple[Column, ...]
    required: bool = True
    may_be_empty: bool = False
    directed: bool = False  # a pair and its reverse are two pairs
    one_way: Callable[[Mapping[str, Any]], bool] | None = None  # where the settings decide that
    repeats: bool = False  # a pair may have several rows (parallel links, demands that add up)
    matrix: str | None = None  # the column that a labelled matrix gives
    distinct_from: tuple[str, ...] = ()  # tables with which it shares no id
    priced: bool = False  # an empty cell of the column `matrix` is a cost that follows from `cost_sources`
    format: int = FORMAT  # the version in which its headings are read
    chosen: bool = False  # the user named its file, which is then no part of what an older release stored

    @property
    def of_pairs(self) -> bool:
        return {"source", "target"} <= {column.name for column in self.columns}

    @property
    def two_kinds(self) -> bool:
        """Whether sources and targets are places of different tables, so that one id may name both."""
        return self.of_pairs and self.column("source").refers != self.column("target").refers

    @property
    def cost_sources(self) -> tuple[str, ...]:
        """What prices a link with no cost: `fixed_cost` plus `unit_cost` times the demand, or its length."""
        if not self.priced:
            return ()
        return ("fixed_cost", "unit_cost", "length") if self.matrix == "cost" else ("length",)

    def under(self, settings: Mapping[str, Any]) -> "TableSchema":
        return replace(self, directed=self.one_way(settings)) if self.one_way else self

    def in_format(self, version: int) -> "TableSchema":
        return self if self.chosen else replace(self, format=version)

    def has(self, column: Column) -> bool:
        """Whether the column exists in this format. Giving it a heading adds it to an older one."""
        return column.since <= self.format or column.heading is not None

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


@dataclass(frozen=True)
class Schema:
    """All that an instance of a problem may hold, besides `format`, `problem` and `name`."""

    problem: str
    tables: tuple[TableSchema, ...]
    settings: tuple[Column, ...] = ()

    def table(self, name: str) -> TableSchema:
        return next(table for table in self.tables if table.name == name)

    @property
    def places(self) -> tuple[str, ...]:
        """The tables whose rows the table `links` joins."""
        links = self.table("links")
        return tuple(dict.fromkeys((*links.column("source").refers, *links.column("target").refers)))


VERSION = Column("format", Kind.COUNT, "the version of the file format", default=FORMAT, positive=True)
PROBLEM = Column("problem", Kind.TEXT, "which problem this is a case of")
NAME = Column("name", Kind.TEXT, "shown in results; by default the file's name")
COMMON = (VERSION, PROBLEM, NAME)  # the settings of every instance

ID = Column("id", Kind.ID, "a name, unique in its table", required=True)
CAPACITY = Column("capacity", Kind.AMOUNT, "unlimited if absent", default=float("inf"))
COST_PER_LENGTH = Column(
    "cost_per_length", Kind.AMOUNT, "a link with no cost costs this times its length", default=1.0
)
PRICE_BY_COORDINATES = Column(
    "price_by_coordinates",
    Kind.FLAG,
    "a listed link with no cost and no length is as long as the distance between its ends; else it is free",
    default=False,
    since=2,
)
LENGTH = Column("length", Kind.AMOUNT, "prices a link that has no cost, at cost_per_length", since=2)
PLACE = (
    Column("x", Kind.NUMBER, "position on a plane"),
    Column("y", Kind.NUMBER, "position on a plane"),
    Column("lon", Kind.NUMBER, "degrees east", aliases=("longitude", "lng", "long"), within=(-360, 360)),
    Column("lat", Kind.NUMBER, "degrees north", aliases=("latitude",), within=(-90, 90)),
)


def ends(sources: tuple[str, ...], targets: tuple[str, ...] | None = None) -> tuple[Column, Column]:
    """The `source` and `target` columns of a table of pairs."""
    return (
        Column("source", Kind.TEXT, "one end", required=True, refers=sources, aliases=("from",)),
        Column(
            "target", Kind.TEXT, "the other end", required=True, refers=targets or sources, aliases=("to",)
        ),
    )
