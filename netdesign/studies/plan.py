"""Crosses instances, methods, formulations, edits, rules and seeds into runs, and says which drop out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

from netdesign.io.discovery import problem_names
from netdesign.pipeline.request import parse_method
from netdesign.problems import registry
from netdesign.results.text import spell_value
from netdesign.studies.cases import Case
from netdesign.studies.folder import StudyFolder, file_stem, instance_path
from netdesign.studies.grids import spell, spell_point
from netdesign.studies.job import Job, UserCode
from netdesign.studies.settings import Edit, Study, Variant
from netdesign.studies.user_code import fingerprint, pack
from netdesign.studies.warm_starts import is_warm
from netdesign_models.core.errors import InputError, unknown

NAMING = "0.1.0"  # the release since which runs are named in this way; changing it makes every study rerun
TAKE_NO_START = ("cold", "lp")


@dataclass(frozen=True)
class Pairing:
    """A way to solve a problem, whatever the instance and the seed."""

    label: str
    variant: Variant
    formulation: str | None
    edit: Edit
    builds_model: bool = True
    user_code: bytes = b""
    digest: str = ""


@dataclass(frozen=True)
class Run:
    case: Case
    pairing: Pairing
    seed: int
    rules: Mapping[str, Any] = field(default_factory=dict)  # as the study spells them
    varied: str | None = None  # the rule or setting along whose curve it lies
    neighbour: str | None = None  # the run before it on that curve, whose design is its start

    @property
    def checked_rules(self) -> dict[str, Any]:
        checked = self.case.rules.get(spell_point(self.rules), {})
        if isinstance(checked, InputError):
            raise checked
        return checked

    @property
    def edit_name(self) -> str:
        """Its edit and its rules. With the instance, they say which model it solves."""
        return f"{self.pairing.edit.name} {spell_point(self.rules)}".strip()

    @property
    def point(self) -> dict[str, Any]:
        return {**self.case.varied, **self.rules}

    @property
    def curve(self) -> str:
        """What it shares with the other points of its curve."""
        held = spell_point({name: value for name, value in self.point.items() if name != self.varied})
        return " ".join(filter(None, (self.case.family, self.pairing.edit.name, held)))

    @cached_property
    def name(self) -> str:
        """Its files' stem. It changes with anything that the user asks differently, and with nothing else."""
        extras = filter(None, (self.checked_rules, self.neighbour))
        digest = fingerprint([self.case.digest, self.pairing.digest, self.seed, *extras])
        return file_stem(digest, self.case.title, self.pairing.variant.method, f"seed{self.seed}")

    @property
    def time_limit(self) -> float:
        return self.pairing.variant.limits.time_limit

    def columns(self) -> dict[str, Any]:
        """What the table says of this run before it is done."""
        case, pairing = self.case, self.pairing
        formulation = pairing.formulation or case.default_formulation
        return {
            "run": self.name,
            "problem": case.problem,
            "instance": case.name,
            "label": pairing.label,
            "method": pairing.variant.method,
            "planned_formulation": formulation if pairing.builds_model else None,
            "parameters": spell(pairing.variant.parameters),
            "edit": self.edit_name,
            "rules": spell_point(self.rules),
            "seed": self.seed,
            "time_limit": self.time_limit,
            "reference": None if self.edit_name else case.reference,
            "instance_file": case.stem if case.problem else None,
            "curve": self.varied and self.curve,
            "varied": self.varied,
            "value": self.varied and spell_value(self.point[self.varied]),
            "neighbour": self.neighbour,
        }

    def job(self, study: Study, folder: StudyFolder) -> Job:
        variant = self.pairing.variant
        return Job(
            instance=instance_path(folder.path, self.case.stem).read_text(encoding="utf-8"),
            arguments={
                "method": variant.method,
                "formulation": self.pairing.formulation,
                "seed": self.seed,
                "rules": self.checked_rules,
                "start": self.neighbour and folder.start_for(self.name),
                **asdict(variant.limits),
            },
            user_code=self.pairing.user_code,
            hang_seconds=1.1 * self.time_limit + study.grace,
            memory_limit=study.memory_limit,
        )


def plan_runs(study: Study, cases: list[Case]) -> tuple[list[Run], list[str]]:
    """The runs, and a sentence for each kind of pairing that does not apply."""
    problems = list(dict.fromkeys(case.problem for case in cases))
    _refuse_misspellings(study, [problem for problem in problems if problem])
    skipped: list[str] = []
    pairings = {problem: _pairings(study, problem, skipped) for problem in problems}
    _refuse_unfit_rules(study, cases)
    runs: dict[str, Run] = {}
    for case, rules in product(cases, study.rules):
        if isinstance(unfit := case.rules.get(spell_point(rules)), InputError):
            skipped.append(f"{spell_point(rules)} on {case.name}: {unfit}")
            continue
        for pairing in pairings[case.problem]:
            if pairing.formulation and (refusal := case.refusals.get(pairing.formulation)):
                skipped.append(f"formulation {pairing.formulation} on {case.name}: {refusal}")
                continue
            for seed in study.seeds:
                run = Run(case, pairing, seed, rules)
                if (twin := runs.setdefault(run.name, run)) is not run:
                    skipped.append(f"{_described(run)}: it repeats {_described(twin)}")
    skipped = list(dict.fromkeys(skipped))
    if not runs:
        raise InputError("no pairing of this study applies", *skipped)
    return _on_curves(list(runs.values()), study), skipped


def _described(run: Run) -> str:
    return f"{run.pairing.label} on {run.case.name} {spell_point(run.rules)}".strip()


