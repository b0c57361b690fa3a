"""What a solve needs to know of backbones when a start is partial or the model is edited."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign_models.backbone.checker import LARGEST_COUNT, read_hardware
from netdesign_models.backbone.instance import BackboneInstance
from netdesign_models.core.errors import InputWarning
from netdesign_models.core.verdict import Design


def tidy(design: Design) -> Design:
    """Without the loads of one point's flows: where the edit leaves flows alone, any routing will do."""
    return {key: part for key, part in design.items() if key != "modelled_loads"}


def stated(instance: BackboneInstance, design: Design) -> dict[str, list[tuple[str, str]]] | None:
    """The link and node designs that a partial design names."""
    if read_hardware(instance, {"link_designs": {}, **design}).violations:
        return None
    chosen = {f"{kind}_design": list(design.get(f"{kind}_designs", {}).items()) for kind in ("link", "node")}
    return chosen if any(chosen.values()) else None


def relaxed(instance: BackboneInstance, edit: Any, formulation: str) -> BackboneInstance | None:
    """The instance without the limits on node hardware of which an edit has dropped or loosened a row."""
    dropped = {name for name, *_ in edit.dropped}
    tightenings = {"terminated", "equipped"}  # which follow from `switching`
    if edit.widened.any() or dropped - tightenings - {
        "switching",
        "slots",
        "module_limit",
        "enough_interfaces",
    }:
        return None
    if "switching" in dropped and dropped & tightenings:
        return None
    takes_slots = "slots" not in dropped and all(module.slots for module in instance.modules.values())
    if "module_limit" in dropped and not (takes_slots or instance.needs_equipment.all()):
        return None  # a node could then hold modules with no design, which no instance can state
    changes: dict[str, tuple[str, str, Any]] = {
        "switching": ("node_designs", "capacity", math.inf),
        "slots": ("node_designs", "slots", math.inf),
        "module_limit": ("node_designs", "modules", dict.fromkeys(instance.modules, LARGEST_COUNT)),
        "enough_interfaces": ("link_designs", "interfaces", None),
    }
    tables = dict(instance.data.tables)
    for name, column, value in (changes[row] for row in dropped - tightenings):
        cells = [value] * len(tables[name])
        changed = np.array(cells) if isinstance(value, float) else cells
        tables[name] = replace(tables[name], columns={**tables[name].columns, column: changed})
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given for the original
        return BackboneInstance(replace(instance.data, tables=tables))
