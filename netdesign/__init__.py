"""Telecom network design with editable Pyomo models, fast heuristics and certified gaps.

The names here are the whole public API. Each is imported on first use, since Pyomo and Numba take a second
to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netdesign.version import __version__ as __version__

if TYPE_CHECKING:
    from netdesign.api.add_redundancy import Redundancy as Redundancy
    from netdesign.api.add_redundancy import add_redundancy as add_redundancy
    from netdesign.api.export import export as export
    from netdesign.api.generate import generate as generate
    from netdesign.api.integerize import IntegerizeResult as IntegerizeResult
    from netdesign.api.integerize import integerize as integerize
    from netdesign.api.result import Result as Result
    from netdesign.api.route import Routes as Routes
    from netdesign.api.route import route as route
    from netdesign.api.solve import solve as solve
    from netdesign.api.verify import Verification as Verification
    from netdesign.api.verify import verify as verify
    from netdesign.io.read import example as example
    from netdesign.io.read import examples as examples
    from netdesign.io.read import read as read
    from netdesign.io.sources.frames import from_tables as from_tables
    from netdesign.io.sources.networkx_graphs import from_networkx as from_networkx
    from netdesign.io.writing.instances import write as write
    from netdesign.io.writing.json_schema import json_schema as json_schema
    from netdesign.pipeline.building import build_model as build_model
    from netdesign.pipeline.building import steps as steps
    from netdesign.problems.registry import register_formulation as register_formulation
    from netdesign.problems.registry import register_heuristic as register_heuristic
    from netdesign.results.record import WarmStart as WarmStart
    from netdesign.studies.comparing import compare as compare
    from netdesign.studies.tradeoffs import Tradeoff as Tradeoff
    from netdesign.studies.tradeoffs import tradeoff as tradeoff
    from netdesign_heuristics.core.search import Search as Search
    from netdesign_models.core.errors import BoundError as BoundError
    from netdesign_models.core.errors import DesignError as DesignError
    from netdesign_models.core.errors import InputError as InputError
    from netdesign_models.core.errors import InputWarning as InputWarning
    from netdesign_models.core.errors import NetdesignError as NetdesignError
    from netdesign_models.core.errors import SolverError as SolverError
    from netdesign_models.core.instance import Instance as Instance

_HOMES = {
    "BoundError": "netdesign_models.core.errors",
    "DesignError": "netdesign_models.core.errors",
    "InputError": "netdesign_models.core.errors",
    "InputWarning": "netdesign_models.core.errors",
    "Instance": "netdesign_models.core.instance",
    "IntegerizeResult": "netdesign.api.integerize",
    "NetdesignError": "netdesign_models.core.errors",
    "Redundancy": "netdesign.api.add_redundancy",
    "Result": "netdesign.api.result",
    "Routes": "netdesign.api.route",
    "Search": "netdesign_heuristics.core.search",
    "SolverError": "netdesign_models.core.errors",
    "Tradeoff": "netdesign.studies.tradeoffs",
    "Verification": "netdesign.api.verify",
    "WarmStart": "netdesign.results.record",
    "add_redundancy": "netdesign.api.add_redundancy",
    "build_model": "netdesign.pipeline.building",
    "compare": "netdesign.studies.comparing",
    "example": "netdesign.io.read",
    "examples": "netdesign.io.read",
    "export": "netdesign.api.export",
    "from_networkx": "netdesign.io.sources.networkx_graphs",
    "from_tables": "netdesign.io.sources.frames",
    "generate": "netdesign.api.generate",
    "integerize": "netdesign.api.integerize",
    "json_schema": "netdesign.io.writing.json_schema",
    "read": "netdesign.io.read",
    "register_formulation": "netdesign.problems.registry",
    "register_heuristic": "netdesign.problems.registry",
    "route": "netdesign.api.route",
    "solve": "netdesign.api.solve",
    "steps": "netdesign.pipeline.building",
    "tradeoff": "netdesign.studies.tradeoffs",
    "verify": "netdesign.api.verify",
    "write": "netdesign.io.writing.instances",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netdesign' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