def _on_curves(runs: list[Run], study: Study) -> list[Run]:
    """A run's curve follows whichever of its rules and settings has the most values."""
    values = defaultdict(set)
    for point in (*study.rules, *study.vary):
        for name, value in point.items():
            values[name].add(spell_value(value))
    latest: dict[tuple[Any, ...], str] = {}
    placed = []
    for run in runs:
        varied = max(run.point, key=lambda name: len(values[name]), default=None)
        if varied and len(values[varied]) > 1 and run.case.problem:
            run = replace(run, varied=varied)
            chain = (run.curve, varied, run.pairing.digest, run.seed)
            if study.neighbour_starts and run.pairing.variant.method not in TAKE_NO_START:
                run = replace(run, neighbour=latest.get(chain))
            latest[chain] = run.name
        placed.append(run)
    return placed


def _refuse_unfit_rules(study: Study, cases: list[Case]) -> None:
    """Rules that fit only some instances are skipped on the others; those that fit none are a mistake."""
    for rules in study.rules:
        verdicts = [case.rules[spell_point(rules)] for case in cases if case.problem]
        refusals = [verdict for verdict in verdicts if isinstance(verdict, InputError)]
        if refusals and len(refusals) == len(verdicts):
            raise refusals[0]


def _refuse_misspellings(study: Study, problems: list[str]) -> None:
    """A name that another problem knows is skipped; one that no problem knows is a mistake."""
    formulations = [*study.formulations, *(variant.formulation for variant in study.variants)]
    faults = []
    for kind, names, known_to in (
        ("method", [variant.method for variant in study.variants], registry.methods),
        ("formulation", formulations, registry.formulations),
        ("problem", [edit.problem for edit in study.edits], lambda problem: [problem]),
    ):
        for name in filter(None, dict.fromkeys(names)):
            if not any(name in known_to(problem) for problem in (*problems, *problem_names())):
                near = [known for problem in problems or problem_names() for known in known_to(problem)]
                faults.append(unknown(kind, name, dict.fromkeys(near)))
    if faults:
        raise InputError(*faults)


def _pairings(study: Study, problem: str | None, skipped: list[str]) -> list[Pairing]:
    pairings = list(_applicable(study, problem, skipped))
    by_label = defaultdict(set)
    for pairing in pairings:
        by_label[pairing.label, pairing.edit.name].add(pairing.digest)
    if clashes := [label for (label, _), digests in by_label.items() if len(digests) > 1]:
        raise InputError(f"two methods are labelled {clashes[0]!r}; give each a label of its own")
    return pairings


def _applicable(study: Study, problem: str | None, skipped: list[str]) -> Iterator[Pairing]:
    """With no problem, the instance was unreadable, and gets a failed row for every pairing."""
    for variant, edit in product(study.variants, study.edits):
        if problem and variant.method not in registry.methods(problem):
            skipped.append(f"{problem} has no method {variant.method}")
            continue
        if problem and edit.problem not in (None, problem):
            skipped.append(f"the edit {edit.name} is for {edit.problem}, not {problem}")
            continue
        is_edited = bool(edit.function) or any(map(spell_point, study.rules))
        builds_model = is_edited or variant.method in registry.COMMON_METHODS or is_warm(variant.method)
        formulations: list[str | None] = [variant.formulation]
        if builds_model and study.formulations and not variant.formulation:
            formulations = [*study.formulations]
        elif not builds_model and len(study.formulations) > 1:
            skipped.append(f"{variant.method} builds no model, so it runs once, not once a formulation")
        for formulation in formulations:
            if problem and formulation and formulation not in registry.formulations(problem):
                skipped.append(f"{problem} has no formulation {formulation}")
                continue
            pairing = Pairing(_label(variant, formulation), variant, formulation, edit, builds_model)
            try:
                parameters = _checked_parameters(variant, problem)
            except InputError as refusal:
                if not any(_takes(variant, other) for other in problem_names()):
                    raise
                skipped.append(f"{pairing.label} on {problem}: {refusal}")
                continue
            yield _with_user_code(pairing, problem or "", parameters)


def _label(variant: Variant, formulation: str | None) -> str:
    shown = formulation and not (variant.label and variant.formulation)
    parts = (variant.label or variant.method, shown and f"({formulation})", spell(variant.details))
    return " ".join(part for part in parts if isinstance(part, str) and part)


def _heuristic_name(method: str) -> str:
    return "heuristic" if method == "auto" else method.removesuffix("+highs")


def _checked_parameters(variant: Variant, problem: str | None) -> dict[str, Any]:
    """A misspelt parameter should stop the study now, not fail each of its runs."""
    return dict(parse_method(problem, variant.method, variant.parameters).parameters) if problem else {}


def _takes(variant: Variant, problem: str) -> bool:
    try:
        _checked_parameters(variant, problem)
    except InputError:
        return False
    return True


def _with_user_code(pairing: Pairing, problem: str, parameters: dict[str, Any]) -> Pairing:
    variant = pairing.variant
    heuristic, formulation = (problem, _heuristic_name(variant.method)), (problem, pairing.formulation)
    code = UserCode(
        {key: function for key, function in registry.user_heuristics.items() if key == heuristic},
        {key: steps for key, steps in registry.user_formulations.items() if key == formulation},
        pairing.edit.function,
        parameters,
    )
    return replace(
        pairing,
        user_code=pack(code, f"the code of {pairing.label}"),
        digest=fingerprint([NAMING, variant.method, pairing.formulation, variant.limits, code]),
    )
