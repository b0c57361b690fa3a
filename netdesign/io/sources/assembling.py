"""From settings and raw tables to checked tables, and from those to an instance of their problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netdesign.io.discovery import instance_type, problem_names
from netdesign.io.sources.options import with_headings
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import shown
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin, is_empty
from netdesign_models.core.schema import NAME, VERSION, Schema
from netdesign_models.core.spelling.names import canonical, find_column, misspells
from netdesign_models.core.tables import Tables
from netdesign_models.core.validation import validate, validate_settings


def with_overrides(
    raw: Mapping[str, Any], origin: Origin, settings: Mapping[str, Any]
) -> tuple[dict[str, Any], Origin]:
    """Put the caller's settings in the place of the file's."""
    replaced = set(map(canonical, settings))
    kept = {key: value for key, value in raw.items() if canonical(key) not in replaced}
    places = {**origin.setting_places, **dict.fromkeys(settings, "--set")}
    return {**kept, **settings}, replace(origin, setting_places=places)


def stated_format(raw: Mapping[str, Any], origin: Origin) -> int:
    """The version of the format, which is the newest if none is stated. A newer one is refused."""
    given = {key: value for key, value in raw.items() if canonical(key) == VERSION.name}
    return validate(Schema("", ()), given, Origin(origin.file)).format


def named_schema(raw: Mapping[str, Any], origin: Origin, columns: Mapping[str, str] | None = None) -> Schema:
    """The schema of the problem that the settings name, under the user's own headings."""
    stated_format(raw, origin)
    given = {canonical(key): value for key, value in raw.items()}
    problem, place = given.get("problem"), origin.at("setting problem")
    if is_empty(problem):
        slip = next((key for key in raw if misspells(key, "problem") and canonical(key) != "problem"), None)
        hint = f"did you mean {shown(slip)} for it?" if slip else f"choose from {', '.join(problem_names())}"
        raise InputError(f"{place}: missing; {hint}")
    name = canonical(problem) if isinstance(problem, str) else shown(problem)
    if name not in problem_names():
        raise InputError(f"{place}: {unknown('problem', name, problem_names())}")
    return with_headings(instance_type(name).schema, columns or {})


def checked_tables(schema: Schema, raw: Mapping[str, Any], origin: Origin, name: str | None = None) -> Tables:
    """`name` is for an instance that states none."""
    if all(is_empty(value) for key, value in raw.items() if canonical(key) == "name"):
        raw = {**{key: value for key, value in raw.items() if canonical(key) != "name"}, "name": name}
    return validate(schema, raw, origin)


def instance_of(data: Tables, file: str = "") -> Instance:
    try:
        return instance_type(data.problem)(data)
    except InputError as error:
        raise InputError(*(f"{file}, {fault}" if file else fault for fault in error.faults)) from error


def assemble(raw: Mapping[str, Any], origin: Origin) -> Instance:
    return instance_of(checked_tables(named_schema(raw, origin), raw, origin), origin.file)


def with_settings(instance: Instance, settings: Mapping[str, Any], decimal: str | None) -> Instance:
    """An instance from a public layout, with the caller's settings."""
    if not settings:
        return instance
    columns = (NAME, *instance.schema.settings)
    if strays := [key for key in settings if not find_column(key, columns)]:
        names = [column.name for column in columns]
        raise InputError(*(f"--set: {unknown('setting', key, names)}" for key in strays))
    own = {NAME.name: instance.name, **instance.settings}
    checked = validate_settings(instance.schema, *with_overrides(own, Origin(decimal=decimal), settings))
    name = checked.pop(NAME.name)
    return instance_of(replace(instance.data, name=name, settings=checked))
