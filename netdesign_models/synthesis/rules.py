"""Ready-made edits of network synthesis. Each is also an example of how to write one."""

from typing import Any

from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Model, require
from netdesign_models.core.rules import Rule, count, links
from netdesign_models.synthesis.instance import SynthesisInstance


def keep(model: Model, instance: SynthesisInstance, kept: list[list[str]]) -> None:
    """These links are built."""

    @model.Constraint([tuple(link) for link in kept])
    def rule_keep(model: Model, *link: str) -> Any:
        return model.build[link] == 1


def forbid(model: Model, instance: SynthesisInstance, forbidden: list[list[str]]) -> None:
    """These links are not built."""

    @model.Constraint([tuple(link) for link in forbidden])
    def rule_forbid(model: Model, *link: str) -> Any:
        return model.build[link] == 0


def max_degree(model: Model, instance: SynthesisInstance, most: int) -> None:
    """At most this many links meet at a node."""

    @model.Constraint(model.nodes)
    def rule_max_degree(model: Model, node: str) -> Any:
        return require(sum(model.build[link] for link in model.links_at[node]) <= most)


def _links(instance: SynthesisInstance, value: Any) -> list[list[str]]:
    """Each link as the model names it."""
    named = links(instance.node_index, value)
    for one, other in named:
        if (one, other) not in instance.link_index:
            raise InputError(f"there is no link between {one!r} and {other!r}")
    return [list(link) for link in dict.fromkeys(instance.links[instance.link_index[ends]] for ends in named)]


RULES = (Rule(keep, _links, "a:b,c:d"), Rule(forbid, _links, "a:b,c:d"), Rule(max_degree, count, "3"))
