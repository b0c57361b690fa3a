"""Checks and costs a concentrator design from the instance alone."""

import math
from collections import defaultdict
from typing import Any

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import Design, Verdict, amount

#: What only an edited model decides. `shares` and `unopened_sites` break the rules; the others only cost.
OPTIONAL = {"shares": dict, "idle_sites": list, "unopened_sites": list, "chosen_types": dict}


def check(instance: ConcentratorInstance, design: Design) -> Verdict:
    """Each terminal joins one site over a link that exists, and each site holds its load."""
    assignment = design.get("assignment")
    if not isinstance(assignment, dict):
        return Verdict(0.0, ["the design has no 'assignment' of terminals to sites"], design)
    violations: list[str] = []
    stated = _optional_parts(instance, design, violations)
    named = dict.fromkeys([*assignment, *stated.get("shares", ())])
    violations += [f"{name!r} is not a terminal" for name in named if name not in instance.terminal_index]

    costs: list[float] = []
    carried: dict[str, float] = defaultdict(float, dict.fromkeys(stated.get("idle_sites", ()), 0.0))
    for row, terminal in enumerate(instance.terminals):
        for site, share in _homes(terminal, assignment, stated.get("shares", {}), violations):
            if not isinstance(site, str) or site not in instance.site_index:
                violations.append(f"terminal {terminal} joins {site!r}, which is not a site")
            elif math.isinf(cost := instance.cost[row, instance.site_index[site]]):
                violations.append(f"terminal {terminal} has no link to site {site}")
            else:
                costs.append(share * cost)
                carried[site] += share * float(instance.demand[row])

    loads, types = {site: carried[site] for site in instance.sites if site in carried}, {}
    for site, load in loads.items():
        if site in stated.get("unopened_sites", ()):
            violations.append(f"site {site} serves terminals, but is not open")
            continue
        costs.append(instance.fixed_cost[instance.site_index[site]])
        if exceeds(load, capacity := instance.capacity[instance.site_index[site]]):
            violations.append(f"site {site} serves {amount(load)}, over its capacity of {amount(capacity)}")
        kind = _type_of(instance, site, load, stated.get("chosen_types", {}), violations)
        if kind is not None:
            types[site] = instance.site_types[kind]
            costs.append(instance.type_cost[kind])

    completed = {"assignment": dict(assignment), **stated, "loads": loads}
    if instance.site_types:
        completed["site_types"] = types
    return Verdict(math.fsum(costs), violations, completed)


def _optional_parts(instance: ConcentratorInstance, design: Design, violations: list[str]) -> Design:
    """Those that the design has, if they are well formed."""
    parts: Design = {}
    for key, kind in OPTIONAL.items():
        if not (part := design.get(key)):
            continue
        if not isinstance(part, kind):
            violations.append(f"the design's {key!r} must be a {'list' if kind is list else 'mapping'}")
        elif key != "shares" and (strays := [site for site in design[key] if site not in instance.sites]):
            violations.append(f"the design's {key!r} names {strays[0]!r}, which is not a site")
        else:
            parts[key] = design[key].copy()
    return parts


def _homes(
    terminal: str, assignment: dict[str, Any], shares: dict[str, Any], violations: list[str]
) -> list[tuple[Any, float]]:
    """The sites that a terminal joins, each with the share of its demand that goes there."""
    if terminal not in shares:
        if assignment.get(terminal) is None:
            violations.append(f"terminal {terminal} joins no site")
            return []
        return [(assignment[terminal], 1.0)]
    homes = shares[terminal]
    if not isinstance(homes, dict) or not all(map(_is_share, homes.values())):
        violations.append(f"the shares of terminal {terminal} must be a number for each site")
        return []
    parts = " and ".join(f"{site} with a share of {amount(share)}" for site, share in homes.items())
    violations.append(f"terminal {terminal} joins {parts or 'no site'}, not one site with all its demand")
    return list(homes.items())


def _is_share(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 2**53


def _type_of(
    instance: ConcentratorInstance, site: str, load: float, chosen: dict[str, Any], violations: list[str]
) -> int | None:
    """The position of the type that an open site has: the chosen one, or else the cheapest that will do."""
    if site not in chosen:
        if (cheapest := instance.cheapest_type(load)) is None and instance.site_types:
            violations.append(f"site {site} serves {amount(load)}, more than any site type holds")
        return cheapest
    if chosen[site] not in instance.site_types:
        violations.append(f"site {site} takes {chosen[site]!r}, which is not a site type")
        return None
    kind = instance.site_types.index(chosen[site])
    if exceeds(load, instance.type_capacity[kind]):
        violations.append(f"site {site} serves {amount(load)}, more than its type {chosen[site]} holds")
    return kind
