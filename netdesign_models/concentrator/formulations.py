"""Pyomo models of concentrator location. docs/concentrator.md gives the mathematics."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from netdesign_models.concentrator.designs import links_in
from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.formulation import Formulation, Model, Values, require
from netdesign_models.core.lazy import Pairs, defer
from netdesign_models.core.tolerances import FLOW_TOLERANCE
from netdesign_models.core.verdict import Design


def data(model: Model, instance: ConcentratorInstance) -> None:
    """The sets, and the instance's numbers under the user's ids."""
    links = Pairs(instance.terminals, instance.sites, np.isfinite(instance.cost))
    model.terminals = pyo.Set(initialize=instance.terminals)
    model.sites = pyo.Set(initialize=instance.sites)
    model.site_types = pyo.Set(initialize=instance.site_types)
    model.links = pyo.Set(initialize=links, dimen=2)

    model.demand = dict(zip(instance.terminals, instance.demand.tolist(), strict=True))
    model.room = dict(zip(instance.sites, instance.room.tolist(), strict=True))
    model.fixed_cost = dict(zip(instance.sites, instance.fixed_cost.tolist(), strict=True))
    model.type_capacity = dict(zip(instance.site_types, instance.type_capacity.tolist(), strict=True))
    model.type_cost = dict(zip(instance.site_types, instance.type_cost.tolist(), strict=True))
    defer(model, link_cost=lambda: links.table(instance.cost))
    defer(model, sites_of=links.by_row, terminals_of=links.by_column)


def decisions(model: Model, instance: ConcentratorInstance) -> None:
    """Which sites open, of which type, and which site each terminal joins."""
    model.open = pyo.Var(model.sites, within=pyo.Binary)
    model.equip = pyo.Var(model.sites, model.site_types, within=pyo.Binary)
    model.assign = pyo.Var(model.links, within=pyo.Binary)


def total_cost(model: Model, instance: ConcentratorInstance) -> None:
    """Pay for links, open sites and their types."""

    @model.Objective()
    def total_cost(model: Model) -> Any:
        return (
            sum(model.link_cost[link] * assign for link, assign in model.assign.items())
            + sum(model.fixed_cost[site] * model.open[site] for site in model.sites)
            + sum(model.type_cost[kind] * model.equip[site, kind] for site, kind in model.equip)
        )


def served_once(model: Model, instance: ConcentratorInstance) -> None:
    """Each terminal joins one site."""

    @model.Constraint(model.terminals)
    def served_once(model: Model, terminal: str) -> Any:
        return require(sum(model.assign[terminal, site] for site in model.sites_of[terminal]) == 1)


def capacity(model: Model, instance: ConcentratorInstance) -> None:
    """A site serves no more than it holds, and nothing while it is closed."""

    @model.Constraint(model.sites)
    def capacity(model: Model, site: str) -> Any:
        load = sum(
            model.demand[terminal] * model.assign[terminal, site] for terminal in model.terminals_of[site]
        )
        return require(load <= _size(model, site))

    if instance.site_types:

        @model.Constraint(model.sites)
        def one_type(model: Model, site: str) -> Any:
            return sum(model.equip[site, kind] for kind in model.site_types) == model.open[site]


def idle_linking(model: Model, instance: ConcentratorInstance) -> None:
    """A terminal with no demand escapes `capacity`, yet its site must open."""
    idle = [terminal for terminal in model.terminals if model.demand[terminal] == 0]
    _link(model, [(terminal, site) for terminal in idle for site in model.sites_of[terminal]])


def linking(model: Model, instance: ConcentratorInstance) -> None:
    """A terminal joins an open site only: one row a link, which tightens the relaxation."""
    _link(model, model.links)


def capacity_cover(model: Model, instance: ConcentratorInstance) -> None:
    """The open sites together hold all demand."""

    @model.Constraint()
    def capacity_cover(model: Model) -> Any:
        return require(sum(_size(model, site) for site in model.sites) >= sum(model.demand.values()))


def _link(model: Model, links: Any) -> None:
    @model.Constraint(links)
    def linking(model: Model, terminal: str, site: str) -> Any:
        return model.assign[terminal, site] <= model.open[site]


def _size(model: Model, site: str) -> Any:
    if not model.type_capacity:
        return model.room[site] * model.open[site]
    return sum(
        min(model.room[site], size) * model.equip[site, kind] for kind, size in model.type_capacity.items()
    )


def encode(instance: ConcentratorInstance, design: Design) -> Values:
    """The variables of a checked design."""
    unopened = design.get("unopened_sites", ())
    return {
        "assign": links_in(design),
        "open": {site: 1.0 for site in design["loads"] if site not in unopened},
        "equip": dict.fromkeys(design.get("site_types", {}).items(), 1.0),
    }


def decode(instance: ConcentratorInstance, values: Values) -> Design:
    """The design of a point, with all that the point says: it may be an edited model's."""
    homes: dict[str, dict[str, float]] = defaultdict(dict)
    loads: dict[str, float] = defaultdict(float)
    for (terminal, site), share in values.get("assign", {}).items():
        if abs(share) > FLOW_TOLERANCE:
            homes[terminal][site] = 1.0 if abs(share - 1) <= FLOW_TOLERANCE else share
            loads[site] += share * instance.demand[instance.terminal_index[terminal]]
    opened, equipped = (
        {index: level for index, level in values.get(name, {}).items() if level > FLOW_TOLERANCE}
        for name in ("open", "equip")
    )
    types = dict(sorted(equipped, key=equipped.__getitem__))  # of several at one site, the one most taken
    optional = {
        "shares": {terminal: shares for terminal, shares in homes.items() if list(shares.values()) != [1]},
        "idle_sites": [site for site in opened if site not in loads],
        "unopened_sites": [site for site in loads if site not in opened],
        "chosen_types": {
            site: kind
            for site, kind in types.items()
            if instance.site_types.index(kind) != instance.cheapest_type(loads.get(site, 0.0))
        },
    }
    assignment = {terminal: max(shares, key=shares.__getitem__) for terminal, shares in homes.items()}
    return {"assignment": assignment, **{key: part for key, part in optional.items() if part}}


def _links(instance: ConcentratorInstance) -> int:
    return int(np.isfinite(instance.cost).sum())


PAPER = Formulation(
    "paper",
    "the paper's (F): one capacity row a site, and a weak relaxation",
    (data, decisions, total_cost, served_once, capacity, idle_linking),
    encode,
    decode,
    size=_links,
)
STRONG = Formulation(
    "strong",
    "(F) with a linking row for each link, and a capacity cover",
    (data, decisions, total_cost, served_once, capacity, linking, capacity_cover),
    encode,
    decode,
    size=lambda instance: 2 * _links(instance),
)
