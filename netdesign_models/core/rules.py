"""What a ready-made rule is, and the readers of the values that rules take.

A reader takes a value as Python or the command line gives it, and returns it as plain JSON data, which it
reads again unchanged. It raises `InputError` for anything else.
"""

import json
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.formulation import InstanceT, Model

BETWEEN_ENDS = ":-"  # either may stand between the ends of a link, as in a:b

Listed = tuple[str, str, str | None]
"""A link's source, its target, and its id if it has one."""


@dataclass(frozen=True)
class Rule(Generic[InstanceT]):
    """An edit that takes one value. It has the name of `apply`, whose docstring `netdesign list` shows."""

    apply: Callable[[Model, InstanceT, Any], None]
    read: Callable[[InstanceT, Any], Any]
    example: str  # of a value on the command line

    @property
    def name(self) -> str:
        return self.apply.__name__


def count(instance: object, value: Any) -> int:
    """A whole number, at least 0."""
    number = _number(value)
    if not (number >= 0 and number.is_integer()):
        raise InputError(f"it takes a whole number, at least 0, not {value!r}")
    return int(number)


def amount_or_share(instance: object, value: Any) -> float | str:
    """An amount, at least 0, or a share such as "90%"."""
    is_share = isinstance(value, str) and value.rstrip().endswith("%")
    number = _number(value.rstrip().removesuffix("%") if is_share else value)
    if not 0 <= number < math.inf or (is_share and number > 100):
        raise InputError(f"it takes an amount, at least 0, or a share from 0% to 100%, not {value!r}")
    return f"{number:.15g}%" if is_share else number


def ids(kind: str, known: Collection[str], value: Any) -> list[str]:
    """One id of that kind, or several."""
    if isinstance(value, str) and value in known:
        return [value]
    return list(dict.fromkeys(_known(kind, known, item) for item in items(value)))


def pairs(nodes: Collection[str], value: Any) -> list[tuple[str, str]]:
    """The ends of each of several links. A link is a pair of ids, or text such as "a:b"."""
    return list(dict.fromkeys(_ends(nodes, link) for link in _links_in(value, nodes, ())))


def positions(
    nodes: Collection[str], links: Sequence[Listed], value: Any, *, one_way: bool, all_parallel: bool
) -> list[int]:
    """Where in a list the named links stand. A link is named by its id, by its ends, or by both: "a:b:id".

    Where several links have the named ends, that means them all if `all_parallel`, and is refused if not.
    """
    by_name: dict[Any, list[int]] = defaultdict(list)
    for position, (source, target, name) in enumerate(links):
        for ends in [(source, target)] if one_way else [(source, target), (target, source)]:
            by_name[ends].append(position)
            if name is not None:
                by_name[*ends, name] = by_name[":".join((*ends, name))] = [position]
        if name is not None:
            by_name[name].append(position)

    found = []
    for link in _links_in(value, nodes, by_name):
        key = tuple(map(str, link)) if isinstance(link, list | tuple) else str(link)
        if key not in by_name:
            if isinstance(key, str) and not set(key) & set(BETWEEN_ENDS):
                raise InputError(unknown("link", link, [name for _, _, name in links if name is not None]))
            if (key := _ends(nodes, link)) not in by_name:
                raise InputError(f"there is no link from {key[0]!r} to {key[1]!r}")
        if len(by_name[key]) > 1 and not all_parallel:
            choices = " or ".join(":".join(filter(None, links[position])) for position in by_name[key])
            raise InputError(f"{link!r} names several links; choose {choices}")
        found += by_name[key]
    return list(dict.fromkeys(found))


def _links_in(value: Any, nodes: Collection[str], names: Collection[Any]) -> list[Any]:
    """As `items`, where one link may be given alone: by its name, or as a pair that is not in a list."""
    if isinstance(value, str):
        return [value] if value in names else items(value)
    listed = items(value)
    is_pair = len(listed) == 2 and all(str(end) in nodes and str(end) not in names for end in listed)
    return [listed] if is_pair else listed


def _ends(nodes: Collection[str], link: Any) -> tuple[str, str]:
    pair = link
    if isinstance(link, str):
        splits = [(link[:at], link[at + 1 :]) for at, sign in enumerate(link) if sign in BETWEEN_ENDS]
        fitting = [split for split in splits if all(end in nodes for end in split)]
        if len(fitting) > 1:
            raise InputError(f'the link {link!r} can be read in two ways; write it as [["a", "b"]]')
        pair = fitting[0] if fitting else link.split(":")
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{link!r} is no link; name one by the ids of its two ends, as in a:b")
    return _known("node", nodes, pair[0]), _known("node", nodes, pair[1])


def items(value: Any) -> list[Any]:
    """A list from a list, from one item, or from text: a JSON list, or items between commas."""
    if not isinstance(value, str):
        several = isinstance(value, Iterable) and not isinstance(value, Mapping)
        return (sorted(value, key=str) if isinstance(value, set) else list(value)) if several else [value]
    if not value.lstrip().startswith("["):
        return [item.strip() for item in value.split(",")]
    try:
        return list(json.loads(value))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{value!r:.60} begins like a JSON list, but is not one") from error


def _known(kind: str, known: Collection[str], name: Any) -> str:
    if not isinstance(name, str | numbers.Real) or str(name) not in known:
        raise InputError(unknown(kind, name, known))
    return str(name)


def _number(value: Any) -> float:
    """NaN for what is not a number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
