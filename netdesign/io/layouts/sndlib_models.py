"""SNDlib's models, from a code such as U-U-M-N-C-A-N-N or from a model file, native or XML."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from netdesign.io.decoding.text import read_text
from netdesign.io.decoding.xml_files import parse_xml
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import shown
from netdesign_models.core.spelling.names import canonical

Capacities = Literal["explicit", "modular", "single"]
LinkModel = Literal["undirected", "bidirected", "directed"]


@dataclass(frozen=True)
class Model:
    """How a network file is read."""

    link_model: LinkModel = "undirected"
    capacities: Capacities = "modular"  # `single` is any number of a link's smallest module
    setup_costs: bool = False
    hop_limits: bool = False
    restoration: bool = False

    @property
    def one_way(self) -> bool:
        """Whether demands keep their direction. On undirected links it makes no difference."""
        return self.link_model != "undirected"


class _Choice(NamedTuple):
    letter: str  # in a code
    unmodelled: str = ""  # what it is called, if netdesign does not model it


# Each part of a model with its values, as a model file spells them. A code has a letter for the first eight.
_PARTS = {
    "DEMAND_MODEL": {"UNDIRECTED": _Choice("U"), "DIRECTED": _Choice("D")},
    "LINK_MODEL": {"UNDIRECTED": _Choice("U"), "BIDIRECTED": _Choice("B"), "DIRECTED": _Choice("D")},
    "LINK_CAPACITY_MODEL": {
        "MODULAR_LINK_CAPACITIES": _Choice("M"),
        "EXPLICIT_LINK_CAPACITIES": _Choice("E"),
        "SINGLE_MODULAR_CAPACITIES": _Choice("S"),
        "LINEAR_LINK_CAPACITIES": _Choice("L", "linear link capacities"),
    },
    "FIXED_CHARGE_MODEL": {"NO": _Choice("N"), "YES": _Choice("Y")},
    "ROUTING_MODEL": {
        "CONTINUOUS": _Choice("C"),
        "INTEGER": _Choice("I", "integer routing"),
        "SINGLE_PATH": _Choice("S", "single-path routing"),
    },
    "ADMISSIBLE_PATH_MODEL": {
        "ALL_PATHS": _Choice("A"),
        "EXPLICIT_LIST": _Choice("E", "explicit lists of admissible paths"),
    },
    "HOP_LIMIT_MODEL": {"IGNORE_HOP_LIMITS": _Choice("N"), "INDIVIDUAL_HOP_LIMITS": _Choice("Y")},
    "SURVIVABILITY_MODEL": {
        "NO_SURVIVABILITY": _Choice("N"),
        "UNRESTRICTED_FLOW_RECONFIGURATION": _Choice("U"),
        "ONE_PLUS_ONE_PROTECTION": _Choice("P", "1+1 protection"),
        "SHARED_PATH_PROTECTION": _Choice("S", "shared path protection"),
    },
    "NODE_MODEL": {"NO_NODE_HARDWARE": _Choice(""), "NODE_HARDWARE": _Choice("", "SNDlib's node hardware")},
    "OBJECTIVE_MODEL": {"MINIMIZE_TOTAL_COST": _Choice("")},
}
_CODED_PARTS = list(_PARTS)[:8]
_CODE = re.compile(r"[A-Za-z](-[A-Za-z])+")
_LINK_MODELS: dict[str, LinkModel] = {"U": "undirected", "B": "bidirected", "D": "directed"}
_CAPACITIES: dict[str, Capacities] = {"M": "modular", "E": "explicit", "S": "single"}


def read_model(source: Any, chosen: Mapping[str, Any]) -> Model:
    """The model of a code or a file. What the user has `chosen` by other options must agree with it."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"--sndlib-model takes a code or a model file, not {shown(source)}")
    name = os.fspath(source).strip()
    place = f"--sndlib-model {name}"
    choices = _choices_of_code(name.upper(), place) if _CODE.fullmatch(name) else _choices_of_file(name)
    if unmodelled := [choice.unmodelled for choice in choices.values() if choice.unmodelled]:
        raise InputError(f"{place}: netdesign does not model {' or '.join(unmodelled)}")
    demands, links, capacities, setup, _, _, hops, survival = (choices[part].letter for part in _CODED_PARTS)
    if demands == "U" and links != "U":
        raise InputError(f"{place}: {_LINK_MODELS[links]} links need directed demands")
    if hops == "Y" and survival == "U":
        raise InputError(f"{place}: netdesign does not model SNDlib's hop limits together with rerouting")
    model = Model(_LINK_MODELS[links], _CAPACITIES[capacities], setup == "Y", hops == "Y", survival == "U")
    for option, value in chosen.items():
        if value != getattr(model, option):
            raise InputError(f"{place} has {option}={getattr(model, option)}, so leave out {option}={value}")
    return model


def _choices_of_code(code: str, place: str) -> dict[str, _Choice]:
    letters = code.split("-")
    if len(letters) != len(_CODED_PARTS):
        raise InputError(f"{place}: a code has {len(_CODED_PARTS)} letters, as in U-U-M-N-C-A-N-N")
    choices = {}
    for number, (part, letter) in enumerate(zip(_CODED_PARTS, letters, strict=True), 1):
        by_letter = {choice.letter: choice for choice in _PARTS[part].values()}
        if letter not in by_letter:
            raise InputError(f"{place}: letter {number}, the {part}, is one of {', '.join(by_letter)}")
        choices[part] = by_letter[letter]
    return choices


def _choices_of_file(name: str) -> dict[str, _Choice]:
    path = os.path.expanduser(name)  # noqa: PTH111 (that of Path raises on an unknown user)
    if not os.path.isfile(path):  # noqa: PTH113 (that of Path raises on a name that is too long)
        raise InputError(
            f"--sndlib-model: {shown(name)} is neither a file nor a code such as U-U-M-N-C-A-N-N"
        )
    choices: dict[str, _Choice] = {}
    for place, key, value in _entries(read_text(path), name):
        part = canonical(key).upper()
        if part not in _PARTS:
            raise InputError(f"{place}: {unknown('part of a model', key[:60], _PARTS)}")
        if part in choices:
            raise InputError(f"{place}: {part} is given twice")
        if value.upper() not in _PARTS[part]:
            raise InputError(f"{place}: netdesign does not model the {part} {shown(value)}")
        choices[part] = _PARTS[part][value.upper()]
    if missing := [part for part in _CODED_PARTS if part not in choices]:
        raise InputError(f"{name}: no {', '.join(missing)}; the file is truncated, or no SNDlib model")
    return choices


def _entries(text: str, name: str) -> list[tuple[str, str, str]]:
    """The place, the key and the value of each."""
    if text.lstrip().startswith("<"):
        root = parse_xml(text.lstrip(), name)
        tagged = ((element.tag.rpartition("}")[2], element.text or "") for element in root)
        return [(name, tag, value.strip()) for tag, value in tagged if tag != "meta"]
    entries = []
    for number, line in enumerate(text.rstrip("\0\x1a").splitlines(), 1):
        key, equals, value = map(str.strip, line.partition("#")[0].partition("="))
        if key and not key.startswith("?"):
            if not equals:
                raise InputError(f"{name}, line {number}: expected `KEY = VALUE`, found {shown(key)}")
            entries.append((f"{name}, line {number}", key, value))
    return entries
