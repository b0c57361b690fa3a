"""`tradeoff`: a study of one instance over the values of one rule or setting."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance
from netdesign.pipeline.rules import checked_rules, rules_of
from netdesign.results.text import spell_value
from netdesign.studies.comparing import finished_study
from netdesign.studies.curves import Curve, curves
from netdesign.studies.folder import StudyFolder
from netdesign.studies.grids import alternatives, parse_values, points
from netdesign.studies.rendering import to_text
from netdesign.studies.settings import make_study, rule_values
from netdesign.studies.summary import curve_summary
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.instance import Instance


@dataclass(frozen=True, repr=False)
class Tradeoff:
    """What a rule or a setting costs. Print it for the table and the answer.

    Attributes:
        table: A row for each value: `status`, `cost`, `bound`, `gap`, and the `extra` cost with the range
            that is proved for it, from `least_extra` to `most_extra`.
        results: Each value's `Result`, under the value as the table spells it. A failed solve has none.
        missing: The number of values that Ctrl-C left unsolved.
    """

    table: pd.DataFrame
    results: dict[str, Result]
    missing: int
    _curves: list[Curve]  # one, or none if no solve has finished
    _text: str

    def plot(self) -> Any:
        """A Matplotlib figure of cost and bound against the value."""
        from netdesign.studies.curve_charts import plot_curve

        if not self._curves:
            raise InputError("no solve has finished, so there is nothing to draw")
        return plot_curve(self._curves[0])

    def __str__(self) -> str:
        return self._text

    __repr__ = __str__


def tradeoff(
    instance: Instance | str | Path,
    name: str,
    values: Any,
    *,
    method: str = "auto",
    formulation: str | None = None,
    edit: Callable[..., Any] | str | Path | None = None,
    rules: Mapping[str, Any] | None = None,
    time_limit: float = 60.0,
    gap: float = 1e-6,
    seed: int = 0,
    iterations: int | None = None,
    threads: int = 1,
    output: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Tradeoff:
    """Find what a rule or a setting costs: solve once for each of its values, and once without it.

    Each solve starts from the design before it, so give the strictest value first.

    Args:
        instance: An instance, a path or the name of a bundled example.
        name: A ready-made rule, such as `max_sites`, or a setting, such as `diversification`.
        values: One value, a list or range of them, or text such as `"3..6"`. The solve without the rule,
            or with the instance's own setting, is added at the end.
        method: As in `solve`.
        formulation: By default the problem chooses one for the instance.
        edit: A function `edit(model, instance)`, or a file that defines one, for every solve.
        rules: Other ready-made rules, which hold in every solve.
        time_limit: Seconds for each solve.
        gap: Stop each solve once (cost - bound) / cost is this small.
        seed: The seed of all random choices.
        iterations: A limit on the heuristic's main loop.
        threads: For each solve.
        output: A folder for the results, the chart and a page. The same call then resumes.
        progress: Whether to show progress; by default only on a terminal.

    Raises:
        InputError: For an unknown name, or a value that does not fit the instance.
    """
    instance = as_instance(instance)
    held = {rule: [value] for rule, value in checked_rules(instance, rules).items()}
    grids = _grids(instance, str(name).replace("-", "_"), values, held)
    study = make_study(
        {"instances": instance, "methods": [method], "formulations": formulation, "edits": edit, **grids}
        | {"time_limit": time_limit, "gap": gap, "seeds": [seed], "iterations": iterations}
        | {"threads": threads, "output": output, "title": f"The cost of {name} on {instance.name}"}
    )
    with finished_study(study, retry_failed=True, progress=progress) as folder:
        return _tradeoff_of(folder)


def _grids(instance: Instance, name: str, values: Any, held: dict[str, Any]) -> dict[str, Any]:
    """The study's `rules` and `vary`, with the value that all others are set against at the end."""
    known_rules, settings = rules_of(instance.problem), instance.settings
    if name in held:
        raise InputError(f"the rule {name} cannot both vary and hold in every solve")
    if name not in known_rules and name not in settings:
        raise InputError(unknown(f"{instance.problem} rule or setting", name, [*known_rules, *settings]))
    if isinstance(values, str):
        values = rule_values(name, values) if name in known_rules else parse_values(values)
    elif isinstance(values, tuple):
        values = list(values)
    base = None if name in known_rules else settings[name]
    listed = [point[name] for point in points({name: alternatives(values)})]
    if spell_value(base) not in map(spell_value, listed):
        listed.append(base)
    if len(listed) < 2:
        raise InputError(f"{name}={spell_value(base)} is the instance as it is; give another value")
    if name not in known_rules:
        return {"rules": held, "vary": {name: listed}}
    for value in listed:
        checked_rules(instance, {name: value})
    return {"rules": held | {name: listed}}


def _tradeoff_of(folder: StudyFolder) -> Tradeoff:
    found, runs = curves(folder.table), folder.table
    rows = [
        {
            **{key: value for key, value in asdict(point).items() if key != "run"},
            "gap": point.gap,
            **dict(
                zip(("extra", "least_extra", "most_extra"), asdict(curve.extra(point)).values(), strict=True)
            ),
        }
        for curve in found
        for point in curve.points
    ]
    results = {
        value: result
        for value, run in zip(runs["value"], runs["run"], strict=True)
        if (result := folder.result(run)) is not None
    }
    return Tradeoff(pd.DataFrame(rows), results, folder.missing, found, to_text(curve_summary(folder)))
