"""Checks and costs an access tree from the instance's tables alone.

Beside `parent`, the answer to an edited model may have two more keys. `shares[user][node]` divides what a
user sends among several parents, and `installed[user][node]` gives a link other channels than the cheapest.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from netdesign_models.access.channels import Catalogue, Mix
from netdesign_models.access.instance import AccessInstance
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE, exceeds
from netdesign_models.core.verdict import Design, Verdict, amount

ByLink = dict[str, dict[str, Any]]  # by user, and then by the node at the link's other end


class Link(NamedTuple):
    user: str
    node: str
    load: float
    channels: Mix  # none if no mix covers the load
    cost: float


def check(instance: AccessInstance, design: Design) -> Verdict:
    """Each user reaches a port over links that exist, and every link and port holds its load."""
    if not isinstance(design.get("parent"), dict):
        empty: Design = {"parent": {}, "loads": {}, "channels": {}}
        return Verdict(0.0, ["the design has no 'parent' for its users"], empty)
    catalogue, violations = Catalogue(instance), list[str]()
    checked: Design = {"parent": _parents(instance, design["parent"], violations)}
    if shares := _by_link(instance, design, "shares", violations, _is_amount):
        checked["shares"] = shares
    for user, parts in shares.items():
        if len(parts) > 1:
            violations.append(f"user {user} has {len(parts)} parents: {', '.join(parts)}")
        if not math.isclose(sent := sum(parts.values()), 1, rel_tol=FLOW_TOLERANCE):
            violations.append(f"user {user} sends on {sent:.1%} of its traffic")

    loads, on_cycles = _loads(instance, _shares(checked))
    if on_cycles:
        violations.append(f"users {', '.join(on_cycles)} lie on a cycle and reach no port")
    for port, capacity in zip(instance.ports, instance.port_capacity, strict=True):
        if exceeds(loads[port], capacity):
            violations.append(
                f"port {port} carries {amount(loads[port])}, over its capacity of {amount(capacity)}"
            )

    installed = _by_link(instance, design, "installed", violations, lambda mix: _is_mix(catalogue, mix))
    links = equipped(catalogue, {**checked, "loads": loads, "installed": installed})
    checked.update(loads=loads, channels={})
    for user, node, load, channels, _ in links:
        is_parent = node == checked["parent"].get(user)
        if is_parent:
            checked["channels"][user] = channels
        if node in installed.get(user, ()) and not (
            is_parent and channels == catalogue.cheapest(user, node, load)
        ):
            checked.setdefault("installed", {}).setdefault(user, {})[node] = channels
            if (is_parent or load) and not catalogue.covers(channels, load):
                violations.append(f"the channels from {user} to {node} cannot carry {amount(load)}")
        elif not channels:
            violations.append(
                f"the link from {user} to {node} carries {amount(load)}, "
                f"more than max_channels = {amount(instance.max_channels)} allows"
            )
    return Verdict(math.fsum(link.cost for link in links), violations, checked)


def equipped(catalogue: Catalogue, design: Design) -> list[Link]:
    """Every link of a checked design, with its channels and their cost."""
    links, shares, installed = [], _shares(design), design.get("installed", {})
    for user in {**shares, **installed}:
        parts, mixes = shares.get(user, {}), installed.get(user, {})
        for node in {**parts, **mixes}:
            load = design["loads"][user] * parts.get(node, 0.0)
            mix = mixes[node] if node in mixes else catalogue.cheapest(user, node, load)
            links.append(Link(user, node, load, mix, catalogue.cost(user, node, mix)))
    return links


def misstatements(instance: AccessInstance, design: Design) -> list[str]:
    """The loads and channels that a design states wrongly. Of two equally cheap mixes it may name either."""
    checked, catalogue, faults = check(instance, design).design, Catalogue(instance), []
    for key in ("loads", "channels"):
        if key in design and not (
            isinstance(design[key], dict) and design[key].keys() == checked[key].keys()
        ):
            return [f"the design's {key} are not those of its users and ports"]
    for node, load in design.get("loads", {}).items():
        if not (_is_amount(load) and math.isclose(load, checked["loads"][node], rel_tol=TOLERANCE)):
            faults.append(f"the load of {node} is {amount(checked['loads'][node])}, not {load!r}")
    for user, mix in design.get("channels", {}).items():
        node, right = checked["parent"][user], checked["channels"][user]
        load = checked["loads"][user] * _shares_of(checked, user).get(node, 0.0)
        if mix != right and not (
            _is_mix(catalogue, mix)
            and catalogue.covers(mix, load)
            and math.isclose(*(catalogue.cost(user, node, one) for one in (mix, right)), rel_tol=TOLERANCE)
        ):
            faults.append(f"the channels from {user} to {node} are {right}, not {mix!r}")
    return faults


def _parents(instance: AccessInstance, given: dict[Any, Any], violations: list[str]) -> dict[str, str]:
    users = set(instance.users)
    violations += [f"{name!r} is not a user" for name in given if name not in users]
    parent: dict[str, str] = {}
    for user in instance.users:
        node = given.get(user)
        if node is None:
            violations.append(f"user {user} has no parent")
        elif not isinstance(node, str) or node not in instance.node_index:
            violations.append(f"the parent of user {user} is {node!r}, which is neither a user nor a port")
        elif not instance.has_link(user, node):
            violations.append(f"user {user} has no link to {node}")
        else:
            parent[user] = node
    return parent


def _by_link(
    instance: AccessInstance, design: Design, key: str, violations: list[str], valid: Callable[[Any], bool]
) -> ByLink:
    """An optional key's entries, if all of them are `valid` and lie on links that exist."""
    given = design.get(key, {})
    if isinstance(given, dict) and all(
        isinstance(entries, dict)
        and all(instance.has_link(user, node) and valid(entry) for node, entry in entries.items())
        and (key != "shares" or design["parent"].get(user) in list(entries))
        for user, entries in given.items()
    ):
        return given
    violations.append(f"the design's {key!r} must go by user and by node, along its links")
    return {}


def _is_amount(number: Any) -> bool:
    return isinstance(number, int | float) and not isinstance(number, bool) and 0 <= number <= 1e300


def _is_mix(catalogue: Catalogue, mix: Any) -> bool:
    return isinstance(mix, dict) and all(
        name in catalogue.capacity and _is_amount(count) and count == int(count)
        for name, count in mix.items()
    )


def _shares_of(design: Design, user: str) -> dict[str, float]:
    return design.get("shares", {}).get(user) or {design["parent"][user]: 1.0}


def _shares(design: Design) -> ByLink:
    return {user: _shares_of(design, user) for user in design["parent"]}


def _loads(instance: AccessInstance, shares: ByLink) -> tuple[dict[str, float], list[str]]:
    """Add demands up from the leaves. The users whose turn never comes lie on cycles."""
    loads = dict(zip(instance.users, instance.demand.tolist(), strict=True))
    loads.update(dict.fromkeys(instance.ports, 0.0))
    children_left = Counter(node for parts in shares.values() for node in parts if parts[node])
    ready = [user for user in shares if not children_left[user]]
    while ready:
        user = ready.pop()
        for node, share in shares[user].items():
            if share:
                loads[node] += share * loads[user]
                children_left[node] -= 1
                if node in shares and not children_left[node]:
                    ready.append(node)
    return loads, [user for user in shares if children_left[user]]
