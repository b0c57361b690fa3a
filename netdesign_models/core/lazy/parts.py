"""The parts of a lazy model. Each builds one component, and remembers how it built it."""

import operator
import weakref
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Self

from pyomo.common.autoslots import fast_deepcopy
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager

from netdesign_models.core.lazy.pairs import Pairs
from netdesign_models.core.lazy.shells import plain_index, unmask

#: Building all members of a variable together is much quicker. It is done once this share was asked for.
ALONE = 0.03


class Part(dict[Any, Any]):
    """The members that are built so far, by index. Rules index it in the place of the component."""

    def __init__(self, plan: Any, component: Any, rule: Any) -> None:
        self.plan, self.component, self.rule = plan, component, rule
        self.name: str = component.local_name
        self.kind = component.ctype
        self.whole = False

    def complete(self) -> None:
        """Build what is still missing, and make the component a plain one."""
        with self.plan.stage.lock, PauseGC():
            if not self.whole:
                members = self._build_all(self.plan.script())
                self.clear()
                self.update(members)
                self._unmask()
                self.component._data, self.whole = members, True

    def member(self, index: Any) -> Any:
        """The member at a plain index, or None."""
        with self.plan.stage.lock:
            if not (self.whole or super().__contains__(index)) and index in self.component.index_set():
                self._build_one(self.plan.script(), index)
            return super().get(index)

    def built(self) -> Collection[tuple[Any, Any]]:
        """The indices and members that exist, with none built for the asking."""
        return super().items()

    def present(self) -> Collection[tuple[Any, Any]]:
        """The same of the component, which an edit may have changed."""
        return self.component._data.items() if self.whole else self.built()

    @property
    def in_place(self) -> bool:
        """Whether the model still has this component under its name."""
        return self.plan.model.component(self.name) is self.component and self.component.ctype is self.kind

    def record(self) -> None:
        """Take the present state for the built one. A step may have changed what an earlier one declared."""
        raise NotImplementedError

    def _build_one(self, script: Any, index: Any) -> None:
        raise NotImplementedError

    def _build_all(self, script: Any) -> dict[Any, Any]:
        raise NotImplementedError

    def _unmask(self) -> None:
        unmask(self.component)
        del self.component._part

    def __missing__(self, index: Any) -> Any:
        if (found := self.member(plain_index(index))) is None:
            raise KeyError(f"Index '{index}' is not valid for indexed component '{self.name}'")
        return found

    def __contains__(self, index: object) -> bool:
        return self.member(plain_index(index)) is not None

    def __iter__(self) -> Iterator[Any]:
        self.complete()
        return super().__iter__()

    def __len__(self) -> int:
        return len(self.keys())

    def keys(self) -> Any:
        self.complete()
        return super().keys()

    def values(self) -> Any:
        self.complete()
        return super().values()

    def items(self) -> Any:
        self.complete()
        return super().items()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = dict.__new__(type(self))
        vars(twin).update({name: fast_deepcopy(value, memo) for name, value in vars(self).items()})
        twin.update({index: fast_deepcopy(member, memo) for index, member in self.built()})
        return twin


