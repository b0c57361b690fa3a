"""Checks and costs a backbone design from the instance alone: hardware (1) to (7), routing (8) to (10)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from netdesign_models.backbone.diagnosis import explain_refusal
from netdesign_models.backbone.instance import ROUTING_TOLERANCE, BackboneInstance, LinkDesign, NodeDesign
from netdesign_models.backbone.routing import Routing, Witness, faults, recall, remember
from netdesign_models.backbone.routing_lp import route
from netdesign_models.core.arrays import Floats
from netdesign_models.core.tolerances import exceeds
from netdesign_models.core.verdict import Design, Verdict, amount

LARGEST_COUNT = 10**15

Part = TypeVar("Part", LinkDesign, NodeDesign)
Mix = list[tuple[Part, float]]
"""Designs and how much of each: one whole design, unless an edited model allows more or less."""


@dataclass
class Hardware:
    """The parts of a design that make sense, by the position of their link or node."""

    links: dict[int, Mix[LinkDesign]] = field(default_factory=dict)
    nodes: dict[int, Mix[NodeDesign]] = field(default_factory=dict)
    modules: dict[int, dict[str, float]] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)

    def built(self, link: int) -> float:
        return math.fsum(design.capacity * count for design, count in self.links.get(link, ()))

    def capacity(self, instance: BackboneInstance) -> Floats:
        """Of each link: what was installed and what is built."""
        return np.maximum(0.0, instance.installed + [self.built(link) for link in range(len(instance.links))])


def check(instance: BackboneInstance, design: Design) -> Verdict:
    """The equipment fits together, and the links carry every period in every operating state."""
    hardware = read_hardware(instance, design)
    violations = list(hardware.violations)
    for node in range(len(instance.nodes)):
        violations += _node_faults(instance, hardware, node)
    costs = [
        instance.installed_cost,
        *(instance.link_cost(link, built) * n for link, mix in hardware.links.items() for built, n in mix),
        *(chassis.cost * n for mix in hardware.nodes.values() for chassis, n in mix),
        *(instance.modules[name].cost * n for held in hardware.modules.values() for name, n in held.items()),
    ]
    completed: Design = {
        **_written("link", instance.links, hardware.links),
        **_written("node", instance.nodes, hardware.nodes),
        "modules": {instance.nodes[node]: held for node, held in sorted(hardware.modules.items())},
    }
    capacity = hardware.capacity(instance)
    witness = checked_routings(instance, capacity)
    if isinstance(witness, str):
        violations.append(witness)
    else:
        completed["peak_loads"] = peak_loads(instance, capacity, witness.routings[None])
    if "modelled_loads" in design:
        if _stated_loads(instance, design["modelled_loads"]) is None:
            violations.append("the design's 'modelled_loads' must give a load and a period by link")
        else:
            completed["peak_loads"] = completed["modelled_loads"] = design["modelled_loads"]
    return Verdict(math.fsum(costs), violations, completed)


def peak_loads(instance: BackboneInstance, capacity: Floats, routing: Routing) -> dict[str, Any]:
    """The highest load of each link with capacity while nothing has failed, and the period of that."""
    loads = routing.loads(instance, instance.normal)
    return {
        instance.links[link]: {
            "load": float(min(loads[:, link].max(), capacity[link])),
            "period": int(loads[:, link].argmax()) + 1,
        }
        for link in np.flatnonzero(capacity)
    }


def checked_routings(instance: BackboneInstance, capacity: Floats) -> Witness | str:
    """A routing of each operating state that has passed every test, or why there is none.

    One that was left for these capacities is tried first; failing that, the routing LPs look for one.
    """
    left, found = recall(instance, capacity) or Witness(), {}
    for state in instance.states_of(capacity):
        routing = left.routings.get(state.failure)
        if routing is None or any(faults(instance, state, capacity, routing)):
            outcome = route(instance, state, capacity)
            if not isinstance(outcome, Routing):
                return explain_refusal(instance, capacity, outcome)
            if fault := next(faults(instance, state, capacity, routing := outcome), None):
                return state.when + fault
        found[state.failure] = routing
    witness = Witness(found, left.lowest and found[None] is left.routings.get(None))
    remember(instance, capacity, witness)
    return witness


def misstatements(instance: BackboneInstance, design: Design) -> list[str]:
    """What is false in the peak loads that a design states. A routing within them is looked for."""
    if "peak_loads" not in design:
        return []
    if (stated := _stated_loads(instance, design["peak_loads"])) is None:
        return ["the design's 'peak_loads' must give a load and a period by link"]
    (loads, periods), capacity = stated, read_hardware(instance, design).capacity(instance)
    if "modelled_loads" in design:  # the edited model's rules hold for these, and not the instance's
        same = design["modelled_loads"] == design["peak_loads"]
        return [] if same else ["the design's 'peak_loads' are not its 'modelled_loads'"]
    most = np.minimum(capacity, instance.traffic[periods] @ instance.diversification)
    found = [
        f"link {instance.links[link]} is said to carry {amount(loads[link])} in period {periods[link] + 1}, "
        f"but can carry only {amount(most[link])}"
        for link in np.flatnonzero(loads > most * (1 + 2 * ROUTING_TOLERANCE))
    ]
    if found or isinstance(witness := checked_routings(instance, capacity), str):
        return found
    room = loads * (1 + ROUTING_TOLERANCE)
    if (witness.routings[None].loads(instance, instance.normal) <= room).all():
        return []
    outcome = route(instance, instance.normal, room)
    if isinstance(outcome, Routing):
        return []
    return [f"no routing keeps within the stated peak loads: {explain_refusal(instance, room, outcome)}"]


def _stated_loads(instance: BackboneInstance, stated: Any) -> tuple[Floats, list[int]] | None:
    """Each link's load and its period from 0, or None if they are malformed."""
    loads, periods = np.zeros(len(instance.links)), [0] * len(instance.links)
    for name, peak in stated.items() if isinstance(stated, dict) else [(None, None)]:
        if name not in instance.link_index or not isinstance(peak, dict):
            return None
        load, period = peak.get("load"), peak.get("period")
        if not (_is_number(load, math.inf) and _is_number(period, len(instance.traffic))):
            return None
        if peak["load"] < 0 or peak["period"] < 1 or peak["period"] % 1:
            return None
        loads[instance.link_index[name]], periods[instance.link_index[name]] = load, int(peak["period"]) - 1
    return loads, periods


