"""Ready-made edits of access trees. Each is also an example of how to write one."""

from typing import Any

import pyomo.environ as pyo

from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Model, require
from netdesign_models.core.rules import Rule, count, pairs


def keep(model: Model, instance: AccessInstance, kept: list[list[str]]) -> None:
    """These links are in the tree, in either direction."""

    @model.Constraint([tuple(link) for link in kept])
    def rule_keep(model: Model, one: str, other: str) -> Any:
        return require(_in_use(model, one, other) == 1)


def forbid(model: Model, instance: AccessInstance, forbidden: list[list[str]]) -> None:
    """These links are not in the tree, in either direction."""

    @model.Constraint([tuple(link) for link in forbidden])
    def rule_forbid(model: Model, one: str, other: str) -> Any:
        return require(_in_use(model, one, other) == 0)


def max_children(model: Model, instance: AccessInstance, most: int) -> None:
    """A user is the parent of at most this many others."""

    @model.Constraint(model.users)
    def rule_max_children(model: Model, user: str) -> Any:
        return require(_children(model, user) <= most)


def max_port_links(model: Model, instance: AccessInstance, most: int) -> None:
    """At most this many links end at a port."""

    @model.Constraint(model.ports)
    def rule_max_port_links(model: Model, port: str) -> Any:
        return require(_children(model, port) <= most)


def max_depth(model: Model, instance: AccessInstance, most: int) -> None:
    """A user is at most this many links from its port."""
    most = min(most, len(instance.users))  # no tree is deeper, and a large number would weaken the rows
    model.rule_depth = pyo.Var(model.users, bounds=(1, most))

    @model.Constraint([(user, node) for user, node in model.arcs if node in model.rule_depth])
    def rule_max_depth(model: Model, user: str, parent: str) -> Any:
        unless_joined = most * (1 - model.connect[user, parent])
        return model.rule_depth[user] >= model.rule_depth[parent] + 1 - unless_joined


def _in_use(model: Model, one: str, other: str) -> Any:
    return sum(model.connect[arc] for arc in ((one, other), (other, one)) if arc in model.arcs)


def _children(model: Model, node: str) -> Any:
    return pyo.quicksum(model.connect[child, node] for child in model.children_of[node])


def _links(instance: AccessInstance, value: Any) -> list[list[str]]:
    named = pairs(instance.node_index, value)
    for one, other in named:
        if not (instance.has_link(one, other) or instance.has_link(other, one)):
            raise InputError(f"there is no link between {one!r} and {other!r}")
    return [list(link) for link in named]


def _depth(instance: AccessInstance, value: Any) -> int:
    if not (most := count(instance, value)):
        raise InputError("every user is at least 1 link from its port, so it cannot be 0")
    return most


RULES = (
    Rule(keep, _links, "u1:u2,u3:p1"),
    Rule(forbid, _links, "u1:u2,u3:p1"),
    Rule(max_children, count, "2"),
    Rule(max_depth, _depth, "3"),
    Rule(max_port_links, count, "4"),
)
