"""Checks a result's status, gap, saving and bound."""

import math

from netdesign.pipeline.verifying.report import Verification
from netdesign.problems.registry import get_problem
from netdesign.results.record import Record
from netdesign_models.core.errors import InputError
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import OPTIMAL_GAP, TOLERANCE, above, relative_gap, rounded_up
from netdesign_models.core.verdict import amount
from netdesign_solvers.modelling.edit import Edit


def check_gap(report: Verification, result: Record) -> None:
    """The bound, the gap and the status must agree with the cost."""
    report.expect(result.status in ("optimal", "feasible"), None, f"it has a design, yet is {result.status}")
    report.expect(result.edited or result.sense == "minimize", None, "only an edited model can maximize")
    gap = math.inf
    if result.cost is not None and result.bound is not None:
        sign = 1 if result.sense == "minimize" else -1
        cost, bound = sign * result.cost, sign * result.bound
        report.expect(not above(bound, cost), None, f"the bound {amount(result.bound)} is beyond the cost")
        gap = relative_gap(cost, bound)
    report.expect(
        _same_share(math.inf if result.gap is None else result.gap, gap),
        f"the gap is {gap:.4%}" if math.isfinite(gap) else None,
        f"the result claims a gap of {result.gap}, but its cost and bound give {gap:.6g}",
    )
    proved = result.status != "optimal" or gap <= OPTIMAL_GAP
    report.expect(proved, None, "the status is optimal, but the bound does not prove it")


def check_saving(report: Verification, result: Record) -> None:
    """The saving follows from the start's cost, which the result alone cannot show."""
    if result.start_cost is not None:
        report.unchecked.append(
            f"the start's cost of {amount(result.start_cost)}, since the start is not kept"
        )
    if result.saving is None:
        return
    if not result.start_cost or result.cost is None:
        report.faults.append("the result claims a saving, but not the cost of a start")
        return
    saving = 1 - result.cost / result.start_cost
    report.expect(
        _same_share(result.saving, saving),
        f"the saving against that start is {saving:.4%}",
        f"the result claims a saving of {result.saving}, but its cost and the start's give {saving:.6g}",
    )


def check_bound(report: Verification, instance: Instance, result: Record, edit: Edit | None) -> None:
    """A certificate speaks of the instance. It holds under an edit that only restricts it."""
    proved = _certified(report, instance, result)
    if result.bound is None:
        return
    bound = f"the bound {amount(result.bound)} ({result.bound_source})"
    if proved is None or above(result.bound, proved):
        if not _rests_on_certificate(result):  # or else that is at fault
            report.unchecked.append(f"{bound} has no certificate")
    elif result.edited and (edit is None or not edit.keeps_bounds):
        report.unchecked.append(f"{bound} is certified for the unedited model only")


def _certified(report: Verification, instance: Instance, result: Record) -> float | None:
    """The bound that the certificate proves, if it is sound."""
    certificate, problem = result.certificate, get_problem(instance.problem)
    if certificate is None or problem.recompute_bound is None:
        return None
    try:
        bound = problem.recompute_bound(instance, certificate)
    except InputError as error:
        report.faults.append(f"the certificate cannot be read: {error}")
        return None
    rounded = rounded_up(bound) if instance.whole_costs else bound
    claimed = (
        result.bound if _rests_on_certificate(result) and result.bound is not None else certificate["bound"]
    )
    # Only overflow or rounding can take a bound past the cost of a design.
    possible = math.isfinite(bound) and (
        result.edited or result.cost is None or not above(bound, result.cost)
    )
    sound = possible and not above(claimed, rounded) and not above(certificate["bound"], bound)
    report.expect(
        sound,
        f"the bound {amount(claimed)} ({certificate['source']}) is recomputed from its certificate",
        f"the result claims a bound of {amount(claimed)}, but its certificate gives {amount(bound)}"
        + ("" if possible else ", which cannot be a bound"),
    )
    return rounded if sound else None


def _rests_on_certificate(result: Record) -> bool:
    checkable = get_problem(result.problem).recompute_bound is not None
    return (
        checkable and result.certificate is not None and result.certificate["source"] == result.bound_source
    )


def _same_share(stated: float, share: float) -> bool:
    return math.isclose(stated, share, rel_tol=OPTIMAL_GAP, abs_tol=TOLERANCE)