def read_hardware(instance: BackboneInstance, design: Design) -> Hardware:
    """Look up everything that a design names, and note what is unknown or not admissible."""
    violations = [] if "link_designs" in design else ["the design has no 'link_designs'"]
    links = _mixes(design, "link", instance.link_index, instance.designs_on_link, violations)
    nodes = _mixes(design, "node", instance.node_index, instance.designs_at_node, violations)
    modules: dict[int, dict[str, float]] = {}
    for node, held in _entries(design, "modules", "node", instance.node_index, violations):
        if not isinstance(held, dict):
            violations.append(f"the modules of node {node} must be counts by module")
            continue
        for name, count in held.items():
            if name not in instance.modules:
                violations.append(f"node {node} holds {name!r}, which is not a module")
                continue
            if not (whole := _is_number(count) and count >= 0 and count % 1 == 0):
                violations.append(f"node {node} holds {count!r} of {name}, which is not a count")
            if _is_number(count) and count:
                modules.setdefault(instance.node_index[node], {})[name] = int(count) if whole else count
    return Hardware(links, nodes, modules, violations)


def _entries(
    design: Design, key: str, kind: str, index: dict[str, int], violations: list[str]
) -> list[tuple[str, Any]]:
    given = design.get(key, {})
    if not isinstance(given, dict):
        violations.append(f"the design's {key!r} must be given by {kind}")
        return []
    violations += [f"{name!r} is not a {kind}" for name in given if name not in index]
    return [(name, value) for name, value in given.items() if name in index]


