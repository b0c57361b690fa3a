"""What a study is asked to do, from arguments or a TOML file, checked before anything runs."""

import math
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from netdesign.io.decoding.text import read_text
from netdesign.io.discovery import problem_names
from netdesign.pipeline.plugins import load_edit
from netdesign.pipeline.request import Method, Request
from netdesign.pipeline.rules import rules_of
from netdesign.studies.grids import as_list, grid, parse_values, points, spell_point
from netdesign_models.core.errors import InputError, unknown

FORMAT = 1
NO_EDIT = "none"


@dataclass(frozen=True)
class Limits:
    """The arguments of `solve` that say when to stop, and with what solver and how many cores."""

    time_limit: float = 60.0
    gap: float = 1e-6
    iterations: int | None = None
    threads: int = 1
    solver: str | None = None
    highs_options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Variant:
    """A method with its settings: one of the things that a study compares."""

    method: str
    limits: Limits
    parameters: Mapping[str, Any] = field(default_factory=dict)
    formulation: str | None = None  # if it keeps to one, whatever the study's `formulations`
    label: str | None = None  # the user's own name for it
    details: Mapping[str, Any] = field(default_factory=dict)  # what its label must show


@dataclass(frozen=True)
class Edit:
    name: str = ""
    function: Callable[..., Any] | None = None
    problem: str | None = None  # the only one that it applies to


@dataclass(frozen=True)
class Study:
    title: str
    instances: list[Any]
    home: Path  # where relative names of instances start
    options: Mapping[str, Any]
    variants: list[Variant]
    formulations: list[str]
    edits: list[Edit]
    rules: list[dict[str, Any]]  # the points of their grid; None for a rule that is left out
    vary: list[dict[str, Any]]  # the same for the instances' settings
    neighbour_starts: bool
    seeds: list[int]
    limits: Limits
    memory_limit: float | None  # bytes
    grace: float
    jobs: int
    scheduler: str | None
    reference: Path | None
    output: Path | None
    plugins: list[Path]


LIMIT_KEYS = tuple(entry.name for entry in fields(Limits))
FILE_KEYS = (
    *("title", "instances", "options", "methods", "formulations", "edits", "seeds", *LIMIT_KEYS),
    *("rules", "vary", "neighbour_starts"),
    *("memory_limit", "grace", "jobs", "scheduler", "reference", "output", "plugins"),
)


def make_study(arguments: Mapping[str, Any]) -> Study:
    """Arguments that are not None override those of a study file, which stands in for `instances`."""
    given = {key: value for key, value in arguments.items() if value is not None}
    instances = as_list(given.get("instances", []))
    from_file: dict[str, Any] = {}
    home = Path()
    if any(isinstance(entry, str | os.PathLike) and Path(entry).suffix == ".toml" for entry in instances):
        if len(instances) > 1:
            raise InputError("a study file names its own instances; give it alone")
        file = Path(instances[0])
        from_file, home = {"title": file.stem, **_read_study_file(file)}, file.parent
        del given["instances"]
    settings = from_file | given

    def home_of(key: str) -> Path:
        return Path() if key in given else home

    def path(key: str) -> Path | None:
        return home_of(key) / _path(key, settings[key]) if key in settings else None

    limits = _limits(settings, Limits())
    methods = _names_or_entries(settings.get("methods", ["cold", "auto"]))
    study = Study(
        title=_text("title", settings.get("title", "Study")),
        instances=as_list(settings.get("instances", [])),
        home=home,
        options=_table("options", from_file.get("options", {})) | _table("options", given.get("options", {})),
        variants=[variant for entry in methods for variant in _variants(entry, limits)],
        formulations=[
            _text("formulations", name) for name in _names_or_entries(settings.get("formulations", []))
        ],
        edits=_edits(settings.get("edits") or [None], home_of("edits")),
        rules=_rules(settings.get("rules") or {}),
        vary=points(_table("vary", settings.get("vary", {}))),
        neighbour_starts=_flag("neighbour_starts", settings.get("neighbour_starts", True)),
        seeds=_seeds(settings.get("seeds", 1)),
        limits=limits,
        memory_limit=parse_size(settings["memory_limit"]) if "memory_limit" in settings else None,
        grace=_number("grace", settings.get("grace", 10)),
        jobs=_whole("jobs", settings.get("jobs", 1), least=1),
        scheduler=_text("scheduler", settings["scheduler"]) if "scheduler" in settings else None,
        reference=path("reference"),
        output=path("output"),
        plugins=[
            folder / _path("plugins", plugin)
            for folder, source in ((home, from_file), (Path(), given))
            for plugin in as_list(source.get("plugins", []))
        ],
    )
    for key, entries in (("instances", study.instances), ("methods", study.variants), ("seeds", study.seeds)):
        if not entries:
            raise InputError(f"the study has no {key}")
    return study


def rule_values(name: str, text: str) -> list[Any]:
    """A rule's alternatives as typed. If it takes several sites or links, the text is one alternative."""
    rules = (rules_of(problem).get(name.replace("-", "_")) for problem in problem_names())
    takes_several = any(rule and "," in rule.example for rule in rules)
    return [text] if takes_several else parse_values(text)


