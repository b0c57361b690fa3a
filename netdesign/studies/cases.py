"""A study's instances: found, read once, named apart, and kept in its folder for workers and reports."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from netdesign.api.generate import generate
from netdesign.io.decoding.archives import is_hidden
from netdesign.io.decoding.text import reading
from netdesign.io.discovery import layouts
from netdesign.io.files import write_atomically
from netdesign.io.read import examples, read
from netdesign.io.sources.assembling import with_settings
from netdesign.io.sources.options import own_names
from netdesign.io.writing.instances import to_json
from netdesign.pipeline.rules import checked_rules
from netdesign.problems import registry
from netdesign.studies.folder import file_stem, instance_path, is_study_output
from netdesign.studies.grids import given, grid, spell, spell_point
from netdesign.studies.reference import (
    NAMING_OPTIONS,
    SPELLING_OPTIONS,
    flat_options,
    look_up,
    read_references,
)
from netdesign.studies.settings import Study
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import shown
from netdesign_models.core.instance import Instance

_NO_INSTANCE = re.compile(r"(readme|licen[cs]e).*|.*\.(csv|html|ipynb|log|md|py|pyc|tex|toml)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """Where an instance comes from."""

    what: Instance | Path | str  # text is an example, a `scheme:name`, or the problem to generate
    options: Mapping[str, Any] = field(default_factory=dict)
    generated: bool = False

    @property
    def file(self) -> Path | None:
        return self.what if isinstance(self.what, Path) else None

    def load(self) -> Instance:
        if isinstance(self.what, Instance):
            return self.what
        return generate(str(self.what), **self.options) if self.generated else read(self.what, **self.options)

    def names(self, title: str) -> list[str]:
        """What to call it, from the shortest name to the most exact."""
        settings = self.options.get("settings")
        options = {**flat_options(self.options), **(settings if isinstance(settings, Mapping) else {})}
        plain = {key: value for key, value in options.items() if isinstance(value, str | int | float | Path)}
        telling = {
            key: value.name if isinstance(value, Path) else value
            for key, value in plain.items()
            if not self.generated and key not in SPELLING_OPTIONS
            if str(value) not in (title, *title.split()) and f"{key}={value}" not in title
        }
        brief = {key: value for key, value in telling.items() if key.partition(".")[0] not in NAMING_OPTIONS}
        files = [self.file.stem, self.file.name, str(self.file)] if self.file else [title] * 3
        names = [f"{name} {spell(told)}" for told in (brief, telling) for name in (title, *files)]
        names.append(f"{files[-1]} {spell(plain)}")
        return [name.strip() for name in names]


@dataclass(frozen=True)
class Case:
    """An instance as a study knows it. One that could not be read has a `fault` and no `problem`."""

    title: str  # its own name
    digest: str
    name: str = ""  # unique in the study
    problem: str | None = None
    fault: str | None = None
    default_formulation: str | None = None
    refusals: Mapping[str, str | None] = field(default_factory=dict)  # by formulation
    reference: float | None = None
    family: str = ""  # its name without the settings that the study varies
    varied: Mapping[str, Any] = field(default_factory=dict)  # those settings
    rules: Mapping[str, dict[str, Any] | InputError] = field(default_factory=dict)  # checked, by spelling

    @property
    def stem(self) -> str:
        return file_stem(self.digest, self.title)


def gather_cases(study: Study, folder: Path) -> list[Case]:
    references = read_references(study.reference) if study.reference else []
    sources = [source for entry in study.instances for source in _sources(entry, study)]
    distinct: dict[str, tuple[Source, list[Case]]] = {}
    for source in sources:
        family = _read_cases(source, study, folder)
        distinct.setdefault(family[0].digest, (source, family))
    names = _unique([source.names(family[0].title) for source, family in distinct.values()])
    cases = []
    for name, (source, family) in zip(names, distinct.values(), strict=True):
        reference = look_up(references, name, family[0].title, source.file, source.options)
        for case in family:
            changes = spell_point(case.varied)
            own_name, own_reference = (f"{name} {changes}", None) if changes else (name, reference)
            cases.append(replace(case, name=own_name, family=name, reference=own_reference))
    return cases


def _sources(entry: Any, study: Study) -> Iterator[Source]:
    if isinstance(entry, Instance):
        yield Source(entry)
        return
    keys = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
    if "generate" in keys:
        yield from (Source(str(options.pop("generate")), options, generated=True) for options in grid(keys))
        return
    if "path" not in keys:
        raise InputError(f"instances: the entry {shown(entry)} needs the key path or generate")
    for options in grid({**study.options, **keys}):
        pattern = options.pop("path")
        if not isinstance(pattern, str | os.PathLike) or not os.fspath(pattern):
            raise InputError(f"instances: expected an instance, a path or a pattern, not {shown(pattern)}")
        with reading(pattern):
            found = _find(os.fspath(pattern), study, _names_problem(options))
            yield from [Source(what, _from_home(options, what, study.home)) for what in found]


def _from_home(options: Mapping[str, Any], what: Path | str, home: Path) -> dict[str, Any]:
    """In a study file, the paths among the options are relative to it too. Codes and sheets are no paths."""
    moved = dict(options)
    if isinstance(traffic := options.get("traffic"), str):
        moved["traffic"] = home / traffic
    if isinstance(model := options.get("sndlib_model"), str) and (home / model).is_file():
        moved["sndlib_model"] = home / model
    if tables := own_names("tables", options.get("tables")):
        moved["tables"] = {
            table: str(home / name) if (home / name).is_file() and not Path(what, name).is_file() else name
            for table, name in tables.items()
        }
    return moved


def _names_problem(options: Mapping[str, Any]) -> bool:
    settings = options.get("settings")
    return isinstance(settings, Mapping) and "problem" in settings


def _find(pattern: str, study: Study, problem_given: bool) -> list[Path | str]:
    expanded = os.path.expanduser(pattern)  # noqa: PTH111 (that of Path raises on an unknown user)
    if (path := study.home / expanded).exists():
        found = _instances_in(path, problem_given)
    elif pattern in examples() or any(pattern.startswith(f"{layout.scheme}:") for layout in layouts()):
        return [pattern]
    else:
        matches = glob.glob(expanded, root_dir=study.home, recursive=True)  # noqa: PTH207 (it may be absolute)
        paths = [study.home / match for match in sorted(matches)]
        found = [
            instance
            for path in paths
            if _may_be_instance(path)
            for instance in _instances_in(path, problem_given)
        ]
    if not found:
        raise InputError(f"{path}: no instance there, and no bundled example of that name")
    return [*found]


def _instances_in(path: Path, problem_given: bool) -> list[Path]:
    """A folder stands for the instances in it, unless its CSV files are the tables of one."""
    if not path.is_dir() or _holds_tables(path, problem_given):
        return [path]
    inside = filter(_may_be_instance, sorted(path.iterdir()))
    return [entry for entry in inside if not entry.is_dir() or _holds_tables(entry, problem_given)]


def _holds_tables(folder: Path, problem_given: bool) -> bool:
    """Where the study names the problem, a folder of tables needs no settings."""
    files = list(folder.iterdir())
    if any(file.stem.casefold() == "settings" for file in files):
        return True
    tables = [file for file in files if file.suffix.lower() in (".csv", ".tsv", ".geojson")]
    return problem_given and bool(tables) and not any(map(_may_be_instance, set(files) - set(tables)))


def _may_be_instance(path: Path) -> bool:
    """Notes, scripts, tables and the output of a study may lie among the instances."""
    return not (is_hidden(path.name) or _NO_INSTANCE.fullmatch(path.name) or is_study_output(path))


def _read_cases(source: Source, study: Study, folder: Path) -> list[Case]:
    """A case for each point of the study's grid of settings."""
    try:
        instance = source.load()
    except InputError as error:
        if source.generated:  # the mistake is in the study itself
            raise
        title = source.file.stem if source.file else str(source.what)
        return [Case(title, _digest(str(source.what), str(error)), fault=str(error))]
    file_name = source.file.name if source.file else ""
    return [
        replace(_case_of(_varied(instance, point), file_name, study, folder), varied=point)
        for point in study.vary
    ]


