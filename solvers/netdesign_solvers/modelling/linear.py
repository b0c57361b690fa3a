"""Reads the coefficients off Pyomo's expressions."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    DivisionExpression,
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    RangedExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn

from netdesign_models.core.errors import InputError
from netdesign_solvers.modelling.compiled import RowKey, key_name

Pending = list[tuple[Any, float]]
"""Expressions that are still to be read, each with the factor that it is multiplied by."""

_NOT_LINEAR = "the model must be linear, and {row} is not"
_NO_VALUE = "the model needs a value for every parameter and fixed variable, and {row} has one without"


class _Unreadable(Exception):
    """Its text has a place for the name of the row."""


class LinearRows:
    """Rows `lower <= values @ variables <= upper`, one after another. A variable may appear twice in one.

    A fixed variable stays a variable, so that a row reads the same before and after one is fixed. It counts
    as a number only where the row would not be linear otherwise. A named expression that is given as `symbol`
    is not read: its factors add up to `weight`.
    """

    def __init__(self, symbol: Any = None) -> None:
        self.symbol, self.weight = symbol, 0.0
        self.keys: list[RowKey] = []
        self.starts = [0]
        self.variables: list[Any] = []
        self.values: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.sizes: list[float] = []  # of the constants in each row together, by which its rounding goes

    def add_constraints(self, name: str, relations: Iterable[tuple[Any, Any]]) -> None:
        """The relations of one constraint, by index."""
        for index, relation in relations:
            key = (name, index, False)
            if isinstance(relation, InequalityExpression):
                left, right = relation.args
                if _is_number(left):
                    self._add(key, [(right, 1.0), (left, -1.0)], 0.0, math.inf)
                else:
                    self._add(key, [(left, 1.0), (right, -1.0)], -math.inf, 0.0)
            elif isinstance(relation, EqualityExpression):
                left, right = relation.args
                sign = -1.0 if _is_number(left) else 1.0
                self._add(key, [(left, sign), (right, -sign)], 0.0, 0.0)
            elif isinstance(relation, RangedExpression):
                self._add_range(key, *relation.args)
            else:
                raise InputError(f"{key_name(name, index)} must be an equation or an inequality")

    def add_objective(self, name: str, expression: Any, sign: int) -> None:
        """As the row `sign * expression == 0`."""
        self._add((name, None, False), [(expression, float(sign))], 0.0, 0.0)

    def _add_range(self, key: RowKey, least: Any, body: Any, most: Any) -> None:
        numbers = least.__class__ in native_numeric_types and most.__class__ in native_numeric_types
        if least is not None and (least is most or (numbers and least == most)):
            self._add(key, [(body, 1.0), (most, -1.0)], 0.0, 0.0)
            return
        if most is not None:
            self._add(key, [(body, 1.0), (most, -1.0)], -math.inf, 0.0)
        if least is not None:
            self._add((*key[:2], most is not None), [(body, 1.0), (least, -1.0)], 0.0, math.inf)

    def _add(self, key: RowKey, pending: Pending, lower: float, upper: float) -> None:
        """The sum of what is pending lies between two sides, of which each is 0 or infinite."""
        variables, values, constant, size = self.variables, self.values, 0.0, 0.0
        try:
            while pending:
                node, factor = pending.pop()
                kind = node.__class__
                if kind is VarData:
                    variables.append(node)
                    values.append(factor)
                elif kind in native_numeric_types:
                    constant += factor * node
                    size += abs(factor * node)
                elif kind is LinearExpression or kind is MonomialTermExpression:
                    for term in node.args if kind is LinearExpression else (node,):
                        if term.__class__ is VarData:
                            variables.append(term)
                            values.append(factor)
                        elif term.__class__ is MonomialTermExpression:
                            value, variable = term.args
                            variables.append(variable)
                            values.append(factor * (value if value.__class__ is float else _number(value)))
                        else:
                            pending.append((term, factor))
                elif node is None:
                    raise _Unreadable("{row} uses a named expression that is empty")
                elif node is self.symbol:
                    self.weight += factor
                elif node.is_variable_type():
                    variables.append(node)
                    values.append(factor)
                else:
                    pending += _opened(node, factor)
        except _Unreadable as error:
            raise InputError(str(error).format(row=key_name(*key[:2]))) from None
        except ArithmeticError as error:
            raise InputError(f"{key_name(*key[:2])} cannot be computed: {error}") from error
        self.keys.append(key)
        self.starts.append(len(variables))
        self.lower.append(lower or 0.0 - constant)
        self.upper.append(upper or 0.0 - constant)
        self.sizes.append(size)


def _opened(node: Any, factor: float) -> Pending:
    """An expression as a sum of simpler ones."""
    if isinstance(node, SumExpression) or node.is_named_expression_type():
        return [(term, factor) for term in node.args]
    if isinstance(node, NegationExpression):
        return [(node.arg(0), -factor)]
    if isinstance(node, ProductExpression):
        left, right = node.args
        if _is_number(left) or (not _is_number(right) and left.is_fixed()):
            return [(right, factor * _number(left))]
        if _is_number(right) or right.is_fixed():
            return [(left, factor * _number(right))]
    elif isinstance(node, DivisionExpression) and pyo.is_fixed(node.arg(1)):
        return [(node.arg(0), factor / _number(node.arg(1)))]
    if node.is_fixed():
        return [(_number(node), factor)]
    if not factor:
        return []
    form = generate_standard_repn(node, quadratic=False)  # what is rare, such as `x ** 1`, is left to Pyomo
    if not form.is_linear():
        raise _Unreadable(_NOT_LINEAR)
    terms = zip(form.linear_vars, form.linear_coefs, strict=True)
    return [(form.constant, factor), *((variable, factor * value) for variable, value in terms)]


def _is_number(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


def _number(node: Any) -> float:
    if node.__class__ in native_numeric_types:
        return float(node)
    value = pyo.value(node, exception=False)
    if value is None or isinstance(value, complex):
        raise _Unreadable(_NO_VALUE)
    return float(value)
