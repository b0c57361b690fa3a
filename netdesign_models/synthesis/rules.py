"""Ready-made edits of network synthesis. Each is also an example of how to write one."""

from functools import partial
from typing import Any

import pyomo.environ as pyo

from netdesign_models.core.formulation import Model, require
from netdesign_models.core.rules import Rule, count, positions
from netdesign_models.synthesis.instance import SynthesisInstance


def keep(model: Model, instance: SynthesisInstance, kept: list[list[str]]) -> None:
    """These links are built."""

    @model.Constraint(pyo.Set(initialize=[tuple(link) for link in kept], dimen=None))
    def rule_keep(model: Model, *link: str) -> Any:
        return model.build[link] == 1


def forbid(model: Model, instance: SynthesisInstance, forbidden: list[list[str]]) -> None:
    """These links are not built."""

    @model.Constraint(pyo.Set(initialize=[tuple(link) for link in forbidden], dimen=None))
    def rule_forbid(model: Model, *link: str) -> Any:
        return model.build[link] == 0


def max_degree(model: Model, instance: SynthesisInstance, most: int) -> None:
    """At most this many links meet at a node."""

    @model.Constraint(model.nodes)
    def rule_max_degree(model: Model, node: str) -> Any:
        return require(sum(model.build[link] for link in model.links_at[node]) <= most)


def _links(instance: SynthesisInstance, value: Any, *, all_parallel: bool = False) -> list[list[str]]:
    """Each link as the model names it."""
    names = instance.data["links"]["id"] if "links" in instance.data else [None] * len(instance.links)
    listed = [(link[0], link[1], name) for link, name in zip(instance.links, names, strict=True)]
    found = positions(
        instance.node_index, listed, value, one_way=instance.directed, all_parallel=all_parallel
    )
    return [list(instance.links[position]) for position in found]


RULES = (
    Rule(keep, _links, "a:b,c:d"),
    Rule(forbid, partial(_links, all_parallel=True), "a:b,c:d"),
    Rule(max_degree, count, "3"),
)
