"""Ready-made edits of concentrator location. Each is also an example of how to write one."""

import math
from typing import Any

import pyomo.environ as pyo

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.formulation import Model, require
from netdesign_models.core.rules import Rule, amount_or_share, count, ids


def open(model: Model, instance: ConcentratorInstance, sites: list[str]) -> None:
    """These sites are open and paid for, even if they serve nobody."""

    @model.Constraint(sites)
    def rule_open(model: Model, site: str) -> Any:
        return model.open[site] == 1


def shut(model: Model, instance: ConcentratorInstance, sites: list[str]) -> None:
    """These sites stay shut."""

    @model.Constraint(sites)
    def rule_shut(model: Model, site: str) -> Any:
        return model.open[site] == 0


def min_sites(model: Model, instance: ConcentratorInstance, least: int) -> None:
    """At least this many sites serve a terminal."""
    # A site opens only to serve, unless the rule `open` names it. Then it counts only if it does serve.
    model.rule_serves = pyo.Var(list(getattr(model, "rule_open", ())), bounds=(0, 1))
    in_use = {**model.open, **model.rule_serves}

    @model.Constraint(model.sites)
    def rule_in_use(model: Model, site: str) -> Any:
        return in_use[site] <= pyo.quicksum(model.assign[each, site] for each in model.terminals_of[site])

    model.rule_min_sites = pyo.Constraint(expr=sum(in_use.values()) >= least)


def max_sites(model: Model, instance: ConcentratorInstance, most: int) -> None:
    """At most this many sites are open."""
    model.rule_max_sites = pyo.Constraint(expr=sum(model.open.values()) <= most)


def min_load(model: Model, instance: ConcentratorInstance, least: float | str) -> None:
    """An open site serves at least this much demand, or this share of its capacity if it has one."""

    @model.Constraint(model.sites)
    def rule_min_load(model: Model, site: str) -> Any:
        load = pyo.quicksum(
            model.demand[terminal] * model.assign[terminal, site] for terminal in model.terminals_of[site]
        )
        if isinstance(least, str):
            return require(load >= float(least.removesuffix("%")) / 100 * _capacity(model, instance, site))
        return require(load >= least * model.open[site])


def _capacity(model: Model, instance: ConcentratorInstance, site: str) -> Any:
    """The site's capacity as it is equipped. It counts as 0 while it is shut, and where it is unlimited."""
    capacity = float(instance.capacity[instance.site_index[site]])
    types = zip(instance.site_types, instance.type_capacity.tolist(), strict=True)
    options = [(min(capacity, size), model.equip[site, kind]) for kind, size in types]
    return sum(size * chosen for size, chosen in options or [(capacity, model.open[site])] if size < math.inf)


def _sites(instance: ConcentratorInstance, value: Any) -> list[str]:
    return ids("site", instance.site_index, value)


RULES = (
    Rule(open, _sites, "s1,s2"),
    Rule(shut, _sites, "s1,s2"),
    Rule(min_sites, count, "3"),
    Rule(max_sites, count, "5"),
    Rule(min_load, amount_or_share, "90%"),
)
