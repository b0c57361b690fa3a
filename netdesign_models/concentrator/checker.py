"""Checks and costs a concentrator design from the instance alone."""

import math
from collections import defaultdict

from netdesign_models.concentrator.instance import ConcentratorInstance
from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import Design, Verdict, amount


def check(instance: ConcentratorInstance, design: Design) -> Verdict:
    """Each terminal joins one site over a link that exists, and each site holds its load."""
    assignment = design.get("assignment")
    if not isinstance(assignment, dict):
        return Verdict(0.0, ["the design has no 'assignment' of terminals to sites"], design)

    violations = [f"{name!r} is not a terminal" for name in assignment if name not in instance.terminal_index]
    costs: list[float] = []
    loads: dict[int, float] = defaultdict(float)
    for row, terminal in enumerate(instance.terminals):
        site = assignment.get(terminal)
        if site is None:
            violations.append(f"terminal {terminal} joins no site")
        elif not isinstance(site, str) or site not in instance.site_index:
            violations.append(f"terminal {terminal} joins {site!r}, which is not a site")
        elif math.isinf(cost := instance.cost[row, instance.site_index[site]]):
            violations.append(f"terminal {terminal} has no link to site {site}")
        else:
            costs.append(cost)
            loads[instance.site_index[site]] += float(instance.demand[row])

    types = {}
    for column, load in sorted(loads.items()):
        site, capacity = instance.sites[column], instance.capacity[column]
        costs.append(instance.fixed_cost[column])
        if exceeds(load, capacity):
            violations.append(f"site {site} serves {amount(load)}, over its capacity of {amount(capacity)}")
        fitting = [kind for kind, size in enumerate(instance.type_capacity) if not exceeds(load, size)]
        if fitting:
            cheapest = min(fitting, key=lambda kind: instance.type_cost[kind])
            types[site] = instance.site_types[cheapest]
            costs.append(instance.type_cost[cheapest])
        elif instance.site_types:
            violations.append(f"site {site} serves {amount(load)}, more than any site type holds")

    completed = {
        "assignment": dict(assignment),
        "loads": {instance.sites[column]: load for column, load in sorted(loads.items())},
    }
    if instance.site_types:
        completed["site_types"] = types
    return Verdict(math.fsum(costs), violations, completed)
