"""Whatever a release has named keeps working: released_names.txt may grow, and never loses a line.

To add a release's names, run this file as a script and append what is new and documented.
"""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import pyomo.environ as pyo
import typer

import netdesign as nd
from netdesign.cli.app import app
from netdesign.problems import registry

RELEASED = Path(__file__).with_name("released_names.txt")
EXAMPLES = {
    "concentrator": [{"terminals": 4, "sites": 3, "site_types": True}],
    "access": [{"users": 3, "switches": 1}],
    "synthesis": [
        {"nodes": 4, "curve": "concave", "link_capacity": 900, "node_capacity": 900},
        {"nodes": 4, "topology": "mesh", "routes": 2},
    ],
    "backbone": [{"nodes": 4, "periods": 1, "max_hops": 3}],
}
"""Instances that together have every optional part of each formulation."""
PLAIN = (bool, int, float, str, type(None))


def arguments(owner, function, *, skip=0):
    """Each argument, with its place if it may be given by place, and its default."""
    for place, argument in enumerate(list(inspect.signature(function).parameters.values())[skip:]):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{owner} place: {place}={argument.name}"
        if argument.default is not argument.empty and isinstance(argument.default, PLAIN):
            yield f"{owner} default: {argument.name}={argument.default!r}"
        yield f"{owner} takes: {argument.name}"


def members(thing):
    declared = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return [name for name in (*declared, *dir(thing)) if not name.startswith("_")]


def python_names():
    for name in nd.__all__:
        thing = getattr(nd, name)
        yield f"nd: {name}"
        if inspect.isfunction(thing):
            yield from arguments(f"nd.{name}", thing)
        elif isinstance(thing, type) and issubclass(thing, BaseException):
            yield from (f"nd.{name} is a: {base.__name__}" for base in thing.__mro__[1:-2])
        elif isinstance(thing, type) and thing is not nd.Search:
            for member in members(thing):
                yield f"nd.{name}: {member}"
                if inspect.isroutine(method := getattr(thing, member, None)):
                    yield from arguments(f"nd.{name}.{member}", method, skip=inspect.isfunction(method))
    yield from (f"examples: {name}" for name in nd.examples())


def search_names():
    seen = []
    nd.register_heuristic("concentrator", "spy", lambda instance, search: seen.extend(members(search)))
    nd.solve(nd.generate("concentrator", **EXAMPLES["concentrator"][0]), method="spy", threads=1)
    registry.user_heuristics.clear()
    return (f"nd.Search: {member}" for member in seen)


def command_line_names():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"commands: {name}"
        for parameter in command.params:
            flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("-")]
            yield from (f"netdesign {name}: {flag}" for flag in flags)


def problem_names(problem):
    for module in ("instance", "formulations", "checker", "generator"):
        import_module(f"netdesign_models.{problem}.{module}")
    yield from arguments(
        f"{problem} generator", import_module(f"netdesign_models.{problem}.generator").generate
    )
    yield from (f"{problem} methods: {method}" for method in registry.methods(problem))
    for name, heuristic in registry.heuristics(problem).items():
        yield from arguments(f"{problem} {name}", heuristic, skip=2)
    for settings in EXAMPLES[problem]:
        instance = nd.generate(problem, **settings)
        yield from (f"{problem} instance: {member}" for member in members(instance))
        for name, formulation in registry.formulations(problem).items():
            if formulation.refusal(instance):
                continue
            model = nd.build_model(instance, name)
            yield from (f"{problem} {name} steps: {step}" for step in nd.steps(problem, name))
            yield from (f"{problem} {name} model: {member}" for member in members(model))
            for part in model.component_objects((pyo.Var, pyo.Constraint, pyo.Expression)):
                if len(part):
                    yield f"{problem} {name} {part.ctype.__name__} indices: {part.name}/{part.dim()}"


def present_names():
    names = [*python_names(), *search_names(), *command_line_names()]
    return dict.fromkeys(names + [name for problem in EXAMPLES for name in problem_names(problem)])


def test_every_released_name_is_still_there():
    lines = [line.partition(": ") for line in RELEASED.read_text(encoding="utf-8").splitlines()]
    released = [f"{owner}: {name}" for owner, _, names in lines for name in names.split()]
    present = present_names()
    assert released and [name for name in released if name not in present] == []


if __name__ == "__main__":
    print("\n".join(present_names()))
