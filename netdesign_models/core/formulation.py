"""What a formulation is: a short list of named steps, and a translation to and from designs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pyomo.environ as pyo

from netdesign_models.core.instance import Instance
from netdesign_models.core.verdict import Design

if TYPE_CHECKING:
    Rule = TypeVar("Rule", bound=Callable[..., Any])

    class Model:
        """`pyo.ConcreteModel` as the type checker needs to see it."""

        def __init__(self, name: str = ...) -> None: ...
        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, component: Any) -> None: ...
        def Constraint(self, *sets: Any) -> Callable[[Rule], Rule]: ...
        def Expression(self, *sets: Any) -> Callable[[Rule], Rule]: ...
        def Objective(self) -> Callable[[Rule], Rule]: ...
else:
    Model = pyo.ConcreteModel

InstanceT = TypeVar("InstanceT", bound=Instance)

Values = Mapping[str, Mapping[Any, float]]
"""Values of variables: by the variable's name, then by index. Zeros are left out."""


@dataclass(frozen=True)
class Formulation(Generic[InstanceT]):
    """A Pyomo model of a problem, with the objective `total_cost`.

    Every design has a point of the model at its cost, and no point costs less than its design. No cost and no
    variable is negative.

    `encode` gives a design's values. A variable that it names is 0 at the indices that it omits; one that
    it does not name is left for the solver to complete. `decode` reads a design from a point, whose
    integers are exact. On an edited model that point may break the problem's rules, so it never raises.
    `size` estimates columns plus rows without building anything.
    """

    name: str
    summary: str
    steps: tuple[Callable[[Model, InstanceT], None], ...]
    encode: Callable[[InstanceT, Design], Values]
    decode: Callable[[InstanceT, Values], Design]
    size: Callable[[InstanceT], int]
    refusal: Callable[[InstanceT], str | None] = lambda instance: None  # why it cannot model an instance
    encodes_all: bool = True  # whether `encode` names every variable


def require(relation: Any) -> Any:
    """A constraint rule's result for a relation whose sums may be empty, leaving a plain truth value."""
    if relation is True:
        return pyo.Constraint.Skip
    return pyo.Constraint.Infeasible if relation is False else relation
