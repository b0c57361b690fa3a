"""Imports point down only, form no circle, and the shared code knows no problem by name."""

import ast
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

from netdesign.io.discovery import problem_names

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ["netdesign", "heuristics/netdesign_heuristics", "solvers/netdesign_solvers", "netdesign_models"]
FRONT = ["cli", "studies", "api", "pipeline", "reports", "results", "problems", "io"]
LAYERS = [*(f"netdesign.{name}" for name in FRONT), *(Path(package).name for package in PACKAGES[1:])]
SHARED = [
    *(f"netdesign.{name}" for name in ("studies", "pipeline", "reports", "results")),
    "netdesign_heuristics.core",
    "netdesign_heuristics.integerizing",
    "netdesign_solvers",
    "netdesign_models.core",
]


@cache
def modules():
    """The syntax tree of each module, by its dotted name."""
    trees = {}
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            name = ".".join(path.relative_to((ROOT / package).parent).with_suffix("").parts)
            trees[name.removesuffix(".__init__")] = ast.parse(path.read_text(encoding="utf-8"))
    return trees


def imports(module):
    """What a module imports anywhere: at its top, in a function, or for the type checker."""
    for node in ast.walk(modules()[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in modules() else node.module for name in names)


@cache
def graph():
    return nx.DiGraph((module, name) for module in modules() for name in imports(module))


def inside(package):
    found = [module for module in modules() if f"{module}.".startswith(f"{package}.")]
    assert found
    return found


def test_no_import_circle():
    assert [sorted(part) for part in nx.strongly_connected_components(graph()) if len(part) > 1] == []


@pytest.mark.parametrize("depth", range(1, len(LAYERS)), ids=LAYERS[1:])
def test_no_layer_imports_one_above_it(depth):
    above = {"netdesign", *(module for layer in LAYERS[:depth] for module in inside(layer))}
    assert [
        (module, name) for module in inside(LAYERS[depth]) for name in imports(module) if name in above
    ] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_few_loose_modules(package):
    assert len([path for path in (ROOT / package).glob("*.py") if path.name != "__init__.py"]) <= 3


@pytest.mark.parametrize("package", SHARED)
def test_shared_code_names_no_problem(package):
    problems = set(problem_names())
    for module in inside(package):
        assert [name for name in imports(module) if problems.intersection(name.split("."))] == []
        constants = {node.value for node in ast.walk(modules()[module]) if isinstance(node, ast.Constant)}
        assert not problems & constants, module


@pytest.mark.parametrize("problem", problem_names())
def test_a_checker_loads_no_formulation(problem):
    loaded = nx.descendants(graph(), f"netdesign_models.{problem}.checker")
    assert [name for name in loaded if "formulation" in name or name.startswith("pyomo")] == []
