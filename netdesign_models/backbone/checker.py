"""Checks and costs a backbone design from the instance alone: hardware (1) to (7), routing (8) to (10)."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netdesign_models.backbone.diagnosis import explain_shortfall, explain_stranded
from netdesign_models.backbone.instance import BackboneInstance, LinkDesign, NodeDesign
from netdesign_models.backbone.routing import Routing, faults, recall, remember
from netdesign_models.backbone.routing_lp import Shortfall, Stranded, route
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import Design, Verdict, amount

MOST_MODULES = 10**15


@dataclass
class Hardware:
    """The parts of a design that make sense, by the position of their link or node."""

    links: dict[int, LinkDesign] = field(default_factory=dict)
    nodes: dict[int, NodeDesign] = field(default_factory=dict)
    modules: dict[int, dict[str, int]] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)

    def capacity(self, instance: BackboneInstance) -> Floats:
        """Of each link: what was installed and what is built."""
        capacity = instance.installed.copy()
        for link, design in self.links.items():
            capacity[link] += design.capacity
        return capacity


def check(instance: BackboneInstance, design: Design) -> Verdict:
    """The equipment fits together, and the links carry every period."""
    hardware = read_hardware(instance, design)
    violations = list(hardware.violations)
    for node in range(len(instance.nodes)):
        violations += _node_faults(instance, hardware, node)
    costs = [
        instance.installed_cost,
        *(instance.link_cost(link, built) for link, built in hardware.links.items()),
        *(chassis.cost for chassis in hardware.nodes.values()),
        *(instance.modules[name].cost * n for held in hardware.modules.values() for name, n in held.items()),
    ]
    completed: Design = {
        "link_designs": {instance.links[link]: built.id for link, built in sorted(hardware.links.items())},
        "node_designs": {instance.nodes[node]: built.id for node, built in sorted(hardware.nodes.items())},
        "modules": {instance.nodes[node]: held for node, held in sorted(hardware.modules.items())},
    }
    capacity = hardware.capacity(instance)
    routing = checked_routing(instance, capacity)
    if isinstance(routing, str):
        violations.append(routing)
    else:
        loads = routing.loads(instance)
        completed["peak_loads"] = {
            instance.links[link]: {
                "load": float(min(loads[:, link].max(), capacity[link])),
                "period": int(loads[:, link].argmax()) + 1,
            }
            for link in np.flatnonzero(capacity)
        }
    return Verdict(math.fsum(costs), violations, completed)


def checked_routing(instance: BackboneInstance, capacity: Floats) -> Routing | str:
    """A routing that has passed every test, or why there is none.

    One that was left for these capacities is tried first; failing that, the routing LPs look for one.
    """
    witness = recall(instance, capacity)
    if witness is not None and not any(faults(instance, capacity, witness)):
        return witness
    outcome = route(instance, capacity)
    if isinstance(outcome, Stranded):
        return explain_stranded(instance, capacity > 0, outcome.demand)
    if isinstance(outcome, Shortfall):
        return explain_shortfall(instance, capacity, outcome)
    if fault := next(faults(instance, capacity, outcome), None):
        return fault
    remember(instance, capacity, outcome)
    return outcome


def read_hardware(instance: BackboneInstance, design: Design) -> Hardware:
    """Look up everything that a design names, and note what is unknown or not admissible."""
    hardware = Hardware()
    complain = hardware.violations.append

    def entries(key: str, kind: str, index: dict[str, int]) -> list[tuple[int, Any]]:
        given = design.get(key, {})
        if not isinstance(given, dict):
            complain(f"the design's {key!r} must be given by {kind}")
            return []
        hardware.violations += [f"{name!r} is not a {kind}" for name in given if name not in index]
        return [(index[name], value) for name, value in given.items() if name in index]

    if "link_designs" not in design:
        complain("the design has no 'link_designs'")
    for link, name in entries("link_designs", "link", instance.link_index):
        if built := next((option for option in instance.designs_on_link[link] if option.id == name), None):
            hardware.links[link] = built
        else:
            complain(f"link {instance.links[link]} does not admit the design {name!r}")
    for node, name in entries("node_designs", "node", instance.node_index):
        if chassis := next((option for option in instance.designs_at_node[node] if option.id == name), None):
            hardware.nodes[node] = chassis
        else:
            complain(f"node {instance.nodes[node]} does not admit the design {name!r}")
    for node, held in entries("modules", "node", instance.node_index):
        if not isinstance(held, dict):
            complain(f"the modules of node {instance.nodes[node]} must be counts by module")
            continue
        for name, count in held.items():
            if name not in instance.modules:
                complain(f"node {instance.nodes[node]} holds {name!r}, which is not a module")
            elif not _is_count(count):
                complain(f"node {instance.nodes[node]} holds {count!r} of {name}, which is not a count")
            elif count:
                hardware.modules.setdefault(node, {})[name] = int(count)
    return hardware


def _is_count(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer):
        return False
    return bool(0 <= value <= MOST_MODULES and value == int(value))


def _node_faults(instance: BackboneInstance, hardware: Hardware, node: int) -> list[str]:
    """Constraints (4) to (7) at one node."""
    name, chassis, held = instance.nodes[node], hardware.nodes.get(node), hardware.modules.get(node, {})
    links = [hardware.links[link] for link in instance.links_at[node] if link in hardware.links]
    needed: Counter[str] = sum((Counter(built.interfaces) for built in links), Counter())
    found = []
    for interface, count in needed.items():
        offered = sum(instance.modules[module].interfaces.get(interface, 0) * n for module, n in held.items())
        if count > offered:
            found.append(f"node {name} needs {count} interfaces {interface}, but its modules offer {offered}")
    switched = math.fsum(built.capacity for built in links)
    if chassis is None:
        if instance.node_designs and (switched or held):
            found.append(f"node {name} has {'links' if switched else 'modules'} but no node design")
        return found
    if exceeds(switched, chassis.capacity):
        found.append(
            f"node {name} must switch {amount(switched)}, over the {amount(chassis.capacity)} of {chassis.id}"
        )
    slots = sum(instance.modules[module].slots * count for module, count in held.items())
    if slots > chassis.slots:
        found.append(f"node {name} fills {amount(slots)} slots, but {chassis.id} has {amount(chassis.slots)}")
    found += [
        f"node {name} holds {count} of {module}, but {chassis.id} takes {chassis.modules.get(module, 0)}"
        for module, count in held.items()
        if count > chassis.modules.get(module, 0)
    ]
    return found
