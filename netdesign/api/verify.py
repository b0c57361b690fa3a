"""Checks a result against its instance, trusting nothing in it that can be recomputed."""

from pathlib import Path
from typing import Any

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance, choose_formulation, edit_of
from netdesign.pipeline.plugins import EditFunction, as_edit
from netdesign.pipeline.rules import Rules, checked_rules, with_rules
from netdesign.pipeline.verifying.claims import check_bound, check_gap, check_saving
from netdesign.pipeline.verifying.design import check_design, check_statements, check_violations
from netdesign.pipeline.verifying.edited import check_edited
from netdesign.pipeline.verifying.report import Verification
from netdesign.problems.registry import get_problem
from netdesign_models.core.instance import Instance

__all__ = ["Verification", "verify"]


def verify(
    instance: Instance | str | Path,
    result: Result | dict[str, Any] | str | Path,
    *,
    model: Any = None,
    edit: EditFunction | str | Path | None = None,
    rules: Rules | None = None,
) -> Verification:
    """Recheck all that a result states: the design and its loads, the cost, the gap, and a certified bound.

    Args:
        instance: An instance, a path or the name of a bundled example.
        result: A result, its `to_dict`, or its file.
        model: For the result of an edited model, that model. It is not changed.
        edit: Or the function `edit(model, instance)`, or its file, that the result was solved with.
        rules: The ready-made rules that it should have been solved with. By default, those that it records.
    """
    instance = as_instance(instance)
    if isinstance(result, str | Path):
        result = Result.load(result, instance)
    else:
        result = Result.from_dict(result.to_dict() if isinstance(result, Result) else result, instance)
    report, problem = Verification(), get_problem(instance.problem)
    wanted, recorded = checked_rules(instance, rules), checked_rules(instance, result.rules)
    if wanted and recorded and wanted != recorded:
        report.faults.append(f"the result was solved with other rules: {recorded}")
    if result.design is None:
        provable = result.status == "infeasible" and not result.edited
        cause = problem.diagnose(instance) or problem.explain(instance) if provable else None
        report.expect(
            cause is not None, f"infeasible: {cause}", f"there is no design to verify ({result.status})"
        )
        return report

    told_of_edit = model is not None or edit is not None
    _, function = with_rules(instance, wanted or recorded, model, as_edit(edit))
    verdict, changes = problem.check(instance, result.design), None
    if model is not None or function is not None:
        formulation = choose_formulation(instance, result.formulation, model)
        changes = edit_of(instance, formulation, model, function)
    if changes is not None and result.edited:
        check_edited(report, instance, result, verdict, formulation, changes)
    else:
        check_design(report, result, verdict)
        report.expect(changes is None, None, "the result is of the unedited model, and not of this edit")
    if result.edited and report.faults and not told_of_edit:
        subject = (
            "if the model had an edit beside its rules" if recorded else "the result is of an edited model"
        )
        report.faults.append(f"{subject}: give the same edit to verify it")
    elif result.edited and changes is None:
        reason = "the edit that was given changes nothing" if told_of_edit else "the edit was not given"
        report.unchecked.append(f"the edit's own constraints and variables, since {reason}")

    check_statements(report, instance, result.design, verdict)
    check_violations(report, result, verdict)
    check_gap(report, result)
    check_saving(report, result)
    check_bound(report, instance, result, changes)
    return report
