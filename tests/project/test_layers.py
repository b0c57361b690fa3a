"""Imports point down only, and the shared code knows no problem by name."""

import ast
from pathlib import Path

import pytest

from netdesign.problems.registry import problem_names

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ["netdesign", "heuristics/netdesign_heuristics", "solvers/netdesign_solvers", "netdesign_models"]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def offenders(files, forbidden):
    files = list(files)
    assert files
    return [f"{path.name}: {name}" for path in files for name in imports(path) if forbidden(name.split("."))]


@pytest.mark.parametrize("depth", range(1, len(LAYERS)))
def test_no_layer_imports_one_above_it(depth):
    above = {Path(layer).name for layer in LAYERS[:depth]}
    assert offenders((ROOT / LAYERS[depth]).rglob("*.py"), lambda parts: parts[0] in above) == []


@pytest.mark.parametrize(
    "folder",
    [LAYERS[2], "netdesign/pipeline", "netdesign/studies", "netdesign/reports", f"{LAYERS[1]}/integerizing"],
)
def test_shared_code_names_no_problem(folder):
    problems, files = set(problem_names()), list((ROOT / folder).rglob("*.py"))
    assert offenders(files, problems.intersection) == []
    constants = {node.value for path in files for node in nodes(path) if isinstance(node, ast.Constant)}
    assert not problems & constants


def test_checkers_share_no_code_with_the_formulations():
    checkers = (ROOT / "netdesign_models").glob("*/checker.py")
    assert (
        offenders(checkers, lambda parts: any(part.startswith(("formulation", "pyomo")) for part in parts))
        == []
    )
