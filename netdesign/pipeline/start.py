"""A user's own start: a result, a design, or a file with either."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netdesign.problems.registry import get_problem
from netdesign.results.file import parse_record, read_json
from netdesign.results.record import Record
from netdesign_models.core.errors import InputError
from netdesign_models.core.instance import Instance
from netdesign_models.core.verdict import Design, Verdict

StartLike = Record | Mapping[str, Any] | str | Path


@dataclass(frozen=True)
class Start:
    given: Design
    verdict: Verdict
    variables: Mapping[str, float] | None  # where it comes from an edited model

    @property
    def cost(self) -> float | None:
        return self.verdict.cost if self.verdict.feasible else None


def read_start(instance: Instance, start: StartLike) -> Start:
    """Check the start against the instance. Its own word on its cost and bound counts for nothing."""
    place = str(start) if isinstance(start, str | Path) else "the start"
    content = read_json(start) if isinstance(start, str | Path) else start
    if isinstance(content, Record):
        content = content.to_dict()
    if not isinstance(content, Mapping):
        raise InputError(f"{place}: expected a result or a design")
    if content.get("problem", instance.problem) != instance.problem:
        raise InputError(f"{place}: it is of the problem {content['problem']}, not {instance.problem}")
    variables = parse_record(dict(content), place).variables if "variables" in content else None
    design = content.get("design", content)
    if not isinstance(design, Mapping):
        raise InputError(f"{place}: it holds no design")
    verdict = get_problem(instance.problem).check(instance, dict(design))
    if not verdict.feasible and content.get("instance", instance.name) != instance.name:
        raise InputError(
            f"{place}: it is a design for {content['instance']!r}, and does not fit {instance.name!r}: "
            f"{verdict.violations[0]}"
        )
    return Start(dict(design), verdict, variables)
