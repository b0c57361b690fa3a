"""What a formulation's steps and rules are given in the place of a lazy model."""

import threading
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

from pyomo.core.base.component import Component, ModelComponentFactory


def defer(model: Any, **data: Callable[[], Any]) -> None:
    """Give the model data under these names. A lazy model calls each function when its name is first used."""
    for name, make in data.items():
        if isinstance(model, Script):
            model._stage.deferred[name] = make
        else:
            setattr(model, name, make())


class Stage:
    """The data as the steps made them. A model shares them with its clones, and no user can reach them."""

    def __init__(self, declare: Callable[[str, Any], None], components: Mapping[str, Any]) -> None:
        self.script = Script(self)
        self.lock = threading.RLock()
        self.declare = declare
        self.components = components  # those that the script names now: of one model at a time
        self.component_read = False
        self.data: dict[str, Any] = {}
        self.deferred: dict[str, Callable[[], Any]] = {}

    def show(self, components: Mapping[str, Any]) -> "Script":
        """The script, naming these components. Hold the lock while it is in use."""
        self.components = components
        vars(self.script).update(components)
        return self.script

    def watch(self) -> None:
        """From now on, `component_read` tells whether the script was asked for a component."""
        for name in self.components:
            vars(self.script).pop(name, None)
        self.component_read = False

    def original(self, name: str) -> Any:
        """The data of that name that rules read."""
        if name not in self.data:
            self.data[name] = self.deferred[name]()
        return self.data[name]

    def copy_of(self, name: str) -> Any:
        """The data of that name for a user to keep, and to change."""
        data = copy(self.data[name] if name in self.data else self.deferred[name]())
        if isinstance(data, dict) and isinstance(next(iter(data.values()), None), list | dict | set):
            return {key: copy(value) for key, value in data.items()}
        return data

    def __deepcopy__(self, memo: Any) -> "Stage":
        return self


class Script:
    """Reads and declares as a `ConcreteModel` does. So a rule that runs late sees nothing of an edit."""

    _stage: Stage

    def __init__(self, stage: Stage) -> None:
        vars(self)["_stage"] = stage

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self).pop(name, None)
        if isinstance(value, Component):
            self._stage.declare(name, value)
        else:
            self._stage.data[name] = value

    def __getattr__(self, name: str) -> Any:
        stage = self._stage
        if name in stage.components:
            found = stage.components[name]
            stage.component_read |= not hasattr(found, "dimen")  # a set holds nothing but ids
            return found
        if name in stage.data or name in stage.deferred:
            return vars(self).setdefault(name, stage.original(name))
        if name in ModelComponentFactory:
            return _decorator(self, ModelComponentFactory.get_class(name))
        raise AttributeError(f"the model has no attribute {name!r}")


def _decorator(script: Script, kind: Any) -> Callable[..., Any]:
    """As `model.Constraint` is in `@model.Constraint(model.sites)`."""

    def over(*sets: Any, **options: Any) -> Callable[[Any], Any]:
        def declare(rule: Any) -> Any:
            setattr(script, rule.__name__, kind(*sets, rule=rule, **options))
            return rule

        return declare

    return over
