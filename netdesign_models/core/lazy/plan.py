"""A lazy model, and the plan that knows which of its parts are built."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import AbstractScalarConstraint, IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.objective import AbstractScalarObjective
from pyomo.core.base.set import AbstractOrderedScalarSet, OrderedScalarSet
from pyomo.core.base.var import IndexedVar

from netdesign_models.core.lazy import shells
from netdesign_models.core.lazy.pairs import Pairs
from netdesign_models.core.lazy.parts import Expressions, Part, Scalar, Variables
from netdesign_models.core.lazy.script import Script, Stage

_PLAN, _NAMED_COST = "_netdesign_plan", "unedited_cost"
_KINDS: dict[type, tuple[type[Part], type]] = {
    IndexedVar: (Variables, shells.LazyVar),
    IndexedConstraint: (Expressions, shells.LazyConstraint),
    IndexedExpression: (Expressions, shells.LazyExpression),
    AbstractScalarConstraint: (Scalar, shells.LazyScalarConstraint),
    AbstractScalarObjective: (Scalar, shells.LazyObjective),
    shells.NamedCost: (Scalar, shells.LazyNamedCost),
}


class CannotWait(Exception):
    """A step declared something that no part can build later."""


class LazyModel(pyo.ConcreteModel):  # type: ignore[misc]
    """A `ConcreteModel` that makes its large data when they are first asked for."""

    def __getattr__(self, name: str) -> Any:
        plan = vars(self).get(_PLAN)
        if plan is None or name not in plan.owed:
            return super().__getattr__(name)
        with plan.stage.lock:
            plan.script()
            self.__dict__[name] = plan.stage.copy_of(name)
        plan.owed.discard(name)
        return vars(self)[name]

    def __delattr__(self, name: str) -> None:
        if (plan := plan_of(self)) is not None and name in plan.owed:
            plan.owed.remove(name)
            self.__dict__.setdefault(name)
        super().__delattr__(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(plan.owed if (plan := plan_of(self)) else ())]

    def __reduce_ex__(self, protocol: Any) -> Any:
        if (plan := plan_of(self)) is not None:
            plan.dissolve()
        return object.__reduce_ex__(self, protocol)


def lazy_model(name: str, steps: Iterable[Callable[[Any, Any], None]], instance: Any, *, large: bool) -> Any:
    """A model with all that the steps declare, and as little as can be of it built."""
    plan = Plan(LazyModel(name=name), large)
    for step in steps:
        plan.run(step, instance)
    plan.hand_over()
    return plan.model


def plan_of(model: Any) -> "Plan | None":
    """None for an ordinary model."""
    plan: Plan | None = vars(model).get(_PLAN)
    return plan if plan is not None and plan.model is model else None


class Plan:
    """The parts of one model. A clone of the model has a plan of its own."""

    def __init__(self, model: Any, large: bool) -> None:
        self.model, self.large = model, large
        self.parts: dict[str, Part] = {}
        self.sets: list[Any] = []
        self.components: dict[str, Any] = {}  # as rules see them
        self.stage = Stage(self._declare, self.components)
        self.owed: set[str] = set()  # deferred data that the model does not have yet

    def script(self) -> Script:
        """What this model's rules take as their model."""
        return self.stage.show(self.components)

    @property
    def named_cost(self) -> Any:
        """The expression that a large model's objective was built to be, or None."""
        return self.components.get(_NAMED_COST)

    def variables(self) -> list[Variables]:
        return [part for part in self.parts.values() if isinstance(part, Variables)]

    def expressions(self, kind: type) -> list[Expressions]:
        """The parts that are a `Constraint`, an `Expression` or an `Objective`."""
        return [part for part in self.parts.values() if isinstance(part, Expressions) and part.kind is kind]

    def run(self, step: Callable[[Any, Any], None], instance: Any) -> None:
        declared = len(self.parts)
        self.stage.watch()
        step(self.stage.script, instance)
        if self.stage.component_read:  # its rules may hold on to this model's variables, and not a clone's
            for part in list(self.parts.values())[declared:]:
                part.complete()

    def hand_over(self) -> None:
        """The steps are done. What happens to the model from now on is an edit."""
        for part in self.parts.values():
            part.record()
        for guarded in self.sets:
            guarded.__class__, guarded._plan = shells.GuardedSet, self
        self.owed = set(self.stage.deferred)
        for name in self.stage.data.keys() - self.owed:
            setattr(self.model, name, self.stage.copy_of(name))
        vars(self.model)[_PLAN] = self

    def dissolve(self) -> None:
        """Build everything, and leave an ordinary `ConcreteModel`."""
        with self.stage.lock:
            for part in self.parts.values():
                part.complete()
            self.script()
            for name in self.stage.deferred:  # a clone may need them after this model's sets have changed
                self.stage.original(name)
            for name in list(self.owed):
                getattr(self.model, name)
            while self.sets:
                guarded = self.sets.pop()
                guarded.settle()
                shells.unmask(guarded)
                del guarded._plan
            vars(self.model).pop(_PLAN, None)
            self.model.__class__ = pyo.ConcreteModel

    def _declare(self, name: str, component: Any) -> None:
        if name in self.components or not _can_wait(component):
            raise CannotWait(name)
        if component.ctype is pyo.Set:
            self._declare_set(name, component)
            return
        if component.ctype is pyo.Objective and self.large:
            self._declare(_NAMED_COST, shells.NamedCost(rule=component._rule))
            component = pyo.Objective(rule=lambda model: getattr(model, _NAMED_COST))
        kind, shell = _KINDS[type(component)]
        component._constructed = True
        self.model.add_component(name, component)
        part = self.parts[name] = kind(self, component, _take_rule(component))
        component._part, component.__class__ = part, shell
        self.sets += [each for each in component._anonymous_sets or () if type(each) is OrderedScalarSet]
        self.components[name] = part if shell in (shells.LazyVar, shells.LazyExpression) else component

    def _declare_set(self, name: str, component: Any) -> None:
        source = component._init_values._init
        members = getattr(source, "val", None)
        if members is None:
            members = shells.Listing(partial(source, self.stage.script, None))
        if waits := isinstance(members, Pairs | shells.Listing):
            component._init_values = None
        self.model.add_component(name, component)
        if waits:
            component._values = members
        self.components[name] = component
        self.sets.append(component)


def _take_rule(component: Any) -> Any:
    """Pyomo must not call the rule itself, since it would pass the user's model."""
    attribute = "_rule_bounds" if component.ctype is pyo.Var else "_rule"
    rule = getattr(component, attribute)
    if component.ctype is pyo.Var and (rule is None or rule.constant()):
        return None
    setattr(component, attribute, None)
    return rule


def _can_wait(component: Any) -> bool:
    if type(component) is AbstractOrderedScalarSet:
        plain = component._filter is None and component._validate is None and component.domain is pyo.Any
        source = component._init_values
        listed = isinstance(getattr(source and source._init, "val", None), list | tuple | range)
        return plain and source is not None and (listed or isinstance(component._dimen, int))
    index_sets = getattr(component, "_anonymous_sets", None) or ()
    if type(component) not in _KINDS or not all(each.is_constructed() for each in index_sets):
        return False
    if component.ctype is pyo.Var:
        return bool(component._dense and component._rule_init is None and component._rule_domain.constant())
    if component.ctype is pyo.Objective and component._init_sense(None, None) != pyo.minimize:
        return False
    return component._rule is not None and not component._rule.contains_indices()
