"""The tables and settings of a backbone instance."""

import math

from netdesign_models.core.schema import CAPACITY, ID, PLACE, Column, Kind, Schema, TableSchema, ends

_COST = Column("cost", Kind.AMOUNT, "its price", default=0.0)
_DIVERSIFICATION = "the largest share of a demand that one failure may hit"

SCHEMA = Schema(
    "backbone",
    tables=(
        TableSchema(
            "nodes",
            (
                ID,
                Column("designs", Kind.TEXTS, "admissible designs; all if absent", refers=("node_designs",)),
                *PLACE,
            ),
        ),
        TableSchema(
            "links",
            (
                ID,
                *ends(("nodes",)),
                Column("length", Kind.AMOUNT, "the distance between its ends if absent", default=math.nan),
                Column("designs", Kind.TEXTS, "admissible designs; all if absent", refers=("link_designs",)),
                Column("installed", Kind.AMOUNT, "capacity that is already there", default=0.0),
                Column("installed_cost", Kind.AMOUNT, "paid for that, whatever the design", default=0.0),
                Column(
                    "setup_cost", Kind.AMOUNT, "paid once if the link takes a design", default=0.0, since=2
                ),
            ),
            may_be_empty=True,
            repeats=True,
            matrix="length",
            one_way=lambda settings: settings["link_model"] == "directed",
        ),
        TableSchema(
            "node_designs",
            (
                ID,
                CAPACITY,
                Column("slots", Kind.COUNT, "room for modules; unlimited if absent", default=math.inf),
                _COST,
                Column("modules", Kind.COUNTS, "the most of each module that it takes", refers=("modules",)),
            ),
            required=False,
            may_be_empty=True,
        ),
        TableSchema(
            "modules",
            (
                ID,
                Column("slots", Kind.COUNT, "how many it occupies", default=1.0),
                _COST,
                Column("interfaces", Kind.COUNTS, "how many of each type it offers"),
            ),
            required=False,
            may_be_empty=True,
        ),
        TableSchema(
            "link_designs",
            (
                ID,
                Column("capacity", Kind.AMOUNT, "the traffic that it carries", required=True),
                _COST,
                Column("cost_per_length", Kind.AMOUNT, "paid on top of the cost", default=0.0),
                Column("interfaces", Kind.COUNTS, "how many of each type it needs at each end"),
            ),
            may_be_empty=True,
        ),
        TableSchema(
            "demands",
            (
                *ends(("nodes",)),
                Column("values", Kind.PERIODS, "its traffic in each period", required=True),
                Column("diversification", Kind.SHARE, f"{_DIVERSIFICATION}; the setting if absent"),
                Column("max_hops", Kind.COUNT, "the most links on a path", default=math.inf, positive=True),
            ),
            may_be_empty=True,
            repeats=True,
            matrix="values",
            one_way=lambda settings: settings["link_model"] != "undirected",
        ),
        TableSchema(
            "risk_groups",
            (
                ID,
                Column("links", Kind.TEXTS, "links that fail together", refers=("links",)),
                Column("nodes", Kind.TEXTS, "nodes that fail with them", refers=("nodes",)),
            ),
            required=False,
            may_be_empty=True,
        ),
    ),
    settings=(
        Column(
            "routing",
            Kind.TEXT,
            "whether each period has a routing of its own",
            default="dynamic",
            choices=("dynamic", "static"),
        ),
        Column("diversification", Kind.SHARE, _DIVERSIFICATION, default=1.0),
        Column(
            "failures",
            Kind.TEXT,
            "single links, or single links and transit nodes",
            default="links",
            choices=("links", "nodes"),
        ),
        Column(
            "link_model",
            Kind.TEXT,
            "whether both directions share a link's capacity, each has it, or only one does",
            default="undirected",
            choices=("undirected", "bidirected", "directed"),
            since=2,
        ),
        Column(
            "restoration",
            Kind.AMOUNT,
            "the share of every demand that must be routable anew after any one failure",
            default=0.0,
            within=(0, 1),
            since=2,
        ),
    ),
)
