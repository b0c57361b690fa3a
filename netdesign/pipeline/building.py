"""Pyomo models from formulations."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from netdesign.problems.registry import Step, Steps, as_steps, formulations, get_formulation, get_problem
from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.instance import Instance
from netdesign_solvers.modelling.comparison import compare
from netdesign_solvers.modelling.compiler import Contradiction, compile_model
from netdesign_solvers.modelling.edit import Edit

_BUILT_FROM = "netdesign_formulation"


def build_model(
    instance: Instance | str | Path, formulation: str | None = None, *, steps: Steps | None = None
) -> Any:
    """A plain Pyomo `ConcreteModel` of the instance, to read, edit and pass to `solve`.

    `steps` replaces the formulation's own list of steps; `solve` then treats the difference as an edit.
    """
    instance = as_instance(instance)
    return build(instance, choose_formulation(instance, formulation), steps)


def steps(problem: str, formulation: str) -> dict[str, Step]:
    """A formulation's steps by name, in order. Each is a function of (model, instance)."""
    return {step.__name__: step for step in get_formulation(problem, formulation).steps}


def build(instance: Instance, formulation: Formulation[Any], steps: Steps | None = None) -> Any:
    model = pyo.ConcreteModel(name=instance.name or instance.problem)
    setattr(model, _BUILT_FROM, (instance.problem, formulation.name))
    with PauseGC():
        for step in formulation.steps if steps is None else as_steps(steps):
            step(model, instance)
    return model


def users_model(instance: Instance, formulation: Formulation[Any], model: Any, edit: Step | None) -> Any:
    """The user's model, or a new one, after the edit. A user's model is copied before it is edited."""
    if model is None:
        model = build(instance, formulation)
    elif edit is not None:
        model = model.clone()
    return apply_edit(model, instance, edit)


def read_edit(instance: Instance, formulation: Formulation[Any], model: Any) -> Edit | None:
    """How a model differs from the formulation's own, if at all."""
    edited = compile_model(model)
    try:
        return compare(compile_model(build(instance, formulation)), edited)
    except Contradiction as contradiction:
        raise InputError(
            f"the model cannot be compared with the unedited one: {contradiction}"
        ) from contradiction


def apply_edit(model: Any, instance: Instance, edit: Step | None) -> Any:
    """An edit changes the model in place, or returns a whole new one."""
    returned = None if edit is None else edit(model, instance)
    return returned if isinstance(returned, pyo.Block) and returned.parent_block() is None else model


def choose_formulation(instance: Instance, name: str | None, model: Any = None) -> Formulation[Any]:
    """The one that the model was built from, else the one named, else the problem's choice."""
    if model is not None and not isinstance(model, pyo.Block):
        raise InputError(f"the model must be a Pyomo ConcreteModel, not {type(model).__name__}")
    problem, built = getattr(model, _BUILT_FROM, (instance.problem, None))
    if problem != instance.problem:
        raise InputError(f"the model is of the problem {problem}, but the instance is of {instance.problem}")
    if name and built and name != built:
        raise InputError(f"the model was built from the formulation {built!r}, not {name!r}")
    formulation = get_formulation(
        problem, built or name or get_problem(problem).default_formulation(instance)
    )
    if reason := formulation.refusal(instance):
        fitting = [other.name for other in formulations(problem).values() if not other.refusal(instance)]
        raise InputError(
            f"the formulation {formulation.name!r} does not apply: {reason}; use {' or '.join(fitting)}"
        )
    return formulation


def as_instance(source: Instance | str | Path) -> Instance:
    """An instance as it is; a path or an example's name, read."""
    if isinstance(source, Instance):
        return source
    if not isinstance(source, str | Path):
        raise InputError(f"expected an instance, a path or an example's name, not {type(source).__name__}")
    from netdesign.io.read import read

    return read(source)