def parse_size(size: Any) -> float:
    """Bytes, from text such as `2G` or `512 MiB`. A bare number means megabytes."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?)b?)?", str(size).strip().lower())
    if not match or not float(match[1]):
        raise InputError(f"memory_limit must be a size such as 500M or 2G, not {size!r}")
    return float(match[1]) * math.pow(1024 if match[3] else 1000, "kmgt".index(match[2] or "m") + 1)


def _read_study_file(file: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(read_text(file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file}: not a TOML file: {error}") from error
    if (version := content.pop("format", FORMAT)) != FORMAT:
        raise InputError(
            f"{file}: format {version!r} is not a version of study files that netdesign reads ({FORMAT}); "
            "the layout of instance files goes under [options]"
        )
    _refuse_unknown(f"{file}: ", content, FILE_KEYS)
    return content


def _refuse_unknown(place: str, table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    if faults := [place + unknown("key", key, known) for key in table if key not in known]:
        raise InputError(*faults)


def _names_or_entries(value: Any) -> list[Any]:
    """Names may also be given as one text, with commas between them."""
    return (
        [name.strip() for name in value.split(",") if name.strip()]
        if isinstance(value, str)
        else as_list(value)
    )


def _variants(entry: Any, shared: Limits) -> list[Variant]:
    if not isinstance(entry, Mapping):
        return [Variant(_text("methods", entry), shared)]
    _refuse_unknown("methods: ", entry, ("method", "label", "formulation", "parameters", *LIMIT_KEYS))
    if "method" not in entry:
        raise InputError(f"methods: the entry {dict(entry)} names no method")
    names = {key: _text(key, entry[key]) for key in ("method", "label", "formulation") if key in entry}
    parameter_grid = _table("parameters", entry.get("parameters", {}))
    limit_grid = {key: entry[key] for key in LIMIT_KEYS if key in entry}
    varied = [
        key for key, values in (parameter_grid | limit_grid).items() if isinstance(values, list | range)
    ]
    return [
        Variant(
            names["method"],
            _limits(limits, shared),
            parameters,
            names.get("formulation"),
            names.get("label"),
            {
                key: value
                for key, value in (parameters | limits).items()
                if key in varied or "label" not in names
            },
        )
        for parameters, limits in product(grid(parameter_grid), grid(limit_grid))
    ]


def _limits(given: Mapping[str, Any], defaults: Limits) -> Limits:
    """Checked now as `solve` will check them, and in one spelling, since 10 and 10.0 are the same setting."""
    limits = replace(defaults, **{key: given[key] for key in LIMIT_KEYS if key in given})
    limits = replace(limits, highs_options=_table("highs_options", limits.highs_options))
    if limits.solver is not None:
        _text("solver", limits.solver)
    Request(method=Method("cold", None, None, True, {}), seed=0, **asdict(limits))
    return replace(limits, time_limit=float(limits.time_limit), gap=float(limits.gap))


def _edits(given: Any, home: Path) -> list[Edit]:
    if isinstance(given, Mapping) and "edit" not in given:
        given = [{"name": name, "edit": edit} for name, edit in given.items()]
    edits = [
        _edit(entry if isinstance(entry, Mapping) else {"edit": entry}, home) for entry in as_list(given)
    ]
    names = [edit.name for edit in edits]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two edits are named {twice[0] or NO_EDIT!r}; give each a name of its own")
    return edits


def _edit(entry: Mapping[str, Any], home: Path) -> Edit:
    _refuse_unknown("edits: ", entry, ("edit", "name", "problem"))
    if "edit" not in entry:
        raise InputError(f"edits: the entry {dict(entry)} names no edit")
    source = entry["edit"]
    if source is None or source == NO_EDIT:
        return Edit()
    if callable(source):
        name, function = getattr(source, "__name__", "edit"), source
    else:
        file = home / _path("edits", source)
        name, function = file.stem, load_edit(file)
    problem = _text("problem", entry["problem"]) if "problem" in entry else None
    return Edit(_text("name", entry.get("name", name)), function, problem)


def _rules(given: Any) -> list[dict[str, Any]]:
    """One grid, or a list of grids for rules that are not to be crossed."""
    found = [point for table in as_list(given) for point in points(_table("rules", table or {}))]
    return list({spell_point(point): point for point in found}.values())


def _seeds(given: Any) -> list[int]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(dict.fromkeys(_whole("a seed", seed, least=0) for seed in given))
    return list(range(_whole("seeds", given, least=1)))


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key}: expected a name, not {value!r}")
    return value


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def _path(key: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{key}: expected a path, not {value!r}")
    return Path(value).expanduser()


def _table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key}: expected a table of names and values, not {value!r}")
    return dict(value)


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{key} must be a finite number of at least 0, not {value!r}")
    return float(value)


def _whole(key: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{key} must be a whole number of at least {least}, not {value!r}")
    return int(value)