class Variables(Part):
    """An indexed variable with one domain. Its `rule`, if it has one, gives each member's bounds."""

    def __init__(self, plan: Any, component: Any, rule: Any) -> None:
        super().__init__(plan, component, rule)
        self.domain = component._rule_domain(None, None, component)
        self.bounds = component._rule_bounds(None, None) if component._rule_bounds else (None, None)
        self.set_by_steps: dict[Any, Any] = {}
        self.answer: Mapping[Any, float] | None = None  # the nonzero values of members that are built later
        self.fresh = 0  # Pyomo's mark on a value that is not stale

    @property
    def intact(self) -> bool:
        """Whether the model has these very members, and no others."""
        ours, theirs = dict.values(self), [member for _, member in self.present()] if self.whole else None
        same = theirs is None or (len(ours) == len(theirs) and all(map(operator.is_, ours, theirs)))
        return self.in_place and same

    def indices(self) -> Collection[Any]:
        """Of the members that exist. Where they are all the `Pairs` of a large model, those pairs."""
        source = getattr(self.component.index_set(), "_values", None)
        return source if self.whole and self.plan.large and isinstance(source, Pairs) else dict.keys(self)

    def originals(self) -> list[Any]:
        """For each member that exists, a variable with the domain and bounds that it was built with."""
        with self.plan.stage.lock:
            if self.rule is None:
                originals = self._created(None, [None]) * len(self.built())
            else:
                originals = self._created(self.plan.script(), dict.keys(self))
        if not self.set_by_steps:
            return originals
        return list(map(self.set_by_steps.get, dict.keys(self), originals))

    def record(self) -> None:
        state = operator.attrgetter("_lb", "_ub", "_fixed")
        self.set_by_steps = {
            index: VarData.copy(member)
            for (index, member), original in zip(self.built(), self.originals(), strict=True)
            if member.domain is not original.domain or state(member) != state(original)
        }

    def store(self, values: Mapping[Any, float]) -> None:
        """Give these values to members that are not fixed, and 0 to the rest, now or when they are built."""
        self.answer, self.fresh = dict(values), StaleFlagManager.get_flag(0)
        self._fill([member for _, member in self.built() if not member._fixed])

    def __getattr__(self, name: str) -> Any:
        """What else a step may ask of a variable, such as `fix`."""
        if name.startswith("_") or name == "component":
            raise AttributeError(name)
        return getattr(self.component, name)

    def _build_one(self, script: Any, index: Any) -> None:
        if len(self.built()) > ALONE * len(self.component.index_set()):
            self.complete()
        else:
            (self[index],) = self._fill(self._created(script, [index]))

    def _build_all(self, script: Any) -> dict[Any, Any]:
        indices = list(self.component.index_set())
        members = dict(zip(indices, self._fill(self._created(script, indices)), strict=True))
        members.update(self.built())
        return members

    def _created(self, script: Any, indices: Iterable[Any]) -> list[Any]:
        owner, domain, (lower, upper) = weakref.ref(self.component), self.domain, self.bounds
        members, new = [], VarData.__new__
        for index in indices:
            member = new(VarData)  # what its __init__ does, at a third of the cost
            member._component, member._index, member._domain = owner, index, domain
            member._lb, member._ub = lower, upper
            member._value, member._fixed, member._stale = None, False, 0
            members.append(member)
        if self.rule is not None:
            for member in members:
                member._lb, member._ub = self.rule(script, member._index)
        return members

    def _fill(self, members: list[Any]) -> list[Any]:
        if (answer := self.answer) is not None:
            for member in members:
                member._value, member._stale = answer.get(member._index, 0.0), self.fresh
        return members


class Expressions(Part):
    """Constraints, named expressions or the objective.

    Pyomo never changes an expression in place. So a member is as it was built while it holds the same object.
    """

    def __init__(self, plan: Any, component: Any, rule: Any) -> None:
        super().__init__(plan, component, rule)
        self.expression = operator.attrgetter("_expr" if hasattr(self.kind, "Infeasible") else "_arg")
        self.originals: dict[Any, Any] = {}

    def changes(self) -> tuple[dict[Any, Any], dict[Any, Any]]:
        """The expressions that are no longer in force, and those that are new, both by index."""
        if not (self.in_place and self.component.active):
            self.complete()
            return self.originals, {}
        before, now = self.originals, self._in_force()
        return (
            {index: original for index, original in before.items() if now.get(index) is not original},
            {index: current for index, current in now.items() if before.get(index) is not current},
        )

    def record(self) -> None:
        self.originals = self._in_force()

    def _in_force(self) -> dict[Any, Any]:
        return {index: self.expression(member) for index, member in self.present() if member.active}

    def _build_one(self, script: Any, index: Any) -> None:
        if (expression := self.rule(script, index)) is not IndexedComponent.Skip:
            member = self.component._ComponentDataClass(component=self.component)
            member._index = index
            member.set_value(expression)
            self[index], self.originals[index] = member, self.expression(member)

    def _build_all(self, script: Any) -> dict[Any, Any]:
        indices, existing = list(self.component.index_set()), dict.keys(self)
        for index in indices:
            if index not in existing:
                self._build_one(script, index)
        return {index: self[index] for index in indices if index in existing}


class Scalar(Expressions):
    """A constraint or an objective with no index, which is its own member."""

    def complete(self) -> None:
        with self.plan.stage.lock, PauseGC():
            if not self.whole:
                expression = self.rule(self.plan.script(), None)
                self._unmask()
                self.whole, self.rule = True, None
                if self.component._setitem_when_not_present(None, expression) is not None:
                    self[None], self.originals[None] = self.component, self.expression(self.component)