def _varied(instance: Instance, point: Mapping[str, Any]) -> Instance:
    if strays := [name for name in point if name not in instance.settings]:
        raise InputError(
            *(unknown(f"{instance.problem} setting", name, instance.settings) for name in strays)
        )
    return with_settings(instance, given(point), None)


def _case_of(instance: Instance, file_name: str, study: Study, folder: Path) -> Case:
    """Its digest follows its content and its file's name, but not the folder that the file is in."""
    text = to_json(instance, oldest=True)
    case = Case(
        instance.name,
        _digest(file_name, text),
        problem=instance.problem,
        default_formulation=registry.get_problem(instance.problem).default_formulation(instance),
        refusals={
            name: known.refusal(instance) for name, known in registry.formulations(instance.problem).items()
        },
        rules={spell_point(point): _checked(instance, given(point)) for point in study.rules},
    )
    copy = instance_path(folder, case.stem)
    content = text.encode(errors="backslashreplace")
    if not copy.exists() or copy.read_bytes() != content:
        write_atomically(copy, content)
    return case


def _checked(instance: Instance, rules: Mapping[str, Any]) -> dict[str, Any] | InputError:
    try:
        return checked_rules(instance, rules) if rules else {}
    except InputError as refusal:
        return refusal


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()


def _unique(candidates: list[list[str]]) -> list[str]:
    """For each instance, the first of its names that no other has; failing that, a numbered one."""
    uses = Counter(name for names in candidates for name in set(names))
    return [
        next((name for name in names if uses[name] == 1), f"{names[0]} #{number}")
        for number, names in enumerate(candidates, 1)
    ]
