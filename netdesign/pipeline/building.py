"""Pyomo models from formulations, and the edits that users have made of them."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from netdesign.pipeline.checksums import checksums
from netdesign.pipeline.rules import Rules, with_rules
from netdesign.problems.registry import Step, Steps, as_steps, formulations, get_formulation, get_problem
from netdesign_models.core.errors import InputError
from netdesign_models.core.formulation import Formulation, Values
from netdesign_models.core.instance import Instance
from netdesign_models.core.lazy.plan import CannotWait, lazy_model, plan_of
from netdesign_solvers.modelling.changes import read_changes, traceable
from netdesign_solvers.modelling.comparison import compare
from netdesign_solvers.modelling.compiler import compile_model
from netdesign_solvers.modelling.edit import Edit

#: From this many columns and rows on, building the objective only to add to it takes a noticeable time.
LARGE = 100_000
# What a model remembers of its making: the problem and formulation, and a checksum of each part of the data.
_BUILT_FROM, _CHECKSUMS = "netdesign_formulation", "netdesign_checksums"


def build_model(
    instance: Instance | str | Path,
    formulation: str | None = None,
    *,
    steps: Steps | None = None,
    rules: Rules | None = None,
) -> Any:
    """A Pyomo `ConcreteModel` of the instance, to read, edit and pass to `solve`.

    Its variables, rows and data are built when first touched, so a small edit of a large model is quick.

    Args:
        instance: An instance, a path or the name of a bundled example.
        formulation: By default the problem chooses one for the instance.
        steps: Functions of (model, instance) in the place of the formulation's own. `solve` treats the
            difference as an edit.
        rules: Ready-made edits, as `netdesign list` shows them.
    """
    instance = as_instance(instance)
    chosen, (_, edit) = choose_formulation(instance, formulation), with_rules(instance, rules, None, None)
    given = chosen.steps if steps is None else as_steps(steps)
    if given[: len(chosen.steps)] != chosen.steps:
        return apply_edit(_built_at_once(instance, chosen, given), instance, edit)
    model = users_model(instance, chosen, None, None)
    with PauseGC():
        for step in given[len(chosen.steps) :]:
            step(model, instance)
    return apply_edit(model, instance, edit)


def steps(problem: str, formulation: str) -> dict[str, Step]:
    """A formulation's steps by name, in order. Each is a function of (model, instance).

    Args:
        problem: `concentrator`, `access`, `synthesis` or `backbone`.
        formulation: A name from the problem's page, or one that you registered.
    """
    return {step.__name__: step for step in get_formulation(problem, formulation).steps}


def build(instance: Instance, formulation: Formulation[Any]) -> Any:
    """The unedited model. It is lazy unless the steps are a user's, which may do anything with a model."""
    if not any(formulation is own for own in get_problem(instance.problem).formulations):
        return _built_at_once(instance, formulation, formulation.steps)
    name, large = instance.name or instance.problem, formulation.size(instance) > LARGE
    try:
        with PauseGC():
            model = lazy_model(name, formulation.steps, instance, large=large)
    except CannotWait:
        return _built_at_once(instance, formulation, formulation.steps)
    setattr(model, _BUILT_FROM, (instance.problem, formulation.name))
    return model


def _built_at_once(instance: Instance, formulation: Formulation[Any], steps: tuple[Step, ...]) -> Any:
    model = pyo.ConcreteModel(name=instance.name or instance.problem)
    setattr(model, _BUILT_FROM, (instance.problem, formulation.name))
    with PauseGC():
        for step in steps:
            step(model, instance)
    return model


def users_model(instance: Instance, formulation: Formulation[Any], model: Any, edit: Step | None) -> Any:
    """The user's model, or a new one, after the edit. A user's model is copied before it is edited."""
    if model is None:
        model = build(instance, formulation)
        setattr(model, _CHECKSUMS, checksums(instance))
    elif edit is not None:
        model = model.clone()
    return apply_edit(model, instance, edit)


def apply_edit(model: Any, instance: Instance, edit: Step | None) -> Any:
    """An edit changes the model in place, or returns a whole new one."""
    with PauseGC():
        returned = None if edit is None else edit(model, instance)
    return returned if isinstance(returned, pyo.Block) and returned.parent_block() is None else model


def read_edit(instance: Instance, formulation: Formulation[Any], model: Any) -> Edit | None:
    """How a model differs from the formulation's own, if at all. In doubt, the two are compared whole."""
    plan = plan_of(model)
    if plan is not None and _is_built_from(model, instance, formulation) and traceable(plan):
        return read_changes(plan, formulation.size(instance))
    edited = compile_model(model)
    return compare(compile_model(build(instance, formulation)), edited)


def edit_of(instance: Instance, formulation: Formulation[Any], model: Any, edit: Step | None) -> Edit | None:
    """`read_edit` of `users_model`. A model made for this is garbage by the time Python looks at it."""
    with PauseGC():
        return read_edit(instance, formulation, users_model(instance, formulation, model, edit))


def store(values: Values, model: Any) -> None:
    """Set the variables of these names, but for fixed ones: 0 where no value is given. It builds none."""
    plan = plan_of(model)
    parts = {part.name: part for part in plan.variables() if part.intact} if plan else {}
    for name, entries in values.items():
        if name in parts:
            parts[name].store(entries)
        elif (component := model.find_component(name)) is not None:
            for index, variable in component.items():
                if not variable.fixed:
                    variable.set_value(entries.get(index, 0.0), skip_validation=True)


def _is_built_from(model: Any, instance: Instance, formulation: Formulation[Any]) -> bool:
    """Whether it is of this formulation and of these very numbers, which may be another object's."""
    then, now = getattr(model, _CHECKSUMS, None), checksums(instance)
    same_data = then is not None and all(now[name] == then[name] for name in now.keys() & then.keys())
    return same_data and getattr(model, _BUILT_FROM, None) == (instance.problem, formulation.name)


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
