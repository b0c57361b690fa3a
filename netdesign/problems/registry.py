"""The problems by name, with the formulations and heuristics that users have added to them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from netdesign.io.discovery import problem_names
from netdesign_models.core.errors import InputError, unknown

if TYPE_CHECKING:
    from netdesign.problems.problem import Problem
    from netdesign_heuristics.core.search import Heuristic
    from netdesign_models.core.formulation import Formulation

Step = Callable[[Any, Any], Any]
Steps = Iterable[Step] | Mapping[str, Step]

COMMON_METHODS = {
    "auto": "the best heuristic, then HiGHS from its design",
    "cold": "HiGHS alone, with no start",
    "lp": "the bound of the linear relaxation",
    "integerize": "pivot from the relaxation's optimum to an integer point",
}

# What users registered, by problem and name. Studies carry both to their workers.
user_heuristics: dict[tuple[str, str], Heuristic] = {}
user_formulations: dict[tuple[str, str], Formulation[Any]] = {}


def get_problem(name: str) -> Problem[Any]:
    if name not in problem_names():
        raise InputError(unknown("problem", name, problem_names()))
    problem: Problem[Any] = import_module(f"{__package__}.{name}").PROBLEM
    return problem


def heuristics(problem: str) -> dict[str, Heuristic]:
    added = {name: function for (owner, name), function in user_heuristics.items() if owner == problem}
    return {**get_problem(problem).heuristics, **added}


def formulations(problem: str) -> dict[str, Formulation[Any]]:
    added = [formulation for (owner, _), formulation in user_formulations.items() if owner == problem]
    return {formulation.name: formulation for formulation in (*get_problem(problem).formulations, *added)}


def methods(problem: str) -> list[str]:
    """Every value that `method` may take on this problem."""
    named = list(heuristics(problem))
    return [*COMMON_METHODS, *named, *(f"{name}+highs" for name in (*named, "integerize"))]


def get_formulation(problem: str, name: str) -> Formulation[Any]:
    known = formulations(problem)
    if name not in known:
        raise InputError(unknown(f"{problem} formulation", name, known))
    return known[name]


def register_heuristic(problem: str, name: str, heuristic: Heuristic) -> None:
    """Add a heuristic of your own, as the methods `name` and `name+highs`.

    Args:
        problem: `concentrator`, `access`, `synthesis` or `backbone`.
        name: Using a name again replaces the earlier heuristic, so a notebook cell can be rerun.
        heuristic: A function of `(instance, search)`. It returns a design, or passes each one that it finds
            to `search.offer`.
    """
    _check_name(name, taken=[*COMMON_METHODS, *get_problem(problem).heuristics])
    if not callable(heuristic):
        raise InputError(f"the heuristic {name!r} must be a function of (instance, search)")
    user_heuristics[problem, name] = heuristic


def register_formulation(problem: str, name: str, steps: Steps, *, like: str | None = None) -> None:
    """Add a formulation of your own.

    It must model the problem exactly. To change the problem itself, edit a model instead.

    Args:
        problem: `concentrator`, `access`, `synthesis` or `backbone`.
        name: The value of `formulation` that selects it.
        steps: Functions `step(model, instance)` that build the model in order, as a list or a dict.
        like: The formulation whose decision variables it keeps; by default the problem's first.
    """
    built_in = get_problem(problem).formulations
    _check_name(name, taken=[formulation.name for formulation in built_in])
    base = get_formulation(problem, like) if like else built_in[0]
    user_formulations[problem, name] = replace(
        base, name=name, summary="your own", steps=as_steps(steps), encodes_all=False
    )


def as_steps(steps: Steps) -> tuple[Step, ...]:
    listed = steps.values() if isinstance(steps, Mapping) else steps
    functions = tuple(listed) if isinstance(listed, Iterable) else ()
    if not functions or not all(map(callable, functions)):
        raise InputError("steps must be a list or a dict of functions of (model, instance)")
    return functions


def _check_name(name: str, taken: list[str]) -> None:
    if name in taken:
        raise InputError(f"the name {name!r} is built in; choose another")
    if not name or any(character in name for character in "+, "):
        raise InputError(f"the name {name!r} must not be empty or hold a plus, a comma or a space")
