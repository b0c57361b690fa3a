"""`netdesign list`."""

import inspect
import json
import textwrap
from collections.abc import Callable
from typing import Annotated, Any

import typer

from netdesign.cli import options


def command(
    problem: Annotated[str | None, typer.Argument(metavar="PROBLEM", help="By default, all of them.")] = None,
    *,
    plugin: options.PluginOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show problems, methods, formulations, rules, layouts and examples."""
    from netdesign.io.discovery import problem_names
    from netdesign.io.read import example, examples
    from netdesign.problems.registry import COMMON_METHODS

    with options.users_code(plugin):
        bundled = {name: example(name) for name in examples()}
        catalogue = {name: _entry(name, bundled) for name in ([problem] if problem else problem_names())}
    if as_json:
        print(json.dumps(catalogue, indent=1))
        return
    for name, entry in catalogue.items():
        print(f"{name}: {entry.pop('summary')}")
        entry["methods"] = {key: text for key, text in entry["methods"].items() if key not in COMMON_METHODS}
        for heading, items in entry.items():
            _print_section(heading, items)
        print()
    print("every problem")
    _print_section("methods", {**COMMON_METHODS, "NAME+highs": "HiGHS from that heuristic's design"})


def _entry(name: str, bundled: dict[str, Any]) -> dict[str, Any]:
    from netdesign.io.discovery import layouts
    from netdesign.pipeline.rules import rules_of
    from netdesign.problems import registry

    problem = registry.get_problem(name)
    heuristics = {method: _described(function) for method, function in registry.heuristics(name).items()}
    return {
        "summary": problem.summary,
        "methods": {**registry.COMMON_METHODS, **heuristics},
        "formulations": {
            key: formulation.summary for key, formulation in registry.formulations(name).items()
        },
        "rules": {
            key: f"{_described(rule.apply)} [--rule {key}={rule.example}]"
            for key, rule in rules_of(name).items()
        },
        "layouts": {layout.name: layout.summary for layout in layouts() if layout.problem == problem.name},
        "examples": {
            key: ", ".join(f"{len(table):,} {title}" for title, table in instance.data.tables.items())
            for key, instance in bundled.items()
            if instance.problem == name
        },
        "generator": {"generate": _described(problem.generate)},
    }


def _described(function: Callable[..., Any]) -> str:
    from netdesign.io.keywords import keywords_of

    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    parameters = " ".join(f"{key}={default}" for key, default in keywords_of(function).items())
    return f"{summary} [{parameters}]".strip() if parameters else summary


def _print_section(heading: str, items: dict[str, str]) -> None:
    print(f"  {heading}")
    for name, text in items.items():
        print(textwrap.fill(text or "-", 110, initial_indent=f"    {name:<21} ", subsequent_indent=" " * 26))
