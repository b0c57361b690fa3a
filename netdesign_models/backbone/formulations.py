"""The two formulations of a backbone. They share the hardware model, and so every decision variable."""

import numpy as np

from netdesign_models.backbone import flows, hardware
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.formulation import Formulation, Values
from netdesign_models.core.verdict import Design

SMALL = 3_000  # columns and rows, up to which `compact` is the default


def encode(instance: BackboneInstance, design: Design) -> Values:
    """The hardware variables of a checked design. Flows are left for the solver to complete."""
    return {
        "link_design": dict.fromkeys(design["link_designs"].items(), 1.0),
        "node_design": dict.fromkeys(design["node_designs"].items(), 1.0),
        "module_count": {
            (node, module): float(count)
            for node, held in design["modules"].items()
            for module, count in held.items()
        },
    }


def decode(instance: BackboneInstance, values: Values) -> Design:
    """The design of a point."""
    modules: dict[str, dict[str, int]] = {}
    for (node, module), count in values.get("module_count", {}).items():
        if round(count):
            modules.setdefault(node, {})[module] = round(count)
    return {
        "link_designs": dict(pair for pair, chosen in values.get("link_design", {}).items() if chosen > 0.5),
        "node_designs": dict(pair for pair, chosen in values.get("node_design", {}).items() if chosen > 0.5),
        "modules": modules,
    }


def default_formulation(instance: BackboneInstance) -> str:
    """Arc flows while they are few."""
    return "compact" if _compact_size(instance) <= SMALL else "decomposed"


def _hardware_size(instance: BackboneInstance) -> int:
    per_node = 3 + len(instance.node_designs) + 2 * len(instance.modules) + len(instance.interfaces)
    return sum(3 + len(designs) for designs in instance.designs_on_link) + per_node * len(instance.nodes)


def _compact_size(instance: BackboneInstance) -> int:
    hop_stages = np.where(np.isfinite(instance.max_hops), instance.max_hops, 1)
    group_stages = np.where(instance.diversification < 1, 2.0 ** min(len(instance.risk_groups), 12), 1)
    per_routing = (hop_stages * group_stages).sum() * (3 * len(instance.links) + len(instance.nodes))
    periods = len(instance.periods)
    # Static routing shares its variables, but each period still has a coefficient for every one of them.
    return _hardware_size(instance) + int(per_routing * (1 + periods / 10 if instance.static else periods))


def _too_many_stages(instance: BackboneInstance) -> str | None:
    for demand in (
        range(len(instance.demands)) if instance.risk_groups or np.isfinite(instance.max_hops).any() else ()
    ):
        if flows.arcs_of(instance, demand) is None:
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
    decode,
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
