"""Checks a result against its instance, trusting nothing in it that can be recomputed."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from netdesign.api.result import Result
from netdesign.pipeline.building import as_instance, build, choose_formulation, users_model
from netdesign.pipeline.plugins import EditFunction, as_edit
from netdesign.pipeline.rules import Rules, with_rules
from netdesign.problems.registry import get_problem
from netdesign_models.core.errors import InputError
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import OPTIMAL_GAP, above, relative_gap, rounded_up
from netdesign_models.core.verdict import Verdict, amount


@dataclass
class Verification:
    """True if nothing is at fault. `unchecked` says what cannot be recomputed without solving again."""

    confirmed: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        groups = (("ok", self.confirmed), ("unchecked", self.unchecked), ("FAULT", self.faults[:20]))
        lines = [f"{label:<10} {line}" for label, group in groups for line in group]
        return "\n".join([*lines, "verified" if self.ok else f"not verified: {len(self.faults):,} fault(s)"])

    def expect(self, holds: bool, confirmation: str | None, fault: str) -> None:
        if not holds:
            self.faults.append(fault)
        elif confirmation:
            self.confirmed.append(confirmation)


def verify(
    instance: Instance | str | Path,
    result: Result | dict[str, Any] | str | Path,
    *,
    model: Any = None,
    edit: EditFunction | str | Path | None = None,
    rules: Rules | None = None,
) -> Verification:
    """Recheck the design, and recompute its cost, the gap and any bound that came with a certificate.

    For the result of an edited model, give that `model` or the `edit`.
    """
    instance = as_instance(instance)
    if isinstance(result, str | Path):
        result = Result.load(result, instance)
    else:
        result = Result.from_dict(result.to_dict() if isinstance(result, Result) else result, instance)
    report = Verification()
    problem = get_problem(instance.problem)
    if result.design is None:
        cause = problem.diagnose(instance) if result.status == "infeasible" and not result.edited else None
        report.expect(
            cause is not None, f"infeasible: {cause}", f"there is no design to verify ({result.status})"
        )
        return report

    verdict = problem.check(instance, result.design)
    _, edit = with_rules(instance, rules or result.rules, model, as_edit(edit))
    if model is not None or edit is not None:
        _check_edited(report, instance, result, verdict, model, edit)
    else:
        _check_design(report, result, verdict)
    _check_claims(report, result)
    _check_bound(report, instance, result)
    return report


def _check_design(report: Verification, result: Result, verdict: Verdict) -> None:
    report.faults.extend(verdict.violations)
    if verdict.feasible:
        report.confirmed.append("the design meets every rule of the instance")
        _check_cost(report, result, verdict.cost, "the design")
    if result.edited and report.faults:
        report.faults.append("the result is of an edited model: give the same edit to verify it")
    elif result.edited:
        report.unchecked.append("the edit's own constraints, since the edit was not given")


def _check_edited(
    report: Verification,
    instance: Instance,
    result: Result,
    verdict: Verdict,
    model: Any,
    edit: EditFunction | None,
) -> None:
    from netdesign_solvers.modelling.comparison import compare
    from netdesign_solvers.modelling.compiler import compile_model

    formulation = choose_formulation(instance, result.formulation, model)
    model = users_model(instance, formulation, model, edit)
    compiled = compile_model(model)
    if not result.edited:
        _check_design(report, result, verdict)
        changed = compare(compile_model(build(instance, formulation)), compiled) is not None
        report.expect(not changed, None, "the result is of the unedited model, and not of this edit")
        return
    point = None if result.variables is None else compiled.point_by_name(result.variables)
    if point is None:
        report.faults.append("the result's variables are not those of this edited model")
        return
    broken = compiled.violated(point)
    report.expect(
        not broken, "the point meets every row of the edited model", f"it breaks {', '.join(broken[:10])}"
    )
    _check_cost(report, result, compiled.sign * compiled.milp.objective(point), "the edited objective")
    read = get_problem(instance.problem).check(instance, formulation.decode(instance, compiled.values(point)))
    same = math.isclose(read.cost, verdict.cost, rel_tol=1e-6, abs_tol=1e-12)
    report.expect(same, None, "the design is not the one that the result's variables describe")
    report.faults.extend(line for line in verdict.violations if line not in read.violations)
    if verdict.violations and formulation.name in get_problem(instance.problem).lazy_cuts:
        report.unchecked.append("the rows that this formulation finds only while it is solved")
    report.unchecked.extend(f"the edited model lets it pass that {line}" for line in verdict.violations[:5])


def _check_cost(report: Verification, result: Result, cost: float, origin: str) -> None:
    report.expect(
        result.cost is not None and math.isclose(result.cost, cost, rel_tol=1e-9, abs_tol=1e-12),
        f"the cost is {amount(cost)}, recomputed from {origin}",
        f"the result claims a cost of {result.cost}, but {origin} gives {amount(cost)}",
    )


def _check_claims(report: Verification, result: Result) -> None:
    """The bound, the gap and the status must agree with the cost."""
    report.expect(result.status in ("optimal", "feasible"), None, f"it has a design, yet is {result.status}")
    report.expect(result.edited or result.sense == "minimize", None, "only an edited model can maximize")
    gap = math.inf
    if result.cost is not None and result.bound is not None:
        sign = 1 if result.sense == "minimize" else -1
        cost, bound = sign * result.cost, sign * result.bound
        report.expect(not above(bound, cost), None, f"the bound {amount(result.bound)} is beyond the cost")
        gap = relative_gap(cost, bound)
    stated = math.inf if result.gap is None else result.gap
    report.expect(
        math.isclose(stated, gap, rel_tol=1e-6, abs_tol=1e-9),
        f"the gap is {gap:.4%}" if math.isfinite(gap) else None,
        f"the result claims a gap of {result.gap}, but its cost and bound give {gap:.6g}",
    )
    proved = result.status != "optimal" or gap <= OPTIMAL_GAP
    report.expect(proved, None, "the status is optimal, but the bound does not prove it")


def _check_bound(report: Verification, instance: Instance, result: Result) -> None:
    certificate, recompute = result.certificate, get_problem(instance.problem).recompute_bound
    if certificate is not None and recompute is not None:
        try:
            bound = recompute(instance, certificate)
        except InputError as error:
            report.faults.append(f"the certificate cannot be read: {error}")
            return
        rounded = rounded_up(bound) if instance.whole_costs else bound
        relied_on = result.bound is not None and certificate["source"] == result.bound_source
        claimed = result.bound if relied_on and result.bound is not None else certificate["bound"]
        report.expect(
            not above(claimed, rounded) and not above(certificate["bound"], bound),
            f"the bound {amount(claimed)} ({certificate['source']}) is recomputed from its certificate",
            f"the result claims a bound of {amount(claimed)}, but its certificate gives {amount(bound)}",
        )
        if relied_on:
            return
    if result.bound is not None:
        report.unchecked.append(
            f"the bound {amount(result.bound)} ({result.bound_source}) has no certificate"
        )
