"""A user's options for a heuristic, generator or reader, checked against its keyword-only arguments."""

import inspect
import json
import math
import numbers
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from netdesign_models.core.errors import InputError, unknown

_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text", type(None): "none"}


def keywords_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The keyword-only arguments of a function, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {entry.name: entry.default for entry in parameters if entry.kind is entry.KEYWORD_ONLY}


def checked_keywords(function: Callable[..., Any], given: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """The options under their Python names and types. `kind` says what they are, as in "tabu parameter"."""
    parameters = inspect.signature(function).parameters
    known = keywords_of(function)
    takes_any = any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values())
    checked, faults = {}, []
    for spelling, value in given.items():
        name = str(spelling).replace("-", "_")
        if name not in known:
            checked[name] = value
            if not takes_any:
                faults.append(unknown(kind, spelling, known) + ("" if known else "; it takes none"))
            continue
        allowed = _alternatives(_annotation(function, parameters[name]))
        fitting = [converted for option in allowed for converted in _converted(value, option)]
        if fitting:
            checked[name] = fitting[0]
        else:
            faults.append(f"{kind} {name} must be {' or '.join(map(_in_words, allowed))}, not {value!r}")
    if faults:
        raise InputError(*faults)
    return checked


def parse_pairs(pairs: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` words from a command line, with numbers, true, false and none read as such."""
    parsed = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"expected KEY=VALUE, not {pair!r}")
        parsed[key.strip()] = parse_value(text.strip())
    return parsed


def parse_value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for read in (int, float, json.loads):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def _annotation(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    if parameter.annotation is parameter.empty:
        return Any
    if not isinstance(parameter.annotation, str):
        return parameter.annotation
    try:
        return typing.get_type_hints(function)[parameter.name]
    except (NameError, TypeError):  # it names a type that exists for the type checker only
        return Any


def _alternatives(annotation: Any) -> list[Any]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return list(typing.get_args(annotation)) if is_union else [annotation]


def _converted(value: Any, wanted: Any) -> list[Any]:
    """The value as that type in a list, or an empty list if it is not one."""
    if typing.get_origin(wanted) is Literal:
        return [value] if value in typing.get_args(wanted) else []
    if wanted not in (int, float):
        return [value] if wanted not in _WORDS or isinstance(value, wanted) else []
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        return []
    if float(value).is_integer() and (wanted is int or isinstance(value, numbers.Integral)):
        return [int(float(value))]
    return [float(value)] if wanted is float else []


def _in_words(wanted: Any) -> str:
    if typing.get_origin(wanted) is Literal:
        return " or ".join(map(str, typing.get_args(wanted)))
    return _WORDS.get(wanted, str(wanted))
