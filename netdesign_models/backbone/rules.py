"""Ready-made edits of a backbone. Each is also an example of how to write one."""

from typing import Any

from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.formulation import Model, require
from netdesign_models.core.rules import Rule, count, ends, items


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


def _links(instance: BackboneInstance, value: Any) -> list[str]:
    """The id of each link, which may also be named by its ends."""
    listed = [value] if isinstance(value, str) and value in instance.links else items(value)
    if len(listed) == 2 and all(
        str(end) in instance.nodes and str(end) not in instance.links for end in listed
    ):
        listed = [listed]
    return list(dict.fromkeys(_link(instance, link) for link in listed))


def _link(instance: BackboneInstance, link: Any) -> str:
    if str(link) in instance.links:
        return str(link)
    if not isinstance(link, list | tuple) and ":" not in str(link):
        raise InputError(unknown("link", link, instance.links))
    one, other = ends(instance.node_index, link)
    pair = {instance.node_index[one], instance.node_index[other]}
    between = [instance.links[at] for at, both in enumerate(instance.link_ends.tolist()) if set(both) == pair]
    if not between:
        raise InputError(f"there is no link between {one!r} and {other!r}")
    if len(between) > 1:
        raise InputError(f"several links join {one!r} and {other!r}; name one of {', '.join(between)}")
    return between[0]


RULES = (Rule(keep, _links, "l1,a:b"), Rule(forbid, _links, "l1,a:b"), Rule(max_degree, count, "3"))
