"""Crosses instances, methods, formulations, edits and seeds into runs, and says which pairings drop out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from netdesign.io.discovery import problem_names
from netdesign.pipeline.request import parse_method
from netdesign.problems import registry
from netdesign.studies.cases import Case
from netdesign.studies.folder import file_stem, instance_path
from netdesign.studies.job import Job, UserCode
from netdesign.studies.settings import Edit, Study, Variant, spell
from netdesign.studies.user_code import fingerprint, pack
from netdesign.studies.warm_starts import is_warm
from netdesign.version import __version__
from netdesign_models.core.errors import InputError, unknown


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

    @property
    def name(self) -> str:
        """Its files' stem. It changes with anything that could change the result, and with nothing else."""
        digest = fingerprint([self.case.digest, self.pairing.digest, self.seed])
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
            "edit": pairing.edit.name,
            "seed": self.seed,
            "time_limit": self.time_limit,
            "reference": None if pairing.edit.function else case.reference,
            "instance_file": case.stem if case.problem else None,
        }

    def job(self, study: Study, folder: Path) -> Job:
        variant = self.pairing.variant
        return Job(
            instance=instance_path(folder, self.case.stem).read_text(encoding="utf-8"),
            arguments={
                "method": variant.method,
                "formulation": self.pairing.formulation,
                "seed": self.seed,
                **asdict(variant.limits),
            },
            user_code=self.pairing.user_code,
            patience=1.1 * self.time_limit + study.grace,
            memory_limit=study.memory_limit,
        )


def plan_runs(study: Study, cases: list[Case]) -> tuple[list[Run], list[str]]:
    """The runs, and a sentence for each kind of pairing that does not apply."""
    problems = list(dict.fromkeys(case.problem for case in cases))
    _refuse_misspellings(study, [problem for problem in problems if problem])
    skipped: list[str] = []
    pairings = {problem: _pairings(study, problem, skipped) for problem in problems}
    runs: dict[str, Run] = {}
    for case in cases:
        for pairing in pairings[case.problem]:
            if pairing.formulation and (refusal := case.refusals.get(pairing.formulation)):
                skipped.append(f"formulation {pairing.formulation} on {case.name}: {refusal}")
                continue
            for seed in study.seeds:
                run = Run(case, pairing, seed)
                if (twin := runs.setdefault(run.name, run)) is not run:
                    skipped.append(
                        f"{pairing.label} on {case.name}: it repeats {twin.pairing.label} on {twin.case.name}"
                    )
    skipped = list(dict.fromkeys(skipped))
    if not runs:
        raise InputError("no pairing of this study applies", *skipped)
    return list(runs.values()), skipped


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
        builds_model = (
            bool(edit.function) or variant.method in registry.COMMON_METHODS or is_warm(variant.method)
        )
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
        digest=fingerprint([__version__, variant.method, pairing.formulation, variant.limits, code]),
    )
