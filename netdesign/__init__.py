"""Telecom network design with editable Pyomo models, fast heuristics and certified gaps.

Names are imported on first use, since Pyomo and Numba take a second to load.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "BoundError": "netdesign_models.errors",
    "DesignError": "netdesign_models.errors",
    "InputError": "netdesign_models.errors",
    "InputWarning": "netdesign_models.errors",
    "Instance": "netdesign_models.instance",
    "NetdesignError": "netdesign_models.errors",
    "Result": "netdesign.result",
    "Search": "netdesign_heuristics.search",
    "SolverError": "netdesign_models.errors",
    "add_redundancy": "netdesign.redundancy",
    "build_model": "netdesign.building",
    "compare": "netdesign.studies.comparing",
    "example": "netdesign.reading",
    "examples": "netdesign.reading",
    "export": "netdesign.exporting",
    "generate": "netdesign.generating",
    "integerize": "netdesign.integerizing",
    "read": "netdesign.reading",
    "register_formulation": "netdesign.registry",
    "register_heuristic": "netdesign.registry",
    "solve": "netdesign.pipeline.solve",
    "steps": "netdesign.building",
    "write": "netdesign.writing",
    "verify": "netdesign.verification",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netdesign' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
