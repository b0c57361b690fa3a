"""Telecom network design with editable Pyomo models, fast heuristics and certified gaps.

The names here are the whole public API. Each is imported on first use, since Pyomo and Numba take a second
to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netdesign.building import build_model as build_model
    from netdesign.building import steps as steps
    from netdesign.exporting import export as export
    from netdesign.generating import generate as generate
    from netdesign.integerizing import IntegerizeResult as IntegerizeResult
    from netdesign.integerizing import integerize as integerize
    from netdesign.pipeline.solve import solve as solve
    from netdesign.reading import example as example
    from netdesign.reading import examples as examples
    from netdesign.reading import read as read
    from netdesign.reading.frames import from_tables as from_tables
    from netdesign.reading.graphs import from_networkx as from_networkx
    from netdesign.redundancy import Redundancy as Redundancy
    from netdesign.redundancy import add_redundancy as add_redundancy
    from netdesign.registry import register_formulation as register_formulation
    from netdesign.registry import register_heuristic as register_heuristic
    from netdesign.result import Result as Result
    from netdesign.result import WarmStart as WarmStart
    from netdesign.routing import Routes as Routes
    from netdesign.routing import route as route
    from netdesign.studies.comparing import compare as compare
    from netdesign.verification import Verification as Verification
    from netdesign.verification import verify as verify
    from netdesign.writing import write as write
    from netdesign.writing.json_schema import json_schema as json_schema
    from netdesign_heuristics.search import Search as Search
    from netdesign_models.errors import BoundError as BoundError
    from netdesign_models.errors import DesignError as DesignError
    from netdesign_models.errors import InputError as InputError
    from netdesign_models.errors import InputWarning as InputWarning
    from netdesign_models.errors import NetdesignError as NetdesignError
    from netdesign_models.errors import SolverError as SolverError
    from netdesign_models.instance import Instance as Instance

__version__ = "0.1.0"

_HOMES = {
    "BoundError": "netdesign_models.errors",
    "DesignError": "netdesign_models.errors",
    "InputError": "netdesign_models.errors",
    "InputWarning": "netdesign_models.errors",
    "Instance": "netdesign_models.instance",
    "IntegerizeResult": "netdesign.integerizing",
    "NetdesignError": "netdesign_models.errors",
    "Redundancy": "netdesign.redundancy",
    "Result": "netdesign.result",
    "Routes": "netdesign.routing",
    "Search": "netdesign_heuristics.search",
    "SolverError": "netdesign_models.errors",
    "Verification": "netdesign.verification",
    "WarmStart": "netdesign.result",
    "add_redundancy": "netdesign.redundancy",
    "build_model": "netdesign.building",
    "compare": "netdesign.studies.comparing",
    "example": "netdesign.reading",
    "examples": "netdesign.reading",
    "export": "netdesign.exporting",
    "from_networkx": "netdesign.reading.graphs",
    "from_tables": "netdesign.reading.frames",
    "generate": "netdesign.generating",
    "integerize": "netdesign.integerizing",
    "json_schema": "netdesign.writing.json_schema",
    "read": "netdesign.reading",
    "register_formulation": "netdesign.registry",
    "register_heuristic": "netdesign.registry",
    "route": "netdesign.routing",
    "solve": "netdesign.pipeline.solve",
    "steps": "netdesign.building",
    "verify": "netdesign.verification",
    "write": "netdesign.writing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netdesign' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
