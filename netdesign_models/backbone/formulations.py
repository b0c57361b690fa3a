"""The two formulations of a backbone. They share the hardware model, and so every decision variable."""

import numpy as np

from netdesign_models.backbone import flows, hardware
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.formulation import Formulation, Values
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_models.core.verdict import Design

SMALL = 3_000  # columns and rows, up to which `compact` is the default


def encode(instance: BackboneInstance, design: Design) -> Values:
    """The hardware variables of a checked design. Flows are left for the solver to complete."""

    def amounts(key: str) -> dict[tuple[str, str], float]:
        return {(at, name): float(n) for at, held in design.get(key, {}).items() for name, n in held.items()}

    return {
        "link_design": dict.fromkeys(design["link_designs"].items(), 1.0) | amounts("link_mixes"),
        "node_design": dict.fromkeys(design["node_designs"].items(), 1.0) | amounts("node_mixes"),
        "module_count": amounts("modules"),
    }


def decode(instance: BackboneInstance, values: Values) -> Design:
    """The design of a point, with any fractions and stacks of designs that an edit allows."""

    def amounts(variable: str) -> dict[str, dict[str, float]]:
        held: dict[str, dict[str, float]] = {}
        for (at, name), value in values.get(variable, {}).items():
            if count := round(value) if abs(value - round(value)) <= TOLERANCE else value:
                held.setdefault(at, {})[name] = count
        return held

    design: Design = {"modules": amounts("module_count")}
    for kind in ("link", "node"):
        taken = amounts(f"{kind}_design")
        single = {at: next(iter(mix)) for at, mix in taken.items() if list(mix.values()) == [1]}
        design[f"{kind}_designs"] = single
        if len(single) < len(taken):
            design[f"{kind}_mixes"] = {at: mix for at, mix in taken.items() if at not in single}
    return design


def decode_with_loads(instance: BackboneInstance, values: Values) -> Design:
    """As `decode`, with the peak loads of the point's own flows, which an edit may have had a say in."""
    demands = {name: demand for demand, name in enumerate(instance.demands)}
    loads = np.zeros((len(instance.links), 2, len(instance.traffic)))
    for (demand, routing, name, tail, _), share in values.get("flow", {}).items():
        link, traffic = instance.link_index[name], instance.traffic[:, demands[demand]]
        reverse = instance.directed and instance.link_ends[link, 0] != instance.node_index[tail]
        when = slice(None) if routing == flows.EVERY_PERIOD else routing - 1
        loads[link, int(reverse), when] += share * traffic[when]
    design, busier = decode(instance, values), loads.max(axis=1)
    built = design["link_designs"].keys() | design.get("link_mixes", {}).keys()
    design["modelled_loads"] = {
        name: {"load": float(busier[link].max()), "period": int(busier[link].argmax()) + 1}
        for link, name in enumerate(instance.links)
        if name in built
        or instance.installed[link]
        or busier[link].max() > FLOW_TOLERANCE * instance.most_load
    }
    return design


def default_formulation(instance: BackboneInstance) -> str:
    """Arc flows while they are few."""
    return "compact" if _compact_size(instance) <= SMALL else "decomposed"


def _hardware_size(instance: BackboneInstance) -> int:
    per_node = 3 + len(instance.node_designs) + 2 * len(instance.modules) + len(instance.interfaces)
    return sum(3 + len(designs) for designs in instance.designs_on_link) + per_node * len(instance.nodes)


def _compact_size(instance: BackboneInstance) -> int:
    hop_stages = np.where(np.isfinite(instance.max_hops), instance.max_hops, 1)
    group_stages = np.where(instance.diversification < 1, 2.0 ** min(len(instance.risk_groups), 12), 1)
    stages = hop_stages * (group_stages + len(instance.states) - 1)
    per_routing = stages.sum() * (3 * len(instance.links) + len(instance.nodes))
    periods = len(instance.periods)
    # Static routing shares its variables, but each period still has a coefficient for every one of them.
    return _hardware_size(instance) + int(per_routing * (1 + periods / 10 if instance.static else periods))


def _too_many_stages(instance: BackboneInstance) -> str | None:
    for demand in (
        range(len(instance.demands)) if instance.risk_groups or np.isfinite(instance.max_hops).any() else ()
    ):
        if flows.arcs_of(instance, instance.normal, demand) is None:
            return (
                f"its risk groups and hop limits give demand {instance.demands[demand]} more than "
                f"{flows.MOST_ARCS:,} arcs; use the formulation decomposed"
            )
    return None


COMPACT = Formulation(
    "compact",
    "hardware and arc flows for every demand and period: for small cases",
    hardware.STEPS + flows.STEPS,
    encode,
    decode_with_loads,
    encodes_all=False,
    size=_compact_size,
    refusal=_too_many_stages,
)
DECOMPOSED = Formulation(
    "decomposed",
    "the hardware model, with cut-set and metric inequalities added as they are violated",
    hardware.STEPS,
    encode,
    decode,
    size=_hardware_size,
)
