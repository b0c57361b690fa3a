"""Reads saved results."""

import math
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, get_args

from netdesign.io.decoding.json_files import parse_json
from netdesign.io.decoding.text import read_text
from netdesign.results.record import FORMAT, Record, Status, StopReason, WarmStart
from netdesign_models.core.errors import InputError
from netdesign_models.core.instance import Instance

_NUMBER = (int, float, type(None))
_TEXT = (str, type(None))
_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("cost", "bound", "gap", "start_cost", "saving"), _NUMBER),
    **dict.fromkeys(("problem", "instance", "method"), (str,)),
    **dict.fromkeys(("formulation", "bound_source", "design_source", "message"), _TEXT),
    **dict.fromkeys(("warm_start", "design", "variables", "certificate"), (dict, type(None))),
    **dict.fromkeys(("versions", "rules", "timings", "statistics"), (dict,)),
    **dict.fromkeys(("violations", "trace", "records"), (list,)),
    "seconds": (int, float),
    "edited": (bool,),
}
_CHOICES = {
    "status": get_args(Status),
    "stop_reason": get_args(StopReason),
    "sense": ("minimize", "maximize"),
}


def read_json(path: str | Path) -> Any:
    """A result or design file as plain data."""
    return parse_json(read_text(Path(path)), str(path))


def parse_record(content: Any, place: str, instance: Instance | None = None) -> Record:
    """Keys that this release does not know are passed over; they may be added within a format version."""
    if not isinstance(content, dict) or "status" not in content:
        raise InputError(f"{place}: not a result: it has no 'status'")
    if content.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{place}: format {content['format']!r} is not one that this release reads; upgrade netdesign"
        )
    known = {entry.name: entry for entry in fields(Record) if entry.name != "source"}
    values = {name: value for name, value in content.items() if name in known}
    faults = [
        f"{place}: it has no {name!r}"
        for name, entry in known.items()
        if name not in values and entry.default is MISSING and entry.default_factory is MISSING
    ]
    faults += [
        f"{place}: {name!r} cannot be {value!r:.60}"
        for name, value in values.items()
        if not _fits(name, value)
    ]
    if faults:
        raise InputError(*faults)
    if instance is not None and values["problem"] != instance.problem:
        raise InputError(
            f"{place}: a result of the problem {values['problem']}, but the instance is of {instance.problem}"
        )
    if start := values.get("warm_start"):
        kept = {entry.name: start[entry.name] for entry in fields(WarmStart) if entry.name in start}
        values["warm_start"] = WarmStart(**kept)
    return Record(**values, source=instance)


def _fits(name: str, value: Any) -> bool:
    if name in _CHOICES:
        return value in _CHOICES[name]
    typed = isinstance(value, _TYPES.get(name, object))
    return typed and _has_its_parts(name, value)


def _has_its_parts(name: str, value: Any) -> bool:
    if name == "warm_start" and value is not None:
        return all(key in value for key in ("source", "cost", "outcome"))
    if name == "certificate" and value is not None:
        return isinstance(value.get("source"), str) and _finite(value.get("bound"))
    if name == "variables" and value is not None:
        return all(map(_finite, value.values()))
    if name == "trace":
        return all(
            isinstance(entry, dict)
            and _finite(entry.get("seconds"))
            and all(key in entry and _fits(key, entry[key]) for key in ("cost", "bound"))
            for entry in value
        )
    return not isinstance(value, int | float) or _finite(value)


def _finite(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e308 and not math.isnan(value)
