"""Ready-made edits of a backbone. Each is also an example of how to write one."""

from functools import partial
from typing import Any

from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.formulation import Model, require
from netdesign_models.core.rules import Rule, count, positions


def keep(model: Model, instance: BackboneInstance, kept: list[str]) -> None:
    """These links have capacity: they take a design, unless some is installed."""

    @model.Constraint(kept)
    def rule_keep(model: Model, link: str) -> Any:
        return require(_exists(model, link) == 1)


def forbid(model: Model, instance: BackboneInstance, forbidden: list[str]) -> None:
    """Nothing is built on these links. Installed capacity stays."""

    @model.Constraint(forbidden)
    def rule_forbid(model: Model, link: str) -> Any:
        return require(model.built[link] == 0)


def max_degree(model: Model, instance: BackboneInstance, most: int) -> None:
    """At most this many links with capacity, built or installed, meet at a node."""

    @model.Constraint(model.nodes)
    def rule_max_degree(model: Model, node: str) -> Any:
        return require(sum(_exists(model, link) for link in model.links_at[node]) <= most)


def _exists(model: Model, link: str) -> Any:
    return 1 if model.installed[link] else model.built[link]


def _links(instance: BackboneInstance, value: Any, *, all_parallel: bool = False) -> list[str]:
    """The id of each link."""
    table, one_way = instance.data["links"], instance.settings["link_model"] == "directed"
    listed = list(zip(table["source"], table["target"], instance.links, strict=True))
    found = positions(instance.node_index, listed, value, one_way=one_way, all_parallel=all_parallel)
    return [instance.links[position] for position in found]


RULES = (
    Rule(keep, _links, "l1,a:b"),
    Rule(forbid, partial(_links, all_parallel=True), "l1,a:b"),
    Rule(max_degree, count, "3"),
)
