"""Checks that a result's variables are a point of an edited model, and that its design is that point's."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import starmap
from typing import Any

import numpy as np

from netdesign.pipeline.building import build
from netdesign.pipeline.verifying.design import check_cost, close, differences
from netdesign.pipeline.verifying.report import Verification
from netdesign.problems.registry import get_problem
from netdesign.results.record import Record
from netdesign_models.core.arrays import Floats
from netdesign_models.core.formulation import Formulation
from netdesign_models.core.instance import Instance
from netdesign_models.core.tolerances import FLOW_TOLERANCE, TOLERANCE
from netdesign_models.core.verdict import Verdict
from netdesign_solvers.modelling.compiled import CompiledModel, key_name, named
from netdesign_solvers.modelling.compiler import compile_model
from netdesign_solvers.modelling.edit import Edit

#: A larger model, in columns and rows, is not built just to check variables that the answer does not need.
LARGE = 500_000
MOST_NAMED = 10  # broken rows, or violations


def check_edited(
    report: Verification,
    instance: Instance,
    result: Record,
    verdict: Verdict,
    formulation: Formulation[Any],
    edit: Edit,
) -> None:
    """A design that passes the checker meets every built row, so the edit's own rows are all that is left.

    Only where that does not explain the result is the whole model built.
    """
    sense = "minimize" if edit.program.sign > 0 else "maximize"
    report.expect(result.sense == sense, None, f"the edited model is to {sense}, not to {result.sense}")
    if edit.restricts:
        report.faults.extend(verdict.violations)
    if result.variables is None:
        report.faults.append("the result's variables are not those of this edited model: it has none")
        return

    stated, agrees = result.variables, False
    if verdict.feasible:
        point, settled, others = _own_point(instance, verdict, formulation, edit, stated)
        agrees = _same(settled, {name: value for name, value in stated.items() if name not in others})
        explained = agrees and not others
        if np.isfinite(point).all() and (explained or formulation.size(instance) > LARGE):
            trial = Verification(["the design meets every rule of the instance"])
            _check_point(trial, result, edit.program, point, edit.weight * verdict.cost)
            if explained or trial.ok:
                report.confirmed += trial.confirmed
                report.faults += trial.faults
                report.unchecked += [] if explained else ["the variables, since the model is very large"]
                return

    whole = edit.apply(edit.built or compile_model(build(instance, formulation)))
    assert whole is not None, "only a model of a part of the instance can lack a variable"
    if (full_point := whole.point_by_name(stated)) is None:
        report.faults.append("the result's variables are not those of this edited model")
        return
    _check_point(report, result, whole, full_point)
    if not agrees:
        _check_reading(report, instance, verdict, formulation, whole.values(full_point))
    if verdict.violations and not edit.restricts:
        report.confirmed += [f"the edit lets it pass that {line}" for line in verdict.violations[:MOST_NAMED]]
        if formulation.name in get_problem(instance.problem).lazy_cuts:
            report.unchecked.append("the rows that this formulation finds only while it is solved")


def _own_point(
    instance: Instance,
    verdict: Verdict,
    formulation: Formulation[Any],
    edit: Edit,
    stated: Mapping[str, float],
) -> tuple[Floats, dict[str, float], set[str]]:
    """The design with the stated values of the user's own variables.

    It is given as a point of the edit's program, and by name. Last come the stated names that it leaves open.
    """
    values = formulation.encode(instance, verdict.design)
    point, added = edit.program.point(values), np.flatnonzero(edit.added)
    own = {name: stated.get(name, 0.0) for name in starmap(key_name, edit.program.keys_at(added))}
    point[added] = list(own.values())
    others = {name for name in stated if name not in own and _variable(name) not in values}
    return point, named(values) | own, others


def _check_point(
    report: Verification, result: Record, model: CompiledModel, point: Floats, more_cost: float = 0.0
) -> None:
    milp = model.milp
    with np.errstate(over="ignore"):
        terms = float(np.abs(milp.cost) @ np.abs(point)) + abs(milp.offset) + abs(more_cost)
    if not (math.isfinite(terms) and np.isfinite(abs(milp.matrix) @ np.abs(point)).all()):
        report.faults.append("the result's variables are too large to compute with")
        return
    broken = ", ".join(model.violated(point)[:MOST_NAMED])
    report.expect(not broken, "the point meets every row of the edited model", f"it breaks {broken}")
    cost = model.sign * (milp.objective(point) + more_cost)
    check_cost(report, result, cost, "the edited objective", terms)


def _check_reading(
    report: Verification, instance: Instance, verdict: Verdict, formulation: Formulation[Any], values: Any
) -> None:
    """The design is the point's, as it stands or without what it pays for and does not use."""
    problem, decoded = get_problem(instance.problem), formulation.decode(instance, values)
    for design in (decoded, problem.tidy(decoded)):
        read = problem.check(instance, design)
        if not close(read.cost, verdict.cost) or read.violations != verdict.violations:
            continue
        keys = [key for key in design if any(differences(key, verdict.design.get(key), read.design.get(key)))]
        points = (named(formulation.encode(instance, each.design)) for each in (read, verdict))
        if not keys or (read.feasible and _same(*points)):  # the same flows may be told as other paths
            report.confirmed.append("the design is the one that the result's variables describe")
            report.unchecked += [f"the design's {key!r}, which the variables tell otherwise" for key in keys]
            return
    report.faults.append("the design is not the one that the result's variables describe")


def _same(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    """Whether two points, each by the names of its nonzeros, differ by no more than a solver's noise."""
    noise: dict[str, float] = defaultdict(float)
    for name, value in one.items():
        noise[_variable(name)] = max(noise[_variable(name)], TOLERANCE * abs(value))
    return all(
        math.isclose(
            one.get(name, 0), other.get(name, 0), rel_tol=FLOW_TOLERANCE, abs_tol=noise[_variable(name)]
        )
        for name in {**one, **other}
    )


def _variable(name: str) -> str:
    """`assign` of `assign[t1,s2]`."""
    return name.partition("[")[0]