def _mixes(
    design: Design,
    kind: str,
    index: dict[str, int],
    admissible: Sequence[Sequence[Part]],
    violations: list[str],
) -> dict[int, Mix[Part]]:
    """What each link, or each node, takes."""
    taken = [(at, name, 1) for at, name in _entries(design, f"{kind}_designs", kind, index, violations)]
    for at, counts in _entries(design, f"{kind}_mixes", kind, index, violations):
        if isinstance(counts, dict) and all(map(_is_number, counts.values())):
            taken += [(at, name, count) for name, count in counts.items() if count]
        else:
            violations.append(f"the mix of {kind} {at} must be amounts by design")
    mixes: dict[int, Mix[Part]] = {}
    for at, name, count in taken:
        if part := next((option for option in admissible[index[at]] if option.id == name), None):
            mixes.setdefault(index[at], []).append((part, count))
        else:
            violations.append(f"{kind} {at} does not admit the design {name!r}")
    violations += [
        f"{kind} {at} takes {shown(mixes[position])}, and not one whole design"
        for at, position in index.items()
        if position in mixes and not _is_single(mixes[position])
    ]
    return mixes


def _written(kind: str, names: Sequence[str], mixes: dict[int, Mix[Part]]) -> Design:
    """Single designs and mixes, as a design holds them."""
    single = {names[at]: mix[0][0].id for at, mix in sorted(mixes.items()) if _is_single(mix)}
    mixed: dict[str, dict[str, float]] = {names[at]: {} for at in sorted(mixes) if names[at] not in single}
    for at, mix in mixes.items():
        for part, count in mix if names[at] in mixed else ():
            mixed[names[at]][part.id] = mixed[names[at]].get(part.id, 0) + count
    return {f"{kind}_designs": single, **({f"{kind}_mixes": mixed} if mixed else {})}


def _is_single(mix: Mix[Part]) -> bool:
    return len(mix) == 1 and mix[0][1] == 1


def shown(mix: Mix[Part]) -> str:
    """A design's id, or a sum such as `2 x thick + 0.5 x thin`."""
    return " + ".join(part.id if count == 1 else f"{count:g} x {part.id}" for part, count in mix)


def _is_number(value: object, largest: float = LARGEST_COUNT) -> bool:
    is_real = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    return is_real and bool(abs(value) <= min(largest, np.finfo(float).max))  # type: ignore[arg-type]


def _node_faults(instance: BackboneInstance, hardware: Hardware, node: int) -> list[str]:
    """Constraints (4) to (7) at one node."""
    name, mix, held = instance.nodes[node], hardware.nodes.get(node), hardware.modules.get(node, {})
    needed: Counter[str] = Counter()
    for link in instance.links_at[node]:
        for built, count in hardware.links.get(link, ()):
            needed.update({interface: count * ports for interface, ports in built.interfaces.items()})
    found = []
    for interface, count in needed.items():
        offered = sum(instance.modules[module].interfaces.get(interface, 0) * n for module, n in held.items())
        if exceeds(count, offered):
            found.append(
                f"node {name} needs {amount(count)} interfaces {interface}, "
                f"but its modules offer {amount(offered)}"
            )
    switched = math.fsum(map(hardware.built, instance.links_at[node]))
    if mix is None:
        if instance.node_designs and (switched or held):
            found.append(f"node {name} has {'links' if switched else 'modules'} but no node design")
        return found
    capacity, room = (sum(getattr(part, limit) * n for part, n in mix) for limit in ("capacity", "slots"))
    if exceeds(switched, capacity):
        found.append(
            f"node {name} must switch {amount(switched)}, over the {amount(capacity)} of {shown(mix)}"
        )
    slots = sum(instance.modules[module].slots * count for module, count in held.items())
    if exceeds(slots, room):
        found.append(f"node {name} fills {amount(slots)} slots, but {shown(mix)} has {amount(room)}")
    for module, count in held.items():
        if exceeds(count, most := sum(part.modules.get(module, 0) * n for part, n in mix)):
            found.append(
                f"node {name} holds {amount(count)} of {module}, but {shown(mix)} takes {amount(most)}"
            )
    return found
