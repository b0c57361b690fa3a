"""From settings and tables in any form to an instance of the problem that they name."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from netdesign.io.discovery import instance_type, problem_names
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import Faults, shown
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin, is_empty
from netdesign_models.core.schema import Schema
from netdesign_models.core.spelling.names import canonical, find_column, misspells
from netdesign_models.core.spelling.numerals import Notation
from netdesign_models.core.tables import Tables
from netdesign_models.core.validation import validate
from netdesign_models.core.validation.settings import NAME, check_version, read_setting


@dataclass(frozen=True)
class ReadOptions:
    """What the caller of `read` says about a file."""

    encoding: str | None = None
    decimal: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


def with_overrides(
    raw: Mapping[str, Any], origin: Origin, asked: ReadOptions
) -> tuple[dict[str, Any], Origin]:
    """Put the caller's settings in the place of the file's."""
    replaced = set(map(canonical, asked.settings))
    kept = {key: value for key, value in raw.items() if canonical(key) not in replaced}
    places = {**origin.setting_places, **dict.fromkeys(asked.settings, "--set")}
    return {**kept, **asked.settings}, replace(origin, setting_places=places, decimal=asked.decimal)


def named_schema(raw: Mapping[str, Any], origin: Origin) -> Schema:
    """The schema of the problem that the settings name."""
    given = {canonical(key): value for key, value in raw.items()}
    check_version(given, origin.at("setting format"))
    problem, place = given.get("problem"), origin.at("setting problem")
    if is_empty(problem):
        slip = next((key for key in raw if misspells(key, "problem") and canonical(key) != "problem"), None)
        hint = f"did you mean {shown(slip)} for it?" if slip else f"choose from {', '.join(problem_names())}"
        raise InputError(f"{place}: missing; {hint}")
    name = canonical(problem) if isinstance(problem, str) else shown(problem)
    if name not in problem_names():
        raise InputError(f"{place}: {unknown('problem', name, problem_names())}")
    return instance_type(name).schema


def assemble(raw: Mapping[str, Any], origin: Origin, default_name: str | None = None) -> Instance:
    schema = named_schema(raw, origin)
    if all(is_empty(value) for key, value in raw.items() if canonical(key) == "name"):
        raw = {**{key: value for key, value in raw.items() if canonical(key) != "name"}, "name": default_name}
    return _instance(validate(schema, raw, origin), origin.file)


def with_settings(instance: Instance, asked: ReadOptions) -> Instance:
    """An instance from a public layout, with the caller's settings."""
    if not asked.settings:
        return instance
    faults = Faults()
    columns = (NAME, *instance.schema.settings)
    settings = {**instance.data.settings}
    for key, cell in asked.settings.items():
        if column := find_column(key, columns):
            place = f"--set, setting {column.name}"
            settings[column.name] = read_setting(column, cell, place, Notation(asked.decimal), faults)
        else:
            faults.add(f"--set: {unknown('setting', key, [column.name for column in columns])}")
    faults.raise_any()
    name = settings.pop("name", None) or instance.name
    return _instance(replace(instance.data, name=name, settings=settings), "")


def _instance(data: Tables, file: str) -> Instance:
    try:
        return instance_type(data.problem)(data)
    except InputError as error:
        raise InputError(*(f"{file}, {fault}" if file else fault for fault in error.faults)) from error
